//! Newton's method, inexact and with a line search.
//!
//! Convergence is judged on the update, field by field, relative to the size of that field; so units do not matter.
//! A field that is zero has no size to go by. If zero solves its equations exactly, it is set to that. Otherwise the
//! solver measures how far rounding in the equations moves it.
//!
//! Each linear solve is only as exact as the next iteration needs. That *forcing term* follows the square of the
//! residual's fall, as in the second choice of Eisenstat and Walker (SIAM J. Sci. Comput. 17, 1996).

mod confirm;
mod line_search;
mod system;
#[cfg(test)]
mod tests;

use cutform_linear::SolveError;

use self::confirm::Candidate;
use self::line_search::LineSearch;
use self::system::stepped;
pub use self::system::{NonlinearSystem, Residual, rounding_noise};
use crate::fields::peak;

/// The tolerance of the one solve that a linear problem needs.
const LINEAR_TOLERANCE: f64 = 1e-13;

/// The forcing term of the first iteration, and the range of any later one.
const FIRST_FORCING: f64 = 1e-3;
const LOOSEST_FORCING: f64 = 3e-2;
const TIGHTEST_FORCING: f64 = 1e-10;

/// A Jacobian serves a second time if the residual has fallen to this share, and one more such fall will do.
const STILL_GOOD: f64 = 0.1;

/// A residual within this many times its rounding is worth measuring the effect of that rounding.
const NEAR_ROUNDING: f64 = 1e5;

/// A field that tends to zero is measured against this share of what it started from.
const START_SHARE: f64 = 1e-2;

/// Updates below this relative size are taken whole, and nominate their state if they stop shrinking.
const TINY: f64 = 1e-6;

/// An update within this share of the tolerance can only be rounding that has escaped measurement.
const NEGLIGIBLE: f64 = 1e-4;

/// The settings of Newton's method. [`Self::solve`] applies it to a [`NonlinearSystem`].
#[derive(Clone, Copy, Debug)]
pub struct Newton {
    /// The relative error allowed in each field.
    pub tolerance: f64,
    /// The most iterations of one solve.
    pub iterations: usize,
}

/// How hard the line search tries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// Only whole updates: a better start is at hand.
    Whole,
    /// Down to a twentieth of an update: a failure costs only a shorter step.
    Brief,
    /// As far as it can, and then again with exact linear solves: a failure ends the run.
    Full,
}

/// Why a solve failed.
#[derive(Debug)]
pub enum Cause {
    /// The linear solver did, or the residual is not finite.
    Linear(SolveError),
    /// The line search found nothing. It holds its last trial if the residual there is not finite.
    NoDescent(Option<Vec<f64>>),
    /// The iterations ran out.
    TooManyIterations,
    /// See [`NonlinearSystem::is_interrupted`].
    Interrupted,
}

/// A solve that failed.
#[derive(Debug)]
pub struct Failure {
    /// Why.
    pub cause: Cause,
    /// The iteration in which it did.
    pub iteration: usize,
    /// The largest entry of each field's residual, before the first iteration.
    pub first: Vec<f64>,
    /// The same after the last.
    pub last: Vec<f64>,
    /// The last update of each field, relative to its size.
    pub updates: Vec<f64>,
}

impl Newton {
    /// Improves `x`, which meets the constraints, until it solves the equations. Adds its iterations to `count`.
    pub fn solve(
        &self,
        system: &mut dyn NonlinearSystem,
        x: &mut Vec<f64>,
        effort: Effort,
        count: &mut usize,
    ) -> Result<(), Failure> {
        let start = (effort == Effort::Full).then(|| x.clone());
        let mut iteration = Iteration::new(*self, system, x, effort, LOOSEST_FORCING);
        let mut outcome = iteration.run();
        if let (Err(Cause::NoDescent(None) | Cause::TooManyIterations), Some(start)) = (&outcome, start) {
            // Inexact updates scatter the points of a stiff contact to both sides of it. From there no way leads down,
            // or each update scatters them anew.
            *count += iteration.count;
            *x = start;
            iteration = Iteration::new(*self, system, x, effort, LINEAR_TOLERANCE);
            iteration.must_refactorise = true;
            outcome = iteration.run();
        }
        *count += iteration.count;
        outcome.map_err(|cause| Failure {
            cause,
            iteration: iteration.count,
            last: iteration.system.fields().peaks(&iteration.residual.values),
            first: iteration.first,
            updates: iteration.relative_updates,
        })
    }
}

/// A solve under way.
struct Iteration<'a> {
    settings: Newton,
    effort: Effort,
    system: &'a mut dyn NonlinearSystem,
    x: &'a mut Vec<f64>,
    residual: Residual,
    count: usize,
    /// For each field: its size and that of its residual at the start, and its last update relative to its size.
    at_start: Vec<f64>,
    first: Vec<f64>,
    relative_updates: Vec<f64>,
    /// The tolerance of the next linear solve, and the most that it may be.
    forcing: f64,
    loosest: f64,
    keeps_jacobian: bool,
    must_refactorise: bool,
    /// The size of the last update of each field, if it was taken whole.
    previous: Option<Vec<f64>>,
    /// The update that has led to a state which is still to be confirmed.
    nominated_by: Option<Vec<f64>>,
    /// Whether a state has been refused, which shows that even tiny updates can lead astray.
    has_refused: bool,
    /// Whether each field may yet turn out to be exactly zero.
    may_vanish: Vec<bool>,
}

/// An update, measured.
struct Update {
    values: Vec<f64>,
    /// For each field, its size, and the scale that this is held against.
    sizes: Vec<f64>,
    scales: Vec<f64>,
    /// The fields that seem to tend to zero.
    vanishing: Vec<usize>,
    /// The largest relative size, and its ratio to that of the update before.
    size: f64,
    contraction: Option<f64>,
}

enum Verdict {
    Converged,
    /// The state is taken, and a new Jacobian there must confirm it.
    Nominated,
    Refused,
}

/// The largest of `sizes` over `scales`, where 0 over 0 is 0.
fn relative(sizes: &[f64], scales: &[f64]) -> f64 {
    sizes.iter().zip(scales).map(|(size, scale)| size / scale).fold(0.0, f64::max)
}

impl<'a> Iteration<'a> {
    fn new(
        settings: Newton,
        system: &'a mut dyn NonlinearSystem,
        x: &'a mut Vec<f64>,
        effort: Effort,
        loosest: f64,
    ) -> Self {
        let residual = system.residual(x);
        let at_start = system.fields().peaks(x);
        Self {
            settings,
            effort,
            count: 0,
            first: system.fields().peaks(&residual.values),
            relative_updates: Vec::new(),
            forcing: if system.is_linear() { LINEAR_TOLERANCE } else { FIRST_FORCING.min(loosest) },
            loosest,
            keeps_jacobian: false,
            must_refactorise: false,
            previous: None,
            nominated_by: None,
            has_refused: false,
            may_vanish: vec![true; at_start.len()],
            at_start,
            residual,
            system,
            x,
        }
    }

    fn run(&mut self) -> Result<(), Cause> {
        while self.count < self.settings.iterations {
            if self.system.is_interrupted() {
                return Err(Cause::Interrupted);
            } else if !self.residual.is_finite() {
                return Err(Cause::Linear(SolveError::NotFinite));
            } else if peak(&self.residual.values) == 0.0 {
                return Ok(());
            }
            self.count += 1;
            let update = self.solve_for_update().map_err(Cause::Linear)?;
            let whole = stepped(self.x, &update, 1.0);
            if self.system.is_linear() {
                *self.x = whole;
                return Ok(());
            }
            let update = self.measure(update, &whole);
            let norm = self.system.scaled_norm(&self.residual.values);
            let verdict =
                if self.seems_converged(&update) { self.judge(whole, &update, norm) } else { Verdict::Refused };
            match verdict {
                Verdict::Converged => return Ok(()),
                Verdict::Nominated => {
                    self.keeps_jacobian = false;
                    self.must_refactorise = true;
                    self.forcing = self.loosest;
                    self.nominated_by = Some(update.values);
                    self.previous = Some(update.sizes);
                }
                Verdict::Refused => self.advance(update, norm)?,
            }
        }
        Err(Cause::TooManyIterations)
    }

    fn solve_for_update(&mut self) -> Result<Vec<f64>, SolveError> {
        if !self.keeps_jacobian && self.system.linearise(self.x) {
            self.system.restrict(&mut self.residual.values);
        }
        if std::mem::take(&mut self.must_refactorise) {
            self.system.refactorise()?;
        }
        let mut update = self.system.solve(&self.residual.values, self.forcing)?;
        self.system.restrict(&mut update);
        Ok(update)
    }

    /// `whole` is the state that the update leads to.
    fn measure(&mut self, values: Vec<f64>, whole: &[f64]) -> Update {
        let tolerance = self.settings.tolerance;
        let [sizes, now, next] = [&values[..], self.x, whole].map(|vector| self.system.fields().peaks(vector));
        let fields = || 0..sizes.len();
        let mut scales = Vec::from_iter(fields().map(|f| now[f].max(next[f]).max(START_SHARE * self.at_start[f])));

        // An inexact linear solve leaves a little in a field that should be zero, and each update replaces that.
        let was_at_rest = |f: usize| self.at_start[f] + self.first[f] == 0.0;
        let is_vanishing = |&f: &usize| {
            self.may_vanish[f] && sizes[f] > 0.1 * scales[f] && (was_at_rest(f) || next[f] <= 0.1 * now[f])
        };
        let mut vanishing = Vec::from_iter(fields().filter(is_vanishing));
        if fields().all(|f| next[f] == 0.0 || vanishing.contains(&f)) {
            vanishing.clear();
        }
        vanishing.iter().for_each(|&f| scales[f] = f64::INFINITY);

        let is_stuck = |f: usize| {
            let before = self.previous.as_ref().map_or(scales[f], |previous| previous[f].min(scales[f]));
            sizes[f] > tolerance * scales[f] && sizes[f] > 0.1 * before
        };
        if fields().any(is_stuck) {
            // Only a residual near rounding can excuse an update: a singular matrix makes any update look like noise.
            let rounding = self.system.rounding(self.x, Some(&self.residual));
            if self.system.scaled_norm(&self.residual.values) < NEAR_ROUNDING * self.system.scaled_norm(&rounding) {
                let noise = rounding_noise(self.system, &rounding);
                scales.iter_mut().zip(noise).for_each(|(scale, noise)| *scale += noise / tolerance);
            }
        }
        self.relative_updates = fields().map(|f| relative(&[sizes[f]], &[scales[f]])).collect();
        let size = relative(&sizes, &scales);
        let contraction = self.previous.as_ref().map(|previous| size / relative(previous, &scales));
        Update { values, sizes, scales, vanishing, size, contraction }
    }

    /// Whether the update, or the error that its contraction leaves, is within the tolerance.
    fn seems_converged(&self, &Update { size, contraction, .. }: &Update) -> bool {
        match contraction {
            _ if size <= self.settings.tolerance => true,
            Some(rate @ ..0.9) => size * rate.max(self.forcing) / (1.0 - rate) <= self.settings.tolerance,
            Some(_) => size <= TINY,
            None => false,
        }
    }

    /// Looks at the state `whole` itself, and takes it unless it is refused. `norm` is that of the present residual.
    fn judge(&mut self, whole: Vec<f64>, update: &Update, norm: f64) -> Verdict {
        let x = self.with_zeros(whole, &update.vanishing);
        let residual = self.system.residual(&x);
        let left = self.system.fields().peaks(&residual.values);
        let not_zero = Vec::from_iter(update.vanishing.iter().filter(|&&f| left[f] != 0.0));
        not_zero.iter().for_each(|&&f| self.may_vanish[f] = false);
        if !residual.is_finite() || !not_zero.is_empty() {
            return Verdict::Refused;
        }

        let tolerance = self.settings.tolerance;
        let candidate = Candidate { x: &x, residual: &residual, first: &self.first, tolerance };
        let is_settled = self.nominated_by.as_ref().is_some_and(|last| {
            // Down a steep exponential the updates are small too, but they keep their size and their direction.
            let fields = self.system.fields();
            let is_creeping = update.contraction.is_some_and(|rate| rate >= 0.9)
                && fields.cosine(last, &update.values, &update.scales) >= 0.9;
            !is_creeping && (update.size <= NEGLIGIBLE * tolerance || candidate.has_fallen(fields))
        });
        if is_settled || candidate.is_confirmed(self.system) {
            *self.x = x;
            return Verdict::Converged;
        }
        let had_refused = std::mem::replace(&mut self.has_refused, true);
        let is_progress = !had_refused || self.system.scaled_norm(&residual.values) < norm;
        if !is_progress {
            return Verdict::Refused;
        }
        *self.x = x;
        self.residual = residual;
        Verdict::Nominated
    }

    /// `x` with some fields at zero, where no constraint holds them.
    fn with_zeros(&self, x: Vec<f64>, fields: &[usize]) -> Vec<f64> {
        let mut parts = vec![0.0; x.len()];
        for rows in fields.iter().map(|&field| self.system.fields().rows(field)) {
            parts[rows.clone()].copy_from_slice(&x[rows]);
        }
        self.system.restrict(&mut parts);
        stepped(&x, &parts, 1.0)
    }

    /// Searches along an update, and prepares the next iteration. `norm` is that of the present residual.
    fn advance(&mut self, Update { values, sizes, scales, size, .. }: Update, norm: f64) -> Result<(), Cause> {
        self.nominated_by = None;
        let shortest = match self.effort {
            Effort::Whole => 1.0,
            Effort::Brief => 0.05,
            Effort::Full => 1e-12,
        };
        let search = LineSearch { scales: &scales, shortest, takes_any: !self.has_refused && size <= TINY };
        let is_whole = search.run(self.system, self.x, &mut self.residual, &values).map_err(Cause::NoDescent)? == 1.0;

        // The fall of the residual foretells the next update, and so how exact that has to be.
        let rate = if is_whole { (self.system.scaled_norm(&self.residual.values) / norm).min(1.0) } else { 1.0 };
        let wanted = 0.3 * self.settings.tolerance;
        self.keeps_jacobian = !self.keeps_jacobian && rate < STILL_GOOD && size * rate * rate <= wanted;
        let attainable = if self.keeps_jacobian { 0.0 } else { rate * rate };
        self.forcing = (wanted / (size * rate)).max(attainable).max(TIGHTEST_FORCING).min(self.loosest);
        self.previous = is_whole.then_some(sizes);
        Ok(())
    }
}
