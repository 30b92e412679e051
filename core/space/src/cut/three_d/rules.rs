//! Quadrature on the triangles of a polyhedron.

use super::piece::{Triangle, Vector, area};
use crate::quadrature::{Rule, Scheme};

/// Triangles whose longest edge is below the first of these, in cells, make do with a point fewer each way. Those
/// above the second get two more.
const SIZES: [f64; 2] = [0.2, 0.8];

/// Points on any triangle: the shares of its second and third corner, and weights that sum to one.
pub(super) fn on_triangle(scheme: Scheme) -> Vec<(f64, f64, f64)> {
    let turned = |(a, weight): (f64, f64)| [(a, a, weight), (a, 1.0 - 2.0 * a, weight), (1.0 - 2.0 * a, a, weight)];
    match scheme {
        Scheme::Uniform(_) => turned((0.0, 1.0 / 3.0)).into(),
        // The rules of Strang and Fix (1973), exact to the degrees 2 and 4.
        Scheme::Gauss(..=2) => turned((1.0 / 6.0, 1.0 / 3.0)).into(),
        Scheme::Gauss(3) => {
            [(0.445_948_490_915_965, 0.223_381_589_678_011_5), (0.091_576_213_509_770_74, 0.109_951_743_655_321_87)]
                .map(turned)
                .concat()
        }
        // A collapsed square (Duffy, 1982): n points each way are exact to the degree 2n − 2.
        _ => {
            let line = scheme.line();
            line.iter()
                .flat_map(|&(a, u)| line.iter().map(move |&(b, v)| (a, (1.0 - a) * b, 2.0 * (1.0 - a) * u * v)))
                .collect()
        }
    }
}

/// The points for small, middling and large triangles.
pub(crate) struct TriangleRules {
    by_size: [Vec<(f64, f64, f64)>; 3],
}

impl TriangleRules {
    pub fn new(scheme: Scheme) -> Self {
        let by_size = [-1, 0, 2].map(|more| match scheme {
            Scheme::Gauss(count) => on_triangle(Scheme::Gauss(count.saturating_add_signed(more))),
            uniform => on_triangle(uniform),
        });
        Self { by_size }
    }

    /// The rule on triangles of the unit cell, which has these `sizes`.
    pub fn rule(&self, triangles: impl Iterator<Item = Triangle>, sizes: [f64; 3]) -> Rule {
        let mut rule = Rule::default();
        for triangle @ [a, b, c] in triangles {
            let normal = area(&triangle.map(|point| point.component_mul(&Vector::from(sizes))));
            let size = normal.norm();
            let longest = [b - a, c - b, a - c].map(|edge| edge.amax()).into_iter().fold(0.0, f64::max);
            for &(u, v, weight) in
                self.by_size[SIZES.partition_point(|&limit| limit < longest)].iter().filter(|_| size > 0.0)
            {
                rule.push((a + u * (b - a) + v * (c - a)).into(), weight * size);
                rule.normals.push((normal / size).into());
            }
        }
        [&mut rule.points, &mut rule.normals].into_iter().for_each(Vec::shrink_to_fit);
        rule
    }
}
