//! Sorts the outline of a cell's inside into its connected parts.

use super::interval::Segment;
use super::trapezoids::{between_edges, decompose};
use crate::union_find::UnionFind;

/// The wall and the border of each part. `None` if there is only one, or if rounding leaves one unclosed.
pub(super) fn separate([wall, border]: &[Vec<Segment>; 2]) -> Option<Vec<[Vec<Segment>; 2]>> {
    let edges = [&wall[..], border].concat();
    let trapezoids = between_edges(&edges);
    let mut sets = UnionFind::new(edges.len());
    for ([left, right], trapezoid) in &trapezoids {
        sets.union(*left, *right);
        let above = trapezoids.iter().filter(|(_, other)| trapezoid.carries(other));
        above.for_each(|([other, _], _)| sets.union(*left, *other));
    }
    // Horizontal edges bound no trapezoid, and go with the next edge. Where two parts touch in a point, there are two.
    for (edge, &[_, end]) in edges.iter().enumerate() {
        let mut next = (0..edges.len()).filter(|&other| edges[other][0] == end);
        if let (Some(only), None) = (next.next(), next.next()) {
            sets.union(edge, only);
        }
    }
    let labels = sets.labels();
    let last = *labels.iter().max().filter(|&&last| last > 0)?;
    let mut parts = vec![[Vec::new(), Vec::new()]; last as usize + 1];
    for (edge, (&segment, label)) in edges.iter().zip(labels).enumerate() {
        parts[label as usize][usize::from(edge >= wall.len())].push(segment);
    }
    let is_sound = |part: &[Vec<Segment>; 2]| {
        let outline = part.concat();
        let gap = |axis: usize| outline.iter().map(|[from, to]| to[axis] - from[axis]).sum::<f64>().abs();
        gap(0).max(gap(1)) < 1e-9 && !decompose(&outline).is_empty()
    };
    parts.iter().all(is_sound).then_some(parts)
}
