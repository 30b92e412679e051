//! Moment fitting (Müller, Kummer and Oberlack, 2013, Int. J. Numer. Methods Eng. 96), in two or three dimensions.
//!
//! A rule of a few rows and planes is nearly right for a cut cell. Its weights wᵢ are changed as little as possible to
//! give the exact integrals of some polynomials, their *moments*. The change is |wᵢ| p(xᵢ), where p is one of those
//! polynomials, and solves a system with their Gram matrix on the points. The points stay where they are, so sum
//! factorisation works on them, and also gives that matrix.
//!
//! All of this happens in the unit cube around the inside, in which a sliver is as well conditioned as a cell.

use std::ops::{Add, Mul, Range, Sub};

use super::cholesky::Cholesky;
use super::lanes::{axpy, vectorised};

/// No rule is fitted for splines of a higher degree: the work grows as its ninth power.
pub(super) const HIGHEST: usize = 4;

/// The most polynomials along one axis.
pub(super) const ORDERS: usize = 2 * HIGHEST + 1;

/// Tikhonov's parameter. A polynomial that is far smaller than its root on the inside is not fitted.
const DAMPING: f64 = 1e-11;

/// Rounds of iterative refinement, which undo the damping for all other polynomials.
const ROUNDS: usize = 3;

/// Up to this total degree, one more fit leaves no trace of the damping. The volume gets the last word.
const LOW_DEGREE: usize = 3;

/// The first `count` Legendre polynomials on [0, 1].
#[inline(always)]
pub(super) fn legendre<T>(at: T, count: usize) -> [T; ORDERS]
where
    T: Copy + From<f64> + Add<Output = T> + Sub<Output = T> + Mul<Output = T>,
{
    let mut values = [T::from(1.0); ORDERS];
    values[1] = at + at - values[0];
    for j in 1..ORDERS - 1 {
        if j + 1 < count {
            let n = j as f64;
            values[j + 1] =
                T::from((2.0 * n + 1.0) / (n + 1.0)) * values[1] * values[j] - T::from(n / (n + 1.0)) * values[j - 1];
        }
    }
    values
}

/// A space of products of Legendre polynomials, one for each axis.
pub(super) struct MomentFitting {
    /// The degrees of each product, by rising total degree.
    pub degrees: Vec<[usize; 3]>,
    /// The polynomials along each axis.
    pub orders: [usize; 3],
    /// For each entry of the Gram matrix, its place among the sums of [`Points::pair_sums`].
    places: Vec<u32>,
}

/// The number of the pair of two polynomials along one axis.
fn pair(a: usize, b: usize) -> usize {
    a.max(b) * (a.max(b) + 1) / 2 + a.min(b)
}

impl MomentFitting {
    pub fn new(degrees: impl Iterator<Item = [usize; 3]>) -> Self {
        let mut degrees = Vec::from_iter(degrees);
        degrees.sort_by_key(|degrees| degrees.iter().sum::<usize>());
        let orders = [0, 1, 2].map(|axis| degrees.iter().map(|degrees| degrees[axis] + 1).max().unwrap_or(0));
        let place = |a: [usize; 3], b: [usize; 3]| {
            (0..3).rev().fold(0, |place, axis| place * pair(orders[axis], 0) + pair(a[axis], b[axis])) as u32
        };
        let places = degrees.iter().flat_map(|&a| degrees.iter().map(move |&b| place(a, b))).collect();
        Self { degrees, orders, places }
    }

    /// The moments of a rule.
    pub fn moments(&self, points: &[[f64; 3]], weights: &[f64]) -> Vec<f64> {
        Points::new(self, points).moments(weights, self.degrees.len())
    }

    /// By how much a rule misses the `moments` at most. Each degree halves the weight of a miss, as it does that of the
    /// terms of an integrand.
    pub fn miss(&self, points: &[[f64; 3]], weights: &[f64], moments: &[f64]) -> f64 {
        let found = self.moments(points, weights);
        let miss = |at: usize| (found[at] - moments[at]).abs() / f64::from(1 << self.degrees[at].iter().sum::<usize>());
        (0..moments.len()).map(miss).max_by(f64::total_cmp).unwrap_or(0.0)
    }

    /// Fits the weights of a `rough` rule to the `moments`. While the result is not `acceptable`, the highest total
    /// degree is given up.
    pub fn fit(
        &self,
        points: &[[f64; 3]],
        rough: &[f64],
        moments: &[f64],
        is_acceptable: impl Fn(&[f64]) -> bool,
    ) -> Vec<f64> {
        let points = Points::new(self, points);
        let sizes = Vec::from_iter(rough.iter().map(|weight| weight.abs()));
        let size = self.degrees.len();
        let total = |degrees: &[usize; 3]| degrees.iter().sum::<usize>();
        let up_to = |degree: usize| self.degrees.partition_point(|degrees| total(degrees) <= degree);
        let highest = total(&self.degrees[size - 1]);
        vectorised(
            #[inline(always)]
            || {
                let sums = points.pair_sums(&sizes);
                let gram = Cholesky::new(size, DAMPING, |i, j| sums[self.places[i * size + j] as usize]);
                let mut degree = highest;
                loop {
                    let mut weights = rough.to_vec();
                    for count in [degree; ROUNDS].into_iter().chain([degree.min(LOW_DEGREE), 0]).map(up_to) {
                        let mut misses = points.moments(&weights, count);
                        misses.iter_mut().zip(moments).for_each(|(miss, moment)| *miss = moment - *miss);
                        gram.solve(&mut misses);
                        points.add_polynomial(&misses, &sizes, &mut weights);
                    }
                    if degree == 0 || is_acceptable(&weights) {
                        break weights;
                    }
                    degree -= 1;
                }
            },
        )
    }
}

/// The points of a rule in their rows and planes, with the polynomials there.
struct Points<'a> {
    space: &'a MomentFitting,
    along_x: Vec<[f64; ORDERS]>,
    rows: Vec<Run>,
    planes: Vec<Run>,
}

/// A row with its points, or a plane with its rows; and the polynomials along the axis on which those agree.
struct Run {
    members: Range<usize>,
    values: [f64; ORDERS],
}

impl<'a> Points<'a> {
    fn new(space: &'a MomentFitting, points: &[[f64; 3]]) -> Self {
        let along = |axis: usize, point: &[f64; 3]| legendre(point[axis], space.orders[axis]);
        let mut rows = Vec::new();
        let mut planes = Vec::new();
        let mut start = 0;
        for plane in points.chunk_by(|a, b| a[2] == b[2]) {
            let first_row = rows.len();
            for row in plane.chunk_by(|a, b| a[1] == b[1]) {
                rows.push(Run { members: start..start + row.len(), values: along(1, &row[0]) });
                start += row.len();
            }
            planes.push(Run { members: first_row..rows.len(), values: along(2, &plane[0]) });
        }
        Self { space, along_x: points.iter().map(|point| along(0, point)).collect(), rows, planes }
    }

    /// The first `count` moments that some weights give.
    #[inline(always)]
    fn moments(&self, weights: &[f64], count: usize) -> Vec<f64> {
        let mut moments = vec![0.0; count];
        for plane in &self.planes {
            let mut of_plane = [[0.0; ORDERS]; ORDERS];
            for row in &self.rows[plane.members.clone()] {
                let mut of_row = [0.0; ORDERS];
                for point in row.members.clone() {
                    axpy(&mut of_row, weights[point], &self.along_x[point]);
                }
                for (sums, &y) in of_plane.iter_mut().zip(&row.values[..self.space.orders[1]]) {
                    axpy(sums, y, &of_row);
                }
            }
            for (moment, &[i, j, l]) in moments.iter_mut().zip(&self.space.degrees) {
                *moment += of_plane[j][i] * plane.values[l];
            }
        }
        moments
    }

    /// Adds the polynomial with these coefficients, times `scales`, to `values`.
    #[inline(always)]
    fn add_polynomial(&self, coefficients: &[f64], scales: &[f64], values: &mut [f64]) {
        for plane in &self.planes {
            let mut on_plane = [[0.0; ORDERS]; ORDERS];
            for (coefficient, &[i, j, l]) in coefficients.iter().zip(&self.space.degrees) {
                on_plane[j][i] += coefficient * plane.values[l];
            }
            for row in &self.rows[plane.members.clone()] {
                let mut on_row = [0.0; ORDERS];
                for (terms, &y) in on_plane.iter().zip(&row.values[..self.space.orders[1]]) {
                    axpy(&mut on_row, y, terms);
                }
                for point in row.members.clone() {
                    values[point] +=
                        scales[point] * on_row.iter().zip(&self.along_x[point]).map(|(a, b)| a * b).sum::<f64>();
                }
            }
        }
    }

    /// The integral of each product of one [`pair`] for each axis, the first axis running fastest.
    #[inline(always)]
    fn pair_sums(&self, weights: &[f64]) -> Vec<f64> {
        let orders = self.space.orders;
        let pairs = orders.map(|order| pair(order, 0));
        let mut of_row = vec![0.0; pairs[0]];
        let mut of_plane = vec![0.0; pairs[0] * pairs[1]];
        let mut sums = vec![0.0; of_plane.len() * pairs[2]];
        for plane in &self.planes {
            of_plane.fill(0.0);
            for row in &self.rows[plane.members.clone()] {
                of_row.fill(0.0);
                for point in row.members.clone() {
                    let values = &self.along_x[point];
                    for a in 0..orders[0] {
                        axpy(&mut of_row[pair(a, 0)..], weights[point] * values[a], &values[..=a]);
                    }
                }
                add_pairs(&mut of_plane, &row.values[..orders[1]], &of_row);
            }
            add_pairs(&mut sums, &plane.values[..orders[2]], &of_plane);
        }
        sums
    }
}

/// Adds `inner`, times each pair of `values`, to the part of `sums` for that pair.
#[inline(always)]
fn add_pairs(sums: &mut [f64], values: &[f64], inner: &[f64]) {
    for a in 0..values.len() {
        for b in 0..=a {
            axpy(&mut sums[pair(a, b) * inner.len()..], values[a] * values[b], inner);
        }
    }
}
