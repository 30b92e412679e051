//! `cutform sweep`: one run for each combination of values, each in a folder of its own, and a table of them all.

mod axis;
mod results;

use std::sync::atomic::Ordering;

use cutform_case::Case;
use cutform_diagnostic::{Diagnostic, ErrorKind};
use cutform_engine::{Error, Job, Observer, Outcome, Setup, Stages, run};
use cutform_io::OutputFolder;

use self::axis::Axis;
use self::results::{Results, Trial};
use crate::{chart, table, write};

const TABLE: &str = "sweep.csv";
const PLOT: &str = "sweep.png";
const MOST_RUNS: usize = 10_000;

/// Runs every combination of `variations`, each a `KEY=A,B,C`, into subfolders of the job's. The last varies fastest.
///
/// The runs share their set-up, and the parameters that vary are live.
///
/// It goes on past a run that fails, and ends in an [`Error::Failure`] if any did. With `job.resume`, finished runs
/// are kept, unfinished ones go on, and those whose input has changed start anew.
pub fn sweep(case: &Case, variations: &[String], job: &Job, observer: &mut dyn Observer) -> Result<(), Error> {
    let axes = variations.iter().map(|text| Axis::parse(text)).collect::<Result<Vec<_>, _>>()?;
    let choices = combinations(&axes)?;
    let settings = |choice: &[usize]| Vec::from_iter(axes.iter().zip(choice).map(|(axis, &index)| axis.setting(index)));
    let stages = Stages::keeping();
    let varied = axes.iter().filter_map(|axis| case.clone().apply(&axis.setting(0)).ok().flatten());
    varied.for_each(|parameter| stages.keep_live(&parameter));
    refuse_if_none_is_sound(choices.iter().map(|choice| case.with(&settings(choice))), &Setup::with(stages.clone()))?;

    let folder = OutputFolder::open(&job.out)?;
    if job.resume { folder.roll_back(Vec::new()) } else { folder.clear(&[]) }?;
    let (mut results, count) = (Results { axes: &axes, trials: Vec::new() }, choices.len());
    for (choice, number) in choices.into_iter().zip(1..).take_while(|_| !job.stop.load(Ordering::Relaxed)) {
        let settings = settings(&choice);
        let (name, label) = (folder_name(&settings), settings.join(", "));
        observer.note(&format!("run {number} of {count}: {}", label.replace(char::is_control, " ")));
        let mut part = job.clone();
        part.out = job.out.join(&name);
        part.stages = stages.clone();
        let outcome = case.with(&settings).map_err(Error::from).and_then(|case| run_one(&case, part, observer));
        if let Err(error @ (Error::Input(_) | Error::Failure(_))) = &outcome {
            observer.warn(error.diagnostic());
        }
        results.trials.push(Trial { choice, folder: name, label, outcome });
        write(&folder, TABLE, &table::csv(&results.rows()))?;
    }

    let panels = results.panels();
    if !panels.is_empty() {
        write(&folder, PLOT, &chart::png(&panels)?)?;
    }
    observer.note(&table::aligned(&results.summary()));
    folder
        .aside()
        .iter()
        .for_each(|aside| observer.note(&format!("the earlier table was moved to {}", aside.display())));
    observer.note(&format!("results are in {}", job.out.join(TABLE).display()));

    let failed = Vec::from_iter(results.trials.iter().filter(|trial| trial.outcome.is_err()));
    if job.stop.load(Ordering::Relaxed) && (results.trials.len() < count || !failed.is_empty()) {
        return Err(Error::Interrupted(
            Diagnostic::warning("the sweep was interrupted").help("`--resume` goes on from there"),
        ));
    } else if failed.is_empty() {
        return Ok(());
    }
    let error = Diagnostic::new(format!("{} of {count} runs failed", failed.len()));
    let error = failed.iter().take(8).fold(error, |error, trial| error.note(&trial.label));
    Err(Error::Failure(error.help("mend them, and add `--resume` to keep the others")))
}

/// For each run, the index of its value on each axis.
fn combinations(axes: &[Axis]) -> Result<Vec<Vec<usize>>, Diagnostic> {
    let mut choices = vec![Vec::new()];
    for (at, axis) in axes.iter().enumerate() {
        let plain = |key: &str| key.trim_start_matches("params.").to_owned();
        if axes[..at].iter().any(|other| plain(&other.key) == plain(&axis.key)) {
            return Err(
                Diagnostic::new(format!("`{}` is varied twice", axis.key)).help("give all its values in one `--vary`")
            );
        } else if choices.len().saturating_mul(axis.values.len()) > MOST_RUNS {
            return Err(
                Diagnostic::new(format!("the sweep has more than the limit of {MOST_RUNS} runs")).help("split it")
            );
        }
        let longer = |choice: Vec<usize>| (0..axis.values.len()).map(move |index| [&choice[..], &[index]].concat());
        choices = choices.into_iter().flat_map(longer).collect();
    }
    Ok(choices)
}

/// A misspelt key spoils every run, and is bad input rather than a row of failures.
fn refuse_if_none_is_sound(
    cases: impl Iterator<Item = Result<Case, Diagnostic>>,
    setup: &Setup,
) -> Result<(), Diagnostic> {
    let mut first = None;
    for case in cases {
        match case.and_then(|case| setup.parse(&case)?.findings.into_iter().try_for_each(|finding| finding.map(drop))) {
            Ok(()) => return Ok(()),
            Err(error) => _ = first.get_or_insert(error),
        }
    }
    first.map_or(Ok(()), Err)
}

/// A harmless name that only these settings have, in any order, also where the file system ignores case.
fn folder_name(settings: &[String]) -> String {
    let mut settings = settings.to_vec();
    settings.sort();
    let whole = settings.join(",");
    let plain = |c: char| if c.is_ascii_alphanumeric() || "=,.+-".contains(c) { c.to_ascii_lowercase() } else { '_' };
    let name = String::from_iter(whole.chars().take(100).map(plain));
    let name = name.trim_matches(['.', '-']);
    if name == whole { whole } else { format!("{name}-{:08x}", crc32fast::hash(whole.as_bytes())) }
}

/// Passes on a run's warnings, and keeps quiet about its steps.
struct Warnings<'a>(&'a mut dyn Observer);

impl Observer for Warnings<'_> {
    fn warn(&mut self, warning: &Diagnostic) {
        self.0.warn(warning);
    }

    fn note(&mut self, text: &str) {
        self.0.note(&format!("  {text}"));
    }
}

fn run_one(case: &Case, mut job: Job, observer: &mut dyn Observer) -> Result<Outcome, Error> {
    job.resume &= job.out.exists();
    match run(case, &job, &mut Warnings(observer)) {
        Err(Error::Input(error)) if job.resume && error.kind() == ErrorKind::CannotResume => {
            observer.note(&format!("  {}; it starts anew", error.cause()));
            job.resume = false;
            run(case, &job, &mut Warnings(observer))
        }
        outcome => outcome,
    }
}
