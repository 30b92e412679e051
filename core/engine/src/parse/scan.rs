//! What follows from a geometry that is a scan: whether the case is solved on its voxels.

use cutform_case::Section;
use cutform_case::keys::{self, Cut};
use cutform_diagnostic::{Diagnostic, Result, Span};
use cutform_plugin::Voxels;

/// In a picture with throats of so many pixels, the voxels place the walls better than the splines' smoothing does.
/// That keeps the width of a single pixel exactly, which the voxels do not.
const NARROW: std::ops::Range<f64> = 1.25..4.5;

/// The first key that only splines have a use for.
fn key_of_splines(root: &Section) -> Result<Option<(&'static str, Span)>> {
    let grid = root.section(keys::GRID)?;
    let solver = root.section(keys::SOLVER)?;
    let nodes = [
        ("time", root.node(keys::TIME)),
        ("refine", root.node(keys::REFINE)),
        ("start", root.node(keys::START)),
        ("parts", root.node(keys::PARTS)),
        ("grid.angle", grid.node(keys::GRID_ANGLE)),
        ("grid.grading", grid.node(keys::GRID_GRADING)),
        ("solver.method", solver.node(keys::SOLVER_METHOD)),
        ("solver.linear", solver.node(keys::SOLVER_LINEAR)),
        ("solver.continuation", solver.node(keys::SOLVER_CONTINUATION)),
    ];
    Ok(nodes.into_iter().find_map(|(name, node)| Some((name, node?.span().clone()))))
}

/// The cut that a case gives, or else the one that suits it. `needs_splines` says what cannot do with voxels, if anything.
pub(super) fn choose_cut(root: &Section, scan: Option<&dyn Voxels>, needs_splines: Option<&str>) -> Result<Cut> {
    let grid = root.section(keys::GRID)?;
    let of_splines = key_of_splines(root)?;
    let Some(node) = grid.node(keys::GRID_CUT) else {
        let sets_its_grid = [
            grid.has(keys::GRID_FROM),
            grid.has(keys::GRID_TO),
            grid.has(keys::GRID_H),
            grid.has(keys::GRID_DEGREE),
            grid.has(keys::GRID_CONTINUITY),
            grid.has(keys::GRID_DEPTH),
            grid.has(keys::GRID_QUADRATURE),
            grid.has(keys::GRID_SPLIT),
            grid.has(keys::GRID_CRUMBS),
        ];
        // Among pictures, only a case that says how it wants its splines has left the choice open.
        let suits = |scan: &dyn Voxels| {
            scan.size()[2] > 1
                || grid.has(keys::GRID_SPLINES) && (scan.throat() == 0.0 || NARROW.contains(&scan.throat()))
        };
        return match scan.is_some_and(suits)
            && needs_splines.is_none()
            && of_splines.is_none()
            && !sets_its_grid.contains(&true)
        {
            true => Ok(Cut::Subvoxel),
            false => grid.section(keys::GRID_SPLINES)?.choice(keys::SPLINES_CUT),
        };
    };
    let cut = grid.choice(keys::GRID_CUT)?;
    let refusal = |what: &str| {
        Diagnostic::new(format!("the voxels cannot take {what}"))
            .label(node.span(), "this asks for them")
            .help("remove `grid.cut`, to use splines")
    };
    match (of_splines, needs_splines) {
        _ if matches!(cut, Cut::Curved | Cut::Octree) => Ok(cut),
        (Some((key, span)), _) => Err(refusal(&format!("`{key}`")).at(&span)),
        (None, Some(what)) => Err(refusal(what)),
        (None, None) => Ok(cut),
    }
}
