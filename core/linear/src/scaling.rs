//! Scales rows and columns so that the largest entry of each is 1, whatever units the groups have.
//!
//! Equilibration alone has many solutions, and some of those make the diagonal block of a saddle point negligible.
//! So the groups are first balanced against each other in a way that a change of units cannot affect.

use rayon::prelude::*;

use crate::matrix::ROWS_PER_TASK;
use crate::{Matrix, SolveError};

/// The scaled matrix has the entries `rows[i] · aᵢⱼ · columns[j]`.
#[derive(Debug, Default)]
pub(crate) struct Scaling {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
}

impl Scaling {
    pub fn new(matrix: Matrix, groups: &[u16]) -> Result<Self, SolveError> {
        let count = groups.iter().max().map_or(0, |&last| usize::from(last) + 1);
        // The largest entry of each row in each group of columns.
        let mut peaks = vec![0.0; matrix.size() * count];
        let is_finite =
            peaks.par_chunks_mut(count.max(1)).enumerate().with_min_len(ROWS_PER_TASK).all(|(row, peaks)| {
                let (mut group, mut peak, mut sum) = (0, 0.0, 0.0);
                for (column, value) in matrix.row(row) {
                    if usize::from(groups[column]) != group {
                        (peaks[group], group) = (peak, groups[column].into());
                        peak = peaks[group];
                    }
                    (peak, sum) = (larger(peak, value.abs()), sum + value);
                }
                peaks[group] = peak;
                sum.is_finite()
            });
        if !is_finite {
            return Err(SolveError::NotFinite);
        }

        let mut blocks = vec![vec![0.0; count]; count];
        for (row, peaks) in peaks.chunks(count.max(1)).enumerate() {
            // A row that merely fixes its own unknown says nothing about the size of its block.
            if matrix.row(row).any(|(column, value)| column != row && value != 0.0) {
                blocks[usize::from(groups[row])]
                    .iter_mut()
                    .zip(peaks)
                    .for_each(|(block, &peak)| *block = larger(*block, peak));
            }
        }
        let of_group = balance(&blocks);

        let row_scale =
            |peaks: &[f64]| 1.0 / peaks.iter().zip(&of_group).map(|(peak, scale)| peak * scale).fold(0.0, larger);
        let rows: Vec<f64> = peaks.chunks(count.max(1)).map(row_scale).collect();
        if let Some(row) = rows.iter().position(|scale| !scale.is_finite()) {
            return Err(SolveError::EmptyRow(row));
        }
        let share = matrix.size().div_ceil(rayon::current_num_threads()).max(ROWS_PER_TASK);
        let column_peaks = |(part, scales): (usize, &[f64])| {
            let mut peaks = vec![0.0; matrix.size()];
            for (row, scale) in (part * share..).zip(scales) {
                matrix
                    .row(row)
                    .for_each(|(column, value)| peaks[column] = larger(peaks[column], (scale * value).abs()));
            }
            peaks
        };
        let merge = |a: Vec<f64>, b: Vec<f64>| a.into_iter().zip(b).map(|(a, b)| larger(a, b)).collect();
        let peaks = rows.par_chunks(share).enumerate().map(column_peaks).reduce_with(merge).unwrap_or_default();
        let columns: Vec<f64> = peaks.into_iter().map(f64::recip).collect();
        match columns.iter().position(|scale| !scale.is_finite()) {
            Some(column) => Err(SolveError::EmptyColumn(column)),
            None => Ok(Self { rows, columns }),
        }
    }

    /// The entries of the scaled matrix.
    pub fn apply(&self, matrix: Matrix) -> Vec<f64> {
        let scaled = |row| matrix.row(row).map(move |(column, value)| self.rows[row] * value * self.columns[column]);
        (0..matrix.size()).flat_map(scaled).collect()
    }
}

/// `f64::max` without its care for NaN, which costs a third of the time here.
#[inline]
fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The column scale of each group, given the largest entry of each block.
pub(crate) fn balance(blocks: &[Vec<f64>]) -> Vec<f64> {
    let count = blocks.len();
    // The size that each diagonal block will have when the groups before it are eliminated.
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_key(|&a| blocks[a][a] == 0.0);
    let mut pivots = vec![0.0; count];
    for &a in order.iter().cycle().take(count * count) {
        if pivots[a] == 0.0 {
            let fill = (0..count).filter(|&b| pivots[b] > 0.0).map(|b| blocks[a][b] / pivots[b] * blocks[b][a]);
            pivots[a] = fill.fold(blocks[a][a], larger);
        }
    }
    // With those at 1, a group's rows can still gain what its columns lose. Osborne's iteration evens that out.
    let pivots: Vec<f64> = pivots.into_iter().map(|pivot| if pivot.is_normal() { pivot } else { 1.0 }).collect();
    let mut columns = vec![1.0; count];
    for a in (0..count).cycle().take(20 * count) {
        let scaled = |row: usize, column: usize| blocks[row][column] / pivots[row] * (columns[column] / columns[row]);
        let others = || (0..count).filter(|&b| b != a);
        let (in_rows, in_columns) =
            (others().map(|b| scaled(a, b)).fold(0.0, larger), others().map(|b| scaled(b, a)).fold(0.0, larger));
        let change = match (in_rows > 0.0, in_columns > 0.0) {
            (true, true) => in_rows.sqrt() / in_columns.sqrt(),
            (true, false) => in_rows,
            (false, true) => 1.0 / in_columns,
            (false, false) => 1.0,
        };
        columns[a] = (columns[a] * change).clamp(1e-100, 1e100);
    }
    columns
}
