//! Live parameters: those whose values can change after compiling, as a `Constant` can in FEniCS.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use crate::graph::{Cell, Graph};
use crate::{Model, Scalar};

/// The parameters that a [`Compiler`](crate::Compiler) keeps out of constant folding, with their values.
///
/// Clones share the values. So does all code that was compiled with them, also for another model: compiling a model
/// gives it that model's values.
///
/// A zero is folded all the same, so that the terms which it switches off vanish. So are exponents and conditions.
#[derive(Clone, Debug, Default)]
pub struct LiveParameters(Arc<Mutex<FxHashMap<String, Vec<Cell>>>>);

impl LiveParameters {
    fn cells(&self) -> MutexGuard<'_, FxHashMap<String, Vec<Cell>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes a parameter live in the models that are compiled from now on.
    pub fn add(&self, name: &str) {
        self.cells().entry(name.to_owned()).or_default();
    }

    /// Whether no parameter is live.
    pub fn is_empty(&self) -> bool {
        self.cells().is_empty()
    }

    pub(crate) fn contains(&self, name: &str) -> bool {
        self.cells().contains_key(name)
    }

    /// If `name` is live and all its `entries` are numbers, replaces them by nodes that read its cells.
    pub(crate) fn replace(&self, name: &str, entries: &mut [Scalar], graph: &mut Graph) {
        let mut all = self.cells();
        let Some(cells) = all.get_mut(name) else { return };
        let numbers = entries.iter().map(|&entry| graph.as_constant(entry).filter(|number| number.is_finite()));
        let Some(numbers) = numbers.collect::<Option<Vec<_>>>() else { return };
        cells.resize_with(cells.len().max(entries.len()), Cell::default);
        for (index, number) in numbers.into_iter().enumerate().filter(|&(_, number)| number != 0.0) {
            cells[index].set(number);
            entries[index] = graph.live_entry(name, index, &cells[index]);
        }
    }
}

impl Model {
    /// Gives a live parameter other values, in this model and in all that has been compiled of it.
    ///
    /// If it must be compiled again for that, nothing changes and the answer is `false`: the parameter is not live, an
    /// entry changes to or from zero, or its value has been folded into something, such as a setting of the case.
    pub fn set_live(&self, name: &str, values: &[f64]) -> bool {
        let entries = Vec::from_iter(self.graph.live.values().filter(|entry| entry.parameter == name));
        let has_shape = self.parameters.iter().any(|known| known.name == name && known.entries.len() == values.len());
        let is_possible = has_shape
            && !entries.is_empty()
            && entries.len() == values.iter().filter(|&&value| value != 0.0).count()
            && entries.iter().all(|entry| !entry.is_folded && values[entry.index].is_normal());
        if is_possible {
            entries.iter().for_each(|entry| entry.cell.set(values[entry.index]));
        }
        is_possible
    }
}
