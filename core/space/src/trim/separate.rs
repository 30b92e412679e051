//! Sorts the outline of a cell's inside into its connected parts.

use super::{Segment, strips};
use crate::connectivity::Partition;

/// The wall and the border of each part. `None` if there is only one, or if rounding leaves one unclosed.
pub(super) fn separate([wall, border]: &[Vec<Segment>; 2]) -> Option<Vec<[Vec<Segment>; 2]>> {
    let edges = [&wall[..], border].concat();
    let (trapezoids, mut partition) = (strips::between_edges(&edges), Partition::new(edges.len()));
    for ([left, right], trapezoid) in &trapezoids {
        partition.join(*left, *right);
        let above = trapezoids.iter().filter(|other| trapezoid.carries(&other.1));
        above.for_each(|([other, _], _)| partition.join(*left, *other));
    }
    // Level edges bound no trapezoid, and go with the next edge. Where two parts touch in a point, there are two.
    for (edge, &[_, end]) in edges.iter().enumerate() {
        let mut next = (0..edges.len()).filter(|&other| edges[other][0] == end);
        if let (Some(only), None) = (next.next(), next.next()) {
            partition.join(edge, only);
        }
    }
    let labels = partition.labels();
    let mut parts =
        vec![[Vec::new(), Vec::new()]; labels.iter().max().filter(|&&last| last > 0)?.checked_add(1)? as usize];
    for (edge, (&segment, label)) in edges.iter().zip(labels).enumerate() {
        parts[label as usize][usize::from(edge >= wall.len())].push(segment);
    }
    let is_sound = |part: &[Vec<Segment>; 2]| {
        let own = part.concat();
        let gap = |axis: usize| own.iter().map(|[from, to]| to[axis] - from[axis]).sum::<f64>().abs();
        gap(0).max(gap(1)) < 1e-9 && !strips::decompose(&own).is_empty()
    };
    parts.iter().all(is_sound).then_some(parts)
}
