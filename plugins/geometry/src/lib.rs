//! The geometry plugins that ship with cutform. Linking this crate registers them.
//!
//! Each level set but that of `level_set` is the distance to the wall, or near it, so shapes can be blended.

mod combine;
mod grains;
mod polygon;
mod simple;
mod stl;
mod transform;

use cutform_plugin::{Geometry, OptionKind, Point, Result};

const LENGTH: OptionKind = OptionKind::Number { unit: "m" };
const PLACE: OptionKind = OptionKind::Vector { unit: "m" };

fn plus(a: Point, b: Point) -> Point {
    [0, 1, 2].map(|axis| a[axis] + b[axis])
}

fn minus(a: Point, b: Point) -> Point {
    [0, 1, 2].map(|axis| a[axis] - b[axis])
}

fn times(factor: f64, a: Point) -> Point {
    a.map(|x| factor * x)
}

fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

/// Those of `corners` that are within `reach` of a point.
fn within(corners: impl IntoIterator<Item = Point>, near: Point, reach: f64) -> Result<Vec<Point>> {
    Ok(corners.into_iter().filter(|&corner| norm(minus(corner, near)) <= reach).collect())
}

fn levels_of(shape: &dyn Geometry, points: &[Point]) -> Result<Vec<f64>> {
    let mut levels = vec![f64::NAN; points.len()];
    shape.level(points, &mut levels).map(|()| levels)
}
