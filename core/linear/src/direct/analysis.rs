//! The symbolic factorisation: the assembly tree and the structure of the factors, found once for a sparsity pattern.
//!
//! Each part of the dissection becomes a *front*: a dense matrix over its *pivots*, the unknowns that it eliminates,
//! followed by its *boundary*, the later unknowns that those couple to once its subtrees are eliminated.

use std::ops::Range;

use super::dissection::{Part, dissect};
use crate::csr::CsrView;
use crate::error::SolveError;
use crate::unknown::Unknown;

#[derive(Debug)]
pub(crate) struct Front {
    /// The unknowns that it eliminates, as positions in the order.
    pub pivots: Range<usize>,
    /// The number of fronts in its two subtrees, which come just before it; zeros for a leaf.
    pub subtrees: [usize; 2],
    /// Positions in the order, ascending.
    pub boundary: Vec<u32>,
    /// Where the boundary lies in the parent's front, for the extend-add. No run crosses from the parent's pivots
    /// to its boundary.
    pub runs: Vec<Run>,
    /// The entries of the matrix that are first needed here.
    pub entries: Vec<Entry>,
    /// The entries in the factors of this front and its subtrees.
    weight: usize,
    /// Where its factors lie. First come the columns of its pivots, [`Self::stride`] apart, with both triangles
    /// of the diagonal block and L below it. Then comes U to the right of that block, by columns and without gaps.
    storage: Range<usize>,
    /// The same for a Cholesky factor, which has only the columns of its pivots.
    lower_storage: Range<usize>,
}

/// Columns are padded to a multiple of so many entries.
pub(crate) const VECTOR: usize = 16;

/// Subtrees with fewer factor entries than this are not worth a task.
const TASK: usize = 100_000;

/// Which factors there are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Lu,
    Cholesky,
}

impl Front {
    pub fn storage(&self, kind: Kind) -> Range<usize> {
        if kind == Kind::Lu { self.storage.clone() } else { self.lower_storage.clone() }
    }

    pub fn stride(&self) -> usize {
        (self.pivots.len() + self.boundary.len()).next_multiple_of(VECTOR)
    }
}

/// The root of a subtree.
pub(crate) fn root(fronts: &[Front]) -> &Front {
    &fronts[fronts.len() - 1]
}

/// The two subtrees under the root, which must not be a leaf.
pub(crate) fn branches(fronts: &[Front]) -> [&[Front]; 2] {
    fronts[..fronts.len() - 1].split_at(root(fronts).subtrees[0]).into()
}

/// Works on the two subtrees of `front`, side by side if they are large.
pub(crate) fn join<A: Send, B: Send>(
    front: &Front,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if front.weight > TASK { rayon::join(a, b) } else { (a(), b()) }
}

/// Consecutive unknowns of a boundary that are also consecutive in the parent's front.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub from: usize,
    pub to: usize,
    pub length: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    /// Its index in the matrix.
    pub index: u32,
    /// Its row and column in the front, as two halves; during the analysis, its row in the matrix.
    place: u32,
}

impl Entry {
    pub fn row_and_column(self) -> (usize, usize) {
        (self.place as usize >> 16, self.place as usize & 0xffff)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Analysis {
    /// The unknowns in their order of elimination.
    pub order: Vec<u32>,
    /// In postorder, so the root is last.
    pub fronts: Vec<Front>,
    /// The multiplications and additions of one factorisation.
    pub operations: f64,
}

impl Analysis {
    pub fn new(matrix: CsrView, unknowns: &[Unknown]) -> Result<Self, SolveError> {
        if u32::try_from(matrix.columns.len()).is_err() {
            return Err(SolveError::TooLarge);
        }
        let (order, parts) = dissect(matrix, unknowns);
        let mut position = vec![0; order.len()];
        let mut part_of = vec![0; order.len()];
        for (part, number) in parts.iter().zip(0u32..) {
            for at in part.pivots.clone() {
                position[order[at] as usize] = at as u32;
                part_of[order[at] as usize] = number;
            }
        }

        let owner = |row: usize, column: u32| part_of[row].min(part_of[column as usize]) as usize;
        let mut counts = vec![0; parts.len()];
        for row in 0..matrix.size() {
            matrix.columns[matrix.range(row)].iter().for_each(|&column| counts[owner(row, column)] += 1);
        }
        let mut entries: Vec<Vec<Entry>> = counts.into_iter().map(Vec::with_capacity).collect();
        for row in 0..matrix.size() {
            for index in matrix.range(row) {
                entries[owner(row, matrix.columns[index])].push(Entry { index: index as u32, place: row as u32 });
            }
        }

        let mut analysis = Self { fronts: Vec::with_capacity(parts.len()), operations: 0.0, order };
        let mut local = vec![UNSEEN; position.len()];
        for (part, entries) in parts.into_iter().zip(entries) {
            let ends =
                |entry: &Entry| [entry.place, matrix.columns[entry.index as usize]].map(|i| position[i as usize]);
            analysis.add_front(part, entries, ends, &mut local)?;
        }
        Ok(analysis)
    }

    /// `ends` gives the positions of an entry's row and column. `local` is scratch, [`UNSEEN`] for every later position.
    fn add_front(
        &mut self,
        part: Part,
        mut entries: Vec<Entry>,
        ends: impl Fn(&Entry) -> [u32; 2],
        local: &mut [u32],
    ) -> Result<(), SolveError> {
        let Part { pivots: eliminated, subtrees } = part;
        let children =
            if subtrees[0] == 0 { vec![] } else { vec![self.fronts.len() - 1 - subtrees[1], self.fronts.len() - 1] };
        eliminated.clone().zip(0..).for_each(|(at, index)| local[at] = index);
        let mut boundary = Vec::new();
        let mut see = |at: u32| {
            if local[at as usize] == UNSEEN {
                local[at as usize] = 0;
                boundary.push(at);
            }
        };
        children.iter().flat_map(|&child| &self.fronts[child].boundary).for_each(|&at| see(at));
        entries.iter().flat_map(&ends).for_each(see);
        if eliminated.len() + boundary.len() > usize::from(u16::MAX) {
            return Err(SolveError::TooLarge);
        }
        boundary.sort_unstable();
        boundary.iter().zip(eliminated.len() as u32..).for_each(|(&at, index)| local[at as usize] = index);

        for entry in &mut entries {
            let [row, column] = ends(entry).map(|at| local[at as usize]);
            entry.place = row << 16 | column;
        }
        let pivots = eliminated.len();
        let others = boundary.len();
        let mut weight = pivots * (pivots + 2 * others);
        for child in children {
            let Front { boundary, runs, weight: below, .. } = &mut self.fronts[child];
            for (from, to) in boundary.iter().map(|&at| local[at as usize] as usize).enumerate() {
                match runs.last_mut() {
                    Some(run) if run.to + run.length == to && to != pivots => run.length += 1,
                    _ => runs.push(Run { from, to, length: 1 }),
                }
            }
            weight += *below;
        }
        boundary.iter().for_each(|&at| local[at as usize] = UNSEEN);
        self.operations += 2.0 / 3.0 * (((pivots + others) as f64).powi(3) - (others as f64).powi(3));
        let start = self.fronts.last().map_or(0, |last| last.storage.end);
        let size = (pivots + others).next_multiple_of(VECTOR) * pivots + (pivots * others).next_multiple_of(VECTOR);
        let lower_start = self.fronts.last().map_or(0, |last| last.lower_storage.end);
        self.fronts.push(Front {
            pivots: eliminated,
            subtrees,
            boundary,
            runs: Vec::new(),
            entries,
            weight,
            storage: start..start + size,
            lower_storage: lower_start..lower_start + (pivots + others).next_multiple_of(VECTOR) * pivots,
        });
        Ok(())
    }

    /// The entries in the factors.
    pub fn factor_entries(&self) -> usize {
        self.fronts.last().map_or(0, |root| root.weight)
    }
}

const UNSEEN: u32 = u32::MAX;
