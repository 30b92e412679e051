//! Shows each state to the output plugins.

use std::sync::Arc;

use cutform_assembly::Sampler;
use cutform_form::{Diagnostic, Result};
use cutform_plugin::{Fields, Output, Run, Sampled, Step, Summary};
use cutform_space::Drawing;
use rayon::prelude::*;

use super::reports::column;
use super::{OutputFolder, Reports};
use crate::problem::{Discretisation, OutputSettings, blame};
use crate::solve::Moment;
use crate::stopwatch::Stopwatch;
use crate::{Error, Simulation};

/// Without `output.every`, a run is drawn at most so many times after its start.
const FRAMES: f64 = 20.0;

/// Cells are split for drawing until there are about this many pieces.
const PIECES: f64 = 2e4;

pub(crate) struct Recorder {
    name: String,
    unknowns: usize,
    /// The end time, unless the problem is steady.
    end: Option<f64>,
    discretisation: Discretisation,
    pub reports: Reports,
    output: OutputSettings,
    drawing: Option<(Drawing, Sampler)>,
    /// The number of whole intervals between frames that had passed at the last one.
    frame: Option<f64>,
    pub last: Vec<f64>,
    pub stopwatch: Stopwatch,
}

impl Recorder {
    pub fn new(
        (name, unknowns, end): (String, usize, Option<f64>),
        mut discretisation: Discretisation,
        reports: Reports,
        output: OutputSettings,
    ) -> Result<Self> {
        let mut stopwatch = Stopwatch::default();
        let is_wanted =
            output.plugins.iter().any(|made| made.plugin.wants_fields()) && !discretisation.model.drawn.is_empty();
        let drawing = stopwatch.time("output", || is_wanted.then(|| drawing(&mut discretisation)).transpose())?;
        Ok(Self {
            name,
            unknowns,
            end,
            discretisation,
            reports,
            output,
            drawing,
            frame: None,
            last: Vec::new(),
            stopwatch,
        })
    }

    /// Calls every plugin, side by side, and gives the first error.
    fn each(
        &mut self,
        call: impl Fn(&mut dyn Output, &Run) -> cutform_plugin::Result<()> + Sync,
    ) -> std::result::Result<(), Error> {
        let run = Run {
            name: &self.name,
            dim: self.discretisation.dim(),
            is_steady: self.end.is_none(),
            unknowns: self.unknowns,
            reports: &self.reports.columns,
        };
        let plugins = self.output.plugins.par_iter_mut().with_max_len(1);
        let failures: Vec<_> = self.stopwatch.time("output", || {
            plugins
                .filter_map(|made| call(&mut *made.plugin, &run).err().map(|cause| blame(&made.name, &cause)))
                .collect()
        });
        let remedy = "check the free space and the permissions of the output folder";
        failures.into_iter().next().map_or(Ok(()), |failure| Err(Error::Failure(failure.help(remedy))))
    }

    pub fn start(&mut self, folder: &OutputFolder) -> std::result::Result<(), Error> {
        self.each(|plugin, run| plugin.start(run, folder))
    }

    /// Records the newest state, which is that after `steps` steps.
    pub fn record(
        &mut self,
        simulation: &Simulation,
        steps: usize,
        folder: &OutputFolder,
        warnings: &mut Vec<Diagnostic>,
    ) -> std::result::Result<(), Error> {
        let (x, time) = (simulation.values(), simulation.time());
        let reductions =
            self.stopwatch.time("reports", || self.reports.reduce(&self.discretisation, &simulation.now(), x));
        let moment = Moment { reductions: &reductions, ..simulation.now() };
        let reports =
            self.stopwatch.time("reports", || self.reports.evaluate(&self.discretisation, &moment, x, warnings));
        self.last.clone_from(&reports);

        let frame = self.end.map(|end| (time / self.output.every.unwrap_or(end / FRAMES) + 1e-6).floor());
        let is_due = std::mem::replace(&mut self.frame, frame) != frame || simulation.is_finished();
        let drawing = self.drawing.take();
        let due = drawing.as_ref().filter(|_| is_due);
        let values = self.stopwatch.time("output", || {
            due.map(|(drawing, sampler)| {
                sample(&self.discretisation, drawing, moment.with(x, |state| sampler.values(state)))
            })
        });
        let fields = due.zip(values.as_deref()).map(|((drawing, _), values)| Fields {
            points: &drawing.points,
            connectivity: &drawing.connectivity,
            ends: &drawing.ends,
            values,
        });
        let step = Step { number: steps, time, reports: &reports, fields };
        let result = self.each(|plugin, run| plugin.step(run, &step, folder));
        self.drawing = drawing;
        result
    }

    pub fn finish(&mut self, summary: &Summary, folder: &OutputFolder) -> std::result::Result<(), Error> {
        self.each(|plugin, run| plugin.finish(run, summary, folder))
    }
}

fn drawing(discretisation: &mut Discretisation) -> Result<(Drawing, Sampler)> {
    let (layout, drawn) = (discretisation.layout.clone(), discretisation.model.drawn.clone());
    let degree = layout.smoothness().iter().map(|space| space.degree).max().unwrap_or(1);
    let parts = (PIECES / layout.mesh().cell_count() as f64).powf(1.0 / discretisation.dim() as f64).round();
    let mut drawing = layout.mesh().drawing((parts as usize).clamp(1, 2 * degree));
    let entries: Vec<_> = drawn.iter().flat_map(|quantity| quantity.entries.clone()).collect();
    let sampler = discretisation.sampler(
        &entries,
        &drawn[drawn.len() - 1].span,
        &Arc::new(std::mem::take(&mut drawing.measure)),
    )?;
    Ok((drawing, sampler))
}

/// Sorts the outputs at the sample points into quantities at the vertices.
fn sample(discretisation: &Discretisation, drawing: &Drawing, outputs: Vec<Vec<f64>>) -> Vec<Sampled> {
    let mut entries = outputs.into_iter().map(|values| drawing.samples.iter().map(|&at| values[at as usize]).collect());
    let quantities = discretisation.model.drawn.iter();
    quantities
        .map(|q| Sampled {
            column: column(q),
            shape: q.shape.clone(),
            entries: entries.by_ref().take(q.entries.len()).collect(),
        })
        .collect()
}
