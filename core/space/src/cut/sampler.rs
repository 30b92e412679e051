//! Everything that asks the level set, in two or three dimensions: its values, signs, roots and hidden features.
//!
//! Only signs decide the shape, so a level set need not be a distance, evenly scaled, or even continuous. Only
//! the sharp edges of a solid need its gradient.

use super::input::{LevelSet, TrimError};
use super::roots;
use crate::grid::{Grid, Point, indices};

/// A vertex within this many cells of the wall is taken to lie on it, so that rounding leaves no slivers.
pub(super) const SNAP: f64 = 1e-6;

/// Bisections of an edge before the last bracket is interpolated.
pub(super) const BISECTIONS: usize = 24;

/// The multiples of its direction at which a ray looks for the wall, and the bisections of the stretch that holds it.
const STRIDES: [f64; 4] = [0.0, 0.04, 0.2, 0.6];
const NODE_BISECTIONS: usize = 20;

/// The directions in which snapping looks: to the neighbours on a square lattice, and to the corners of a cube.
const AROUND_2D: [Point; 8] = [
    [-1., -1., 0.],
    [0., -1., 0.],
    [1., -1., 0.],
    [-1., 0., 0.],
    [1., 0., 0.],
    [-1., 1., 0.],
    [0., 1., 0.],
    [1., 1., 0.],
];
const AROUND_3D: [Point; 8] = [
    [-1., -1., -1.],
    [1., -1., -1.],
    [-1., 1., -1.],
    [1., 1., -1.],
    [-1., -1., 1.],
    [1., -1., 1.],
    [-1., 1., 1.],
    [1., 1., 1.],
];

/// 1 inside the shape, −1 outside, and 0 on the wall.
pub(super) fn sign(value: f64) -> i8 {
    i8::from(value > 0.0) - i8::from(value < 0.0)
}

/// Evaluates a level set at *places*, which are given by `D` grid coordinates.
pub(super) struct Sampler<'a, const D: usize> {
    grid: &'a Grid,
    level_set: LevelSet<'a>,
    /// The points of the last evaluation.
    points: Vec<Point>,
}

/// Both sides of a periodic seam are the same place, so that their polyhedra match. In two dimensions they are sampled
/// apart, and the stretches that do not match become wall.
#[inline]
fn wrapped<const D: usize>(grid: &Grid, place: [f64; D]) -> [f64; D] {
    std::array::from_fn(|axis| match D == 3 && grid.is_periodic(axis) {
        true => place[axis].rem_euclid(grid.cells()[axis] as f64),
        false => place[axis],
    })
}

#[inline]
fn point_at<const D: usize>(grid: &Grid, place: [f64; D]) -> Point {
    grid.point(std::array::from_fn(|axis| if axis < D { place[axis] } else { 0.0 }))
}

impl<'a, const D: usize> Sampler<'a, D> {
    pub fn new(grid: &'a Grid, level_set: LevelSet<'a>) -> Self {
        Self { grid, level_set, points: Vec::new() }
    }

    pub fn grid(&self) -> &'a Grid {
        self.grid
    }

    /// The level set at some places, NaN included.
    pub fn probe(&mut self, places: impl Iterator<Item = impl Into<[f64; D]>>) -> Result<Vec<f64>, TrimError> {
        self.points.clear();
        self.points.reserve(places.size_hint().0);
        places.for_each(|place| self.points.push(point_at(self.grid, place.into())));
        let mut values = vec![0.0; self.points.len()];
        if !values.is_empty() {
            (self.level_set)(&self.points, &mut values).map_err(TrimError::LevelSet)?;
        }
        Ok(values)
    }

    /// The level set at the nearest places in the box, where it must be a number.
    pub fn values(&mut self, places: impl Iterator<Item = impl Into<[f64; D]>>) -> Result<Vec<f64>, TrimError> {
        let grid = self.grid;
        let in_box = |place: [f64; D]| -> [f64; D] {
            std::array::from_fn(|axis| place[axis].clamp(0.0, grid.cells()[axis] as f64))
        };
        let values = self.probe(places.map(|place| in_box(wrapped(grid, place.into()))))?;
        match values.iter().position(|value| value.is_nan()) {
            Some(at) => Err(TrimError::NotANumber(self.points[at])),
            None => Ok(values),
        }
    }

    /// The signs of the `values` at some places, with 0 for each that changes within [`SNAP`].
    pub fn snap(&mut self, places: &[[f64; D]], values: &[f64]) -> Result<Vec<i8>, TrimError> {
        let grid = self.grid;
        let directions = if D == 2 { AROUND_2D } else { AROUND_3D };
        let around = |place: &[f64; D]| {
            directions.map(|direction| wrapped::<D>(grid, std::array::from_fn(|a| place[a] + SNAP * direction[a])))
        };
        let rings = self.probe(places.iter().flat_map(around))?;
        let snapped = |(&centre, ring): (&f64, &[f64])| {
            if ring.iter().any(|&value| sign(value) * sign(centre) < 0) { 0 } else { sign(centre) }
        };
        Ok(values.iter().zip(rings.chunks(directions.len())).map(snapped).collect())
    }

    /// The sign at each place, or 0 if it changes within [`SNAP`].
    pub fn snapped_signs(&mut self, places: &[[f64; D]]) -> Result<Vec<i8>, TrimError> {
        let values = self.values(places.iter().copied())?;
        self.snap(places, &values)
    }

    /// How far along each segment the sign changes; NaN if its ends agree.
    pub fn crossings(&mut self, segments: &[[[f64; D]; 2]], bisections: usize) -> Result<Vec<f64>, TrimError> {
        let ends = self.values(segments.as_flattened().iter().copied())?;
        let (ends, _) = ends.as_chunks::<2>();
        let crossed = Vec::from_iter((0..segments.len()).filter(|&i| (ends[i][0] > 0.0) != (ends[i][1] > 0.0)));
        let place = |&(i, at): &(usize, f64)| -> [f64; D] {
            let [from, to] = segments[crossed[i]];
            std::array::from_fn(|axis| from[axis] + at * (to[axis] - from[axis]))
        };
        let brackets = crossed.iter().map(|&i| ends[i]);
        let found = roots::crossings(brackets, bisections, roots::FIRST_BISECTIONS, |asked| {
            self.values(asked.iter().map(place))
        })?;
        let mut shares = vec![f64::NAN; segments.len()];
        crossed.iter().zip(found).for_each(|(&i, share)| shares[i] = share);
        Ok(shares)
    }

    /// For each place and a direction that leads out of the shape, the multiple of that direction at which the wall is.
    /// It is 0 if the wall is not within about half of it.
    pub fn nearest_crossings(&mut self, rays: &[[[f64; D]; 2]]) -> Result<Vec<f64>, TrimError> {
        let place =
            |ray: usize, at: f64| -> [f64; D] { std::array::from_fn(|a| rays[ray][0][a] + at * rays[ray][1][a]) };
        let mut last = self.values(rays.iter().map(|ray| ray[0]))?;
        let mut open = Vec::from_iter((0..rays.len()).filter(|&ray| last[ray] != 0.0));
        // Each ray that has met the wall, with the multiples and the values on both sides of it.
        let mut brackets = Vec::new();
        for strides in STRIDES.windows(2) {
            let further = self.values(open.iter().map(|&ray| place(ray, strides[1].copysign(last[ray]))))?;
            let mut further = further.into_iter();
            open.retain(|&ray| {
                let value = further.next().expect("each open ray has a value");
                let is_crossed = sign(value) != sign(last[ray]);
                if is_crossed {
                    brackets.push((ray, [0, 1].map(|end| strides[end].copysign(last[ray])), [last[ray], value]));
                }
                last[ray] = value;
                !is_crossed
            });
        }
        let multiple = |bracket: usize, share: f64| {
            let (_, [from, to], _) = brackets[bracket];
            from + share * (to - from)
        };
        let ends = brackets.iter().map(|&(_, _, values)| values);
        let found = roots::crossings(ends, NODE_BISECTIONS, 0, |asked| {
            self.values(asked.iter().map(|&(bracket, share)| place(brackets[bracket].0, multiple(bracket, share))))
        })?;
        let mut multiples = vec![0.0; rays.len()];
        found
            .into_iter()
            .enumerate()
            .for_each(|(bracket, share)| multiples[brackets[bracket].0] = multiple(bracket, share));
        Ok(multiples)
    }

    /// Looks for the other sign near a sample whose `value` is closer to zero than all those of the `ring` around it.
    ///
    /// This is a pattern search from `start`, on a lattice of `reach` points each way, with each of the `steps` in turn.
    pub fn hidden_feature(
        &mut self,
        start: [f64; D],
        value: f64,
        ring: &[f64],
        reach: usize,
        steps: impl Iterator<Item = f64>,
    ) -> Result<Option<Point>, TrimError> {
        let side = value.signum();
        let mut lowest = value.abs();
        if ring.iter().any(|other| side * other < lowest) {
            return Ok(None);
        }
        let rise = ring.iter().map(|other| side * other - lowest).fold(0.0, f64::max);
        if lowest > 1.5 * rise {
            return Ok(None);
        }
        // Of equal values the first wins. The second axis runs fastest in two dimensions, and the first in three.
        let pattern = indices([0, 1, 2].map(|axis| if axis < D { 2 * reach + 1 } else { 1 }));
        let pattern = pattern.map(|[i, j, k]| if D == 2 { [j, i, k] } else { [i, j, k] });
        let pattern = Vec::from_iter(pattern.map(|index| index.map(|i| i as f64 - reach as f64)));
        let mut best = start;
        for step in steps {
            let place = |offset: &[f64; 3]| std::array::from_fn(|axis| best[axis] + step * offset[axis]);
            let places: Vec<[f64; D]> = pattern.iter().map(place).collect();
            for (&place, value) in places.iter().zip(self.values(places.iter().copied())?) {
                if side * value < lowest {
                    best = place;
                    lowest = side * value;
                }
            }
        }
        Ok((lowest < -SNAP * rise).then(|| point_at(self.grid, best)))
    }
}

/// Collects results that were computed in parallel. Which error is the first does not depend on the threads.
pub(super) fn first_error<T>(results: Vec<Result<T, TrimError>>) -> Result<Vec<T>, TrimError> {
    results.into_iter().collect()
}
