//! Reads the section `refine`. Levels are counted from the coarsest cells here, and from `grid.h` in the case.

use cutform_case::keys::{self, Key, Number};
use cutform_case::{Node, Section};
use cutform_diagnostic::{Diagnostic, Result, Span};
use cutform_form::{Compiler, Criterion, FieldKind, Name};

use super::grid::{GridSettings, deepest};
use super::levels::Levels;
use super::passage::Passage;
use super::shape::Shape;
use crate::sides::{WALL, boundary_names};

/// Along one axis on the finest level: of an even grid, and of a graded one.
const MOST_CELLS: [usize; 2] = [1 << 30, 1 << 20];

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
    /// The default indicator, on the jumps of the highest derivative across faces: a field, and its tolerance.
    Jumps(usize, f64),
}

impl Rules {
    pub fn read(
        root: &Section,
        grid: &GridSettings,
        shape: Option<&Shape>,
        passage: Option<&Passage>,
        compiler: &mut Compiler,
    ) -> Result<Option<Self>> {
        let Some(node) = root.node(keys::REFINE) else { return Ok(None) };
        let section = root.section(keys::REFINE)?;
        let levels = grid.levels;
        let span = node.span().clone();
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
        let buffer = section.read(keys::REFINE_BUFFER, compiler)?;
        let mut rules = Self { fixed: Vec::new(), moving: Vec::new(), buffer, span };
        let items = |key| section.node(key).map_or(&[][..], Node::items);

        for item in items(keys::REFINE_WHERE) {
            let (condition, rule) = Section::abbreviated(keys::WHERE_HOLDS, item, "`refine.where`")?;
            let level = level(&rule, keys::WHERE_LEVEL, levels, compiler)?;
            match compiler.condition_for_cells(&condition.expression("`refine.where`")?, "`refine.where`")? {
                criterion if criterion.is_fixed => rules.fixed.push(Rule { reason: Fixed::Where(criterion), level }),
                criterion => rules.moving.push(Rule { reason: Moving::Where(criterion), level }),
            }
        }
        for item in items(keys::REFINE_NEAR) {
            let (names, rule) = Section::abbreviated(keys::NEAR_BOUNDARY, item, "`refine.near`")?;
            let level = level(&rule, keys::NEAR_LEVEL, levels, compiler)?;
            let distance = rule.optional(keys::NEAR_DISTANCE, compiler)?.unwrap_or(0.0);
            for name in names.words("a boundary")? {
                let names = boundaries_named(&name, grid.grid.dim(), shape, passage)?;
                rules.fixed.extend(names.into_iter().map(|name| Rule { reason: Fixed::Near(name, distance), level }));
            }
        }
        for item in items(keys::REFINE_THROATS) {
            let (cells, rule) = Section::abbreviated(keys::THROATS_CELLS, item, "`refine.throats`")?;
            let level = level(&rule, keys::THROATS_LEVEL, levels, compiler)?;
            let cells = rule.evaluate(keys::THROATS_CELLS, cells, compiler)? as f64;
            if shape.is_none() {
                let error = Diagnostic::new("a case without `geometry` has no throats");
                return Err(error.at(item.span()).help("add a geometry, or remove `throats`"));
            }
            rules.fixed.push(Rule { reason: Fixed::Throats(cells), level });
        }
        let is_asked = section.has(keys::REFINE_INDICATOR)
            || section.has(keys::REFINE_TOLERANCE)
            || section.has(keys::REFINE_FIELDS);
        if is_asked || rules.fixed.is_empty() && rules.moving.is_empty() {
            let reasons = indicators(&section, compiler)?.into_iter();
            rules.moving.extend(reasons.map(|reason| Rule { reason, level: levels.count() }));
        }
        Ok(Some(rules))
    }
}

/// The refinement level that a rule asks for, counted from the coarsest cells.
fn level(rule: &Section, key: Key<Number>, levels: Levels, compiler: &mut Compiler) -> Result<usize> {
    let level = rule.read(key.clone().or(levels.finer as f64), compiler)? + levels.coarser as f64;
    if level.fract() == 0.0 && (0.0..=levels.count() as f64).contains(&level) {
        return Ok(level as usize);
    }
    Err(Diagnostic::new(format!(
        "`level` must be a whole number from {} to {}",
        -(levels.coarser as i64),
        levels.finer
    ))
    .at(rule.require(key)?.span())
    .help("it counts halvings of `grid.h`; `refine.levels` allows more"))
}

fn boundaries_named(name: &Name, dim: usize, shape: Option<&Shape>, passage: Option<&Passage>) -> Result<Vec<String>> {
    let plain = boundary_names(dim).into_iter().filter(|name| shape.is_some() || name != WALL);
    let plain = plain.chain(shape.iter().flat_map(|shape| shape.parts.clone())).map(|name| (name.clone(), vec![name]));
    let aliases = passage.iter().flat_map(|passage| passage.aliases()).map(|(name, sides)| (name.to_owned(), sides));
    let known = Vec::from_iter(plain.chain(aliases));
    let found = known.iter().find(|(known, _)| *known == name.text).map(|(_, boundaries)| boundaries.clone());
    found
        .ok_or_else(|| Diagnostic::unknown("boundary", &name.text, &name.span, known.iter().map(|(known, _)| &**known)))
}

fn indicators(section: &Section, compiler: &mut Compiler) -> Result<Vec<Moving>> {
    let tolerance = section.optional(keys::REFINE_TOLERANCE, compiler)?;
    if let Some(node) = section.node(keys::REFINE_INDICATOR) {
        if let Some(fields) = section.node(keys::REFINE_FIELDS) {
            let error = Diagnostic::new("`refine.fields` is for the default indicator").at(fields.span());
            return Err(error.label(node.span(), "this takes its place").help("remove one of the two"));
        }
        let criterion = compiler.indicator(&node.expression("`refine.indicator`")?, "`refine.indicator`")?;
        return Ok(vec![Moving::Indicator(criterion, tolerance.unwrap_or(1.0))]);
    }
    let names = section.optional(keys::REFINE_FIELDS, compiler)?;
    let is_spline = |&field: &usize| compiler.fields()[field].kind == FieldKind::Spline;
    let named = |name: &Name| match compiler.field(name)? {
        field if is_spline(&field) => Ok(field),
        _ => Err(Diagnostic::new(format!("`{}` is one number, and has no jumps", name.text))
            .at(&name.span)
            .help("remove it")),
    };
    let fields = match names {
        Some(names) => names.iter().map(named).collect::<Result<_>>()?,
        None => Vec::from_iter((0..compiler.fields().len()).filter(is_spline)),
    };
    Ok(fields.into_iter().map(|field| Moving::Jumps(field, tolerance.unwrap_or(1e-4))).collect())
}
