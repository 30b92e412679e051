//! What the shape leaves of a three-dimensional cell: pieces of the leaves of its octree.

use super::piece::{Piece, area, wall_bit};
use super::quad::{Quad, Vector};
use super::rules::gauss_square;
use super::volume::Hull;
use crate::cut::input::Labeller;
use crate::grid::{Side, indices};
use crate::topology::Topology;
use crate::union_find::UnionFind;

/// The inside of a cut cell, in the unit cell.
#[derive(Clone, Debug)]
pub(crate) struct Polyhedron {
    /// Leaves along each edge.
    pub size: usize,
    /// In the order of their leaves, the first axis running fastest.
    pub pieces: Vec<Piece>,
    /// The share of the cell that lies within their flat facets.
    pub fill: f64,
    pub is_whole: bool,
}

impl Polyhedron {
    pub fn new(size: usize, pieces: Vec<Piece>) -> Self {
        let fill = pieces.iter().map(Piece::fill).sum::<f64>() / size.pow(3) as f64;
        Self {
            size,
            fill,
            is_whole: pieces.len() == size.pow(3) && pieces.iter().all(|piece| piece.crossings.is_none()),
            pieces,
        }
    }

    pub fn whole(size: usize) -> Self {
        Self::new(size, indices([size; 3]).map(Piece::whole).collect())
    }

    /// Whether the wall neither crosses nor touches it.
    pub fn is_untouched(&self) -> bool {
        self.is_whole && self.pieces.iter().all(|piece| piece.walled == 0)
    }

    /// From the coordinates of a piece to those of the cell.
    pub fn place(&self, piece: &Piece, point: Vector) -> Vector {
        (point + Vector::from(piece.leaf.map(f64::from))) / self.size as f64
    }

    fn is_on(&self, piece: &Piece, side: Side) -> bool {
        usize::from(piece.leaf[side.axis]) == if side.is_upper { self.size - 1 } else { 0 }
    }

    /// Its pieces on a side of the cell, with their indices.
    pub fn on(&self, side: Side) -> impl Iterator<Item = (usize, &Piece)> {
        self.pieces.iter().enumerate().filter(move |(_, piece)| self.is_on(piece, side))
    }

    /// Its piece that has a corner of `piece` from across a side. That piece may be of the next cell.
    pub fn partner(&self, piece: &Piece, side: Side, corner: u8) -> Option<usize> {
        let mut leaf = piece.leaf;
        let size = self.size as u16;
        leaf[side.axis] = (leaf[side.axis] + if side.is_upper { 1 } else { size - 1 }) % size;
        let first = self.pieces.partition_point(|other| other.leaf.iter().rev().lt(leaf.iter().rev()));
        let mut there = (first..self.pieces.len()).take_while(|&at| self.pieces[at].leaf == leaf);
        there.find(|&at| self.pieces[at].has(corner ^ 1 << side.axis))
    }

    /// Makes wall of the faces between its leaves that have nothing beyond them.
    pub fn close_within(&mut self) {
        for (at, side) in (0..self.pieces.len()).flat_map(|at| Side::all(3).map(move |side| (at, side))) {
            let piece = &self.pieces[at];
            // Only a corner on the wall can be missing from the next leaf.
            if piece.on_wall == 0 {
                continue;
            }
            let corners = (0..8).filter(|&corner| piece.has(corner) && (corner >> side.axis & 1 == 1) == side.is_upper);
            let open =
                corners.filter(|&corner| !self.is_on(piece, side) && self.partner(piece, side, corner).is_none());
            self.pieces[at].walled |= open.fold(0, |bits, corner| bits | wall_bit(side, corner));
        }
    }

    /// Its connected parts.
    pub fn parts(self) -> Vec<Self> {
        let mut sets = UnionFind::new(self.pieces.len());
        for (at, piece) in self.pieces.iter().enumerate() {
            for side in Side::all(3).filter(|&side| side.is_upper && !self.is_on(piece, side)) {
                piece
                    .corners_of_faces(side)
                    .filter_map(|corner| self.partner(piece, side, corner))
                    .for_each(|other| sets.union(at, other));
            }
        }
        let labels = sets.labels();
        let Some(&last) = labels.iter().max().filter(|&&last| last > 0) else { return vec![self] };
        let members = |label| {
            self.pieces.iter().zip(&labels).filter(|&(_, &of)| of == label).map(|(piece, _)| piece.clone()).collect()
        };
        (0..=last).map(|label| Self::new(self.size, members(label))).collect()
    }

    /// Each child that holds something, with its half along each axis. It must have more than one leaf.
    pub fn children(&self, splits: bool) -> Vec<([usize; 3], Self)> {
        let size = self.size / 2;
        let in_half = |half: [usize; 3]| {
            let pieces = self.pieces.iter().filter(|piece| piece.leaf.map(|i| usize::from(i) / size) == half);
            let child = Self::new(
                size,
                pieces.map(|piece| Piece { leaf: piece.leaf.map(|i| i % size as u16), ..piece.clone() }).collect(),
            );
            let parts = if splits { child.parts() } else { vec![child] };
            parts.into_iter().filter(|part| !part.pieces.is_empty()).map(move |part| (half, part))
        };
        indices([2; 3]).flat_map(in_half).collect()
    }

    /// Whether it is open on a side towards `other`, or towards a whole cell.
    pub fn meets(&self, side: Side, other: Option<&Self>) -> bool {
        self.on(side).any(|(_, piece)| {
            let mut open = piece.faces(side).filter(|face| !piece.is_walled(side, face));
            open.any(|face| other.is_none_or(|other| other.partner(piece, side, face.corner).is_some()))
        })
    }

    /// Roughly how far a point lies from it, in cells.
    pub fn distance(&self, point: [f64; 3]) -> f64 {
        let to = |piece: &Piece| {
            piece.distance(Vector::from(point) * self.size as f64 - Vector::from(piece.leaf.map(f64::from)))
        };
        self.pieces.iter().map(to).fold(f64::INFINITY, f64::min) / self.size as f64
    }

    fn placed(&self, piece: &Piece, quad: Quad) -> Quad {
        quad.mapped(|node| self.place(piece, node))
    }

    /// The quadrilaterals of its wall, each with its label.
    pub fn wall(&self) -> impl Iterator<Item = (u32, Quad)> {
        self.pieces.iter().flat_map(move |piece| {
            let labels = piece.labels.iter().map(|&label| label.into()).chain(std::iter::repeat(0));
            labels.zip(piece.wall().map(move |quad| self.placed(piece, quad)))
        })
    }

    /// What it has on a side of the cell that is not wall.
    pub fn opening(&self, side: Side) -> impl Iterator<Item = Quad> {
        self.on(side).flat_map(move |(_, piece)| piece.opening(side).map(move |quad| self.placed(piece, quad)))
    }

    pub(in crate::cut) fn hull(&self) -> Hull {
        let mut hull = Hull { slanted: self.wall().map(|(_, quad)| quad).collect(), ends: Default::default() };
        for side in Side::all(3) {
            let level = f64::from(side.is_upper);
            for (_, piece) in self.on(side).filter(|(_, piece)| side.axis == 0 || piece.leaves_face(side)) {
                for quad in piece.opening(side).map(|quad| self.placed(piece, quad)) {
                    if quad.nodes.as_flattened().iter().any(|node| node[side.axis] != level) {
                        hull.slanted.push(quad);
                    } else if side.axis == 0 {
                        hull.ends[usize::from(side.is_upper)].push(quad);
                    }
                }
            }
        }
        hull
    }

    /// That of its flat facets.
    pub fn wall_area(&self) -> f64 {
        let of_piece = |piece: &Piece| piece.sum_over_facets(|triangle| area(&triangle).norm());
        self.pieces.iter().map(of_piece).sum::<f64>() / self.size.pow(2) as f64
    }

    /// For each piece, the labels that its quadrilaterals get at their centres. It is the polyhedron of `cell`.
    pub fn find_labels(&self, topology: &Topology, cell: usize, labeller: Labeller) -> Result<Vec<Vec<u16>>, String> {
        let sizes = Vector::from(topology.sizes(cell));
        let label = |quad: Quad| {
            let [centre, area] =
                quad.at(&gauss_square(1)[0]).map(|vector| Vector::from_fn(|axis, _| vector[axis].0[0]));
            let normal = if area.dot(&quad.facing) > 0.0 { area } else { quad.facing }.component_div(&sizes);
            let mut label = [0];
            labeller(
                &[topology.point(cell, centre.into())],
                normal.try_normalize(0.0).unwrap_or_default().into(),
                &mut label,
            )?;
            Ok(label[0] as u16)
        };
        self.pieces.iter().map(|piece| piece.wall().map(|quad| label(self.placed(piece, quad))).collect()).collect()
    }
}
