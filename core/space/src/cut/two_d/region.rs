//! What the shape leaves of a two-dimensional cell.

use super::arc::Arc;
use super::curved::CurvedTrapezoid;
use super::interval::{Interval, join, overlap};
use super::trapezoids::Trapezoid;
use crate::grid::Side;

/// The inside and the wall of a cell that the wall crosses or touches, in the unit cell.
#[derive(Clone, Debug, Default)]
pub(crate) struct Region {
    /// The inside of the straight pieces; empty if the cell is whole.
    pub trapezoids: Vec<Trapezoid>,
    /// If the wall is curved, what is integrated over in their place.
    pub curved: Vec<CurvedTrapezoid>,
    pub wall: Vec<Arc>,
    /// Of each piece of the wall, once it has been labelled.
    pub labels: Vec<u32>,
    /// The stretches of the sides of the box that count as wall.
    pub walled: Vec<(Side, Interval)>,
}

/// That of a cell which the wall does not touch.
pub(crate) static WHOLE: Region =
    Region { trapezoids: Vec::new(), curved: Vec::new(), wall: Vec::new(), labels: Vec::new(), walled: Vec::new() };

impl Region {
    /// The area inside the straight pieces of the wall.
    pub fn area(&self) -> f64 {
        self.inside().iter().map(Trapezoid::area).sum()
    }

    /// The length of the chords of its wall.
    pub fn wall_length(&self) -> f64 {
        self.wall.iter().map(Arc::extent).map(|[width, height]| width.hypot(height)).sum()
    }

    /// Each piece of the wall, with its label.
    pub fn labelled_wall(&self) -> impl Iterator<Item = (Arc, u32)> {
        self.wall.iter().copied().zip(self.labels.iter().copied().chain(std::iter::repeat(0)))
    }

    /// Whether nothing of the cell lies outside the shape.
    pub fn is_whole(&self) -> bool {
        self.trapezoids.is_empty()
    }

    pub fn is_untouched(&self) -> bool {
        self.is_whole() && self.wall.is_empty()
    }

    /// The trapezoids that fill it, also if it is whole.
    pub fn inside(&self) -> &[Trapezoid] {
        if self.is_whole() { &[Trapezoid::WHOLE] } else { &self.trapezoids }
    }

    /// The stretches of a side of the cell that border on its inside.
    pub fn inside_of_side(&self, side: Side) -> Vec<Interval> {
        join(self.inside().iter().filter_map(|trapezoid| trapezoid.on_side(side)).collect())
    }

    /// Whether its inside meets that of the cell across `side`.
    pub fn meets(&self, side: Side, other: &Self) -> bool {
        let meets = |stretch| other.inside_of_side(side.opposite()).into_iter().any(|other| overlap(stretch, other));
        self.is_whole() && other.is_whole() || self.inside_of_side(side).into_iter().any(meets)
    }

    /// Roughly how far a point lies from its inside, in cells. A whole region also serves for a whole cube.
    pub fn distance(&self, [x, y, z]: [f64; 3]) -> f64 {
        let to = |trapezoid: &Trapezoid| {
            let (height, [left, right]) =
                trapezoid.row(((y - trapezoid.heights[0]) / trapezoid.height()).clamp(0.0, 1.0));
            (y - height).abs().max(left - x).max(x - right)
        };
        self.inside().iter().map(to).fold(f64::INFINITY, f64::min).max(-z).max(z - 1.0)
    }
}
