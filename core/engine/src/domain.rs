//! Cuts the shape out of the grid, and says where the result may not be what was meant.

use std::sync::Arc;

use cutform_diagnostic::{Diagnostic, Result, Span, place, short};
use cutform_form::Regularity;
use cutform_space::{Component, Mesh, Point, Side, TrimError, Trimming, losses};

use crate::memo::{Fingerprint, Memo, fingerprint};
use crate::parse::{GridSettings, Passage, Shape};
use crate::plugins::levels_for_cut;
use crate::sides::side_name;

/// The active cells of the coarsest grid, with what the user should know of their cut.
#[derive(Clone)]
pub(crate) struct Domain {
    pub mesh: Arc<Mesh>,
    pub notes: Vec<String>,
    pub warnings: Vec<Diagnostic>,
    pub fingerprint: Fingerprint,
}

/// All that a domain depends on.
#[derive(Clone, Copy)]
pub(crate) struct Outline<'a> {
    pub grid: &'a GridSettings,
    pub shape: Option<&'a Shape>,
    pub passage: Option<&'a Passage>,
    /// The sides of the box that have conditions.
    pub claimed: &'a [Side],
    /// Whether a blocked passage is only a warning.
    pub is_previewed: bool,
}

impl Outline<'_> {
    fn fingerprint(self) -> Fingerprint {
        let Self { grid, shape, passage, claimed, is_previewed } = self;
        let cutting = grid.cutting(shape.and_then(Shape::resolution));
        let ends = passage.map(|passage| (passage.ends, passage.is_periodic()));
        let choices = format!("{:?} {cutting:?} {:?} {ends:?} {claimed:?}", grid.numbers, grid.spaces);
        fingerprint((shape.map(Shape::fingerprint), choices, grid.keeps_crumbs, is_previewed))
    }
}

impl Domain {
    /// The `earlier` notes, on how the shape was read, may explain a blocked passage.
    pub fn new(outline: Outline, earlier: &[String], kept: &Memo<Self>) -> Result<Self> {
        let fingerprint = outline.fingerprint();
        kept.get_or_try(fingerprint, || {
            let mut notes = Vec::new();
            let mut warnings = Vec::new();
            let mesh = active_cells(outline, earlier, &mut notes, &mut warnings)?;
            Ok(Self { mesh: Arc::new(mesh), notes, warnings, fingerprint })
        })
    }
}

fn active_cells(
    outline: Outline,
    earlier: &[String],
    notes: &mut Vec<String>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Mesh> {
    let Outline { grid, shape, passage, claimed, is_previewed } = outline;
    let Some(shape) = shape else { return Ok(Mesh::whole(grid.grid.clone())) };
    warnings.extend(shape.prepare());
    let mesh = cut(grid, shape, claimed, warnings)?;
    let Some(passage) = passage.filter(|passage| !passage.is_periodic()) else {
        let mesh = if grid.keeps_crumbs { mesh } else { drop_crumbs(mesh, &shape.span, notes, warnings) };
        warnings.extend(review_regions(&mesh, claimed).into_iter().map(|warning| warning.at(&shape.span)));
        return Ok(mesh);
    };
    let (mesh, kept) = keep_passage(mesh, passage);
    match kept {
        Err(error) if is_previewed => warnings.push(Diagnostic::warning(error.cause())),
        Err(error) => return Err(earlier.iter().fold(error, Diagnostic::note)),
        Ok(note) => notes.extend(note),
    }
    Ok(mesh)
}

fn extent(mesh: &Mesh) -> &'static str {
    if mesh.grid().dim() == 3 { "volume" } else { "area" }
}

/// Keeps what joins the two ends of a passage. Gives a note on the rest; or the whole mesh back, if nothing does.
fn keep_passage(mesh: Mesh, passage: &Passage) -> (Mesh, Result<Option<String>>) {
    let components = mesh.components();
    let (open, closed): (Vec<_>, Vec<_>) =
        components.iter().partition(|part| passage.ends.iter().all(|end| part.sides.contains(end)));
    if open.is_empty() {
        return (mesh, Err(passage.blocked()));
    }
    let note = closed.first().map(|largest| {
        let area = |parts: &[&Component]| parts.iter().map(|part| part.area).sum::<f64>();
        let share = short(100.0 * area(&closed) / (area(&closed) + area(&open)));
        let near = place(largest.place, mesh.grid().dim());
        format!("dropped as not joining the inlet to the outlet: {} of the regions, with {share}% of the {}; the largest is near {near}", closed.len(), extent(&mesh))
    });
    let is_wanted = mesh.joining(&passage.ends);
    (mesh.only(&is_wanted), Ok(note))
}

/// What a user should know of the connected parts of a shape. `claimed` has the sides with conditions.
fn review_regions(mesh: &Mesh, claimed: &[Side]) -> Vec<Diagnostic> {
    let components = mesh.components();
    blocked_paths(&components, mesh, claimed).into_iter().chain(separate_regions(&components, mesh)).collect()
}

/// `claimed` has the sides of the box with conditions of their own.
fn cut(settings: &GridSettings, shape: &Shape, claimed: &[Side], warnings: &mut Vec<Diagnostic>) -> Result<Mesh> {
    let Shape { geometry, span, shapes, .. } = shape;
    let is_distance = geometry.survey().is_distance;
    let level_set = |points: &[Point], levels: &mut [f64]| match is_distance {
        true => levels_for_cut(geometry, points, levels),
        false => geometry.level(points, levels),
    };
    let corners = |near, reach| geometry.corners(near, reach);
    let failure = |cause: &str| Diagnostic::new(cause).at(span).help("check its options");
    let grid = &settings.grid;
    let cutting = settings.cutting(shape.resolution());
    let trimmed = Mesh::trim_by(grid.clone(), (&level_set, &corners), cutting, claimed).and_then(|trimming| {
        let lost = shape.resolution().map(|size| losses(grid, &level_set, cutting.depth, size)).transpose()?;
        Ok((trimming, lost.unwrap_or_default()))
    });
    let (Trimming { mut mesh, unresolved, mismatched }, [closed, joined]) = trimmed.map_err(|error| {
        let (cause, remedy) = match &error {
            TrimError::NotANumber(point) => (
                format!(
                    "{error} at {}: {}",
                    place(*point, grid.dim()),
                    shapes.culprit(geometry, *point).unwrap_or_default()
                ),
                "it must be defined in the whole box: guard roots and logarithms with `if`",
            ),
            TrimError::Empty(Some(point)) => (
                format!("{error}: the shape near {} fits between the sample points", place(*point, grid.dim())),
                "lower `grid.h`, or raise `grid.depth`",
            ),
            TrimError::Empty(None) => (
                format!("{error}: no point of the box lies inside the shape"),
                "check the units, the box, and the direction of each comparison",
            ),
            TrimError::Dimension => (error.to_string(), "remove `geometry` to solve on the whole box"),
            TrimError::LevelSet(cause) => return failure(cause),
        };
        let doubts = shapes.surveys.iter().flat_map(|(survey, _)| &survey.warnings).take(4);
        doubts.fold(Diagnostic::new(cause).at(span), Diagnostic::note).help(remedy)
    })?;
    if !shape.parts.is_empty() {
        mesh.label_wall(&|points, normal, labels| shape.label(points, normal, labels))
            .map_err(|cause| failure(&cause))?;
    }

    let support = |space: &Regularity| (0..grid.dim()).map(|axis| space.degrees[axis] / space.shift(axis) + 1).max();
    let thin = settings
        .spaces
        .iter()
        .flatten()
        .filter_map(support)
        .max()
        .map_or(Vec::new(), |support| mesh.thin_walls(support));
    let findings = [
        (closed, "the grid closes a throat", "lower `grid.h`, or raise `grid.depth`"),
        (joined, "the grid misses a thin wall and joins two pores", "lower `grid.h`, or raise `grid.depth`"),
        (
            unresolved,
            "a hole or island is too small for the grid and is left out",
            "lower `grid.h`, or raise `grid.depth`",
        ),
        (
            mismatched,
            "the shape is not periodic, so it ends in a wall on the seam",
            "repeat it on both sides, for example with `mod(x[0], length)`",
        ),
        (
            thin,
            "a thin wall lets the fields on its two sides leak into each other",
            "set `grid.split` to true, or lower `grid.h` until the wall is `degree` + 1 cells thick",
        ),
    ];
    for (points, cause, remedy) in findings.into_iter().filter(|finding| !finding.0.is_empty()) {
        warnings.push(Diagnostic::warning(format!("{cause}, near {}", places(&points, &mesh))).at(span).help(remedy));
    }
    Ok(mesh)
}

/// Leaves out the crumbs of a cut. Gives a note on them, or a warning if they are a noticeable share of the shape.
fn drop_crumbs(mesh: Mesh, span: &Span, notes: &mut Vec<String>, warnings: &mut Vec<Diagnostic>) -> Mesh {
    const NOTICEABLE: f64 = 1e-3;
    let (mesh, crumbs) = mesh.without_crumbs();
    if crumbs.is_empty() {
        return mesh;
    }
    let area = |parts: &[Component]| parts.iter().map(|part| part.area).sum::<f64>();
    let share = area(&crumbs) / (area(&crumbs) + area(&mesh.components()));
    let text = format!(
        "dropped as detached and too thin for the cut: {} of the regions, with {}% of the {}, near {}",
        crumbs.len(),
        short(100.0 * share),
        extent(&mesh),
        places(&Vec::from_iter(crumbs.iter().map(|crumb| crumb.place)), &mesh)
    );
    if share < NOTICEABLE {
        notes.push(text);
    } else {
        let remedy = "lower `grid.h` or raise `grid.depth` to resolve them, or set `grid.crumbs` to `keep`";
        warnings.push(Diagnostic::warning(text).at(span).help(remedy));
    }
    mesh
}

/// A few of `points` that lie well apart.
fn places(points: &[Point], mesh: &Mesh) -> String {
    let mut apart: Vec<Point> = Vec::new();
    for &[x, y, z] in points {
        if apart.len() < 5
            && apart
                .iter()
                .all(|other| (other[0] - x).hypot(other[1] - y).hypot(other[2] - z) > 8.0 * mesh.grid().cell_size())
        {
            apart.push([x, y, z]);
        }
    }
    let listed: Vec<_> = apart.iter().take(4).map(|&point| place(point, mesh.grid().dim())).collect();
    listed.join(", ") + if apart.len() > 4 { " and elsewhere" } else { "" }
}

/// Opposite sides that the shape reaches, or that have conditions, but that no part of it joins.
fn blocked_paths(components: &[Component], mesh: &Mesh, claimed: &[Side]) -> Vec<Diagnostic> {
    let sides: Vec<_> = Side::all(mesh.grid().dim()).map(|side| (side, side_name(side))).collect();
    let is_meant = |side| claimed.contains(&side) || components.iter().any(|component| component.sides.contains(&side));
    let is_blocked = |[(a, _), (b, _)]: &&[(Side, &str); 2]| {
        let joins = |component: &Component| component.sides.contains(a) && component.sides.contains(b);
        !mesh.grid().is_periodic(a.axis) && is_meant(*a) && is_meant(*b) && !components.iter().any(joins)
    };
    let warning = |[(_, a), (_, b)]: &[(Side, &str); 2]| {
        Diagnostic::warning(format!("no path joins `{a}` to `{b}`"))
            .help("if something should flow between them, open the shape or refine the grid")
    };
    sides.as_chunks().0.iter().filter(is_blocked).map(warning).collect()
}

fn separate_regions(components: &[Component], mesh: &Mesh) -> Option<Diagnostic> {
    const LISTED: usize = 6;
    if components.len() < 2 {
        return None;
    }
    let sealed = match components.iter().filter(|component| component.sides.is_empty()).collect::<Vec<_>>()[..] {
        [] => String::new(),
        [only] => format!(", one of them a sealed cavity near {}", place(only.place, mesh.grid().dim())),
        ref many => format!(", {} of them sealed cavities", many.len()),
    };
    let warning = Diagnostic::warning(format!("the domain has {} separate regions{sealed}", components.len()));
    let warning = components.iter().take(LISTED).fold(warning, |warning, component| {
        let kind = if component.sides.is_empty() { "a sealed" } else { "an open" };
        warning.note(format!(
            "{kind} region of {} {} lies around {}",
            extent(mesh),
            short(component.area),
            place(component.place, mesh.grid().dim())
        ))
    });
    Some(
        warning.help("each is solved on its own and counts in the reports; leave out of the shape any that should not"),
    )
}
