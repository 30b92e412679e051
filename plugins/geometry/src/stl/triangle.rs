//! One triangle: the distance to it, and whether a ray passes it.

use cutform_plugin::Point;

use crate::{cross, dot, minus, times};

pub(super) type Triangle = [Point; 3];

/// As long as the triangle is large.
pub(super) fn normal(&[a, b, c]: &Triangle) -> Point {
    times(0.5, cross(minus(b, a), minus(c, a)))
}

/// The square of the distance to a triangle, if that is below `best`.
#[inline]
pub(super) fn squared_distance(triangle: &Triangle, point: Point, best: f64) -> f64 {
    let edge = |i: usize| minus(triangle[(i + 1) % 3], triangle[i]);
    let normal = cross(edge(0), edge(1));
    let height = dot(minus(point, triangle[0]), normal);
    // The plane of a triangle without area is rounding, so only its edges count.
    let is_sliver = dot(normal, normal) <= 1e-20 * dot(edge(0), edge(0)) * dot(edge(1), edge(1));
    if height * height >= best * dot(normal, normal) && !is_sliver {
        return best;
    }
    let mut to_edges = f64::INFINITY;
    for (i, &vertex) in triangle.iter().enumerate() {
        let offset = minus(point, vertex);
        if is_sliver || dot(cross(edge(i), offset), normal) <= 0.0 {
            let gap = minus(offset, times((dot(offset, edge(i)) / dot(edge(i), edge(i))).clamp(0.0, 1.0), edge(i)));
            to_edges = to_edges.min(dot(gap, gap));
        }
    }
    best.min(if to_edges.is_finite() { to_edges } else { height * height / dot(normal, normal) })
}

/// 1 if a ray along x passes a triangle in the direction of its normal, and −1 if against it.
///
/// Two triangles work out their common edge in the same way, so a ray through it passes just one of them.
#[inline]
pub(super) fn passage(triangle: &Triangle, point: Point) -> i32 {
    let turn = |i: usize| {
        let (from, to) = (triangle[i], triangle[(i + 1) % 3]);
        let (low, high, sense) = if from[2] < to[2] { (from, to, 1) } else { (to, from, -1) };
        let is_beside = (low[2]..high[2]).contains(&point[2])
            && point[1] < low[1] + (point[2] - low[2]) / (high[2] - low[2]) * (high[1] - low[1]);
        if is_beside { sense } else { 0 }
    };
    let sense = turn(0) + turn(1) + turn(2);
    if sense == 0 {
        return 0;
    }
    let normal = normal(triangle);
    let ends = triangle.map(|vertex| vertex[0]);
    let meeting = point[0] + dot(normal, minus(triangle[0], point)) / normal[0];
    let meeting = meeting.max(ends.into_iter().fold(f64::MAX, f64::min)).min(ends.into_iter().fold(f64::MIN, f64::max));
    if meeting > point[0] { sense } else { 0 }
}
