//! Sparse matrices, as the caller holds them.

use std::ops::Range;

use rayon::prelude::*;

/// Rows in one task.
pub(crate) const ROWS_PER_TASK: usize = 512;

/// A square matrix in compressed sparse rows, with the columns of each row in ascending order.
#[derive(Clone, Copy, Debug)]
pub struct Matrix<'a> {
    /// Where each row starts, and the number of entries.
    pub starts: &'a [usize],
    /// The column of each entry.
    pub columns: &'a [u32],
    /// The value of each entry.
    pub values: &'a [f64],
}

/// What the solver needs to know of an unknown, and of the equation with the same number.
#[derive(Clone, Copy, Debug)]
pub struct Unknown {
    /// Unknowns of one group have one physical unit. Groups are counted from 0.
    pub group: usize,
    /// Where it lies, along axes that the couplings follow; `None` if it couples to a whole region.
    pub place: Option<[f64; 3]>,
}

impl Matrix<'_> {
    /// The number of rows.
    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn range(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The columns and values of a row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.columns[self.range(row)]
            .iter()
            .zip(&self.values[self.range(row)])
            .map(|(&column, &value)| (column as usize, value))
    }

    /// A x.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        self.map_rows(|row| self.sum_row::<1>(row, x, |product| [product])[0])
    }

    /// For each row, Σ aᵢⱼ xⱼ and Σ |aᵢⱼ xⱼ|. The second tells how much of the first may be rounding.
    pub fn times_with_sizes(&self, x: &[f64]) -> Vec<[f64; 2]> {
        self.map_rows(|row| self.sum_row(row, x, |product| [product, product.abs()]))
    }

    pub(crate) fn map_rows<T: Send>(&self, of_row: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        (0..self.size()).into_par_iter().with_min_len(ROWS_PER_TASK).map(of_row).collect()
    }

    #[inline]
    fn sum_row<const N: usize>(&self, row: usize, x: &[f64], terms: impl Fn(f64) -> [f64; N]) -> [f64; N] {
        let ((columns, last_columns), (values, last_values)) =
            (self.columns[self.range(row)].as_chunks::<4>(), self.values[self.range(row)].as_chunks::<4>());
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
