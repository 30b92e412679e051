//! The nonlinear and time-stepping methods. They know neither forms nor meshes, only vectors and three small traits.
//!
//! | Method | Works on |
//! |---|---|
//! | [`Newton`]: inexact, with a line search | A [`NonlinearSystem`] |
//! | [`History`]: backward Euler and BDF2 for uneven steps, predictors and error estimates | Vectors |
//! | [`StepController`]: the length of each step | A [`Forcing`] |
//! | [`continuation`]: natural-parameter continuation | A [`continuation::Family`] |

mod bdf;
pub mod continuation;
mod fields;
mod newton;
mod step_control;

pub use bdf::{History, PastState};
pub use fields::Fields;
pub use newton::{Cause, Effort, Failure, Newton, NonlinearSystem, Residual, rounding_noise};
pub use step_control::{
    Collapse, Control, ControllerState, EqualSteps, ErrorEstimate, Forcing, INSTANT, STEP_LIMIT, Step, StepController,
    TimeSettings,
};
