//! Reads `solver.continuation`.

use cutform_case::{Case, Node, keys};
use cutform_diagnostic::{Diagnostic, Result};
use cutform_form::{Model, Name};
use cutform_solve::continuation::Path;

use crate::stages::Setup;

/// A parameter that a steady solve may approach from an easier value.
#[derive(Clone, Debug)]
pub(crate) struct Continuation {
    /// The case without its continuation and its output.
    case: Case,
    pub parameter: Name,
    pub path: Path,
    pub is_scalar: bool,
}

/// The entries of a parameter that is a plain number or vector, and whether it is a number.
fn entries(model: &Model, name: &Name) -> Result<(Vec<f64>, bool)> {
    let names = model.parameters.iter().map(|parameter| parameter.name.as_str());
    let parameter = model.parameters.iter().find(|parameter| parameter.name == name.text);
    let parameter = parameter.ok_or_else(|| Diagnostic::unknown("parameter", &name.text, &name.span, names))?;
    match parameter.entries.iter().map(|&entry| model.as_constant(entry)).collect() {
        Some(numbers) if parameter.shape.len() < 2 => Ok((numbers, parameter.shape.is_empty())),
        _ => Err(Diagnostic::new(format!("continuation needs `{}` to be a constant number or vector", name.text))
            .at(&parameter.span)
            .help("multiply it by a new parameter that is 1, and continue in that from 0")),
    }
}

impl Continuation {
    pub(super) fn is_asked_for(case: &Case) -> bool {
        case.root()
            .and_then(|root| root.section(keys::SOLVER))
            .is_ok_and(|solver| solver.has(keys::SOLVER_CONTINUATION))
    }

    /// It is checked in any case, and used only in a steady one.
    pub(super) fn read(case: &Case, model: &Model, setup: &Setup) -> Result<Option<Self>> {
        if !Self::is_asked_for(case) {
            return Ok(None);
        }
        let root = case.root()?;
        let section = root.section(keys::SOLVER)?.section(keys::SOLVER_CONTINUATION)?;
        let parameter = section.require(keys::CONTINUATION_PARAMETER)?.word("`parameter`")?;
        let parameter = Name::new(&parameter.text, &parameter.span);
        let (to, is_scalar) = entries(model, &parameter)?;
        let written = section.require(keys::CONTINUATION_FROM)?;

        let case = case.with(&["output=None", "solver.continuation=None", "solver.iterations=None"])?;
        let apart = Setup { stages: setup.stages.without_live(), ..setup.clone() };
        let start = apart.parse(&case.with_parameter(&parameter, written.clone())?)?;
        let from = match entries(&start.model, &parameter)? {
            (entries, _) if entries.len() == to.len() => entries,
            (entries, _) if entries == [0.0] => vec![0.0; to.len()],
            _ => {
                let error = Diagnostic::new(format!("`from` must have the shape of `{}`", parameter.text));
                return Err(error.at(written.span()).help("give as many entries"));
            }
        };
        Ok((!root.has(keys::TIME)).then_some(Self { case, parameter, path: Path { from, to }, is_scalar }))
    }

    /// The case with these entries of the parameter.
    pub fn case_at(&self, entries: &[f64]) -> Result<Case> {
        let span = &self.parameter.span;
        let value = if self.is_scalar { Node::of_number(entries[0], span) } else { Node::of_numbers(entries, span) };
        self.case.with_parameter(&self.parameter, value)
    }
}
