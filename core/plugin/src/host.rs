//! The plugins of this process: those linked into it, and those of the libraries that it has loaded.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

pub use inventory::submit as register;

use crate::{Plugin, Result, abi};

/// The C header of the interface.
pub const HEADER: &str = include_str!("../include/cutform.h");

macro_rules! sources {
    ($($path:literal)*) => { &[$(($path, include_str!($path))),*] };
}

/// The files of this crate that a plugin needs, so that one can be built where the crate cannot be fetched.
pub const SOURCES: &[(&str, &str)] = sources!(
    "lib.rs" "bounds.rs" "function.rs" "geometry.rs" "options.rs" "output.rs" "solver.rs"
    "abi/mod.rs" "abi/description.rs" "abi/function.rs" "abi/geometry.rs" "abi/solver.rs" "abi/survey.rs"
    "abi/types.rs" "abi/output/mod.rs" "abi/output/export.rs" "abi/output/import.rs"
);

inventory::collect!(Plugin);

/// A plugin that a case can name.
#[derive(Clone)]
#[non_exhaustive]
pub struct Entry {
    /// Its descriptor.
    pub plugin: Plugin,
    /// The library that it comes from, unless it is built in.
    pub library: Option<PathBuf>,
}

static LOADED: Mutex<Vec<Entry>> = Mutex::new(Vec::new());

fn built_in() -> impl Iterator<Item = Entry> {
    inventory::iter::<Plugin>.into_iter().map(|&plugin| Entry { plugin, library: None })
}

/// All plugins, sorted by name.
pub fn registered() -> Vec<Entry> {
    let mut entries = LOADED.lock().unwrap_or_else(PoisonError::into_inner).clone();
    entries.extend(built_in());
    entries.sort_by_key(|entry| entry.plugin.name);
    entries
}

/// Adds the plugins of a shared library, unless that file is loaded already. This runs its code, so trust it.
pub fn load(path: &Path) -> Result<()> {
    try_load(path).map_err(|error| error.to_string())
}

/// Why a library was not loaded. Each holds the cause in words.
#[derive(Debug)]
#[non_exhaustive]
pub enum LoadError {
    /// One of its plugins has the name of another.
    NameTaken(String),
    /// It uses a symbol that nothing defines.
    UndefinedSymbol(String),
    /// It is built for an interface that this release does not know.
    Interface(String),
    /// It is no library of plugins.
    Invalid(String),
}

impl<T: Into<String>> From<T> for LoadError {
    fn from(cause: T) -> Self {
        Self::Invalid(cause.into())
    }
}

impl std::fmt::Display for LoadError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (Self::NameTaken(cause) | Self::UndefinedSymbol(cause) | Self::Interface(cause) | Self::Invalid(cause)) =
            self;
        f.write_str(cause)
    }
}

/// The same as [`load`], with an error that has a kind.
pub fn try_load(path: &Path) -> std::result::Result<(), LoadError> {
    // Given a whole path, the system looks nowhere else.
    let path = path.canonicalize().map_err(|error| error.to_string())?;
    let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
    if loaded.iter().any(|entry| entry.library.as_ref() == Some(&path)) {
        return Ok(());
    }
    check_file(&path)?;
    let mut entries: Vec<Entry> = Vec::new();
    for plugin in open(&path)? {
        let name = plugin.name;
        if !name.starts_with(char::is_alphabetic) || name.contains(|c: char| !c.is_alphanumeric() && c != '_') {
            return Err(
                format!("`{name}` is no name for a plugin, which is a letter and then letters, digits or `_`").into()
            );
        }
        let mut others = built_in().chain(loaded.iter().chain(&entries).cloned());
        if let Some(other) = others.find(|other| other.plugin.name == name) {
            let place = other.library.map_or("built in".into(), |library| format!("in `{}`", library.display()));
            return Err(LoadError::NameTaken(format!("a plugin named `{name}` is already {place}")));
        }
        entries.push(Entry { plugin, library: Some(path.clone()) });
    }
    if entries.is_empty() {
        return Err("it holds no plugin".into());
    }
    loaded.extend(entries);
    Ok(())
}

/// Refuses a pipe, on which the dynamic loader would hang, and a truncated ELF file, on which it would crash.
fn check_file(path: &Path) -> Result<()> {
    let length = path.metadata().ok().filter(|file| file.is_file()).ok_or("it is not a file")?.len();
    let mut head = [0; 64];
    if File::open(path).and_then(|mut file| file.read_exact(&mut head)).is_ok() && head.starts_with(b"\x7fELF\x02\x01")
    {
        // `e_shoff`: the section header table comes last in the file.
        let section_table = u64::from_le_bytes(head.as_chunks().0[5]);
        if section_table > length {
            return Err("the file is cut short".into());
        }
    }
    Ok(())
}

#[allow(unsafe_code)]
fn open(path: &Path) -> std::result::Result<Vec<Plugin>, LoadError> {
    // SAFETY: whoever names a library vouches for its code. It is leaked, so that its descriptions stay.
    unsafe {
        // With lazy binding, a missing symbol would end the process at its first call, however late in a run.
        #[cfg(unix)]
        let library = {
            use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
            Library::open(Some(path), RTLD_NOW | RTLD_LOCAL).map(libloading::Library::from)
        };
        #[cfg(not(unix))]
        let library = libloading::Library::new(path);
        let library = library.map_err(|error| match error.to_string().split_once("undefined symbol: ") {
            Some((_, symbol)) => LoadError::UndefinedSymbol(format!("it has the undefined symbol `{symbol}`")),
            None => format!("it is not a shared library that this system can load ({error})").into(),
        })?;
        let entry = Box::leak(Box::new(library))
            .get::<unsafe extern "C" fn() -> *const abi::Library>(b"cutform_library")
            .map_err(|_| "it is not a cutform plugin, since it has no entry `cutform_library`")?;
        let description = entry();
        let version = description.cast::<u32>().as_ref();
        let is_foreign = version.is_some_and(|version| ![abi::VERSION, abi::VERSION_1_1].contains(version));
        abi::import(description).map_err(if is_foreign { LoadError::Interface } else { LoadError::Invalid })
    }
}
