//! Mathematical morphology in a box of voxels. It needs no other part of cutform, so a plugin can use it too.
//!
//! A set of voxels is a `bool` for each, with x running fastest. Voxels are connected if they share a face.

mod block;
mod connectivity;
mod distance;
mod spheres;

pub use self::block::Block;
pub use self::spheres::{Placement, Spheres};
