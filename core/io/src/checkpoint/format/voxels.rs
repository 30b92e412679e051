//! The checkpoint of a solve on the voxels. Its file is laid out as the others, with a `MAGIC` and a version of its own.

use serde::{Deserialize, Serialize};

use super::{Input, Unreadable, extended, sealed, unsealed};

const MAGIC: &[u8; 8] = b"cutvoxel";
const VERSION: u32 = 1;

/// An iterate. The solver corrects whatever it starts from, so single precision is enough.
#[derive(Debug, Deserialize, Serialize)]
pub struct VoxelCheckpoint {
    pub input: Input,
    /// That of the voxels inside.
    pub fingerprint: u64,
    /// The estimated error after each iteration.
    pub errors: Vec<f64>,
    /// The wall-clock time of each phase.
    pub seconds: Vec<(String, f64)>,
    /// The unknowns of the scaled system, as multiples of `unit`.
    pub values: Vec<f32>,
    pub unit: f64,
}

impl VoxelCheckpoint {
    pub(crate) fn is_meant_by(bytes: &[u8]) -> bool {
        bytes.starts_with(MAGIC)
    }

    pub fn encode(&self) -> Vec<u8> {
        sealed(extended([&MAGIC[..], &VERSION.to_le_bytes()].concat(), self))
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, Unreadable> {
        match unsealed(bytes, MAGIC)? {
            (VERSION, body) => postcard::from_bytes(body).map_err(|_| Unreadable::Damaged("its parts do not fit")),
            (other, _) => Err(Unreadable::Newer(other)),
        }
    }
}
