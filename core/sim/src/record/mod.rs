//! What a run leaves behind: reports and sampled fields, handed to the output plugins, which write into a folder.

mod folder;
mod frames;
mod isolation;
mod line;
mod manifest;
mod parcel;
mod recorder;
mod reports;
mod warnings;

pub(crate) use self::folder::{CHECK_FOLDER, Extent, OutputFolder};
pub(crate) use self::recorder::{Recorder, value_of};
pub(crate) use self::reports::{Reports, is_stopped};
pub(crate) use self::warnings::standing_warnings;
