//! The output folder. It holds one run: the files of an earlier one are moved aside, never overwritten.

use std::collections::HashSet;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use cutform_form::Diagnostic;
use cutform_plugin::Folder;

/// Lists the files of the run, one on a line. The run holds a lock on it.
const MANIFEST: &str = ".cutform";

#[derive(Debug)]
pub(crate) struct OutputFolder {
    path: PathBuf,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    manifest: File,
    written: HashSet<String>,
    /// Where earlier files have gone, once there have been any.
    aside: Option<PathBuf>,
}

fn is_plain(name: &str) -> bool {
    !name.is_empty() && !name.starts_with('.') && !name.contains(|c: char| c.is_control() || "/\\:".contains(c))
}

impl OutputFolder {
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let refusal = |cause: &dyn std::fmt::Display| {
            Diagnostic::new(format!("cannot use `{}` for the results: {cause}", path.display()))
                .help("choose another folder with `--out`")
        };
        fs::create_dir_all(path).map_err(|error| refusal(&error))?;
        let mut options = OpenOptions::new();
        let manifest =
            options.read(true).write(true).create(true).open(path.join(MANIFEST)).map_err(|error| refusal(&error))?;
        // A file system without locks is no reason to stop.
        if let Err(TryLockError::WouldBlock) = manifest.try_lock() {
            return Err(refusal(&"another run is writing there"));
        }
        let mut state = State { manifest, written: HashSet::new(), aside: None };
        state.clear(path).map_err(|error| refusal(&error))?;
        Ok(Self { path: path.to_owned(), state: Mutex::new(state) })
    }

    /// Where the files that were in the way have been moved, if there were any.
    pub fn aside(&self) -> Option<PathBuf> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner).aside.clone()
    }

    /// Makes `name` one of this run's files, and lets `write` at its path.
    fn claim(&self, name: &str, write: impl FnOnce(&Path) -> io::Result<()>) -> cutform_plugin::Result<()> {
        if !is_plain(name) {
            return Err(format!("`{name}` is not a plain file name"));
        }
        let path = self.path.join(name);
        let register = || {
            let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
            if !state.written.contains(name) {
                state.move_aside(&self.path, name)?;
                state.manifest.write_all(format!("{name}\n").as_bytes())?;
                state.written.insert(name.to_owned());
            }
            Ok(())
        };
        register().and_then(|()| write(&path)).map_err(|error| format!("cannot write `{}`: {error}", path.display()))
    }
}

impl State {
    fn clear(&mut self, folder: &Path) -> io::Result<()> {
        let mut listed = Vec::new();
        (&self.manifest).take(1 << 28).read_to_end(&mut listed)?;
        String::from_utf8_lossy(&listed)
            .lines()
            .filter(|name| is_plain(name))
            .try_for_each(|name| self.move_aside(folder, name))?;
        self.manifest.set_len(0)?;
        self.manifest.rewind()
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

impl Folder for OutputFolder {
    fn write(&self, name: &str, contents: &[u8]) -> cutform_plugin::Result<()> {
        self.claim(name, |path| {
            let draft = self.path.join(format!(".{name}.part"));
            fs::write(&draft, contents)
                .and_then(|()| fs::rename(&draft, path))
                .inspect_err(|_| _ = fs::remove_file(&draft))
        })
    }

    fn append(&self, name: &str, contents: &[u8]) -> cutform_plugin::Result<()> {
        self.claim(name, |path| {
            let mut file = OpenOptions::new().append(true).create(true).open(path)?;
            // Half a row would read as a wrong number.
            let length = file.metadata()?.len();
            file.write_all(contents).inspect_err(|_| _ = file.set_len(length))
        })
    }
}
