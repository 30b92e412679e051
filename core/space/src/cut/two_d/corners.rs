//! Keeps corners sharp. A wall that is straight across each leaf would cut them off.
//!
//! The leaves at a corner are split along the line that halves its angle, and across that. The corner is then a vertex,
//! and the two walls that meet in it never cross the same edge.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use rayon::prelude::*;

use crate::cut::input::{Corners, LevelSet, TrimError};
use crate::cut::sampler::Sampler;
use crate::grid::Grid;

/// The walls at a corner are sought on a circle of this radius, in cells, in so many directions.
const RADIUS: f64 = 1e-4;
const DIRECTIONS: usize = 1440;

/// Of those, every 36th is tried first, then every 6th where a wall may be, and then each.
const STRIDES: [usize; 3] = [36, 6, 1];

/// Corners within this many cells of each other are one.
pub(super) const SAME: f64 = 1e-7;

/// A line through a corner, in grid coordinates.
#[derive(Clone, Copy, Debug)]
pub(super) struct Crease {
    pub corner: [f64; 2],
    pub normal: [f64; 2],
    /// How far from the corner it splits leaves.
    pub reach: f64,
}

impl Crease {
    /// Whether it may reach a disc.
    pub fn reaches(&self, centre: [f64; 2], radius: f64) -> bool {
        let [x, y] = [0, 1].map(|axis| centre[axis] - self.corner[axis]);
        x * x + y * y <= (self.reach + radius).powi(2) && (x * self.normal[0] + y * self.normal[1]).abs() <= radius
    }
}

/// The creases of all corners in the box that lie on the wall.
pub(super) fn creases(grid: &Grid, level_set: LevelSet, corners: Corners, leaf: f64) -> Result<Vec<Crease>, TrimError> {
    let [columns, rows, _] = grid.cells();
    let in_row = |row: usize| {
        let mut found = Vec::new();
        for column in 0..columns {
            let centre = [column as f64 + 0.5, row as f64 + 0.5, 0.0];
            let [dx, dy, _] = grid.sizes([column, row, 0]);
            let near = corners(grid.point(centre), dx.max(dy)).map_err(TrimError::LevelSet)?;
            let places = near.into_iter().map(|point| grid.coordinates(point)).map(|[x, y, _]| [x, y]);
            found.extend(places.filter(|[x, y]| (x - centre[0]).hypot(y - centre[1]) < 2.0));
        }
        Ok(found)
    };
    let found: Vec<Result<_, TrimError>> = (0..rows).into_par_iter().map(in_row).collect();
    let mut found = found.into_iter().collect::<Result<Vec<_>, _>>()?.concat();
    let mut distinct = Vec::<[f64; 2]>::new();
    found.sort_by(|a, b| a[0].total_cmp(&b[0]));
    for [x, y] in found {
        if distinct.iter().rev().take_while(|other| x - other[0] < SAME).all(|other| (y - other[1]).abs() >= SAME) {
            distinct.push([x, y]);
        }
    }
    let at_corner = |&corner: &[f64; 2]| at_corner(&mut Sampler::new(grid, level_set), corner, leaf);
    let creases: Vec<_> = distinct.par_iter().map(at_corner).collect();
    Ok(creases.into_iter().collect::<Result<Vec<_>, _>>()?.concat())
}

fn angle(direction: f64) -> f64 {
    (direction + 0.5) * TAU / DIRECTIONS as f64
}

/// The directions after which the sign changes, on a small circle around a corner.
fn sign_changes(sampler: &mut Sampler<2>, corner: [f64; 2]) -> Result<Vec<usize>, TrimError> {
    static CIRCLE: LazyLock<Vec<(f64, f64)>> =
        LazyLock::new(|| (0..DIRECTIONS).map(|i| angle(i as f64).sin_cos()).collect());
    let place = |&i: &usize| {
        let (sin, cos) = CIRCLE[i];
        [corner[0] + RADIUS * cos, corner[1] + RADIUS * sin]
    };
    let mut values = [0.0; DIRECTIONS];
    let ends = |values: &[f64], i: usize, stride: usize| [values[i], values[(i + stride) % DIRECTIONS]];
    // The arcs in which a wall may be, by their first direction.
    let mut starts = vec![0];
    let mut length = DIRECTIONS;
    let mut steepest: f64 = 0.0;
    for stride in STRIDES {
        starts = starts.iter().flat_map(|&i| (i..i + length).step_by(stride)).collect();
        length = stride;
        starts.iter().zip(sampler.probe(starts.iter().map(place))?).for_each(|(&i, value)| values[i] = value);
        let slopes = starts.iter().map(|&i| ends(&values, i, stride)).map(|[a, b]| (a - b).abs() / stride as f64);
        steepest = slopes.fold(steepest, f64::max);
        // A level set that is flat tells nothing of what lies between its samples.
        let is_clear = |[a, b]: [f64; 2]| a != b && a.abs() + b.abs() > 2.0 * steepest * stride as f64;
        starts.retain(|&i| !is_clear(ends(&values, i, stride)));
    }
    starts.retain(|&i| matches!(ends(&values, i, 1), [a, b] if (a > 0.0) != (b > 0.0)));
    Ok(starts)
}

fn at_corner(sampler: &mut Sampler<2>, corner: [f64; 2], leaf: f64) -> Result<Vec<Crease>, TrimError> {
    let walls = Vec::from_iter(sign_changes(sampler, corner)?.into_iter().map(|i| angle(i as f64 + 0.5)));

    let wedges = (0..walls.len()).map(|i| (walls[i], (walls[(i + 1) % walls.len()] - walls[i]).rem_euclid(TAU)));
    let mut wedges: Vec<_> = wedges.collect();
    // Two wedges have the same bisector, so the narrower is enough.
    wedges.sort_by(|(_, a), (_, b)| a.total_cmp(b));
    wedges.truncate(if wedges.len() == 2 { 1 } else { 8 });
    let lines = |&(start, width): &(f64, f64)| {
        // Beyond its reach, the wedge is wider than a leaf.
        let reach = leaf / (width.min(PI) / 2.0).sin();
        let (sin, cos) = (start + width / 2.0).sin_cos();
        [Crease { corner, normal: [-sin, cos], reach }, Crease { corner, normal: [cos, sin], reach: leaf / 100.0 }]
    };
    Ok(wedges.iter().flat_map(lines).collect())
}
