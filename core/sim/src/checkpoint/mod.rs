//! Checkpoints: `format` has their contents, `store` their files and `resume` the check that one fits a case.

mod compat;
mod format;
mod hierarchy;
mod resume;
mod store;
mod unrecorded;

pub(crate) use self::format::{
    Checkpoint, Factors, FieldSpace, Grading, GridBox, Input, Linearisation, Pace, PastState, Record, Snapshot, Spaces,
    Split,
};
pub(crate) use self::hierarchy::Hierarchy;
pub(crate) use self::store::{FILES, Found, find, read, write};
pub(crate) use self::unrecorded::Unrecorded;
