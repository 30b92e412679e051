//! Checks a state at which Newton's method seems to have converged.
//!
//! The updates only nominate a state. They come from a Jacobian elsewhere, and a penalty that lets go in between makes
//! them look small. So the state is accepted if its residual is small beside the terms that make it up, a backward error
//! that needs no Jacobian; or if the residual there responds as the Jacobian says; or else once a new Jacobian and new
//! factors at that state have found nothing more to change.

use std::cell::LazyCell;

use super::{NOISE_MARGIN, Newton, peak, relative, stepped};
use crate::solve::Moment;
use crate::solve::system::{Residual, System};

/// The share to which an update must bring a residual, for the Jacobian to count as still right.
const RESPONSIVE: f64 = 0.1;

/// A matrix is singular if rounding moves the solution by this share.
const UNDETERMINED: f64 = 1e-4;

impl Newton {
    /// Whether the residual at `x` is small, or else has fallen, and falls again under one more update from the present Jacobian.
    pub(super) fn confirms(
        &mut self,
        system: &mut System,
        moment: &Moment,
        x: &[f64],
        residual: &Residual,
        first: &[f64],
    ) -> bool {
        let unbalanced = self.unbalanced(system, x, residual);
        if unbalanced.is_empty() {
            return true;
        } else if !unbalanced.iter().all(|&field| self.has_fallen_in(field, residual, first)) {
            return false;
        }
        let Ok(mut update) = self.solve_linear(system, &residual.values, 0.1 * RESPONSIVE) else { return false };
        system.restrict(&mut update);
        let probe = system.residual(moment, &stepped(x, &update, 1.0));
        let (before, after) = (self.peaks(&residual.values), self.peaks(&probe.values));
        probe.is_finite() && unbalanced.into_iter().all(|field| after[field] <= RESPONSIVE * before[field])
    }

    /// Whether a residual is far below the `first` of its solve, or below its terms. A state can be within the tolerance
    /// and still miss that: a thousandth of a kelvin is all the latent heat of a narrow melting range.
    pub(super) fn has_fallen(&self, residual: &Residual, first: &[f64]) -> bool {
        (0..first.len()).all(|field| self.has_fallen_in(field, residual, first))
    }

    fn has_fallen_in(&self, field: usize, residual: &Residual, first: &[f64]) -> bool {
        let rows = self.fields[field].clone();
        peak(&residual.values[rows.clone()])
            <= self.settings.tolerance.sqrt() * peak(&residual.sizes[rows]).max(first[field])
    }

    /// The fields with an equation that is missed by more than rounding, and by more than the tolerance of the largest
    /// terms in that field's equations.
    fn unbalanced(&self, system: &System, x: &[f64], residual: &Residual) -> Vec<usize> {
        let (sizes, rounding) = (self.peaks(&residual.sizes), LazyCell::new(|| system.rounding(x, Some(residual))));
        let is_missed = |field: usize, row: usize| {
            let miss = residual.values[row].abs();
            miss > self.settings.tolerance * sizes[field] && miss > NOISE_MARGIN * rounding[row].abs()
        };
        (0..sizes.len()).filter(|&field| self.fields[field].clone().any(|row| is_missed(field, row))).collect()
    }

    /// The cosine of the angle between two updates, with each field over its scale.
    pub(super) fn cosine(&self, a: &[f64], b: &[f64], scales: &[f64]) -> f64 {
        let dot = |a: &[f64], b: &[f64]| -> f64 {
            let fields = self.fields.iter().zip(scales).filter(|(_, scale)| **scale > 0.0);
            fields.flat_map(|(rows, scale)| rows.clone().map(move |row| (a[row] / scale) * (b[row] / scale))).sum()
        };
        dot(a, b) / (dot(a, a).sqrt() * dot(b, b).sqrt()).max(f64::MIN_POSITIVE)
    }

    /// The field that rounding moves most, if the direct solver finds the matrix of the solution `x` singular.
    pub fn undetermined(&mut self, system: &mut System, x: &[f64]) -> Option<usize> {
        self.solver.experience()?;
        let rounding = system.rounding(x, None);
        let effect = self.solver.solve(system, &rounding, 1e-2).unwrap_or_else(|_| x.to_vec());
        let moved = system.rounding(&effect, None);
        let is_singular = self.solver.scaled_norm(&moved) > UNDETERMINED * self.solver.scaled_norm(&rounding);
        let (moved, sizes) = (self.peaks(&moved), self.peaks(&rounding));
        let share = |&field: &usize| relative(&[moved[field]], &[sizes[field]]);
        (0..self.fields.len()).filter(|_| is_singular).max_by(|a, b| share(a).total_cmp(&share(b)))
    }
}
