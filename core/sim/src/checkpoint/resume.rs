//! Whether a case may go on from a checkpoint.
//!
//! Meaning decides, so a comment or another spelling of a value does no harm; the texts then name the difference.

use std::path::Path;

use cutform_form::{Diagnostic, Result};

use super::{Checkpoint, GridBox, Spaces};
use crate::case::{CASE_FILE, Node, SETTING, describe_changes};
use crate::problem::Statement;
use crate::{Case, Problem, short};

impl Checkpoint {
    /// The case with the run's way of cutting, if the case leaves that to defaults which differ from it. A run that
    /// began on a uniform grid stays on it.
    pub fn keeping_cut(&self, case: &Case, problem: &Problem) -> Result<Option<Case>> {
        let (root, [old, new]) = (case.root()?, [&self.spaces, &problem.spaces]);
        let is_default = |key: &str| {
            root.get("geometry").is_some() && root.section("grid").is_ok_and(|grid| grid.get(key).is_none())
        };
        let cut = (is_default("cut") && !old.is_curved && new.is_curved).then_some("grid.cut=octree");
        let split = (is_default("split") && old.split.is_none()).then_some("grid.split=false");
        // A run that kept its crumbs has all the cells of the problem, and more.
        let mut recorded = old.cells.iter();
        let has_crumbs = old.cells.len() > new.cells.len()
            && new.cells.iter().all(|cell| recorded.any(|other| are_alike(cell, other)));
        let crumbs = (is_default("crumbs") && has_crumbs).then_some("grid.crumbs=keep");
        let is_set = |node: &Node| node.span().source().name == SETTING;
        let is_uniform = self.solve.hierarchy.is_none() && root.get("refine").is_some_and(|node| !is_set(node));
        let mut settings = self.kept_penalties(problem);
        settings.extend(cut.into_iter().chain(split).chain(crumbs).chain(is_uniform.then_some("refine=None")));
        (!settings.is_empty()).then(|| case.with(&settings)).transpose()
    }

    /// Refuses a problem that is not the one recorded. Gives a warning for each change of the steps or the solver.
    pub fn admit(&self, case: &Case, problem: &Problem, out: &Path) -> Result<Vec<Diagnostic>> {
        let (recorded, time) =
            (case.recorded(&self.input)?.in_dimension(self.spaces.grid.cells.len()), self.solve.states[0].time);
        // The files that its geometry read may have moved. The cells then tell whether the shape is the same.
        let (old, settings) = (recorded.equations()?, &problem.settings);
        let Statement { model, shape, .. } =
            Statement::new(&old).or_else(|_| Statement::new(&old.with_geometry_of(case)?))?;
        let has_same_parts = || {
            let mesh = problem.discretisation.layout.mesh().root();
            shape.as_ref().is_none_or(|old| {
                old.parts == problem.parts
                    && mesh.has_labels(&|points, n, labels| old.label(points, n, labels)) == Ok(true)
            })
        };
        let has_same_refinement = match (&self.solve.hierarchy, &problem.refiner) {
            (Some(hierarchy), Some(refiner)) => refiner.admits(&hierarchy.current()),
            (hierarchy, refiner) => hierarchy.is_none() && refiner.is_none(),
        };
        let (harmless, mut others): (Vec<_>, Vec<_>) =
            case.changes_from(&recorded).into_iter().partition(|change| change.is_harmless());
        let what = match &settings.time {
            now if now.is_some() != self.solve.pace.is_some() => {
                others.extend(harmless);
                "only one of the two runs is steady"
            }
            _ if !has_same_refinement || !self.spaces.match_grid(&problem.spaces) => {
                others.extend(harmless.into_iter().filter(|change| change.key.starts_with("refine")));
                "the grid has changed"
            }
            _ if shape.is_some() && self.spaces.cutting() != problem.spaces.cutting() => "the cut has changed",
            _ if !self.spaces.match_shape(&problem.spaces) => "the geometry has changed",
            _ if !has_same_parts() => "the parts of the wall have changed",
            _ if !model.solves_the_same_as(&problem.discretisation.model) && !self.is_rearranged(case, problem) => {
                "the form or its values have changed"
            }
            Some(now) if now.end < time * (1.0 - 1e-9) => {
                let cause = format!("cannot resume: the checkpoint is at t = {} s, past `time.end`", short(time));
                return Err(Diagnostic::new(cause).help("raise `time.end`, or leave out `--resume` to start anew"));
            }
            _ => {
                let changes = harmless.iter().filter(|change| change.key != "time.end");
                let warning =
                    |change| Diagnostic::warning(format!("at t = {} s the run changes: {change}", short(time)));
                return Ok(changes.map(warning).collect());
            }
        };
        let (case, out) = (out.join(CASE_FILE), out.display());
        Err(describe_changes(what, &others, [&self.input, &problem.input])
            .help(format!("to go on as before: `cutform run {} --out {out} --resume`", case.display()))
            .help(format!("to start a new run from its fields: `--set start.from={out}`, with another `--out`")))
    }
}

fn are_near(a: &[f64], b: &[f64], scale: f64) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-10 * scale)
}

/// Whether two cells have the same position and fill.
fn are_alike(a: &([usize; 3], f64), b: &([usize; 3], f64)) -> bool {
    a.0 == b.0 && (a.1 - b.1).abs() < 1e-8
}

impl GridBox {
    pub fn matches(&self, other: &Self) -> bool {
        let size = self.from.iter().zip(&self.to).map(|(from, to)| to - from).fold(0.0, f64::max);
        let widths = |grid: &Self| grid.grading.as_ref().map_or(Vec::new(), |grading| grading.widths.concat());
        (&self.cells, self.periodic) == (&other.cells, other.periodic)
            && are_near(&widths(self), &widths(other), size)
            && are_near(&self.from, &other.from, size)
            && are_near(&self.to, &other.to, size)
            && are_near(&[self.angle], &[other.angle], 1.0)
    }
}

impl Spaces {
    fn cutting(&self) -> [bool; 2] {
        [self.is_curved, self.split.is_some()]
    }

    fn match_grid(&self, other: &Self) -> bool {
        let same_splines =
            self.fields.iter().zip(&other.fields).all(|(a, b)| a.name != b.name || a.splines == b.splines);
        self.grid.matches(&other.grid) && self.points == other.points && same_splines
    }

    pub fn match_shape(&self, other: &Self) -> bool {
        self.cells.len() == other.cells.len() && self.cells.iter().zip(&other.cells).all(|(a, b)| are_alike(a, b))
    }
}
