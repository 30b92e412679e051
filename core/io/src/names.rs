//! The files that let a run go on, or be run again. No plugin may write them.

/// The checkpoints, the newest first.
pub const CHECKPOINTS: [&str; 2] = ["checkpoint.bin", "checkpoint-previous.bin"];

/// The case, with its bases and settings put in.
pub const CASE_FILE: &str = "resolved.ron";

/// A copy of the checkpoint that `start.from` names.
pub const START_FILE: &str = "start.bin";

/// The end of the name of each form's copy.
pub const FORM_ENDING: &str = ".resolved.form";

/// That of each table's.
pub const TABLE_ENDING: &str = ".resolved.csv";

/// Whether a name is one of these, also where the file system ignores case.
pub(crate) fn is_reserved(name: &str) -> bool {
    let name = name.to_lowercase();
    CHECKPOINTS.iter().chain(&[CASE_FILE, START_FILE]).any(|&file| file == name)
        || name.ends_with(FORM_ENDING)
        || name.ends_with(TABLE_ENDING)
}
