//! The two newest checkpoints of a folder.

use std::path::Path;

use cutform_diagnostic::{Diagnostic, Result};

use super::format::{Checkpoint, Unreadable};
use crate::folder::{OutputFolder, unwritten};
use crate::names::CHECKPOINTS;

/// The newest sound checkpoint of a folder.
#[derive(Default)]
#[non_exhaustive]
pub struct Found {
    /// It, if there is one.
    pub checkpoint: Option<Checkpoint>,
    /// The files that were passed over, each with a warning.
    pub damaged: Vec<(&'static str, Diagnostic)>,
}

/// Looks for it.
pub fn find(folder: &Path) -> Result<Found> {
    let mut found = Found::default();
    for name in CHECKPOINTS.into_iter().filter(|name| folder.join(name).exists()) {
        match read(&folder.join(name))? {
            Ok(checkpoint) => return Ok(Found { checkpoint: Some(checkpoint), ..found }),
            Err(cause) => found.damaged.push((name, Diagnostic::warning(cause))),
        }
    }
    Ok(found)
}

/// The inner error says how the file is damaged. After an outer one, no older checkpoint should take its place.
pub fn read(path: &Path) -> Result<std::result::Result<Checkpoint, String>> {
    let bytes = if path.is_file() { std::fs::read(path) } else { Err(std::io::ErrorKind::NotFound.into()) };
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

/// Makes a checkpoint the newest of a folder.
pub fn write(checkpoint: &Checkpoint, folder: &OutputFolder) -> Result<()> {
    folder.rotate(CHECKPOINTS, &checkpoint.encode()).map_err(unwritten)
}
