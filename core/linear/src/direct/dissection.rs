//! A fill-reducing ordering: geometric nested dissection, after George (1973), SIAM J. Numer. Anal. 10.
//!
//! Along each axis an unknown spans from its own place to that of its farthest neighbour above. A cut between two
//! places leaves the unknowns that span it as a separator: exactly as wide as each one couples, and including a
//! periodic seam. Of all cuts, the one with the least |separator| / (|left| · |right|) is taken.

use std::ops::Range;

use crate::csr::CsrView;
use crate::unknown::Unknown;

/// Parts up to this size are not split.
const LEAF: usize = 48;

/// Nor are those whose separator would take more than this share.
const LARGEST_SEPARATOR: f64 = 0.55;

/// A separator or a leaf.
#[derive(Debug)]
pub(crate) struct Part {
    /// Its unknowns, as positions in the order.
    pub pivots: Range<usize>,
    /// The number of parts in its two subtrees, which come just before it; zeros for a leaf.
    pub subtrees: [usize; 2],
}

/// The unknowns in their order of elimination, and the parts in postorder.
pub(crate) fn dissect(matrix: CsrView, unknowns: &[Unknown]) -> (Vec<u32>, Vec<Part>) {
    let mut order = Vec::from_iter(0..unknowns.len() as u32);
    let mut parts = Vec::new();
    split(&spans(matrix, unknowns), &mut order, 0, &mut parts);
    (order, parts)
}

/// The extent of an unknown along each axis, as indices into the sorted coordinates. The fourth entry is padding.
#[derive(Clone, Copy)]
struct Span {
    low: [i32; 4],
    high: [i32; 4],
}

fn spans(matrix: CsrView, unknowns: &[Unknown]) -> Vec<Span> {
    let mut spans = vec![Span { low: [i32::MAX; 4], high: [-1; 4] }; unknowns.len()];
    for axis in 0..3 {
        let key = |unknown: &Unknown| unknown.place.map(|place| (place[axis] * 1e4).round() as i64);
        let mut keys: Vec<i64> = unknowns.iter().filter_map(key).collect();
        keys.sort_unstable();
        keys.dedup();
        for (span, key) in spans.iter_mut().zip(unknowns).filter_map(|(span, unknown)| Some((span, key(unknown)?))) {
            span.low[axis] = keys.partition_point(|&other| other < key) as i32;
            span.high[axis] = span.low[axis];
        }
    }
    let places: Vec<[i32; 4]> = spans.iter().map(|span| span.high).collect();
    let higher = |a: [i32; 4], b: [i32; 4]| std::array::from_fn(|axis| a[axis].max(b[axis]));
    let lower = |a: [i32; 4], b: [i32; 4]| std::array::from_fn(|axis| a[axis].min(b[axis]));
    let mut unplaced_pairs = Vec::new();
    for (row, &place) in places.iter().enumerate() {
        let mut high = spans[row].high;
        for column in matrix.columns[matrix.range(row)].iter().map(|&column| column as usize) {
            high = higher(high, places[column]);
            spans[column].high = higher(spans[column].high, place);
            // An unknown without a place spans all its neighbours, downwards too.
            match (place[0] < 0, places[column][0] < 0) {
                (false, false) => {}
                (true, false) => spans[row].low = lower(spans[row].low, places[column]),
                (false, true) => spans[column].low = lower(spans[column].low, place),
                (true, true) => unplaced_pairs.extend((row != column).then_some([row, column])),
            }
        }
        spans[row].high = higher(spans[row].high, high);
    }
    let everywhere = Span { low: [0; 4], high: places.iter().copied().fold([0; 4], higher) };
    unplaced_pairs.into_iter().flatten().for_each(|unknown| spans[unknown] = everywhere);
    spans.into_iter().map(|span| if span.high[0] < 0 { everywhere } else { span }).collect()
}

/// Orders `members`, which start at position `first`, and appends their parts.
fn split(spans: &[Span], members: &mut [u32], first: usize, parts: &mut Vec<Part>) {
    let best = (0..3).filter(|_| members.len() > LEAF).filter_map(|axis| best_cut(spans, members, axis));
    let Some(Cut { axis, at: cut, .. }) = best.min_by(|a, b| a.cost.total_cmp(&b.cost)) else {
        return parts.push(Part { pivots: first..first + members.len(), subtrees: [0; 2] });
    };
    let side = |&member: &u32| match spans[member as usize] {
        Span { high, .. } if high[axis] < cut => 0,
        Span { low, .. } if low[axis] >= cut => 1,
        _ => 2,
    };
    members.sort_by_key(side);
    let [left, both] = [1, 2].map(|next| members.partition_point(|member| side(member) < next));
    let mut subtrees = [0; 2];
    for (size, range) in subtrees.iter_mut().zip([0..left, left..both]) {
        let before = parts.len();
        split(spans, &mut members[range.clone()], first + range.start, parts);
        *size = parts.len() - before;
    }
    // Sorting the separator by place makes the unknowns that a smaller part couples to form few runs.
    members[both..].sort_by_key(|&member| [1, 2, 0].map(|turn| spans[member as usize].low[(axis + turn) % 3]));
    parts.push(Part { pivots: first + both..first + members.len(), subtrees });
}

struct Cut {
    cost: f64,
    axis: usize,
    /// The first coordinate index of the right side.
    at: i32,
}

fn best_cut(spans: &[Span], members: &[u32], axis: usize) -> Option<Cut> {
    let lows = || members.iter().map(|&member| spans[member as usize].low[axis]);
    let first = lows().min()?;
    let last = lows().max()?;
    // How many spans begin, and how many end, at each coordinate.
    let mut counts = vec![[0usize; 2]; (last - first + 1) as usize];
    for span in members.iter().map(|&member| spans[member as usize]) {
        counts[(span.low[axis] - first) as usize][0] += 1;
        counts[(span.high[axis].min(last) - first) as usize][1] += 1;
    }
    let mut begun = 0;
    let mut left = 0;
    let cuts = counts.iter().zip(first + 1..=last).filter_map(|([beginning, ending], cut)| {
        begun += beginning;
        left += ending;
        let separator = (begun - left) as f64;
        let right = members.len() - begun;
        // The 1 prefers an even split among empty separators, which keeps the tree shallow.
        let cost = (separator + 1.0) / (left as f64 * right as f64);
        (left > 0 && separator <= LARGEST_SEPARATOR * members.len() as f64).then_some(Cut { cost, axis, at: cut })
    });
    cuts.min_by(|a, b| a.cost.total_cmp(&b.cost))
}
