//! Reads the section `refine`. Levels are counted from the coarsest cells here, and from `grid.h` in the case.

use cutform_form::{Compiler, Criterion, Diagnostic, Dimension, Expr, FieldKind, Name, Result, Source, Span};

use crate::case::{Node, Table};
use crate::problem::{GridSettings, Passage, Reader, Shape, boundary_names, deepest};

const KEYS: [&str; 9] = ["levels", "coarser", "where", "near", "throats", "indicator", "tolerance", "fields", "buffer"];

const MOST_LEVELS: usize = 20;

/// Along one axis on the finest level: of an even grid, and of a graded one.
const MOST_CELLS: [usize; 2] = [1 << 30, 1 << 20];

/// How far the cells may differ from `grid.h`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Levels {
    pub coarser: usize,
    pub finer: usize,
}

pub(crate) struct Rules {
    pub fixed: Vec<Rule<Fixed>>,
    pub moving: Vec<Rule<Moving>>,
    /// The finest cells by which the grid is ahead of the marks, at least.
    pub buffer: usize,
    pub span: Span,
}

/// A reason to refine, and the level that it asks for.
#[derive(Clone)]
pub(crate) struct Rule<T> {
    pub reason: T,
    pub level: usize,
}

pub(crate) enum Fixed {
    Where(Criterion),
    /// Within a distance of a boundary.
    Near(String, f64),
    /// So many cells should span a throat.
    Throats(f64),
}

#[derive(Clone)]
pub(crate) enum Moving {
    Where(Criterion),
    /// With its tolerance.
    Indicator(Criterion, f64),
    /// The default indicator: a field, and its tolerance.
    Kinks(usize, f64),
}

impl Levels {
    pub fn read(root: &Table, compiler: &mut Compiler) -> Result<Self> {
        let table = root.section("refine")?.with_keys(&KEYS)?;
        let coarser = compiler.count(table.get("coarser"), 0, 0..=8, "refine.coarser")?;
        let default = if root.get("refine").is_some() && table.get("coarser").is_none() { 3 } else { 0 };
        Ok(Self {
            coarser,
            finer: compiler.count(table.get("levels"), default, 0..=MOST_LEVELS - coarser, "refine.levels")?,
        })
    }

    pub fn count(self) -> usize {
        self.coarser + self.finer
    }

    /// Gives the compiler the parameter `finest_h`.
    pub fn offer(size: f64, compiler: &mut Compiler) -> Result<()> {
        let [name, value] =
            ["finest_h", &format!("{size:e} [m]")].map(|text| Source::new("the section `refine`", text).all());
        compiler.offer(&name, Expr::parse(&value)?)
    }
}

impl Rules {
    pub fn read(
        root: &Table,
        grid: &GridSettings,
        (shape, passage): (Option<&Shape>, Option<&Passage>),
        compiler: &mut Compiler,
    ) -> Result<Option<Self>> {
        let Some(node) = root.get("refine") else { return Ok(None) };
        let (table, levels, span) = (root.section("refine")?, grid.levels, node.span().clone());
        let most = MOST_CELLS[usize::from(grid.grid.is_graded())];
        if grid.grid.cells().iter().any(|&cells| cells > most >> levels.count()) {
            let error =
                Diagnostic::new(format!("the finest level has more than the limit of {most} cells along an axis"));
            return Err(error.at(&span).help("lower `refine.levels`"));
        }
        if grid.grid.dim() == 3 && shape.is_some() && levels.count() > deepest(3) {
            let error =
                Diagnostic::new(format!("a three-dimensional shape can be refined by at most {} levels", deepest(3)));
            return Err(error.at(&span).help("lower `refine.levels` or `refine.coarser`, and `grid.h` in its place"));
        }
        let buffer = compiler.count(table.get("buffer"), 4, 0..=100, "refine.buffer")?;
        let mut rules = Self { fixed: Vec::new(), moving: Vec::new(), buffer, span };
        let items = |key: &str| table.get(key).map_or(&[][..], Node::items);

        for item in items("where") {
            let (condition, _, level) = unpack(item, "`refine.where`", &["holds", "level"], levels, compiler)?;
            match compiler.condition_for_cells(&condition.expression("`refine.where`")?, "`refine.where`")? {
                criterion if criterion.is_fixed => rules.fixed.push(Rule { reason: Fixed::Where(criterion), level }),
                criterion => rules.moving.push(Rule { reason: Moving::Where(criterion), level }),
            }
        }
        for item in items("near") {
            let (names, table, level) =
                unpack(item, "`refine.near`", &["boundary", "distance", "level"], levels, compiler)?;
            let distance =
                table.get("distance").map(|node| compiler.positive(node, Dimension::LENGTH, "refine.near.distance"));
            let distance = distance.transpose()?.unwrap_or(0.0);
            for name in names.words("a boundary")? {
                let names = boundaries_named(&name, grid.grid.dim(), shape, passage)?;
                rules.fixed.extend(names.into_iter().map(|name| Rule { reason: Fixed::Near(name, distance), level }));
            }
        }
        for item in items("throats") {
            let (cells, _, level) = unpack(item, "`refine.throats`", &["cells", "level"], levels, compiler)?;
            let cells = compiler.count(Some(cells), 6, 1..=100, "refine.throats")? as f64;
            if shape.is_none() {
                let error = Diagnostic::new("a case without `geometry` has no throats");
                return Err(error.at(item.span()).help("add a geometry, or remove `throats`"));
            }
            rules.fixed.push(Rule { reason: Fixed::Throats(cells), level });
        }
        let is_asked = ["indicator", "tolerance", "fields"].iter().any(|key| table.get(key).is_some());
        if is_asked || rules.fixed.is_empty() && rules.moving.is_empty() {
            let reasons = indicators(&table, compiler)?.into_iter();
            rules.moving.extend(reasons.map(|reason| Rule { reason, level: levels.count() }));
        }
        Ok(Some(rules))
    }
}

/// A rule is a value, or a group with that under the first of `keys`. Gives the value, the group and the level.
fn unpack<'a>(
    node: &'a Node,
    user: &str,
    keys: &[&str],
    levels: Levels,
    compiler: &mut Compiler,
) -> Result<(&'a Node, Table<'a>, usize)> {
    let Ok(table) = node.table(user) else { return Ok((node, Table::empty(node.span()), levels.count())) };
    let table = table.with_keys(keys)?;
    let level = match table.get("level") {
        None => levels.count(),
        Some(node) => match compiler.number(node, Dimension::NONE, "level")? + levels.coarser as f64 {
            level if level.fract() == 0.0 && (0.0..=levels.count() as f64).contains(&level) => level as usize,
            _ => {
                let (least, most) = (-(levels.coarser as i64), levels.finer);
                let error = Diagnostic::new(format!("`level` must be a whole number from {least} to {most}"));
                return Err(error.at(node.span()).help("it counts halvings of `grid.h`; `refine.levels` allows more"));
            }
        },
    };
    Ok((table.require(keys[0])?, table, level))
}

fn boundaries_named(name: &Name, dim: usize, shape: Option<&Shape>, passage: Option<&Passage>) -> Result<Vec<String>> {
    let own = boundary_names(dim).into_iter().filter(|name| shape.is_some() || name != "wall");
    let own = own.chain(shape.iter().flat_map(|shape| shape.parts.clone())).map(|name| (name.clone(), vec![name]));
    let aliases = passage.iter().flat_map(|passage| passage.aliases()).map(|(name, sides)| (name.to_owned(), sides));
    let known = Vec::from_iter(own.chain(aliases));
    let found = known.iter().find(|known| known.0 == name.text).map(|known| known.1.clone());
    found.ok_or_else(|| Diagnostic::unknown("boundary", &name.text, &name.span, known.iter().map(|known| &*known.0)))
}

fn indicators(table: &Table, compiler: &mut Compiler) -> Result<Vec<Moving>> {
    let tolerance = table.get("tolerance").map(|node| compiler.positive(node, Dimension::NONE, "refine.tolerance"));
    let tolerance = tolerance.transpose()?;
    if let Some(node) = table.get("indicator") {
        if let Some(fields) = table.get("fields") {
            let error = Diagnostic::new("`refine.fields` is for the default indicator").at(fields.span());
            return Err(error.label(node.span(), "this takes its place").help("remove one of the two"));
        }
        let criterion = compiler.indicator(&node.expression("`refine.indicator`")?, "`refine.indicator`")?;
        return Ok(vec![Moving::Indicator(criterion, tolerance.unwrap_or(1.0))]);
    }
    let is_spline = |&field: &usize| compiler.fields()[field].kind == FieldKind::Spline;
    let named = |name: &Name| match compiler.field(name)? {
        field if is_spline(&field) => Ok(field),
        _ => Err(Diagnostic::new(format!("`{}` is one number, and has no jumps", name.text))
            .at(&name.span)
            .help("remove it")),
    };
    let fields = match table.get("fields") {
        Some(node) => node.words("`refine.fields`")?.iter().map(named).collect::<Result<_>>()?,
        None => Vec::from_iter((0..compiler.fields().len()).filter(is_spline)),
    };
    Ok(fields.into_iter().map(|field| Moving::Kinks(field, tolerance.unwrap_or(1e-4))).collect())
}
