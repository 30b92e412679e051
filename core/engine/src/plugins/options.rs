//! Evaluates a plugin's options, as its description says.

use cutform_case::keys::{Kind, Number};
use cutform_case::{Node, choose, folder_of};
use cutform_diagnostic::{Diagnostic, Result, Source, quoted};
use cutform_form::{Dimension, FieldKind, Name};
use cutform_plugin::{OptionKind, OptionSpec, OptionValue, Options, Plugin};

use super::{Factory, Given, Request};

/// A unit from a plugin's description.
pub(super) fn dimension(unit: &str, plugin: &str) -> Result<Dimension> {
    Dimension::parse(unit)
        .map_err(|error| error.note(format!("this unit is in the description of the plugin `{plugin}`")))
}

impl Factory<'_, '_> {
    pub(super) fn options(&mut self, request: &Request, plugin: &Plugin) -> Result<Given> {
        let names = plugin.options.iter().map(|option| option.name);
        if let Some((key, _)) = request.options.iter().find(|(key, _)| names.clone().all(|name| name != key.text)) {
            let error = Diagnostic::unknown("option", &key.text, &key.span, names);
            return Err(error.note(format!("`cutform plugins {0}` lists the options of the plugin `{0}`", plugin.name)));
        }
        let mut given = Given { options: Options::new(self.bounds), expressions: Vec::new() };
        for spec in plugin.options {
            let default = |text| Node::of_text(&Source::new(format!("the plugin `{}`", plugin.name), text).all());
            let written =
                request.options.iter().find(|option| option.0.text == spec.name).map(|option| option.1.clone());
            let read = match (spec.kind, written.or(spec.default.map(default))) {
                (OptionKind::Field { shape }, node) => self.field(spec, shape, node.as_ref(), &request.name).map(Some),
                (OptionKind::Expression { .. }, Some(node)) => {
                    node.expression(&format!("`{}`", spec.name)).map(|expr| {
                        given.expressions.push((Name::new(spec.name, node.span()), expr));
                        None
                    })
                }
                (_, Some(node)) => self.value(spec, plugin, &node).map(Some),
                (_, None) => {
                    return Err(Diagnostic::new(format!("`{}` needs the option `{}`", plugin.name, spec.name))
                        .at(&request.name.span)
                        .help(format!("add `{}: ..` beside `plugin`: {}", spec.name, spec.summary)));
                }
            };
            // An error within another shape is that plugin's.
            let is_plain = !matches!(spec.kind, OptionKind::Shape | OptionKind::Shapes | OptionKind::Field { .. });
            let note = format!("`{}` is an option of the plugin `{}`", spec.name, plugin.name);
            if let Some(value) = read.map_err(|error| if is_plain { error.note(note) } else { error })? {
                given.options.insert(spec.name, value);
            }
        }
        Ok(given)
    }

    fn value(&mut self, spec: &OptionSpec, plugin: &Plugin, node: &Node) -> Result<OptionValue> {
        let user = &format!("`{}`", spec.name);
        let unit = || dimension(spec.kind.parts().1, plugin.name);
        let word = |name: &Name| name.text.replace('\n', " ");
        Ok(match spec.kind {
            OptionKind::Number { .. } => {
                OptionValue::Numbers(vec![Number(unit()?).read(node, spec.name, self.compiler)?])
            }
            OptionKind::Numbers { .. } => OptionValue::Numbers(self.list(node, unit()?, user, false)?),
            OptionKind::Vectors { .. } => OptionValue::Numbers(self.list(node, unit()?, user, true)?),
            OptionKind::Vector { .. } => {
                let (shape, numbers) = self.compiler.constants(&node.expression(user)?, unit()?, user)?;
                OptionValue::Numbers(self.vector(shape.as_deref(), &numbers, node, user)?.into())
            }
            OptionKind::Words => {
                OptionValue::Text(Vec::from_iter(node.quoted().words(user)?.iter().map(word)).join("\n"))
            }
            OptionKind::Choice { among } => {
                let choices = Vec::from_iter(among.split(',').map(|choice| (choice.trim(), choice.trim())));
                OptionValue::Text(choose(&node.word(user)?, spec.name, &choices)?.to_owned())
            }
            OptionKind::Path => OptionValue::Text(self.path(&node.word(user)?)?),
            OptionKind::Region => OptionValue::Shapes(vec![self.region(node, user)?]),
            OptionKind::Shape => OptionValue::Shapes(vec![self.shape(node)?]),
            OptionKind::Shapes => {
                OptionValue::Shapes(node.items().iter().map(|item| self.shape(item)).collect::<Result<_>>()?)
            }
            _ => OptionValue::Text(node.quoted().word(user)?.text),
        })
    }

    /// A path in a case starts from its folder, and one in a setting from the current folder.
    fn path(&mut self, name: &Name) -> Result<String> {
        if name.text.is_empty() {
            return Ok(String::new());
        }
        let path = folder_of(name).unwrap_or_default().join(&name.text);
        let whole = path.metadata().and_then(|_| std::path::absolute(&path)).map_err(|cause| {
            let error = Diagnostic::new(format!("cannot read `{}`: {cause}", path.display())).at(&name.span);
            error.help("a path in a case starts from its folder, and one in `--set` from the current folder")
        })?;
        self.paths.push((name.span.clone(), whole.to_string_lossy().into_owned()));
        Ok(whole.to_string_lossy().into_owned())
    }

    /// Numbers, or vectors. The items of a written list are evaluated one by one, so it may be long.
    fn list(&mut self, node: &Node, unit: Dimension, user: &str, of_vectors: bool) -> Result<Vec<f64>> {
        let mut all = Vec::new();
        for item in node.items().iter().filter(|item| item.span().text().trim_matches('"') != "[]") {
            for part in item.expression(user)?.in_parts()? {
                let (shape, numbers) = self.compiler.constants(&part, unit, user)?;
                match shape.as_deref() {
                    Some(&[_, length]) if of_vectors => {
                        for row in numbers.chunks(length) {
                            all.extend(self.vector(Some(&[length]), row, item, user)?);
                        }
                    }
                    shape if of_vectors => all.extend(self.vector(shape.or(Some(&[])), &numbers, item, user)?),
                    None | Some([] | [_]) => all.extend(numbers),
                    _ => {
                        return Err(Diagnostic::new(format!("{user} must be a list of numbers"))
                            .at(item.span())
                            .help("write it as in `[1, 2]`"));
                    }
                }
            }
        }
        Ok(all)
    }

    fn vector(&self, shape: Option<&[usize]>, numbers: &[f64], node: &Node, user: &str) -> Result<[f64; 3]> {
        let dim = self.bounds.dim;
        if shape.is_some_and(|shape| shape != [dim] && shape != [3]) {
            return Err(Diagnostic::new(format!("{user} needs {dim} coordinates here"))
                .at(node.span())
                .help(format!("write them as in `[{}]`", ["1", "0", "0"][..dim].join(", "))));
        }
        Ok(std::array::from_fn(|axis| numbers.get(axis).copied().unwrap_or(0.0)))
    }

    /// The field that `node` names, or else the only one of that shape.
    fn field(&self, spec: &OptionSpec, shape: &str, node: Option<&Node>, plugin: &Name) -> Result<OptionValue> {
        let rank = ["scalar", "vector"].iter().position(|&known| known == shape);
        let fields = self.compiler.fields();
        let fits =
            |&at: &usize| fields[at].kind == FieldKind::Spline && rank.is_none_or(|r| r == self.compiler.rank(at));
        let names = Vec::from_iter((0..fields.len()).filter(fits).map(|at| fields[at].name.as_str()));
        let what = if rank.is_some() { format!("{shape} field") } else { "field".into() };
        let name = match (node.map(|node| node.word("a field")).transpose()?, &names[..]) {
            (Some(name), _) => {
                choose(&Name::new(&name.text, &name.span), &what, &Vec::from_iter(names.iter().map(|&n| (n, n))))?
            }
            (None, [only]) => only,
            (None, []) => {
                let error = Diagnostic::new(format!("`{}` needs a {what}, and the forms have none", plugin.text));
                return Err(error.at(&plugin.span).help("choose another condition; `cutform plugins` lists them"));
            }
            (None, _) => {
                let error = Diagnostic::new(format!("`{}` needs to know its {what}", plugin.text)).at(&plugin.span);
                return Err(error.help(format!(
                    "add `{}: ..` beside `plugin`, with one of {}",
                    spec.name,
                    quoted(names)
                )));
            }
        };
        Ok(OptionValue::Text(name.to_owned()))
    }
}
