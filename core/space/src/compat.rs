//! The names of release 0.1.0.

pub use crate::space::ExtractionOperator as Weights;
