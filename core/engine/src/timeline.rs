//! Looks ahead in time at what drives the equations, so that no step skips a pulse or straddles a jump.
//!
//! The signals are sampled, and wherever two samples lie on different branches of some operation, bisection finds the
//! switch. That also finds pulses far narrower than the samples: in `abs(t - 100) < 1e-6`, the difference changes its
//! sign at the centre. Nothing is remembered from step to step, so a resumed run takes the same steps.

use cutform_diagnostic::{Diagnostic, short};
use cutform_form::{Reading, Signals, Switch};
use cutform_solve::{Forcing, INSTANT, Step};

use crate::discretisation::Discretisation;

/// The least samples of the whole run, and of one look ahead.
const SAMPLES_OF_RUN: usize = 1024;
const SAMPLES_OF_STEP: usize = 16;

/// The points at which moving functions are watched.
const PROBES: usize = 12;

/// One look ends its bisections after so many readings. A switch takes about 50.
const READINGS: usize = 200_000;

/// A moving function that passes a probe within this share of a step is seen from the last one.
const SLIVER: f64 = 1e-3;

/// A free step lets no signal move by more than this share of its range.
const LARGEST_MOVE: f64 = 0.1;

/// Nor does it let one leave its chord by this share of its range, unless the area between the two is below this share
/// of the signal's whole impulse.
const LARGEST_MISS: f64 = 3e-3;

/// A given step is too long for a signal that leaves its chord by this share of its range.
const LARGEST_BULGE: f64 = 0.25;

#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    signals: Signals,
    /// How far each signal moves in the whole run.
    ranges: Vec<f64>,
    /// The integral of each over the whole run, as a distance from its median.
    impulses: Vec<f64>,
    /// When each is largest.
    pub peaks: Vec<f64>,
}

/// The timelines of a problem: of its functions of `t` alone, and of those that also move through space.
#[derive(Clone, Debug, Default)]
pub(crate) struct Timelines {
    pub uniform: Option<Timeline>,
    pub moving: Option<Timeline>,
}

impl Timelines {
    pub fn new(discretisation: &mut Discretisation, start: f64, end: f64) -> Self {
        let mesh = discretisation.mesh();
        let cells = sample_times(mesh.cell_count() as f64, 0.0, PROBES);
        let points = Vec::from_iter(cells.map(|cell| mesh.point(cell as usize, [0.5; 3])));
        let timeline = |signals| Timeline::new(signals, start, end);
        Self {
            uniform: discretisation.model.signals(discretisation.cell_size).map(timeline),
            moving: discretisation.model.moving_signals(&points, discretisation.cell_size).map(timeline),
        }
    }

    /// Whether a step is far longer than the foot of a pulse that it holds. The estimate of its error need not tell, if
    /// the field is far from zero.
    pub fn cut_off_pulse(&self, from: f64, step: &Step) -> bool {
        self.uniform.iter().any(|line| line.cuts_off_pulse(from, step.end))
            || self.moving.iter().any(|line| line.cuts_off_pulse(from + SLIVER * step.length, step.end))
    }
}

impl Forcing for Timelines {
    fn next_jump(&self, from: f64, to: f64) -> Option<f64> {
        self.uniform.as_ref()?.first_switch(from, to, Switch::Jump)
    }

    /// That is every jump and corner, and where a moving function passes a probe, so that the error estimate sees it.
    fn next_landing(&self, from: f64, length: f64, to: f64) -> Option<f64> {
        let corner = self.uniform.as_ref().and_then(|line| line.first_switch(from, to, Switch::Corner));
        let near = from + SLIVER * length;
        let passage =
            self.moving.iter().filter(|_| near < to).find_map(|line| line.first_switch(near, to, Switch::Crossing));
        corner.into_iter().chain(passage).reduce(f64::min)
    }

    fn allows(&self, from: f64, step: &Step) -> bool {
        self.uniform.iter().all(|line| line.is_gentle(from, step.end))
            && self.moving.iter().all(|line| line.is_gentle(from + SLIVER * step.length, step.end))
    }

    fn is_busy(&self, from: f64, to: f64) -> bool {
        self.uniform
            .iter()
            .any(|line| line.first_switch(from, to, Switch::Corner).is_some() || !line.is_gentle(from, to))
    }
}

/// What lies between two times.
struct Scan {
    /// The samples and both sides of each switch, in order.
    readings: Vec<Reading>,
    switches: Vec<(f64, Switch)>,
    is_cut_short: bool,
}

impl Timeline {
    fn new(signals: Signals, start: f64, end: f64) -> Self {
        let mut timeline = Self { signals, ranges: Vec::new(), impulses: Vec::new(), peaks: Vec::new() };
        let readings = timeline.scan(start, end, SAMPLES_OF_RUN, None).readings;
        let range = |signal: usize| {
            let values = readings.iter().map(|reading| reading.values[signal]).filter(|value| value.is_finite());
            let (low, high) = (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max));
            // A signal that is constant up to rounding does not move.
            (high - low).max(1e-9 * high.abs())
        };
        timeline.ranges = (0..readings[0].values.len()).map(range).collect();
        timeline.impulses = (0..timeline.ranges.len()).map(|signal| impulse(&readings, signal)).collect();
        let peak = |signal: usize| readings.iter().max_by(|a, b| a.values[signal].total_cmp(&b.values[signal]));
        timeline.peaks = (0..timeline.ranges.len()).filter_map(peak).map(|reading| reading.time).collect();
        timeline
    }

    /// Reads from just after `from` to `to`, or up to the first switch that is at least as harsh as `until`.
    ///
    /// Switches come in pairs that two samples may both miss, so the samples are made denser until they find no more.
    fn scan(&self, from: f64, mut to: f64, samples: usize, until: Option<Switch>) -> Scan {
        let first = from + INSTANT * from.max(to - from);
        let mut scan = self.bisect(first, sample_times(first, to, samples).collect(), until);
        while let Some(&(last, switch)) = scan.switches.last().filter(|_| !scan.is_cut_short) {
            if until.is_some_and(|until| switch >= until) {
                to = to.min(last + 0.1 * INSTANT * last);
            }
            // A wave has its crest between two of its zeros.
            let crests = scan.switches.windows(2).map(|pair| (pair[0].0 + pair[1].0) / 2.0);
            let known = scan.readings.iter().map(|reading| reading.time).filter(|&time| first < time && time < to);
            let times = sample_times(first, to, samples + 4 * scan.switches.len()).chain(crests).chain(known);
            let denser = self.bisect(first, times.collect(), until);
            let ends_alike = denser.switches.last().is_none_or(|end| (end.0 - last).abs() <= INSTANT * last);
            if ends_alike && denser.switches.len() <= scan.switches.len() {
                break;
            }
            scan = denser;
        }
        scan
    }

    /// Reads at `first` and at `times`, and finds the switches between readings that differ.
    fn bisect(&self, first: f64, mut times: Vec<f64>, until: Option<Switch>) -> Scan {
        let mut scan = Scan { readings: Vec::new(), switches: Vec::new(), is_cut_short: false };
        times.sort_by(|a, b| b.total_cmp(a));
        // The readings still ahead, the nearest last, each with whether it is one of the samples.
        let mut ahead = Vec::from_iter(times.into_iter().map(|time| (self.signals.at(time), true)));
        let mut reached = self.signals.at(first);
        let mut spent = 0;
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
        scan.is_cut_short = spent >= READINGS || scan.readings.len() >= READINGS;
        scan
    }

    /// The first switch after `from`, up to `to`, that is at least so harsh.
    pub fn first_switch(&self, from: f64, to: f64, least: Switch) -> Option<f64> {
        let scan = self.signals.can_switch(least).then(|| self.scan(from, to, SAMPLES_OF_STEP, Some(least)))?;
        scan.switches.last().filter(|last| last.1 >= least).map(|last| last.0)
    }

    /// Whether the signals move little within a step that holds no jump.
    pub fn is_gentle(&self, from: f64, to: f64) -> bool {
        let start = self.signals.at(from + INSTANT * from.max(to - from));
        let to = self.just_before(to);
        let is_far = |reading: &Reading| {
            start.values.iter().zip(&reading.values).enumerate().any(|(signal, (first, &value))| {
                (first - value).is_finite() && (first - value).abs() > LARGEST_MOVE * self.range(signal, value)
            })
        };
        // The samples alone tell of most steps that are far too long, and those would have the most switches to find.
        !sample_times(start.time, to, SAMPLES_OF_STEP).any(|time| is_far(&self.signals.at(time)))
            && !self.scan(from, to, SAMPLES_OF_STEP, None).readings.iter().any(is_far)
    }

    fn cuts_off_pulse(&self, from: f64, to: f64) -> bool {
        let readings = self.scan(from, self.just_before(to), SAMPLES_OF_STEP, None).readings;
        let is_missed = |reading: &Reading, signal: usize| {
            let scale = self.range(signal, reading.values[signal]).max(self.impulses[signal] / (to - from));
            bulge(&readings, reading, signal) > LARGEST_MISS * scale
        };
        readings.iter().any(|reading| (0..self.ranges.len()).any(|signal| is_missed(reading, signal)))
    }

    /// The range of a signal, or its `value` if the samples of the whole run have missed that by far.
    fn range(&self, signal: usize, value: f64) -> f64 {
        self.ranges[signal].max(1e-3 * value.abs())
    }

    /// A warning if a step that holds no jump is too long for some signal.
    pub fn skipped(&self, from: f64, to: f64) -> Option<Diagnostic> {
        let readings = self.scan(from, self.just_before(to), SAMPLES_OF_STEP, None).readings;
        let bulge =
            |reading: &Reading, signal| bulge(&readings, reading, signal) / self.range(signal, reading.values[signal]);
        let all = (0..self.ranges.len()).flat_map(|signal| readings.iter().map(move |reading| (reading, signal)));
        let (reading, signal) = (all.filter(|&(reading, signal)| bulge(reading, signal) > LARGEST_BULGE))
            .max_by(|a, b| bulge(a.0, a.1).total_cmp(&bulge(b.0, b.1)))?;
        let [from, to, time] = [from, to, reading.time].map(short);
        let warning = Diagnostic::warning(format!("the step from t = {from} s to {to} s skips a change at {time} s"));
        let warning = self.signals.place(signal).into_iter().fold(warning, Diagnostic::at);
        Some(
            warning
                .help("lower `time.step`; or set `time.control` to `error`, with a `time.min_step` that allows for it"),
        )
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

/// How far a signal is from the chord between the first and the last of some `readings`.
fn bulge(readings: &[Reading], reading: &Reading, signal: usize) -> f64 {
    let (first, last) = (&readings[0], &readings[readings.len() - 1]);
    let share = (reading.time - first.time) / (last.time - first.time);
    (reading.values[signal] - (1.0 - share) * first.values[signal] - share * last.values[signal]).abs()
}

fn impulse(readings: &[Reading], signal: usize) -> f64 {
    let mut values = Vec::from_iter(readings.iter().map(|reading| reading.values[signal]));
    let (_, &mut median, _) = values.select_nth_unstable_by(readings.len() / 2, f64::total_cmp);
    let areas = readings.windows(2).map(|pair| (pair[1].values[signal] - median).abs() * (pair[1].time - pair[0].time));
    areas.filter(|area| area.is_finite()).sum()
}

/// So many times after `first`, the last of them `to`. They are uneven, or a periodic signal could look constant.
fn sample_times(first: f64, to: f64, count: usize) -> impl Iterator<Item = f64> {
    let shift = |i: usize| (std::f64::consts::E * (i * i) as f64).fract();
    (0..count).map(move |i| to - (to - first) * ((i as f64 + shift(i)) / count as f64))
}

/// The number with the fewest digits that bisection cannot tell from `time`.
fn roundest(time: f64) -> f64 {
    let mut rounded = (0..16).filter_map(|digits| format!("{time:.digits$e}").parse::<f64>().ok());
    rounded.find(|rounded| (rounded - time).abs() <= 1e-2 * INSTANT * time).unwrap_or(time)
}
