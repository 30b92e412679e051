//! Which things an expression uses that exist only in some places, and where it first does.

use crate::{Diagnostic, Result, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Use {
    Field,
    /// A global field. It is allowed wherever a field or a reduction is.
    Global,
    Position,
    Time,
    Normal,
    Face,
    /// A reduction of what depends on neither the fields nor the time. It is allowed wherever any reduction is.
    Shape,
    Reduction,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Uses(Vec<(Use, Span)>);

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
        self.0.iter().any(|(known, _)| *known == used)
    }

    pub fn has_fields(&self) -> bool {
        self.has(Use::Field) || self.has(Use::Global)
    }

    /// Refuses any use that is not `allowed`; `place` completes "cannot be used ...".
    pub fn allow(&self, allowed: &[Use], place: &str) -> Result<()> {
        let is_allowed = |used: &Use| match used {
            _ if allowed.contains(used) => true,
            Use::Shape => allowed.contains(&Use::Reduction),
            Use::Global => allowed.contains(&Use::Reduction) || allowed.contains(&Use::Field),
            _ => false,
        };
        let Some((used, span)) = self.0.iter().find(|(used, _)| !is_allowed(used)) else { return Ok(()) };
        let (what, remedy) = match used {
            Use::Field | Use::Position if allowed.contains(&Use::Reduction) => (
                "a value that differs from point to point",
                "make one number of it with `integral`, `mean`, `maximum` or `at`",
            ),
            Use::Field | Use::Position | Use::Reduction if allowed.contains(&Use::Global) => (
                "a value that differs from point to point, or its integral,",
                "write that term under `on domain` or on a boundary, with the same test function",
            ),
            Use::Field | Use::Global => ("a field", "use numbers and parameters that do not depend on the solution"),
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
