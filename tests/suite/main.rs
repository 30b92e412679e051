//! End-to-end tests. They are one program, since each would take its time to link.

mod boundaries;
mod conditions;
mod convergence;
mod errors;
mod explain;
mod files;
mod fixture;
mod geometry;
mod grids;
mod harness;
mod library;
mod lines;
mod mutations;
mod plugins;
mod resume;
mod scaffolds;
mod shapes;
mod start;
mod stepping;
mod sweep;
mod tables;
mod two_phase;
mod verify;
