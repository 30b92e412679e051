//! Step-size control.
//!
//! Under error control the next step is 0.9 (tolerance / error)^(1 / (order + 1)) times the last: the elementary
//! controller of Hairer, Nørsett and Wanner, *Solving Ordinary Differential Equations I*, section II.4.

#[cfg(test)]
mod tests;

/// No run takes more steps.
pub const STEP_LIMIT: usize = 10_000_000;

/// Times this near, as a share of their size, are one instant.
pub const INSTANT: f64 = 1e-12;

/// With [`Control::Halving`], the good steps after which the full length is tried again.
const PATIENCE: usize = 8;

/// With [`Control::Newton`], the factor on the step after three iterations fewer than wanted, and so on to three more.
/// The first keeps BDF2 stable.
const BY_ITERATIONS: [f64; 7] = [2.4, 1.5, 1.2, 1.0, 0.85, 0.7, 0.6];

/// The factor after a failure, and after another. Where something snaps, the time scale falls by decades.
const AFTER_FAILURE: [f64; 2] = [0.3, 0.15];

/// A step is stretched by up to this share of itself to land on a time, rather than leave a sliver.
const STRETCH: f64 = 1e-6;

/// The step has collapsed if its mean over so many steps, twice in a row, has stopped growing below this share of the
/// longest, with more than so many still to take.
const WINDOW: usize = 100;
const COLLAPSED: f64 = 1e-2;
const STEPS_AHEAD: f64 = 1e3;

/// What decides the length of the steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// The steps as given.
    Fixed,
    /// As given, but halved while Newton's method fails.
    Halving,
    /// As long as an estimate of the error allows.
    Error,
    /// As long as Newton's method needs few iterations.
    Newton,
}

impl Control {
    /// Whether the steps are the user's, and not of its own choice.
    pub fn has_given_steps(self) -> bool {
        matches!(self, Self::Fixed | Self::Halving)
    }
}

/// How a problem is stepped through time.
#[derive(Clone, Debug)]
pub struct TimeSettings {
    /// The time of the first state.
    pub start: f64,
    /// That of the last.
    pub end: f64,
    /// The first steps; the last of them repeats.
    pub steps: Vec<f64>,
    /// The order of the scheme.
    pub order: usize,
    /// What decides the steps.
    pub control: Control,
    /// The relative error allowed in one step.
    pub tolerance: f64,
    /// The Newton iterations that a step should take.
    pub iterations: usize,
    /// Fields by their index, each with the most that a free step should change it.
    pub max_changes: Vec<(usize, f64)>,
    /// No step is retried shorter than this.
    pub min_step: f64,
    /// No step is longer.
    pub max_step: f64,
}

/// The given functions of time that drive the equations, which a step must neither skip nor straddle.
pub trait Forcing {
    /// The first jump after `from`, up to `to`.
    fn next_jump(&self, from: f64, to: f64) -> Option<f64>;

    /// The first time up to `to` on which a free step of about this `length` should land.
    fn next_landing(&self, from: f64, length: f64, to: f64) -> Option<f64>;

    /// Whether they move little enough within a step that holds no jump.
    fn allows(&self, from: f64, step: &Step) -> bool;

    /// Whether they ask for short steps between two times.
    fn is_busy(&self, from: f64, to: f64) -> bool;
}

/// A step to try.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The time at its end.
    pub end: f64,
    /// More exact than a difference of times.
    pub length: f64,
    part: Option<Part>,
}

/// A part of a given step, which a jump has divided.
#[derive(Clone, Copy, Debug)]
struct Part {
    /// The length of the given step.
    whole: f64,
    is_last: bool,
}

impl Step {
    fn between(start: f64, end: f64) -> Self {
        Self { end, length: end - start, part: None }
    }
}

/// The local error of a step.
#[derive(Clone, Copy, Debug)]
pub struct ErrorEstimate {
    /// The error over the tolerance.
    pub ratio: f64,
    /// The order of the method that it is of.
    pub order: usize,
}

/// The equal steps just taken. Times follow from them without drift.
#[derive(Clone, Copy, Debug, Default)]
pub struct EqualSteps {
    /// When the first began.
    pub start: f64,
    /// The length of each.
    pub length: f64,
    /// Their number.
    pub count: usize,
}

/// All that a [`StepController`] needs to go on as before.
#[derive(Clone, Copy, Debug, Default)]
pub struct ControllerState {
    /// The step that takes the place of the given one, if any.
    pub chosen: Option<f64>,
    /// The steps since the last rejection.
    pub good_steps: usize,
    /// The last of them that were equal.
    pub equal_steps: EqualSteps,
}

/// The steps have become far shorter than they were, and stay so.
#[derive(Clone, Copy, Debug)]
pub struct Collapse {
    /// Their length now.
    pub mean: f64,
    /// The longest that had been kept up.
    pub longest: f64,
    /// How many would reach the end.
    pub steps_ahead: f64,
}

/// Chooses the length of each step: [`Self::propose`] one, try it, then [`Self::accept`] or [`Self::reject`] it.
#[derive(Debug)]
pub struct StepController {
    settings: TimeSettings,
    state: ControllerState,
    /// The steps since the last look for a collapse; the mean of those before; and the longest that has been kept up.
    recent: Vec<f64>,
    last_mean: f64,
    longest: f64,
}

impl StepController {
    /// One at the start.
    pub fn new(settings: TimeSettings) -> Self {
        let longest = settings.steps.iter().copied().fold(settings.max_step, f64::min);
        Self { settings, state: ControllerState::default(), recent: Vec::new(), last_mean: 0.0, longest }
    }

    /// Its settings.
    pub fn settings(&self) -> &TimeSettings {
        &self.settings
    }

    /// What it remembers.
    pub fn state(&self) -> ControllerState {
        self.state
    }

    /// Goes on from an earlier state, as far as the present settings allow it.
    pub fn restore(&mut self, state: ControllerState) {
        let longest = match self.settings.control {
            Control::Fixed => 0.0,
            Control::Halving => self.settings.steps.iter().copied().fold(0.0, f64::max),
            Control::Error | Control::Newton => f64::INFINITY,
        };
        self.state = ControllerState { chosen: state.chosen.filter(|&step| step < longest), ..state };
    }

    /// The next step.
    pub fn propose(&self, now: f64, forcing: &dyn Forcing) -> Step {
        let step = self.regular_step(now);
        if self.settings.control.has_given_steps() {
            self.divide_at_jump(now, step, forcing)
        } else {
            self.fit_to_forcing(now, step, forcing)
        }
    }

    /// A given step ends at a jump inside it, and the next one makes up the rest.
    fn divide_at_jump(&self, now: f64, step: Step, forcing: &dyn Forcing) -> Step {
        let slack = STRETCH * step.length;
        match forcing.next_jump(now, self.settings.end.min(step.end + slack)) {
            Some(jump) if (jump - step.end).abs() > 0.1 * INSTANT * jump => {
                let whole = step.part.map_or(step.length, |part| part.whole);
                let is_last = step.end != self.settings.end && jump > step.end - slack;
                Step { part: Some(Part { whole, is_last }), ..Step::between(now, jump) }
            }
            _ => step,
        }
    }

    /// A free step lands where the forcing asks for that, and is short enough to follow it.
    fn fit_to_forcing(&self, now: f64, mut step: Step, forcing: &dyn Forcing) -> Step {
        let landing = forcing.next_landing(now, step.length, self.settings.end.min(now + 2.0 * step.length));
        match landing.filter(|&landing| landing < self.settings.end * (1.0 - 0.1 * INSTANT)) {
            Some(landing) if landing <= step.end + STRETCH * step.length => step = Step::between(now, landing),
            // Two even steps get there, in place of a whole one and a sliver.
            Some(landing) => step = Step::between(now, (now + landing) / 2.0),
            None => {}
        }
        let shortest = self.settings.min_step.max(10.0 * INSTANT * now);
        while step.length >= 2.0 * shortest && !forcing.allows(now, &step) {
            step = Step::between(now, now + step.length / 2.0);
        }
        step
    }

    /// The given step that covers `now`, and the time beyond which it does not reach.
    fn given_step(&self, now: f64) -> (f64, f64) {
        let TimeSettings { start, end, ref steps, control, .. } = self.settings;
        if !control.has_given_steps() {
            return (steps[0], end);
        }
        let mut until = start;
        for &step in &steps[..steps.len() - 1] {
            until += step;
            if until - now > 1e-6 * step {
                return (step, if end - until < 1e-6 * step { end } else { until });
            }
        }
        (steps[steps.len() - 1], end)
    }

    /// The next step, if nothing is in its way.
    fn regular_step(&self, now: f64) -> Step {
        let (given, limit) = self.given_step(now);
        let step = self.state.chosen.unwrap_or(given).min(self.settings.max_step);
        let EqualSteps { start, length, count } = self.state.equal_steps;
        let end = if step == length { start + (count + 1) as f64 * step } else { now + step };
        let is_rest = self.settings.control.has_given_steps() && end - now < (1.0 - 1e-9) * step - INSTANT * end;
        let regular = if is_rest {
            Step { part: Some(Part { whole: step, is_last: true }), ..Step::between(now, end) }
        } else {
            Step { end, length: step, part: None }
        };
        match (limit - end) / step {
            -1e-9..1e-9 => Step { end: limit, ..regular },
            ..STRETCH => Step::between(now, limit),
            _ => regular,
        }
    }

    /// Notes a good step from `now`.
    pub fn accept(&mut self, now: f64, step: Step, error: Option<ErrorEstimate>) {
        let Part { whole, is_last } = step.part.unwrap_or(Part { whole: step.length, is_last: true });
        let equal = &mut self.state.equal_steps;
        if whole != equal.length {
            *equal = EqualSteps { start: now, length: whole, count: 0 };
        }
        equal.count += usize::from(is_last);
        self.state.good_steps += 1;
        self.state.chosen = match error.map(|error| self.factor(error)) {
            // A step of the same length can keep the factors of the matrix.
            Some(1.0..1.2) => Some(step.length),
            Some(factor) => Some((step.length * factor).max(self.settings.min_step)),
            None => self.state.chosen.filter(|_| self.state.good_steps < PATIENCE),
        };
    }

    /// Watches the accepted steps for a collapse that the forcing does not explain.
    pub fn watch(&mut self, now: f64, step: Step, forcing: &dyn Forcing) -> Option<Collapse> {
        self.recent.push(step.length);
        if self.recent.len() < WINDOW {
            if let [.., before, last] = self.recent[..] {
                self.longest = self.longest.max(before.min(last));
            }
            return None;
        }
        let mean = self.recent.drain(..).sum::<f64>() / WINDOW as f64;
        let before = std::mem::replace(&mut self.last_mean, mean);
        let steps_ahead = (self.settings.end - step.end) / mean;
        let is_short = self.state.chosen.is_some() && mean.max(before) < COLLAPSED * self.longest;
        let is_growing = mean > 1.5 * before;
        (is_short && !is_growing && steps_ahead > STEPS_AHEAD && !forcing.is_busy(now, step.end + WINDOW as f64 * mean))
            .then_some(Collapse { mean, longest: self.longest, steps_ahead })
    }

    /// Under [`Control::Newton`], chooses the step after a good one that took so many iterations.
    pub fn follow_iterations(&mut self, step: f64, iterations: usize, follows_rejection: bool) {
        if self.settings.control == Control::Newton {
            let place = (iterations + BY_ITERATIONS.len() / 2).saturating_sub(self.settings.iterations);
            let factor = BY_ITERATIONS[place.min(BY_ITERATIONS.len() - 1)];
            // What has just failed would fail again.
            let factor = if follows_rejection { factor.min(1.0) } else { factor };
            self.state.chosen = Some((step * factor).max(self.settings.min_step));
        }
    }

    /// Shortens the free step after a good one, by how much that has changed each field.
    pub fn follow_changes(&mut self, step: f64, changes: &[f64]) {
        let TimeSettings { control, max_changes, min_step, .. } = &self.settings;
        for &(field, most) in max_changes.iter().filter(|_| !control.has_given_steps()) {
            let longest = (step * most / changes[field]).max(*min_step);
            self.state.chosen = self.state.chosen.map(|chosen| chosen.min(longest));
        }
    }

    /// Notes a step that was too inexact, or failed if `error` is `None`. Says whether a shorter one may be tried.
    pub fn reject(&mut self, step: f64, error: Option<ErrorEstimate>) -> bool {
        let is_repeat = self.state.good_steps == 0 && self.state.chosen.is_some();
        let after_failure =
            if self.settings.control == Control::Newton { AFTER_FAILURE[usize::from(is_repeat)] } else { 0.5 };
        let shorter = step * error.map_or(after_failure, |error| self.factor(error));
        self.state.chosen = Some(shorter);
        self.state.good_steps = 0;
        self.settings.control != Control::Fixed && shorter >= self.settings.min_step
    }

    fn factor(&self, ErrorEstimate { ratio, order }: ErrorEstimate) -> f64 {
        (0.9 * ratio.powf(-1.0 / (order + 1) as f64)).clamp(0.2, if self.settings.order == 2 { 2.0 } else { 5.0 })
    }
}
