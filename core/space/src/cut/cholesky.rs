//! The Cholesky factor of a small Gram matrix.
//!
//! Its leading block is the factor of the leading block, so one factorisation serves the fits of every lower degree.

use super::lanes::{LANES, Lanes, axpy};

/// Rows that are eliminated together, so that each earlier row is read once for all of them.
const ROWS: usize = 4;

/// The upper triangle U of UᵀU, by rows that are padded to whole vectors.
pub(super) struct Cholesky {
    entries: Vec<f64>,
    stride: usize,
}

impl Cholesky {
    /// `entry` is asked for the upper triangle. Each diagonal entry is raised by the share `damping`.
    #[inline(always)]
    pub fn new(size: usize, damping: f64, entry: impl Fn(usize, usize) -> f64) -> Self {
        let stride = size.next_multiple_of(LANES);
        let mut entries = vec![0.0; stride * stride];
        for first in (0..size).step_by(ROWS) {
            let (above, block) = entries.split_at_mut(first * stride);
            for start in (first / LANES * LANES..stride).step_by(LANES) {
                let mut sums = [Lanes::default(); ROWS];
                for earlier in above.chunks_exact(stride) {
                    let values = Lanes(*earlier[start..].first_chunk().expect("rows are padded"));
                    let factors: &[f64; ROWS] = earlier[first..].first_chunk().expect("rows are padded");
                    for row in 0..ROWS {
                        sums[row] += values * factors[row];
                    }
                }
                for row in 0..ROWS {
                    block[row * stride + start..][..LANES].copy_from_slice(&sums[row].0);
                }
            }
            for i in first..size.min(first + ROWS) {
                let (above, row) = block.split_at_mut((i - first) * stride);
                let row = &mut row[i..size];
                for earlier in above.chunks_exact(stride) {
                    axpy(row, earlier[i], &earlier[i..]);
                }
                let shift = (damping * entry(i, i)).max(f64::MIN_POSITIVE);
                let pivot = ((entry(i, i) - row[0]).max(0.0) + shift).sqrt();
                let inverse = pivot.recip();
                for (value, j) in row.iter_mut().zip(i..) {
                    *value = (entry(i, j) - *value) * inverse;
                }
                row[0] = pivot;
            }
        }
        Self { entries, stride }
    }

    /// Solves with the leading block that is as large as `x`.
    #[inline(always)]
    pub fn solve(&self, x: &mut [f64]) {
        let size = x.len();
        for i in 0..size {
            let row = &self.entries[i * self.stride..][i..size];
            x[i] /= row[0];
            let solved = x[i];
            axpy(&mut x[i + 1..], -solved, &row[1..]);
        }
        for i in (0..size).rev() {
            let row = &self.entries[i * self.stride..][i..size];
            let (entries, last_entries) = row[1..].as_chunks();
            let (values, last_values) = x[i + 1..].as_chunks();
            let mut sums = Lanes::default();
            for (&entries, &values) in entries.iter().zip(values) {
                sums += Lanes(entries) * Lanes(values);
            }
            let rest: f64 = last_entries.iter().zip(last_values).map(|(entry, value)| entry * value).sum();
            x[i] = (x[i] - sums.sum() - rest) / row[0];
        }
    }
}
