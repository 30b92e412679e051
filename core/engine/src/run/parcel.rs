//! The files that the outputs of a rank have made, on their way to the folder.

use std::sync::Mutex;

use cutform_plugin::{Folder, Result};

use crate::comm::Comm;
use crate::memo::lock;

/// The name and the contents of each file, and whether those are to be appended.
type Files = Vec<(String, Vec<u8>, bool)>;

#[derive(Debug, Default)]
pub(super) struct Parcel(Mutex<Files>);

impl Parcel {
    fn add(&self, name: &str, contents: &[u8], is_appended: bool) -> Result<()> {
        lock(&self.0).push((name.into(), contents.into(), is_appended));
        Ok(())
    }

    /// Writes the parcels of all ranks to the folder of the first.
    pub fn deliver(&self, comm: &Comm, folder: Option<impl Folder>) -> Result<()> {
        let files = lock(&self.0);
        let mut result = Ok(());
        let unpack = |bytes: &[u8]| {
            let Some(folder) = &folder else { return Ok(()) };
            let files: Vec<(&str, &[u8], bool)> = postcard::from_bytes(bytes).map_err(|error| error.to_string())?;
            let write = |(name, contents, is_appended)| {
                if is_appended { folder.append(name, contents) } else { folder.write(name, contents) }
            };
            files.into_iter().try_for_each(write)
        };
        if let Some(ranks) = &comm.ranks {
            let bytes = postcard::to_stdvec(&*files).unwrap_or_default();
            ranks.collect(&bytes, &mut |bytes| result = result.clone().and_then(|()| unpack(bytes)));
        }
        result
    }
}

impl Folder for Parcel {
    fn write(&self, name: &str, contents: &[u8]) -> Result<()> {
        self.add(name, contents, false)
    }

    fn append(&self, name: &str, contents: &[u8]) -> Result<()> {
        self.add(name, contents, true)
    }
}
