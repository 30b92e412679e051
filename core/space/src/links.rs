//! Which cells are neighbours.

use std::borrow::Cow;

use rayon::prelude::*;

use crate::connectivity::Partition;
use crate::trim::Trapezoid;
use crate::{Mesh, Role, Side};

/// A cell, its neighbour on the upper side, and the axis from the one to the other.
pub type Link = [u32; 3];

/// A trapezoid in the unit cell: its two heights, and where its left and its right edge are at those.
pub type Outline = [[f64; 2]; 3];

impl Mesh {
    /// Whether it [splits](crate::Cutting::splits).
    pub fn splits(&self) -> bool {
        self.root().links.is_some()
    }

    /// All pairs of neighbours, in the order of the lower cell.
    ///
    /// On a refined mesh they are of one level, and one may stand for its [owner](Self::owner).
    pub fn links(&self) -> Cow<'_, [Link]> {
        if let Some(tree) = &self.tree {
            let is_face = |link: &Link| link[..2].iter().all(|&cell| tree.role(cell as usize) != Role::Split);
            return tree.lineage.links.iter().copied().filter(is_face).collect();
        }
        self.links.as_deref().map_or_else(|| self.adjacent().collect(), Cow::Borrowed)
    }

    fn adjacent(&self) -> impl Iterator<Item = Link> {
        let sides = (0..self.cell_count()).flat_map(|cell| (0..self.grid().dim()).map(move |axis| (cell, axis)));
        sides.flat_map(|(cell, axis)| {
            self.beyond(cell, Side { axis, is_upper: true }).map(move |other| [cell, other, axis].map(|i| i as u32))
        })
    }

    pub(crate) fn link_where_joined(&mut self) {
        self.links = Some(self.joined());
    }

    /// The pairs of cells whose insides meet.
    pub(crate) fn joined(&self) -> Vec<Link> {
        let is_joined = |&[a, b, axis]: &Link| self.shape(a as usize).meets(self.shape(b as usize), axis as usize);
        Vec::from_iter(self.adjacent()).into_par_iter().filter(is_joined).collect()
    }

    /// Labels the cells from 0, such that a chain of neighbours among the `members` has one label.
    pub fn groups(&self, is_member: impl Fn(usize) -> bool) -> Vec<u32> {
        let mut partition = Partition::new(self.cell_count());
        for [a, b] in self.links().iter().map(|link| [link[0], link[1]].map(|cell| self.owner(cell as usize))) {
            if is_member(a) && is_member(b) {
                partition.join(a, b);
            }
        }
        partition.labels()
    }

    /// The insides of the two-dimensional cells that share their position with another.
    pub fn outlines(&self) -> Vec<(u32, Outline)> {
        let place = |cell: usize| (self.level(cell), self.index(cell));
        let is_shared = |&cell: &usize| {
            [cell.wrapping_sub(1), cell + 1]
                .iter()
                .any(|&other| other < self.cells.len() && place(other) == place(cell))
                && self.grid().dim() == 2
        };
        let shared = (0..self.cells.len()).filter(is_shared);
        let own = |cell: usize| self.trapezoids(cell).iter().map(move |t| (cell as u32, [t.heights, t.left, t.right]));
        shared.flat_map(own).collect()
    }

    /// Makes a mesh [of cells](Self::of_cells) one that splits, given the links and outlines of the original.
    pub fn split_as(mut self, links: Vec<Link>, outlines: &[(u32, Outline)]) -> Self {
        self.outline(outlines);
        self.links = Some(links);
        self
    }

    pub(crate) fn outline(&mut self, outlines: &[(u32, Outline)]) {
        for &(cell, [heights, left, right]) in outlines {
            self.cut_mut(cell as usize).trapezoids.push(Trapezoid { heights, left, right });
        }
    }
}
