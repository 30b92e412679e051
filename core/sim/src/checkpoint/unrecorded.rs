//! A checkpoint from between a step and its output, which a run leaves if that output fails.
//!
//! Its [`Record`] is that of the step before. What is needed to record the step is kept among the plugins' states.

use serde::{Deserialize, Serialize};

use super::Record;

/// No plugin has a space in its name.
const ENTRY: &str = "unrecorded step";

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(crate) struct Unrecorded {
    /// The time of the last row, if there is one.
    pub last_row: Option<f64>,
    /// The length of the step, its Newton iterations and its rejected tries.
    pub step: f64,
    pub iterations: usize,
    pub rejected: usize,
}

impl Unrecorded {
    pub fn add_to(self, record: &mut Record) {
        record.plugins.push((ENTRY.to_owned(), postcard::to_stdvec(&self).expect("numbers can be encoded")));
    }

    pub fn of(record: &Record) -> Option<Self> {
        record.plugins.iter().find(|(name, _)| name == ENTRY).and_then(|(_, bytes)| postcard::from_bytes(bytes).ok())
    }
}
