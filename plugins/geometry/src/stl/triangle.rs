//! The point-triangle distance and the ray-triangle intersection.

use cutform_plugin::Point;

use crate::vector::{cross, dot, minus, times};

pub(super) type Triangle = [Point; 3];

/// The normal whose length is the triangle's area.
pub(super) fn normal(&[a, b, c]: &Triangle) -> Point {
    times(0.5, cross(minus(b, a), minus(c, a)))
}

/// The smaller of `best` and the squared distance from a point to a triangle.
#[inline]
pub(super) fn squared_distance(triangle: &Triangle, point: Point, best: f64) -> f64 {
    let edge = |i: usize| minus(triangle[(i + 1) % 3], triangle[i]);
    let normal = cross(edge(0), edge(1));
    let height = dot(minus(point, triangle[0]), normal);
    // The normal of a degenerate triangle is rounding noise, so only its edges are used.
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

/// Returns 1 if the ray from a point in the direction +x crosses a triangle along its normal, −1 if against it, and 0
/// if it misses.
///
/// The test is watertight: two triangles evaluate their common edge identically, so a ray through it crosses exactly
/// one of them.
#[inline]
pub(super) fn ray_crossing(triangle: &Triangle, point: Point) -> i32 {
    let edge_winding = |i: usize| {
        let from = triangle[i];
        let to = triangle[(i + 1) % 3];
        let (low, high, sense) = if from[2] < to[2] { (from, to, 1) } else { (to, from, -1) };
        let is_beside = (low[2]..high[2]).contains(&point[2])
            && point[1] < low[1] + (point[2] - low[2]) / (high[2] - low[2]) * (high[1] - low[1]);
        if is_beside { sense } else { 0 }
    };
    let sense = edge_winding(0) + edge_winding(1) + edge_winding(2);
    if sense == 0 {
        return 0;
    }
    let normal = normal(triangle);
    let ends = triangle.map(|vertex| vertex[0]);
    let hit_x = point[0] + dot(normal, minus(triangle[0], point)) / normal[0];
    let hit_x = hit_x.max(ends.into_iter().fold(f64::MAX, f64::min)).min(ends.into_iter().fold(f64::MIN, f64::max));
    if hit_x > point[0] { sense } else { 0 }
}
