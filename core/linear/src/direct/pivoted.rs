//! The last resort: faer's sparse LU, with partial pivoting over all rows.

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use crate::csr::CsrView;
use crate::error::SolveError;
use crate::scaling::Scaling;

/// The factors of the transpose of a scaled matrix, since faer reads our rows as its columns.
#[derive(Debug)]
pub(crate) struct Pivoted(Box<Lu<usize, f64>>);

impl Pivoted {
    pub fn new(matrix: CsrView, scaling: &Scaling) -> Result<Self, SolveError> {
        let size = matrix.size();
        let columns: Vec<usize> = matrix.columns.iter().map(|&column| column as usize).collect();
        let values = scaling.apply(matrix);
        let pattern = SymbolicSparseColMatRef::new_checked(size, size, matrix.starts, None, &columns);
        SparseColMatRef::new(pattern, &values).sp_lu().map(|lu| Self(Box::new(lu))).map_err(|error| match error {
            faer::sparse::linalg::LuError::SymbolicSingular { .. } => SolveError::Singular,
            _ => SolveError::TooLarge,
        })
    }

    /// Multiplies `x` by the inverse of the scaled matrix.
    pub fn solve(&self, x: &mut [f64]) {
        let size = x.len();
        self.0.solve_transpose_in_place(MatMut::from_column_major_slice_mut(x, size, 1));
    }
}
