//! A case read and its forms lowered, with nothing yet of the size of the grid. Each module reads some sections.

mod boundaries;
mod curve;
mod form_only;
mod grading;
mod grid;
mod labels;
mod levels;
mod output;
mod passage;
mod refine;
mod scan;
mod settings;
mod shape;
mod spaces;

use cutform_case::{Case, Section, is_from_setting, keys, tables};
use cutform_diagnostic::{Diagnostic, ErrorKind, Result, nearest};
use cutform_form::{Compiler, Library, LiveParameters, Model, Name, Regularity};
use cutform_io::checkpoint::Input;
use cutform_plugin::{Bounds, Survey};

pub(crate) use self::boundaries::{Boundaries, WallLabels};
pub(crate) use self::curve::CurveSettings;
pub use self::form_only::{FormWithoutCase, check_form};
pub(crate) use self::grid::GridSettings;
pub(crate) use self::output::{Cadence, LineSettings, OutputSettings, Raster, ShownUnit};
pub(crate) use self::passage::{Passage, directions};
pub(crate) use self::refine::{Fixed, Moving, Rule, Rules};
pub(crate) use self::settings::{Settings, SolverSettings};
pub(crate) use self::shape::Shape;
pub(crate) use self::spaces::{FieldSpaces, highest_degree};
use crate::comm::Comm;
use crate::plugins::{Factory, Geometries, declare_functions};
use crate::sides::boundary_names;

/// Where the sources of an exact solution come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sources {
    /// From the terms on the domain.
    Derived,
    /// The case has them.
    Own,
}

/// What reading a case depends on, besides the case.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub live: &'a LiveParameters,
    pub geometries: &'a Geometries,
    pub comm: &'a Comm,
    pub manufactured: Option<Sources>,
    /// The dimension of a grid that follows its geometry, once that is settled.
    pub dimension: Option<usize>,
    /// What keeps the case from the voxels, besides its own keys.
    pub needs_splines: Option<&'static str>,
}

/// The first stage of a problem: the lowered forms, the geometry and all settings. [`Setup`](crate::Setup) makes one.
#[non_exhaustive]
pub struct ParsedProblem {
    /// The equations and the reports.
    pub model: Model,
    /// Warnings, and an error for each parameter that nothing uses and that is likely a mistake.
    pub findings: Vec<Result<Diagnostic>>,
    pub(crate) input: Input,
    pub(crate) grid: GridSettings,
    pub(crate) shape: Option<Shape>,
    pub(crate) passage: Option<Passage>,
    pub(crate) curve: Option<CurveSettings>,
    pub(crate) boundaries: Boundaries,
    pub(crate) rules: Option<Rules>,
    pub(crate) settings: Settings,
    /// How each table was read.
    pub(crate) table_notes: Vec<String>,
}

impl ParsedProblem {
    /// The number of space dimensions.
    pub fn dim(&self) -> usize {
        self.grid.grid.dim()
    }

    /// The one or more sizes that `grid.h` gives.
    pub fn cell_sizes(&self) -> &[f64] {
        &self.grid.sizes
    }

    /// For each declared field, the splines of its components. A global number has none.
    pub fn field_spaces(&self) -> &[Vec<Regularity>] {
        &self.grid.spaces
    }

    pub(crate) fn new(case: &Case, context: Context) -> Result<Self> {
        let root = case.root()?;
        let mut library = Library::default();
        let forms = root.require(keys::FORM)?;
        let add = |name| library.add(case.form(&name)?, &|name| case.form(name));
        let listed = forms.words("`form`")?.into_iter().map(add).collect::<Result<Vec<_>>>()?;
        root.node(keys::GEOMETRY).map_or_else(|| root.require(keys::GRID), Ok)?;
        let grid = root.section(keys::GRID)?;
        let chosen = grid::dimension(&grid)?.or(context.dimension);
        let dim = chosen.unwrap_or(2);
        let history = settings::order(&root)?;
        let known = cutform_form::Settings { dim, history, boundaries: boundary_names(dim), has_case: true };
        let mut compiler = Compiler::new(&library, known)?;
        compiler.keep_live(context.live);
        if compiler.fields().is_empty() {
            return Err(Diagnostic::new("the forms declare no field")
                .at(forms.span())
                .help("declare one, as in `field u test v`"));
        }

        let of_forms = compiler.parameters();
        let given = root.entries(keys::PARAMS)?;
        for (name, node) in given.clone() {
            compiler.define(&name.span, node.expression("a parameter")?)?;
        }
        let parameters = compiler.parameters();
        for (name, node) in root.entries(keys::REPORTS)? {
            compiler.report(name, node.expression("a report")?)?;
        }
        declare_functions(root.entries(keys::FUNCTIONS)?, dim, &mut compiler)?;
        let mut warnings = Vec::new();
        let mut table_notes = Vec::new();
        let tables = tables::declare(case, &mut compiler, &mut table_notes, &mut warnings)?;
        Passage::name_sides(&root, dim, &mut compiler);
        let to = [0.0, 0.0, if chosen.is_none() { f64::INFINITY } else { 0.0 }];
        let factory =
            &mut Factory::new(&mut compiler, Bounds { dim, to, ..Bounds::default() }, context.geometries.clone());
        let (geometry, survey) = surveyed(&root, &grid, factory)?;
        if chosen.is_none() && survey.corners.is_some_and(|[from, to]| to[2] > from[2]) {
            return Self::new(case, Context { dimension: Some(3), ..context });
        }
        let passage = Passage::read(&root, dim, factory.compiler)?;
        let scan = geometry.as_ref().and_then(|geometry| geometry.voxels());
        let cut = scan::choose_cut(&root, scan.as_deref(), context.needs_splines)?;
        let grid = grid::read(&root, dim, cut, (&survey, scan.as_deref()), factory.compiler)?;
        factory.bounds = grid.bounds();
        passage.iter().try_for_each(|passage| passage.measure(&grid.grid, factory.compiler))?;
        let shape = Shape::read(&root, geometry, factory)?;
        let scan = shape.as_ref().and_then(|shape| shape.geometry.voxels());
        let edges = scan.as_ref().filter(|_| !grid.is_of_voxels()).map_or(grid.grid.spacing(), |scan| scan.edges());
        let raster = Raster::new(grid.bounds(), edges);
        scan.iter().try_for_each(|scan| labels::offer(scan.clone(), dim, factory.compiler))?;
        let curve = CurveSettings::read(case, &grid, scan, passage.as_ref(), factory.compiler)?;
        let boundaries = Boundaries::read(&root, &grid.grid, shape.as_ref(), passage.as_ref(), factory)?;
        let rules = Rules::read(&root, &grid, shape.as_ref(), passage.as_ref(), factory.compiler)?;
        for (name, node) in root.entries(keys::INITIAL)? {
            factory.compiler.initial(name, &node.expression("an initial value")?)?;
        }
        for (name, node) in root.entries(keys::EXACT)? {
            factory.compiler.exact(name, &node.expression("an exact solution")?)?;
        }
        if let Some(node) = root.node(keys::STOP).filter(|_| history > 0) {
            factory.compiler.stop(&node.expression("`stop`")?)?;
        }
        let settings = Settings::read(&root, grid.is_of_voxels(), raster, context.comm, factory)?;
        let paths = std::mem::take(&mut factory.paths);
        let (mut model, mut unused) = compiler.finish()?;
        passage.iter().try_for_each(|passage| passage.check_use(&root, &mut unused))?;
        model.is_graded = grid.grid.is_graded() || rules.is_some();
        if context.manufactured == Some(Sources::Derived) {
            model.manufacture(&boundaries.pieces(dim))?;
        }
        context.manufactured.map_or(Ok(()), |_| model.report_errors())?;
        let unset = of_forms.iter().map(String::as_str).filter(|name| given.clone().all(|(key, _)| key.text != *name));
        let unused = unused.iter().map(|name| unused_parameter(name, unset.clone(), &parameters));
        let findings = warnings.into_iter().map(Ok).chain(unused).collect();
        Ok(Self {
            model,
            input: case.input(&library, &listed, &tables, &paths)?,
            grid,
            shape,
            passage,
            curve,
            boundaries,
            rules,
            settings,
            table_notes,
            findings,
        })
    }
}

/// The geometry and its survey, if the grid leaves a key to it. Otherwise it is made later, and may depend on the grid.
fn surveyed(root: &Section, grid: &Section, factory: &mut Factory) -> Result<(Option<cutform_plugin::Shape>, Survey)> {
    let given = [("from", grid.has(keys::GRID_FROM)), ("to", grid.has(keys::GRID_TO)), ("h", grid.has(keys::GRID_H))];
    let missing = given.into_iter().find(|&(_, is_given)| !is_given);
    let Some((node, (missing, _))) = root.node(keys::GEOMETRY).zip(missing) else { return Ok(Default::default()) };
    let geometry = factory.shape(node).map_err(|error| match error.kind() {
        ErrorKind::GridUnknown => error.note(format!("`grid` has no `{missing}`, so the geometry is asked for one")),
        _ => error,
    })?;
    Ok((Some(geometry), factory.shapes.surveys.last().map(|(survey, _)| survey.clone()).unwrap_or_default()))
}

/// A parameter that nothing uses is an error if it looks misspelt or comes from `--set`, and otherwise a warning.
fn unused_parameter<'a>(
    name: &Name,
    unset: impl Iterator<Item = &'a str> + Clone,
    all: &'a [String],
) -> Result<Diagnostic> {
    if is_from_setting(&name.span) {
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
