//! Finds the walls and throats of a shape that lie between the samples of the cut.
//!
//! Two neighbouring samples of one sign count as joined. That is wrong if the other sign lies between them, and no
//! short way leads around it.

use rayon::prelude::*;

use crate::cut::input::{LevelSet, TrimError};
use crate::cut::sampler::Sampler;
use crate::grid::{Grid, Point};
use crate::union_find::UnionFind;

/// A way around counts as short within this many leaves.
const REACH: usize = 2;

/// A leaf is searched at no more points than this along an edge.
const MOST_STEPS: usize = 32;

/// Where a cut at `depth` closes a throat, and where it joins two pores, if the shape has details of `resolution`.
///
/// It looks in two dimensions only.
pub fn losses(grid: &Grid, level_set: LevelSet, depth: u32, resolution: f64) -> Result<[Vec<Point>; 2], TrimError> {
    let leaves = 1usize << depth;
    let widest =
        (0..2).flat_map(|axis| (0..grid.cells()[axis]).map(move |at| grid.sizes([at; 3])[axis])).fold(0.0, f64::max);
    let steps = (widest / leaves as f64 / resolution * 1.5).ceil().min(MOST_STEPS as f64) as usize;
    if widest / leaves as f64 <= resolution || grid.dim() != 2 {
        return Ok(Default::default());
    }
    let place = |corner: [usize; 2], offset: [f64; 2]| [0, 1].map(|a| (corner[a] as f64 + offset[a]) / leaves as f64);
    let of_row = |row: usize| {
        let mut sampler = Sampler::<2>::new(grid, level_set);
        let mut found = Vec::new();
        for (corner, axis) in (0..=grid.cells()[0] * leaves).flat_map(|column| [0, 1].map(|axis| ([column, row], axis)))
        {
            let along = |share: f64| if axis == 0 { [share, 0.0] } else { [0.0, share] };
            let edge = sampler.values((0..=steps).map(|i| place(corner, along(i as f64 / steps as f64))))?;
            let is_inside = edge[0] > 0.0;
            let Some(other) = edge.iter().position(|&value| (value > 0.0) != is_inside) else { continue };
            if (edge[steps] > 0.0) != is_inside {
                continue;
            }
            let width = (2 * REACH + 1) * steps + 1;
            let start = REACH * steps;
            let offset = |at: usize| [at % width, at / width].map(|i| i as f64 / steps as f64 - REACH as f64);
            let window = sampler.values((0..width * width).map(|at| place(corner, offset(at))))?;
            let is_alike = |at: usize| (window[at] > 0.0) == is_inside;
            let mut sets = UnionFind::new(window.len());
            for at in (0..window.len()).filter(|&at| is_alike(at)) {
                let next =
                    [(at % width + 1 < width).then_some(at + 1), Some(at + width).filter(|&up| up < window.len())];
                next.into_iter().flatten().filter(|&next| is_alike(next)).for_each(|next| sets.union(at, next));
            }
            let labels = sets.labels();
            let first = start * width + start;
            if labels[first] != labels[first + steps * if axis == 0 { 1 } else { width }] {
                let [x, y] = place(corner, along(other as f64 / steps as f64));
                found.push((is_inside, grid.point([x, y, 0.0])));
            }
        }
        Ok(found)
    };
    let rows: Vec<Result<_, TrimError>> = (0..=grid.cells()[1] * leaves).into_par_iter().map(of_row).collect();
    let found = rows.into_iter().collect::<Result<Vec<_>, _>>()?.concat();
    Ok([false, true].map(|is_inside| {
        found.iter().filter_map(|&(ends_inside, point)| (ends_inside == is_inside).then_some(point)).collect()
    }))
}
