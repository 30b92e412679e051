//! Cut cells in two dimensions.
//!
//! `leaves` finds the sign of the level set at the vertices of a cell's leaves, `pieces` splits the leaves at the shape's
//! `corners`, and `tessellate` draws the wall through them, as in marching squares. What lies inside is a `region` of a
//! few `trapezoids`, which need far fewer points than the leaves would. For high order, `arc_fitting` then fits an `arc`
//! to each smooth run of the wall, and `curved` divides what those enclose. `separate` parts a cell that a thin wall
//! crosses, and `clip` one that is refined.

mod arc;
mod arc_fitting;
mod clip;
mod compression;
mod corners;
mod curved;
mod interval;
mod labels;
mod leaves;
mod losses;
mod pieces;
mod region;
mod rules;
mod separate;
mod tessellate;
mod trapezoids;

use rayon::prelude::*;

pub(super) use self::arc::Arc;
pub(crate) use self::interval::overlap;
use self::interval::{along, on_side, subtract};
use self::leaves::Sampled;
pub use self::losses::losses;
use self::pieces::Pieces;
pub(super) use self::region::{Region, WHOLE};
pub(super) use self::rules::RegionRules;
pub(crate) use self::trapezoids::Trapezoid;
use super::CutGrid;
use super::input::{Corners, Cutting, LevelSet, TrimError};
use super::sampler::{Sampler, first_error};
use crate::grid::{Grid, Point, Side};
use crate::topology::Topology;

/// The region of each active cell; `None` if the wall does not touch it.
pub(super) fn cut_grid(
    grid: &Grid,
    level_set: LevelSet,
    corners: Corners,
    Cutting { depth, is_curved, splits }: Cutting,
    claimed: &[Side],
) -> Result<CutGrid<Option<Box<Region>>>, TrimError> {
    let leaf = 0.5f64.powi(depth as i32);
    let creases = corners::creases(grid, level_set, corners, leaf)?;
    let cut_row = |row: usize| {
        let mut sampler = Sampler::new(grid, level_set);
        let mut cells = Vec::new();
        let mut unresolved = Vec::new();
        let in_row = Vec::from_iter(creases.iter().filter(|c| (c.corner[1] - row as f64).abs() < c.reach + 2.0));
        for column in 0..grid.cells()[0] {
            let index = [column, row, 0];
            let centre = [column as f64 + 0.5, row as f64 + 0.5];
            let here = Vec::from_iter(in_row.iter().filter(|crease| crease.reaches(centre, 0.75)).map(|&&c| c));
            match leaves::sample(&mut sampler, index, depth, !here.is_empty(), &mut unresolved)? {
                Sampled::Outside => {}
                Sampled::Inside => cells.push((index, None)),
                Sampled::Mixed(signs) => {
                    let pieces = Pieces::new(&mut sampler, &signs, &here)?;
                    let fitting = is_curved.then_some((&here[..], leaf));
                    let regions = tessellate::regions(&mut sampler, &pieces, fitting, splits)?;
                    cells.extend(regions.into_iter().map(|region| (index, Some(Box::new(region)))));
                }
            }
        }
        // The tip of a corner may lie between the samples, and is not lost.
        unresolved.retain(|&point| {
            let [x, y, _] = grid.coordinates(point);
            !in_row.iter().any(|crease| crease.reaches([x, y], 2.0 * leaf))
        });
        Ok((cells, unresolved))
    };
    let rows = first_error((0..grid.cells()[1]).into_par_iter().map(cut_row).collect())?;
    let (rows, unresolved): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    let unresolved = unresolved.concat();
    let (positions, mut cells): (Vec<_>, Vec<_>) = rows.into_iter().flatten().unzip();
    if cells.is_empty() {
        return Err(TrimError::Empty(unresolved.first().copied()));
    }
    let topology = Topology::new(grid.clone(), positions.into_iter());
    let mismatched = add_walls_on_sides(&topology, &mut cells, &mut Sampler::new(grid, level_set), leaf, claimed)?;
    Ok(CutGrid { topology, cells, unresolved, mismatched })
}

/// Adds the wall that lies on the sides of cells, and gives the places where that is on a periodic seam.
fn add_walls_on_sides(
    topology: &Topology,
    cells: &mut [Option<Box<Region>>],
    sampler: &mut Sampler<2>,
    leaf: f64,
    claimed: &[Side],
) -> Result<Vec<Point>, TrimError> {
    let mut mismatched = Vec::new();
    for (cell, side) in (0..cells.len()).flat_map(|cell| Side::all(2).map(move |side| (cell, side))) {
        let region = |cell: usize| cells[cell].as_deref().unwrap_or(&WHOLE);
        let index = topology.index(cell);
        let beyond = topology.beyond(cell, side);
        if region(cell).is_whole() && beyond.clone().any(|other| region(other).is_whole()) {
            continue;
        }
        let is_on_box = topology.is_on(cell, side);
        let is_open = is_on_box && !topology.grid().is_periodic(side.axis);
        let mut stretches = region(cell).inside_of_side(side);
        if is_open {
            stretches.retain(|_| !claimed.contains(&side));
            stretches = leaves::walled_stretches(sampler, index, side, &stretches, leaf)?;
        } else {
            for other in beyond {
                stretches = subtract(stretches, &region(other).inside_of_side(side.opposite()));
            }
        }
        if is_on_box && !is_open {
            let true_wall = leaves::walled_stretches(sampler, index, side, &stretches, leaf)?;
            let sudden = subtract(stretches.clone(), &true_wall).into_iter().find(|[a, b]| b - a > 1e-3);
            mismatched.extend(sudden.map(|[a, b]| topology.point(cell, on_side(side, (a + b) / 2.0))));
        }
        for stretch in stretches {
            let region = cells[cell].get_or_insert_default();
            region.wall.push(along(side, stretch).into());
            region.walled.extend(is_open.then_some((side, stretch)));
        }
    }
    Ok(mismatched)
}
