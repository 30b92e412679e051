//! Cubic curves, and the bicubic quadrilaterals of which a wall is made.
//!
//! Both interpolate their nodes, which lie at the Gauss-Lobatto points. A quadrilateral is then within O(h⁴) of a smooth
//! surface, and its mean distance from that is O(h⁶). A triangle is one with an edge of no length.

use nalgebra::Vector3;

use crate::cut::lanes::{LANES, Lanes};

pub(crate) type Vector = Vector3<f64>;

/// Where the nodes lie along each parameter: 0, (5 ∓ √5) / 10 and 1.
const NODES: [f64; 4] = [0.0, 0.276_393_202_250_021, 0.723_606_797_749_979, 1.0];

/// It keeps a coordinate exactly if both ends have it.
fn between(from: Vector, to: Vector, share: f64) -> Vector {
    from + share * (to - from)
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Curve {
    pub nodes: [Vector; 4],
    /// If it lies on a face of a leaf, the edge of that leaf on which it enters the face.
    pub entry: Option<u8>,
}

impl Curve {
    pub fn straight(from: Vector, to: Vector) -> Self {
        let inner = |node: usize| between(from, to, NODES[node]);
        Self { nodes: [from, inner(1), inner(2), to], entry: None }
    }

    pub fn reversed(mut self) -> Self {
        self.nodes.reverse();
        self
    }

    pub fn chord(&self) -> Vector {
        self.nodes[3] - self.nodes[0]
    }
}

/// Its parameters s and t turn counter-clockwise, seen from outside.
#[derive(Clone, Debug)]
pub(crate) struct Quad {
    /// By t, then s.
    pub nodes: [[Vector; 4]; 4],
    /// The [entry](Curve::entry) of each edge.
    entries: [Option<u8>; 4],
    /// The rough direction of the outward normal. Where the true one opposes it, the quadrilateral is folded back, and
    /// its area counts negatively.
    pub facing: Vector,
}

impl Quad {
    /// The Coons patch (Coons, 1967) within a closed chain of two to four curves.
    pub(super) fn within(edges: &[Curve], facing: Vector) -> Self {
        let point = |at: Vector| Curve { nodes: [at; 4], entry: None };
        let edges = match *edges {
            [a, b] => [a, point(b.nodes[0]), b, point(a.nodes[0])],
            [a, b, c] => [a, b, c, point(a.nodes[0])],
            _ => edges.try_into().expect("a quadrilateral has at most four edges"),
        };
        let [bottom, right, top, left] = edges.map(|edge| edge.nodes);
        let mut nodes = [bottom; 4];
        for j in 1..4 {
            for i in 0..4 {
                let bulge = |edge: &[Vector; 4]| edge[i] - between(edge[0], edge[3], NODES[i]);
                let across = between(bulge(&bottom), bulge(&[top[3], top[2], top[1], top[0]]), NODES[j]);
                nodes[j][i] = match (i, j) {
                    (_, 3) => top[3 - i],
                    (0, _) => left[3 - j],
                    (3, _) => right[j],
                    _ => between(left[3 - j], right[j], NODES[i]) + across,
                };
            }
        }
        Self { nodes, entries: edges.map(|edge| edge.entry), facing }
    }

    pub(super) fn edges_entering(&self, entry: Option<u8>) -> impl Iterator<Item = Curve> {
        let node = move |edge: usize, at: usize| {
            let [i, j] = [[at, 0], [3, at], [3 - at, 3], [0, 3 - at]][edge];
            self.nodes[j][i]
        };
        let edges = (0..4).filter(move |&edge| self.entries[edge] == entry);
        edges.map(move |edge| Curve { nodes: [0, 1, 2, 3].map(|at| node(edge, at)), entry })
    }

    /// The same with each node moved.
    pub fn mapped(mut self, map: impl Fn(Vector) -> Vector) -> Self {
        self.nodes.as_flattened_mut().iter_mut().for_each(|node| *node = map(*node));
        self
    }

    /// The longest edge of the box around its corners.
    pub fn extent(&self) -> f64 {
        let [a, b, c, d] = [self.nodes[0][0], self.nodes[0][3], self.nodes[3][0], self.nodes[3][3]];
        (a.sup(&b).sup(&c).sup(&d) - a.inf(&b).inf(&c).inf(&d)).max()
    }

    /// The places of some points, and there ∂x/∂s × ∂x/∂t times their weights: the outward normal with the area.
    #[inline(always)]
    pub(in crate::cut) fn at(&self, points: &Parameters) -> [[Lanes; 3]; 2] {
        let zero = Lanes::default();
        let mut place = [zero; 3];
        let mut along_s = [zero; 3];
        let mut along_t = [zero; 3];
        for axis in 0..3 {
            let origin = self.nodes[0][0][axis];
            for j in 0..4 {
                let mut value = zero;
                let mut slope = zero;
                for i in 0..4 {
                    let node = self.nodes[j][i][axis] - origin;
                    value += points.values[0][i] * node;
                    slope += points.slopes[0][i] * node;
                }
                place[axis] += value * points.values[1][j];
                along_s[axis] += slope * points.values[1][j];
                along_t[axis] += value * points.slopes[1][j];
            }
            place[axis] = place[axis] + origin;
        }
        let mut area = [zero; 3];
        for (axis, area) in area.iter_mut().enumerate() {
            let [a, b] = [(axis + 1) % 3, (axis + 2) % 3];
            *area = (along_s[a] * along_t[b] - along_s[b] * along_t[a]) * points.weights;
        }
        [place, area]
    }
}

/// Up to eight points of the unit square, by the Lagrange polynomials of the nodes along s and t.
#[derive(Clone, Default)]
pub(in crate::cut) struct Parameters {
    pub count: usize,
    values: [[Lanes; 4]; 2],
    slopes: [[Lanes; 4]; 2],
    weights: Lanes,
}

impl Parameters {
    /// The product of a line of points and weights with itself.
    pub fn square(line: &[(f64, f64)]) -> Vec<Self> {
        let points = Vec::from_iter(line.iter().flat_map(|&(t, v)| line.iter().map(move |&(s, u)| ([s, t], u * v))));
        let tabulate = |points: &[([f64; 2], f64)]| {
            let mut table = Self { count: points.len(), ..Self::default() };
            for (lane, &(place, weight)) in points.iter().enumerate() {
                table.weights.0[lane] = weight;
                for (axis, node) in (0..2).flat_map(|axis| (0..4).map(move |node| (axis, node))) {
                    [table.values[axis][node].0[lane], table.slopes[axis][node].0[lane]] = lagrange(node, place[axis]);
                }
            }
            table
        };
        points.chunks(LANES).map(tabulate).collect()
    }
}

/// The value and the slope of the polynomial that is 1 at one node, and 0 at the others.
fn lagrange(node: usize, at: f64) -> [f64; 2] {
    (0..4).filter(|&other| other != node).fold([1.0, 0.0], |[value, slope], other| {
        let span = NODES[node] - NODES[other];
        let factor = (at - NODES[other]) / span;
        [value * factor, slope * factor + value / span]
    })
}
