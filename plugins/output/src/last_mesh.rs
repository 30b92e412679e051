//! Detects when the mesh changes from one frame to the next, as it does on an adaptive grid.

use cutform_plugin::{Frame, Point};

/// The points and the cells of the last frame.
#[derive(Default)]
pub(crate) struct LastMesh {
    points: Vec<Point>,
    connectivity: Vec<u32>,
}

impl LastMesh {
    /// Stores the mesh of `frame`, and returns whether it differs from the last one.
    pub fn update(&mut self, frame: &Frame) -> bool {
        let is_new = self.points != frame.points || self.connectivity != frame.connectivity;
        if is_new {
            *self = Self { points: frame.points.to_vec(), connectivity: frame.connectivity.to_vec() };
        }
        is_new
    }
}
