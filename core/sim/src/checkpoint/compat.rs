//! Migrations for checkpoints whose format is current, but whose meaning an earlier release gave.

use super::{Checkpoint, Snapshot};
use crate::problem::Statement;
use crate::{Case, Problem};

impl Checkpoint {
    /// Whether the run solved `problem`, with shipped forms of an earlier release whose terms were arranged otherwise.
    pub(super) fn is_rearranged(&self, case: &Case, problem: &Problem) -> bool {
        let mut input = self.input.clone();
        let texts = Vec::from_iter(self.input.files.iter().map(|(_, text)| text.as_str()));
        for ((_, text), modern) in input.files.iter_mut().zip(cutform_form::Library::modernised(&texts)) {
            *text = modern.unwrap_or_else(|| text.clone());
        }
        let old = case.recorded(&input).and_then(|old| old.in_dimension(self.spaces.grid.cells.len()).equations());
        let old = old.and_then(|old| Statement::new(&old).or_else(|_| Statement::new(&old.with_geometry_of(case)?)));
        old.is_ok_and(|old| old.model.solves_the_same_as(&problem.discretisation.model))
    }

    /// The settings that keep the penalties of a run which began when the shipped forms had 0.01 at every degree.
    pub(super) fn kept_penalties(&self, problem: &Problem) -> Vec<&'static str> {
        let is_kept = |setting: &&str| {
            let (name, model) = (setting.trim_end_matches("=0.01"), &problem.discretisation.model);
            let has_new_default = model.parameters.iter().filter(|parameter| parameter.name == name).any(|parameter| {
                let is_shipped =
                    parameter.span.source().path.is_none() && parameter.span.source().name.ends_with(".form");
                is_shipped && model.as_constant(parameter.entries[0]) != Some(0.01)
            });
            let in_form = |(_, text): &(String, String)| text.contains(&format!("param {name} = 0.01\n"));
            let in_case = self.input.case.replace(['"', ' '], "").contains(&format!("{name}:0.01,"));
            has_new_default && (in_case || self.input.files.iter().any(in_form))
        };
        ["gamma_ghost=0.01", "gamma_skeleton=0.01"].into_iter().filter(is_kept).collect()
    }
}

impl Snapshot {
    /// Gives each state `size` unknowns, of which `declared` come before the multipliers. The gauge of a vector had no
    /// multipliers for rotations in release 0.1.0. No step depends on the multipliers of the last.
    pub fn fit_multipliers(&mut self, declared: usize, size: usize) {
        if !(declared + 1..size).contains(&self.states[0].values.len()) {
            return;
        }
        let factored = self.factors.iter_mut().flat_map(|factors| &mut factors.point.values);
        for values in self.states.iter_mut().map(|state| &mut state.values).chain(factored) {
            values.truncate(declared);
            values.resize(size, 0.0);
        }
    }
}
