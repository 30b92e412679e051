//! Runs kernel programs over cells and faces, into residuals, Jacobians, integrals and point values.
//!
//! For each batch of patches, `evaluator` interpolates the fields and `machine` runs the program on vectors of
//! points. `contract` then multiplies the coefficients by the basis, one axis at a time, and `scatter` adds the
//! result into a `pattern` that is built once. `schedule` orders the work so that no result depends on the threads.
//! On a refined mesh, `condense` then turns what the splines have gathered into the equations of the functions.

mod assembler;
mod condense;
mod contract;
mod evaluator;
mod layout;
mod machine;
mod pattern;
mod row;
mod sampler;
mod scatter;
mod schedule;
mod simd;
mod tables;

pub use assembler::{Assembler, Integral};
pub use evaluator::{Fault, State};
pub use layout::Layout;
pub use machine::PointFunction;
pub use pattern::Pattern;
pub use sampler::Sampler;
pub use simd::InstructionSet;
