//! A model on a mesh: compiles its expressions for the measures that their regions stand for.

use std::sync::Arc;

use cutform_assembly::{InstructionSet, Integral, Layout, Sampler};
use cutform_form::{FieldKind, Model, Place, Program, Region, Result, Scalar, Smoothness, Span, Term};
use cutform_space::{Measure, Mesh, Scheme, Space};
use rustc_hash::FxHashMap;

use super::domain::side_named;

pub(crate) struct Discretisation {
    pub model: Model,
    pub layout: Arc<Layout>,
    /// Gauss points along each axis.
    pub points: usize,
    /// The labels that make up each region that is less than the whole wall.
    pub wall_labels: FxHashMap<String, Vec<u32>>,
    smoothness: Vec<Smoothness>,
    measures: FxHashMap<(Region, Scheme), Vec<Arc<Measure>>>,
}

impl Discretisation {
    /// `of_field` has the space of each declared field.
    pub fn new(model: Model, mesh: Mesh, of_field: &[Option<Smoothness>], points: usize, set: InstructionSet) -> Self {
        let (mut spaces, mut space_of): (Vec<Space>, Vec<usize>) = Default::default();
        for (index, field) in model.fields.iter().enumerate() {
            let space_of_field = |other: usize| space_of[model.fields[other].components.start];
            let twin = of_field.get(index).and_then(|own| of_field[..index].iter().position(|other| other == own));
            let space = twin.map_or(spaces.len(), space_of_field);
            if twin.is_none() {
                spaces.push(match (field.kind, of_field.get(index)) {
                    (FieldKind::Gauge(gauged), _) => Space::constants(spaces[space_of_field(gauged)].regions()),
                    (_, Some(Some(space))) => Space::splines(&mesh, space.degree, space.continuity),
                    _ => Space::constants(vec![0; mesh.cell_count()]),
                });
            }
            space_of.extend(field.components.clone().map(|_| space));
        }
        let layout = Arc::new(Layout::new(mesh, spaces, space_of, set));
        let (wall_labels, measures) = Default::default();
        Self { model, smoothness: layout.smoothness(), layout, points, wall_labels, measures }
    }

    /// The same for another model with the same fields.
    pub fn with_model(&self, model: Model) -> Self {
        let (layout, wall_labels, measures) = (self.layout.clone(), self.wall_labels.clone(), self.measures.clone());
        Self { model, smoothness: layout.smoothness(), layout, points: self.points, wall_labels, measures }
    }

    pub fn dim(&self) -> usize {
        self.layout.mesh().grid().dim()
    }

    /// The measures that make up a region, leaving out empty ones. Faces have one for each axis.
    pub fn measures(&mut self, region: &Region, scheme: Scheme) -> Vec<Arc<Measure>> {
        let mesh = self.layout.mesh();
        let build = || match region {
            Region::Domain => vec![mesh.volume(scheme)],
            Region::Boundary(name) => vec![match (side_named(name), self.wall_labels.get(name)) {
                (Some(side), _) => mesh.side(side, scheme),
                (_, Some(labels)) => mesh.wall_part(scheme, |label| labels.contains(&label)),
                _ => mesh.wall(scheme),
            }],
            faces => (0..mesh.grid().dim()).map(|axis| mesh.faces(axis, *faces == Region::Ghost, scheme)).collect(),
        };
        let kept = || build().into_iter().filter(|measure| !measure.patches.is_empty()).map(Arc::new).collect();
        self.measures.entry((region.clone(), scheme)).or_insert_with(kept).clone()
    }

    /// One integral for each measure that has a term.
    pub fn integrals(&mut self, terms: &[Term]) -> Result<Vec<Integral>> {
        self.integrals_over(terms, |this, region| this.measures(region, Scheme::Gauss(this.points)))
    }

    /// The same, with `measures` saying what each region stands for.
    pub fn integrals_over(
        &mut self,
        terms: &[Term],
        measures: impl Fn(&mut Self, &Region) -> Vec<Arc<Measure>>,
    ) -> Result<Vec<Integral>> {
        let (mut integrals, mut rest): (Vec<_>, Vec<_>) =
            (Vec::new(), terms.iter().filter(|term| term.integrand != Scalar::ZERO).collect());
        while let Some(region) = rest.first().map(|term| term.region.clone()) {
            let here: Vec<_> = rest.extract_if(.., |term| term.region == region).collect();
            for measure in measures(self, &region) {
                let kernel = self.model.kernel(&here, place(&self.smoothness, &measure))?;
                integrals.extend((!kernel.rows.is_empty()).then_some(Integral { kernel, measure }));
            }
        }
        Ok(integrals)
    }

    /// Compiles expressions for points inside cells.
    pub fn program(&mut self, values: &[Scalar], span: &Span) -> Result<Arc<Program>> {
        self.model.program(values, span, place(&self.smoothness, &Measure::default())).map(Arc::new)
    }

    pub fn sampler(&mut self, values: &[Scalar], span: &Span, measure: &Arc<Measure>) -> Result<Sampler> {
        let program = self.model.program(values, span, place(&self.smoothness, measure))?;
        Ok(Sampler::new(&self.layout, Arc::new(program), measure))
    }
}

fn place<'a>(spaces: &'a [Smoothness], measure: &Measure) -> Place<'a> {
    Place { spaces, normal: measure.normal, across: measure.across }
}
