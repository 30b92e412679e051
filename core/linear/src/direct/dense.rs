//! The dense work on one front: its partial LU or Cholesky factorisation.
//!
//! Large operations are split into pieces whose sizes depend on the operands alone, so that the result is the same
//! for any number of threads.

use std::ops::{AddAssign, Div, Mul, MulAssign, SubAssign};

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Arch;

/// The precision of the factors.
pub(crate) trait Real:
    faer::traits::RealField
    + bytemuck::Pod
    + Default
    + Into<f64>
    + AddAssign
    + SubAssign
    + MulAssign
    + Mul<Output = Self>
    + Div<Output = Self>
{
    const ROUNDING: f64;
    fn of(value: f64) -> Self;
}

impl Real for f32 {
    const ROUNDING: f64 = f32::EPSILON as f64;
    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    const ROUNDING: f64 = f64::EPSILON;
    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }
}

/// Products with more multiplications than this are split.
const PIECE: usize = 60_000_000;

/// Panels up to this wide are factorised column by column.
const NARROW: usize = 8;

/// A triangle up to this wide is multiplied as a rectangle.
const STRIP: usize = 96;

/// A pivot of Cholesky's method must be so many times the rounding.
const LEAST_PIVOT: f64 = 4.0;

#[inline(always)]
pub(crate) fn column<T>(matrix: MatRef<'_, T>, j: usize) -> &[T] {
    matrix.col(j).try_as_col_major().expect("fronts are stored by columns").as_slice()
}

#[inline(always)]
pub(crate) fn column_mut<T>(matrix: MatMut<'_, T>, j: usize) -> &mut [T] {
    matrix.col_mut(j).try_as_col_major_mut().expect("fronts are stored by columns").as_slice_mut()
}

/// Runs `work`, compiled for `arch`. It and what it calls must be `#[inline(always)]`.
///
/// The bound must be `FnOnce`: an `Fn` closure is called through a shim that is compiled for the portable set only.
#[inline(always)]
pub(crate) fn vectorised(arch: Arch, work: impl FnOnce()) {
    arch.dispatch(work);
}

/// Where to split a dimension: near its middle, after a whole number of vectors.
fn half(size: usize) -> usize {
    if size > 32 { (size / 2).next_multiple_of(16) } else { (size / 2).next_multiple_of(NARROW) }
}

/// Adds −a b to `target`, or replaces it by that.
pub(crate) fn negated_product<T: Real>(target: MatMut<T>, accumulate: Accum, a: MatRef<T>, b: MatRef<T>) {
    let (rows, columns) = target.shape();
    if rows * columns * a.ncols() <= PIECE || rows.max(columns) < 256 {
        matmul(target, accumulate, a, b, T::of(-1.0), Par::Seq);
    } else if rows > columns {
        let (top, bottom) = target.split_at_row_mut(half(rows));
        let (a0, a1) = a.split_at_row(half(rows));
        rayon::join(|| negated_product(top, accumulate, a0, b), || negated_product(bottom, accumulate, a1, b));
    } else {
        let (left, right) = target.split_at_col_mut(half(columns));
        let (b0, b1) = b.split_at_col(half(columns));
        rayon::join(|| negated_product(left, accumulate, a, b0), || negated_product(right, accumulate, a, b1));
    }
}

/// Swaps the rows of `target` as `swaps` says, and multiplies by the inverse of the unit lower triangle of `lower`.
pub(crate) fn eliminate<T: Real>(lower: MatRef<T>, swaps: &[u16], mut target: MatMut<T>) {
    let columns = target.ncols();
    if lower.nrows().pow(2) * columns > PIECE && columns >= 128 {
        let (left, right) = target.split_at_col_mut(half(columns));
        rayon::join(|| eliminate(lower, swaps, left), || eliminate(lower, swaps, right));
    } else {
        swap_rows(target.rb_mut(), swaps);
        solve_unit_lower_triangular_in_place(lower, target.subrows_mut(0, lower.nrows()), Par::Seq);
    }
}

/// Row i changes places with the one `swaps[i]` below it.
fn swap_rows<T>(mut target: MatMut<T>, swaps: &[u16]) {
    let moves: Vec<_> =
        swaps.iter().enumerate().filter(|(_, down)| **down > 0).map(|(i, &down)| (i, i + usize::from(down))).collect();
    for j in (0..target.ncols()).take_while(|_| !moves.is_empty()) {
        let column = column_mut(target.rb_mut(), j);
        moves.iter().for_each(|&(a, b)| column.swap(a, b));
    }
}

/// Recursive LU of a tall panel, in place, with pivots from its first `candidates` rows.
pub(crate) fn factor_panel<T: Real>(arch: Arch, panel: MatMut<T>, candidates: usize, swaps: &mut [u16]) {
    let width = panel.ncols();
    if width <= NARROW {
        return vectorised(
            arch,
            #[inline(always)]
            || factor_narrow(panel, candidates, swaps),
        );
    }
    let middle = half(width);
    let (mut left, mut right) = panel.split_at_col_mut(middle);
    let (first, second) = swaps.split_at_mut(middle);
    factor_panel(arch, left.rb_mut(), candidates, first);
    let (diagonal, below) = left.split_at_row_mut(middle);
    eliminate(diagonal.rb(), first, right.rb_mut());
    let (above, mut rest) = right.split_at_row_mut(middle);
    negated_product(rest.rb_mut(), Accum::Add, below.rb(), above.rb());
    factor_panel(arch, rest, candidates - middle, second);
    swap_rows(below, second);
}

#[inline(always)]
fn factor_narrow<T: Real>(mut panel: MatMut<T>, candidates: usize, swaps: &mut [u16]) {
    for (j, swap) in swaps.iter_mut().enumerate() {
        let entries = column(panel.rb(), j);
        let best = max_abs(&entries[j..candidates]);
        // Static pivoting: a pivot that is mere rounding would swamp the fronts above, so it is raised. That changes
        // the matrix in one entry, which costs GMRES about one more iteration.
        let scale = max_abs(&entries[candidates..]).max(T::ROUNDING);
        // A NaN equals nothing, and stays where it is.
        *swap = entries[j..candidates].iter().position(|&entry| entry.into().abs() == best).unwrap_or(0) as u16;
        for other in 0..panel.ncols() {
            column_mut(panel.rb_mut(), other).swap(j, j + usize::from(*swap));
        }

        let (done, mut rest) = panel.rb_mut().split_at_col_mut(j + 1);
        let (above, multipliers) = column_mut(done, j).split_at_mut(j + 1);
        if best < T::ROUNDING * scale {
            above[j] = T::of((T::ROUNDING.sqrt() * scale).copysign(above[j].into()));
        }
        let inverse = T::of(1.0) / above[j];
        for multiplier in multipliers.iter_mut() {
            *multiplier *= inverse;
        }
        for other in 0..rest.ncols() {
            let (above, below) = column_mut(rest.rb_mut(), other).split_at_mut(j + 1);
            let factor = above[j];
            for (entry, &multiplier) in below.iter_mut().zip(&*multipliers) {
                *entry -= multiplier * factor;
            }
        }
    }
}

/// The largest magnitude. Magnitudes are ordered as their bits are, and a maximum of integers vectorises.
#[inline(always)]
fn max_abs<T: Real>(entries: &[T]) -> f64 {
    let mut largest = 0;
    for &entry in entries {
        largest = largest.max(entry.into().abs().to_bits());
    }
    f64::from_bits(largest)
}

/// The same as [`negated_product`] with b = aᵀ cut to the columns of `target`, on and below the diagonal only. Some entries
/// above it change too.
pub(crate) fn negated_gram<T: Real>(target: MatMut<T>, accumulate: Accum, a: MatRef<T>) {
    let (rows, columns) = target.shape();
    if columns <= STRIP {
        return negated_product(target, accumulate, a, a.subrows(0, columns).transpose());
    }
    let middle = half(columns);
    let (corner, _, below, rest) = target.split_at_mut(middle, middle);
    let (top, bottom) = a.split_at_row(middle);
    let triangles = || {
        negated_gram(corner, accumulate, top);
        negated_gram(rest, accumulate, bottom);
    };
    let rectangle = || negated_product(below, accumulate, bottom, top.transpose());
    if rows * columns * a.ncols() > PIECE {
        rayon::join(triangles, rectangle);
    } else {
        triangles();
        rectangle();
    }
}

/// Recursive Cholesky factorisation of a tall panel whose diagonal began as ones, in place. Says whether it is definite.
pub(crate) fn cholesky_panel<T: Real>(arch: Arch, mut panel: MatMut<T>) -> bool {
    let width = panel.ncols();
    if width <= NARROW {
        let mut is_definite = true;
        vectorised(
            arch,
            #[inline(always)]
            || is_definite = cholesky_narrow(panel),
        );
        return is_definite;
    }
    let middle = half(width);
    if !cholesky_panel(arch, panel.rb_mut().subcols_mut(0, middle)) {
        return false;
    }
    let (_, _, below, mut rest) = panel.split_at_mut(middle, middle);
    negated_gram(rest.rb_mut(), Accum::Add, below.rb());
    cholesky_panel(arch, rest)
}

#[inline(always)]
fn cholesky_narrow<T: Real>(mut panel: MatMut<T>) -> bool {
    for j in 0..panel.ncols() {
        let (done, mut rest) = panel.rb_mut().split_at_col_mut(j + 1);
        let entries = &mut column_mut(done, j)[j..];
        let pivot: f64 = entries[0].into();
        if pivot.is_nan() || pivot < LEAST_PIVOT * T::ROUNDING {
            return false;
        }
        let inverse = T::of(pivot.sqrt().recip());
        for entry in entries.iter_mut() {
            *entry *= inverse;
        }
        for other in 0..rest.ncols() {
            let below = &entries[other + 1..];
            let factor = below[0];
            for (entry, &multiplier) in column_mut(rest.rb_mut(), other)[j + other + 1..].iter_mut().zip(below) {
                *entry -= multiplier * factor;
            }
        }
    }
    true
}
