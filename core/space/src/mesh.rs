//! The active cells of a grid, and what is left of those that the wall cuts.

use std::collections::VecDeque;
use std::ops::Range;

use crate::grid::{flatten, indices};
use crate::hierarchy::Tree;
use crate::trim::{Cut, Interval, Trapezoid, UNCUT};
use crate::{Grid, Link, Point, Side};

const INACTIVE: u32 = u32::MAX;

/// The cells that hold a part of the shape, numbered with the first axis running fastest.
///
/// If it [splits](crate::Cutting::splits), several cells may have one position in the grid. If it is
/// [refined](Self::refined), they are numbered level by level, and each has its position on its own level.
#[derive(Debug)]
pub struct Mesh {
    grid: Grid,
    /// On a refined mesh, the other cells of its tree follow its own.
    pub(crate) cells: Vec<([u32; 3], Option<Box<Cut>>)>,
    /// The first cell at each position of the grid.
    numbers: Vec<u32>,
    /// If it splits, the only pairs of cells that are neighbours.
    pub(crate) links: Option<Vec<Link>>,
    pub(crate) depth: u32,
    pub(crate) tree: Option<Box<Tree>>,
}

impl Mesh {
    /// The whole box.
    pub fn whole(grid: Grid) -> Self {
        let cells = indices(grid.cells()).map(|index| (index, None));
        Self::from_cells(grid, cells, 0)
    }

    /// Some cells of a grid, each of them whole. Their positions must lie in the box, in the order of a mesh.
    pub fn of_cells(grid: Grid, positions: impl Iterator<Item = [usize; 3]>) -> Self {
        Self::from_cells(grid, positions.map(|index| (index, None)), 0)
    }

    pub(crate) fn from_cells(grid: Grid, cells: impl Iterator<Item = ([usize; 3], Option<Cut>)>, depth: u32) -> Self {
        let numbers = vec![INACTIVE; grid.cell_count()];
        let mut mesh = Self { numbers, grid, cells: Vec::new(), links: None, depth, tree: None };
        for (index, cut) in cells {
            let first = &mut mesh.numbers[flatten(index, mesh.grid.cells())];
            *first = (*first).min(mesh.cells.len() as u32);
            mesh.cells.push((index.map(|i| i as u32), cut.map(Box::new)));
        }
        mesh
    }

    pub(crate) fn with_tree(&self, cells: Vec<([u32; 3], Option<Box<Cut>>)>, tree: Tree) -> Self {
        let (grid, tree) = (self.grid.clone(), Some(Box::new(tree)));
        Self { grid, cells, numbers: Vec::new(), links: None, depth: self.depth, tree }
    }

    /// Without the cells that are not wanted. They must be whole connected parts of the shape.
    pub fn only(self, is_wanted: &[bool]) -> Self {
        let cells = self.cells.into_iter().zip(is_wanted).filter(|cell| *cell.1);
        let cells = cells.map(|((index, cut), _)| (index.map(|i| i as usize), cut.map(|cut| *cut)));
        let mut mesh = Self::from_cells(self.grid, cells, self.depth);
        if self.links.is_some() {
            mesh.link_where_joined();
        }
        mesh
    }

    /// The background grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The number of active cells.
    pub fn cell_count(&self) -> usize {
        self.tree.as_ref().map_or(self.cells.len(), |tree| tree.leaves)
    }

    /// The position of a cell in the grid.
    pub fn index(&self, cell: usize) -> [usize; 3] {
        self.cells[cell].0.map(|i| i as usize)
    }

    /// The size of a cell along each axis.
    pub fn sizes(&self, cell: usize) -> [f64; 3] {
        let (level, scale) = (self.level(cell), self.scale(cell));
        let sizes = self.grid.sizes(self.index(cell).map(|i| i >> level));
        [0, 1, 2].map(|axis| if axis < self.grid.dim() { sizes[axis] * scale } else { sizes[axis] })
    }

    /// The size of a cell, in cells of the grid.
    #[inline]
    pub(crate) fn scale(&self, cell: usize) -> f64 {
        1.0 / (1u64 << self.level(cell)) as f64
    }

    /// Whether a cell lies on a side of the box.
    pub(crate) fn is_on(&self, cell: usize, side: Side) -> bool {
        let last = (self.grid.cells()[side.axis] << self.level(cell)) - 1;
        self.index(cell)[side.axis] == if side.is_upper { last } else { 0 }
    }

    /// Whether a part of the cell lies outside the shape.
    pub fn is_cut(&self, cell: usize) -> bool {
        !self.shape(cell).is_whole()
    }

    /// Whether the wall crosses or touches any cell.
    pub fn has_wall(&self) -> bool {
        self.cells.iter().any(|cell| cell.1.is_some())
    }

    /// The share of a cell that lies inside the straight pieces of the wall.
    pub fn fill(&self, cell: usize) -> f64 {
        self.shape(cell).fill()
    }

    /// Whether a point lies inside the shape, or as near to it as the true wall may be.
    pub fn contains(&self, point: Point) -> bool {
        self.root().clearance(point) <= self.leaf() / 4.0
    }

    /// The size of the pieces by which the wall is found.
    pub fn leaf_size(&self) -> f64 {
        self.root().leaf() * self.root().grid().cell_size()
    }

    /// Roughly how far a point lies from the inside, in cells.
    fn clearance(&self, point: Point) -> f64 {
        self.locate(point).map_or(f64::INFINITY, |(cell, local)| self.shape(cell).distance(local))
    }

    /// Whether a point lies inside the straight pieces of the wall, or on them.
    pub fn encloses(&self, point: Point) -> bool {
        self.root().clearance(point) <= 1e-6
    }

    /// For any point, a cell and a point of its unit cell: those of [`Self::locate`], or else some close by.
    pub fn nearest(&self) -> impl Fn(Point) -> (usize, [f64; 3]) + Sync {
        let nearest = self.root().nearest_in_root();
        move |point| self.tree.as_ref().map_or_else(|| nearest(point), |tree| self.descend(tree, nearest(point)))
    }

    fn nearest_in_root(&self) -> impl Fn(Point) -> (usize, [f64; 3]) + Sync {
        let (mut owners, extents) = (self.numbers.clone(), self.grid.cells());
        let mut front: VecDeque<_> = (0..self.cell_count()).map(|cell| self.index(cell)).collect();
        while let Some(index) = front.pop_front() {
            for next in Side::all(self.grid.dim()).filter_map(|side| self.grid.neighbour(index, side)) {
                if owners[flatten(next, extents)] == INACTIVE {
                    owners[flatten(next, extents)] = owners[flatten(index, extents)];
                    front.push_back(next);
                }
            }
        }
        move |point| {
            self.locate(point).unwrap_or_else(|| {
                let at = self.grid.coordinates(point);
                let cell = owners[flatten([0, 1, 2].map(|a| (at[a] as usize).min(extents[a] - 1)), extents)] as usize;
                (cell, [0, 1, 2].map(|axis| (at[axis] - self.index(cell)[axis] as f64).clamp(0.0, 1.0)))
            })
        }
    }

    /// The place of a point of the unit cell.
    #[inline]
    pub fn point(&self, cell: usize, local: [f64; 3]) -> Point {
        self.grid.point(self.coordinates(cell, local))
    }

    /// The grid coordinates of a point of the unit cell.
    #[inline]
    pub fn coordinates(&self, cell: usize, local: [f64; 3]) -> [f64; 3] {
        let (index, scale) = (self.cells[cell].0, self.scale(cell));
        std::array::from_fn(|axis| (f64::from(index[axis]) + local[axis]) * scale)
    }

    /// The active cell that holds a point, and the point in its unit cell.
    ///
    /// A point in the outside part of a cut cell is found too, since the wall is only an approximation.
    pub fn locate(&self, point: Point) -> Option<(usize, [f64; 3])> {
        const SLACK: f64 = 1e-6;
        if let Some(tree) = &self.tree {
            return tree.root.locate(point).map(|found| self.descend(tree, found));
        }
        let (mut at, cells) = (self.grid.coordinates(point), self.grid.cells());
        for axis in (0..3).filter(|&axis| self.grid.is_periodic(axis)) {
            at[axis] = at[axis].rem_euclid(cells[axis] as f64);
        }
        let nudges = indices([3; 3]).map(|choice| choice.map(|i| [0.0, -SLACK, SLACK][i]));
        nudges.into_iter().find_map(|nudge| {
            let corner: [f64; 3] = std::array::from_fn(|axis| (at[axis] + nudge[axis]).floor());
            let is_in_box = (0..3).all(|axis| (0.0..cells[axis] as f64).contains(&corner[axis]));
            let (cells, local) =
                (is_in_box.then(|| self.cells_at(corner.map(|i| i as usize)))?, [0, 1, 2].map(|a| at[a] - corner[a]));
            let distance = |cell: usize| self.shape(cell).distance(local);
            Some((cells.min_by(|&a, &b| distance(a).total_cmp(&distance(b)))?, local))
        })
    }

    pub(crate) fn cells_at(&self, index: [usize; 3]) -> Range<usize> {
        let first = (self.numbers[flatten(index, self.grid.cells())] as usize).min(self.cell_count());
        first..first + (first..self.cell_count()).take_while(|&cell| self.index(cell) == index).count()
    }

    /// The active cells across a side, also across a periodic seam.
    pub(crate) fn beyond(&self, cell: usize, side: Side) -> Range<usize> {
        self.grid.neighbour(self.index(cell), side).map_or(0..0, |index| self.cells_at(index))
    }

    /// The size of a leaf of the octree, in cells.
    pub(crate) fn leaf(&self) -> f64 {
        0.5f64.powi(self.depth as i32)
    }

    pub(crate) fn cut(&self, cell: usize) -> Option<&Cut> {
        self.cells[cell].1.as_deref()
    }

    pub(crate) fn shape(&self, cell: usize) -> &Cut {
        self.cut(cell).unwrap_or(&UNCUT)
    }

    pub(crate) fn cut_mut(&mut self, cell: usize) -> &mut Cut {
        self.cells[cell].1.get_or_insert_default()
    }

    /// The inside of a two-dimensional cell.
    pub(crate) fn trapezoids(&self, cell: usize) -> &[Trapezoid] {
        self.shape(cell).inside()
    }

    /// The stretches of a side of a two-dimensional cell that border on its inside.
    pub(crate) fn inside_of_side(&self, cell: usize, side: Side) -> Vec<Interval> {
        self.shape(cell).inside_of_side(side)
    }
}
