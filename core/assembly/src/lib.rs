//! Runs kernel programs over cells and faces, into residuals, Jacobians, integrals and point values.
//!
//! A [`DofMap`] numbers the unknowns. An [`Assembler`] gives the residual, the Jacobian, or its matrix-free product, and
//! a [`Sampler`] gives functionals.
//!
//! For each batch of `patches`, `evaluator` interpolates the fields and `machine` runs the program on vectors of
//! points; on whole cells, `tensor` does that interpolation one axis at a time. `contract` then multiplies the coefficients by the basis, by sum factorisation, after `lumping` them if their
//! points are scattered. `scatter` adds the
//! result into a `structure` of `blocks` that is built once, and `mirror` copies those that are symmetric. `schedule` colours the work so that no result depends on the
//! threads. On a refined mesh, `extraction` then turns the equations of the splines into those of the functions.

mod assembler;
mod blocks;
mod compat;
mod contract;
mod dof_map;
mod evaluator;
mod extraction;
mod lumping;
mod machine;
mod mirror;
mod patches;
mod pattern;
mod point_tree;
mod row;
mod sampler;
mod scatter;
mod schedule;
mod shape;
mod simd;
mod structure;
mod tables;
mod tensor;

pub use assembler::{Assembler, Integral};
#[doc(hidden)]
pub use compat::Layout;
pub use dof_map::DofMap;
pub use evaluator::{Fault, State};
pub use machine::{Interpreter, PointFunction};
pub use pattern::Pattern;
pub use sampler::Sampler;
pub use simd::InstructionSet;
