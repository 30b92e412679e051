//! The trapezoidal decomposition of a polygon, with horizontal tops and bottoms.
//!
//! Their quadrature points lie in rows of one height, so sum factorisation works on cut cells as on whole ones.

use super::interval::{Interval, ROUNDING, Segment, overlap};
use crate::grid::Side;

/// A part of the unit cell between two heights.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Trapezoid {
    pub heights: Interval,
    /// Where its left edge is at the two heights.
    pub left: [f64; 2],
    pub right: [f64; 2],
}

impl Trapezoid {
    pub const WHOLE: Self = Self { heights: [0.0, 1.0], left: [0.0; 2], right: [1.0; 2] };

    /// The height and the horizontal extent at a fraction of the way up.
    pub fn row(&self, at: f64) -> (f64, Interval) {
        let blend = |[a, b]: [f64; 2]| if a == b { a } else { (1.0 - at) * a + at * b };
        (blend(self.heights), [blend(self.left), blend(self.right)])
    }

    pub fn height(&self) -> f64 {
        self.heights[1] - self.heights[0]
    }

    pub fn area(&self) -> f64 {
        let (_, [left, right]) = self.row(0.5);
        self.height() * (right - left)
    }

    pub fn centre(&self) -> [f64; 3] {
        let (y, [left, right]) = self.row(0.5);
        [(left + right) / 2.0, y, 0.0]
    }

    /// How far its edges lean.
    pub fn slant(&self) -> f64 {
        (self.left[1] - self.left[0]).abs().max((self.right[1] - self.right[0]).abs())
    }

    /// The stretch that it shares with a side of the cell.
    pub fn on_side(&self, side: Side) -> Option<Interval> {
        let end = usize::from(side.is_upper);
        let (touches, stretch) = match side.axis {
            0 => ([self.left, self.right][end] == [end as f64; 2], self.heights),
            _ => (self.heights[end] == end as f64, [self.left[end], self.right[end]]),
        };
        (touches && stretch[1] - stretch[0] > ROUNDING).then_some(stretch)
    }

    /// Whether `above` stands on this one.
    pub fn carries(&self, above: &Self) -> bool {
        (self.heights[1] - above.heights[0]).abs() < ROUNDING
            && overlap([self.left[1], self.right[1]], [above.left[0], above.right[0]])
    }
}

/// The trapezoids that fill the closed, non-crossing loops of `edges`.
pub(super) fn decompose(edges: &[Segment]) -> Vec<Trapezoid> {
    between_edges(edges)
        .into_iter()
        .map(|(_, trapezoid)| trapezoid)
        .filter(|trapezoid| trapezoid.area() > 0.0)
        .collect()
}

/// The same with flat ones too, and each with its left and right edge.
pub(super) fn between_edges(edges: &[Segment]) -> Vec<([usize; 2], Trapezoid)> {
    let position = |edge: usize, y: f64| match edges[edge] {
        [[x, height], _] | [_, [x, height]] if height == y => x,
        [[x0, y0], [x1, y1]] => x0 + (y - y0) / (y1 - y0) * (x1 - x0),
    };
    let trapezoid = |(pair, heights): ([usize; 2], Interval)| {
        let [left, right] = pair.map(|edge| heights.map(|y| position(edge, y)));
        (pair, Trapezoid { heights, left, right })
    };
    spans(edges, position).into_iter().map(trapezoid).collect()
}

/// Each left and right edge that have the inside between them, with the heights over which they do.
///
/// `ends` are those of edges that only rise or fall, and `position` says where one is at a height.
pub(super) fn spans(ends: &[Segment], position: impl Fn(usize, f64) -> f64) -> Vec<([usize; 2], Interval)> {
    let mut heights: Vec<f64> = ends.iter().map(|edge| edge[0][1]).collect();
    heights.sort_by(f64::total_cmp);
    heights.dedup();

    // Each strip between two heights holds pairs of edges. A pair that the strip below has too extends its span.
    let mut spans = Vec::<([usize; 2], Interval)>::new();
    let mut below = Vec::<usize>::new();
    for strip in heights.windows(2).filter(|strip| strip[1] - strip[0] > ROUNDING / 100.0) {
        let bottom = strip[0];
        let top = strip[1];
        let crosses = |&edge: &usize| {
            let [[_, a], [_, b]] = ends[edge];
            a.min(b) <= bottom && top <= a.max(b)
        };
        let middle = |edge: usize| (position(edge, (bottom + top) / 2.0), edge);
        let mut crossing: Vec<_> = (0..ends.len()).filter(crosses).map(middle).collect();
        crossing.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let place = |&[(_, left), (_, right)]: &[(f64, usize); 2]| {
            let at = below.iter().copied().find(|&at| spans[at].0 == [left, right]).unwrap_or(spans.len());
            if at == spans.len() {
                spans.push(([left, right], [bottom; 2]));
            }
            spans[at].1[1] = top;
            at
        };
        below = crossing.as_chunks().0.iter().map(place).collect();
    }
    spans
}
