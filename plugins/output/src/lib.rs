//! The output plugins that ship with cutform. Linking this crate registers them.
//!
//! | Module | Plugin | Files |
//! |---|---|---|
//! | `series` | `series` | `series.csv`, `convergence.csv` |
//! | `summary` | `summary` | `summary.json` |
//! | `lines` | `lines` | `line_NAME_NNNN.csv` |
//! | `vtk` | `vtu` | `fields_NNNN.vtu`, `fields.pvd` |
//! | `arrays` | `vti`, `npy`, `tiff` | `fields_NNNN.vti`, `NAME_NNNN.npy`, `NAME_NNNN.tif` |
//! | `picture` | `png` | `NAME_NNNN.png` |
//! | `animation` | `gif` | `NAME.gif` |
//! | `fluids` | `fluids` | `fluids_NNNN.tif`, `fluids_NNNN.npy`, `clusters.csv`, `topology.csv` |
//! | `html` | `html` | `report.html` |

mod animation;
mod arrays;
mod fluids;
mod html;
mod last_mesh;
mod lines;
mod names;
mod picture;
mod series;
mod summary;
mod vtk;
