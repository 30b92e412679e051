//! Solvers that are given their matrix a band of rows at a time, so that the caller never holds all of it.

use rayon::prelude::*;

use crate::scaling::balance;
use crate::{Matrix, SolveError, Statistics};

/// The product of a matrix with a vector, in full precision.
pub type Product<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;

/// Such a solver. Each new matrix brings all bands again, in their order.
pub trait BandSolver: Send + std::fmt::Debug {
    /// The rows of each band. Those of unknowns without a place have the last to themselves, which may be empty.
    fn bands(&self) -> Vec<Vec<u32>>;

    /// Takes the rows of a band from `matrix`, whose other rows may be incomplete.
    fn take(&mut self, band: usize, matrix: Matrix);

    /// As [`Solver::solve`](crate::Solver::solve).
    fn solve(&mut self, product: Product, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError>;

    /// As [`Solver::estimate`](crate::Solver::estimate).
    fn estimate(&mut self, product: Product, right: &[f64]) -> Vec<f64>;

    /// Asks for a slower and safer method, after a failure. Says whether there is one, which needs the matrix again.
    fn take_more_care(&mut self) -> bool {
        false
    }

    /// What each equation is multiplied by in a norm; empty before the first solve.
    fn row_scales(&self) -> &[f64];

    /// What it has done so far.
    fn statistics(&self) -> Statistics;
}

/// The largest entries of a matrix, from which its scaling follows.
#[derive(Debug)]
pub struct Peaks {
    groups: Vec<u16>,
    count: usize,
    /// For each row: that in each group of columns, and then 1 if it couples to another unknown. One that is not
    /// finite counts as infinite.
    pub values: Vec<f64>,
}

/// Factors that bring a matrix to a size of one.
#[derive(Debug, Default)]
pub struct Scales {
    /// For the rows, and for the columns, of each group.
    pub groups: Vec<[f64; 2]>,
    /// For each row by itself, in place of its group's.
    pub rows: Vec<f64>,
}

impl Peaks {
    /// `groups` has that of each unknown.
    pub fn new(groups: Vec<u16>) -> Self {
        let count = groups.iter().max().map_or(0, |&last| usize::from(last) + 1);
        Self { values: vec![0.0; groups.len() * (count + 1)], groups, count }
    }

    /// Notes some rows, in place of what they were.
    pub fn take(&mut self, matrix: Matrix, rows: &[u32]) {
        let of_row = |&row: &u32| {
            let mut peaks = vec![0.0; self.count + 1];
            for (column, value) in matrix.row(row as usize).filter(|entry| entry.1 != 0.0) {
                let peak = &mut peaks[usize::from(self.groups[column])];
                *peak = if value.is_nan() { f64::INFINITY } else { value.abs().max(*peak) };
                peaks[self.count] = f64::from(column != row as usize).max(peaks[self.count]);
            }
            peaks
        };
        for (&row, peaks) in rows.iter().zip(rows.par_iter().map(of_row).collect::<Vec<_>>()) {
            self.values[row as usize * peaks.len()..][..peaks.len()].copy_from_slice(&peaks);
        }
    }

    /// The scaling, once all rows have been noted.
    pub fn scales(&self) -> Result<Scales, SolveError> {
        if self.values.contains(&f64::INFINITY) {
            return Err(SolveError::NotFinite);
        }
        let (rows, mut blocks) = (self.values.chunks(self.count + 1), vec![vec![0.0; self.count]; self.count]);
        for (peaks, &group) in rows.clone().zip(&self.groups).filter(|row| row.0[self.count] > 0.0) {
            blocks[usize::from(group)].iter_mut().zip(peaks).for_each(|(block, peak)| *block = peak.max(*block));
        }
        let columns = balance(&blocks);
        let scale =
            |peaks: &[f64]| 1.0 / peaks.iter().zip(&columns).map(|(peak, scale)| peak * scale).fold(0.0, f64::max);
        let of_group = |(peaks, &column): (&Vec<f64>, &f64)| {
            [Some(scale(peaks)).filter(|own| own.is_finite()).unwrap_or(1.0), column]
        };
        let scales =
            Scales { groups: blocks.iter().zip(&columns).map(of_group).collect(), rows: rows.map(scale).collect() };
        scales.rows.iter().position(|scale| !scale.is_finite()).map_or(Ok(scales), |row| Err(SolveError::EmptyRow(row)))
    }
}
