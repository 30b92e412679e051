//! What a checkpoint holds, and its bytes.
//!
//! A file is `MAGIC`, the version as a little-endian `u32`, a [`Checkpoint`], an [`Appendix`], an optional
//! [`Hierarchy`] and each field's [`FieldSpace::by_axis`] in the postcard format, and the CRC-32 of all that. Version 3
//! ends after the hierarchy, and is still written if it says all. Version 2 ends after the appendix, and version 1
//! before it. postcard writes no names, so **any change to these types needs a new version**,
//! with a migration from this one and a sample in `tests/checkpoints/`.

#![allow(missing_docs, reason = "a field without a comment is what its name says")]

mod hierarchy;
mod voxels;

use serde::{Deserialize, Serialize};

pub use self::hierarchy::{Hierarchy, TreeCell};
pub use self::voxels::VoxelCheckpoint;
use crate::names::CASE_FILE;

const MAGIC: &[u8; 8] = b"cutform\0";
const VERSION: u32 = 4;

/// All that is needed to go on from a step.
#[derive(Debug, Deserialize, Serialize)]
pub struct Checkpoint {
    /// The version of cutform that wrote it.
    pub program: String,
    pub input: Input,
    pub spaces: Spaces,
    pub solve: Snapshot,
    pub record: Record,
    /// The files of the run; with their contents, if they are appended to.
    pub files: Vec<(String, Option<Vec<u8>>)>,
}

/// The fields that [`Checkpoint`] skips. Its default is what version 1 means: even cells, cut by the octree
/// and not split.
#[derive(Default, Deserialize, Serialize)]
struct Appendix {
    grading: Option<Grading>,
    is_curved: bool,
    split: Option<Split>,
}

/// The resolved case, and the name and text of each of its forms and tables.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Input {
    pub case: String,
    pub files: Vec<(String, String)>,
}

impl Input {
    /// The name and the text of each file, the case last.
    pub fn all(&self) -> impl Iterator<Item = (&str, &str)> {
        self.files.iter().map(|(name, text)| (name.as_str(), text.as_str())).chain([(CASE_FILE, self.case.as_str())])
    }
}

/// All that gives the unknowns their meaning, without the forms or the geometry's plugin.
///
/// Unknowns go field by field, then component by component. Within one they are the coefficients of the B-splines that
/// do not vanish on `cells`, the first axis running fastest.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Spaces {
    pub grid: GridBox,
    /// Gauss points along each axis.
    pub points: usize,
    /// The position of each active cell, and the share of it that lies inside the shape.
    pub cells: Vec<([usize; 3], f64)>,
    /// The declared fields. The multipliers of gauges follow their unknowns.
    pub fields: Vec<FieldSpace>,
    /// Whether cells are cut along curves, or else by the octree.
    #[serde(skip)]
    pub is_curved: bool,
    #[serde(skip)]
    pub split: Option<Split>,
}

/// A mesh that splits at thin walls. A spline then has an unknown for each piece of its support that `links` join.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Split {
    /// A cell, its neighbour on the upper side, and the axis between them.
    pub links: Vec<[u32; 3]>,
    /// The trapezoids of the cells that share a position: heights, left edge and right edge.
    pub outlines: Vec<(u32, [[f64; 2]; 3])>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct GridBox {
    pub from: Vec<f64>,
    pub to: Vec<f64>,
    pub cells: Vec<usize>,
    pub periodic: [bool; 3],
    pub angle: f64,
    #[serde(skip)]
    pub grading: Option<Grading>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Grading {
    /// What `h` is outside integrals.
    pub nominal: f64,
    /// Of each cell, along each axis.
    pub widths: Vec<Vec<f64>>,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct FieldSpace {
    pub name: String,
    pub components: usize,
    /// The degree and the continuity; `None` for a global number.
    pub splines: Option<[usize; 2]>,
    /// If this is not empty, it holds in the place of `splines`: for each component, its degrees and its continuities.
    #[serde(skip)]
    pub by_axis: Vec<([usize; 3], [isize; 3])>,
}

impl FieldSpace {
    /// From the degrees and the continuities of each component in `dim` dimensions; none for a global number.
    pub fn new(name: String, components: usize, dim: usize, by_axis: Vec<([usize; 3], [isize; 3])>) -> Self {
        let first =
            by_axis.first().map(|&(degrees, continuities)| [degrees[0].max(1), continuities[0].max(0) as usize]);
        let plain = Self { name, components, splines: first, by_axis: Vec::new() };
        if plain.of_components(dim) == by_axis { plain } else { Self { by_axis, ..plain } }
    }

    /// What [`Self::new`] was given.
    pub fn of_components(&self, dim: usize) -> Vec<([usize; 3], [isize; 3])> {
        let Some(orders) = self.splines.filter(|_| self.by_axis.is_empty()) else { return self.by_axis.clone() };
        let [degrees, continuities] = orders.map(|order| [0, 1, 2].map(|axis| if axis < dim { order } else { 0 }));
        vec![(degrees, continuities.map(|order| order as isize)); self.components]
    }

    fn is_sound(&self, dim: usize) -> bool {
        let is_sound = |&(degrees, continuities): &([usize; 3], [isize; 3])| {
            (0..dim).all(|axis| degrees[axis] <= 5 && (-1..degrees[axis] as isize).contains(&continuities[axis]))
        };
        self.splines.is_none_or(|[degree, continuity]| continuity < degree && degree <= 5)
            && [0, self.components].contains(&self.by_axis.len())
            && self.by_axis.iter().all(is_sound)
    }
}

/// A simulation between two steps.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Snapshot {
    /// The last states, the newest first.
    pub states: Vec<PastState>,
    /// `None` for a steady problem.
    pub pace: Option<Pace>,
    /// The largest that each field has been.
    pub records: Vec<f64>,
    /// The degree of extrapolation for the next step.
    pub predictor: usize,
    /// Steps, Newton iterations and the like, by name.
    pub counts: Vec<(String, usize)>,
    pub factors: Option<Factors>,
    /// How the cells of [`Spaces`] are refined, if they are.
    #[serde(skip)]
    pub hierarchy: Option<Hierarchy>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct PastState {
    pub time: f64,
    /// The step that led here, which is more exact than a difference of times.
    pub step: f64,
    /// The weights of `dt` in that step.
    pub rates: [f64; 2],
    pub values: Vec<f64>,
}

/// What the step control remembers.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub struct Pace {
    /// The step that takes the place of the given one, if any.
    pub chosen: Option<f64>,
    pub good_steps: usize,
    /// The start, the length and the number of the equal steps just taken. Times follow from them without drift.
    pub run: (f64, f64, usize),
}

/// The recipe for the linear solver's factors. With the same factors, a resumed run repeats every digit.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Factors {
    pub point: Linearisation,
    /// Single precision, double precision or pivoted, from 0.
    pub method: usize,
    pub probation: usize,
    pub fresh_rate: f64,
    pub waste: f64,
}

/// Where a Jacobian was assembled.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Linearisation {
    pub times: [f64; 3],
    pub rates: [f64; 2],
    /// The unknowns, and their values one and two steps before.
    pub values: [Vec<f64>; 3],
}

/// What has been recorded.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Record {
    /// The number of frames, and the time of the last.
    pub frames: usize,
    pub drawn_at: Option<f64>,
    /// The last value of each report.
    pub reports: Vec<f64>,
    /// The cause of each warning, and what marks those that are given only once.
    pub warnings: Vec<String>,
    pub raised: Vec<String>,
    /// What each output plugin saved, by name. An [`Unrecorded`](crate::checkpoint::Unrecorded) step is kept here too.
    pub plugins: Vec<(String, Vec<u8>)>,
    /// The wall-clock time of each phase.
    pub seconds: Vec<(String, f64)>,
}

/// Why bytes are not a checkpoint.
#[derive(Debug, PartialEq)]
pub(crate) enum Unreadable {
    Damaged(&'static str),
    /// It has this later version.
    Newer(u32),
}

fn extended(bytes: Vec<u8>, record: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(record, bytes).expect("every sequence has a known length")
}

fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The version of a file, and what lies between that and its checksum.
fn unsealed<'a>(bytes: &'a [u8], magic: &[u8; 8]) -> Result<(u32, &'a [u8]), Unreadable> {
    let cut_short = Unreadable::Damaged("it is cut short");
    let Some((checked, sum)) = bytes.split_last_chunk::<4>() else { return Err(cut_short) };
    let Some((first, rest)) = checked.split_first_chunk::<8>() else { return Err(cut_short) };
    let Some((version, body)) = rest.split_first_chunk::<4>() else { return Err(cut_short) };
    if first != magic {
        Err(Unreadable::Damaged("it does not begin as a checkpoint does"))
    } else if crc32fast::hash(checked) != u32::from_le_bytes(*sum) {
        Err(Unreadable::Damaged("its checksum is wrong"))
    } else {
        Ok((u32::from_le_bytes(*version), body))
    }
}

impl Checkpoint {
    pub fn encode(&self) -> Vec<u8> {
        let Spaces { grid, is_curved, split, fields, .. } = &self.spaces;
        let by_axis = Vec::from_iter(fields.iter().map(|field| &field.by_axis));
        let version = if by_axis.iter().all(|splines| splines.is_empty()) { 3 } else { VERSION };
        let head = [&MAGIC[..], &version.to_le_bytes()].concat();
        let appendix = Appendix { grading: grid.grading.clone(), is_curved: *is_curved, split: split.clone() };
        let bytes = extended(head, &(self, appendix, &self.solve.hierarchy));
        sealed(if version < 4 { bytes } else { extended(bytes, &by_axis) })
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, Unreadable> {
        let (version, body) = unsealed(bytes, MAGIC)?;
        match version {
            version @ 1..=VERSION => {
                Self::of_body(body, version).filter(Self::is_sound).ok_or(Unreadable::Damaged("its parts do not fit"))
            }
            other => Err(Unreadable::Newer(other)),
        }
    }

    fn of_body(body: &[u8], version: u32) -> Option<Self> {
        let (mut checkpoint, rest) = postcard::take_from_bytes::<Self>(body).ok()?;
        let (appendix, rest) = if version < 2 { Default::default() } else { postcard::take_from_bytes(rest).ok()? };
        let (hierarchy, rest) = if version < 3 { Default::default() } else { postcard::take_from_bytes(rest).ok()? };
        let by_axis: Vec<_> = if version < 4 { Vec::new() } else { postcard::from_bytes(rest).ok()? };
        checkpoint.solve.hierarchy = hierarchy;
        let spaces = &mut checkpoint.spaces;
        spaces.fields.iter_mut().zip(by_axis).for_each(|(field, splines)| field.by_axis = splines);
        Appendix { grading: spaces.grid.grading, is_curved: spaces.is_curved, split: spaces.split } = appendix;
        Some(checkpoint)
    }

    /// Whether everything that is indexed by something else is long enough for it.
    fn is_sound(&self) -> bool {
        let (Snapshot { states, factors, predictor, .. }, Spaces { grid, cells, fields, .. }) =
            (&self.solve, &self.spaces);
        let dim = grid.cells.len();
        let is_in_box =
            |index: &[usize; 3]| (0..3).all(|axis| index[axis] < grid.cells.get(axis).copied().unwrap_or(1));
        let mut vectors = states.iter().map(|state| &state.values).chain(factors.iter().flat_map(|f| &f.point.values));
        (1..=3).contains(&states.len())
            && *predictor <= 3
            && vectors.all(|values| values.len() == states[0].values.len())
            && (1..=3).contains(&dim)
            && [grid.from.len(), grid.to.len()] == [dim; 2]
            && grid.cells.iter().map(|&count| count as f64).product::<f64>() <= 1e9
            && grid.grading.as_ref().is_none_or(|grading| {
                grading.widths.iter().map(Vec::len).eq(grid.cells.iter().copied())
                    && grading.widths.iter().flatten().all(|&width| width > 0.0)
            })
            && self.spaces.split.as_ref().is_none_or(|Split { links, outlines }| {
                links.iter().all(|link| (link[0].max(link[1]) as usize) < cells.len() && (link[2] as usize) < dim)
                    && outlines.iter().all(|outline| (outline.0 as usize) < cells.len())
            })
            && self.solve.hierarchy.as_ref().is_none_or(|hierarchy| hierarchy.is_sound(&self.spaces))
            && !cells.is_empty()
            && cells.iter().all(|cell| is_in_box(&cell.0))
            && fields.iter().all(|field| field.is_sound(dim))
    }
}
