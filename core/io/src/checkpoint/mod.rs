//! Checkpoints: `format` has their records and bytes, and `store` their files.

mod format;
mod store;
mod unrecorded;

pub use self::format::{
    Checkpoint, Factors, FieldSpace, Grading, GridBox, Hierarchy, Input, Linearisation, Pace, PastState, Record,
    Snapshot, Spaces, Split, TreeCell, VoxelCheckpoint,
};
pub use self::store::{Found, find, read, write, write_voxels};
pub use self::unrecorded::Unrecorded;
