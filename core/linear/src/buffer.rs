//! Large arrays on huge pages, where the system offers them: fewer faults on first use, and fewer misses after.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::error::SolveError;

/// A fixed number of values, zero at first, that start on a page boundary.
#[derive(Debug)]
pub struct Buffer<T> {
    pages: MmapMut,
    length: usize,
    values: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    /// Reserves `length` values. Memory is taken as they are first touched.
    pub fn new(length: usize) -> Result<Self, SolveError> {
        const HUGE_PAGE: usize = 2 << 20;
        let bytes = length * size_of::<T>();
        let bytes = if bytes > HUGE_PAGE / 2 { bytes.next_multiple_of(HUGE_PAGE) } else { bytes.max(1) };
        let pages = MmapMut::map_anon(bytes).map_err(|_| SolveError::TooLarge)?;
        // This is only advice, and the buffer works without it.
        #[cfg(target_os = "linux")]
        let _ = pages.advise(memmap2::Advice::HugePage);
        Ok(Self { pages, length, values: PhantomData })
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.pages[..self.length * size_of::<T>()])
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.pages[..self.length * size_of::<T>()])
    }
}
