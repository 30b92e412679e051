//! Output plugins, and the data that they receive. Everything is borrowed for the one call, and all numbers are in SI.

use crate::{Point, Result};

/// A writer of results. Calls come one at a time: `start` or `resume`; `step` for each row of the series, with `frame`
/// after it if that state is drawn; `save` before each checkpoint; and last `finish`.
pub trait Output: Send {
    /// The run begins.
    fn start(&mut self, _run: &Run, _folder: &dyn Folder) -> Result<()> {
        Ok(())
    }

    /// The run goes on from a checkpoint, for which [`Self::save`] gave `saved`.
    ///
    /// Files begun after that checkpoint are gone, and files that are appended to are as they were then.
    fn resume(&mut self, _run: &Run, _saved: &[u8], _folder: &dyn Folder) -> Result<()> {
        Ok(())
    }

    /// The starting state, or the state after a step. A steady run has one call, with its solution.
    fn step(&mut self, _run: &Run, _step: &Step, _folder: &dyn Folder) -> Result<()> {
        Ok(())
    }

    /// The fields of the state last passed to [`Self::step`].
    fn frame(&mut self, _run: &Run, _frame: &Frame, _folder: &dyn Folder) -> Result<()> {
        Ok(())
    }

    /// Its state, for a checkpoint. Later versions of the plugin have to read this too.
    fn save(&self) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    /// The run has ended, also if it failed or was interrupted.
    fn finish(&mut self, _run: &Run, _summary: &Summary, _folder: &dyn Folder) -> Result<()> {
        Ok(())
    }

    /// Whether it implements [`Self::frame`]. If no output wants frames, the fields are never sampled.
    fn wants_frames(&self) -> bool {
        false
    }

    /// The fields of a drawn state on a regular lattice, if it [wants that](Self::wants_voxels). This and the next two are
    /// not part of the C interface, so they are called only on plugins that are linked in.
    fn voxels(&mut self, _run: &Run, _frame: &VoxelFrame, _folder: &dyn Folder) -> Result<()> {
        Ok(())
    }

    /// Whether it implements [`Self::voxels`].
    fn wants_voxels(&self) -> bool {
        false
    }

    /// The estimated relative error after each iteration so far, of a solve on the voxels.
    fn convergence(&mut self, _run: &Run, _errors: &[f64], _folder: &dyn Folder) -> Result<()> {
        Ok(())
    }
}

/// The output folder. A name is that of a file in it, without a path.
pub trait Folder: Sync {
    /// Writes a whole file. A reader sees either the old contents or the new.
    fn write(&self, name: &str, contents: &[u8]) -> Result<()>;

    /// Adds to the end of a file, which starts out empty.
    fn append(&self, name: &str, contents: &[u8]) -> Result<()>;
}

/// With `output.grid`, the name of a further value of a [`Frame`]: the refinement level of the grid cell at a vertex.
pub const GRID_LEVEL: &str = "grid level";
/// With `output.grid`, the name of a further value of a [`Frame`]: the number of the grid cell at a vertex.
pub const GRID_CELL: &str = "grid cell";

/// The name of a further value of a three-dimensional [`Frame`]: 1 at the vertices on the wall, and 0 elsewhere.
pub const ON_WALL: &str = "on wall";

/// What is known of a run at every call.
#[derive(Clone, Copy, Debug)]
pub struct Run<'a> {
    /// The name of the case.
    pub name: &'a str,
    /// The version of cutform.
    pub version: &'a str,
    /// The number of space dimensions.
    pub dim: usize,
    /// The end time, unless the problem is steady.
    pub end: Option<f64>,
    /// The number of free unknowns, without multipliers; on an adaptive grid, the most so far.
    pub unknowns: usize,
    /// The reports; one with several entries has a column for each.
    pub reports: &'a [Column],
    /// The parameters, each with its value: a number, a list, or the expression that it was given.
    pub parameters: &'a [(Column, String)],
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
    /// The length of the step that led here; 0 at the start.
    pub length: f64,
    /// Its Newton iterations, those of rejected tries included.
    pub iterations: usize,
    /// The tries that were rejected.
    pub rejected: usize,
    /// The value of each of [`Run::reports`]; NaN where it has none.
    pub reports: &'a [f64],
    /// The cause of each warning so far.
    pub warnings: &'a [String],
}

/// One drawn state: values at the vertices of small flat cells that fill the domain. Those are segments in 1D,
/// counter-clockwise triangles and quadrilaterals in 2D, and tetrahedra and hexahedra in 3D. On an adaptive grid they
/// change from one frame to the next.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    /// The number of frames before it.
    pub number: usize,
    /// The time.
    pub time: f64,
    /// The vertices.
    pub points: &'a [Point],
    /// The vertices of each cell, in VTK's order.
    pub connectivity: &'a [u32],
    /// Where each cell ends in `connectivity`.
    pub ends: &'a [u32],
    /// The fields, then the expressions that the case draws.
    pub values: &'a [Sampled],
    /// Those fields and expressions, sampled along the lines of the case.
    pub lines: &'a [Line],
}

impl Frame<'_> {
    /// The vertices of each cell.
    pub fn cells(&self) -> impl Iterator<Item = &[u32]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(self.ends).map(|(start, &end)| &self.connectivity[start as usize..end as usize])
    }
}

/// One drawn state at the centres of a scan's voxels; without a scan, at those of equal cells that fill the box.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct VoxelFrame<'a> {
    /// The number of frames before it.
    pub number: usize,
    /// The voxels along each axis.
    pub size: [usize; 3],
    /// The centre of the first voxel.
    pub first: Point,
    /// The edges of a voxel.
    pub edges: [f64; 3],
    /// Gives all that is drawn in the slice with an index along z, x running fastest; NaN outside the domain.
    pub slice: &'a (dyn Fn(usize) -> Vec<Sampled> + Sync),
}

impl<'a> VoxelFrame<'a> {
    /// From its fields.
    pub fn new(
        number: usize,
        size: [usize; 3],
        [first, edges]: [[f64; 3]; 2],
        slice: &'a (dyn Fn(usize) -> Vec<Sampled> + Sync),
    ) -> Self {
        Self { number, size, first, edges, slice }
    }
}

/// Values at evenly spaced points of a straight line.
#[derive(Clone, Debug)]
pub struct Line {
    /// Its name.
    pub name: String,
    /// The points.
    pub points: Vec<Point>,
    /// How far each is from the first.
    pub distances: Vec<f64>,
    /// The values; NaN outside the domain.
    pub values: Vec<Sampled>,
}

/// A field at some points.
#[derive(Clone, Debug)]
pub struct Sampled {
    /// Its name and unit.
    pub column: Column,
    /// Its extent along each index; empty for a scalar.
    pub shape: Vec<usize>,
    /// `entries[entry][point]`, with the entries of a tensor in row-major order.
    pub entries: Vec<Vec<f64>>,
}

impl Column {
    /// A column for each entry of a tensor: `name`, or `name[0]`, `name[1]` and so on.
    pub fn entries(&self, shape: &[usize]) -> Vec<Self> {
        let indexed = |names: Vec<String>, &extent: &usize| {
            names.iter().flat_map(|name| (0..extent).map(move |index| format!("{name}[{index}]"))).collect()
        };
        let names = shape.iter().fold(vec![self.name.clone()], indexed);
        names.into_iter().map(|name| Self { name, unit: self.unit.clone() }).collect()
    }
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status<'a> {
    /// It reached its end.
    Ok,
    /// It was asked to stop, and can be resumed.
    Interrupted,
    /// It failed, for this reason.
    Failed(&'a str),
}

impl Status<'_> {
    /// `ok`, `interrupted` or `failed`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Interrupted => "interrupted",
            Self::Failed(_) => "failed",
        }
    }
}

/// How a run went.
#[derive(Clone, Copy, Debug)]
pub struct Summary<'a> {
    /// How it ended.
    pub status: Status<'a>,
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
