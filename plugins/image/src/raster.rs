//! A value for each pixel, row by row from the top left.

use std::ops::{Index, IndexMut};

use rayon::prelude::*;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Raster<T> {
    /// The columns and the rows.
    pub size: [usize; 2],
    pub values: Vec<T>,
}

impl<T> Index<[usize; 2]> for Raster<T> {
    type Output = T;

    fn index(&self, [column, row]: [usize; 2]) -> &T {
        &self.values[row * self.size[0] + column]
    }
}

impl<T> IndexMut<[usize; 2]> for Raster<T> {
    fn index_mut(&mut self, [column, row]: [usize; 2]) -> &mut T {
        &mut self.values[row * self.size[0] + column]
    }
}

/// The pixel that an index stands for, if the picture is mirrored at its edges.
pub(crate) fn mirrored(index: isize, count: usize) -> usize {
    if (0..count as isize).contains(&index) {
        return index as usize;
    }
    let folded = index.rem_euclid(2 * count as isize) as usize;
    folded.min(2 * count - 1 - folded)
}

impl<T: Copy + Send + Sync> Raster<T> {
    pub fn new(size: [usize; 2], value: impl Fn([usize; 2]) -> T + Sync) -> Self {
        Self {
            size,
            values: (0..size[0] * size[1]).into_par_iter().map(|at| value([at % size[0], at / size[0]])).collect(),
        }
    }

    pub fn map<U: Send>(&self, change: impl Fn(T) -> U + Sync) -> Raster<U> {
        Raster { size: self.size, values: self.values.par_iter().map(|&value| change(value)).collect() }
    }

    pub fn transposed(&self) -> Self {
        Self::new([self.size[1], self.size[0]], |[i, j]| self[[j, i]])
    }

    pub fn pixels(&self) -> impl Iterator<Item = [usize; 2]> + use<T> {
        let [width, height] = self.size;
        (0..height).flat_map(move |row| (0..width).map(move |column| [column, row]))
    }

    /// The pixels that share an edge with one.
    pub fn beside(&self, [i, j]: [usize; 2]) -> impl Iterator<Item = [usize; 2]> + use<T> {
        let ([width, height], all) =
            (self.size, [[i.wrapping_sub(1), j], [i + 1, j], [i, j.wrapping_sub(1)], [i, j + 1]]);
        all.into_iter().filter(move |&[i, j]| i < width && j < height)
    }

    /// Folds the values within `reach` along each row, then along each column. `add` is told the distance too.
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
        along(&along(self, 0), 1)
    }
}

impl Raster<bool> {
    pub fn share(&self) -> f64 {
        self.values.iter().filter(|&&is_set| is_set).count() as f64 / self.values.len() as f64
    }

    /// Clears the set pixels that edges join to `start`, and gives them.
    pub fn take_region(&mut self, start: [usize; 2]) -> Vec<[usize; 2]> {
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
