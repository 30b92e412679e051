//! Functionals: integrals and point values of expressions that hold no test function.

use std::sync::Arc;

use cutform_form::Program;
use cutform_space::Measure;
use rayon::prelude::*;

use crate::dof_map::DofMap;
use crate::evaluator::{Evaluator, Fault, State};
use crate::patches::Patches;
use crate::simd::numbers;
use crate::tables::Needs;

/// Patches in one task. Being fixed, it fixes the order of every sum.
const TASK: usize = 128;

/// Evaluates a program without test functions on a measure, as integrals or at each quadrature point.
#[derive(Debug)]
pub struct Sampler {
    patches: Patches,
    evaluator: Evaluator,
}

impl Sampler {
    /// `program` must have been compiled for `measure`, or for one with the same normal.
    pub fn new(dofs: &Arc<DofMap>, program: Arc<Program>, measure: &Arc<Measure>) -> Self {
        let patches = Patches::new(dofs, measure);
        Self { evaluator: Evaluator::new(program, Needs::default(), &patches), patches }
    }

    /// The integral of each output.
    pub fn integrate(&self, state: &State) -> Vec<f64> {
        let tasks = self.fold(state, true, |sum: &mut f64, values: &[f64]| {
            let (fours, rest) = values.as_chunks::<4>();
            let parts: [f64; 4] =
                fours.iter().fold([0.0f64; 4], |parts: [f64; 4], four| std::array::from_fn(|i| parts[i] + four[i]));
            *sum += parts.iter().chain(rest).sum::<f64>();
        });
        (0..self.evaluator.program.outputs())
            .map(|output| tasks.iter().fold(0.0, |sum, task| sum + task[output]))
            .collect()
    }

    /// Each output at each point, in the order of the measure.
    pub fn values(&self, state: &State) -> Vec<Vec<f64>> {
        let tasks = self.fold(state, false, |all: &mut Vec<f64>, values| all.extend_from_slice(values));
        let joined = |output: usize| tasks.iter().map(|task| &task[output][..]).collect::<Vec<_>>().concat();
        (0..self.evaluator.program.outputs()).map(joined).collect()
    }

    /// The first point at which an output is not finite.
    pub fn fault(&self, state: &State) -> Option<Fault> {
        self.evaluator.fault(&self.patches, state)
    }

    /// For each task and output, the result of `absorb` on the values of one patch after another.
    fn fold<T: Default + Clone + Send>(
        &self,
        state: &State,
        weighted: bool,
        absorb: impl Fn(&mut T, &[f64]) + Sync,
    ) -> Vec<Vec<T>> {
        let program = &self.evaluator.program;
        let all = Vec::from_iter(0..self.patches.count() as u32);
        let uniforms = program.uniforms(state.uniform);
        let task = |list: &[u32]| {
            let mut results = vec![T::default(); program.outputs()];
            let work = &mut *self.evaluator.workspace(&uniforms);
            for batch in self.patches.batches(list) {
                self.evaluator.evaluate(work, &self.patches, batch, state, weighted);
                let points = self.patches.point_count(batch[0]);
                for (output, result) in results.iter_mut().enumerate() {
                    (0..batch.len()).for_each(|slot| absorb(result, &numbers(work.outputs.of(output, slot))[..points]));
                }
            }
            results
        };
        all.par_chunks(TASK).map(task).collect()
    }
}
