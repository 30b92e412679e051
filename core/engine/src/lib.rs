//! From a case to its results.
//!
//! | Stage | Made from | Module |
//! |---|---|---|
//! | [`ParsedProblem`]: the lowered forms, the geometry and the settings | A case | `parse`, `plugins` |
//! | Domain: the cut mesh | The geometry and the grid | `domain` |
//! | [`Discretisation`]: DOF map, quadrature and kernels | The domain and the forms | `discretisation` |
//! | [`System`]: residual and Jacobian, with Dirichlet conditions and gauges | The discretisation | `system` |
//! | An analysis, steady or transient, in a [`Simulation`] | The system and its `solver` | `analysis` |
//!
//! A [`Problem`] is the first three. A [`VoxelProblem`] takes its place on a scan, and [`Discretised`] is either.
//! [`Stages`] keeps each of them for the next problem that has the same inputs.
//! [`run`] drives a simulation while output plugins record it, and a [`Study`] is one for a program to drive.

mod analysis;
mod comm;
mod compat;
mod dirichlet;
mod discretisation;
mod discretised;
mod domain;
mod error;
mod fault;
mod limits;
mod memo;
mod memory;
mod parse;
mod persist;
mod plugins;
mod problem;
mod projection;
mod refine;
mod reports;
mod resume;
mod run;
mod sides;
mod solver;
mod spheres;
mod stages;
mod start;
mod stopwatch;
mod study;
mod system;
mod time_level;
mod timeline;
mod unresolved;
mod voxels;

pub use analysis::{Progress, Simulation};
pub use comm::agree;
pub use discretisation::Discretisation;
pub use discretised::Discretised;
pub use error::Error;
pub use limits::affordable_threads;
pub use memory::in_gigabytes;
pub use parse::{FormWithoutCase, ParsedProblem, Sources, check_form};
pub use plugins::load_plugin;
pub use problem::Problem;
pub use reports::value_of;
pub use run::{Job, Observer, Outcome, run};
pub use spheres::SpheresProblem;
pub use stages::{Setup, Stages};
pub use study::Study;
pub use system::System;
pub use voxels::VoxelProblem;

const VERSION: &str = env!("CARGO_PKG_VERSION");
