//! The sections `grid` and `fields`.

use cutform_case::keys::Cut;
use cutform_case::{Node, Section, choose, keys};
use cutform_diagnostic::{Diagnostic, Result, Source, Span, short};
use cutform_form::Compiler;
use cutform_io::checkpoint::GridBox;
use cutform_plugin::{Bounds, Survey, Voxels};
use cutform_space::{Cutting, Grid};

use super::grading;
use super::levels::Levels;
use super::spaces::{self, FieldSpaces, highest_degree};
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
    pub spaces: FieldSpaces,
    /// The fields that the section `fields` names.
    pub declared: Vec<usize>,
    pub cut: Cut,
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
    /// Whether cells are cut along curves.
    pub fn is_curved(&self) -> bool {
        self.cut == Cut::Curved
    }

    /// Whether its cells are voxels, in place of those of splines.
    pub fn is_of_voxels(&self) -> bool {
        matches!(self.cut, Cut::Voxel | Cut::Subvoxel)
    }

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
        Cutting { depth, is_curved: self.is_curved(), splits: self.splits }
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
/// `survey` is that of the geometry, which stands in for the keys that are missing. So do the voxels of a `scan`, if
/// the `cut` is one of voxels.
pub(super) fn read(
    root: &Section,
    dim: usize,
    cut: Cut,
    (survey, scan): (&Survey, Option<&dyn Voxels>),
    compiler: &mut Compiler,
) -> Result<GridSettings> {
    let section = root.section(keys::GRID)?;
    let corner = |end: usize| survey.corners.as_ref().map(|corners| &corners[end][..dim]);
    let lower = given_or_surveyed(&section, keys::GRID_FROM, corner(0))?;
    let upper = given_or_surveyed(&section, keys::GRID_TO, corner(1))?;
    let edges = scan.filter(|_| matches!(cut, Cut::Voxel | Cut::Subvoxel)).map(|scan| scan.edges()[..dim].to_vec());
    let h = given_or_surveyed(&section, keys::GRID_H, edges.or(survey.spacing.map(|size| vec![size])).as_deref())?;
    let usual = section.section(keys::GRID_SPLINES)?.read(keys::SPLINES_DEGREE, compiler)?;
    let degree = section.read(keys::GRID_DEGREE.or(usual), compiler)?;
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

    let periodic = periodic_axes(&section, dim, compiler)?;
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

    let spaces = spaces::read(root, dim, degree, angle != 0.0, compiler)?;
    let highest = highest_degree(spaces.iter().flatten()).unwrap_or(degree).max(1);
    let depth = keys::GRID_DEPTH.or(if dim < 3 { 3 } else { 2 }).up_to(deepest(dim));
    Ok(GridSettings {
        grid,
        levels,
        numbers,
        spaces,
        declared: root.entries(keys::FIELDS)?.map(|(name, _)| compiler.field(name)).collect::<Result<_>>()?,
        cut,
        splits: section.choice(keys::GRID_SPLIT)?,
        keeps_crumbs: section.choice(keys::GRID_CRUMBS)?,
        depth: section.optional(depth, compiler)?.map(|depth| depth as u32),
        points: section.read(keys::GRID_QUADRATURE.or(2 * highest + 1), compiler)? / 2 + 1,
        h: h.span().clone(),
        sizes,
    })
}

pub(super) fn periodic_axes(grid: &Section, dim: usize, compiler: &mut Compiler) -> Result<[bool; 3]> {
    let mut periodic = [false; 3];
    for axis in grid.optional(keys::GRID_PERIODIC, compiler)?.unwrap_or_default() {
        periodic[choose(&axis, "axis", &[("x", 0), ("y", 1), ("z", 2)][..dim])?] = true;
    }
    Ok(periodic)
}

fn given_or_surveyed<K: keys::Kind>(grid: &Section, key: keys::Key<K>, surveyed: Option<&[f64]>) -> Result<Node> {
    let Some(numbers) = surveyed.filter(|_| !grid.has(key.clone())) else { return grid.require(key).cloned() };
    let shown = Source::new(format!("the geometry's `grid.{}`", key.name()), &format!("{numbers:?}"));
    Ok(Node::of_numbers(numbers, &shown.all()))
}
