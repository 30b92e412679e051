//! A backtracking line search.
//!
//! A trial is accepted by Armijo's rule on the scaled residual or, since a norm of residuals can mislead, by the natural
//! monotonicity test on the next update (Deuflhard, *Newton Methods for Nonlinear Problems*, 2004).

use super::system::{NonlinearSystem, Residual, stepped};

pub(super) struct LineSearch<'a> {
    /// The size of each field.
    pub scales: &'a [f64],
    /// It gives up below this fraction of the update.
    pub shortest: f64,
    /// Whether any state with a finite residual will do.
    pub takes_any: bool,
}

impl LineSearch<'_> {
    /// Moves `x` and its `residual` along `update`, and gives the fraction taken.
    ///
    /// The error holds the last trial if its residual is not finite.
    pub fn run(
        &self,
        system: &mut dyn NonlinearSystem,
        x: &mut Vec<f64>,
        residual: &mut Residual,
        update: &[f64],
    ) -> Result<f64, Option<Vec<f64>>> {
        let norm_before = system.scaled_norm(&residual.values);
        let mut distance_before = None;
        let mut fraction = 1.0;
        loop {
            let trial = stepped(x, update, fraction);
            let after = system.residual(&trial);
            let is_nearer = after.is_finite()
                && (self.takes_any
                    || system.scaled_norm(&after.values) <= (1.0 - 0.01 * fraction) * norm_before
                    || self.distance(system, &after)
                        <= (1.0 - 0.25 * fraction)
                            * *distance_before.get_or_insert_with(|| self.distance(system, residual)));
            if is_nearer {
                *x = trial;
                *residual = after;
                return Ok(fraction);
            }
            fraction *= if fraction > 0.1 { 0.5 } else { 0.25 };
            if fraction < self.shortest {
                return Err((!after.is_finite()).then_some(trial));
            }
        }
    }

    /// The size of the update that the present preconditioner would make of a residual.
    fn distance(&self, system: &mut dyn NonlinearSystem, residual: &Residual) -> f64 {
        let update = system.estimate(&residual.values);
        system.fields().norm(&update, self.scales)
    }
}
