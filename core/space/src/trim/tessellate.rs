//! Draws the wall through the leaves of one cell.

use rustc_hash::FxHashMap;

use super::sample::{Sampler, Signs};
use super::{Cut, Segment, TrimError, strips};

type Corner = [usize; 2];

/// What the shape leaves of a cell, or `None` if nothing.
pub(super) fn cut(sampler: &mut Sampler, signs: &Signs) -> Result<Option<Cut>, TrimError> {
    let has = |leaf: &[Corner; 4], sign| leaf.iter().any(|&corner| signs.at(corner) == sign);
    let leaves: Vec<_> = signs.each_leaf().collect();
    let is_kept: Vec<bool> = leaves.iter().map(|leaf| has(leaf, 1)).collect();
    if !is_kept.contains(&true) {
        return Ok(None);
    }
    if !is_kept.contains(&false) && !leaves.iter().any(|leaf| has(leaf, -1)) {
        return Ok(Some(Cut::default()));
    }

    let crossings = crossings(sampler, signs)?;
    let (mut wall, mut border) = (Vec::new(), Vec::new());
    for leaf in leaves.iter().zip(&is_kept).filter(|(_, is_kept)| **is_kept).map(|(leaf, _)| leaf) {
        // The inside stretch of each edge. The wall runs from the end of one to the start of the next.
        let mut stretches: Vec<Segment> = Vec::with_capacity(4);
        for (edge, outward) in [[0, -1], [1, 0], [0, 1], [-1, 0]].into_iter().enumerate() {
            let (from, to) = (leaf[edge], leaf[(edge + 1) % 4]);
            let stretch = match (signs.at(from), signs.at(to)) {
                (0.., 0..) => [signs.local(from), signs.local(to)],
                (1, -1) => [signs.local(from), crossings[&[from.min(to), from.max(to)]]],
                (-1, 1) => [crossings[&[from.min(to), from.max(to)]], signs.local(to)],
                _ => continue,
            };
            stretches.push(stretch);
            match [0, 1].map(|axis| leaf[0][axis].checked_add_signed(outward[axis]).filter(|&i| i < signs.leaves)) {
                [Some(i), Some(j)] if is_kept[i + signs.leaves * j] => {}
                [Some(_), Some(_)] => wall.push(stretch),
                _ => border.push(stretch),
            }
        }
        let gaps = (0..stretches.len()).map(|i| [stretches[i][1], stretches[(i + 1) % stretches.len()][0]]);
        match gaps.filter(|[from, to]| from != to).collect::<Vec<_>>()[..] {
            [first, second] => wall.extend(saddle(sampler, signs, first, second)?),
            ref gaps => wall.extend(gaps),
        }
    }
    let wall = straighten(&wall);
    let trapezoids = strips::decompose(&[&wall[..], &straighten(&border)].concat());
    Ok(Some(Cut { trapezoids, wall, walled: Vec::new() }))
}

/// Where the wall crosses each edge whose ends lie on opposite sides of it, in the unit cell.
fn crossings(sampler: &mut Sampler, signs: &Signs) -> Result<FxHashMap<[Corner; 2], [f64; 2]>, TrimError> {
    let all = signs.each_leaf().flat_map(|[a, b, c, d]| [[a, b], [b, c], [d, c], [a, d]]);
    let mut edges: Vec<_> = all.filter(|&[from, to]| signs.at(from) * signs.at(to) < 0).collect();
    edges.sort_unstable();
    edges.dedup();
    let places: Vec<_> = edges.iter().map(|edge| edge.map(|corner| signs.global(signs.local(corner)))).collect();
    let point = |(edge, at): ([Corner; 2], f64)| {
        let [from, to] = edge.map(|corner| signs.local(corner));
        (edge, [0, 1].map(|axis| from[axis] + at * (to[axis] - from[axis])))
    };
    Ok(edges.into_iter().zip(sampler.crossings(&places)?).map(point).collect())
}

/// The wall in a leaf with two opposite corners inside, given the wall that would join those corners.
fn saddle(sampler: &mut Sampler, signs: &Signs, [a, b]: Segment, [c, d]: Segment) -> Result<Vec<Segment>, TrimError> {
    // a faces c and b faces d; a bilinear level set has its saddle where those two lines meet.
    let share = cross(minus(b, a), minus(d, b)) / cross(minus(c, a), minus(d, b));
    let centre = [0, 1].map(|axis| a[axis] + share * (c[axis] - a[axis]));
    Ok(match sampler.snapped_signs(&[signs.global(centre)])?[0] {
        1 => vec![[a, b], [c, d]],
        -1 => vec![[a, d], [c, b]],
        _ => vec![[a, centre], [centre, b], [c, centre], [centre, d]],
    })
}

/// Joins segments that continue each other in a straight line.
fn straighten(segments: &[Segment]) -> Vec<Segment> {
    let key = |point: [f64; 2]| point.map(f64::to_bits);
    let starting_at: FxHashMap<_, _> = segments.iter().enumerate().map(|(i, segment)| (key(segment[0]), i)).collect();
    let (mut next, mut is_continuation) = (vec![None; segments.len()], vec![false; segments.len()]);
    for (i, &[from, to]) in segments.iter().enumerate() {
        let Some(&j) = starting_at.get(&key(to)) else { continue };
        let (u, v) = (minus(to, from), minus(segments[j][1], to));
        let is_straight =
            cross(u, v).abs() < 1e-11 * (u[0].hypot(u[1]) + v[0].hypot(v[1])) && u[0] * v[0] + u[1] * v[1] > 0.0;
        if is_straight && !std::mem::replace(&mut is_continuation[j], true) {
            next[i] = Some(j);
        }
    }
    let joined = |first: usize| {
        let last = std::iter::successors(Some(first), |&i| next[i]).last().unwrap_or(first);
        [segments[first][0], segments[last][1]]
    };
    (0..segments.len()).filter(|&i| !is_continuation[i]).map(joined).collect()
}

fn minus(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0] - b[0], a[1] - b[1]]
}

fn cross(a: [f64; 2], b: [f64; 2]) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}
