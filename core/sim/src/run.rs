//! A whole run: solve, record, and tell an observer how it goes.

use std::path::Path;
use std::time::Instant;

use cutform_assembly::InstructionSet;
use cutform_form::Diagnostic;
use cutform_plugin::{Column, Summary};

use crate::record::{OutputFolder, Recorder};
use crate::{Case, Error, Problem, Progress, Simulation};

/// Hears how a run goes.
pub trait Observer {
    /// The problem is ready. `end` is its end time, unless it is steady.
    fn begin(&mut self, description: &str, end: Option<f64>);

    /// A step, or the steady solve, is done.
    fn progress(&mut self, progress: &Progress);

    /// Something may not be as the user meant it.
    fn warn(&mut self, warning: &Diagnostic);

    /// Files that were in the output folder have been moved to `folder`.
    fn moved_aside(&mut self, folder: &Path);
}

/// The end of a successful run.
#[derive(Debug)]
pub struct Outcome {
    /// Each report, with its last value.
    pub reports: Vec<(Column, f64)>,
    /// The steps taken; 0 for a steady problem.
    pub steps: usize,
    /// All Newton iterations.
    pub iterations: usize,
    /// The wall-clock time.
    pub seconds: f64,
}

/// Passes warnings on, and keeps their causes for the summary.
struct Log<'a> {
    observer: &'a mut dyn Observer,
    causes: Vec<String>,
    steps: usize,
    iterations: usize,
}

impl Log<'_> {
    fn warn(&mut self, warnings: Vec<Diagnostic>) {
        for warning in warnings {
            self.observer.warn(&warning);
            self.causes.push(warning.cause().to_owned());
        }
    }
}

/// Solves a case and writes its results into `out`. Nothing there is touched until the case has passed its checks.
pub fn run(case: &Case, out: &Path, observer: &mut dyn Observer) -> Result<Outcome, Error> {
    let start = Instant::now();
    let problem = Problem::new(case, InstructionSet::best())?;
    let (unknowns, description) = (problem.unknowns(), problem.describe());
    let Problem { name, mut discretisation, integrals, strong, reports, time, newton, output, warnings, mut stopwatch } =
        problem;
    let (end, mut log) =
        (time.as_ref().map(|time| time.end), Log { observer, causes: Vec::new(), steps: 0, iterations: 0 });
    log.warn(warnings);
    log.observer.begin(&description, end);

    let mut simulation = Simulation::of_parts(&mut discretisation, integrals, strong, time, newton)?;
    let mut recorder = Recorder::new((name, unknowns, end), discretisation, reports, output)?;
    let folder = OutputFolder::open(out)?;
    let result =
        recorder.start(&folder).and_then(|()| march(&mut simulation, &mut recorder, &folder, end.is_none(), &mut log));

    stopwatch.merge(&simulation.stopwatch());
    stopwatch.merge(&recorder.stopwatch);
    stopwatch.add("total", start.elapsed());
    let last = recorder.last.clone();
    let summary = Summary {
        failure: result.as_ref().err().map(|error| error.diagnostic().cause()),
        time: simulation.time(),
        reports: &last,
        counts: &simulation.counts(),
        seconds: stopwatch.phases(),
        warnings: &log.causes,
    };
    let finished = recorder.finish(&summary, &folder);
    if let Some(aside) = folder.aside() {
        log.observer.moved_aside(&aside);
    }
    result.and(finished)?;
    let reports = recorder.reports.columns.into_iter().zip(last).collect();
    Ok(Outcome { reports, steps: log.steps, iterations: log.iterations, seconds: start.elapsed().as_secs_f64() })
}

fn march(
    simulation: &mut Simulation,
    recorder: &mut Recorder,
    folder: &OutputFolder,
    is_steady: bool,
    log: &mut Log,
) -> Result<(), Error> {
    let mut warnings = Vec::new();
    if !is_steady {
        recorder.record(simulation, 0, folder, &mut warnings)?;
    }
    while !simulation.is_finished() {
        let progress = simulation.advance()?;
        if progress.steps <= 1 {
            warnings.extend(simulation.warnings());
        }
        recorder.record(simulation, progress.steps, folder, &mut warnings)?;
        (log.steps, log.iterations) = (progress.steps, log.iterations + progress.iterations);
        log.warn(std::mem::take(&mut warnings));
        log.observer.progress(&progress);
    }
    Ok(())
}
