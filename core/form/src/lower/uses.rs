//! Which things an expression uses that exist only in some places, and where it first does.

use crate::{Diagnostic, Result, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Use {
    Field,
    Position,
    Time,
    Normal,
    Face,
    /// A reduction of what depends on neither the fields nor the time. It is allowed wherever any reduction is.
    Shape,
    Reduction,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Uses(Vec<(Use, Span)>);

impl Uses {
    pub fn note(&mut self, used: Use, span: &Span) {
        if !self.has(used) {
            self.0.push((used, span.clone()));
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|(used, span)| self.note(*used, span));
    }

    pub fn has(&self, used: Use) -> bool {
        self.0.iter().any(|known| known.0 == used)
    }

    /// Refuses any use that is not `allowed`; `place` completes "cannot be used ...".
    pub fn allow(&self, allowed: &[Use], place: &str) -> Result<()> {
        let is_allowed =
            |used: &Use| allowed.contains(used) || *used == Use::Shape && allowed.contains(&Use::Reduction);
        let Some((used, span)) = self.0.iter().find(|(used, _)| !is_allowed(used)) else { return Ok(()) };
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
            Use::Shape => ("a report function", "use a value that does not depend on the shape"),
            Use::Reduction => {
                ("a report function", "to couple a global number to a weak form, declare `field c: global test d`")
            }
        };
        Err(Diagnostic::new(format!("{what} cannot be used {place}")).at(span).help(remedy))
    }
}
