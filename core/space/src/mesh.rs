//! The active cells of a grid, and what is left of those that the wall cuts.

use std::collections::VecDeque;
use std::ops::Range;

use crate::grid::{flatten, indices};
use crate::trim::{Cut, Interval, Trapezoid, join};
use crate::{Grid, Link, Point, Side};

const INACTIVE: u32 = u32::MAX;

/// The cells that hold a part of the shape, numbered with the first axis running fastest.
///
/// If it [splits](crate::Cutting::splits), several cells may have one position in the grid.
#[derive(Debug)]
pub struct Mesh {
    grid: Grid,
    cells: Vec<([u32; 3], Option<Box<Cut>>)>,
    /// The first cell at each position of the grid.
    numbers: Vec<u32>,
    /// If it splits, the only pairs of cells that are neighbours.
    pub(crate) links: Option<Vec<Link>>,
    depth: u32,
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
        let mut mesh = Self { numbers: vec![INACTIVE; grid.cell_count()], grid, cells: Vec::new(), links: None, depth };
        for (index, cut) in cells {
            let first = &mut mesh.numbers[flatten(index, mesh.grid.cells())];
            *first = (*first).min(mesh.cells.len() as u32);
            mesh.cells.push((index.map(|i| i as u32), cut.map(Box::new)));
        }
        mesh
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
        self.cells.len()
    }

    /// The position of a cell in the grid.
    pub fn index(&self, cell: usize) -> [usize; 3] {
        self.cells[cell].0.map(|i| i as usize)
    }

    /// The size of a cell along each axis.
    pub fn sizes(&self, cell: usize) -> [f64; 3] {
        self.grid.sizes(self.index(cell))
    }

    /// Whether a part of the cell lies outside the shape.
    pub fn is_cut(&self, cell: usize) -> bool {
        self.cut(cell).is_some_and(|cut| !cut.trapezoids.is_empty())
    }

    /// The share of a cell that lies inside the straight pieces of the wall.
    pub fn fill(&self, cell: usize) -> f64 {
        self.trapezoids(cell).iter().map(Trapezoid::area).sum()
    }

    /// Whether a point lies inside the shape, or as near to it as the true wall may be.
    pub fn contains(&self, point: Point) -> bool {
        self.locate(point).is_some_and(|(cell, local)| self.distance(cell, local) <= self.leaf() / 4.0)
    }

    /// Roughly how far a point of the unit cell lies from the inside of a cell.
    fn distance(&self, cell: usize, [x, y, _]: [f64; 3]) -> f64 {
        let to = |trapezoid: &Trapezoid| {
            let (height, [left, right]) =
                trapezoid.row(((y - trapezoid.heights[0]) / trapezoid.height()).clamp(0.0, 1.0));
            (y - height).abs().max(left - x).max(x - right)
        };
        self.trapezoids(cell).iter().map(to).fold(f64::INFINITY, f64::min)
    }

    /// Whether a point lies inside the straight pieces of the wall, or on them.
    pub fn encloses(&self, point: Point) -> bool {
        self.locate(point).is_some_and(|(cell, local)| self.distance(cell, local) <= 1e-6)
    }

    /// For any point, a cell and a point of its unit cell: those of [`Self::locate`], or else some close by.
    pub fn nearest(&self) -> impl Fn(Point) -> (usize, [f64; 3]) + Sync {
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
        let index = self.cells[cell].0;
        self.grid.point(std::array::from_fn(|axis| f64::from(index[axis]) + local[axis]))
    }

    /// The active cell that holds a point, and the point in its unit cell.
    ///
    /// A point in the outside part of a cut cell is found too, since the wall is only an approximation.
    pub fn locate(&self, point: Point) -> Option<(usize, [f64; 3])> {
        const SLACK: f64 = 1e-6;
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
            Some((cells.min_by(|&a, &b| self.distance(a, local).total_cmp(&self.distance(b, local)))?, local))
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

    pub(crate) fn cut_mut(&mut self, cell: usize) -> &mut Cut {
        self.cells[cell].1.get_or_insert_default()
    }

    /// The inside of a two-dimensional cell.
    pub(crate) fn trapezoids(&self, cell: usize) -> &[Trapezoid] {
        self.cut(cell).map(|cut| &cut.trapezoids[..]).filter(|inside| !inside.is_empty()).unwrap_or(&[Trapezoid::WHOLE])
    }

    /// The stretches of a side of a two-dimensional cell that border on its inside.
    pub(crate) fn inside_of_side(&self, cell: usize, side: Side) -> Vec<Interval> {
        join(self.trapezoids(cell).iter().filter_map(|trapezoid| trapezoid.on_side(side)).collect())
    }
}
