//! Quadrature inside a polyhedron.
//!
//! Points in every piece would be thousands. So the polyhedron is sliced into a few planes and rows, with Gauss points along
//! each row, and their weights are fitted to its moments. For splines of degree k these are the products of a spline with a
//! polynomial of degree k − 1, which is what the optimal rate needs.
//!
//! The divergence theorem gives the moments from the wall alone, so the same wall turned over gives the other side.

use super::piece::area;
use super::quad::{Quad, Vector};
use super::rules::gauss_square;
use crate::cut::lanes::{Lanes, vectorised};
use crate::cut::moment_fitting::{HIGHEST, MomentFitting, ORDERS, legendre};
use crate::grid::indices;
use crate::quadrature::{Rule, Scheme};

/// The highest moments are given up while the sum of the sizes of the weights is more than this many times that of
/// the rows.
const MAX_AMPLIFICATION: f64 = 2.0;

/// Where the rows miss a ledge or a fin, a moment is off by more than this share of a cell. The planes and the rows are then
/// laid anew, between so many breaks.
const TOLERANCE: f64 = 1e-9;
const BREAKS: [usize; 2] = [2, 5];

/// Enough of the surface around a part of the unit cell to integrate over that part.
pub(in crate::cut) struct Hull {
    /// The wall, and all else that does not lie in a side of the cell.
    pub slanted: Vec<Quad>,
    /// What is open on the lower and the upper side along the first axis.
    pub ends: [Vec<Quad>; 2],
}

impl Hull {
    fn quads(&self) -> impl Iterator<Item = &Quad> {
        self.slanted.iter().chain(self.ends.iter().flatten())
    }

    fn mapped(self, map: impl Fn(Vector) -> Vector + Copy) -> Self {
        let all = |quads: Vec<Quad>| quads.into_iter().map(|quad| quad.mapped(map)).collect();
        Self { slanted: all(self.slanted), ends: self.ends.map(all) }
    }
}

/// The lower and the upper corner of the box around some quadrilaterals.
fn bounds<'a>(quads: impl Iterator<Item = &'a Quad>) -> [Vector; 2] {
    let nodes = quads.flat_map(|quad| quad.nodes.as_flattened());
    nodes.fold([f64::MAX, f64::MIN].map(Vector::repeat), |[low, high], node| [low.inf(node), high.sup(node)])
}

pub(in crate::cut) struct VolumeRules {
    /// Along each axis.
    lines: [Vec<(f64, f64)>; 3],
    /// Between two breaks.
    short_line: Vec<(f64, f64)>,
    fitting: Option<MomentFitting>,
}

impl VolumeRules {
    pub fn new(scheme: Scheme) -> Self {
        let Scheme::Gauss(count) = scheme else {
            let inset = |(at, weight): (f64, f64)| (at.clamp(1e-7, 1.0 - 1e-7), weight);
            return Self {
                lines: [0; 3].map(|_| scheme.line().into_iter().map(inset).collect()),
                short_line: Vec::new(),
                fitting: None,
            };
        };
        let k = (count - 1).clamp(1, HIGHEST);
        let is_needed = |degrees: &[usize; 3]| degrees.iter().map(|degree| degree.saturating_sub(k)).sum::<usize>() < k;
        Self {
            lines: [0, 1, 2].map(|axis| Scheme::Gauss(2 * k + axis).line()),
            short_line: Scheme::Gauss(k + 2).line(),
            fitting: Some(MomentFitting::new(indices([2 * k; 3]).filter(is_needed))),
        }
    }

    /// The rule within `hull`, in a cell of some volume.
    pub fn rule(&self, hull: Hull, volume: f64) -> Rule {
        let [low, high] = bounds(hull.quads()).map(|corner| corner.map(|at| at.clamp(0.0, 1.0)));
        let extent = (high - low).sup(&Vector::repeat(1e-30));
        let hull = hull.mapped(|node| (node - low).component_div(&extent));
        let mut rule = match &self.fitting {
            Some(fitting) => self.fitted(fitting, &hull, TOLERANCE / extent.product()),
            None => self.rows(&hull, 0),
        };
        rule.points.iter_mut().for_each(|point| *point = (low + extent.component_mul(&Vector::from(*point))).into());
        rule.weights.iter_mut().for_each(|weight| *weight *= volume * extent.product());
        rule.points.shrink_to_fit();
        rule
    }

    /// The first rule whose moments are within `tolerance`, or else the best.
    fn fitted(&self, fitting: &MomentFitting, hull: &Hull, tolerance: f64) -> Rule {
        let moments = moments(fitting, hull);
        let total = |weights: &[f64]| weights.iter().map(|weight| weight.abs()).sum::<f64>();
        let with = |breaks: usize| {
            let mut rule = self.rows(hull, breaks);
            let most = MAX_AMPLIFICATION * total(&rule.weights).max(moments[0].abs());
            rule.weights = fitting.fit(&rule.points, &rule.weights, &moments, |weights| total(weights) <= most);
            (fitting.miss(&rule.points, &rule.weights, &moments), rule)
        };
        let better = |(miss, rule): (f64, Rule), breaks| match (miss > tolerance).then(|| with(breaks)) {
            Some(next) if next.0 < miss / 2.0 => next,
            _ => (miss, rule),
        };
        BREAKS.into_iter().fold(with(0), better).1
    }

    /// Points along an axis over a `range`. Its `breaks` divide the `steps` evenly, which are the places and the sizes
    /// of the changes in the cross-section. So a large ledge gets a break.
    fn spread(
        &self,
        axis: usize,
        [low, high]: [f64; 2],
        breaks: usize,
        steps: impl Iterator<Item = (f64, f64)>,
    ) -> Vec<(f64, f64)> {
        // Planes and rows are kept off the faces of the leaves, where a row could pass between two triangles.
        const ASIDE: f64 = 1.234_567e-9;
        let mut ends = vec![low];
        if breaks > 0 {
            let is_inner = |&(at, _): &(f64, f64)| low + 1e-6 < at && at < high - 1e-6;
            let mut steps = Vec::from_iter(steps.filter(is_inner));
            steps.sort_by(|(a, _), (b, _)| a.total_cmp(b));
            let share = steps.iter().map(|(_, size)| size).sum::<f64>() / (breaks + 1) as f64;
            let mut passed = share;
            for (at, size) in steps {
                passed -= size;
                if passed < -1e-9 * share {
                    ends.extend((at > ends[ends.len() - 1] + 1e-6).then_some(at));
                    passed = passed.rem_euclid(share);
                }
            }
        }
        ends.push(high);
        let line = if ends.len() == 2 { &self.lines[axis] } else { &self.short_line };
        let within = |ends: &[f64]| {
            let (start, length) = (ends[0], ends[1] - ends[0]);
            line.iter().map(move |&(at, weight)| (start + (at + ASIDE) * length, weight * length))
        };
        ends.windows(2).flat_map(within).collect()
    }

    /// Gauss points on planes and rows through the inside, with the weights of a product rule. Where the wall has bulged
    /// into the next cell to take something away, they are negative.
    fn rows(&self, hull: &Hull, breaks: usize) -> Rule {
        let depths = Vec::from_iter(hull.quads().map(|quad| bounds([quad].into_iter()).map(|corner| corner.z)));
        let ledges = hull.quads().zip(&depths).map(|(quad, [low, high])| {
            let [bottom, _, _, top] = &quad.nodes;
            ((low + high) / 2.0, area(&[bottom[0], bottom[3], top[3], top[0]]).z.abs())
        });
        let mut rule = Rule::default();
        let mut segments = Vec::new();
        let mut met = Vec::new();
        for (z, depth) in self.spread(2, span(depths.iter().flatten().copied()), breaks, ledges) {
            segments.clear();
            for (quad, _) in hull.quads().zip(&depths).filter(|(_, [low, high])| (low..high).contains(&&z)) {
                slice(quad, z, &mut segments);
            }
            let heights = span(segments.iter().flat_map(|(ends, _)| ends.map(|end| end.y)));
            let ledges = segments.iter().map(|([from, to], _)| ((from.y + to.y) / 2.0, (to.x - from.x).abs()));
            for (y, height) in self.spread(1, heights, breaks, ledges) {
                met.clear();
                met.extend(
                    segments.iter().filter_map(|&([from, to], sense)| Some((crossing(from, to, 1, y)?.x, sense))),
                );
                met.sort_by(|(a, _), (b, _)| a.total_cmp(b));
                let mut winding = 0;
                for (&(start, sense), &(end, _)) in met.iter().zip(met.iter().skip(1)) {
                    winding += sense;
                    let size = depth * height * (end - start) * f64::from(winding);
                    for &(at, weight) in self.lines[0].iter().filter(|_| winding != 0 && end - start > 1e-12) {
                        rule.push([start + at * (end - start), y, z], weight * size);
                    }
                }
            }
        }
        if rule.points.is_empty() {
            rule.push([0.5; 3], 1e-12);
        }
        rule
    }
}

fn span(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values
        .map(|value| [value; 2])
        .reduce(|[low, high], [value, _]| [low.min(value), high.max(value)])
        .unwrap_or_default()
}

fn crossing(from: Vector, to: Vector, axis: usize, at: f64) -> Option<Vector> {
    ((from[axis] <= at) != (to[axis] <= at)).then(|| from + (at - from[axis]) / (to[axis] - from[axis]) * (to - from))
}

/// Adds the segments in which a plane meets the triangles between the nodes, each with 1 if a row enters there, or −1.
fn slice(quad: &Quad, z: f64, segments: &mut Vec<([Vector; 2], i32)>) {
    for [i, j, _] in indices([3, 3, 1]) {
        let [a, b, c, d] = [quad.nodes[j][i], quad.nodes[j][i + 1], quad.nodes[j + 1][i + 1], quad.nodes[j + 1][i]];
        if [b, c, d].iter().all(|node| (node.z <= z) == (a.z <= z)) {
            continue;
        }
        for triangle in [[a, b, c], [a, c, d]] {
            let mut ends = (0..3).filter_map(|edge| crossing(triangle[edge], triangle[(edge + 1) % 3], 2, z));
            if let (Some(from), Some(to)) = (ends.next(), ends.next()) {
                segments.push(([from, to], if area(&triangle).x < 0.0 { 1 } else { -1 }));
            }
        }
    }
}

/// The integral of each polynomial, as the flux of its antiderivative along the first axis on which it is not constant.
///
/// That antiderivative is zero on both sides of the unit cube, so only the volume needs more than the wall.
fn moments(fitting: &MomentFitting, hull: &Hull) -> Vec<f64> {
    let order = fitting.orders[0];
    let mut sums = vec![Lanes::default(); fitting.degrees.len()];
    vectorised(
        #[inline(always)]
        || {
            for quad in &hull.slanted {
                // On a flat quadrilateral as large as the cube, order + 1 points are exact.
                let count = (order + 1).max(5) - if quad.extent() < 0.1 && order > 5 { 2 } else { 0 };
                for points in gauss_square(count) {
                    let [place, area] = quad.at(points);
                    let mut values = [[Lanes::default(); ORDERS]; 3];
                    let mut fluxes = values;
                    for axis in 0..3 {
                        values[axis] = legendre(place[axis], order + 1);
                        for i in 1..order {
                            fluxes[axis][i] =
                                (values[axis][i + 1] - values[axis][i - 1]) * area[axis] * (0.5 / (2 * i + 1) as f64);
                        }
                    }
                    for (sum, &degrees) in sums.iter_mut().zip(&fitting.degrees) {
                        *sum += match degrees {
                            [0, 0, 0] => place[0] * area[0],
                            [0, 0, l] => fluxes[2][l],
                            [0, j, l] => fluxes[1][j] * values[2][l],
                            [i, j, l] => fluxes[0][i] * values[1][j] * values[2][l],
                        };
                    }
                }
            }
            for quad in &hull.ends[1] {
                for points in gauss_square(3) {
                    sums[0] += quad.at(points)[1][0];
                }
            }
        },
    );
    sums.into_iter().map(Lanes::sum).collect()
}

#[cfg(test)]
mod tests {
    use super::super::quad::Curve;
    use super::*;

    fn flat(corners: &[[f64; 3]]) -> Quad {
        let edge = |i: usize| Curve::straight(corners[i].into(), corners[(i + 1) % corners.len()].into());
        Quad::within(&Vec::from_iter((0..corners.len()).map(edge)), Vector::zeros())
    }

    #[test]
    fn one_wall_gives_both_of_its_sides() {
        let mut wall = flat(&[[0.3, 0.0, 0.0], [0.6, 1.0, 0.0], [0.4, 1.0, 1.0], [0.5, 0.0, 1.0]]);
        wall.nodes[1][2].x += 0.1;
        let mut turned = wall.clone();
        turned.nodes.reverse();
        let lower = flat(&[[0.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, 1.0, 1.0], [0.0, 1.0, 0.0]]);
        let upper = flat(&[[1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [1.0, 1.0, 1.0], [1.0, 0.0, 1.0]]);
        let hulls = [
            Hull { slanted: vec![wall], ends: [vec![lower], Vec::new()] },
            Hull { slanted: vec![turned], ends: [Vec::new(), vec![upper]] },
        ];
        let rules = hulls.map(|hull| VolumeRules::new(Scheme::Gauss(4)).rule(hull, 1.0));
        let points = rules.iter().flat_map(|rule| rule.points.iter().zip(&rule.weights));
        let integral: f64 = points.map(|(&[x, y, z], weight)| weight * x * x * y * z).sum();
        assert!((integral - 1.0 / 12.0).abs() < 1e-12, "{integral}");
    }
}
