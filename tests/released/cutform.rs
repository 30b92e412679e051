//! The public items of `cutform`.

use std::fmt::{Debug, Display};
use std::path::Path;

use cutform::{Case, Error, Outcome, Progress, SHIPPED, Study, load_plugin};
use cutform_sim::Catalogue;

fn free_items() {
    const _: Catalogue = SHIPPED;
    fn call_load_plugin(library: impl AsRef<Path>) -> Result<(), Error> {
        load_plugin(library)
    }
    same_type!(Error, cutform_sim::Error);
    same_type!(Outcome, cutform_sim::Outcome);
    same_type!(Progress, cutform_sim::Progress);
    same_type!(Study, cutform_sim::Study);
}

fn case() {
    implements!(Case: Clone, Debug, Send, Sync);
    fn load(path: impl AsRef<Path>) -> Result<Case, Error> {
        Case::load(path)
    }
    fn set<'s>(this: &'s mut Case, key: &str, value: impl Display) -> Result<&'s mut Case, Error> {
        Case::set(this, key, value)
    }
    let _: fn(&Case) -> Result<Study, Error> = Case::start;
    fn run(this: &Case, out: impl AsRef<Path>) -> Result<Outcome, Error> {
        Case::run(this, out)
    }
}
