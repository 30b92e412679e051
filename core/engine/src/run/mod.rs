//! A whole run: solve, record, checkpoint, and tell an observer how it goes.

mod curve;
mod directions;
mod folder;
mod frames;
mod job;
mod observer;
mod outputs;
mod parcel;
mod recorder;
mod voxel_frames;
mod voxels;

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use cutform_case::{Case, keys};
use cutform_diagnostic::{Diagnostic, ErrorKind, short};
use cutform_io::checkpoint::{self, Checkpoint, Found, Input, Record, Snapshot, Spaces, Unrecorded};
use cutform_io::names::START_FILE;
use cutform_io::{Extent, OutputFolder};
use cutform_plugin::{Output, Status};

use self::folder::{make_way, return_to};
pub use self::job::Job;
pub use self::observer::{Observer, Outcome};
use self::recorder::Recorder;
use crate::VERSION;
use crate::analysis::{Progress, Simulation};
use crate::comm::Comm;
use crate::discretised::Discretised;
use crate::error::Error;
use crate::parse::{Cadence, ShownUnit};
use crate::plugins::Instance;
use crate::problem::Problem;
use crate::resume::resumed;
use crate::stages::Setup;
use crate::stopwatch::Stopwatch;

/// So many fallbacks are kept at any cost. Later ones may take one part in so many of the run's time.
const FIRST_FALLBACKS: usize = 50;
const FALLBACK_SHARE: u32 = 100;

/// Solves a case and writes its results. Nothing in the folder is touched until the case has passed its checks.
pub fn run(case: &Case, job: &Job, observer: &mut dyn Observer) -> Result<Outcome, Error> {
    job.setting_up.store(true, Ordering::SeqCst);
    let direction = case.root().ok().and_then(|root| root.node(keys::DIRECTION)?.word("`direction`").ok());
    let outcome = match direction {
        Some(direction) if direction.text == "all" => directions::run_each(case, job, observer, run),
        _ if case.root().is_ok_and(|root| root.has(keys::CURVE)) => {
            let admit = |case: &Case, job: &Job| prepare(case, job, &Comm::default()).map(drop);
            curve::run(case, job, observer, curve::Runner { admit, run: set_up_and_run })
        }
        _ => set_up_and_run(case, job, observer, None),
    };
    job.setting_up.store(false, Ordering::SeqCst);
    outcome
}

/// `listener` is a further output, of a run on splines.
fn set_up_and_run(
    case: &Case,
    job: &Job,
    observer: &mut dyn Observer,
    listener: Option<Instance<dyn Output>>,
) -> Result<Outcome, Error> {
    let started = Instant::now();
    let comm = Comm::new(job.ranks.clone());
    let open =
        |is_due: bool| comm.agree((is_due && comm.rank() == 0).then(|| OutputFolder::open(&job.out)).transpose());
    let locked = open(job.resume && job.out.exists())?;
    let (problem, Found { checkpoint, damaged, .. }) = match comm.agree(prepare(case, job, &comm))? {
        (Discretised::Splines(problem), found) => (*problem, found),
        (Discretised::Voxels(problem), found) => {
            return voxels::run(case, *problem, (found, locked), job, observer, started);
        }
        (Discretised::Spheres(_), _) => unreachable!("a curve runs only its diffuse interface here"),
    };
    job.heed_stop(&comm)?;
    let work_so_far = checkpoint.iter().flat_map(|found| &found.solve.counts).map(|&(_, count)| count as f64).sum();
    comm.compare(&[problem.unknowns() as f64, work_so_far])?;
    problem
        .warnings
        .iter()
        .chain(damaged.iter().map(|(_, warning)| warning))
        .for_each(|warning| observer.warn(warning));
    problem.notes().iter().for_each(|note| observer.note(note));
    let time = problem.discrete.time.clone();
    observer.begin(&problem.describe(), time.as_ref().map(|time| [time.start, time.end]));

    let Problem { discrete, name, input, spaces, mut output, warnings, stopwatch, .. } = problem;
    output.plugins.extend(listener);
    let start = discrete.start.as_ref().map(|start| start.source.encode());
    let (snapshot, earlier) = checkpoint
        .map(|Checkpoint { solve, input, record, files, .. }| (solve, Earlier { input, record, files }))
        .unzip();
    let mut simulation = Simulation::of(discrete, snapshot)?;
    simulation.heed(&job.stop);
    let is_steady = time.is_none();
    let cadence = output.checkpoint;
    let units = output.units.clone();
    let mut recorder = comm.agree(Recorder::new(name, output, time, &mut simulation, stopwatch))?;
    job.setting_up.store(false, Ordering::SeqCst);
    job.heed_stop(&comm)?;

    let folder = open(locked.is_none())?.or(locked);
    comm.agree(match (&folder, &earlier) {
        (Some(folder), Some(earlier)) => return_to(folder, &earlier.input, &earlier.files, &damaged),
        (Some(folder), None) => make_way(job, &input, folder, observer),
        (None, _) => Ok(()),
    })?;
    let saved = earlier.is_some().then(|| (simulation.steps(), simulation.time()));
    let unrecorded = earlier.and_then(|earlier| {
        observer.note(&format!("resuming from the checkpoint {}", at_step(simulation.steps(), simulation.time())));
        recorder.restore(earlier.record, simulation.time())
    });
    let mut run = Run {
        simulation,
        recorder,
        folder: folder.as_ref(),
        comm,
        observer,
        input,
        spaces,
        cadence,
        units,
        saved,
        unsaved: None,
        fallback: None,
        fallbacks_kept: 0,
        spent_on_fallbacks: Duration::ZERO,
        started,
        clock: Instant::now(),
    };
    warnings.iter().for_each(|warning| run.keep(warning));
    let result = run.begin(start, is_steady, unrecorded).and_then(|()| run.march(job));
    run.finish(result, job)
}

/// The problem, on the grid of the checkpoint if there is one to go on from.
fn prepare(case: &Case, job: &Job, comm: &Comm) -> Result<(Discretised, Found), Diagnostic> {
    let found = if job.resume { checkpoint::find(&job.out)? } else { Found::default() };
    let setup = Setup { comm: comm.clone(), ..Setup::with(job.stages.clone()) };
    let problem = match &found.checkpoint {
        Some(checkpoint) => Discretised::Splines(Box::new(resumed(case, &setup, checkpoint, &job.out)?)),
        None => Discretised::new(case, &setup)?,
    };
    if found.of_voxels.is_some() && matches!(problem, Discretised::Splines(_)) {
        let error =
            Diagnostic::new("cannot resume: the checkpoint is of a solve on the voxels, and this case has splines");
        return Err(error.of_kind(ErrorKind::CannotResume).help("leave out `--resume` to start anew"));
    }
    Ok((problem, found))
}

/// What a run had written at its checkpoint.
struct Earlier {
    input: Input,
    record: Record,
    files: Vec<(String, Option<Vec<u8>>)>,
}

fn at_step(steps: usize, time: f64) -> String {
    if steps == 0 { "of the steady solve".into() } else { format!("after step {steps}, at t = {} s", short(time)) }
}

struct Run<'a> {
    simulation: Simulation,
    recorder: Recorder,
    /// Only the first rank has it.
    folder: Option<&'a OutputFolder>,
    comm: Comm,
    observer: &'a mut dyn Observer,
    input: Input,
    spaces: Spaces,
    cadence: Cadence,
    units: Vec<ShownUnit>,
    /// The step and the time of the last checkpoint.
    saved: Option<(usize, f64)>,
    /// The last good state, if it has no checkpoint yet. A step that fails spoils the simulation's own.
    unsaved: Option<Snapshot>,
    /// What becomes the checkpoint if an output fails. Only the first rank has it.
    fallback: Option<Fallback>,
    fallbacks_kept: usize,
    spent_on_fallbacks: Duration,
    started: Instant,
    /// When the last checkpoint was written.
    clock: Instant,
}

/// A run between a step and its output. An output that fails leaves the plugins and their files half way.
struct Fallback {
    progress: Progress,
    solve: Snapshot,
    record: Record,
    extent: Extent,
}

/// What ended the steps: the inner error is the solver's, and the outer one a failure to record.
type Ending = Result<Result<(), Error>, Diagnostic>;

impl Run<'_> {
    /// Keeps the cause of a warning for the outputs.
    fn keep(&mut self, warning: &Diagnostic) {
        let causes = &mut self.recorder.record.warnings;
        if !causes.iter().any(|cause| cause == warning.cause()) {
            causes.push(warning.cause().to_owned());
        }
    }

    /// Writes what is needed to run the case again, and the first row or the one that the checkpoint lacks.
    fn begin(
        &mut self,
        start: Option<Vec<u8>>,
        is_steady: bool,
        unrecorded: Option<Unrecorded>,
    ) -> Result<(), Diagnostic> {
        let write = |name: &str, contents: &[u8]| {
            self.comm.agree(self.folder.map_or(Ok(()), |folder| folder.put(name, contents)))
        };
        start.map_or(Ok(()), |start| write(START_FILE, &start))?;
        self.input.all().try_for_each(|(name, text)| write(name, text.as_bytes()))?;
        self.recorder.start(self.folder)?;
        self.tell_of_edits();
        if let Some(Unrecorded { step, iterations, rejected, .. }) = unrecorded {
            let (steps, time) = (self.simulation.steps(), self.simulation.time());
            self.record(&Progress { steps, time, step, iterations, rejected })?;
            self.unsaved = Some(self.simulation.snapshot());
            return Ok(());
        } else if self.saved.is_some() && self.stop().is_some() {
            return self.recorder.measure(&mut self.simulation).map(drop);
        } else if is_steady || self.saved.is_some() {
            return Ok(());
        }
        self.record(&Progress { time: self.simulation.time(), ..Progress::default() })
    }

    fn warn(&mut self, warnings: Vec<Diagnostic>) {
        for warning in warnings {
            self.observer.warn(&warning);
            self.keep(&warning);
        }
    }

    fn tell_of_edits(&mut self) {
        let Some((folder, aside)) = self.folder.and_then(|folder| Some((folder, folder.aside()?))) else { return };
        for name in folder.take_edited() {
            self.observer.note(&format!("`{name}` has been edited, and is kept as {}", aside.join(&name).display()));
        }
    }

    fn record(&mut self, progress: &Progress) -> Result<(), Diagnostic> {
        let warnings = self.recorder.measure(&mut self.simulation)?;
        self.warn(warnings);
        self.recorder.step(&mut self.simulation, progress, self.folder)
    }

    /// The case's `stop`, as it is written.
    fn stop(&self) -> Option<String> {
        self.simulation.discretisation().model.stop.as_ref().map(|stop| stop.span.text().to_owned())
    }

    fn is_finished(&self) -> bool {
        self.simulation.is_finished() || self.recorder.is_stopped
    }

    fn march(&mut self, job: &Job) -> Ending {
        let mut result = Ok(());
        while !self.is_finished() && result.is_ok() {
            match self.simulation.advance() {
                Ok(progress) => self.after(&progress)?,
                Err(error) => result = Err(error),
            }
            if self.comm.any(job.stop.load(Ordering::Relaxed)) && !self.is_finished() {
                result = Err(Error::Interrupted(Diagnostic::warning("the run was interrupted")));
            }
        }
        let time = short(self.simulation.time());
        match (self.stop(), self.recorder.is_stopped, self.simulation.is_finished()) {
            (Some(stop), true, false) => self.observer.note(&format!("stopped at t = {time} s, since {stop}")),
            (Some(stop), false, true) => {
                self.observer.note(&format!("`time.end` is reached at {time} s, before {stop}"))
            }
            _ => {}
        }
        // The last state is drawn after its checkpoint, so that a run which is taken further keeps its even frames.
        self.checkpoint(false)?;
        self.recorder.draw(&mut self.simulation, self.folder)?;
        Ok(result)
    }

    fn after(&mut self, progress: &Progress) -> Result<(), Diagnostic> {
        let warnings = self.simulation.take_warnings();
        self.warn(warnings);
        self.keep_fallback(progress);
        self.record(progress)?;
        self.simulation.continuation_note().into_iter().for_each(|note| self.observer.note(note));
        self.observer.share_done(self.recorder.share_done);
        self.observer.progress(progress);
        self.unsaved = Some(self.simulation.snapshot());
        let is_due = match self.cadence {
            Cadence::Steps(count) => progress.steps.is_multiple_of(count),
            Cadence::Clock(interval) => self.comm.any(self.clock.elapsed() >= interval),
        };
        if is_due { self.checkpoint(true) } else { Ok(()) }
    }

    /// With `flush`, the other files are first brought to the disk as well.
    fn checkpoint(&mut self, flush: bool) -> Result<(), Diagnostic> {
        let Some(solve) = self.unsaved.take() else { return Ok(()) };
        let (start, seconds) = (Instant::now(), self.seconds());
        let write = |folder: &OutputFolder| {
            if flush {
                folder.flush();
            }
            self.save(solve, self.recorder.save(seconds)?, folder.extent(), folder)
        };
        self.comm.agree(self.folder.map_or(Ok(()), write))?;
        (self.saved, self.clock) = (Some((self.simulation.steps(), self.simulation.time())), Instant::now());
        self.fallback = None;
        self.recorder.stopwatch().add("checkpoint", start.elapsed());
        Ok(())
    }

    fn save(&self, solve: Snapshot, record: Record, extent: Extent, folder: &OutputFolder) -> Result<(), Diagnostic> {
        let checkpoint = Checkpoint {
            program: VERSION.into(),
            input: self.input.clone(),
            spaces: self.spaces.clone(),
            solve,
            record,
            files: folder.files(extent),
        };
        checkpoint::write(&checkpoint, folder)
    }

    /// Where steps are so quick that this would slow them, the fallback is some steps old.
    fn keep_fallback(&mut self, progress: &Progress) {
        let is_affordable =
            self.fallbacks_kept < FIRST_FALLBACKS || self.spent_on_fallbacks < self.started.elapsed() / FALLBACK_SHARE;
        let Some(folder) = self.folder.filter(|_| is_affordable) else { return };
        let start = Instant::now();
        let seconds = self.seconds();
        // A plugin that cannot save its state is blamed at the next checkpoint.
        if let Ok(record) = self.recorder.save_before(progress, seconds) {
            let solve = self.simulation.snapshot();
            self.fallback = Some(Fallback { progress: *progress, solve, record, extent: folder.extent() });
        }
        self.fallbacks_kept += 1;
        self.spent_on_fallbacks += start.elapsed();
    }

    /// Checkpoints the fallback, after a failure to record.
    fn fall_back(&mut self) {
        let Some((fallback, folder)) = self.fallback.take().zip(self.folder) else { return };
        // If this fails too, the first failure is the one to tell of.
        if self.save(fallback.solve, fallback.record, fallback.extent, folder).is_ok() {
            self.saved = Some((fallback.progress.steps, fallback.progress.time));
        }
    }

    fn seconds(&mut self) -> Stopwatch {
        let mut seconds = self.recorder.stopwatch().clone();
        seconds.merge(&self.simulation.stopwatch());
        seconds.add("total", self.started.elapsed());
        seconds.0.sort_by_key(|phase| phase.0 == "total");
        seconds
    }

    fn finish(mut self, ending: Ending, job: &Job) -> Result<Outcome, Error> {
        if ending.is_err() {
            self.fall_back();
        }
        let (result, seconds) = (ending.map_err(Error::Failure).flatten(), self.seconds());
        let status = match &result {
            Ok(()) => Status::Ok,
            Err(Error::Interrupted(_)) => Status::Interrupted,
            Err(error) => Status::Failed(error.diagnostic().cause()),
        };
        let finished = self.recorder.finish(&self.simulation, status, &seconds, self.folder).map_err(Error::Failure);
        self.tell_of_edits();
        if let Some(aside) = self.folder.and_then(OutputFolder::aside) {
            self.observer.note(&format!("the earlier results were moved to {}", aside.display()));
        }
        result.and(finished).map_err(|error| match self.saved {
            Some((steps, time)) => {
                let place = format!("{} holds a checkpoint {}", job.out.display(), at_step(steps, time));
                error.map(|message| message.help(format!("{place}; `--resume` goes on from there")))
            }
            None => error,
        })?;
        let reports = Vec::from_iter(self.recorder.columns().iter().cloned().zip(self.recorder.record.reports.clone()));
        Ok(Outcome::new(reports, &self.units, [self.simulation.steps(), self.simulation.iterations()], &seconds))
    }
}
