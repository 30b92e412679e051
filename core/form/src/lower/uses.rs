//! Which things an expression uses that exist only in some places, and where it first does.

use crate::{Diagnostic, Result, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Use {
    Field,
    Position,
    Time,
    Normal,
    Face,
    Reduction,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Uses(Vec<(Use, Span)>);

impl Uses {
    pub fn note(&mut self, used: Use, span: &Span) {
        if self.0.iter().all(|known| known.0 != used) {
            self.0.push((used, span.clone()));
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|(used, span)| self.note(*used, span));
    }

    /// Refuses any use that is not `allowed`; `place` completes "cannot be used ...".
    pub fn allow(&self, allowed: &[Use], place: &str) -> Result<()> {
        let Some((used, span)) = self.0.iter().find(|(used, _)| !allowed.contains(used)) else { return Ok(()) };
        let (what, remedy) = match used {
            Use::Field | Use::Position if allowed.contains(&Use::Reduction) => (
                "a value that differs from point to point",
                "make one number of it with `integral`, `mean`, `maximum` or `at`",
            ),
            Use::Field => ("a field", "use numbers and parameters that do not depend on the solution"),
            Use::Position => ("`x`", "use a value that is the same everywhere"),
            Use::Time => ("`t`", "use a value that does not change in time"),
            Use::Normal => {
                ("the normal", "it exists on boundaries and faces, as in `on wall { .. }` or `integral(f, wall)`")
            }
            Use::Face => ("a jump, an average or a one-sided value", "these exist on `skeleton` and `ghost`"),
            Use::Reduction => {
                ("a report function", "to couple a global number to a weak form, declare `field c: global test d`")
            }
        };
        Err(Diagnostic::new(format!("{what} cannot be used {place}")).at(span).help(remedy))
    }
}
