//! The solver of Newton's linear systems: one that is given the whole matrix, or one that takes it in blocks of rows.

use std::sync::Arc;

use cutform_case::keys::Strategy;
use cutform_diagnostic::Diagnostic;
use cutform_form::FieldKind;
use cutform_linear::{
    DirectSolver, MultigridHierarchy, PreconditionerLag, RowBlockSolver, RowDistribution, SolveError, Statistics,
};

use crate::memo::Memo;
use crate::memory::Plan;
use crate::plugins::SolverRecipe;
use crate::system::{System, too_large};
use crate::time_level::TimeLevel;

/// What depends on the pattern of the matrix, and not on its values.
#[derive(Clone, Default)]
pub(super) struct LinearStages {
    /// A direct solver that is never used itself.
    ordering: Memo<Arc<DirectSolver>>,
    hierarchy: Memo<Arc<MultigridHierarchy>>,
}

impl LinearStages {
    pub fn keeping() -> Self {
        Self { ordering: Memo::keeping(), hierarchy: Memo::keeping() }
    }

    fn direct_solver(&self, system: &System) -> Result<DirectSolver, SolveError> {
        let matrix = system.matrix();
        let order = || DirectSolver::new(matrix, &system.unknowns()).map(Arc::new);
        Ok(self
            .ordering
            .get_or_try((system.spaces_fingerprint, matrix.starts, matrix.columns), order)?
            .with_same_ordering())
    }
}

#[derive(Debug)]
pub(super) struct LinearSolver {
    kind: Kind,
    /// Whether the direct solver may take over from an iterative one that fails.
    may_factorise: bool,
    /// The work of the solvers before it.
    earlier: Statistics,
}

#[derive(Debug)]
enum Kind {
    Direct(Box<DirectSolver>),
    RowBlocks(Box<dyn RowBlockSolver>),
}

impl LinearSolver {
    pub fn new(
        system: &System,
        plan: Plan,
        plugin: Option<&SolverRecipe>,
        kept: &LinearStages,
    ) -> Result<Self, Diagnostic> {
        let kind = match (&system.comm.ranks, system.hierarchy(&kept.hierarchy), plugin) {
            (Some(ranks), ..) => {
                let mut fields = Vec::<(String, Vec<_>)>::new();
                for field in &system.fields {
                    let rows = system.dofs.unknowns(&field.components);
                    let gauged =
                        if let FieldKind::Gauge(of) = field.kind { Some(&system.fields[of].name) } else { None };
                    match fields.iter_mut().find(|earlier| Some(&earlier.0) == gauged) {
                        Some(earlier) => earlier.1.push(rows),
                        None => fields.push((field.name.clone(), vec![rows])),
                    }
                }
                let is_direct = plan.strategy == Strategy::Direct;
                let distribution = RowDistribution::new(system.unknowns(), system.owners.clone(), fields, is_direct);
                Kind::RowBlocks(ranks.solver(&distribution))
            }
            (_, Some(hierarchy), _) => Kind::RowBlocks(hierarchy.solver(plan.strategy == Strategy::Multigrid)),
            (.., Some(recipe)) => {
                Kind::Direct(DirectSolver::delegating(Box::new(recipe.make()?), &system.unknowns()).into())
            }
            _ => Kind::Direct(kept.direct_solver(system).map_err(too_large)?.into()),
        };
        Ok(Self { kind, may_factorise: plan.may_factorise, earlier: Statistics::default() })
    }

    /// Counts the work of `earlier` too.
    pub fn succeed(&mut self, earlier: &Self) {
        self.earlier = earlier.statistics();
    }

    /// The direct solver, if that is what it is.
    pub fn direct(&mut self) -> Option<&mut DirectSolver> {
        if let Kind::Direct(solver) = &mut self.kind { Some(solver) } else { None }
    }

    pub fn lag(&self) -> Option<PreconditionerLag> {
        if let Kind::Direct(solver) = &self.kind { solver.lag() } else { None }
    }

    /// Brings the Jacobian up to date, and says whether it has changed.
    pub fn linearise(&mut self, system: &mut System, level: &TimeLevel, x: &[f64]) -> bool {
        match &mut self.kind {
            Kind::Direct(solver) => system.linearise(level, x).then(|| solver.matrix_changed()).is_some(),
            Kind::RowBlocks(solver) => system.linearise_by_blocks(level, x, &mut **solver),
        }
    }

    /// Factorises the present Jacobian, if the factors are those of an earlier one.
    pub fn refactorise(&mut self, system: &System) -> Result<(), SolveError> {
        match (self.lag(), self.direct()) {
            (Some(lag), Some(solver)) if !solver.is_fresh() => solver.factorise(system.matrix(), lag.method),
            _ => Ok(()),
        }
    }

    pub fn solve(&mut self, system: &mut System, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        let solved = match &mut self.kind {
            Kind::Direct(solver) => return solver.solve(system.matrix(), right, tolerance),
            Kind::RowBlocks(solver) => loop {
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
        self.earlier = self.statistics();
        self.kind = Kind::Direct(Box::default());
        system.store()?;
        self.kind = Kind::Direct(DirectSolver::new(system.matrix(), &system.unknowns())?.into());
        self.solve(system, right, tolerance)
    }

    /// An approximate solution, with no check.
    pub fn estimate(&mut self, system: &System, right: &[f64]) -> Vec<f64> {
        match &mut self.kind {
            Kind::Direct(solver) => solver.estimate(right),
            Kind::RowBlocks(solver) => solver.estimate(&|x| system.times(x), right),
        }
    }

    /// The norm of a residual, with each equation brought to a size of one.
    pub fn scaled_norm(&self, residual: &[f64]) -> f64 {
        match &self.kind {
            Kind::Direct(solver) => solver.scaled_norm(residual),
            Kind::RowBlocks(solver) => residual
                .iter()
                .zip(solver.row_scales())
                .map(|(entry, scale)| (entry * scale).powi(2))
                .sum::<f64>()
                .sqrt(),
        }
    }

    pub fn statistics(&self) -> Statistics {
        match &self.kind {
            Kind::Direct(solver) => solver.statistics(),
            Kind::RowBlocks(solver) => solver.statistics(),
        }
        .after(self.earlier)
    }
}
