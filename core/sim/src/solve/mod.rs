//! Solves a problem: `system` gives residuals and Jacobians with the strong conditions in them, `newton` finds their
//! zero, and `simulation` steps through time as `control` directs, with an eye on the `timeline`. `linear` solves for
//! each update; a large or distributed problem gives it the Jacobian in `bands`, and `partition` shares that among the
//! ranks. `motions` finds the null spaces that gauges remove.

mod bands;
mod constraints;
mod continuation;
mod control;
mod failure;
mod history;
mod linear;
mod motions;
mod newton;
mod partition;
mod projection;
mod simulation;
mod system;
mod timeline;

pub(crate) use self::constraints::StrongConditions;
pub(crate) use self::continuation::Continuation;
pub(crate) use self::control::{Control, STEP_LIMIT, TimeSettings};
pub(crate) use self::failure::describe_fault;
pub(crate) use self::history::Moment;
pub(crate) use self::newton::NewtonSettings;
pub(crate) use self::projection::initial_values;
pub use self::simulation::{Progress, Simulation};
pub use self::system::System;
pub(crate) use self::timeline::Timelines;
