//! The part of a checkpoint that holds a refined grid. Like the rest, it cannot change without a new version.

use std::sync::Arc;

use cutform_space::{Lineage, Mesh, Refinement, Role};
use serde::{Deserialize, Serialize};

use super::Spaces;

/// In the order in which checkpoints number them.
const ROLES: [Role; 3] = [Role::Leaf, Role::Halo, Role::Split];

/// The level and the position of each cell that is split.
type Splits = Vec<(usize, [usize; 3])>;

/// The unknowns of a component are then the coefficients of the truncated splines, level by level.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Hierarchy {
    current: Splits,
    /// What the next step is to be taken on, if it differs.
    next: Option<Splits>,
    pub most_unknowns: usize,
    /// What `current` has made of the cells, for a run that has not the shape. See [`Lineage`].
    cells: Vec<(u8, u8, [u32; 3], u32)>,
    links: Vec<[u32; 3]>,
    outlines: Vec<(u32, [[f64; 2]; 3])>,
}

impl Hierarchy {
    pub fn new(mesh: &Mesh, current: &Refinement, next: Option<&Refinement>, most_unknowns: usize) -> Self {
        let Lineage { cells, links } = mesh.lineage().cloned().unwrap_or_default();
        let number = |role| ROLES.iter().position(|&known| known == role).unwrap_or(0) as u8;
        Self {
            current: current.cells().collect(),
            next: next.map(|next| next.cells().collect()),
            most_unknowns,
            cells: cells.into_iter().map(|(role, level, index, parent)| (number(role), level, index, parent)).collect(),
            links,
            outlines: mesh.outlines(),
        }
    }

    pub fn current(&self) -> Refinement {
        self.current.iter().copied().collect()
    }

    pub fn next(&self) -> Option<Refinement> {
        self.next.as_ref().map(|next| next.iter().copied().collect())
    }

    /// The refined mesh, with whole cells.
    pub fn mesh(&self, root: Mesh) -> Mesh {
        let cells =
            self.cells.iter().map(|&(role, level, index, parent)| (ROLES[usize::from(role)], level, index, parent));
        Arc::new(root).of_lineage(Lineage { cells: cells.collect(), links: self.links.clone() }, &self.outlines)
    }

    /// Whether everything that is indexed by something else is long enough for it.
    pub(super) fn is_sound(&self, Spaces { grid, cells: roots, .. }: &Spaces) -> bool {
        let is_in_box = |level: usize, index: [usize; 3]| {
            level <= 20 && (0..3).all(|axis| index[axis] < grid.cells.get(axis).map_or(1, |count| count << level))
        };
        let has_parent = |&(role, level, index, parent): &(u8, u8, [u32; 3], u32)| match self.cells.get(parent as usize)
        {
            _ if level == 0 => (parent as usize) < roots.len() && role != 1,
            above => above.is_some_and(|above| {
                (above.0, above.1, above.2) == (2 * u8::from(role != 1), level - 1, index.map(|i| i / 2))
            }),
        };
        let level = |cell: u32| self.cells.get(cell as usize).map(|cell| cell.1);
        let top = self.cells.iter().filter(|cell| cell.0 == 0).map(|cell| cell.1).max();
        self.current.iter().chain(self.next.iter().flatten()).all(|&(level, index)| is_in_box(level, index))
            && self.cells.is_sorted_by_key(|cell| (cell.0, cell.1))
            && self.cells.iter().all(|cell| cell.0 < 3 && Some(cell.1) <= top && has_parent(cell))
            && self.cells.iter().all(|cell| is_in_box(cell.1.into(), cell.2.map(|i| i as usize)))
            && self.cells.iter().filter(|cell| cell.1 == 0).count() == roots.len()
            && self
                .links
                .iter()
                .all(|&[a, b, axis]| level(a).is_some() && level(a) == level(b) && (axis as usize) < grid.cells.len())
            && self.outlines.iter().all(|outline| level(outline.0).is_some())
    }
}
