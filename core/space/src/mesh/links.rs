//! Which cells are neighbours, and what a checkpoint needs to tell apart those at one position.

use std::borrow::Cow;

use rayon::prelude::*;

use super::Mesh;
use crate::cut::Trapezoid;
use crate::topology::Link;
use crate::union_find::UnionFind;

/// A trapezoid in the unit cell: its two heights, and where its left and its right edge are at those.
pub type Outline = [[f64; 2]; 3];

impl Mesh {
    /// Whether it [splits](crate::Cutting::splits).
    pub fn splits(&self) -> bool {
        self.root().topology.is_split()
    }

    /// All pairs of neighbours, in the order of the lower cell.
    ///
    /// On a refined mesh they are of one level, and one may stand for its [owner](Self::owner).
    pub fn links(&self) -> Cow<'_, [Link]> {
        self.topology.links()
    }

    /// The pairs of cells whose insides meet.
    pub(super) fn joined(&self) -> Vec<Link> {
        let is_joined = |&[a, b, axis]: &Link| self.cuts[a as usize].meets(&self.cuts[b as usize], axis as usize);
        Vec::from_iter(self.topology.adjacent()).into_par_iter().filter(is_joined).collect()
    }

    /// Labels the cells from 0, such that a chain of neighbours among the members has one label.
    pub fn groups(&self, is_member: impl Fn(usize) -> bool) -> Vec<u32> {
        let mut sets = UnionFind::new(self.cell_count());
        for [a, b] in self.links().iter().map(|&[a, b, _]| [a, b].map(|cell| self.owner(cell as usize))) {
            if is_member(a) && is_member(b) {
                sets.union(a, b);
            }
        }
        sets.labels()
    }

    /// The insides of the two-dimensional cells that share their position with another.
    pub fn outlines(&self) -> Vec<(u32, Outline)> {
        let count = self.topology.all_cell_count();
        let place = |cell: usize| (self.level(cell), self.index(cell));
        let is_shared = |&cell: &usize| {
            self.grid().dim() == 2
                && [cell.wrapping_sub(1), cell + 1].iter().any(|&other| other < count && place(other) == place(cell))
        };
        let of_cell = |cell: usize| {
            let trapezoids = self.cuts[cell].region().inside().iter();
            trapezoids.map(move |&Trapezoid { heights, left, right }| (cell as u32, [heights, left, right]))
        };
        (0..count).filter(is_shared).flat_map(of_cell).collect()
    }

    /// Makes a mesh [of cells](Self::of_cells) one that splits, given the links and outlines of the original.
    pub fn split_as(mut self, links: Vec<Link>, outlines: &[(u32, Outline)]) -> Self {
        self.restore_outlines(outlines);
        self.topology.split(links);
        self
    }

    pub(super) fn restore_outlines(&mut self, outlines: &[(u32, Outline)]) {
        for &(cell, [heights, left, right]) in outlines {
            self.cuts[cell as usize].add_trapezoid(Trapezoid { heights, left, right });
        }
    }
}
