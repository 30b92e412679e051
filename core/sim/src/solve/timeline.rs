//! Looks ahead in time at what drives the equations, so that no step skips a pulse or straddles a jump.
//!
//! The signals are sampled, and wherever two samples lie on different branches of some operation, bisection finds the
//! switch. That also finds pulses far narrower than the samples: in `abs(t - 100) < 1e-6`, the difference changes its
//! sign at the centre. Nothing is remembered from step to step, so a resumed run takes the same steps.

use cutform_form::{Diagnostic, Reading, Signals, Switch};

use crate::short;

/// The even samples of the whole run, and of one look ahead.
const SAMPLES_OF_RUN: usize = 1024;
const SAMPLES_OF_STEP: usize = 16;

/// One look ends its bisections after so many readings. A switch takes about 50.
const READINGS: usize = 200_000;

/// Times this near, as a share of their size, are one instant. Switches are found a thousand times more closely.
pub(super) const INSTANT: f64 = 1e-12;

/// A free step lets no signal move by more than this share of its range.
const LARGEST_MOVE: f64 = 0.1;

/// A given step is too long for a signal that leaves its chord by this share of its range.
const LARGEST_BULGE: f64 = 0.25;

#[derive(Clone, Debug)]
pub(super) struct Timeline {
    signals: Signals,
    /// How far each signal moves in the whole run.
    ranges: Vec<f64>,
}

/// What lies between two times.
struct Scan {
    /// The even samples and both sides of each switch, in order.
    readings: Vec<Reading>,
    switches: Vec<(f64, Switch)>,
}

impl Timeline {
    pub fn new(signals: Signals, start: f64, end: f64) -> Self {
        let mut timeline = Self { signals, ranges: Vec::new() };
        let readings = timeline.scan(start, end, SAMPLES_OF_RUN, None).readings;
        let range = |signal: usize| {
            let values = readings.iter().map(|reading| reading.values[signal]).filter(|value| value.is_finite());
            let (low, high) = (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max));
            // A signal that is constant up to rounding does not move.
            (high - low).max(1e-9 * high.abs())
        };
        timeline.ranges = (0..readings[0].values.len()).map(range).collect();
        timeline
    }

    /// Reads from just after `from` to `to`, or up to the first switch that is at least as harsh as `until`.
    fn scan(&self, from: f64, to: f64, samples: usize, until: Option<Switch>) -> Scan {
        let first = from + INSTANT * from.max(to - from);
        let mut scan = Scan { readings: Vec::new(), switches: Vec::new() };
        let sample = |i: usize| self.signals.at(to - (to - first) * (i as f64 / samples as f64));
        // The readings still ahead, the nearest last, each with whether it is one of the even samples.
        let mut ahead = Vec::from_iter((0..samples).map(|i| (sample(i), true)));
        let (mut reached, mut spent) = (self.signals.at(first), 0);
        scan.readings.push(reached.clone());
        while let Some((next, is_sample)) = ahead.pop() {
            let switch = self.signals.switch(&reached, &next).filter(|_| spent < READINGS);
            if switch.is_some() && next.time - reached.time > 1e-3 * INSTANT * next.time {
                let middle = self.signals.at((reached.time + next.time) / 2.0);
                ahead.extend([(next, is_sample), (middle, false)]);
                spent += 1;
                continue;
            }
            if let Some(switch) = switch {
                scan.readings.push(reached);
                scan.switches.push((roundest(next.time), switch));
                if until.is_some_and(|until| switch >= until) {
                    break;
                }
            }
            if is_sample || switch.is_some() {
                scan.readings.push(next.clone());
            }
            reached = next;
        }
        scan
    }

    /// The first jump after `from`, up to `to`.
    pub fn first_jump(&self, from: f64, to: f64) -> Option<f64> {
        let switches = self.scan(from, to, SAMPLES_OF_STEP, Some(Switch::Jump)).switches;
        switches.last().filter(|last| last.1 == Switch::Jump).map(|last| last.0)
    }

    /// The first jump or corner after `from`, up to `to`.
    pub fn first_corner(&self, from: f64, to: f64) -> Option<f64> {
        let switches = self.scan(from, to, SAMPLES_OF_STEP, Some(Switch::Corner)).switches;
        switches.last().filter(|last| last.1 >= Switch::Corner).map(|last| last.0)
    }

    /// Whether the signals move little within a step that holds no jump.
    pub fn is_gentle(&self, from: f64, to: f64) -> bool {
        let readings = self.scan(from, self.just_before(to), SAMPLES_OF_STEP, None).readings;
        let is_far = |reading: &Reading, signal: usize| {
            let [first, value] = [&readings[0], reading].map(|reading| reading.values[signal]);
            first.is_finite() && value.is_finite() && (value - first).abs() > LARGEST_MOVE * self.range(signal, value)
        };
        !readings.iter().any(|reading| (0..self.ranges.len()).any(|signal| is_far(reading, signal)))
    }

    /// The range of a signal, or its `value` if the samples of the whole run have missed that by far.
    fn range(&self, signal: usize, value: f64) -> f64 {
        self.ranges[signal].max(1e-3 * value.abs())
    }

    /// A warning if a step that holds no jump is too long for some signal.
    pub fn skipped(&self, from: f64, to: f64) -> Option<Diagnostic> {
        let readings = self.scan(from, self.just_before(to), SAMPLES_OF_STEP, None).readings;
        let (first, last) = (&readings[0], &readings[readings.len() - 1]);
        let bulge = |reading: &Reading, signal: usize| {
            let share = (reading.time - first.time) / (last.time - first.time);
            let value = reading.values[signal];
            (value - (1.0 - share) * first.values[signal] - share * last.values[signal]).abs()
                / self.range(signal, value)
        };
        let all = (0..self.ranges.len()).flat_map(|signal| readings.iter().map(move |reading| (reading, signal)));
        let (reading, signal) = (all.filter(|&(reading, signal)| bulge(reading, signal) > LARGEST_BULGE))
            .max_by(|a, b| bulge(a.0, a.1).total_cmp(&bulge(b.0, b.1)))?;
        let [from, to, time] = [from, to, reading.time].map(short);
        let warning = Diagnostic::warning(format!("the step from t = {from} s to {to} s skips a change at {time} s"));
        let label = format!("this is {} then", short(reading.values[signal]));
        let warning = self.signals.place(signal).into_iter().fold(warning, |warning, span| warning.label(span, &label));
        Some(warning.help("lower `time.step`, or set `time.control` to `error`"))
    }

    pub fn jumps_at(&self, time: f64) -> bool {
        let [before, after] = [-INSTANT, INSTANT].map(|shift| self.signals.at(time + shift * time));
        self.signals.switch(&before, &after) == Some(Switch::Jump)
    }

    /// The time at which to evaluate a step that ends at `time`. A jump there belongs to the next step.
    pub fn just_before(&self, time: f64) -> f64 {
        if self.jumps_at(time) { time - INSTANT * time } else { time }
    }
}

/// The number with the fewest digits that bisection cannot tell from `time`.
fn roundest(time: f64) -> f64 {
    let mut rounded = (0..16).filter_map(|digits| format!("{time:.digits$e}").parse::<f64>().ok());
    rounded.find(|rounded| (rounded - time).abs() <= 1e-2 * INSTANT * time).unwrap_or(time)
}
