//! The boundary conditions that ship with cutform. Linking this crate registers them.
//!
//! They are written in `forms/conditions.form`. This crate describes their options for `cutform plugins`, and lets a
//! case apply them without importing that form.

mod flow;
mod scalar;

use cutform_plugin::{Boundary, OptionKind, OptionSpec, Options, Result};

const CONDITIONS: &str = include_str!("../../../forms/conditions.form");

const METHOD: OptionSpec = OptionSpec::new(
    "method",
    OptionKind::Choice { among: "symmetric, nonsymmetric, strong" },
    "Nitsche's method in either form, or `fix`, which works on sides of the box only",
)
.or("symmetric");

const PENALTY: OptionSpec = expression("penalty", "1", "of Nitsche's method").or("100");

const fn expression(name: &'static str, unit: &'static str, summary: &'static str) -> OptionSpec {
    OptionSpec::new(name, OptionKind::Expression { unit }, summary)
}

/// The text of `conditions.form`, and a line that applies one of its conditions. The compiler adds the options that
/// are expressions.
fn condition(name: &str, options: &Options) -> Result<Box<dyn Boundary>> {
    let field = options.text("field")?;
    let method = options.text("method").map_or(String::new(), |method| format!(", method = {method}"));
    Ok(Box::new(format!("{CONDITIONS}\napply {name}(field = {field}{method})")))
}
