//! Takes a problem from its initial state to its end.

mod regrid;
mod steps;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use cutform_assembly::Integral;
use cutform_form::Diagnostic;
use cutform_linear::Statistics;

use super::control::Controller;
use super::failure::Failure;
use super::history::History;
use super::linear::Linear;
use super::newton::Newton;
use super::projection::initial_values;
use super::system::{FieldSpaces, LooseField};
use super::timeline::Timelines;
use super::{Continuation, Moment, StrongConditions, System};
use crate::checkpoint::Snapshot;
use crate::problem::{Planner, SolverRecipe, Way};
use crate::refine::Refiner;
use crate::stopwatch::Stopwatch;
use crate::{Error, Problem};

/// The least fractions of an update that the line search tries: if a failure ends the run, and if it costs only a
/// shorter step.
const PERSISTENT: f64 = 1e-12;
const IMPATIENT: f64 = 0.05;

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

/// A problem being solved.
#[derive(Debug)]
pub struct Simulation {
    system: System,
    newton: Newton,
    history: History,
    controller: Option<Controller>,
    refiner: Option<Refiner>,
    planner: Planner,
    linear: Option<SolverRecipe>,
    /// What a steady solve falls back on, and the way that this took.
    continuation: Option<Continuation>,
    detour: Option<String>,
    /// Whether this is itself a stage of a continuation.
    pub(super) is_stage: bool,
    /// Whether each field is under `dt`, and the largest that it has been.
    evolving: Vec<bool>,
    records: Vec<f64>,
    /// The degree of extrapolation that promises the best start for the next step.
    predictor: usize,
    steps: usize,
    rejected: usize,
    regrids: usize,
    is_finished: bool,
    /// The work done before the checkpoint that it was restored from.
    earlier: Vec<(String, usize)>,
}

impl Simulation {
    /// Projects the initial fields, and prepares the matrix and its solver.
    pub fn new(mut problem: Problem) -> Result<Self, Error> {
        Self::of(&mut problem, None)
    }

    /// Takes the equations out of `problem`, and starts from its beginning or from a snapshot.
    pub(crate) fn of(problem: &mut Problem, snapshot: Option<Snapshot>) -> Result<Self, Error> {
        let start = std::time::Instant::now();
        let mut refiner = problem.refiner.take();
        refiner.iter_mut().for_each(|refiner| refiner.most_unknowns = problem.unknowns());
        let equations = (std::mem::take(&mut problem.integrals), std::mem::take(&mut problem.strong));
        let (discretisation, time) = (&mut problem.discretisation, problem.settings.time.clone());
        let (spaces, evolving) = (FieldSpaces::of(discretisation), discretisation.model.evolving());
        let (now, order) = time.as_ref().map_or((0.0, 0), |time| (time.start, time.order));
        let mut history = History::new(now, vec![0.0; spaces.layout.size()], order, discretisation.cell_size);
        // Without a field under `dt`, no state depends on what a step passes over.
        let has_memory = evolving.contains(&true);
        let watched = time.as_ref().filter(|time| has_memory || !time.control.has_given_steps());
        let timelines = watched.map(|time| Timelines::new(discretisation, time.start, time.end)).unwrap_or_default();
        history.timeline = timelines.uniform.clone().filter(|_| has_memory);
        let (linear, planner) = (problem.settings.linear.take(), problem.settings.planner.clone());
        let prepare = || prepare(&spaces, equations, (&planner, linear.as_ref()), &history);
        let values = || match &snapshot {
            Some(_) => Ok(history.values().to_vec()),
            None => initial_values(discretisation, problem.start.as_ref(), now),
        };
        let (prepared, values) = rayon::join(prepare, values);
        let (solver, mut system) = prepared?;
        history.replace(values?);
        system.stopwatch.add("setup", start.elapsed());

        let newton = Newton::new(problem.settings.newton, &system, solver);
        let mut simulation = Self {
            records: newton.peaks(history.values()),
            evolving,
            system,
            newton,
            history,
            controller: time.map(|time| Controller::new(time, timelines)),
            refiner,
            planner,
            linear,
            continuation: problem.continuation.take(),
            detour: None,
            is_stage: false,
            predictor: 0,
            steps: 0,
            rejected: 0,
            regrids: 0,
            is_finished: false,
            earlier: Vec::new(),
        };
        snapshot.map_or(Ok(()), |snapshot| simulation.restore(snapshot))?;
        Ok(simulation)
    }

    /// All that [`Self::of`] needs to go on from here. It is whole only after a step that succeeded.
    pub(crate) fn snapshot(&self) -> Snapshot {
        Snapshot {
            states: self.history.entries.clone(),
            pace: self.controller.as_ref().map(|controller| controller.pace),
            records: self.records.clone(),
            predictor: self.predictor,
            counts: self.counts().into_iter().map(|(name, count)| (name.to_owned(), count)).collect(),
            factors: self.controller.as_ref().and_then(|_| self.newton.factors()),
            hierarchy: self.refiner.as_ref().map(Refiner::hierarchy),
        }
    }

    fn restore(&mut self, mut snapshot: Snapshot) -> Result<(), Diagnostic> {
        snapshot.fit_multipliers(self.system.declared().last().map_or(0, |last| last.1.end), self.values().len());
        if (snapshot.states[0].values.len(), snapshot.records.len()) != (self.values().len(), self.records.len()) {
            return Err(Diagnostic::new("cannot resume: the checkpoint has another number of unknowns")
                .help("start from its fields with `start.from` instead"));
        }
        (self.history.entries, self.records, self.predictor) = (snapshot.states, snapshot.records, snapshot.predictor);
        self.earlier = snapshot.counts;
        let mut take =
            |name: &str| self.earlier.iter_mut().find(|c| c.0 == name).map_or(0, |c| std::mem::take(&mut c.1));
        (self.steps, self.rejected, self.newton.iterations) =
            (take("steps"), take("rejected_steps"), take("newton_iterations"));
        self.is_finished = true;
        if let Some((refiner, hierarchy)) = self.refiner.as_mut().zip(snapshot.hierarchy) {
            (refiner.next, refiner.most_unknowns) = (hierarchy.next(), hierarchy.most_unknowns);
        }
        if let Some((controller, pace)) = self.controller.as_mut().zip(snapshot.pace) {
            controller.restore(pace);
            self.is_finished = self.history.time() >= controller.settings.end * (1.0 - 1e-12);
        }
        if let Some(factors) = snapshot.factors.filter(|_| !self.is_finished) {
            self.newton.restore(&mut self.system, factors);
        }
        Ok(())
    }

    /// Makes [`Self::advance`] fail soon after `stop` is set.
    pub(crate) fn heed(&mut self, stop: &Arc<AtomicBool>) {
        self.newton.stop = stop.clone();
    }

    /// The steps taken; 0 for a steady problem.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// All Newton iterations so far.
    pub fn iterations(&self) -> usize {
        self.newton.iterations
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.history.time()
    }

    /// The unknowns at that time.
    pub fn values(&self) -> &[f64] {
        self.history.values()
    }

    /// Whether the end has been reached.
    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// The equations.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// The residual of the next step at `x`; with `linearise`, [`System::matrix`] becomes its Jacobian there.
    pub fn residual_at(&mut self, x: &[f64], linearise: bool) -> Vec<f64> {
        let moment = upcoming(&self.history, self.controller.as_ref());
        if linearise {
            self.newton.solver.linearise(&mut self.system, &moment, x);
        }
        self.system.residual(&moment, x).values
    }

    /// The present unknowns, with what the strong conditions prescribe for the next step.
    pub(crate) fn prescribed_start(&mut self) -> Result<Vec<f64>, Diagnostic> {
        let mut x = self.values().to_vec();
        self.system.prescribe(&upcoming(&self.history, self.controller.as_ref()), &mut x).map(|()| x)
    }

    /// Takes the next step, or solves a steady problem.
    pub fn advance(&mut self) -> Result<Progress, Error> {
        let (iterations, rejected) = (self.newton.iterations, self.rejected);
        let step = match self.controller.take() {
            Some(mut controller) => {
                let step = self.step(&mut controller);
                self.controller = Some(controller);
                step?
            }
            None => self.solve_steady().map(|()| 0.0)?,
        };
        if self.steps <= 1 && !self.is_stage {
            self.check_uniqueness();
        }
        Ok(Progress {
            steps: self.steps,
            time: self.time(),
            step,
            iterations: self.newton.iterations - iterations,
            rejected: self.rejected - rejected,
        })
    }

    /// Warns if the first solution is only one of many.
    fn check_uniqueness(&mut self) {
        let (start, x) = (std::time::Instant::now(), self.history.values());
        let loose = self.system.loose_fields(&self.history.now(), x, &self.evolving);
        for LooseField { field, rotates, cause, remedy } in &loose {
            let unknown = if *rotates { "a rigid motion" } else { "a constant" };
            let warning = Diagnostic::warning(format!("{cause}, so it is known only up to {unknown}"));
            self.system.warnings.push(warning.at(&self.system.fields[*field].span).help(remedy));
        }
        self.system.stopwatch.add("setup", start.elapsed());
        let is_solved_here = self.controller.is_none() && self.detour.is_none();
        if let Some(field) =
            (loose.is_empty() && is_solved_here).then(|| self.newton.undetermined(&mut self.system, x)).flatten()
        {
            let field = &self.system.fields[field];
            let cause = format!("the equations do not determine `{}`: rounding alone changes it", field.name);
            let remedy = "a boundary condition may be missing, or a penalty on `ghost` or `skeleton`";
            self.system.warnings.push(Diagnostic::warning(cause).at(&field.span).help(remedy));
        }
    }

    fn solve_steady(&mut self) -> Result<(), Error> {
        for pass in 0.. {
            self.solve_on_grid()?;
            let Some(refinement) = self.better_grid(pass)? else { break };
            self.regrid(refinement, None)?;
        }
        self.is_finished = true;
        Ok(())
    }

    fn solve_on_grid(&mut self) -> Result<(), Error> {
        let start = self.history.values().to_vec();
        let solved = solve(&mut self.system, &mut self.newton, &self.history.now(), start, PERSISTENT)?;
        let values = match (solved, &self.continuation) {
            (Ok(values), _) => values,
            (Err(failure), Some(continuation)) if !failure.is_immediate() => {
                let walk = continuation
                    .walk((self.values().len(), self.refiner.as_ref().map(|own| &own.current)), &self.newton.stop)?;
                (self.newton.iterations, self.detour) = (self.newton.iterations + walk.iterations, Some(walk.note));
                let mut values = walk.values;
                self.system.settle_gauges(&self.history.now(), &mut values);
                self.system.review_gauges(&self.history.now(), &mut values.clone());
                values
            }
            (Err(failure), _) => {
                let error = failure.describe(&self.system, "the steady solve", true, &self.evolving);
                let remedy =
                    "with `solver.continuation`, a load or a coefficient is walked to its value from an easier one";
                return Err(Error::Failure(if self.is_stage || !failure.is_newtons() {
                    error
                } else {
                    error.help(remedy)
                }));
            }
        };
        self.history.replace(values);
        Ok(())
    }

    pub(super) fn start_from(&mut self, values: &[f64]) {
        self.history.replace(values.to_vec());
    }

    /// How far each field may move through rounding alone, once there has been a solve.
    pub(crate) fn noise(&mut self) -> Vec<f64> {
        self.newton.noise(&self.system, &self.system.rounding(self.history.values(), None))
    }

    /// How the steady solve went, if it needed continuation.
    pub(crate) fn detour(&self) -> Option<&str> {
        self.detour.as_deref()
    }

    pub(crate) fn now(&self) -> Moment<'_> {
        self.history.now()
    }

    /// What the solves have shown to be doubtful since the last call.
    pub(crate) fn take_warnings(&mut self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.system.warnings)
    }

    /// What the linear solver has done.
    pub fn statistics(&self) -> Statistics {
        self.newton.solver.statistics()
    }

    pub(crate) fn counts(&self) -> Vec<(&'static str, usize)> {
        let linear = self.statistics();
        let earlier = |name| self.earlier.iter().find(|count| count.0 == name).map_or(0, |count| count.1);
        let own = [
            ("steps", self.steps),
            ("rejected_steps", self.rejected),
            ("newton_iterations", self.newton.iterations),
            ("residuals", self.system.counts[0]),
            ("jacobians", self.system.counts[1]),
            ("factorisations", linear.factorisations.iter().sum()),
            ("fallback_factorisations", linear.factorisations[1..].iter().sum()),
            ("linear_iterations", linear.iterations),
        ];
        let own = own.into_iter().chain(self.refiner.as_ref().map(|_| ("regrids", self.regrids)));
        own.map(|(name, count)| (name, count.saturating_add(earlier(name)))).collect()
    }

    pub(crate) fn stopwatch(&self) -> Stopwatch {
        let (mut stopwatch, linear) = (self.system.stopwatch.clone(), self.statistics());
        stopwatch.add("factorisation", linear.factorising);
        stopwatch.add("iteration", linear.iterating);
        stopwatch
    }
}

fn prepare(
    spaces: &FieldSpaces,
    equations: (Vec<Integral>, StrongConditions),
    (planner, plugin): (&Planner, Option<&SolverRecipe>),
    history: &History,
) -> Result<(Linear, System), Diagnostic> {
    let plan = planner.plan(&spaces.layout);
    let system = System::new(spaces, equations, (plan.way == Way::Direct, &planner.team), &history.now())?;
    Ok((Linear::new(&system, plan, plugin)?, system))
}

/// The moment at the end of the next step, or of the steady solve.
fn upcoming<'a>(history: &'a History, controller: Option<&Controller>) -> Moment<'a> {
    let next = controller.map(|controller| controller.propose(history.time()));
    next.map_or(history.now(), |step| history.next(step.end, step.length))
}

/// The outer error is in the input: a prescribed value that is not finite.
fn solve(
    system: &mut System,
    newton: &mut Newton,
    moment: &Moment,
    mut x: Vec<f64>,
    shortest: f64,
) -> Result<Result<Vec<f64>, Failure>, Diagnostic> {
    system.prescribe(moment, &mut x)?;
    system.settle_gauges(moment, &mut x);
    loop {
        // Other gauges make another matrix altogether.
        newton.distrusts_factors = system.point.is_none();
        if let Err(failure) = newton.solve(system, moment, &mut x, shortest) {
            return Ok(Err(failure));
        } else if !system.review_gauges(moment, &mut x) {
            return Ok(Ok(x));
        }
    }
}
