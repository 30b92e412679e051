//! The sections `grid` and `fields`.

use cutform_case::{Node, Section, choose, keys};
use cutform_diagnostic::{Diagnostic, Result, Source, Span, short};
use cutform_form::{Compiler, FieldKind, Smoothness};
use cutform_io::checkpoint::GridBox;
use cutform_plugin::{Bounds, Survey};
use cutform_space::{Cutting, Grid};

use super::grading;
use super::levels::Levels;
use crate::persist::grid_of;

/// The most bisections of a cut.
pub(crate) fn deepest(dim: usize) -> usize {
    if dim < 3 { 8 } else { 5 }
}

pub(crate) struct GridSettings {
    /// The coarsest cells.
    pub grid: Grid,
    pub levels: Levels,
    /// The numbers that make `grid`.
    pub numbers: GridBox,
    /// The space of each declared field; `None` for a global number.
    pub spaces: Vec<Option<Smoothness>>,
    /// Whether cells are cut along curves, or else by the octree.
    pub is_curved: bool,
    splits: bool,
    pub keeps_crumbs: bool,
    depth: Option<u32>,
    /// Gauss points along each axis.
    pub points: usize,
    /// Where `h` is written, and the one or more sizes that it gives.
    pub h: Span,
    pub sizes: Vec<f64>,
}

impl GridSettings {
    /// The size of the cells on the last level.
    pub fn finest(&self) -> f64 {
        self.grid.cell_size() / f64::from(1 << self.levels.count())
    }

    /// Unless the case gives a depth, the leaves are no larger than the shape's `resolution`.
    pub fn cutting(&self, resolution: Option<f64>) -> Cutting {
        let needed = resolution.map_or(0.0, |size| (self.grid.cell_size() / size).log2().ceil());
        let levels = self.levels.count() as u32;
        let dim = self.grid.dim();
        let usual =
            if dim < 3 { 3 + levels.min(3) } else { levels + 1 + u32::from(resolution.is_none() && levels == 0) };
        let depth = self.depth.map_or(usual.max(needed as u32), |depth| depth + self.levels.coarser as u32);
        // In three dimensions the cells of a refined grid are made of whole leaves.
        let depth = depth.max(if dim < 3 { 0 } else { levels }).min(deepest(dim) as u32);
        Cutting { depth, is_curved: self.is_curved, splits: self.splits }
    }

    pub fn bounds(&self) -> Bounds {
        let grid = &self.grid;
        let dim = grid.dim();
        let corner = |which: usize| grid.point([0, 1, 2].map(|a| ((which >> a & 1) * grid.cells()[a]) as f64));
        let extreme = |of: fn(f64, f64) -> f64| {
            (0..1 << dim).map(corner).fold(corner(0), |a, b| [0, 1, 2].map(|axis| of(a[axis], b[axis])))
        };
        Bounds { dim, from: extreme(f64::min), to: extreme(f64::max) }
    }
}

/// The number of space dimensions, which is the length of `grid.from` as written. Without that, the geometry decides.
pub(super) fn dimension(grid: &Section) -> Result<Option<usize>> {
    let Some(from) = grid.node(keys::GRID_FROM) else { return Ok(None) };
    match from.expression("`grid.from`")?.items().map(<[_]>::len) {
        Some(dim @ 1..=3) => Ok(Some(dim)),
        _ => Err(Diagnostic::new("`grid.from` must be a list of one, two or three coordinates")
            .at(from.span())
            .help("write the lower corner of the box, as in `[0, 0]`")),
    }
}

/// Reads the grid, and makes `k`, `h` and the axes known to the compiler as it goes.
///
/// `survey` is that of the geometry, which stands in for the keys that are missing.
pub(super) fn read(root: &Section, dim: usize, survey: &Survey, compiler: &mut Compiler) -> Result<GridSettings> {
    let section = root.section(keys::GRID)?;
    let corner = |end: usize| survey.corners.as_ref().map(|corners| &corners[end][..dim]);
    let lower = given_or_surveyed(&section, keys::GRID_FROM, corner(0))?;
    let upper = given_or_surveyed(&section, keys::GRID_TO, corner(1))?;
    let h = given_or_surveyed(&section, keys::GRID_H, survey.spacing.as_ref().map(std::slice::from_ref))?;
    let degree = section.read(keys::GRID_DEGREE, compiler)?;
    compiler.set_degree(degree);
    let sizes = section.evaluate(keys::GRID_H, &h, compiler)?;
    if sizes.len() != 1 && sizes.len() != dim {
        return Err(Diagnostic::new(format!("`grid.h` has {} sizes for {dim} axes", sizes.len()))
            .at(h.span())
            .help("give one size, or one for each axis"));
    }
    compiler.set_cell_size(sizes.iter().copied().fold(0.0, f64::max));

    let from = section.evaluate(keys::GRID_FROM.of_kind(keys::Point(dim)), &lower, compiler)?;
    let to = section.evaluate(keys::GRID_TO.of_kind(keys::Point(dim)), &upper, compiler)?;
    let levels = Levels::read(root, compiler)?;
    let mut cells = Vec::new();
    for axis in 0..dim {
        let length = to[axis] - from[axis];
        let size = sizes[axis % sizes.len()];
        if length <= 1e-9 * from[axis].abs() {
            return Err(Diagnostic::new("`grid.to` must lie beyond `grid.from` along every axis")
                .label(upper.span(), format!("axis {axis} runs from {} to {}", short(from[axis]), short(to[axis])))
                .help("give the lower corner in `from` and the upper one in `to`"));
        }
        if size > 2.0 * length {
            return Err(Diagnostic::new("`grid.h` is larger than the box")
                .label(h.span(), format!("this is {}, and the box {} long", short(size), short(length)))
                .help("give it a unit, as in `0.5 um`; a bare number is in metres"));
        }
        cells.push(((length / size).round() as usize).max(1).div_ceil(1 << levels.coarser));
    }

    let mut periodic = [false; 3];
    for axis in section.optional(keys::GRID_PERIODIC, compiler)?.unwrap_or_default() {
        periodic[choose(&axis, "axis", &[("x", 0), ("y", 1), ("z", 2)][..dim])?] = true;
    }
    if let Some(node) = section.node(keys::GRID_ANGLE).filter(|_| dim == 1) {
        return Err(Diagnostic::new("a one-dimensional grid cannot be turned").at(node.span()).help("remove `angle`"));
    }
    let angle = section.read(keys::GRID_ANGLE, compiler)?;
    let mut numbers = GridBox { from, to, cells, periodic, angle, grading: None };
    if let Some(node) = section.node(keys::GRID_GRADING) {
        let coarsest = Vec::from_iter(sizes.iter().map(|size| size * f64::from(1 << levels.coarser)));
        grading::apply(node, &coarsest, &mut numbers, compiler)?;
    }
    let grid = grid_of(&numbers);
    let finest = grid.cell_size() / f64::from(1 << levels.count());
    compiler.set_cell_size(finest);
    if root.has(keys::REFINE) {
        Levels::offer(finest, compiler)?;
    }
    compiler.set_axes(&grid.axes());

    let spaces = spaces(root, degree, compiler)?;
    let highest = spaces.iter().flatten().map(|space| space.degree).max().unwrap_or(degree);
    let depth = keys::GRID_DEPTH.or(if dim < 3 { 3 } else { 2 }).up_to(deepest(dim));
    Ok(GridSettings {
        grid,
        levels,
        numbers,
        spaces,
        is_curved: section.choice(keys::GRID_CUT)?,
        splits: section.choice(keys::GRID_SPLIT)?,
        keeps_crumbs: section.choice(keys::GRID_CRUMBS)?,
        depth: section.optional(depth, compiler)?.map(|depth| depth as u32),
        points: section.read(keys::GRID_QUADRATURE.or(2 * highest + 1), compiler)? / 2 + 1,
        h: h.span().clone(),
        sizes,
    })
}

fn given_or_surveyed<K: keys::Kind>(grid: &Section, key: keys::Key<K>, surveyed: Option<&[f64]>) -> Result<Node> {
    let Some(numbers) = surveyed.filter(|_| !grid.has(key.clone())) else { return grid.require(key).cloned() };
    let shown = Source::new(format!("the geometry's `grid.{}`", key.name()), &format!("{numbers:?}"));
    Ok(Node::of_numbers(numbers, &shown.all()))
}

fn spaces(root: &Section, degree: usize, compiler: &mut Compiler) -> Result<Vec<Option<Smoothness>>> {
    let limit = root.section(keys::GRID)?.optional(keys::GRID_CONTINUITY.or(degree - 1).up_to(degree - 1), compiler)?;
    let smoothest = |degree: usize| limit.unwrap_or(degree).min(degree - 1);
    let common = Smoothness { degree, continuity: smoothest(degree) };
    let mut spaces: Vec<_> =
        compiler.fields().iter().map(|field| (field.kind == FieldKind::Spline).then_some(common)).collect();
    for (name, node) in root.entries(keys::FIELDS)? {
        let Some(space) = &mut spaces[compiler.field(name)?] else {
            return Err(Diagnostic::new(format!("`{}` is one number, and has no degree", name.text))
                .at(&name.span)
                .help("remove this entry"));
        };
        let section = Section::named(keys::FIELDS, name, node, "a field's space")?;
        let degree = section.read(keys::FIELD_DEGREE.or(degree), compiler)?;
        let continuity = section.read(keys::FIELD_CONTINUITY.or(smoothest(degree)).up_to(degree - 1), compiler)?;
        *space = Smoothness { degree, continuity };
    }
    Ok(spaces)
}
