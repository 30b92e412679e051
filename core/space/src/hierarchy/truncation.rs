//! Truncated hierarchical B-splines (Giannelli, Jüttler and Speleers, 2012).
//!
//! On each leaf a field is a sum of the plain splines of that leaf's level. A spline that reaches no coarser leaf is
//! *active*: its coefficient is an unknown. Any other continues the field of the coarser leaf, so its coefficient
//! follows from those there by knot insertion. The functions of the space are what one unknown gives by itself, and
//! these are the truncated splines.

use super::{Role, Tree};
use crate::connectivity::Partition;
use crate::grid::{flatten, indices};
use crate::space::{bases_of, join_supports};
use crate::{Mesh, Space};

/// A sparse matrix, by rows.
#[derive(Clone, Debug)]
pub struct Weights {
    starts: Vec<usize>,
    entries: Vec<(u32, f64)>,
}

impl Weights {
    pub(super) fn new() -> Self {
        Self { starts: vec![0], entries: Vec::new() }
    }

    /// The number of rows.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The columns of a row, ascending, with their weights.
    #[inline]
    pub fn row(&self, row: usize) -> &[(u32, f64)] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    /// Adds a row, in which a column may stand more than once.
    pub(super) fn push(&mut self, entries: &mut Vec<(u32, f64)>) {
        entries.sort_by_key(|entry| entry.0);
        let runs = entries.chunk_by(|a, b| a.0 == b.0);
        self.entries.extend(runs.map(|run| (run[0].0, run.iter().map(|entry| entry.1).sum::<f64>())));
        self.starts.push(self.entries.len());
        entries.clear();
    }

    /// Its transpose, given its number of columns.
    pub fn transposed(&self, columns: usize) -> Self {
        let mut starts = vec![0; columns + 1];
        self.entries.iter().for_each(|entry| starts[entry.0 as usize + 1] += 1);
        (0..columns).for_each(|column| starts[column + 1] += starts[column]);
        let (mut entries, mut ends) = (vec![(0, 0.0); self.entries.len()], starts.clone());
        for row in 0..self.count() {
            for &(column, weight) in self.row(row) {
                entries[ends[column as usize]] = (row as u32, weight);
                ends[column as usize] += 1;
            }
        }
        Self { starts, entries }
    }
}

impl Space {
    /// Each active spline, with its function. Both are numbered in one order, and no other has a function so new.
    pub(super) fn active(&self) -> impl Iterator<Item = (usize, usize)> {
        let mut next = 0;
        (0..self.spline_count()).filter_map(move |spline| {
            let is_active = self.terms(spline).any(|term| term.0 == next);
            next += usize::from(is_active);
            is_active.then(|| (spline, next - 1))
        })
    }

    pub(crate) fn truncated(mesh: &Mesh, tree: &Tree, degree: usize, continuity: usize) -> Self {
        let bases =
            Vec::from_iter((0..=mesh.top_level()).map(|level| bases_of(mesh.grid(), level, degree, continuity)));
        let (cells, extents) = (&tree.lineage.cells, bases[0].each_ref().map(|basis| basis.local_count()));
        let locals = Vec::from_iter(indices(extents));
        let mut partition = Partition::new(cells.len() * locals.len());
        join_supports(&mut partition, &tree.lineage.links, &bases[0]);
        let pieces = partition.labels();

        // Each piece of a spline that a leaf or a halo cell has, with one place where it does; a halo cell if any.
        let slots = cells.partition_point(|cell| cell.0 != Role::Split) * locals.len();
        let mut places = vec![0; pieces[..slots].iter().max().map_or(0, |&last| last as usize + 1)];
        (0..slots).for_each(|slot| places[pieces[slot] as usize] = slot);
        let spline = |slot: usize| {
            let (cell, local) = (slot / locals.len(), locals[slot % locals.len()]);
            let (level, index) = (mesh.level(cell), mesh.index(cell));
            (level as u8, [2, 1, 0].map(|axis| bases[level][axis].function(index[axis], local[axis]) as u32), slot)
        };
        let mut splines = Vec::from_iter(places.into_iter().map(spline));
        splines.sort_unstable();
        let mut numbers = vec![0; splines.len()];
        splines.iter().zip(0..).for_each(|(spline, number)| numbers[pieces[spline.2] as usize] = number);
        let functions = Vec::from_iter(pieces[..slots].iter().map(|&piece| numbers[piece as usize]));

        let (mut weights, mut tensor_indices, mut row) = (Weights::new(), Vec::new(), Vec::new());
        for (level, [k, j, i], slot) in splines {
            let (cell, own) = (slot / locals.len(), locals[slot % locals.len()]);
            if tree.role(cell) == Role::Leaf {
                row.push((tensor_indices.len() as u32, 1.0));
                tensor_indices.push((level, [i, j, k]));
            } else {
                let [coarse, fine] = [&bases[usize::from(level) - 1], &bases[usize::from(level)]];
                let factors = [0, 1, 2].map(|axis| coarse[axis].subdivision(&fine[axis], mesh.index(cell)[axis]));
                for &local in &locals {
                    let share: f64 = (0..3).map(|axis| factors[axis][(own[axis], local[axis])]).product();
                    let parent = functions[tree.parent(cell) * locals.len() + flatten(local, extents)];
                    let terms = weights.row(parent as usize).iter().filter(|_| share > 0.0);
                    row.extend(terms.map(|&(function, weight)| (function, share * weight)));
                }
            }
            weights.push(&mut row);
        }
        Self {
            bases,
            functions,
            count: tensor_indices.len(),
            tensor_indices,
            cells: tree.leaves,
            truncation: Some(weights),
        }
    }
}
