//! Which entries of the Jacobian can be nonzero, and where each patch adds to them.
//!
//! A block couples only as far as its own integrals reach: one with a face term is wider than one without.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rayon::prelude::*;

use crate::Layout;
use crate::condense::{Condensation, Product, splines_of};
use crate::evaluator::Patches;
use crate::layout::support;

/// Compressed sparse rows, with the columns of each row in ascending order.
#[derive(Clone, Debug, Default)]
pub struct Pattern {
    /// Where each row starts in `columns`, and their length.
    pub starts: Vec<usize>,
    /// The column of each entry.
    pub columns: Vec<u32>,
}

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

#[derive(Debug)]
pub(crate) struct Structure {
    pub pattern: Pattern,
    pub stencils: Vec<Stencil>,
    /// By test component, then trial component. On a refined mesh they are those in the matrix over the splines.
    pub placements: Vec<Vec<Placement>>,
    pub spline_entries: usize,
    pub condensation: Option<Condensation>,
}

/// Gives the components in `tied` the same blocks, among them those with their own columns.
pub(crate) fn tie(blocks: &mut Blocks, tied: &Range<usize>, patches: &[Patches]) {
    let mut shared: BTreeMap<usize, BTreeSet<Share>> = BTreeMap::new();
    for (&[_, trial], shares) in blocks.range([tied.start, 0]..[tied.end, 0]) {
        shared.entry(trial).or_default().extend(shares);
    }
    let on_cells: Vec<_> =
        shared.values().flatten().copied().filter(|share| patches[share.integral].measure.across.is_none()).collect();
    tied.clone().for_each(|own| shared.entry(own).or_default().extend(&on_cells));
    for test in tied.clone() {
        blocks.extend(shared.iter().map(|(&trial, shares)| ([test, trial], shares.clone())));
    }
}

impl Structure {
    pub fn new(layout: &Layout, blocks: &Blocks, patches: &[Patches]) -> Self {
        // For each stencil: its two spaces with the integrals that set its reach, and all integrals that use it.
        let mut kinds: Vec<(_, BTreeSet<Share>)> = Vec::new();
        let mut placements = BTreeMap::new();
        for (&block, shares) in blocks {
            // A boundary adds nothing to the reach of an integral over all cells.
            let is_on_cells = |share: &Share| patches[share.integral].measure.across.is_none();
            let everywhere = shares.iter().find(|share| patches[share.integral].measure.covers(layout.mesh()));
            let reach =
                shares.iter().filter(|share| everywhere.is_none() || everywhere == Some(share) || !is_on_cells(share));
            let key = (block.map(|component| layout.space_of[component]), reach.copied().collect::<Vec<_>>());
            let stencil = kinds.iter().position(|kind| kind.0 == key).unwrap_or(kinds.len());
            if stencil == kinds.len() {
                kinds.push((key, BTreeSet::new()));
            }
            kinds[stencil].1.extend(shares);
            placements.insert(block, Placement { stencil, starts: Vec::new() });
        }
        let stencils: Vec<_> =
            kinds.par_iter().map(|((spaces, _), users)| Stencil::new(layout, *spaces, users, patches)).collect();

        if layout.mesh().lineage().is_none() {
            let (pattern, placements) = arrange(layout, placements, |stencil| &stencils[stencil].rows);
            return Self { spline_entries: pattern.columns.len(), pattern, stencils, placements, condensation: None };
        }
        let splines = Vec::from_iter(layout.spaces.iter().map(splines_of));
        let product = |((([test, trial], _), _), stencil): (&(([usize; 2], _), _), &Stencil)| {
            Product::new(&stencil.rows, (splines[*test].as_ref(), layout.spaces[*test].count()), &layout.spaces[*trial])
        };
        let products: Vec<_> = kinds.par_iter().zip(&stencils).map(product).collect();
        let (pattern, own) = arrange(layout, placements.clone(), |stencil| &products[stencil].rows);
        let condensation = Some(Condensation { products, splines, placements: own, values: Default::default() });
        // Over the splines, one block follows another.
        let mut spline_entries = 0;
        for Placement { stencil, starts } in placements.values_mut() {
            *starts = stencils[*stencil].rows.starts.iter().map(|start| spline_entries + start).collect();
            spline_entries += stencils[*stencil].rows.columns.len();
        }
        Self { pattern, stencils, placements: tabulate(layout, placements), spline_entries, condensation }
    }

    /// The entries of a block in the row of one test function.
    pub fn entries(&self, [test, trial]: [usize; 2], function: usize) -> Range<usize> {
        let Placement { stencil, starts } = &self.placements[test][trial];
        starts[function]..starts[function] + self.stencils[*stencil].rows.row(function).len()
    }
}

/// Lays the blocks out side by side, in rows.
fn arrange<'a>(
    layout: &Layout,
    mut placements: BTreeMap<[usize; 2], Placement>,
    rows_of: impl Fn(usize) -> &'a Pattern,
) -> (Pattern, Vec<Vec<Placement>>) {
    let size = placements.values().map(|placement| rows_of(placement.stencil).columns.len()).sum();
    let mut pattern = Pattern { starts: vec![0], columns: Vec::with_capacity(size) };
    for test in 0..layout.component_count() {
        let mut in_row: Vec<_> = placements.range_mut([test, 0]..[test + 1, 0]).collect();
        for function in 0..layout.space(test).count() {
            for ([_, trial], placement) in &mut in_row {
                let (rows, first) = (rows_of(placement.stencil), layout.start(*trial) as u32);
                placement.starts.push(pattern.columns.len());
                pattern.columns.extend(rows.columns[rows.row(function)].iter().map(|column| first + column));
            }
            pattern.starts.push(pattern.columns.len());
        }
    }
    (pattern, tabulate(layout, placements))
}

fn tabulate(layout: &Layout, placements: BTreeMap<[usize; 2], Placement>) -> Vec<Vec<Placement>> {
    let mut table = vec![vec![Placement::default(); layout.component_count()]; layout.component_count()];
    placements.into_iter().for_each(|([test, trial], placement)| table[test][trial] = placement);
    table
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
    fn new(layout: &Layout, [test, trial]: [usize; 2], shares: &BTreeSet<Share>, patches: &[Patches]) -> Self {
        // For each test function, wherever it is: the trial functions, the share, the first offset and the length of a run.
        let mut touches: Vec<Vec<(&[u32], [u32; 3])>> = vec![Vec::new(); layout.spaces[test].spline_count()];
        let mut offsets = vec![Pattern { starts: vec![0], columns: Vec::new() }; 4 * patches.len()];
        for share in shares {
            let (patches, offsets, mut count) = (&patches[share.integral], &mut offsets[share.index()], 0);
            let length = layout.spaces[trial].extents(support(patches.measure.across, share.is_wide[1]))[0];
            for patch in 0..patches.count() {
                let trials = patches.of_space(trial, share.is_wide[1], patch);
                let is_broken =
                    trials.chunks_exact(length).any(|run| run.windows(2).any(|pair| pair[1] != pair[0] + 1));
                let length = if is_broken { 1 } else { length };
                for &function in patches.of_space(test, share.is_wide[0], patch) {
                    touches[function as usize].push((trials, [share.index(), count, length].map(|i| i as u32)));
                    count += trials.len() / length;
                }
                offsets.starts.push(count);
            }
            offsets.columns = vec![0; count];
        }

        let mut rows = Pattern { starts: vec![0], columns: Vec::new() };
        let mut offset_of = vec![u32::MAX; layout.spaces[trial].spline_count()];
        for touches in &touches {
            let start = rows.columns.len();
            for &(trials, _) in touches {
                for &function in trials {
                    if std::mem::replace(&mut offset_of[function as usize], 0) == u32::MAX {
                        rows.columns.push(function);
                    }
                }
            }
            let row = &mut rows.columns[start..];
            row.sort_unstable();
            row.iter().zip(0..).for_each(|(&function, offset)| offset_of[function as usize] = offset);
            for &(trials, [share, first, length]) in touches {
                let runs =
                    trials.iter().step_by(length as usize).zip(&mut offsets[share as usize].columns[first as usize..]);
                runs.for_each(|(&run, offset)| *offset = offset_of[run as usize]);
            }
            row.iter().for_each(|&function| offset_of[function as usize] = u32::MAX);
            rows.starts.push(rows.columns.len());
        }
        Self { rows, offsets }
    }

    #[inline]
    pub fn offsets(&self, share: Share, patch: usize) -> &[u32] {
        let offsets = &self.offsets[share.index()];
        &offsets.columns[offsets.row(patch)]
    }
}
