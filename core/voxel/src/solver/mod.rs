//! Solves a [`System`] by MINRES in single precision, refined in double precision. No result depends on the threads.

mod laplacian;
mod minres;
mod multigrid;
mod null_space;
mod preconditioner;
mod sliced;
mod system;

use std::ops::ControlFlow;

use rayon::prelude::*;

pub(crate) use self::laplacian::{Halves, Laplacian, LaplacianRows};
use self::minres::{Minres, Preconditioned};
pub(crate) use self::multigrid::{Cycle, NOWHERE, Place};
pub use self::null_space::Floating;
use self::preconditioner::{Preconditioner, split};
pub(crate) use self::sliced::PartBuilder;
pub use self::system::System;
pub(crate) use self::system::{Block, Diagonal};

/// By how much single precision can reduce the residual, before the true one is needed.
const SINGLE_PRECISION_GAIN: f64 = 1e-5;

/// A residual with this share of the right side is rounding.
const ROUNDING: f64 = 1e-13;

/// MINRES starts afresh if so many iterations have not halved the residual, and gives up if a whole start has not.
const PATIENCE: usize = 500;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// The tolerance is met.
    Converged,
    /// The residual has stopped falling, as when the equations have no solution.
    Stalled,
    /// The observer has asked for it.
    Stopped,
}

/// A system with its preconditioner.
pub struct Solver {
    system: System,
    preconditioner: Preconditioner,
}

impl Preconditioned for Solver {
    fn apply(&self, x: &[f32], y: &mut [f32]) {
        let blocks = &self.system.blocks;
        split(blocks, y).into_par_iter().zip(blocks).for_each(|(y, block)| block.apply(x, y));
    }

    fn precondition(&mut self, residual: &[f32], z: &mut [f32]) {
        self.preconditioner.apply(&self.system, residual, z);
    }
}

impl Solver {
    /// Builds the multigrid hierarchies.
    pub fn new(mut system: System) -> Self {
        Self { preconditioner: Preconditioner::new(&mut system), system }
    }

    /// The length of its vectors.
    pub fn size(&self) -> usize {
        self.system.size()
    }

    /// MINRES on the true residual of `x`, and the unit in which it counts that.
    fn start(&mut self, x: &[f64]) -> (Minres, f64) {
        let unit = self
            .system
            .right
            .iter()
            .fold(f64::MIN_POSITIVE, |max, entry| if entry.abs() > max { entry.abs() } else { max });
        let mut scaled = Vec::with_capacity(x.len());
        self.system.residual(x, |_, residual| scaled.extend(residual.iter().map(|entry| (entry / unit) as f32)));
        (Minres::new(scaled, self), unit)
    }

    /// Improves `x` until its error in the energy norm is about `tolerance` of the solution's size in that norm.
    ///
    /// After each iteration, `observe` gets `x` and the present estimate of that share.
    pub fn solve(
        &mut self,
        x: &mut [f64],
        tolerance: f64,
        mut observe: impl FnMut(&[f64], f64) -> ControlFlow<()>,
    ) -> Ending {
        let is_zero = x.iter().all(|&entry| entry == 0.0);
        let mut size = if is_zero { f64::INFINITY } else { self.system.energy(x).sqrt() };
        let mut least = 0.0;
        let mut before = f64::INFINITY;
        loop {
            let (mut minres, unit) = self.start(x);
            let first = unit * minres.residual();
            if before.is_infinite() {
                size = size.min(if is_zero { first } else { f64::INFINITY });
                least = ROUNDING * first.max(size).max(self.system.energy_of_data.sqrt());
            }
            if first <= least.max(tolerance * size) {
                return Ending::Converged;
            } else if first.is_nan() || first > before / 2.0 {
                return Ending::Stalled;
            }
            before = first;
            let mut measured_at = first;
            let mut halved_at = (first, 0);
            for iteration in 1.. {
                minres.step(self, x, unit);
                let residual = unit * minres.residual();
                // The size is measured anew whenever it may have changed much, and before it is trusted.
                if residual <= tolerance * size || residual > 0.03 * size && residual < 0.1 * measured_at {
                    size = self.system.energy(x).sqrt();
                    measured_at = residual;
                }
                if observe(x, (residual / size).min(1.0)).is_break() {
                    return Ending::Stopped;
                } else if residual <= halved_at.0 / 2.0 {
                    halved_at = (residual, iteration);
                }
                let target = (0.9 * tolerance * size).max(least).max(SINGLE_PRECISION_GAIN * first);
                if residual.is_nan() || residual <= target || iteration > halved_at.1 + PATIENCE {
                    break;
                }
            }
            size = self.system.energy(x).sqrt();
        }
    }
}
