//! Sum factorisation: from coefficients at points to the local matrix of one block.
//!
//! In two dimensions, with P the product of a test and a trial factor along one axis,
//!
//! ```text
//! A[i₁j₁][i₀j₀] = Σ over terms and rows of P₁(row)[i₁j₁] · ( Σ over the row's points of c(point) · P₀(point)[i₀j₀] )
//! ```
//!
//! Terms that share P₁ share the outer sum. Nothing requires the rows to be alike, so cut cells take this path too.
//! Vectors run along i₀j₀.
//!
//! See Orszag (1980), J. Comput. Phys. 37, and for splines Antolin, Buffa, Calabrò, Martinelli and Sangalli (2015),
//! Comput. Methods Appl. Mech. Eng. 285.

use cutform_form::Jet;
use pulp::Simd;

use crate::dof_map::{DofMap, Functions, support};
use crate::evaluator::Outputs;
use crate::point_tree::PointTree;
use crate::simd::{LANES, Lanes, dispatch, numbers, numbers_mut, reserve};
use crate::tables::{Needs, Tables};

/// Of so many rows of an outer sum, those that are computed at once.
fn tile(rows: usize) -> usize {
    if rows.is_multiple_of(3) && !rows.is_multiple_of(4) { 3 } else { 4 }
}

/// A sum of terms, grouped by their pair table along one axis after another.
#[derive(Debug, Default)]
struct Sum {
    /// Along an outer axis: each pair table, with the sum that it multiplies.
    groups: Vec<(usize, Sum)>,
    /// Along the first axis: each pair table, with the output that it multiplies.
    terms: Vec<(usize, usize)>,
}

/// The products of one test component with one trial component.
#[doc(alias = "sum factorization")]
#[derive(Debug)]
pub(crate) struct Contraction {
    sum: Sum,
    dim: usize,
    /// The test × trial functions along each axis.
    products: [usize; 3],
    /// The numbers in one node's result, after the sum along each axis.
    lengths: [usize; 3],
    /// The vectors that it is given. Whole vectors and tiles are written, and run over its end.
    sizes: [usize; 3],
    /// For each test function, where each of its runs of trial functions along the first axis starts in the result.
    pub runs: Vec<u32>,
    pub run_length: usize,
    /// The runs of one test function.
    pub lines: usize,
}

impl Contraction {
    /// `entries` all have the same test functions, and the same trial functions.
    pub fn new(entries: &[(Jet, Jet, usize)], needs: &mut Needs, dofs: &DofMap, across: Option<usize>) -> Self {
        let dim = dofs.mesh().grid().dim();
        let mut root = Sum::default();
        for &(test, trial, output) in entries {
            let mut sum = &mut root;
            for axis in (1..dim).rev() {
                let pair = needs.pair(dofs, across, [test, trial], axis);
                let at = sum.groups.iter().position(|&(known, _)| known == pair).unwrap_or_else(|| {
                    sum.groups.push((pair, Sum::default()));
                    sum.groups.len() - 1
                });
                let (_, inner) = &mut sum.groups[at];
                sum = inner;
            }
            sum.terms.push((needs.pair(dofs, across, [test, trial], 0), output));
        }

        let (test, trial, _) = entries[0];
        let [tests, trials] = [test, trial]
            .map(|jet| dofs.space(jet.component.into()).extents(support(across, Functions::of(jet).is_wide)));
        let products = [0, 1, 2].map(|axis| tests[axis] * trials[axis]);
        let mut sizes = [products[0].div_ceil(LANES); 3];
        let lengths = [0, 1, 2].map(|axis| products[..=axis].iter().product::<usize>());
        for axis in 1..3 {
            let rows = products[axis].next_multiple_of(tile(products[axis]));
            sizes[axis] = (rows * lengths[axis - 1]).div_ceil(LANES) + 1;
        }
        let mut runs = Vec::new();
        for i in 0..tests.iter().product() {
            let [i0, i1, i2] = [i % tests[0], i / tests[0] % tests[1], i / tests[0] / tests[1]];
            for (j2, j1) in (0..trials[2]).flat_map(|j2| (0..trials[1]).map(move |j1| (j2, j1))) {
                let line = (i2 * trials[2] + j2) * lengths[1] + (i1 * trials[1] + j1) * lengths[0];
                runs.push((line + i0 * trials[0]) as u32);
            }
        }
        Self { sum: root, dim, products, lengths, sizes, runs, run_length: trials[0], lines: trials[1] * trials[2] }
    }

    /// The multiplications and additions for one patch, without those on padding.
    pub fn operations(&self, tree: &PointTree) -> usize {
        let mut sums = vec![&self.sum];
        let mut total = 0;
        for axis in (0..self.dim).rev() {
            let terms: usize = sums.iter().map(|sum| sum.groups.len() + sum.terms.len()).sum();
            total += 2 * terms * tree.node_count(axis) * self.lengths[axis];
            sums = sums.iter().flat_map(|sum| sum.groups.iter().map(|(_, inner)| inner)).collect();
        }
        total
    }

    /// The local matrix of the patch in position `slot` of a batch, to be read through [`Self::runs`].
    pub fn apply<'a>(
        &self,
        dofs: &DofMap,
        tables: &Tables,
        outputs: &Outputs,
        slot: usize,
        scratch: &'a mut [Vec<Lanes>; 3],
    ) -> &'a [f64] {
        let (result, scratch) = scratch.split_last_mut().expect("there are three buffers");
        let result = reserve(result, self.sizes[self.dim - 1]);
        Work { contraction: self, dofs, tables, outputs, slot }.sum(&self.sum, self.dim - 1, scratch, result);
        numbers(result)
    }
}

struct Work<'a> {
    contraction: &'a Contraction,
    dofs: &'a DofMap,
    tables: &'a Tables,
    outputs: &'a Outputs,
    slot: usize,
}

impl Work<'_> {
    /// Sums along `axis` and those before it, leaving one result for each node of the next axis.
    fn sum(&self, sum: &Sum, axis: usize, scratch: &mut [Vec<Lanes>], result: &mut [Lanes]) {
        if axis == 0 {
            return dispatch!(self.dofs.set, |simd| self.along_rows(simd, &sum.terms, result));
        }
        let nodes = self.tables.tree.starts[axis - 1].len() - 1;
        let size = nodes * self.contraction.sizes[axis - 1];
        let (inner, scratch) = scratch.split_last_mut().expect("there is a buffer for each outer axis");
        let inner = reserve(inner, sum.groups.len() * size);
        dispatch!(self.dofs.set, |simd| {
            for (index, (_, group)) in sum.groups.iter().enumerate() {
                let part = &mut inner[index * size..][..size];
                if axis == 1 {
                    self.along_rows(simd, &group.terms, part)
                } else {
                    self.sum(group, axis - 1, scratch, part)
                }
            }
            match tile(self.contraction.products[axis]) {
                3 => self.across_rows::<_, 3>(simd, &sum.groups, axis, inner, result),
                _ => self.across_rows::<_, 4>(simd, &sum.groups, axis, inner, result),
            }
        })
    }

    #[inline(always)]
    fn along_rows<S: Simd>(&self, simd: S, terms: &[(usize, usize)], result: &mut [Lanes]) {
        let width = self.contraction.sizes[0];
        let tree = &self.tables.tree;
        for (index, &(pair, output)) in terms.iter().enumerate() {
            let pair = &self.tables.pairs[pair];
            let coefficients = numbers(self.outputs.of(output, self.slot));
            match width {
                1 => add_rows::<S, 1>(simd, tree, coefficients, pair, result, index == 0),
                2 => add_rows::<S, 2>(simd, tree, coefficients, pair, result, index == 0),
                3 => add_rows::<S, 3>(simd, tree, coefficients, pair, result, index == 0),
                4 => add_rows::<S, 4>(simd, tree, coefficients, pair, result, index == 0),
                _ => add_wide_rows(simd, tree, coefficients, pair, result, index == 0),
            }
        }
    }

    #[inline(always)]
    fn across_rows<S: Simd, const TILE: usize>(
        &self,
        simd: S,
        groups: &[(usize, Sum)],
        axis: usize,
        inner: &[Lanes],
        result: &mut [Lanes],
    ) {
        let Contraction { products, lengths, sizes, .. } = self.contraction;
        let tree = &self.tables.tree;
        let starts = &tree.starts[axis];
        let length = lengths[axis - 1];
        let width = length.div_ceil(LANES);
        let stride = sizes[axis - 1];
        let pair_width = products[axis].next_multiple_of(LANES);
        let group_size = starts[starts.len() - 1] * stride;
        // Two vectors at a time need sixteen registers of four lanes, which is all that AVX2 has.
        let paired = if S::F64_LANES == LANES { width / 2 * 2 } else { 0 };
        for (node, result) in starts.windows(2).zip(result.chunks_exact_mut(sizes[axis])) {
            let result = numbers_mut(result);
            let first_pair = if tree.is_tensor { 0 } else { node[0] };
            for first in (0..products[axis]).step_by(TILE) {
                macro_rules! product {
                    ($columns:literal, $at:expr) => {{
                        let mut sums = [[Lanes::ZERO; $columns]; TILE];
                        for (index, (pair, _)) in groups.iter().enumerate() {
                            let pair = &numbers(&self.tables.pairs[*pair])[first_pair * pair_width + first..];
                            let inner = &inner[index * group_size + node[0] * stride + $at..];
                            for row in 0..node[1] - node[0] {
                                let factors = &pair[row * pair_width..][..TILE];
                                let values = &inner[row * stride..][..$columns];
                                for (sums, &factor) in sums.iter_mut().zip(factors) {
                                    for (sum, value) in sums.iter_mut().zip(values) {
                                        *sum = value.mul_add(simd, Lanes::splat(factor), *sum);
                                    }
                                }
                            }
                        }
                        for (row, sums) in sums.iter().enumerate() {
                            result[(first + row) * length + $at * LANES..][..$columns * LANES]
                                .copy_from_slice(numbers(sums));
                        }
                    }};
                }
                // The rows have no gaps, so the last vector of each runs into the next, and is written before that.
                for at in (paired..width).rev() {
                    product!(1, at);
                }
                for at in (0..paired / 2).rev() {
                    product!(2, 2 * at);
                }
            }
        }
    }
}

/// Adds Σ coefficient(point) · pair(point) over each row to that row of `result`, which `is_first` clears.
#[inline(always)]
fn add_rows<S: Simd, const N: usize>(
    simd: S,
    tree: &PointTree,
    coefficients: &[f64],
    pair: &[Lanes],
    result: &mut [Lanes],
    is_first: bool,
) {
    let pair = pair.as_chunks::<N>().0;
    for (row, result) in tree.starts[0].windows(2).zip(result.as_chunks_mut::<N>().0) {
        let pair = &pair[if tree.is_tensor { 0 } else { row[0] }..];
        let mut sums = if is_first { [Lanes::ZERO; N] } else { *result };
        for (&coefficient, values) in coefficients[row[0]..row[1]].iter().zip(pair) {
            for (sum, value) in sums.iter_mut().zip(values) {
                *sum = value.mul_add(simd, Lanes::splat(coefficient), *sum);
            }
        }
        *result = sums;
    }
}

/// [`add_rows`] for rows too wide to keep in registers.
#[inline(always)]
fn add_wide_rows<S: Simd>(
    simd: S,
    tree: &PointTree,
    coefficients: &[f64],
    pair: &[Lanes],
    result: &mut [Lanes],
    is_first: bool,
) {
    let starts = &tree.starts[0];
    let width = result.len() / (starts.len() - 1);
    if is_first {
        result.fill(Lanes::ZERO);
    }
    for (row, sums) in starts.windows(2).zip(result.chunks_exact_mut(width)) {
        for point in row[0]..row[1] {
            for (sum, value) in sums.iter_mut().zip(&pair[(point - if tree.is_tensor { row[0] } else { 0 }) * width..])
            {
                *sum = value.mul_add(simd, Lanes::splat(coefficients[point]), *sum);
            }
        }
    }
}
