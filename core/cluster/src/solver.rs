//! Numbers the unknowns rank by rank, scales the rows of this one, and decides when PETSc renews its preconditioner.

use std::ops::Range;
use std::time::Instant;

use cutform_linear::{BandSolver, Matrix, Peaks, Product, Scales, SolveError, Statistics};
use cutform_sim::Distribution;
use mpi::collective::SystemOperation;

use crate::petsc::{Ending, Krylov};
use crate::world::reduce;

/// Old factors get the first so many iterations, and are renewed for the next matrix if they take the second.
const OLD_FACTORS: [usize; 2] = [30, 10];

/// The most iterations with new factors, and with Schwarz's method; and the tightest tolerance for each.
const ITERATIONS: [usize; 2] = [30, 10_000];
const TIGHTEST: [f64; 2] = [1e-13, 1e-10];

/// A true residual below this share of the right side is accepted, if rounding keeps it above the tolerance.
const STALLED: f64 = 1e-7;

/// The tolerance of an estimate.
const ROUGH: f64 = 0.1;

#[derive(Debug)]
pub(crate) struct Solver {
    /// PETSc's number for each unknown, and those of this rank with their unknowns.
    numbers: Vec<i32>,
    own: Range<i32>,
    unknowns: Vec<u32>,
    /// How many of the last have a place.
    placed: usize,
    groups: Vec<u16>,
    fields: Vec<(String, Vec<i32>)>,
    is_direct: bool,
    /// The columns and the values of each row, while they wait for the next solve.
    rows: Vec<(Vec<u32>, Vec<f64>)>,
    is_waiting: bool,
    peaks: Peaks,
    scales: Scales,
    krylov: Option<Krylov>,
    /// Whether the preconditioner is of the present matrix, and whether it may serve for another.
    is_fresh: bool,
    is_fit: bool,
    statistics: Statistics,
}

impl Solver {
    pub fn new(Distribution { unknowns: all, owners, fields, is_direct, .. }: &Distribution, rank: usize) -> Self {
        // Incomplete factors need the unknowns of one place together.
        let place = |unknown: usize| {
            all[unknown].place.map_or([i64::MAX; 3], |[x, y, z]| [z, y, x].map(|at| (at * 1e7).round() as i64))
        };
        let (mut order, mut numbers) = (Vec::from_iter(0..all.len()), vec![0; all.len()]);
        order.sort_by_cached_key(|&unknown| (owners[unknown], place(unknown)));
        order.iter().zip(0..).for_each(|(&unknown, number)| numbers[unknown] = number);
        let [first, end] =
            [rank, rank + 1].map(|rank| order.partition_point(|&unknown| (owners[unknown] as usize) < rank));
        let (own, groups) = (&order[first..end], Vec::from_iter(all.iter().map(|unknown| unknown.group as u16)));
        let of_field = |ranges: &[Range<usize>]| {
            own.iter()
                .filter(|unknown| ranges.iter().any(|range| range.contains(unknown)))
                .map(|&unknown| numbers[unknown])
                .collect()
        };
        Self {
            fields: fields.iter().map(|(name, ranges)| (name.clone(), of_field(ranges))).collect(),
            own: first as i32..end as i32,
            unknowns: own.iter().map(|&unknown| unknown as u32).collect(),
            placed: own.partition_point(|&unknown| all[unknown].place.is_some()),
            peaks: Peaks::new(groups.clone()),
            numbers,
            groups,
            is_direct: *is_direct,
            rows: Vec::new(),
            is_waiting: false,
            scales: Scales::default(),
            krylov: None,
            is_fresh: false,
            is_fit: false,
            statistics: Statistics::default(),
        }
    }

    fn column_scale(&self, unknown: u32) -> f64 {
        self.scales.groups[usize::from(self.groups[unknown as usize])][1]
    }

    /// Hands PETSc the rows that have come in. Factors that are kept keep their scaling.
    fn load(&mut self, rows: Vec<(Vec<u32>, Vec<f64>)>) -> Result<(), SolveError> {
        let mut peaks = std::mem::replace(&mut self.peaks, Peaks::new(self.groups.clone()));
        reduce(&mut peaks.values, SystemOperation::max());
        let scales = peaks.scales()?;
        if !self.is_fit {
            self.scales = scales;
        }
        let is_own = |column: &&u32| self.own.contains(&self.numbers[**column as usize]);
        let (own, other): (Vec<_>, Vec<_>) = rows
            .iter()
            .map(|row| row.0.iter().filter(is_own).count())
            .zip(&rows)
            .map(|(own, row)| (own as i32, (row.0.len() - own) as i32))
            .unzip();
        let fresh = || Krylov::new([&own, &other], &self.fields, self.is_direct);
        let mut krylov = self.krylov.take().map_or_else(fresh, Ok).map_err(SolveError::Backend)?;
        for ((columns, values), &row) in rows.into_iter().zip(&self.unknowns) {
            let scaled = |(&column, value): (&u32, f64)| {
                (self.numbers[column as usize], self.scales.rows[row as usize] * value * self.column_scale(column))
            };
            let mut entries = Vec::from_iter(columns.iter().zip(values).map(scaled));
            entries.sort_by_key(|entry| entry.0);
            let (columns, values): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
            krylov.set_row(self.numbers[row as usize], &columns, &values).map_err(SolveError::Backend)?;
        }
        self.is_fresh = false;
        self.krylov.insert(krylov).assemble().map_err(SolveError::Backend)
    }

    /// One solve with the preconditioner as it is. Also gives how it ended, and its iterations.
    fn iterate(&mut self, right: &[f64], tolerance: f64, most: usize) -> Result<(Vec<f64>, Ending, usize), SolveError> {
        let (start, krylov) = (Instant::now(), self.krylov.as_mut().ok_or(SolveError::Singular)?);
        let scaled = |unknown: usize| right[unknown] * self.scales.rows[unknown];
        // The right side is brought to a size of one, where its squares neither overflow nor vanish.
        let unit = (0..right.len()).fold(f64::MIN_POSITIVE, |peak, unknown| scaled(unknown).abs().max(peak));
        let given = Vec::from_iter(self.unknowns.iter().map(|&unknown| scaled(unknown as usize) / unit));
        let mut own = given.clone();
        let (ending, iterations) = krylov.solve(&mut own, tolerance, most).map_err(SolveError::Backend)?;
        let pairs = given.iter().zip(krylov.image().map_err(SolveError::Backend)?);
        let mut squares =
            pairs.fold([0.0; 2], |[rest, all], (given, image)| [rest + (given - image).powi(2), all + given * given]);
        reduce(&mut squares, SystemOperation::sum());
        let ending = match ending {
            Ending::Unfactorised => ending,
            _ if squares[0] <= (2.0 * tolerance).max(STALLED).powi(2) * squares[1]
                && (self.is_fresh || ending == Ending::Converged) =>
            {
                Ending::Converged
            }
            _ => Ending::Unfinished,
        };
        let mut x = vec![0.0; right.len()];
        self.unknowns
            .iter()
            .zip(own)
            .for_each(|(&unknown, value)| x[unknown as usize] = unit * value * self.column_scale(unknown));
        reduce(&mut x, SystemOperation::sum());
        self.statistics.iterations += iterations;
        self.statistics.iterating += start.elapsed();
        Ok((x, ending, iterations))
    }

    fn renew(&mut self) -> Result<(), SolveError> {
        let start = Instant::now();
        self.krylov.as_mut().ok_or(SolveError::Singular)?.renew().map_err(SolveError::Backend)?;
        (self.is_fresh, self.is_fit) = (true, self.is_direct);
        self.statistics.factorisations[0] += 1;
        self.statistics.factorising += start.elapsed();
        Ok(())
    }
}

impl BandSolver for Solver {
    fn bands(&self) -> Vec<Vec<u32>> {
        <[_; 2]>::from(self.unknowns.split_at(self.placed)).map(<[u32]>::to_vec).into()
    }

    fn take(&mut self, band: usize, matrix: Matrix) {
        let rows = &self.bands()[band];
        self.peaks.take(matrix, rows);
        self.rows.truncate(if band == 0 { 0 } else { self.placed });
        self.rows.extend(
            rows.iter().map(|&row| matrix.row(row as usize).map(|(column, value)| (column as u32, value)).unzip()),
        );
        self.is_waiting = true;
    }

    fn solve(&mut self, _: Product, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        if std::mem::take(&mut self.is_waiting) {
            let (start, rows) = (Instant::now(), std::mem::take(&mut self.rows));
            self.load(rows)?;
            self.statistics.factorising += start.elapsed();
        }
        let kind = usize::from(!self.is_direct);
        let tolerance = tolerance.max(TIGHTEST[kind]);
        if !self.is_fresh && self.is_fit {
            let (x, ending, iterations) = self.iterate(right, tolerance, OLD_FACTORS[0])?;
            self.is_fit = iterations < OLD_FACTORS[1];
            if ending == Ending::Converged {
                return Ok(x);
            }
        }
        if !self.is_fresh {
            self.renew()?;
        }
        let (x, ending, _) = self.iterate(right, tolerance, ITERATIONS[kind])?;
        self.is_fit &= ending == Ending::Converged;
        match ending {
            Ending::Converged => Ok(x),
            Ending::Unfinished if !self.is_direct => Err(SolveError::NotConverged),
            _ => Err(SolveError::Singular),
        }
    }

    fn estimate(&mut self, _: Product, right: &[f64]) -> Vec<f64> {
        let most = if self.is_direct { 2 } else { ITERATIONS[1] };
        self.iterate(right, ROUGH, most).map_or_else(|_| vec![0.0; right.len()], |solved| solved.0)
    }

    fn row_scales(&self) -> &[f64] {
        &self.scales.rows
    }

    fn statistics(&self) -> Statistics {
        self.statistics
    }
}
