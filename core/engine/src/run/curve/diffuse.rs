//! The states of a curve, taken from a run of the case's own form.

use std::sync::{Arc, Mutex};

use cutform_diagnostic::{Diagnostic, Result, Span};
use cutform_form::Model;
use cutform_plugin::{Folder, Output, Run, Step, VoxelFrame};

use super::state::{SOLID, Sample, State};
use crate::memo::lock;

/// What the form must have: a field that is positive in fluid 1, and two reports. The second is at least 1 from breakthrough on.
pub(super) const PHASE: &str = "phi";
const REPORTS: [&str; 2] = ["capillary_pressure", "front_position"];

pub(super) fn check(model: &Model, span: &Span) -> Result<()> {
    let has_report = |name: &&str| model.reports.iter().any(|report| report.name == *name && report.shape.is_empty());
    if REPORTS.iter().all(has_report) && model.fields.iter().any(|field| field.name == PHASE) {
        return Ok(());
    }
    Err(Diagnostic::new(format!("`curve` needs the field `{PHASE}`, and the reports `{}`", REPORTS.join("` and `")))
        .at(span)
        .help("build on the form `capillary_cycle`, or give `curve.method: \"spheres\"`"))
}

/// Runs of voxels that hold the same.
type Runs = Vec<(u8, u32)>;

/// What a checkpoint holds, as a tuple.
#[derive(Default)]
struct Cycle {
    /// At breakthrough, and now.
    entry_pressure: Option<f64>,
    pressure: f64,
    /// Each drawn state, with its pressure.
    states: Vec<(f64, Runs)>,
}

/// An output that keeps the drawn states. Its clones share them.
#[derive(Clone, Default)]
pub(super) struct Collector(Arc<Mutex<Cycle>>);

impl Collector {
    pub fn entry_pressure(&self) -> Option<f64> {
        lock(&self.0).entry_pressure
    }

    /// Imbibition begins after the strongest pressure.
    pub fn into_states(self, sample: Sample) -> impl Iterator<Item = State> {
        let states = std::mem::take(&mut lock(&self.0).states);
        let turn = (0..states.len()).max_by(|&a, &b| states[a].0.abs().total_cmp(&states[b].0.abs())).unwrap_or(0);
        states.into_iter().enumerate().map(move |(index, (pressure, runs))| {
            let all = runs.into_iter().flat_map(|(fluid, length)| std::iter::repeat_n(fluid, length as usize));
            State { pressure, is_imbibition: index > turn, fluids: sample.cropped(&Vec::from_iter(all)) }
        })
    }
}

impl Output for Collector {
    fn wants_frames(&self) -> bool {
        true
    }

    fn wants_voxels(&self) -> bool {
        true
    }

    fn save(&self) -> cutform_plugin::Result<Vec<u8>> {
        let Cycle { entry_pressure, pressure, states } = &*lock(&self.0);
        postcard::to_stdvec(&(entry_pressure, pressure, states)).map_err(|error| error.to_string())
    }

    fn resume(&mut self, _: &Run, saved: &[u8], _: &dyn Folder) -> cutform_plugin::Result<()> {
        let (entry_pressure, pressure, states) = postcard::from_bytes(saved).map_err(|error| error.to_string())?;
        *lock(&self.0) = Cycle { entry_pressure, pressure, states };
        Ok(())
    }

    fn step(&mut self, run: &Run, step: &Step, _: &dyn Folder) -> cutform_plugin::Result<()> {
        let value = |name: &str| run.reports.iter().position(|column| column.name == name).map(|at| step.reports[at]);
        let [pressure, front] = REPORTS.map(|name| value(name).unwrap_or(f64::NAN));
        let mut cycle = lock(&self.0);
        cycle.pressure = pressure;
        cycle.entry_pressure = cycle.entry_pressure.or((front >= 1.0).then_some(pressure));
        Ok(())
    }

    fn voxels(&mut self, _: &Run, frame: &VoxelFrame, _: &dyn Folder) -> cutform_plugin::Result<()> {
        let mut runs = Runs::new();
        for field in (0..frame.size[2]).flat_map(frame.slice).filter(|field| field.column.name == PHASE) {
            for &phase in &field.entries[0] {
                let fluid = if phase.is_nan() { SOLID } else { 1 + u8::from(phase < 0.0) };
                match runs.last_mut() {
                    Some((last, length)) if *last == fluid => *length += 1,
                    _ => runs.push((fluid, 1)),
                }
            }
        }
        let Cycle { pressure, states, .. } = &mut *lock(&self.0);
        states.push((*pressure, runs));
        Ok(())
    }
}
