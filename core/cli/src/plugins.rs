//! Loads plugin libraries, and prints the plugins' descriptions for `cutform plugins`.

use std::env;
use std::path::{Path, PathBuf};

use cutform_form::{Diagnostic, Result, SUPPLY_PLUGIN, Source};
use cutform_plugin::{Entry, Kind, OptionKind, OptionSpec, registered};

pub use cutform_sim::load_plugin;

use crate::terminal::{complain, say};

const PATH: &str = "CUTFORM_PLUGIN_PATH";
const KINDS: [&str; 5] = ["geometry", "boundary", "output", "function", "solver"];

/// Loads the `named` libraries, and those of the environment.
pub(crate) fn load_all(named: &[PathBuf]) -> Result<()> {
    named.iter().try_for_each(|library| load_plugin(library))?;
    // An empty entry must not stand for the current folder, where a stranger's case may have brought a library.
    for entry in env::split_paths(&env::var_os(PATH).unwrap_or_default()).filter(|path| !path.as_os_str().is_empty()) {
        let mut libraries = match entry.read_dir() {
            Ok(files) => files.flatten().map(|file| file.path()).filter(|file| is_library(file)).collect(),
            Err(_) if entry.is_file() => vec![entry],
            Err(error) => {
                complain(&Diagnostic::warning(format!("cannot read `{}`, of {PATH}: {error}", entry.display())));
                continue;
            }
        };
        libraries.sort();
        let load = |library: &PathBuf| load_plugin(library).map_err(|error| error.note(format!("{PATH} leads to it")));
        libraries.iter().try_for_each(load)?;
    }
    Ok(())
}

fn is_library(file: &Path) -> bool {
    let is_hidden = file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    !is_hidden && file.extension().is_some_and(|extension| extension == env::consts::DLL_EXTENSION)
}

/// Describes the plugin or the kind called `name`, or all.
pub(crate) fn describe(name: Option<&str>) -> Result<()> {
    let mut entries = registered();
    entries.sort_by_key(|entry| KINDS.iter().position(|&kind| kind == entry.plugin.kind.name()));
    let is_selected =
        |entry: &&Entry| name.is_none_or(|name| [entry.plugin.name, entry.plugin.kind.name()].contains(&name));
    let texts: Vec<_> = entries.iter().filter(is_selected).map(description).collect();
    match name {
        Some(kind) if texts.is_empty() && KINDS.contains(&kind) => say(&format!("no {kind} plugin is loaded")),
        Some(name) if texts.is_empty() => {
            let names = entries.iter().map(|entry| entry.plugin.name).chain(KINDS);
            return Err(
                Diagnostic::unknown("plugin", name, &Source::new("the name", name).all(), names).help(SUPPLY_PLUGIN)
            );
        }
        _ => say(&texts.join("\n\n")),
    }
    Ok(())
}

fn description(Entry { plugin, library, .. }: &Entry) -> String {
    let mut lines = vec![format!("{} ({}): {}", plugin.name, plugin.kind.name(), plugin.summary)];
    lines.extend(library.as_ref().map(|library| format!("  from {}", library.display())));
    if let Kind::Function(signature, _) = plugin.kind {
        let unit = |unit: &&str| format!("[{}]", if unit.is_empty() { "any" } else { unit });
        let arguments = Vec::from_iter(signature.arguments.iter().map(unit)).join(", ");
        let value = unit(&signature.value);
        let order = signature.derivatives;
        lines.push(format!("  {}({arguments}) gives {value}, with derivatives up to order {order}", plugin.name));
    }
    let width = plugin.options.iter().map(|option| option.name.chars().count()).max().unwrap_or(0);
    lines.extend(plugin.options.iter().map(|o| format!("  {:<width$}  {} ({})", o.name, o.summary, option_details(o))));
    lines.join("\n")
}

/// The kind of an option, its unit and its default.
fn option_details(option: &OptionSpec) -> String {
    let kind = match (option.kind, option.kind.parts()) {
        (OptionKind::Choice { among }, _) => format!("one of {among}"),
        (OptionKind::Field { shape }, _) => format!("{shape} field"),
        (_, (kind, "")) => kind.to_owned(),
        (_, (kind, unit)) => format!("{kind} [{unit}]"),
    };
    match (option.default, option.kind) {
        (Some(default), _) => format!("{kind}; default {default}"),
        (None, OptionKind::Field { .. }) => format!("{kind}; default the only one"),
        (None, _) => format!("{kind}; required"),
    }
}
