//! Steady, linear, symmetric forms on the voxels of a scan.
//!
//! A scalar has one unknown in each voxel, and a component of a vector one on each face across it. These are the splines of
//! lowest order, discontinuous and div-conforming. With a derivative taken as the difference of two neighbours and each
//! term integrated where it then lies, diffusion becomes the two-point flux, Stokes flow the marker-and-cell scheme of
//! Harlow and Welch (1965), and elasticity the staggered grid of Schneider, Ospald and Kabel (2016). This crate knows none
//! of those: it reads the coefficients from the form's kernels.
//!
//! | Stage | Module | Gives |
//! |---|---|---|
//! | Which voxels, and where the wall lies between them | `lattice`, `mask`, `connectivity`, `domain` | [`VoxelDomain`] |
//! | The coefficients and the boundary laws of a model | `laws` | [`Laws`] |
//! | The flux through each side of each control volume | `scheme` | [`Scheme`] |
//! | The matrix, and MINRES with multigrid | `assemble`, `solver` | [`System`] |
//! | Values, gradients and reductions | `sample`, `reductions` | [`Solution`] |

mod assemble;
mod connectivity;
mod domain;
mod lattice;
mod laws;
mod mask;
mod reductions;
mod sample;
mod scheme;
mod solver;

pub use domain::VoxelDomain;
pub use lattice::{At, Lattice};
pub use laws::{Boundary, Laws};
pub use reductions::Reductions;
pub use sample::Solution;
pub use scheme::Scheme;
pub use solver::{Ending, Floating, Solver, System};
