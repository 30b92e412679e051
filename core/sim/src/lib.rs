//! The engine and the tools under one name.
//!
//! A [`Case`] is the text as given. A [`Problem`] is that case checked, cut out of its grid and compiled. A
//! [`Simulation`] solves it, step by step, and [`run`] drives one while the output plugins record it. A [`Study`] is a
//! simulation for a program to drive. [`author`] has the tools for those who write forms.

pub use cutform_assembly::InstructionSet;
pub use cutform_case::{Case, Catalogue};
pub use cutform_diagnostic::short;
pub use cutform_engine::{
    Discretised, Error, Job, Observer, Outcome, Problem, Progress, Setup, Simulation, Stages, Study, System,
    affordable_threads, agree, check_form, load_plugin, run,
};
pub use cutform_linear::{Communicator as Ranks, RowDistribution as Distribution};
pub use cutform_tools as author;
