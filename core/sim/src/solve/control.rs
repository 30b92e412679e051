//! Chooses the length of each step.

use crate::checkpoint::Pace;

/// No run takes more steps.
pub(crate) const STEP_LIMIT: usize = 10_000_000;

/// With `halving`, the good steps after which the full length is tried again.
const PATIENCE: usize = 8;

/// With `newton`, the factor on the step after so many iterations; the last holds for any more.
const BY_ITERATIONS: [f64; 8] = [1.5, 1.5, 1.5, 1.2, 1.0, 0.85, 0.7, 0.6];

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

#[derive(Debug)]
pub(crate) struct Controller {
    pub settings: TimeSettings,
    pub pace: Pace,
}

impl Controller {
    pub fn new(settings: TimeSettings) -> Self {
        Self { settings, pace: Pace::default() }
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

    /// The end and the length of the next step.
    pub fn propose(&self, now: f64) -> (f64, f64) {
        let TimeSettings { start, end, ref steps, control, max_step, .. } = self.settings;
        // The given step that covers `now`, and where that ends.
        let (mut given, mut limit) = (steps[0], end);
        if matches!(control, Control::Fixed | Control::Halving) {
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
        match (limit - time) / step {
            ..-1e-9 => (limit, limit - now),
            ..1e-9 => (limit, step),
            ..1e-6 => (limit, limit - now),
            _ => (time, step),
        }
    }

    /// Notes a good step. `error` is its estimated error over the tolerance, with the order of that estimate.
    pub fn accept(&mut self, now: f64, step: f64, error: Option<(f64, usize)>) {
        let (start, length, count) = self.pace.run;
        self.pace.run = if step == length { (start, length, count + 1) } else { (now, step, 1) };
        self.pace.good_steps += 1;
        self.pace.chosen = match error.map(|error| self.factor(error)) {
            // A step of the same length can keep the factors of the matrix.
            Some(1.0..1.2) => Some(step),
            Some(factor) => Some((step * factor).max(self.settings.min_step)),
            None => self.pace.chosen.filter(|_| self.pace.good_steps < PATIENCE),
        };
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
        let (mut controller, mut now, mut taken) = (Controller::new(settings), 0.0, Vec::new());
        while now < end {
            let (time, step) = controller.propose(now);
            if !fails(now, step) {
                controller.accept(now, step, None);
                taken.push(step);
                now = time;
            } else if !controller.reject(step, None) {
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
