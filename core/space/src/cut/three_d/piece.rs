//! A connected part of one leaf of the octree, as in marching cubes (Lorensen and Cline, 1987).
//!
//! The corners of a leaf are numbered with bit a set at the upper end of axis a. Corners that lie inside are joined
//! along edges only, so two leaves always agree about the face that they share, and the wall has no holes.

use arrayvec::ArrayVec;

use super::quad::{Curve, Quad, Vector};
use crate::grid::Side;

/// Counter-clockwise, seen from outside.
pub(crate) type Triangle = [Vector; 3];

/// Areas below this, in faces of a leaf, are rounding.
const FLAT: f64 = 1e-20;

#[derive(Clone, Debug)]
pub(crate) struct Piece {
    /// The position of its leaf in the cell.
    pub leaf: [u16; 3],
    /// Its corners, as bits.
    pub corners: u8,
    /// Those of them that lie on the wall.
    pub on_wall: u8,
    /// For each side and each corner of that, whether the face there is wall. See [`wall_bit`].
    pub walled: u32,
    /// For each quadrilateral of its [wall](Self::wall), once that has been labelled.
    pub labels: Vec<u16>,
    /// `None` if it is a whole leaf.
    pub crossings: Option<Box<Crossings>>,
}

/// Where the wall crosses a leaf, in that leaf's coordinates.
#[derive(Clone, Debug, Default)]
pub(crate) struct Crossings {
    /// How far along each [`edge`].
    pub shares: [f64; 12],
    /// For each loop, the point over it in which its flat facets meet; none if the loop is flat.
    pub apexes: Vec<Option<Vector>>,
    /// The wall within the loops, as it is integrated. The facets serve for drawing, and for the share that a cell fills.
    pub quads: Vec<Quad>,
}

/// A polygon that a piece has on a face of its leaf.
pub(crate) struct Face {
    pub vertices: ArrayVec<Vector, 5>,
    /// One of the leaf's corners in it.
    pub corner: u8,
    /// The edges on which it begins and ends, unless it is the whole face.
    ends: Option<[usize; 2]>,
}

/// The stretch of a loop on one face of a leaf.
pub(super) struct Rim {
    pub side: Side,
    /// The edge on which it begins.
    pub entry: u8,
    pub ends: [Vector; 2],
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

/// The volume of a cone over a triangle, with its tip at the origin.
pub(crate) fn cone([a, b, c]: Triangle) -> f64 {
    a.dot(&(b - a).cross(&(c - a))) / 6.0
}

pub(crate) fn mean(vertices: &[Vector]) -> Vector {
    vertices.iter().sum::<Vector>() / vertices.len() as f64
}

/// The triangles of a polygon, around `apex` or else its first vertex.
fn fan(vertices: &[Vector], apex: Option<Vector>) -> impl Iterator<Item = Triangle> {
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
        Self {
            leaf: leaf.map(|i| i as u16),
            corners: u8::MAX,
            on_wall: 0,
            walled: 0,
            labels: Vec::new(),
            crossings: None,
        }
    }

    pub fn has(&self, corner: u8) -> bool {
        self.corners >> corner & 1 == 1
    }

    fn crossing(&self, edge: usize) -> Vector {
        let mut point = place(ends(edge)[0]);
        point[edge / 4] = self.crossings.as_ref().map_or(0.0, |crossings| crossings.shares[edge]);
        point
    }

    /// The runs of its corners around one side, counter-clockwise from outside. With each, the edges on which its polygon
    /// begins and ends, unless that is the whole face.
    fn runs(&self, side: Side) -> impl Iterator<Item = (impl Iterator<Item = u8> + Clone, Option<[usize; 2]>)> {
        let [u, v] = if side.is_upper { [1, 2] } else { [2, 1] }.map(|turn| 1u8 << ((side.axis + turn) % 3));
        let cycle = move |i: usize| u8::from(side.is_upper) << side.axis | [0, u, u | v, v][i % 4];
        let inside = (0..4).fold(0u8, |bits, i| bits | u8::from(self.has(cycle(i))) << i) * 0x11;
        let is_whole = inside == u8::MAX;
        let begins =
            move |&i: &usize| if is_whole { i == 0 } else { inside >> i & 1 == 1 && inside >> (i + 3) & 1 == 0 };
        (0..4).filter(begins).map(move |first| {
            let last = first + (inside >> first).trailing_ones().min(4) as usize - 1;
            let ends = (!is_whole).then(|| [edge(cycle(first + 3), cycle(first)), edge(cycle(last), cycle(last + 1))]);
            ((first..last + 1).map(cycle), ends)
        })
    }

    /// Its polygons on one side, flat ones included.
    fn outlines(&self, side: Side) -> impl Iterator<Item = Face> {
        self.runs(side).map(|(corners, ends)| {
            let mut vertices = ArrayVec::new();
            vertices.extend(ends.map(|[entry, _]| self.crossing(entry)));
            corners.clone().for_each(|corner| vertices.push(place(corner)));
            vertices.extend(ends.map(|[_, exit]| self.crossing(exit)));
            Face { vertices, corner: corners.clone().next().expect("a run has a corner"), ends }
        })
    }

    /// Its polygons on one side.
    pub fn faces(&self, side: Side) -> impl Iterator<Item = Face> {
        self.outlines(side).filter(|face| area(&face.vertices).norm() > FLAT)
    }

    /// A corner of each of those.
    pub fn corners_of_faces(&self, side: Side) -> impl Iterator<Item = u8> {
        let corners: ArrayVec<u8, 2> = match self.crossings {
            None => [u8::from(side.is_upper) << side.axis].into_iter().collect(),
            Some(_) => self.faces(side).map(|face| face.corner).collect(),
        };
        corners.into_iter()
    }

    /// Whether one of those is wall.
    pub fn is_walled(&self, side: Side, face: &Face) -> bool {
        self.walled & wall_bit(side, face.corner) != 0
    }

    /// The closed lines in which the wall meets the faces of its leaf.
    pub(super) fn rims(&self) -> Vec<Vec<Rim>> {
        let mut next = [None; 12];
        let mut loops = Vec::new();
        for side in Side::all(3).filter(|_| self.crossings.is_some()) {
            self.runs(side).filter_map(|(_, ends)| ends).for_each(|[entry, exit]| next[entry] = Some((exit, side)));
        }
        while let Some(mut entry) = next.iter().position(Option::is_some) {
            let mut rims = Vec::with_capacity(6);
            while let Some((exit, side)) = next[entry].take() {
                rims.push(Rim { side, entry: entry as u8, ends: [entry, exit].map(|edge| self.crossing(edge)) });
                entry = exit;
            }
            loops.push(rims);
        }
        loops
    }

    /// The vertices of those lines.
    pub fn loops(&self) -> impl Iterator<Item = ArrayVec<Vector, 12>> + use<> {
        self.rims().into_iter().map(|rims| rims.iter().map(|rim| rim.ends[1]).collect())
    }

    /// The curves in which its wall meets one of its faces, in no order.
    fn rim_of(&self, ends: Option<[usize; 2]>) -> impl Iterator<Item = Curve> + use<'_> {
        let entry = ends.map(|[entry, _]| entry as u8);
        let quads = self.crossings.iter().filter(move |_| entry.is_some()).flat_map(|crossings| &crossings.quads);
        quads.flat_map(move |quad| quad.edges_entering(entry))
    }

    /// Whether a rim on one side strays from that side, to reach a crease.
    pub(super) fn leaves_face(&self, side: Side) -> bool {
        let strays = |curve: Curve| curve.nodes.iter().any(|node| node[side.axis] != f64::from(side.is_upper));
        self.crossings.is_some() && self.runs(side).any(|(_, ends)| self.rim_of(ends).any(strays))
    }

    /// The quadrilaterals of one of its faces: a fan from a corner to its straight edges, and to the curves of its rim.
    fn quads_of(&self, side: Side, face: &Face) -> Vec<Quad> {
        let facing = side.normal().into();
        let vertices = &face.vertices;
        if face.ends.is_none() {
            return vec![Quad::within(
                &[0, 1, 2, 3].map(|i| Curve::straight(vertices[i], vertices[(i + 1) % 4])),
                facing,
            )];
        }
        // The leaf beyond the face has its vertices in the opposite order, and takes the same tip.
        let tip = vertices[(vertices.len() - usize::from(side.is_upper)) / 2];
        let straight = vertices.windows(2).filter(|pair| !pair.contains(&tip) && pair[0] != pair[1]);
        let rim = self.rim_of(face.ends).map(Curve::reversed);
        let triangle = |base: Curve| {
            Quad::within(&[Curve::straight(tip, base.nodes[0]), base, Curve::straight(base.nodes[3], tip)], facing)
        };
        straight.map(|pair| Curve::straight(pair[0], pair[1])).chain(rim).map(triangle).collect()
    }

    /// Its faces that are wall.
    fn walled_faces(&self) -> impl Iterator<Item = (Side, Face)> {
        let on =
            move |side| self.faces(side).filter(move |face| self.is_walled(side, face)).map(move |face| (side, face));
        Side::all(3).filter(|_| self.walled != 0).flat_map(on)
    }

    /// Its wall: within its loops, and on the faces of its leaf.
    pub fn wall(&self) -> impl Iterator<Item = Quad> {
        let within = self.crossings.iter().flat_map(|crossings| crossings.quads.iter().cloned());
        within.chain(self.walled_faces().flat_map(|(side, face)| self.quads_of(side, &face)))
    }

    /// What it has on one side that is not wall.
    pub fn opening(&self, side: Side) -> impl Iterator<Item = Quad> {
        let faces = self.faces(side).filter(move |face| !self.is_walled(side, face));
        faces.flat_map(move |face| self.quads_of(side, &face))
    }

    /// Sums a measure over the flat facets of its wall.
    pub fn sum_over_facets(&self, measure: impl Fn(Triangle) -> f64) -> f64 {
        let on_faces = self.walled_faces().map(|(_, face)| fan(&face.vertices, None).map(&measure).sum::<f64>());
        self.sum_within_loops(&measure) + on_faces.sum::<f64>()
    }

    fn sum_within_loops(&self, measure: impl Fn(Triangle) -> f64) -> f64 {
        let apexes = self.crossings.iter().flat_map(|crossings| &crossings.apexes);
        self.loops().zip(apexes).map(|(vertices, &apex)| fan(&vertices, apex).map(&measure).sum::<f64>()).sum()
    }

    /// The share of its leaf that lies within its flat facets.
    pub fn fill(&self) -> f64 {
        if self.crossings.is_none() {
            return 1.0;
        }
        // Cones from the origin have no volume over the lower faces.
        let upper = (0..3).flat_map(|axis| self.outlines(Side { axis, is_upper: true }));
        self.sum_within_loops(cone) + upper.map(|face| area(&face.vertices).norm() / 3.0).sum::<f64>()
    }

    /// Roughly how far a point lies from it.
    pub fn distance(&self, point: Vector) -> f64 {
        let beyond = |vertices: ArrayVec<Vector, 12>| {
            area(&vertices).try_normalize(FLAT).map_or(0.0, |normal| normal.dot(&(point - mean(&vertices))))
        };
        let outside = (point.add_scalar(-0.5).amax() - 0.5).max(0.0);
        if outside > 1.0 { outside } else { self.loops().map(beyond).fold(outside, f64::max) }
    }
}
