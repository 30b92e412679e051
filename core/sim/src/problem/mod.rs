//! A case made ready to solve: checked, cut out of its grid, and compiled.

mod discretisation;
mod domain;
mod grid;
mod memory;
mod plugins;
mod reader;
mod settings;

use std::sync::Arc;

use cutform_assembly::{InstructionSet, Integral};
use cutform_form::{
    Compiler, Diagnostic, FieldKind, Library, Model, Name, Place, Region, Result, Settings, Smoothness, Source, nearest,
};
use cutform_space::{Grid, Mesh, Scheme};

pub(crate) use self::discretisation::Discretisation;
pub(crate) use self::domain::side_named;
use self::plugins::Request;
pub(crate) use self::plugins::blame;
pub(crate) use self::settings::OutputSettings;
use crate::case::{SETTING, Table, split_list};
use crate::record::Reports;
use crate::solve::{NewtonSettings, StrongConditions, TimeSettings};
use crate::stopwatch::Stopwatch;
use crate::{Case, Catalogue};

/// Everything about a case that can be known, and refused, without solving it.
pub struct Problem {
    pub(crate) name: String,
    pub(crate) discretisation: Discretisation,
    pub(crate) integrals: Vec<Integral>,
    pub(crate) strong: StrongConditions,
    pub(crate) reports: Reports,
    pub(crate) time: Option<TimeSettings>,
    pub(crate) newton: NewtonSettings,
    pub(crate) output: OutputSettings,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) stopwatch: Stopwatch,
}

impl Problem {
    /// Checks and compiles a case, to run on the given vector instructions.
    pub fn new(case: &Case, set: InstructionSet) -> Result<Self> {
        let (root, mut stopwatch, mut warnings) = (case.root()?, Stopwatch::default(), Vec::new());
        let start = std::time::Instant::now();
        let (mut library, forms) = (Library::default(), root.require("form")?);
        for name in forms.words("`form`")? {
            library.add(case.catalogue.form(&name)?, &|name| case.catalogue.form(name))?;
        }
        root.require("grid")?;
        let grid = root.section("grid")?.with_keys(&grid::KEYS)?;
        let time = root.get("time").map(|node| node.table("`time`")?.with_keys(&settings::TIME_KEYS)).transpose()?;
        let (dim, history) = (grid::dimension(&grid)?, time.as_ref().map_or(Ok(0), settings::order)?);
        let mut compiler = Compiler::new(
            &library,
            Settings { dim, history, boundaries: domain::boundary_names(dim), has_case: true },
        )?;
        if compiler.fields().is_empty() {
            return Err(Diagnostic::new("the forms declare no field")
                .at(forms.span())
                .help("declare one, as in `field u test v`"));
        }

        let of_forms = compiler.parameters();
        for (name, node) in root.section("params")?.entries() {
            compiler.define(&name.span, node.expression("a parameter")?)?;
        }
        let parameters = compiler.parameters();
        for (name, node) in root.section("reports")?.entries() {
            compiler.report(name, node.expression("a report")?)?;
        }
        let grid = grid::read(&grid, &root.section("fields")?, &mut compiler)?;
        let geometry = root
            .get("geometry")
            .map(|node| Ok((Request::new(node, "`geometry`")?.geometry(&mut compiler)?, node.span())));
        let geometry = geometry.transpose()?;
        let conditioned = impose_conditions(&root, &grid.grid, &mut compiler)?;
        for (name, node) in root.section("initial")?.entries() {
            compiler.initial(name, &node.expression("an initial value")?)?;
        }
        let newton = settings::solver(&root, time.is_none(), &mut compiler)?;
        let time = time.map(|table| settings::time(&table, &mut compiler)).transpose()?;
        let output = settings::output(&root, &mut compiler)?;
        let (model, unused) = compiler.finish()?;
        let given = root.section("params")?;
        let unset = of_forms.iter().map(String::as_str).filter(|name| given.get(name).is_none());
        for name in unused {
            warnings.push(unused_parameter(&name, unset.clone(), &parameters)?);
        }
        stopwatch.add("compile", start.elapsed());

        let mut discretisation = stopwatch.time("grid", || {
            let spaces = model
                .fields
                .iter()
                .zip(&grid.spaces)
                .flat_map(|(field, space)| field.components.clone().filter_map(|_| *space));
            memory::check(&grid, &spaces.collect::<Vec<_>>(), geometry.as_ref().map(|(made, _)| &*made.plugin))?;
            let claimed = conditioned
                .iter()
                .map(|name| name.text.as_str())
                .chain(model.fixes.iter().filter_map(|fix| fix.projection.region.name()));
            let mesh = match &geometry {
                Some((made, span)) => domain::cut(
                    &grid,
                    (made, span),
                    &claimed.filter_map(side_named).collect::<Vec<_>>(),
                    &mut warnings,
                )?,
                None => Mesh::whole(grid.grid.clone()),
            };
            let mut discretisation = Discretisation::new(model, mesh, &grid.spaces, grid.points, set);
            discretisation.measures(&Region::Domain, Scheme::Gauss(grid.points));
            Ok(discretisation)
        })?;
        for name in &conditioned {
            if discretisation.measures(&Region::Boundary(name.text.clone()), Scheme::Gauss(grid.points)).is_empty() {
                let warning = Diagnostic::warning(format!(
                    "the domain has no boundary `{}`, so its condition does nothing",
                    name.text
                ));
                warnings.push(warning.at(&name.span).help("check the shape and the box, or remove the condition"));
            }
        }

        let terms = discretisation.model.terms.clone();
        let integrals = stopwatch.time("compile", || discretisation.integrals(&terms))?;
        let strong = stopwatch.time("compile", || StrongConditions::new(&mut discretisation))?;
        let reports = stopwatch.time("reports", || Reports::new(&mut discretisation))?;
        Ok(Self {
            name: case.name().to_owned(),
            discretisation,
            integrals,
            strong,
            reports,
            time,
            newton,
            output,
            warnings,
            stopwatch,
        })
    }

    /// The number of free unknowns, without the multipliers of gauges.
    pub fn unknowns(&self) -> usize {
        let Discretisation { model, layout, .. } = &self.discretisation;
        let declared = model.fields.iter().filter(|field| !matches!(field.kind, FieldKind::Gauge(_)));
        declared.map(|field| layout.unknowns(&field.components).len()).sum::<usize>() - self.strong.count()
    }

    /// One line on its size.
    pub fn describe(&self) -> String {
        let mesh = self.discretisation.layout.mesh();
        let cut = (0..mesh.cell_count()).filter(|&cell| mesh.is_cut(cell)).count();
        let (cells, h) = (mesh.cell_count(), crate::short(mesh.grid().cell_size()));
        format!("{}: {} unknowns on {cells} cells ({cut} cut) with h = {h}", self.name, self.unknowns())
    }

    /// What may not be as the user meant it.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}

/// Applies the section `boundaries`, and gives the boundaries that it names.
fn impose_conditions(root: &Table, grid: &Grid, compiler: &mut Compiler) -> Result<Vec<Name>> {
    let (known, mut named) = (domain::boundary_names(grid.dim()), Vec::<Name>::new());
    for (key, node) in root.section("boundaries")?.entries() {
        let names = Some(split_list(&key.text, &key.span))
            .filter(|names| !names.is_empty())
            .unwrap_or_else(|| vec![key.clone()]);
        for name in &names {
            let refusal = |cause: &str, remedy: &str| {
                Err(Diagnostic::new(format!("`{}` {cause}", name.text)).at(&name.span).help(remedy))
            };
            if !known.contains(&name.text) {
                return Err(Diagnostic::unknown("boundary", &name.text, &name.span, known.iter().map(String::as_str)));
            } else if named.iter().any(|earlier| earlier.text == name.text) {
                return refusal("is given conditions twice", "name it once, with a list of conditions");
            } else if side_named(&name.text).is_some_and(|side| grid.is_periodic(side.axis)) {
                return refusal(
                    "is periodic, and so no boundary",
                    "remove the condition, or that axis from `grid.periodic`",
                );
            } else if name.text == domain::WALL && root.get("geometry").is_none() {
                return refusal(
                    "does not exist in a case without `geometry`",
                    "add a geometry, or name a side of the box",
                );
            }
            named.push(name.clone());
        }
        let boundaries: Vec<_> = names.into_iter().map(|name| name.text).collect();
        node.items().iter().try_for_each(|item| Request::new(item, "a condition")?.impose(&boundaries, compiler))?;
    }
    Ok(named)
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

/// Checks a form without a case, with cubic splines in two dimensions or, failing that, in three.
///
/// Gives one line on what it declares.
pub fn check_form(source: &Arc<Source>, catalogue: Catalogue) -> Result<String> {
    const DEGREE: usize = 3;
    let mut library = Library::default();
    library.add(source.clone(), &|name| catalogue.form(name))?;
    let check = |dim: usize| {
        let mut compiler = Compiler::new(
            &library,
            Settings { dim, history: 1, boundaries: domain::boundary_names(dim), has_case: false },
        )?;
        compiler.set_degree(DEGREE);
        compiler.set_cell_size(1.0);
        compiler.set_axes(&Grid::new(&[0.0], &[1.0], &[1]).axes());
        let list = |names: Vec<&str>| if names.is_empty() { "none".to_owned() } else { names.join(", ") };
        let fields = list(compiler.fields().iter().map(|field| field.name.as_str()).collect());
        let summary = format!(
            "{}: sound in {dim}D; fields: {fields}; conditions: {}",
            source.name,
            list(compiler.conditions().collect())
        );

        let mut model: Model = compiler.finish()?.0;
        let spaces = vec![
            Smoothness { degree: DEGREE, continuity: DEGREE - 1 };
            model.fields.last().map_or(0, |last| last.components.end)
        ];
        let mut terms = model.terms.clone();
        terms.dedup_by_key(|term| (term.integrand, term.region.name().is_some()));
        for term in terms {
            let across = matches!(term.region, Region::Skeleton | Region::Ghost).then_some(0);
            model.kernel(&[&term], Place { spaces: &spaces, normal: across.map(|_| [1.0, 0.0, 0.0]), across })?;
        }
        Ok(summary)
    };
    check(2).or_else(|error: Diagnostic| check(3).map_err(|_| error))
}
