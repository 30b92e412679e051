//! Which cells of a grid are active, and which of them are neighbours. Nothing here knows the shape.
//!
//! On a refined mesh the cells are the leaves of a tree. Where a leaf borders on a coarser one, the child that the
//! coarser would have there is kept as a *halo* cell. Every face then lies between two cells of one level, and is
//! integrated as on a uniform grid.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Range;

use crate::grid::{Grid, Point, Side, flatten};

const INACTIVE: u32 = u32::MAX;

/// A cell, its neighbour on the upper side, and the axis from the one to the other.
pub type Link = [u32; 3];

/// What a cell of a tree is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A cell of the mesh.
    Leaf,
    /// It stands for its parent, a leaf, on a face with a finer one.
    Halo,
    /// It has children.
    Split,
}

/// All cells of a tree, which is all that its splines depend on.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Lineage {
    /// The role, the level and the position of each, in that order; and its parent, or on level 0 its root cell.
    pub cells: Vec<(Role, u8, [u32; 3], u32)>,
    /// The neighbours of one level.
    pub links: Vec<Link>,
}

/// A quadtree or octree under each cell of a root mesh. The leaves are numbered first, then halo cells, then the rest.
#[derive(Debug)]
pub(crate) struct Tree {
    pub lineage: Lineage,
    pub leaf_count: usize,
    /// The cell that each of the root mesh's has become.
    pub tops: Vec<u32>,
    /// Without halo cells. Those of one root cell are in the same order in every tree.
    children: Vec<Vec<u32>>,
}

impl Tree {
    pub fn new(lineage: Lineage, root_cell_count: usize) -> Self {
        let mut tops = vec![0; root_cell_count];
        let mut children = vec![Vec::new(); lineage.cells.len()];
        for (&(role, level, _, parent), cell) in lineage.cells.iter().zip(0..) {
            match (role, level) {
                (_, 0) => tops[parent as usize] = cell,
                (Role::Halo, _) => {}
                _ => children[parent as usize].push(cell),
            }
        }
        let leaf_count = lineage.cells.partition_point(|&(role, ..)| role == Role::Leaf);
        Self { lineage, leaf_count, tops, children }
    }

    /// Puts the children of each cell in the order of their `key`.
    pub fn sort_children(&mut self, key: impl Fn(u32) -> usize) {
        self.children.iter_mut().for_each(|family| family.sort_unstable_by_key(|&child| key(child)));
    }

    pub fn role(&self, cell: usize) -> Role {
        let (role, ..) = self.lineage.cells[cell];
        role
    }

    #[inline]
    pub fn level(&self, cell: usize) -> usize {
        let (_, level, ..) = self.lineage.cells[cell];
        level.into()
    }

    /// On level 0, the cell of the root mesh.
    pub fn parent(&self, cell: usize) -> usize {
        let (.., parent) = self.lineage.cells[cell];
        parent as usize
    }

    pub fn children(&self, cell: usize) -> &[u32] {
        &self.children[cell]
    }
}

/// The active cells of a grid, with their neighbours.
#[derive(Debug)]
pub(crate) struct Topology {
    grid: Grid,
    /// The position of each cell on its level. The other cells of a tree follow its leaves.
    positions: Vec<[u32; 3]>,
    mode: Mode,
}

/// `first_cells` has the first cell at each position of the grid, or [`INACTIVE`].
#[derive(Debug)]
enum Mode {
    /// Cells at adjacent positions are neighbours.
    Plain {
        first_cells: Vec<u32>,
    },
    /// A position may hold several cells, and only `links` are neighbours. See [`crate::Cutting::splits`].
    Split {
        first_cells: Vec<u32>,
        links: Vec<Link>,
    },
    Refined(Box<Tree>),
}

impl Topology {
    /// The positions must be in order, with the first axis running fastest.
    pub fn new(grid: Grid, cells: impl Iterator<Item = [usize; 3]>) -> Self {
        let mut first_cells = vec![INACTIVE; grid.cell_count()];
        let mut positions = Vec::new();
        for index in cells {
            let first = &mut first_cells[flatten(index, grid.cells())];
            *first = (*first).min(positions.len() as u32);
            positions.push(index.map(|i| i as u32));
        }
        Self { grid, positions, mode: Mode::Plain { first_cells } }
    }

    pub fn of_tree(grid: Grid, tree: Tree) -> Self {
        let positions = tree.lineage.cells.iter().map(|&(_, _, position, _)| position).collect();
        Self { grid, positions, mode: Mode::Refined(Box::new(tree)) }
    }

    /// Makes `links` the only pairs of neighbours. A tree has its own, and keeps them.
    pub fn split(&mut self, links: Vec<Link>) {
        if let Mode::Plain { first_cells } | Mode::Split { first_cells, .. } = &mut self.mode {
            self.mode = Mode::Split { first_cells: std::mem::take(first_cells), links };
        }
    }

    pub fn is_split(&self) -> bool {
        matches!(self.mode, Mode::Split { .. })
    }

    #[inline]
    pub fn tree(&self) -> Option<&Tree> {
        if let Mode::Refined(tree) = &self.mode { Some(tree) } else { None }
    }

    fn first_cells(&self) -> &[u32] {
        match &self.mode {
            Mode::Plain { first_cells } | Mode::Split { first_cells, .. } => first_cells,
            Mode::Refined(_) => panic!("cells are looked up by position on the root mesh only"),
        }
    }

    #[inline]
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    #[inline]
    pub fn cell_count(&self) -> usize {
        self.tree().map_or(self.positions.len(), |tree| tree.leaf_count)
    }

    /// With the halo cells and the parents of a tree.
    pub fn all_cell_count(&self) -> usize {
        self.positions.len()
    }

    #[inline]
    pub fn index(&self, cell: usize) -> [usize; 3] {
        self.positions[cell].map(|i| i as usize)
    }

    #[inline]
    pub fn level(&self, cell: usize) -> usize {
        self.tree().map_or(0, |tree| tree.level(cell))
    }

    /// The size of a cell, in cells of the grid.
    #[inline]
    pub fn scale(&self, cell: usize) -> f64 {
        1.0 / (1u64 << self.level(cell)) as f64
    }

    pub fn sizes(&self, cell: usize) -> [f64; 3] {
        let level = self.level(cell);
        let scale = self.scale(cell);
        let sizes = self.grid.sizes(self.index(cell).map(|i| i >> level));
        [0, 1, 2].map(|axis| if axis < self.grid.dim() { sizes[axis] * scale } else { sizes[axis] })
    }

    /// The grid coordinates of a point of the unit cell.
    #[inline]
    pub fn coordinates(&self, cell: usize, local: [f64; 3]) -> [f64; 3] {
        let position = self.positions[cell];
        let scale = self.scale(cell);
        std::array::from_fn(|axis| (f64::from(position[axis]) + local[axis]) * scale)
    }

    #[inline]
    pub fn point(&self, cell: usize, local: [f64; 3]) -> Point {
        self.grid.point(self.coordinates(cell, local))
    }

    /// Whether a cell lies on a side of the box.
    pub fn is_on(&self, cell: usize, side: Side) -> bool {
        let last = (self.grid.cells()[side.axis] << self.level(cell)) - 1;
        self.index(cell)[side.axis] == if side.is_upper { last } else { 0 }
    }

    /// The active cells at a position.
    pub fn cells_at(&self, index: [usize; 3]) -> Range<usize> {
        let count = self.positions.len();
        let first = (self.first_cells()[flatten(index, self.grid.cells())] as usize).min(count);
        first..first + (first..count).take_while(|&cell| self.index(cell) == index).count()
    }

    /// The active cells across a side, also across a periodic seam.
    pub fn beyond(&self, cell: usize, side: Side) -> Range<usize> {
        self.grid.neighbour(self.index(cell), side).map_or(0..0, |index| self.cells_at(index))
    }

    /// All pairs of cells at adjacent positions.
    pub fn adjacent(&self) -> impl Iterator<Item = Link> {
        let sides = (0..self.cell_count()).flat_map(|cell| (0..self.grid.dim()).map(move |axis| (cell, axis)));
        sides.flat_map(|(cell, axis)| {
            self.beyond(cell, Side { axis, is_upper: true }).map(move |other| [cell, other, axis].map(|i| i as u32))
        })
    }

    /// All pairs of neighbours.
    pub fn links(&self) -> Cow<'_, [Link]> {
        match &self.mode {
            Mode::Plain { .. } => self.adjacent().collect(),
            Mode::Split { links, .. } => Cow::Borrowed(links),
            Mode::Refined(tree) => {
                let is_face = |link: &Link| link[..2].iter().all(|&cell| tree.role(cell as usize) != Role::Split);
                tree.lineage.links.iter().copied().filter(is_face).collect()
            }
        }
    }

    /// For each position of the grid, a nearest active cell, by breadth-first search.
    pub fn nearest_cells(&self) -> Vec<u32> {
        let mut nearest = self.first_cells().to_vec();
        let extents = self.grid.cells();
        let mut front: VecDeque<_> = (0..self.cell_count()).map(|cell| self.index(cell)).collect();
        while let Some(index) = front.pop_front() {
            for next in Side::all(self.grid.dim()).filter_map(|side| self.grid.neighbour(index, side)) {
                if nearest[flatten(next, extents)] == INACTIVE {
                    nearest[flatten(next, extents)] = nearest[flatten(index, extents)];
                    front.push_back(next);
                }
            }
        }
        nearest
    }
}
