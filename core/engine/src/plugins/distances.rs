//! Spares a shape whose level is a distance most of the questions of the cut.
//!
//! The cut needs signs, and exact levels only at the wall. A point at a distance d from the wall has the sign of all
//! points within d of it.

use cutform_plugin::{Geometry, Point, Result};

/// A batch of fewer points is not the lattice of a cell, and likely lies at the wall.
const LATTICE: usize = 27;

/// A point takes the level of one before it that is nearer than this share of that level.
const CLOSE: f64 = 1e-2;

/// Points that follow each other within this share of their batch's size are a cluster.
const CLUSTER: f64 = 1e-4;

fn squared_distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)
}

/// Fills in levels that have the right signs, and are right themselves near the wall.
pub(crate) fn levels_for_cut(shape: &dyn Geometry, points: &[Point], levels: &mut [f64]) -> Result<()> {
    if points.len() < LATTICE {
        return shape.level(points, levels);
    }
    let middle = points[points.len() / 2];
    let squared_radius = points.iter().map(|&point| squared_distance(point, middle)).fold(0.0, f64::max);
    shape.level(&[middle], &mut levels[..1])?;
    if levels[0].powi(2) > 1.1 * squared_radius {
        levels.fill(levels[0]);
        return Ok(());
    }

    // The cut asks about a tiny ring around each vertex. One point of each is evaluated first.
    let mut leaders = vec![0];
    for (at, &point) in points.iter().enumerate() {
        if squared_distance(point, points[leaders[leaders.len() - 1]]) > CLUSTER * CLUSTER * squared_radius {
            leaders.push(at);
        }
    }
    if leaders.len() == points.len() {
        return shape.level(points, levels);
    }
    evaluate_at(shape, &leaders, points, levels)?;
    let mut rest = Vec::new();
    for (&leader, &next) in leaders.iter().zip(leaders[1..].iter().chain([&points.len()])) {
        for at in leader + 1..next {
            levels[at] = levels[leader];
            let is_close = squared_distance(points[at], points[leader]) < (CLOSE * levels[leader]).powi(2);
            rest.extend((!is_close).then_some(at));
        }
    }
    evaluate_at(shape, &rest, points, levels)
}

fn evaluate_at(shape: &dyn Geometry, chosen: &[usize], points: &[Point], levels: &mut [f64]) -> Result<()> {
    if !chosen.is_empty() {
        let mut found = vec![f64::NAN; chosen.len()];
        shape.level(&Vec::from_iter(chosen.iter().map(|&at| points[at])), &mut found)?;
        chosen.iter().zip(found).for_each(|(&at, level)| levels[at] = level);
    }
    Ok(())
}
