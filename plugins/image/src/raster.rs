//! Images as dense arrays, with separable filters and flood fill.

use std::ops::{Index, IndexMut};

use cutform_morphology::Block;
use rayon::prelude::*;

/// A `D`-dimensional array with a value for each pixel or voxel. It is stored row by row from the top left, and slice
/// by slice.
///
/// ```text
/// let image = Raster::new([3, 2], |[column, row]| 10 * row + column);
/// assert_eq!(image[[2, 1]], 12);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Raster<T, const D: usize = 2> {
    /// The columns, the rows, and in a volume the slices.
    pub size: [usize; D],
    pub values: Vec<T>,
}

/// A box of pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Window<const D: usize> {
    pub corner: [usize; D],
    pub size: [usize; D],
}

impl<const D: usize> Window<D> {
    pub fn whole(size: [usize; D]) -> Self {
        Self { corner: [0; D], size }
    }

    /// Converts the indices of a pixel in the window to those in the whole image.
    pub fn place(&self, pixel: [usize; D]) -> [usize; D] {
        std::array::from_fn(|axis| self.corner[axis] + pixel[axis])
    }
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
        let index = at % count;
        at /= count;
        index
    })
}

/// A pixel moved along an axis.
pub(crate) fn moved<const D: usize>(mut pixel: [usize; D], axis: usize, by: isize) -> [usize; D] {
    pixel[axis] = pixel[axis].wrapping_add_signed(by);
    pixel
}

/// Maps an index into `0..count` by reflecting the image at its sides.
pub(crate) fn reflected(index: isize, count: usize) -> usize {
    if (0..count as isize).contains(&index) {
        return index as usize;
    }
    let folded = index.rem_euclid(2 * count as isize) as usize;
    folded.min(2 * count - 1 - folded)
}

/// The least number of pixels in a parallel task.
const MIN_TASK_PIXELS: usize = 4096;

impl<T: Copy + Default + Send + Sync, const D: usize> Raster<T, D> {
    pub fn new(size: [usize; D], value: impl Fn([usize; D]) -> T + Sync) -> Self {
        Self::by_rows(size, |mut pixel, row| {
            for (column, place) in row.iter_mut().enumerate() {
                pixel[0] = column;
                *place = value(pixel);
            }
        })
    }

    /// Builds a raster in parallel. `fill` gets the first pixel of a row, and the row to write.
    fn by_rows(size: [usize; D], fill: impl Fn([usize; D], &mut [T]) + Sync) -> Self {
        let mut values = vec![T::default(); size.iter().product()];
        let rows = values.par_chunks_mut(size[0]).with_min_len(MIN_TASK_PIXELS.div_ceil(size[0]));
        rows.enumerate().for_each(|(index, row)| fill(unflatten(index * size[0], size), row));
        Self { size, values }
    }

    /// The values from a pixel to the end of its row.
    pub fn row_from(&self, pixel: [usize; D]) -> &[T] {
        &self.values[flatten(pixel, self.size)..][..self.size[0] - pixel[0]]
    }

    /// The distance in `values` between neighbours along each axis.
    pub fn strides(&self) -> [usize; D] {
        std::array::from_fn(|axis| self.size[..axis].iter().product())
    }

    pub fn cropped(&self, window: Window<D>) -> Self {
        let mut values = Vec::with_capacity(window.size.iter().product());
        for first in (0..window.size.iter().product()).step_by(window.size[0]) {
            values.extend(&self.row_from(window.place(unflatten(first, window.size)))[..window.size[0]]);
        }
        Self { size: window.size, values }
    }

    pub fn map<U: Send>(&self, change: impl Fn(T) -> U + Sync) -> Raster<U, D> {
        Raster { size: self.size, values: self.values.par_iter().map(|&value| change(value)).collect() }
    }

    /// Replaces each value, given its index and itself.
    pub fn change(&mut self, change: impl Fn(usize, T) -> T + Sync) {
        self.values
            .par_iter_mut()
            .with_min_len(MIN_TASK_PIXELS)
            .enumerate()
            .for_each(|(at, value)| *value = change(at, *value));
    }

    /// Its box, with pixels of these edges.
    pub fn block(&self, edges: [f64; D]) -> Block {
        let size = [0, 1, 2].map(|axis| self.size.get(axis).copied().unwrap_or(1));
        Block::new(size, [0, 1, 2].map(|axis| edges[axis.min(D - 1)]))
    }

    pub fn pixels(&self) -> impl Iterator<Item = [usize; D]> + use<T, D> {
        let size = self.size;
        (0..self.values.len()).step_by(size[0]).flat_map(move |at| {
            let first = unflatten(at, size);
            (0..size[0] as isize).map(move |column| moved(first, 0, column))
        })
    }

    /// The pixels that share an edge with one, or the voxels that share a face.
    pub fn neighbours(&self, pixel: [usize; D]) -> impl Iterator<Item = [usize; D]> + use<T, D> {
        let size = self.size;
        let all = (0..2 * D).map(move |side| moved(pixel, side / 2, [-1, 1][side % 2]));
        all.filter(move |next| (0..D).all(|axis| next[axis] < size[axis]))
    }

    /// A separable filter with reflection at the sides that are not `periodic`. Along each axis in turn, it folds the values within `radius`
    /// pixels by `add(sum, value, distance)`.
    pub fn separable_filter(
        &self,
        radius: usize,
        periodic: [bool; 3],
        start: T,
        add: impl Fn(T, T, usize) -> T + Sync,
    ) -> Self {
        let offsets = -(radius as isize)..=radius as isize;
        let within = |index: isize, axis: usize| match periodic[axis] {
            true => index.rem_euclid(self.size[axis] as isize) as usize,
            false => reflected(index, self.size[axis]),
        };
        let along = |from: &Self, axis: usize| {
            Self::by_rows(self.size, |first, sums| {
                let row = from.row_from(first);
                let columns = *offsets.start()..row.len() as isize + offsets.end();
                let padded = Vec::from_iter(columns.filter(|_| axis == 0).map(|column| row[within(column, 0)]));
                sums.fill(start);
                for offset in offsets.clone() {
                    let mut other = first;
                    other[axis] = within(first[axis] as isize + offset, axis);
                    let values =
                        if axis == 0 { &padded[radius.wrapping_add_signed(offset)..] } else { from.row_from(other) };
                    sums.iter_mut()
                        .zip(values)
                        .for_each(|(sum, &value)| *sum = add(*sum, value, offset.unsigned_abs()));
                }
            })
        };
        (1..D).fold(along(self, 0), |done, axis| along(&done, axis))
    }
}

impl<const D: usize> Raster<bool, D> {
    pub fn count(&self) -> usize {
        self.values.iter().filter(|&&is_set| is_set).count()
    }

    /// The fraction of the pixels that are set.
    pub fn fraction(&self) -> f64 {
        self.count() as f64 / self.values.len() as f64
    }

    /// The connected components of the set pixels.
    pub fn into_components(mut self) -> impl Iterator<Item = Vec<[usize; D]>> {
        let mut at = 0;
        std::iter::from_fn(move || {
            at += self.values[at..].iter().position(|&is_set| is_set)?;
            Some(self.take_component(unflatten(at, self.size)))
        })
    }

    /// Clears the connected component of `start` by scanline flood fill. Returns whether `start` was set.
    pub fn clear_component(&mut self, start: [usize; D]) -> bool {
        if !self[start] {
            return false;
        }
        let mut seeds = vec![start];
        while let Some(mut pixel) = seeds.pop() {
            let column = std::mem::take(&mut pixel[0]);
            let row = &mut self.values[flatten(pixel, self.size)..][..self.size[0]];
            if !row[column] {
                continue;
            }
            pixel[0] = row[..column].iter().rposition(|&is_set| !is_set).map_or(0, |unset| unset + 1);
            let length = row[pixel[0]..].iter().take_while(|&&is_set| is_set).count();
            row[pixel[0]..][..length].fill(false);
            for next in self.neighbours(pixel).filter(|next| next[0] == pixel[0]) {
                let run = &self.row_from(next)[..length];
                let begins = (0..length).filter(|&at| run[at] && (at == 0 || !run[at - 1]));
                seeds.extend(begins.map(|at| moved(next, 0, at as isize)));
            }
        }
        true
    }

    /// Clears the connected component of `start` by breadth-first search, and returns its pixels.
    fn take_component(&mut self, start: [usize; D]) -> Vec<[usize; D]> {
        let mut region = Vec::new();
        if std::mem::take(&mut self[start]) {
            region.push(start);
        }
        let mut done = 0;
        while let Some(&pixel) = region.get(done) {
            for next in self.neighbours(pixel) {
                if std::mem::take(&mut self[next]) {
                    region.push(next);
                }
            }
            done += 1;
        }
        region
    }
}
