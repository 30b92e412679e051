//! The names of release 0.1.0.

pub use crate::dof_map::DofMap as Layout;
