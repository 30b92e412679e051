//! The inside of a cell with a curved wall, as trapezoids whose left and right edges are arcs.
//!
//! ∫ f = ∫ y′(s) ∫ f(x, y(s)) dx ds, where s is the parameter of the flatter edge. Rows spaced by s, and not by y, keep
//! the integrand smooth where that edge turns horizontal. Both factors of a weight are positive.
//!
//! Integrating one dimension at a time over height functions is the idea of Saye (2015), SIAM J. Sci. Comput. 37.

use super::arc::Arc;
use super::interval::Interval;
use super::trapezoids::{Trapezoid, spans};
use crate::quadrature::Scheme;

/// The area of a trapezoid must be integrated to this share of a cell, or the trapezoid is halved, up to so many times.
const AREA_TOLERANCE: f64 = 1e-10;
const HALVINGS: u32 = 5;

/// Gauss points that integrate the area under an arc exactly.
const EXACT: Scheme = Scheme::Gauss(8);

#[derive(Clone, Copy, Debug)]
pub(crate) struct CurvedTrapezoid {
    /// The left and the right edge, both from the bottom up.
    edges: [Arc; 2],
    /// The one whose parameter spaces the rows.
    leader: usize,
}

/// ∫ x dy
fn moment(arc: &Arc, line: &[(f64, f64)]) -> f64 {
    line.iter().map(|&(at, weight)| (arc.at(at), weight)).map(|([[x, _], [_, rise]], weight)| weight * x * rise).sum()
}

impl CurvedTrapezoid {
    pub(super) fn new(edges: [&Arc; 2], heights: Interval) -> Self {
        let edges = edges.map(|edge| edge.part(heights.map(|height| edge.reaching(height))));
        let steepness = |edge: &Arc| {
            let sines = [0.0, 1.0].map(|at| edge.at(at)[1]).map(|[run, rise]| rise / run.hypot(rise));
            if edge.is_curved() { sines[0].min(sines[1]) } else { f64::INFINITY }
        };
        Self { leader: usize::from(steepness(&edges[1]) < steepness(&edges[0])), edges }
    }

    pub(super) fn straight(&Trapezoid { heights, left, right }: &Trapezoid) -> Self {
        Self { edges: [left, right].map(|xs| [0, 1].map(|end| [xs[end], heights[end]]).into()), leader: 0 }
    }

    pub(super) fn edges(&self) -> [Arc; 2] {
        self.edges
    }

    pub fn is_curved(&self) -> bool {
        self.edges.iter().any(Arc::is_curved)
    }

    /// How far its edges lean, and its height.
    pub fn extent(&self) -> [f64; 2] {
        let [left, right] = self.edges.map(|edge| edge.extent());
        [left[0].max(right[0]), left[1]]
    }

    /// At a fraction of the way up: the height, how fast that grows, and the horizontal extent.
    pub fn row(&self, at: f64) -> (f64, f64, Interval) {
        let [[x, y], [_, rise]] = self.edges[self.leader].at(at);
        let other = &self.edges[1 - self.leader];
        let mut ends = [other.beside(y); 2];
        ends[self.leader] = x;
        (y, rise.max(0.0), [ends[0], ends[1].max(ends[0])])
    }

    /// Its lowest and its highest point.
    pub(super) fn heights(&self) -> Interval {
        self.edges[0].ends.map(|[_, y]| y)
    }

    fn area(&self, line: &[(f64, f64)]) -> f64 {
        let rows = line.iter().map(|&(at, weight)| (self.row(at), weight));
        rows.map(|((_, rise, [left, right]), weight)| weight * rise * (right - left)).sum()
    }
}

/// The trapezoids that fill the closed loops of `edges`; `None` if they do not, as where two arcs cross.
pub(super) fn decompose(edges: &[Arc]) -> Option<Vec<CurvedTrapezoid>> {
    let parts = Vec::from_iter(edges.iter().flat_map(Arc::monotone_parts));
    let line = EXACT.line();
    let ends = Vec::from_iter(parts.iter().map(|part| part.ends));
    let spans = spans(&ends, |edge, y| parts[edge].beside(y));
    let mut waiting = Vec::from_iter(spans.into_iter().rev().map(|(pair, heights)| (pair, heights, 0)));
    let mut trapezoids = Vec::new();
    while let Some((pair, [bottom, top], halvings)) = waiting.pop() {
        let trapezoid = CurvedTrapezoid::new(pair.map(|edge| &parts[edge]), [bottom, top]);
        let area = moment(&trapezoid.edges[1], &line) - moment(&trapezoid.edges[0], &line);
        let middle = (bottom + top) / 2.0;
        if halvings < HALVINGS && (trapezoid.area(&line) - area).abs() > AREA_TOLERANCE {
            waiting.extend([[middle, top], [bottom, middle]].map(|heights| (pair, heights, halvings + 1)));
        } else if area > 0.0 {
            trapezoids.push(trapezoid);
        }
    }
    let found: f64 = trapezoids.iter().map(|trapezoid| trapezoid.area(&line)).sum();
    let enclosed: f64 = edges.iter().map(|edge| moment(edge, &line)).sum();
    (found > 0.0 && (found - enclosed).abs() <= 100.0 * AREA_TOLERANCE).then_some(trapezoids)
}
