//! Asks the rules of an adaptive grid, and moves a simulation to the grid that they choose.

use std::time::Instant;

use cutform_solve::Step;
use cutform_space::Refinement;

use super::Core;
use crate::error::Error;
use crate::refine::{Refiner, Verdict};
use crate::solver::{Solver, SolverStages};
use crate::system::Equations;

impl Core {
    /// Carries the history, and `guess` if there is one, to a new grid.
    pub fn regrid(&mut self, refinement: Refinement, guess: Option<&mut Vec<f64>>) -> Result<(), Error> {
        let started = Instant::now();
        let Some(refiner) = &mut self.refiner else { return Ok(()) };
        self.reports = None;
        let mut vectors =
            Vec::from_iter(self.states.history.states.iter_mut().map(|state| &mut state.values).chain(guess));
        refiner.regrid_with(&mut self.discretisation, refinement, &mut vectors).map_err(Error::Failure)?;
        let equations = Equations::new(&mut self.discretisation)?;
        self.most_unknowns = self.most_unknowns.max(equations.free_unknowns);
        let solver = Solver::new(equations, &self.methods, &self.states.now(), &SolverStages::default());
        let mut solver = solver.map_err(Error::Failure)?;
        solver.succeed(&mut self.solver);
        self.solver = solver;
        self.regrids += 1;
        self.solver.system.stopwatch.add("regrid", started.elapsed());
        Ok(())
    }

    /// The noise in each field of `values`, or of the newest state, if a rule asks for that.
    fn noise_for_rules(&mut self, values: Option<&[f64]>) -> Vec<f64> {
        let is_needed = self.refiner.as_ref().is_some_and(Refiner::needs_noise);
        let values = values.unwrap_or(self.states.history.values());
        if is_needed { self.solver.noise(&self.states.now(), values) } else { Vec::new() }
    }

    /// The grid on which to solve a steady problem again, if any.
    pub fn better_grid(&mut self, pass: usize) -> Result<Option<Refinement>, Error> {
        let started = Instant::now();
        let noise = self.noise_for_rules(None);
        let Some(refiner) = self.refiner.as_ref().filter(|refiner| refiner.is_adaptive()) else { return Ok(None) };
        let demands = refiner.read(&self.discretisation, &self.states.now(), self.states.history.values(), &noise);
        let refinement = refiner.fit(&demands.map_err(Error::Failure)?, true, pass);
        self.solver.system.stopwatch.add("regrid", started.elapsed());
        Ok(refinement)
    }

    /// What the `values` at the end of a step ask of the grid, after so many repeats of it.
    pub fn review_grid(&mut self, step: Step, values: &[f64], repeats: usize) -> Result<Verdict, Error> {
        let started = Instant::now();
        let noise = self.noise_for_rules(Some(values));
        let Some(refiner) = self.refiner.as_ref().filter(|refiner| refiner.is_adaptive()) else {
            return Ok(Verdict::Keep);
        };
        let read = |level, values| refiner.read(&self.discretisation, &level, values, &noise).map_err(Error::Failure);
        let before = read(self.states.now(), self.states.history.values())?;
        let after = read(self.states.next(step.end, step.length), values)?;
        let verdict = refiner.review(&before, &after, repeats);
        self.solver.system.stopwatch.add("regrid", started.elapsed());
        Ok(verdict)
    }
}
