//! Tells of the definitions that have been replaced. All forms share one set of names, so that can happen by accident.

use super::scope::{Home, Meaning};
use super::{Compiler, Use};
use crate::syntax::Name;
use crate::{Diagnostic, quoted};

/// A law of a form, and what has taken its place.
#[derive(Debug)]
pub(super) struct Replacement {
    pub name: Name,
    /// Where the new definition stands.
    pub home: Home,
    /// The name as the form declares it.
    pub first: crate::Span,
    /// The old and the new binding, unless the law is a function or a report.
    pub bindings: Option<[usize; 2]>,
}

impl Compiler<'_> {
    /// Adds a note on all laws that the case replaces, and a warning for each that a constant may replace by accident.
    pub(super) fn review_replacements(&mut self) {
        let replacements = std::mem::take(&mut self.replacements);
        let of_case = Vec::from_iter(replacements.iter().filter(|replacement| replacement.home == Home::Case));
        for run in of_case.chunk_by(|a, b| a.first.source().name == b.first.source().name) {
            let names = quoted(run.iter().map(|replacement| replacement.name.text.as_str()));
            self.notes.push(format!("the case replaces {names} of {}", run[0].first.source().name));
        }
        // Lowering an old law uses names too, so this is settled first.
        let suspects = Vec::from_iter(replacements.iter().filter(|replacement| self.may_be_accident(replacement)));
        for Replacement { name, home, first, bindings } in suspects {
            let Some([old, new]) = *bindings else { continue };
            let mut uses = |binding| self.tracking(|this| this.force(binding, &name.span)).ok().map(|value| value.1);
            let is_constant = uses(new).is_some_and(|uses| !uses.has(Use::Field) && !uses.has(Use::Reduction));
            if is_constant && uses(old).is_some_and(|uses| uses.has(Use::Field)) {
                let meant = match home {
                    Home::Case => format!("if it is meant, move it to a form that imports {}", first.source().name),
                    _ => "if it is meant, leave its uses to the imported form".to_owned(),
                };
                let cause = format!("`{}` replaces an expression of the fields by one without them", name.text);
                let warning = Diagnostic::warning(cause).at(&name.span).label(first, "every use of this law follows");
                self.doubts.push(warning.help(format!("if that is by accident, choose another name; {meant}")));
            }
        }
    }

    /// A form that wanted the name for a value of its own would also use it.
    fn may_be_accident(&self, replacement: &Replacement) -> bool {
        let in_force = self.names.get(&replacement.name.text).map(|declared| &declared.item);
        match (in_force, replacement.bindings) {
            (Some(&Meaning::Binding(binding)), Some([_, new])) if binding == new => {
                replacement.home == Home::Case || self.bindings[new].is_used_at_home
            }
            _ => false,
        }
    }
}
