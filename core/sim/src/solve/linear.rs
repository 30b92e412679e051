//! The solver of Newton's linear systems: one that is given the whole matrix, or one that takes it in bands.

use cutform_form::{Diagnostic, FieldKind};
use cutform_linear::{BandSolver, SolveError, Solver, Statistics, multigrid};

use super::system::too_large;
use super::{Moment, System};
use crate::problem::{Plan, SolverRecipe, Way};
use crate::team::Distribution;

#[derive(Debug)]
pub(super) struct Linear {
    kind: Kind,
    /// Whether the direct solver may take over from an iterative one that fails.
    may_factorise: bool,
    /// The work of the solvers before it.
    earlier: Statistics,
}

#[derive(Debug)]
enum Kind {
    Whole(Box<Solver>),
    Banded(Box<dyn BandSolver>),
}

impl Linear {
    pub fn new(system: &System, plan: Plan, plugin: Option<&SolverRecipe>) -> Result<Self, Diagnostic> {
        let kind = match (&system.team.0, system.nesting(), plugin) {
            (Some(ranks), ..) => {
                let mut fields = Vec::<(String, Vec<_>)>::new();
                for field in &system.fields {
                    let own = system.layout.unknowns(&field.components);
                    let gauged =
                        if let FieldKind::Gauge(of) = field.kind { Some(&system.fields[of].name) } else { None };
                    match fields.iter_mut().find(|earlier| Some(&earlier.0) == gauged) {
                        Some(earlier) => earlier.1.push(own),
                        None => fields.push((field.name.clone(), vec![own])),
                    }
                }
                let (unknowns, owners, is_direct) = (system.unknowns(), system.owners.clone(), plan.way == Way::Direct);
                Kind::Banded(ranks.solver(&Distribution::new(unknowns, owners, fields, is_direct)))
            }
            (_, Some(nesting), _) => Kind::Banded(multigrid(&nesting, plan.way == Way::Multigrid)),
            (.., Some(recipe)) => Kind::Whole(Solver::delegating(Box::new(recipe.make()?), &system.unknowns()).into()),
            _ => Kind::Whole(Solver::new(system.matrix(), &system.unknowns()).map_err(too_large)?.into()),
        };
        Ok(Self { kind, may_factorise: plan.may_factorise, earlier: Statistics::default() })
    }

    /// Counts the work of `earlier` as its own.
    pub fn succeed(&mut self, earlier: &Self) {
        self.earlier = earlier.statistics();
    }

    /// The direct solver, if that is what it is.
    pub fn direct(&mut self) -> Option<&mut Solver> {
        if let Kind::Whole(solver) = &mut self.kind { Some(solver) } else { None }
    }

    pub fn experience(&self) -> Option<cutform_linear::Experience> {
        if let Kind::Whole(solver) = &self.kind { solver.experience() } else { None }
    }

    /// Brings the Jacobian up to date, and says whether it has changed.
    pub fn linearise(&mut self, system: &mut System, moment: &Moment, x: &[f64]) -> bool {
        match &mut self.kind {
            Kind::Whole(solver) => system.linearise(moment, x).then(|| solver.matrix_changed()).is_some(),
            Kind::Banded(solver) => system.linearise_in_bands(moment, x, &mut **solver),
        }
    }

    /// Factorises the present Jacobian, if the factors are those of an earlier one.
    pub fn renew(&mut self, system: &System) -> Result<(), SolveError> {
        match (self.experience(), self.direct()) {
            (Some(experience), Some(solver)) if !solver.is_fresh() => {
                solver.factorise(system.matrix(), experience.method)
            }
            _ => Ok(()),
        }
    }

    pub fn solve(&mut self, system: &mut System, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        let solved = match &mut self.kind {
            Kind::Whole(solver) => return solver.solve(system.matrix(), right, tolerance),
            Kind::Banded(solver) => loop {
                match solver.solve(&|x| system.times(x), right, tolerance) {
                    Err(SolveError::NotConverged) if !self.may_factorise && solver.take_more_care() => {
                        system.hand_over(&mut **solver)
                    }
                    solved => break solved,
                }
            },
        };
        if solved != Err(SolveError::NotConverged) || !self.may_factorise {
            return solved;
        }
        // The memory of the one is given back before the other takes any.
        (self.earlier, self.kind) = (self.statistics(), Kind::Whole(Box::default()));
        system.store()?;
        self.kind = Kind::Whole(Solver::new(system.matrix(), &system.unknowns())?.into());
        self.solve(system, right, tolerance)
    }

    /// An approximate solution, with no check.
    pub fn estimate(&mut self, system: &System, right: &[f64]) -> Vec<f64> {
        match &mut self.kind {
            Kind::Whole(solver) => solver.estimate(right),
            Kind::Banded(solver) => solver.estimate(&|x| system.times(x), right),
        }
    }

    /// The norm of a residual, with each equation brought to a size of one.
    pub fn scaled_norm(&self, residual: &[f64]) -> f64 {
        match &self.kind {
            Kind::Whole(solver) => solver.scaled_norm(residual),
            Kind::Banded(solver) => {
                residual.iter().zip(solver.row_scales()).map(|(own, scale)| (own * scale).powi(2)).sum::<f64>().sqrt()
            }
        }
    }

    pub fn statistics(&self) -> Statistics {
        match &self.kind {
            Kind::Whole(solver) => solver.statistics(),
            Kind::Banded(solver) => solver.statistics(),
        }
        .after(self.earlier)
    }
}
