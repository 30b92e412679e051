//! Sum factorisation for vectors: from coefficients to the points of a tensor rule, and back.
//!
//! A shape is a product of one factor for each axis, so it is applied one axis at a time. That takes O(kᵈ⁺¹) operations
//! for a cell, and its table O(k²ᵈ). The lanes hold like patches, as in Kronbichler and Kormann (2012), Comput. Fluids 63.

use pulp::Simd;

use crate::simd::{InstructionSet, Lanes, dispatch, reserve};

/// A factor at the coordinates of its axis.
#[derive(Debug, Default)]
pub(crate) struct Line {
    /// By coordinate, then function.
    to_points: Matrix,
    to_functions: Matrix,
}

#[derive(Debug, Default)]
struct Matrix {
    columns: usize,
    /// Row by row.
    entries: Vec<f64>,
}

impl Line {
    pub fn fill(&mut self, functions: usize, coordinates: &[f64], value: impl Fn(usize, f64) -> f64) {
        let value = &value;
        self.to_points.columns = functions;
        self.to_points.entries.clear();
        self.to_points
            .entries
            .extend(coordinates.iter().flat_map(|&x| (0..functions).map(move |function| value(function, x))));
        self.to_functions.columns = coordinates.len();
        self.to_functions.entries.clear();
        self.to_functions
            .entries
            .extend((0..functions).flat_map(|function| coordinates.iter().map(move |&x| value(function, x))));
    }
}

/// Which way a shape is applied.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Towards {
    /// It overwrites the values at the points.
    Points,
    /// It adds to the sums of the functions.
    Functions,
}

/// Applies the shape with these `factors` to `source`.
pub(crate) fn apply(
    set: InstructionSet,
    lines: &[Line],
    factors: &[usize],
    towards: Towards,
    source: &[Lanes],
    target: &mut [Lanes],
    [first, second]: &mut [Vec<Lanes>; 2],
) {
    let matrix = |axis: usize| match towards {
        Towards::Points => &lines[factors[axis]].to_points,
        Towards::Functions => &lines[factors[axis]].to_functions,
    };
    let mut source = source;
    for (axis, buffer) in [first, second].into_iter().enumerate().take(factors.len() - 1) {
        let Matrix { columns, entries } = matrix(axis);
        let result = reserve(buffer, source.len() / columns * (entries.len() / columns));
        along_first_axis(set, matrix(axis), source, result, false);
        source = result;
    }
    along_first_axis(set, matrix(factors.len() - 1), source, target, towards == Towards::Functions);
}

/// Multiplies along the axis that runs fastest, which then runs slowest. After all axes, their order is as it was.
fn along_first_axis(set: InstructionSet, matrix: &Matrix, source: &[Lanes], target: &mut [Lanes], adds: bool) {
    dispatch!(set, |simd| match matrix.columns {
        1 => multiply(simd, 1, &matrix.entries, source, target, adds),
        3 => multiply(simd, 3, &matrix.entries, source, target, adds),
        4 => multiply(simd, 4, &matrix.entries, source, target, adds),
        5 => multiply(simd, 5, &matrix.entries, source, target, adds),
        columns => multiply(simd, columns, &matrix.entries, source, target, adds),
    })
}

#[inline(always)]
fn multiply<S: Simd>(simd: S, columns: usize, entries: &[f64], source: &[Lanes], target: &mut [Lanes], adds: bool) {
    for (row, sums) in entries.chunks_exact(columns).zip(target.chunks_exact_mut(source.len() / columns)) {
        for (sum, values) in sums.iter_mut().zip(source.chunks_exact(columns)) {
            let mut total = if adds { *sum } else { Lanes::ZERO };
            for column in 0..columns {
                total = values[column].mul_add(simd, Lanes::splat(row[column]), total);
            }
            *sum = total;
        }
    }
}
