//! The extent of a case. The traits and the C interface share this type, so it is also part of `include/cutform.h`.

/// The axis-aligned bounding box of the grid.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Bounds {
    /// The number of space dimensions.
    pub dim: usize,
    /// The lower corner. Both are zero for a function, since the grid may depend on it.
    pub from: [f64; 3],
    /// The upper corner.
    pub to: [f64; 3],
}

impl Bounds {
    /// Whether the case gives no box, so that the shape decides between 2D and 3D. This is encoded as `to[2]` = ∞. If
    /// the shape's survey then has corners that differ in z, the host creates the shape again in 3D.
    pub fn is_depth_open(&self) -> bool {
        self.to[2] == f64::INFINITY
    }
}
