//! Shows each state to the output plugins.

use std::time::Instant;

use cutform_form::{Diagnostic, Model, Name, Quantity, Result};
use cutform_plugin::{Column, Output, Run, Status, Step, Summary};
use rayon::prelude::*;

use super::folder::Lent;
use super::frames::{Frames, Subject};
use super::reports::column;
use super::{CHECK_FOLDER, OutputFolder, Reports, is_stopped};
use crate::checkpoint::Record;
use crate::problem::{Discretisation, Made, OutputSettings, blame};
use crate::solve::Moment;
use crate::stopwatch::Stopwatch;
use crate::{Problem, Progress, Simulation, VERSION};

/// Without `output.every`, a run is drawn at most so many times after its start.
const FRAMES: f64 = 20.0;

pub(crate) struct Recorder {
    discretisation: Discretisation,
    pub reports: Reports,
    /// What is drawn, and that made ready for the present grid.
    subject: Option<Subject>,
    frames: Option<Frames>,
    /// The time between frames, unless the problem is steady.
    interval: Option<f64>,
    /// The time of the last row.
    time: Option<f64>,
    outputs: Outputs,
    pub record: Record,
    /// Whether the case's `stop` holds in the state last measured.
    pub is_stopped: bool,
}

/// The output plugins, and what they are told at every call.
struct Outputs {
    plugins: Vec<Made<dyn Output>>,
    name: String,
    dim: usize,
    end: Option<f64>,
    unknowns: usize,
    reports: Vec<Column>,
    parameters: Vec<(Column, String)>,
    stopwatch: Stopwatch,
}

fn unwritten(name: &Name, cause: &str) -> Diagnostic {
    let is_of_folder = cause.contains("cannot write `");
    blame(name, cause).help(if is_of_folder {
        CHECK_FOLDER
    } else {
        "check its options, or remove it from `output.plugins`"
    })
}

impl Outputs {
    /// Calls every plugin, side by side, and gives the first error.
    fn each(&mut self, call: impl Fn(&mut dyn Output, &str, &Run) -> cutform_plugin::Result<()> + Sync) -> Result<()> {
        let Self { plugins, name, dim, end, unknowns, reports, parameters, stopwatch } = self;
        let run = Run { name, version: VERSION, dim: *dim, end: *end, unknowns: *unknowns, reports, parameters };
        let failure = |Made { plugin, name }: &mut Made<dyn Output>| {
            call(&mut **plugin, &name.text, &run).err().map(|cause| unwritten(name, &cause))
        };
        let plugins = plugins.par_iter_mut().with_max_len(1);
        let failures: Vec<_> = stopwatch.time("output", || plugins.filter_map(failure).collect());
        failures.into_iter().next().map_or(Ok(()), Err)
    }
}

/// A parameter's numbers, or else the expression that it was given.
pub(crate) fn value_of(model: &Model, parameter: &Quantity) -> String {
    let number = |value: f64| format!("{:?}", format!("{value:.11e}").parse().unwrap_or(value));
    let numbers: Option<Vec<_>> = parameter.entries.iter().map(|&entry| model.as_constant(entry).map(number)).collect();
    match numbers {
        Some(numbers) if parameter.shape.is_empty() => numbers.concat(),
        Some(numbers) => format!("[{}]", numbers.join(", ")),
        None => parameter.span.text().to_owned(),
    }
}

impl Recorder {
    /// `problem` has given its equations to a simulation, and had so many `unknowns`.
    pub fn new(problem: Problem, unknowns: usize) -> Result<Self> {
        let Problem { name, mut discretisation, reports, settings, mut stopwatch, .. } = problem;
        let (OutputSettings { plugins, every, hidden, shows_grid, lines, .. }, model) = (settings.output, &discretisation.model);
        let parameters =
            model.parameters.iter().map(|parameter| (column(parameter), value_of(model, parameter))).collect();
        let drawn: Vec<_> = model.drawn.iter().filter(|quantity| !hidden.contains(&quantity.name)).cloned().collect();
        let is_wanted = plugins.iter().any(|made| made.plugin.wants_frames()) && !drawn.is_empty();
        let subject = is_wanted.then_some(Subject { drawn, lines, shows_grid });
        let frames = subject.clone().map(|subject| stopwatch.time("output", || Frames::new(&mut discretisation, subject)));
        let (dim, end) = (discretisation.dim(), settings.time.as_ref().map(|time| time.end));
        Ok(Self {
            subject,
            frames: frames.transpose()?,
            interval: settings.time.map(|time| every.unwrap_or((time.end - time.start) / FRAMES)),
            time: None,
            outputs: Outputs {
                plugins,
                name,
                dim,
                end,
                unknowns,
                reports: reports.columns.clone(),
                parameters,
                stopwatch,
            },
            record: Record::default(),
            is_stopped: false,
            discretisation,
            reports,
        })
    }

    pub fn stopwatch(&mut self) -> &mut Stopwatch {
        &mut self.outputs.stopwatch
    }

    /// Goes on from what was recorded up to `time`.
    pub fn restore(&mut self, mut record: Record, time: f64) {
        self.stopwatch().merge(&Stopwatch(std::mem::take(&mut record.seconds)));
        (self.record, self.time) = (record, Some(time));
    }

    /// Starts each plugin, or resumes it if the record holds what it saved.
    pub fn start(&mut self, folder: &OutputFolder) -> Result<()> {
        let saved = std::mem::take(&mut self.record.plugins);
        self.outputs.each(|plugin, name, run| match saved.iter().find(|saved| saved.0 == name) {
            Some((_, saved)) => plugin.resume(run, saved, &Lent(folder)),
            None => plugin.start(run, &Lent(folder)),
        })
    }

    /// The record, with what each plugin must remember.
    pub fn save(&self, seconds: Stopwatch) -> Result<Record> {
        let save = |Made { plugin, name }: &Made<dyn Output>| {
            Ok((name.text.clone(), plugin.save().map_err(|cause| unwritten(name, &cause))?))
        };
        let plugins = self.outputs.plugins.iter().map(save).collect::<Result<_>>()?;
        Ok(Record { plugins, seconds: seconds.0, ..self.record.clone() })
    }

    /// The case's `stop`, as it is written.
    pub fn stop(&self) -> Option<&str> {
        self.discretisation.model.stop.as_ref().map(|stop| stop.span.text())
    }

    /// Takes the grid that the simulation has reached.
    fn follow(&mut self, simulation: &Simulation) -> Result<()> {
        let start = Instant::now();
        if self.reports.follow(&mut self.discretisation, simulation)? {
            self.frames = None;
            self.stopwatch().add("regrid", start.elapsed());
        }
        self.outputs.unknowns = simulation.most_unknowns().unwrap_or(self.outputs.unknowns);
        Ok(())
    }

    /// Evaluates the reports of the newest state. Gives the warnings that it calls for.
    pub fn measure(&mut self, simulation: &Simulation) -> Result<Vec<Diagnostic>> {
        self.follow(simulation)?;
        let (x, mut warnings) = (simulation.values(), Vec::new());
        self.record.reports = self.outputs.stopwatch.time("reports", || {
            let reductions = self.reports.reduce(&self.discretisation, &simulation.now(), x);
            let moment = Moment { reductions: &reductions, ..simulation.now() };
            self.is_stopped = is_stopped(&self.discretisation.model, &moment);
            self.reports.evaluate(&self.discretisation, &moment, x, (&mut warnings, &mut self.record.raised))
        })?;
        Ok(warnings)
    }

    /// Records the state just measured, and draws it if that is due.
    pub fn step(&mut self, simulation: &Simulation, progress: &Progress, folder: &OutputFolder) -> Result<()> {
        let (&Progress { steps: number, time, step: length, iterations, rejected }, record) = (progress, &self.record);
        let step =
            Step { number, time, length, iterations, rejected, reports: &record.reports, warnings: &record.warnings };
        self.outputs.each(|plugin, _, run| plugin.step(run, &step, &Lent(folder)))?;
        let intervals = |time: f64| self.interval.map(|interval| (time / interval + 1e-6).floor());
        let is_due = self.time.is_none_or(|before| intervals(before) != intervals(time));
        self.time = Some(time);
        if is_due { self.draw(simulation, folder) } else { Ok(()) }
    }

    /// Draws the last recorded state, unless that has been done.
    pub fn draw(&mut self, simulation: &Simulation, folder: &OutputFolder) -> Result<()> {
        self.follow(simulation)?;
        let Some(subject) = self.subject.as_ref().filter(|_| self.record.drawn_at != self.time) else { return Ok(()) };
        let frames = match &mut self.frames {
            Some(frames) => frames,
            none => none.insert(self.outputs.stopwatch.time("output", || Frames::new(&mut self.discretisation, subject.clone()))?),
        };
        let samples = self.outputs.stopwatch.time("output", || {
            let reductions = self.reports.reduce(&self.discretisation, &simulation.now(), simulation.values());
            Moment { reductions: &reductions, ..simulation.now() }
                .with(simulation.values(), |state| frames.sample(state))
        })?;
        let frame = frames.frame(self.record.frames, simulation.time(), &samples);
        (self.record.frames, self.record.drawn_at) = (self.record.frames + 1, self.time);
        self.outputs.each(|plugin, _, run| plugin.frame(run, &frame, &Lent(folder)))
    }

    pub fn finish(
        &mut self,
        simulation: &Simulation,
        status: Status,
        seconds: &Stopwatch,
        folder: &OutputFolder,
    ) -> Result<()> {
        let summary = Summary {
            status,
            time: simulation.time(),
            reports: &self.record.reports,
            counts: &[simulation.counts(), Vec::from_iter(self.stop().map(|_| ("stopped", self.is_stopped.into())))]
                .concat(),
            seconds: &seconds.phases(),
            warnings: &self.record.warnings,
        };
        self.outputs.each(|plugin, _, run| plugin.finish(run, &summary, &Lent(folder)))
    }
}
