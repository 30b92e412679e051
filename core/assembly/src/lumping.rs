//! Moves the coefficients at scattered points onto a small tensor grid, with no change to the local matrix.
//!
//! Along one axis, the product P of two splines of degree k is a polynomial that 2k + 1 nodes determine. With their
//! Lagrange polynomials Lₐ,
//!
//! ```text
//! Σ over points of c(point) P(point) = Σ over nodes a of P(a) · ( Σ over points of c(point) Lₐ(point) )
//! ```
//!
//! The inner sum is far cheaper than a contraction, and is made once for each coefficient and not for each block. So a wall
//! or a ragged cut of hundreds of points costs about what one cell does. This is moment fitting of the coefficients on
//! fixed points, as in Hubrich and Düster (2019), Comput. Math. Appl. 77. The grid spans the box around the points, which
//! keeps the digits of the small entries of a sliver.

use std::f64::consts::PI;

use pulp::Simd;

use crate::point_tree::PointTree;
use crate::simd::{LANES, Lanes, numbers, reserve};

/// Points are lumped if they have so many times the rows of the grid, or twice its planes.
const WORTHWHILE: f64 = 1.5;

/// Nodes of the grid that are summed at once.
const TILE: usize = 5;

#[derive(Debug, Default)]
pub(crate) struct Lumping {
    /// The nodes along each axis, and their places on [0, 1]: the Chebyshev-Lobatto points.
    counts: [usize; 3],
    nodes: Vec<f64>,
    /// A Lagrange polynomial is a product of a line for each node. Here are their slopes and offsets, with the polynomials
    /// in the lanes.
    lines: Vec<[Lanes; 2]>,
    /// Where each row starts among the points.
    rows: Vec<usize>,
    /// The polynomials of the first axis: by their vector, then point.
    along_rows: Vec<Lanes>,
    /// The products of those of the other axes: by row, then node, padded to whole tiles.
    across_rows: Vec<f64>,
    row_sums: Vec<Lanes>,
}

impl Lumping {
    /// If a grid of `count` nodes each way is worth it for these `points`, prepares for that and makes `tree` the grid.
    #[inline(always)]
    pub fn prepare<S: Simd>(
        &mut self,
        simd: S,
        points: &[[f64; 3]],
        dim: usize,
        count: usize,
        tree: &mut PointTree,
    ) -> bool {
        let mut bounds = [[f64::MAX, f64::MIN]; 3];
        for point in points {
            for (bounds, &at) in bounds.iter_mut().zip(point) {
                *bounds = [if at < bounds[0] { at } else { bounds[0] }, if at > bounds[1] { at } else { bounds[1] }];
            }
        }
        self.counts = [0, 1, 2].map(|axis| if axis < dim && bounds[axis][0] < bounds[axis][1] { count } else { 1 });
        let grid_rows = self.counts[1] * self.counts[2];
        let has_many_rows = tree.node_count(1) as f64 > WORTHWHILE * grid_rows as f64;
        if tree.is_tensor || !(has_many_rows || tree.node_count(2) > 2 * self.counts[2]) {
            return false;
        }
        self.set_nodes(count);
        self.rows.clone_from(&tree.starts[0]);
        let vectors = count.div_ceil(LANES);
        let scales = bounds.map(|[low, high]| (high - low).recip());
        let counts = self.counts;
        macro_rules! lagrange {
            ($axis:expr, $point:expr, $vector:expr) => {{
                let mut values = Lanes::splat(1.0);
                let at = Lanes::splat(($point[$axis] - bounds[$axis][0]) * scales[$axis]);
                for &[slope, offset] in &self.lines[$vector * count..][..if counts[$axis] > 1 { count } else { 0 }] {
                    values = values.mul(simd, slope.mul_add(simd, at, offset));
                }
                values
            }};
        }
        self.along_rows.clear();
        for vector in 0..counts[0].div_ceil(LANES) {
            for point in points {
                self.along_rows.push(lagrange!(0, point, vector));
            }
        }
        let stride = grid_rows.next_multiple_of(TILE);
        self.across_rows.clear();
        self.across_rows.resize((self.rows.len() - 1) * stride, 0.0);
        let [ys, zs] = reserve(&mut self.row_sums, 2 * vectors).split_at_mut(vectors).into();
        for (&first, products) in self.rows.iter().zip(self.across_rows.chunks_exact_mut(stride)) {
            for vector in 0..vectors {
                ys[vector] = lagrange!(1, points[first], vector);
                zs[vector] = lagrange!(2, points[first], vector);
            }
            for (products, z) in products.chunks_exact_mut(counts[1]).zip(&numbers(zs)[..counts[2]]) {
                products.iter_mut().zip(numbers(ys)).for_each(|(product, y)| *product = y * z);
            }
        }

        for (axis, [low, high]) in bounds.into_iter().enumerate().take(dim) {
            tree.coordinates[axis].clear();
            tree.coordinates[axis].extend(self.nodes[..counts[axis]].iter().map(|node| low + node * (high - low)));
        }
        tree.make_tensor(dim);
        true
    }

    fn set_nodes(&mut self, count: usize) {
        if self.nodes.len() == count {
            return;
        }
        self.nodes =
            (0..count).map(|node| (PI / 2.0 * node as f64 / (count - 1).max(1) as f64).sin().powi(2)).collect();
        self.lines = vec![[Lanes::ZERO; 2]; count.div_ceil(LANES) * count];
        for (node, other) in (0..count).flat_map(|node| (0..count).map(move |other| (node, other))) {
            let slope = if node == other { 0.0 } else { (self.nodes[node] - self.nodes[other]).recip() };
            let [slopes, offsets] = &mut self.lines[node / LANES * count + other];
            slopes.0[node % LANES] = slope;
            offsets.0[node % LANES] = if node == other { 1.0 } else { -self.nodes[other] * slope };
        }
    }

    /// The nodes of the grid.
    pub fn size(&self) -> usize {
        self.counts.iter().product()
    }

    /// Fills in the coefficient at each node, given that at each point.
    #[inline(always)]
    pub fn apply<S: Simd>(&mut self, simd: S, at_points: &[f64], at_nodes: &mut [f64]) {
        let grid_rows = self.counts[1] * self.counts[2];
        let stride = grid_rows.next_multiple_of(TILE);
        let point_count = self.rows[self.rows.len() - 1];
        let row_sums = reserve(&mut self.row_sums, self.rows.len() - 1);
        for (vector, polynomials) in self.along_rows.chunks_exact(point_count).enumerate() {
            for (sum, row) in row_sums.iter_mut().zip(self.rows.windows(2)) {
                let mut of_row = Lanes::ZERO;
                for (values, &coefficient) in polynomials[row[0]..row[1]].iter().zip(&at_points[row[0]..row[1]]) {
                    of_row = values.mul_add(simd, Lanes::splat(coefficient), of_row);
                }
                *sum = of_row;
            }
            let width = LANES.min(self.counts[0] - vector * LANES);
            for first in (0..grid_rows).step_by(TILE) {
                let mut sums = [Lanes::ZERO; TILE];
                for (of_row, products) in row_sums.iter().zip(self.across_rows.chunks_exact(stride)) {
                    for (sum, &product) in sums.iter_mut().zip(&products[first..][..TILE]) {
                        *sum = of_row.mul_add(simd, Lanes::splat(product), *sum);
                    }
                }
                for (row, sum) in (first..grid_rows).zip(&sums) {
                    for lane in 0..LANES {
                        if lane < width {
                            at_nodes[row * self.counts[0] + vector * LANES + lane] = sum.0[lane];
                        }
                    }
                }
            }
        }
    }
}
