//! What the user sees: a progress bar on a terminal, and plain lines elsewhere.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use cutform_form::Diagnostic;
use cutform_sim::{Observer, Outcome, Progress, short};
use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

/// The number of positions of the progress bar.
const BAR_LENGTH: f64 = 10_000.0;

/// Where there is no bar, a solve on the voxels prints a line at most this often.
const LINE_INTERVAL: Duration = Duration::from_secs(5);

/// Prints a line. A reader that has gone away, as `head` does, is no reason to stop a run.
pub(crate) fn say(line: &str) {
    _ = writeln!(io::stdout(), "{line}");
}

/// Prints an error or a warning to stderr.
pub(crate) fn complain(message: &Diagnostic) {
    let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    _ = writeln!(io::stderr(), "{}", message.render(colour));
}

#[derive(Default)]
pub(crate) struct Terminal {
    bar: Option<ProgressBar>,
    times: Option<[f64; 2]>,
    /// The share of the run that is done, and the first that was told of, with its time.
    share: f64,
    first_share: Option<(f64, Instant)>,
    /// The iterations on the voxels, and when one was last told of.
    iterations: usize,
    told_at: Option<Instant>,
}

fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// As in `2.31 ± 0.25`, to the second digit of the error.
fn plus_minus(value: f64, error: f64) -> String {
    let size = value.abs().max(error).log10().floor();
    let power = if (-2.0..4.0).contains(&size) { 0.0 } else { size };
    let decimals = (1.0 + power - error.log10().floor()).clamp(0.0, 6.0) as usize;
    let [value, error] = [value, error].map(|number| number / 10f64.powf(power));
    let both = format!("{value:.decimals$} ± {error:.decimals$}");
    if power == 0.0 { both } else { format!("({both})e{power}") }
}

/// A line for each report `NAME` that comes with one called `NAME_error`, in the same unit.
fn with_errors(outcome: &Outcome) -> impl Iterator<Item = String> {
    outcome.reports.iter().zip(&outcome.also).filter_map(|((column, value), also)| {
        let name = format!("{}_error", column.name);
        let (_, error) = outcome.reports.iter().find(|(other, _)| other.name == name && other.unit == column.unit)?;
        let (unit, shown) = also.clone().unwrap_or((column.unit.clone(), *value));
        let share = (error / value).abs();
        let numbers = share.is_normal().then(|| format!("{} {unit}", plus_minus(shown, share * shown.abs())))?;
        Some(format!(
            "{} = {} (± {:.1}%)",
            column.name.replace(char::is_control, " "),
            numbers.trim_end(),
            100.0 * share
        ))
    })
}

impl Terminal {
    /// What is done and the time left, once the pace can be told.
    fn outlook(&self) -> Option<String> {
        let (first, since) =
            self.first_share.filter(|(first, since)| self.share > first + 0.01 && since.elapsed() > LINE_INTERVAL)?;
        let left = since.elapsed().mul_f64((1.0 - self.share) / (self.share - first));
        Some(format!("; {:.0}% done, about {} left", 100.0 * self.share, HumanDuration(left)))
    }

    fn above_bar(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    /// Prints the counts and reports of a finished run.
    pub fn conclude(mut self, outcome: &Outcome, out: &Path) {
        self.bar = None;
        let steps = if self.times.is_some() { counted(outcome.steps, "step") + ", " } else { String::new() };
        let work = match (self.iterations, outcome.iterations) {
            (0, 0) if steps.is_empty() => String::new(),
            (0, count) => format!(": {steps}{}", counted(count, "Newton iteration")),
            (count, _) => format!(": {steps}{}", counted(count, "iteration")),
        };
        say(&format!("finished in {:.2} s{work}", outcome.seconds));
        let width = outcome.reports.iter().map(|(column, _)| column.name.chars().count()).max().unwrap_or(0).min(60);
        for ((column, value), also) in outcome.reports.iter().zip(&outcome.also) {
            let name = column.name.replace(char::is_control, " ");
            let also = also.as_ref().map_or(String::new(), |(unit, value)| format!(" = {} {unit}", short(*value)));
            say(format!("  {name:<width$}  {value:>13.6e} {}{also}", column.unit).trim_end());
        }
        with_errors(outcome).for_each(|line| say(&line));
        say(&format!("results are in {}", out.display()));
    }
}

impl Observer for Terminal {
    fn begin(&mut self, description: &str, times: Option<[f64; 2]>) {
        say(description);
        self.times = times;
        let bar = ProgressBar::new(BAR_LENGTH as u64).with_finish(ProgressFinish::AndClear);
        if io::stdout().is_terminal() && !bar.is_hidden() {
            let template = if times.is_some() {
                "{bar:24} {percent:>3}% {elapsed:>4}  {wide_msg}"
            } else {
                "{spinner} solving {elapsed}  {wide_msg}"
            };
            bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
            bar.enable_steady_tick(Duration::from_millis(200));
            self.bar = Some(bar);
        }
    }

    fn share_done(&mut self, share: f64) {
        self.share = share;
        self.first_share.get_or_insert((share, Instant::now()));
    }

    fn progress(&mut self, progress: &Progress) {
        if self.times.is_none() {
            return;
        }
        let &Progress { steps, time, step, iterations, rejected } = progress;
        let rejected = if rejected > 0 { format!(", {rejected} rejected") } else { String::new() };
        let line = format!(
            "step {steps}: t = {} s, dt = {} s, {}{rejected}{}",
            short(time),
            short(step),
            counted(iterations, "iteration"),
            self.outlook().unwrap_or_default()
        );
        match &self.bar {
            Some(bar) => {
                bar.set_position((BAR_LENGTH * self.share) as u64);
                bar.set_message(line);
            }
            None => say(&line),
        }
    }

    fn iteration(&mut self, number: usize, error: f64) {
        self.iterations += 1;
        let line = format!("iteration {number}: error {error:.1e}");
        match &self.bar {
            Some(bar) => bar.set_message(line),
            None if self.told_at.get_or_insert_with(Instant::now).elapsed() >= LINE_INTERVAL => {
                say(&line);
                self.told_at = None;
            }
            None => {}
        }
    }

    fn warn(&mut self, warning: &Diagnostic) {
        self.above_bar(|| complain(warning));
    }

    fn note(&mut self, text: &str) {
        self.above_bar(|| say(text));
    }
}
