//! What went wrong in a solve, and how to tell the user.

use cutform_assembly::Fault;
use cutform_form::Diagnostic;
use cutform_linear::SolveError;

use super::System;
use super::system::LooseField;
use crate::{place, short};

#[derive(Debug)]
pub(super) enum Cause {
    /// A term is not finite at the present state.
    Fault(Box<Fault>),
    Linear(SolveError),
    /// The line search found nothing; perhaps because a term is not finite along the update.
    NoDescent(Option<Box<Fault>>),
    TooManyIterations,
    Stopped,
}

#[derive(Debug)]
pub(super) struct Failure {
    pub cause: Cause,
    pub iterations: usize,
    /// The largest entry of each field's residual, before the first iteration and after the last.
    pub first: Vec<f64>,
    pub last: Vec<f64>,
    /// The last update of each field, relative to its size.
    pub updates: Vec<f64>,
}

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

impl Failure {
    /// Whether it happened before any iteration could matter, so that a shorter step would fail alike.
    pub fn is_immediate(&self) -> bool {
        matches!(self.cause, Cause::Fault(_)) && self.iterations <= 1
            || matches!(
                self.cause,
                Cause::Linear(SolveError::TooLarge | SolveError::Backend(_) | SolveError::Distributed(_))
                    | Cause::Stopped
            )
    }

    /// Whether the iteration went astray, so that a better start might help.
    pub fn is_newtons(&self) -> bool {
        matches!(self.cause, Cause::NoDescent(_) | Cause::TooManyIterations)
    }

    /// `when` names the step, or the steady solve.
    pub fn describe(&self, system: &System, when: &str, is_steady: bool, evolving: &[bool]) -> Diagnostic {
        let dim = system.layout.mesh().grid().dim();
        let field_of = |unknown: usize| {
            system.declared().find(|field| field.1.contains(&unknown)).map_or("a gauge", |field| field.0)
        };
        let mut error = match &self.cause {
            Cause::Fault(fault) | Cause::NoDescent(Some(fault)) => {
                describe_fault(Diagnostic::new, &format!("{when} failed: a term"), fault, dim)
            }
            Cause::Linear(error @ (SolveError::EmptyRow(unknown) | SolveError::EmptyColumn(unknown))) => {
                Diagnostic::new(format!("{when} failed: {error}, in `{}`", field_of(*unknown)))
            }
            Cause::Linear(SolveError::Distributed(cause)) => Diagnostic::new(format!("{when} failed: {cause}"))
                .help("check `--petsc` and PETSC_OPTIONS, or use more machines"),
            Cause::Linear(SolveError::Backend(cause)) => Diagnostic::new(format!("{when} failed: {cause}"))
                .help("check its options, or remove `solver.linear` to use the built-in solver"),
            Cause::Linear(error @ SolveError::NotConverged) => Diagnostic::new(format!("{when} failed: {error}"))
                .help("if the machine has the memory, or on a coarser grid, set `solver.method` to `direct`"),
            Cause::Linear(error) => Diagnostic::new(format!("{when} failed: {error}")),
            Cause::NoDescent(None) => {
                Diagnostic::new(format!("{when} failed: Newton's method is stuck in iteration {}", self.iterations))
            }
            Cause::Stopped => Diagnostic::new(format!("{when} was interrupted")),
            Cause::TooManyIterations => Diagnostic::new(format!(
                "{when} failed: Newton's method did not converge in {} iterations",
                self.iterations
            )),
        };
        if self.is_immediate() {
            return error;
        }
        for (index, (name, _)) in system.declared().enumerate() {
            let update = self
                .updates
                .get(index)
                .map_or(String::new(), |&update| format!("; its last relative update was {}", short(update)));
            error = error.note(format!(
                "the residual of `{name}` went from {} to {}{update}",
                short(self.first[index]),
                short(self.last[index])
            ));
        }
        let loose = system.at_point(|moment, x| system.loose_fields(moment, x, evolving)).unwrap_or_default();
        for LooseField { cause, remedy, .. } in &loose {
            error = error.help(format!("{cause}: {remedy}"));
        }
        if matches!(self.cause, Cause::TooManyIterations) && is_steady {
            error = error.help("the edge of a stiff contact moves little in one iteration: raise `solver.iterations`");
        }
        let likely: &[&str] = match (&self.cause, is_steady) {
            (Cause::Linear(_), _) if !loose.is_empty() => &[],
            (Cause::Linear(_), _) => &[
                "a boundary condition may be missing, or a penalty on `ghost` or `skeleton`",
                "a coefficient may be zero at this state: give the fields other values under `initial`",
            ],
            (_, true) => &[
                "the start may be too far off: give better values under `initial`, or add `time` and march to the steady state",
                "the problem may have no solution: check signs and boundary conditions, and try a weaker load",
            ],
            (_, false) => &[
                "the step may be too long: lower `time.step`, or set `time.control` to `halving` or `error`",
                "if short steps fail too, the grid may be too coarse, or the solution may blow up: look at the last pictures",
            ],
        };
        likely.iter().fold(error, |error, &cause| error.help(cause))
    }
}
