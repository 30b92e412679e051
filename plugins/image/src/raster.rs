//! A value for each pixel, row by row from the top left; or for each voxel, slice by slice.

use std::ops::{Index, IndexMut};

use rayon::prelude::*;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Raster<T, const D: usize = 2> {
    /// The columns, the rows, and in a volume the slices.
    pub size: [usize; D],
    pub values: Vec<T>,
}

impl<T, const D: usize> Index<[usize; D]> for Raster<T, D> {
    type Output = T;

    fn index(&self, pixel: [usize; D]) -> &T {
        &self.values[flatten(pixel, self.size)]
    }
}

impl<T, const D: usize> IndexMut<[usize; D]> for Raster<T, D> {
    fn index_mut(&mut self, pixel: [usize; D]) -> &mut T {
        &mut self.values[flatten(pixel, self.size)]
    }
}

fn flatten<const D: usize>(pixel: [usize; D], size: [usize; D]) -> usize {
    (0..D).rev().fold(0, |at, axis| at * size[axis] + pixel[axis])
}

pub(crate) fn unflatten<const D: usize>(mut at: usize, size: [usize; D]) -> [usize; D] {
    size.map(|count| {
        let own = at % count;
        at /= count;
        own
    })
}

/// A pixel moved along an axis.
pub(crate) fn moved<const D: usize>(mut pixel: [usize; D], axis: usize, by: isize) -> [usize; D] {
    pixel[axis] = pixel[axis].wrapping_add_signed(by);
    pixel
}

/// The pixel that an index stands for, if the picture is mirrored at its edges.
pub(crate) fn mirrored(index: isize, count: usize) -> usize {
    if (0..count as isize).contains(&index) {
        return index as usize;
    }
    let folded = index.rem_euclid(2 * count as isize) as usize;
    folded.min(2 * count - 1 - folded)
}

impl<T: Copy + Send + Sync, const D: usize> Raster<T, D> {
    pub fn new(size: [usize; D], value: impl Fn([usize; D]) -> T + Sync) -> Self {
        let all = (0..size.iter().product()).into_par_iter().with_min_len(4096);
        Self { size, values: all.map(|at| value(unflatten(at, size))).collect() }
    }

    pub fn map<U: Send>(&self, change: impl Fn(T) -> U + Sync) -> Raster<U, D> {
        Raster { size: self.size, values: self.values.par_iter().map(|&value| change(value)).collect() }
    }

    /// With its second axis first, and its first last.
    pub fn transposed(&self) -> Self {
        let turned = |own: [usize; D], by: usize| std::array::from_fn(|axis| own[(axis + by) % D]);
        Self::new(turned(self.size, 1), |pixel| self[turned(pixel, D - 1)])
    }

    pub fn pixels(&self) -> impl Iterator<Item = [usize; D]> + use<T, D> {
        let size = self.size;
        (0..self.values.len()).map(move |at| unflatten(at, size))
    }

    /// The pixels that share an edge with one, or the voxels that share a face.
    pub fn beside(&self, pixel: [usize; D]) -> impl Iterator<Item = [usize; D]> + use<T, D> {
        let (size, all) = (self.size, (0..2 * D).map(move |side| moved(pixel, side / 2, [-1, 1][side % 2])));
        all.filter(move |next| (0..D).all(|axis| next[axis] < size[axis]))
    }

    /// Folds the values within `reach` along one axis after another. `add` is told the distance too.
    pub fn filtered(&self, reach: usize, start: T, add: impl Fn(T, T, usize) -> T + Sync) -> Self {
        let along = |from: &Self, axis: usize| {
            Self::new(self.size, |pixel| {
                (-(reach as isize)..=reach as isize).fold(start, |sum, offset| {
                    let mut other = pixel;
                    other[axis] = mirrored(pixel[axis] as isize + offset, self.size[axis]);
                    add(sum, from[other], offset.unsigned_abs())
                })
            })
        };
        (1..D).fold(along(self, 0), |done, axis| along(&done, axis))
    }
}

impl<const D: usize> Raster<bool, D> {
    pub fn share(&self) -> f64 {
        self.values.iter().filter(|&&is_set| is_set).count() as f64 / self.values.len() as f64
    }

    /// Clears the set pixels that edges join to `start`, and gives them.
    pub fn take_region(&mut self, start: [usize; D]) -> Vec<[usize; D]> {
        let (mut region, mut done) = (Vec::from_iter(std::mem::take(&mut self[start]).then_some(start)), 0);
        while let Some(&pixel) = region.get(done) {
            for next in self.beside(pixel) {
                region.extend(std::mem::take(&mut self[next]).then_some(next));
            }
            done += 1;
        }
        region
    }
}
