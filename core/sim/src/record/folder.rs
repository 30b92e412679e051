//! The output folder. It holds one run: the files of an earlier one are moved aside, never overwritten.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use cutform_form::Diagnostic;
use cutform_plugin::Folder;

use crate::case::{CASE_FILE, FORM_ENDING, START_FILE, TABLE_ENDING};
use crate::checkpoint;

/// The remedy for a file that cannot be written.
pub(crate) const CHECK_FOLDER: &str = "check the free space and the permissions of the output folder";

/// Lists the files of the run, one on a line. The run holds a lock on it.
const MANIFEST: &str = ".cutform";

/// Each file of a run, with its contents if it is appended to.
type Files = Vec<(String, Option<Vec<u8>>)>;

#[derive(Debug)]
pub(crate) struct OutputFolder {
    path: PathBuf,
    /// The files of the run that was here before.
    listed: Vec<String>,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    manifest: File,
    written: BTreeMap<String, Written>,
    /// Where earlier files have gone, once there have been any.
    aside: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug)]
struct Written {
    is_appended: bool,
    is_on_disk: bool,
}

fn is_plain(name: &str) -> bool {
    !name.is_empty() && !name.starts_with('.') && !name.contains(|c: char| c.is_control() || "/\\:".contains(c))
}

fn refusal(path: &Path, cause: &dyn std::fmt::Display) -> Diagnostic {
    Diagnostic::new(format!("cannot use `{}` for the results: {cause}", path.display()))
        .help("choose another folder with `--out`")
}

impl OutputFolder {
    /// Takes the lock, and changes nothing else.
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let open = || {
            fs::create_dir_all(path)?;
            let manifest =
                OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path.join(MANIFEST))?;
            // A file system without locks is no reason to stop.
            if let Err(TryLockError::WouldBlock) = manifest.try_lock() {
                return Err(io::Error::other("another run is writing there"));
            }
            let mut listed = Vec::new();
            (&manifest).take(1 << 28).read_to_end(&mut listed)?;
            let listed =
                String::from_utf8_lossy(&listed).lines().filter(|name| is_plain(name)).map(String::from).collect();
            let state = Mutex::new(State { manifest, written: BTreeMap::new(), aside: None });
            Ok(Self { path: path.to_owned(), listed, state })
        };
        open().map_err(|error| refusal(path, &error))
    }

    pub fn path(&self) -> &Path {
        &self.path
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
        let own = Written { is_appended: false, is_on_disk: true };
        self.state().written.extend(self.had(name).then(|| (name.to_owned(), own)));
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
                let path = self.path.join(&name);
                match &contents {
                    Some(contents) if fs::read(&path).is_ok_and(|now| now.starts_with(contents)) => {
                        OpenOptions::new().write(true).open(&path)?.set_len(contents.len() as u64)?;
                    }
                    Some(contents) => state.move_aside(&self.path, &name).and_then(|()| fs::write(&path, contents))?,
                    None => {}
                }
                state.written.insert(name, Written { is_appended: contents.is_some(), is_on_disk: true });
            }
            for name in &self.listed {
                let later = (!state.written.contains_key(name)).then(|| self.path.join(name));
                for path in later.into_iter().chain([self.draft(name)]).filter(|path| path.is_file()) {
                    fs::remove_file(path)?;
                }
            }
            let names: String = state.written.keys().map(|name| format!("{name}\n")).collect();
            state.manifest.rewind()?;
            state.manifest.write_all(names.as_bytes())?;
            state.manifest.set_len(names.len() as u64)
        };
        roll_back().map_err(|error: io::Error| refusal(&self.path, &error))
    }

    pub fn move_aside(&self, name: &str) -> Result<(), Diagnostic> {
        self.state().move_aside(&self.path, name).map_err(|error| refusal(&self.path, &error))
    }

    /// Where the files that were in the way have been moved, if there were any.
    pub fn aside(&self) -> Option<PathBuf> {
        self.state().aside.clone()
    }

    /// What [`Self::roll_back`] needs to come back to now. With `flush`, the files will also outlast a power cut.
    pub fn files(&self, flush: bool) -> Result<Files, Diagnostic> {
        let file = |(name, written): (&String, &mut Written)| {
            let path = self.path.join(name);
            if flush && !std::mem::replace(&mut written.is_on_disk, true) {
                // The user may have taken it away.
                _ = OpenOptions::new().append(true).open(&path).and_then(|file| file.sync_data());
            }
            let contents = written.is_appended.then(|| fs::read(&path)).transpose();
            Ok((name.clone(), contents.map_err(|error| refusal(&path, &error))?))
        };
        self.state().written.iter_mut().map(file).collect()
    }

    /// Writes `newest` through to the disk, and keeps what it held as `previous`. At no moment is either half written.
    pub fn rotate(&self, [newest, previous]: [&str; 2], contents: &[u8]) -> cutform_plugin::Result<()> {
        self.claim(previous, false, |_| Ok(()))?;
        self.replace(newest, contents, |file, path| {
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
        ready: impl FnOnce(File, &Path) -> io::Result<()>,
    ) -> cutform_plugin::Result<()> {
        self.claim(name, false, |path| {
            let draft = self.draft(name);
            File::create(&draft)
                .and_then(|mut file| file.write_all(contents).and_then(|()| ready(file, path)))
                .and_then(|()| fs::rename(&draft, path))
                .inspect_err(|_| _ = fs::remove_file(&draft))
        })
    }

    /// Makes `name` one of this run's files, and lets `write` at its path.
    fn claim(
        &self,
        name: &str,
        is_appended: bool,
        write: impl FnOnce(&Path) -> io::Result<()>,
    ) -> cutform_plugin::Result<()> {
        if !is_plain(name) {
            return Err(format!("`{name}` is not a plain file name"));
        }
        let path = self.path.join(name);
        let register = || {
            let mut state = self.state();
            if !state.written.contains_key(name) {
                state.move_aside(&self.path, name)?;
                state.manifest.write_all(format!("{name}\n").as_bytes())?;
            }
            state.written.insert(name.to_owned(), Written { is_appended, is_on_disk: false });
            Ok(())
        };
        register().and_then(|()| write(&path)).map_err(|error| format!("cannot write `{}`: {error}", path.display()))
    }
}

impl State {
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

/// The folder as plugins see it: without the files that let a run go on, or be run again.
pub(super) struct Lent<'a>(pub &'a OutputFolder);

impl Lent<'_> {
    fn folder_for(&self, name: &str) -> cutform_plugin::Result<&OutputFolder> {
        let lower = name.to_lowercase();
        let is_ours = checkpoint::FILES.iter().chain(&[CASE_FILE, START_FILE]).any(|&own| own == lower)
            || lower.ends_with(FORM_ENDING)
            || lower.ends_with(TABLE_ENDING);
        if is_ours { Err(format!("`{name}` is the name of one of cutform's own files")) } else { Ok(self.0) }
    }
}

impl Folder for Lent<'_> {
    fn write(&self, name: &str, contents: &[u8]) -> cutform_plugin::Result<()> {
        self.folder_for(name)?.write(name, contents)
    }

    fn append(&self, name: &str, contents: &[u8]) -> cutform_plugin::Result<()> {
        self.folder_for(name)?.append(name, contents)
    }
}

impl Folder for OutputFolder {
    fn write(&self, name: &str, contents: &[u8]) -> cutform_plugin::Result<()> {
        self.replace(name, contents, |_, _| Ok(()))
    }

    fn append(&self, name: &str, contents: &[u8]) -> cutform_plugin::Result<()> {
        self.claim(name, true, |path| {
            let mut file = OpenOptions::new().append(true).create(true).open(path)?;
            // Half a row would read as a wrong number.
            let length = file.metadata()?.len();
            file.write_all(contents).inspect_err(|_| _ = file.set_len(length))
        })
    }
}
