//! End-to-end tests. They are one program, since each would take its time to link.

mod boundaries;
mod convergence;
mod errors;
mod files;
mod geometry;
mod harness;
mod mutations;
mod plugins;
mod resume;
mod start;
mod stepping;
mod two_phase;
