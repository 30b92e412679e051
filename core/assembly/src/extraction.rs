//! Applies the extraction operator of a refined mesh, from the plain splines to the hierarchical functions.
//!
//! Cells and faces are assembled into a matrix S over the plain splines of their own level, as on a uniform grid. With
//! the [extraction operator](ExtractionOperator) T, the Jacobian is Tᵀ S T. Away from the edge of a level T is the
//! identity, and a row is copied.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use cutform_space::{ExtractionOperator, Space};
use rayon::prelude::*;

use crate::blocks::{Placement, SplineMatrix};
use crate::dof_map::DofMap;
use crate::pattern::Pattern;

/// Blocks with one stencil are worked on so many at a time.
const WIDTH: usize = 4;

/// Functions in one task.
const TASK: usize = 128;

/// Tᵀ S T for the blocks of one stencil.
#[derive(Debug)]
pub(crate) struct Product {
    pub rows: Pattern,
    /// For each row, the terms of Tᵀ S: by spline of the function and entry of S, a place in the row of that product.
    gathers: Pattern,
    /// For each row, the columns of Tᵀ S. There are none if the row is copied.
    between: Pattern,
    /// For each row, the terms of (Tᵀ S) T: by column and function of that spline, a place in the row.
    spreads: Pattern,
}

/// Tᵀ: the splines of each function of a space, with their shares in it.
pub(crate) fn splines_of(space: &Space) -> Option<ExtractionOperator> {
    space.truncation().map(|weights| weights.transposed(space.count()))
}

/// Visits the entries in a row of T or Tᵀ. `None` stands for the identity.
#[inline(always)]
fn row_of(weights: Option<&ExtractionOperator>, row: u32, visit: impl FnMut(&(u32, f64))) {
    weights.map_or(&[(row, 1.0)][..], |weights| weights.row(row as usize)).iter().for_each(visit);
}

impl Product {
    /// `tests` is from [`splines_of`] the test space, which has `count` functions.
    pub fn new(stencil: &Pattern, tests: Option<&ExtractionOperator>, count: usize, trials: &Space) -> Self {
        let [mut rows, mut gathers, mut between, mut spreads] = [(); 4].map(|()| Pattern::without_rows());
        let mut places = vec![u32::MAX; trials.spline_count()];
        let mut offsets = vec![u32::MAX; trials.count()];
        for function in 0..count as u32 {
            let [row_start, gathers_start, between_start, spreads_start] =
                [&rows, &gathers, &between, &spreads].map(|pattern| pattern.columns.len());
            let mut splines = 0;
            row_of(tests, function, |&(spline, _)| {
                splines += 1;
                for &column in stencil.columns_of(spline as usize) {
                    if places[column as usize] == u32::MAX {
                        places[column as usize] = (between.columns.len() - between_start) as u32;
                        between.columns.push(column);
                    }
                    gathers.columns.push(places[column as usize]);
                }
            });
            let mut is_copy = splines == 1;
            for &column in &between.columns[between_start..] {
                places[column as usize] = u32::MAX;
                row_of(trials.truncation(), column, |&(trial, share)| {
                    is_copy &= share == 1.0 && rows.columns[row_start..].last().is_none_or(|&last| last < trial);
                    if std::mem::replace(&mut offsets[trial as usize], 0) == u32::MAX {
                        rows.columns.push(trial);
                    } else {
                        is_copy = false;
                    }
                    spreads.columns.push(trial);
                });
            }
            let row = &mut rows.columns[row_start..];
            if is_copy {
                gathers.columns.truncate(gathers_start);
                between.columns.truncate(between_start);
                spreads.columns.truncate(spreads_start);
            } else {
                row.sort_unstable();
                row.iter().zip(0..).for_each(|(&trial, offset)| offsets[trial as usize] = offset);
                spreads.columns[spreads_start..].iter_mut().for_each(|trial| *trial = offsets[*trial as usize]);
            }
            row.iter().for_each(|&trial| offsets[trial as usize] = u32::MAX);
            [&mut rows, &mut gathers, &mut between, &mut spreads].into_iter().for_each(Pattern::end_row);
        }
        Self { rows, gathers, between, spreads }
    }
}

/// Tᵀ S T for all blocks.
#[derive(Debug)]
pub(crate) struct Extraction {
    /// By stencil.
    pub products: Vec<Product>,
    /// By space.
    pub splines: Vec<Option<ExtractionOperator>>,
    /// Where each block lies in the Jacobian.
    pub placements: Vec<Vec<Placement>>,
    /// The entries of S.
    pub values: Mutex<Vec<f64>>,
}

/// Some consecutive rows of the Jacobian, all of one test component.
struct TargetRows<'a> {
    test: usize,
    /// The index of the first of the `entries` in the Jacobian.
    first: usize,
    entries: &'a mut [f64],
}

/// A block in one of the [`TargetRows`] of a task.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct TargetBlock {
    stencil: usize,
    target: usize,
    test: usize,
    trial: usize,
}

impl Extraction {
    /// Lets `assemble` write S, and overwrites the blocks of the Jacobian that `trials` has for each test component.
    pub fn run(
        &self,
        dofs: &DofMap,
        matrix: &SplineMatrix,
        pattern: &Pattern,
        trials: &[Vec<usize>],
        jacobian: &mut [f64],
        assemble: impl FnOnce(&mut [f64]),
    ) {
        // A lock held across parallel work could stall the thread that holds it, so the entries are borrowed.
        let lock = || self.values.lock().unwrap_or_else(PoisonError::into_inner);
        let mut values = std::mem::take(&mut *lock());
        values.resize(matrix.entry_count, 0.0);
        assemble(&mut values);

        // A task has the same functions in all components of one space.
        let functions = |space: usize, task: usize| task * TASK..dofs.spaces[space].count().min((task + 1) * TASK);
        let mut tasks = BTreeMap::<_, Vec<_>>::new();
        let mut rest = jacobian;
        for (test, &space) in dofs.space_of.iter().enumerate() {
            for task in 0..dofs.spaces[space].count().div_ceil(TASK) {
                let Range { start, end } = functions(space, task);
                let [first, last] = [start, end].map(|function| pattern.starts[dofs.start(test) + function]);
                let entries = rest.split_off_mut(..last - first).expect("the Jacobian has a value for each entry");
                tasks.entry((space, task)).or_default().push(TargetRows { test, first, entries });
            }
        }
        tasks.into_par_iter().for_each(|((space, task), mut targets)| {
            let mut blocks = Vec::new();
            for (target, &TargetRows { test, .. }) in targets.iter().enumerate() {
                for &trial in &trials[test] {
                    blocks.push(TargetBlock { stencil: self.placements[test][trial].stencil, target, test, trial });
                }
            }
            blocks.sort_unstable();
            let mut between = Vec::new();
            let mut sums = Vec::new();
            for blocks in blocks.chunk_by(|a, b| a.stencil == b.stencil).flat_map(|run| run.chunks(WIDTH)) {
                let rows = Rows {
                    product: &self.products[blocks[0].stencil],
                    stencil: &matrix.stencils[blocks[0].stencil].rows,
                    tests: self.splines[space].as_ref(),
                    trials: dofs.space(blocks[0].trial).truncation(),
                    blocks: std::array::from_fn(|lane| {
                        let TargetBlock { test, trial, .. } = blocks[lane.min(blocks.len() - 1)];
                        &values[matrix.placements[test][trial].starts[0]..]
                    }),
                };
                for function in functions(space, task) {
                    let copied = rows.multiply(function, &mut between, &mut sums);
                    for (lane, &TargetBlock { target, test, trial, .. }) in blocks.iter().enumerate() {
                        let TargetRows { first, entries, .. } = &mut targets[target];
                        let row = &mut entries[self.placements[test][trial].starts[function] - *first..];
                        match &copied {
                            Some(source) => row[..source.len()].copy_from_slice(&rows.blocks[lane][source.clone()]),
                            None => row.iter_mut().zip(&sums).for_each(|(entry, sums)| *entry = sums[lane]),
                        }
                    }
                }
            }
        });
        *lock() = values;
    }
}

/// The blocks of S that are multiplied together.
struct Rows<'a> {
    product: &'a Product,
    stencil: &'a Pattern,
    tests: Option<&'a ExtractionOperator>,
    trials: Option<&'a ExtractionOperator>,
    blocks: [&'a [f64]; WIDTH],
}

impl Rows<'_> {
    /// Leaves the row of a function in `sums`, or gives the entries of S that it is a copy of. `between` is scratch.
    fn multiply(
        &self,
        function: usize,
        between: &mut Vec<[f64; WIDTH]>,
        sums: &mut Vec<[f64; WIDTH]>,
    ) -> Option<Range<usize>> {
        let columns = self.product.between.columns_of(function);
        if columns.is_empty() {
            let mut entries = 0..0;
            row_of(self.tests, function as u32, |&(spline, _)| entries = self.stencil.row(spline as usize));
            return Some(entries);
        }

        between.clear();
        between.resize(columns.len(), [0.0; WIDTH]);
        let mut gathers = self.product.gathers.columns_of(function);
        row_of(self.tests, function as u32, |&(spline, share)| {
            let entries = self.stencil.row(spline as usize);
            let places = gathers.split_off(..entries.len()).expect("each entry of S has its place");
            let blocks = self.blocks.map(|block| &block[entries.clone()]);
            for (i, &place) in places.iter().enumerate() {
                between[place as usize].iter_mut().zip(blocks).for_each(|(sum, block)| *sum += share * block[i]);
            }
        });

        sums.clear();
        sums.resize(self.product.rows.row(function).len(), [0.0; WIDTH]);
        let mut spreads = self.product.spreads.columns_of(function);
        for (&column, values) in columns.iter().zip(between) {
            row_of(self.trials, column, |&(_, share)| {
                let &offset = spreads.split_off_first().expect("each term of the product has its place");
                sums[offset as usize].iter_mut().zip(&*values).for_each(|(sum, value)| *sum += share * value);
            });
        }
        None
    }
}
