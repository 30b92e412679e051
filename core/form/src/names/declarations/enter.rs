//! Enters declarations in the table, and refuses those that clash with an earlier one.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Declarations, Declared, Definition, FieldType, Meaning, Procedure, Replacement, find};
use crate::names::modules::{Home, is_private, prefix_of, written};
use crate::names::rename::{Namespace, declared_names};
use crate::syntax::{Condition, Declaration, Item, Kind, Marker, Name, Parameter, Weak};
use crate::unit::Unit;
use crate::{Diagnostic, Dimension, Expr, Field, FieldKind, Result, Span, limits};

impl Declarations {
    pub fn declare(&mut self, declaration: &Declaration, home: Home) -> Result<()> {
        let is_meant = declaration.marker == Some(Marker::Replace);
        for (namespace, name) in declared_names(&declaration.item) {
            self.check_target(declaration, namespace, name, home)?;
        }
        let unmarked = self.replacements.len();
        match &declaration.item {
            Item::Field(field) => {
                let stated = field.unit.map(|unit| unit.dimension);
                let dimension = stated.or(self.modules.is_strict(home).then_some(Dimension::NONE));
                let kind = if field.is_global { FieldKind::Global } else { FieldKind::Spline };
                let index = self.add_field(&field.name, self.dim.pow(field.rank as u32), kind)?;
                self.field_types.push(FieldType { rank: field.rank, dimension, test: field.test.text.clone() });
                self.declare_name(&field.name, Meaning::Field(index), home)?;
                self.declare_name(&field.test, Meaning::Test(index), home)?;
            }
            Item::Param(parameter) => {
                let mut parameter = parameter.clone();
                let is_number = |value: &Expr| matches!(*value.kind, Kind::Number(number) if number != 0.0);
                let name = &parameter.name.text;
                let is_new = !self.names.contains_key(name) && !self.hooks.contains_key(name);
                let is_strict = home != Home::Case && self.modules.is_strict(home);
                if is_new && is_strict && parameter.value.as_ref().is_some_and(is_number) {
                    parameter.unit = parameter.unit.or(Some(Unit::ONE));
                }
                self.declare_value(parameter, home, true)?;
            }
            Item::Let(parameter) => self.declare_value(parameter.clone(), home, false)?,
            Item::Hook(parameter) if !self.hooks.contains_key(&parameter.name.text) => {
                let definition = self.add_definition(parameter.clone(), home, parameter.value.is_none());
                self.hooks.insert(parameter.name.text.clone(), definition);
            }
            Item::Function(function) => {
                check_distinct(&function.arguments)?;
                self.declare_name(&function.name, Meaning::Function(Rc::new(function.clone())), home)?;
            }
            Item::Condition(condition) => self.declare_condition(condition, home)?,
            Item::Report { name, value } => self.declare_report(name, value.clone(), home)?,
            Item::Weak(term) => self.declare_term(term, home, is_meant)?,
            _ => {}
        }
        if is_meant {
            self.replacements.truncate(unmarked);
        }
        Ok(())
    }

    /// Numbers the `count` components of a field or a gauge.
    pub fn add_field(&mut self, name: &Name, count: usize, kind: FieldKind) -> Result<usize> {
        let first = self.fields.last().map_or(0, |last| last.components.end);
        let components = first..first + count;
        if components.end > limits::COMPONENTS {
            let cause = format!("the fields have more than the limit of {} components", limits::COMPONENTS);
            return Err(Diagnostic::new(cause).at(&name.span).help("solve for fewer fields at once"));
        }
        self.fields.push(Field { name: name.text.clone(), components, kind, span: name.span.clone() });
        Ok(self.fields.len() - 1)
    }

    /// The public names that a declaration in `namespace` could replace.
    fn replaceable(&self, namespace: Namespace) -> Vec<&str> {
        let names: Vec<&String> = match namespace {
            Namespace::Value | Namespace::Function => self.names.keys().chain(self.hooks.keys()).collect(),
            Namespace::Report => self.reports.iter().map(|(name, _)| name).collect(),
            Namespace::Condition => self.conditions.iter().map(|(name, _)| name).collect(),
            Namespace::Term => self.terms.keys().collect(),
        };
        names.into_iter().map(String::as_str).filter(|name| !is_private(name)).collect()
    }

    /// A declaration after `replace` needs something to replace, and so does one that reaches under a prefix.
    fn check_target(&self, declaration: &Declaration, namespace: Namespace, name: &Name, home: Home) -> Result<()> {
        let is_meant = declaration.marker == Some(Marker::Replace);
        let prefix = prefix_of(&name.text);
        let is_foreign = prefix != self.modules.prefix(home) && namespace != Namespace::Report;
        if is_private(&name.text) || !(is_meant || is_foreign) {
            return Ok(());
        }
        let known = self.replaceable(namespace);
        if known.contains(&name.text.as_str()) {
            return Ok(());
        }
        let hint = self.hint(&name.text, known.iter().copied());
        // A value may define a hook of a plugin, which is not known yet. One that nothing uses draws a warning.
        let is_value = matches!(declaration.item, Item::Let(_) | Item::Param(_));
        if !is_meant && hint.is_none() && is_value && self.modules.has_prefix(prefix) {
            return Ok(());
        }
        let remedy = match is_meant {
            true => "import the form that declares it, or leave out `replace`",
            false => "choose a name without a dot; `cutform explain` lists the parameters of a form",
        };
        Err(Diagnostic::new(format!("there is no `{}` to replace", name.text))
            .at(&name.span)
            .help(hint.unwrap_or_else(|| remedy.to_owned())))
    }

    /// Wraps `item`, after checking that it may take the place of `earlier`.
    fn succeed<T>(&self, earlier: Option<&Declared<T>>, item: T, name: &Name, home: Home) -> Result<Declared<T>> {
        match earlier {
            Some(earlier) if earlier.home == home => {
                Err(twice(name, &earlier.span).help("remove or rename one of them"))
            }
            Some(earlier) if !self.modules.sees(home, earlier.home) => Err(twice(name, &earlier.span)
                .help("rename one, or `import` the first form to replace its definition")
                .help(KEEP_APART)),
            _ => {
                let first = earlier.map_or(home, |earlier| earlier.first);
                Ok(Declared { item, span: name.span.clone(), home, first })
            }
        }
    }

    fn declare_name(&mut self, name: &Name, meaning: Meaning, home: Home) -> Result<()> {
        let earlier = self.names.get(&name.text);
        let mut definitions = None;
        match (earlier, &meaning) {
            (None, _) => {}
            (Some(&Declared { item: Meaning::Definition(old), .. }), &Meaning::Definition(new)) => {
                definitions = Some([old, new]);
            }
            (Some(Declared { item: Meaning::Function(old), .. }), Meaning::Function(new))
                if old.arguments.len() == new.arguments.len() => {}
            (Some(earlier), _) => return Err(clash(name, earlier, home)),
        }
        let declared = self.succeed(earlier, meaning, name, home)?;
        // A `param` is there to be set.
        if let Some(earlier) =
            earlier.filter(|_| definitions.is_none_or(|[old, _]| !self.definitions[old].is_parameter))
        {
            self.replacements.push(Replacement { name: name.clone(), home, first: earlier.span.clone(), definitions });
        }
        self.names.insert(name.text.clone(), declared);
        Ok(())
    }

    fn add_definition(&mut self, parameter: Parameter, home: Home, is_parameter: bool) -> usize {
        self.definitions.push(Definition { parameter, home, is_parameter });
        self.definitions.len() - 1
    }

    fn declare_value(&mut self, mut parameter: Parameter, home: Home, mut is_parameter: bool) -> Result<()> {
        let earlier = match self.names.get(&parameter.name.text) {
            Some(&Declared { item: Meaning::Definition(earlier), .. }) => Some(earlier),
            _ => None,
        };
        if earlier.is_some_and(|earlier| is_repeated(&self.definitions[earlier], &parameter, home))
            || self.declare_released_penalty(&parameter, home)
        {
            return Ok(());
        }
        if let Some(replaced) = earlier.or(self.hook(&parameter.name.text)) {
            parameter.inherit_type(&self.definitions[replaced].parameter);
            is_parameter |= self.definitions[replaced].is_parameter;
        }
        let name = parameter.name.clone();
        let definition = self.add_definition(parameter, home, is_parameter);
        self.declare_name(&name, Meaning::Definition(definition), home)
    }

    fn declare_report(&mut self, name: &Name, value: Expr, home: Home) -> Result<()> {
        if name.text == "t" || name.text.is_empty() {
            return Err(Diagnostic::new(format!("a report cannot be called `{}`", name.text))
                .at(&name.span)
                .help("choose another name; the first column of the series is `t`"));
        }
        let definition = self.add_definition(Parameter::untyped(name.clone(), value), home, false);
        let earlier = find(&self.reports, &name.text);
        let declared = self.succeed(earlier, definition, name, home)?;
        if let Some(first) = earlier.map(|earlier| earlier.span.clone()) {
            self.replacements.push(Replacement { name: name.clone(), home, first, definitions: None });
        }
        put(&mut self.reports, name, declared);
        Ok(())
    }

    fn declare_condition(&mut self, condition: &Condition, home: Home) -> Result<()> {
        let earlier = find(&self.conditions, &condition.name.text);
        let replaced = earlier.map(|earlier| earlier.item.clone());
        let procedure = Rc::new(Procedure { condition: condition.clone(), home, replaced });
        let declared = self.succeed(earlier, procedure, &condition.name, home)?;
        put(&mut self.conditions, &condition.name, declared);
        if home == Home::Plugin { Ok(()) } else { self.declare_terms_in(&condition.body, home) }
    }

    fn declare_terms_in(&mut self, block: &[Item], home: Home) -> Result<()> {
        block.iter().try_for_each(|item| match item {
            Item::Weak(term) => self.declare_term(term, home, false),
            Item::If { then, otherwise, .. } => {
                self.declare_terms_in(then, home).and_then(|()| self.declare_terms_in(otherwise, home))
            }
            _ => Ok(()),
        })
    }

    fn declare_term(&mut self, term: &Weak, home: Home, is_replacement: bool) -> Result<()> {
        let Some(name) = &term.name else { return Ok(()) };
        let earlier = self.terms.get(&name.text);
        let declared = self.succeed(earlier, is_replacement.then(|| term.clone()), name, home)?;
        if let Some(earlier) = earlier.filter(|_| !is_replacement) {
            return Err(twice(name, &earlier.span).help("rename one, or write `replace term` to take its place"));
        }
        self.terms.insert(name.text.clone(), declared);
        Ok(())
    }
}

const KEEP_APART: &str = "to keep two forms apart, import one under a prefix, as in `import transport as salt`";

/// The error for a declaration that cannot replace an earlier one of its name.
fn clash(name: &Name, earlier: &Declared<Meaning>, home: Home) -> Diagnostic {
    let error = twice(name, &earlier.span);
    match &earlier.item {
        Meaning::Function(function) => {
            let arguments = Vec::from_iter(function.arguments.iter().map(|argument| argument.text.as_str()));
            error.help(format!("to replace the function, define `{}({})`", written(&name.text), arguments.join(", ")))
        }
        _ if home != Home::Case && home != earlier.home => error.help("rename one of them").help(KEEP_APART),
        Meaning::Definition(_) => error.help("rename one of them"),
        _ => error.help("rename one of them; a case starts a field from a value under `initial`"),
    }
}

/// Two forms may each declare the same constant, word for word. It may depend on the degree.
fn is_repeated(earlier: &Definition, parameter: &Parameter, home: Home) -> bool {
    let (Some(old), Some(new)) = (&earlier.parameter.value, &parameter.value) else { return false };
    let is_constant = !new.any(&|kind| matches!(kind, Kind::Name(name) if name.text != "k"));
    old.span.text() == new.span.text() && is_constant && earlier.home != home && home != Home::Case
}

/// Replaces the entry called `name`, or adds it at the end.
fn put<T>(list: &mut Vec<(String, T)>, name: &Name, item: T) {
    match list.iter_mut().find(|(known, _)| *known == name.text) {
        Some((_, entry)) => *entry = item,
        None => list.push((name.text.clone(), item)),
    }
}

pub(crate) fn twice(name: &Name, first: &Span) -> Diagnostic {
    let cause = format!("`{}` is declared twice", written(&name.text));
    Diagnostic::new(cause).at(&name.span).label(first, "first declared here")
}

/// Refuses a list of names in which one repeats.
pub(crate) fn check_distinct<'a>(names: impl IntoIterator<Item = &'a Name>) -> Result<()> {
    let mut seen = FxHashMap::default();
    names.into_iter().try_for_each(|name| match seen.insert(&name.text, &name.span) {
        Some(first) => Err(twice(name, first).help("remove or rename one of them")),
        None => Ok(()),
    })
}
