//! Finds the voxels that carry something across the box, by a union-find over their runs along the first axis.

use std::ops::Range;

use cutform_space::UnionFind;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::lattice::{At, Lattice, moved};
use crate::mask::Mask;

struct Runs {
    /// Where those of each row start, and their number.
    starts: Vec<usize>,
    spans: Vec<Range<i32>>,
}

impl Runs {
    fn new(mask: &Mask) -> Self {
        let of_row = |row: usize| {
            let mut spans = Vec::<Range<i32>>::new();
            for [x, ..] in mask.row(row) {
                match spans.last_mut() {
                    Some(last) if last.end == x => last.end += 1,
                    _ => spans.push(x..x + 1),
                }
            }
            spans
        };
        let mut runs = Self { starts: vec![0], spans: Vec::new() };
        for spans in (0..mask.row_count()).into_par_iter().map(of_row).collect::<Vec<_>>() {
            runs.spans.extend(spans);
            runs.starts.push(runs.spans.len());
        }
        runs
    }

    fn of_row(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// Visits the runs of two rows that lie side by side.
    fn overlaps(&self, rows: [usize; 2], mut visit: impl FnMut(usize, usize)) {
        let [mut a, mut b] = rows.map(|row| self.of_row(row));
        while !a.is_empty() && !b.is_empty() {
            let [first, second] = [a.start, b.start].map(|run| &self.spans[run]);
            if first.start < second.end && second.start < first.end {
                visit(a.start, b.start);
            }
            if first.end <= second.end { a.start += 1 } else { b.start += 1 }
        }
    }
}

fn row_starts(lattice: &Lattice) -> impl Iterator<Item = At> {
    (0..lattice.cells[2]).flat_map(|z| (0..lattice.cells[1]).map(move |y| [0, y, z]))
}

/// For each run, whether its part of the domain joins the two ends of `axis`; or, if that is periodic, winds around it.
fn spanning(mask: &Mask, runs: &Runs, lattice: &Lattice, axis: usize) -> Vec<bool> {
    let mut sets = UnionFind::new(runs.spans.len());
    // The runs that meet across the seam of the axis, the upper one first.
    let mut seam = Vec::new();
    let mut join = |along: usize, is_seam: bool, upper: usize, lower: usize| match is_seam && along == axis {
        true => seam.push([upper, lower]),
        false => sets.union(upper, lower),
    };
    for at in row_starts(lattice) {
        let row = runs.of_row(mask.row_of(at));
        if lattice.periodic[0] && mask.contains(at) && mask.contains(moved(at, 0, -1)) {
            join(0, true, row.end - 1, row.start);
        }
        for along in 1..lattice.dim {
            if let Some(before) = mask.wrapped(moved(at, along, -1)) {
                runs.overlaps([before, at].map(|at| mask.row_of(at)), |a, b| join(along, at[along] == 0, a, b));
            }
        }
    }
    let parts = sets.labels();
    let count = parts.iter().max().map_or(0, |&last| last as usize + 1);
    let spans = if lattice.periodic[axis] {
        winding(count, seam.iter().map(|pair| pair.map(|run| parts[run] as usize)))
    } else {
        let mut ends = vec![[false; 2]; count];
        for at in row_starts(lattice) {
            for run in runs.of_row(mask.row_of(at)) {
                let span = if axis == 0 { runs.spans[run].clone() } else { at[axis]..at[axis] + 1 };
                let [lower, upper] = &mut ends[parts[run] as usize];
                *lower |= span.start == 0;
                *upper |= span.end == lattice.cells[axis];
            }
        }
        ends.into_iter().map(|ends| ends == [true; 2]).collect()
    };
    parts.into_iter().map(|part| spans[part as usize]).collect()
}

/// For each of `count` parts, whether a path over the `seam` leads from it to one of its own periodic images.
fn winding(count: usize, seam: impl Iterator<Item = [usize; 2]>) -> Vec<bool> {
    let mut crossings = FxHashMap::<usize, Vec<(usize, i32)>>::default();
    for [upper, lower] in seam {
        crossings.entry(upper).or_default().push((lower, 1));
        crossings.entry(lower).or_default().push((upper, -1));
    }
    let mut winds = vec![false; count];
    // The period in which each part was reached.
    let mut periods = vec![None; count];
    for first in (0..count).filter(|part| crossings.contains_key(part)) {
        if periods[first].is_some() {
            continue;
        }
        periods[first] = Some(0);
        let mut reached = vec![(first, 0)];
        let mut done = 0;
        let mut has_cycle = false;
        while let Some(&(part, period)) = reached.get(done) {
            for &(next, change) in &crossings[&part] {
                match periods[next] {
                    Some(known) => has_cycle |= known != period + change,
                    None => reached.push((next, *periods[next].insert(period + change))),
                }
            }
            done += 1;
        }
        reached.into_iter().for_each(|(part, _)| winds[part] = has_cycle);
    }
    winds
}

/// The parts of `mask` that span the box along any of `axes`. Voxels that share only an edge are not connected.
pub(crate) fn spanning_parts(mask: &Mask, lattice: &Lattice, axes: &[usize]) -> Mask {
    let runs = Runs::new(mask);
    let kept = Vec::from_iter(axes.iter().map(|&axis| spanning(mask, &runs, lattice, axis)));
    Mask::from_rows(lattice.cells, lattice.periodic, |first, flags| {
        for run in runs.of_row(mask.row_of(first)).filter(|&run| kept.iter().any(|kept| kept[run])) {
            flags[runs.spans[run].start as usize..runs.spans[run].end as usize].fill(true);
        }
    })
}

#[cfg(test)]
mod tests {
    use cutform_space::Grid;

    use super::*;

    fn kept(rows: &[&str], periodic: [bool; 3], axis: usize) -> usize {
        let lattice =
            Lattice::of(&Grid::new(&[0.0; 2], &[1.0; 2], &[rows[0].len(), rows.len()]).with_periodic(periodic));
        let mask = Mask::from_rows(lattice.cells, periodic, |at, flags| {
            flags.iter_mut().zip(rows[at[1] as usize].bytes()).for_each(|(flag, byte)| *flag = byte == b'o');
        });
        spanning_parts(&mask, &lattice, &[axis]).count()
    }

    #[test]
    fn only_what_crosses_the_box_is_kept() {
        let rows = ["ooo..", "..ooo", ".....", "oo.oo"];
        assert_eq!(kept(&rows, [false; 3], 0), 6);
        assert_eq!(kept(&rows, [false; 3], 1), 0);
        // The upper path ends against solid at the seam, and the lower one only straddles that.
        assert_eq!(kept(&rows, [true, false, false], 0), 0);
        assert_eq!(kept(&rows, [false, true, false], 0), 8);
        assert_eq!(kept(&["ooo..", "o.ooo", ".....", "oo.oo"], [true, false, false], 0), 7);
    }
}
