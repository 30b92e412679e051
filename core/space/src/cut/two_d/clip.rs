//! Divides what is left of a cell among its four children.
//!
//! The level set is not asked again: the children get the parent's trapezoids and arcs, so refining leaves the domain
//! as it is.

use super::arc::Arc;
use super::curved::CurvedTrapezoid;
use super::interval::{Interval, overlap};
use super::region::Region;
use super::trapezoids::Trapezoid;
use crate::union_find::UnionFind;

/// What is thinner than this many cells is rounding.
const THIN: f64 = 1e-10;

/// Strips with less than this between them touch. It allows for the rounding of a parent many levels up.
const GAP: f64 = 1e-7;

/// The trapezoids along a curved strip as long as a cell.
const CHORDS: f64 = 8.0;

/// A curved trapezoid, and the straight one on its four corners.
#[derive(Clone, Copy)]
struct Strip {
    curved: CurvedTrapezoid,
    outline: Trapezoid,
}

impl Region {
    /// Each child that holds something: its half along each axis, and its region. With `splits`, each part by itself.
    pub fn children(&self, splits: bool) -> Vec<([usize; 3], Region)> {
        let inside = match (&self.curved[..], &self.trapezoids[..]) {
            ([], []) => vec![CurvedTrapezoid::straight(&Trapezoid::WHOLE)],
            ([], straight) => straight.iter().map(CurvedTrapezoid::straight).collect(),
            (curved, _) => curved.to_vec(),
        };
        let mut children = Vec::new();
        for half in [[0, 0], [1, 0], [0, 1], [1, 1]] {
            let strips = merged(inside.iter().flat_map(|curved| clip(curved.edges().map(|edge| edge.in_child(half)))));
            for part in parts(strips, splits) {
                let walled = self.walled.iter().filter(|(side, _)| half[side.axis] == usize::from(side.is_upper));
                let walled =
                    walled.map(|&(side, stretch)| (side, stretch.map(|at| 2.0 * at - half[1 - side.axis] as f64)));
                children.push(([half[0], half[1], 0], Region { walled: walled.collect(), ..filled_by(&part) }));
            }
        }
        if children.is_empty() {
            children.push(speck(&self.inside()[0]));
        }
        for (arc, label) in self.labelled_wall() {
            let mut ends = [vec![0.0, 1.0], arc.crossings(0, 0.5), arc.crossings(1, 0.5)].concat();
            ends.sort_by(f64::total_cmp);
            for piece in
                ends.windows(2).filter(|pair| pair[1] - pair[0] > THIN).map(|pair| arc.part([pair[0], pair[1]]))
            {
                let distance = |(half, region): &([usize; 3], Region)| {
                    let piece = piece.in_child([half[0], half[1]]);
                    [0.25, 0.5, 0.75].map(|at| region.distance(piece.just_inside(at))).iter().sum::<f64>()
                };
                if let Some((half, region)) = children.iter_mut().min_by(|a, b| distance(a).total_cmp(&distance(b))) {
                    region.wall.push(piece.in_child([half[0], half[1]]));
                    region.labels.push(label);
                }
            }
        }
        children
    }
}

/// The one child of a cell that holds next to nothing.
fn speck(inside: &Trapezoid) -> ([usize; 3], Region) {
    let half = inside.centre().map(|at| usize::from(at > 0.5));
    let zoom = |ends: [f64; 2], axis: usize| ends.map(|at| 2.0 * at - half[axis] as f64);
    let zoomed =
        Trapezoid { heights: zoom(inside.heights, 1), left: zoom(inside.left, 0), right: zoom(inside.right, 0) };
    (half, Region { trapezoids: vec![zoomed], ..Region::default() })
}

/// The stretches of a curved trapezoid that lie in the unit cell.
fn clip(edges: [Arc; 2]) -> Vec<Strip> {
    let [bottom, top] = edges[0].ends.map(|end| end[1].clamp(0.0, 1.0));
    let mut heights = vec![bottom, top];
    for edge in edges.iter().take_while(|_| top - bottom > THIN) {
        let crossings = [0.0, 1.0].into_iter().flat_map(|x| edge.crossings(0, x));
        heights.extend(crossings.map(|at| edge.at(at)[0][1].clamp(bottom, top)));
    }
    heights.sort_by(f64::total_cmp);
    let strip = |pair: &[f64]| {
        let heights: Interval = [pair[0], pair[1]].map(snapped);
        // An edge may touch a side in one point, so the median of three places decides.
        let [left, right] = edges.map(|edge| {
            let mut places = [0.25, 0.5, 0.75].map(|up| edge.beside(heights[0] + up * (heights[1] - heights[0])));
            places.sort_by(f64::total_cmp);
            places[1]
        });
        let upright = |x: f64| Arc::from(heights.map(|y| [x, y]));
        let clipped = [
            if left < THIN { upright(0.0) } else { edges[0] },
            if right > 1.0 - THIN { upright(1.0) } else { edges[1] },
        ];
        (right > THIN && left < 1.0 - THIN).then(|| {
            let curved = CurvedTrapezoid::new([&clipped[0], &clipped[1]], heights);
            let [left, right] = curved.edges().map(|edge| edge.ends.map(|end| snapped(end[0])));
            Strip { curved, outline: Trapezoid { heights, left, right } }
        })
    };
    heights.windows(2).filter(|pair| pair[1] - pair[0] > THIN).filter_map(strip).collect()
}

fn snapped(at: f64) -> f64 {
    match at {
        ..THIN => 0.0,
        _ if at > 1.0 - THIN => 1.0,
        _ => at,
    }
}

/// Joins rectangles that stand on each other.
fn merged(strips: impl Iterator<Item = Strip>) -> Vec<Strip> {
    let (mut rectangles, others): (Vec<Strip>, Vec<Strip>) =
        strips.partition(|Strip { curved, outline }| !curved.is_curved() && outline.slant() == 0.0);
    rectangles.sort_by(|Strip { outline: a, .. }, Strip { outline: b, .. }| {
        a.left[0].total_cmp(&b.left[0]).then(a.heights[0].total_cmp(&b.heights[0]))
    });
    rectangles.dedup_by(|Strip { outline: above, .. }, Strip { curved, outline: below }| {
        let is_alike = (above.left, above.right) == (below.left, below.right);
        let continues = is_alike && above.heights[0] - below.heights[1] < 10.0 * THIN;
        if continues {
            below.heights[1] = above.heights[1];
            *curved = CurvedTrapezoid::straight(below);
        }
        continues
    });
    [rectangles, others].concat()
}

fn parts(strips: Vec<Strip>, splits: bool) -> Vec<Vec<Strip>> {
    let mut sets = UnionFind::new(strips.len());
    for (a, b) in (0..strips.len()).flat_map(|a| (0..strips.len()).map(move |b| (a, b))) {
        let below = &strips[a].outline;
        let above = &strips[b].outline;
        let touch = (below.heights[1] - above.heights[0]).abs() < GAP
            && overlap([below.left[1], below.right[1]], [above.left[0] - GAP, above.right[0] + GAP]);
        // What is no thicker than the gap cannot be told to touch, and joins whatever lies at its height.
        let is_flat =
            below.height() < GAP && (above.heights[0] - GAP..above.heights[1] + GAP).contains(&below.heights[0]);
        if touch || is_flat || !splits {
            sets.union(a, b);
        }
    }
    let mut parts = Vec::new();
    for (strip, label) in strips.into_iter().zip(sets.labels()) {
        parts.resize_with(parts.len().max(label as usize + 1), Vec::new);
        parts[label as usize].push(strip);
    }
    parts
}

fn filled_by(strips: &[Strip]) -> Region {
    if matches!(strips, [Strip { curved, outline }] if !curved.is_curved() && outline.area() == 1.0) {
        return Region::default();
    }
    let chords = |&Strip { curved, outline }: &Strip| {
        let [width, height] = curved.extent();
        let count = if curved.is_curved() { (CHORDS * width.max(height)).ceil().max(2.0) as usize } else { 1 };
        let row = move |i: usize| match (i, curved.row(i as f64 / count as f64)) {
            (0, _) => outline.row(0.0),
            _ if i == count => outline.row(1.0),
            (_, (y, _, ends)) => (y, ends.map(snapped)),
        };
        let rows = Vec::from_iter((0..=count).map(row));
        (0..count).map(move |i| {
            let [(bottom, below), (top, above)] = [rows[i], rows[i + 1]];
            Trapezoid { heights: [bottom, top], left: [below[0], above[0]], right: [below[1], above[1]] }
        })
    };
    let is_curved = strips.iter().any(|strip| strip.curved.is_curved());
    let curved = strips.iter().map(|strip| strip.curved).filter(|_| is_curved).collect();
    Region { trapezoids: strips.iter().flat_map(chords).collect(), curved, ..Region::default() }
}
