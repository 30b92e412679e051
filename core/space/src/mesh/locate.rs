//! Point location: the cell that holds a point, and whether the shape does.

use super::Mesh;
use crate::grid::{Point, flatten, indices};
use crate::topology::Tree;

/// A point within this many cells of an active one counts as in it.
const SLACK: f64 = 1e-6;

impl Mesh {
    /// Whether a point lies inside the shape, or as near to it as the true wall may be.
    pub fn contains(&self, point: Point) -> bool {
        self.root().clearance(point) <= self.leaf() / 4.0
    }

    /// Whether a point lies inside the straight pieces of the wall, or on them.
    pub fn encloses(&self, point: Point) -> bool {
        self.root().clearance(point) <= SLACK
    }

    /// Roughly how far a point lies from the inside, in cells.
    fn clearance(&self, point: Point) -> f64 {
        self.locate(point).map_or(f64::INFINITY, |(cell, local)| self.cuts[cell].distance(local))
    }

    /// For any point, a cell and a point of its unit cell: those of [`Self::locate`], or else some close by.
    pub fn nearest(&self) -> impl Fn(Point) -> (usize, [f64; 3]) + Sync {
        let root = self.root();
        let nearest_cells = root.topology.nearest_cells();
        let extents = self.grid().cells();
        move |point| {
            let (cell, local) = root.locate(point).unwrap_or_else(|| {
                let at = self.grid().coordinates(point);
                let position = [0, 1, 2].map(|axis| (at[axis] as usize).min(extents[axis] - 1));
                let cell = nearest_cells[flatten(position, extents)] as usize;
                (cell, [0, 1, 2].map(|axis| (at[axis] - root.index(cell)[axis] as f64).clamp(0.0, 1.0)))
            });
            self.topology.tree().map_or((cell, local), |tree| self.descend(tree, cell, local))
        }
    }

    /// The active cell that holds a point, and the point in its unit cell.
    ///
    /// A point in the outside part of a cut cell is found too, since the wall is only an approximation.
    pub fn locate(&self, point: Point) -> Option<(usize, [f64; 3])> {
        if let Some(tree) = self.topology.tree() {
            return self.root().locate(point).map(|(cell, local)| self.descend(tree, cell, local));
        }
        let mut at = self.grid().coordinates(point);
        let extents = self.grid().cells();
        for axis in (0..3).filter(|&axis| self.grid().is_periodic(axis)) {
            at[axis] = at[axis].rem_euclid(extents[axis] as f64);
        }
        let mut nudges = indices([3; 3]).map(|choice| choice.map(|i| [0.0, -SLACK, SLACK][i]));
        nudges.find_map(|nudge| {
            let corner: [f64; 3] = std::array::from_fn(|axis| (at[axis] + nudge[axis]).floor());
            if !(0..3).all(|axis| (0.0..extents[axis] as f64).contains(&corner[axis])) {
                return None;
            }
            let local = [0, 1, 2].map(|axis| at[axis] - corner[axis]);
            let distance = |cell: usize| self.cuts[cell].distance(local);
            let cells = self.topology.cells_at(corner.map(|i| i as usize));
            Some((cells.min_by(|&a, &b| distance(a).total_cmp(&distance(b)))?, local))
        })
    }

    /// From a point in a cell of the root mesh to the nearest point of a leaf.
    fn descend(&self, tree: &Tree, root_cell: usize, mut local: [f64; 3]) -> (usize, [f64; 3]) {
        let mut cell = tree.tops[root_cell] as usize;
        loop {
            let within = |child: u32| [0, 1, 2].map(|a| 2.0 * local[a] - (self.index(child as usize)[a] % 2) as f64);
            let distance = |child: u32| self.cuts[child as usize].distance(within(child));
            let nearest = tree.children(cell).iter().min_by(|&&a, &&b| distance(a).total_cmp(&distance(b)));
            let Some(&child) = nearest else { return (cell, local) };
            local = within(child).map(|at| at.clamp(0.0, 1.0));
            cell = child as usize;
        }
    }
}
