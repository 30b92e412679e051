//! A model on a mesh: compiles its expressions for the measures that their regions stand for.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use cutform_assembly::{InstructionSet, Integral, Layout, Sampler};
use cutform_form::{FieldKind, Kernel, Model, Place, Program, Region, Result, Scalar, Smoothness, Span, Term};
use cutform_space::{Measure, Mesh, Scheme, Space};
use rustc_hash::FxHashMap;

use super::GridSettings;
use super::domain::side_named;
use crate::solve::StrongConditions;

/// The labels that make up each region that is less than the whole wall.
pub(crate) type WallLabels = FxHashMap<String, Vec<u32>>;

/// Expressions, with all that their code depends on in a measure.
type Key = (Vec<Scalar>, Option<[u64; 3]>, Option<usize>);

pub(crate) struct Discretisation {
    pub model: Model,
    pub layout: Arc<Layout>,
    /// Gauss points along each axis.
    pub points: usize,
    /// What `h` is outside integrals.
    pub cell_size: f64,
    /// The size of the wall's flat pieces; 0 if it is curved, or if there is none.
    pub facet: f64,
    pub wall_labels: WallLabels,
    /// The space of each declared field.
    of_field: Vec<Option<Smoothness>>,
    smoothness: Vec<Smoothness>,
    measures: FxHashMap<(Region, Scheme), Vec<Arc<Measure>>>,
    /// What has been compiled. It serves on any grid.
    kernels: FxHashMap<Key, Kernel>,
    programs: FxHashMap<Key, Arc<Program>>,
}

fn layout_on(mesh: Mesh, model: &Model, of_field: &[Option<Smoothness>], set: InstructionSet) -> Arc<Layout> {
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
    Arc::new(Layout::new(mesh, spaces, space_of, set))
}

/// The measures that make up a region. Faces have one for each axis.
pub(crate) fn measures_on(mesh: &Mesh, labels: &WallLabels, region: &Region, scheme: Scheme) -> Vec<Measure> {
    match region {
        Region::Domain => vec![mesh.volume(scheme)],
        Region::Boundary(name) => vec![match (side_named(name), labels.get(name)) {
            (Some(side), _) => mesh.side(side, scheme),
            (_, Some(labels)) => mesh.wall_part(scheme, |label| labels.contains(&label)),
            _ => mesh.wall(scheme),
        }],
        faces => (0..mesh.grid().dim()).map(|axis| mesh.faces(axis, *faces == Region::Ghost, scheme)).collect(),
    }
}

impl Discretisation {
    pub fn new(model: Model, mesh: Mesh, grid: &GridSettings, wall_labels: WallLabels, set: InstructionSet) -> Self {
        let is_faceted = mesh.has_wall() && (mesh.grid().dim() == 3 || !grid.is_curved);
        let facet = if is_faceted { mesh.leaf_size() } else { 0.0 };
        let (layout, (measures, kernels, programs)) = (layout_on(mesh, &model, &grid.spaces, set), Default::default());
        Self {
            model,
            smoothness: layout.smoothness(),
            layout,
            points: grid.points,
            cell_size: grid.finest(),
            facet,
            wall_labels,
            of_field: grid.spaces.clone(),
            measures,
            kernels,
            programs,
        }
    }

    /// The same for another model with the same fields.
    pub fn with_model(&self, model: Model) -> Self {
        let (layout, wall_labels, measures) = (self.layout.clone(), self.wall_labels.clone(), self.measures.clone());
        let (of_field, smoothness, (kernels, programs)) =
            (self.of_field.clone(), layout.smoothness(), Default::default());
        Self { model, smoothness, layout, wall_labels, of_field, measures, kernels, programs, ..*self }
    }

    /// Goes on with another refinement of its mesh.
    pub fn move_to(&mut self, mesh: Mesh) {
        self.layout = layout_on(mesh, &self.model, &self.of_field, self.layout.instruction_set());
        self.measures.clear();
    }

    /// Goes on with the mesh of `other`, and says whether that is new.
    pub fn follow(&mut self, other: &Self) -> bool {
        let is_new = !Arc::ptr_eq(&self.layout, &other.layout);
        if is_new {
            (self.layout, self.measures) = (other.layout.clone(), other.measures.clone());
        }
        is_new
    }

    /// The terms of the residual, and the strong conditions.
    pub fn equations(&mut self) -> Result<(Vec<Integral>, StrongConditions)> {
        Ok((self.integrals(&self.model.terms.clone())?, StrongConditions::new(self)?))
    }

    /// The number of free unknowns, without the multipliers of gauges.
    pub fn unknowns(&self, strong: &StrongConditions) -> usize {
        let declared = self.model.fields.iter().filter(|field| !matches!(field.kind, FieldKind::Gauge(_)));
        declared.map(|field| self.layout.unknowns(&field.components).len()).sum::<usize>() - strong.count()
    }

    pub fn dim(&self) -> usize {
        self.layout.mesh().grid().dim()
    }

    /// The measures that make up a region, leaving out empty ones.
    pub fn measures(&mut self, region: &Region, scheme: Scheme) -> Vec<Arc<Measure>> {
        // The rules of three-dimensional cuts are costly, so those of the equations serve for all integrals.
        let is_other = matches!(scheme, Scheme::Gauss(points) if points > self.points) && self.dim() == 3;
        let own = if is_other { self.measures(region, Scheme::Gauss(self.points)) } else { Vec::new() };
        let build = || match (region, &own[..]) {
            (Region::Domain, [volume]) => vec![self.layout.mesh().with_whole_cells(volume, scheme)],
            _ => measures_on(self.layout.mesh(), &self.wall_labels, region, scheme),
        };
        if is_other && region.name().is_some_and(|name| side_named(name).is_none()) {
            return own;
        }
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
                let kernel = match self.kernels.entry(key(here.iter().map(|term| term.integrand).collect(), &measure)) {
                    Entry::Occupied(known) => known.get().clone(),
                    Entry::Vacant(new) => {
                        new.insert(self.model.kernel(&here, place(&self.smoothness, &measure))?).clone()
                    }
                };
                integrals.extend((!kernel.rows.is_empty()).then_some(Integral { kernel, measure }));
            }
        }
        Ok(integrals)
    }

    /// Compiles expressions for points inside cells.
    pub fn program(&mut self, values: &[Scalar], span: &Span) -> Result<Arc<Program>> {
        self.program_on(values, span, &Measure::default())
    }

    fn program_on(&mut self, values: &[Scalar], span: &Span, measure: &Measure) -> Result<Arc<Program>> {
        Ok(match self.programs.entry(key(values.to_vec(), measure)) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => {
                new.insert(self.model.program(values, span, place(&self.smoothness, measure))?.into()).clone()
            }
        })
    }

    pub fn sampler(&mut self, values: &[Scalar], span: &Span, measure: &Arc<Measure>) -> Result<Sampler> {
        let program = self.program_on(values, span, measure)?;
        Ok(Sampler::new(&self.layout, program, measure))
    }
}

fn key(values: Vec<Scalar>, measure: &Measure) -> Key {
    (values, measure.normal.map(|normal| normal.map(f64::to_bits)), measure.across)
}

fn place<'a>(spaces: &'a [Smoothness], measure: &Measure) -> Place<'a> {
    Place { spaces, normal: measure.normal, across: measure.across }
}
