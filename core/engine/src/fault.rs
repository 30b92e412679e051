//! Tells the user where a term is not finite.

use cutform_assembly::Fault;
use cutform_diagnostic::{Diagnostic, place, short};

/// Names the operation and the point. `what` is the subject of the message.
pub(crate) fn describe_fault(new: fn(String) -> Diagnostic, what: &str, fault: &Fault, dim: usize) -> Diagnostic {
    let plugin = fault.culprit.plugin.as_ref().map_or(String::new(), |cause| format!(": {cause}"));
    let message = new(format!("{what} is not finite at x = {}{plugin}", place(fault.point, dim)));
    let operands: Vec<_> = fault.culprit.operands.iter().map(|&operand| short(operand)).collect();
    let message = match &fault.culprit.place {
        Some(span) if operands.is_empty() => message.label(span, "this has no finite value"),
        Some(span) => message.label(span, format!("this, or its derivative, fails on {}", operands.join(" and "))),
        None => message,
    };
    message.help("start from values at which it is defined, or guard it with `if`, `max` or a small constant")
}
