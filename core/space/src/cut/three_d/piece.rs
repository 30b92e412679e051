//! A connected part of one leaf of the octree, as in marching cubes (Lorensen and Cline, 1987).
//!
//! The corners of a leaf are numbered with bit a set at the upper end of axis a. Corners that lie inside are joined
//! along edges only, so two leaves always agree about the face that they share, and the wall has no holes.

use nalgebra::Vector3;

use crate::grid::Side;

pub(crate) type Vector = Vector3<f64>;

/// Counter-clockwise, seen from outside.
pub(crate) type Triangle = [Vector; 3];

/// Areas below this, in faces of a leaf, are rounding.
const FLAT: f64 = 1e-20;

/// The labels of the six faces of a piece where they are wall, and then those of its loops.
pub(crate) type PieceLabels = [u16; 10];

#[derive(Clone, Debug)]
pub(crate) struct Piece {
    /// The position of its leaf in the cell.
    pub leaf: [u16; 3],
    /// Its corners, as bits.
    pub corners: u8,
    /// For each side and each corner of that, whether the face there is wall. See [`wall_bit`].
    pub walled: u32,
    pub labels: PieceLabels,
    /// `None` if it is a whole leaf.
    pub crossings: Option<Box<Crossings>>,
}

/// Where the wall crosses a leaf, in that leaf's vertices coordinates.
#[derive(Clone, Debug, Default)]
pub(crate) struct Crossings {
    /// How far along each [`edge`].
    pub shares: [f64; 12],
    /// For each loop, the point over it in which its triangles meet; none if it is flat.
    pub apexes: Vec<Option<Vector>>,
}

/// A polygon that a piece has on a face of its leaf.
pub(crate) struct Face {
    pub vertices: Vec<Vector>,
    /// One of the leaf's corners in it.
    pub corner: u8,
    /// The edges on which it begins and ends, unless it is the whole face.
    ends: Option<[usize; 2]>,
}

/// The number of the edge between two corners.
pub(super) fn edge(a: u8, b: u8) -> usize {
    let axis = (a ^ b).trailing_zeros() as usize;
    4 * axis + usize::from(a >> ((axis + 1) % 3) & 1) + 2 * usize::from(a >> ((axis + 2) % 3) & 1)
}

/// The lower and the upper corner of an edge.
pub(super) fn ends(edge: usize) -> [u8; 2] {
    let axis = edge / 4;
    let lower = (edge as u8 & 1) << ((axis + 1) % 3) | (edge as u8 >> 1 & 1) << ((axis + 2) % 3);
    [lower, lower | 1 << axis]
}

fn place(corner: u8) -> Vector {
    Vector::from_fn(|axis, _| f64::from(corner >> axis & 1))
}

pub(super) fn number(side: Side) -> usize {
    2 * side.axis + usize::from(side.is_upper)
}

pub(super) fn wall_bit(side: Side, corner: u8) -> u32 {
    1 << (4 * number(side) + edge(corner, corner ^ 1 << side.axis) % 4)
}

/// The normal of a polygon, as long as the polygon is large.
pub(super) fn area(vertices: &[Vector]) -> Vector {
    vertices.windows(2).map(|pair| (pair[0] - vertices[0]).cross(&(pair[1] - vertices[0]))).sum::<Vector>() / 2.0
}

pub(crate) fn mean(vertices: &[Vector]) -> Vector {
    vertices.iter().sum::<Vector>() / vertices.len() as f64
}

/// The triangles of a polygon, around `apex` or else its first vertex.
pub(super) fn fan(vertices: &[Vector], apex: Option<Vector>) -> impl Iterator<Item = Triangle> {
    let triangle = move |i: usize| [apex.unwrap_or(vertices[0]), vertices[i], vertices[(i + 1) % vertices.len()]];
    (0..vertices.len()).map(triangle).filter(|triangle| area(triangle).norm() > FLAT)
}

/// The sets among some corners that edges join.
pub(super) fn components(mut corners: u8) -> impl Iterator<Item = u8> {
    std::iter::from_fn(move || {
        let grow = |set: u8, _| {
            let across = (0..8u8).filter(|corner| (0..3).any(|axis| set >> (corner ^ 1 << axis) & 1 == 1));
            across.fold(set, |set, corner| set | 1 << corner) & corners
        };
        let set = (0..7).fold(corners & corners.wrapping_neg(), grow);
        corners ^= set;
        (set != 0).then_some(set)
    })
}

impl Piece {
    pub fn whole(leaf: [usize; 3]) -> Self {
        Self { leaf: leaf.map(|i| i as u16), corners: u8::MAX, walled: 0, labels: [0; 10], crossings: None }
    }

    pub fn has(&self, corner: u8) -> bool {
        self.corners >> corner & 1 == 1
    }

    fn crossing(&self, edge: usize) -> Vector {
        let mut point = place(ends(edge)[0]);
        point[edge / 4] = self.crossings.as_ref().map_or(0.0, |crossings| crossings.shares[edge]);
        point
    }

    /// Its polygons on one side, flat ones included.
    fn outlines(&self, side: Side) -> impl Iterator<Item = Face> {
        let [u, v] = if side.is_upper { [1, 2] } else { [2, 1] }.map(|turn| 1u8 << ((side.axis + turn) % 3));
        let cycle = move |i: usize| u8::from(side.is_upper) << side.axis | [0, u, u | v, v][i % 4];
        let is_whole = (0..4).all(|i| self.has(cycle(i)));
        let begins = move |&i: &usize| if is_whole { i == 0 } else { self.has(cycle(i)) && !self.has(cycle(i + 3)) };
        (0..4).filter(begins).map(move |first| {
            let last =
                (first..first + 4).take_while(|&i| self.has(cycle(i))).last().expect("the first corner is inside");
            let ends = (!is_whole).then(|| [edge(cycle(first + 3), cycle(first)), edge(cycle(last), cycle(last + 1))]);
            let [entry, exit] = [0, 1].map(|end| ends.map(|ends| self.crossing(ends[end])));
            let vertices = entry.into_iter().chain((first..=last).map(|i| place(cycle(i)))).chain(exit).collect();
            Face { vertices, corner: cycle(first), ends }
        })
    }

    /// Its polygons on one side.
    pub fn faces(&self, side: Side) -> impl Iterator<Item = Face> {
        self.outlines(side).filter(|face| area(&face.vertices).norm() > FLAT)
    }

    /// Whether one of those is wall.
    pub fn is_walled(&self, side: Side, face: &Face) -> bool {
        self.walled & wall_bit(side, face.corner) != 0
    }

    /// The closed lines in which the wall meets the faces of its leaf.
    pub fn loops(&self) -> Vec<Vec<Vector>> {
        let mut next = [None; 12];
        let mut loops = Vec::new();
        for side in Side::all(3).filter(|_| self.crossings.is_some()) {
            self.outlines(side).filter_map(|face| face.ends).for_each(|[entry, exit]| next[entry] = Some(exit));
        }
        while let Some(first) = next.iter().position(Option::is_some) {
            let edges = std::iter::successors(Some(first), |&edge| next[edge].take());
            loops.push(edges.skip(1).map(|edge| self.crossing(edge)).collect());
        }
        loops
    }

    /// Each polygon of its wall: the index of its label, and its triangles.
    pub fn wall(&self) -> Vec<(usize, Vec<Triangle>)> {
        let apexes = self.crossings.iter().flat_map(|crossings| &crossings.apexes);
        let loops = self.loops().into_iter().zip(apexes).map(|(vertices, &apex)| fan(&vertices, apex).collect());
        let mut wall = Vec::from_iter((6..).zip(loops));
        for side in Side::all(3).filter(|_| self.walled != 0) {
            let faces = self.faces(side).filter(|face| self.is_walled(side, face));
            wall.extend(faces.map(|face| (number(side), fan(&face.vertices, None).collect())));
        }
        wall.retain(|(_, triangles): &(usize, Vec<_>)| !triangles.is_empty());
        wall
    }

    /// Its triangles on one side that are not wall.
    pub fn opening(&self, side: Side) -> Vec<Triangle> {
        let faces = self.faces(side).filter(|face| !self.is_walled(side, face));
        faces.flat_map(|face| Vec::from_iter(fan(&face.vertices, None))).collect()
    }

    /// All triangles around it.
    pub fn hull(&self) -> Vec<Triangle> {
        let wall = self.wall().into_iter().flat_map(|(_, triangles)| triangles);
        wall.chain(Side::all(3).flat_map(|side| self.opening(side))).collect()
    }

    /// Roughly how far a point lies from it.
    pub fn distance(&self, point: Vector) -> f64 {
        let beyond = |vertices: Vec<Vector>| {
            area(&vertices).try_normalize(FLAT).map_or(0.0, |normal| normal.dot(&(point - mean(&vertices))))
        };
        let outside = (point.add_scalar(-0.5).amax() - 0.5).max(0.0);
        if outside > 1.0 { outside } else { self.loops().into_iter().map(beyond).fold(outside, f64::max) }
    }
}
