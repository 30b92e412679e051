//! Counts of the work of a solver.

use std::time::Duration;

/// What a solver has done so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Statistics {
    /// The number of factorisations, in single precision, in double precision and with full pivoting.
    pub factorisations: [usize; 3],
    /// The number of times that the factors were applied.
    pub iterations: usize,
    /// The entries in the multifrontal factors.
    pub factor_entries: usize,
    /// The multiplications and additions in one multifrontal factorisation.
    pub operations: f64,
    /// The time spent scaling and factorising.
    pub factorising: Duration,
    /// The time spent iterating.
    pub iterating: Duration,
}

impl Statistics {
    /// With the work of an earlier solver counted in.
    pub fn after(self, earlier: Self) -> Self {
        Self {
            factorisations: [0, 1, 2].map(|method| self.factorisations[method] + earlier.factorisations[method]),
            iterations: self.iterations + earlier.iterations,
            factorising: self.factorising + earlier.factorising,
            iterating: self.iterating + earlier.iterating,
            ..self
        }
    }
}
