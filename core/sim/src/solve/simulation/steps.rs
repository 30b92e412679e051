//! One step in time: its prediction, its tries, and the estimate of its error.

use cutform_form::Diagnostic;

use super::{IMPATIENT, PERSISTENT, Simulation, solve};
use crate::refine::Verdict;
use crate::solve::control::{Controller, Step};
use crate::solve::failure::Failure;
use crate::solve::{Control, Moment, STEP_LIMIT, TimeSettings};
use crate::{Error, short};

/// Initial values that contradict the equations keep the error of the first step large however short that is. After
/// so many tries it is short enough for its error not to matter.
const FIRST_STEP_TRIES: usize = 6;

/// A field that has never been this share of what a try makes of it is starting from zero.
const DORMANT: f64 = 1e-6;

/// Under error control, a field counts as at least this share of the largest that it has been.
const SMALLEST_SHARE: f64 = 1e-3;

impl Simulation {
    pub(super) fn step(&mut self, controller: &mut Controller) -> Result<f64, Error> {
        if let Some(refinement) = self.refiner.as_mut().and_then(|refiner| refiner.next.take()) {
            self.regrid(refinement, None)?;
        }
        self.history.restart_after_jump();
        let (now, mut guess, mut repeats, mut needed) = (self.history.time(), None, 0, 0);
        let (taken, values, error) = loop {
            let before = self.newton.iterations;
            let proposed @ Step { end: time, length: step, .. } = controller.propose(now);
            let when = format!("step {} (from t = {} s, {} s long)", self.steps + 1, short(now), short(step));
            let too_short = |cause: &str| {
                let error = Diagnostic::new(format!("{when} failed: {cause}"));
                Error::Failure(error.help(
                    "the solution may blow up or jump here; if not, raise `time.tolerance` or lower `time.min_step`",
                ))
            };
            if time <= now || self.steps == STEP_LIMIT {
                return Err(too_short("the steps have become too short to reach the end"));
            }
            let tried = self.try_step(time, step, controller.settings.control, guess.take())?.map(|values| {
                let TimeSettings { control, tolerance, .. } = controller.settings;
                ((control == Control::Error).then(|| self.error(time, step, &values, tolerance)), values)
            });
            match tried {
                Ok((Some((error, order)), values)) if error > 1.0 && self.may_reject(step, controller) => {
                    self.foresee(&values);
                    if !controller.reject(step, Some((error, order))) {
                        return Err(too_short("its error is too large, and no shorter step is allowed"));
                    }
                }
                Ok((error, mut values)) => {
                    needed = needed.max(self.newton.iterations - before);
                    match (self.review([time, step], &values, repeats)?, &mut self.refiner) {
                        (Verdict::Repeat(refinement), _) => {
                            self.regrid(refinement, Some(&mut values))?;
                            (guess, repeats) = (Some(values), repeats + 1);
                            continue;
                        }
                        (Verdict::Change(refinement), Some(refiner)) => refiner.next = Some(refinement),
                        _ => {}
                    }
                    break (proposed, values, error);
                }
                Err(failure) if failure.is_immediate() || !controller.reject(step, None) => {
                    return Err(Error::Failure(failure.describe(&self.system, &when, false, &self.evolving)));
                }
                Err(_) => {}
            }
            self.rejected += 1;
        };

        let Step { end: time, length: step, .. } = taken;
        controller.accept(now, taken, error);
        self.system.warnings.extend(controller.review(now, taken));
        controller.follow(step, needed);
        self.predictor = self.best_predictor(step, &values);
        self.records.iter_mut().zip(self.newton.peaks(&values)).for_each(|(record, peak)| *record = record.max(peak));
        self.history.push(time, step, values);
        (self.steps, self.is_finished) = (self.steps + 1, time >= controller.settings.end);
        Ok(step)
    }

    /// Whether a step may be rejected for its error. That after a jump need not shrink with it, as at the start.
    fn may_reject(&self, step: f64, controller: &Controller) -> bool {
        match (self.steps, self.history.degree()) {
            (0, _) => self.rejected < FIRST_STEP_TRIES,
            (_, 0) => step > 100.0 * controller.settings.min_step,
            _ => true,
        }
    }

    /// Takes the size of each field that starts from zero from a try that was too long. Against its own size, the error
    /// of such a field stays the same however short the step.
    fn foresee(&mut self, values: &[f64]) {
        for (record, size) in self.records.iter_mut().zip(self.newton.peaks(values)) {
            *record = if *record <= DORMANT * size { size } else { *record };
        }
    }

    /// Solves for the end of a step. A prediction from which a whole update fails is dropped for the last state.
    ///
    /// `guess` is a solution from another grid.
    fn try_step(
        &mut self,
        time: f64,
        step: f64,
        control: Control,
        guess: Option<Vec<f64>>,
    ) -> Result<Result<Vec<f64>, Failure>, Diagnostic> {
        let degree = if self.system.is_linear { 0 } else { self.predictor.min(self.history.trusted_degree(step)) };
        let (moment, system, newton) = (self.history.next(time, step), &mut self.system, &mut self.newton);
        if let Some(start) = guess.or_else(|| (degree > 0).then(|| self.history.extrapolate(step, degree)))
            && let Ok(values) = solve(system, newton, &moment, start, 1.0)?
        {
            return Ok(Ok(values));
        }
        let shortest = if control == Control::Fixed { PERSISTENT } else { IMPATIENT };
        solve(system, newton, &moment, self.history.values().to_vec(), shortest)
    }

    /// The degree that would have foretold `values` best, or one more if that was the highest to be had.
    fn best_predictor(&self, step: f64, values: &[f64]) -> usize {
        let (highest, scales) = (self.history.trusted_degree(step), self.newton.peaks(values));
        let miss = |degree| -> f64 {
            let misses = self.newton.peaks(&difference(values, &self.history.extrapolate(step, degree)));
            misses.iter().zip(&scales).filter(|(_, scale)| **scale > 0.0).map(|(miss, scale)| miss / scale).sum()
        };
        let best = (0..=highest)
            .map(|degree| (miss(degree), degree))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(0, |best| best.1);
        // The initial state, and that before a jump, need not meet the equations, so nothing is drawn through them.
        (best + usize::from(best == highest)).min(self.steps).min(if self.history.degree() == 0 { 0 } else { 3 })
    }

    /// The error of a step over the tolerance, in the fields under `dt`, and the order of that estimate.
    ///
    /// It comes from the distance to an extrapolation. The first step has none, and is compared with two half steps.
    fn error(&mut self, time: f64, step: f64, values: &[f64], tolerance: f64) -> (f64, usize) {
        let order = self.history.order_of(step).min(self.history.degree());
        let (other, share) = match order {
            0 => (self.two_halves(time, step), 2.0),
            _ => {
                let rate = self.history.next(time, step).rates[0];
                (Some(self.history.extrapolate(step, order)), 1.0 / (rate * self.history.distance(step, order)))
            }
        };
        let Some(other) = other else { return (f64::INFINITY, 1) };
        let (errors, sizes) = (self.newton.peaks(&difference(values, &other)), self.newton.peaks(values));
        let noise = self.newton.noise(&self.system, &self.system.rounding(values, None));
        let allowed =
            |field: usize| tolerance * sizes[field].max(SMALLEST_SHARE * self.records[field]) + 100.0 * noise[field];
        let ratios =
            (0..errors.len()).filter(|&field| self.evolving[field]).map(|field| share * errors[field] / allowed(field));
        (ratios.fold(0.0, f64::max), order.max(1))
    }

    fn two_halves(&mut self, time: f64, step: f64) -> Option<Vec<f64>> {
        let mut values = self.history.values().to_vec();
        for end in [time - step / 2.0, time] {
            let half = self.history.next(end, step / 2.0);
            let begin = if end == time { time - step / 2.0 } else { half.times[1] };
            let start = Moment { times: [half.times[0], begin, 0.0], past: [&values; 2], ..half };
            values = solve(&mut self.system, &mut self.newton, &start, values.clone(), IMPATIENT).ok()?.ok()?;
        }
        Some(values)
    }
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}
