//! Gauss points on the quadrilaterals of a wall, or of a side of a cell.

use std::sync::LazyLock;

use super::quad::{Parameters, Quad, Vector};
use crate::cut::lanes::{Lanes, vectorised};
use crate::quadrature::{Rule, Scheme};

/// The most points along each parameter.
const MOST: usize = 16;

/// So many integrate the normal of any quadrilateral exactly, and those the flux of a cubic well enough to judge by.
const CLOSED: usize = 3;
const REFERENCE: usize = 7;

/// A quadrilateral gets more points until that flux is right to a share of a cell: this, to the power of the points along
/// an axis of a whole cell.
const TOLERANCE: f64 = 1e-2;

/// The cosine between the normal and [`Quad::facing`] below which a quadrilateral is folded back.
const FOLDED: f64 = -0.7;

/// A point with less than this share of the side of a cell has only rounding for a normal.
const NEGLIGIBLE: f64 = 1e-17;

/// The product rule of so many Gauss points.
pub(super) fn gauss_square(count: usize) -> &'static [Parameters] {
    static SQUARES: LazyLock<Vec<Vec<Parameters>>> =
        LazyLock::new(|| (0..=MOST).map(|count| Parameters::square(&Scheme::Gauss(count).line())).collect());
    &SQUARES[count.min(MOST)]
}

/// The flux of (1 + |r|²) r through a quadrilateral, where r is measured from its first corner.
#[inline(always)]
fn flux(quad: &Quad, count: usize) -> f64 {
    let mut sum = Lanes::default();
    for points in gauss_square(count) {
        let [[x, y, z], [a, b, c]] = quad.at(points);
        let origin = quad.nodes[0][0];
        let [x, y, z] = [x - origin.x, y - origin.y, z - origin.z];
        sum += (x * a + y * b + z * c) * (x * x + y * y + z * z + 1.0);
    }
    sum.sum()
}

/// The points along each parameter, where a whole cell has `count` along each axis.
///
/// On a slanted surface the degrees along the axes add up, and on a small part of a cell few of them matter.
#[inline(always)]
fn points_needed(quad: &Quad, count: usize) -> usize {
    let mut needed = ((count as f64 * (0.499 + quad.extent().min(1.0))).ceil() as usize).max(CLOSED);
    let tolerance = TOLERANCE.powi(count as i32);
    let reference = flux(quad, REFERENCE);
    while needed < REFERENCE && (flux(quad, needed) - reference).abs() > tolerance {
        needed += 1;
    }
    needed
}

/// The rule on quadrilaterals of the unit cell, which has these `sizes`.
pub(in crate::cut) fn surface_rule(quads: impl Iterator<Item = Quad>, scheme: Scheme, sizes: [f64; 3]) -> Rule {
    let [dx, dy, dz] = sizes;
    let scales = Vector::new(dy * dz, dx * dz, dx * dy);
    let uniform = matches!(scheme, Scheme::Uniform(_)).then(|| Parameters::square(&Scheme::Uniform(2).line()));
    let quads = Vec::from_iter(quads);
    let mut rule = Rule::default();
    vectorised(
        #[inline(always)]
        || {
            for quad in &quads {
                let square = match scheme {
                    Scheme::Gauss(count) => gauss_square(points_needed(quad, count)),
                    Scheme::Uniform(_) => uniform.as_deref().unwrap_or_default(),
                };
                for points in square {
                    let [places, areas] = quad.at(points);
                    for lane in 0..points.count {
                        let area = Vector::from_fn(|axis, _| areas[axis].0[lane]);
                        let sign = if area.dot(&quad.facing) < FOLDED * area.norm() { -1.0 } else { 1.0 };
                        let scaled = area.component_mul(&scales);
                        let size = sign * scaled.norm();
                        if area.norm_squared() > NEGLIGIBLE * NEGLIGIBLE {
                            rule.push(places.map(|place| place.0[lane]), size);
                            rule.normals.push((scaled / size).into());
                        }
                    }
                }
            }
        },
    );
    [&mut rule.points, &mut rule.normals].into_iter().for_each(Vec::shrink_to_fit);
    rule.weights.shrink_to_fit();
    rule
}
