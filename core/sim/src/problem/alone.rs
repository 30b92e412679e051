//! A form compiled without a case: with cubic splines in two dimensions or, failing that, in three.

use std::sync::Arc;

use cutform_form::{
    Compiler, FieldKind, Kernel, Library, Model, Place, Region, Result, Settings, Smoothness, Source, Term,
};
use cutform_space::Grid;

use super::{domain, plugins};
use crate::Catalogue;

const SPLINES: Smoothness = Smoothness { degree: 3, continuity: 2 };

pub(crate) struct Alone {
    pub dim: usize,
    /// Each condition stands on every boundary.
    pub model: Model,
    /// The names of the conditions, and the same with their options.
    conditions: Vec<String>,
    pub signatures: Vec<String>,
}

impl Alone {
    pub fn new(source: &Arc<Source>, catalogue: Catalogue) -> Result<Self> {
        let mut library = Library::default();
        library.add(source.clone(), &|name| catalogue.form(name))?;
        Self::in_dimension(&library, 2).or_else(|error| Self::in_dimension(&library, 3).map_err(|_| error))
    }

    fn in_dimension(library: &Library, dim: usize) -> Result<Self> {
        let settings = Settings { dim, history: 1, boundaries: domain::boundary_names(dim), has_case: false };
        let mut compiler = Compiler::new(library, settings)?;
        plugins::declare_functions([].iter(), dim, &mut compiler)?;
        compiler.set_degree(SPLINES.degree);
        compiler.set_cell_size(1.0);
        compiler.set_axes(&Grid::new(&[0.0], &[1.0], &[1]).axes());
        let conditions = compiler.conditions().map(String::from).collect();
        let mut alone = Self { dim, model: compiler.finish()?.0, conditions, signatures: library.conditions() };

        let mut terms = alone.model.terms.clone();
        terms.dedup_by_key(|term| (term.integrand, term.region.name().is_some()));
        terms.iter().try_for_each(|term| alone.kernel(&[term]).map(drop))?;
        Ok(alone)
    }

    /// The kernel of terms on one region; on faces, for those across the first axis.
    pub fn kernel(&mut self, terms: &[&Term]) -> Result<Kernel> {
        let spaces = vec![SPLINES; self.model.fields.last().map_or(0, |last| last.components.end)];
        let across = matches!(terms[0].region, Region::Skeleton | Region::Ghost).then_some(0);
        self.model.kernel(terms, Place { spaces: &spaces, normal: across.map(|_| [1.0, 0.0, 0.0]), across })
    }
}

/// Checks a form without a case, with cubic splines in two dimensions or, failing that, in three.
///
/// Gives one line on what it declares.
pub fn check_form(source: &Arc<Source>, catalogue: Catalogue) -> Result<String> {
    let Alone { dim, model, conditions, .. } = Alone::new(source, catalogue)?;
    let list = |names: Vec<String>| if names.is_empty() { "none".to_owned() } else { names.join(", ") };
    let fields = model.fields.into_iter().filter(|field| !matches!(field.kind, FieldKind::Gauge(_)));
    let fields = list(fields.map(|field| field.name).collect());
    Ok(format!("{}: sound in {dim}D; fields: {fields}; conditions: {}", source.name, list(conditions)))
}
