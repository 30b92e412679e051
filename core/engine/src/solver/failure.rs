//! What went wrong in a solve, and how to tell the user.

use cutform_assembly::Fault;
use cutform_diagnostic::{Diagnostic, ErrorKind, short};
use cutform_linear::SolveError;
use cutform_solve::Cause;

use crate::fault::describe_fault;
use crate::system::{LooseField, System};
use crate::time_level::TimeLevel;

/// A failure of Newton's method.
#[derive(Debug)]
pub(crate) struct Failure {
    newton: Box<cutform_solve::Failure>,
    /// The term that is not finite, if that is what lies behind it.
    fault: Option<Box<Fault>>,
}

impl Failure {
    /// `x` is the last iterate.
    pub(super) fn new(newton: cutform_solve::Failure, system: &System, level: &TimeLevel, x: &[f64]) -> Self {
        let fault = match &newton.cause {
            // An iterative solver meets a term that is not finite in other ways than the direct one.
            Cause::Linear(SolveError::NotFinite | SolveError::NotConverged | SolveError::EmptyRow(_)) => {
                system.fault(level, x)
            }
            Cause::NoDescent(Some(trial)) => system.fault(level, trial),
            _ => None,
        };
        Self { newton: Box::new(newton), fault }
    }

    /// Whether it happened before any iteration could matter, so that a shorter step would fail alike.
    pub fn is_immediate(&self) -> bool {
        match self.newton.cause {
            Cause::Linear(SolveError::TooLarge | SolveError::Backend(_) | SolveError::Distributed(_))
            | Cause::Interrupted => true,
            Cause::Linear(_) => self.fault.is_some() && self.newton.iteration <= 1,
            _ => false,
        }
    }

    /// Whether the iteration went astray, so that a better start might help.
    pub fn has_strayed(&self) -> bool {
        matches!(self.newton.cause, Cause::NoDescent(_) | Cause::TooManyIterations)
    }

    fn headline(&self, system: &System, when: &str) -> Diagnostic {
        if let Some(fault) = &self.fault {
            let dim = system.dofs.mesh().grid().dim();
            return describe_fault(Diagnostic::new, &format!("{when} failed: a term"), fault, dim);
        }
        let failed = |cause: &dyn std::fmt::Display| Diagnostic::new(format!("{when} failed: {cause}"));
        let iteration = self.newton.iteration;
        match &self.newton.cause {
            Cause::Linear(error @ (SolveError::EmptyRow(unknown) | SolveError::EmptyColumn(unknown))) => {
                let field =
                    system.declared().find(|(_, rows)| rows.contains(unknown)).map_or("a gauge", |(name, _)| name);
                failed(&format!("{error}, in `{field}`"))
            }
            Cause::Linear(SolveError::Distributed(cause)) => {
                failed(cause).help("check `--petsc` and PETSC_OPTIONS, or use more machines")
            }
            Cause::Linear(SolveError::Backend(cause)) => {
                failed(cause).help("check its options, or remove `solver.linear` to use the built-in solver")
            }
            Cause::Linear(error @ SolveError::NotConverged) => failed(error)
                .help("if the machine has the memory, or on a coarser grid, set `solver.method` to `direct`"),
            Cause::Linear(error) => failed(error),
            Cause::NoDescent(_) => failed(&format!("Newton's method is stuck in iteration {iteration}")),
            Cause::TooManyIterations => failed(&format!("Newton's method did not converge in {iteration} iterations")),
            Cause::Interrupted => Diagnostic::new(format!("{when} was interrupted")),
        }
    }

    /// `when` names the step, or the steady solve.
    pub fn describe(&self, system: &System, when: &str, is_steady: bool, evolving: &[bool]) -> Diagnostic {
        let mut error = self.headline(system, when).of_kind(ErrorKind::Solver);
        let cutform_solve::Failure { cause, first, last, updates, .. } = &*self.newton;
        if self.is_immediate() {
            return error;
        }
        for (index, (name, _)) in system.declared().enumerate() {
            let update = updates
                .get(index)
                .map_or(String::new(), |&update| format!("; its last relative update was {}", short(update)));
            error = error.note(format!(
                "the residual of `{name}` went from {} to {}{update}",
                short(first[index]),
                short(last[index])
            ));
        }
        let loose = system.at_point(|level, x| system.loose_fields(level, x, evolving)).unwrap_or_default();
        for LooseField { cause, remedy, .. } in &loose {
            error = error.help(format!("{cause}: {remedy}"));
        }
        if matches!(cause, Cause::TooManyIterations) && is_steady {
            error = error.help("the edge of a stiff contact moves little in one iteration: raise `solver.iterations`");
        }
        let likely: &[&str] = match (matches!(cause, Cause::Linear(_)) && self.fault.is_none(), is_steady) {
            (true, _) if !loose.is_empty() => &[],
            (true, _) => &[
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
