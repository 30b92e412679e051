//! Refuses two boundary conditions that contradict each other.

use super::Compiler;
use crate::graph::{Symbol, depends};
use crate::lower::order_of;
use crate::{Diagnostic, Fix, Name, Result, Term};

/// What a condition does to a field, from the weakest on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Effect {
    /// It adds a term, to which others may be added: a Neumann or Robin condition.
    Adds,
    /// It fixes some of the components.
    Part,
    /// It says that it is `for` the field.
    Law,
    /// It sets the value, by `fix` or by Nitsche's method: a Dirichlet condition.
    Value,
}

/// The effect of a condition on a field, on some boundaries.
#[derive(Debug)]
pub(super) struct Claim {
    pub condition: Name,
    pub boundaries: Vec<String>,
    pub field: usize,
    pub effect: Effect,
}

impl Compiler<'_> {
    /// The effects of a condition on the fields that it is `for`. If it names none, its terms and fixes decide.
    pub(super) fn effects(&self, named: &[usize], terms: &[Term], fixes: &[Fix]) -> Vec<(usize, Effect)> {
        let on_boundary = terms.iter().filter(|term| term.region.name().is_some());
        let tests = self.lowerer.graph.symbols(&Vec::from_iter(on_boundary.map(|term| term.integrand)), depends::TEST);
        let strongest = |index: usize| {
            let field = &self.fields()[index];
            let tested = tests.iter().filter(|&&test| field.is_among(&[test])).map(|test| match *test {
                Symbol::Jet(jet) if order_of(jet) > 0 => Effect::Value,
                _ => Effect::Adds,
            });
            let of_fix = |fix: &Fix| if fix.rows.len() < field.components.len() { Effect::Part } else { Effect::Value };
            let fixed = fixes.iter().filter(|fix| fix.field == index).map(of_fix);
            Some((index, tested.chain(fixed).chain(named.contains(&index).then_some(Effect::Law)).max()?))
        };
        let mut effects = Vec::from_iter((0..self.fields().len()).filter_map(strongest));
        if !named.is_empty() {
            effects.retain(|(field, _)| named.contains(field));
        } else if effects.iter().any(|&(_, effect)| effect > Effect::Adds) {
            effects.retain(|&(_, effect)| effect > Effect::Adds);
        }
        effects
    }

    pub(super) fn claim(&mut self, claim: Claim) -> Result<()> {
        let field = &self.fields()[claim.field];
        let conflicts = |other: &&Claim| {
            let contradicts = match (claim.effect.min(other.effect), claim.effect.max(other.effect)) {
                // A vector may be held in one direction, and loaded in another.
                (Effect::Adds, most) => most == Effect::Value && field.components.len() == 1,
                (_, most) => most >= Effect::Law,
            };
            contradicts && other.field == claim.field && other.boundaries == claim.boundaries
        };
        if let Some(Claim { condition: earlier, .. }) = self.claims.iter().find(conflicts) {
            let cause = format!("the conditions `{}` and `{}` conflict", earlier.text, claim.condition.text);
            return Err(Diagnostic::new(cause)
                .label(&claim.condition.span, format!("this sets `{}`", field.name))
                .label(&earlier.span, "and so does this")
                .help("keep one of them, or give each a boundary or a part of the wall of its own"));
        }
        self.claims.push(claim);
        Ok(())
    }
}
