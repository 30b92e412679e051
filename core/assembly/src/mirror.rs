//! Blocks of the Jacobian that are the transposes of others, and are copied in place of being assembled.
//!
//! The compiler gives equal expressions one output. So where two blocks pair the same derivatives with the same outputs in
//! every integral, with test and trial function changing places, they are symmetric whatever the state.

use std::collections::BTreeSet;

use cutform_form::{Jet, Kernel};
use rayon::prelude::*;

use crate::blocks::SplineMatrix;

/// The test and trial components of each block below the diagonal that is the transpose of its partner above.
pub(crate) fn mirrored<'a>(kernels: impl Iterator<Item = &'a Kernel>) -> BTreeSet<[usize; 2]> {
    let mut below = BTreeSet::new();
    let mut skew = BTreeSet::new();
    for Kernel { entries, .. } in kernels {
        for &(test, trial, output) in entries.iter().filter(|(test, trial, _)| test.component != trial.component) {
            let block = [test.component.max(trial.component), test.component.min(trial.component)].map(usize::from);
            let partner = (Jet { role: test.role, ..trial }, Jet { role: trial.role, ..test }, output);
            if entries.contains(&partner) { &mut below } else { &mut skew }.insert(block);
        }
    }
    &below - &skew
}

/// Overwrites a block below the diagonal with the transpose of its partner, whose entries all come before it.
pub(crate) fn copy_transposed(matrix: &SplineMatrix, [test, trial]: [usize; 2], values: &mut [f64]) {
    let [targets, sources] = [&matrix.placements[test][trial], &matrix.placements[trial][test]];
    let [target_rows, source_rows] = [targets, sources].map(|placement| &matrix.stencils[placement.stencil].rows);
    let count = target_rows.starts.len() - 1;
    let Some(&first) = targets.starts.first() else { return };
    let (above, mut below) = values.split_at_mut(first);
    let share = count.div_ceil(rayon::current_num_threads()).max(1);
    let tasks = (0..count).step_by(share).map(|start| {
        let rows = start..count.min(start + share);
        let length = targets.starts.get(rows.end).map_or(below.len(), |end| end - targets.starts[start]);
        (rows, below.split_off_mut(..length).expect("the rows lie one after another"))
    });
    Vec::from_iter(tasks).into_par_iter().for_each(|(rows, entries)| {
        // How far each row of the partner has been read.
        let mut cursors = vec![0; source_rows.starts.len() - 1];
        for row in rows.clone() {
            let entries = &mut entries[targets.starts[row] - targets.starts[rows.start]..];
            for (entry, source) in entries.iter_mut().zip(target_rows.columns_of(row).iter().map(|&i| i as usize)) {
                let columns = source_rows.columns_of(source);
                let cursor = &mut cursors[source];
                *cursor += columns[*cursor..].iter().take_while(|&&column| (column as usize) < row).count();
                let is_there = columns.get(*cursor) == Some(&(row as u32));
                *entry = if is_there { above[sources.starts[source] + *cursor] } else { 0.0 };
            }
        }
    });
}
