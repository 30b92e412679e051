//! Checks of the declarations as a whole: what nothing uses, and what may have been replaced by accident.

use super::Compiler;
use crate::graph::Scalar;
use crate::lower::{REGIONS, Use, not_finite};
use crate::names::{Declared, Home, Meaning, Replacement, builtins, is_private, prefix_of};
use crate::syntax::{Kind, Name, Parameter};
use crate::unit::Unit;
use crate::{Diagnostic, Quantity, Result, Warning, nearest, quoted};

impl Compiler<'_> {
    /// The `param`s and `let`s in force, in the order of their declaration.
    fn definitions(&self) -> Vec<usize> {
        let in_force = self.lowerer.names.names().filter_map(|(_, declared)| match declared.item {
            Meaning::Definition(definition) => Some(definition),
            _ => None,
        });
        let mut definitions = Vec::from_iter(in_force);
        definitions.sort_unstable();
        definitions
    }

    /// Lowers every parameter and `let`, so that one that nothing uses is checked too. Gives the parameters.
    pub(super) fn check_definitions(&mut self) -> Result<Vec<Quantity>> {
        let mut parameters = Vec::new();
        for index in self.definitions() {
            let name = self.lowerer.names.definitions[index].parameter.name.clone();
            let (value, _) = self.lowerer.definition_value(index, &name.span)?;
            let definition = &self.lowerer.names.definitions[index];
            if !definition.is_parameter {
                continue;
            }
            let mut numbers = value.entries.iter().filter_map(|&entry| self.lowerer.graph.present_value(entry));
            if let Some(number) = numbers.find(|number| !number.is_finite()) {
                return Err(not_finite(&format!("`{}`", name.text), &value.span, number));
            }
            if definition.home == Home::Case {
                self.draft.warnings.extend(radians_for_degrees(&definition.parameter));
            }
            let span = definition.parameter.value.as_ref().map_or(name.span, |written| written.span.clone());
            parameters.push(Quantity { span, ..self.lowerer.quantity(&name.text, value) });
        }
        Ok(parameters)
    }

    /// Checks the names in every function, so that one that nothing calls yet has no misspelling.
    pub(super) fn check_functions(&self) -> Result<()> {
        let names = &self.lowerer.names;
        let externals = &self.lowerer.externals;
        let mut functions = Vec::from_iter(names.names().filter_map(|(_, declared)| match &declared.item {
            Meaning::Function(function) => Some((function, declared.home)),
            _ => None,
        }));
        functions.sort_by_key(|(function, _)| function.name.span.range().start);
        for (function, home) in functions {
            let arguments = || function.arguments.iter().map(|name| name.text.as_str());
            let regions = self.lowerer.boundary_names().chain(REGIONS);
            let known = Vec::from_iter(regions.chain(arguments()).chain(builtins::VALUES));
            let is_value = |name: &str| known.contains(&name) || names.report(name).or(names.hook(name)).is_some();
            let error = |kind: &Kind| match kind {
                Kind::Name(name) | Kind::Call(name, _) if names.get(&name.text).is_some() => None,
                Kind::Name(name) if !is_value(&name.text) => Some(names.unknown_name(name, home, arguments())),
                Kind::Call(name, _) if !builtins::is_function(&name.text) && !externals.contains_key(&name.text) => {
                    Some(names.unknown_function(name, home, externals.keys().map(String::as_str)))
                }
                _ => None,
            };
            function.body.find(&error).map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    /// The names that the case has brought in, and that nothing uses.
    pub(super) fn unused_in_case(&self) -> Vec<Name> {
        let of_case = self.lowerer.names.names().filter(|(_, declared)| declared.first == Home::Case);
        let unused = of_case.filter(|(name, _)| !self.lowerer.bindings.used.contains(*name));
        let mut unused = Vec::from_iter(unused.map(|(name, declared)| Name::new(name, &declared.span)));
        unused.sort_unstable_by(|a, b| a.text.cmp(&b.text));
        unused
    }

    /// Warns of each value of a form that nothing uses, if it looks meant for a hook or for a name under a prefix.
    pub(super) fn review_unused(&mut self) {
        let names = &self.lowerer.names;
        let mut warnings = Vec::new();
        for index in self.definitions() {
            let definition = &names.definitions[index];
            let Name { text, span } = &definition.parameter.name;
            let is_new = names.get(text).is_some_and(|declared| declared.first == definition.home);
            if !is_new || is_private(text) || definition.home == Home::Case || self.lowerer.bindings.used.contains(text)
            {
                continue;
            }
            let warning = Diagnostic::warning(format!("nothing uses `{text}`")).at(span);
            let is_foreign = prefix_of(text) != names.modules.prefix(definition.home);
            if let Some(hook) = self.hook_meant_by(text) {
                let note = format!("the hook `{hook}` is not defined, so it keeps its default");
                warnings.push(warning.note(note).help(format!("did you mean `{hook}`?")));
            } else if names.hook(text).is_some() {
                continue;
            } else if let Some(parameter) = self.parameter_meant_by(text, definition.home) {
                warnings.push(warning.help(format!("did you mean `{parameter}`?")));
            } else if is_foreign && self.lowerer.settings.has_case {
                warnings.push(warning.help("it replaces nothing under that prefix: check its spelling"));
            }
        }
        self.lowerer.remarks.warnings.extend(warnings);
    }

    /// An undefined hook that is spelt as `name` is, or nearly. One that some term has used comes first.
    fn hook_meant_by(&self, name: &str) -> Option<&str> {
        let is_used = |hook: &str| self.lowerer.bindings.used.contains(hook);
        let mut open = Vec::from_iter(self.lowerer.names.open_hooks().map(|(hook, _)| hook));
        open.sort_unstable_by_key(|&hook| (!is_used(hook), prefix_of(hook) != prefix_of(name), hook));
        if self.lowerer.names.hook(name).is_some() || open.iter().any(|&hook| bare(hook) == bare(name)) {
            return open.into_iter().find(|&hook| bare(hook) == bare(name) && is_used(hook));
        }
        let near = nearest(bare(name), open.iter().map(|hook| bare(hook)))?;
        open.iter().copied().find(|&hook| bare(hook) == near)
    }

    /// A parameter of the same name in a form that `home` imports under a prefix.
    fn parameter_meant_by(&self, name: &str, home: Home) -> Option<&str> {
        let names = &self.lowerer.names;
        let is_meant = |&(other, declared): &(&str, &_)| {
            let Declared { item: Meaning::Definition(definition), home: owner, .. } = *declared else { return false };
            let is_imported = owner != home && names.modules.sees(home, owner);
            is_imported && names.definitions[definition].is_parameter && other != name && bare(other) == bare(name)
        };
        names.names().filter(is_meant).map(|(other, _)| other).min()
    }

    /// Adds a note on all laws that the case replaces, and a warning for each that a constant may replace by accident.
    pub(super) fn review_replacements(&mut self) {
        let replacements = std::mem::take(&mut self.lowerer.names.replacements);
        let of_case = Vec::from_iter(replacements.iter().filter(|replacement| replacement.home == Home::Case));
        for run in of_case.chunk_by(|a, b| a.first.source().name == b.first.source().name) {
            let names = quoted(run.iter().map(|replacement| replacement.name.text.as_str()));
            self.lowerer.remarks.notes.push(format!("the case replaces {names} of {}", run[0].first.source().name));
        }
        // Lowering an old law uses names too, so this is settled first.
        let suspects = Vec::from_iter(replacements.iter().filter(|replacement| self.may_be_accident(replacement)));
        for Replacement { name, home, first, definitions } in suspects {
            let Some([old, new]) = *definitions else { continue };
            let mut uses =
                |definition| self.lowerer.definition_value(definition, &name.span).ok().map(|(_, uses)| uses);
            let is_constant = uses(new).is_some_and(|uses| !uses.has_fields() && !uses.has(Use::Reduction));
            if is_constant && uses(old).is_some_and(|uses| uses.has_fields()) {
                let meant = match home {
                    Home::Case => format!("move it to a form that imports {}", first.source().name),
                    _ => "write `replace let`".to_owned(),
                };
                let cause = format!("`{}` replaces an expression of the fields by one without them", name.text);
                let warning = Diagnostic::warning(cause).at(&name.span).label(first, "every use of this law follows");
                let remedy = format!("if that is by accident, choose another name; if it is meant, {meant}");
                self.lowerer.remarks.warnings.push(warning.help(remedy));
            }
        }
    }

    /// A form that wanted the name for a value of its own would also use it. A name with a prefix is no accident.
    fn may_be_accident(&self, replacement: &Replacement) -> bool {
        let names = &self.lowerer.names;
        let in_force = names.get(&replacement.name.text).map(|declared| &declared.item);
        let has_prefix = prefix_of(&replacement.name.text) != names.modules.prefix(replacement.home);
        match (in_force, replacement.definitions) {
            (Some(&Meaning::Definition(definition)), Some([_, new])) if definition == new && !has_prefix => {
                replacement.home == Home::Case || self.lowerer.bindings.used_at_home.contains(&new)
            }
            _ => false,
        }
    }
}

/// A name without its prefix.
fn bare(name: &str) -> &str {
    &name[prefix_of(name).len()..]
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
