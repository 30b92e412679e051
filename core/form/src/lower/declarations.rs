//! Takes in the names that forms and cases declare.

use std::rc::Rc;

use super::reductions::REGIONS;
use super::replacements::Replacement;
use super::scope::{Declared, Home, Meaning, check_distinct};
use super::value::Units;
use super::{Compiler, builtins};
use crate::syntax::{self, Function, Item, Kind, Name, Parameter};
use crate::unit::Unit;
use crate::{
    Diagnostic, Dimension, Expr, External, Field, FieldKind, Library, Quantity, Result, Scalar, Source, Span, Warning,
    limits,
};

/// Units are checked in a form if one of its fields has a unit, and in a form without fields if any field has.
pub(super) fn strict_forms(library: &Library) -> Vec<bool> {
    let has_units = |items: &[Item]| {
        let units = items.iter().filter_map(|item| if let Item::Field(field) = item { Some(field.unit) } else { None });
        units.map(|unit| unit.is_some()).reduce(|a, b| a || b)
    };
    let any = library.files.iter().any(|file| has_units(&file.items) == Some(true));
    library.files.iter().map(|file| has_units(&file.items).unwrap_or(any)).collect()
}

impl<'a> Compiler<'a> {
    /// Gives a value to a parameter, replaces a law, or adds a name. `head` is `name` or `name(arguments)`.
    pub fn define(&mut self, head: &Span, value: Expr) -> Result<()> {
        match syntax::head(head)? {
            (name, Some(arguments)) => self.declare_function(Function { name, arguments, body: value }, Home::Case),
            (name, None) => {
                let parameter = Parameter { name, rank: None, unit: None, value: Some(value) };
                self.declare_binding(parameter, Home::Case, true)
            }
        }
    }

    /// Adds a report of the case, or replaces one of a form.
    pub fn report(&mut self, name: &Name, value: Expr) -> Result<()> {
        self.declare_report(name, value, Home::Case)
    }

    /// Makes a plugin's function known, or the error for whoever calls it. Any other meaning of the name comes first.
    pub fn add_function(&mut self, name: &str, function: Result<External>) {
        let function = function.and_then(|function| match function.arguments.len() {
            1..=limits::ARGUMENTS if self.graph.externals.len() < usize::from(u16::MAX) => {
                Ok(self.graph.add_external(function))
            }
            count => Err(Diagnostic::new(format!("the plugin `{}` takes {count} arguments", function.plugin))
                .help(format!("give it from 1 to {}", limits::ARGUMENTS))),
        });
        self.externals.insert(name.to_owned(), function);
    }

    /// Says that a function which has been added is a table with rows at these rising arguments.
    pub fn set_table_rows(&mut self, name: &str, arguments: &[f64]) {
        if let Some(&Ok(function)) = self.externals.get(name) {
            self.graph.table_rows.insert(function as u16, arguments.into());
        }
    }

    /// Whether a call of `name` already has a meaning, other than that of a plugin.
    pub fn has_function(&self, name: &str) -> bool {
        builtins::is_reserved(name) || matches!(self.names.get(name), Some(Declared { item: Meaning::Function(_), .. }))
    }

    /// Adds a parameter that nothing has to use, unless there is one of that name.
    pub fn offer(&mut self, name: &Span, value: Expr) -> Result<()> {
        if self.names.contains_key(name.text()) {
            return Ok(());
        }
        self.used.insert(name.text().to_owned());
        self.define(name, value)
    }

    /// Adds a region that stands for some sides of the box.
    pub fn add_alias(&mut self, name: &str, sides: Vec<String>) {
        self.aliases.push((name.to_owned(), sides));
    }

    /// Adds a region: a part of the wall.
    pub fn add_part(&mut self, name: &Name) -> Result<()> {
        let is_name = syntax::head(&Source::new("", &name.text).all()).is_ok_and(|head| head.0.text == name.text);
        let is_alias = self.aliases.iter().any(|alias| alias.0 == name.text);
        if !is_name
            || is_alias
            || REGIONS.contains(&name.text.as_str())
            || self.settings.boundaries.contains(&name.text)
        {
            return Err(Diagnostic::new(format!("a part of the wall cannot be called `{}`", name.text))
                .at(&name.span)
                .help("choose a name of letters, digits and `_` that is no keyword, region or side of the box"));
        }
        self.parts.push(name.text.clone());
        Ok(())
    }

    /// The names that a case can give a value to.
    pub fn parameters(&self) -> Vec<String> {
        let is_replaceable =
            |declared: &Declared<_>| matches!(declared.item, Meaning::Binding(_) | Meaning::Function(_));
        self.names.iter().filter(|(_, declared)| is_replaceable(declared)).map(|(name, _)| name.clone()).collect()
    }

    pub(super) fn declare_item(&mut self, item: &'a Item, home: Home) -> Result<()> {
        match item {
            Item::Field(field) => {
                let unit = field.unit.map(|unit| unit.dimension).or(self.is_strict(home).then_some(Dimension::NONE));
                let kind = if field.is_global { FieldKind::Global } else { FieldKind::Spline };
                let units = unit.map_or(Units::ANY, Units::stated);
                let count = self.settings.dim.pow(field.rank as u32);
                let index = self.add_field(&field.name, count, kind)?;
                self.field_types.push((field.rank, units));
                self.test_names.push(field.test.text.clone());
                self.declare(&field.name, Meaning::Field(index), home)?;
                self.declare(&field.test, Meaning::Test(index), home)
            }
            Item::Param(parameter) => {
                let mut parameter = parameter.clone();
                let is_number = |value: &Expr| matches!(*value.kind, Kind::Number(number) if number != 0.0);
                let is_new = !self.names.contains_key(&parameter.name.text);
                if is_new && self.is_strict(home) && parameter.value.as_ref().is_some_and(is_number) {
                    parameter.unit = parameter.unit.or(Some(Unit::ONE));
                }
                self.declare_binding(parameter, home, true)
            }
            Item::Let(binding) => self.declare_binding(binding.clone(), home, false),
            Item::Function(function) => self.declare_function(function.clone(), home),
            Item::Condition(condition) => {
                let earlier = self.conditions.iter().find(|earlier| earlier.0 == condition.name.text);
                let declared = self.succeed(earlier.map(|earlier| &earlier.1), condition, &condition.name, home)?;
                put(&mut self.conditions, &condition.name, declared);
                Ok(())
            }
            Item::Report(name, value) => self.declare_report(name, value.clone(), home),
            Item::Import(_) | Item::Weak { .. } | Item::Fix { .. } | Item::Gauge(_) | Item::Warn { .. } => Ok(()),
        }
    }

    /// Numbers the `count` components of a field or a gauge.
    pub(super) fn add_field(&mut self, name: &Name, count: usize, kind: FieldKind) -> Result<usize> {
        let first = self.model_fields.last().map_or(0, |last| last.components.end);
        let components = first..first + count;
        if components.end > limits::COMPONENTS {
            return Err(Diagnostic::new(format!(
                "the fields have more than the limit of {} components",
                limits::COMPONENTS
            ))
            .at(&name.span)
            .help("solve for fewer fields at once"));
        }
        self.model_fields.push(Field { name: name.text.clone(), components, kind, span: name.span.clone() });
        Ok(self.model_fields.len() - 1)
    }

    fn declare_binding(&mut self, parameter: Parameter, home: Home, is_parameter: bool) -> Result<()> {
        // Two forms of one case may each declare the same constant, word for word. It may depend on the degree.
        if let Some(&Declared { item: Meaning::Binding(old), home: old_home, .. }) =
            self.names.get(&parameter.name.text)
            && let (Some(old), Some(new)) = (&self.bindings[old].parameter.value, &parameter.value)
            && old.span.text() == new.span.text()
            && old_home != home
            && home != Home::Case
            && !new.any(&|kind| matches!(kind, Kind::Name(name) if name.text != "k"))
        {
            return Ok(());
        }
        if self.declare_released_penalty(&parameter, home) {
            return Ok(());
        }
        let name = parameter.name.clone();
        let binding = self.bind(parameter, home.scope(), is_parameter);
        self.declare(&name, Meaning::Binding(binding), home)
    }

    fn declare_function(&mut self, function: Function, home: Home) -> Result<()> {
        check_distinct(&function.arguments)?;
        self.declare(&function.name.clone(), Meaning::Function(Rc::new(function)), home)
    }

    fn declare_report(&mut self, name: &Name, value: Expr, home: Home) -> Result<()> {
        if name.text == "t" || name.text.is_empty() {
            return Err(Diagnostic::new(format!("a report cannot be called `{}`", name.text))
                .at(&name.span)
                .help("choose another name; the first column of the series is `t`"));
        }
        let parameter = Parameter { name: name.clone(), rank: None, unit: None, value: Some(value) };
        let binding = self.bind(parameter, home.scope(), false);
        let earlier = self.reports.iter().find(|earlier| earlier.0 == name.text);
        let declared = self.succeed(earlier.map(|earlier| &earlier.1), binding, name, home)?;
        let first = earlier.map(|earlier| earlier.1.span.clone());
        self.replacements.extend(first.map(|first| Replacement { name: name.clone(), home, first, bindings: None }));
        put(&mut self.reports, name, declared);
        Ok(())
    }

    /// Lowers every parameter and `let`, so that one that nothing uses is checked too. Gives the parameters.
    pub(super) fn check_bindings(&mut self) -> Result<Vec<Quantity>> {
        let binding = |declared: &Declared<Meaning>| match declared.item {
            Meaning::Binding(binding) => Some((binding, declared.span.clone())),
            _ => None,
        };
        let mut bindings: Vec<_> = self.names.values().filter_map(binding).collect();
        bindings.sort_unstable_by_key(|binding| binding.0);
        let mut parameters = Vec::new();
        for (binding, span) in bindings {
            let (value, _) = self.tracking(|this| this.force(binding, &span))?;
            if !self.bindings[binding].is_parameter {
                continue;
            }
            let mut numbers = value.entries.iter().filter_map(|&entry| self.graph.present_value(entry));
            if let Some(number) = numbers.find(|number| !number.is_finite()) {
                return Err(super::not_finite(&format!("`{}`", span.text()), &value.span, number));
            }
            let declared = &self.bindings[binding].parameter;
            if self.bindings[binding].scope.home == Home::Case {
                self.warnings.extend(radians_for_degrees(declared));
            }
            let span = declared.value.as_ref().map_or(span, |written| written.span.clone());
            parameters.push(Quantity { span, ..self.quantity(&declared.name.text, value) });
        }
        Ok(parameters)
    }

    /// Checks the names in every function, so that one that nothing calls yet has no misspelling.
    pub(super) fn check_functions(&self) -> Result<()> {
        let function = |declared: &Declared<Meaning>| match &declared.item {
            Meaning::Function(function) => Some((function.clone(), declared.home.scope())),
            _ => None,
        };
        let mut functions: Vec<_> = self.names.values().filter_map(function).collect();
        functions.sort_by_key(|(function, _)| function.name.span.range().start);
        for (function, scope) in functions {
            let regions = self.boundary_names().chain(REGIONS);
            let others = function
                .arguments
                .iter()
                .map(|name| name.text.as_str())
                .chain(self.reports.iter().map(|report| report.0.as_str()));
            let known: Vec<_> = regions.chain(others).chain(builtins::VALUES).collect();
            let error = |kind: &Kind| match kind {
                Kind::Name(name) | Kind::Call(name, _) if self.names.contains_key(&name.text) => None,
                Kind::Call(name, _) if self.externals.contains_key(&name.text) => None,
                Kind::Name(name) if !known.contains(&name.text.as_str()) => Some(self.unknown_name(name, &scope)),
                Kind::Call(name, _) if !builtins::is_function(&name.text) => Some(self.unknown_function(name)),
                _ => None,
            };
            function.body.find(&error).map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    pub(super) fn unused_definitions(&self) -> Vec<Name> {
        let unused =
            self.names.iter().filter(|(name, declared)| declared.first == Home::Case && !self.used.contains(*name));
        let mut unused: Vec<_> = unused.map(|(name, declared)| Name::new(name, &declared.span)).collect();
        unused.sort_unstable_by(|a, b| a.text.cmp(&b.text));
        unused
    }
}

/// Replaces the entry called `name`, or adds it at the end.
fn put<T>(list: &mut Vec<(String, T)>, name: &Name, item: T) {
    match list.iter_mut().find(|entry| entry.0 == name.text) {
        Some(entry) => entry.1 = item,
        None => list.push((name.text.clone(), item)),
    }
}

/// A bare number is in radians, but one of more than a full turn was probably meant in the declared degrees.
fn radians_for_degrees(parameter: &Parameter) -> Option<Warning> {
    let value = parameter.value.as_ref()?;
    let Kind::Number(number) = *value.kind else { return None };
    let is_in_degrees = parameter.unit?.in_si(1.0) == Unit::named("deg")?.in_si(1.0);
    (is_in_degrees && number.abs() > std::f64::consts::TAU).then(|| Warning {
        condition: Scalar::ONE,
        texts: [format!("`{}` is {number} radians", parameter.name.text), format!("for degrees, write `{number}deg`")]
            .map(|words| vec![(words, None)])
            .into(),
        span: value.span.clone(),
    })
}
