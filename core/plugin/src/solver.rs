//! Linear solvers.

use crate::Result;

/// A square matrix in compressed sparse row (CSR) format, with the columns of each row in ascending order.
#[derive(Clone, Copy, Debug)]
pub struct Matrix<'a> {
    /// Where each row starts, and then the number of entries.
    pub starts: &'a [usize],
    /// The column of each entry.
    pub columns: &'a [u32],
    /// The value of each entry.
    pub values: &'a [f64],
}

impl Matrix<'_> {
    /// The number of rows.
    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The columns and values of a row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        (self.starts[row]..self.starts[row + 1]).map(|at| (self.columns[at] as usize, self.values[at]))
    }
}

/// A linear solver. It need not be exact: the host iterates on its solutions, and checks the true residual.
///
/// Calls come one at a time.
pub trait Solver: Send {
    /// Prepares for a matrix. Its entries are scaled to at most 1, and its pattern is the same at every call.
    fn factorise(&mut self, matrix: &Matrix) -> Result<()>;

    /// Replaces the right-hand side b by the solution of A x = b, with the matrix last given.
    fn solve(&mut self, vector: &mut [f64]) -> Result<()>;
}
