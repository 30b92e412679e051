//! From splines to the functions of a refined mesh.
//!
//! Cells and faces are assembled into a matrix S over the plain splines of their own level, as on a uniform grid. With
//! the shares T that the splines have in the functions, the Jacobian is Tᵀ S T. Away from the edge of a level T is the
//! identity, and a row is copied.

use std::sync::{Mutex, PoisonError};

use cutform_space::{Space, Weights};
use rayon::prelude::*;

use crate::pattern::{Placement, Structure};
use crate::{Layout, Pattern};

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

/// The splines of each function of a space, with their shares in it.
pub(crate) fn splines_of(space: &Space) -> Option<Weights> {
    space.truncation().map(|weights| weights.transposed(space.count()))
}

/// A row of a matrix that is the identity where there is none.
#[inline(always)]
fn row_of(weights: Option<&Weights>, row: u32, visit: impl FnMut(&(u32, f64))) {
    weights.map_or(&[(row, 1.0)][..], |weights| weights.row(row as usize)).iter().for_each(visit);
}

impl Product {
    /// `tests` is from [`splines_of`].
    pub fn new(stencil: &Pattern, (tests, count): (Option<&Weights>, usize), trials: &Space) -> Self {
        let empty = || Pattern { starts: vec![0], columns: Vec::new() };
        let mut product = Self { rows: empty(), gathers: empty(), between: empty(), spreads: empty() };
        let (mut places, mut offsets) = (vec![u32::MAX; trials.spline_count()], vec![u32::MAX; trials.count()]);
        for function in 0..count as u32 {
            let Self { rows, gathers, between, spreads } = &mut product;
            let starts = [&*rows, gathers, between, spreads].map(|own| own.columns.len());
            let mut splines = 0;
            row_of(tests, function, |&(spline, _)| {
                splines += 1;
                for &column in &stencil.columns[stencil.row(spline as usize)] {
                    if places[column as usize] == u32::MAX {
                        places[column as usize] = (between.columns.len() - starts[2]) as u32;
                        between.columns.push(column);
                    }
                    gathers.columns.push(places[column as usize]);
                }
            });
            let mut is_copy = splines == 1;
            for &column in &between.columns[starts[2]..] {
                places[column as usize] = u32::MAX;
                row_of(trials.truncation(), column, |&(trial, share)| {
                    is_copy &= share == 1.0 && rows.columns[starts[0]..].last().is_none_or(|&last| last < trial);
                    if std::mem::replace(&mut offsets[trial as usize], 0) == u32::MAX {
                        rows.columns.push(trial);
                    } else {
                        is_copy = false;
                    }
                    spreads.columns.push(trial);
                });
            }
            let row = &mut rows.columns[starts[0]..];
            if is_copy {
                [gathers, between, spreads]
                    .into_iter()
                    .zip(&starts[1..])
                    .for_each(|(own, &start)| own.columns.truncate(start));
            } else {
                row.sort_unstable();
                row.iter().zip(0..).for_each(|(&trial, offset)| offsets[trial as usize] = offset);
                spreads.columns[starts[3]..].iter_mut().for_each(|trial| *trial = offsets[*trial as usize]);
            }
            row.iter().for_each(|&trial| offsets[trial as usize] = u32::MAX);
            let Self { rows, gathers, between, spreads } = &mut product;
            [rows, gathers, between, spreads].into_iter().for_each(|own| own.starts.push(own.columns.len()));
        }
        product
    }
}

#[derive(Debug)]
pub(crate) struct Condensation {
    /// By stencil.
    pub products: Vec<Product>,
    /// By space.
    pub splines: Vec<Option<Weights>>,
    /// Where each block lies in the Jacobian.
    pub placements: Vec<Vec<Placement>>,
    /// The entries of S.
    pub values: Mutex<Vec<f64>>,
}

impl Condensation {
    /// Lets `assemble` write S, and overwrites the blocks of the Jacobian that `trials` has for each test component.
    pub fn run(
        &self,
        (layout, structure): (&Layout, &Structure),
        trials: &[Vec<usize>],
        jacobian: &mut [f64],
        assemble: impl FnOnce(&mut [f64]),
    ) {
        // A lock held across parallel work could stall the thread that holds it, so the entries are borrowed.
        let lock = || self.values.lock().unwrap_or_else(PoisonError::into_inner);
        let mut values = std::mem::take(&mut *lock());
        values.resize(structure.spline_entries, 0.0);
        assemble(&mut values);

        // A task has the same functions in all components of one space.
        let functions = |space: usize, task: usize| task * TASK..layout.spaces[space].count().min((task + 1) * TASK);
        let mut tasks: std::collections::BTreeMap<_, Vec<_>> = Default::default();
        let mut rest = jacobian;
        for (test, &space) in layout.space_of.iter().enumerate() {
            for task in 0..layout.spaces[space].count().div_ceil(TASK) {
                let [from, to] = [functions(space, task).start, functions(space, task).end]
                    .map(|function| structure.pattern.starts[layout.start(test) + function]);
                let own = rest.split_off_mut(..to - from).unwrap_or_default();
                tasks.entry((space, task)).or_default().push((test, from, own));
            }
        }
        tasks.into_par_iter().for_each(|((space, task), mut targets)| {
            let blocks = targets.iter().enumerate().flat_map(|(target, &(test, ..))| {
                trials[test].iter().map(move |&trial| (self.placements[test][trial].stencil, target, [test, trial]))
            });
            let (mut blocks, mut scratch) = (Vec::from_iter(blocks), Default::default());
            blocks.sort_unstable();
            for blocks in blocks.chunk_by(|a, b| a.0 == b.0).flat_map(|run| run.chunks(WIDTH)) {
                let (stencil, _, [_, trial]) = blocks[0];
                let rows = Rows {
                    product: &self.products[stencil],
                    stencil: &structure.stencils[stencil].rows,
                    tests: self.splines[space].as_ref(),
                    trials: layout.space(trial).truncation(),
                    blocks: std::array::from_fn(|lane| {
                        let [test, trial] = blocks[lane.min(blocks.len() - 1)].2;
                        &values[structure.placements[test][trial].starts[0]..]
                    }),
                };
                for function in functions(space, task) {
                    let copied = rows.multiply(function, &mut scratch);
                    for (lane, &(_, target, [test, trial])) in blocks.iter().enumerate() {
                        let (_, first, own) = &mut targets[target];
                        let row = &mut own[self.placements[test][trial].starts[function] - *first..];
                        match &copied {
                            Some(entries) => row[..entries.len()].copy_from_slice(&rows.blocks[lane][entries.clone()]),
                            None => row.iter_mut().zip(&scratch[1]).for_each(|(entry, sums)| *entry = sums[lane]),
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
    tests: Option<&'a Weights>,
    trials: Option<&'a Weights>,
    blocks: [&'a [f64]; WIDTH],
}

impl Rows<'_> {
    /// Leaves the row of a function in the second buffer, or gives the entries of S that it is a copy of.
    fn multiply(
        &self,
        function: usize,
        [between, sums]: &mut [Vec<[f64; WIDTH]>; 2],
    ) -> Option<std::ops::Range<usize>> {
        let Product { rows, gathers, between: columns, spreads } = self.product;
        let [mut gathers, columns, mut spreads] =
            [gathers, columns, spreads].map(|own| &own.columns[own.row(function)]);
        if columns.is_empty() {
            let mut entries = 0..0;
            row_of(self.tests, function as u32, |&(spline, _)| entries = self.stencil.row(spline as usize));
            return Some(entries);
        }
        for (buffer, length) in [(&mut *between, columns.len()), (&mut *sums, rows.row(function).len())] {
            buffer.clear();
            buffer.resize(length, [0.0; WIDTH]);
        }
        row_of(self.tests, function as u32, |&(spline, share)| {
            let entries = self.stencil.row(spline as usize);
            let (places, blocks) =
                (gathers.split_off(..entries.len()).unwrap_or_default(), self.blocks.map(|own| &own[entries.clone()]));
            for (i, &place) in places.iter().enumerate() {
                between[place as usize].iter_mut().zip(blocks).for_each(|(sum, block)| *sum += share * block[i]);
            }
        });
        for (&column, values) in columns.iter().zip(between) {
            row_of(self.trials, column, |&(_, share)| {
                let offset = spreads.split_off_first().map_or(0, |&offset| offset as usize);
                sums[offset].iter_mut().zip(&*values).for_each(|(sum, value)| *sum += share * value);
            });
        }
        None
    }
}
