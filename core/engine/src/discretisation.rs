//! A model on a mesh: its DOF map, the quadrature of each region, and the code for its expressions.

use std::sync::{Arc, Mutex};

use cutform_assembly::{DofMap, InstructionSet, Integral, Sampler};
use cutform_diagnostic::{Result, Span};
use cutform_form::{FieldKind, Kernel, Model, Program, Region, Regularity, Scalar, Site, Term};
use cutform_space::{Measure, Mesh, Refinement, Scheme, Space};
use rustc_hash::FxHashMap;

use crate::domain::Domain;
use crate::memo::{Fingerprint, Memo, fingerprint, lock};
use crate::parse::{FieldSpaces, GridSettings, WallLabels};
use crate::sides::side_named;

/// A cache of code starts afresh at so many entries, as when a sweep varies a folded parameter.
const MOST_CACHED: usize = 512;

/// Compiled expressions by their fingerprint. They serve on any grid, and for any model that has them.
#[derive(Clone, Default)]
pub(crate) struct CodeCache {
    kernels: Arc<Mutex<FxHashMap<Fingerprint, Kernel>>>,
    programs: Arc<Mutex<FxHashMap<Fingerprint, Arc<Program>>>>,
}

fn cached<T: Clone>(
    cache: &Mutex<FxHashMap<Fingerprint, T>>,
    key: Fingerprint,
    compile: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let mut cache = lock(cache);
    if let Some(code) = cache.get(&key) {
        return Ok(code.clone());
    } else if cache.len() == MOST_CACHED {
        cache.clear();
    }
    let code = compile()?;
    cache.insert(key, code.clone());
    Ok(code)
}

type Quadratures = FxHashMap<(Region, Scheme), Vec<Arc<Measure>>>;

/// The spaces of the fields on one mesh, with the quadratures that have been asked of it. Clones share them.
#[derive(Clone)]
pub(crate) struct FunctionSpaces {
    dofs: Arc<DofMap>,
    quadratures: Arc<Mutex<Quadratures>>,
}

/// The splines of a component; without any, the space of a global number.
pub(crate) fn space_on(mesh: &Mesh, splines: Option<Regularity>) -> Space {
    match splines {
        Some(splines) => Space::tensor_product(mesh, splines.degrees, splines.continuities),
        None => Space::constants(vec![0; mesh.cell_count()]),
    }
}

impl FunctionSpaces {
    fn new(mesh: Arc<Mesh>, model: &Model, of_field: &FieldSpaces, set: InstructionSet) -> Self {
        let mut spaces: Vec<Space> = Vec::new();
        let mut space_of: Vec<usize> = Vec::new();
        // Components with the same splines share a space, and so do all global numbers.
        let mut known = FxHashMap::<Option<Regularity>, usize>::default();
        for (index, field) in model.fields.iter().enumerate() {
            if let FieldKind::Gauge(gauged) = field.kind {
                space_of.extend(field.components.clone().map(|_| spaces.len()));
                spaces.push(Space::constants(spaces[space_of[model.fields[gauged].components.start]].regions()));
                continue;
            }
            for wanted in (0..field.components.len()).map(|component| of_field[index].get(component).copied()) {
                space_of.push(*known.entry(wanted).or_insert_with(|| {
                    spaces.push(space_on(&mesh, wanted));
                    spaces.len() - 1
                }));
            }
        }
        Self { dofs: Arc::new(DofMap::new(mesh, spaces, space_of, set)), quadratures: Arc::default() }
    }
}

/// A lowered model on a cut mesh. It turns terms into integrals, and expressions into samplers.
#[derive(Clone)]
pub struct Discretisation {
    pub(crate) model: Model,
    spaces: FunctionSpaces,
    code: CodeCache,
    /// Gauss points along each axis.
    pub(crate) points: usize,
    /// What `h` is outside integrals.
    pub(crate) cell_size: f64,
    pub(crate) facet: Facets,
    pub(crate) wall_labels: WallLabels,
    of_field: FieldSpaces,
    regularities: Vec<Regularity>,
    /// Of all that `spaces` depend on: without the refinement, and with it.
    pub(crate) root_fingerprint: Fingerprint,
    pub(crate) fingerprint: Fingerprint,
}

/// The pieces of which the wall is made.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Facets {
    /// 0 if the wall counts as exact, or if there is none.
    size: f64,
    is_curved: bool,
}

impl Facets {
    /// A bound on the error of the normal, on a round wall of this radius.
    pub fn tilt(self, radius: f64) -> f64 {
        let share = self.size / radius;
        if self.is_curved { 0.1 * share.powi(3) } else { share }
    }
}

/// What a discretisation is made of, besides its model.
pub(crate) struct Ingredients<'a> {
    pub domain: &'a Domain,
    pub refinement: Option<&'a Refinement>,
    pub grid: &'a GridSettings,
    pub wall_labels: WallLabels,
    pub instruction_set: InstructionSet,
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

fn refined_fingerprint(root: Fingerprint, refinement: Option<&Refinement>) -> Fingerprint {
    fingerprint((root, refinement.map(|refinement| Vec::from_iter(refinement.cells()))))
}

impl Discretisation {
    pub(crate) fn new(model: Model, ingredients: Ingredients, kept: &Memo<FunctionSpaces>, code: CodeCache) -> Self {
        let Ingredients { domain, refinement, grid, wall_labels, instruction_set } = ingredients;
        let fields = Vec::from_iter(model.fields.iter().map(|field| (&field.name, &field.components, field.kind)));
        let choices = format!("{fields:?} {:?} {instruction_set:?}", grid.spaces);
        let root_fingerprint = fingerprint((domain.fingerprint, choices, grid.points, &wall_labels));
        let fingerprint = refined_fingerprint(root_fingerprint, refinement);
        let spaces = kept.get_or(fingerprint, || {
            let mesh = refinement.map_or_else(|| domain.mesh.clone(), |splits| Arc::new(domain.mesh.refined(splits)));
            FunctionSpaces::new(mesh, &model, &grid.spaces, instruction_set)
        });
        let mesh = spaces.dofs.mesh();
        let is_exact = !mesh.has_wall() || mesh.grid().dim() == 2 && grid.is_curved();
        Self {
            model,
            code,
            points: grid.points,
            cell_size: grid.finest(),
            facet: Facets { size: if is_exact { 0.0 } else { mesh.leaf_size() }, is_curved: grid.is_curved() },
            wall_labels,
            of_field: grid.spaces.clone(),
            regularities: spaces.dofs.regularities(),
            spaces,
            root_fingerprint,
            fingerprint,
        }
    }

    /// The same for another model with the same fields.
    pub(crate) fn with_model(&self, model: Model) -> Self {
        Self { model, ..self.clone() }
    }

    /// Goes on with another refinement of its `root` mesh.
    pub(crate) fn move_to(&mut self, root: &Arc<Mesh>, refinement: &Refinement) {
        let mesh = Arc::new(root.refined(refinement));
        self.spaces = FunctionSpaces::new(mesh, &self.model, &self.of_field, self.dofs().instruction_set());
        self.fingerprint = refined_fingerprint(self.root_fingerprint, Some(refinement));
    }

    /// Its model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Its DOF map.
    pub fn dofs(&self) -> &Arc<DofMap> {
        &self.spaces.dofs
    }

    /// Its mesh.
    pub fn mesh(&self) -> &Mesh {
        self.dofs().mesh()
    }

    /// The number of space dimensions.
    pub fn dim(&self) -> usize {
        self.mesh().grid().dim()
    }

    /// For each declared field, the splines of its components. A global number has none.
    pub fn field_spaces(&self) -> &[Vec<Regularity>] {
        &self.of_field
    }

    /// The quadrature of the equations.
    pub fn scheme(&self) -> Scheme {
        Scheme::Gauss(self.points)
    }

    /// The measures that make up a region, leaving out empty ones.
    pub fn measures(&self, region: &Region, scheme: Scheme) -> Vec<Arc<Measure>> {
        let key = (region.clone(), scheme);
        if let Some(known) = lock(&self.spaces.quadratures).get(&key) {
            return known.clone();
        }
        // The rules of three-dimensional cuts are costly, so those of the equations serve for all integrals.
        let is_finer = matches!(scheme, Scheme::Gauss(points) if points > self.points) && self.dim() == 3;
        let of_equations = if is_finer { self.measures(region, self.scheme()) } else { Vec::new() };
        let measures = match (region, &of_equations[..]) {
            (Region::Boundary(name), _) if is_finer && side_named(name).is_none() => return of_equations,
            (Region::Domain, [volume]) => vec![self.mesh().with_whole_cells(volume, scheme)],
            // A flux between discontinuous splines passes only the part of a face that is inside.
            (Region::Skeleton, _) if self.regularities.iter().any(|space| space.continuities.contains(&-1)) => {
                (0..self.dim()).map(|axis| self.mesh().inner_faces(axis, scheme)).collect()
            }
            _ => measures_on(self.mesh(), &self.wall_labels, region, scheme),
        };
        let measures = Vec::from_iter(measures.into_iter().filter(|measure| !measure.patches.is_empty()).map(Arc::new));
        lock(&self.spaces.quadratures).insert(key, measures.clone());
        measures
    }

    /// One integral for each measure that has a term.
    pub fn integrals(&mut self, terms: &[Term]) -> Result<Vec<Integral>> {
        self.integrals_over(terms, |this, region| this.measures(region, this.scheme()))
    }

    /// The same, with `measures` saying what each region stands for.
    pub(crate) fn integrals_over(
        &mut self,
        terms: &[Term],
        measures: impl Fn(&Self, &Region) -> Vec<Arc<Measure>>,
    ) -> Result<Vec<Integral>> {
        let mut integrals = Vec::new();
        let mut rest = Vec::from_iter(terms.iter().filter(|term| term.integrand != Scalar::ZERO));
        while let Some(region) = rest.first().map(|term| term.region.clone()) {
            let here = Vec::from_iter(rest.extract_if(.., |term| term.region == region));
            let integrands = self.model.fingerprint(&Vec::from_iter(here.iter().map(|term| term.integrand)));
            for measure in measures(self, &region) {
                let place = site(&self.regularities, &measure);
                let kernel = cached(&self.code.kernels, key(integrands, place), || self.model.kernel_at(&here, place))?;
                integrals.extend((!kernel.rows.is_empty()).then_some(Integral { kernel, measure }));
            }
        }
        Ok(integrals)
    }

    /// Compiles expressions for points inside cells.
    pub(crate) fn program(&mut self, values: &[Scalar], span: &Span) -> Result<Arc<Program>> {
        self.program_on(values, span, &Measure::default())
    }

    fn program_on(&mut self, values: &[Scalar], span: &Span, measure: &Measure) -> Result<Arc<Program>> {
        let place = site(&self.regularities, measure);
        let key = key(self.model.fingerprint(values), place);
        cached(&self.code.programs, key, || self.model.program_at(values, span, place).map(Arc::new))
    }

    pub(crate) fn sampler(&mut self, values: &[Scalar], span: &Span, measure: &Arc<Measure>) -> Result<Sampler> {
        let program = self.program_on(values, span, measure)?;
        Ok(Sampler::new(self.dofs(), program, measure))
    }
}

fn key(expressions: Fingerprint, place: Site) -> Fingerprint {
    fingerprint((expressions, format!("{place:?}")))
}

fn site<'a>(spaces: &'a [Regularity], measure: &Measure) -> Site<'a> {
    Site::new(spaces, measure.normal, measure.across)
}
