//! Equilibration: scales rows and columns so that the largest entry of each is 1, whatever units the groups have.
//!
//! Equilibration alone has many solutions, and some of those make the diagonal block of a saddle point negligible.
//! So the groups are first balanced against each other in a way that a change of units cannot affect.
//!
//! [`Scaling`] needs the whole matrix. [`RowMaxima`] takes it in row blocks, and scales the columns by group only.

use rayon::prelude::*;

use crate::csr::{CsrView, ROWS_PER_TASK};
use crate::error::SolveError;

/// The scaled matrix has the entries `rows[i] · aᵢⱼ · columns[j]`.
#[derive(Debug, Default)]
pub(crate) struct Scaling {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
}

impl Scaling {
    pub fn new(matrix: CsrView, groups: &[u16]) -> Result<Self, SolveError> {
        let count = groups.iter().max().map_or(0, |&last| usize::from(last) + 1);
        // The largest entry of each row in each group of columns.
        let mut maxima = vec![0.0; matrix.size() * count];
        let is_finite =
            maxima.par_chunks_mut(count.max(1)).enumerate().with_min_len(ROWS_PER_TASK).all(|(row, maxima)| {
                let mut group = 0;
                let mut max = 0.0;
                let mut sum = 0.0;
                for (column, value) in matrix.row(row) {
                    if usize::from(groups[column]) != group {
                        maxima[group] = max;
                        group = groups[column].into();
                        max = maxima[group];
                    }
                    max = larger(max, value.abs());
                    sum += value;
                }
                maxima[group] = max;
                sum.is_finite()
            });
        if !is_finite {
            return Err(SolveError::NotFinite);
        }

        let mut blocks = vec![vec![0.0; count]; count];
        for (row, maxima) in maxima.chunks(count.max(1)).enumerate() {
            // A row that merely fixes its own unknown says nothing about the size of its block.
            if matrix.row(row).any(|(column, value)| column != row && value != 0.0) {
                blocks[usize::from(groups[row])]
                    .iter_mut()
                    .zip(maxima)
                    .for_each(|(block, &max)| *block = larger(*block, max));
            }
        }
        let of_group = balance(&blocks);

        let row_scale =
            |maxima: &[f64]| 1.0 / maxima.iter().zip(&of_group).map(|(max, scale)| max * scale).fold(0.0, larger);
        let rows: Vec<f64> = maxima.chunks(count.max(1)).map(row_scale).collect();
        if let Some(row) = rows.iter().position(|scale| !scale.is_finite()) {
            return Err(SolveError::EmptyRow(row));
        }
        let share = matrix.size().div_ceil(rayon::current_num_threads()).max(ROWS_PER_TASK);
        let column_maxima = |(part, scales): (usize, &[f64])| {
            let mut maxima = vec![0.0; matrix.size()];
            for (row, scale) in (part * share..).zip(scales) {
                matrix
                    .row(row)
                    .for_each(|(column, value)| maxima[column] = larger(maxima[column], (scale * value).abs()));
            }
            maxima
        };
        let merge = |a: Vec<f64>, b: Vec<f64>| a.into_iter().zip(b).map(|(a, b)| larger(a, b)).collect();
        let maxima = rows.par_chunks(share).enumerate().map(column_maxima).reduce_with(merge).unwrap_or_default();
        let columns: Vec<f64> = maxima.into_iter().map(f64::recip).collect();
        match columns.iter().position(|scale| !scale.is_finite()) {
            Some(column) => Err(SolveError::EmptyColumn(column)),
            None => Ok(Self { rows, columns }),
        }
    }

    /// The entries of the scaled matrix.
    pub fn apply(&self, matrix: CsrView) -> Vec<f64> {
        let scaled = |row| matrix.row(row).map(move |(column, value)| self.rows[row] * value * self.columns[column]);
        (0..matrix.size()).flat_map(scaled).collect()
    }
}

/// The largest entries in the rows of a matrix, from which a [`GroupScaling`] follows.
#[derive(Debug)]
pub struct RowMaxima {
    groups: Vec<u16>,
    group_count: usize,
    /// For each row: the largest magnitude in each group of columns, and then 1 if the row couples to another unknown.
    /// A NaN counts as infinite. Ranks combine these by their maximum.
    pub values: Vec<f64>,
}

/// Factors that bring a matrix to a size of one.
#[derive(Debug, Default)]
pub struct GroupScaling {
    /// For the rows, and for the columns, of each group.
    pub groups: Vec<[f64; 2]>,
    /// For each row by itself, in place of its group's.
    pub rows: Vec<f64>,
}

impl RowMaxima {
    /// `groups` has the group of each unknown.
    pub fn new(groups: Vec<u16>) -> Self {
        let group_count = groups.iter().max().map_or(0, |&last| usize::from(last) + 1);
        Self { values: vec![0.0; groups.len() * (group_count + 1)], groups, group_count }
    }

    /// Replaces the maxima of some rows by those of `matrix`.
    pub fn record(&mut self, matrix: CsrView, rows: &[u32]) {
        let count = self.group_count;
        let of_row = |&row: &u32| {
            let mut maxima = vec![0.0; count + 1];
            for (column, value) in matrix.row(row as usize).filter(|&(_, value)| value != 0.0) {
                let max = &mut maxima[usize::from(self.groups[column])];
                *max = if value.is_nan() { f64::INFINITY } else { value.abs().max(*max) };
                maxima[count] = f64::from(column != row as usize).max(maxima[count]);
            }
            maxima
        };
        for (&row, maxima) in rows.iter().zip(rows.par_iter().map(of_row).collect::<Vec<_>>()) {
            self.values[row as usize * maxima.len()..][..maxima.len()].copy_from_slice(&maxima);
        }
    }

    /// The scaling, once all rows have been recorded.
    pub fn scales(&self) -> Result<GroupScaling, SolveError> {
        if self.values.contains(&f64::INFINITY) {
            return Err(SolveError::NotFinite);
        }
        let count = self.group_count;
        let rows = self.values.chunks(count + 1);
        let mut blocks = vec![vec![0.0; count]; count];
        for (maxima, &group) in rows.clone().zip(&self.groups).filter(|(maxima, _)| maxima[count] > 0.0) {
            blocks[usize::from(group)].iter_mut().zip(maxima).for_each(|(block, max)| *block = max.max(*block));
        }
        let columns = balance(&blocks);
        let row_scale =
            |maxima: &[f64]| 1.0 / maxima.iter().zip(&columns).map(|(max, scale)| max * scale).fold(0.0, f64::max);
        let of_group = |(maxima, &column): (&Vec<f64>, &f64)| {
            let row = row_scale(maxima);
            [if row.is_finite() { row } else { 1.0 }, column]
        };
        let rows = Vec::from_iter(rows.map(row_scale));
        match rows.iter().position(|scale| !scale.is_finite()) {
            Some(row) => Err(SolveError::EmptyRow(row)),
            None => Ok(GroupScaling { groups: blocks.iter().zip(&columns).map(of_group).collect(), rows }),
        }
    }
}

/// `f64::max` without its care for NaN, which costs a third of the time here.
#[inline]
fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The column scale of each group, given the largest entry of each block.
fn balance(blocks: &[Vec<f64>]) -> Vec<f64> {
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
    // With those at 1, a diagonal similarity is still free. It is fixed by balancing in the maximum norm, after
    // Osborne (1960), J. ACM 7.
    let pivots: Vec<f64> = pivots.into_iter().map(|pivot| if pivot.is_normal() { pivot } else { 1.0 }).collect();
    let mut columns = vec![1.0; count];
    for a in (0..count).cycle().take(20 * count) {
        let scaled = |row: usize, column: usize| blocks[row][column] / pivots[row] * (columns[column] / columns[row]);
        let others = || (0..count).filter(|&b| b != a);
        let in_rows = others().map(|b| scaled(a, b)).fold(0.0, larger);
        let in_columns = others().map(|b| scaled(b, a)).fold(0.0, larger);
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
