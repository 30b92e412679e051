//! The box of voxels.

use rayon::prelude::*;

/// A box of equal voxels. A picture has one along z.
///
/// ```
/// use cutform_morphology::Block;
///
/// let block = Block::new([4, 1, 1], [2.0; 3]);
/// assert_eq!(block.squared_distances(&[true, true, false, true]), [16.0, 4.0, 0.0, 4.0]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Block {
    /// The voxels along each axis.
    pub size: [usize; 3],
    /// The edges of a voxel. Distances are kept in single precision, so these should be of the order of one.
    pub edges: [f64; 3],
}

impl Block {
    /// From its fields.
    pub fn new(size: [usize; 3], edges: [f64; 3]) -> Self {
        Self { size, edges }
    }

    /// The number of its voxels.
    pub fn count(&self) -> usize {
        self.size.iter().product()
    }

    pub(crate) fn strides(&self) -> [usize; 3] {
        [1, self.size[0], self.size[0] * self.size[1]]
    }

    /// The number of the voxel at a place.
    pub fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        x + self.size[0] * (y + self.size[1] * z)
    }

    /// The place of a voxel.
    pub fn place(&self, index: usize) -> [usize; 3] {
        let row = index / self.size[0];
        [index % self.size[0], row % self.size[1], row / self.size[1]]
    }

    /// The voxels of the first or the last layer along an axis.
    pub fn side(&self, axis: usize, is_upper: bool) -> Vec<usize> {
        let mut layer = *self;
        layer.size[axis] = 1;
        let offset = if is_upper { (self.size[axis] - 1) * self.strides()[axis] } else { 0 };
        (0..layer.count()).map(|index| self.index(layer.place(index)) + offset).collect()
    }

    #[inline]
    pub(crate) fn each_neighbour(&self, index: usize, mut visit: impl FnMut(usize)) {
        for ((at, count), stride) in self.place(index).into_iter().zip(self.size).zip(self.strides()) {
            if at > 0 {
                visit(index - stride);
            }
            if at + 1 < count {
                visit(index + stride);
            }
        }
    }

    /// Calls `change` with every line of `values` along an axis.
    pub(crate) fn each_line<T: Copy + Default + Send>(
        &self,
        values: &mut [T],
        axis: usize,
        change: impl Fn(&mut [T]) + Sync,
    ) {
        let width = self.size[0];
        if axis == 0 {
            return values.par_chunks_mut(width).for_each(&change);
        }
        // A sheet is the rows that differ only along the axis. Its columns are the lines.
        let step = self.strides()[axis] / width;
        let length = self.size[axis];
        let mut sheets = Vec::from_iter((0..values.len() / width / length).map(|_| Vec::new()));
        for (index, row) in values.chunks_mut(width).enumerate() {
            sheets[index / (step * length) * step + index % step].push(row);
        }
        sheets.into_par_iter().for_each(|mut rows| {
            let mut line = vec![T::default(); length];
            for column in 0..width {
                line.iter_mut().zip(&rows).for_each(|(value, row)| *value = row[column]);
                change(&mut line);
                line.iter().zip(&mut rows).for_each(|(value, row)| row[column] = *value);
            }
        });
    }
}

/// A small box with uneven edges, and a random set in it.
#[cfg(test)]
pub(crate) fn random_set(seed: u64, share: f64) -> (Block, Vec<bool>) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let block = Block::new([rng.usize(1..12), rng.usize(1..12), rng.usize(1..6)], [1.0, 1.5, 3.0]);
    (block, (0..block.count()).map(|_| rng.f64() < share).collect())
}
