//! The analyses, which take a problem from its initial state to its end: `steady`, with `continuation`, and `transient`.

mod continuation;
mod regrid;
mod snapshot;
mod states;
mod steady;
mod transient;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use cutform_diagnostic::Diagnostic;
use cutform_io::checkpoint::Snapshot;
use cutform_linear::Statistics;
use cutform_solve::History;

use self::states::States;
use self::steady::Steady;
use self::transient::Transient;
use crate::discretisation::Discretisation;
use crate::error::Error;
use crate::problem::{DiscreteProblem, Problem};
use crate::projection::initial_values;
use crate::refine::Refiner;
use crate::reports::{Reports, Solution, has_initial_values};
use crate::solver::{Methods, Solver};
use crate::stopwatch::Stopwatch;
use crate::system::{LooseField, System};
use crate::time_level::TimeLevel;
use crate::timeline::Timelines;

/// What one call of [`Simulation::advance`] did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The steps taken so far; 0 for a steady solve.
    pub steps: usize,
    /// The time reached.
    pub time: f64,
    /// The length of the step.
    pub step: f64,
    /// Its Newton iterations, those of rejected tries included.
    pub iterations: usize,
    /// The tries that were rejected.
    pub rejected: usize,
}

/// What is asked of the equations. To add an analysis, add a variant whose `advance` works on a [`Core`].
enum Analysis {
    Steady(Box<Steady>),
    Transient(Box<Transient>),
}

/// What every analysis works on. It is the one owner of the grid that the unknowns are on.
struct Core {
    discretisation: Discretisation,
    /// Made when they are first needed on a grid.
    reports: Option<Reports>,
    refiner: Option<Refiner>,
    methods: Methods,
    solver: Solver,
    states: States,
    /// Whether each field is under `dt`.
    evolving: Vec<bool>,
    /// The most free unknowns of any grid so far.
    most_unknowns: usize,
    regrids: usize,
}

/// A problem being solved.
///
/// ```no_run
/// # use cutform_engine::{Error, Problem, Simulation};
/// # fn solve(problem: Problem) -> Result<(), Error> {
/// let mut simulation = Simulation::new(problem)?;
/// while !simulation.is_finished() {
///     let progress = simulation.advance()?;
///     println!("t = {}: {:?}", progress.time, simulation.reports()?);
/// }
/// # Ok(()) }
/// ```
pub struct Simulation {
    core: Core,
    analysis: Analysis,
    is_finished: bool,
    /// The work done before the checkpoint that it was restored from.
    earlier: Vec<(String, usize)>,
}

impl std::fmt::Debug for Simulation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Simulation").field("time", &self.time()).field("steps", &self.steps()).finish_non_exhaustive()
    }
}

impl Simulation {
    /// Projects the initial fields, and prepares the matrix and its solver.
    pub fn new(problem: Problem) -> Result<Self, Error> {
        Self::of(problem.discrete, None)
    }

    /// One that starts from the beginning, or from a snapshot.
    pub(crate) fn of(problem: DiscreteProblem, snapshot: Option<Snapshot>) -> Result<Self, Error> {
        let started = Instant::now();
        let DiscreteProblem {
            mut discretisation,
            equations,
            reports,
            refiner,
            start,
            time,
            newton,
            chooser,
            linear,
            continuation,
            setup,
        } = problem;
        let evolving = discretisation.model.evolving();
        // Without a field under `dt`, no state depends on what a step passes over.
        let has_memory = evolving.contains(&true);
        let watched = time.as_ref().filter(|time| has_memory || !time.control.has_given_steps());
        let timelines =
            watched.map(|time| Timelines::new(&mut discretisation, time.start, time.end)).unwrap_or_default();
        let (now, order) = time.as_ref().map_or((0.0, 0), |time| (time.start, time.order));
        let mut states = States {
            history: History::new(now, vec![0.0; discretisation.dofs().size()], order),
            cell_size: discretisation.cell_size,
            timeline: timelines.uniform.clone().filter(|_| has_memory),
        };

        let methods = Methods { newton, chooser, plugin: linear };
        let most_unknowns = equations.free_unknowns;
        let (solver, values) = rayon::join(
            || Solver::new(equations, &methods, &states.now(), &setup.stages.solver),
            || snapshot.is_none().then(|| initial_values(&mut discretisation, start.as_ref(), now)).transpose(),
        );
        let mut solver = solver?;
        values?.into_iter().for_each(|values| states.history.replace(values));
        solver.system.stopwatch.add("setup", started.elapsed());

        let analysis = match time {
            Some(time) => Analysis::Transient(
                Transient::new(time, timelines, solver.fields.peaks(states.history.values())).into(),
            ),
            None => Analysis::Steady(Steady::new(continuation, setup).into()),
        };
        let reports = Some(reports);
        let core =
            Core { discretisation, reports, refiner, methods, solver, states, evolving, most_unknowns, regrids: 0 };
        let mut simulation = Self { core, analysis, is_finished: false, earlier: Vec::new() };
        match snapshot {
            Some(snapshot) => simulation.restore(snapshot)?,
            None if has_initial_values(&simulation.discretisation().model) => {
                let values = simulation.solution()?.reductions();
                simulation.core.discretisation.model.set_initial_values(values);
            }
            None => {}
        }
        Ok(simulation)
    }

    /// Takes the next step, or solves a steady problem.
    pub fn advance(&mut self) -> Result<Progress, Error> {
        let iterations = self.iterations();
        let progress = match &mut self.analysis {
            Analysis::Steady(steady) => steady.advance(&mut self.core).map(|()| Progress::default())?,
            Analysis::Transient(transient) => transient.advance(&mut self.core)?,
        };
        self.is_finished = self.transient().is_none_or(|transient| self.time() >= transient.end());
        if progress.steps <= 1 {
            self.check_uniqueness();
        }
        Ok(Progress { time: self.time(), iterations: self.iterations() - iterations, ..progress })
    }

    /// Warns if the first solution is only one of many.
    fn check_uniqueness(&mut self) {
        let started = Instant::now();
        let is_solved_here = self.transient().is_none() && self.continuation_note().is_none();
        let Core { solver, states, evolving, .. } = &mut self.core;
        let x = states.history.values();
        let loose = solver.system.loose_fields(&states.now(), x, evolving);
        for LooseField { field, rotates, cause, remedy } in &loose {
            let unknown = if *rotates { "a rigid motion" } else { "a constant" };
            let warning = Diagnostic::warning(format!("{cause}, so it is known only up to {unknown}"));
            solver.system.warnings.push(warning.at(&solver.system.fields[*field].span).help(remedy));
        }
        solver.system.stopwatch.add("setup", started.elapsed());
        if let Some(field) = (loose.is_empty() && is_solved_here).then(|| solver.undetermined(x)).flatten() {
            let field = &solver.system.fields[field];
            let cause = format!("the equations do not determine `{}`: rounding alone changes it", field.name);
            let remedy = "a boundary condition may be missing, or a penalty on `ghost` or `skeleton`";
            solver.system.warnings.push(Diagnostic::warning(cause).at(&field.span).help(remedy));
        }
    }

    fn transient(&self) -> Option<&Transient> {
        if let Analysis::Transient(transient) = &self.analysis { Some(transient) } else { None }
    }

    /// Goes on as after a jump in the equations: a steady problem is solved again, and a scheme starts afresh.
    pub(crate) fn note_jump(&mut self) {
        match &mut self.analysis {
            Analysis::Steady(_) => self.is_finished = false,
            Analysis::Transient(transient) => transient.is_at_jump = true,
        }
    }

    /// Makes [`Self::advance`] fail soon after `stop` is set.
    pub(crate) fn heed(&mut self, stop: &Arc<AtomicBool>) {
        self.core.solver.stop = stop.clone();
    }

    /// The steps taken; 0 for a steady problem.
    pub fn steps(&self) -> usize {
        self.transient().map_or(0, |transient| transient.steps)
    }

    /// All Newton iterations so far.
    pub fn iterations(&self) -> usize {
        self.core.solver.iterations
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.core.states.history.time()
    }

    /// The unknowns at that time.
    pub fn values(&self) -> &[f64] {
        self.core.states.history.values()
    }

    /// Whether the end has been reached.
    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// The equations.
    pub fn system(&self) -> &System {
        &self.core.solver.system
    }

    /// The model, on the grid that the unknowns are on.
    pub fn discretisation(&self) -> &Discretisation {
        &self.core.discretisation
    }

    /// The present value of each entry of the reports.
    pub fn reports(&mut self) -> Result<Vec<f64>, Error> {
        let measurement = self.solution()?.measure(&mut Vec::new());
        Ok(measurement.map_err(Error::Failure)?.reports)
    }

    /// The newest state, to be measured or drawn.
    pub(crate) fn solution(&mut self) -> Result<Solution<'_>, Diagnostic> {
        let Core { discretisation, reports, states, .. } = &mut self.core;
        let reports = match reports {
            Some(reports) => reports,
            none => none.insert(Reports::new(discretisation)?),
        };
        Ok(Solution { discretisation, reports, level: states.now(), values: states.history.values() })
    }

    /// The level of the newest state.
    pub(crate) fn now(&self) -> TimeLevel<'_> {
        self.core.states.now()
    }

    /// The residual of the next step at `x`; with `linearise`, [`System::matrix`] becomes its Jacobian there.
    pub fn residual_at(&mut self, x: &[f64], linearise: bool) -> Vec<f64> {
        let level = upcoming(&self.core.states, &self.analysis);
        if linearise {
            self.core.solver.linearise(&level, x);
        }
        self.core.solver.system.residual(&level, x).values
    }

    /// The present unknowns, with what the Dirichlet conditions prescribe for the next step.
    pub fn prescribed_start(&mut self) -> Result<Vec<f64>, Diagnostic> {
        let mut x = self.values().to_vec();
        self.core.solver.system.prescribe(&upcoming(&self.core.states, &self.analysis), &mut x).map(|()| x)
    }

    /// How far each field may move through rounding alone, once there has been a solve.
    pub fn noise(&mut self) -> Vec<f64> {
        self.core.solver.noise(&self.core.states.now(), self.core.states.history.values())
    }

    /// How the steady solve went, if it needed continuation.
    pub(crate) fn continuation_note(&self) -> Option<&str> {
        if let Analysis::Steady(steady) = &self.analysis { steady.note.as_deref() } else { None }
    }

    /// What the solves have shown to be doubtful since the last call.
    pub(crate) fn take_warnings(&mut self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.core.solver.system.warnings)
    }

    /// The most free unknowns that it has solved for.
    pub(crate) fn most_unknowns(&self) -> usize {
        self.core.most_unknowns
    }

    /// What the linear solver has done.
    pub fn statistics(&self) -> Statistics {
        self.core.solver.statistics()
    }

    pub(crate) fn counts(&self) -> Vec<(&'static str, usize)> {
        let linear = self.statistics();
        let earlier = |name| self.earlier.iter().find(|(known, _)| known == name).map_or(0, |&(_, count)| count);
        let counts = [
            ("steps", self.steps()),
            ("rejected_steps", self.transient().map_or(0, |transient| transient.rejected)),
            ("newton_iterations", self.iterations()),
            ("residuals", self.system().residuals),
            ("jacobians", self.system().jacobians),
            ("factorisations", linear.factorisations.iter().sum()),
            ("fallback_factorisations", linear.factorisations[1..].iter().sum()),
            ("linear_iterations", linear.iterations),
        ];
        let counts = counts.into_iter().chain(self.core.refiner.as_ref().map(|_| ("regrids", self.core.regrids)));
        counts.map(|(name, count)| (name, count.saturating_add(earlier(name)))).collect()
    }

    pub(crate) fn stopwatch(&self) -> Stopwatch {
        let mut stopwatch = self.system().stopwatch.clone();
        stopwatch.add("factorisation", self.statistics().factorising);
        stopwatch.add("iteration", self.statistics().iterating);
        stopwatch
    }
}

/// The level at the end of the next step, or of the steady solve.
fn upcoming<'a>(states: &'a States, analysis: &Analysis) -> TimeLevel<'a> {
    let Analysis::Transient(transient) = analysis else { return states.now() };
    let step = transient.propose(states.history.time());
    states.next(step.end, step.length)
}
