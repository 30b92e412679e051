//! A compact sparse matrix in single precision: sliced ELLPACK (Monakov, Lokhmotov and Avetisyan, 2010).
//!
//! Eight rows form a *slice*, and their first, second and later entries each a *slot*. With constant coefficients most
//! slots hold one value eight times, and all those share it.

use std::ops::{Add, Mul, Sub};

use pulp::Arch;
use rayon::prelude::*;

pub(super) const LANES: usize = 8;

/// The rows in one parallel task.
pub(crate) const PART: usize = 4096;

/// The most values that the slots of one part share.
const SHARED: usize = 16;

/// The precision of a vector.
pub(super) trait Real:
    Copy + Default + Send + Sync + From<f32> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
}
impl Real for f32 {}
impl Real for f64 {}

/// Where a row has no entry, its column is 0. Vectors are zero there.
#[derive(Debug)]
struct Slot {
    columns: [u32; LANES],
    values: u32,
}

/// Up to [`PART`] rows.
#[derive(Debug)]
pub(crate) struct Part {
    /// Where the slots of each slice start, and their number.
    starts: Vec<u32>,
    slots: Vec<Slot>,
    values: Vec<[f32; LANES]>,
}

/// Makes a [`Part`], one row after another.
#[derive(Default)]
pub(crate) struct PartBuilder {
    starts: Vec<u32>,
    slots: Vec<Slot>,
    values: Vec<[f32; LANES]>,
    /// Each shared value, with its index.
    shared: Vec<(f32, u32)>,
    /// The slots of the slice at hand, and its rows so far.
    open: Vec<([u32; LANES], [f32; LANES])>,
    lane: usize,
}

impl PartBuilder {
    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (u32, f32)>) {
        for (slot, (column, value)) in entries.into_iter().enumerate() {
            if slot == self.open.len() {
                self.open.push(Default::default());
            }
            self.open[slot].0[self.lane] = column;
            self.open[slot].1[self.lane] = value;
        }
        self.lane = (self.lane + 1) % LANES;
        if self.lane == 0 {
            self.close_slice();
        }
    }

    fn close_slice(&mut self) {
        self.starts.push(self.slots.len() as u32);
        for (columns, mut values) in self.open.drain(..) {
            let mut present = (0..LANES).filter(|&lane| columns[lane] != 0).map(|lane| values[lane]);
            let common = present.next().filter(|&first| present.all(|value| value == first));
            let next = self.values.len() as u32;
            let known = self.shared.iter().find(|&&(value, _)| Some(value) == common).map(|&(_, index)| index);
            if let Some(common) = common.filter(|_| known.is_none() && self.shared.len() < SHARED) {
                self.shared.push((common, next));
                values = [common; LANES];
            }
            self.values.extend(known.is_none().then_some(values));
            self.slots.push(Slot { columns, values: known.unwrap_or(next) });
        }
    }

    /// The rows must fill whole slices.
    pub fn finish(mut self) -> Part {
        assert_eq!(self.lane, 0, "a slice is incomplete");
        self.starts.push(self.slots.len() as u32);
        self.slots.shrink_to_fit();
        self.values.shrink_to_fit();
        Part { starts: self.starts, slots: self.slots, values: self.values }
    }
}

impl Part {
    #[inline(always)]
    fn slots_of(&self, slice: usize) -> &[Slot] {
        &self.slots[self.starts[slice] as usize..self.starts[slice + 1] as usize]
    }

    /// The rows of a slice times `x`.
    #[inline(always)]
    pub(super) fn product<T: Real>(&self, slice: usize, x: &[T]) -> [T; LANES] {
        let mut sums = [T::default(); LANES];
        for slot in self.slots_of(slice) {
            let others = gather(x, &slot.columns);
            let values = &self.values[slot.values as usize];
            for lane in 0..LANES {
                sums[lane] = sums[lane] + T::from(values[lane]) * others[lane];
            }
        }
        sums
    }

    /// Σⱼ aᵢⱼ (`at_rows`ᵢ − xⱼ) for the rows of a slice. This is exactly zero for a constant.
    #[inline(always)]
    pub(super) fn differences<T: Real>(&self, slice: usize, at_rows: &[T; LANES], x: &[T]) -> [T; LANES] {
        let mut sums = [T::default(); LANES];
        for slot in self.slots_of(slice) {
            let others = gather(x, &slot.columns);
            let values = &self.values[slot.values as usize];
            for lane in 0..LANES {
                let weight =
                    f32::from_bits(values[lane].to_bits() & 0u32.wrapping_sub(u32::from(slot.columns[lane] != 0)));
                sums[lane] = sums[lane] + T::from(weight) * (at_rows[lane] - others[lane]);
            }
        }
        sums
    }
}

#[inline(always)]
fn gather<T: Real>(x: &[T], columns: &[u32; LANES]) -> [T; LANES] {
    let mut values = [T::default(); LANES];
    for lane in 0..LANES {
        values[lane] = x[columns[lane] as usize];
    }
    values
}

/// The rows of a matrix, in parts of [`PART`].
#[derive(Debug, Default)]
pub(crate) struct Sliced(pub Vec<Part>);

impl Sliced {
    pub(super) fn is_empty(&self) -> bool {
        self.0.iter().all(|part| part.slots.is_empty())
    }

    /// The columns and values of a row.
    #[inline]
    pub(super) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f32)> {
        let part = &self.0[row / PART];
        let lane = row % LANES;
        let entries = part.slots_of(row % PART / LANES).iter().take_while(move |slot| slot.columns[lane] != 0);
        entries.map(move |slot| (slot.columns[lane] as usize, part.values[slot.values as usize][lane]))
    }

    /// Lets `work` change the entries of `y` at each slice. It gets the part, the slice in that, and the first row. It must
    /// be `#[inline(always)]`, to be compiled for this processor's vectors.
    pub(super) fn for_each_slice<T: Real>(
        &self,
        y: &mut [T],
        work: impl Fn(&Part, usize, usize, &mut [T; LANES]) + Sync,
    ) {
        let arch = Arch::new();
        self.0.par_iter().zip(y.par_chunks_mut(PART)).enumerate().for_each(|(number, (part, y))| {
            vectorised(
                arch,
                #[inline(always)]
                || {
                    for (slice, y) in y.as_chunks_mut().0.iter_mut().enumerate() {
                        work(part, slice, number * PART + slice * LANES, y);
                    }
                },
            );
        });
    }
}

/// The bound must be `FnOnce`: an `Fn` closure is called through a shim that is compiled for the portable set only.
#[inline(always)]
pub(super) fn vectorised<T>(arch: Arch, work: impl FnOnce() -> T) -> T {
    arch.dispatch(work)
}

/// The entries of a vector at the slice that starts with the row `first`.
#[inline(always)]
pub(super) fn lanes<T>(vector: &[T], first: usize) -> &[T; LANES] {
    vector[first..].first_chunk().expect("vectors fill whole slices")
}
