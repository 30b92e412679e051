//! A piece of wall: a chord, and a polynomial by which the wall stands off from it.

use super::interval::{Interval, Segment};

/// The fractions of its chord at which a curved arc meets the true wall, besides its ends: the Chebyshev points.
pub(super) const NODES: [f64; 7] = [
    0.038_060_233_744_356_62,
    0.146_446_609_406_726_24,
    0.308_658_283_817_455_1,
    0.5,
    0.691_341_716_182_544_9,
    0.853_553_390_593_273_8,
    0.961_939_766_255_643_4,
];

/// Turns and crossings are sought between so many even steps.
const SAMPLES: usize = 16;

/// The points from + s d + s (1 − s) q(s) d⊥ of the unit cell, with the inside on their left.
///
/// Its own parameter runs from 0 to 1 over the stretch `span` of s.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Arc {
    chord: Segment,
    /// The divided differences of q on [`NODES`]; `None` if it is straight.
    bulge: Option<[f64; NODES.len()]>,
    span: Interval,
    /// Kept apart, so that arcs which meet do so to the last digit.
    pub ends: Segment,
}

impl From<Segment> for Arc {
    fn from(chord: Segment) -> Self {
        Self { chord, bulge: None, span: [0.0, 1.0], ends: chord }
    }
}

impl Arc {
    /// `offsets` are to the left of the chord at [`NODES`], in lengths of the chord.
    pub(super) fn through(chord: Segment, offsets: [f64; NODES.len()]) -> Self {
        let mut bulge: [_; NODES.len()] = std::array::from_fn(|i| offsets[i] / (NODES[i] * (1.0 - NODES[i])));
        for order in 1..NODES.len() {
            for i in (order..NODES.len()).rev() {
                bulge[i] = (bulge[i] - bulge[i - 1]) / (NODES[i] - NODES[i - order]);
            }
        }
        Self { bulge: Some(bulge), ..chord.into() }
    }

    pub fn is_curved(&self) -> bool {
        self.bulge.is_some()
    }

    /// The offset from the chord at a fraction of it, and the derivative of that.
    pub(super) fn offset(&self, s: f64) -> [f64; 2] {
        let terms = self.bulge.iter().flat_map(|bulge| bulge.iter().zip(NODES).rev());
        let [q, slope] = terms.fold([0.0; 2], |[q, slope], (c, node)| [q * (s - node) + c, slope * (s - node) + q]);
        [s * (1.0 - s) * q, (1.0 - 2.0 * s) * q + s * (1.0 - s) * slope]
    }

    /// The point at a value of its parameter, and the derivative there.
    pub fn at(&self, at: f64) -> [[f64; 2]; 2] {
        let [[x0, y0], [x1, y1]] = self.chord;
        let length = self.span[1] - self.span[0];
        let dx = x1 - x0;
        let dy = y1 - y0;
        let s = self.span[0] + at * length;
        let [offset, slope] = self.offset(s);
        [
            [x0 + s * dx - offset * dy, y0 + s * dy + offset * dx],
            [length * (dx - slope * dy), length * (dy + slope * dx)],
        ]
    }

    /// The stretch between two values of its parameter.
    pub fn part(&self, stretch: Interval) -> Self {
        let end = |at: f64| if at == 0.0 || at == 1.0 { self.ends[at as usize] } else { self.at(at)[0] };
        if !self.is_curved() {
            return stretch.map(end).into();
        }
        Self {
            span: stretch.map(|at| self.span[0] + at * (self.span[1] - self.span[0])),
            ends: stretch.map(end),
            ..*self
        }
    }

    /// The same in the unit cell of a child, which is the lower or upper `half` along each axis.
    pub(super) fn in_child(&self, half: [usize; 2]) -> Self {
        let zoom = |point: [f64; 2]| [0, 1].map(|axis| 2.0 * point[axis] - half[axis] as f64);
        Self { chord: self.chord.map(zoom), ends: self.ends.map(zoom), ..*self }
    }

    /// A point beside it, on the inside.
    pub(super) fn just_inside(&self, at: f64) -> [f64; 3] {
        let [[x, y], [run, rise]] = self.at(at);
        let step = 1e-8 / run.hypot(rise);
        [x - step * rise, y + step * run, 0.0]
    }

    /// The values of its parameter at which a coordinate passes `value`.
    pub(super) fn crossings(&self, axis: usize, value: f64) -> Vec<f64> {
        if !self.is_curved() {
            let [from, to] = self.ends.map(|end| end[axis] - value);
            return Vec::from_iter((from * to < 0.0).then(|| from / (from - to)));
        }
        let place = |i: usize| i as f64 / SAMPLES as f64;
        let is_beyond = |at: f64| self.at(at)[0][axis] > value;
        let sides: [bool; SAMPLES + 1] = std::array::from_fn(|i| is_beyond(place(i)));
        let changes = (0..SAMPLES).filter(|&i| sides[i] != sides[i + 1]);
        changes.map(|i| bisect([place(i), place(i + 1)], |at| is_beyond(at) == sides[i])).collect()
    }

    /// Where it is at a height. It must only rise or only fall.
    pub(super) fn beside(&self, height: f64) -> f64 {
        self.at(self.reaching(height))[0][0]
    }

    /// How far its ends lie apart along each axis.
    pub fn extent(&self) -> [f64; 2] {
        [0, 1].map(|axis| (self.ends[1][axis] - self.ends[0][axis]).abs())
    }

    /// Its stretches that only rise or only fall.
    pub(super) fn monotone_parts(&self) -> Vec<Self> {
        // A turn closer to an end than this changes the height by no more than rounding.
        const INSET: f64 = 1e-6;
        let places = (0..=SAMPLES).map(|i| (i as f64 / SAMPLES as f64).clamp(INSET, 1.0 - INSET));
        let places = Vec::from_iter(places);
        let rises = |at: f64| self.at(at)[1][1] > 0.0;
        let turns = places.windows(2).filter(|pair| self.is_curved() && rises(pair[0]) != rises(pair[1]));
        let turns = turns.map(|pair| bisect([pair[0], pair[1]], |at| rises(at) == rises(pair[0])));
        let bounds = Vec::from_iter([0.0].into_iter().chain(turns).chain([1.0]));
        bounds.windows(2).map(|pair| self.part([pair[0], pair[1]])).collect()
    }

    /// The value of its parameter at a height. It must only rise or only fall.
    pub(super) fn reaching(&self, height: f64) -> f64 {
        match self.ends.map(|end| end[1]) {
            [start, _] if start == height => 0.0,
            [_, end] if end == height => 1.0,
            [start, end] if !self.is_curved() => (height - start) / (end - start),
            [start, end] => bisect([0.0, 1.0], |at| (self.at(at)[0][1] < height) == (start < end)),
        }
    }
}

/// Where `is_before` stops holding.
fn bisect(mut bracket: Interval, is_before: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..52 {
        let middle = (bracket[0] + bracket[1]) / 2.0;
        bracket[usize::from(!is_before(middle))] = middle;
    }
    bracket[0]
}
