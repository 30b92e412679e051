//! The last few states, and what follows from them: the weights of `dt` and predictions of the next state.

use cutform_assembly::State;
use cutform_form::Symbol;

use super::timeline::Timeline;
use crate::checkpoint::PastState;

/// BDF2 is stable only while a step is at most 1 + √2 times the one before. A longer one is taken by Euler's method,
/// and is not predicted either.
const LARGEST_RATIO: f64 = 2.414;

/// All that programs need besides the unknowns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment<'a> {
    /// Now, and one and two steps ago.
    pub times: [f64; 3],
    /// See [`Symbol::Rate`].
    pub rates: [f64; 2],
    pub past: [&'a [f64]; 2],
    pub cell_size: f64,
    pub reductions: &'a [f64],
}

impl Moment<'_> {
    pub fn uniform(&self, symbol: Symbol) -> f64 {
        match symbol {
            Symbol::Time(age) => self.times[usize::from(age)],
            Symbol::Rate(age) => self.rates[usize::from(age)],
            Symbol::CellSize => self.cell_size,
            Symbol::Reduction(index) => self.reductions[index as usize],
            _ => f64::NAN,
        }
    }

    /// Calls `work` with the state in which the unknowns are `x`.
    pub fn with<T>(&self, x: &[f64], work: impl FnOnce(&State) -> T) -> T {
        work(&State { values: [x, self.past[0], self.past[1]], uniform: &|symbol| self.uniform(symbol) })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct History {
    /// The newest first.
    pub entries: Vec<PastState>,
    /// The order of the scheme.
    order: usize,
    cell_size: f64,
    /// What drives the fields under `dt`. A step that ends at a jump of it sees the values from before.
    pub timeline: Option<Timeline>,
}

impl History {
    pub fn new(time: f64, values: Vec<f64>, order: usize, cell_size: f64) -> Self {
        Self { entries: vec![PastState { time, step: 0.0, rates: [0.0; 2], values }], order, cell_size, timeline: None }
    }

    pub fn time(&self) -> f64 {
        self.entries[0].time
    }

    pub fn values(&self) -> &[f64] {
        &self.entries[0].values
    }

    /// Replaces the newest state, as a steady solve does.
    pub fn replace(&mut self, values: Vec<f64>) {
        self.entries[0].values = values;
    }

    pub fn push(&mut self, time: f64, step: f64, values: Vec<f64>) {
        self.entries.insert(0, PastState { time, step, rates: self.next(time, step).rates, values });
        self.entries.truncate(3);
    }

    /// Forgets the states from before a jump at the newest one, so that the scheme starts afresh.
    pub fn restart_after_jump(&mut self) {
        if self.timeline.as_ref().is_some_and(|timeline| timeline.jumps_at(self.time())) {
            self.entries.truncate(1);
        }
    }

    fn just_before(&self, time: f64) -> f64 {
        self.timeline.as_ref().map_or(time, |timeline| timeline.just_before(time))
    }

    fn moment(&self, time: f64, rates: [f64; 2], first: usize) -> Moment<'_> {
        let past = [first, first + 1].map(|age| &self.entries[age.min(self.entries.len() - 1)]);
        Moment {
            times: [time, self.just_before(past[0].time), self.just_before(past[1].time)],
            rates,
            past: past.map(|entry| &entry.values[..]),
            cell_size: self.cell_size,
            reductions: &[],
        }
    }

    /// The moment of the newest state.
    pub fn now(&self) -> Moment<'_> {
        self.moment(self.time(), self.entries[0].rates, 1)
    }

    /// The moment at the end of the next step.
    pub fn next(&self, time: f64, step: f64) -> Moment<'_> {
        let ratio = if self.order_of(step) == 2 { step / self.entries[0].step } else { 0.0 };
        self.moment(
            self.just_before(time),
            [1.0 + 2.0 * ratio, -ratio * ratio].map(|weight| weight / (1.0 + ratio) / step),
            0,
        )
    }

    /// The order of the method that the next step would use.
    pub fn order_of(&self, step: f64) -> usize {
        self.order.min(1 + self.trusted_degree(step))
    }

    /// The highest degree of a polynomial through the states.
    pub fn degree(&self) -> usize {
        self.entries.len() - 1
    }

    /// The highest degree of those whose states are not crowded together, seen from the next step.
    pub fn trusted_degree(&self, step: f64) -> usize {
        self.entries[..self.degree()]
            .iter()
            .zip(1..)
            .take_while(|(entry, age)| step <= LARGEST_RATIO.powi(*age) * entry.step)
            .count()
    }

    /// How long before the end of the next step the state of an age was.
    pub fn distance(&self, step: f64, age: usize) -> f64 {
        step + self.entries[..age].iter().map(|entry| entry.step).sum::<f64>()
    }

    /// The polynomial of a degree through the newest states, one step ahead.
    pub fn extrapolate(&self, step: f64, degree: usize) -> Vec<f64> {
        let mut values = self.values().to_vec();
        for age in 1..=degree {
            let others = (0..=degree).filter(|&other| other != age).map(|other| self.distance(step, other));
            let weight: f64 = others.map(|distance| distance / (distance - self.distance(step, age))).product();
            for ((value, old), new) in values.iter_mut().zip(&self.entries[age].values).zip(self.values()) {
                *value += weight * (old - new);
            }
        }
        values
    }
}
