//! Triangles that share their vertices, and the holes between them.

use std::collections::{BTreeMap, HashMap};

use cutform_plugin::Point;

use crate::{minus, norm, plus, times};

pub(super) struct Surface {
    pub vertices: Vec<Point>,
    pub triangles: Vec<[usize; 3]>,
}

/// Edges that lack a triangle on one side, and hang together. They run as in the triangles that have them.
pub(super) struct Hole {
    pub edges: Vec<[usize; 2]>,
    pub centre: Point,
}

impl Surface {
    /// Vertices within `tolerance` of each other become one. Triangles that this flattens, and stray repeats, are dropped.
    pub fn welded(triangles: &[[Point; 3]], tolerance: f64) -> Self {
        let (mut vertices, mut bins) = (Vec::<Point>::new(), HashMap::<[i64; 3], Vec<usize>>::new());
        let mut number = |point: Point| {
            let bin =
                |shift: Point| plus(point, times(tolerance, shift)).map(|at| (at / (4.0 * tolerance)).floor() as i64);
            let around = (0..8).map(|corner| bin([0, 1, 2].map(|axis| f64::from(corner >> axis & 1) * 2.0 - 1.0)));
            let mut near = around.filter_map(|bin| bins.get(&bin)).flatten().copied();
            near.find(|&other| norm(minus(vertices[other], point)) <= tolerance).unwrap_or_else(|| {
                bins.entry(bin([0.0; 3])).or_default().push(vertices.len());
                vertices.push(point);
                vertices.len() - 1
            })
        };
        let mut triangles = Vec::from_iter(triangles.iter().map(|own| own.map(&mut number)));
        triangles.retain(|[a, b, c]| a != b && b != c && c != a);
        for own in &mut triangles {
            let least = (0..3).min_by_key(|&i| own[i]).unwrap_or(0);
            own.rotate_left(least);
        }
        triangles.sort_unstable();
        let mut surface = Self { vertices, triangles };
        // Two bodies that touch may each have the same triangle.
        if !surface.is_oriented() {
            surface.triangles.dedup();
        }
        surface
    }

    /// For each edge, how many more triangles run along it upwards than downwards.
    fn balances(&self) -> BTreeMap<[usize; 2], i32> {
        let mut balances = BTreeMap::new();
        for [from, to] in self.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]) {
            *balances.entry([from.min(to), from.max(to)]).or_default() += if from < to { 1 } else { -1 };
        }
        balances
    }

    /// Whether it is closed, and neighbours agree about which side is outside.
    pub fn is_oriented(&self) -> bool {
        self.balances().values().all(|&balance| balance == 0)
    }

    pub fn holes(&self) -> Vec<Hole> {
        let mut at_vertex = BTreeMap::<usize, Vec<[usize; 2]>>::new();
        for ([low, high], balance) in self.balances().into_iter().filter(|edge| edge.1 % 2 != 0) {
            let edge = if balance > 0 { [low, high] } else { [high, low] };
            edge.iter().for_each(|&end| at_vertex.entry(end).or_default().push(edge));
        }
        let mut holes = Vec::new();
        while let Some(&first) = at_vertex.keys().next() {
            let (mut edges, mut waiting) = (Vec::new(), vec![first]);
            while let Some(vertex) = waiting.pop() {
                for edge in at_vertex.remove(&vertex).unwrap_or_default() {
                    edges.extend((edge[0] == vertex).then_some(edge));
                    waiting.extend(edge);
                }
            }
            let sum = edges.iter().fold([0.0; 3], |sum, edge| plus(sum, self.vertices[edge[0]]));
            holes.push(Hole { centre: times(1.0 / edges.len() as f64, sum), edges });
        }
        holes
    }

    /// Closes a hole with triangles that meet in its centre.
    pub fn fill(&mut self, hole: &Hole) {
        self.triangles.extend(hole.edges.iter().map(|&[from, to]| [to, from, self.vertices.len()]));
        self.vertices.push(hole.centre);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_vertices_are_one_wherever_they_lie_among_the_bins() {
        for step in 0..2000 {
            let [a, b, c, d] =
                [[0.093 + f64::from(step) * 1e-6, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
            let surface = Surface::welded(&[[a, c, b], [a, b, d], [b, c, d], [c, a, d]], 3e-6);
            assert!(surface.vertices.len() == 4 && surface.is_oriented());
        }
    }
}
