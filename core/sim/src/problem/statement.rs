//! A case read and its forms compiled, with nothing yet of the size of the grid.

use cutform_form::{Compiler, Diagnostic, Library, Model, Name, Result, Span, nearest};
use cutform_plugin::Geometry;
use cutform_space::Grid;

use super::grid::{self, GridSettings};
use super::plugins::{Made, Request};
use super::settings::{self, Settings};
use super::{domain, side_named};
use crate::Case;
use crate::case::{SETTING, Table, split_list};
use crate::checkpoint::Input;

pub(crate) struct Statement {
    pub model: Model,
    pub input: Input,
    pub grid: GridSettings,
    /// The shape, and the place of the whole `geometry`.
    pub geometry: Option<(Made<Box<dyn Geometry>>, Span)>,
    /// The boundaries that have conditions.
    pub conditioned: Vec<Name>,
    pub settings: Settings,
    /// For each parameter that nothing uses, a warning or an error.
    pub unused: Vec<Result<Diagnostic>>,
}

impl Statement {
    pub fn new(case: &Case) -> Result<Self> {
        let (root, mut library) = (case.root()?, Library::default());
        let forms = root.require("form")?;
        let add = |name| library.add(case.form(&name)?, &|name| case.form(name));
        let listed = forms.words("`form`")?.into_iter().map(add).collect::<Result<Vec<_>>>()?;
        root.require("grid")?;
        let grid = root.section("grid")?.with_keys(&grid::KEYS)?;
        let (dim, history) = (grid::dimension(&grid)?, settings::order(&root)?);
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
        let grid = grid::read(&grid, &root.section("fields")?, &mut compiler)?;
        let geometry = match root.get("geometry") {
            Some(node) => Some((Request::new(node, "`geometry`")?.geometry(&mut compiler)?, node.span().clone())),
            None => None,
        };
        let conditioned = impose_conditions(&root, &grid.grid, &mut compiler)?;
        for (name, node) in root.section("initial")?.entries() {
            compiler.initial(name, &node.expression("an initial value")?)?;
        }
        let settings = Settings::read(&root, dim, &mut compiler)?;
        let (model, unused) = compiler.finish()?;
        let unset = of_forms.iter().map(String::as_str).filter(|name| given.get(name).is_none());
        let unused = unused.iter().map(|name| unused_parameter(name, unset.clone(), &parameters)).collect();
        Ok(Self { model, input: case.input(&library, &listed)?, grid, geometry, conditioned, settings, unused })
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
