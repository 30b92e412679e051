//! When to reuse the factors, when to renew them, and when to fall back.
//!
//! Every choice rests on counts of operations and none on a clock, so a run can be repeated exactly.

use std::time::{Duration, Instant};

use crate::analysis::Analysis;
use crate::backend::{Backend, Delegate};
use crate::gmres::{self, add_scaled, norm};
use crate::multifrontal::Factors;
use crate::pivoted::Pivoted;
use crate::scaling::Scaling;
use crate::{Matrix, Unknown};

/// The operations of a factorisation that take as long as reading one entry in an iteration.
const OPERATIONS_PER_ENTRY: f64 = 90.0;

/// The iterations that fresh factors get before the next method is tried.
const FRESH_BUDGET: usize = 30;

/// The iterations that a backend gets. It may be no more than a preconditioner.
const BACKEND_BUDGET: usize = 200;

/// GMRES speeds up once it has found the outliers, so it is not judged before so many iterations: with stale factors,
/// and with fresh ones.
const GRACE: [usize; 2] = [3, 10];

/// After so many factorisations by a fall-back, the method before it gets another chance.
const PROBATION: usize = 10;

/// The fully pivoted factorisation is tens of times slower than ours. Past this many operations it is not tried.
const PIVOTED_LIMIT: f64 = 1e12;

/// A residual within this share of Σ |aᵢⱼ xⱼ| is rounding, and cannot be improved.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// If even rounding is more than this share of the right side, the matrix is singular for all purposes.
const HOPELESS: f64 = 1e-2;

/// The ways to factorise, from the fastest to the most robust.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    /// Multifrontal, in single precision.
    Single,
    /// Multifrontal, in double precision.
    Double,
    /// Sparse LU with pivots from any row.
    Pivoted,
}

/// Why a system was not solved.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// An infinity or a NaN.
    #[error("the system has an entry that is not finite")]
    NotFinite,
    /// This equation is all zeros.
    #[error("the matrix is singular: an equation depends on no unknown")]
    EmptyRow(usize),
    /// No equation holds this unknown.
    #[error("the matrix is singular: an unknown is in no equation")]
    EmptyColumn(usize),
    /// No method reached a small residual.
    #[error("the matrix is singular")]
    Singular,
    /// Past 2³² entries or fronts of 2¹⁶ unknowns, or out of memory.
    #[error("the system is too large to factorise")]
    TooLarge,
    /// An iterative method has stalled.
    #[error("the iterative solver does not converge")]
    NotConverged,
    /// The error of a [`Backend`].
    #[error("{0}")]
    Backend(String),
}

/// What a solver has done so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Statistics {
    /// The number of factorisations, by [`Method`].
    pub factorisations: [usize; 3],
    /// The number of times that the factors were applied.
    pub iterations: usize,
    /// The entries in the multifrontal factors.
    pub factor_entries: usize,
    /// The multiplications and additions in one multifrontal factorisation.
    pub operations: f64,
    /// The time spent scaling and factorising.
    pub factorising: Duration,
    /// The time spent iterating.
    pub iterating: Duration,
}

impl Statistics {
    /// With the work of an earlier solver counted in.
    pub fn after(self, earlier: Self) -> Self {
        Self {
            factorisations: [0, 1, 2].map(|method| self.factorisations[method] + earlier.factorisations[method]),
            iterations: self.iterations + earlier.iterations,
            factorising: self.factorising + earlier.factorising,
            iterating: self.iterating + earlier.iterating,
            ..self
        }
    }
}

/// What a solver has learnt about its factors. With the matrix that they are of, this is all of its state.
#[derive(Clone, Copy, Debug)]
pub struct Experience {
    /// How they were made.
    pub method: Method,
    /// For how many more factorisations that method is the first choice.
    pub probation: usize,
    /// The digits that an iteration gained when they were fresh.
    pub fresh_rate: f64,
    /// The iterations that they have cost since then, beyond those that fresh ones would have.
    pub waste: f64,
}

#[derive(Debug)]
enum Factorisation {
    Single(Factors<f32>),
    Double(Factors<f64>),
    Pivoted(Pivoted),
}

/// Solves a sequence of systems with one pattern.
#[derive(Debug)]
pub struct Solver {
    analysis: std::sync::Arc<Analysis>,
    groups: Vec<u16>,
    scaling: Scaling,
    factors: Option<Factorisation>,
    /// What takes the place of `analysis` and `factors`.
    delegate: Option<Delegate>,
    /// Whether the factors are those of the present matrix.
    is_fresh: bool,
    experience: Experience,
    statistics: Statistics,
}

impl Default for Solver {
    /// For a system without unknowns.
    fn default() -> Self {
        Self::with(Analysis::default(), None, &[])
    }
}

enum Outcome {
    Solved,
    TooSlow,
    Hopeless,
}

impl Solver {
    /// Orders and analyses the pattern of `matrix`; its values are not read.
    pub fn new(matrix: Matrix, unknowns: &[Unknown]) -> Result<Self, SolveError> {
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
            experience: Experience { method: Method::Single, probation: 0, fresh_rate: 1.0, waste: 0.0 },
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

    /// What is known of the factors, if there are any.
    pub fn experience(&self) -> Option<Experience> {
        self.factors.as_ref().map(|_| self.experience)
    }

    /// Takes the place of a solver whose factors were those of `matrix`, so that later solves give the same digits.
    pub fn restore(&mut self, matrix: Matrix, experience: Experience) -> Result<(), SolveError> {
        self.factorise(matrix, experience.method)?;
        self.experience = experience;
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
    pub fn solve(&mut self, matrix: Matrix, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        if !right.iter().all(|entry| entry.is_finite()) {
            return Err(SolveError::NotFinite);
        }
        if self.delegate.is_some() {
            if !self.is_fresh {
                self.factorise(matrix, Method::Single)?;
            }
            let (outcome, x, _) = self.iterate(matrix, right, tolerance, BACKEND_BUDGET);
            self.delegate.iter().try_for_each(|delegate| delegate.verdict(matches!(outcome, Outcome::Solved)))?;
            return Ok(x);
        }
        let needed = -tolerance.log10() / self.experience.fresh_rate;
        let allowance = self.factorisation_cost(matrix) - self.experience.waste;
        if self.factors.is_some() && !self.is_fresh && allowance > 0.0 {
            let (outcome, x, iterations) =
                self.iterate(matrix, right, tolerance, (needed + allowance).ceil().min(60.0) as usize);
            self.experience.waste += (iterations as f64 - needed.ceil()).max(0.0);
            if let Outcome::Solved = outcome {
                return Ok(x);
            }
        }

        if !self.is_fresh {
            let Experience { method, probation, .. } = self.experience;
            self.experience.probation = probation.saturating_sub(1);
            self.factorise(matrix, if probation == 0 { Method::Single } else { method })?;
        }
        loop {
            let (outcome, x, iterations) = self.iterate(matrix, right, tolerance, FRESH_BUDGET);
            let next = match (outcome, self.experience.method) {
                (Outcome::Solved, _) => {
                    self.experience.fresh_rate = (-tolerance.log10() / iterations.max(1) as f64).max(0.1);
                    return Ok(x);
                }
                (_, Method::Single) => Method::Double,
                (Outcome::TooSlow, Method::Double) if self.analysis.operations < PIVOTED_LIMIT => Method::Pivoted,
                _ => {
                    (self.factors, self.is_fresh, self.experience.probation) = (None, false, 0);
                    return Err(SolveError::Singular);
                }
            };
            self.experience.probation = PROBATION;
            self.factorise(matrix, next)?;
        }
    }

    /// Scales and factorises `matrix` now. [`Self::solve`] does so by itself when that pays.
    pub fn factorise(&mut self, matrix: Matrix, method: Method) -> Result<(), SolveError> {
        let (start, old) = (Instant::now(), self.factors.take());
        self.is_fresh = false;
        self.scaling = Scaling::new(matrix, &self.groups)?;
        match &self.delegate {
            Some(delegate) => delegate.factorise(matrix, &self.scaling)?,
            None => self.factors = Some(self.own_factors(matrix, method, old)?),
        }
        self.is_fresh = true;
        self.experience = Experience { method, waste: 0.0, ..self.experience };
        self.statistics.factorisations[method as usize] += 1;
        self.statistics.factorising += start.elapsed();
        Ok(())
    }

    /// Uses the memory of `old` again, if it is of the same method.
    fn own_factors(
        &self,
        matrix: Matrix,
        method: Method,
        old: Option<Factorisation>,
    ) -> Result<Factorisation, SolveError> {
        let mut factors = match (old, method) {
            (Some(same @ Factorisation::Single(_)), Method::Single)
            | (Some(same @ Factorisation::Double(_)), Method::Double) => same,
            (old, _) => {
                drop(old);
                match method {
                    Method::Single => Factorisation::Single(Factors::new(&self.analysis)?),
                    Method::Double => Factorisation::Double(Factors::new(&self.analysis)?),
                    Method::Pivoted => Factorisation::Pivoted(Pivoted::new(matrix, &self.scaling)?),
                }
            }
        };
        match &mut factors {
            Factorisation::Single(factors) => factors.factorise(&self.analysis, matrix.values, &self.scaling)?,
            Factorisation::Double(factors) => factors.factorise(&self.analysis, matrix.values, &self.scaling)?,
            Factorisation::Pivoted(_) => {}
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

    pub(crate) fn approximate(&self, right: impl Iterator<Item = f64>) -> Vec<f64> {
        self.precondition(&self.scaled(right))
    }

    /// The norm of a residual, with each equation scaled as it was for the present factors.
    pub fn scaled_norm(&self, residual: &[f64]) -> f64 {
        norm(&self.scaled(residual.iter().copied()))
    }

    fn scaled(&self, residual: impl Iterator<Item = f64>) -> Vec<f64> {
        residual.zip(&self.scaling.rows).map(|(entry, scale)| entry * scale).collect()
    }

    /// In iterations.
    fn factorisation_cost(&self, matrix: Matrix) -> f64 {
        let entries = (self.analysis.factor_entries() + 3 * matrix.values.len()) as f64;
        let slowness = if self.experience.method == Method::Pivoted { 10.0 } else { 1.0 };
        slowness * (4.0 + self.analysis.operations / OPERATIONS_PER_ENTRY / entries)
    }

    /// From a scaled residual to a correction of the unscaled unknowns.
    fn precondition(&self, residual: &[f64]) -> Vec<f64> {
        let mut x = residual.to_vec();
        match &self.factors {
            Some(Factorisation::Single(factors)) => factors.solve(&self.analysis, &mut x),
            Some(Factorisation::Double(factors)) => factors.solve(&self.analysis, &mut x),
            Some(Factorisation::Pivoted(factors)) => factors.solve(&mut x),
            None => self.delegate.iter().for_each(|delegate| delegate.solve(&mut x)),
        }
        x.iter_mut().zip(&self.scaling.columns).for_each(|(x, scale)| *x *= scale);
        x
    }

    /// Runs GMRES, and restarts it from the true residual for as long as that disagrees with the recurrence.
    fn iterate(&mut self, matrix: Matrix, right: &[f64], tolerance: f64, budget: usize) -> (Outcome, Vec<f64>, usize) {
        let start = Instant::now();
        // The right side is brought to a size of one, where its squares neither overflow nor vanish.
        let unit =
            self.scaled(right.iter().copied()).iter().fold(f64::MIN_POSITIVE, |peak, entry| entry.abs().max(peak));
        let right: Vec<f64> = right.iter().map(|entry| entry / unit).collect();
        let (mut x, mut residual, mut iterations) = (vec![0.0; right.len()], self.scaled(right.iter().copied()), 0);
        let first = norm(&residual);
        let step = |vector: &[f64]| {
            let direction = self.precondition(vector);
            let image = self.scaled(matrix.times(&direction).into_iter());
            (direction, image)
        };
        let mut target = tolerance * first;
        let outcome = loop {
            if first == 0.0 {
                break Outcome::Solved;
            }
            // A cycle cannot see rounding, so it stops to look at the true residual every ten digits.
            let cycle = gmres::cycle(
                &residual,
                target.max(1e-10 * norm(&residual)),
                [if self.delegate.is_some() { budget } else { GRACE[usize::from(self.is_fresh)] }, budget - iterations],
                step,
            );
            iterations += cycle.iterations;
            add_scaled(&mut x, 1.0, &cycle.correction);
            let products = matrix.times_with_sizes(&x);
            residual = self.scaled(right.iter().zip(&products).map(|(right, [product, _])| right - product));
            let (size, floor) =
                (norm(&residual), ROUNDING * norm(&self.scaled(products.iter().map(|product| product[1]))));
            target = (tolerance * first).max(floor);
            if floor > HOPELESS * first || !floor.is_finite() {
                break if size <= floor { Outcome::Hopeless } else { Outcome::TooSlow };
            } else if size <= target {
                break Outcome::Solved;
            } else if !cycle.has_converged || iterations >= budget {
                break Outcome::TooSlow;
            }
        };
        x.iter_mut().for_each(|entry| *entry *= unit);
        self.statistics.iterations += iterations;
        self.statistics.iterating += start.elapsed();
        (outcome, x, iterations)
    }
}
