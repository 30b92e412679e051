//! An indexed triangle mesh: vertex welding, the faces at each edge, and holes.

use std::collections::BTreeMap;

use cutform_plugin::Point;
use rustc_hash::FxHashMap;

use super::triangle::Triangle;
use crate::vector::{minus, norm, plus, times};

/// The width of a bin of the welder's spatial hash, in multiples of the tolerance.
const BIN_WIDTH: f64 = 16.0;

/// An indexed triangle mesh, which may be non-manifold. Coincident triangles are merged into one [`Face`].
#[derive(Clone)]
pub(super) struct Surface {
    pub vertices: Vec<Point>,
    /// No two have the same corners, and those of each are in ascending order.
    pub faces: Vec<Face>,
    /// The edges of all faces, sorted by their ends.
    half_edges: Vec<HalfEdge>,
}

/// All the triangles of the file that have the same three vertices.
#[derive(Clone, Copy)]
pub(super) struct Face {
    pub corners: [u32; 3],
    pub copies: i32,
    /// The number of those that are oriented like `corners`, minus the number that are oriented against them.
    pub net: i32,
}

/// An edge of one face.
#[derive(Clone, Copy)]
pub(super) struct HalfEdge {
    /// In ascending order.
    pub ends: [u32; 2],
    pub face: u32,
    /// 1 if the face runs from the first end to the second, and else −1.
    pub sense: i32,
}

/// An edge at which the surface is open, with the `copies` and the `net` of the face that would close it.
#[derive(Clone, Copy)]
pub(super) struct BoundaryEdge {
    pub ends: [u32; 2],
    pub copies: i32,
    pub net: i32,
}

/// A connected set of boundary edges.
pub(super) struct Hole {
    pub boundary: Vec<BoundaryEdge>,
    pub centre: Point,
}

/// Welds vertices by spatial hashing. A point within the tolerance of an earlier vertex gets that vertex's number.
pub(super) struct Welder {
    pub vertices: Vec<Point>,
    tolerance: f64,
    /// The vertex that was last added to each bin.
    bins: FxHashMap<[i64; 3], u32>,
    /// For each vertex, the one that was added to its bin before it.
    earlier: Vec<Option<u32>>,
}

impl Welder {
    pub fn new(tolerance: f64) -> Self {
        Self { vertices: Vec::new(), tolerance, bins: FxHashMap::default(), earlier: Vec::new() }
    }

    pub fn number(&mut self, point: Point) -> u32 {
        let scaled = times(1.0 / (BIN_WIDTH * self.tolerance), point);
        let bin = |shift: f64| [0, 1, 2].map(|axis| (scaled[axis] + shift / BIN_WIDTH) as i64);
        let find = |bin: [i64; 3]| {
            let mut in_bin = std::iter::successors(self.bins.get(&bin).copied(), |&at| self.earlier[at as usize]);
            in_bin.find(|&other| norm(minus(self.vertices[other as usize], point)) <= self.tolerance)
        };
        let home = bin(0.0);
        let find_around = || {
            let ends @ [low, high] = [bin(-1.0), bin(1.0)];
            let corners = (0..8).filter(|corner| (0..3).all(|axis| corner >> axis & 1 == 0 || low[axis] != high[axis]));
            let around = corners.map(|corner| [0, 1, 2].map(|axis| ends[corner >> axis & 1][axis]));
            around.filter(|&bin| bin != home).find_map(find)
        };
        find(home).or_else(find_around).unwrap_or_else(|| {
            let next = self.vertices.len() as u32;
            self.earlier.push(self.bins.insert(home, next));
            self.vertices.push(point);
            next
        })
    }
}

impl Surface {
    /// Builds the mesh from a triangle soup, welding vertices within `tolerance` of each other.
    pub fn welded(triangles: &[Triangle], tolerance: f64) -> Self {
        let mut welder = Welder::new(tolerance.max(f64::MIN_POSITIVE));
        let face =
            |triangle: &Triangle| Face { corners: triangle.map(|point| welder.number(point)), copies: 1, net: 1 };
        let faces = triangles.iter().map(face).collect();
        Self::new(welder.vertices, faces)
    }

    /// Merges the faces with the same corners, and drops degenerate ones, which have a corner twice.
    pub fn new(vertices: Vec<Point>, mut faces: Vec<Face>) -> Self {
        faces.retain(|&Face { corners: [a, b, c], .. }| a != b && b != c && c != a);
        for face in &mut faces {
            let [a, b, c] = face.corners;
            face.net *= if (a > b) ^ (b > c) ^ (a > c) { -1 } else { 1 };
            face.corners.sort_unstable();
        }
        faces.sort_unstable_by_key(|face| face.corners);
        faces.dedup_by(|next, kept| {
            let is_same = next.corners == kept.corners;
            if is_same {
                kept.copies += next.copies;
                kept.net += next.net;
            }
            is_same
        });
        let of_face = |(&Face { corners: [a, b, c], .. }, face): (&Face, u32)| {
            [([a, b], 1), ([b, c], 1), ([a, c], -1)].map(|(ends, sense)| HalfEdge { ends, face, sense })
        };
        let mut half_edges = Vec::from_iter(faces.iter().zip(0..).flat_map(of_face));
        half_edges.sort_unstable_by_key(|&HalfEdge { ends: [a, b], .. }| u64::from(a) << 32 | u64::from(b));
        Self { vertices, faces, half_edges }
    }

    /// For each edge, the faces that meet in it.
    pub fn edges(&self) -> impl Iterator<Item = &[HalfEdge]> {
        self.half_edges.chunk_by(|a, b| a.ends == b.ends)
    }

    pub fn vertex(&self, number: u32) -> Point {
        self.vertices[number as usize]
    }

    /// Groups boundary edges into their connected components.
    pub fn holes(&self, boundary: &[BoundaryEdge]) -> Vec<Hole> {
        let mut at_vertex = BTreeMap::<u32, Vec<BoundaryEdge>>::new();
        for &edge in boundary {
            edge.ends.iter().for_each(|&end| at_vertex.entry(end).or_default().push(edge));
        }
        let mut holes = Vec::new();
        while let Some(&first) = at_vertex.keys().next() {
            let mut boundary = Vec::new();
            let mut stack = vec![first];
            while let Some(vertex) = stack.pop() {
                for edge in at_vertex.remove(&vertex).unwrap_or_default() {
                    boundary.extend((edge.ends[0] == vertex).then_some(edge));
                    stack.extend(edge.ends);
                }
            }
            let sum = boundary.iter().flat_map(|edge| edge.ends).fold([0.0; 3], |sum, end| plus(sum, self.vertex(end)));
            holes.push(Hole { centre: times(0.5 / boundary.len() as f64, sum), boundary });
        }
        holes
    }

    /// Closes each hole with a fan of triangles around its centre.
    pub fn fill(&mut self, holes: &[Hole]) {
        let mut vertices = std::mem::take(&mut self.vertices);
        let mut faces = std::mem::take(&mut self.faces);
        for hole in holes {
            let centre = vertices.len() as u32;
            let face =
                |&BoundaryEdge { ends: [from, to], copies, net }| Face { corners: [from, to, centre], copies, net };
            faces.extend(hole.boundary.iter().map(face));
            vertices.push(hole.centre);
        }
        *self = Self::new(vertices, faces);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn close_vertices_are_one_wherever_they_lie_among_the_bins() {
        for step in 0..2000 {
            let [a, b, c, d] =
                [[0.093 + f64::from(step) * 1e-6, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
            let surface =
                Surface::welded(&[[a, c, b], [plus(a, [2e-6, 1e-6, -1e-6]), b, d], [b, c, d], [c, a, d]], 3e-6);
            assert!(surface.vertices.len() == 4 && surface.edges().all(|edge| edge.len() == 2));
        }
    }
}
