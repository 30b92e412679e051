//! The sections `grid` and `fields`.

use cutform_form::{Compiler, Diagnostic, Dimension, FieldKind, Result, Smoothness, Source, Span};
use cutform_plugin::{Bounds, Survey};
use cutform_space::{Cutting, Grid};

use super::grading;
use super::reader::Reader;
use crate::case::{Node, Table, choose};
use crate::checkpoint::{Grading, GridBox};
use crate::refine::Levels;
use crate::short;

pub(super) const KEYS: [&str; 13] = [
    "from",
    "to",
    "h",
    "grading",
    "degree",
    "continuity",
    "angle",
    "periodic",
    "cut",
    "split",
    "crumbs",
    "depth",
    "quadrature",
];

const DEGREES: std::ops::RangeInclusive<usize> = 1..=5;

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
        let (levels, dim) = (self.levels.count() as u32, self.grid.dim());
        let usual =
            if dim < 3 { 3 + levels.min(3) } else { levels + 1 + u32::from(resolution.is_none() && levels == 0) };
        let depth = self.depth.map_or(usual.max(needed as u32), |depth| depth + self.levels.coarser as u32);
        // In three dimensions the cells of a refined grid are made of whole leaves.
        let depth = depth.max(if dim < 3 { 0 } else { levels }).min(deepest(dim) as u32);
        Cutting { depth, is_curved: self.is_curved, splits: self.splits }
    }

    pub fn bounds(&self) -> Bounds {
        let (grid, dim) = (&self.grid, self.grid.dim());
        let corner = |which: usize| grid.point([0, 1, 2].map(|a| ((which >> a & 1) * grid.cells()[a]) as f64));
        let extreme = |of: fn(f64, f64) -> f64| {
            (0..1 << dim).map(corner).fold(corner(0), |a, b| [0, 1, 2].map(|axis| of(a[axis], b[axis])))
        };
        Bounds { dim, from: extreme(f64::min), to: extreme(f64::max) }
    }
}

impl GridBox {
    pub fn grid(&self) -> Grid {
        let grid = Grid::new(&self.from, &self.to, &self.cells).with_periodic(self.periodic).turned(self.angle);
        let Some(Grading { nominal, widths }) = &self.grading else { return grid };
        widths.iter().enumerate().fold(grid, |grid, (axis, widths)| grid.graded(axis, widths, *nominal))
    }
}

/// The number of space dimensions, which is the length of `grid.from` as written. Without that, the geometry decides.
pub(super) fn dimension(grid: &Table) -> Result<Option<usize>> {
    let Some(from) = grid.get("from") else { return Ok(None) };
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
pub(super) fn read(root: &Table, dim: usize, survey: &Survey, compiler: &mut Compiler) -> Result<GridSettings> {
    let (table, fields) = (&root.section("grid")?, &root.section("fields")?);
    let entry = |key: &str, surveyed: Option<&[f64]>| match (table.get(key), surveyed) {
        (None, Some(numbers)) => {
            Ok(Node::of_text(&Source::new(format!("the geometry's `grid.{key}`"), &format!("{numbers:?}")).all()))
        }
        _ => table.require(key).cloned(),
    };
    let corner = |end: usize| survey.corners.as_ref().map(|corners| &corners[end][..dim]);
    let ends = [entry("from", corner(0))?, entry("to", corner(1))?];
    let h = &entry("h", survey.spacing.as_ref().map(std::slice::from_ref))?;
    let degree = compiler.count(table.get("degree"), 3, DEGREES, "grid.degree")?;
    compiler.set_degree(degree);
    let sizes = compiler.positives(h, Dimension::LENGTH, "grid.h")?;
    if sizes.len() != 1 && sizes.len() != dim {
        return Err(Diagnostic::new(format!("`grid.h` has {} sizes for {dim} axes", sizes.len()))
            .at(h.span())
            .help("give one size, or one for each axis"));
    }
    compiler.set_cell_size(sizes.iter().copied().fold(0.0, f64::max));

    let mut corner = |node: &Node, user| compiler.constant(&node.expression(user)?, Some(dim), Dimension::LENGTH, user);
    let (from, to) = (corner(&ends[0], "`grid.from`")?, corner(&ends[1], "`grid.to`")?);
    let (mut cells, levels) = (Vec::new(), Levels::read(root, compiler)?);
    for axis in 0..dim {
        let (length, size) = (to[axis] - from[axis], sizes[axis % sizes.len()]);
        if length <= 1e-9 * from[axis].abs() {
            return Err(Diagnostic::new("`grid.to` must lie beyond `grid.from` along every axis")
                .label(ends[1].span(), format!("axis {axis} runs from {} to {}", short(from[axis]), short(to[axis])))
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
    for axis in table.get("periodic").map_or(Ok(Vec::new()), |node| node.words("`grid.periodic`"))? {
        periodic[choose(&axis, "axis", &[("x", 0), ("y", 1), ("z", 2)][..dim])?] = true;
    }
    let angle = match table.get("angle") {
        Some(node) if dim == 1 => {
            return Err(Diagnostic::new("a one-dimensional grid cannot be turned")
                .at(node.span())
                .help("remove `angle`"));
        }
        Some(node) => compiler.number(node, Dimension::NONE, "grid.angle")?,
        None => 0.0,
    };
    let mut numbers = GridBox { from, to, cells, periodic, angle, grading: None };
    if let Some(node) = table.get("grading") {
        let coarsest = Vec::from_iter(sizes.iter().map(|size| size * f64::from(1 << levels.coarser)));
        grading::apply(node, &coarsest, &mut numbers, compiler)?;
    }
    let grid = numbers.grid();
    let finest = grid.cell_size() / f64::from(1 << levels.count());
    compiler.set_cell_size(finest);
    root.get("refine").map_or(Ok(()), |_| Levels::offer(finest, compiler))?;
    compiler.set_axes(&grid.axes());

    let spaces = spaces(table, fields, degree, compiler)?;
    let highest = spaces.iter().flatten().map(|space| space.degree).max().unwrap_or(degree);
    Ok(GridSettings {
        grid,
        levels,
        numbers,
        spaces,
        is_curved: table
            .get("cut")
            .map_or(Ok(true), |node| node.choice("cut", &[("curved", true), ("octree", false)]))?,
        splits: table
            .get("split")
            .map_or(Ok(true), |node| node.choice("value", &[("true", true), ("false", false)]))?,
        keeps_crumbs: table
            .get("crumbs")
            .map_or(Ok(false), |node| node.choice("value", &[("drop", false), ("keep", true)]))?,
        depth: table
            .get("depth")
            .map(|node| compiler.count(Some(node), if dim < 3 { 3 } else { 2 }, 0..=deepest(dim), "grid.depth"))
            .transpose()?
            .map(|depth| depth as u32),
        points: compiler.count(table.get("quadrature"), 2 * highest + 1, 1..=40, "grid.quadrature")? / 2 + 1,
        h: h.span().clone(),
        sizes,
    })
}

fn spaces(grid: &Table, fields: &Table, degree: usize, compiler: &mut Compiler) -> Result<Vec<Option<Smoothness>>> {
    let limit = grid
        .get("continuity")
        .map(|node| compiler.count(Some(node), degree - 1, 0..=degree - 1, "grid.continuity"))
        .transpose()?;
    let smoothest = |degree: usize| limit.unwrap_or(degree).min(degree - 1);
    let common = Smoothness { degree, continuity: smoothest(degree) };
    let mut spaces: Vec<_> =
        compiler.fields().iter().map(|field| (field.kind == FieldKind::Spline).then_some(common)).collect();
    for (name, node) in fields.entries() {
        let Some(space) = &mut spaces[compiler.field(name)?] else {
            return Err(Diagnostic::new(format!("`{}` is one number, and has no degree", name.text))
                .at(&name.span)
                .help("remove this entry"));
        };
        let (table, key) =
            (node.table("a field's space")?.with_keys(&["degree", "continuity"])?, format!("fields.{}", name.text));
        let degree = compiler.count(table.get("degree"), degree, DEGREES, &format!("{key}.degree"))?;
        let continuity =
            compiler.count(table.get("continuity"), smoothest(degree), 0..=degree - 1, &format!("{key}.continuity"))?;
        *space = Smoothness { degree, continuity };
    }
    Ok(spaces)
}
