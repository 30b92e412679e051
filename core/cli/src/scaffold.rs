//! `cutform new`: files to start from.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};

use clap::Subcommand;
use cutform_form::{Diagnostic, Result, Source};
use cutform_sim::Catalogue;

use crate::terminal::say;

/// The kind of a plugin to start from, its source, and a case that uses it.
pub type Example = [&'static str; 3];

const IN_C: &str = "c";

#[derive(Debug, Subcommand)]
pub(crate) enum New {
    /// Copy a shipped case and its forms, to edit them
    Case {
        /// One of the cases that `cutform list` shows
        name: String,
        /// Where to write them
        dir: PathBuf,
    },
    /// Write a plugin, and a case that uses it
    Plugin {
        /// The kind of a plugin in Rust, or `c` for a geometry in C
        #[arg(value_parser = ["geometry", "boundary", "output", "function", "solver", IN_C])]
        kind: String,
        /// Where to write them
        dir: PathBuf,
    },
}

impl New {
    pub fn write(&self, catalogue: Catalogue, examples: &[Example]) -> Result<()> {
        let (dir, files, commands) = match self {
            Self::Case { name, dir } => {
                let files = catalogue.copy_of(name)?;
                let (case_file, _) = &files[0];
                let command = format!("cutform run {case_file}");
                (dir, files, vec![command])
            }
            Self::Plugin { kind, dir } => {
                let Some([_, source, case]) = examples.iter().find(|example| example[0] == kind) else {
                    let kinds = examples.iter().map(|example| example[0]);
                    return Err(Diagnostic::unknown("kind", kind, &Source::new("the kind", kind).all(), kinds));
                };
                let name = library_name(dir);
                let Project { mut files, build, library } =
                    if kind == IN_C { in_c(&name, source) } else { in_rust(&name, source) };
                files.push(("case.ron".into(), case.to_string()));
                (dir, files, vec![build, format!("cutform run case.ron --plugin {library}")])
            }
        };
        write_all(dir, &files)?;
        say(&format!("wrote {}; in that folder, run", dir.display()));
        commands.iter().for_each(|command| say(&format!("  {command}")));
        Ok(())
    }
}

/// The folder's name, changed where necessary into a valid crate name.
fn library_name(dir: &Path) -> String {
    let whole = dir.canonicalize().unwrap_or_else(|_| dir.to_owned());
    let name = whole.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let name: String = name.chars().take(60).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    let is_taken =
        ["cutform_plugin", "std", "core", "alloc", "test", "self", "super", "crate"].contains(&name.as_str());
    if is_taken || !name.starts_with(|c: char| c.is_ascii_alphabetic()) { format!("plugin_{name}") } else { name }
}

/// The sources of a plugin.
struct Project {
    /// Each file's path and contents.
    files: Vec<(String, String)>,
    /// The command that builds it.
    build: String,
    /// The path of the library that the build writes.
    library: String,
}

fn in_c(name: &str, source: &str) -> Project {
    let library = format!("{DLL_PREFIX}{name}{DLL_SUFFIX}");
    let files = vec![("plugin.c".into(), source.into()), ("cutform.h".into(), cutform_plugin::HEADER.into())];
    Project { files, build: format!("cc -O2 -shared -fPIC plugin.c -o {library} -lm"), library }
}

/// A crate with cutform-plugin vendored into it, so that it builds without a network.
fn in_rust(name: &str, source: &str) -> Project {
    let version = env!("CARGO_PKG_VERSION");
    let license = env!("CARGO_PKG_LICENSE");
    let manifest = format!(
        r#"[package]
name = "{name}"
version = "0.1.0"
edition = "2024"

[lib]
crate-type = ["cdylib"]

[dependencies]
cutform-plugin = {{ path = "cutform-plugin" }}

# This crate stands alone, also inside another workspace.
[workspace]
"#
    );
    let dependency = format!(
        r#"# The traits and the C interface of cutform {version}. The feature `host` is cutform's own, and is left out.
[package]
name = "cutform-plugin"
version = "{version}"
edition = "2024"
license = "{license}"

[lints.rust]
unexpected_cfgs = {{ level = "warn", check-cfg = ['cfg(feature, values("host"))'] }}
"#
    );
    let generated = [
        ("Cargo.toml", &*manifest),
        ("src/lib.rs", source),
        (".gitignore", "/target\n/out\n"),
        ("cutform-plugin/Cargo.toml", &dependency),
    ];
    let copied =
        cutform_plugin::SOURCES.iter().map(|&(path, text)| (format!("cutform-plugin/src/{path}"), text.into()));
    let files = generated.into_iter().map(|(path, text)| (path.into(), text.into())).chain(copied).collect();
    let library = format!("target/release/{DLL_PREFIX}{name}{DLL_SUFFIX}");
    Project { files, build: "cargo build --release".into(), library }
}

/// Writes nothing if one of the files exists.
fn write_all(dir: &Path, files: &[(String, String)]) -> Result<()> {
    if let Some(path) = files.iter().map(|(name, _)| dir.join(name)).find(|path| path.symlink_metadata().is_ok()) {
        return Err(Diagnostic::new(format!("`{}` exists already", path.display())).help("choose another folder"));
    }
    files.iter().try_for_each(|(name, text)| {
        let path = dir.join(name);
        path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, text)).map_err(|error| {
            Diagnostic::new(format!("cannot write `{}`: {error}", path.display())).help("choose another folder")
        })
    })
}
