//! Fewer points for a curved region of many trapezoids.
//!
//! A few rows cross the whole region, and their weights are fitted to the moments of its full rule: those of the product of
//! two splines. The full rule stays unless that succeeds with positive weights and clearly fewer points.

use super::curved::CurvedTrapezoid;
use crate::cut::moment_fitting::{HIGHEST, MomentFitting};
use crate::grid::indices;
use crate::quadrature::{Rule, Scheme};

/// The most points that a fitted rule may have, as a share of those of the full one.
const WORTHWHILE: f64 = 0.8;

/// The error allowed in a moment, as a share of the area.
const TOLERANCE: f64 = 1e-13;

pub(super) struct Compression {
    fitting: MomentFitting,
    along_row: Vec<(f64, f64)>,
    /// The heights of the rows, for one try after another.
    heights: [Vec<(f64, f64)>; 4],
}

impl Compression {
    pub fn new(scheme: Scheme) -> Option<Self> {
        let Scheme::Gauss(count @ 2..) = scheme else { return None };
        let order = 2 * count - 1;
        (count <= HIGHEST + 1).then(|| Self {
            fitting: MomentFitting::new(indices([order, order, 1])),
            along_row: Scheme::Gauss(order).line(),
            heights: [1, 2, 4, 7].map(|more| Scheme::Gauss(order + more).line()),
        })
    }

    /// `full` is the rule of the `trapezoids`.
    pub fn apply(&self, full: &Rule, trapezoids: &[CurvedTrapezoid]) -> Option<Rule> {
        let most = (WORTHWHILE * full.points.len() as f64) as usize;
        if most < self.heights[0].len() * self.along_row.len() || !trapezoids.iter().any(CurvedTrapezoid::is_curved) {
            return None;
        }
        let corners = trapezoids.iter().flat_map(|trapezoid| trapezoid.edges()).flat_map(|edge| edge.ends);
        let [low, high] = corners.fold([[1.0f64; 2], [0.0; 2]], |[low, high], corner| {
            [[0, 1].map(|axis| low[axis].min(corner[axis])), [0, 1].map(|axis| high[axis].max(corner[axis]))]
        });
        let [width, height] = [0, 1].map(|axis| high[axis] - low[axis]);
        let in_box = |&[x, y, _]: &[f64; 3]| [(x - low[0]) / width, (y - low[1]) / height, 0.0];
        let moments = self.fitting.moments(&Vec::from_iter(full.points.iter().map(in_box)), &full.weights);

        self.heights.iter().find_map(|heights| {
            let mut rule = Rule::default();
            for (y, rise) in heights.iter().map(|&(up, rise)| (low[1] + up * height, rise)) {
                let spans =
                    |trapezoid: &&CurvedTrapezoid| (trapezoid.heights()[0]..trapezoid.heights()[1]).contains(&y);
                let rows =
                    trapezoids.iter().filter(spans).map(|trapezoid| trapezoid.edges().map(|edge| edge.beside(y)));
                for [left, right] in rows.filter(|[left, right]| left < right) {
                    for &(at, weight) in &self.along_row {
                        rule.push([left + at * (right - left), y, 0.0], rise * weight * (right - left));
                    }
                }
            }
            if rule.points.is_empty() || rule.points.len() > most {
                return None;
            }
            let scale = moments[0] / rule.weights.iter().sum::<f64>();
            rule.weights.iter_mut().for_each(|weight| *weight *= scale);
            let points = Vec::from_iter(rule.points.iter().map(in_box));
            rule.weights = self.fitting.fit(&points, &rule.weights, &moments, |_| true);
            let is_good = rule.weights.iter().all(|&weight| weight > 0.0)
                && self.fitting.miss(&points, &rule.weights, &moments) <= TOLERANCE * moments[0];
            is_good.then_some(rule)
        })
    }
}
