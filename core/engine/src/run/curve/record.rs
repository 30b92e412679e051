//! Writes a curve: `curve.csv`, and a row for each point through the output plugins.

use cutform_diagnostic::Result;
use cutform_io::OutputFolder;
use cutform_plugin::{Column, Frame, Sampled, Status, Step, Summary, VoxelFrame};
use cutform_space::Grid;
use cutform_voxel::{At, Lattice, VoxelDomain};

use super::diffuse::PHASE;
use super::state::{SOLID, Sample, State};
use crate::run::outputs::Outputs;
use crate::run::voxel_frames::VoxelDrawing;

const FILE: &str = "curve.csv";

/// A state is drawn once the saturation has moved so far.
const DRAWN_EVERY: f64 = 0.1;

pub(super) struct CurveRecorder {
    pub outputs: Outputs,
    pub folder: OutputFolder,
    pub warnings: Vec<String>,
    sample: Sample,
    /// How many of the reports are columns of the curve. The others belong to it as a whole.
    columns: usize,
    table: String,
    rows: usize,
    drawing: Option<VoxelDrawing>,
    frames: usize,
    drawn_at: f64,
}

pub(super) fn column(name: &str, unit: &str) -> Column {
    Column { name: name.to_owned(), unit: unit.to_owned() }
}

fn phase(fluids: impl Iterator<Item = u8>) -> Vec<f64> {
    fluids.map(|fluid| [f64::NAN, 1.0, -1.0][usize::from(fluid)]).collect()
}

fn sampled(values: Vec<f64>) -> Vec<Sampled> {
    vec![Sampled { column: column(PHASE, ""), shape: Vec::new(), entries: vec![values] }]
}

impl CurveRecorder {
    pub fn start(mut outputs: Outputs, columns: usize, sample: Sample, folder: OutputFolder) -> Result<Self> {
        outputs.each(Some(&folder), |plugin, _, run, folder| plugin.start(run, folder))?;
        let names: String = outputs.reports[..columns].iter().map(|column| format!("{},", column.name)).collect();
        Ok(Self {
            outputs,
            folder,
            warnings: Vec::new(),
            sample,
            columns,
            table: names + "imbibition\n",
            rows: 0,
            drawing: None,
            frames: 0,
            drawn_at: f64::INFINITY,
        })
    }

    /// `reports` begin with the saturation. A state that `is_notable` is drawn in any case.
    pub fn add(&mut self, state: &State, reports: &[f64], is_notable: bool) -> Result<()> {
        self.table.extend(reports[..self.columns].iter().map(|value| format!("{value:e},")));
        self.table += if state.is_imbibition { "1\n" } else { "0\n" };
        self.folder.put(FILE, self.table.as_bytes())?;
        let number = self.rows;
        let warnings = &self.warnings;
        let step = Step { number, time: number as f64, length: 0.0, iterations: 0, rejected: 0, reports, warnings };
        self.outputs.each(Some(&self.folder), |plugin, _, run, folder| plugin.step(run, &step, folder))?;
        let is_wanted = self.outputs.plugins.iter().any(|instance| instance.plugin.wants_frames());
        if is_wanted && (is_notable || (reports[0] - self.drawn_at).abs() >= DRAWN_EVERY) {
            self.drawn_at = reports[0];
            self.draw(&state.fluids)?;
        }
        self.rows += 1;
        Ok(())
    }

    fn draw(&mut self, fluids: &[u8]) -> Result<()> {
        let sample @ Sample { dim, block, .. } = self.sample;
        let [from, to] = [[0; 3], block.size].map(|place| sample.point(place));
        let index = |at: At| block.index(at.map(|along| along as usize));
        let drawing = self.drawing.get_or_insert_with(|| {
            let lattice = Lattice::of(&Grid::new(&from[..dim], &to[..dim], &block.size[..dim]));
            VoxelDrawing::new(&VoxelDomain::new(lattice, |first, row| {
                row.iter_mut().zip(&fluids[index(first)..]).for_each(|(is_pore, &fluid)| *is_pore = fluid != SOLID);
            }))
        });
        let values = &sampled(drawing.at_points(phase(drawing.voxels.iter().map(|&at| fluids[index(at)]))));
        let VoxelDrawing { points, connectivity, ends, .. } = &*drawing;
        let frame =
            Frame { number: self.frames, time: self.rows as f64, points, connectivity, ends, values, lines: &[] };
        let area = block.size[0] * block.size[1];
        let slice = |z: usize| sampled(phase(fluids[z * area..][..area].iter().copied()));
        let first = [0, 1, 2].map(|axis| if axis < dim { from[axis] + block.edges[axis] / 2.0 } else { 0.0 });
        let whole = VoxelFrame::new(self.frames, block.size, [first, block.edges], &slice);
        self.frames += 1;
        self.outputs.each(Some(&self.folder), |plugin, _, run, folder| {
            plugin.frame(run, &frame, folder)?;
            plugin.voxels(run, &whole, folder)
        })
    }

    pub fn finish(&mut self, status: Status, reports: &[f64], counts: &[(&str, usize)], seconds: f64) -> Result<()> {
        let counts = &[&[("points", self.rows)], counts].concat();
        let seconds = &[("total", seconds)];
        let summary = Summary { status, time: 0.0, reports, counts, seconds, warnings: &self.warnings };
        self.outputs.each(Some(&self.folder), |plugin, _, run, folder| plugin.finish(run, &summary, folder))
    }
}
