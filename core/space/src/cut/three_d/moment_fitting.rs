//! Quadrature inside a polyhedron, by moment fitting (Müller, Kummer and Oberlack, 2013, Int. J. Numer. Methods Eng. 96).
//!
//! Points in every piece would be thousands. So the polyhedron is sliced into a few planes and rows, with Gauss points
//! along each row, and their weights are then changed as little as possible to give the exact moments of the polyhedron.
//! For splines of degree k these are the products of a spline with a polynomial of degree k − 1, which is what the
//! optimal rate needs. All points lie inside, and in rows, so sum factorisation works on them.

use nalgebra::DVector;

use super::piece::{Triangle, Vector, area};
use super::polyhedron::Polyhedron;
use super::rules::on_triangle;
use crate::grid::{Side, indices};
use crate::quadrature::{Rule, Scheme};

/// No rule is made for splines of a higher degree: the work grows as its ninth power.
const HIGHEST: usize = 4;

/// A polynomial counts as a sum of earlier ones if no more than this share of it is new on the points.
const DEPENDENT: f64 = 1e-7;

/// A moment is given up if it would take the sum of the sizes of the weights past this many times the volume.
const MAX_AMPLIFICATION: f64 = 2.0;

pub(crate) struct MomentFitting {
    /// Along each axis.
    lines: [Vec<(f64, f64)>; 3],
    /// The degrees of each product of Legendre polynomials that is fitted, the lowest first.
    degrees: Vec<[usize; 3]>,
    triangle: Vec<(f64, f64, f64)>,
}

/// The Legendre polynomials on [0, 1].
fn legendre(at: f64) -> [f64; 2 * HIGHEST + 1] {
    let mut values = [1.0; 2 * HIGHEST + 1];
    values[1] = 2.0 * at - 1.0;
    for (j, n) in (1..2 * HIGHEST).map(|j| (j, j as f64)) {
        values[j + 1] = (2.0 * n + 1.0) / (n + 1.0) * values[1] * values[j] - n / (n + 1.0) * values[j - 1];
    }
    values
}

impl MomentFitting {
    pub fn new(scheme: Scheme) -> Self {
        let Scheme::Gauss(count) = scheme else {
            let line =
                Vec::from_iter(scheme.line().into_iter().map(|(at, weight)| (at.clamp(1e-7, 1.0 - 1e-7), weight)));
            return Self { lines: [line.clone(), line.clone(), line], degrees: Vec::new(), triangle: Vec::new() };
        };
        let k = (count - 1).clamp(1, HIGHEST);
        let is_needed = |degrees: &[usize; 3]| degrees.iter().map(|degree| degree.saturating_sub(k)).sum::<usize>() < k;
        let mut degrees = Vec::from_iter(indices([2 * k; 3]).filter(is_needed));
        degrees.sort_by_key(|degrees| degrees.iter().sum::<usize>());
        let lines = [0, 1, 2].map(|axis| Scheme::Gauss(2 * k + axis).line());
        Self { lines, degrees, triangle: on_triangle(Scheme::Gauss(2 * k + 1)) }
    }

    /// The rule for a polyhedron in a cell of some volume.
    pub fn rule(&self, polyhedron: &Polyhedron, volume: f64) -> Rule {
        let hull = Vec::from_iter(
            polyhedron
                .wall()
                .map(|(_, triangle)| triangle)
                .chain(Side::all(3).flat_map(|side| polyhedron.opening(side))),
        );
        let (low, high) = (hull.as_flattened().iter())
            .fold((Vector::repeat(1.0), Vector::zeros()), |(low, high), point| (low.inf(point), high.sup(point)));
        let extent = (high - low).sup(&Vector::repeat(1e-30));
        // In the box around the polyhedron, a sliver is as well conditioned as a cell.
        let hull =
            Vec::from_iter(hull.into_iter().map(|triangle| triangle.map(|point| (point - low).component_div(&extent))));
        let mut rule = self.rows(&hull);
        if rule.points.is_empty() {
            rule.push([0.5; 3], polyhedron.fill.max(0.0) / extent.product());
        } else if !self.degrees.is_empty() {
            self.correct(&mut rule, &self.moments(&hull));
        }
        rule.points.iter_mut().for_each(|point| *point = (low + extent.component_mul(&Vector::from(*point))).into());
        rule.weights.iter_mut().for_each(|weight| *weight *= volume * extent.product());
        rule.points.shrink_to_fit();
        rule
    }

    /// Gauss points on planes and rows through the inside of a closed surface, with the weights of a product rule.
    fn rows(&self, hull: &[Triangle]) -> Rule {
        // Planes and rows are kept off the leaves' triangle, where a row could pass between two triangles.
        const ASIDE: f64 = 1.234_567e-9;
        let crossing = |from: Vector, to: Vector, axis: usize, at: f64| {
            ((from[axis] <= at) != (to[axis] <= at))
                .then(|| from + (at - from[axis]) / (to[axis] - from[axis]) * (to - from))
        };
        let mut rule = Rule::default();
        for (z, depth) in self.lines[2].iter().map(|&(z, weight)| (z + ASIDE, weight)) {
            let slice = |triangle: &Triangle| {
                let mut ends = (0..3).filter_map(|i| crossing(triangle[i], triangle[(i + 1) % 3], 2, z));
                Some(([ends.next()?, ends.next()?], if area(triangle).x < 0.0 { 1 } else { -1 }))
            };
            let segments = Vec::from_iter(hull.iter().filter_map(slice));
            let (bottom, top) = segments
                .iter()
                .flat_map(|&(ends, _)| ends)
                .fold((1.0, 0.0), |(a, b), end| (end.y.min(a), end.y.max(b)));
            for (y, height) in self.lines[1]
                .iter()
                .map(|&(up, weight)| (bottom + (up + ASIDE) * (top - bottom), weight * (top - bottom)))
            {
                let meets = |&([from, to], sense): &([Vector; 2], i32)| Some((crossing(from, to, 1, y)?.x, sense));
                let mut met = Vec::from_iter(segments.iter().filter_map(meets));
                let mut winding = 0;
                let mut start = 0.0;
                met.sort_by(|(a, _), (b, _)| a.total_cmp(b));
                for (x, sense) in met {
                    winding += sense;
                    match (winding, sense) {
                        (1, 1) => start = x,
                        (0, -1) if x - start > 1e-12 => self.lines[0].iter().for_each(|&(at, weight)| {
                            rule.push([start + at * (x - start), y, z], depth * height * weight * (x - start))
                        }),
                        _ => {}
                    }
                }
            }
        }
        rule
    }

    /// The integral of each polynomial, by the divergence theorem along the first axis.
    fn moments(&self, hull: &[Triangle]) -> Vec<f64> {
        let mut moments = vec![0.0; self.degrees.len()];
        for (&[a, b, c], shadow) in
            hull.iter().map(|triangle| (triangle, area(triangle).x)).filter(|&(_, shadow)| shadow != 0.0)
        {
            for &(u, v, weight) in &self.triangle {
                let point = a + u * (b - a) + v * (c - a);
                let [x, y, z] = [0, 1, 2].map(|axis| legendre(point[axis]));
                let integrals: [f64; 2 * HIGHEST] = std::array::from_fn(|i| {
                    weight * shadow * if i == 0 { point.x } else { (x[i + 1] - x[i - 1]) * (0.5 / (2 * i + 1) as f64) }
                });
                moments
                    .iter_mut()
                    .zip(&self.degrees)
                    .for_each(|(moment, &[i, j, k])| *moment += integrals[i] * y[j] * z[k]);
            }
        }
        moments
    }

    /// Makes the polynomials orthogonal on the points by modified Gram-Schmidt, and then meets each moment by itself.
    fn correct(&self, rule: &mut Rule, moments: &[f64]) {
        let roots = DVector::from_iterator(rule.weights.len(), rule.weights.iter().map(|weight| weight.sqrt()));
        let values = Vec::from_iter(rule.points.iter().map(|point| point.map(legendre)));
        let mut fitted = roots.clone();
        let mut basis = Vec::<(DVector<f64>, f64)>::new();
        for (&[i, j, k], &moment) in self.degrees.iter().zip(moments) {
            let mut column = DVector::from_fn(roots.len(), |at, _| {
                roots[at] * values[at][0][i] * values[at][1][j] * values[at][2][k]
            });
            let size = column.norm();
            let mut moment = moment;
            for (other, other_moment) in &basis {
                let share = column.dot(other);
                column.axpy(-share, other, 1.0);
                moment -= share * other_moment;
            }
            let rest = column.norm();
            let column = column / rest;
            let moment = moment / rest;
            let changed = &fitted + (moment - column.dot(&fitted)) * &column;
            if basis.is_empty()
                || rest > DEPENDENT * size && changed.abs().dot(&roots) <= MAX_AMPLIFICATION * moments[0]
            {
                fitted = changed;
                basis.push((column, moment));
            }
        }
        // Rounding has left the polynomials not quite orthogonal, and the lowest matter most.
        for (column, moment) in basis.iter().rev() {
            fitted.axpy(moment - column.dot(&fitted), column, 1.0);
        }
        rule.weights = fitted.component_mul(&roots).data.into();
    }
}
