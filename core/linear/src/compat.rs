//! The names of release 0.1.0.

use crate::csr::CsrView;
pub use crate::direct::{DirectSolver as Solver, PreconditionerLag as Experience};
use crate::multigrid::{MultigridHierarchy, MultigridSpace};
use crate::operator::Operator;
pub use crate::row_blocks::RowBlockSolver as BandSolver;
pub use crate::scaling::{GroupScaling as Scales, RowMaxima as Peaks};

#[doc(hidden)]
pub type Matrix<'a> = CsrView<'a, f64>;

#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Functions {
    pub places: Vec<Option<[f64; 3]>>,
    pub shares: Vec<Vec<(u32, f32)>>,
}

#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Nesting {
    pub spaces: Vec<usize>,
    pub multipliers: Vec<usize>,
    pub levels: Vec<Vec<Functions>>,
    pub fixed: Vec<usize>,
}

#[doc(hidden)]
pub fn multigrid(nesting: &Nesting, is_stored: bool) -> Box<dyn BandSolver> {
    let Nesting { spaces, multipliers, levels, fixed } = nesting;
    let space = |Functions { places, shares }: &Functions| {
        MultigridSpace::new(places.clone(), shares.iter().map(|row| row.iter().copied()).collect())
    };
    let grids = levels.iter().map(|level| level.iter().map(space).collect()).collect();
    MultigridHierarchy { spaces: spaces.clone(), multipliers: multipliers.clone(), grids, fixed: fixed.clone() }
        .solver(is_stored)
}

#[doc(hidden)]
impl Matrix<'_> {
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        self.apply(x)
    }

    pub fn times_with_sizes(&self, x: &[f64]) -> Vec<[f64; 2]> {
        self.apply_with_magnitudes(x).expect("a stored matrix knows its entries")
    }
}

#[doc(hidden)]
impl Solver {
    pub fn experience(&self) -> Option<Experience> {
        self.lag()
    }
}

#[doc(hidden)]
impl Peaks {
    pub fn take(&mut self, matrix: Matrix, rows: &[u32]) {
        self.record(matrix, rows);
    }
}
