//! The blocks of the Jacobian, one for each test and trial component that couple, and where each patch adds to them.
//!
//! A block couples only as far as its own integrals reach: one with a ghost penalty is wider than one without.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crate::dof_map::{DofMap, support};
use crate::patches::Patches;
use crate::pattern::Pattern;

/// An integral's share of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Share {
    pub integral: usize,
    /// Of the test functions, and of the trial functions.
    pub is_wide: [bool; 2],
}

impl Share {
    fn index(self) -> usize {
        4 * self.integral + 2 * usize::from(self.is_wide[0]) + usize::from(self.is_wide[1])
    }
}

/// What adds to each block, by test and trial component.
pub(crate) type Blocks = BTreeMap<[usize; 2], BTreeSet<Share>>;

/// The pattern of a block between two spaces. Blocks with the same integrals share one.
#[derive(Debug)]
pub(crate) struct Stencil {
    pub rows: Pattern,
    /// By share, with a row for each patch: for each test function and each run of trial functions along the first
    /// axis, the run's offset in the row of the block. If the functions of a run are not consecutive, as on a periodic
    /// seam, the patch has an offset for each of them.
    offsets: Vec<Pattern>,
}

/// Where a block lies in the matrix.
#[derive(Clone, Debug, Default)]
pub(crate) struct Placement {
    pub stencil: usize,
    /// The first entry of the block in the row of each test function.
    pub starts: Vec<usize>,
}

/// The matrix over the splines, into which patches are assembled. Unless the mesh is refined, that is the Jacobian.
#[derive(Debug)]
pub(crate) struct SplineMatrix {
    pub stencils: Vec<Stencil>,
    /// By test component, then trial component.
    pub placements: Vec<Vec<Placement>>,
    pub entry_count: usize,
}

impl SplineMatrix {
    /// The entries of a block in the row of one test spline.
    pub fn entries(&self, [test, trial]: [usize; 2], spline: usize) -> Range<usize> {
        let Placement { stencil, starts } = &self.placements[test][trial];
        starts[spline]..starts[spline] + self.stencils[*stencil].rows.row(spline).len()
    }
}

/// Gives the components in `tied` the same blocks, among them those with their own columns.
pub(crate) fn tie(blocks: &mut Blocks, tied: &Range<usize>, patches: &[Patches]) {
    let mut shared: BTreeMap<usize, BTreeSet<Share>> = BTreeMap::new();
    for (&[_, trial], shares) in blocks.range([tied.start, 0]..[tied.end, 0]) {
        shared.entry(trial).or_default().extend(shares);
    }
    let on_cells: Vec<_> =
        shared.values().flatten().copied().filter(|share| patches[share.integral].measure.across.is_none()).collect();
    tied.clone().for_each(|trial| shared.entry(trial).or_default().extend(&on_cells));
    for test in tied.clone() {
        blocks.extend(shared.iter().map(|(&trial, shares)| ([test, trial], shares.clone())));
    }
}

/// What one patch adds to the row of one test function.
#[derive(Clone, Copy, Default)]
struct Contribution {
    /// Among the [`Source`]s.
    source: u32,
    /// Where its offsets start in those of the share.
    first_offset: u32,
}

/// A patch of a share.
struct Source<'a> {
    tests: &'a [u32],
    trials: &'a [u32],
    share: usize,
    run_length: usize,
    first_offset: usize,
}

/// Where the contributions to each of `count` test functions start, and all of them in that order.
fn by_test(sources: &[Source], count: usize) -> (Vec<usize>, Vec<Contribution>) {
    let mut starts = vec![0; count + 1];
    sources.iter().flat_map(|source| source.tests).for_each(|&test| starts[test as usize + 1] += 1);
    (0..count).for_each(|test| starts[test + 1] += starts[test]);
    let mut ends = starts.clone();
    let mut contributions = vec![Contribution::default(); starts[count]];
    for (Source { tests, trials, run_length, first_offset, .. }, source) in sources.iter().zip(0..) {
        for (&test, first_offset) in tests.iter().zip((*first_offset as u32..).step_by(trials.len() / run_length)) {
            contributions[ends[test as usize]] = Contribution { source, first_offset };
            ends[test as usize] += 1;
        }
    }
    (starts, contributions)
}

impl Stencil {
    /// The pattern between a test and a trial space.
    pub fn new(dofs: &DofMap, [test, trial]: [usize; 2], shares: &BTreeSet<Share>, patches: &[Patches]) -> Self {
        let mut sources = Vec::new();
        let mut offsets = vec![Pattern::without_rows(); 4 * patches.len()];
        for share in shares {
            let patches = &patches[share.integral];
            let offsets = &mut offsets[share.index()];
            let mut count = 0;
            let length = dofs.spaces[trial].extents(support(patches.measure.across, share.is_wide[1]))[0];
            for patch in 0..patches.count() {
                let tests = patches.of_space(test, share.is_wide[0], patch);
                let trials = patches.of_space(trial, share.is_wide[1], patch);
                let is_broken =
                    trials.chunks_exact(length).any(|run| run.windows(2).any(|pair| pair[1] != pair[0] + 1));
                let run_length = if is_broken { 1 } else { length };
                sources.push(Source { tests, trials, share: share.index(), run_length, first_offset: count });
                count += tests.len() * trials.len() / run_length;
                offsets.starts.push(count);
            }
            offsets.columns = vec![0; count];
        }

        let (starts, contributions) = by_test(&sources, dofs.spaces[test].spline_count());
        let mut rows = Pattern::without_rows();
        let mut offset_of = vec![0; dofs.spaces[trial].spline_count()];
        // The runs in the row at hand: their first functions, and for each of those its longest.
        let mut firsts = Vec::new();
        let mut lengths = vec![0; offset_of.len()];
        for contributions in starts.windows(2).map(|ends| &contributions[ends[0]..ends[1]]) {
            for contribution in contributions {
                let Source { trials, run_length, .. } = sources[contribution.source as usize];
                for &first in trials.iter().step_by(run_length) {
                    let length = &mut lengths[first as usize];
                    if *length < run_length as u32 && std::mem::replace(length, run_length as u32) == 0 {
                        firsts.push(first);
                    }
                }
            }
            firsts.sort_unstable();
            let start = rows.columns.len();
            let mut reached = 0u32;
            for first in firsts.drain(..) {
                let end = first + std::mem::take(&mut lengths[first as usize]);
                offset_of[first as usize] = (rows.columns.len() - start) as u32 - reached.saturating_sub(first);
                rows.columns.extend(first.max(reached)..end);
                reached = reached.max(end);
            }
            for &Contribution { source, first_offset } in contributions {
                let Source { trials, share, run_length, .. } = sources[source as usize];
                let runs = trials.iter().step_by(run_length).zip(&mut offsets[share].columns[first_offset as usize..]);
                runs.for_each(|(&run, offset)| *offset = offset_of[run as usize]);
            }
            rows.end_row();
        }
        Self { rows, offsets }
    }

    #[inline]
    pub fn offsets(&self, share: Share, patch: usize) -> &[u32] {
        self.offsets[share.index()].columns_of(patch)
    }
}
