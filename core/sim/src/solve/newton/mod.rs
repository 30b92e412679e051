//! Newton's method, inexact and with a line search.
//!
//! Convergence is judged on the update, field by field, relative to the size of that field; so units do not matter.
//! A field that is zero has no size to go by. If zero solves its equations exactly, it is set to that. Otherwise the
//! solver measures how far rounding in the equations moves it.

mod confirm;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cutform_linear::{Experience, Method, SolveError};

use super::Moment;
use super::failure::{Cause, Failure};
use super::linear::Linear;
use super::system::{Residual, System};
use crate::checkpoint::{Factors, Linearisation};

/// The tolerance of the one solve that a linear problem needs.
const LINEAR_TOLERANCE: f64 = 1e-13;

/// The tolerance of the first solve of a nonlinear problem, and the range of any later one.
const FIRST_FORCING: f64 = 1e-3;
const LOOSEST_FORCING: f64 = 3e-2;
const TIGHTEST_FORCING: f64 = 1e-10;

/// An update within this many times the measured effect of rounding counts as rounding.
const NOISE_MARGIN: f64 = 200.0;

/// A residual within this many times its rounding is worth that measurement.
const NEAR_ROUNDING: f64 = 1e5;

/// A field that tends to zero is measured against this share of what it started from.
const START_SHARE: f64 = 1e-2;

/// Updates below this relative size are taken whole, and nominate their state if they stop shrinking.
const TINY: f64 = 1e-6;

/// An update within this share of the tolerance can only be rounding that has escaped measurement.
const NEGLIGIBLE: f64 = 1e-4;

/// In the order in which checkpoints number them.
const METHODS: [Method; 3] = [Method::Single, Method::Double, Method::Pivoted];

#[derive(Clone, Copy, Debug)]
pub(crate) struct NewtonSettings {
    /// The relative error allowed in each field.
    pub tolerance: f64,
    pub iterations: usize,
}

#[derive(Debug)]
pub(super) struct Newton {
    settings: NewtonSettings,
    /// Of the solve under way.
    shortest: f64,
    /// Whether a state has been refused in it, which shows that even tiny updates can lead astray.
    searches_tiny_updates: bool,
    pub solver: Linear,
    fields: Vec<Range<usize>>,
    /// All iterations so far, those of failed solves too.
    pub iterations: usize,
    /// Where the Jacobian that the solver has factorised was assembled.
    factored_at: Option<Arc<Linearisation>>,
    /// Whether the next linear solve must not use the present factors, nor their scales.
    pub distrusts_factors: bool,
    /// Once this is set, every solve fails at its next iteration.
    pub stop: Arc<AtomicBool>,
}

fn peak(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |peak, value| if value.abs() > peak { value.abs() } else { peak })
}

/// The largest of `sizes` over `scales`, where 0 over 0 is 0.
fn relative(sizes: &[f64], scales: &[f64]) -> f64 {
    sizes.iter().zip(scales).map(|(size, scale)| size / scale).fold(0.0, f64::max)
}

impl Newton {
    pub fn new(settings: NewtonSettings, system: &System, solver: Linear) -> Self {
        Self {
            settings,
            shortest: 0.0,
            searches_tiny_updates: false,
            solver,
            fields: system.declared().map(|field| field.1).collect(),
            iterations: 0,
            factored_at: None,
            distrusts_factors: false,
            stop: Arc::default(),
        }
    }

    /// Goes on with the equations of another grid.
    pub fn move_to(&mut self, system: &System, mut solver: Linear) {
        solver.succeed(&self.solver);
        (self.solver, self.factored_at) = (solver, None);
        self.fields = system.declared().map(|field| field.1).collect();
    }

    /// The recipe for the solver's present factors.
    pub fn factors(&self) -> Option<Factors> {
        let Experience { method, probation, fresh_rate, waste } = self.solver.experience()?;
        let (point, method) = (self.factored_at.as_deref()?.clone(), METHODS.iter().position(|&m| m == method)?);
        Some(Factors { point, method, probation, fresh_rate, waste })
    }

    /// Follows such a recipe. If that fails, the next solve makes factors of its own.
    pub fn restore(&mut self, system: &mut System, factors: Factors) {
        let Factors { point: Linearisation { times, rates, values: [x, a, b] }, method, probation, fresh_rate, waste } =
            factors;
        let cell_size = system.layout.mesh().grid().cell_size();
        let Some(solver) = self.solver.direct() else { return };
        system.linearise(&Moment { times, rates, past: [&a, &b], cell_size, reductions: &[] }, &x);
        let experience = Experience { method: METHODS[method.min(2)], probation, fresh_rate, waste };
        self.factored_at = solver.restore(system.matrix(), experience).ok().and(system.point.clone());
    }

    /// The largest entry of each field.
    pub fn peaks(&self, values: &[f64]) -> Vec<f64> {
        self.fields.iter().map(|field| peak(&values[field.clone()])).collect()
    }

    /// How far each field may move through rounding alone, given an example of that rounding in the equations.
    pub fn noise(&mut self, system: &System, rounding: &[f64]) -> Vec<f64> {
        let effect = self.solver.estimate(system, rounding);
        self.peaks(&effect).into_iter().map(|size| NOISE_MARGIN * size).collect()
    }

    /// Improves `x`, which meets the strong conditions, until it solves the equations.
    ///
    /// The line search gives up below the fraction `shortest` of an update.
    pub fn solve(
        &mut self,
        system: &mut System,
        moment: &Moment,
        x: &mut Vec<f64>,
        shortest: f64,
    ) -> Result<(), Failure> {
        self.shortest = shortest;
        let mut residual = system.residual(moment, x);
        let mut failure = Failure {
            cause: Cause::TooManyIterations,
            iterations: 0,
            first: self.peaks(&residual.values),
            last: Vec::new(),
            updates: Vec::new(),
        };
        let start = (shortest < TINY).then(|| x.clone());
        let mut outcome = self.iterate(system, moment, x, &mut residual, &mut failure, LOOSEST_FORCING);
        if let (Err(Cause::NoDescent(None)), Some(start)) = (&outcome, start) {
            // Inexact updates scatter the points of a stiff contact to both sides of it, and no way leads down from there.
            (*x, failure.iterations, self.distrusts_factors) = (start, 0, true);
            residual = system.residual(moment, x);
            outcome = self.iterate(system, moment, x, &mut residual, &mut failure, LINEAR_TOLERANCE);
        }
        outcome.map_err(|cause| {
            let cause = match cause {
                // An iterative solver meets a term that is not finite in other ways than the direct one.
                Cause::Linear(SolveError::NotFinite | SolveError::NotConverged | SolveError::EmptyRow(_)) => {
                    system.fault(moment, x).map_or(cause, Cause::Fault)
                }
                _ => cause,
            };
            Failure { cause, last: self.peaks(&residual.values), ..failure }
        })
    }

    fn iterate(
        &mut self,
        system: &mut System,
        moment: &Moment,
        x: &mut Vec<f64>,
        residual: &mut Residual,
        log: &mut Failure,
        loosest: f64,
    ) -> Result<(), Cause> {
        let (tolerance, at_start) = (self.settings.tolerance, self.peaks(x));
        self.searches_tiny_updates = false;
        let mut forcing = if system.is_linear { LINEAR_TOLERANCE } else { FIRST_FORCING.min(loosest) };
        let (mut keep_jacobian, mut previous) = (false, None::<Vec<f64>>);
        // The update that has led to a state which is still to be confirmed.
        let mut nominated_by = None::<Vec<f64>>;
        let mut may_vanish = vec![true; at_start.len()];
        let is_at_rest = Vec::from_iter(at_start.iter().zip(&log.first).map(|(x, residual)| x + residual == 0.0));
        while log.iterations < self.settings.iterations {
            if system.team.any(self.stop.load(Ordering::Relaxed)) {
                return Err(Cause::Stopped);
            } else if !residual.is_finite() {
                return Err(Cause::Linear(SolveError::NotFinite));
            } else if peak(&residual.values) == 0.0 {
                return Ok(());
            }
            (log.iterations, self.iterations) = (log.iterations + 1, self.iterations + 1);
            if !keep_jacobian && self.solver.linearise(system, moment, x) {
                system.restrict(&mut residual.values);
            }
            if std::mem::take(&mut self.distrusts_factors) {
                self.solver.renew(system).map_err(Cause::Linear)?;
            }
            let mut update = self.solve_linear(system, &residual.values, forcing).map_err(Cause::Linear)?;
            system.restrict(&mut update);
            let whole = stepped(x, &update, 1.0);
            if system.is_linear {
                *x = whole;
                return Ok(());
            }

            let (sizes, now, next) = (self.peaks(&update), self.peaks(x), self.peaks(&whole));
            let mut scales: Vec<_> =
                (0..sizes.len()).map(|f| now[f].max(next[f]).max(START_SHARE * at_start[f])).collect();
            // An inexact linear solve leaves a little in a field that should be zero, and each update replaces that.
            let is_vanishing =
                |&f: &usize| may_vanish[f] && sizes[f] > 0.1 * scales[f] && (is_at_rest[f] || next[f] <= 0.1 * now[f]);
            let mut vanishing = Vec::from_iter((0..sizes.len()).filter(is_vanishing));
            if (0..sizes.len()).all(|f| next[f] == 0.0 || vanishing.contains(&f)) {
                vanishing.clear();
            }
            vanishing.iter().for_each(|&f| scales[f] = f64::INFINITY);
            let is_stuck = |f: usize| {
                sizes[f] > tolerance * scales[f]
                    && sizes[f] > 0.1 * previous.as_ref().map_or(scales[f], |p| p[f].min(scales[f]))
            };
            if (0..sizes.len()).any(is_stuck) {
                // Only a residual near rounding can excuse an update: a singular matrix makes any update look like noise.
                let rounding = system.rounding(x, Some(residual));
                if self.solver.scaled_norm(&residual.values) < NEAR_ROUNDING * self.solver.scaled_norm(&rounding) {
                    scales
                        .iter_mut()
                        .zip(self.noise(system, &rounding))
                        .for_each(|(scale, noise)| *scale += noise / tolerance);
                }
            }
            log.updates = sizes.iter().zip(&scales).map(|(&size, &scale)| relative(&[size], &[scale])).collect();
            let size = relative(&sizes, &scales);
            let contraction = previous.as_ref().map(|previous| size / relative(previous, &scales));
            let seems_converged = match contraction {
                _ if size <= tolerance => true,
                Some(rate @ ..0.9) => size * rate.max(forcing) / (1.0 - rate) <= tolerance,
                Some(_) => size <= TINY,
                None => false,
            };
            let before = self.solver.scaled_norm(&residual.values);
            if seems_converged {
                let candidate = self.with_zeros(system, whole, &vanishing);
                let after = system.residual(moment, &candidate);
                let left = self.peaks(&after.values);
                vanishing.retain(|&f| left[f] != 0.0);
                vanishing.iter().for_each(|&f| may_vanish[f] = false);
                if after.is_finite() && vanishing.is_empty() {
                    // Down a steep exponential the updates are small too, but they keep their size and their way.
                    let is_settled = nominated_by.as_ref().is_some_and(|last| {
                        let is_creeping =
                            contraction.is_some_and(|rate| rate >= 0.9) && self.cosine(last, &update, &scales) >= 0.9;
                        !is_creeping && (size <= NEGLIGIBLE * tolerance || self.has_fallen(&after, &log.first))
                    });
                    if is_settled || self.confirms(system, moment, &candidate, &after, &log.first) {
                        *x = candidate;
                        return Ok(());
                    }
                    let is_progress = !self.searches_tiny_updates || self.solver.scaled_norm(&after.values) < before;
                    self.searches_tiny_updates = true;
                    if is_progress {
                        (*x, *residual) = (candidate, after);
                        (keep_jacobian, self.distrusts_factors) = (false, true);
                        nominated_by = Some(update);
                        (forcing, previous) = (loosest, Some(sizes));
                        continue;
                    }
                }
            }

            nominated_by = None;
            let fraction = self.search(system, moment, x, &update, residual, &scales)?;
            // The fall of the residual foretells the next update, and so how exact that has to be.
            let rate =
                if fraction == 1.0 { (self.solver.scaled_norm(&residual.values) / before).min(1.0) } else { 1.0 };
            keep_jacobian = !keep_jacobian && rate < 0.01 && size * rate * rate <= 0.3 * tolerance;
            forcing = (0.3 * tolerance / (size * rate))
                .max(if keep_jacobian { 0.0 } else { rate * rate })
                .max(TIGHTEST_FORCING)
                .min(loosest);
            previous = (fraction == 1.0).then_some(sizes);
        }
        Err(Cause::TooManyIterations)
    }

    /// `x` with some fields at zero, where no strong condition holds them.
    fn with_zeros(&self, system: &System, x: Vec<f64>, fields: &[usize]) -> Vec<f64> {
        let mut parts = vec![0.0; x.len()];
        for field in fields.iter().map(|&field| &self.fields[field]) {
            parts[field.clone()].copy_from_slice(&x[field.clone()]);
        }
        system.restrict(&mut parts);
        stepped(&x, &parts, 1.0)
    }

    fn solve_linear(&mut self, system: &mut System, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        let solution = self.solver.solve(system, right, tolerance)?;
        if self.solver.direct().is_some_and(|solver| solver.is_fresh()) {
            self.factored_at.clone_from(&system.point);
        }
        Ok(solution)
    }

    /// Moves `x` along `update` as far as that brings it nearer to a solution, and gives the fraction taken.
    ///
    /// Nearer means a smaller residual or, since a norm of residuals can mislead, a smaller next update.
    fn search(
        &mut self,
        system: &mut System,
        moment: &Moment,
        x: &mut Vec<f64>,
        update: &[f64],
        residual: &mut Residual,
        scales: &[f64],
    ) -> Result<f64, Cause> {
        let before = self.solver.scaled_norm(&residual.values);
        let is_tiny = !self.searches_tiny_updates && relative(&self.peaks(update), scales) <= TINY;
        let (mut fraction, mut distance_before) = (1.0, None);
        loop {
            let trial = stepped(x, update, fraction);
            let after = system.residual(moment, &trial);
            let is_nearer = after.is_finite()
                && (is_tiny
                    || self.solver.scaled_norm(&after.values) <= (1.0 - 0.01 * fraction) * before
                    || self.distance(system, &after, scales)
                        <= (1.0 - 0.25 * fraction)
                            * *distance_before.get_or_insert_with(|| self.distance(system, residual, scales)));
            if is_nearer {
                (*x, *residual) = (trial, after);
                return Ok(fraction);
            }
            fraction *= if fraction > 0.1 { 0.5 } else { 0.25 };
            if fraction < self.shortest {
                return Err(Cause::NoDescent(if after.is_finite() { None } else { system.fault(moment, &trial) }));
            }
        }
    }

    /// The size of the update that the present factors would make of a residual.
    fn distance(&mut self, system: &System, residual: &Residual, scales: &[f64]) -> f64 {
        let update = self.solver.estimate(system, &residual.values);
        let squares = self.fields.iter().zip(scales).filter(|(_, scale)| **scale > 0.0);
        squares
            .map(|(field, scale)| update[field.clone()].iter().map(|entry| (entry / scale).powi(2)).sum::<f64>())
            .sum::<f64>()
            .sqrt()
    }
}

/// The solver gives J⁻¹ r, so a step subtracts it.
fn stepped(x: &[f64], update: &[f64], fraction: f64) -> Vec<f64> {
    x.iter().zip(update).map(|(x, update)| x - fraction * update).collect()
}
