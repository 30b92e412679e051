//! From a case file to results.
//!
//! A [`Case`] is the text as given. A [`Problem`] is that case checked, cut out of its grid and compiled. A
//! [`Simulation`] solves it, step by step, and [`run`] drives one while the output plugins record it.
//! A `checkpoint` holds all that is needed to go on from a step. A [`Study`] is a simulation for a program to drive.
//! [`author`] has the tools for those who write forms.

pub mod author;
mod case;
mod catalogue;
mod checkpoint;
mod job;
mod problem;
mod record;
mod refine;
mod run;
mod solve;
mod stopwatch;
mod study;
mod team;

pub use case::Case;
pub use catalogue::Catalogue;
pub use cutform_assembly::InstructionSet;
use cutform_form::Diagnostic;
use cutform_space::Point;
pub use job::Job;
pub use problem::{Problem, affordable_threads, check_form};
pub use run::{Observer, Outcome, run};
pub use solve::{Progress, Simulation, System};
pub use study::Study;
pub use team::{Distribution, Ranks, agree};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Why a run did not finish.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The forms, the case or the command line are at fault.
    Input(Diagnostic),
    /// The solver failed, or the results could not be written.
    Failure(Diagnostic),
    /// It was asked to stop.
    Interrupted(Diagnostic),
}

impl Error {
    /// The message.
    pub fn diagnostic(&self) -> &Diagnostic {
        let (Self::Input(diagnostic) | Self::Failure(diagnostic) | Self::Interrupted(diagnostic)) = self;
        diagnostic
    }

    fn map(self, change: impl FnOnce(Diagnostic) -> Diagnostic) -> Self {
        match self {
            Self::Input(message) => Self::Input(change(message)),
            Self::Failure(message) => Self::Failure(change(message)),
            Self::Interrupted(message) => Self::Interrupted(change(message)),
        }
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Input(diagnostic)
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.diagnostic().fmt(f)
    }
}

impl std::error::Error for Error {}

/// A number to four digits, for messages.
pub fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

/// A point, for messages.
fn place(point: Point, dim: usize) -> String {
    format!("({})", point[..dim].iter().map(|&x| short(x)).collect::<Vec<_>>().join(", "))
}
