//! The output folder. It holds one run: the files of an earlier one, and those that the user has edited, are moved
//! aside and never overwritten.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use cutform_diagnostic::{Diagnostic, ErrorKind};
use cutform_plugin::Folder;

use crate::manifest::{Fingerprint, Manifest, is_plain};
use crate::names::is_reserved;

/// The remedy for a file that cannot be written.
pub const CHECK_FOLDER: &str = "check the free space and the permissions of the output folder";

/// Each file of a run, with its contents if it is appended to.
type Files = Vec<(String, Option<Vec<u8>>)>;

/// The files that a run had at some moment, each with its length if it is appended to.
#[derive(Debug)]
pub struct Extent(Vec<(String, Option<usize>)>);

/// A locked folder that one run writes into. Each file is written whole or not at all.
#[derive(Debug)]
pub struct OutputFolder {
    path: PathBuf,
    /// The files of the run that was here before.
    listed: Vec<String>,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    manifest: Manifest,
    written: BTreeMap<String, Written>,
    /// Where earlier files have gone, once there have been any.
    aside: Option<PathBuf>,
    /// Those that have gone there since they were edited.
    edited: Vec<String>,
}

#[derive(Debug, Default)]
struct Written {
    /// All that it should hold, if it is appended to. What is on the disk may have been edited or removed.
    appended: Option<Appended>,
    is_on_disk: bool,
    /// Whether it is as the run before left it, or as the user has edited it since.
    is_inherited: bool,
}

#[derive(Debug)]
struct Appended {
    contents: Vec<u8>,
    fingerprint: Fingerprint,
}

impl Appended {
    fn new(contents: Vec<u8>) -> Self {
        Self { fingerprint: Fingerprint::of(&contents), contents }
    }
}

fn refusal(path: &Path, cause: &dyn std::fmt::Display) -> Diagnostic {
    Diagnostic::new(format!("cannot use `{}` for the results: {cause}", path.display()))
        .of_kind(ErrorKind::Folder)
        .help("choose another folder with `--out`")
}

pub(crate) fn unwritten(cause: String) -> Diagnostic {
    Diagnostic::new(cause).of_kind(ErrorKind::Folder).help(CHECK_FOLDER)
}

impl OutputFolder {
    /// Takes the lock, and changes nothing else.
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let open = || {
            fs::create_dir_all(path)?;
            let manifest = Manifest::open(path)?;
            let listed = manifest.names();
            let state = Mutex::new(State { manifest, written: BTreeMap::new(), aside: None, edited: Vec::new() });
            Ok(Self { path: path.to_owned(), listed, state })
        };
        open().map_err(|error: io::Error| refusal(path, &error))
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes a file.
    pub fn put(&self, name: &str, contents: &[u8]) -> Result<(), Diagnostic> {
        self.write(name, contents).map_err(unwritten)
    }

    /// Whether the run that was here before began a file of this name.
    pub fn had(&self, name: &str) -> bool {
        self.listed.iter().any(|listed| listed == name)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Where a file is written before it takes its name.
    pub fn draft(&self, name: &str) -> PathBuf {
        self.path.join(format!(".{name}.part"))
    }

    /// Adds to the run that was here before, whose own file of this name may then be replaced.
    pub fn adopt(&self, name: &str) {
        let written = Written { appended: None, is_on_disk: true, is_inherited: true };
        self.state().written.extend(self.had(name).then(|| (name.to_owned(), written)));
    }

    /// Tells what the run before wrote into a file. The folders of release 0.1.0 do not say.
    pub fn recall(&self, name: &str, contents: &[u8]) {
        self.state().manifest.remember(name, Fingerprint::of(contents));
    }

    /// Makes way for a new run: moves aside the files of the one before, and any of `others`.
    pub fn clear(&self, others: &[&str]) -> Result<(), Diagnostic> {
        let mut names = others.iter().copied().chain(self.listed.iter().map(String::as_str));
        names.try_for_each(|name| self.move_aside(name))?;
        self.roll_back(Vec::new())
    }

    /// Goes back to when the run had `files`: removes those begun since, and cuts back those that are appended to.
    pub fn roll_back(&self, files: Files) -> Result<(), Diagnostic> {
        let mut state = self.state();
        let roll_back = move || {
            for (name, contents) in files.into_iter().filter(|file| is_plain(&file.0)) {
                let appended = contents.map(Appended::new);
                appended.iter().try_for_each(|appended| state.cut_back(&self.path, &name, appended))?;
                state.written.insert(name, Written { is_inherited: appended.is_none(), appended, is_on_disk: true });
            }
            for name in &self.listed {
                let is_later = !state.written.contains_key(name);
                if is_later {
                    state.spare_if_edited(&self.path, name)?;
                }
                let later = is_later.then(|| self.path.join(name));
                for path in later.into_iter().chain([self.draft(name)]).filter(|path| path.is_file()) {
                    fs::remove_file(path)?;
                }
            }
            let State { manifest, written, .. } = &mut *state;
            manifest.keep(written.keys())
        };
        roll_back().map_err(|error: io::Error| refusal(&self.path, &error))
    }

    /// Moves a file into the subfolder for earlier results.
    pub fn move_aside(&self, name: &str) -> Result<(), Diagnostic> {
        self.state().move_aside(&self.path, name).map_err(|error| refusal(&self.path, &error))
    }

    /// Where the files that were in the way have been moved, if there were any.
    pub fn aside(&self) -> Option<PathBuf> {
        self.state().aside.clone()
    }

    /// The files that were moved aside because they had been edited, since this was last asked.
    pub fn take_edited(&self) -> Vec<String> {
        std::mem::take(&mut self.state().edited)
    }

    /// The files as they are now.
    pub fn extent(&self) -> Extent {
        let length = |written: &Written| written.appended.as_ref().map(|appended| appended.contents.len());
        Extent(self.state().written.iter().map(|(name, written)| (name.clone(), length(written))).collect())
    }

    /// What [`Self::roll_back`] needs to come back to an extent.
    pub fn files(&self, extent: Extent) -> Files {
        let state = self.state();
        let contents = |name: &str, length: usize| {
            Some(state.written.get(name)?.appended.as_ref()?.contents.get(..length)?.to_vec())
        };
        extent.0.iter().map(|(name, length)| (name.clone(), length.and_then(|length| contents(name, length)))).collect()
    }

    /// Makes the files outlast a power cut.
    pub fn flush(&self) {
        for (name, written) in self.state().written.iter_mut().filter(|(_, written)| !written.is_on_disk) {
            written.is_on_disk = true;
            // The user may have taken it away.
            _ = OpenOptions::new().append(true).open(self.path.join(name)).and_then(|file| file.sync_data());
        }
    }

    /// Writes `newest` through to the disk, and keeps what it held as `previous`. At no moment is either half written.
    pub(crate) fn rotate(&self, [newest, previous]: [&str; 2], contents: &[u8]) -> cutform_plugin::Result<()> {
        self.attempt(previous, |_| self.state().claim(&self.path, previous, None))?;
        self.replace(newest, contents, None, |file, path| {
            file.sync_all()?;
            if path.exists() { fs::rename(path, self.path.join(previous)) } else { Ok(()) }
        })?;
        // Not every system can flush a folder.
        _ = File::open(&self.path).and_then(|folder| folder.sync_all());
        Ok(())
    }

    /// Writes a draft, calls `ready`, and renames the draft.
    fn replace(
        &self,
        name: &str,
        contents: &[u8],
        fingerprint: Option<Fingerprint>,
        ready: impl FnOnce(File, &Path) -> io::Result<()>,
    ) -> cutform_plugin::Result<()> {
        self.attempt(name, |path| {
            self.state().claim(&self.path, name, fingerprint)?;
            let draft = self.draft(name);
            File::create(&draft)
                .and_then(|mut file| file.write_all(contents).and_then(|()| ready(file, path)))
                .and_then(|()| fs::rename(&draft, path))
                .inspect_err(|_| _ = fs::remove_file(&draft))?;
            self.state().written.insert(name.to_owned(), Written::default());
            Ok(())
        })
    }

    /// Lets `write` at the path of `name`, and words its error.
    fn attempt(&self, name: &str, write: impl FnOnce(&Path) -> io::Result<()>) -> cutform_plugin::Result<()> {
        if !is_plain(name) {
            return Err(format!("`{name}` is not a plain file name"));
        }
        let path = self.path.join(name);
        write(&path).map_err(|error| format!("cannot write `{}`: {error}", path.display()))
    }
}

impl State {
    /// Makes `name` one of this run's files, which is about to have this fingerprint.
    fn claim(&mut self, folder: &Path, name: &str, fingerprint: Option<Fingerprint>) -> io::Result<()> {
        match self.written.get(name) {
            None => self.move_aside(folder, name)?,
            Some(written) if written.is_inherited => self.spare_if_edited(folder, name)?,
            Some(_) => {}
        }
        self.manifest.add(name, fingerprint)?;
        self.written.entry(name.to_owned()).or_default().is_inherited = false;
        Ok(())
    }

    fn append(&mut self, folder: &Path, name: &str, more: &[u8]) -> io::Result<()> {
        let path = folder.join(name);
        let earlier = self.written.get(name).and_then(|written| written.appended.as_ref());
        let before = match earlier {
            Some(appended) => appended.fingerprint,
            None => {
                self.claim(folder, name, None)?;
                let appended = Appended::new(if path.exists() { fs::read(&path)? } else { Vec::new() });
                self.manifest.add(name, Some(appended.fingerprint))?;
                self.written.entry(name.to_owned()).or_default().appended.insert(appended).fingerprint
            }
        };
        let fingerprint = before.extended(more);
        self.manifest.add(name, Some(fingerprint))?;
        let mut file = OpenOptions::new().append(true).create(true).open(&path)?;
        // Half a row would read as a wrong number.
        let length = file.metadata()?.len();
        // A file that has been taken away is written again whole.
        let earlier = self.written.get(name).and_then(|written| written.appended.as_ref()).filter(|_| length == 0);
        let lost = earlier.map_or(&[][..], |appended| &appended.contents);
        file.write_all(lost).and_then(|()| file.write_all(more)).inspect_err(|_| _ = file.set_len(length))?;
        if let Some(Written { appended: Some(appended), is_on_disk, .. }) = self.written.get_mut(name) {
            appended.contents.extend(more);
            appended.fingerprint = fingerprint;
            *is_on_disk = false;
        }
        Ok(())
    }

    /// Gives a file that is appended to its earlier contents.
    fn cut_back(&mut self, folder: &Path, name: &str, earlier: &Appended) -> io::Result<()> {
        let path = folder.join(name);
        let now = fs::read(&path).ok().filter(|now| now.starts_with(&earlier.contents));
        let is_ours = |now: Vec<u8>| now == earlier.contents || self.manifest.vouches_for(name, &path) == Some(true);
        if now.is_some_and(is_ours) {
            OpenOptions::new().write(true).open(&path)?.set_len(earlier.contents.len() as u64)?;
        } else {
            self.spare_if_edited(folder, name)?;
            self.move_aside(folder, name)?;
            fs::write(&path, &earlier.contents)?;
        }
        self.manifest.remember(name, earlier.fingerprint);
        Ok(())
    }

    fn spare_if_edited(&mut self, folder: &Path, name: &str) -> io::Result<()> {
        if self.manifest.vouches_for(name, &folder.join(name)) == Some(false) {
            self.move_aside(folder, name)?;
            self.edited.push(name.to_owned());
        }
        Ok(())
    }

    fn move_aside(&mut self, folder: &Path, name: &str) -> io::Result<()> {
        if folder.join(name).symlink_metadata().is_err() {
            return Ok(());
        }
        let aside = match &self.aside {
            Some(aside) => aside,
            None => {
                let mut candidates = (1..usize::MAX).map(|number| folder.join(format!("earlier-{number}")));
                let unused =
                    candidates.find(|path| path.symlink_metadata().is_err()).ok_or(io::ErrorKind::AlreadyExists)?;
                fs::create_dir(&unused)?;
                self.aside.insert(unused)
            }
        };
        fs::rename(folder.join(name), aside.join(name))
    }
}

/// The folder as one plugin sees it: without the files that let a run go on, or be run again.
#[derive(Debug)]
pub struct PluginFolder<'a> {
    folder: &'a OutputFolder,
    has_failed: AtomicBool,
}

impl<'a> PluginFolder<'a> {
    /// A view of `folder`.
    pub fn new(folder: &'a OutputFolder) -> Self {
        Self { folder, has_failed: AtomicBool::new(false) }
    }

    /// Whether the disk has refused a file, so that the plugin is not to blame for its error.
    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    fn attempt(&self, name: &str, write: impl FnOnce() -> cutform_plugin::Result<()>) -> cutform_plugin::Result<()> {
        if is_reserved(name) {
            return Err(format!("`{name}` is the name of one of cutform's own files"));
        }
        write().inspect_err(|_| self.has_failed.store(is_plain(name), Ordering::Relaxed))
    }
}

impl Folder for PluginFolder<'_> {
    fn write(&self, name: &str, contents: &[u8]) -> cutform_plugin::Result<()> {
        self.attempt(name, || self.folder.write(name, contents))
    }

    fn append(&self, name: &str, contents: &[u8]) -> cutform_plugin::Result<()> {
        self.attempt(name, || self.folder.append(name, contents))
    }
}

impl Folder for OutputFolder {
    fn write(&self, name: &str, contents: &[u8]) -> cutform_plugin::Result<()> {
        self.replace(name, contents, Some(Fingerprint::of(contents)), |_, _| Ok(()))
    }

    fn append(&self, name: &str, contents: &[u8]) -> cutform_plugin::Result<()> {
        self.attempt(name, |_| self.state().append(&self.path, name, contents))
    }
}
