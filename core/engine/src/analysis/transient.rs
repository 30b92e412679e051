//! The transient analysis: for each step its prediction, its tries, and the estimate of its error.

use cutform_diagnostic::{Diagnostic, ErrorKind, short};
use cutform_solve::{Collapse, Control, Effort, ErrorEstimate, STEP_LIMIT, Step, StepController, TimeSettings};

use super::{Core, Progress};
use crate::error::Error;
use crate::refine::Verdict;
use crate::solver::Failure;
use crate::time_level::TimeLevel;
use crate::timeline::Timelines;

/// Initial values that contradict the equations keep the error of the first step large however short that is. After
/// so many tries it is short enough for its error not to matter.
const FIRST_STEP_TRIES: usize = 6;

/// A field that has never been this share of what a try makes of it is starting from zero.
const DORMANT: f64 = 1e-6;

/// Under error control, a field counts as at least this share of the largest that it has been.
const SMALLEST_SHARE: f64 = 1e-3;

pub(super) struct Transient {
    pub controller: StepController,
    timelines: Timelines,
    /// The largest that each field has been.
    pub peaks: Vec<f64>,
    /// The degree of extrapolation that promises the best start for the next step.
    pub predictor: usize,
    pub steps: usize,
    pub rejected: usize,
    /// Whether the equations have been changed since the last step.
    pub is_at_jump: bool,
    has_warned_of_skip: bool,
    has_warned_of_collapse: bool,
}

/// A step that has succeeded.
struct Solved {
    step: Step,
    values: Vec<f64>,
    error: Option<ErrorEstimate>,
    /// The most Newton iterations that it took on any grid.
    iterations: usize,
}

impl Transient {
    pub fn new(settings: TimeSettings, timelines: Timelines, peaks: Vec<f64>) -> Self {
        Self {
            controller: StepController::new(settings),
            timelines,
            peaks,
            predictor: 0,
            steps: 0,
            rejected: 0,
            is_at_jump: false,
            has_warned_of_skip: false,
            has_warned_of_collapse: false,
        }
    }

    pub fn end(&self) -> f64 {
        self.controller.settings().end
    }

    pub fn propose(&self, now: f64) -> Step {
        self.controller.propose(now, &self.timelines)
    }

    /// Takes a step. Its time and its iterations are for the caller to fill in.
    pub fn advance(&mut self, core: &mut Core) -> Result<Progress, Error> {
        if let Some(refinement) = core.refiner.as_mut().and_then(|refiner| refiner.next.take()) {
            core.regrid(refinement, None)?;
        }
        if std::mem::take(&mut self.is_at_jump) || core.states.is_at_jump() {
            core.states.history.restart();
        }
        let now = core.states.history.time();
        let rejected_before = self.rejected;
        let Solved { step, values, error, iterations } = self.find_step(core)?;

        self.controller.accept(now, step, error);
        core.solver.system.warnings.extend(self.doubt(now, step));
        self.controller.follow_iterations(step.length, iterations, self.rejected > rejected_before);
        let history = &mut core.states.history;
        self.controller.follow_changes(step.length, &core.solver.fields.distances(&values, history.values()));
        // The initial state, and that before a jump, need not meet the equations, so nothing is drawn through them.
        let highest = if history.degree() == 0 { 0 } else { self.steps.min(3) };
        self.predictor = history.best_predictor(step.length, &values, &core.solver.fields).min(highest);
        self.peaks.iter_mut().zip(core.solver.fields.peaks(&values)).for_each(|(peak, size)| *peak = peak.max(size));
        history.push(step.end, step.length, values);
        self.steps += 1;
        Ok(Progress {
            steps: self.steps,
            step: step.length,
            rejected: self.rejected - rejected_before,
            ..Progress::default()
        })
    }

    /// Tries steps until one converges, is exact enough, and has stayed within the fine cells.
    fn find_step(&mut self, core: &mut Core) -> Result<Solved, Error> {
        let now = core.states.history.time();
        let mut guess = None;
        let mut repeats = 0;
        let mut iterations = 0;
        loop {
            let iterations_before = core.solver.iterations;
            let step = self.propose(now);
            let when = format!("step {} (from t = {} s, {} s long)", self.steps + 1, short(now), short(step.length));
            if step.end <= now || self.steps == STEP_LIMIT {
                return Err(too_short(&when, "the steps have become too short to reach the end"));
            }
            let mut values = match self.try_step(core, step, guess.take())? {
                Ok(values) => values,
                Err(failure) if failure.is_immediate() || !self.controller.reject(step.length, None) => {
                    return Err(Error::Failure(failure.describe(&core.solver.system, &when, false, &core.evolving)));
                }
                Err(_) => {
                    self.rejected += 1;
                    continue;
                }
            };
            let error = (self.controller.settings().control == Control::Error).then(|| self.error(core, step, &values));
            if error.is_some_and(|error| error.ratio > 1.0) && self.may_reject(core, step) {
                self.foresee(core.solver.fields.peaks(&values));
                if !self.controller.reject(step.length, error) {
                    return Err(too_short(&when, "its error is too large, and no shorter step is allowed"));
                }
                self.rejected += 1;
                continue;
            }
            let is_free = !self.controller.settings().control.has_given_steps();
            if is_free && self.timelines.cut_off_pulse(now, &step) && self.controller.reject(step.length, None) {
                self.rejected += 1;
                continue;
            }
            iterations = iterations.max(core.solver.iterations - iterations_before);
            match (core.review_grid(step, &values, repeats)?, &mut core.refiner) {
                (Verdict::Repeat(refinement), _) => {
                    core.regrid(refinement, Some(&mut values))?;
                    guess = Some(values);
                    repeats += 1;
                    continue;
                }
                (Verdict::Change(refinement), Some(refiner)) => refiner.next = Some(refinement),
                _ => {}
            }
            return Ok(Solved { step, values, error, iterations });
        }
    }

    /// Whether a step may be rejected for its error. That after a jump need not shrink with it, as at the start.
    fn may_reject(&self, core: &Core, step: Step) -> bool {
        match (self.steps, core.states.history.degree()) {
            (0, _) => self.rejected < FIRST_STEP_TRIES,
            (_, 0) => step.length > 100.0 * self.controller.settings().min_step,
            _ => true,
        }
    }

    /// Takes the size of each field that starts from zero from a try that was too long. Measured against that field
    /// itself, its error stays the same however short the step.
    fn foresee(&mut self, sizes: Vec<f64>) {
        for (peak, size) in self.peaks.iter_mut().zip(sizes).filter(|(peak, size)| **peak <= DORMANT * size) {
            *peak = size;
        }
    }

    /// Solves for the end of a step. A prediction from which a whole update fails is dropped for the last state.
    ///
    /// `guess` is a solution from another grid.
    fn try_step(
        &self,
        core: &mut Core,
        step: Step,
        guess: Option<Vec<f64>>,
    ) -> Result<Result<Vec<f64>, Failure>, Diagnostic> {
        let Core { solver, states, .. } = core;
        let degree =
            if solver.system.is_linear { 0 } else { self.predictor.min(states.history.trusted_degree(step.length)) };
        let level = states.next(step.end, step.length);
        if let Some(start) = guess.or_else(|| (degree > 0).then(|| states.history.extrapolate(step.length, degree)))
            && let Ok(values) = solver.solve(&level, start, Effort::Whole)?
        {
            return Ok(Ok(values));
        }
        let effort = if self.controller.settings().control == Control::Fixed { Effort::Full } else { Effort::Brief };
        solver.solve(&level, states.history.values().to_vec(), effort)
    }

    /// The error of a step in the fields under `dt`.
    ///
    /// It comes from the distance to the predictor. The first step has none, and is compared with two half steps.
    fn error(&self, core: &mut Core, step: Step, values: &[f64]) -> ErrorEstimate {
        let (other, factor, order) = match core.states.history.error_formula(step.length) {
            Some((degree, factor)) => (Some(core.states.history.extrapolate(step.length, degree)), factor, degree),
            None => (two_half_steps(core, step), 2.0, 1),
        };
        let Some(other) = other else { return ErrorEstimate { ratio: f64::INFINITY, order } };
        let distances = core.solver.fields.distances(values, &other);
        let sizes = core.solver.fields.peaks(values);
        let noise = core.solver.noise(&core.states.now(), values);
        let tolerance = self.controller.settings().tolerance;
        let allowed =
            |field: usize| tolerance * sizes[field].max(SMALLEST_SHARE * self.peaks[field]) + 100.0 * noise[field];
        let evolving = (0..sizes.len()).filter(|&field| core.evolving[field]);
        ErrorEstimate {
            ratio: evolving.map(|field| factor * distances[field] / allowed(field)).fold(0.0, f64::max),
            order,
        }
    }

    /// What is doubtful about a step that has been accepted. Each warning is given once.
    fn doubt(&mut self, now: f64, step: Step) -> Option<Diagnostic> {
        let moving = self.timelines.moving.iter().filter(|_| self.controller.settings().control.has_given_steps());
        let mut watched = self.timelines.uniform.iter().chain(moving).filter(|_| !self.has_warned_of_skip);
        if let Some(warning) = watched.find_map(|timeline| timeline.skipped(now, step.end)) {
            self.has_warned_of_skip = true;
            return Some(warning);
        }
        let Collapse { mean, longest, steps_ahead } = self.controller.watch(now, step, &self.timelines)?;
        let [time, mean, longest, ahead] = [step.end, mean, longest, steps_ahead.round()].map(short);
        (!std::mem::replace(&mut self.has_warned_of_collapse, true)).then(|| {
            Diagnostic::warning(format!("at t = {time} s, the step has collapsed from {longest} s to {mean} s"))
                .note(format!("at that pace, the end is {ahead} steps away"))
                .help("look at the last pictures: the solution may blow up, or chatter at a law that jumps")
        })
    }
}

fn too_short(when: &str, cause: &str) -> Error {
    let remedy = "the solution may blow up or jump here; if not, raise `time.tolerance` or lower `time.min_step`";
    Error::Failure(Diagnostic::new(format!("{when} failed: {cause}")).of_kind(ErrorKind::Solver).help(remedy))
}

fn two_half_steps(core: &mut Core, step: Step) -> Option<Vec<f64>> {
    let mut values = core.states.history.values().to_vec();
    let middle = step.end - step.length / 2.0;
    for end in [middle, step.end] {
        let half = core.states.next(end, step.length / 2.0);
        let begin = if end == step.end { middle } else { half.times[1] };
        let level = TimeLevel { times: [half.times[0], begin, 0.0], past: [&values; 2], ..half };
        values = core.solver.solve(&level, values.clone(), Effort::Brief).ok()?.ok()?;
    }
    Some(values)
}
