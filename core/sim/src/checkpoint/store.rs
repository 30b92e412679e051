//! The two newest checkpoints of a folder.

use std::io::ErrorKind;
use std::path::Path;

use cutform_form::{Diagnostic, Result};

use super::format::{Checkpoint, Unreadable};
use crate::record::OutputFolder;

/// The newest first.
pub(crate) const FILES: [&str; 2] = ["checkpoint.bin", "checkpoint-previous.bin"];

/// The newest sound checkpoint of a folder.
#[derive(Default)]
pub(crate) struct Found {
    pub checkpoint: Option<Checkpoint>,
    /// The files that were passed over, each with a warning.
    pub damaged: Vec<(&'static str, Diagnostic)>,
}

pub(crate) fn find(folder: &Path) -> Result<Found> {
    let mut found = Found::default();
    for name in FILES.into_iter().filter(|name| folder.join(name).exists()) {
        match read(&folder.join(name))? {
            Ok(checkpoint) => return Ok(Found { checkpoint: Some(checkpoint), ..found }),
            Err(cause) => found.damaged.push((name, Diagnostic::warning(cause))),
        }
    }
    Ok(found)
}

/// The inner error says how the file is damaged. After an outer one, no older checkpoint should take its place.
pub(crate) fn read(path: &Path) -> Result<std::result::Result<Checkpoint, String>> {
    let bytes = if path.is_file() { std::fs::read(path) } else { Err(ErrorKind::NotFound.into()) };
    let bytes = bytes.map_err(|error| {
        Diagnostic::new(format!("cannot read the checkpoint `{}`: {error}", path.display()))
            .help("check the path and its permissions")
    })?;
    match Checkpoint::decode(&bytes) {
        Ok(checkpoint) => Ok(Ok(checkpoint)),
        Err(Unreadable::Damaged(how)) => Ok(Err(format!("the checkpoint `{}` is damaged: {how}", path.display()))),
        Err(Unreadable::Newer(version)) => {
            Err(Diagnostic::new(format!("the checkpoint `{}` has the unknown format {version}", path.display()))
                .help("use the cutform that wrote it, or a later one"))
        }
    }
}

pub(crate) fn write(checkpoint: &Checkpoint, folder: &OutputFolder) -> Result<()> {
    folder.rotate(FILES, &checkpoint.encode()).map_err(Diagnostic::new)
}
