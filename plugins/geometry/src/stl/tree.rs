//! Nested boxes around triangles, for the distance to them and for the triangles that a ray meets.

use cutform_plugin::Point;

use crate::{dot, minus, times};

/// A box with no more triangles than this is not split.
const LEAF: usize = 4;

pub(super) struct Tree {
    pub bounds: [Point; 2],
    contents: Contents,
}

enum Contents {
    Triangles(Vec<[Point; 3]>),
    Halves(Box<[Tree; 2]>),
}

pub(super) fn cross(a: Point, b: Point) -> Point {
    [0, 1, 2].map(|axis| a[(axis + 1) % 3] * b[(axis + 2) % 3] - a[(axis + 2) % 3] * b[(axis + 1) % 3])
}

pub(super) fn bounds(points: &[Point]) -> [Point; 2] {
    let extreme =
        |of: fn(f64, f64) -> f64| points.iter().fold(points[0], |a, b| [0, 1, 2].map(|axis| of(a[axis], b[axis])));
    [extreme(f64::min), extreme(f64::max)]
}

impl Tree {
    /// There is at least one triangle.
    pub fn new(triangles: &mut [[Point; 3]]) -> Self {
        let bounds @ [low, high] = bounds(triangles.as_flattened());
        if triangles.len() <= LEAF {
            return Self { bounds, contents: Contents::Triangles(triangles.to_vec()) };
        }
        let axis = (0..3).max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b]))).unwrap_or(0);
        let (middle, place) =
            (triangles.len() / 2, |own: &[Point; 3]| own.iter().map(|vertex| vertex[axis]).sum::<f64>());
        triangles.select_nth_unstable_by(middle, |a, b| place(a).total_cmp(&place(b)));
        let (first, second) = triangles.split_at_mut(middle);
        Self { bounds, contents: Contents::Halves(Box::new([Self::new(first), Self::new(second)])) }
    }

    fn squared_gap(&self, point: Point) -> f64 {
        (0..3).map(|a| (self.bounds[0][a] - point[a]).max(point[a] - self.bounds[1][a]).max(0.0).powi(2)).sum()
    }

    /// The square of the distance to the nearest triangle, if that is below `best`.
    pub fn squared_distance(&self, point: Point, best: f64) -> f64 {
        match &self.contents {
            Contents::Triangles(triangles) => {
                triangles.iter().map(|own| squared_distance(own, point)).fold(best, f64::min)
            }
            Contents::Halves(halves) => {
                let mut gaps = halves.each_ref().map(|half| (half.squared_gap(point), half));
                gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
                gaps.into_iter()
                    .fold(best, |best, (gap, half)| if gap < best { half.squared_distance(point, best) } else { best })
            }
        }
    }

    /// How many more times a ray along x leaves the surface than it enters.
    pub fn winding(&self, point @ [x, y, z]: Point) -> i32 {
        let [low, high] = self.bounds;
        match &self.contents {
            _ if x > high[0] || !(low[1]..=high[1]).contains(&y) || !(low[2]..=high[2]).contains(&z) => 0,
            Contents::Triangles(triangles) => triangles.iter().map(|own| passage(own, point)).sum(),
            Contents::Halves(halves) => halves.iter().map(|half| half.winding(point)).sum(),
        }
    }
}

fn squared_distance(triangle: &[Point; 3], point: Point) -> f64 {
    let edges = [0, 1, 2].map(|i| (minus(triangle[(i + 1) % 3], triangle[i]), minus(point, triangle[i])));
    let normal = cross(edges[0].0, edges[1].0);
    if edges.iter().all(|&(edge, offset)| dot(cross(edge, offset), normal) > 0.0) {
        return dot(edges[0].1, normal).powi(2) / dot(normal, normal);
    }
    let gaps =
        edges.map(|(edge, offset)| minus(offset, times((dot(offset, edge) / dot(edge, edge)).clamp(0.0, 1.0), edge)));
    gaps.map(|gap| dot(gap, gap)).into_iter().fold(f64::INFINITY, f64::min)
}

/// 1 if a ray along x passes a triangle in the direction of its normal, and −1 if against it.
///
/// Two triangles work out their common edge in the same way, so a ray through it passes just one of them.
fn passage(triangle: &[Point; 3], point: Point) -> i32 {
    let turn = |i: usize| {
        let (from, to) = (triangle[i], triangle[(i + 1) % 3]);
        let (low, high, sense) = if from[2] < to[2] { (from, to, 1) } else { (to, from, -1) };
        let is_beside = (low[2]..high[2]).contains(&point[2])
            && point[1] < low[1] + (point[2] - low[2]) / (high[2] - low[2]) * (high[1] - low[1]);
        if is_beside { sense } else { 0 }
    };
    let (sense, normal) =
        ((0..3).map(turn).sum(), cross(minus(triangle[1], triangle[0]), minus(triangle[2], triangle[0])));
    let ends = triangle.map(|vertex| vertex[0]);
    let meeting = point[0] + dot(normal, minus(triangle[0], point)) / normal[0];
    let meeting = meeting.max(ends.into_iter().fold(f64::MAX, f64::min)).min(ends.into_iter().fold(f64::MIN, f64::max));
    if meeting > point[0] { sense } else { 0 }
}
