//! The public items of `cutform_cli`.

use std::path::Path;
use std::process::ExitCode;

use cutform_cli::{Example, load_plugin, main};
use cutform_sim::Catalogue;

fn free_items() {
    same_type!(Example, [&'static str; 3]);
    let _: fn(&Path) -> cutform_form::Result<()> = load_plugin;
    let _: fn(Catalogue, &[Example]) -> ExitCode = main;
}
