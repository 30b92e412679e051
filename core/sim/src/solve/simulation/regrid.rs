//! Moves a simulation to another grid.

use std::time::Instant;

use cutform_form::Diagnostic;
use cutform_space::Refinement;

use super::{Simulation, prepare};
use crate::Error;
use crate::problem::Discretisation;
use crate::refine::{Refiner, Verdict};
use crate::solve::system::FieldSpaces;

impl Simulation {
    /// The grid that its values are on, if that is refined.
    pub(crate) fn refined(&self) -> Option<&Discretisation> {
        self.refiner.as_ref().map(|refiner| &refiner.discretisation)
    }

    /// On a refined grid, the most free unknowns that it has solved for.
    pub(crate) fn most_unknowns(&self) -> Option<usize> {
        self.refiner.as_ref().map(|refiner| refiner.most_unknowns)
    }

    /// Carries the history, and `guess` if there is one, to a new grid.
    pub(super) fn regrid(&mut self, refinement: Refinement, guess: Option<&mut Vec<f64>>) -> Result<(), Error> {
        let (start, Some(refiner)) = (Instant::now(), &mut self.refiner) else { return Ok(()) };
        let mut vectors = Vec::from_iter(self.history.entries.iter_mut().map(|entry| &mut entry.values).chain(guess));
        refiner.regrid_with(refinement, &mut vectors).map_err(Error::Failure)?;
        let own = &mut refiner.discretisation;
        let (integrals, strong) = own.equations()?;
        refiner.most_unknowns = refiner.most_unknowns.max(own.unknowns(&strong));
        let prepared =
            prepare(&FieldSpaces::of(own), (integrals, strong), (&self.planner, self.linear.as_ref()), &self.history);
        let (solver, mut system) = prepared.map_err(Error::Failure)?;
        system.succeed(&mut self.system);
        self.newton.move_to(&system, solver);
        (self.system, self.regrids) = (system, self.regrids + 1);
        self.system.stopwatch.add("regrid", start.elapsed());
        Ok(())
    }

    /// Asks the rules of an adaptive grid about `values`, with the noise in each field of those.
    fn consult<T>(
        &mut self,
        values: &[f64],
        ask: impl FnOnce(&Refiner, &Self, &[f64]) -> Result<T, Diagnostic>,
    ) -> Result<Option<T>, Error> {
        let start = Instant::now();
        let is_needed = self.refiner.as_ref().is_some_and(Refiner::needs_noise);
        let noise =
            if is_needed { self.newton.noise(&self.system, &self.system.rounding(values, None)) } else { Vec::new() };
        let Some(refiner) = self.refiner.as_ref().filter(|refiner| refiner.is_adaptive()) else { return Ok(None) };
        let answer = ask(refiner, self, &noise).map_err(Error::Failure)?;
        self.system.stopwatch.add("regrid", start.elapsed());
        Ok(Some(answer))
    }

    /// The grid on which to solve a steady problem again, if any.
    pub(super) fn better_grid(&mut self, pass: usize) -> Result<Option<Refinement>, Error> {
        let values = self.values().to_vec();
        let ask = |refiner: &Refiner, own: &Self, noise: &[f64]| refiner.fit((&own.now(), &values), noise, true, pass);
        Ok(self.consult(&values, ask)?.flatten())
    }

    /// What the end of a step asks of the grid, after so many repeats.
    pub(super) fn review(&mut self, [time, step]: [f64; 2], values: &[f64], repeats: usize) -> Result<Verdict, Error> {
        let ask = |refiner: &Refiner, own: &Self, noise: &[f64]| {
            let states = [(&own.now(), own.values()), (&own.history.next(time, step), values)];
            refiner.review(states, noise, repeats)
        };
        Ok(self.consult(values, ask)?.unwrap_or(Verdict::Keep))
    }
}
