//! Loads plugin libraries.

use std::path::Path;

use cutform_diagnostic::{Diagnostic, ErrorKind, Result};
use cutform_plugin::LoadError;

/// Loads a plugin library into this process. This runs its code, so trust it.
pub fn load_plugin(library: &Path) -> Result<()> {
    cutform_plugin::try_load(library).map_err(|error| {
        let remedy = match error {
            LoadError::NameTaken(_) => "load only one of the two, or change the `name` of the plugin",
            LoadError::UndefinedSymbol(_) => "define it, or link the plugin with the library that has it",
            LoadError::Interface(_) => "build it again with the files that `cutform new plugin` now writes",
            _ => "name the shared library that the plugin's build writes; with cargo it is in `target/release`",
        };
        Diagnostic::new(format!("cannot load the plugin library `{}`: {error}", library.display()))
            .of_kind(ErrorKind::Plugin)
            .help(remedy)
    })
}
