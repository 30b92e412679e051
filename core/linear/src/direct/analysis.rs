//! The symbolic factorisation: the assembly tree and the structure of the factors, found once for a sparsity pattern.
//!
//! Each part of the dissection becomes a *front*: a dense matrix over its *pivots*, the unknowns that it eliminates,
//! followed by its *boundary*, the later unknowns that those couple to once its subtrees are eliminated.

use std::ops::Range;
use std::sync::OnceLock;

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
    entry_count: usize,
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

    /// The positions of its pivots, and then of its boundary.
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.pivots.clone().chain(self.boundary.iter().map(|&at| at as usize))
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
    /// Its row and column in the front, as two halves; until that is known, its row in the matrix.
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
    /// The position of each unknown in that order.
    pub positions: Vec<u32>,
    /// In postorder, so the root is last.
    pub fronts: Vec<Front>,
    /// The multiplications and additions of one factorisation.
    pub operations: f64,
    /// By front. Cholesky's method reads whole rows, and does without them.
    entries: OnceLock<Vec<Vec<Entry>>>,
}

impl Analysis {
    pub fn new(matrix: CsrView, unknowns: &[Unknown]) -> Result<Self, SolveError> {
        if u32::try_from(matrix.columns.len()).is_err() {
            return Err(SolveError::TooLarge);
        }
        let (order, parts) = dissect(matrix, unknowns);
        let mut positions = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&unknown, at)| positions[unknown as usize] = at);
        let couplings = couplings(matrix, &order, &positions, &parts);
        let mut local = vec![UNSEEN; order.len()];
        let mut analysis = Self { order, positions, ..Self::default() };
        for (part, coupling) in parts.into_iter().zip(couplings) {
            analysis.add_front(part, coupling, &mut local)?;
        }
        Ok(analysis)
    }

    /// The entries that each front takes from `matrix`, which must have the pattern that was analysed.
    pub fn entries(&self, matrix: CsrView) -> &[Vec<Entry>] {
        self.entries.get_or_init(|| {
            let front_of = part_numbers(&self.order, self.fronts.iter().map(|front| &front.pivots));
            let mut entries = Vec::from_iter(self.fronts.iter().map(|front| Vec::with_capacity(front.entry_count)));
            for row in 0..matrix.size() {
                for index in matrix.range(row) {
                    let front = front_of[row].min(front_of[matrix.columns[index] as usize]);
                    entries[front as usize].push(Entry { index: index as u32, place: row as u32 });
                }
            }
            let mut local = vec![0; matrix.size()];
            for (front, entries) in self.fronts.iter().zip(&mut entries) {
                front.positions().zip(0..).for_each(|(at, index)| local[self.order[at] as usize] = index);
                for Entry { index, place } in entries {
                    *place = local[*place as usize] << 16 | local[matrix.columns[*index as usize] as usize];
                }
            }
            entries
        })
    }

    /// `local` is scratch, [`UNSEEN`] for every later position.
    fn add_front(&mut self, part: Part, coupling: Coupling, local: &mut [u32]) -> Result<(), SolveError> {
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
        coupling.later.into_iter().for_each(see);
        if eliminated.len() + boundary.len() > usize::from(u16::MAX) {
            return Err(SolveError::TooLarge);
        }
        boundary.sort_unstable();
        boundary.iter().zip(eliminated.len() as u32..).for_each(|(&at, index)| local[at as usize] = index);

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
            entry_count: coupling.entry_count,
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

/// For each unknown, the number of the part that eliminates it.
fn part_numbers<'a>(order: &[u32], pivots: impl Iterator<Item = &'a Range<usize>>) -> Vec<u32> {
    let mut numbers = vec![0; order.len()];
    for (pivots, number) in pivots.zip(0..) {
        order[pivots.clone()].iter().for_each(|&unknown| numbers[unknown as usize] = number);
    }
    numbers
}

/// What the matrix itself says of one part.
#[derive(Clone, Default)]
struct Coupling {
    /// The later positions with an entry in its rows or columns, each once or twice.
    later: Vec<u32>,
    entry_count: usize,
}

fn couplings(matrix: CsrView, order: &[u32], positions: &[u32], parts: &[Part]) -> Vec<Coupling> {
    let part_of = part_numbers(order, parts.iter().map(|part| &part.pivots));
    let mut couplings = vec![Coupling::default(); parts.len()];
    // The last part in whose rows each column was seen.
    let mut seen_by = vec![UNSEEN; order.len()];
    for (&row, at) in order.iter().zip(0..) {
        let part = part_of[row as usize];
        let columns = &matrix.columns[matrix.range(row as usize)];
        for columns in columns.chunk_by(|&a, &b| part_of[a as usize] == part_of[b as usize]) {
            let other = part_of[columns[0] as usize];
            let Coupling { later, entry_count } = &mut couplings[part.min(other) as usize];
            *entry_count += columns.len();
            if other < part && later.last() != Some(&at) {
                later.push(at);
            } else if other > part {
                let is_new = |&&column: &&u32| std::mem::replace(&mut seen_by[column as usize], part) != part;
                later.extend(columns.iter().filter(is_new).map(|&column| positions[column as usize]));
            }
        }
    }
    couplings
}
