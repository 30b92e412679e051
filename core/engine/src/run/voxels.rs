//! A whole run on the voxels: one linear solve, with its checkpoints, and the results.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;
use std::time::Instant;

use cutform_case::{Case, describe_changes};
use cutform_diagnostic::{Diagnostic, Result, short};
use cutform_form::{Field, FieldKind, Symbol};
use cutform_io::OutputFolder;
use cutform_io::checkpoint::{self, Found, VoxelCheckpoint};
use cutform_plugin::{Column, Frame, Status, Step, Summary};
use cutform_voxel::{Ending, Floating, Solution, Solver};

use super::folder::{make_way, return_to};
use super::frames::sorted;
use super::job::Job;
use super::observer::{Observer, Outcome};
use super::outputs::Outputs;
use super::voxel_frames::{VoxelDrawing, is_partial};
use crate::comm::Comm;
use crate::error::Error;
use crate::parse::Cadence;
use crate::reports::{columns, no_finite_value, raise};
use crate::stages::Setup;
use crate::stopwatch::Stopwatch;
use crate::time_level::TimeLevel;
use crate::voxels::VoxelProblem;

/// Sources that cancel to this share of their size are balanced.
const BALANCED: f64 = 1e-3;

/// Past this, the rounding of a strong material's coefficients may outweigh a weak one's.
const MOST_CONTRAST: f64 = 1e7;

struct VoxelRun<'a> {
    problem: &'a VoxelProblem,
    job: &'a Job,
    observer: &'a mut dyn Observer,
    folder: OutputFolder,
    outputs: Outputs,
    /// After each iteration.
    errors: Vec<f64>,
    warnings: Vec<String>,
    started: Instant,
}

/// Refuses a checkpoint of another problem.
fn admit(case: &Case, problem: &VoxelProblem, checkpoint: &VoxelCheckpoint) -> Result<()> {
    let mut changes = case.changes_from(&case.recorded(&checkpoint.input)?);
    changes.retain(|change| {
        !change.is_harmless() && !["output", "reports", "geometry.file"].iter().any(|key| change.key.starts_with(key))
    });
    // The texts of the forms may differ, as long as their equations do not.
    let has_same_equations = || {
        let setup = Setup { needs_splines: None, ..Setup::default() };
        let recorded = case.recorded(&checkpoint.input).and_then(|old| old.with_geometry_of(case)?.equations());
        recorded.and_then(|old| setup.parse(&old)).is_ok_and(|old| {
            let [mut old, mut new] = [old.model, problem.model.clone()];
            (old.reports, new.reports) = Default::default();
            old.solves_the_same_as(&new)
        })
    };
    let what = match () {
        _ if checkpoint.fingerprint != problem.scheme.domain().fingerprint() => "the geometry has changed",
        _ if !changes.is_empty() || checkpoint.input.files != problem.input.files && !has_same_equations() => {
            "the form or its values have changed"
        }
        _ => return Ok(()),
    };
    Err(describe_changes(what, &changes, &checkpoint.input, &problem.input).help("leave out `--resume` to start anew"))
}

/// `locked` is the folder, if it has been opened.
pub(super) fn run(
    case: &Case,
    mut problem: VoxelProblem,
    (found, locked): (Found, Option<OutputFolder>),
    job: &Job,
    observer: &mut dyn Observer,
    started: Instant,
) -> std::result::Result<Outcome, Error> {
    let Found { of_voxels: earlier, damaged, .. } = found;
    earlier.iter().try_for_each(|checkpoint| admit(case, &problem, checkpoint))?;
    job.heed_stop(&Comm::default())?;
    problem
        .warnings
        .iter()
        .chain(damaged.iter().map(|(_, warning)| warning))
        .for_each(|warning| observer.warn(warning));
    problem.notes.iter().for_each(|note| observer.note(note));
    observer.begin(&problem.describe(), None);

    let dim = problem.scheme.domain().lattice().dim;
    let mut outputs =
        Outputs::new(problem.name.clone(), &mut problem.output, &problem.model, dim, None, Comm::default());
    outputs.unknowns = problem.scheme.unknowns();
    outputs.stopwatch = problem.stopwatch.clone();
    let (solver, floating) = outputs.stopwatch.time("assemble", || prepare(&problem))?;
    job.setting_up.store(false, Ordering::SeqCst);
    job.heed_stop(&Comm::default())?;

    let folder = locked.map_or_else(|| OutputFolder::open(&job.out), Ok)?;
    let mut x = vec![0.0; solver.size()];
    let mut errors = Vec::new();
    match earlier {
        Some(earlier) => {
            return_to(&folder, &earlier.input, &[], &damaged)?;
            observer.note(&format!("resuming from the checkpoint after iteration {}", earlier.errors.len()));
            x.iter_mut().zip(earlier.values).for_each(|(entry, value)| *entry = earlier.unit * f64::from(value));
            outputs.stopwatch.merge(&Stopwatch(earlier.seconds));
            errors = earlier.errors;
        }
        None => make_way(job, &problem.input, &folder, observer)?,
    }
    let warnings = problem.warnings.iter().map(|warning| warning.cause().to_owned()).collect();
    let mut run = VoxelRun { problem: &problem, job, observer, folder, outputs, errors, warnings, started };
    floating
        .iter()
        .filter_map(|floating| imbalance(&problem, floating).ok().flatten())
        .for_each(|warning| run.warn(&warning));
    let floating = Vec::from_iter(floating.iter().map(|floating| floating.component));
    let result = run
        .solve(solver, &mut x)
        .and_then(|()| run.record(&Solution::new(&problem.scheme, x, &floating)).map_err(Error::Failure));
    run.finish(result)
}

fn prepare(problem: &VoxelProblem) -> Result<(Solver, Vec<Floating>)> {
    let mut system = problem.scheme.assemble();
    if !system.is_finite() {
        let error = Diagnostic::new("the equations are not finite on the voxels").at(&problem.model.fields[0].span);
        return Err(
            error.help("look in the data and the conditions for a division by zero, or a root of a negative number")
        );
    }
    let floating = system.balance();
    floating.iter().try_for_each(|floating| imbalance(problem, floating).map(drop))?;
    Ok((Solver::new(system), floating))
}

/// A warning if a field has no level, or has sources that its gauge makes up for. Without a gauge those are an error.
fn imbalance(problem: &VoxelProblem, floating: &Floating) -> Result<Option<Diagnostic>> {
    let fields = &problem.model.fields;
    let Some(index) = fields.iter().position(|field| field.components.contains(&floating.component)) else {
        return Ok(None);
    };
    let Field { name, span, .. } = &fields[index];
    let warning = |cause: String, remedy: &str| Ok(Some(Diagnostic::warning(cause).at(span).help(remedy)));
    match (floating.imbalance > BALANCED, fields.iter().any(|field| field.kind == FieldKind::Gauge(index))) {
        (true, false) => Err(Diagnostic::new(format!(
            "the equations have no solution: nothing holds `{name}` against what drives it"
        ))
        .at(span)
        .help("a flow needs a wall, so check that the scan has solid; a source needs a boundary to leave by")),
        (true, true) => warning(
            format!(
                "the data for `{name}` do not balance: its gauge takes off {}% of them, evenly",
                short(100.0 * floating.imbalance)
            ),
            "make what enters equal to what leaves, or open a boundary",
        ),
        (false, false) => warning(
            format!("nothing sets the level of `{name}`, so its mean is taken to be zero"),
            "give it a value on a boundary, or a `gauge`",
        ),
        (false, true) => Ok(None),
    }
}

/// Solves a problem, and writes nothing.
pub(super) fn solve_for_reports(problem: &VoxelProblem, job: &Job) -> std::result::Result<Vec<(Column, f64)>, Error> {
    let VoxelProblem { model, scheme, reductions, .. } = problem;
    let (mut solver, floating) = prepare(problem)?;
    let mut x = vec![0.0; solver.size()];
    let mut iterations = 0;
    let ending = solver.solve(&mut x, problem.tolerance / scheme.contrast(), |_, _| {
        iterations += 1;
        if job.stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    drop(solver);
    match ending {
        Ending::Converged => {}
        Ending::Stopped => return Err(Error::Interrupted(Diagnostic::warning("the run was interrupted"))),
        _ => return Err(stalled(iterations)),
    }
    let solution = Solution::new(scheme, x, &Vec::from_iter(floating.iter().map(|floating| floating.component)));
    let level = TimeLevel::at_rest(0.0, &[], problem.cell_size);
    let level =
        TimeLevel { reductions: &reductions.evaluate(model, &solution, &|symbol| level.uniform(symbol)), ..level };
    let values =
        model.reports.iter().flat_map(|report| model.evaluate(&report.entries, |symbol| level.uniform(symbol)));
    Ok(columns(model).into_iter().zip(values).collect())
}

fn stalled(iterations: usize) -> Error {
    Error::Failure(
        Diagnostic::new(format!("the error stopped falling after {iterations} iterations"))
            .note("the equations may have no solution, as when a sealed part has a source or a loose one a load")
            .help("leave such parts out, as `direction` does; lower the contrast of the materials; or raise `solver.tolerance`"),
    )
}

impl VoxelRun<'_> {
    fn warn(&mut self, warning: &Diagnostic) {
        self.observer.warn(warning);
        self.warnings.push(warning.cause().to_owned());
    }

    fn seconds(&self) -> Stopwatch {
        let mut seconds = self.outputs.stopwatch.clone();
        seconds.add("total", self.started.elapsed());
        seconds.0.sort_by_key(|phase| phase.0 == "total");
        seconds
    }

    fn checkpoint(&mut self, x: &[f64]) -> Result<()> {
        let unit = x.iter().fold(f64::MIN_POSITIVE, |max, entry| entry.abs().max(max));
        let checkpoint = VoxelCheckpoint {
            input: self.problem.input.clone(),
            fingerprint: self.problem.scheme.domain().fingerprint(),
            errors: self.errors.clone(),
            seconds: self.seconds().0,
            values: x.iter().map(|entry| (entry / unit) as f32).collect(),
            unit,
        };
        self.outputs.stopwatch.time("checkpoint", || checkpoint::write_voxels(&checkpoint, &self.folder))?;
        self.outputs
            .each(Some(&self.folder), |plugin, _, run, folder| plugin.convergence(run, &checkpoint.errors, folder))
    }

    /// Frees the solver before it writes the last checkpoint.
    fn solve(&mut self, mut solver: Solver, x: &mut [f64]) -> std::result::Result<(), Error> {
        let start = |run: &mut Self| {
            run.problem.input.all().try_for_each(|(name, text)| run.folder.put(name, text.as_bytes()))?;
            run.outputs.each(Some(&run.folder), |plugin, _, run, folder| plugin.start(run, folder))
        };
        start(self).map_err(Error::Failure)?;
        if self.problem.scheme.contrast() > MOST_CONTRAST {
            let cause = format!(
                "a coefficient varies {}-fold, and the voxels keep seven digits of each",
                short(self.problem.scheme.contrast())
            );
            self.warn(
                &Diagnostic::warning(cause).help("check that a contrast of 1e6 gives the answer that you expect of it"),
            );
        }
        let begun = Instant::now();
        let mut saved_at = begun;
        let mut saved = Ok(());
        let ending = solver.solve(x, self.problem.tolerance / self.problem.scheme.contrast(), |x, error| {
            self.errors.push(error);
            self.observer.iteration(self.errors.len(), error);
            let is_due = match self.problem.output.checkpoint {
                Cadence::Steps(count) => self.errors.len().is_multiple_of(count),
                Cadence::Clock(interval) => saved_at.elapsed() >= interval,
            };
            if is_due {
                saved = self.checkpoint(x);
                saved_at = Instant::now();
            }
            if saved.is_err() || self.job.stop.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        drop(solver);
        self.outputs.stopwatch.add("solve", begun.elapsed());
        saved.and_then(|()| self.checkpoint(x)).map_err(Error::Failure)?;
        match ending {
            Ending::Converged => Ok(()),
            Ending::Stopped => Err(Error::Interrupted(Diagnostic::warning("the run was interrupted").help(format!(
                "{} holds a checkpoint after iteration {}; `--resume` goes on from there",
                self.job.out.display(),
                self.errors.len()
            )))),
            _ => Err(stalled(self.errors.len())),
        }
    }

    /// Gives the value of each report.
    fn record(&mut self, solution: &Solution) -> Result<Vec<f64>> {
        let VoxelProblem { model, reductions, cell_size, .. } = self.problem;
        let level = TimeLevel::at_rest(0.0, &[], *cell_size);
        let reductions = self
            .outputs
            .stopwatch
            .time("reports", || reductions.evaluate(model, solution, &|symbol| level.uniform(symbol)));
        let level = TimeLevel { reductions: &reductions, ..level };
        let uniform = |symbol| level.uniform(symbol);
        let mut reports = Vec::new();
        for report in &model.reports {
            let values = model.evaluate(&report.entries, uniform);
            if values.iter().any(|value| !value.is_finite()) {
                self.warn(&no_finite_value(&format!("the report `{}`", report.name), &report.span));
            }
            reports.extend(values);
        }
        model
            .warnings
            .iter()
            .filter_map(|warning| raise(model, warning, &uniform, ""))
            .for_each(|warning| self.warn(&warning));
        let step = Step {
            number: 0,
            time: 0.0,
            length: 0.0,
            iterations: 1,
            rejected: 0,
            reports: &reports,
            warnings: &self.warnings,
        };
        self.outputs.each(Some(&self.folder), |plugin, _, run, folder| plugin.step(run, &step, folder))?;
        self.draw(solution, &uniform)?;
        Ok(reports)
    }

    fn draw(&mut self, solution: &Solution, uniform: &(dyn Fn(Symbol) -> f64 + Sync)) -> Result<()> {
        let VoxelProblem { scheme, drawn, output, .. } = self.problem;
        let is_wanted = self.outputs.plugins.iter().any(|instance| instance.plugin.wants_frames());
        let Some((drawn, program)) = drawn.as_ref().filter(|_| is_wanted) else { return Ok(()) };
        if is_partial(scheme.domain()) && self.outputs.plugins.iter().all(|instance| !instance.plugin.wants_voxels()) {
            self.observer.note("only some of the voxels are drawn; the outputs `vti`, `npy` and `tiff` save all");
        }
        let drawing = VoxelDrawing::new(scheme.domain());
        let values = sorted(
            drawn,
            solution.in_voxels(program, uniform, &drawing.voxels).into_iter().map(|values| drawing.at_points(values)),
        );
        let along = |points: &[_]| sorted(drawn, solution.at_points(program, uniform, points).into_iter());
        let lines = Vec::from_iter(output.lines.iter().map(|line| line.with(along(&line.points))));
        let VoxelDrawing { points, connectivity, ends, .. } = &drawing;
        let frame = Frame { number: 0, time: 0.0, points, connectivity, ends, values: &values, lines: &lines };
        let [width, height, _] = scheme.domain().lattice().cells;
        let slice = |z: usize| {
            let voxels = Vec::from_iter((0..height).flat_map(|y| (0..width).map(move |x| [x, y, z as i32])));
            sorted(drawn, solution.in_voxels(program, uniform, &voxels).into_iter())
        };
        let whole = output.raster.frame(0, &slice);
        self.outputs.each(Some(&self.folder), |plugin, _, run, folder| {
            plugin.frame(run, &frame, folder)?;
            plugin.voxels(run, &whole, folder)
        })
    }

    fn finish(mut self, result: std::result::Result<Vec<f64>, Error>) -> std::result::Result<Outcome, Error> {
        let seconds = self.seconds();
        let summary = Summary {
            status: match &result {
                Ok(_) => Status::Ok,
                Err(Error::Interrupted(_)) => Status::Interrupted,
                Err(error) => Status::Failed(error.diagnostic().cause()),
            },
            time: 0.0,
            reports: result.as_deref().unwrap_or_default(),
            counts: &[
                ("steps", 0),
                ("newton_iterations", 1),
                ("linear_iterations", self.errors.len()),
                ("voxels", self.problem.scheme.domain().count()),
            ],
            seconds: &seconds.phases(),
            warnings: &self.warnings,
        };
        let finished =
            self.outputs.each(Some(&self.folder), |plugin, _, run, folder| plugin.finish(run, &summary, folder));
        if let Some(aside) = self.folder.aside() {
            self.observer.note(&format!("the earlier results were moved to {}", aside.display()));
        }
        let reports = self.outputs.reports.into_iter().zip(result?).collect();
        finished.map_err(Error::Failure)?;
        Ok(Outcome::new(reports, &self.problem.output.units, [0, 1], &seconds))
    }
}
