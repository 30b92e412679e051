//! Dependencies run one way: between the crates of the workspace, and between the modules of each.

mod crates;
mod graph;
mod modules;
mod paths;
mod samples;

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use crates::{Layers, Workspace};

/// From the bottom up. A crate may use those beside its name, and whatever they may use.
const LAYERS: Layers = &[
    ("diagnostic", &[]),
    ("space", &[]),
    ("linear", &[]),
    ("plugin", &[]),
    ("morphology", &[]),
    ("form", &["diagnostic"]),
    ("assembly", &["form", "space", "linear"]),
    ("voxel", &["assembly"]),
    ("solve", &["linear"]),
    ("cluster", &["linear"]),
    ("io", &["diagnostic", "plugin"]),
    ("case", &["form", "io"]),
    ("engine", &["voxel", "solve", "case", "morphology"]),
    ("tools", &["engine"]),
    ("sim", &["tools"]),
    ("cli", &["sim", "cluster"]),
    // Shipped plugins use only what an outsider's can.
    ("boundary", &["plugin"]),
    ("geometry", &["plugin"]),
    ("image", &["plugin", "morphology"]),
    ("output", &["plugin", "morphology"]),
    ("cutform", &["cli", "boundary", "geometry", "image", "output"]),
];

fn workspace() -> Workspace {
    Workspace::read(Path::new(env!("CARGO_MANIFEST_DIR")))
}

#[test]
fn crates_form_no_cycle() {
    let cycles: Vec<_> = workspace().dependencies.cycles().iter().map(ToString::to_string).collect();
    assert!(cycles.is_empty(), "\n{}", cycles.concat());
}

#[test]
fn crates_use_only_those_below_them() {
    let departures = workspace().departures(LAYERS);
    assert!(departures.is_empty(), "\n{}\n", departures.join("\n"));
}

#[test]
fn sim_only_re_exports() {
    let workspace = workspace();
    let definitions = modules::definitions(&workspace.folder.join("core/sim/src/lib.rs"));
    let is_shim = |path: &&String| path.starts_with("compat::");
    let misplaced: Vec<_> = definitions.iter().filter(|path| !is_shim(path)).collect();
    assert!(misplaced.is_empty(), "core/sim defines {misplaced:?}");
}

#[test]
fn the_library_needs_nothing_of_the_command_line() {
    let dependencies = |flags: &[&str]| -> Vec<String> {
        let arguments = ["tree", "--offline", "--package=cutform", "--edges=normal", "--prefix=none"];
        let mut cargo = Command::new(env!("CARGO"));
        let output = cargo.args(arguments).args(flags).current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let tree = String::from_utf8(output.stdout).unwrap();
        tree.lines().filter_map(|line| line.split(' ').next()).map(String::from).collect()
    };
    let by_default = dependencies(&[]);
    let without_cli = dependencies(&["--no-default-features"]);
    for name in ["cutform-cli", "clap", "clap_complete", "indicatif", "signal-hook"].map(String::from) {
        assert!(by_default.contains(&name), "the default build does not use {name}");
        assert!(!without_cli.contains(&name), "the library uses {name} without the feature `cli`");
    }
}

#[test]
fn modules_form_no_cycle() {
    let workspace = workspace();
    assert!(workspace.roots.len() >= workspace.names.len(), "a crate would go unchecked");
    let mut report = String::new();
    for root in &workspace.roots {
        let shown = root.strip_prefix(&workspace.folder).unwrap_or(root).display();
        for cycle in modules::dependencies(&workspace.folder, root).cycles() {
            write!(report, "\n{shown}: {cycle}").unwrap();
        }
    }
    assert!(report.is_empty(), "{report}");
}
