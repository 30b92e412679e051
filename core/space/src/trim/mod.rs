//! Cuts a shape out of the grid, in two dimensions.
//!
//! As in the paper, each cell is bisected `depth` times and the wall is a straight line across each leaf of that
//! octree. `sample` finds the sign of the level set at the leaves' vertices, `pieces` splits the leaves at the shape's
//! `corners`, `tessellate` draws the wall, and `strips` joins what lies inside into a few trapezoids, which need far
//! fewer points than the leaves would. For high order, `bend` then fits an `arc` to each smooth run of the wall, and
//! `bands` divides what those enclose. `separate` parts a cell that a thin wall crosses, and `clip` one that
//! is refined.

mod arc;
mod bands;
mod bend;
mod clip;
mod corners;
mod cut;
mod losses;
mod pieces;
mod sample;
mod separate;
mod strips;
mod tessellate;

use rayon::prelude::*;

pub(crate) use self::arc::Arc;
pub(crate) use self::cut::{Cut, UNCUT};
pub use self::losses::losses;
use self::pieces::Pieces;
pub(crate) use self::sample::{BISECTIONS, SNAP};
use self::sample::{Sampled, Sampler};
pub(crate) use self::strips::{Trapezoid, overlap};
use crate::grid::unflatten;
use crate::{Grid, Mesh, Point, Side};

/// Fills in, for each point, a number that is positive inside the shape and negative outside.
pub type LevelSet<'a> = &'a (dyn Fn(&[Point], &mut [f64]) -> Result<(), String> + Sync);

/// Gives the corners of the shape within some distance of a point. Further points do no harm.
pub type Corners<'a> = &'a (dyn Fn(Point, f64) -> Result<Vec<Point>, String> + Sync);

/// Why no mesh could be cut.
#[derive(Debug, thiserror::Error)]
pub enum TrimError {
    /// The level set is NaN at this point.
    #[error("the level set is not a number")]
    NotANumber(Point),
    /// No sample lies inside; a shape may have been seen between the samples, at this point.
    #[error("the domain is empty")]
    Empty(Option<Point>),
    /// The grid is one-dimensional.
    #[error("shapes can be cut out of grids of two or three dimensions only")]
    Dimension,
    /// The level set's own error.
    #[error("{0}")]
    LevelSet(String),
}

/// How a shape is cut out.
#[derive(Clone, Copy, Debug)]
pub struct Cutting {
    /// How often a cell is bisected to find the wall.
    pub depth: u32,
    /// Whether the wall has arcs of high order wherever it is smooth, or only straight pieces. In three
    /// dimensions: whether its triangles are raised to keep the volume.
    pub is_curved: bool,
    /// Whether the two sides of a thin wall share nothing. Each connected part of a cell is then a cell of the mesh,
    /// cells are neighbours only where their insides meet, and a spline has one function for each part of its support.
    pub splits: bool,
}

/// A cut mesh, with the places where it may not be the shape that was meant.
#[derive(Debug)]
pub struct Trimming {
    /// The mesh.
    pub mesh: Mesh,
    /// Places where a hole or an island fits between the samples, and is missing from the mesh.
    pub unresolved: Vec<Point>,
    /// Places where the shape differs on the two sides of a periodic seam. The mesh has a wall there.
    pub mismatched: Vec<Point>,
}

/// A straight piece of wall in the unit cell, with the inside on its left.
pub(crate) type Segment = [[f64; 2]; 2];

/// A stretch of one side of the unit cell.
pub(crate) type Interval = [f64; 2];

/// Lengths in the unit cell below this are rounding.
pub(crate) const ROUNDING: f64 = 1e-12;

impl Mesh {
    /// Cuts the shape out of `grid`, with a wall of straight pieces. Where the wall lies on a side of the box, that
    /// stretch belongs to the wall, unless the side is among `claimed`.
    pub fn trim(grid: Grid, shape: (LevelSet, Corners), depth: u32, claimed: &[Side]) -> Result<Trimming, TrimError> {
        Self::trim_by(grid, shape, Cutting { depth, is_curved: false, splits: false }, claimed)
    }

    /// The same, in a chosen way.
    pub fn trim_by(
        grid: Grid,
        (level_set, corners): (LevelSet, Corners),
        Cutting { depth, is_curved, splits }: Cutting,
        claimed: &[Side],
    ) -> Result<Trimming, TrimError> {
        match grid.dim() {
            2 => {}
            3 => return Self::carve(grid, level_set, Cutting { depth, is_curved, splits }, claimed),
            _ => return Err(TrimError::Dimension),
        }
        let leaf = 0.5f64.powi(depth as i32);
        let creases = corners::creases(&grid, level_set, corners, leaf)?;
        let cut_row = |row: usize| {
            let mut sampler = Sampler::new(&grid, level_set);
            let (mut cells, mut unresolved) = (Vec::new(), Vec::new());
            let in_row = Vec::from_iter(creases.iter().filter(|c| (c.corner[1] - row as f64).abs() < c.reach + 2.0));
            for at in row * grid.cells()[0]..(row + 1) * grid.cells()[0] {
                let index = unflatten(at, grid.cells());
                let centre = [index[0] as f64 + 0.5, index[1] as f64 + 0.5];
                let here = Vec::from_iter(in_row.iter().filter(|crease| crease.reaches(centre, 0.75)).map(|&&c| c));
                match sampler.sample(index, depth, !here.is_empty(), &mut unresolved)? {
                    Sampled::Outside => {}
                    Sampled::Inside => cells.push((index, None)),
                    Sampled::Mixed(signs) => {
                        let pieces = Pieces::new(&mut sampler, &signs, &here)?;
                        let bend = is_curved.then_some((&here[..], leaf));
                        cells.extend(
                            tessellate::cut(&mut sampler, &pieces, bend, splits)?
                                .into_iter()
                                .map(|cut| (index, Some(cut))),
                        )
                    }
                }
            }
            // The tip of a corner may lie between the samples, and is not lost.
            unresolved.retain(|&point| {
                let [x, y, _] = grid.coordinates(point);
                !in_row.iter().any(|crease| crease.reaches([x, y], 2.0 * leaf))
            });
            Ok((cells, unresolved))
        };
        let rows: Vec<Result<_, TrimError>> = (0..grid.cells()[1]).into_par_iter().map(cut_row).collect();
        let (cells, unresolved): (Vec<_>, Vec<_>) = rows.into_iter().collect::<Result<_, _>>()?;
        let unresolved = unresolved.concat();

        let mut mesh = Self::from_cells(grid.clone(), cells.into_iter().flatten(), depth);
        if mesh.cell_count() == 0 {
            return Err(TrimError::Empty(unresolved.first().copied()));
        }
        let mismatched = mesh.close(&mut Sampler::new(&grid, level_set), claimed)?;
        if splits {
            mesh.link_where_joined();
        }
        Ok(Trimming { mesh, unresolved, mismatched })
    }

    /// Adds the wall that lies on the faces of cells, and gives the places where that is on a periodic seam.
    fn close(&mut self, sampler: &mut Sampler, claimed: &[Side]) -> Result<Vec<Point>, TrimError> {
        let mut mismatched = Vec::new();
        for (cell, side) in (0..self.cell_count()).flat_map(|cell| Side::all(2).map(move |side| (cell, side))) {
            let (index, beyond) = (self.index(cell), self.beyond(cell, side));
            if !self.is_cut(cell) && beyond.clone().any(|other| !self.is_cut(other)) {
                continue;
            }
            let is_on_box = self.grid().is_on(index, side);
            let is_open = is_on_box && !self.grid().is_periodic(side.axis);
            let mut stretches = self.inside_of_side(cell, side);
            if is_open {
                stretches.retain(|_| !claimed.contains(&side));
                stretches = sampler.where_wall_is(index, side, &stretches, self.leaf())?;
            } else {
                stretches =
                    beyond.fold(stretches, |rest, other| subtract(rest, &self.inside_of_side(other, side.opposite())));
            }
            if is_on_box && !is_open {
                let true_wall = sampler.where_wall_is(index, side, &stretches, self.leaf())?;
                let sudden = subtract(stretches.clone(), &true_wall).into_iter().find(|[a, b]| b - a > 1e-3);
                mismatched.extend(sudden.map(|[a, b]| self.point(cell, on_side(side, (a + b) / 2.0))));
            }
            for stretch in stretches {
                let cut = self.cut_mut(cell);
                cut.wall.push(along(side, stretch).into());
                cut.walled.extend(is_open.then_some((side, stretch)));
            }
        }
        Ok(mismatched)
    }
}

/// The point at `at` along a side of the unit square.
pub(crate) fn on_side(side: Side, at: f64) -> [f64; 3] {
    let mut point = [at, at, 0.0];
    point[side.axis] = f64::from(side.is_upper);
    point
}

/// A stretch of a side of the unit square, run counter-clockwise.
fn along(side: Side, [from, to]: Interval) -> Segment {
    let ends = if side.is_upper == (side.axis == 0) { [from, to] } else { [to, from] };
    ends.map(|at| on_side(side, at)).map(|[x, y, _]| [x, y])
}

/// The parts of `intervals` that lie in none of `holes`.
pub(crate) fn subtract(intervals: Vec<Interval>, holes: &[Interval]) -> Vec<Interval> {
    holes.iter().fold(intervals, |rest, &[start, end]| {
        let parts = rest.into_iter().flat_map(|[a, b]| [[a, b.min(start)], [a.max(end), b]]);
        parts.filter(|[a, b]| b - a > ROUNDING).collect()
    })
}

/// Sorts intervals and joins those that touch.
pub(crate) fn join(mut intervals: Vec<Interval>) -> Vec<Interval> {
    intervals.sort_by(|a, b| a[0].total_cmp(&b[0]));
    intervals.dedup_by(|next, last| {
        let touches = next[0] - last[1] < ROUNDING;
        if touches {
            last[1] = next[1];
        }
        touches
    });
    intervals
}
