//! Axis-aligned bounding boxes.

use cutform_plugin::Point;

use crate::vector::{dot, fast_max, fast_min, minus, norm, plus, times};

/// An axis-aligned bounding box (AABB), given by its lower and upper corner.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Aabb {
    pub low: Point,
    pub high: Point,
}

impl Aabb {
    pub const EMPTY: Self = Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };

    pub fn at(point: Point) -> Self {
        Self { low: point, high: point }
    }

    pub fn of(points: &[Point]) -> Self {
        Self::around(points.iter().copied().map(Self::at))
    }

    pub fn around(boxes: impl IntoIterator<Item = Self>) -> Self {
        boxes.into_iter().fold(Self::EMPTY, |all, next| Self {
            low: [0, 1, 2].map(|axis| fast_min(all.low[axis], next.low[axis])),
            high: [0, 1, 2].map(|axis| fast_max(all.high[axis], next.high[axis])),
        })
    }

    pub fn inflated(self, by: f64) -> Self {
        Self { low: minus(self.low, [by; 3]), high: plus(self.high, [by; 3]) }
    }

    pub fn centre(&self) -> Point {
        times(0.5, plus(self.low, self.high))
    }

    pub fn sides(&self) -> Point {
        minus(self.high, self.low)
    }

    pub fn diagonal(&self) -> f64 {
        norm(self.sides())
    }

    /// The squared distance to another box; zero if they intersect.
    #[inline]
    pub fn squared_distance(&self, other: &Self) -> f64 {
        let gap =
            |axis: usize| fast_max(fast_max(self.low[axis] - other.high[axis], other.low[axis] - self.high[axis]), 0.0);
        let gaps = [gap(0), gap(1), gap(2)];
        dot(gaps, gaps)
    }

    /// Whether the ray from a point in the direction +x intersects the box.
    #[inline]
    pub fn intersects_ray(&self, [x, y, z]: Point) -> bool {
        (x <= self.high[0]) & (self.low[1] <= y) & (y <= self.high[1]) & (self.low[2] <= z) & (z <= self.high[2])
    }
}
