//! The two newest checkpoints of a folder.

use std::path::Path;

use cutform_diagnostic::{Diagnostic, Result};

use super::format::{Checkpoint, Unreadable, VoxelCheckpoint};
use crate::folder::{OutputFolder, unwritten};
use crate::names::CHECKPOINTS;

/// The newest sound checkpoint of a folder.
#[derive(Default)]
#[non_exhaustive]
pub struct Found {
    /// It, if there is one.
    pub checkpoint: Option<Checkpoint>,
    /// It, if it is of a solve on the voxels.
    pub of_voxels: Option<VoxelCheckpoint>,
    /// The files that were passed over, each with a warning.
    pub damaged: Vec<(&'static str, Diagnostic)>,
}

/// Looks for it.
pub fn find(folder: &Path) -> Result<Found> {
    let mut found = Found::default();
    for name in CHECKPOINTS.into_iter().filter(|name| folder.join(name).exists()) {
        let path = folder.join(name);
        let bytes = bytes_of(&path)?;
        let decoded = match VoxelCheckpoint::is_meant_by(&bytes) {
            true => VoxelCheckpoint::decode(&bytes).map(|checkpoint| found.of_voxels = Some(checkpoint)),
            false => Checkpoint::decode(&bytes).map(|checkpoint| found.checkpoint = Some(checkpoint)),
        };
        match explained(decoded, &path)? {
            Ok(()) => break,
            Err(cause) => found.damaged.push((name, Diagnostic::warning(cause))),
        }
    }
    Ok(found)
}

/// The inner error says how the file is damaged. After an outer one, no older checkpoint should take its place.
pub fn read(path: &Path) -> Result<std::result::Result<Checkpoint, String>> {
    let bytes = bytes_of(path)?;
    if VoxelCheckpoint::is_meant_by(&bytes) {
        return Err(Diagnostic::new(format!("the checkpoint `{}` is of a solve on the voxels", path.display()))
            .help("only that solve can go on from it, with `--resume`"));
    }
    explained(Checkpoint::decode(&bytes), path)
}

fn bytes_of(path: &Path) -> Result<Vec<u8>> {
    let bytes = if path.is_file() { std::fs::read(path) } else { Err(std::io::ErrorKind::NotFound.into()) };
    bytes.map_err(|error| {
        Diagnostic::new(format!("cannot read the checkpoint `{}`: {error}", path.display()))
            .help("check the path and its permissions")
    })
}

fn explained<T>(decoded: std::result::Result<T, Unreadable>, path: &Path) -> Result<std::result::Result<T, String>> {
    match decoded {
        Ok(checkpoint) => Ok(Ok(checkpoint)),
        Err(Unreadable::Damaged(how)) => Ok(Err(format!("the checkpoint `{}` is damaged: {how}", path.display()))),
        Err(Unreadable::Newer(version)) => {
            Err(Diagnostic::new(format!("the checkpoint `{}` has the unknown format {version}", path.display()))
                .help("use the cutform that wrote it, or a later one"))
        }
    }
}

/// As [`write`].
pub fn write_voxels(checkpoint: &VoxelCheckpoint, folder: &OutputFolder) -> Result<()> {
    folder.rotate(CHECKPOINTS, &checkpoint.encode()).map_err(unwritten)
}

/// Makes a checkpoint the newest of a folder.
pub fn write(checkpoint: &Checkpoint, folder: &OutputFolder) -> Result<()> {
    folder.rotate(CHECKPOINTS, &checkpoint.encode()).map_err(unwritten)
}
