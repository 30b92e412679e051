//! The numeric multifrontal factorisation, after Duff and Reid (1983), ACM Trans. Math. Softw. 9.
//!
//! A front gathers its entries of the matrix and the update matrices of its two children (extend-add). It eliminates
//! its pivots, with partial pivoting among them, and hands the Schur complement to its parent as an update matrix.
//! Subtrees are independent tasks. Cholesky's method does the same on lower triangles, with no pivoting.

use std::sync::{Mutex, PoisonError};

use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef};
use pulp::Arch;

use super::analysis::{Analysis, Front, Kind, Run, VECTOR, branches, join, root};
use super::dense::{
    Real, cholesky_panel, column, column_mut, eliminate, factor_panel, negated_gram, negated_product, vectorised,
};
use super::substitution::Substitution;
use crate::buffer::Buffer;
use crate::error::SolveError;
use crate::scaling::Scaling;

/// The factors of a scaled matrix. Their memory, and that of the updates, serves one factorisation after another.
#[derive(Debug)]
pub(crate) struct Factors<T> {
    kind: Kind,
    factors: Buffer<T>,
    swaps: Vec<u16>,
    spare: Mutex<Vec<Buffer<T>>>,
    arch: Arch,
}

impl<T: Real> Factors<T> {
    pub fn new(analysis: &Analysis, kind: Kind) -> Result<Self, SolveError> {
        let factors = Buffer::new(root(&analysis.fronts).storage(kind).end + VECTOR)?;
        Ok(Self { kind, factors, swaps: vec![0; analysis.order.len()], spare: Mutex::default(), arch: Arch::new() })
    }

    /// A matrix that is not definite is [singular](SolveError::Singular) for Cholesky's method.
    pub fn factorise(&mut self, analysis: &Analysis, values: &[f64], scaling: &Scaling) -> Result<(), SolveError> {
        let factoriser = Factoriser {
            kind: self.kind,
            order: &analysis.order,
            values,
            scaling,
            spare: &self.spare,
            arch: self.arch,
        };
        let end = root(&analysis.fronts).storage(self.kind).end;
        factoriser
            .subtree(&analysis.fronts, &mut self.factors[..end], &mut self.swaps)
            .map(|update| factoriser.recycle(update))
    }

    /// Multiplies `x` by the inverse of the scaled matrix.
    pub fn solve(&self, analysis: &Analysis, x: &mut [f64]) {
        Substitution { kind: self.kind, factors: &self.factors, swaps: &self.swaps, arch: self.arch }
            .solve(analysis, x);
    }
}

/// An update matrix, in a recycled buffer. Each column is padded to whole vectors.
struct Update<T> {
    buffer: Buffer<T>,
    size: usize,
}

impl<T: Real> Update<T> {
    fn view(&self) -> MatRef<'_, T> {
        let stride = self.size.next_multiple_of(VECTOR);
        MatRef::from_column_major_slice(&self.buffer[..stride * self.size], stride, self.size).subrows(0, self.size)
    }

    fn view_mut(&mut self) -> MatMut<'_, T> {
        let stride = self.size.next_multiple_of(VECTOR);
        MatMut::from_column_major_slice_mut(&mut self.buffer[..stride * self.size], stride, self.size)
            .subrows_mut(0, self.size)
    }
}

struct Factoriser<'a, T> {
    kind: Kind,
    order: &'a [u32],
    values: &'a [f64],
    scaling: &'a Scaling,
    spare: &'a Mutex<Vec<Buffer<T>>>,
    arch: Arch,
}

/// The update matrix of each child of a front, with where it lies in that front.
type Children<'a, T> = Vec<(&'a [Run], Update<T>)>;

/// Adds a run of one column to another, which begins at the row `first` of its front.
#[inline(always)]
fn add_run<T: Real>(to: &mut [T], from: &[T], run: Run, first: usize) {
    for (sum, &term) in to[run.to - first..][..run.length].iter_mut().zip(&from[run.from..]) {
        *sum += term;
    }
}

/// Splits the last `length` items off.
fn tail<T>(items: &mut [T], length: usize) -> (&mut [T], &mut [T]) {
    items.split_at_mut(items.len() - length)
}

impl<T: Real> Factoriser<'_, T> {
    /// Takes the smallest spare buffer that is large enough: fresh memory costs more to touch than to compute on.
    fn update(&self, size: usize) -> Result<Update<T>, SolveError> {
        let length = size.next_multiple_of(VECTOR) * size;
        let mut spare = self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let fitting = (0..spare.len()).filter(|&i| spare[i].len() >= length).min_by_key(|&i| spare[i].len());
        let buffer = fitting.map_or_else(|| Buffer::new(length.next_power_of_two()), |i| Ok(spare.swap_remove(i)))?;
        Ok(Update { buffer, size })
    }

    fn recycle(&self, update: Update<T>) {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner).push(update.buffer);
    }

    /// Factorises a subtree into its part of the storage, and gives the update of its root.
    fn subtree(&self, fronts: &[Front], storage: &mut [T], swaps: &mut [u16]) -> Result<Update<T>, SolveError> {
        let front = root(fronts);
        let pivots = front.pivots.len();
        let (storage_below, storage) = tail(storage, front.storage(self.kind).len());
        let (swaps_below, swaps) = tail(swaps, pivots);
        let mut children = Vec::new();
        if fronts.len() > 1 {
            let [left, right] = branches(fronts);
            let (left_storage, right_storage) =
                tail(storage_below, front.storage(self.kind).start - root(left).storage(self.kind).end);
            let (left_swaps, right_swaps) = tail(swaps_below, front.pivots.start - root(left).pivots.end);
            let (left_update, right_update) = join(
                front,
                || self.subtree(left, left_storage, left_swaps),
                || self.subtree(right, right_storage, right_swaps),
            );
            children.extend([(&root(left).runs[..], left_update?), (&root(right).runs[..], right_update?)]);
        }

        self.gather(front, storage);
        match self.kind {
            Kind::Lu => self.lu_front(front, storage, swaps, children),
            Kind::Cholesky => self.cholesky_front(front, storage, children),
        }
    }

    fn cholesky_front(&self, front: &Front, storage: &mut [T], children: Children<T>) -> Result<Update<T>, SolveError> {
        let pivots = front.pivots.len();
        let others = front.boundary.len();
        let mut panel =
            MatMut::from_column_major_slice_mut(storage, front.stride(), pivots).subrows_mut(0, pivots + others);
        for (runs, update) in &children {
            let on_pivots = runs.partition_point(|run| run.to < pivots);
            self.extend_add_lower(update.view(), runs, on_pivots, panel.rb_mut(), 0);
        }
        if !cholesky_panel(self.arch, panel.rb_mut()) {
            return Err(SolveError::Singular);
        }
        let mut schur_complement = self.update(others)?;
        negated_gram(schur_complement.view_mut(), Accum::Replace, panel.rb().subrows(pivots, others));
        for (runs, update) in children {
            let boundary = &runs[runs.partition_point(|run| run.to < pivots)..];
            self.extend_add_lower(update.view(), boundary, boundary.len(), schur_complement.view_mut(), pivots);
            self.recycle(update);
        }
        Ok(schur_complement)
    }

    /// Adds the columns of the first `count` runs, each from its diagonal down.
    fn extend_add_lower(&self, update: MatRef<T>, runs: &[Run], count: usize, mut target: MatMut<T>, corner: usize) {
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                for (at, run) in runs[..count].iter().enumerate() {
                    for j in 0..run.length {
                        let from = column(update, run.from + j);
                        let to = column_mut(target.rb_mut(), run.to + j - corner);
                        add_run(to, from, Run { from: run.from + j, to: run.to + j, length: run.length - j }, corner);
                        for &run in &runs[at + 1..] {
                            add_run(to, from, run, corner);
                        }
                    }
                }
            },
        );
    }

    fn lu_front(
        &self,
        front: &Front,
        storage: &mut [T],
        swaps: &mut [u16],
        children: Children<T>,
    ) -> Result<Update<T>, SolveError> {
        let pivots = front.pivots.len();
        let others = front.boundary.len();
        let (panel, upper) = storage.split_at_mut(front.stride() * pivots);
        let mut panel =
            MatMut::from_column_major_slice_mut(panel, front.stride(), pivots).subrows_mut(0, pivots + others);
        let mut upper = MatMut::from_column_major_slice_mut(&mut upper[..pivots * others], pivots, others);
        for (runs, update) in &children {
            let (on_pivots, boundary) = runs.split_at(runs.partition_point(|run| run.to < pivots));
            self.extend_add(update.view(), runs, on_pivots, panel.rb_mut(), [0, 0]);
            self.extend_add(update.view(), on_pivots, boundary, upper.rb_mut(), [0, pivots]);
        }

        factor_panel(self.arch, panel.rb_mut(), pivots, swaps);
        let (diagonal, lower) = panel.rb().split_at_row(pivots);
        eliminate(diagonal, swaps, upper.rb_mut());
        // The product goes in first and the children's share after it, which saves clearing the update.
        let mut schur_complement = self.update(others)?;
        negated_product(schur_complement.view_mut(), Accum::Replace, lower, upper.rb());
        for (runs, update) in children {
            let boundary = &runs[runs.partition_point(|run| run.to < pivots)..];
            self.extend_add(update.view(), boundary, boundary, schur_complement.view_mut(), [pivots; 2]);
            self.recycle(update);
        }
        Ok(schur_complement)
    }

    /// Starts the front from its entries of the scaled matrix.
    fn gather(&self, front: &Front, storage: &mut [T]) {
        storage.fill(T::default());
        let pivots = front.pivots.len();
        let stride = front.stride();
        let unknowns =
            front.pivots.clone().chain(front.boundary.iter().map(|&at| at as usize)).map(|at| self.order[at] as usize);
        let start = |j: usize| j.min(pivots) * stride + j.saturating_sub(pivots) * pivots;
        let lines: Vec<_> =
            unknowns.enumerate().map(|(j, i)| (self.scaling.rows[i], self.scaling.columns[i], start(j))).collect();
        for entry in &front.entries {
            let (row, column) = entry.row_and_column();
            if self.kind == Kind::Cholesky && row <= column {
                continue;
            }
            let (row_scale, ..) = lines[row];
            let (_, column_scale, start) = lines[column];
            storage[start + row] = T::of(row_scale * self.values[entry.index as usize] * column_scale);
        }
        if self.kind == Kind::Cholesky {
            (0..pivots).for_each(|j| storage[j * stride + j] = T::of(1.0));
        }
    }

    /// Adds the given runs of rows and columns of `update` to `target`, whose corner lies at `corner` in the front.
    fn extend_add(&self, update: MatRef<T>, rows: &[Run], columns: &[Run], mut target: MatMut<T>, corner: [usize; 2]) {
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                for run in columns {
                    for j in 0..run.length {
                        let from = column(update, run.from + j);
                        let to = column_mut(target.rb_mut(), run.to + j - corner[1]);
                        for &run in rows {
                            add_run(to, from, run, corner[0]);
                        }
                    }
                }
            },
        );
    }
}
