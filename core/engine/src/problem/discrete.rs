//! The part of a problem that a simulation takes.

use cutform_diagnostic::Result;
use cutform_solve::{Newton, TimeSettings};
use cutform_space::Refinement;

use super::Continuation;
use crate::discretisation::Discretisation;
use crate::memory::StrategyChooser;
use crate::plugins::SolverRecipe;
use crate::projection::initial_values;
use crate::refine::Refiner;
use crate::reports::Reports;
use crate::stages::Setup;
use crate::start::Start;
use crate::system::Equations;
use crate::time_level::TimeLevel;

/// Compiled equations on a grid, and how to solve them.
pub(crate) struct DiscreteProblem {
    pub discretisation: Discretisation,
    pub equations: Equations,
    pub reports: Reports,
    pub refiner: Option<Refiner>,
    pub start: Option<Start>,
    pub time: Option<TimeSettings>,
    pub newton: Newton,
    pub chooser: StrategyChooser,
    /// What takes the place of the built-in factorisation.
    pub linear: Option<SolverRecipe>,
    pub continuation: Option<Continuation>,
    pub setup: Setup,
}

impl DiscreteProblem {
    /// Adapts the grid to the initial fields, if it follows the solution and there are any.
    pub(super) fn fit_grid_to_start(&mut self) -> Result<()> {
        let Self { discretisation, refiner, start, time, .. } = self;
        let has_state = time.is_some() || start.is_some() || !discretisation.model.initial.is_empty();
        let Some(refiner) = refiner.as_mut().filter(|refiner| has_state && refiner.is_adaptive()) else {
            return Ok(());
        };
        let now = time.as_ref().map_or(0.0, |time| time.start);
        for pass in 0.. {
            let x = initial_values(discretisation, start.as_ref(), now)?;
            let level = TimeLevel::at_rest(now, &x, discretisation.cell_size);
            let marks = refiner.read(discretisation, &level, &x, &[])?;
            match refiner.fit(&marks, time.is_none(), pass) {
                Some(refinement) => refiner.regrid(discretisation, refinement)?,
                None if pass == 0 => return Ok(()),
                None => break,
            }
        }
        self.compile_for_grid()
    }

    /// Takes another grid, which its rules have once chosen.
    pub fn regrid(&mut self, refinement: Refinement) -> Result<()> {
        let Some(refiner) = &mut self.refiner else { return Ok(()) };
        refiner.regrid(&mut self.discretisation, refinement)?;
        self.compile_for_grid()
    }

    fn compile_for_grid(&mut self) -> Result<()> {
        self.reports = Reports::new(&mut self.discretisation)?;
        self.equations = Equations::new(&mut self.discretisation)?;
        Ok(())
    }
}
