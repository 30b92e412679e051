//! What Newton's method asks of a problem.

use cutform_linear::SolveError;

use crate::Fields;

/// An update within this many times the measured effect of rounding counts as rounding.
pub(super) const NOISE_MARGIN: f64 = 200.0;

/// The equations at some state.
#[derive(Clone, Debug)]
pub struct Residual {
    /// By how much each is missed.
    pub values: Vec<f64>,
    /// The sum of the sizes of the terms that were added into each.
    pub sizes: Vec<f64>,
}

impl Residual {
    /// Whether every term is.
    pub fn is_finite(&self) -> bool {
        self.sizes.iter().all(|size| size.is_finite())
    }
}

/// Equations r(x) = 0, with a linear solver for their Jacobian J.
pub trait NonlinearSystem {
    /// The parts of x that are judged each by its own size.
    fn fields(&self) -> &Fields;

    /// Whether J is free of x, so that one solve suffices.
    fn is_linear(&self) -> bool;

    /// r(x), without what the constraints forbid.
    fn residual(&mut self, x: &[f64]) -> Residual;

    /// Makes J the Jacobian at `x`, and says whether that has changed it.
    fn linearise(&mut self, x: &[f64]) -> bool;

    /// Renews the preconditioner and the scales of the equations, if they lag behind J.
    fn refactorise(&mut self) -> Result<(), SolveError>;

    /// J⁻¹ `right`, to a relative residual of `tolerance`.
    fn solve(&mut self, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError>;

    /// A cheap approximation of that, with no check.
    fn estimate(&mut self, right: &[f64]) -> Vec<f64>;

    /// The norm of a residual, with each equation brought to a size of one.
    fn scaled_norm(&self, residual: &[f64]) -> f64;

    /// An example of the rounding error in the residual near `x`.
    fn rounding(&self, x: &[f64], residual: Option<&Residual>) -> Vec<f64>;

    /// Removes from a change of x what the constraints forbid.
    fn restrict(&self, _change: &mut [f64]) {}

    /// Whether the solve should be given up. This is asked once in each iteration.
    fn is_interrupted(&self) -> bool {
        false
    }
}

/// How far each field may move through rounding alone, given an example of that rounding in the equations.
pub fn rounding_noise(system: &mut dyn NonlinearSystem, rounding: &[f64]) -> Vec<f64> {
    let effect = system.estimate(rounding);
    system.fields().peaks(&effect).into_iter().map(|size| NOISE_MARGIN * size).collect()
}

/// The solver gives J⁻¹ r, so a step subtracts it.
pub(super) fn stepped(x: &[f64], update: &[f64], fraction: f64) -> Vec<f64> {
    x.iter().zip(update).map(|(x, update)| x - fraction * update).collect()
}
