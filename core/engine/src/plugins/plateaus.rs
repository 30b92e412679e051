//! Gives a sign to a level set where it vanishes on a whole region, as `max(f, 0)` does.
//!
//! The cut takes a zero for a point of the wall, and a shape that holds another can turn no zero inside out. So a tie
//! stays zero only if the level beside it is no tie.

use cutform_plugin::{Bounds, Point, Result};

/// The step to the point beside a tie, as a share of its largest coordinate. No likely wall runs in its direction.
const STEP: Point = [0.819e-11, 0.671e-11, 0.549e-11];

/// The level on a plateau, as a share of the box. In a combination, the wall is labelled by the member whose level is
/// the nearest to zero, so it must be above the error of other walls and below the distance to them.
const HEIGHT: f64 = 1e-4;

/// The same in metres, while the box is unknown.
const LEAST_HEIGHT: f64 = 1e-15;

pub(super) struct Plateaus {
    /// The size of the level at a tie. A plateau is inside if that is positive.
    tie: f64,
    height: f64,
    dim: usize,
}

impl Plateaus {
    pub fn new(tie: f64, Bounds { dim, from, to }: Bounds) -> Self {
        let size = (0..dim).map(|axis| to[axis] - from[axis]).fold(0.0, f64::max);
        Self { tie, height: if size.is_normal() { HEIGHT * size } else { LEAST_HEIGHT }, dim }
    }

    /// Fills in the levels of `level_set`, with its ties settled.
    pub fn level(
        &self,
        points: &[Point],
        levels: &mut [f64],
        level_set: impl Fn(&[Point], &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        level_set(points, levels)?;
        let is_tie = |level: &f64| level.abs() == self.tie;
        if !levels.iter().any(is_tie) {
            return Ok(());
        }
        let ties = Vec::from_iter((0..levels.len()).filter(|&at| is_tie(&levels[at])));
        let mut beside = vec![f64::NAN; ties.len()];
        level_set(&Vec::from_iter(ties.iter().map(|&at| self.beside(points[at]))), &mut beside)?;
        for (at, beside) in ties.into_iter().zip(beside) {
            levels[at] = match is_tie(&beside) || beside.is_nan() {
                true if levels[at] > 0.0 => self.height,
                true => -self.height,
                false => 0.0,
            };
        }
        Ok(())
    }

    fn beside(&self, mut point: Point) -> Point {
        let scale = point.iter().fold(self.height, |largest, x| x.abs().max(largest));
        (0..self.dim).for_each(|axis| point[axis] += scale * STEP[axis]);
        point
    }
}
