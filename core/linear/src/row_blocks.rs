//! Solvers that are given their matrix one block of rows at a time, so that the caller need not hold all of it.

use crate::csr::CsrView;
use crate::error::SolveError;
use crate::operator::Product;
use crate::statistics::Statistics;

/// A solver that takes its matrix in row blocks: multigrid, or a distributed solver.
///
/// For each new matrix, the caller assembles the rows of each of the [`bands`](Self::bands) in order, and hands them to
/// [`take`](Self::take). For true residuals the solver uses the caller's product, which may be matrix-free.
pub trait RowBlockSolver: Send + std::fmt::Debug {
    /// The rows of each block. The last block, which may be empty, has those of the unknowns without a place.
    #[doc(alias = "row_blocks")]
    fn bands(&self) -> Vec<Vec<u32>>;

    /// Copies the rows of one block from `matrix`, whose other rows may be incomplete.
    fn take(&mut self, block: usize, matrix: CsrView);

    /// Finds x with ‖b − A x‖ ≤ `tolerance` ‖b‖ in the scaled norm, or as near as the method can.
    fn solve(&mut self, product: Product, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError>;

    /// An approximation of A⁻¹ b from the present preconditioner, with no check; zeros if there is none.
    fn estimate(&mut self, product: Product, right: &[f64]) -> Vec<f64>;

    /// Falls back to a slower and more robust method, if there is one. The matrix must then be handed over again.
    fn take_more_care(&mut self) -> bool {
        false
    }

    /// What each equation is multiplied by in a norm; empty before the first solve.
    fn row_scales(&self) -> &[f64];

    /// What it has done so far.
    fn statistics(&self) -> Statistics;
}
