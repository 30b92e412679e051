//! Cut cells in three dimensions.
//!
//! `leaves` finds where the wall crosses the edges of a cell's leaves, a `piece` joins those crossings into loops, and a
//! `polyhedron` holds the pieces of one cell. `sheets` spans curved `quad`s across the loops, which meet in the `creases`
//! of the shape. `rules` puts points on those, and `volume` between them.

mod creases;
mod leaves;
mod piece;
mod polyhedron;
mod quad;
mod rules;
mod sheets;
mod volume;

use std::borrow::Cow;

use rayon::prelude::*;

use self::leaves::Sampled;
use self::piece::wall_bit;
pub(crate) use self::piece::{Piece, Triangle, cone, mean};
pub(crate) use self::polyhedron::Polyhedron;
pub(crate) use self::quad::Vector;
pub(super) use self::rules::surface_rule;
pub(super) use self::volume::VolumeRules;
use super::CutGrid;
use super::input::{Cutting, LevelSet, TrimError};
use super::sampler::{SNAP, Sampler, first_error};
use crate::grid::{Grid, Point, Side, flatten, unflatten};
use crate::topology::Topology;

/// Cells that the wall does not approach are sampled with so many leaves along each edge.
const SURVEY: usize = 2;

/// The polyhedron of each active cell; `None` if the wall does not touch it.
pub(super) fn cut_grid(
    grid: &Grid,
    level_set: LevelSet,
    cutting: Cutting,
    claimed: &[Side],
) -> Result<CutGrid<Option<Box<Polyhedron>>>, TrimError> {
    let new_sampler = || Sampler::new(grid, level_set);
    let size = 1 << cutting.depth;
    let extents = grid.cells();
    let survey = |sampler: &mut Sampler<3>, at| leaves::survey(sampler, unflatten(at, extents), SURVEY);
    // Whether the cell at each position is all inside, if that is known.
    let mut insides = first_error((0..grid.cell_count()).into_par_iter().map_init(new_sampler, survey).collect())?;
    let mut waiting = Vec::from_iter((0..insides.len()).filter(|&at| insides[at].is_none()));
    let mut is_seen = vec![false; insides.len()];
    let mut polyhedra = Vec::new();
    let mut unresolved = Vec::new();
    // The wall is followed from cell to cell, so that neighbours have seen the same samples.
    while !waiting.is_empty() {
        waiting.retain(|&at| !std::mem::replace(&mut is_seen[at], true));
        let sample = |sampler: &mut Sampler<3>, &at: &usize| {
            Ok((at, leaves::sample(sampler, unflatten(at, extents), size, cutting.is_curved)?))
        };
        let samples = first_error(std::mem::take(&mut waiting).par_iter().map_init(new_sampler, sample).collect())?;
        for (at, sampled) in samples {
            match sampled {
                Sampled::Even { is_inside, hidden_feature } => {
                    insides[at] = Some(is_inside);
                    unresolved.extend(hidden_feature);
                }
                Sampled::Mixed(polyhedron) => {
                    insides[at] = Some(false);
                    let around = Side::all(3).filter_map(|side| grid.neighbour(unflatten(at, extents), side));
                    waiting.extend(around.map(|index| flatten(index, extents)));
                    polyhedra.extend((!polyhedron.pieces.is_empty()).then_some((at, polyhedron)));
                }
            }
        }
    }

    let parts = polyhedra.into_par_iter().flat_map_iter(|(at, polyhedron)| {
        let parts = if cutting.splits { polyhedron.parts() } else { vec![polyhedron] };
        parts.into_iter().map(move |part| (at, (!part.is_untouched()).then(|| Box::new(part))))
    });
    let mut active: Vec<_> = parts.collect();
    active.extend((0..insides.len()).filter(|&at| insides[at] == Some(true)).map(|at| (at, None)));
    if active.is_empty() {
        return Err(TrimError::Empty(unresolved.first().copied()));
    }
    active.sort_by_key(|&(at, _)| at);
    let topology = Topology::new(grid.clone(), active.iter().map(|&(at, _)| unflatten(at, extents)));
    let mut cells = Vec::from_iter(active.into_iter().map(|(_, polyhedron)| polyhedron));

    let close = |sampler: &mut Sampler<3>, cell| with_walls_on_sides(&topology, &cells, cell, sampler, size, claimed);
    let closed = first_error((0..cells.len()).into_par_iter().map_init(new_sampler, close).collect())?;
    let mut mismatched = Vec::new();
    for (cell, (changed, on_seams)) in cells.iter_mut().zip(closed) {
        mismatched.extend(on_seams);
        if changed.is_some() {
            *cell = changed;
        }
    }
    Ok(CutGrid { topology, cells, unresolved, mismatched })
}

/// A face of a piece on a side of its cell, with no piece beyond it.
struct LoneFace {
    piece: usize,
    corner: u8,
    centre: [f64; 3],
}

/// A cell with the wall that lies on its sides, if any does; and the places where that is on a periodic seam.
fn with_walls_on_sides(
    topology: &Topology,
    cells: &[Option<Box<Polyhedron>>],
    cell: usize,
    sampler: &mut Sampler<3>,
    size: usize,
    claimed: &[Side],
) -> Result<(Option<Box<Polyhedron>>, Vec<Point>), TrimError> {
    let is_periodic = |side: Side| topology.grid().is_periodic(side.axis);
    let is_settled = |side: Side| match topology.is_on(cell, side) && !is_periodic(side) {
        true => claimed.contains(&side),
        false => topology.beyond(cell, side).any(|other| cells[other].is_none()),
    };
    let sides = Vec::from_iter(Side::all(3).filter(|&side| !is_settled(side)));
    let mut mismatched = Vec::new();
    if sides.is_empty() {
        return Ok((None, mismatched));
    }
    let mut polyhedron = cells[cell].as_deref().map_or_else(|| Cow::Owned(Polyhedron::whole(size)), Cow::Borrowed);
    let mut is_changed = false;
    for side in sides {
        let neighbours = || topology.beyond(cell, side).filter_map(|other| cells[other].as_deref());
        let mut lone = Vec::new();
        for (number, piece) in polyhedron.on(side) {
            let is_lone = |corner| neighbours().all(|other| other.partner(piece, side, corner).is_none());
            if piece.corners_of_faces(side).any(is_lone) {
                lone.extend(piece.faces(side).filter(|face| is_lone(face.corner)).map(|face| {
                    let centre = polyhedron.place(piece, mean(&face.vertices)).into();
                    LoneFace { piece: number, corner: face.corner, centre }
                }));
            }
        }
        let beyond = |face: &LoneFace| {
            Vector::from(topology.coordinates(cell, face.centre)) + SNAP * Vector::from(side.normal())
        };
        for (face, value) in lone.iter().zip(sampler.probe(lone.iter().map(beyond))?) {
            let goes_on = topology.is_on(cell, side) && (value > 0.0 || value.is_nan());
            mismatched.extend((goes_on && is_periodic(side)).then(|| topology.point(cell, face.centre)));
            if is_periodic(side) || !goes_on {
                polyhedron.to_mut().pieces[face.piece].walled |= wall_bit(side, face.corner);
                is_changed = true;
            }
        }
    }
    Ok((is_changed.then(|| Box::new(polyhedron.into_owned())), mismatched))
}
