//! What a program hears of a run.

use cutform_diagnostic::Diagnostic;
use cutform_plugin::Column;

use crate::analysis::Progress;
use crate::parse::ShownUnit;
use crate::stopwatch::Stopwatch;

/// Hears how a run goes.
pub trait Observer {
    /// The problem is ready. `times` are its start and its end, unless it is steady.
    fn begin(&mut self, _description: &str, _times: Option<[f64; 2]>) {}

    /// The share of the run that is done: of its time, or of the way to its `stop` if that is further. It never falls, and
    /// comes before each [`Self::progress`] of a step.
    fn share_done(&mut self, _share: f64) {}

    /// A step, or the steady solve, is done.
    fn progress(&mut self, _progress: &Progress) {}

    /// An iteration on the voxels is done, and has left about this relative error.
    fn iteration(&mut self, _number: usize, _error: f64) {}

    /// Something may not be as the user meant it.
    fn warn(&mut self, _warning: &Diagnostic) {}

    /// Something has been done that the user should know of.
    fn note(&mut self, _text: &str) {}
}

/// Hears nothing.
impl Observer for () {}

/// Passes on each remark only once.
pub(super) struct Once<'a> {
    observer: &'a mut dyn Observer,
    notes: Vec<String>,
    warnings: Vec<String>,
}

impl<'a> Once<'a> {
    pub fn new(observer: &'a mut dyn Observer) -> Self {
        Self { observer, notes: Vec::new(), warnings: Vec::new() }
    }

    /// The cause of each so far.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

fn is_new(text: &str, known: &mut Vec<String>) -> bool {
    let is_new = known.iter().all(|earlier| earlier != text);
    known.extend(is_new.then(|| text.to_owned()));
    is_new
}

impl Observer for Once<'_> {
    fn begin(&mut self, description: &str, times: Option<[f64; 2]>) {
        self.observer.begin(description, times);
    }

    fn share_done(&mut self, share: f64) {
        self.observer.share_done(share);
    }

    fn progress(&mut self, progress: &Progress) {
        self.observer.progress(progress);
    }

    fn iteration(&mut self, number: usize, error: f64) {
        self.observer.iteration(number, error);
    }

    fn warn(&mut self, warning: &Diagnostic) {
        if is_new(warning.cause(), &mut self.warnings) {
            self.observer.warn(warning);
        }
    }

    fn note(&mut self, text: &str) {
        if is_new(text, &mut self.notes) {
            self.observer.note(text);
        }
    }
}

/// The end of a successful run. Counts and times include those before a resumption.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// Each report, with its last value.
    pub reports: Vec<(Column, f64)>,
    /// The steps taken; 0 for a steady problem.
    pub steps: usize,
    /// All Newton iterations.
    pub iterations: usize,
    /// The wall-clock time.
    pub seconds: f64,
    /// For each report, a further unit to show it in, with its value in that.
    pub also: Vec<Option<(String, f64)>>,
}

impl Outcome {
    /// The last of the `seconds` is the total.
    pub(super) fn new(
        reports: Vec<(Column, f64)>,
        units: &[ShownUnit],
        [steps, iterations]: [usize; 2],
        seconds: &Stopwatch,
    ) -> Self {
        let in_unit = |(column, value): &(Column, f64)| {
            units
                .iter()
                .find(|shown| shown.report == column.name)
                .map(|shown| (shown.unit.clone(), value / shown.in_si))
        };
        let seconds = seconds.0.last().map_or(0.0, |total| total.1);
        Self { also: reports.iter().map(in_unit).collect(), reports, steps, iterations, seconds }
    }
}
