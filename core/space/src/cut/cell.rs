//! What the shape leaves of one cell, in any dimension.

use super::input::Labeller;
use super::three_d::Polyhedron;
use super::two_d::{Arc, Region, Trapezoid, WHOLE};
use crate::grid::{Side, indices};
use crate::topology::Topology;

/// The inside of an active cell, in the coordinates of the unit cell.
#[derive(Clone, Debug, Default)]
pub(crate) enum CutCell {
    /// The wall neither crosses nor touches it.
    #[default]
    Untouched,
    /// In two dimensions.
    Region(Box<Region>),
    /// In three dimensions.
    Polyhedron(Box<Polyhedron>),
}

/// The labels of the wall in one cell.
pub(crate) enum WallLabels {
    /// The arcs are split where the label changes, so each part of the wall is integrated exactly.
    Arcs(Vec<(Arc, u32)>),
    /// Each quadrilateral of each piece goes to one part.
    Polygons(Vec<Vec<u16>>),
}

impl CutCell {
    pub fn polyhedron(&self) -> Option<&Polyhedron> {
        if let Self::Polyhedron(polyhedron) = self { Some(polyhedron) } else { None }
    }

    /// The region of a cell that is no polyhedron.
    pub fn region(&self) -> &Region {
        match self {
            Self::Untouched => &WHOLE,
            Self::Region(region) => region,
            Self::Polyhedron(_) => panic!("a three-dimensional cut has no trapezoids"),
        }
    }

    /// Adds to the inside of a two-dimensional cell, which loses all else that it had if it was whole.
    pub fn add_trapezoid(&mut self, trapezoid: Trapezoid) {
        match self {
            Self::Region(region) => region.trapezoids.push(trapezoid),
            _ => *self = Self::Region(Box::new(Region { trapezoids: vec![trapezoid], ..Region::default() })),
        }
    }

    /// Whether nothing of the cell lies outside the shape. The wall may still run along its sides.
    pub fn is_whole(&self) -> bool {
        self.polyhedron().map_or_else(|| self.region().is_whole(), |polyhedron| polyhedron.is_whole)
    }

    /// The share of the cell that lies inside the straight pieces of the wall.
    pub fn fill(&self) -> f64 {
        self.polyhedron().map_or_else(|| self.region().area(), |polyhedron| polyhedron.fill)
    }

    /// The area of its wall in the unit cell; in two dimensions, the length of the chords.
    pub fn wall_size(&self) -> f64 {
        self.polyhedron().map_or_else(|| self.region().wall_length(), Polyhedron::wall_area)
    }

    /// Roughly how far a point lies from its inside, in cells.
    pub fn distance(&self, point: [f64; 3]) -> f64 {
        self.polyhedron().map_or_else(|| self.region().distance(point), |polyhedron| polyhedron.distance(point))
    }

    /// Whether its inside meets that of the cell above it along an axis.
    pub fn meets(&self, upper: &Self, axis: usize) -> bool {
        let side = Side { axis, is_upper: true };
        match (self.polyhedron(), upper.polyhedron()) {
            (Some(lower), upper) => lower.meets(side, upper),
            (None, Some(upper)) => upper.meets(side.opposite(), None),
            (None, None) => self.region().meets(side, upper.region()),
        }
    }

    /// Each child that holds something, with its half along each axis. With `splits`, each connected part by itself.
    pub fn children(&self, dim: usize, splits: bool) -> Vec<([usize; 3], Self)> {
        match self {
            Self::Polyhedron(polyhedron) => {
                let cell = |part: Polyhedron| {
                    if part.is_untouched() { Self::Untouched } else { Self::Polyhedron(part.into()) }
                };
                polyhedron.children(splits).into_iter().map(|(half, part)| (half, cell(part))).collect()
            }
            Self::Region(region) if !region.is_untouched() => {
                let cell = |part: Region| if part.is_untouched() { Self::Untouched } else { Self::Region(part.into()) };
                region.children(splits).into_iter().map(|(half, part)| (half, cell(part))).collect()
            }
            _ => {
                indices([0, 1, 2].map(|axis| 1 + usize::from(axis < dim))).map(|half| (half, Self::Untouched)).collect()
            }
        }
    }

    /// Asks for the labels of its wall, if it has one. It is the cut of `cell`, and a `leaf` is so many cells wide.
    pub fn find_labels(
        &self,
        topology: &Topology,
        cell: usize,
        leaf: f64,
        labeller: Labeller,
    ) -> Option<Result<WallLabels, String>> {
        match self {
            Self::Untouched => None,
            Self::Region(region) => Some(region.find_labels(topology, cell, leaf, labeller).map(WallLabels::Arcs)),
            Self::Polyhedron(polyhedron) => {
                Some(polyhedron.find_labels(topology, cell, labeller).map(WallLabels::Polygons))
            }
        }
    }

    /// `labels` must have been [found](Self::find_labels) for this cell.
    pub fn set_labels(&mut self, labels: WallLabels) {
        match (self, labels) {
            (Self::Region(region), WallLabels::Arcs(arcs)) => (region.wall, region.labels) = arcs.into_iter().unzip(),
            (Self::Polyhedron(polyhedron), WallLabels::Polygons(labels)) => {
                polyhedron.pieces.iter_mut().zip(labels).for_each(|(piece, labels)| piece.labels = labels);
            }
            _ => unreachable!("the labels were found for another cell"),
        }
    }

    pub fn has_labels(&self, labels: &WallLabels) -> bool {
        match (self, labels) {
            (Self::Region(region), WallLabels::Arcs(arcs)) => {
                region.labelled_wall().map(|(_, label)| label).eq(arcs.iter().map(|&(_, label)| label))
            }
            (Self::Polyhedron(polyhedron), WallLabels::Polygons(labels)) => {
                polyhedron.wall().map(|(label, _)| label).eq(labels.iter().flatten().map(|&label| u32::from(label)))
            }
            _ => false,
        }
    }
}
