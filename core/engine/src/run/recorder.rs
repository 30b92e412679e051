//! Shows each state to the output plugins.

use cutform_diagnostic::{Diagnostic, Result};
use cutform_form::Name;
use cutform_io::OutputFolder;
use cutform_io::checkpoint::{Record, Unrecorded};
use cutform_plugin::{Column, Output, Status, Step, Summary};
use cutform_solve::TimeSettings;

use super::frames::{Frames, Subject};
use super::outputs::{CHECK_OPTIONS, Outputs};
use crate::analysis::{Progress, Simulation};
use crate::parse::{OutputSettings, Raster};
use crate::plugins::{Instance, blame};
use crate::stopwatch::Stopwatch;
use crate::time_level::TimeLevel;

/// Without `output.every`, a run is drawn at most so many times after its start.
const FRAMES: f64 = 20.0;

pub(crate) struct Recorder {
    /// What is drawn of the whole, and of this rank's piece.
    pictures: [Option<Picture>; 2],
    /// Whether any rank draws anything.
    is_drawn: bool,
    /// The time between frames, unless the problem is steady.
    interval: Option<f64>,
    /// The columns at whose multiples of a number a state is drawn too, and whether the last state has passed one.
    whenever: Vec<(usize, f64)>,
    has_passed: bool,
    /// The start and the end, unless the problem is steady.
    times: Option<[f64; 2]>,
    /// See [`Observer::share_done`](super::Observer::share_done).
    pub share_done: f64,
    /// The time of the last row.
    time: Option<f64>,
    outputs: Outputs,
    /// If a plugin wants the fields on that.
    raster: Option<Raster>,
    pub record: Record,
    /// Whether the case's `stop` holds in the state last measured.
    pub is_stopped: bool,
}

/// A subject, made ready for the grid on which it was last drawn.
struct Picture {
    subject: Subject,
    frames: Frames,
}

impl Recorder {
    /// `stopwatch` holds the time of the set-up so far.
    pub fn new(
        name: String,
        mut settings: OutputSettings,
        time: Option<TimeSettings>,
        simulation: &mut Simulation,
        mut stopwatch: Stopwatch,
    ) -> Result<Self> {
        let comm = simulation.system().comm.clone();
        let unknowns = simulation.most_unknowns();
        let solution = simulation.solution()?;
        let model = &solution.discretisation.model;
        let drawn = settings.drawn(model);
        let is_drawn = settings.plugins.iter().any(|instance| instance.plugin.wants_frames()) && !drawn.is_empty();
        let raster = settings.plugins.iter().any(|instance| instance.plugin.wants_voxels()).then_some(settings.raster);
        let end = time.as_ref().map(|time| time.end);
        let mut outputs = Outputs::new(name, &mut settings, model, solution.discretisation.dim(), end, comm.clone());
        let OutputSettings { partial, every, whenever, shows_grid, lines, .. } = settings;
        let find = |(name, step): (Name, f64)| {
            let names = outputs.reports.iter().map(|column| column.name.as_str());
            let unknown = || Diagnostic::unknown("report", &name.text, &name.span, names.clone());
            Ok((names.clone().position(|known| known == name.text).ok_or_else(unknown)?, step))
        };
        let whenever = whenever.into_iter().map(find).collect::<Result<_>>()?;
        let mut pictures = [None, None];
        for (is_partial, piece, lines) in [(false, [0, 1], lines), (true, [comm.rank(), comm.count()], Vec::new())] {
            let wants_it = |instance: &Instance<dyn Output>| {
                instance.plugin.wants_frames() && partial.contains(&instance.name.text) == is_partial
            };
            if is_drawn && outputs.plugins.iter().any(wants_it) {
                let subject = Subject { drawn: drawn.clone(), lines, shows_grid, piece };
                let frames = stopwatch.time("output", || Frames::new(solution.discretisation, subject.clone()))?;
                pictures[usize::from(is_partial)] = Some(Picture { subject, frames });
            }
        }
        outputs.unknowns = unknowns;
        outputs.stopwatch = stopwatch;
        Ok(Self {
            pictures,
            is_drawn,
            interval: time.as_ref().map(|time| every.unwrap_or((time.end - time.start) / FRAMES)),
            whenever,
            has_passed: false,
            times: time.as_ref().map(|time| [time.start, time.end]),
            share_done: 0.0,
            time: None,
            outputs,
            raster,
            record: Record::default(),
            is_stopped: false,
        })
    }

    pub fn columns(&self) -> &[Column] {
        &self.outputs.reports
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
        let save = |Instance { plugin, name }: &Instance<dyn Output>| {
            Ok((name.text.clone(), plugin.save().map_err(|cause| blame(name, &cause).help(CHECK_OPTIONS))?))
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

    /// Evaluates the reports of the newest state. Gives the warnings that it calls for.
    pub fn measure(&mut self, simulation: &mut Simulation) -> Result<Vec<Diagnostic>> {
        self.outputs.unknowns = simulation.most_unknowns();
        let measurement =
            self.outputs.stopwatch.time("reports", || simulation.solution()?.measure(&mut self.record.raised))?;
        let before = std::mem::replace(&mut self.record.reports, measurement.reports);
        self.has_passed = self.whenever.iter().any(|&(column, step)| {
            let multiples = |value: &f64| (value / step).floor() as i64;
            before.get(column).map(multiples) != self.record.reports.get(column).map(multiples)
        });
        let of_time = self.times.map_or(1.0, |[start, end]| (simulation.time() - start) / (end - start));
        self.share_done = self.share_done.max(of_time).max(measurement.progress).min(1.0);
        self.is_stopped = measurement.is_stopped;
        Ok(measurement.warnings)
    }

    /// Records the state just measured, and draws it if that is due.
    pub fn step(
        &mut self,
        simulation: &mut Simulation,
        progress: &Progress,
        folder: Option<&OutputFolder>,
    ) -> Result<()> {
        let &Progress { steps: number, time, step: length, iterations, rejected } = progress;
        let record = &self.record;
        let step =
            Step { number, time, length, iterations, rejected, reports: &record.reports, warnings: &record.warnings };
        self.outputs.each(folder, |plugin, _, run, folder| plugin.step(run, &step, folder))?;
        let intervals = |time: f64| self.interval.map(|interval| (time / interval + 1e-6).floor());
        let is_due = self.has_passed || self.time.is_none_or(|before| intervals(before) != intervals(time));
        self.time = Some(time);
        if is_due { self.draw(simulation, folder) } else { Ok(()) }
    }

    /// Draws the last recorded state, unless that has been done.
    pub fn draw(&mut self, simulation: &mut Simulation, folder: Option<&OutputFolder>) -> Result<()> {
        self.outputs.unknowns = simulation.most_unknowns();
        if !self.is_drawn || self.record.drawn_at == self.time {
            return Ok(());
        }
        let Self { pictures, outputs, record, .. } = self;
        let mut samples = [None, None];
        let sampled = outputs.stopwatch.time("output", || {
            let solution = simulation.solution()?;
            let level = TimeLevel { reductions: &solution.reductions(), ..solution.level };
            for (picture, samples) in pictures.iter_mut().zip(&mut samples) {
                let Some(Picture { subject, frames }) = picture else { continue };
                if !frames.are_on(solution.discretisation) {
                    *frames = Frames::new(solution.discretisation, subject.clone())?;
                }
                *samples = Some((&*frames, level.with(solution.values, |state| frames.sample(state))?));
            }
            Ok(())
        });
        outputs.comm.agree(sampled)?;
        let time = simulation.time();
        let frames = samples
            .each_ref()
            .map(|sampled| sampled.as_ref().map(|(frames, samples)| frames.frame(record.frames, time, samples)));
        record.frames += 1;
        record.drawn_at = self.time;
        let partial = outputs.partial.clone();
        outputs.each(folder, |plugin, name, run, folder| {
            let frame = &frames[usize::from(partial.iter().any(|partial| partial == name))];
            frame.iter().try_for_each(|frame| plugin.frame(run, frame, folder))
        })?;
        self.draw_raster(simulation, folder)
    }

    /// The same for the plugins that want voxels.
    fn draw_raster(&mut self, simulation: &mut Simulation, folder: Option<&OutputFolder>) -> Result<()> {
        let Some(raster) = self.raster else { return Ok(()) };
        let solution = simulation.solution()?;
        let level = TimeLevel { reductions: &solution.reductions(), ..solution.level };
        let (frames, values) = (self.pictures[0].as_ref().map(|picture| &picture.frames), solution.values);
        let slice = |z| {
            frames.map_or(Vec::new(), |frames| level.with(values, |state| frames.at_points(&raster.slice(z), state)))
        };
        let number = self.record.frames - 1;
        self.outputs.each(folder, |plugin, _, run, folder| plugin.voxels(run, &raster.frame(number, &slice), folder))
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
            counts: &[
                simulation.counts(),
                Vec::from_iter(
                    simulation.discretisation().model.stop.as_ref().map(|_| ("stopped", self.is_stopped.into())),
                ),
            ]
            .concat(),
            seconds: &seconds.phases(),
            warnings: &self.record.warnings,
        };
        self.outputs.each(folder, |plugin, _, run, folder| plugin.finish(run, &summary, folder))
    }
}
