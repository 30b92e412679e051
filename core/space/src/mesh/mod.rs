//! The immersed mesh: a topology, and what the shape leaves of each of its cells.
//!
//! `links` has the neighbours, `locate` finds points, `labels` divides the wall into parts, `connectivity` finds the
//! connected components, and `refine` halves cells.

mod connectivity;
mod labels;
mod links;
mod locate;
mod refine;

use std::sync::Arc;

pub use self::connectivity::Component;
pub use self::links::Outline;
use crate::cut::{Corners, CutCell, CutGrid, Cutting, LevelSet, TrimError, cut_grid};
use crate::grid::{Grid, Point, Side, indices};
use crate::topology::Topology;

/// The active mesh of an immersed method: the cells of a grid that hold a part of the shape.
///
/// They are numbered with the first axis running fastest. If the mesh [splits](Cutting::splits), several cells may have
/// one position in the grid. If it is [refined](Self::refined), they are numbered level by level, and each has its
/// position on its own level.
///
/// ```
/// use cutform_space::{Cutting, Grid, Mesh, Point, Scheme};
///
/// let disc = |points: &[Point], values: &mut [f64]| {
///     points.iter().zip(values).for_each(|(x, value)| *value = 1.0 - x[0].hypot(x[1]));
///     Ok(())
/// };
/// let no_corners = |_, _| Ok(Vec::new());
/// let grid = Grid::new(&[-1.1; 2], &[1.1; 2], &[8; 2]);
/// let cutting = Cutting { depth: 2, is_curved: true, splits: false };
/// let mesh = Mesh::trim_by(grid, (&disc, &no_corners), cutting, &[])?.mesh;
///
/// let volume = mesh.volume(Scheme::Gauss(3));
/// let area: f64 = volume.patches.iter().flat_map(|patch| &volume.rules[patch.rule as usize].weights).sum();
/// assert!((area - std::f64::consts::PI).abs() < 1e-6);
/// # Ok::<(), cutform_space::TrimError>(())
/// ```
#[derive(Debug)]
pub struct Mesh {
    topology: Topology,
    /// One for each cell of the topology, and on a refined mesh for each of its tree.
    cuts: Vec<CutCell>,
    /// See [`Cutting::depth`].
    depth: u32,
    /// The mesh that it was refined from.
    root: Option<Arc<Mesh>>,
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

impl Mesh {
    /// The whole box.
    pub fn whole(grid: Grid) -> Self {
        let positions = indices(grid.cells());
        Self::of_cells(grid, positions)
    }

    /// Some cells of a grid, each of them whole. Their positions must lie in the box, in the order of a mesh.
    pub fn of_cells(grid: Grid, positions: impl Iterator<Item = [usize; 3]>) -> Self {
        let topology = Topology::new(grid, positions);
        Self { cuts: vec![CutCell::Untouched; topology.cell_count()], topology, depth: 0, root: None }
    }

    /// Cuts the shape out of `grid`, with a wall of straight pieces. Where the wall lies on a side of the box, that
    /// stretch belongs to the wall, unless the side is among `claimed`.
    pub fn trim(grid: Grid, shape: (LevelSet, Corners), depth: u32, claimed: &[Side]) -> Result<Trimming, TrimError> {
        Self::trim_by(grid, shape, Cutting { depth, is_curved: false, splits: false }, claimed)
    }

    /// The same, in a chosen way.
    pub fn trim_by(
        grid: Grid,
        (level_set, corners): (LevelSet, Corners),
        cutting: Cutting,
        claimed: &[Side],
    ) -> Result<Trimming, TrimError> {
        let CutGrid { topology, cells, unresolved, mismatched } =
            cut_grid(&grid, level_set, corners, cutting, claimed)?;
        Ok(Trimming { mesh: Self::of_cuts(topology, cells, cutting.depth, cutting.splits), unresolved, mismatched })
    }

    fn of_cuts(topology: Topology, cuts: Vec<CutCell>, depth: u32, splits: bool) -> Self {
        let mut mesh = Self { topology, cuts, depth, root: None };
        if splits {
            let links = mesh.joined();
            mesh.topology.split(links);
        }
        mesh
    }

    /// Without the cells that are not wanted. They must be whole connected parts of the shape.
    pub fn only(self, is_wanted: &[bool]) -> Self {
        let kept = self.cuts.into_iter().enumerate().zip(is_wanted).filter(|&(_, &is_wanted)| is_wanted);
        let (cells, cuts): (Vec<usize>, _) = kept.map(|(cell, _)| cell).unzip();
        let positions = cells.into_iter().map(|cell| self.topology.index(cell));
        let topology = Topology::new(self.topology.grid().clone(), positions);
        Self::of_cuts(topology, cuts, self.depth, self.topology.is_split())
    }

    /// The background grid.
    #[inline]
    pub fn grid(&self) -> &Grid {
        self.topology.grid()
    }

    /// The number of active cells.
    #[inline]
    pub fn cell_count(&self) -> usize {
        self.topology.cell_count()
    }

    /// The position of a cell in the grid.
    #[inline]
    pub fn index(&self, cell: usize) -> [usize; 3] {
        self.topology.index(cell)
    }

    /// The size of a cell along each axis.
    #[inline]
    pub fn sizes(&self, cell: usize) -> [f64; 3] {
        self.topology.sizes(cell)
    }

    /// The place of a point of the unit cell.
    #[inline]
    pub fn point(&self, cell: usize, local: [f64; 3]) -> Point {
        self.topology.point(cell, local)
    }

    /// The grid coordinates of a point of the unit cell.
    #[inline]
    pub fn coordinates(&self, cell: usize, local: [f64; 3]) -> [f64; 3] {
        self.topology.coordinates(cell, local)
    }

    /// Whether a part of the cell lies outside the shape.
    pub fn is_cut(&self, cell: usize) -> bool {
        !self.cuts[cell].is_whole()
    }

    /// Whether the wall crosses or touches any cell.
    pub fn has_wall(&self) -> bool {
        self.cuts.iter().any(|cut| !matches!(cut, CutCell::Untouched))
    }

    /// The volume fraction of a cell: the share that lies inside the straight pieces of the wall.
    pub fn fill(&self, cell: usize) -> f64 {
        self.cuts[cell].fill()
    }

    /// The size of the pieces by which the wall is found.
    pub fn leaf_size(&self) -> f64 {
        self.leaf() * self.grid().cell_size()
    }

    #[inline]
    pub(crate) fn topology(&self) -> &Topology {
        &self.topology
    }

    pub(crate) fn cut(&self, cell: usize) -> &CutCell {
        &self.cuts[cell]
    }

    /// How often a cell of the grid was bisected to find the wall.
    pub(crate) fn depth(&self) -> u32 {
        self.depth
    }

    /// The size of a leaf of that bisection, in cells of the grid.
    pub(crate) fn leaf(&self) -> f64 {
        0.5f64.powi(self.depth as i32)
    }
}
