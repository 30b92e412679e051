//! What a program tells a run, and how it stops one.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cutform_diagnostic::Diagnostic;
use cutform_linear::Communicator;

use crate::comm::Comm;
use crate::error::Error;
use crate::stages::Stages;

/// Where and how to run a case.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Job {
    /// The output folder.
    pub out: PathBuf,
    /// Whether to go on from the checkpoint there.
    pub resume: bool,
    /// Setting this, from any thread, makes the run write a checkpoint and end.
    pub stop: Arc<AtomicBool>,
    /// The processes that share the work. All of them run the job, and the first writes the results.
    pub ranks: Option<Arc<dyn Communicator>>,
    /// What the run may take over from an earlier one, and leaves for the next.
    pub stages: Stages,
    pub(crate) setting_up: Arc<AtomicBool>,
}

impl Job {
    /// A run from the beginning, into `out`.
    pub fn new(out: impl Into<PathBuf>) -> Self {
        Self { out: out.into(), ..Self::default() }
    }

    /// Whether a run of it is being set up. That writes nothing, and looks at `stop` only between its stages, so a
    /// program that has set `stop` need not wait for it.
    pub fn is_setting_up(&self) -> bool {
        self.setting_up.load(Ordering::SeqCst)
    }

    /// The message for a run that is stopped while it is being set up.
    pub fn early_interruption(&self) -> Diagnostic {
        Diagnostic::warning("the run was interrupted while it was being set up")
            .note(format!("it has changed no results in {}", self.out.display()))
    }

    /// Ends the set-up on all ranks if any has been told to stop.
    pub(crate) fn heed_stop(&self, comm: &Comm) -> Result<(), Error> {
        if comm.any(self.stop.load(Ordering::SeqCst)) {
            Err(Error::Interrupted(self.early_interruption()))
        } else {
            Ok(())
        }
    }
}
