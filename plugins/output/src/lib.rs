//! The output plugins that ship with cutform. Linking this crate registers them.

mod picture;
mod series;
mod summary;
mod vtk;
