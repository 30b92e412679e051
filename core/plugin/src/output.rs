//! What an output plugin is shown. Everything is borrowed for the one call, and all numbers are in SI.

use crate::{Point, Result};

/// A writer of results. Calls come one at a time: `start`, then `step` for each row of the series, then `finish`.
pub trait Output: Send {
    /// The run begins.
    fn start(&mut self, _run: &Run, _folder: &dyn Folder) -> Result<()> {
        Ok(())
    }

    /// The starting state, or the state after a step. A steady run has one call, with its solution.
    fn step(&mut self, _run: &Run, _step: &Step, _folder: &dyn Folder) -> Result<()> {
        Ok(())
    }

    /// The run has ended, also if it failed.
    fn finish(&mut self, _run: &Run, _summary: &Summary, _folder: &dyn Folder) -> Result<()> {
        Ok(())
    }

    /// Whether [`Step::fields`] is of any use to it. If no output says so, the fields are never sampled.
    fn wants_fields(&self) -> bool {
        false
    }
}

/// The output folder. A name is that of a file in it, without a path.
pub trait Folder: Sync {
    /// Writes a whole file. A reader sees either the old contents or the new.
    fn write(&self, name: &str, contents: &[u8]) -> Result<()>;

    /// Adds to the end of a file, which starts out empty.
    fn append(&self, name: &str, contents: &[u8]) -> Result<()>;
}

/// What stays the same during a run.
#[derive(Clone, Copy, Debug)]
pub struct Run<'a> {
    /// The name of the case.
    pub name: &'a str,
    /// The number of space dimensions.
    pub dim: usize,
    /// Whether the case has no `time`.
    pub is_steady: bool,
    /// The number of free unknowns, without multipliers.
    pub unknowns: usize,
    /// The reports; one with several entries has a column for each.
    pub reports: &'a [Column],
}

/// A name from the user, which may hold any character, with its unit.
#[derive(Clone, Debug)]
pub struct Column {
    /// The name.
    pub name: String,
    /// The unit, such as `m/s`; empty for a pure number, or if units are not declared.
    pub unit: String,
}

/// One state.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    /// The number of steps taken.
    pub number: usize,
    /// The time.
    pub time: f64,
    /// The value of each of [`Run::reports`]; NaN where it has none.
    pub reports: &'a [f64],
    /// The fields, if this state is one to draw.
    pub fields: Option<Fields<'a>>,
}

/// Values at the vertices of small flat cells that fill the domain: segments in 1D, counter-clockwise triangles and
/// quadrilaterals in 2D, and hexahedra in 3D.
#[derive(Clone, Copy, Debug)]
pub struct Fields<'a> {
    /// The vertices.
    pub points: &'a [Point],
    /// The vertices of each cell, in VTK's order.
    pub connectivity: &'a [u32],
    /// Where each cell ends in `connectivity`.
    pub ends: &'a [u32],
    /// The fields, then the expressions that the case draws.
    pub values: &'a [Sampled],
}

impl Fields<'_> {
    /// The vertices of each cell.
    pub fn cells(&self) -> impl Iterator<Item = &[u32]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(self.ends).map(|(start, &end)| &self.connectivity[start as usize..end as usize])
    }
}

/// A field at the vertices.
#[derive(Clone, Debug)]
pub struct Sampled {
    /// Its name and unit.
    pub column: Column,
    /// Its extent along each index; empty for a scalar.
    pub shape: Vec<usize>,
    /// By entry, the last index running fastest, then by vertex.
    pub entries: Vec<Vec<f64>>,
}

/// How a run went.
#[derive(Clone, Copy, Debug)]
pub struct Summary<'a> {
    /// Why it failed, if it did.
    pub failure: Option<&'a str>,
    /// The time reached.
    pub time: f64,
    /// The last value of each of [`Run::reports`]; empty if there was none.
    pub reports: &'a [f64],
    /// Steps, Newton iterations and the like, by name.
    pub counts: &'a [(&'a str, usize)],
    /// The wall-clock time of each phase, and the `total`.
    pub seconds: &'a [(&'a str, f64)],
    /// The cause of each warning.
    pub warnings: &'a [String],
}
