//! Whether a case may go on from a checkpoint.
//!
//! Meaning decides, so a comment or another spelling of a value does no harm; the texts then name the difference.

use std::path::Path;

use cutform_case::{Case, describe_changes};
use cutform_diagnostic::{Diagnostic, ErrorKind, Result, short};
use cutform_io::checkpoint::{Checkpoint, Spaces};
use cutform_io::names::CASE_FILE;
use cutform_space::Refinement;

use crate::compat::{with_modern_forms, with_recorded_defaults, with_released_imbibition};
use crate::parse::ParsedProblem;
use crate::persist::{is_same_box, is_same_shape, refinement_of};
use crate::problem::Problem;
use crate::stages::Setup;

/// The problem of a case on the grid of the checkpoint in `out`, unless it is not the one recorded there.
pub(crate) fn resumed(case: &Case, setup: &Setup, checkpoint: &Checkpoint, out: &Path) -> Result<Problem> {
    let setup = &Setup { dimension: Some(checkpoint.spaces.grid.cells.len()), ..setup.clone() };
    let released = with_released_imbibition(case, &checkpoint.input)?;
    let case = released.as_ref().unwrap_or(case);
    let mut problem = Problem::without_start(case, setup)?;
    let migrated = with_recorded_defaults(case, checkpoint, &problem.spaces, problem.discretisation().model())?;
    if let Some(case) = &migrated {
        problem = Problem::without_start(case, setup)?;
    }
    let refinement = checkpoint.solve.hierarchy.as_ref().map(|hierarchy| refinement_of(&hierarchy.current));
    let warnings = admit(migrated.as_ref().unwrap_or(case), &problem, checkpoint, refinement.as_ref(), out)?;
    problem.warnings.extend(warnings);
    refinement.into_iter().try_for_each(|refinement| problem.discrete.regrid(refinement))?;
    Ok(problem)
}

/// Whether a problem may go on with a refinement, or with none.
pub(crate) fn admits_refinement(problem: &Problem, refinement: Option<&Refinement>) -> bool {
    match (refinement, &problem.discrete.refiner) {
        (Some(refinement), Some(refiner)) => refiner.admits(refinement),
        (refinement, refiner) => refinement.is_none() && refiner.is_none(),
    }
}

/// Refuses a problem that is not the one recorded. Gives a warning for each change of the steps or the solver.
fn admit(
    case: &Case,
    problem: &Problem,
    checkpoint: &Checkpoint,
    refinement: Option<&Refinement>,
    out: &Path,
) -> Result<Vec<Diagnostic>> {
    let recorded = case.recorded(&checkpoint.input)?;
    let time = checkpoint.solve.states[0].time;
    // A live parameter is the same node at any value, so both cases are lowered without those.
    let setup = &problem.discrete.setup;
    let folded = Setup { stages: setup.stages.without_live(), ..setup.clone() };
    let new_model = setup.stages.has_live().then(|| folded.parse(case)).transpose()?.map(|parsed| parsed.model);
    let new_model = new_model.as_ref().unwrap_or(problem.discretisation().model());
    // The files that its geometry read may have moved. The cells then tell whether the shape is the same.
    let parse = |recorded: &Case| {
        let old = recorded.equations()?;
        folded.parse(&old).or_else(|_| folded.parse(&old.with_geometry_of(case)?))
    };
    let ParsedProblem { model, shape, .. } = parse(&recorded)?;
    // A run that began before the greys were used has other throats than its recorded case gives today.
    let has_other_throats = || {
        let old = recorded.with_geometry_of(case).and_then(|old| parse(&old));
        old.is_ok_and(|old| old.model.solves_the_same_as(new_model))
    };
    let is_rearranged = || {
        let modern = case.recorded(&with_modern_forms(&checkpoint.input)).and_then(|modern| parse(&modern));
        modern.is_ok_and(|modern| modern.model.solves_the_same_as(new_model))
    };
    let has_same_parts = || {
        let mesh = problem.discretisation().mesh().root();
        shape.as_ref().is_none_or(|old| {
            old.parts == problem.parts && mesh.has_labels(&|points, n, labels| old.label(points, n, labels)) == Ok(true)
        })
    };
    let (harmless, mut others): (Vec<_>, Vec<_>) =
        case.changes_from(&recorded).into_iter().partition(|change| change.is_harmless());
    let [old, new] = [&checkpoint.spaces, &problem.spaces];
    let what = match &problem.discrete.time {
        now if now.is_some() != checkpoint.solve.pace.is_some() => {
            others.extend(harmless);
            "only one of the two runs is steady"
        }
        _ if !admits_refinement(problem, refinement) || !is_same_grid(old, new) => {
            others.extend(harmless.into_iter().filter(|change| change.key.starts_with("refine")));
            "the grid has changed"
        }
        _ if shape.is_some() && !is_same_cut(old, new) => "the cut has changed",
        _ if !is_same_shape(old, new) => "the geometry has changed",
        _ if !has_same_parts() => "the parts of the wall have changed",
        _ if !model.solves_the_same_as(new_model) && !is_rearranged() && !has_other_throats() => {
            "the form or its values have changed"
        }
        Some(now) if now.end < time * (1.0 - 1e-9) => {
            return Err(Diagnostic::new(format!(
                "cannot resume: the checkpoint is at t = {} s, past `time.end`",
                short(time)
            ))
            .of_kind(ErrorKind::CannotResume)
            .help("raise `time.end`, or leave out `--resume` to start anew"));
        }
        _ => {
            let changes = harmless.iter().filter(|change| change.key != "time.end");
            let warning = |change| Diagnostic::warning(format!("at t = {} s the run changes: {change}", short(time)));
            return Ok(changes.map(warning).collect());
        }
    };
    Err(describe_changes(what, &others, &checkpoint.input, &problem.input)
        .help(format!(
            "to go on as before: `cutform run {} --out {} --resume`",
            out.join(CASE_FILE).display(),
            out.display()
        ))
        .help(format!(
            "to start a new run from its fields: `--set start.from={}`, with another `--out`",
            out.display()
        )))
}

fn is_same_cut(a: &Spaces, b: &Spaces) -> bool {
    a.is_curved == b.is_curved && a.split.is_some() == b.split.is_some()
}

fn is_same_grid(a: &Spaces, b: &Spaces) -> bool {
    let same_splines = a
        .fields
        .iter()
        .zip(&b.fields)
        .all(|(a, b)| a.name != b.name || (a.splines, &a.by_axis) == (b.splines, &b.by_axis));
    is_same_box(&a.grid, &b.grid) && a.points == b.points && same_splines
}
