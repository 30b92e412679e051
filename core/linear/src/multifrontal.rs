//! The multifrontal LU factorisation, and solves with it.
//!
//! A front gathers its entries of the matrix and the updates of its two children, eliminates its own unknowns with
//! pivots from among them, and hands what is left to its parent as an update. Subtrees are independent tasks.

use std::sync::{Mutex, PoisonError};

use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef};
use pulp::Arch;

use crate::analysis::{Analysis, Front, Run};
use crate::dense::{
    Real, column, column_mut, eliminate, factor_panel, negated_product, solve_lower, solve_upper, subtract_product,
};
use crate::scaling::Scaling;

/// Subtrees with fewer factor entries than this are not worth a task.
const TASK: usize = 100_000;

#[derive(Debug)]
struct Factor<T> {
    /// The columns of the front's own unknowns: both triangles of the diagonal block, and L below it.
    panel: Mat<T>,
    /// U to the right of the diagonal block.
    upper: Mat<T>,
    swaps: Vec<u16>,
}

/// The factors of a scaled matrix. Their memory, and that of the updates, serves one factorisation after another.
#[derive(Debug)]
pub(crate) struct Factors<T> {
    factors: Vec<Factor<T>>,
    spare: Mutex<Vec<Vec<T>>>,
    arch: Arch,
}

struct Job<'a, T> {
    order: &'a [u32],
    values: &'a [f64],
    scaling: &'a Scaling,
    spare: &'a Mutex<Vec<Vec<T>>>,
    arch: Arch,
}

/// Splits the items of a subtree into those of its two children, and its root's.
fn branches<T>(items: &[T], [first, _]: [usize; 2]) -> [&[T]; 2] {
    [&items[..first], &items[first..items.len() - 1]]
}

fn join<A: Send, B: Send>(front: &Front, a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) -> (A, B) {
    if front.weight > TASK { rayon::join(a, b) } else { (a(), b()) }
}

fn root<T>(items: &[T]) -> &T {
    &items[items.len() - 1]
}

impl<T: Real> Factors<T> {
    pub fn new(analysis: &Analysis) -> Self {
        let empty = |_| Factor { panel: Mat::new(), upper: Mat::new(), swaps: Vec::new() };
        Self { factors: analysis.fronts.iter().map(empty).collect(), spare: Mutex::default(), arch: Arch::new() }
    }

    pub fn factorise(&mut self, analysis: &Analysis, values: &[f64], scaling: &Scaling) {
        let job = Job { order: &analysis.order, values, scaling, spare: &self.spare, arch: self.arch };
        let update = job.subtree(&analysis.fronts, &mut self.factors);
        job.recycle(update);
    }

    /// Multiplies `x` by the inverse of the scaled matrix.
    pub fn solve(&self, analysis: &Analysis, x: &mut [f64]) {
        let mut ordered: Vec<f64> = analysis.order.iter().map(|&unknown| x[unknown as usize]).collect();
        forward(self.arch, &analysis.fronts, &self.factors, &mut ordered);
        backward(self.arch, &analysis.fronts, &self.factors, &mut ordered, &[]);
        analysis.order.iter().zip(ordered).for_each(|(&unknown, value)| x[unknown as usize] = value);
    }
}

/// A square matrix in a borrowed buffer, with each column on a cache line's boundary.
struct Update<T> {
    buffer: Vec<T>,
    size: usize,
}

impl<T> Update<T> {
    const LINE: usize = 64 / size_of::<T>();

    fn stride(size: usize) -> usize {
        size.next_multiple_of(Self::LINE)
    }

    fn view(&self) -> MatRef<'_, T> {
        let entries = &self.buffer[self.buffer.as_ptr().align_offset(64)..];
        MatRef::from_column_major_slice_with_stride(entries, self.size, self.size, Self::stride(self.size))
    }

    fn view_mut(&mut self) -> MatMut<'_, T> {
        let (offset, stride) = (self.buffer.as_ptr().align_offset(64), Self::stride(self.size));
        MatMut::from_column_major_slice_mut(&mut self.buffer[offset..][..stride * self.size], stride, self.size)
            .subrows_mut(0, self.size)
    }
}

impl<T: Real> Job<'_, T> {
    /// The smallest spare buffer that is large enough. Fresh memory costs more to touch than to compute on.
    fn update(&self, size: usize) -> Update<T> {
        let length = Update::<T>::stride(size) * size + Update::<T>::LINE;
        let mut spare = self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let fitting = (0..spare.len()).filter(|&i| spare[i].len() >= length).min_by_key(|&i| spare[i].len());
        let buffer = fitting.map_or_else(|| vec![T::default(); length + length / 4], |i| spare.swap_remove(i));
        Update { buffer, size }
    }

    fn recycle(&self, update: Update<T>) {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner).push(update.buffer);
    }

    /// Factorises a subtree, and gives the update of its root.
    fn subtree(&self, fronts: &[Front], factors: &mut [Factor<T>]) -> Update<T> {
        let front = root(fronts);
        let (below, factor) = factors.split_at_mut(fronts.len() - 1);
        let mut children = Vec::new();
        if !below.is_empty() {
            let ([left, right], (first, second)) =
                (branches(fronts, front.subtrees), below.split_at_mut(front.subtrees[0]));
            let updates = join(front, || self.subtree(left, first), || self.subtree(right, second));
            children.extend([(&root(left).runs[..], updates.0), (&root(right).runs[..], updates.1)]);
        }

        let (pivots, Factor { panel, upper, swaps }) = (front.own.len(), &mut factor[0]);
        self.gather(front, panel, upper);
        for (runs, update) in &children {
            let (own, boundary) = runs.split_at(runs.partition_point(|run| run.to < pivots));
            self.extend_add(update.view(), [runs, own], panel.as_mut(), [0, 0]);
            self.extend_add(update.view(), [own, boundary], upper.as_mut(), [0, pivots]);
        }

        swaps.resize(pivots, 0);
        factor_panel(self.arch, panel.as_mut(), pivots, swaps);
        let (diagonal, lower) = panel.as_ref().split_at_row(pivots);
        eliminate(diagonal, swaps, upper.as_mut());
        // The product goes in first and the children's share after it, which saves clearing the update.
        let mut own_update = self.update(front.boundary.len());
        negated_product(own_update.view_mut(), Accum::Replace, lower, upper.as_ref());
        for (runs, update) in children {
            let boundary = &runs[runs.partition_point(|run| run.to < pivots)..];
            self.extend_add(update.view(), [boundary; 2], own_update.view_mut(), [pivots; 2]);
            self.recycle(update);
        }
        own_update
    }

    /// Starts the front from its entries of the scaled matrix.
    fn gather(&self, front: &Front, panel: &mut Mat<T>, upper: &mut Mat<T>) {
        let (pivots, others) = (front.own.len(), front.boundary.len());
        for (block, shape) in [(&mut *panel, (pivots + others, pivots)), (&mut *upper, (pivots, others))] {
            if block.shape() == shape {
                (0..shape.1).for_each(|j| block.col_as_slice_mut(j).fill(T::default()));
            } else {
                *block = Mat::zeros(shape.0, shape.1);
            }
        }
        let positions = front.own.clone().chain(front.boundary.iter().map(|&at| at as usize));
        let scales: Vec<_> = positions
            .map(|at| self.order[at] as usize)
            .map(|i| (self.scaling.rows[i], self.scaling.columns[i]))
            .collect();
        for entry in &front.entries {
            let (row, column) = entry.row_and_column();
            let value = T::of(scales[row].0 * self.values[entry.index as usize] * scales[column].1);
            if column < pivots { panel[(row, column)] = value } else { upper[(row, column - pivots)] = value }
        }
    }

    /// Adds the given runs of rows and columns of `update` to `target`, whose corner lies at `corner` in the front.
    fn extend_add(&self, update: MatRef<T>, [rows, columns]: [&[Run]; 2], mut target: MatMut<T>, corner: [usize; 2]) {
        self.arch.dispatch(
            #[inline(always)]
            || {
                for run in columns {
                    for j in 0..run.length {
                        let (from, to) =
                            (column(update, run.from + j), column_mut(target.rb_mut(), run.to + j - corner[1]));
                        for run in rows {
                            for (sum, &term) in to[run.to - corner[0]..][..run.length].iter_mut().zip(&from[run.from..])
                            {
                                *sum += term;
                            }
                        }
                    }
                }
            },
        );
    }
}

/// Splits the values of a subtree's unknowns into those of its two children and its root's own.
fn split_values<'a>(fronts: &[Front], values: &'a mut [f64]) -> [&'a mut [f64]; 3] {
    let front = root(fronts);
    let (below, own) = values.split_at_mut(values.len() - front.own.len());
    let in_second = if front.subtrees[0] == 0 { 0 } else { front.own.start - fronts[front.subtrees[0] - 1].own.end };
    let (first, second) = below.split_at_mut(below.len() - in_second);
    [first, second, own]
}

/// Multiplies a subtree's values by L⁻¹, and gives the front's vector, whose tail is the change to its boundary.
fn forward<T: Real>(arch: Arch, fronts: &[Front], factors: &[Factor<T>], values: &mut [f64]) -> Vec<f64> {
    let (front, factor, [first, second, own]) = (root(fronts), root(factors), split_values(fronts, values));
    let mut vector = vec![0.0; own.len() + front.boundary.len()];
    vector[..own.len()].copy_from_slice(own);
    if fronts.len() > 1 {
        let ([left, right], [a, b]) = (branches(fronts, front.subtrees), branches(factors, front.subtrees));
        let changes = join(front, || forward(arch, left, a, first), || forward(arch, right, b, second));
        for (child, change) in [(root(left), changes.0), (root(right), changes.1)] {
            for run in &child.runs {
                let terms = &change[child.own.len() + run.from..][..run.length];
                vector[run.to..].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
        }
    }
    factor.swaps.iter().enumerate().for_each(|(i, &down)| vector.swap(i, i + usize::from(down)));
    arch.dispatch(
        #[inline(always)]
        || solve_lower(factor.panel.rb(), &mut vector),
    );
    own.copy_from_slice(&vector[..own.len()]);
    vector
}

/// Multiplies a subtree's values by U⁻¹, given the solution on the parent's front.
fn backward<T: Real>(arch: Arch, fronts: &[Front], factors: &[Factor<T>], values: &mut [f64], parent: &[f64]) {
    let (front, factor, [first, second, own]) = (root(fronts), root(factors), split_values(fronts, values));
    let mut vector = Vec::with_capacity(own.len() + front.boundary.len());
    vector.extend_from_slice(own);
    front.runs.iter().for_each(|run| vector.extend_from_slice(&parent[run.to..][..run.length]));
    let (solution, boundary) = vector.split_at_mut(own.len());
    arch.dispatch(
        #[inline(always)]
        || {
            subtract_product(solution, factor.upper.rb(), boundary);
            solve_upper(factor.panel.rb(), solution);
        },
    );
    own.copy_from_slice(solution);
    if fronts.len() > 1 {
        let ([left, right], [a, b]) = (branches(fronts, front.subtrees), branches(factors, front.subtrees));
        join(front, || backward(arch, left, a, first, &vector), || backward(arch, right, b, second, &vector));
    }
}
