//! Makes the output folder ready for a run.

use cutform_diagnostic::Diagnostic;
use cutform_io::OutputFolder;
use cutform_io::checkpoint::Input;
use cutform_io::names::CHECKPOINTS;

use super::job::Job;
use super::observer::Observer;

/// Takes a folder back to when a run had this input and these files, without the `damaged` checkpoints.
pub(super) fn return_to(
    folder: &OutputFolder,
    input: &Input,
    files: &[(String, Option<Vec<u8>>)],
    damaged: &[(&str, Diagnostic)],
) -> Result<(), Diagnostic> {
    damaged.iter().try_for_each(|(name, _)| folder.move_aside(name))?;
    input.all().for_each(|(name, text)| folder.recall(name, text.as_bytes()));
    folder.roll_back(files.iter().cloned().chain(CHECKPOINTS.map(|name| (name.to_owned(), None))).collect())
}

/// Clears the folder for a run from the beginning.
pub(super) fn make_way(
    job: &Job,
    input: &Input,
    folder: &OutputFolder,
    observer: &mut dyn Observer,
) -> Result<(), Diagnostic> {
    if job.resume {
        observer
            .note(&format!("no checkpoint to resume in {}, so the run starts from the beginning", job.out.display()));
    }
    // What the same run wrote before its first checkpoint is about to be written again.
    let is_repeat = job.resume
        && CHECKPOINTS.iter().all(|name| !folder.path().join(name).exists())
        && input
            .all()
            .all(|(name, text)| std::fs::read(folder.path().join(name)).is_ok_and(|old| old == text.as_bytes()))
        && (!folder.had(CHECKPOINTS[0]) || folder.draft(CHECKPOINTS[0]).exists());
    if is_repeat { folder.roll_back(Vec::new()) } else { folder.clear(&CHECKPOINTS) }
}
