//! What the shape leaves of a three-dimensional cell: pieces of the leaves of its octree.

use super::piece::{Piece, Triangle, Vector, wall_bit};
use crate::Side;
use crate::connectivity::Partition;
use crate::grid::indices;

#[derive(Clone, Debug)]
pub(crate) struct Solid {
    /// Leaves along each edge.
    pub size: usize,
    /// In the order of their leaves, the first axis running fastest.
    pub pieces: Vec<Piece>,
    /// The share of the cell that they fill.
    pub fill: f64,
    pub is_whole: bool,
}

/// The volume of a cone over a triangle, with its tip at the origin.
pub(crate) fn cone([a, b, c]: Triangle) -> f64 {
    a.dot(&(b - a).cross(&(c - a))) / 6.0
}

impl Solid {
    pub fn new(size: usize, pieces: Vec<Piece>) -> Self {
        let volume = |piece: &Piece| if piece.bends.is_some() { piece.hull().into_iter().map(cone).sum() } else { 1.0 };
        let fill = pieces.iter().map(volume).sum::<f64>() / size.pow(3) as f64;
        Self {
            size,
            fill,
            is_whole: pieces.len() == size.pow(3) && pieces.iter().all(|own| own.bends.is_none()),
            pieces,
        }
    }

    pub fn whole(size: usize) -> Self {
        Self::new(size, indices([size; 3]).map(Piece::whole).collect())
    }

    /// Whether it is as if the wall were not there.
    pub fn is_plain(&self) -> bool {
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
        let (mut leaf, size) = (piece.leaf, self.size as u16);
        leaf[side.axis] = (leaf[side.axis] + if side.is_upper { 1 } else { size - 1 }) % size;
        let first = self.pieces.partition_point(|own| own.leaf.iter().rev().lt(leaf.iter().rev()));
        let mut there = (first..self.pieces.len()).take_while(|&at| self.pieces[at].leaf == leaf);
        there.find(|&at| self.pieces[at].has(corner ^ 1 << side.axis))
    }

    /// Makes wall of the faces between its leaves that have nothing beyond them.
    pub fn close_within(&mut self) {
        for (at, side) in (0..self.pieces.len()).flat_map(|at| Side::all(3).map(move |side| (at, side))) {
            let piece = &self.pieces[at];
            let corners = (0..8).filter(|&corner| piece.has(corner) && (corner >> side.axis & 1 == 1) == side.is_upper);
            let open =
                corners.filter(|&corner| !self.is_on(piece, side) && self.partner(piece, side, corner).is_none());
            self.pieces[at].walled |= open.fold(0, |bits, corner| bits | wall_bit(side, corner));
        }
    }

    /// Its connected parts.
    pub fn parts(self) -> Vec<Self> {
        let mut partition = Partition::new(self.pieces.len());
        for (at, piece) in self.pieces.iter().enumerate() {
            for side in Side::all(3).filter(|&side| side.is_upper && !self.is_on(piece, side)) {
                piece
                    .faces(side)
                    .filter_map(|face| self.partner(piece, side, face.corner))
                    .for_each(|other| partition.join(at, other));
            }
        }
        let labels = partition.labels();
        let Some(&last) = labels.iter().max().filter(|&&last| last > 0) else { return vec![self] };
        let members =
            |label| self.pieces.iter().zip(&labels).filter(|own| *own.1 == label).map(|own| own.0.clone()).collect();
        (0..=last).map(|label| Self::new(self.size, members(label))).collect()
    }

    /// Each child that holds something, with its half along each axis. It must have more than one leaf.
    pub fn children(&self, splits: bool) -> Vec<([usize; 3], Self)> {
        let size = self.size / 2;
        let in_half = |half: [usize; 3]| {
            let pieces = self.pieces.iter().filter(|piece| piece.leaf.map(|i| usize::from(i) / size) == half);
            let child = Self::new(
                size,
                pieces.map(|own| Piece { leaf: own.leaf.map(|i| i % size as u16), ..own.clone() }).collect(),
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

    /// The triangles of its wall, each with its label.
    pub fn wall(&self) -> impl Iterator<Item = (u32, Triangle)> {
        self.pieces.iter().flat_map(move |piece| {
            piece.wall().into_iter().flat_map(move |(slot, triangles)| {
                triangles
                    .into_iter()
                    .map(move |own| (piece.labels[slot].into(), own.map(|point| self.place(piece, point))))
            })
        })
    }

    /// Its triangles on a side of the cell that are not wall.
    pub fn opening(&self, side: Side) -> impl Iterator<Item = Triangle> {
        self.on(side).flat_map(move |(_, piece)| {
            piece.opening(side).into_iter().map(|own| own.map(|point| self.place(piece, point)))
        })
    }
}
