//! The numeric multifrontal factorisation, after Duff and Reid (1983), ACM Trans. Math. Softw. 9.
//!
//! A front gathers its entries of the matrix and the update matrices of its two children (extend-add). It eliminates
//! its pivots, with partial pivoting among them, and hands the Schur complement to its parent as an update matrix.
//! Subtrees are independent tasks. Cholesky's method does the same on lower triangles, with no pivoting.

use std::sync::{Mutex, PoisonError};

use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut};
use pulp::Arch;
use rayon::prelude::*;

use super::analysis::{Analysis, Entry, Front, Kind, Run, VECTOR, branches, join, root};
use super::dense::{Real, cholesky_panel, eliminate, factor_panel, negated_gram, negated_product};
use super::substitution::Substitution;
use super::update::{Pool, Strip, Update};
use crate::buffer::Buffer;
use crate::csr::CsrView;
use crate::error::SolveError;
use crate::scaling::Scaling;

/// The factors of a scaled matrix. Their memory, and that of the updates, serves one factorisation after another.
#[derive(Debug)]
pub(crate) struct Factors<T> {
    kind: Kind,
    factors: Buffer<T>,
    swaps: Vec<u16>,
    pool: Pool<T>,
    arch: Arch,
}

impl<T: Real> Factors<T> {
    pub fn new(analysis: &Analysis, kind: Kind) -> Result<Self, SolveError> {
        let factors = Buffer::new(root(&analysis.fronts).storage(kind).end + VECTOR)?;
        Ok(Self { kind, factors, swaps: vec![0; analysis.order.len()], pool: Pool::default(), arch: Arch::new() })
    }

    /// A matrix that is not definite is [singular](SolveError::Singular) for Cholesky's method.
    pub fn factorise(&mut self, analysis: &Analysis, matrix: CsrView, scaling: &Scaling) -> Result<(), SolveError> {
        let factoriser = Factoriser {
            kind: self.kind,
            analysis,
            matrix,
            entries: if self.kind == Kind::Lu { analysis.entries(matrix) } else { &[] },
            scaling,
            pool: &self.pool,
            places: Mutex::default(),
            arch: self.arch,
        };
        let end = root(&analysis.fronts).storage(self.kind).end;
        factoriser
            .subtree(&analysis.fronts, 0, &mut self.factors[..end], &mut self.swaps)
            .map(|update| self.pool.recycle(update))
    }

    /// Multiplies `x` by the inverse of the scaled matrix.
    pub fn solve(&self, analysis: &Analysis, x: &mut [f64]) {
        Substitution { kind: self.kind, factors: &self.factors, swaps: &self.swaps, arch: self.arch }
            .solve(analysis, x);
    }
}

struct Factoriser<'a, T> {
    kind: Kind,
    analysis: &'a Analysis,
    matrix: CsrView<'a>,
    /// By front, for LU.
    entries: &'a [Vec<Entry>],
    scaling: &'a Scaling,
    pool: &'a Pool<T>,
    /// Scratch for the threads to borrow: the row of each position in the front at hand.
    places: Mutex<Vec<Vec<u16>>>,
    arch: Arch,
}

/// The update matrix of each child of a front, with where it lies in that front.
type Children<'a, T> = Vec<(&'a [Run], Update<T>)>;

/// Splits the last `length` items off.
fn tail<T>(items: &mut [T], length: usize) -> (&mut [T], &mut [T]) {
    items.split_at_mut(items.len() - length)
}

impl<T: Real> Factoriser<'_, T> {
    /// Factorises a subtree into its part of the storage, and gives the update of its root. So many fronts lie `before` it.
    fn subtree(
        &self,
        fronts: &[Front],
        before: usize,
        storage: &mut [T],
        swaps: &mut [u16],
    ) -> Result<Update<T>, SolveError> {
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
                || self.subtree(left, before, left_storage, left_swaps),
                || self.subtree(right, before + left.len(), right_storage, right_swaps),
            );
            children.extend([(&root(left).runs[..], left_update?), (&root(right).runs[..], right_update?)]);
        }

        storage.fill(T::default());
        match self.kind {
            Kind::Lu => {
                self.gather_entries(front, &self.entries[before + fronts.len() - 1], storage);
                self.lu_front(front, storage, swaps, children)
            }
            Kind::Cholesky => {
                self.gather_rows(front, storage);
                self.cholesky_front(front, storage, children)
            }
        }
    }

    fn cholesky_front(&self, front: &Front, storage: &mut [T], children: Children<T>) -> Result<Update<T>, SolveError> {
        let pivots = front.pivots.len();
        let others = front.boundary.len();
        let mut panel =
            MatMut::from_column_major_slice_mut(storage, front.stride(), pivots).subrows_mut(0, pivots + others);
        for (runs, update) in &children {
            update.add_to(self.arch, runs, panel.rb_mut(), [0, 0]);
        }
        if !cholesky_panel(self.arch, panel.rb_mut()) {
            return Err(SolveError::Singular);
        }
        let lower = panel.rb().subrows(pivots, others);
        self.schur_complement(front, children, |strip| {
            let rows = lower.subrows(strip.rows.start, strip.rows.len());
            negated_gram(strip.view_mut(), Accum::Replace, rows);
        })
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
            update.add_to(self.arch, runs, panel.rb_mut(), [0, 0]);
            update.add_to(self.arch, runs, upper.rb_mut(), [0, pivots]);
        }

        factor_panel(self.arch, panel.rb_mut(), pivots, swaps);
        let (diagonal, lower) = panel.rb().split_at_row(pivots);
        eliminate(diagonal, swaps, upper.rb_mut());
        self.schur_complement(front, children, |strip| {
            let columns = upper.rb().subcols(strip.columns.start, strip.columns.len());
            negated_product(strip.view_mut(), Accum::Replace, lower, columns);
        })
    }

    /// The `product` overwrites each strip, and the children's share is added after it, which saves clearing the strip.
    fn schur_complement(
        &self,
        front: &Front,
        children: Children<T>,
        product: impl Fn(&mut Strip<T>) + Sync,
    ) -> Result<Update<T>, SolveError> {
        let mut complement = Update::new(front.boundary.len(), self.kind, self.pool)?;
        complement.strips.par_iter_mut().for_each(|strip| {
            product(strip);
            let corner = [strip.rows.start, strip.columns.start].map(|first| front.pivots.len() + first);
            children.iter().for_each(|(runs, update)| update.add_to(self.arch, runs, strip.view_mut(), corner));
        });
        children.into_iter().for_each(|(_, update)| self.pool.recycle(update));
        Ok(complement)
    }

    /// Starts a front from its entries of the scaled matrix.
    fn gather_entries(&self, front: &Front, entries: &[Entry], storage: &mut [T]) {
        let pivots = front.pivots.len();
        let stride = front.stride();
        let unknowns = front.positions().map(|at| self.analysis.order[at] as usize);
        let start = |j: usize| j.min(pivots) * stride + j.saturating_sub(pivots) * pivots;
        let lines: Vec<_> =
            unknowns.enumerate().map(|(j, i)| (self.scaling.rows[i], self.scaling.columns[i], start(j))).collect();
        for entry in entries {
            let (row, column) = entry.row_and_column();
            let (row_scale, ..) = lines[row];
            let (_, column_scale, start) = lines[column];
            storage[start + row] = T::of(row_scale * self.matrix.values[entry.index as usize] * column_scale);
        }
    }

    /// The same for a symmetric matrix with a diagonal of ones, in which the column of a pivot is its row.
    fn gather_rows(&self, front: &Front, storage: &mut [T]) {
        let Analysis { order, positions, .. } = self.analysis;
        let lock = || self.places.lock().unwrap_or_else(PoisonError::into_inner);
        let mut places = lock().pop().unwrap_or_else(|| vec![0; order.len()]);
        front.positions().zip(0..=u16::MAX).for_each(|(at, place)| places[at] = place);
        for (at, target) in front.pivots.clone().zip(storage.chunks_exact_mut(front.stride().max(1))) {
            let row = order[at] as usize;
            target[usize::from(places[at])] = T::of(1.0);
            for (column, value) in self.matrix.row(row).filter(|&(column, _)| positions[column] as usize > at) {
                let scaled = self.scaling.rows[row] * value * self.scaling.columns[column];
                target[usize::from(places[positions[column] as usize])] = T::of(scaled);
            }
        }
        lock().push(places);
    }
}
