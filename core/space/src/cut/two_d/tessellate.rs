//! Draws the wall through the pieces of one cell, as in marching squares.

use rustc_hash::{FxHashMap, FxHashSet};

use super::arc::Arc;
use super::arc_fitting::ArcFitter;
use super::corners::Crease;
use super::interval::Segment;
use super::pieces::{Pieces, around};
use super::region::Region;
use super::separate::separate;
use super::{curved, trapezoids};
use crate::cut::input::TrimError;
use crate::cut::sampler::{BISECTIONS, Sampler};

/// What the shape leaves of a cell: with `splits`, each connected part by itself. For a curved wall, `fitting` has
/// its creases and the size of a leaf.
pub(super) fn regions(
    sampler: &mut Sampler<2>,
    pieces: &Pieces,
    fitting: Option<(&[Crease], f64)>,
    splits: bool,
) -> Result<Vec<Region>, TrimError> {
    let Pieces { vertices, signs, loops, .. } = pieces;
    let crossings = crossings(sampler, pieces)?;
    let stretch = |[from, to]: [usize; 2]| match (signs[from], signs[to]) {
        (0.., 0..) => Some([vertices[from], vertices[to]]),
        (1, -1) => Some([vertices[from], crossings[&[from.min(to), from.max(to)]]]),
        (-1, 1) => Some([crossings[&[from.min(to), from.max(to)]], vertices[to]]),
        _ => None,
    };
    let mut kept = Vec::new();
    for piece in loops {
        let is_kept = match (piece.iter().any(|&v| signs[v] == 1), piece.iter().any(|&v| signs[v] == -1)) {
            // A vertex in the middle of an edge may be all that is inside.
            (true, true) => !is_flat(&around(piece).filter_map(stretch).collect::<Vec<_>>()),
            (false, false) => sampler.snapped_signs(&[pieces.centre(piece)])?[0] == 1,
            (has_inside, _) => has_inside,
        };
        kept.extend(is_kept.then_some(piece));
    }
    if kept.is_empty() {
        return Ok(Vec::new());
    } else if kept.len() == loops.len() && !signs.contains(&-1) {
        return Ok(vec![Region::default()]);
    }

    let edges: FxHashSet<_> = kept.iter().flat_map(|piece| around(piece)).collect();
    let is_on_border = |[from, to]: Segment| (0..2).any(|axis| from[axis] == to[axis] && from[axis].fract() == 0.0);
    let mut wall = Vec::new();
    let mut border = Vec::new();
    let mut stretches = Vec::new();
    for piece in kept {
        // The inside stretch of each edge. The wall runs from the end of one to the start of the next.
        stretches.clear();
        for ([from, to], stretch) in around(piece).filter_map(|edge| Some((edge, stretch(edge)?))) {
            stretches.push(stretch);
            if !edges.contains(&[to, from]) {
                if is_on_border([vertices[from], vertices[to]]) { &mut border } else { &mut wall }.push(stretch);
            }
        }
        let gaps = around(&stretches).map(|[[_, end], [start, _]]| [end, start]);
        match gaps.filter(|[from, to]| from != to).collect::<Vec<_>>()[..] {
            [first, second] => wall.extend(saddle(sampler, pieces, first, second)?),
            ref gaps => wall.extend(gaps),
        }
    }
    let outline = [straighten(&wall), straighten(&border)];
    let parts = splits.then(|| separate(&outline)).flatten().unwrap_or_else(|| vec![outline]);
    parts.into_iter().map(|outline| enclosed(sampler, pieces.global([0.0; 2]), outline, fitting)).collect()
}

/// What a wall and the stretches of the cell's border enclose.
fn enclosed(
    sampler: &mut Sampler<2>,
    origin: [f64; 2],
    [wall, border]: [Vec<Segment>; 2],
    fitting: Option<(&[Crease], f64)>,
) -> Result<Region, TrimError> {
    let trapezoids = trapezoids::decompose(&[&wall[..], &border].concat());
    if let Some((creases, leaf)) = fitting {
        let arcs = ArcFitter { sampler, origin, creases, leaf }.fit_wall(&wall)?;
        let edges = Vec::from_iter(arcs.iter().copied().chain(border.into_iter().map(Arc::from)));
        if let Some(curved) = arcs.iter().any(Arc::is_curved).then(|| curved::decompose(&edges)).flatten() {
            return Ok(Region { trapezoids, curved, wall: arcs, ..Region::default() });
        }
    }
    Ok(Region { trapezoids, wall: wall.into_iter().map(Arc::from).collect(), ..Region::default() })
}

/// Whether some segments lie on one line.
fn is_flat(segments: &[Segment]) -> bool {
    let first = segments[0][0];
    let ends = segments.as_flattened();
    let is_in_line = |a: [f64; 2], b: [f64; 2]| cross(a, b).abs() <= 1e-9 * a[0].hypot(a[1]) * b[0].hypot(b[1]);
    ends.iter().all(|&a| ends.iter().all(|&b| is_in_line(minus(a, first), minus(b, first))))
}

/// Where the wall crosses each edge whose ends lie on opposite sides of it, in the unit cell.
fn crossings(sampler: &mut Sampler<2>, pieces: &Pieces) -> Result<FxHashMap<[usize; 2], [f64; 2]>, TrimError> {
    let all = pieces.loops.iter().flat_map(|piece| around(piece)).map(|[a, b]| [a.min(b), a.max(b)]);
    let mut edges: Vec<_> = all.filter(|&[from, to]| pieces.signs[from] * pieces.signs[to] < 0).collect();
    edges.sort_unstable();
    edges.dedup();
    let places: Vec<_> = edges.iter().map(|edge| edge.map(|end| pieces.global(pieces.vertices[end]))).collect();
    let point = |(edge, at): ([usize; 2], f64)| {
        let [from, to] = edge.map(|end| pieces.vertices[end]);
        (edge, [0, 1].map(|axis| from[axis] + at * (to[axis] - from[axis])))
    };
    Ok(edges.into_iter().zip(sampler.crossings(&places, BISECTIONS)?).map(point).collect())
}

/// The wall in a piece with two opposite corners inside, given the wall that would join those corners.
fn saddle(
    sampler: &mut Sampler<2>,
    pieces: &Pieces,
    [a, b]: Segment,
    [c, d]: Segment,
) -> Result<Vec<Segment>, TrimError> {
    // The asymptotic decider of Nielson and Hamann (1991). a faces c and b faces d;
    // a bilinear level set has its saddle where those two lines meet.
    let share = cross(minus(b, a), minus(d, b)) / cross(minus(c, a), minus(d, b));
    let centre = [0, 1].map(|axis| a[axis] + share * (c[axis] - a[axis]));
    let has_centre = share > 0.0 && share < 1.0 && !is_flat(&[[a, d], [d, b]]) && !is_flat(&[[c, b], [b, d]]);
    Ok(match if has_centre { sampler.snapped_signs(&[pieces.global(centre)])?[0] } else { 1 } {
        1 => vec![[a, b], [c, d]],
        -1 => vec![[a, d], [c, b]],
        _ => vec![[a, centre], [centre, b], [c, centre], [centre, d]],
    })
}

/// Joins segments that continue each other in a straight line.
fn straighten(segments: &[Segment]) -> Vec<Segment> {
    let key = |point: [f64; 2]| point.map(f64::to_bits);
    let starting_at: FxHashMap<_, _> = segments.iter().enumerate().map(|(i, segment)| (key(segment[0]), i)).collect();
    let mut next = vec![None; segments.len()];
    let mut is_continuation = vec![false; segments.len()];
    for (i, &[from, to]) in segments.iter().enumerate() {
        let Some(&j) = starting_at.get(&key(to)) else { continue };
        let u = minus(to, from);
        let v = minus(segments[j][1], to);
        let is_straight =
            cross(u, v).abs() < 1e-11 * (u[0].hypot(u[1]) + v[0].hypot(v[1])) && u[0] * v[0] + u[1] * v[1] > 0.0;
        if is_straight && !std::mem::replace(&mut is_continuation[j], true) {
            next[i] = Some(j);
        }
    }
    let joined = |first: usize| {
        let last = std::iter::successors(Some(first), |&i| next[i]).last().expect("the run starts with `first`");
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
