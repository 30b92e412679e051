//! `solver.continuation`: when a steady solve fails, takes a parameter to its value from one that is easier.
//!
//! The parameter is live along the path, so one set of kernels and one ordering serve for all its points. Only where it
//! is folded all the same, as a zero or an exponent is, are the forms lowered and compiled again.

use std::sync::atomic::Ordering;

use cutform_diagnostic::{Diagnostic, short};
use cutform_solve::Effort;
use cutform_solve::continuation::{self, Arrival, Attempt, Family, ITERATIONS, Stall};

use super::{Core, Simulation};
use crate::error::Error;
use crate::problem::{Continuation, Problem};
use crate::stages::Setup;

/// The problems along the path.
struct Problems<'a> {
    continuation: &'a Continuation,
    setup: Setup,
    /// The problem at its end, whose grid they share.
    target: &'a Core,
    last: Option<Core>,
    iterations: usize,
}

impl Problems<'_> {
    fn make(&self, parameter: &[f64]) -> Result<Core, Error> {
        let mut problem = Problem::with(&self.continuation.case_at(parameter)?, &self.setup)?.frozen().discrete;
        if let Some(refiner) = &self.target.refiner {
            problem.regrid(refiner.current.clone())?;
        }
        if problem.discretisation.dofs().size() != self.target.discretisation.dofs().size() {
            let name = &self.continuation.parameter;
            let error = Diagnostic::new(format!("`{}` changes the grid or the shape", name.text));
            return Err(error.at(&name.span).help("continue in a load or a coefficient").into());
        }
        let mut core = Simulation::of(problem, None)?.core;
        core.solver.stop = self.target.solver.stop.clone();
        Ok(core)
    }

    fn try_solve(&mut self, parameter: &[f64], start: Option<&[f64]>) -> Result<Attempt<Error>, Error> {
        let name = &self.continuation.parameter.text;
        let mut core = match self.last.take().filter(|last| last.discretisation.model.set_live(name, parameter)) {
            Some(last) => last,
            None => self.make(parameter)?,
        };
        core.solver.system.forget_jacobian();
        if start.is_some() {
            core.solver.limit_iterations(ITERATIONS);
        }
        let start = start.unwrap_or(core.states.history.values()).to_vec();
        let solved = core.solver.solve(&core.states.now(), start, Effort::Full);
        let iterations = std::mem::take(&mut core.solver.iterations);
        self.iterations += iterations;
        let attempt = match solved {
            Ok(Ok(values)) => Attempt::Solved(values, iterations),
            Ok(Err(failure)) => {
                let error =
                    Error::Failure(failure.describe(&core.solver.system, "the steady solve", true, &core.evolving));
                let is_stopped = self.setup.comm.any(core.solver.stop.load(Ordering::Relaxed));
                if is_stopped { Attempt::Hopeless(error) } else { Attempt::Failed(error) }
            }
            Err(error) => Attempt::Failed(error.into()),
        };
        self.last = Some(core);
        Ok(attempt)
    }
}

/// Why a point of the path has no solution.
enum Obstacle {
    /// Its problem cannot be made.
    Input(Error),
    Solve(Error),
}

impl Family for Problems<'_> {
    type Error = Obstacle;

    fn solve(&mut self, parameter: &[f64], start: Option<&[f64]>) -> Attempt<Obstacle> {
        match self.try_solve(parameter, start) {
            Ok(Attempt::Solved(values, iterations)) => Attempt::Solved(values, iterations),
            Ok(Attempt::Failed(error)) => Attempt::Failed(Obstacle::Solve(error)),
            Ok(Attempt::Hopeless(error)) => Attempt::Hopeless(Obstacle::Solve(error)),
            Err(error) => Attempt::Hopeless(Obstacle::Input(error)),
        }
    }
}

/// The solution of `target`, and a note on the path that led there. The iterations count as the target's.
pub(super) fn follow(
    continuation: &Continuation,
    setup: &Setup,
    target: &mut Core,
) -> Result<(Vec<f64>, String), Error> {
    let Continuation { parameter, path, is_scalar, .. } = continuation;
    let name = &parameter.text;
    let setup = Setup { stages: setup.stages.without_live(), ..setup.clone() };
    setup.stages.keep_live(name);
    let mut problems = Problems { continuation, setup, target, last: None, iterations: 0 };
    let outcome = continuation::follow(path, &mut problems);
    target.solver.iterations += problems.iterations;

    let shown = |share: f64| {
        let entries = Vec::from_iter(path.at(share).into_iter().map(short)).join(", ");
        if *is_scalar { entries } else { format!("[{entries}]") }
    };
    match outcome {
        Ok(Arrival { values, points }) => {
            let points = Vec::from_iter(points.into_iter().map(shown)).join(", ");
            Ok((values, format!("the direct solve failed, so `{name}` was continued through {points}")))
        }
        Err(Stall { error: Obstacle::Input(error), .. }) => Err(error),
        Err(Stall { error: Obstacle::Solve(error), reached, failed }) => Err(error.map(|message| match reached {
            Some(reached) => message
                .note(format!("continuation reached `{name}` = {}, and failed at {}", shown(reached), shown(failed)))
                .help("the solutions may turn back or end there"),
            None => message.note(format!("this is at the start of the continuation, with `{name}` = {}", shown(0.0))),
        })),
    }
}
