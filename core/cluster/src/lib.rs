//! Distributed runs, on MPI and PETSc.
//!
//! `world` is the [`Communicator`](cutform_linear::Communicator), and `solver` hands its linear systems to `petsc`, the
//! safe wrapper of the generated bindings. `collective` has the MPI operations that those share.

#![cfg(feature = "mpi")]

mod collective;
#[allow(unsafe_code)]
mod petsc;
mod solver;
mod world;

pub use self::world::Cluster;
