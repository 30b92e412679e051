//! Distributed runs. `world` passes the messages with MPI, and `solver` hands the linear systems to PETSc, of which
//! `petsc` declares what is used.

#![cfg(feature = "mpi")]

#[allow(unsafe_code)]
mod petsc;
mod solver;
mod world;

pub use self::world::Cluster;
