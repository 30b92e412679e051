//! Cuts a shape out of the grid, in three dimensions.
//!
//! Each cell is bisected `depth` times. `sample` finds where the wall crosses the edges of those leaves, a `piece` spans
//! triangles between the crossings, and a `solid` holds the pieces of one cell. `rules` puts points on its triangles,
//! and `fit` inside it.

mod fit;
mod piece;
mod rules;
mod sample;
mod solid;

use rayon::prelude::*;

pub(crate) use self::fit::Fitter;
pub(crate) use self::piece::{Piece, Triangle, Vector, mean};
use self::piece::{area, wall_bit};
pub(crate) use self::rules::Surface;
use self::sample::{Sampled, Sampler};
pub(crate) use self::solid::{Solid, cone};
use crate::grid::{flatten, unflatten};
use crate::trim::{Cut, SNAP};
use crate::{Cutting, Grid, Labeller, LevelSet, Mesh, Point, Side, TrimError, Trimming};

/// Cells that the wall does not approach are sampled with so many leaves along each edge.
const SURVEY: usize = 2;

impl Mesh {
    pub(crate) fn carve(
        grid: Grid,
        level_set: LevelSet,
        cutting: Cutting,
        claimed: &[Side],
    ) -> Result<Trimming, TrimError> {
        let (sampler, size, extents) = (Sampler { grid: &grid, level_set }, 1 << cutting.depth, grid.cells());
        let surveyed = (0..grid.cell_count()).into_par_iter().map(|at| sampler.survey(unflatten(at, extents), SURVEY));
        let mut insides = first_error(surveyed.collect())?;
        let mut waiting = Vec::from_iter((0..insides.len()).filter(|&at| insides[at].is_none()));
        let (mut is_seen, mut solids, mut unresolved) = (vec![false; insides.len()], Vec::new(), Vec::new());
        // The wall is followed from cell to cell, so that neighbours have seen the same samples.
        while !waiting.is_empty() {
            waiting.retain(|&at| !std::mem::replace(&mut is_seen[at], true));
            let sample = |&at: &usize| {
                let mut hidden = Vec::new();
                Ok((at, sampler.sample(unflatten(at, extents), size, cutting.is_curved, &mut hidden)?, hidden))
            };
            for (at, sampled, hidden) in first_error(std::mem::take(&mut waiting).par_iter().map(sample).collect())? {
                unresolved.extend(hidden);
                insides[at] = Some(matches!(sampled, Sampled::Even { is_inside: true }));
                if let Sampled::Mixed(solid) = sampled {
                    let around = Side::all(3).filter_map(|side| grid.neighbour(unflatten(at, extents), side));
                    waiting.extend(around.map(|index| flatten(index, extents)));
                    solids.extend((!solid.pieces.is_empty()).then_some((at, solid)));
                }
            }
        }
        let parts = solids.into_par_iter().flat_map_iter(|(at, solid)| {
            if cutting.splits { solid.parts() } else { vec![solid] }
                .into_iter()
                .map(move |part| (at, Cut::of_solid(part)))
        });
        let mut cells: Vec<_> = parts.collect();
        cells.extend((0..insides.len()).filter(|&at| insides[at] == Some(true)).map(|at| (at, None)));
        cells.sort_by_key(|cell| cell.0);
        let cells = cells.into_iter().map(|(at, cut)| (unflatten(at, extents), cut));
        let mut mesh = Self::from_cells(grid.clone(), cells, cutting.depth);
        if mesh.cell_count() == 0 {
            return Err(TrimError::Empty(unresolved.first().copied()));
        }
        let close = |cell| mesh.closed(cell, (sampler, size), claimed);
        let mut mismatched = Vec::new();
        for (cell, (solid, seams)) in
            first_error((0..mesh.cell_count()).into_par_iter().map(close).collect())?.into_iter().enumerate()
        {
            mismatched.extend(seams);
            solid.into_iter().for_each(|solid| mesh.cut_mut(cell).solid = Some(solid));
        }
        if cutting.splits {
            mesh.link_where_joined();
        }
        Ok(Trimming { mesh, unresolved, mismatched })
    }

    /// A cell with the wall that lies on its sides, if any does; and the places where that is on a periodic seam.
    fn closed(
        &self,
        cell: usize,
        (sampler, size): (Sampler, usize),
        claimed: &[Side],
    ) -> Result<(Option<Box<Solid>>, Vec<Point>), TrimError> {
        let is_settled = |&side: &Side| match self.is_on(cell, side) && !self.grid().is_periodic(side.axis) {
            true => claimed.contains(&side),
            false => self.beyond(cell, side).any(|other| self.solid(other).is_none()),
        };
        let (sides, mut mismatched) = (Vec::from_iter(Side::all(3).filter(|side| !is_settled(side))), Vec::new());
        if sides.is_empty() {
            return Ok((None, mismatched));
        }
        let (mut solid, mut is_changed) = (self.solid(cell).cloned().unwrap_or_else(|| Solid::whole(size)), false);
        for side in sides {
            let has_partner = |piece: &Piece, corner| {
                self.beyond(cell, side)
                    .filter_map(|other| self.solid(other))
                    .any(|other| other.partner(piece, side, corner).is_some())
            };
            let faces = solid.on(side).flat_map(|(at, piece)| piece.faces(side).map(move |face| (at, piece, face)));
            let lone = faces.filter(|(_, piece, face)| !has_partner(piece, face.corner));
            let lone = Vec::from_iter(
                lone.map(|(at, piece, face)| (at, face.corner, solid.place(piece, mean(&face.vertices)))),
            );
            let beyond = |own: &(_, _, Vector)| {
                Vector::from(self.coordinates(cell, own.2.into())) + SNAP * Vector::from(side.normal())
            };
            for (&(at, corner, centre), level) in lone.iter().zip(sampler.probe(lone.iter().map(beyond))?) {
                let (goes_on, is_periodic) =
                    (self.is_on(cell, side) && (level > 0.0 || level.is_nan()), self.grid().is_periodic(side.axis));
                mismatched.extend((goes_on && is_periodic).then(|| self.point(cell, centre.into())));
                if is_periodic || !goes_on {
                    (solid.pieces[at].walled, is_changed) = (solid.pieces[at].walled | wall_bit(side, corner), true);
                }
            }
        }
        Ok((is_changed.then(|| solid.into()), mismatched))
    }

    pub(crate) fn solid(&self, cell: usize) -> Option<&Solid> {
        self.shape(cell).solid.as_deref()
    }

    /// For each piece of a cell, the labels that its polygons of wall get at their centres.
    pub(crate) fn solid_labels(&self, cell: usize, labeller: Labeller) -> Result<Vec<[u16; 10]>, String> {
        let Some(solid) = self.solid(cell) else { return Ok(Vec::new()) };
        let of_piece = |piece: &Piece| {
            let mut labels = [0; 10];
            for (slot, triangles) in piece.wall() {
                let sizes = Vector::from(self.sizes(cell));
                let normal: Vector =
                    triangles.iter().map(|own| area(&own.map(|point| point.component_mul(&sizes)))).sum();
                let (centre, mut label) = (solid.place(piece, mean(triangles.as_flattened())), [0]);
                labeller(&[self.point(cell, centre.into())], normal.normalize().into(), &mut label)?;
                labels[slot] = label[0] as u16;
            }
            Ok(labels)
        };
        solid.pieces.iter().map(of_piece).collect()
    }
}

/// Which error is the first does not depend on the threads.
fn first_error<T>(results: Vec<Result<T, TrimError>>) -> Result<Vec<T>, TrimError> {
    results.into_iter().collect()
}
