//! Adds the local matrix of one block to the global one.

#![allow(unsafe_code)]

use crate::contract::Contraction;
use crate::schedule::Target;
use crate::simd::{InstructionSet, dispatch};

/// Where one patch's share of a block goes.
pub(crate) struct Destination<'a> {
    /// The test functions of the patch.
    pub tests: &'a [u32],
    /// The first entry of the block in the row of every test function.
    pub starts: &'a [usize],
    /// By test function, the offset from there of each run of trial functions, or else of each one of them.
    pub offsets: &'a [u32],
    /// Whether the block is one entry that all patches add to.
    pub is_shared: bool,
}

impl Destination<'_> {
    /// Adds the result `local` of a contraction.
    ///
    /// # Safety
    ///
    /// The patch must be one of the tile that has `target`. An entry then belongs to its test function if that is a
    /// spline, and else to its trial function, as [`Target::add`] requires. With neither, the block is shared.
    #[inline]
    pub unsafe fn add(&self, set: InstructionSet, contraction: &Contraction, local: &[f64], target: &mut Target) {
        let runs = &contraction.runs[..];
        macro_rules! in_runs {
            ($($length:literal)*) => {
                match (contraction.run_length, contraction.lines) {
                    _ if self.is_shared => target.add_later(self.starts[self.tests[0] as usize] + self.offsets[0] as usize, local[0]),
                    _ if self.offsets.len() > runs.len() => self.add_entries(runs, local, target),
                    // On a square the count of runs is known too, and their loop unrolls.
                    $(($length, $length) => dispatch!(set, |_simd| self.add_runs::<$length>(runs, $length, local, target)),)*
                    $(($length, lines) => dispatch!(set, |_simd| self.add_runs::<$length>(runs, lines, local, target)),)*
                    _ => self.add_long_runs(runs, contraction.run_length, local, target),
                }
            };
        }
        // SAFETY: by the contract of this method.
        unsafe { in_runs!(1 2 3 4 5 6) }
    }

    /// # Safety
    ///
    /// As for [`Self::add`].
    #[inline(always)]
    unsafe fn add_runs<const N: usize>(&self, runs: &[u32], lines: usize, local: &[f64], target: &mut Target) {
        let last = local.len().checked_sub(N).expect("the local matrix holds a run");
        // Every run lies within the local matrix; `min` lets the compiler see that.
        let values = |run: u32| local[(run as usize).min(last)..].first_chunk::<N>().expect("a run fits");
        for (i, &test) in self.tests.iter().enumerate() {
            let start = self.starts[test as usize];
            let offsets = &self.offsets[i * lines..][..lines];
            let runs = &runs[i * lines..][..lines];
            // SAFETY: by the contract of this method.
            unsafe { target.add((0..lines).map(|line| (start + offsets[line] as usize, values(runs[line])))) };
        }
    }

    /// # Safety
    ///
    /// As for [`Self::add`].
    unsafe fn add_long_runs(&self, runs: &[u32], length: usize, local: &[f64], target: &mut Target) {
        let lines = runs.len() / self.tests.len();
        for (line, (&offset, &run)) in self.offsets.iter().zip(runs).enumerate() {
            let start = self.starts[self.tests[line / lines] as usize] + offset as usize;
            // SAFETY: by the contract of this method.
            unsafe { target.add((start..).zip(local[run as usize..][..length].iter().map(std::array::from_ref))) };
        }
    }

    /// # Safety
    ///
    /// As for [`Self::add`].
    unsafe fn add_entries(&self, runs: &[u32], local: &[f64], target: &mut Target) {
        let lines = runs.len() / self.tests.len();
        let length = self.offsets.len() / runs.len();
        for ((&test, offsets), runs) in
            self.tests.iter().zip(self.offsets.chunks_exact(lines * length)).zip(runs.chunks_exact(lines))
        {
            let start = self.starts[test as usize];
            for (line, &run) in runs.iter().enumerate() {
                let entries = offsets[line * length..][..length].iter().map(|&offset| start + offset as usize);
                // SAFETY: by the contract of this method.
                unsafe { target.add(entries.zip(local[run as usize..].iter().map(std::array::from_ref))) };
            }
        }
    }
}
