//! Numbers the unknowns rank by rank, scales the rows of this one, and decides when PETSc renews its preconditioner.
//!
//! The preconditioner is an LU factorisation by MUMPS, which is lagged, or else additive Schwarz with ILU on each rank.

use std::cell::OnceCell;
use std::ops::Range;
use std::time::Instant;

use cutform_linear::{
    Convergence, Csr, CsrView, Gmres, GroupScaling, KrylovCycle, Product, RowBlockSolver, RowDistribution, RowMaxima,
    SolveError, Statistics,
};
use mpi::collective::SystemOperation;

use crate::collective::all_reduce;
use crate::petsc::{Ending, Ksp, KspSolution};

/// How far a solve may go.
struct Limits {
    iterations: usize,
    tightest_tolerance: f64,
}

const WITH_LU: Limits = Limits { iterations: 30, tightest_tolerance: 1e-13 };
const WITH_SCHWARZ: Limits = Limits { iterations: 10_000, tightest_tolerance: 1e-10 };

/// The iterations that the factors of an earlier matrix get.
const STALE_BUDGET: usize = 30;

/// If they take so many, they are renewed for the next matrix.
const STALE_LIMIT: usize = 10;

/// A true residual below this share of the right side is accepted, if rounding keeps it above the tolerance.
const ACCEPTABLE: f64 = 1e-7;

/// The tolerance of an estimate.
const ROUGH: f64 = 0.1;

/// The solver on one rank. Every rank holds whole vectors, and its own rows of the matrix.
#[derive(Debug)]
pub(crate) struct DistributedSolver {
    /// PETSc's number for each unknown.
    numbers: Vec<i32>,
    /// The numbers of this rank's rows, and their unknowns.
    local_numbers: Range<i32>,
    local_unknowns: Vec<u32>,
    /// How many of those have a place. They come first.
    placed: usize,
    groups: Vec<u16>,
    fields: Vec<(String, Vec<i32>)>,
    is_direct: bool,
    /// The row blocks that have come in since the last solve.
    incoming: Vec<Csr>,
    maxima: RowMaxima,
    scaling: GroupScaling,
    ksp: Option<Ksp>,
    /// Whether the preconditioner is that of the present matrix.
    is_fresh: bool,
    /// Whether it may serve for another matrix.
    may_lag: bool,
    statistics: Statistics,
}

impl DistributedSolver {
    pub fn new(RowDistribution { unknowns, owners, fields, is_direct, .. }: &RowDistribution, rank: usize) -> Self {
        // Incomplete factors need the unknowns of one place together.
        let place = |unknown: usize| {
            unknowns[unknown].place.map_or([i64::MAX; 3], |[x, y, z]| [z, y, x].map(|at| (at * 1e7).round() as i64))
        };
        let mut order = Vec::from_iter(0..unknowns.len());
        order.sort_by_cached_key(|&unknown| (owners[unknown], place(unknown)));
        let mut numbers = vec![0; unknowns.len()];
        order.iter().zip(0..).for_each(|(&unknown, number)| numbers[unknown] = number);
        let [first, end] =
            [rank, rank + 1].map(|rank| order.partition_point(|&unknown| (owners[unknown] as usize) < rank));
        let local = &order[first..end];
        let groups = Vec::from_iter(unknowns.iter().map(|unknown| unknown.group as u16));
        let of_field = |ranges: &[Range<usize>]| {
            let in_field = local.iter().filter(|unknown| ranges.iter().any(|range| range.contains(unknown)));
            in_field.map(|&unknown| numbers[unknown]).collect()
        };
        Self {
            fields: fields.iter().map(|(name, ranges)| (name.clone(), of_field(ranges))).collect(),
            local_numbers: first as i32..end as i32,
            local_unknowns: local.iter().map(|&unknown| unknown as u32).collect(),
            placed: local.partition_point(|&unknown| unknowns[unknown].place.is_some()),
            maxima: RowMaxima::new(groups.clone()),
            numbers,
            groups,
            is_direct: *is_direct,
            incoming: Vec::new(),
            scaling: GroupScaling::default(),
            ksp: None,
            is_fresh: false,
            may_lag: false,
            statistics: Statistics::default(),
        }
    }

    fn column_scale(&self, unknown: usize) -> f64 {
        let [_, column] = self.scaling.groups[usize::from(self.groups[unknown])];
        column
    }

    /// Hands PETSc the rows that have come in. Factors that are kept keep their scaling.
    fn load(&mut self) -> Result<(), SolveError> {
        let blocks = std::mem::take(&mut self.incoming);
        let mut maxima = std::mem::replace(&mut self.maxima, RowMaxima::new(self.groups.clone()));
        all_reduce(&mut maxima.values, SystemOperation::max());
        let scaling = maxima.scales()?;
        if !self.may_lag {
            self.scaling = scaling;
        }

        let rows = || blocks.iter().flat_map(|block| (0..block.size()).map(move |row| block.row(row)));
        let mut ksp = match self.ksp.take() {
            Some(ksp) => ksp,
            None => {
                let count = |is_local: bool| {
                    let is_counted =
                        |&(column, _): &(usize, f64)| self.local_numbers.contains(&self.numbers[column]) == is_local;
                    Vec::from_iter(rows().map(|row| row.filter(is_counted).count() as i32))
                };
                Ksp::new(&count(true), &count(false), &self.fields, self.is_direct).map_err(SolveError::Distributed)?
            }
        };
        for (row, unknown) in rows().zip(self.local_unknowns.iter().map(|&unknown| unknown as usize)) {
            let scaled = |(column, value): (usize, f64)| {
                (self.numbers[column], self.scaling.rows[unknown] * value * self.column_scale(column))
            };
            let mut entries = Vec::from_iter(row.map(scaled));
            entries.sort_by_key(|&(column, _)| column);
            let (columns, values): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
            ksp.set_row(self.numbers[unknown], &columns, &values).map_err(SolveError::Distributed)?;
        }
        self.is_fresh = false;
        self.ksp.insert(ksp).assemble().map_err(SolveError::Distributed)
    }

    /// This rank's part of a vector.
    fn local_part(&self, vector: &[f64]) -> Vec<f64> {
        self.local_unknowns.iter().map(|&unknown| vector[unknown as usize]).collect()
    }

    /// A vector, from the parts of all ranks.
    fn all_gather(&self, part: &[f64]) -> Vec<f64> {
        let mut vector = vec![0.0; self.numbers.len()];
        self.local_unknowns.iter().zip(part).for_each(|(&unknown, &value)| vector[unknown as usize] = value);
        all_reduce(&mut vector, SystemOperation::sum());
        vector
    }

    /// One solve with the preconditioner as it is, for the whole vector of unknowns.
    ///
    /// PETSc runs a single cycle, by the method that the user may have chosen. The driver judges its true residual.
    fn iterate(&mut self, right: &[f64], tolerance: f64, max_iterations: usize) -> Result<KspSolution, SolveError> {
        let start = Instant::now();
        let ksp = self.ksp.as_ref().ok_or(SolveError::Singular)?;
        // After an error, which all ranks share, PETSc is not called again.
        let error = OnceCell::new();
        let operator = |x: &[f64]| {
            let product = error.get().is_none().then(|| ksp.apply(&self.local_part(x)));
            match product.and_then(|product| product.map_err(|message| error.set(message)).ok()) {
                Some(product) => self.all_gather(&product),
                None => vec![0.0; x.len()],
            }
        };
        let mut ending = Ending::Converged;
        let cycle = |residual: &[f64], _, _| match ksp.solve(&self.local_part(residual), tolerance, max_iterations) {
            Ok(solution) => {
                ending = solution.ending;
                KrylovCycle::new(self.all_gather(&solution.x), solution.iterations, false)
            }
            Err(message) => {
                error.get_or_init(|| message);
                KrylovCycle::new(vec![0.0; residual.len()], 0, false)
            }
        };
        let right = Vec::from_iter(right.iter().zip(&self.scaling.rows).map(|(value, scale)| value * scale));
        let driver = Gmres::new((2.0 * tolerance).max(ACCEPTABLE), max_iterations);
        let solution = driver.solve_in_cycles(&operator, &right, cycle);
        if let Some(message) = error.into_inner() {
            return Err(SolveError::Distributed(message));
        }

        let is_accurate = solution.convergence == Convergence::Converged;
        let ending = match ending {
            Ending::PreconditionerFailed => ending,
            _ if is_accurate && (self.is_fresh || ending == Ending::Converged) => Ending::Converged,
            _ => Ending::Unfinished,
        };
        let x = solution.x.iter().enumerate().map(|(unknown, value)| value * self.column_scale(unknown)).collect();
        self.statistics.iterations += solution.iterations;
        self.statistics.iterating += start.elapsed();
        Ok(KspSolution { x, ending, iterations: solution.iterations })
    }

    fn renew(&mut self) -> Result<(), SolveError> {
        let start = Instant::now();
        self.ksp.as_mut().ok_or(SolveError::Singular)?.renew().map_err(SolveError::Distributed)?;
        self.is_fresh = true;
        self.may_lag = self.is_direct;
        self.statistics.factorisations[0] += 1;
        self.statistics.factorising += start.elapsed();
        Ok(())
    }
}

impl RowBlockSolver for DistributedSolver {
    fn bands(&self) -> Vec<Vec<u32>> {
        let (placed, unplaced) = self.local_unknowns.split_at(self.placed);
        vec![placed.to_vec(), unplaced.to_vec()]
    }

    fn take(&mut self, block: usize, matrix: CsrView) {
        let rows = &self.bands()[block];
        self.maxima.record(matrix, rows);
        let entries = |&row: &u32| matrix.row(row as usize).map(|(column, value)| (column as u32, value));
        self.incoming.truncate(block);
        self.incoming.push(rows.iter().map(entries).collect());
    }

    fn solve(&mut self, _: Product, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        if !self.incoming.is_empty() {
            let start = Instant::now();
            self.load()?;
            self.statistics.factorising += start.elapsed();
        }
        let limits = if self.is_direct { WITH_LU } else { WITH_SCHWARZ };
        let tolerance = tolerance.max(limits.tightest_tolerance);
        if !self.is_fresh && self.may_lag {
            let solution = self.iterate(right, tolerance, STALE_BUDGET)?;
            self.may_lag = solution.iterations < STALE_LIMIT;
            if solution.ending == Ending::Converged {
                return Ok(solution.x);
            }
        }
        if !self.is_fresh {
            self.renew()?;
        }
        let solution = self.iterate(right, tolerance, limits.iterations)?;
        self.may_lag &= solution.ending == Ending::Converged;
        match solution.ending {
            Ending::Converged => Ok(solution.x),
            Ending::Unfinished if !self.is_direct => Err(SolveError::NotConverged),
            _ => Err(SolveError::Singular),
        }
    }

    fn estimate(&mut self, _: Product, right: &[f64]) -> Vec<f64> {
        let max_iterations = if self.is_direct { 2 } else { WITH_SCHWARZ.iterations };
        self.iterate(right, ROUGH, max_iterations).map_or_else(|_| vec![0.0; right.len()], |solution| solution.x)
    }

    fn row_scales(&self) -> &[f64] {
        &self.scaling.rows
    }

    fn statistics(&self) -> Statistics {
        self.statistics
    }
}
