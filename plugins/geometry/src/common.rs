//! What several shapes need of the plugin interface.

use cutform_plugin::{Enclosure, Geometry, OptionKind, Point, Result, Survey};

use crate::aabb::Aabb;
use crate::vector::{minus, norm};

pub(crate) const LENGTH: OptionKind = OptionKind::Number { unit: "m" };
pub(crate) const POSITION: OptionKind = OptionKind::Vector { unit: "m" };

/// The survey of a body whose level set is a signed distance, and which lies within a box. It is unbounded along the
/// axes after the first `dim`.
pub(crate) fn body_survey(Aabb { mut low, mut high }: Aabb, dim: usize) -> Survey {
    const UNBOUNDED: f64 = 1e100;
    low[dim..].fill(-UNBOUNDED);
    high[dim..].fill(UNBOUNDED);
    let mut survey = Survey::default();
    survey.is_distance = true;
    survey.enclosure = Some(Enclosure::new([low, high], -1.0));
    survey
}

/// The corners that lie within `reach` of the point `near`.
pub(crate) fn corners_within(corners: impl IntoIterator<Item = Point>, near: Point, reach: f64) -> Result<Vec<Point>> {
    Ok(corners.into_iter().filter(|&corner| norm(minus(corner, near)) <= reach).collect())
}

pub(crate) fn level_set_at(shape: &dyn Geometry, points: &[Point]) -> Result<Vec<f64>> {
    let mut levels = vec![f64::NAN; points.len()];
    shape.level(points, &mut levels).map(|()| levels)
}
