//! Searches along a line, for the first zero of an expression or for its peak.

use cutform_space::{Mesh, Point};

/// A search starts from so many points in each cell, then narrows down by [`ROUNDS`] of [`PARTS`].
const PER_CELL: f64 = 8.0;
const PARTS: usize = 32;
const ROUNDS: usize = 5;

pub(super) struct Line<'a> {
    pub mesh: &'a Mesh,
    pub from: Point,
    pub to: Point,
    /// The expression at some points; NaN outside the active cells.
    pub values: &'a dyn Fn(&[Point]) -> Vec<f64>,
}

impl Line<'_> {
    fn point(&self, fraction: f64) -> Point {
        std::array::from_fn(|axis| self.from[axis] + fraction * (self.to[axis] - self.from[axis]))
    }

    /// How many equal parts resolve the smallest cells.
    fn parts(&self) -> usize {
        let grid = self.mesh.grid();
        let [start, end] = [self.from, self.to].map(|point| grid.coordinates(point));
        let cells = (0..grid.dim()).map(|axis| {
            let least = (0..grid.cells()[axis]).map(|at| grid.sizes([at; 3])[axis]).fold(f64::INFINITY, f64::min);
            (start[axis] - end[axis]).abs() * (grid.spacing()[axis] / least)
        });
        ((PER_CELL * cells.sum::<f64>() * f64::from(1 << self.mesh.top_level().min(6))) as usize).clamp(PARTS, 1 << 20)
    }

    /// The fraction of the way at which the expression first changes sign, or NaN.
    pub fn crossing(&self) -> f64 {
        let (mut parts, mut low, mut width, mut estimate) = (self.parts(), 0.0, 1.0, f64::NAN);
        for _ in 0..=ROUNDS {
            width /= parts as f64;
            let values = (self.values)(&Vec::from_iter((0..=parts).map(|i| self.point(low + i as f64 * width))));
            let Some(at) = values.windows(2).position(|pair| pair[0] == 0.0 || pair[0].signum() * pair[1] <= 0.0)
            else {
                break;
            };
            (low, parts) = (low + at as f64 * width, PARTS);
            estimate = if values[at] == 0.0 { low } else { low + width * values[at] / (values[at] - values[at + 1]) };
        }
        estimate
    }

    /// The fraction of the way at which the expression is greatest inside the shape; NaN if the line misses that.
    ///
    /// A point inside at which the expression has no value wins, so that the report says so.
    pub fn peak(&self) -> f64 {
        let (mut parts, mut range, mut best) = (self.parts(), [0.0, 1.0], None);
        for _ in 0..=ROUNDS + 1 {
            let width = (range[1] - range[0]) / parts as f64;
            let tried = best.into_iter().chain((0..=parts).map(|i| range[0] + i as f64 * width));
            let inside = Vec::from_iter(tried.filter(|&at| self.mesh.encloses(self.point(at))));
            let values = (self.values)(&Vec::from_iter(inside.iter().map(|&at| self.point(at))));
            let found = inside.into_iter().zip(values).reduce(|a, b| if b.1 > a.1 || b.1.is_nan() { b } else { a });
            let Some((at, _)) = found else { break };
            (parts, range, best) = (PARTS, [(at - width).max(0.0), (at + width).min(1.0)], Some(at));
        }
        best.unwrap_or(f64::NAN)
    }
}
