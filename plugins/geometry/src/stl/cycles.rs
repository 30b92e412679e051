//! Tells what patches enclose without trusting which way they face, or how often they are written.
//!
//! A *cycle* is a set of patches of which an even number end in each edge, so it is a closed surface. A point is walled
//! in if a ray from it passes some cycle an odd number of times. There may be very many cycles, so 64 are drawn at random
//! from the null space, modulo 2, of the edges' equations. A region escapes them all with a chance of 2⁻⁶⁴.

use std::collections::{BTreeMap, BTreeSet};

use crate::random::Random;

/// For each patch of some junctions, the cycles that it is in, as bits. A junction is the patches that end in one edge.
pub(super) fn cycles<'a>(junctions: impl Iterator<Item = &'a Vec<usize>>) -> BTreeMap<usize, u64> {
    let mut cycles = BTreeMap::new();
    // Gaussian elimination. Each equation is kept under its last patch, and holds the others.
    let mut equations = BTreeMap::<usize, BTreeSet<usize>>::new();
    for junction in junctions {
        cycles.extend(junction.iter().map(|&patch| (patch, 0)));
        let mut patches = BTreeSet::from_iter(junction.iter().copied());
        while let Some(last) = patches.pop_last() {
            let Some(others) = equations.get(&last) else {
                equations.insert(last, patches);
                break;
            };
            patches = &patches ^ others;
        }
    }
    let mut random = Random(0);
    for patch in Vec::from_iter(cycles.keys().copied()) {
        let bound = equations.get(&patch).map(|others| others.iter().fold(0, |sum, other| sum ^ cycles[other]));
        cycles.insert(patch, bound.unwrap_or_else(|| random.bits()));
    }
    cycles
}
