//! A form compiled without a case: with cubic splines in two dimensions or, failing that, in three.

use std::sync::Arc;

use cutform_case::Catalogue;
use cutform_diagnostic::{Result, Source};
use cutform_form::{Compiler, FieldKind, Kernel, Library, Model, Region, Regularity, Settings, Site, Term};
use cutform_space::Grid;

use crate::plugins;
use crate::sides::boundary_names;

const SPLINES: Regularity = Regularity::new([3; 3], [2; 3]);

/// A form lowered with its defaults.
#[non_exhaustive]
pub struct FormWithoutCase {
    /// The number of space dimensions.
    pub dim: usize,
    /// Each condition stands on every boundary.
    pub model: Model,
    /// Each condition with its options.
    pub signatures: Vec<String>,
    conditions: Vec<String>,
}

impl FormWithoutCase {
    /// Checks and compiles it.
    pub fn new(source: &Arc<Source>, catalogue: Catalogue) -> Result<Self> {
        let mut library = Library::default();
        library.add(source.clone(), &|name| catalogue.form(name))?;
        Self::in_dimension(&library, 2).or_else(|error| Self::in_dimension(&library, 3).map_err(|_| error))
    }

    fn in_dimension(library: &Library, dim: usize) -> Result<Self> {
        let settings = Settings { dim, history: 1, boundaries: boundary_names(dim), has_case: false };
        let mut compiler = Compiler::new(library, settings)?;
        plugins::declare_functions([].iter(), dim, &mut compiler)?;
        compiler.set_degree(SPLINES.degrees[0]);
        compiler.set_cell_size(1.0);
        compiler.set_axes(&Grid::new(&[0.0], &[1.0], &[1]).axes());
        let conditions = compiler.conditions().map(String::from).collect();
        let mut form = Self { dim, model: compiler.finish()?.0, conditions, signatures: library.conditions() };

        let mut terms = form.model.terms.clone();
        terms.dedup_by_key(|term| (term.integrand, term.region.name().is_some()));
        terms.iter().try_for_each(|term| form.kernel(&[term]).map(drop))?;
        Ok(form)
    }

    /// The kernel of terms on one region; on faces, for those across the first axis.
    pub fn kernel(&mut self, terms: &[&Term]) -> Result<Kernel> {
        let spaces = vec![SPLINES; self.model.fields.last().map_or(0, |last| last.components.end)];
        let across = matches!(terms[0].region, Region::Skeleton | Region::Ghost).then_some(0);
        self.model.kernel_at(terms, Site::new(&spaces, across.map(|_| [1.0, 0.0, 0.0]), across))
    }
}

/// Checks a form without a case, with cubic splines in two dimensions or, failing that, in three.
///
/// Gives one line on what it declares.
pub fn check_form(source: &Arc<Source>, catalogue: Catalogue) -> Result<String> {
    let FormWithoutCase { dim, model, conditions, .. } = FormWithoutCase::new(source, catalogue)?;
    let list = |names: Vec<String>| if names.is_empty() { "none".to_owned() } else { names.join(", ") };
    let fields = model.fields.into_iter().filter(|field| !matches!(field.kind, FieldKind::Gauge(_)));
    let fields = list(fields.map(|field| field.name).collect());
    Ok(format!("{}: sound in {dim}D; fields: {fields}; conditions: {}", source.name, list(conditions)))
}
