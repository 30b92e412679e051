//! What the shape leaves of one cell.

use super::bands::Band;
use super::{Arc, Interval, Trapezoid, join, overlap};
use crate::Side;
use crate::carve::Solid;
use crate::grid::indices;

/// What the shape leaves of a cell that the wall crosses or touches.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cut {
    /// The inside of the straight pieces; empty if the cell is whole.
    pub trapezoids: Vec<Trapezoid>,
    /// If the wall is curved, what is integrated over in their place.
    pub bands: Vec<Band>,
    pub wall: Vec<Arc>,
    /// Of each piece of the wall, once it has been labelled.
    pub labels: Vec<u32>,
    /// The stretches of the sides of the box that count as wall.
    pub walled: Vec<(Side, Interval)>,
    /// In three dimensions, this takes the place of all else.
    pub solid: Option<Box<Solid>>,
}

impl Cut {
    /// None if the wall does not touch it.
    pub fn of_solid(solid: Solid) -> Option<Self> {
        (!solid.is_plain()).then(|| Self { solid: Some(solid.into()), ..Self::default() })
    }

    /// The share of the cell that lies inside the straight pieces of the wall.
    pub fn fill(&self) -> f64 {
        self.solid.as_ref().map_or_else(|| self.inside().iter().map(Trapezoid::area).sum(), |solid| solid.fill)
    }

    /// The area of its wall in the unit cell; in two dimensions, the length of the chords.
    pub fn wall_size(&self) -> f64 {
        match &self.solid {
            Some(solid) => solid.wall().map(|(_, [a, b, c])| (b - a).cross(&(c - a)).norm() / 2.0).sum(),
            None => self.wall.iter().map(Arc::extent).map(|[width, height]| width.hypot(height)).sum(),
        }
    }

    /// Each piece of the wall, with its label.
    pub fn pieces(&self) -> impl Iterator<Item = (Arc, u32)> {
        self.wall.iter().copied().zip(self.labels.iter().copied().chain(std::iter::repeat(0)))
    }

    /// Whether nothing of the cell lies outside the shape.
    pub fn is_whole(&self) -> bool {
        self.trapezoids.is_empty() && self.solid.as_ref().is_none_or(|solid| solid.is_whole)
    }

    /// The inside of a two-dimensional cell.
    pub fn inside(&self) -> &[Trapezoid] {
        if self.trapezoids.is_empty() { &[Trapezoid::WHOLE] } else { &self.trapezoids }
    }

    /// The stretches of a side of a two-dimensional cell that border on its inside.
    pub fn inside_of_side(&self, side: Side) -> Vec<Interval> {
        join(self.inside().iter().filter_map(|trapezoid| trapezoid.on_side(side)).collect())
    }

    /// Whether its inside meets that of the cell above it along an axis.
    pub fn meets(&self, upper: &Self, axis: usize) -> bool {
        let side = Side { axis, is_upper: true };
        match (&self.solid, &upper.solid) {
            (Some(own), other) => return own.meets(side, other.as_deref()),
            (None, Some(other)) => return other.meets(side.opposite(), None),
            (None, None) => {}
        }
        let meets = |own| upper.inside_of_side(side.opposite()).into_iter().any(|other| overlap(own, other));
        self.is_whole() && upper.is_whole() || self.inside_of_side(side).into_iter().any(meets)
    }

    /// Roughly how far a point lies from its inside, in cells.
    pub fn distance(&self, [x, y, z]: [f64; 3]) -> f64 {
        if let Some(solid) = &self.solid {
            return solid.distance([x, y, z]);
        }
        let to = |trapezoid: &Trapezoid| {
            let (height, [left, right]) =
                trapezoid.row(((y - trapezoid.heights[0]) / trapezoid.height()).clamp(0.0, 1.0));
            (y - height).abs().max(left - x).max(x - right)
        };
        self.inside().iter().map(to).fold(f64::INFINITY, f64::min).max(-z).max(z - 1.0)
    }

    /// Each child that holds something: its half along each axis, and its cut. With `splits`, each part by itself.
    pub fn children(&self, dim: usize, splits: bool) -> Vec<([usize; 3], Option<Box<Self>>)> {
        if let Some(solid) = &self.solid {
            return solid
                .children(splits)
                .into_iter()
                .map(|(half, own)| (half, Self::of_solid(own).map(Box::new)))
                .collect();
        } else if self.is_plain() {
            return indices([0, 1, 2].map(|axis| 1 + usize::from(axis < dim))).map(|half| (half, None)).collect();
        }
        self.quarters(splits).into_iter().map(|(half, cut)| (half, (!cut.is_plain()).then(|| cut.into()))).collect()
    }

    fn is_plain(&self) -> bool {
        self.is_whole() && self.wall.is_empty()
    }
}

/// That of a cell which the wall does not touch.
pub(crate) static UNCUT: Cut = Cut {
    trapezoids: Vec::new(),
    bands: Vec::new(),
    wall: Vec::new(),
    labels: Vec::new(),
    walled: Vec::new(),
    solid: None,
};
