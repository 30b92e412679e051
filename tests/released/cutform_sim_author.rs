//! The public items of `cutform_sim::author`.

use std::fmt::{Debug, Display};
use std::path::Path;
use std::sync::Arc;

use cutform_form::Source;
use cutform_sim::author::{Explanation, Sources, matrix_market, preview, sweep, verify};
use cutform_sim::{Case, Catalogue, Error, Job, Observer};

fn free_items() {
    let _: fn(&Case) -> Result<[String; 2], Error> = matrix_market;
    let _: fn(&Case, &Path, &mut dyn Observer) -> Result<(), Error> = preview;
    let _: fn(&Case, &[String], &Job, &mut dyn Observer) -> Result<(), Error> = sweep;
    let _: fn(&Case, usize, Sources, &Path, &mut dyn Observer) -> Result<(), Error> = verify;
}

fn explanation() {
    implements!(Explanation: Display, Send, Sync);
    let _: fn(&Arc<Source>, Catalogue) -> cutform_form::Result<Explanation> = Explanation::of_form;
    let _: fn(&Case) -> cutform_form::Result<Explanation> = Explanation::of_case;
    let _: fn(&Explanation) -> cutform_form::Result<String> = Explanation::latex;
}

fn sources() {
    implements!(Sources: Clone, Copy, Debug, Eq, PartialEq, Send, Sync);
    has_only_variants!(Sources: Derived, Own);
}
