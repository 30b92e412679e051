//! The crates of a workspace, as `cargo metadata` gives them, and which of them depend on which.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::graph::{Graph, Place};

/// Each crate with those directly below it. It may use these, and whatever they may use.
pub type Layers<'a> = &'a [(&'a str, &'a [&'a str])];

pub struct Workspace {
    pub folder: PathBuf,
    /// The names of its packages, without `cutform-`.
    pub names: Vec<String>,
    /// The first files of its libraries and programs.
    pub roots: Vec<PathBuf>,
    /// Between its packages. Optional ones count, and those of tests do not.
    pub dependencies: Graph,
}

impl Workspace {
    pub fn read(folder: &Path) -> Self {
        let arguments = ["metadata", "--no-deps", "--offline", "--format-version", "1"];
        let output = Command::new(env!("CARGO")).args(arguments).current_dir(folder).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();

        let packages = list(&metadata["packages"]);
        let folder = PathBuf::from(text(&metadata["workspace_root"]));
        let names: Vec<_> = packages.iter().map(|package| short_name(package).to_owned()).collect();
        let mut roots = Vec::new();
        let mut dependencies = Graph::default();
        for package in packages {
            for target in list(&package["targets"]) {
                if list(&target["kind"]).iter().any(|kind| ["lib", "rlib", "cdylib", "bin"].contains(&text(kind))) {
                    roots.push(text(&target["src_path"]).into());
                }
            }
            for dependency in list(&package["dependencies"]) {
                if dependency["kind"] != "dev" && dependency["path"].is_string() {
                    let manifest = Path::new(text(&package["manifest_path"]));
                    let place = place_in(&folder, manifest, text(&dependency["name"]));
                    dependencies.add(short_name(package), short_name(dependency), place);
                }
            }
        }
        Self { folder, names, roots, dependencies }
    }

    /// A line for each crate that the layers leave out, and for each dependency that they do not allow.
    pub fn departures(&self, layers: Layers) -> Vec<String> {
        let mut lines = Vec::new();
        for name in &self.names {
            if !layers.iter().any(|(listed, _)| listed == name) {
                lines.push(format!("`{name}` has no place in the layers"));
            }
        }
        for ((from, to), places) in &self.dependencies.edges {
            if !is_above(layers, from, to) {
                lines.extend(places.iter().map(|at| format!("{}:{}: `{from}` may not use `{to}`", at.file, at.line)));
            }
        }
        lines
    }
}

/// Only earlier rows count as below, so the layers cannot allow a cycle.
fn is_above(layers: Layers, upper: &str, lower: &str) -> bool {
    layers.iter().position(|(name, _)| *name == upper).is_some_and(|row| {
        let earlier = &layers[..row];
        let is_earlier = earlier.iter().any(|(name, _)| *name == lower);
        is_earlier && layers[row].1.iter().any(|below| *below == lower || is_above(earlier, below, lower))
    })
}

fn place_in(workspace: &Path, manifest: &Path, dependency: &str) -> Place {
    let contents = fs::read_to_string(manifest).unwrap();
    let index = contents.lines().position(|line| line.split([' ', '.', '=']).next() == Some(dependency));
    let file = manifest.strip_prefix(workspace).unwrap_or(manifest).display().to_string();
    Place { file, line: index.map_or(1, |index| index + 1), name: dependency.to_owned() }
}

fn short_name(package: &Value) -> &str {
    text(&package["name"]).trim_start_matches("cutform-")
}

fn text(value: &Value) -> &str {
    value.as_str().expect("cargo gives a string here")
}

fn list(value: &Value) -> &[Value] {
    value.as_array().expect("cargo gives a list here")
}
