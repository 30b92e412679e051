//! An inside test that depends neither on the orientation of the patches nor on how often they are repeated.
//!
//! A *cycle* is a set of patches of which an even number end in each edge: a closed surface, or a 2-cycle over GF(2). A
//! point is enclosed if a ray from it crosses some cycle an odd number of times. The cycles are the null space of the
//! edge-patch incidence matrix over GF(2). That may be large, so 64 random vectors of it are tested. They all miss an
//! enclosed region with probability 2⁻⁶⁴.

use std::collections::{BTreeMap, BTreeSet};

use crate::random::SplitMix64;

/// Samples 64 cycles, and returns for each patch a bit mask of those that contain it. A junction lists the patches that
/// end in one edge.
pub(super) fn cycles<'a>(junctions: impl Iterator<Item = &'a Vec<usize>>) -> BTreeMap<usize, u64> {
    let mut cycles = BTreeMap::new();
    // Gaussian elimination. Each equation is stored under its pivot, the highest patch, and lists its other patches.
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
    // Substitution, with random bits for the free variables.
    let mut random = SplitMix64(0);
    for patch in Vec::from_iter(cycles.keys().copied()) {
        let bound = equations.get(&patch).map(|others| others.iter().fold(0, |sum, other| sum ^ cycles[other]));
        cycles.insert(patch, bound.unwrap_or_else(|| random.bits()));
    }
    cycles
}
