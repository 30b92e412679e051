//! The steady analysis: solve, and on an adaptive grid refine and solve again.

use cutform_solve::Effort;

use super::{Core, continuation};
use crate::error::Error;
use crate::problem::Continuation;
use crate::stages::Setup;

pub(super) struct Steady {
    /// What it falls back on, and what the problems along that path are made with.
    continuation: Option<(Continuation, Setup)>,
    /// The path that this took, for the user.
    pub note: Option<String>,
}

impl Steady {
    pub fn new(continuation: Option<Continuation>, setup: Setup) -> Self {
        Self { continuation: continuation.map(|continuation| (continuation, setup)), note: None }
    }

    pub fn advance(&mut self, core: &mut Core) -> Result<(), Error> {
        for pass in 0.. {
            self.solve(core)?;
            let Some(refinement) = core.better_grid(pass)? else { break };
            core.regrid(refinement, None)?;
        }
        Ok(())
    }

    fn solve(&mut self, core: &mut Core) -> Result<(), Error> {
        let solved = core.solver.solve(&core.states.now(), core.states.history.values().to_vec(), Effort::Full)?;
        let values = match (solved, &self.continuation) {
            (Ok(values), _) => values,
            (Err(failure), Some((continuation, setup))) if !failure.is_immediate() => {
                let (mut values, note) = continuation::follow(continuation, setup, core)?;
                self.note = Some(note);
                core.solver.system.settle_gauges(&core.states.now(), &mut values);
                core.solver.system.review_gauges(&core.states.now(), &mut values.clone());
                values
            }
            (Err(failure), _) => {
                let error = failure.describe(&core.solver.system, "the steady solve", true, &core.evolving);
                let remedy =
                    "with `solver.continuation`, a load or a coefficient is walked to its value from an easier one";
                return Err(Error::Failure(if failure.has_strayed() { error.help(remedy) } else { error }));
            }
        };
        core.states.history.replace(values);
        Ok(())
    }
}
