//! The compiled terms and conditions of a problem, on one grid.

use std::sync::Arc;

use cutform_assembly::{DofMap, Integral};
use cutform_diagnostic::Result;
use cutform_form::{Field, FieldKind};

use crate::dirichlet::Dirichlet;
use crate::discretisation::{Discretisation, Facets};
use crate::memo::{Fingerprint, fingerprint};

/// All that a [`System`](super::System) is made of.
pub(crate) struct Equations {
    pub(super) dofs: Arc<DofMap>,
    pub(super) fields: Vec<Field>,
    pub(super) facet: Facets,
    pub(super) integrals: Vec<Integral>,
    pub(super) dirichlet: Dirichlet,
    /// Of the spaces, and of those with the terms.
    pub(super) spaces_fingerprint: Fingerprint,
    pub(super) fingerprint: Fingerprint,
    /// Without the multipliers of gauges.
    pub free_unknowns: usize,
}

impl Equations {
    pub fn new(discretisation: &mut Discretisation) -> Result<Self> {
        let terms = discretisation.model.terms.clone();
        let integrals = discretisation.integrals(&terms)?;
        let dirichlet = Dirichlet::new(discretisation)?;
        let Discretisation { model, facet, .. } = &*discretisation;
        let dofs = discretisation.dofs().clone();
        let declared = model.fields.iter().filter(|field| !matches!(field.kind, FieldKind::Gauge(_)));
        let unknowns: usize = declared.map(|field| dofs.unknowns(&field.components).len()).sum();
        let regions = Vec::from_iter(terms.iter().map(|term| &term.region));
        let integrands = model.fingerprint(&Vec::from_iter(terms.iter().map(|term| term.integrand)));
        Ok(Self {
            fingerprint: fingerprint((discretisation.fingerprint, regions, integrands, &dirichlet.fields)),
            spaces_fingerprint: discretisation.fingerprint,
            free_unknowns: unknowns - dirichlet.count(),
            dofs,
            fields: model.fields.clone(),
            facet: *facet,
            integrals,
            dirichlet,
        })
    }

    pub fn dofs(&self) -> &DofMap {
        &self.dofs
    }
}
