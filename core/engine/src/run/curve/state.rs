//! Where the two fluids are.

use cutform_morphology::Block;

/// What a voxel holds. The fluids are 1 and 2.
pub(super) const SOLID: u8 = 0;

/// One point of a curve.
pub(super) struct State {
    pub pressure: f64,
    pub is_imbibition: bool,
    /// For each voxel of the [`Sample`].
    pub fluids: Vec<u8>,
}

impl State {
    /// Of fluid 1.
    pub fn saturation(&self) -> f64 {
        let count = |fluid: u8| self.fluids.iter().filter(|&&held| held == fluid).count() as f64;
        count(1) / (count(1) + count(2))
    }
}

/// The part of a scan on which a curve is measured.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub dim: usize,
    /// Its edges are in metres.
    pub block: Block,
    /// Its first voxel in the scan.
    pub corner: [usize; 3],
    pub scan: Block,
}

impl Sample {
    /// Without so many layers at both ends of an axis.
    pub fn new(dim: usize, scan: Block, axis: usize, layers: usize) -> Self {
        let mut sample = Self { dim, block: scan, corner: [0; 3], scan };
        sample.corner[axis] = layers;
        sample.block.size[axis] -= 2 * layers;
        sample
    }

    /// Its part of the values of all voxels.
    pub fn cropped<T: Copy>(&self, values: &[T]) -> Vec<T> {
        let width = self.block.size[0];
        let row = |first: usize| {
            let place = self.block.place(first);
            &values[self.scan.index([0, 1, 2].map(|axis| place[axis] + self.corner[axis]))..][..width]
        };
        (0..self.block.count()).step_by(width).flat_map(row).copied().collect()
    }

    /// The point at a corner of a voxel.
    pub fn point(&self, place: [usize; 3]) -> [f64; 3] {
        [0, 1, 2].map(|a| if a < self.dim { (self.corner[a] + place[a]) as f64 * self.block.edges[a] } else { 0.0 })
    }
}
