//! A checkpoint from between a step and its output, which a run leaves if that output fails.
//!
//! Its [`Record`] is that of the step before. What is needed to record the step is kept among the plugins' states.

use serde::{Deserialize, Serialize};

use super::format::Record;

/// No plugin has a space in its name.
const ENTRY: &str = "unrecorded step";

/// A step that has been taken, and not yet recorded.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct Unrecorded {
    /// The time of the last row, if there is one.
    pub last_row: Option<f64>,
    /// Its length.
    pub step: f64,
    /// Its Newton iterations.
    pub iterations: usize,
    /// Its rejected tries.
    pub rejected: usize,
}

impl Unrecorded {
    /// Keeps it in a record.
    pub fn add_to(self, record: &mut Record) {
        record.plugins.push((ENTRY.to_owned(), postcard::to_stdvec(&self).expect("numbers can be encoded")));
    }

    /// The one that a record keeps, if any.
    pub fn of(record: &Record) -> Option<Self> {
        record.plugins.iter().find(|(name, _)| name == ENTRY).and_then(|(_, bytes)| postcard::from_bytes(bytes).ok())
    }
}
