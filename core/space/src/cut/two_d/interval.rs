//! Segments in the unit square, and stretches of its sides.

use crate::grid::Side;

/// A straight piece of wall in the unit cell, with the inside on its left.
pub(crate) type Segment = [[f64; 2]; 2];

/// A stretch of one side of the unit cell.
pub(crate) type Interval = [f64; 2];

/// Lengths in the unit cell below this are rounding.
pub(crate) const ROUNDING: f64 = 1e-12;

/// The point at `at` along a side of the unit square.
pub(crate) fn on_side(side: Side, at: f64) -> [f64; 3] {
    let mut point = [at, at, 0.0];
    point[side.axis] = f64::from(side.is_upper);
    point
}

/// A stretch of a side of the unit square, run counter-clockwise.
pub(super) fn along(side: Side, [from, to]: Interval) -> Segment {
    let ends = if side.is_upper == (side.axis == 0) { [from, to] } else { [to, from] };
    ends.map(|at| on_side(side, at)).map(|[x, y, _]| [x, y])
}

/// The parts of `intervals` that lie in none of `holes`.
pub(crate) fn subtract(intervals: Vec<Interval>, holes: &[Interval]) -> Vec<Interval> {
    holes.iter().fold(intervals, |rest, &[start, end]| {
        let parts = rest.into_iter().flat_map(|[a, b]| [[a, b.min(start)], [a.max(end), b]]);
        parts.filter(|[a, b]| b - a > ROUNDING).collect()
    })
}

/// Sorts intervals and joins those that touch.
pub(crate) fn join(mut intervals: Vec<Interval>) -> Vec<Interval> {
    intervals.sort_by(|a, b| a[0].total_cmp(&b[0]));
    intervals.dedup_by(|next, last| {
        let touches = next[0] - last[1] < ROUNDING;
        if touches {
            last[1] = next[1];
        }
        touches
    });
    intervals
}

/// Whether two intervals share more than rounding.
pub(crate) fn overlap(a: Interval, b: Interval) -> bool {
    a[1].min(b[1]) - a[0].max(b[0]) > ROUNDING
}
