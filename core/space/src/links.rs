//! Which cells are neighbours.

use std::borrow::Cow;

use crate::connectivity::Partition;
use crate::trim::{Trapezoid, overlap};
use crate::{Mesh, Side};

/// A cell, its neighbour on the upper side, and the axis from the one to the other.
pub type Link = [u32; 3];

/// A trapezoid in the unit cell: its two heights, and where its left and its right edge are at those.
pub type Outline = [[f64; 2]; 3];

impl Mesh {
    /// Whether it [splits](crate::Cutting::splits).
    pub fn splits(&self) -> bool {
        self.links.is_some()
    }

    /// All pairs of neighbours, in the order of the lower cell.
    pub fn links(&self) -> Cow<'_, [Link]> {
        self.links.as_deref().map_or_else(|| self.adjacent().collect(), Cow::Borrowed)
    }

    fn adjacent(&self) -> impl Iterator<Item = Link> {
        let sides = (0..self.cell_count()).flat_map(|cell| (0..self.grid().dim()).map(move |axis| (cell, axis)));
        sides.flat_map(|(cell, axis)| {
            self.beyond(cell, Side { axis, is_upper: true }).map(move |other| [cell, other, axis].map(|i| i as u32))
        })
    }

    pub(crate) fn link_where_joined(&mut self) {
        let is_joined = |link: &Link| {
            let [lower, upper, axis] = link.map(|i| i as usize);
            let (side, is_whole) = (Side { axis, is_upper: true }, !self.is_cut(lower) && !self.is_cut(upper));
            let meets = |own| self.inside_of_side(upper, side.opposite()).into_iter().any(|other| overlap(own, other));
            is_whole || self.inside_of_side(lower, side).into_iter().any(meets)
        };
        self.links = Some(self.adjacent().filter(is_joined).collect());
    }

    /// Labels the cells from 0, such that a chain of neighbours among the `members` has one label.
    pub fn groups(&self, is_member: impl Fn(usize) -> bool) -> Vec<u32> {
        let mut partition = Partition::new(self.cell_count());
        for [a, b, _] in self.links().iter().map(|link| link.map(|i| i as usize)) {
            if is_member(a) && is_member(b) {
                partition.join(a, b);
            }
        }
        partition.labels()
    }

    /// The insides of the cells that share their position with another.
    pub fn outlines(&self) -> Vec<(u32, Outline)> {
        let shared = (0..self.cell_count()).filter(|&cell| self.cells_at(self.index(cell)).len() > 1);
        let own = |cell: usize| self.trapezoids(cell).iter().map(move |t| (cell as u32, [t.heights, t.left, t.right]));
        shared.flat_map(own).collect()
    }

    /// Makes a mesh [of cells](Self::of_cells) one that splits, given the links and outlines of the original.
    pub fn split_as(mut self, links: Vec<Link>, outlines: &[(u32, Outline)]) -> Self {
        for &(cell, [heights, left, right]) in outlines {
            self.cut_mut(cell as usize).trapezoids.push(Trapezoid { heights, left, right });
        }
        self.links = Some(links);
        self
    }
}
