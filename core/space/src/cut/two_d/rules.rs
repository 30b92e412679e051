//! Quadrature on a region: rows of Gauss points in its trapezoids, and Gauss points along its arcs and sides.

use super::arc::Arc;
use super::compression::Compression;
use super::interval::{Interval, ROUNDING, on_side, subtract};
use super::region::Region;
use crate::grid::Side;
use crate::quadrature::{Rule, Scheme};

/// The rules along one direction, from which those of a region are made.
///
/// Along a slanted line, a product of one polynomial for each axis has twice the degree. Straight pieces no larger than
/// a leaf make do with the plain line. The others get twice the points, and so are as exact as whole cells.
///
/// The methods take the `sizes` of the cell, and its `scale` in cells of the grid.
pub(in crate::cut) struct RegionRules {
    scheme: Scheme,
    plain: Vec<(f64, f64)>,
    double: Vec<(f64, f64)>,
    /// The rows of a curved trapezoid. One fewer than double integrates the product of two splines exactly, if the edges
    /// are straight.
    curved: Vec<(f64, f64)>,
    leaf: f64,
    compression: Option<Compression>,
}

impl RegionRules {
    pub fn new(scheme: Scheme, leaf: f64) -> Self {
        let [double, curved] = [0, 1].map(|fewer| scheme.doubled(fewer).line());
        Self {
            scheme,
            plain: scheme.line(),
            double,
            curved,
            leaf: leaf * (1.0 + 1e-9),
            compression: Compression::new(scheme),
        }
    }

    /// The points along a piece whose ends are `extent` apart in the unit cell.
    fn along(&self, extent: [f64; 2], scale: f64, is_curved: bool) -> &[(f64, f64)] {
        let [width, height] = extent.map(|length| length * scale);
        let is_slanted = width.min(height) > ROUNDING;
        if is_curved || is_slanted && width.max(height) > self.leaf { &self.double } else { &self.plain }
    }

    pub fn volume(&self, region: &Region, [dx, dy, _]: [f64; 3], scale: f64) -> Rule {
        let mut rule = Rule::default();
        let mut add_row = |y: f64, height: f64, [left, right]: Interval| {
            let size = height * dy * (right - left) * dx;
            if size > 0.0 || matches!(self.scheme, Scheme::Uniform(_)) {
                for &(at, weight) in &self.plain {
                    rule.push([left + at * (right - left), y, 0.0], weight * size);
                }
            }
        };
        if region.curved.is_empty() {
            for trapezoid in &region.trapezoids {
                for &(up, weight) in self.along([trapezoid.slant(), trapezoid.height()], scale, false) {
                    let (y, extent) = trapezoid.row(up);
                    add_row(y, weight * trapezoid.height(), extent);
                }
            }
        }
        for trapezoid in &region.curved {
            let rows = if trapezoid.is_curved() { &self.curved } else { self.along(trapezoid.extent(), scale, false) };
            for &(up, weight) in rows {
                let (y, rise, extent) = trapezoid.row(up);
                add_row(y, weight * rise, extent);
            }
        }
        self.compression.as_ref().and_then(|compression| compression.apply(&rule, &region.curved)).unwrap_or(rule)
    }

    pub fn wall(&self, arcs: impl Iterator<Item = Arc>, sizes: [f64; 3], scale: f64) -> Rule {
        let mut rule = Rule::default();
        for arc in arcs {
            for &(at, weight) in self.along(arc.extent(), scale, arc.is_curved()) {
                let [[x, y], tangent] = arc.at(at);
                let (normal, length) = normal_and_length(tangent, sizes);
                rule.push([x, y, 0.0], weight * length);
                rule.normals.push(normal);
            }
        }
        rule
    }

    pub fn side(&self, region: &Region, side: Side, sizes: [f64; 3]) -> Rule {
        let walled = Vec::from_iter(region.walled.iter().filter_map(|&(on, stretch)| (on == side).then_some(stretch)));
        let mut rule = Rule::default();
        for [from, to] in subtract(region.inside_of_side(side), &walled) {
            let length = (to - from) * sizes[1 - side.axis];
            for &(at, weight) in &self.plain {
                rule.push(on_side(side, from + at * (to - from)), weight * length);
            }
        }
        rule
    }
}

/// For a tangent of the wall in the unit cell: the outward normal along the axes of the grid, and its true length.
pub(super) fn normal_and_length([run, rise]: [f64; 2], [dx, dy, _]: [f64; 3]) -> ([f64; 3], f64) {
    let length = (run * dx).hypot(rise * dy);
    ([rise * dy / length, -run * dx / length, 0.0], length)
}
