//! The boundary conditions that ship with cutform. Linking this crate registers them.
//!
//! None knows a particular form. Each is a few lines of the form language, written with `conormal`, `stiffness` and
//! `adjoint`, which the compiler derives from the terms on `domain`.

mod flow;
mod scalar;

use cutform_plugin::{Boundary, OptionKind, OptionSpec, Options, Result};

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

/// A condition on the field of the option `field`. In `body` that is `u`, and its test function `v`.
///
/// `sense` is −1 if the form writes that equation with the opposite of the usual sign.
fn condition(options: &Options, expressions: &str, body: &str) -> Result<Box<dyn Boundary>> {
    let field = options.text("field")?;
    Ok(Box::new(format!(
        "condition shipped(u = {field}, {expressions}) for u {{\n\
         let v = test(u)\n\
         let sense = if(inner(stiffness(u), diff(u, u)) < 0, -1, 1)\n\
         {body}\n\
         }}"
    )))
}

/// The lines that make `u` equal `value` in the directions that `projector` keeps.
///
/// The factors of the miss are taken at the wanted value. With a law such as exp(u), the penalty would otherwise fall
/// as the miss grows, and lead Newton's method astray.
fn hold(options: &Options, projector: &str, value: &str) -> Result<String> {
    let sign = match options.text("method")? {
        "strong" => return Ok(format!("fix {projector} * u = {projector} * {value}")),
        "symmetric" => 1,
        _ => -1,
    };
    Ok(format!(
        "let miss = {projector} * (u - {value})\n\
         let held = u - {projector} * u + {projector} * {value}\n\
         on boundary {{\n    \
             inner(penalty / h * given(stiffness(u), u, held) * miss - conormal(u), {projector} * v)\n    \
             - inner(given(adjoint(u, {sign}), u, held), miss)\n\
         }}"
    ))
}
