//! Where the time goes.

use std::time::{Duration, Instant};

/// Wall-clock time by phase, in the order of first use.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stopwatch(Vec<(&'static str, f64)>);

impl Stopwatch {
    pub fn time<T>(&mut self, phase: &'static str, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.add(phase, start.elapsed());
        result
    }

    pub fn add(&mut self, phase: &'static str, time: Duration) {
        match self.0.iter_mut().find(|known| known.0 == phase) {
            Some(known) => known.1 += time.as_secs_f64(),
            None => self.0.push((phase, time.as_secs_f64())),
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|&(phase, seconds)| self.add(phase, Duration::from_secs_f64(seconds)));
    }

    pub fn phases(&self) -> &[(&'static str, f64)] {
        &self.0
    }
}
