//! The geometry plugins that ship with cutform. Linking this crate registers them.
//!
//! Each level set but that of `level_set` is the distance to the wall, or near it, so shapes can be blended.

mod combine;
mod grains;
mod polygon;
mod random;
mod simple;
mod stl;
mod transform;
mod tree;

use cutform_plugin::{Enclosure, Geometry, OptionKind, Point, Result, Survey};

use crate::tree::Extent;

const LENGTH: OptionKind = OptionKind::Number { unit: "m" };
const PLACE: OptionKind = OptionKind::Vector { unit: "m" };

#[inline]
fn plus(a: Point, b: Point) -> Point {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

#[inline]
fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline]
fn times(factor: f64, a: Point) -> Point {
    [factor * a[0], factor * a[1], factor * a[2]]
}

#[inline]
fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[inline]
fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

/// The survey of a shape within `extent`, whose level is the distance to its wall. Beyond the first `dim` axes it has no
/// end.
fn body_within(Extent { mut low, mut high }: Extent, dim: usize) -> Survey {
    const ENDLESS: f64 = 1e100;
    low[dim..].fill(-ENDLESS);
    high[dim..].fill(ENDLESS);
    let mut survey = Survey::default();
    survey.is_distance = true;
    survey.enclosure = Some(Enclosure::new([low, high], -1.0));
    survey
}

/// Those of `corners` that are within `reach` of a point.
fn within(corners: impl IntoIterator<Item = Point>, near: Point, reach: f64) -> Result<Vec<Point>> {
    Ok(corners.into_iter().filter(|&corner| norm(minus(corner, near)) <= reach).collect())
}

fn levels_of(shape: &dyn Geometry, points: &[Point]) -> Result<Vec<f64>> {
    let mut levels = vec![f64::NAN; points.len()];
    shape.level(points, &mut levels).map(|()| levels)
}
