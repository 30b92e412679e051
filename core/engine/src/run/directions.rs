//! `direction: "all"`: a run for each direction in a subfolder, and one summary of them all.

use std::time::Instant;

use cutform_case::Case;
use cutform_diagnostic::{Diagnostic, ErrorKind};
use cutform_io::OutputFolder;
use cutform_io::names::CHECKPOINTS;
use cutform_plugin::{Column, Status, Step, Summary};

use super::job::Job;
use super::observer::{Observer, Once, Outcome};
use super::outputs::Outputs;
use crate::comm::Comm;
use crate::error::Error;
use crate::parse::directions;
use crate::stages::Setup;
use crate::stopwatch::Stopwatch;

type Runner = fn(&Case, &Job, &mut dyn Observer) -> Result<Outcome, Error>;

/// Each report gets its direction in front, as in `x.permeability`. A direction without a path has no values.
pub(super) fn run_each(case: &Case, job: &Job, observer: &mut dyn Observer, run: Runner) -> Result<Outcome, Error> {
    let started = Instant::now();
    let comm = Comm::new(job.ranks.clone());
    let stages = job.stages.keeping_geometries();
    let setup = Setup { needs_splines: None, comm: comm.clone(), ..Setup::with(stages.clone()) };
    let mut parsed = comm.agree(case.with(&["output.plugins=[]"]).and_then(|case| setup.parse(&case)))?;
    let dim = parsed.dim();
    let mut outputs =
        Outputs::new(case.name().to_owned(), &mut parsed.settings.output, &parsed.model, dim, None, comm.clone());
    let columns = std::mem::take(&mut outputs.reports);
    let mut once = Once::new(observer);
    let mut all = Outcome::new(Vec::new(), &[], [0; 2], &Stopwatch::default());
    let mut blocked = Vec::new();
    let directions = directions(&case.root()?, dim)?.unwrap_or_default();
    for direction in directions.iter().map(|name| &name.text) {
        once.note(&format!("direction {direction}:"));
        let job = Job { out: job.out.join(direction), stages: stages.clone(), ..job.clone() };
        let mut outcome = match run(&case.with(&[format!("direction={direction}")])?, &job, &mut once) {
            Err(Error::Input(error)) if error.kind() == ErrorKind::Blocked => {
                once.warn(&Diagnostic::warning(format!(
                    "{}, so the direction {direction} has no values",
                    error.cause()
                )));
                blocked.push(error);
                Outcome::new(
                    columns.iter().map(|column| (column.clone(), f64::NAN)).collect(),
                    &[],
                    [0; 2],
                    &Stopwatch::default(),
                )
            }
            outcome => outcome?,
        };
        outcome.reports.iter_mut().for_each(|(Column { name, .. }, _)| *name = format!("{direction}.{name}"));
        all.reports.extend(outcome.reports);
        all.also.extend(outcome.also);
        all.steps += outcome.steps;
        all.iterations += outcome.iterations;
    }
    if blocked.len() == directions.len() {
        return Err(blocked.swap_remove(0).into());
    }
    all.seconds = started.elapsed().as_secs_f64();

    let values: Vec<f64>;
    (outputs.reports, values) = all.reports.iter().cloned().unzip();
    let step = Step {
        number: 0,
        time: 0.0,
        length: 0.0,
        iterations: 0,
        rejected: 0,
        reports: &values,
        warnings: once.warnings(),
    };
    let seconds = &[("total", all.seconds)];
    let summary =
        Summary { status: Status::Ok, time: 0.0, reports: &values, counts: &[], seconds, warnings: once.warnings() };
    let open = || OutputFolder::open(&job.out).and_then(|folder| folder.clear(&CHECKPOINTS).map(|()| folder));
    let folder = comm.agree((comm.rank() == 0).then(open).transpose())?;
    let written = outputs.each(folder.as_ref(), |plugin, _, run, folder| {
        plugin.start(run, folder)?;
        plugin.step(run, &step, folder)?;
        plugin.finish(run, &summary, folder)
    });
    written.map(|()| all).map_err(Error::Failure)
}
