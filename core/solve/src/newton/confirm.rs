//! Checks a state at which Newton's method seems to have converged.
//!
//! The updates only nominate a state. They come from a Jacobian elsewhere, and a penalty that lets go in between makes
//! them look small. So the state is accepted if its residual is small beside the terms that make it up, a backward error
//! that needs no Jacobian; or if the residual there responds as the Jacobian says; or else once a new Jacobian and new
//! factors at that state have found nothing more to change.

use std::cell::LazyCell;

use super::system::{NOISE_MARGIN, NonlinearSystem, Residual, stepped};
use crate::fields::{Fields, peak};

/// The share to which an update must bring a residual, for the Jacobian to count as still right.
const RESPONSIVE: f64 = 0.1;

pub(super) struct Candidate<'a> {
    pub x: &'a [f64],
    pub residual: &'a Residual,
    /// The residual of each field at the start of the solve.
    pub first: &'a [f64],
    pub tolerance: f64,
}

impl Candidate<'_> {
    /// Whether the residual is small; or else has fallen, and falls again under one more update.
    pub fn is_confirmed(&self, system: &mut dyn NonlinearSystem) -> bool {
        let unbalanced = self.unbalanced(system);
        if unbalanced.is_empty() {
            return true;
        } else if !unbalanced.iter().all(|&field| self.has_fallen_in(system.fields(), field)) {
            return false;
        }
        let Ok(mut update) = system.solve(&self.residual.values, 0.1 * RESPONSIVE) else { return false };
        system.restrict(&mut update);
        let probe = system.residual(&stepped(self.x, &update, 1.0));
        let [before, after] = [self.residual, &probe].map(|residual| system.fields().peaks(&residual.values));
        probe.is_finite() && unbalanced.into_iter().all(|field| after[field] <= RESPONSIVE * before[field])
    }

    /// Whether the residual is far below the first, or below its terms. A state can be within the tolerance and still
    /// miss that: a thousandth of a kelvin is all the latent heat of a narrow melting range.
    pub fn has_fallen(&self, fields: &Fields) -> bool {
        (0..self.first.len()).all(|field| self.has_fallen_in(fields, field))
    }

    fn has_fallen_in(&self, fields: &Fields, field: usize) -> bool {
        let Residual { values, sizes } = self.residual;
        let scale = peak(&sizes[fields.rows(field)]).max(self.first[field]);
        peak(&values[fields.rows(field)]) <= self.tolerance.sqrt() * scale
    }

    /// The fields with an equation that is missed by more than rounding, and by more than the tolerance of the largest
    /// terms in that field's equations.
    fn unbalanced(&self, system: &dyn NonlinearSystem) -> Vec<usize> {
        let sizes = system.fields().peaks(&self.residual.sizes);
        let rounding = LazyCell::new(|| system.rounding(self.x, Some(self.residual)));
        let is_missed = |field: usize, row: usize| {
            let miss = self.residual.values[row].abs();
            miss > self.tolerance * sizes[field] && miss > NOISE_MARGIN * rounding[row].abs()
        };
        (0..sizes.len()).filter(|&field| system.fields().rows(field).any(|row| is_missed(field, row))).collect()
    }
}
