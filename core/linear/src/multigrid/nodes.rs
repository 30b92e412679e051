//! The unknowns of one level, in nodes: up to `N` groups that share a space, at one of its functions.

use std::ops::Range;

use super::Functions;
use crate::Unknown;

/// The most nodes in one line.
const LINE: usize = 128;

pub(super) const NONE: u32 = u32::MAX;

/// Some groups of one space.
#[derive(Clone, Debug)]
pub(super) struct Bundle {
    pub space: usize,
    pub groups: Vec<usize>,
    /// The first of those that is a multiplier, as its lane.
    pub multiplier: Option<usize>,
}

/// In the order of their places, with the first axis running fastest. Those without a place come last.
#[derive(Debug)]
pub(super) struct Nodes {
    /// The bundle and the function of each.
    pub members: Vec<(usize, usize)>,
    /// The node of each function, by bundle.
    pub numbers: Vec<Vec<u32>>,
    pub places: Vec<Option<[f64; 3]>>,
    /// Runs of nodes along the first axis. They are the tasks of all parallel work.
    pub lines: Vec<Range<usize>>,
}

impl Nodes {
    pub fn new(bundles: &[Bundle], spaces: &[Functions]) -> Self {
        let place = |&(bundle, function): &(usize, usize)| spaces[bundles[bundle].space].places[function];
        let key = |member: &(usize, usize)| {
            place(member).map_or([i64::MAX; 3], |[x, y, z]| [z, y, x].map(|at| (at * 1e7).round() as i64))
        };
        let mut numbers = Vec::from_iter(bundles.iter().map(|bundle| vec![0; spaces[bundle.space].places.len()]));
        let mut members = Vec::from_iter(
            numbers.iter().enumerate().flat_map(|(bundle, own)| (0..own.len()).map(move |at| (bundle, at))),
        );
        members.sort_by_cached_key(key);
        members.iter().zip(0..).for_each(|(&(bundle, function), node)| numbers[bundle][function] = node);
        let mut lines: Vec<Range<usize>> = Vec::new();
        for run in members.chunk_by(|a, b| key(a)[..2] == key(b)[..2]).flat_map(|run| run.chunks(LINE)) {
            let start = lines.last().map_or(0, |last| last.end);
            lines.push(start..start + run.len());
        }
        Self { places: members.iter().map(place).collect(), members, numbers, lines }
    }

    /// Each lane of each node, as the direct solver knows it.
    pub fn unknowns(&self, bundles: &[Bundle], lanes: usize) -> Vec<Unknown> {
        let of_node = |(&(bundle, _), &place): (&(usize, usize), &Option<[f64; 3]>)| {
            let groups = &bundles[bundle].groups;
            (0..lanes).map(move |lane| Unknown { group: groups[lane.min(groups.len() - 1)], place })
        };
        self.members.iter().zip(&self.places).flat_map(of_node).collect()
    }
}
