//! The sparse direct solver: LU or Cholesky factors as the preconditioner of GMRES, kept from one matrix to the next.
//!
//! `dissection` orders the matrix, `analysis` is the symbolic factorisation, `multifrontal` the numeric one with the
//! kernels in `dense` and the matrices of `update`, and `substitution` solves with the factors. `symmetry` tells which factors to try.
//! `pivoted` and `backend` are other factorisations.
//!
//! Factors in single precision give a solution in double precision, as in the GMRES-based iterative refinement of
//! Carson and Higham (2018), SIAM J. Sci. Comput. 40. Every choice rests on counts of operations and none on a clock,
//! so a run can be repeated exactly.

mod analysis;
mod backend;
mod dense;
mod dissection;
mod multifrontal;
mod pivoted;
mod substitution;
mod symmetry;
mod update;

use std::sync::Arc;
use std::time::Instant;

use self::analysis::{Analysis, Kind};
pub use self::backend::Backend;
use self::backend::Delegate;
use self::multifrontal::Factors;
use self::pivoted::Pivoted;
use self::symmetry::Symmetric;
use crate::csr::CsrView;
use crate::error::SolveError;
use crate::krylov::{Convergence, Gmres, KrylovSolution};
use crate::scaling::Scaling;
use crate::statistics::Statistics;
use crate::unknown::Unknown;
use crate::vector::{norm, scaled};

/// The operations of a factorisation that take as long as reading one entry in an iteration.
const OPERATIONS_PER_ENTRY: f64 = 90.0;

/// The iterations that fresh factors get before the next method is tried.
const FRESH_BUDGET: usize = 30;

/// The iterations that a backend gets. It may be no more than a preconditioner.
const BACKEND_BUDGET: usize = 200;

/// The most iterations with the factors of an earlier matrix.
const STALE_BUDGET: f64 = 60.0;

/// GMRES speeds up once it has found the outlying eigenvalues, so its rate is not judged before so many iterations.
const STALE_PATIENCE: usize = 3;
const FRESH_PATIENCE: usize = 10;

/// After so many factorisations by a fall-back, the method before it gets another chance.
const PROBATION: usize = 10;

/// The fully pivoted factorisation is tens of times slower than ours. Past this many operations it is not tried.
const PIVOTED_LIMIT: f64 = 1e12;

/// The ways to factorise, from the fastest to the most robust.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    /// Multifrontal, in single precision: Cholesky's method if the matrix is symmetric and definite, and else LU.
    Single,
    /// Multifrontal, in double precision.
    Double,
    /// Sparse LU with pivots from any row.
    Pivoted,
}

/// The state of the lagged preconditioner, which decides when the factors are renewed.
///
/// With the matrix that was factorised, this is all that a checkpoint needs of a [`DirectSolver`].
#[derive(Clone, Copy, Debug)]
pub struct PreconditionerLag {
    /// How the factors were made.
    pub method: Method,
    /// For how many more factorisations that method is the first choice.
    pub probation: usize,
    /// The digits that an iteration gained when they were fresh.
    pub fresh_rate: f64,
    /// The iterations that they have cost since then, beyond those that fresh ones would have.
    pub waste: f64,
}

const INITIAL_LAG: PreconditionerLag =
    PreconditionerLag { method: Method::Single, probation: 0, fresh_rate: 1.0, waste: 0.0 };

#[derive(Debug)]
enum Factorisation {
    Cholesky(Factors<f32>, Symmetric),
    Single(Factors<f32>),
    Double(Factors<f64>),
    Pivoted(Pivoted),
}

/// Solves a sequence of systems with one sparsity pattern, by multifrontal LU and GMRES.
///
/// The ordering and the symbolic factorisation are done once, in [`Self::new`]. The factors of one matrix precondition
/// the next for as long as that is cheaper than factorising again.
///
/// ```
/// use cutform_linear::{Csr, DirectSolver, Unknown};
///
/// let matrix = Csr::from_iter([[(0, 4.0), (1, 1.0)], [(0, 2.0), (1, 3.0)]]);
/// let unknowns = [0.0, 1.0].map(|x| Unknown { group: 0, place: Some([x, 0.0, 0.0]) });
/// let mut solver = DirectSolver::new(matrix.view(), &unknowns)?;
/// let x = solver.solve(matrix.view(), &[6.0, 8.0], 1e-14)?;
/// assert!((x[0] - 1.0).abs() < 1e-13 && (x[1] - 2.0).abs() < 1e-13);
/// # Ok::<(), cutform_linear::SolveError>(())
/// ```
#[derive(Debug)]
pub struct DirectSolver {
    analysis: Arc<Analysis>,
    groups: Vec<u16>,
    scaling: Scaling,
    factors: Option<Factorisation>,
    /// A solver from outside, which replaces `analysis` and `factors`.
    delegate: Option<Delegate>,
    /// Whether the factors are those of the present matrix.
    is_fresh: bool,
    lag: PreconditionerLag,
    statistics: Statistics,
}

impl Default for DirectSolver {
    /// For a system without unknowns.
    fn default() -> Self {
        Self::with(Analysis::default(), None, &[])
    }
}

impl DirectSolver {
    /// Orders and analyses the pattern of `matrix`; its values are not read.
    pub fn new(matrix: CsrView, unknowns: &[Unknown]) -> Result<Self, SolveError> {
        Ok(Self::with(Analysis::new(matrix, unknowns)?, None, unknowns))
    }

    /// Leaves the factorisations to `backend`, which is asked anew for every matrix.
    pub fn delegating(backend: Box<dyn Backend>, unknowns: &[Unknown]) -> Self {
        Self::with(Analysis::default(), Some(Delegate::new(backend)), unknowns)
    }

    fn with(analysis: Analysis, delegate: Option<Delegate>, unknowns: &[Unknown]) -> Self {
        Self {
            statistics: Statistics {
                factor_entries: analysis.factor_entries(),
                operations: analysis.operations,
                ..Statistics::default()
            },
            analysis: analysis.into(),
            groups: unknowns.iter().map(|unknown| unknown.group as u16).collect(),
            scaling: Scaling::default(),
            factors: None,
            delegate,
            is_fresh: false,
            lag: INITIAL_LAG,
        }
    }

    /// A solver that has done nothing yet, and shares the ordering and the symbolic factorisation of this one.
    pub fn with_same_ordering(&self) -> Self {
        let Statistics { factor_entries, operations, .. } = self.statistics;
        Self {
            analysis: self.analysis.clone(),
            groups: self.groups.clone(),
            statistics: Statistics { factor_entries, operations, ..Statistics::default() },
            ..Self::default()
        }
    }

    /// What has been done so far.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Whether the factors are those of the present matrix.
    pub fn is_fresh(&self) -> bool {
        self.is_fresh
    }

    /// The state of the lagged preconditioner, if there are factors.
    pub fn lag(&self) -> Option<PreconditionerLag> {
        self.factors.as_ref().map(|_| self.lag)
    }

    /// Restores a solver whose factors were those of `matrix`, so that later solves give the same digits.
    pub fn restore(&mut self, matrix: CsrView, lag: PreconditionerLag) -> Result<(), SolveError> {
        self.factorise(matrix, lag.method)?;
        self.lag = lag;
        Ok(())
    }

    /// Says that the values of the matrix differ from those of the last solve.
    pub fn matrix_changed(&mut self) {
        self.is_fresh = false;
    }

    /// Finds x with ‖b − A x‖ ≤ `tolerance` ‖b‖ in the scaled norm, or as near as rounding allows.
    ///
    /// Earlier factors serve as the preconditioner until the iterations that they have wasted would have paid for new
    /// ones, which is never worse than twice the best schedule.
    pub fn solve(&mut self, matrix: CsrView, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        if !right.iter().all(|entry| entry.is_finite()) {
            return Err(SolveError::NotFinite);
        }
        if self.delegate.is_some() {
            if !self.is_fresh {
                self.factorise(matrix, Method::Single)?;
            }
            let solution = self.iterate(matrix, right, tolerance, BACKEND_BUDGET);
            let has_converged = solution.convergence == Convergence::Converged;
            self.delegate.iter().try_for_each(|delegate| delegate.verdict(has_converged))?;
            return Ok(solution.x);
        }

        let digits = -tolerance.log10();
        let fresh_iterations = digits / self.lag.fresh_rate;
        let allowance = self.factorisation_cost(matrix) - self.lag.waste;
        if self.factors.is_some() && !self.is_fresh && allowance > 0.0 {
            let budget = (fresh_iterations + allowance).ceil().min(STALE_BUDGET) as usize;
            let solution = self.iterate(matrix, right, tolerance, budget);
            self.lag.waste += (solution.iterations as f64 - fresh_iterations.ceil()).max(0.0);
            if solution.convergence == Convergence::Converged {
                return Ok(solution.x);
            }
        }

        if !self.is_fresh {
            let PreconditionerLag { method, probation, .. } = self.lag;
            self.lag.probation = probation.saturating_sub(1);
            self.factorise(matrix, if probation == 0 { Method::Single } else { method })?;
        }
        loop {
            let solution = self.iterate(matrix, right, tolerance, FRESH_BUDGET);
            let fall_back = match (solution.convergence, self.lag.method) {
                (Convergence::Converged, _) => {
                    self.lag.fresh_rate = (digits / solution.iterations.max(1) as f64).max(0.1);
                    return Ok(solution.x);
                }
                (_, Method::Single) => Method::Double,
                (Convergence::NotConverged, Method::Double) if self.analysis.operations < PIVOTED_LIMIT => {
                    Method::Pivoted
                }
                _ => {
                    self.factors = None;
                    self.is_fresh = false;
                    self.lag.probation = 0;
                    return Err(SolveError::Singular);
                }
            };
            self.lag.probation = PROBATION;
            self.factorise(matrix, fall_back)?;
        }
    }

    /// Scales and factorises `matrix` now. [`Self::solve`] does so by itself when that pays.
    pub fn factorise(&mut self, matrix: CsrView, method: Method) -> Result<(), SolveError> {
        let start = Instant::now();
        let old = self.factors.take();
        self.is_fresh = false;
        self.scaling = Scaling::new(matrix, &self.groups)?;
        match &self.delegate {
            Some(delegate) => delegate.factorise(matrix, &self.scaling)?,
            None => self.factors = Some(self.own_factors(matrix, method, old)?),
        }
        self.is_fresh = true;
        self.lag = PreconditionerLag { method, waste: 0.0, ..self.lag };
        self.statistics.factorisations[method as usize] += 1;
        self.statistics.factorising += start.elapsed();
        Ok(())
    }

    /// Uses the memory of `old` again, if it is of the same method.
    fn own_factors(
        &self,
        matrix: CsrView,
        method: Method,
        mut old: Option<Factorisation>,
    ) -> Result<Factorisation, SolveError> {
        if let Some(symmetric) = (method == Method::Single).then(|| Symmetric::of(matrix)).flatten() {
            let kept = old
                .take()
                .and_then(|old| if let Factorisation::Cholesky(factors, _) = old { Some(factors) } else { None });
            let mut factors = kept.map_or_else(|| Factors::new(&self.analysis, Kind::Cholesky), Ok)?;
            match factors.factorise(&self.analysis, matrix, &symmetric.scaling) {
                Err(SolveError::Singular) => {}
                outcome => return outcome.map(|()| Factorisation::Cholesky(factors, symmetric)),
            }
        }
        let mut factors = match (old, method) {
            (Some(same @ Factorisation::Single(_)), Method::Single)
            | (Some(same @ Factorisation::Double(_)), Method::Double) => same,
            (old, _) => {
                drop(old);
                match method {
                    Method::Single => Factorisation::Single(Factors::new(&self.analysis, Kind::Lu)?),
                    Method::Double => Factorisation::Double(Factors::new(&self.analysis, Kind::Lu)?),
                    Method::Pivoted => Factorisation::Pivoted(Pivoted::new(matrix, &self.scaling)?),
                }
            }
        };
        match &mut factors {
            Factorisation::Single(factors) => factors.factorise(&self.analysis, matrix, &self.scaling)?,
            Factorisation::Double(factors) => factors.factorise(&self.analysis, matrix, &self.scaling)?,
            Factorisation::Cholesky(..) | Factorisation::Pivoted(_) => {}
        }
        Ok(factors)
    }

    /// An approximation of A⁻¹ b from the present factors, with no check; zeros if there are none.
    pub fn estimate(&mut self, right: &[f64]) -> Vec<f64> {
        if self.factors.is_none() && (self.delegate.is_none() || self.statistics.factorisations[0] == 0) {
            return vec![0.0; right.len()];
        }
        let start = Instant::now();
        let x = self.approximate(right.iter().copied());
        self.statistics.iterations += 1;
        self.statistics.iterating += start.elapsed();
        x
    }

    /// [`Self::estimate`] without the statistics. There must be factors.
    pub(crate) fn approximate(&self, right: impl Iterator<Item = f64>) -> Vec<f64> {
        self.precondition(&scaled(right, &self.scaling.rows))
    }

    /// The norm of a residual, with each equation scaled as it was for the present factors.
    pub fn scaled_norm(&self, residual: &[f64]) -> f64 {
        norm(&scaled(residual.iter().copied(), &self.scaling.rows))
    }

    /// The cost of a factorisation, in iterations.
    fn factorisation_cost(&self, matrix: CsrView) -> f64 {
        let entries = (self.analysis.factor_entries() + 3 * matrix.values.len()) as f64;
        let slowness = if self.lag.method == Method::Pivoted { 10.0 } else { 1.0 };
        slowness * (4.0 + self.analysis.operations / OPERATIONS_PER_ENTRY / entries)
    }

    /// From a scaled residual to a correction of the unscaled unknowns.
    fn precondition(&self, residual: &[f64]) -> Vec<f64> {
        let mut x = residual.to_vec();
        match &self.factors {
            Some(Factorisation::Cholesky(factors, symmetric)) => {
                x.iter_mut().zip(&self.scaling.rows).for_each(|(x, scale)| *x /= scale);
                return symmetric.solve(&x, |scaled| factors.solve(&self.analysis, scaled));
            }
            Some(Factorisation::Single(factors)) => factors.solve(&self.analysis, &mut x),
            Some(Factorisation::Double(factors)) => factors.solve(&self.analysis, &mut x),
            Some(Factorisation::Pivoted(factors)) => factors.solve(&mut x),
            None => self.delegate.iter().for_each(|delegate| delegate.solve(&mut x)),
        }
        x.iter_mut().zip(&self.scaling.columns).for_each(|(x, scale)| *x *= scale);
        x
    }

    /// Runs GMRES with the present factors, for up to `budget` iterations.
    fn iterate(&mut self, matrix: CsrView, right: &[f64], tolerance: f64, budget: usize) -> KrylovSolution {
        let start = Instant::now();
        let patience = match (&self.delegate, self.is_fresh) {
            (Some(_), _) => budget,
            (None, true) => FRESH_PATIENCE,
            (None, false) => STALE_PATIENCE,
        };
        let gmres = Gmres { patience, row_scales: Some(&self.scaling.rows), ..Gmres::new(tolerance, budget) };
        let solution = gmres.solve(&matrix, &|residual: &[f64]| self.precondition(residual), right);
        self.statistics.iterations += solution.iterations;
        self.statistics.iterating += start.elapsed();
        solution
    }
}
