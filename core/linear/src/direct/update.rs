//! The update matrix that a front hands to its parent, and the extend-add that takes it in.
//!
//! It is stored in strips of columns. So a symmetric one takes half the memory, a strip is still in the cache when the
//! children are added to it, and the buffers of one front fit the next.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use faer::MatMut;
use faer::reborrow::ReborrowMut;
use pulp::Arch;

use super::analysis::{Kind, Run, VECTOR};
use super::dense::{Real, column_mut, vectorised};
use crate::buffer::Buffer;
use crate::error::SolveError;

/// The columns in a strip.
const WIDTH: usize = 192;

/// Buffers that are not in use. Fresh memory costs more to touch than to compute on.
#[derive(Debug, Default)]
pub(super) struct Pool<T>(Mutex<Vec<Buffer<T>>>);

impl<T: Real> Pool<T> {
    /// The smallest buffer that is large enough.
    fn take(&self, length: usize) -> Result<Buffer<T>, SolveError> {
        let mut spare = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let fitting = (0..spare.len()).filter(|&i| spare[i].len() >= length).min_by_key(|&i| spare[i].len());
        fitting.map_or_else(|| Buffer::new(length.next_power_of_two()), |i| Ok(spare.swap_remove(i)))
    }

    pub fn recycle(&self, update: Update<T>) {
        let buffers = update.strips.into_iter().map(|strip| strip.buffer);
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(buffers);
    }
}

/// A rectangle of an update matrix. Each column is padded to whole vectors.
pub(super) struct Strip<T> {
    pub rows: Range<usize>,
    pub columns: Range<usize>,
    buffer: Buffer<T>,
}

impl<T: Real> Strip<T> {
    fn stride(&self) -> usize {
        self.rows.len().next_multiple_of(VECTOR)
    }

    pub fn view_mut(&mut self) -> MatMut<'_, T> {
        let stride = self.stride();
        let width = self.columns.len();
        MatMut::from_column_major_slice_mut(&mut self.buffer[..stride * width], stride, width)
            .subrows_mut(0, self.rows.len())
    }
}

pub(super) struct Update<T> {
    kind: Kind,
    pub strips: Vec<Strip<T>>,
}

impl<T: Real> Update<T> {
    /// One of `size` rows and columns, with whatever its buffers held. For Cholesky's method it is a lower triangle.
    pub fn new(size: usize, kind: Kind, pool: &Pool<T>) -> Result<Self, SolveError> {
        let strip = |first: usize| {
            let rows = if kind == Kind::Cholesky { first..size } else { 0..size };
            let columns = first..size.min(first + WIDTH);
            let buffer = pool.take(rows.len().next_multiple_of(VECTOR) * columns.len())?;
            Ok(Strip { rows, columns, buffer })
        };
        Ok(Self { kind, strips: (0..size).step_by(WIDTH).map(strip).collect::<Result<_, _>>()? })
    }

    /// Adds what falls into `target`, whose corner lies at `corner` in the parent's front, and which ends where a run
    /// does or with the front. The `runs` say where the rows and the columns go.
    pub fn add_to(&self, arch: Arch, runs: &[Run], mut target: MatMut<T>, corner: [usize; 2]) {
        let meeting = |start: usize, count: usize| {
            runs.partition_point(|run| run.to + run.length <= start)..runs.partition_point(|run| run.to < start + count)
        };
        let rows = meeting(corner[0], target.nrows());
        let columns = corner[1]..corner[1] + target.ncols();
        vectorised(
            arch,
            #[inline(always)]
            || {
                for at in meeting(columns.start, columns.len()) {
                    let run = runs[at];
                    for j in columns.start.saturating_sub(run.to)..run.length.min(columns.end - run.to) {
                        let strip = &self.strips[(run.from + j) / WIDTH];
                        let from = &strip.buffer[(run.from + j) % WIDTH * strip.stride()..];
                        let to = column_mut(target.rb_mut(), run.to + j - columns.start);
                        let firsts = [strip.rows.start, corner[0]];
                        let whole_runs = if self.kind == Kind::Cholesky {
                            add_run(
                                to,
                                from,
                                Run { from: run.from + j, to: run.to + j, length: run.length - j },
                                firsts,
                            );
                            at + 1..rows.end
                        } else {
                            rows.clone()
                        };
                        for &run in &runs[whole_runs] {
                            add_run(to, from, run, firsts);
                        }
                    }
                }
            },
        );
    }
}

/// Adds a run of one column to another. They begin at the rows `firsts` of their matrices.
#[inline(always)]
fn add_run<T: Real>(to: &mut [T], from: &[T], run: Run, firsts: [usize; 2]) {
    for (sum, &term) in to[run.to - firsts[1]..][..run.length].iter_mut().zip(&from[run.from - firsts[0]..]) {
        *sum += term;
    }
}
