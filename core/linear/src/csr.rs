//! Sparse matrices in compressed sparse rows (CSR).

use std::ops::Range;

use rayon::prelude::*;

use crate::operator::Operator;

/// Rows in one parallel task.
pub(crate) const ROWS_PER_TASK: usize = 512;

/// A sparse matrix in compressed sparse rows, built one row after another. An entry may be a number or a dense block.
///
/// ```
/// use cutform_linear::Csr;
///
/// let mut matrix = Csr::default();
/// matrix.push_row([(0, 1.0), (2, 5.0)]);
/// matrix.push_row([(2, 7.0)]);
/// assert!(matrix.transposed(3).row(2).eq([(0, 5.0), (1, 7.0)]));
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Csr<T = f64> {
    starts: Vec<usize>,
    pub(crate) columns: Vec<u32>,
    pub(crate) values: Vec<T>,
}

/// A [`Csr`] matrix in borrowed arrays. The solvers need it square, with the columns of each row in ascending order.
#[derive(Clone, Copy, Debug)]
pub struct CsrView<'a, T = f64> {
    /// Where each row starts, and then the number of entries.
    pub starts: &'a [usize],
    /// The column of each entry.
    pub columns: &'a [u32],
    /// The value of each entry.
    pub values: &'a [T],
}

impl<T> Default for Csr<T> {
    /// A matrix without rows.
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }
}

impl<T: Copy, Row: IntoIterator<Item = (u32, T)>> FromIterator<Row> for Csr<T> {
    fn from_iter<I: IntoIterator<Item = Row>>(rows: I) -> Self {
        let mut matrix = Self::default();
        rows.into_iter().for_each(|row| matrix.push_row(row));
        matrix
    }
}

impl<T: Copy> Csr<T> {
    /// Borrows it.
    #[inline]
    pub fn view(&self) -> CsrView<'_, T> {
        CsrView { starts: &self.starts, columns: &self.columns, values: &self.values }
    }

    /// The number of rows.
    #[inline]
    pub fn size(&self) -> usize {
        self.view().size()
    }

    /// The columns and values of a row.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        self.view().entries(row)
    }

    /// Appends a row, given its columns and values.
    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (u32, T)>) {
        entries.into_iter().for_each(|(column, value)| self.push(column, value));
        self.end_row();
    }

    /// Adds an entry to the row that the next [`Self::end_row`] completes.
    #[inline]
    pub(crate) fn push(&mut self, column: u32, value: T) {
        self.columns.push(column);
        self.values.push(value);
    }

    pub(crate) fn end_row(&mut self) {
        self.starts.push(self.columns.len());
    }

    #[inline]
    pub(crate) fn range(&self, row: usize) -> Range<usize> {
        self.view().range(row)
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.columns.shrink_to_fit();
        self.values.shrink_to_fit();
    }

    /// The transpose, given the number of columns. The columns of each of its rows ascend.
    pub fn transposed(&self, column_count: usize) -> Self {
        let mut starts = vec![0; column_count + 1];
        self.columns.iter().for_each(|&column| starts[column as usize + 1] += 1);
        (0..column_count).for_each(|column| starts[column + 1] += starts[column]);
        let mut ends = starts.clone();
        let mut transpose = Self { starts, columns: vec![0; self.columns.len()], values: self.values.clone() };
        for row in 0..self.size() {
            for (column, value) in self.row(row) {
                transpose.columns[ends[column]] = row as u32;
                transpose.values[ends[column]] = value;
                ends[column] += 1;
            }
        }
        transpose
    }
}

impl<'a, T: Copy> CsrView<'a, T> {
    /// The number of rows.
    #[inline]
    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The columns and values of a row.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        self.entries(row)
    }

    #[inline]
    fn entries(self, row: usize) -> impl Iterator<Item = (usize, T)> + use<'a, T> {
        let entries = self.columns[self.range(row)].iter().zip(&self.values[self.range(row)]);
        entries.map(|(&column, &value)| (column as usize, value))
    }

    /// The positions of a row's entries in `columns` and `values`.
    #[inline]
    pub(crate) fn range(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }
}

impl CsrView<'_> {
    fn map_rows<T: Send>(&self, of_row: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        (0..self.size()).into_par_iter().with_min_len(ROWS_PER_TASK).map(of_row).collect()
    }

    /// Σⱼ `terms`(aᵢⱼ xⱼ) in one row.
    #[inline]
    fn sum_row<const N: usize>(&self, row: usize, x: &[f64], terms: impl Fn(f64) -> [f64; N]) -> [f64; N] {
        let (columns, last_columns) = self.columns[self.range(row)].as_chunks::<4>();
        let (values, last_values) = self.values[self.range(row)].as_chunks::<4>();
        // Four sums, so that no addition waits for the one before.
        let mut sums = [[0.0; 4]; N];
        let mut add = |lane: usize, column: u32, value: f64| {
            sums.iter_mut().zip(terms(value * x[column as usize])).for_each(|(sum, term)| sum[lane] += term);
        };
        for (columns, values) in columns.iter().zip(values) {
            (0..4).for_each(|lane| add(lane, columns[lane], values[lane]));
        }
        last_columns.iter().zip(last_values).for_each(|(&column, &value)| add(0, column, value));
        sums.map(|[a, b, c, d]| (a + b) + (c + d))
    }
}

impl Operator for CsrView<'_> {
    fn apply(&self, x: &[f64]) -> Vec<f64> {
        self.map_rows(|row| self.sum_row::<1>(row, x, |product| [product])[0])
    }

    /// This runs on one thread. For many products, apply [`Csr::transposed`].
    fn apply_transpose(&self, x: &[f64]) -> Option<Vec<f64>> {
        let mut product = vec![0.0; self.size()];
        for (row, factor) in x.iter().enumerate() {
            self.row(row).for_each(|(column, value)| product[column] += value * factor);
        }
        Some(product)
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        Some(self.map_rows(|row| self.row(row).find(|&(column, _)| column == row).map_or(0.0, |(_, value)| value)))
    }

    fn apply_with_magnitudes(&self, x: &[f64]) -> Option<Vec<[f64; 2]>> {
        Some(self.map_rows(|row| self.sum_row(row, x, |product| [product, product.abs()])))
    }
}
