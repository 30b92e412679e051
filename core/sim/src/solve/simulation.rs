//! Takes a problem from its initial state to its end.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use cutform_form::Diagnostic;
use cutform_linear::{Solver, Statistics};

use super::control::{Control, Controller, STEP_LIMIT};
use super::failure::Failure;
use super::history::History;
use super::newton::Newton;
use super::projection::initial_values;
use super::system::too_large;
use super::{Continuation, Moment, System, TimeSettings};
use crate::checkpoint::Snapshot;
use crate::stopwatch::Stopwatch;
use crate::{Error, Problem, short};

/// A solution that starts from nothing can keep its relative error however short the first step is. After so many
/// tries that step is short enough for its error not to matter.
const FIRST_STEP_TRIES: usize = 6;

/// Under error control, a field counts as at least this share of the largest that it has been.
const SMALLEST_SHARE: f64 = 1e-3;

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
    /// What a steady solve falls back on, and the way that this took.
    continuation: Option<Continuation>,
    detour: Option<String>,
    /// Whether each field is under `dt`, and the largest that it has been.
    evolving: Vec<bool>,
    records: Vec<f64>,
    /// The degree of extrapolation that promises the best start for the next step.
    predictor: usize,
    steps: usize,
    rejected: usize,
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
        let (integrals, strong) = (std::mem::take(&mut problem.integrals), std::mem::take(&mut problem.strong));
        let (discretisation, time) = (&mut problem.discretisation, problem.settings.time.clone());
        let (layout, fields) = (discretisation.layout.clone(), discretisation.model.fields.clone());
        let (now, order) = time.as_ref().map_or((0.0, 0), |time| (time.start, time.order));
        let mut history = History::new(now, vec![0.0; layout.size()], order, layout.mesh().grid().cell_size());
        let linear = problem.settings.linear.take();
        let prepare = || {
            let system = System::new(&layout, &fields, integrals, strong, &history.now())?;
            let solver = match linear {
                Some(plugin) => Solver::delegating(Box::new(plugin), &system.unknowns()),
                None => Solver::new(system.matrix(), &system.unknowns()).map_err(too_large)?,
            };
            Ok::<_, Diagnostic>((solver, system))
        };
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
            evolving: discretisation.model.evolving(),
            system,
            newton,
            history,
            controller: time.map(Controller::new),
            continuation: problem.continuation.take(),
            detour: None,
            predictor: 0,
            steps: 0,
            rejected: 0,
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
        }
    }

    fn restore(&mut self, snapshot: Snapshot) -> Result<(), Diagnostic> {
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
        let next = self.controller.as_ref().map(|controller| controller.propose(self.history.time()));
        let moment = next.map_or(self.history.now(), |(time, step)| self.history.next(time, step));
        if linearise && self.system.linearise(&moment, x) {
            self.newton.solver.matrix_changed();
        }
        self.system.residual(&moment, x).values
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
        Ok(Progress {
            steps: self.steps,
            time: self.time(),
            step,
            iterations: self.newton.iterations - iterations,
            rejected: self.rejected - rejected,
        })
    }

    fn solve_steady(&mut self) -> Result<(), Error> {
        let start = self.history.values().to_vec();
        let solved = solve(&mut self.system, &mut self.newton, &self.history.now(), start, PERSISTENT)?;
        let values = match (solved, &self.continuation) {
            (Ok(values), _) => values,
            (Err(failure), Some(continuation)) if !failure.is_immediate() => {
                let walk = continuation.walk(self.values().len(), &self.newton.stop)?;
                (self.newton.iterations, self.detour) = (self.newton.iterations + walk.iterations, Some(walk.note));
                walk.values
            }
            (Err(failure), _) => return Err(Error::Failure(failure.describe(&self.system, "the steady solve", true))),
        };
        self.history.replace(values);
        self.is_finished = true;
        Ok(())
    }

    pub(super) fn start_from(&mut self, values: &[f64]) {
        self.history.replace(values.to_vec());
    }

    /// How the steady solve went, if it needed continuation.
    pub(crate) fn detour(&self) -> Option<&str> {
        self.detour.as_deref()
    }

    fn step(&mut self, controller: &mut Controller) -> Result<f64, Error> {
        let now = self.history.time();
        let (time, step, values, error) = loop {
            let (time, step) = controller.propose(now);
            let when = format!("step {} (from t = {} s, {} s long)", self.steps + 1, short(now), short(step));
            let too_short = |cause: &str| {
                let error = Diagnostic::new(format!("{when} failed: {cause}"));
                Error::Failure(error.help(
                    "the solution may blow up or jump here; if not, raise `time.tolerance` or lower `time.min_step`",
                ))
            };
            if time <= now || self.steps == STEP_LIMIT {
                return Err(too_short("the steps have become too short to reach the end"));
            }
            let tried = self.try_step(time, step, controller.settings.control)?.map(|values| {
                let TimeSettings { control, tolerance, .. } = controller.settings;
                ((control == Control::Error).then(|| self.error(time, step, &values, tolerance)), values)
            });
            match tried {
                Ok((Some((error, order)), _))
                    if error > 1.0 && (self.steps > 0 || self.rejected < FIRST_STEP_TRIES) =>
                {
                    if !controller.reject(step, Some((error, order))) {
                        return Err(too_short("its error is too large, and no shorter step is allowed"));
                    }
                }
                Ok((error, values)) => break (time, step, values, error),
                Err(failure) if failure.is_immediate() || !controller.reject(step, None) => {
                    return Err(Error::Failure(failure.describe(&self.system, &when, false)));
                }
                Err(_) => {}
            }
            self.rejected += 1;
        };

        controller.accept(now, step, error);
        self.predictor = self.best_predictor(step, &values);
        self.records.iter_mut().zip(self.newton.peaks(&values)).for_each(|(record, peak)| *record = record.max(peak));
        self.history.push(time, step, values);
        (self.steps, self.is_finished) = (self.steps + 1, time >= controller.settings.end);
        Ok(step)
    }

    /// Solves for the end of a step. A prediction from which a whole update fails is dropped for the last state.
    fn try_step(&mut self, time: f64, step: f64, control: Control) -> Result<Result<Vec<f64>, Failure>, Diagnostic> {
        let degree = if self.system.is_linear { 0 } else { self.predictor.min(self.history.trusted_degree(step)) };
        let (moment, system, newton) = (self.history.next(time, step), &mut self.system, &mut self.newton);
        if degree > 0
            && let Ok(values) = solve(system, newton, &moment, self.history.extrapolate(step, degree), 1.0)?
        {
            return Ok(Ok(values));
        }
        let shortest = if control == Control::Fixed { PERSISTENT } else { IMPATIENT };
        solve(system, newton, &moment, self.history.values().to_vec(), shortest)
    }

    /// The degree that would have foretold `values` best, or one more if that was the highest to be had.
    fn best_predictor(&self, step: f64, values: &[f64]) -> usize {
        let (highest, scales) = (self.history.trusted_degree(step), self.newton.peaks(values));
        let miss = |degree| -> f64 {
            let misses = self.newton.peaks(&difference(values, &self.history.extrapolate(step, degree)));
            misses.iter().zip(&scales).filter(|(_, scale)| **scale > 0.0).map(|(miss, scale)| miss / scale).sum()
        };
        let best = (0..=highest)
            .map(|degree| (miss(degree), degree))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(0, |best| best.1);
        // The initial state need not meet the equations, so nothing is drawn through it.
        (best + usize::from(best == highest)).min(self.steps)
    }

    /// The error of a step over the tolerance, in the fields under `dt`, and the order of that estimate.
    ///
    /// It comes from the distance to an extrapolation. The first step has none, and is compared with two half steps.
    fn error(&mut self, time: f64, step: f64, values: &[f64], tolerance: f64) -> (f64, usize) {
        let order = self.history.order_of(step).min(self.history.degree());
        let (other, share) = match order {
            0 => (self.two_halves(time, step), 2.0),
            _ => {
                let rate = self.history.next(time, step).rates[0];
                (Some(self.history.extrapolate(step, order)), 1.0 / (rate * self.history.distance(step, order)))
            }
        };
        let Some(other) = other else { return (f64::INFINITY, 1) };
        let (errors, sizes) = (self.newton.peaks(&difference(values, &other)), self.newton.peaks(values));
        let noise = self.newton.noise(&self.system.rounding(values, None));
        let allowed =
            |field: usize| tolerance * sizes[field].max(SMALLEST_SHARE * self.records[field]) + 100.0 * noise[field];
        let ratios =
            (0..errors.len()).filter(|&field| self.evolving[field]).map(|field| share * errors[field] / allowed(field));
        (ratios.fold(0.0, f64::max), order.max(1))
    }

    fn two_halves(&mut self, time: f64, step: f64) -> Option<Vec<f64>> {
        let mut values = self.history.values().to_vec();
        for end in [time - step / 2.0, time] {
            let start = Moment {
                times: [end, end - step / 2.0, 0.0],
                past: [&values; 2],
                ..self.history.next(end, step / 2.0)
            };
            values = solve(&mut self.system, &mut self.newton, &start, values.clone(), IMPATIENT).ok()?.ok()?;
        }
        Some(values)
    }

    pub(crate) fn now(&self) -> Moment<'_> {
        self.history.now()
    }

    /// What the first solve has shown to be doubtful.
    pub(crate) fn warnings(&self) -> Vec<Diagnostic> {
        self.system.level_warnings().collect()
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
        own.map(|(name, count)| (name, count.saturating_add(earlier(name)))).into()
    }

    pub(crate) fn stopwatch(&self) -> Stopwatch {
        let (mut stopwatch, linear) = (self.system.stopwatch.clone(), self.statistics());
        stopwatch.add("factorisation", linear.factorising);
        stopwatch.add("iteration", linear.iterating);
        stopwatch
    }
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
    Ok(newton.solve(system, moment, &mut x, shortest).map(|()| x))
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}
