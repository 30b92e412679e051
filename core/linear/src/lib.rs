//! The sparse linear solver. It knows neither forms nor meshes, only a place and a group for each unknown.
//!
//! `scaling` equilibrates the matrix, `dissection` orders it, `analysis` turns that order into fronts, and
//! `multifrontal` factorises them with the kernels in `dense`. The factors, single precision where that suffices,
//! precondition `gmres`. [`Solver`] decides when to reuse them, when to renew them and when to fall back.
//!
//! Where the factors would not fit, [`multigrid`] takes their place.

mod analysis;
mod backend;
mod buffer;
mod dense;
mod dissection;
mod gmres;
mod matrix;
mod multifrontal;
mod multigrid;
mod pivoted;
mod rows;
mod scaling;
mod solver;
mod substitution;

pub use backend::Backend;
pub use buffer::Buffer;
pub use matrix::{Matrix, Unknown};
pub use multigrid::{Functions, Nesting, multigrid};
pub use rows::{BandSolver, Peaks, Product, Scales};
pub use solver::{Experience, Method, SolveError, Solver, Statistics};
