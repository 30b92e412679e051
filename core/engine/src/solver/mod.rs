//! Newton's method and a linear solver, applied to a [`System`].

mod failure;
mod linear;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cutform_assembly::Assembler;
use cutform_case::keys::Strategy;
use cutform_diagnostic::Diagnostic;
use cutform_io::checkpoint::{Factors, Linearisation};
use cutform_linear::{Method, PreconditionerLag, SolveError, Statistics};
use cutform_solve::{Effort, Fields, Newton, NonlinearSystem, Residual, rounding_noise};

pub(crate) use self::failure::Failure;
use self::linear::{LinearSolver, LinearStages};
use crate::memo::Memo;
use crate::memory::StrategyChooser;
use crate::plugins::SolverRecipe;
use crate::system::{Equations, Point, System};
use crate::time_level::TimeLevel;

/// In the order in which checkpoints number them.
const METHODS: [Method; 3] = [Method::Single, Method::Double, Method::Pivoted];

/// A matrix is singular if rounding moves the solution by this share.
const UNDETERMINED: f64 = 1e-4;

/// What a solver can take over from the one before. The default keeps nothing.
#[derive(Clone, Default)]
pub(crate) struct SolverStages {
    assembler: Memo<Arc<Assembler>>,
    linear: LinearStages,
}

impl SolverStages {
    pub fn keeping() -> Self {
        Self { assembler: Memo::keeping(), linear: LinearStages::keeping() }
    }

    /// An assembler holds kernels, and those read the live parameters that they were compiled with.
    pub fn for_other_kernels(&self) -> Self {
        Self { assembler: Memo::keeping(), linear: self.linear.clone() }
    }
}

/// What a solver is made with, on any grid.
#[derive(Debug)]
pub(crate) struct Methods {
    pub newton: Newton,
    pub chooser: StrategyChooser,
    pub plugin: Option<SolverRecipe>,
}

/// Solves a system at one time level after another.
pub(crate) struct Solver {
    pub system: System,
    linear: LinearSolver,
    newton: Newton,
    /// The unknowns of each declared field.
    pub fields: Fields,
    /// All Newton iterations so far, those of failed solves too.
    pub iterations: usize,
    /// Where the Jacobian that has been factorised was assembled.
    factored_at: Option<Arc<Point>>,
    /// Once this is set, every solve fails at its next iteration.
    pub stop: Arc<AtomicBool>,
}

impl Solver {
    pub fn new(
        equations: Equations,
        methods: &Methods,
        start: &TimeLevel,
        kept: &SolverStages,
    ) -> Result<Self, Diagnostic> {
        let plan = methods.chooser.plan(equations.dofs());
        let is_stored = plan.strategy == Strategy::Direct;
        let system = System::new(equations, is_stored, &methods.chooser.comm, start, &kept.assembler)?;
        Ok(Self {
            linear: LinearSolver::new(&system, plan, methods.plugin.as_ref(), &kept.linear)?,
            newton: methods.newton,
            fields: system.declared().map(|(_, rows)| rows).collect(),
            iterations: 0,
            factored_at: None,
            stop: Arc::default(),
            system,
        })
    }

    /// Takes the place of the solver of another grid, and counts its work too.
    pub fn succeed(&mut self, earlier: &mut Self) {
        self.system.succeed(&mut earlier.system);
        self.linear.succeed(&earlier.linear);
        self.iterations = earlier.iterations;
        self.stop = earlier.stop.clone();
    }

    pub fn limit_iterations(&mut self, most: usize) {
        self.newton.iterations = most;
    }

    /// Solves from `x`. The outer error is in the input: a prescribed value that is not finite.
    pub fn solve(
        &mut self,
        level: &TimeLevel,
        mut x: Vec<f64>,
        effort: Effort,
    ) -> Result<Result<Vec<f64>, Failure>, Diagnostic> {
        self.system.prescribe(level, &mut x)?;
        self.system.settle_gauges(level, &mut x);
        loop {
            let newton = self.newton;
            let mut iterations = 0;
            // Other gauges make another matrix altogether.
            let distrusts_factors = self.system.point.is_none();
            let outcome =
                newton.solve(&mut AtLevel { solver: self, level, distrusts_factors }, &mut x, effort, &mut iterations);
            self.iterations += iterations;
            if let Err(failure) = outcome {
                return Ok(Err(Failure::new(failure, &self.system, level, &x)));
            } else if !self.system.review_gauges(level, &mut x) {
                return Ok(Ok(x));
            }
        }
    }

    /// Brings the Jacobian up to date.
    pub fn linearise(&mut self, level: &TimeLevel, x: &[f64]) -> bool {
        self.linear.linearise(&mut self.system, level, x)
    }

    /// How far each field may move through rounding alone near `x`, once there has been a solve.
    pub fn noise(&mut self, level: &TimeLevel, x: &[f64]) -> Vec<f64> {
        let rounding = self.system.rounding(x, None);
        rounding_noise(&mut AtLevel { solver: self, level, distrusts_factors: false }, &rounding)
    }

    /// The field that rounding moves most, if the direct solver finds the matrix of the solution `x` singular.
    pub fn undetermined(&mut self, x: &[f64]) -> Option<usize> {
        self.linear.lag()?;
        let rounding = self.system.rounding(x, None);
        let effect = self.linear.solve(&mut self.system, &rounding, 1e-2).unwrap_or_else(|_| x.to_vec());
        let moved = self.system.rounding(&effect, None);
        let is_singular = self.linear.scaled_norm(&moved) > UNDETERMINED * self.linear.scaled_norm(&rounding);
        let [moved, sizes] = [moved, rounding].map(|vector| self.fields.peaks(&vector));
        let share = |&field: &usize| (moved[field] / sizes[field]).max(0.0);
        (0..sizes.len()).filter(|_| is_singular).max_by(|a, b| share(a).total_cmp(&share(b)))
    }

    /// The recipe for the present factors.
    pub fn factors(&self) -> Option<Factors> {
        let PreconditionerLag { method, probation, fresh_rate, waste } = self.linear.lag()?;
        let Point { times, rates, values } = self.factored_at.as_deref()?.clone();
        let method = METHODS.iter().position(|&known| known == method)?;
        Some(Factors { point: Linearisation { times, rates, values }, method, probation, fresh_rate, waste })
    }

    /// Follows such a recipe. If that fails, the next solve makes new factors.
    pub fn restore(&mut self, factors: Factors) {
        let Factors { point: Linearisation { times, rates, values }, method, probation, fresh_rate, waste } = factors;
        let Some(direct) = self.linear.direct() else { return };
        let point = Point { times, rates, values };
        self.system.linearise(&point.level(&self.system.dofs), &point.values[0]);
        let lag = PreconditionerLag { method: METHODS[method.min(2)], probation, fresh_rate, waste };
        self.factored_at = direct.restore(self.system.matrix(), lag).ok().and(self.system.point.clone());
    }

    pub fn statistics(&self) -> Statistics {
        self.linear.statistics()
    }
}

/// A solver's equations at one time level, as Newton's method sees them.
struct AtLevel<'a> {
    solver: &'a mut Solver,
    level: &'a TimeLevel<'a>,
    /// Whether the next linear solve must not use the present factors, nor their scales.
    distrusts_factors: bool,
}

impl NonlinearSystem for AtLevel<'_> {
    fn fields(&self) -> &Fields {
        &self.solver.fields
    }

    fn is_linear(&self) -> bool {
        self.solver.system.is_linear
    }

    fn residual(&mut self, x: &[f64]) -> Residual {
        self.solver.system.residual(self.level, x)
    }

    fn linearise(&mut self, x: &[f64]) -> bool {
        self.solver.linearise(self.level, x)
    }

    fn refactorise(&mut self) -> Result<(), SolveError> {
        self.solver.linear.refactorise(&self.solver.system)
    }

    fn solve(&mut self, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        if std::mem::take(&mut self.distrusts_factors) {
            self.refactorise()?;
        }
        let Solver { system, linear, factored_at, .. } = self.solver;
        let solution = linear.solve(system, right, tolerance)?;
        if linear.direct().is_some_and(|direct| direct.is_fresh()) {
            factored_at.clone_from(&system.point);
        }
        Ok(solution)
    }

    fn estimate(&mut self, right: &[f64]) -> Vec<f64> {
        self.solver.linear.estimate(&self.solver.system, right)
    }

    fn scaled_norm(&self, residual: &[f64]) -> f64 {
        self.solver.linear.scaled_norm(residual)
    }

    fn rounding(&self, x: &[f64], residual: Option<&Residual>) -> Vec<f64> {
        self.solver.system.rounding(x, residual)
    }

    fn restrict(&self, change: &mut [f64]) {
        self.solver.system.restrict(change);
    }

    fn is_interrupted(&self) -> bool {
        self.solver.system.comm.any(self.solver.stop.load(Ordering::Relaxed))
    }
}
