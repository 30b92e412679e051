//! Shows each state to the output plugins.

use std::time::Instant;

use cutform_form::{Diagnostic, Model, Name, Quantity, Result};
use cutform_plugin::{Column, Folder, Output, Run, Status, Step, Summary};
use rayon::prelude::*;

use super::folder::Lent;
use super::frames::{Frames, Subject};
use super::parcel::Parcel;
use super::reports::column;
use super::{CHECK_FOLDER, OutputFolder, Reports, is_stopped};
use crate::checkpoint::{Record, Unrecorded};
use crate::problem::{Discretisation, Made, OutputSettings, blame};
use crate::solve::Moment;
use crate::stopwatch::Stopwatch;
use crate::team::Team;
use crate::{Problem, Progress, Simulation, VERSION};

/// Without `output.every`, a run is drawn at most so many times after its start.
const FRAMES: f64 = 20.0;

pub(crate) struct Recorder {
    discretisation: Discretisation,
    pub reports: Reports,
    /// What is drawn of the whole and of this rank's piece, each with that made ready for the present grid.
    subjects: [Option<(Subject, Option<Frames>)>; 2],
    /// Whether any rank draws anything.
    is_drawn: bool,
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
    /// Those that are shown only this rank's piece. No rank but the first has others.
    partial: Vec<String>,
    team: Team,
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
    /// Calls every plugin, side by side, and gives the first error of any rank.
    fn each(
        &mut self,
        folder: Option<&OutputFolder>,
        call: impl Fn(&mut dyn Output, &str, &Run, &dyn Folder) -> cutform_plugin::Result<()> + Sync,
    ) -> Result<()> {
        let Self { plugins, team, name, dim, end, unknowns, reports, parameters, stopwatch, .. } = self;
        let run = Run { name, version: VERSION, dim: *dim, end: *end, unknowns: *unknowns, reports, parameters };
        let (lent, parcel, nowhere) = (folder.map(Lent), Parcel::default(), Parcel::default());
        let or = |other| lent.as_ref().map_or(other, |lent| lent as &(dyn Folder + Sync));
        let failure = |Made { plugin, name }: &mut Made<dyn Output>| {
            call(&mut **plugin, &name.text, &run, or(&parcel)).err().map(|cause| unwritten(name, &cause))
        };
        let plugins = plugins.par_iter_mut().with_max_len(1);
        let failures: Vec<_> = stopwatch.time("output", || plugins.filter_map(failure).collect());
        let delivered = stopwatch.time("output", || parcel.deliver(team, or(&nowhere)));
        let delivered = delivered.map_err(|cause| Diagnostic::new(cause).help(CHECK_FOLDER));
        team.agree(failures.into_iter().next().map_or(delivered, Err))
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
    pub fn new(problem: Problem, unknowns: usize, team: &Team) -> Result<Self> {
        let Problem { name, mut discretisation, reports, settings, mut stopwatch, .. } = problem;
        let (OutputSettings { mut plugins, partial, every, hidden, shows_grid, lines, .. }, model) =
            (settings.output, &discretisation.model);
        let parameters =
            model.parameters.iter().map(|parameter| (column(parameter), value_of(model, parameter))).collect();
        let drawn: Vec<_> = model.drawn.iter().filter(|quantity| !hidden.contains(&quantity.name)).cloned().collect();
        let is_drawn = plugins.iter().any(|made| made.plugin.wants_frames()) && !drawn.is_empty();
        plugins.retain(|made| team.rank() == 0 || partial.contains(&made.name.text));
        let mut subjects = [None, None];
        for (is_partial, piece, lines) in [(false, [0, 1], lines), (true, [team.rank(), team.count()], Vec::new())] {
            if is_drawn
                && plugins
                    .iter()
                    .any(|made| made.plugin.wants_frames() && partial.contains(&made.name.text) == is_partial)
            {
                let subject = Subject { drawn: drawn.clone(), lines, shows_grid, piece };
                let frames = stopwatch.time("output", || Frames::new(&mut discretisation, subject.clone()))?;
                subjects[usize::from(is_partial)] = Some((subject, Some(frames)));
            }
        }
        let (dim, end) = (discretisation.dim(), settings.time.as_ref().map(|time| time.end));
        Ok(Self {
            subjects,
            is_drawn,
            interval: settings.time.map(|time| every.unwrap_or((time.end - time.start) / FRAMES)),
            time: None,
            outputs: Outputs {
                plugins,
                partial,
                team: team.clone(),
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

    /// Goes on from what was recorded up to `time`. Gives the step that ended then, if that is still to be recorded.
    pub fn restore(&mut self, mut record: Record, time: f64) -> Option<Unrecorded> {
        let unrecorded = Unrecorded::of(&record);
        self.stopwatch().merge(&Stopwatch(std::mem::take(&mut record.seconds)));
        self.record = record;
        self.time = unrecorded.map_or(Some(time), |step| step.last_row);
        unrecorded
    }

    /// Starts each plugin, or resumes it if the record holds what it saved.
    pub fn start(&mut self, folder: Option<&OutputFolder>) -> Result<()> {
        let saved = std::mem::take(&mut self.record.plugins);
        let is_first = folder.is_some();
        self.outputs.each(folder, |plugin, name, run, folder| {
            match saved.iter().find(|saved| is_first && saved.0 == name) {
                Some((_, saved)) => plugin.resume(run, saved, folder),
                None => plugin.start(run, folder),
            }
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

    /// The same, when a step has been taken and not yet recorded.
    pub fn save_before(&self, progress: &Progress, seconds: Stopwatch) -> Result<Record> {
        let &Progress { step, iterations, rejected, .. } = progress;
        let mut record = self.save(seconds)?;
        Unrecorded { last_row: self.time, step, iterations, rejected }.add_to(&mut record);
        Ok(record)
    }

    /// The case's `stop`, as it is written.
    pub fn stop(&self) -> Option<&str> {
        self.discretisation.model.stop.as_ref().map(|stop| stop.span.text())
    }

    /// Takes the grid that the simulation has reached.
    fn follow(&mut self, simulation: &Simulation) -> Result<()> {
        let start = Instant::now();
        if self.reports.follow(&mut self.discretisation, simulation)? {
            self.subjects.iter_mut().flatten().for_each(|subject| subject.1 = None);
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
    pub fn step(&mut self, simulation: &Simulation, progress: &Progress, folder: Option<&OutputFolder>) -> Result<()> {
        let (&Progress { steps: number, time, step: length, iterations, rejected }, record) = (progress, &self.record);
        let step =
            Step { number, time, length, iterations, rejected, reports: &record.reports, warnings: &record.warnings };
        self.outputs.each(folder, |plugin, _, run, folder| plugin.step(run, &step, folder))?;
        let intervals = |time: f64| self.interval.map(|interval| (time / interval + 1e-6).floor());
        let is_due = self.time.is_none_or(|before| intervals(before) != intervals(time));
        self.time = Some(time);
        if is_due { self.draw(simulation, folder) } else { Ok(()) }
    }

    /// Draws the last recorded state, unless that has been done.
    pub fn draw(&mut self, simulation: &Simulation, folder: Option<&OutputFolder>) -> Result<()> {
        self.follow(simulation)?;
        if !self.is_drawn || self.record.drawn_at == self.time {
            return Ok(());
        }
        let Self { subjects, discretisation, reports, outputs, record, .. } = self;
        let mut samples = [None, None];
        let sampled = outputs.stopwatch.time("output", || {
            let reductions = reports.reduce(discretisation, &simulation.now(), simulation.values());
            for ((subject, frames), samples) in
                subjects.iter_mut().zip(&mut samples).filter_map(|(own, samples)| Some((own.as_mut()?, samples)))
            {
                let frames: &Frames = match frames {
                    Some(frames) => frames,
                    none => none.insert(Frames::new(discretisation, subject.clone())?),
                };
                let moment = Moment { reductions: &reductions, ..simulation.now() };
                *samples = Some((frames, moment.with(simulation.values(), |state| frames.sample(state))?));
            }
            Ok(())
        });
        outputs.team.agree(sampled)?;
        let frames = samples
            .each_ref()
            .map(|own| own.as_ref().map(|(frames, samples)| frames.frame(record.frames, simulation.time(), samples)));
        (record.frames, record.drawn_at) = (record.frames + 1, self.time);
        let partial = outputs.partial.clone();
        outputs.each(folder, |plugin, name, run, folder| {
            let frame = &frames[usize::from(partial.iter().any(|own| own == name))];
            frame.iter().try_for_each(|frame| plugin.frame(run, frame, folder))
        })
    }

    pub fn finish(
        &mut self,
        simulation: &Simulation,
        status: Status,
        seconds: &Stopwatch,
        folder: Option<&OutputFolder>,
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
        self.outputs.each(folder, |plugin, _, run, folder| plugin.finish(run, &summary, folder))
    }
}
