//! Makes the plugins that a case names.

use std::sync::Arc;

use cutform_assembly::{InstructionSet, PointFunction};
use cutform_form::{Compiler, Diagnostic, Dimension, Expr, Name, Result, Source};
use cutform_plugin::{Geometry, Kind, OptionKind, OptionValue, Options, Output, Plugin, Point, registered};

use super::reader::Reader;
use crate::case::Node;

type Create<T> = fn(&Options) -> cutform_plugin::Result<T>;
type Expressions = Vec<(Name, Expr)>;

/// A plugin's name with its options: `(plugin: "name", option: ..)`, or just `"name"`.
pub(super) struct Request<'a> {
    pub name: Name,
    options: Vec<&'a (Name, Node)>,
}

/// A plugin that has been made, with the name by which the case asked for it.
pub(crate) struct Made<T> {
    pub plugin: T,
    pub name: Name,
}

/// Wraps a plugin's own error.
pub(crate) fn blame(name: &Name, cause: &str) -> Diagnostic {
    Diagnostic::new(format!("the plugin `{}` failed: {cause}", name.text))
}

impl<'a> Request<'a> {
    pub fn named(name: Name) -> Self {
        Self { name, options: Vec::new() }
    }

    pub fn new(node: &'a Node, user: &str) -> Result<Self> {
        if let Ok(name) = node.word(user) {
            return Ok(Self::named(name));
        }
        let table = node.table(user)?;
        let options: Vec<_> = table.entries().filter(|(key, _)| key.text != "plugin").collect();
        let misspelt = options.iter().find(|(key, _)| cutform_form::nearest(&key.text, ["plugin"]).is_some());
        match (table.require("plugin"), misspelt) {
            (Err(_), Some((key, _))) => Err(Diagnostic::unknown("key", &key.text, &key.span, ["plugin"])),
            (name, _) => Ok(Self { name: name?.word("`plugin`")?, options }),
        }
    }

    /// The plugin of this name among those for which `select` gives a constructor.
    fn find<T>(&self, what: &str, others: &[&str], select: impl Fn(Kind) -> Option<T>) -> Result<(&'static Plugin, T)> {
        let plugins = || registered().into_iter().filter_map(|plugin| Some((plugin, select(plugin.kind)?)));
        plugins().find(|(plugin, _)| plugin.name == self.name.text).ok_or_else(|| {
            let names = plugins().map(|(plugin, _)| plugin.name).chain(others.iter().copied());
            Diagnostic::unknown(what, &self.name.text, &self.name.span, names)
        })
    }

    /// Evaluates the options and makes the plugin. Also gives the options that are expressions.
    fn make<T>(
        &self,
        (plugin, create): (&Plugin, Create<T>),
        compiler: &mut Compiler,
    ) -> Result<(Made<T>, Expressions)> {
        let names = || plugin.options.iter().map(|option| option.name);
        if let Some((key, _)) = self.options.iter().find(|(key, _)| names().all(|name| name != key.text)) {
            return Err(Diagnostic::unknown("option", &key.text, &key.span, names()));
        }
        let (mut options, mut expressions) = (Options::default(), Vec::new());
        for spec in plugin.options {
            let given = self.options.iter().find(|option| option.0.text == spec.name).map(|option| option.1.clone());
            let default = spec
                .default
                .map(|text| Node::of_text(&Source::new(format!("the plugin `{}`", plugin.name), text).all()));
            let Some(node) = given.or(default) else {
                return Err(Diagnostic::new(format!("`{}` needs the option `{}`", plugin.name, spec.name))
                    .at(&self.name.span)
                    .help(format!("add `{}: ..` beside `plugin`: {}", spec.name, spec.summary)));
            };
            let user = format!("`{}`", spec.name);
            let value = match spec.kind {
                OptionKind::Number { unit } => {
                    OptionValue::Number(compiler.number(&node, Dimension::parse(unit)?, spec.name)?)
                }
                OptionKind::Text => OptionValue::Text(node.word(&user)?.text),
                OptionKind::Region => {
                    let program = compiler.region(&node.expression(&user)?, &user)?;
                    OptionValue::Region(Arc::new(Region(PointFunction::new(program, InstructionSet::best()))))
                }
                OptionKind::Expression => {
                    expressions.push((Name::new(spec.name, node.span()), node.expression(&user)?));
                    continue;
                }
            };
            options.insert(spec.name, value);
        }
        let made = create(&options)
            .map_err(|cause| blame(&self.name, &cause).at(&self.name.span).help("check its options"))?;
        Ok((Made { plugin: made, name: self.name.clone() }, expressions))
    }

    pub fn geometry(&self, compiler: &mut Compiler) -> Result<Made<Box<dyn Geometry>>> {
        let found = self
            .find("geometry plugin", &[], |kind| if let Kind::Geometry(create) = kind { Some(create) } else { None })?;
        Ok(self.make(found, compiler)?.0)
    }

    pub fn output(&self, compiler: &mut Compiler) -> Result<Made<Box<dyn Output>>> {
        let found =
            self.find("output plugin", &[], |kind| if let Kind::Output(create) = kind { Some(create) } else { None })?;
        Ok(self.make(found, compiler)?.0)
    }

    /// Applies a `condition` of the forms, or else a boundary plugin.
    pub fn impose(&self, boundaries: &[String], compiler: &mut Compiler) -> Result<()> {
        let conditions: Vec<_> = compiler.conditions().collect();
        if conditions.contains(&self.name.text.as_str()) {
            let option = |(key, node): &&(Name, Node)| Ok((key.clone(), node.expression(&format!("`{}`", key.text))?));
            return compiler.impose(
                &self.name,
                &self.options.iter().map(option).collect::<Result<Vec<_>>>()?,
                boundaries,
            );
        }
        let found =
            self.find(
                "condition",
                &conditions,
                |kind| if let Kind::Boundary(create) = kind { Some(create) } else { None },
            )?;
        let (made, expressions) = self.make(found, compiler)?;
        let text = Source::new(format!("the plugin `{}`", self.name.text), made.plugin.condition());
        compiler.impose_text(&text.all(), &self.name, &expressions, boundaries)
    }
}

struct Region(PointFunction);

impl Geometry for Region {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> cutform_plugin::Result<()> {
        self.0.evaluate(points, levels);
        Ok(())
    }
}
