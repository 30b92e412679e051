//! Everything that asks the level set about one cell. As in two dimensions, only its sign decides the shape.

use rustc_hash::FxHashMap;

use super::piece::{Bends, Piece, Vector, area, components, ends, mean, place};
use super::solid::Solid;
use crate::grid::{flatten, indices, unflatten};
use crate::trim::{BISECTIONS, SNAP};
use crate::{Grid, LevelSet, Point, TrimError, roots};

/// A loop within this many leaves of a plane is flat.
const PLANE: f64 = 1e-9;

/// An apex stands this many times as far from its loop as the wall does. A pyramid holds a third of its prism, and a
/// dome over the same base about two thirds, so the volume then errs to neither side.
const OVERSHOOT: f64 = 2.0;

pub(super) enum Sampled {
    /// All samples have one sign.
    Even {
        is_inside: bool,
    },
    Mixed(Solid),
}

#[derive(Clone, Copy)]
pub(super) struct Sampler<'a> {
    pub grid: &'a Grid,
    pub level_set: LevelSet<'a>,
}

impl Sampler<'_> {
    /// The level set at places in grid coordinates, NaN included.
    pub fn probe(&self, places: impl Iterator<Item = Vector>) -> Result<Vec<f64>, TrimError> {
        let points = Vec::from_iter(places.map(|place| self.grid.point(place.into())));
        let mut values = vec![0.0; points.len()];
        if !values.is_empty() {
            (self.level_set)(&points, &mut values).map_err(TrimError::LevelSet)?;
        }
        Ok(values)
    }

    /// Both sides of a periodic seam are the same place.
    fn wrapped(&self, place: Vector) -> Vector {
        place.map_with_location(|axis, _, at| match self.grid.is_periodic(axis) {
            true => at.rem_euclid(self.grid.cells()[axis] as f64),
            false => at,
        })
    }

    /// The level set at the nearest places in the box, where it must be a number.
    fn values(&self, places: impl Iterator<Item = Vector>) -> Result<Vec<f64>, TrimError> {
        let cells = Vector::from(self.grid.cells().map(|count| count as f64));
        let places = Vec::from_iter(places.map(|place| self.wrapped(place).sup(&Vector::zeros()).inf(&cells)));
        let values = self.probe(places.iter().copied())?;
        match values.iter().position(|value| value.is_nan()) {
            Some(at) => Err(TrimError::NotANumber(self.grid.point(places[at].into()))),
            None => Ok(values),
        }
    }

    /// How far along each segment the sign changes; NaN if its ends agree.
    fn crossings(&self, segments: &[[Vector; 2]], bisections: usize) -> Result<Vec<f64>, TrimError> {
        let ends = self.values(segments.as_flattened().iter().copied())?;
        let ends = ends.as_chunks::<2>().0;
        let open = Vec::from_iter((0..segments.len()).filter(|&i| (ends[i][0] > 0.0) != (ends[i][1] > 0.0)));
        let place = |&(i, at): &(usize, f64)| {
            let [from, to] = segments[open[i]];
            from + at * (to - from)
        };
        let found =
            roots::crossings(open.iter().map(|&i| ends[i]), bisections, |asked| self.values(asked.iter().map(place)))?;
        let mut shares = vec![f64::NAN; segments.len()];
        open.iter().zip(found).for_each(|(&i, share)| shares[i] = share);
        Ok(shares)
    }

    fn lattice(&self, index: [usize; 3], size: usize) -> Result<(Vec<Vector>, Vec<f64>), TrimError> {
        let vertex = |at: [usize; 3]| Vector::from_fn(|axis, _| index[axis] as f64 + at[axis] as f64 / size as f64);
        let places = Vec::from_iter(indices([size + 1; 3]).map(vertex));
        self.values(places.iter().copied()).map(|values| (places, values))
    }

    /// Whether all samples of a cell are inside, if they agree and stay well away from zero.
    ///
    /// A level set that is flat and small gives no sign of a wall between the samples, so it gets twice as many.
    pub fn survey(&self, index: [usize; 3], size: usize) -> Result<Option<bool>, TrimError> {
        let values = self.lattice(index, size)?.1;
        let [low, high] = values.iter().fold([f64::MAX, f64::MIN], |[low, high], &own| [low.min(own), high.max(own)]);
        if low == high && low.abs() < self.grid.cell_size() / 2.0 {
            let is_flat = self.lattice(index, 2 * size)?.1.iter().all(|&value| value == low);
            return Ok((is_flat && low != 0.0).then_some(low > 0.0));
        }
        Ok((low.max(-high) > (high - low) / size as f64).then_some(low > 0.0))
    }

    /// Samples a cell with `size` leaves along each edge.
    pub fn sample(
        &self,
        index: [usize; 3],
        size: usize,
        is_curved: bool,
        unresolved: &mut Vec<Point>,
    ) -> Result<Sampled, TrimError> {
        let (places, values) = self.lattice(index, size)?;
        if values.iter().all(|&value| value > 0.0) || values.iter().all(|&value| value < 0.0) {
            let nearest = (0..values.len()).min_by(|&a, &b| values[a].abs().total_cmp(&values[b].abs())).unwrap_or(0);
            unresolved.extend(self.hidden_feature(places[nearest], values[nearest], 1.0 / size as f64)?);
            return Ok(Sampled::Even { is_inside: values[0] > 0.0 });
        }
        let vertex = |leaf: [usize; 3], corner: u8| {
            flatten([0, 1, 2].map(|a| leaf[a] + usize::from(corner >> a & 1)), [size + 1; 3])
        };
        let signs = self.snapped(
            &places,
            &values,
            indices([size; 3]).map(|leaf| std::array::from_fn(|c| vertex(leaf, c as u8))),
        )?;

        let (mut pieces, mut edges) = (Vec::new(), FxHashMap::default());
        for leaf in indices([size; 3]) {
            let those =
                |least: i8| (0..8).filter(|&c| signs[vertex(leaf, c)] >= least).fold(0u8, |set, c| set | 1 << c);
            let is_inside = |corners: u8| match (corners, those(1)) {
                (u8::MAX, 0) => {
                    Ok(self.values([places[vertex(leaf, 0)].add_scalar(0.5 / size as f64)].into_iter())?[0] > 0.0)
                }
                (_, inside) => Ok::<_, TrimError>(corners & inside != 0),
            };
            for corners in components(those(0)) {
                if is_inside(corners)? {
                    pieces.push(Piece { corners, ..Piece::whole(leaf) });
                }
            }
            let crossed = (0..12).filter(|_| those(1) != 0).map(|edge| ends(edge).map(|corner| vertex(leaf, corner)));
            edges.extend(crossed.filter(|&[a, b]| signs[a] * signs[b] < 0).map(|own| (own, 0.0)));
        }
        let segments = Vec::from_iter(edges.keys().map(|own| own.map(|end| places[end])));
        edges.values_mut().zip(self.crossings(&segments, BISECTIONS)?).for_each(|(share, found)| *share = found);
        for piece in pieces.iter_mut().filter(|piece| piece.corners != u8::MAX) {
            let crossing = |edge: usize| {
                let own = ends(edge).map(|corner| vertex(piece.leaf.map(usize::from), corner));
                // An edge from a corner on the wall is left there.
                edges.get(&own).copied().unwrap_or(f64::from(signs[own[0]] != 0))
            };
            piece.bends = Some(Box::new(Bends { crossings: std::array::from_fn(crossing), apexes: Vec::new() }));
        }
        self.raise_apexes(&mut pieces, (places[0], size), is_curved)?;
        let mut solid = Solid::new(size, pieces);
        solid.close_within();
        Ok(Sampled::Mixed(solid))
    }

    /// The sign at each vertex; 0 if it is of a leaf with both signs, and within [`SNAP`] of the wall.
    fn snapped(
        &self,
        places: &[Vector],
        values: &[f64],
        leaves: impl Iterator<Item = [usize; 8]>,
    ) -> Result<Vec<i8>, TrimError> {
        let sign = |value: f64| i8::from(value > 0.0) - i8::from(value < 0.0);
        let mut signs = Vec::from_iter(values.iter().map(|&value| sign(value)));
        let mut near =
            Vec::from_iter(leaves.filter(|leaf| leaf.iter().any(|&own| signs[own] != signs[leaf[0]])).flatten());
        near.sort_unstable();
        near.dedup();
        let around = |&vertex: &usize| {
            (0..8).map(move |corner| self.wrapped(places[vertex] + SNAP * (2.0 * place(corner)).add_scalar(-1.0)))
        };
        for (&vertex, ring) in near.iter().zip(self.probe(near.iter().flat_map(around))?.chunks(8)) {
            if ring.iter().any(|&value| sign(value) * signs[vertex] < 0) {
                signs[vertex] = 0;
            }
        }
        Ok(signs)
    }

    /// Gives an apex to each loop that is not flat, or under which the wall is not.
    fn raise_apexes(
        &self,
        pieces: &mut [Piece],
        (origin, size): (Vector, usize),
        is_curved: bool,
    ) -> Result<(), TrimError> {
        let (mut loops, mut segments) = (Vec::new(), Vec::new());
        for (at, piece) in pieces.iter().enumerate() {
            for own in piece.loops() {
                let (centre, normal) = (mean(&own), area(&own).try_normalize(0.0).unwrap_or_default());
                let is_flat = own.iter().all(|vertex| normal.dot(&(vertex - centre)).abs() < PLANE);
                let reach = normal * own.iter().map(|vertex| (vertex - centre).norm()).fold(0.0, f64::max) / 2.0;
                let global = |point: Vector| origin + (Vector::from(piece.leaf.map(f64::from)) + point) / size as f64;
                segments.extend(is_curved.then(|| [global(centre - reach), global(centre + reach)]));
                loops.push((at, centre, reach, is_flat));
            }
        }
        let shares = self.crossings(&segments, BISECTIONS / 2)?.into_iter().chain(std::iter::repeat(f64::NAN));
        for ((at, centre, reach, is_flat), share) in loops.into_iter().zip(shares) {
            let rise = if share.is_nan() { Vector::zeros() } else { OVERSHOOT * (2.0 * share - 1.0) * reach };
            // It stays in its leaf, where it can cross no other loop's triangles.
            let room = (0..3).map(|a| 0.9 * if rise[a] > 0.0 { 1.0 - centre[a] } else { centre[a] } / rise[a].abs());
            let apex = centre + room.fold(1.0, f64::min) * rise;
            let apex = (!is_flat || (apex - centre).norm() > SNAP * size as f64).then_some(apex);
            pieces[at].bends.iter_mut().for_each(|bends| bends.apexes.push(apex));
        }
        Ok(())
    }

    /// Looks for the other sign around a sample, if the samples dip towards zero there without reaching it.
    fn hidden_feature(&self, mut best: Vector, value: f64, leaf: f64) -> Result<Option<Point>, TrimError> {
        let around = |centre: Vector, step: f64| {
            (0..27).map(move |at| centre + step * Vector::from(unflatten(at, [3; 3]).map(|i| i as f64 - 1.0)))
        };
        let (side, mut lowest, ring) = (value.signum(), value.abs(), self.values(around(best, leaf))?);
        let rise = ring.iter().map(|other| side * other - lowest).fold(0.0, f64::max);
        if ring.iter().any(|other| side * other < lowest) || lowest > 1.5 * rise {
            return Ok(None);
        }
        for step in (1..=12).map(|round| leaf * 0.6f64.powi(round)) {
            for (place, value) in around(best, step).zip(self.values(around(best, step))?) {
                if side * value < lowest {
                    (best, lowest) = (place, side * value);
                }
            }
        }
        Ok((lowest < -SNAP * rise).then(|| self.grid.point(best.into())))
    }
}
