//! The part of a checkpoint that holds a refined grid. Like the rest, it cannot change without a new version.

use serde::{Deserialize, Serialize};

use super::Spaces;

/// A refined grid. The unknowns of a component are then the coefficients of the truncated splines, level by level.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Hierarchy {
    /// The level and the position of each cell that is split.
    pub current: Vec<(usize, [usize; 3])>,
    /// What the next step is to be taken on, if it differs.
    pub next: Option<Vec<(usize, [usize; 3])>>,
    pub most_unknowns: usize,
    /// What `current` has made of the cells, for a run that lacks the shape.
    pub cells: Vec<TreeCell>,
    /// As in a [`Split`](super::Split).
    pub links: Vec<[u32; 3]>,
    pub outlines: Vec<(u32, [[f64; 2]; 3])>,
}

/// A cell of a refined grid.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct TreeCell {
    /// [`Self::LEAF`], [`Self::HALO`] or [`Self::SPLIT`].
    pub role: u8,
    pub level: u8,
    /// Its position on its level.
    pub index: [u32; 3],
    /// Its parent among these; on level 0, among the cells of [`Spaces`].
    pub parent: u32,
}

impl TreeCell {
    /// A cell of the mesh.
    pub const LEAF: u8 = 0;
    /// It stands for its parent, a leaf, on a face with a finer one.
    pub const HALO: u8 = 1;
    /// A cell that its children replace.
    pub const SPLIT: u8 = 2;
}

impl Hierarchy {
    /// Whether everything that is indexed by something else is long enough for it.
    pub(super) fn is_sound(&self, Spaces { grid, cells: roots, .. }: &Spaces) -> bool {
        let is_in_box = |level: usize, index: [usize; 3]| {
            level <= 20 && (0..3).all(|axis| index[axis] < grid.cells.get(axis).map_or(1, |count| count << level))
        };
        let has_parent = |cell: &TreeCell| {
            let is_halo = cell.role == TreeCell::HALO;
            if cell.level == 0 {
                return (cell.parent as usize) < roots.len() && !is_halo;
            }
            self.cells.get(cell.parent as usize).is_some_and(|parent| {
                parent.role == if is_halo { TreeCell::LEAF } else { TreeCell::SPLIT }
                    && parent.level == cell.level - 1
                    && parent.index == cell.index.map(|i| i / 2)
            })
        };
        let level = |cell: u32| self.cells.get(cell as usize).map(|cell| cell.level);
        let top = self.cells.iter().filter(|cell| cell.role == TreeCell::LEAF).map(|cell| cell.level).max();
        let is_link =
            |&[a, b, axis]: &[u32; 3]| level(a).is_some() && level(a) == level(b) && (axis as usize) < grid.cells.len();
        self.current.iter().chain(self.next.iter().flatten()).all(|&(level, index)| is_in_box(level, index))
            && self.cells.is_sorted_by_key(|cell| (cell.role, cell.level))
            && self.cells.iter().all(|cell| cell.role <= TreeCell::SPLIT && Some(cell.level) <= top && has_parent(cell))
            && self.cells.iter().all(|cell| is_in_box(cell.level.into(), cell.index.map(|i| i as usize)))
            && self.cells.iter().filter(|cell| cell.level == 0).count() == roots.len()
            && self.links.iter().all(is_link)
            && self.outlines.iter().all(|&(cell, _)| level(cell).is_some())
    }
}
