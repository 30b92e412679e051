//! The file `.cutform`: which files of a folder are a run's, and what the run wrote into them. A run holds a lock on it.
//!
//! A line is a name, or a name with a length and a checksum, parted by tabs. It is added before the file is written, so
//! whenever a run is killed, each file is as one of its lines says. Any other contents are the user's.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::Path;

const NAME: &str = ".cutform";

/// So many versions of each file are remembered.
const VERSIONS: usize = 4;

/// The file is rewritten once it has so many lines more than are remembered.
const SLACK: usize = 64;

pub(super) fn is_plain(name: &str) -> bool {
    !name.is_empty() && !name.starts_with('.') && !name.contains(|c: char| c.is_control() || "/\\:".contains(c))
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Fingerprint {
    length: u64,
    checksum: u32,
}

impl Fingerprint {
    pub fn of(contents: &[u8]) -> Self {
        Self::default().extended(contents)
    }

    /// That of the file with more at its end.
    pub fn extended(self, more: &[u8]) -> Self {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.checksum);
        hasher.update(more);
        Self { length: self.length + more.len() as u64, checksum: hasher.finalize() }
    }

    fn line(self, name: &str) -> String {
        format!("{name}\t{}\t{:08x}\n", self.length, self.checksum)
    }

    fn parse(text: &str) -> Option<Self> {
        let (length, checksum) = text.split_once('\t')?;
        Some(Self { length: length.parse().ok()?, checksum: u32::from_str_radix(checksum, 16).ok()? })
    }
}

#[derive(Debug)]
pub(super) struct Manifest {
    file: File,
    /// The latest versions of each file, the newest last.
    versions: BTreeMap<String, Vec<Fingerprint>>,
    /// The lines added since it was last rewritten.
    added: usize,
}

impl Manifest {
    /// Takes the lock.
    pub fn open(folder: &Path) -> io::Result<Self> {
        let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(folder.join(NAME))?;
        // A file system without locks is no reason to stop.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(io::Error::other("another run is writing there"));
        }
        let mut bytes = Vec::new();
        (&file).take(1 << 28).read_to_end(&mut bytes)?;
        let mut manifest = Self { file, versions: BTreeMap::new(), added: 0 };
        for line in String::from_utf8_lossy(&bytes).lines() {
            if is_plain(line) {
                manifest.versions.entry(line.to_owned()).or_default();
            } else if let Some((name, fingerprint)) = line.split_once('\t') {
                Fingerprint::parse(fingerprint).into_iter().for_each(|found| manifest.remember(name, found));
            }
        }
        Ok(manifest)
    }

    pub fn names(&self) -> Vec<String> {
        self.versions.keys().cloned().collect()
    }

    /// Counts a version of a listed file as the run's, without writing that down.
    pub fn remember(&mut self, name: &str, fingerprint: Fingerprint) {
        let Some(versions) = self.versions.get_mut(name) else { return };
        versions.retain(|known| *known != fingerprint);
        versions.push(fingerprint);
        versions.drain(..versions.len().saturating_sub(VERSIONS));
    }

    /// Lists a file, and what it is about to hold.
    pub fn add(&mut self, name: &str, fingerprint: Option<Fingerprint>) -> io::Result<()> {
        if self.added > SLACK + self.versions.len() {
            self.rewrite()?;
        }
        let mut lines = if self.versions.contains_key(name) { String::new() } else { format!("{name}\n") };
        lines.extend(fingerprint.map(|fingerprint| fingerprint.line(name)));
        self.file.write_all(lines.as_bytes())?;
        self.added += 1;
        self.versions.entry(name.to_owned()).or_default();
        fingerprint.into_iter().for_each(|fingerprint| self.remember(name, fingerprint));
        Ok(())
    }

    /// Lists these files and no others.
    pub fn keep<'a>(&mut self, names: impl Iterator<Item = &'a String>) -> io::Result<()> {
        self.versions = names.map(|name| (name.clone(), self.versions.remove(name).unwrap_or_default())).collect();
        self.rewrite()
    }

    /// Whether the file at `path` holds what the run wrote. `None` if there is no file, or nothing to tell it by.
    pub fn vouches_for(&self, name: &str, path: &Path) -> Option<bool> {
        let versions = self.versions.get(name).filter(|versions| !versions.is_empty())?;
        let length = path.metadata().ok().filter(|file| file.is_file())?.len();
        let is_known = |contents: Vec<u8>| versions.contains(&Fingerprint::of(&contents));
        Some(versions.iter().any(|version| version.length == length) && fs::read(path).is_ok_and(is_known))
    }

    fn rewrite(&mut self) -> io::Result<()> {
        let mut text = String::new();
        for (name, versions) in &self.versions {
            text += &format!("{name}\n");
            text.extend(versions.iter().map(|version| version.line(name)));
        }
        // Empty lines cover the old text, or a kill before the cut would leave half a line that reads as a name.
        let length = text.len() as u64;
        let padding = self.file.metadata()?.len().saturating_sub(length);
        self.file.rewind()?;
        self.file.write_all((text + &"\n".repeat(padding as usize)).as_bytes())?;
        self.file.set_len(length)?;
        self.added = 0;
        self.file.seek(io::SeekFrom::End(0)).map(drop)
    }
}
