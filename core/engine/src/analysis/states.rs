//! The last few states of a simulation, and the time levels that they make.

use cutform_solve::History;

use crate::time_level::TimeLevel;
use crate::timeline::Timeline;

pub(super) struct States {
    pub history: History,
    pub cell_size: f64,
    /// What drives the fields under `dt`. A step that ends at a jump of it sees the values from before.
    pub timeline: Option<Timeline>,
}

impl States {
    /// Whether what drives the fields jumps at the newest state.
    pub fn is_at_jump(&self) -> bool {
        self.timeline.as_ref().is_some_and(|timeline| timeline.jumps_at(self.history.time()))
    }

    fn just_before(&self, time: f64) -> f64 {
        self.timeline.as_ref().map_or(time, |timeline| timeline.just_before(time))
    }

    /// One whose past begins with the state of an age.
    fn level(&self, time: f64, rates: [f64; 2], age: usize) -> TimeLevel<'_> {
        let past = [age, age + 1].map(|age| self.history.state(age));
        TimeLevel {
            times: [time, self.just_before(past[0].time), self.just_before(past[1].time)],
            rates,
            past: past.map(|state| &state.values[..]),
            cell_size: self.cell_size,
            reductions: &[],
        }
    }

    /// The level of the newest state.
    pub fn now(&self) -> TimeLevel<'_> {
        self.level(self.history.time(), self.history.state(0).rates, 1)
    }

    /// The level at the `end` of the next step.
    pub fn next(&self, end: f64, step: f64) -> TimeLevel<'_> {
        self.level(self.just_before(end), self.history.rates(step), 0)
    }
}
