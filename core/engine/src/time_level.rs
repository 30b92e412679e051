//! All that kernels need besides the unknowns.

use cutform_assembly::State;
use cutform_form::Symbol;

/// The time at which equations are evaluated, with the states before it and the weights of `dt`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TimeLevel<'a> {
    /// Now, and one and two steps ago.
    pub times: [f64; 3],
    /// See [`Symbol::Rate`].
    pub rates: [f64; 2],
    pub past: [&'a [f64]; 2],
    pub cell_size: f64,
    pub reductions: &'a [f64],
}

impl<'a> TimeLevel<'a> {
    /// One at which nothing has moved: `dt` is zero, and the past is `values`.
    pub fn at_rest(time: f64, values: &'a [f64], cell_size: f64) -> Self {
        Self { times: [time; 3], rates: [0.0; 2], past: [values; 2], cell_size, reductions: &[] }
    }

    /// The value of a symbol that is the same at every point.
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
