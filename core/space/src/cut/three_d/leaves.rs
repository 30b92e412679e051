//! Samples the leaves of one cell, and makes a polyhedron of them.

use rustc_hash::FxHashMap;

use super::piece::{Crossings, Piece, area, components, ends, mean};
use super::polyhedron::Polyhedron;
use super::quad::Vector;
use super::sheets::Sheets;
use crate::cut::input::TrimError;
use crate::cut::sampler::{BISECTIONS, SNAP, Sampler, sign};
use crate::grid::{Point, flatten, indices};

/// A loop within this many leaves of a plane is flat.
const PLANE: f64 = 1e-9;

/// An apex stands this many times as far from its loop as the wall does. A pyramid holds a third of its prism, and a
/// dome over the same base about two thirds, so the volume then errs to neither side.
const OVERSHOOT: f64 = 2.0;

pub(super) enum Sampled {
    /// All samples have one sign. The other may have been seen between them.
    Even {
        is_inside: bool,
        hidden_feature: Option<Point>,
    },
    Mixed(Polyhedron),
}

/// The vertices of a cell with `size` leaves along each edge, in grid coordinates.
fn lattice(index: [usize; 3], size: usize) -> impl Iterator<Item = [f64; 3]> {
    indices([size + 1; 3]).map(move |at| [0, 1, 2].map(|axis| index[axis] as f64 + at[axis] as f64 / size as f64))
}

/// Whether all samples of a cell are inside, if they agree and stay well away from zero.
///
/// A level set that is flat and small gives no sign of a wall between the samples, so it gets twice as many.
pub(super) fn survey(sampler: &mut Sampler<3>, index: [usize; 3], size: usize) -> Result<Option<bool>, TrimError> {
    let values = sampler.values(lattice(index, size))?;
    let [low, high] = values.iter().fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)]);
    if low == high && low.abs() < sampler.grid().cell_size() / 2.0 {
        let is_flat = sampler.values(lattice(index, 2 * size))?.iter().all(|&value| value == low);
        return Ok((is_flat && low != 0.0).then_some(low > 0.0));
    }
    Ok((low.max(-high) > (high - low) / size as f64).then_some(low > 0.0))
}

/// Samples a cell with `size` leaves along each edge.
pub(super) fn sample(
    sampler: &mut Sampler<3>,
    index: [usize; 3],
    size: usize,
    is_curved: bool,
) -> Result<Sampled, TrimError> {
    let places = Vec::from_iter(lattice(index, size));
    let values = sampler.values(places.iter().copied())?;
    if values.iter().all(|&value| value > 0.0) || values.iter().all(|&value| value < 0.0) {
        let nearest = (0..values.len()).min_by(|&a, &b| values[a].abs().total_cmp(&values[b].abs()));
        let nearest = nearest.expect("a cell has vertices");
        let hidden_feature = hidden_feature(sampler, places[nearest], values[nearest], 1.0 / size as f64)?;
        return Ok(Sampled::Even { is_inside: values[0] > 0.0, hidden_feature });
    }
    let vertex = |leaf: [usize; 3], corner: u8| {
        flatten([0, 1, 2].map(|a| leaf[a] + usize::from(corner >> a & 1)), [size + 1; 3])
    };
    let leaves = indices([size; 3]).map(|leaf| std::array::from_fn(|corner| vertex(leaf, corner as u8)));
    let signs = snapped_signs(sampler, &places, &values, leaves)?;

    let mut pieces = Vec::new();
    // For each edge that the wall crosses, how far along it does.
    let mut shares = FxHashMap::default();
    for leaf in indices([size; 3]) {
        let corners_from =
            |least: i8| (0..8).filter(|&c| signs[vertex(leaf, c)] >= least).fold(0u8, |set, c| set | 1 << c);
        let inside = corners_from(1);
        for corners in components(corners_from(0)) {
            // If all corners lie on the wall, the centre decides.
            let is_inside = if corners == u8::MAX && inside == 0 {
                sampler.values(std::iter::once(places[vertex(leaf, 0)].map(|x| x + 0.5 / size as f64)))?[0] > 0.0
            } else {
                corners & inside != 0
            };
            if is_inside {
                pieces.push(Piece { corners, on_wall: corners & !inside, ..Piece::whole(leaf) });
            }
        }
        let edges = (0..12).filter(|_| inside != 0).map(|edge| ends(edge).map(|corner| vertex(leaf, corner)));
        shares.extend(edges.filter(|&[a, b]| signs[a] * signs[b] < 0).map(|edge| (edge, 0.0)));
    }
    let segments = Vec::from_iter(shares.keys().map(|edge| edge.map(|end| places[end])));
    shares.values_mut().zip(sampler.crossings(&segments, BISECTIONS)?).for_each(|(share, found)| *share = found);
    for piece in pieces.iter_mut().filter(|piece| piece.corners != u8::MAX) {
        let share = |edge: usize| {
            let vertices = ends(edge).map(|corner| vertex(piece.leaf.map(usize::from), corner));
            // On any other edge, the wall is at the end that lies on it.
            shares.get(&vertices).copied().unwrap_or(f64::from(signs[vertices[0]] != 0))
        };
        piece.crossings = Some(Box::new(Crossings { shares: std::array::from_fn(share), ..Crossings::default() }));
    }
    raise_apexes(sampler, &mut pieces, places[0].into(), size, is_curved)?;
    Sheets { sampler, origin: places[0].into(), leaf: 1.0 / size as f64, is_curved }.span(&mut pieces)?;
    let mut polyhedron = Polyhedron::new(size, pieces);
    polyhedron.close_within();
    Ok(Sampled::Mixed(polyhedron))
}

/// The sign at each vertex; 0 if it is of a leaf with both signs, and within [`SNAP`] of the wall.
fn snapped_signs(
    sampler: &mut Sampler<3>,
    places: &[[f64; 3]],
    values: &[f64],
    leaves: impl Iterator<Item = [usize; 8]>,
) -> Result<Vec<i8>, TrimError> {
    let mut signs = Vec::from_iter(values.iter().map(|&value| sign(value)));
    let is_mixed = |leaf: &[usize; 8]| leaf.iter().any(|&vertex| signs[vertex] != signs[leaf[0]]);
    let mut near = Vec::from_iter(leaves.filter(is_mixed).flatten());
    near.sort_unstable();
    near.dedup();
    let (places, values): (Vec<_>, Vec<_>) = near.iter().map(|&vertex| (places[vertex], values[vertex])).unzip();
    near.into_iter().zip(sampler.snap(&places, &values)?).for_each(|(vertex, sign)| signs[vertex] = sign);
    Ok(signs)
}

/// A closed line in which the wall meets the faces of a leaf, in the coordinates of that leaf.
struct Loop {
    piece: usize,
    centre: Vector,
    /// The wall is sought this far to either side of the centre.
    reach: Vector,
    is_flat: bool,
}

/// Gives an apex to each loop that is not flat, or under which the wall is not.
fn raise_apexes(
    sampler: &mut Sampler<3>,
    pieces: &mut [Piece],
    origin: Vector,
    size: usize,
    is_curved: bool,
) -> Result<(), TrimError> {
    let mut loops = Vec::new();
    let mut segments = Vec::new();
    for (number, piece) in pieces.iter().enumerate() {
        for vertices in piece.loops() {
            let centre = mean(&vertices);
            // A loop without area has no normal, and gets no reach.
            let normal = area(&vertices).try_normalize(0.0).unwrap_or_default();
            let is_flat = vertices.iter().all(|vertex| normal.dot(&(vertex - centre)).abs() < PLANE);
            let reach = normal * vertices.iter().map(|vertex| (vertex - centre).norm()).fold(0.0, f64::max) / 2.0;
            let global = |point: Vector| -> [f64; 3] {
                (origin + (Vector::from(piece.leaf.map(f64::from)) + point) / size as f64).into()
            };
            segments.extend(is_curved.then(|| [global(centre - reach), global(centre + reach)]));
            loops.push(Loop { piece: number, centre, reach, is_flat });
        }
    }
    let shares = sampler.crossings(&segments, BISECTIONS / 2)?.into_iter().chain(std::iter::repeat(f64::NAN));
    for (Loop { piece, centre, reach, is_flat }, share) in loops.into_iter().zip(shares) {
        let rise = if share.is_nan() { Vector::zeros() } else { OVERSHOOT * (2.0 * share - 1.0) * reach };
        // It stays in its leaf, where it can cross no other loop's triangles.
        let room = (0..3).map(|a| 0.9 * if rise[a] > 0.0 { 1.0 - centre[a] } else { centre[a] } / rise[a].abs());
        let apex = centre + room.fold(1.0, f64::min) * rise;
        let apex = (!is_flat || (apex - centre).norm() > SNAP * size as f64).then_some(apex);
        pieces[piece].crossings.as_mut().expect("a piece with a loop is crossed").apexes.push(apex);
    }
    Ok(())
}

/// Looks for the other sign around a sample, if the samples dip towards zero there without reaching it.
fn hidden_feature(
    sampler: &mut Sampler<3>,
    place: [f64; 3],
    value: f64,
    leaf: f64,
) -> Result<Option<Point>, TrimError> {
    let around = |index: [usize; 3]| [0, 1, 2].map(|axis| place[axis] + leaf * (index[axis] as f64 - 1.0));
    let ring = sampler.values(indices([3; 3]).map(around))?;
    sampler.hidden_feature(place, value, &ring, 1, (1..=12).map(|round| leaf * 0.6f64.powi(round)))
}
