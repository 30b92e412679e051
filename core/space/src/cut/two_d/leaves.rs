//! The signs of the level set at the corners of a cell's leaves, and just beyond its sides.

use super::interval::{Interval, join, on_side};
use crate::cut::input::TrimError;
use crate::cut::sampler::{SNAP, Sampler, sign};
use crate::grid::{Point, Side};

/// Cells that the wall does not approach are sampled to this depth only.
const SURVEY_DEPTH: u32 = 3;

pub(super) enum Sampled {
    Inside,
    Outside,
    Mixed(Signs),
}

/// The sign of the level set at the corners of a cell's leaves; 0 on the wall.
pub(super) struct Signs {
    /// The grid coordinates of the cell's lower corner.
    pub origin: [f64; 2],
    /// Leaves along each side.
    pub leaves: usize,
    signs: Vec<i8>,
}

impl Signs {
    pub fn at(&self, [i, j]: [usize; 2]) -> i8 {
        self.signs[i + (self.leaves + 1) * j]
    }

    /// The position of a corner in the unit cell.
    pub fn local(&self, corner: [usize; 2]) -> [f64; 2] {
        corner.map(|i| i as f64 / self.leaves as f64)
    }

    pub fn global(&self, local: [f64; 2]) -> [f64; 2] {
        [self.origin[0] + local[0], self.origin[1] + local[1]]
    }

    /// The corners of each leaf, counter-clockwise from its lower left.
    pub fn each_leaf(&self) -> impl Iterator<Item = [[usize; 2]; 4]> + use<> {
        let leaves = self.leaves;
        (0..leaves).flat_map(move |j| (0..leaves).map(move |i| [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]]))
    }
}

/// Samples a cell and a ring of one leaf around it.
fn lattice(sampler: &mut Sampler<2>, origin: [f64; 2], leaves: usize) -> Result<Vec<f64>, TrimError> {
    let at = move |axis: usize, i: usize| origin[axis] + (i as f64 - 1.0) / leaves as f64;
    sampler.values((0..leaves + 3).flat_map(|j| (0..leaves + 3).map(move |i| [at(0, i), at(1, j)])))
}

/// A cell that `has_corner` counts as mixed, since the corner may reach in between the samples.
pub(super) fn sample(
    sampler: &mut Sampler<2>,
    index: [usize; 3],
    depth: u32,
    has_corner: bool,
    unresolved: &mut Vec<Point>,
) -> Result<Sampled, TrimError> {
    let origin = [index[0] as f64, index[1] as f64];
    let is_even = |values: &[f64]| !has_corner && (values.iter().all(|&v| v > 0.0) || values.iter().all(|&v| v < 0.0));
    let mut leaves = 1 << depth.min(SURVEY_DEPTH);
    let mut values = lattice(sampler, origin, leaves)?;
    let mut hidden = hidden_feature(sampler, origin, leaves, &values)?;
    if depth > SURVEY_DEPTH && (hidden.is_some() || !is_even(&values)) {
        leaves = 1 << depth;
        values = lattice(sampler, origin, leaves)?;
        hidden = hidden_feature(sampler, origin, leaves, &values)?;
    }
    unresolved.extend(hidden);
    if is_even(&values) {
        return Ok(if values[0] > 0.0 { Sampled::Inside } else { Sampled::Outside });
    }

    let rows = values.chunks(leaves + 3).skip(1).take(leaves + 1);
    let mut signs =
        Signs { origin, leaves, signs: rows.flat_map(|row| &row[1..leaves + 2]).map(|&v| sign(v)).collect() };
    let is_mixed = |leaf: &[[usize; 2]; 4]| [1, -1].iter().all(|&s| leaf.iter().any(|&corner| signs.at(corner) == s));
    let mut corners: Vec<_> = signs.each_leaf().filter(is_mixed).flatten().collect();
    corners.sort_unstable();
    corners.dedup();
    let places: Vec<_> = corners.iter().map(|&corner| signs.global(signs.local(corner))).collect();
    for ([i, j], snapped) in corners.into_iter().zip(sampler.snapped_signs(&places)?) {
        signs.signs[i + (leaves + 1) * j] = snapped;
    }
    Ok(Sampled::Mixed(signs))
}

/// The parts of `stretches`, on a side of a cell, just beyond which the shape has ended.
pub(super) fn walled_stretches(
    sampler: &mut Sampler<2>,
    index: [usize; 3],
    side: Side,
    stretches: &[Interval],
    leaf: f64,
) -> Result<Vec<Interval>, TrimError> {
    let split = |&[from, to]: &Interval| {
        let leaves = (from / leaf).floor() as usize..(to / leaf).ceil() as usize;
        leaves.map(move |i| [from.max(i as f64 * leaf), to.min((i + 1) as f64 * leaf)])
    };
    let pieces: Vec<Interval> = stretches.iter().flat_map(split).collect();
    let beyond = |[from, to]: &Interval| {
        let middle = on_side(side, (from + to) / 2.0);
        let normal = side.normal();
        [0, 1].map(|axis| index[axis] as f64 + middle[axis] + SNAP * normal[axis])
    };
    let values = sampler.probe(pieces.iter().map(beyond))?;
    Ok(join(pieces.into_iter().zip(values).filter(|&(_, value)| value <= 0.0).map(|(piece, _)| piece).collect()))
}

/// Looks for the other sign wherever the `values` of a [`lattice`] dip towards zero without reaching it.
fn hidden_feature(
    sampler: &mut Sampler<2>,
    origin: [f64; 2],
    leaves: usize,
    values: &[f64],
) -> Result<Option<Point>, TrimError> {
    let width = leaves + 3;
    for (i, j) in (1..width - 1).flat_map(|j| (1..width - 1).map(move |i| (i, j))) {
        let at = i + width * j;
        let [below, above] = [at - width, at + width];
        let ring = [at - 1, at + 1, below, above, below - 1, below + 1, above - 1, above + 1];
        // Most samples fail this first test of the sampler, which is cheaper here.
        if values[at] == 0.0 || ring.iter().any(|&other| values[at].signum() * values[other] < values[at].abs()) {
            continue;
        }
        let start = [origin[0] + (i - 1) as f64 / leaves as f64, origin[1] + (j - 1) as f64 / leaves as f64];
        let steps = (1..=14).map(|round| 0.5f64.powi(round) / leaves as f64);
        if let Some(point) = sampler.hidden_feature(start, values[at], &ring.map(|other| values[other]), 2, steps)? {
            return Ok(Some(point));
        }
    }
    Ok(None)
}
