//! Migrations for checkpoints whose format is current, but whose meaning an earlier release gave.

use cutform_case::{Case, is_from_setting, keys};
use cutform_diagnostic::Result;
use cutform_form::{Library, Model};
use cutform_io::checkpoint::{Checkpoint, Input, Snapshot, Spaces};
use cutform_io::names::FORM_ENDING;

use crate::persist::{is_same_cell, is_same_shape};

/// Release 0.1.0 took an image by its threshold alone.
const IGNORE_GREYS: &str = "geometry.greys=ignore";

/// What the shipped `imbibition` had in release 0.1.0, where it differs today.
const RELEASED_IMBIBITION: [(&str, &str); 11] = [
    ("form", "displacement"),
    ("time.scheme", "None"),
    ("time.min_step", "None"),
    ("time.iterations", "None"),
    ("time.max_change", "None"),
    ("solver.iterations", "None"),
    ("reports.front_position", "None"),
    ("stop", "outlet_phase > 0"),
    ("output.every", "box_length / speed / 20"),
    ("output.whenever", "None"),
    ("output.draw", "None"),
];

/// The case as it was for a recorded run, if that was built on the released `imbibition`.
pub(crate) fn with_released_imbibition(case: &Case, input: &Input) -> Result<Option<Case>> {
    let has_form = |stem: &str| input.files.iter().any(|(name, _)| *name == format!("{stem}{FORM_ENDING}"));
    let is_shipped = |path: &str| {
        let source = case.node_at(path).map(|node| node.span().source());
        source.is_some_and(|source| source.path.is_none() && source.name == "cases/imbibition.ron")
    };
    let kept = RELEASED_IMBIBITION.iter().filter(|(path, _)| is_shipped(path));
    let settings = Vec::from_iter(kept.map(|(path, value)| format!("{path}={value}")));
    let began_before = is_shipped("reports.front_position") && !input.case.contains("front_position");
    (began_before && !has_form("immiscible")).then(|| case.with(&settings)).transpose()
}

/// The case with the settings of a recorded run, if it leaves them to defaults that have changed since. So that run
/// keeps its cut, its crumbs, its penalties and its uniform grid. `new` and `model` are what the case gives today.
pub(crate) fn with_recorded_defaults(
    case: &Case,
    checkpoint: &Checkpoint,
    new: &Spaces,
    model: &Model,
) -> Result<Option<Case>> {
    let root = case.root()?;
    let grid = root.section(keys::GRID)?;
    let old = &checkpoint.spaces;
    let mut settings = recorded_penalties(&checkpoint.input, model);
    if root.has(keys::GEOMETRY) {
        // A run that kept its crumbs has all the cells of the problem, and more.
        let mut recorded = old.cells.iter();
        let has_crumbs = old.cells.len() > new.cells.len()
            && new.cells.iter().all(|cell| recorded.any(|other| is_same_cell(cell, other)));
        settings.extend((!grid.has(keys::GRID_CUT) && !old.is_curved && new.is_curved).then_some("grid.cut=octree"));
        settings.extend((!grid.has(keys::GRID_SPLIT) && old.split.is_none()).then_some("grid.split=false"));
        let option = |name: &str| root.node(keys::GEOMETRY).and_then(|node| node.table("").ok()?.require(name).ok());
        let is_image = option("plugin").is_some_and(|plugin| plugin.word("").is_ok_and(|word| word.text == "image"));
        let may_have_ignored_greys = is_image && option("greys").is_none() && !is_same_shape(old, new);
        settings.extend(may_have_ignored_greys.then_some(IGNORE_GREYS));
        settings.extend((!grid.has(keys::GRID_CRUMBS) && has_crumbs).then_some("grid.crumbs=keep"));
    }
    let is_refined_by_file = root.node(keys::REFINE).is_some_and(|node| !is_from_setting(node.span()));
    settings.extend((checkpoint.solve.hierarchy.is_none() && is_refined_by_file).then_some("refine=None"));
    (!settings.is_empty()).then(|| case.with(&settings)).transpose()
}

/// A recorded input, with today's texts in the place of shipped forms whose terms an earlier release arranged otherwise.
pub(crate) fn with_modern_forms(input: &Input) -> Input {
    let mut modern = input.clone();
    let texts = Vec::from_iter(input.files.iter().map(|(_, text)| text.as_str()));
    for ((_, text), replacement) in modern.files.iter_mut().zip(Library::modernised(&texts)) {
        if let Some(replacement) = replacement {
            *text = replacement;
        }
    }
    modern
}

/// The settings that keep the penalties of a run which began when the shipped forms had 0.01 at every degree.
fn recorded_penalties(input: &Input, model: &Model) -> Vec<&'static str> {
    let is_kept = |setting: &&str| {
        let name = setting.trim_end_matches("=0.01");
        let has_new_default = model.parameters.iter().filter(|parameter| parameter.name == name).any(|parameter| {
            let is_shipped = parameter.span.source().path.is_none() && parameter.span.source().name.ends_with(".form");
            is_shipped && model.as_constant(parameter.entries[0]) != Some(0.01)
        });
        let in_form = |(_, text): &(String, String)| text.contains(&format!("param {name} = 0.01\n"));
        let in_case = input.case.replace(['"', ' '], "").contains(&format!("{name}:0.01,"));
        has_new_default && (in_case || input.files.iter().any(in_form))
    };
    ["gamma_ghost=0.01", "gamma_skeleton=0.01"].into_iter().filter(is_kept).collect()
}

/// Gives each state `size` unknowns, of which `declared` come before the multipliers. The gauge of a vector had no
/// multipliers for rotations in release 0.1.0. No step depends on the multipliers of the last.
pub(crate) fn fit_multipliers(snapshot: &mut Snapshot, declared: usize, size: usize) {
    if !(declared + 1..size).contains(&snapshot.states[0].values.len()) {
        return;
    }
    let factored = snapshot.factors.iter_mut().flat_map(|factors| &mut factors.point.values);
    for values in snapshot.states.iter_mut().map(|state| &mut state.values).chain(factored) {
        values.truncate(declared);
        values.resize(size, 0.0);
    }
}
