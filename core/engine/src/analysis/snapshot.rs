//! A simulation between two steps as a checkpoint's record, and back.

use cutform_diagnostic::{Diagnostic, ErrorKind};
use cutform_io::checkpoint::{self, Pace, Snapshot};
use cutform_solve::{ControllerState, EqualSteps, INSTANT, PastState};

use super::{Analysis, Simulation};
use crate::compat::fit_multipliers;
use crate::persist::{hierarchy_of, refinement_of};
use crate::reports::{restore_initial_values, save_initial_values};

impl Simulation {
    /// All that [`Self::of`] needs to go on from here. It is whole only after a step that succeeded.
    pub(crate) fn snapshot(&self) -> Snapshot {
        let core = &self.core;
        let states = core.states.history.states.iter().cloned();
        let pace = |ControllerState { chosen, good_steps, equal_steps: EqualSteps { start, length, count } }| Pace {
            chosen,
            good_steps,
            run: (start, length, count),
        };
        let transient = self.transient();
        let counts = self.counts().into_iter().map(|(name, count)| (name.to_owned(), count));
        Snapshot {
            states: states
                .map(|PastState { time, step, rates, values }| checkpoint::PastState { time, step, rates, values })
                .collect(),
            pace: transient.map(|transient| pace(transient.controller.state())),
            records: transient
                .map_or_else(|| core.solver.fields.peaks(self.values()), |transient| transient.peaks.clone()),
            predictor: transient.map_or(0, |transient| transient.predictor),
            counts: counts.chain(save_initial_values(&core.discretisation.model)).collect(),
            factors: transient.and_then(|_| core.solver.factors()),
            hierarchy: core.refiner.as_ref().map(|refiner| {
                hierarchy_of(core.discretisation.mesh(), &refiner.current, refiner.next.as_ref(), core.most_unknowns)
            }),
        }
    }

    pub(super) fn restore(&mut self, mut snapshot: Snapshot) -> Result<(), Diagnostic> {
        let size = self.values().len();
        fit_multipliers(&mut snapshot, self.system().declared_unknowns(), size);
        if snapshot.states[0].values.len() != size || snapshot.records.len() != self.system().declared().count() {
            return Err(Diagnostic::new("cannot resume: the checkpoint has another number of unknowns")
                .of_kind(ErrorKind::CannotResume)
                .help("start from its fields with `start.from` instead"));
        }
        let core = &mut self.core;
        let states = snapshot.states.into_iter();
        core.states.history.states = states
            .map(|checkpoint::PastState { time, step, rates, values }| PastState { time, step, rates, values })
            .collect();
        restore_initial_values(&mut core.discretisation.model, &snapshot.counts);
        self.earlier = snapshot.counts;
        let mut take = |name: &str| {
            self.earlier.iter_mut().find(|(known, _)| known == name).map_or(0, |(_, count)| std::mem::take(count))
        };
        core.solver.iterations = take("newton_iterations");
        if let Some((refiner, hierarchy)) = core.refiner.as_mut().zip(snapshot.hierarchy) {
            refiner.next = hierarchy.next.as_deref().map(refinement_of);
            core.most_unknowns = hierarchy.most_unknowns;
        }
        self.is_finished = true;
        if let (Analysis::Transient(transient), Some(pace)) = (&mut self.analysis, snapshot.pace) {
            let Pace { chosen, good_steps, run: (start, length, count) } = pace;
            transient.controller.restore(ControllerState {
                chosen,
                good_steps,
                equal_steps: EqualSteps { start, length, count },
            });
            transient.steps = take("steps");
            transient.rejected = take("rejected_steps");
            transient.peaks = snapshot.records;
            transient.predictor = snapshot.predictor;
            self.is_finished = core.states.history.time() >= transient.end() * (1.0 - INSTANT);
        }
        if let Some(factors) = snapshot.factors.filter(|_| !self.is_finished) {
            core.solver.restore(factors);
        }
        Ok(())
    }
}
