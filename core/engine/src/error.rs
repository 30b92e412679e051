//! Why a run ends early, which decides its exit status.

use cutform_diagnostic::Diagnostic;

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

    /// The same error with another message.
    pub fn map(self, change: impl FnOnce(Diagnostic) -> Diagnostic) -> Self {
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
