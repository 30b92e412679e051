//! Sparsity patterns.

use std::ops::Range;

use cutform_linear::CsrView;

/// A sparsity pattern in compressed sparse rows, with the columns of each row in ascending order.
#[derive(Clone, Debug, Default)]
pub struct Pattern {
    /// Where each row starts in `columns`, and their length.
    pub starts: Vec<usize>,
    /// The column of each entry.
    pub columns: Vec<u32>,
}

impl Pattern {
    /// The entries of a row.
    pub fn row(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The entry in a row and column, if there is one.
    pub fn find(&self, row: usize, column: usize) -> Option<usize> {
        self.columns[self.row(row)].binary_search(&(column as u32)).ok().map(|at| self.starts[row] + at)
    }

    /// The matrix with these values, one for each entry.
    pub fn with_values<'a>(&'a self, values: &'a [f64]) -> CsrView<'a> {
        assert_eq!(values.len(), self.columns.len());
        CsrView { starts: &self.starts, columns: &self.columns, values }
    }

    pub(crate) fn without_rows() -> Self {
        Self { starts: vec![0], columns: Vec::new() }
    }

    /// Completes a row with the columns that were pushed since the last.
    pub(crate) fn end_row(&mut self) {
        self.starts.push(self.columns.len());
    }

    #[inline]
    pub(crate) fn columns_of(&self, row: usize) -> &[u32] {
        &self.columns[self.row(row)]
    }
}
