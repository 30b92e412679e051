//! Chooses the length of each step.

use cutform_form::{Diagnostic, Switch};

use super::timeline::{INSTANT, Timeline, Timelines};
use crate::checkpoint::Pace;
use crate::short;

/// No run takes more steps.
pub(crate) const STEP_LIMIT: usize = 10_000_000;

/// With `halving`, the good steps after which the full length is tried again.
const PATIENCE: usize = 8;

/// With `newton`, the factor on the step after so many iterations; the last holds for any more.
const BY_ITERATIONS: [f64; 8] = [1.5, 1.5, 1.5, 1.2, 1.0, 0.85, 0.7, 0.6];

/// A step is stretched by up to this share of itself to land on a time, rather than leave a sliver.
const STRETCH: f64 = 1e-6;

/// A moving function that passes a probe within this share of a step is seen from the last one.
const SLIVER: f64 = 1e-3;

/// The step has collapsed if its mean over so many steps, twice in a row, has stopped growing below this share of the
/// longest, with more than so many still to take.
const WINDOW: usize = 100;
const COLLAPSED: f64 = 1e-2;
const STEPS_AHEAD: f64 = 1e3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Control {
    /// The steps as given.
    Fixed,
    /// As given, but halved while Newton's method fails.
    Halving,
    /// As long as an estimate of the error allows.
    Error,
    /// As long as Newton's method takes in its stride.
    Newton,
}

impl Control {
    /// Whether the steps are the user's, and not of its own choice.
    pub fn has_given_steps(self) -> bool {
        matches!(self, Self::Fixed | Self::Halving)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct TimeSettings {
    pub start: f64,
    pub end: f64,
    /// The first steps; the last of them repeats.
    pub steps: Vec<f64>,
    pub order: usize,
    pub control: Control,
    /// The relative error allowed in one step.
    pub tolerance: f64,
    pub min_step: f64,
    pub max_step: f64,
}

/// A step to try.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub end: f64,
    /// More exact than a difference of times.
    pub length: f64,
    /// If a jump parts a given step: the length of that, and whether this part is its last.
    part_of: Option<(f64, bool)>,
}

#[derive(Debug)]
pub(super) struct Controller {
    pub settings: TimeSettings,
    pub pace: Pace,
    timelines: Timelines,
    /// The steps since the last look for a collapse; the mean of those before; and the longest that has been kept up.
    recent: Vec<f64>,
    last_mean: f64,
    longest: f64,
    has_warned_of_collapse: bool,
    has_warned_of_skip: bool,
}

impl Controller {
    pub fn new(settings: TimeSettings, timelines: Timelines) -> Self {
        Self {
            pace: Pace::default(),
            timelines,
            recent: Vec::new(),
            last_mean: 0.0,
            longest: settings.steps.iter().copied().fold(settings.max_step, f64::min),
            has_warned_of_collapse: false,
            has_warned_of_skip: false,
            settings,
        }
    }

    /// Goes on at an earlier pace, as far as the present settings allow it.
    pub fn restore(&mut self, pace: Pace) {
        let longest = match self.settings.control {
            Control::Fixed => 0.0,
            Control::Halving => self.settings.steps.iter().copied().fold(0.0, f64::max),
            Control::Error | Control::Newton => f64::INFINITY,
        };
        self.pace = Pace { chosen: pace.chosen.filter(|&step| step < longest), ..pace };
    }

    /// The next step.
    pub fn propose(&self, now: f64) -> Step {
        let step = self.regular_step(now);
        match &self.timelines.uniform {
            _ if !self.settings.control.has_given_steps() => self.fit_to_signals(now, step),
            Some(timeline) => self.part_at_jump(timeline, now, step),
            None => step,
        }
    }

    /// A given step ends at a jump inside it, and the next one makes up the rest.
    fn part_at_jump(&self, timeline: &Timeline, now: f64, step: Step) -> Step {
        let (slack, is_last) = (STRETCH * step.length, step.end == self.settings.end);
        let whole = step.part_of.map_or(step.length, |part| part.0);
        match timeline.first_switch(now, self.settings.end.min(step.end + slack), Switch::Jump) {
            Some(jump) if (jump - step.end).abs() > 0.1 * INSTANT * jump => {
                Step { end: jump, length: jump - now, part_of: Some((whole, !is_last && jump > step.end - slack)) }
            }
            _ => step,
        }
    }

    /// A free step lands on every jump and corner, and where a moving function passes a probe, so that the estimate of
    /// its error sees that. It is short enough to follow each signal.
    fn fit_to_signals(&self, now: f64, mut step: Step) -> Step {
        let until = |end: f64| Step { end, length: end - now, part_of: None };
        let (reach, Timelines { uniform, moving }) = (self.settings.end.min(now + 2.0 * step.length), &self.timelines);
        let corner = uniform.as_ref().and_then(|timeline| timeline.first_switch(now, reach, Switch::Corner));
        let near = now + SLIVER * step.length;
        let passage =
            moving.iter().filter(|_| near < reach).find_map(|line| line.first_switch(near, reach, Switch::Crossing));
        let landing = corner.into_iter().chain(passage).reduce(f64::min);
        match landing.filter(|&landing| landing < self.settings.end * (1.0 - 0.1 * INSTANT)) {
            Some(landing) if landing <= step.end + STRETCH * step.length => step = until(landing),
            // Two even steps get there, in place of a whole one and a sliver.
            Some(landing) => step = until((now + landing) / 2.0),
            None => {}
        }
        let shortest = self.settings.min_step.max(10.0 * INSTANT * now);
        let is_gentle = |step: Step| {
            uniform.iter().all(|line| line.is_gentle(now, step.end))
                && moving.iter().all(|line| line.is_gentle(now + SLIVER * step.length, step.end))
        };
        while step.length >= 2.0 * shortest && !is_gentle(step) {
            step = until(now + step.length / 2.0);
        }
        step
    }

    /// The next step, if nothing is in its way.
    fn regular_step(&self, now: f64) -> Step {
        let TimeSettings { start, end, ref steps, control, max_step, .. } = self.settings;
        // The given step that covers `now`, and where that ends.
        let (mut given, mut limit) = (steps[0], end);
        if control.has_given_steps() {
            let mut ends = steps[..steps.len() - 1].iter().scan(start, |sum, &step| {
                *sum += step;
                Some((step, *sum))
            });
            (given, limit) =
                ends.find(|&(step, until)| until - now > 1e-6 * step).unwrap_or((steps[steps.len() - 1], end));
            limit = if end - limit < 1e-6 * given { end } else { limit };
        }
        let step = self.pace.chosen.unwrap_or(given).min(max_step);
        let (start, length, count) = self.pace.run;
        let time = if step == length { start + (count + 1) as f64 * step } else { now + step };
        let is_rest = control.has_given_steps() && time - now < (1.0 - 1e-9) * step - INSTANT * time;
        let (length, part_of) = if is_rest { (time - now, Some((step, true))) } else { (step, None) };
        match (limit - time) / step {
            ..-1e-9 => Step { end: limit, length: limit - now, part_of: None },
            ..1e-9 => Step { end: limit, length, part_of },
            ..STRETCH => Step { end: limit, length: limit - now, part_of: None },
            _ => Step { end: time, length, part_of },
        }
    }

    /// Notes a good step. `error` is its estimated error over the tolerance, with the order of that estimate.
    pub fn accept(&mut self, now: f64, step: Step, error: Option<(f64, usize)>) {
        let (start, length, count) = self.pace.run;
        let (whole, is_complete) = step.part_of.unwrap_or((step.length, true));
        let (step, done) = (step.length, usize::from(is_complete));
        self.pace.run = if whole == length { (start, length, count + done) } else { (now, whole, done) };
        self.pace.good_steps += 1;
        self.pace.chosen = match error.map(|error| self.factor(error)) {
            // A step of the same length can keep the factors of the matrix.
            Some(1.0..1.2) => Some(step),
            Some(factor) => Some((step * factor).max(self.settings.min_step)),
            None => self.pace.chosen.filter(|_| self.pace.good_steps < PATIENCE),
        };
    }

    /// What is doubtful about a step that has been accepted. Each warning is given once.
    pub fn review(&mut self, now: f64, step: Step) -> Option<Diagnostic> {
        let moving = self.timelines.moving.iter().filter(|_| self.settings.control.has_given_steps());
        let mut watched = self.timelines.uniform.iter().chain(moving).filter(|_| !self.has_warned_of_skip);
        if let Some(warning) = watched.find_map(|timeline| timeline.skipped(now, step.end)) {
            self.has_warned_of_skip = true;
            return Some(warning);
        }
        self.recent.push(step.length);
        if self.recent.len() < WINDOW {
            let sustained = self.recent.iter().rev().take(2).copied().fold(f64::MAX, f64::min);
            self.longest = self.longest.max(if self.recent.len() > 1 { sustained } else { 0.0 });
            return None;
        }
        let mean = self.recent.drain(..).sum::<f64>() / WINDOW as f64;
        let before = std::mem::replace(&mut self.last_mean, mean);
        let is_growing = mean > 1.5 * before;
        let ahead = (self.settings.end - step.end) / mean;
        let is_short = self.pace.chosen.is_some() && mean.max(before) < COLLAPSED * self.longest && ahead > STEPS_AHEAD;
        let soon = step.end + WINDOW as f64 * mean;
        let is_driven =
            |line: &Timeline| line.first_switch(now, soon, Switch::Corner).is_some() || !line.is_gentle(now, soon);
        let has_collapsed = is_short && !is_growing && !self.timelines.uniform.iter().any(is_driven);
        (has_collapsed && !std::mem::replace(&mut self.has_warned_of_collapse, true)).then(|| {
            let [time, mean, longest, ahead] = [step.end, mean, self.longest, ahead.round()].map(short);
            Diagnostic::warning(format!("at t = {time} s, the step has collapsed from {longest} s to {mean} s"))
                .note(format!("at that pace, the end is {ahead} steps away"))
                .help("look at the last pictures: the solution may blow up, or chatter at a law that jumps")
        })
    }

    /// Under `newton`, chooses the step after a good one that took so many iterations.
    pub fn follow(&mut self, step: f64, iterations: usize) {
        if self.settings.control == Control::Newton {
            let factor = BY_ITERATIONS[iterations.min(BY_ITERATIONS.len() - 1)];
            self.pace.chosen = Some((step * factor).max(self.settings.min_step));
        }
    }

    /// Notes a step that was too inexact, or failed if `error` is `None`. Says whether a shorter one may be tried.
    pub fn reject(&mut self, step: f64, error: Option<(f64, usize)>) -> bool {
        let shorter = step * error.map_or(0.5, |error| self.factor(error));
        (self.pace.chosen, self.pace.good_steps) = (Some(shorter), 0);
        self.settings.control != Control::Fixed && shorter >= self.settings.min_step
    }

    fn factor(&self, (error, order): (f64, usize)) -> f64 {
        (0.9 * error.powf(-1.0 / (order + 1) as f64)).clamp(0.2, if self.settings.order == 2 { 2.0 } else { 5.0 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lengths of the steps taken, if a step fails whenever `fails` holds for its start and length.
    fn steps(end: f64, given: &[f64], control: Control, fails: impl Fn(f64, f64) -> bool) -> Vec<f64> {
        let settings = TimeSettings {
            start: 0.0,
            end,
            steps: given.to_vec(),
            order: 1,
            control,
            tolerance: 1.0,
            min_step: 1e-3,
            max_step: end,
        };
        let (mut controller, mut now, mut taken) = (Controller::new(settings, Timelines::default()), 0.0, Vec::new());
        while now < end {
            let step = controller.propose(now);
            if !fails(now, step.length) {
                controller.accept(now, step, None);
                taken.push(step.length);
                now = step.end;
            } else if !controller.reject(step.length, None) {
                break;
            }
        }
        taken
    }

    #[test]
    fn fixed_steps_land_on_the_end() {
        assert_eq!(steps(100.0, &[0.001], Control::Fixed, |_, _| false), vec![0.001; 100_000]);
        assert_eq!(steps(5.0, &[0.5, 1.0, 2.0], Control::Fixed, |_, _| false), [0.5, 1.0, 2.0, 1.5]);
        assert_eq!(steps(5.0, &[1.0], Control::Fixed, |now, _| now >= 2.0), [1.0, 1.0]);
    }

    #[test]
    fn halving_restores_the_step_after_eight_good_ones() {
        let taken = steps(5.0, &[1.0], Control::Halving, |now, step| now == 1.0 && step > 0.3);
        assert_eq!(taken, [&[1.0][..], &[0.25; 8], &[1.0; 2]].concat());
        assert!(steps(5.0, &[1.0], Control::Halving, |_, _| true).is_empty());
    }
}
