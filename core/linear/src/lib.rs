//! Sparse linear algebra. It knows neither forms nor meshes, only a place and a group for each [`Unknown`].
//!
//! | Concept | Here |
//! |---|---|
//! | Compressed sparse rows | [`Csr`], and the borrowed [`CsrView`] |
//! | A matrix, stored or matrix-free | [`Operator`] |
//! | Krylov method | [`Gmres`], with a [`Preconditioner`] |
//! | Multifrontal LU, nested dissection, lagged factors | [`DirectSolver`] |
//! | Geometric multigrid with block ILU(0) smoothing | [`MultigridHierarchy`] |
//! | Solvers for a matrix that is assembled in parts | [`RowBlockSolver`] |
//! | Message passing | [`Communicator`] |
//!
//! No result depends on the number of threads.

mod buffer;
mod communicator;
mod compat;
mod csr;
mod direct;
mod error;
mod krylov;
mod multigrid;
mod operator;
mod row_blocks;
mod scaling;
mod statistics;
mod unknown;
mod vector;

pub use buffer::Buffer;
pub use communicator::{Communicator, RowDistribution};
#[doc(hidden)]
pub use compat::{BandSolver, Experience, Functions, Matrix, Nesting, Peaks, Scales, Solver, multigrid};
pub use csr::{Csr, CsrView};
pub use direct::{Backend, DirectSolver, Method, PreconditionerLag};
pub use error::SolveError;
pub use krylov::{Convergence, Gmres, KrylovCycle, KrylovSolution};
pub use multigrid::{MultigridHierarchy, MultigridSpace};
pub use operator::{Operator, Preconditioner, Product};
pub use row_blocks::RowBlockSolver;
pub use scaling::{GroupScaling, RowMaxima};
pub use statistics::Statistics;
pub use unknown::Unknown;
