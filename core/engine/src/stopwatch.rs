//! Where the time goes.

use std::time::{Duration, Instant};

/// Wall-clock time by phase, in the order of first use.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stopwatch(pub Vec<(String, f64)>);

impl Stopwatch {
    pub fn time<T>(&mut self, phase: &str, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.add(phase, start.elapsed());
        result
    }

    pub fn add(&mut self, phase: &str, time: Duration) {
        match self.0.iter_mut().find(|known| known.0 == phase) {
            Some(known) => known.1 += time.as_secs_f64(),
            None => self.0.push((phase.to_owned(), time.as_secs_f64())),
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (phase, seconds) in &other.0 {
            self.add(phase, Duration::try_from_secs_f64(*seconds).unwrap_or_default());
        }
    }

    pub fn phases(&self) -> Vec<(&str, f64)> {
        self.0.iter().map(|(phase, seconds)| (phase.as_str(), *seconds)).collect()
    }
}
