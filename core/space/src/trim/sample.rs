//! Everything that asks the level set: signs at the leaves' corners, crossings, and features between the samples.
//!
//! Only signs decide the shape, so a level set need not be a distance, evenly scaled, or even continuous.

use super::{Interval, LevelSet, TrimError, join, on_side};
use crate::{Grid, Point, Side, roots};

/// A corner within this many cells of the wall is taken to lie on it, so that rounding leaves no slivers.
pub(crate) const SNAP: f64 = 1e-6;

/// Cells that the wall does not approach are sampled to this depth only.
const SURVEY_DEPTH: u32 = 3;

/// Bisections of an edge before the last bracket is interpolated.
pub(crate) const BISECTIONS: usize = 24;

const AROUND: [[f64; 2]; 8] = [[-1., -1.], [0., -1.], [1., -1.], [-1., 0.], [1., 0.], [-1., 1.], [0., 1.], [1., 1.]];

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

fn sign(value: f64) -> i8 {
    i8::from(value > 0.0) - i8::from(value < 0.0)
}

pub(super) struct Sampler<'a> {
    grid: &'a Grid,
    level_set: LevelSet<'a>,
    points: Vec<Point>,
}

impl<'a> Sampler<'a> {
    pub fn new(grid: &'a Grid, level_set: LevelSet<'a>) -> Self {
        Self { grid, level_set, points: Vec::new() }
    }

    /// The level set at places in grid coordinates, NaN included.
    pub fn probe(&mut self, places: impl Iterator<Item = [f64; 2]>) -> Result<Vec<f64>, TrimError> {
        self.points.clear();
        places.for_each(|[x, y]| self.points.push(self.grid.point([x, y, 0.0])));
        let mut values = vec![0.0; self.points.len()];
        if !values.is_empty() {
            (self.level_set)(&self.points, &mut values).map_err(TrimError::LevelSet)?;
        }
        Ok(values)
    }

    /// The level set at the nearest places in the box, where it must be a number.
    pub fn values(&mut self, places: impl Iterator<Item = [f64; 2]>) -> Result<Vec<f64>, TrimError> {
        let cells = self.grid.cells();
        let values = self.probe(places.map(|place| [0, 1].map(|axis| place[axis].clamp(0.0, cells[axis] as f64))))?;
        match values.iter().position(|value| value.is_nan()) {
            Some(at) => Err(TrimError::NotANumber(self.points[at])),
            None => Ok(values),
        }
    }

    /// Samples a cell and a ring of one leaf around it.
    fn lattice(&mut self, origin: [f64; 2], leaves: usize) -> Result<Vec<f64>, TrimError> {
        let at = move |axis: usize, i: usize| origin[axis] + (i as f64 - 1.0) / leaves as f64;
        self.values((0..leaves + 3).flat_map(|j| (0..leaves + 3).map(move |i| [at(0, i), at(1, j)])))
    }

    /// A cell that `has_corner` counts as mixed, since the corner may reach in between the samples.
    pub fn sample(
        &mut self,
        index: [usize; 3],
        depth: u32,
        has_corner: bool,
        unresolved: &mut Vec<Point>,
    ) -> Result<Sampled, TrimError> {
        let origin = [index[0] as f64, index[1] as f64];
        let is_even =
            |values: &[f64]| !has_corner && (values.iter().all(|&v| v > 0.0) || values.iter().all(|&v| v < 0.0));
        let mut leaves = 1 << depth.min(SURVEY_DEPTH);
        let mut values = self.lattice(origin, leaves)?;
        let mut hidden = self.hidden_feature(origin, leaves, &values)?;
        if depth > SURVEY_DEPTH && (hidden.is_some() || !is_even(&values)) {
            leaves = 1 << depth;
            values = self.lattice(origin, leaves)?;
            hidden = self.hidden_feature(origin, leaves, &values)?;
        }
        unresolved.extend(hidden);
        if is_even(&values) {
            return Ok(if values[0] > 0.0 { Sampled::Inside } else { Sampled::Outside });
        }

        let rows = values.chunks(leaves + 3).skip(1).take(leaves + 1);
        let mut signs =
            Signs { origin, leaves, signs: rows.flat_map(|row| &row[1..leaves + 2]).map(|&v| sign(v)).collect() };
        let is_mixed =
            |leaf: &[[usize; 2]; 4]| [1, -1].iter().all(|&s| leaf.iter().any(|&corner| signs.at(corner) == s));
        let mut corners: Vec<_> = signs.each_leaf().filter(is_mixed).flatten().collect();
        corners.sort_unstable();
        corners.dedup();
        let places: Vec<_> = corners.iter().map(|&corner| signs.global(signs.local(corner))).collect();
        for ([i, j], snapped) in corners.into_iter().zip(self.snapped_signs(&places)?) {
            signs.signs[i + (leaves + 1) * j] = snapped;
        }
        Ok(Sampled::Mixed(signs))
    }

    /// The sign at each place, or 0 if it changes within [`SNAP`].
    pub fn snapped_signs(&mut self, places: &[[f64; 2]]) -> Result<Vec<i8>, TrimError> {
        let centres = self.values(places.iter().copied())?;
        let rings = self.probe(places.iter().flat_map(|&[x, y]| AROUND.map(|[a, b]| [x + SNAP * a, y + SNAP * b])))?;
        let snap = |(&centre, ring): (&f64, &[f64])| {
            if ring.iter().any(|&value| sign(value) * sign(centre) < 0) { 0 } else { sign(centre) }
        };
        Ok(centres.iter().zip(rings.chunks(AROUND.len())).map(snap).collect())
    }

    /// How far along each edge the sign changes.
    pub fn crossings(&mut self, edges: &[[[f64; 2]; 2]]) -> Result<Vec<f64>, TrimError> {
        let place = |[from, to]: &[[f64; 2]; 2], at: f64| [0, 1].map(|axis| from[axis] + at * (to[axis] - from[axis]));
        let ends = self.values(edges.as_flattened().iter().copied())?;
        roots::crossings(ends.as_chunks().0.iter().copied(), BISECTIONS, |asked| {
            self.values(asked.iter().map(|&(edge, at)| place(&edges[edge], at)))
        })
    }

    /// The parts of `stretches`, on a side of a cell, just beyond which the shape has ended.
    pub fn where_wall_is(
        &mut self,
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
            let (middle, normal) = (on_side(side, (from + to) / 2.0), side.normal());
            [0, 1].map(|axis| index[axis] as f64 + middle[axis] + SNAP * normal[axis])
        };
        let values = self.probe(pieces.iter().map(beyond))?;
        Ok(join(pieces.into_iter().zip(values).filter(|&(_, value)| value <= 0.0).map(|(piece, _)| piece).collect()))
    }

    /// Looks for the other sign wherever the samples dip towards zero without reaching it.
    fn hidden_feature(&mut self, origin: [f64; 2], leaves: usize, values: &[f64]) -> Result<Option<Point>, TrimError> {
        let width = leaves + 3;
        for (i, j) in (1..width - 1).flat_map(|j| (1..width - 1).map(move |i| (i, j))) {
            let at = i + width * j;
            let (size, side) = (values[at].abs(), values[at].signum());
            let ring = [
                at - 1,
                at + 1,
                at - width,
                at + width,
                at - width - 1,
                at - width + 1,
                at + width - 1,
                at + width + 1,
            ];
            if size == 0.0 || ring.iter().any(|&other| side * values[other] < size) {
                continue;
            }
            let rise = ring.iter().map(|&other| side * values[other] - size).fold(0.0, f64::max);
            if size > 1.5 * rise {
                continue;
            }
            let mut best = [origin[0] + (i - 1) as f64 / leaves as f64, origin[1] + (j - 1) as f64 / leaves as f64];
            let mut lowest = size;
            for step in (1..=14).map(|round| 0.5f64.powi(round) / leaves as f64) {
                let offsets = (-2..=2).flat_map(|a| (-2..=2).map(move |b| [f64::from(a), f64::from(b)]));
                let places: Vec<_> = offsets.map(|[a, b]| [best[0] + step * a, best[1] + step * b]).collect();
                for (&place, value) in places.iter().zip(self.values(places.iter().copied())?) {
                    if side * value < lowest {
                        (best, lowest) = (place, side * value);
                    }
                }
            }
            if lowest < -SNAP * rise {
                return Ok(Some(self.grid.point([best[0], best[1], 0.0])));
            }
        }
        Ok(None)
    }
}
