//! Which entries of the Jacobian can be nonzero, and where each patch adds to them.
//!
//! A block couples only as far as its own integrals reach: one with a face term is wider than one without.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rayon::prelude::*;

use crate::Layout;
use crate::evaluator::Patches;

/// Compressed sparse rows, with the columns of each row in ascending order.
#[derive(Clone, Debug, Default)]
pub struct Pattern {
    /// Where each row starts in `columns`, and their length.
    pub starts: Vec<usize>,
    /// The column of each entry.
    pub columns: Vec<u32>,
}

/// The integrals that add to each block, by test and trial component.
pub(crate) type Blocks = BTreeMap<[usize; 2], BTreeSet<usize>>;

/// The pattern of a block between two spaces. Blocks with the same integrals share one.
#[derive(Debug)]
pub(crate) struct Stencil {
    rows: Pattern,
    /// By integral, with a row for each patch: for each test function and each run of trial functions along the first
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

#[derive(Debug)]
pub(crate) struct Structure {
    pub pattern: Pattern,
    pub stencils: Vec<Stencil>,
    /// By test component, then trial component.
    pub placements: Vec<Vec<Placement>>,
}

/// Gives the components in `tied` the same blocks, among them those with their own columns.
pub(crate) fn tie(blocks: &mut Blocks, tied: &Range<usize>, patches: &[Patches]) {
    let mut shared: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
    for (&[_, trial], integrals) in blocks.range([tied.start, 0]..[tied.end, 0]) {
        shared.entry(trial).or_default().extend(integrals);
    }
    let on_cells: Vec<_> =
        shared.values().flatten().copied().filter(|&i| patches[i].measure.across.is_none()).collect();
    tied.clone().for_each(|own| shared.entry(own).or_default().extend(&on_cells));
    for test in tied.clone() {
        blocks.extend(shared.iter().map(|(&trial, integrals)| ([test, trial], integrals.clone())));
    }
}

impl Structure {
    pub fn new(layout: &Layout, blocks: &Blocks, patches: &[Patches]) -> Self {
        // For each stencil: its two spaces with the integrals that set its reach, and all integrals that use it.
        let mut kinds: Vec<(_, BTreeSet<usize>)> = Vec::new();
        let mut placements = BTreeMap::new();
        for (&block, integrals) in blocks {
            // A boundary adds nothing to the reach of an integral over all cells.
            let is_on_cells = |&i: &usize| patches[i].measure.across.is_none();
            let everywhere = integrals.iter().find(|&&i| patches[i].measure.covers(layout.mesh()));
            let reach = integrals.iter().filter(|i| everywhere.is_none() || everywhere == Some(i) || !is_on_cells(i));
            let key = (block.map(|component| layout.space_of[component]), reach.copied().collect::<Vec<_>>());
            let stencil = kinds.iter().position(|kind| kind.0 == key).unwrap_or(kinds.len());
            if stencil == kinds.len() {
                kinds.push((key, BTreeSet::new()));
            }
            kinds[stencil].1.extend(integrals);
            placements.insert(block, Placement { stencil, starts: Vec::new() });
        }
        let stencils: Vec<_> =
            kinds.par_iter().map(|((spaces, _), users)| Stencil::new(layout, *spaces, users, patches)).collect();

        let size = |(&[test, _], placement): (&[usize; 2], &Placement)| {
            stencils[placement.stencil].rows.starts[layout.space(test).count()]
        };
        let mut pattern = Pattern { starts: vec![0], columns: Vec::with_capacity(placements.iter().map(size).sum()) };
        for test in 0..layout.component_count() {
            let mut in_row: Vec<_> = placements.range_mut([test, 0]..[test + 1, 0]).collect();
            for function in 0..layout.space(test).count() {
                for ([_, trial], placement) in &mut in_row {
                    let (rows, first) = (&stencils[placement.stencil].rows, layout.start(*trial) as u32);
                    placement.starts.push(pattern.columns.len());
                    pattern.columns.extend(rows.columns[rows.row(function)].iter().map(|column| first + column));
                }
                pattern.starts.push(pattern.columns.len());
            }
        }
        let mut table = vec![vec![Placement::default(); layout.component_count()]; layout.component_count()];
        placements.into_iter().for_each(|([test, trial], placement)| table[test][trial] = placement);
        Self { pattern, stencils, placements: table }
    }
}

impl Pattern {
    /// The entries of a row.
    pub fn row(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The entry in a row and column, if there is one.
    pub fn find(&self, row: usize, column: usize) -> Option<usize> {
        self.columns[self.row(row)].binary_search(&(column as u32)).ok().map(|at| self.starts[row] + at)
    }
}

impl Stencil {
    fn new(layout: &Layout, [test, trial]: [usize; 2], integrals: &BTreeSet<usize>, patches: &[Patches]) -> Self {
        // For each test function: the integral, the patch, the first offset and the length of a run, wherever it is.
        let mut touches: Vec<Vec<[u32; 4]>> = vec![Vec::new(); layout.spaces[test].count()];
        let mut offsets = vec![Pattern { starts: vec![0], columns: Vec::new() }; patches.len()];
        for &integral in integrals {
            let (patches, mut count) = (&patches[integral], 0);
            let length = layout.spaces[trial].extents(patches.measure.across)[0];
            for patch in 0..patches.count() {
                let trials = patches.functions(trial, patch);
                let is_broken =
                    trials.chunks_exact(length).any(|run| run.windows(2).any(|pair| pair[1] != pair[0] + 1));
                let length = if is_broken { 1 } else { length };
                for &function in patches.functions(test, patch) {
                    touches[function as usize].push([integral, patch, count, length].map(|i| i as u32));
                    count += trials.len() / length;
                }
                offsets[integral].starts.push(count);
            }
            offsets[integral].columns = vec![0; count];
        }

        let mut rows = Pattern { starts: vec![0], columns: Vec::new() };
        let mut offset_of = vec![u32::MAX; layout.spaces[trial].count()];
        for touches in &touches {
            let start = rows.columns.len();
            for &[integral, patch, ..] in touches {
                for &function in patches[integral as usize].functions(trial, patch as usize) {
                    if std::mem::replace(&mut offset_of[function as usize], 0) == u32::MAX {
                        rows.columns.push(function);
                    }
                }
            }
            let row = &mut rows.columns[start..];
            row.sort_unstable();
            row.iter().zip(0..).for_each(|(&function, offset)| offset_of[function as usize] = offset);
            for [integral, patch, first, length] in touches.iter().map(|touch| touch.map(|i| i as usize)) {
                let runs = patches[integral].functions(trial, patch).iter().step_by(length);
                runs.zip(&mut offsets[integral].columns[first..])
                    .for_each(|(&run, offset)| *offset = offset_of[run as usize]);
            }
            row.iter().for_each(|&function| offset_of[function as usize] = u32::MAX);
            rows.starts.push(rows.columns.len());
        }
        Self { rows, offsets }
    }

    #[inline]
    pub fn offsets(&self, integral: usize, patch: usize) -> &[u32] {
        &self.offsets[integral].columns[self.offsets[integral].row(patch)]
    }
}
