//! The failures of the solvers.

/// Why a system was not solved.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// An infinity or a NaN.
    #[error("the system has an entry that is not finite")]
    NotFinite,
    /// This equation is all zeros.
    #[error("the matrix is singular: an equation depends on no unknown")]
    EmptyRow(usize),
    /// No equation holds this unknown.
    #[error("the matrix is singular: an unknown is in no equation")]
    EmptyColumn(usize),
    /// No method reached a small residual.
    #[error("the matrix is singular")]
    Singular,
    /// Past 2³² entries or fronts of 2¹⁶ unknowns, or out of memory.
    #[error("the system is too large to factorise")]
    TooLarge,
    /// An iterative method has stalled.
    #[error("the iterative solver does not converge")]
    NotConverged,
    /// The error of a [`Backend`](crate::Backend), such as a solver plugin.
    #[error("{0}")]
    Backend(String),
    /// The error of the library behind a [distributed solver](crate::Communicator::solver), such as PETSc.
    #[error("{0}")]
    Distributed(String),
}
