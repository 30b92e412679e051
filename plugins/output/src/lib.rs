//! The output plugins that ship with cutform. Linking this crate registers them.

mod html;
mod lines;
mod names;
mod picture;
mod pieces;
mod series;
mod summary;
mod vtk;
