//! The unknowns of one grid, sorted into nodes.
//!
//! A *node* holds the unknowns of up to `N` groups that share a space, at one function of that space. Each has a *lane*
//! of the node, and the *slot* `N` × node + lane in a vector.

use std::ops::Range;

use super::hierarchy::MultigridSpace;
use crate::unknown::Unknown;

/// The most nodes in one line.
const LINE: usize = 128;

pub(super) const NONE: u32 = u32::MAX;

/// The groups that share the nodes of one space, one in each lane.
#[derive(Clone, Debug)]
pub(super) struct Bundle {
    pub space: usize,
    pub groups: Vec<usize>,
    /// The lane of the first group that is a multiplier.
    pub multiplier: Option<usize>,
}

/// A bundle at one function of its space.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub bundle: usize,
    pub function: usize,
}

/// The nodes in the order of their places, with the first axis running fastest. Those without a place come last.
#[derive(Debug)]
pub(super) struct Nodes {
    pub members: Vec<Node>,
    /// The node of each function, by bundle.
    pub numbers: Vec<Vec<u32>>,
    pub places: Vec<Option<[f64; 3]>>,
    /// Runs of nodes along the first axis. They are the tasks of all parallel work.
    pub lines: Vec<Range<usize>>,
}

impl Nodes {
    pub fn new(bundles: &[Bundle], spaces: &[MultigridSpace]) -> Self {
        let place = |node: &Node| spaces[bundles[node.bundle].space].places[node.function];
        let key =
            |node: &Node| place(node).map_or([i64::MAX; 3], |[x, y, z]| [z, y, x].map(|at| (at * 1e7).round() as i64));
        let mut numbers = Vec::from_iter(bundles.iter().map(|bundle| vec![0; spaces[bundle.space].places.len()]));
        let mut members = Vec::new();
        for (bundle, functions) in numbers.iter().enumerate() {
            members.extend((0..functions.len()).map(|function| Node { bundle, function }));
        }
        members.sort_by_cached_key(key);
        members.iter().zip(0..).for_each(|(node, number)| numbers[node.bundle][node.function] = number);
        let mut lines: Vec<Range<usize>> = Vec::new();
        for run in members.chunk_by(|a, b| key(a)[..2] == key(b)[..2]).flat_map(|run| run.chunks(LINE)) {
            let start = lines.last().map_or(0, |last| last.end);
            lines.push(start..start + run.len());
        }
        Self { places: members.iter().map(place).collect(), members, numbers, lines }
    }

    /// Each slot as an unknown of the direct solver. Idle lanes count as the bundle's last group.
    pub fn unknowns(&self, bundles: &[Bundle], lanes: usize) -> Vec<Unknown> {
        let mut unknowns = Vec::with_capacity(lanes * self.members.len());
        for (node, &place) in self.members.iter().zip(&self.places) {
            let groups = &bundles[node.bundle].groups;
            unknowns.extend((0..lanes).map(|lane| Unknown { group: groups[lane.min(groups.len() - 1)], place }));
        }
        unknowns
    }
}
