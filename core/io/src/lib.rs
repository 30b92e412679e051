//! What a run leaves on the disk: its [`OutputFolder`], and [`checkpoint`]s as plain versioned records.
//!
//! Nothing here is a solver's live state, so that can change while the files stay as they are.

pub mod checkpoint;
mod folder;
mod manifest;
pub mod names;

pub use folder::{CHECK_FOLDER, Extent, OutputFolder, PluginFolder};
