//! Cut cells: what a level set leaves of each cell of the grid, and quadrature on that.
//!
//! A cell is bisected `depth` times, and the wall is first taken as flat across each *leaf* of that quadtree or octree. This is the
//! bisection-based tessellation of Verhoosel, van Zwieten, van Rietbergen and de Borst (2015), Comput. Methods Appl.
//! Mech. Eng. 284. That settles the topology, and the flat pieces are then bent onto the true wall.
//!
//! `sampler` asks the level set, in any dimension, and `roots` finds where that changes its sign. `two_d` makes regions
//! of trapezoids from the samples, and `three_d` polyhedra. A `cell` is either, and `quadrature` puts points in it,
//! which `moment_fitting` keeps few.

mod cell;
mod cholesky;
mod input;
mod lanes;
mod moment_fitting;
mod quadrature;
mod roots;
mod sampler;
mod three_d;
mod two_d;

pub(crate) use self::cell::{CutCell, WallLabels};
pub use self::input::{Corners, Cutting, Labeller, LevelSet, TrimError};
pub(crate) use self::quadrature::CutQuadrature;
pub(crate) use self::three_d::{Piece, Triangle, Vector, cone, mean};
pub use self::two_d::losses;
pub(crate) use self::two_d::{Trapezoid, overlap};
use crate::grid::{Grid, Point, Side};
use crate::topology::Topology;

/// The active cells of a grid, each with what the shape leaves of it.
pub(crate) struct CutGrid<Cell> {
    pub topology: Topology,
    pub cells: Vec<Cell>,
    /// See [`Trimming`](crate::Trimming).
    pub unresolved: Vec<Point>,
    pub mismatched: Vec<Point>,
}

impl<Cell> CutGrid<Option<Box<Cell>>> {
    /// `None` stands for a cell that the wall does not touch.
    fn into_cut_cells(self, variant: fn(Box<Cell>) -> CutCell) -> CutGrid<CutCell> {
        let Self { topology, cells, unresolved, mismatched } = self;
        let cells = cells.into_iter().map(|cell| cell.map_or(CutCell::Untouched, variant)).collect();
        CutGrid { topology, cells, unresolved, mismatched }
    }
}

/// Cuts the shape out of `grid`. No wall is put on the `claimed` sides of the box.
pub(crate) fn cut_grid(
    grid: &Grid,
    level_set: LevelSet,
    corners: Corners,
    cutting: Cutting,
    claimed: &[Side],
) -> Result<CutGrid<CutCell>, TrimError> {
    match grid.dim() {
        2 => Ok(two_d::cut_grid(grid, level_set, corners, cutting, claimed)?.into_cut_cells(CutCell::Region)),
        3 => Ok(three_d::cut_grid(grid, level_set, cutting, claimed)?.into_cut_cells(CutCell::Polyhedron)),
        _ => Err(TrimError::Dimension),
    }
}
