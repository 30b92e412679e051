//! Tells when the cells of the frames change.

use cutform_plugin::{Frame, Point};

/// The cells of the last frame.
#[derive(Default)]
pub(crate) struct Pieces {
    points: Vec<Point>,
    connectivity: Vec<u32>,
}

impl Pieces {
    /// Remembers those of `frame`, and says whether they are new.
    pub fn take(&mut self, frame: &Frame) -> bool {
        let is_new = self.points != frame.points || self.connectivity != frame.connectivity;
        if is_new {
            *self = Self { points: frame.points.to_vec(), connectivity: frame.connectivity.to_vec() };
        }
        is_new
    }
}
