//! Replaces each chain of straight segments of a cell's wall by a polynomial arc, which follows it to high order.
//!
//! The topology is already fixed. One arc is tried for each chain. If it misses the wall, the chain is split where it
//! bends most. A single segment that no arc fits, as at a corner, stays straight.

use std::f64::consts::PI;

use super::arc::{Arc, NODES};
use super::corners::{Crease, SAME};
use super::interval::Segment;
use crate::cut::input::TrimError;
use crate::cut::sampler::{BISECTIONS, SNAP, Sampler};

/// A piece shorter than this many cells stays straight: rounding would decide its shape.
const SHORTEST: f64 = 1e-4;

/// A wall that keeps within this many cells of a line is straight.
const STRAIGHT: f64 = 1e-10;

/// The wall is sought at [`NODES`], and between them to check the arc.
const PLACES: usize = 2 * NODES.len() + 1;

pub(super) struct ArcFitter<'a, 'b> {
    pub sampler: &'a mut Sampler<'b, 2>,
    /// The grid coordinates of the cell's lower corner.
    pub origin: [f64; 2],
    pub creases: &'a [Crease],
    pub leaf: f64,
}

/// A point as fractions of a chord: along it, and to its left.
fn over([from, to]: Segment, point: [f64; 2]) -> [f64; 2] {
    let [dx, dy] = [0, 1].map(|a| to[a] - from[a]);
    let [x, y] = [0, 1].map(|a| point[a] - from[a]);
    [x * dx + y * dy, y * dx - x * dy].map(|product| product / (dx * dx + dy * dy))
}

/// The inverse of [`over`].
fn beside([[x0, y0], [x1, y1]]: Segment, [along, left]: [f64; 2]) -> [f64; 2] {
    [x0 + along * (x1 - x0) - left * (y1 - y0), y0 + along * (y1 - y0) + left * (x1 - x0)]
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

impl ArcFitter<'_, '_> {
    pub fn fit_wall(&mut self, wall: &[Segment]) -> Result<Vec<Arc>, TrimError> {
        let chains = self.chains(wall);
        let mut arcs = Vec::new();
        let mut waiting: Vec<&[[f64; 2]]> = chains.iter().map(Vec::as_slice).collect();
        while let Some(chain) = waiting.pop() {
            let chord @ [from, to] = [chain[0], chain[chain.len() - 1]];
            let bend = |at: usize| if from == to { distance(from, chain[at]) } else { over(chord, chain[at])[1].abs() };
            match (self.fit(chain)?, (1..chain.len() - 1).max_by(|&a, &b| bend(a).total_cmp(&bend(b)))) {
                (Some(arc), _) => arcs.push(arc),
                (None, Some(at)) => waiting.extend([&chain[at..], &chain[..=at]]),
                (None, None) => arcs.push(chord.into()),
            }
        }
        Ok(arcs)
    }

    /// The vertices of each run of pieces that follow each other and pass no corner of the shape.
    fn chains(&self, wall: &[Segment]) -> Vec<Vec<[f64; 2]>> {
        let is_corner = |[x, y]: [f64; 2]| {
            let place = [self.origin[0] + x, self.origin[1] + y];
            let mut corners = self.creases.iter().map(|crease| crease.corner);
            corners.any(|corner| (corner[0] - place[0]).abs() < 2.0 * SAME && distance(corner, place) < 2.0 * SAME)
        };
        let mut rest = wall.to_vec();
        let mut chains = Vec::new();
        while !rest.is_empty() {
            let is_first = |piece: &Segment| is_corner(piece[0]) || rest.iter().all(|other| other[1] != piece[0]);
            // A closed loop without a corner may start anywhere.
            let mut chain = rest.remove(rest.iter().position(is_first).unwrap_or(0)).to_vec();
            while let Some(next) = rest.iter().position(|piece| piece[0] == chain[chain.len() - 1])
                && !is_corner(rest[next][0])
            {
                chain.push(rest.remove(next)[1]);
            }
            chains.push(chain);
        }
        chains
    }

    /// An arc between the ends of a chain, if one follows the wall and stays in the cell.
    fn fit(&mut self, chain: &[[f64; 2]]) -> Result<Option<Arc>, TrimError> {
        let chord = [chain[0], chain[chain.len() - 1]];
        let length = distance(chord[0], chord[1]);
        let vertices = Vec::from_iter(chain.iter().map(|&v| over(chord, v)));
        if length < SHORTEST || !vertices.is_sorted_by(|a, b| a[0] < b[0]) {
            return Ok(None);
        }
        if chain.len() == 2 && self.is_on_wall(chord, length)? {
            return Ok(None);
        }
        let on_chain = |i: usize| {
            let along = (1.0 - (PI * (i + 1) as f64 / (PLACES + 1) as f64).cos()) / 2.0;
            let next = vertices.partition_point(|vertex| vertex[0] < along);
            let a = vertices[next - 1];
            let b = vertices[next];
            [along, a[1] + (along - a[0]) / (b[0] - a[0]) * (b[1] - a[1])]
        };
        let Some(wall) = self.find_wall(chord, std::array::from_fn(on_chain), length)? else { return Ok(None) };
        // A straight wall that has been snapped to the leaves keeps one distance from its chord.
        if chain.len() == 2 && wall.iter().all(|point| (point[1] - wall[0][1]).abs() * length < STRAIGHT) {
            return Ok(None);
        }
        let arc = Arc::through(chord, std::array::from_fn(|i| wall[2 * i + 1][1]));
        // A smooth wall is met far more closely than this, and ever more so on finer grids.
        let tolerance = (self.leaf * self.leaf / 1000.0).max(2.0 * SNAP);
        let is_met = |&[along, left]: &[f64; 2]| {
            (arc.offset(along)[0] - left).abs() * length.max(1.0) <= tolerance
                && beside(chord, [along, left]).iter().all(|x| (-SNAP..=1.0 + SNAP).contains(x))
        };
        Ok(wall.iter().chain(&vertices).all(is_met).then_some(arc))
    }

    /// Whether the wall runs along a chord, as it does on each edge of a polygon. That saves the search for it.
    fn is_on_wall(&mut self, chord: Segment, length: f64) -> Result<bool, TrimError> {
        let global = |point| [0, 1].map(|axis| self.origin[axis] + beside(chord, point)[axis]);
        let sides = |along: f64| [STRAIGHT, -STRAIGHT].map(|left| global([along, left / length]));
        let values = self.sampler.values([0.03, 0.27, 0.5, 0.73, 0.97].into_iter().flat_map(sides))?;
        Ok(values.as_chunks().0.iter().all(|&[inside, outside]| inside > 0.0 && outside <= 0.0))
    }

    /// Moves points that are given [`over`] a chord across it, onto the wall.
    fn find_wall(
        &mut self,
        chord: Segment,
        near: [[f64; 2]; PLACES],
        length: f64,
    ) -> Result<Option<[[f64; 2]; PLACES]>, TrimError> {
        // The shorter reach is for where another wall is close.
        for reach in [0.25, 0.01].map(|share| share * (self.leaf / length).min(1.0)) {
            let global = |point| [0, 1].map(|axis| self.origin[axis] + beside(chord, point)[axis]);
            let edges = near.map(|[along, left]| [global([along, left + reach]), global([along, left - reach])]);
            let values = self.sampler.values(edges.into_iter().flatten())?;
            if values.as_chunks().0.iter().all(|&[inside, outside]| inside > 0.0 && outside <= 0.0) {
                let shares = self.sampler.crossings(&edges, BISECTIONS)?;
                return Ok(Some(std::array::from_fn(|i| [near[i][0], near[i][1] + reach * (1.0 - 2.0 * shares[i])])));
            }
        }
        Ok(None)
    }
}
