//! End-to-end tests. They are one program, since each would take its time to link.

mod boundaries;
mod conditions;
mod convergence;
mod errors;
mod files;
mod fixture;
mod geometry;
mod harness;
mod mutations;
mod plugins;
mod resume;
mod scaffolds;
mod shapes;
mod start;
mod stepping;
mod two_phase;
