//! A case read and its forms compiled, with nothing yet of the size of the grid.

use cutform_form::{Compiler, Diagnostic, Library, Model, Name, Result, nearest};
use cutform_plugin::{Bounds, Survey};

use super::boundaries::Boundaries;
use super::grid::{self, GridSettings};
use super::plugins::{Maker, declare_functions};
use super::settings::{self, Settings};
use super::{Passage, Shape, domain, tables};
use crate::Case;
use crate::author::Sources;
use crate::case::{SETTING, Table};
use crate::checkpoint::Input;
use crate::refine::Rules;

pub(crate) struct Statement {
    pub model: Model,
    pub input: Input,
    pub grid: GridSettings,
    pub shape: Option<Shape>,
    pub passage: Option<Passage>,
    pub boundaries: Boundaries,
    pub rules: Option<Rules>,
    pub settings: Settings,
    /// How each table was read.
    pub table_notes: Vec<String>,
    /// Warnings, and an error for each parameter that nothing uses and that is likely a mistake.
    pub findings: Vec<Result<Diagnostic>>,
}

impl Statement {
    pub fn new(case: &Case) -> Result<Self> {
        let (root, mut library) = (case.root()?, Library::default());
        let forms = root.require("form")?;
        let add = |name| library.add(case.form(&name)?, &|name| case.form(name));
        let listed = forms.words("`form`")?.into_iter().map(add).collect::<Result<Vec<_>>>()?;
        root.get("geometry").map_or_else(|| root.require("grid"), Ok)?;
        let grid = root.section("grid")?.with_keys(&grid::KEYS)?;
        let (chosen, history) = (grid::dimension(&grid)?.or(case.dimension), settings::order(&root)?);
        let dim = chosen.unwrap_or(2);
        let known = cutform_form::Settings { dim, history, boundaries: domain::boundary_names(dim), has_case: true };
        let mut compiler = Compiler::new(&library, known)?;
        if compiler.fields().is_empty() {
            return Err(Diagnostic::new("the forms declare no field")
                .at(forms.span())
                .help("declare one, as in `field u test v`"));
        }

        let (of_forms, given) = (compiler.parameters(), root.section("params")?);
        for (name, node) in given.entries() {
            compiler.define(&name.span, node.expression("a parameter")?)?;
        }
        let parameters = compiler.parameters();
        for (name, node) in root.section("reports")?.entries() {
            compiler.report(name, node.expression("a report")?)?;
        }
        declare_functions(root.section("functions")?.entries(), dim, &mut compiler)?;
        let mut warnings = Vec::new();
        let mut table_notes = Vec::new();
        let tables = tables::declare(case, &root, &mut compiler, &mut table_notes, &mut warnings)?;
        Passage::name_sides(&root, dim, &mut compiler);
        let to = [0.0, 0.0, if chosen.is_none() { f64::INFINITY } else { 0.0 }];
        let maker = &mut Maker::new(&mut compiler, Bounds { dim, to, ..Bounds::default() });
        let (geometry, survey) = surveyed(&root, &grid, maker)?;
        if chosen.is_none() && survey.corners.is_some_and(|[from, to]| to[2] > from[2]) {
            return Self::new(&case.in_dimension(3));
        }
        let passage = Passage::read(&root, dim)?;
        let grid = grid::read(&root, dim, &survey, maker.compiler)?;
        maker.bounds = grid.bounds();
        passage.iter().try_for_each(|passage| passage.measure(&grid.grid, maker.compiler))?;
        let shape = Shape::read(&root, geometry, maker)?;
        let boundaries = Boundaries::read(&root, &grid.grid, (shape.as_ref(), passage.as_ref()), maker)?;
        let rules = Rules::read(&root, &grid, (shape.as_ref(), passage.as_ref()), maker.compiler)?;
        for (name, node) in root.section("initial")?.entries() {
            maker.compiler.initial(name, &node.expression("an initial value")?)?;
        }
        for (name, node) in root.section("exact")?.entries() {
            maker.compiler.exact(name, &node.expression("an exact solution")?)?;
        }
        if let Some(node) = root.get("stop").filter(|_| history > 0) {
            maker.compiler.stop(&node.expression("`stop`")?)?;
        }
        let (settings, paths) = (Settings::read(&root, &case.team, maker)?, std::mem::take(&mut maker.paths));
        let (mut model, unused) = compiler.finish()?;
        model.is_graded = grid.grid.is_graded() || rules.is_some();
        if case.manufactured == Some(Sources::Derived) {
            model.manufacture(&boundaries.pieces(dim))?;
        }
        case.manufactured.map_or(Ok(()), |_| model.report_errors())?;
        let unset = of_forms.iter().map(String::as_str).filter(|name| given.get(name).is_none());
        let unused = unused.iter().map(|name| unused_parameter(name, unset.clone(), &parameters));
        let findings = warnings.into_iter().map(Ok).chain(unused).collect();
        Ok(Self {
            model,
            input: case.input(&library, &listed, &tables, &paths)?,
            grid,
            shape,
            passage,
            boundaries,
            rules,
            settings,
            table_notes,
            findings,
        })
    }
}

/// The geometry and its survey, if the grid leaves a key to it. Otherwise it is made later, and may depend on the grid.
fn surveyed(root: &Table, grid: &Table, maker: &mut Maker) -> Result<(Option<cutform_plugin::Shape>, Survey)> {
    let missing = ["from", "to", "h"].into_iter().find(|key| grid.get(key).is_none());
    let Some((node, missing)) = root.get("geometry").zip(missing) else { return Ok(Default::default()) };
    let note = format!("`grid` has no `{missing}`, so the geometry is asked for one");
    let geometry =
        maker.shape(node).map_err(|error| if error.cause().contains("the grid") { error.note(note) } else { error })?;
    Ok((Some(geometry), maker.shapes.surveys.last().map(|last| last.0.clone()).unwrap_or_default()))
}

/// A parameter that nothing uses is an error if it looks misspelt or comes from `--set`, and otherwise a warning.
fn unused_parameter<'a>(
    name: &Name,
    unset: impl Iterator<Item = &'a str> + Clone,
    all: &'a [String],
) -> Result<Diagnostic> {
    if name.span.source().name == SETTING {
        let others = all.iter().map(String::as_str).filter(|&other| other != name.text);
        return Err(Diagnostic::unknown("parameter", &name.text, &name.span, others));
    }
    if nearest(&name.text, unset.clone()).is_some() {
        return Err(Diagnostic::unknown("parameter", &name.text, &name.span, unset));
    }
    Ok(Diagnostic::warning(format!("nothing uses the parameter `{}`", name.text))
        .at(&name.span)
        .help("check its spelling, or remove it"))
}
