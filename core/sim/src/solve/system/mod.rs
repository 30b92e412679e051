//! The discrete equations, with the strong conditions and gauges in them.

mod balance;
mod banded;
mod gauges;

use std::ops::Range;
use std::sync::Arc;

use cutform_assembly::{Assembler, Fault, Integral, Layout};
use cutform_form::{Diagnostic, Field, FieldKind, Result};
use cutform_linear::{Buffer, Matrix, SolveError, Unknown};

pub(super) use self::balance::LooseField;
use self::gauges::Gauge;
use super::bands::{Bands, on_patches};
use super::constraints::{Constraints, StrongConditions};
use super::projection::Projection;
use super::{Moment, partition};
use crate::checkpoint::Linearisation;
use crate::problem::Discretisation;
use crate::stopwatch::Stopwatch;
use crate::team::Team;

/// The equations at some state.
#[derive(Clone, Debug)]
pub(super) struct Residual {
    pub values: Vec<f64>,
    /// The sum of the sizes of what was added into each.
    pub sizes: Vec<f64>,
}

impl Residual {
    pub fn is_finite(&self) -> bool {
        self.sizes.iter().all(|size| size.is_finite())
    }
}

/// What a system needs to know of a discretisation.
pub(super) struct FieldSpaces {
    pub layout: Arc<Layout>,
    fields: Vec<Field>,
    facet: f64,
}

impl FieldSpaces {
    pub fn of(discretisation: &Discretisation) -> Self {
        let Discretisation { layout, model, facet, .. } = discretisation;
        Self { layout: layout.clone(), fields: model.fields.clone(), facet: *facet }
    }
}

/// The residual of a problem, and its Jacobian.
#[derive(Debug)]
pub struct System {
    pub(super) layout: Arc<Layout>,
    pub(super) fields: Vec<Field>,
    pub(super) is_linear: bool,
    pub(super) team: Team,
    /// In a distributed run, the rank of each unknown.
    pub(super) owners: Vec<u32>,
    /// On the cells of this rank.
    assembler: Assembler,
    values: Buffer<f64>,
    /// What takes the place of `values` if the Jacobian is not held whole, and Σⱼ |aᵢⱼ xⱼ| where it was assembled.
    bands: Option<Bands>,
    sizes: Vec<f64>,
    /// Where `values` were assembled, once they have been.
    pub(super) point: Option<Arc<Linearisation>>,
    /// The terms on the cells of this rank, and the size of the wall's flat pieces.
    integrals: Vec<Integral>,
    facet: f64,
    /// The strong conditions, and the same with the `idle` multipliers of the gauges held at zero.
    strong: Constraints,
    constraints: Constraints,
    prescribed: Option<Projection>,
    gauges: Vec<Gauge>,
    idle: Vec<usize>,
    /// The gauges whose data have been found not to balance, and the warnings that nobody has taken yet.
    unbalanced: Vec<usize>,
    pub(super) warnings: Vec<Diagnostic>,
    pub(super) stopwatch: Stopwatch,
    /// The number of residuals and of Jacobians assembled.
    pub(super) counts: [usize; 2],
}

pub(super) fn too_large(error: SolveError) -> Diagnostic {
    Diagnostic::new(error.to_string()).help("raise `grid.h`, or lower `grid.degree`")
}

pub(super) fn unknowns_of(layout: &Layout) -> Vec<Unknown> {
    let of_component = |group: usize| {
        let space = layout.space(group);
        (0..space.count()).map(move |function| Unknown { group, place: space.centre(function) })
    };
    (0..layout.component_count()).flat_map(of_component).collect()
}

impl System {
    pub(super) fn new(
        FieldSpaces { layout, fields, facet }: &FieldSpaces,
        (integrals, strong): (Vec<Integral>, StrongConditions),
        (is_whole, team): (bool, &Team),
        start: &Moment,
    ) -> Result<Self> {
        let StrongConditions { constraints, fields: mut tied, projection } = strong;
        let prescribed = (!tied.is_empty())
            .then(|| {
                Projection::new(layout, projection, (constraints.unknowns(), &tied), &constraints.complement(), start)
            })
            .transpose()?;
        tied.extend(
            fields
                .iter()
                .filter(|field| matches!(field.kind, FieldKind::Gauge(_)))
                .map(|field| field.components.clone()),
        );
        let is_linear = integrals.iter().all(|integral| integral.kernel.is_linear);
        let (mut owners, mut own) = (Vec::new(), None);
        if team.0.is_some() {
            let cells = partition::of_cells(layout, &integrals, team.count());
            owners = partition::of_unknowns(layout, &cells, team.count());
            own = Some(on_patches(&integrals, |patch| {
                cells[layout.mesh().owner(patch.cell as usize)] as usize == team.rank()
            }));
        }
        let on_rank = own.clone().unwrap_or_else(|| integrals.clone());
        let (assembler, bands) = match own.or_else(|| (!is_whole).then(|| integrals.clone())) {
            Some(own) => (Assembler::matrix_free(layout, own), Some(Bands { integrals, tied, kept: Vec::new() })),
            None => (Assembler::new(layout, integrals, &tied), None),
        };
        let mut system = Self {
            layout: layout.clone(),
            fields: fields.to_vec(),
            is_linear,
            values: Buffer::new(assembler.pattern().columns.len()).map_err(too_large)?,
            team: team.clone(),
            owners,
            assembler,
            bands,
            sizes: Vec::new(),
            point: None,
            integrals: on_rank,
            facet: *facet,
            strong: constraints.clone(),
            constraints,
            prescribed,
            gauges: Vec::new(),
            idle: Vec::new(),
            unbalanced: Vec::new(),
            warnings: Vec::new(),
            stopwatch: Stopwatch::default(),
            counts: [0; 2],
        };
        system.gauges = system.find_gauges();
        Ok(system)
    }

    /// Counts the work of `earlier` as its own.
    pub(super) fn succeed(&mut self, earlier: &mut Self) {
        (self.stopwatch, self.counts) = (std::mem::take(&mut earlier.stopwatch), earlier.counts);
        self.unbalanced = std::mem::take(&mut earlier.unbalanced);
        self.warnings = std::mem::take(&mut earlier.warnings);
    }

    /// The Jacobian as last assembled. It has no entries unless the solver is the direct one.
    pub fn matrix(&self) -> Matrix<'_> {
        let pattern = self.assembler.pattern();
        Matrix { starts: &pattern.starts, columns: &pattern.columns, values: &self.values }
    }

    /// See [`Assembler::jacobian_operations`].
    pub fn jacobian_operations(&self) -> usize {
        self.assembler.jacobian_operations()
    }

    /// What a linear solver needs to know of each unknown.
    pub fn unknowns(&self) -> Vec<Unknown> {
        unknowns_of(&self.layout)
    }

    /// The name and the unknowns of each declared field.
    pub fn declared(&self) -> impl Iterator<Item = (&str, Range<usize>)> {
        let declared = self.fields.iter().filter(|field| !matches!(field.kind, FieldKind::Gauge(_)));
        declared.map(|field| (field.name.as_str(), self.layout.unknowns(&field.components)))
    }

    /// Removes from a change of the unknowns what the strong conditions forbid.
    pub fn restrict(&self, change: &mut [f64]) {
        self.constraints.impose(change, None);
    }

    /// Gives `x` the values that the strong conditions prescribe.
    pub(super) fn prescribe(&mut self, moment: &Moment, x: &mut [f64]) -> Result<()> {
        if let Some(projection) = &mut self.prescribed {
            let mut values = vec![0.0; x.len()];
            self.stopwatch.time("assembly", || projection.apply(moment, &mut values))?;
            self.constraints.impose(x, Some(&values));
        }
        Ok(())
    }

    pub(super) fn residual(&mut self, moment: &Moment, x: &[f64]) -> Residual {
        self.counts[0] += 1;
        let start = std::time::Instant::now();
        let residual = self.evaluate(moment, x);
        self.stopwatch.add("assembly", start.elapsed());
        residual
    }

    fn evaluate(&self, moment: &Moment, x: &[f64]) -> Residual {
        let mut entries = vec![[0.0; 2]; x.len()];
        moment.with(x, |state| self.assembler.residual(state, &mut entries));
        self.team.sum(entries.as_flattened_mut());
        let (mut values, sizes): (Vec<_>, _) = entries.into_iter().map(<(f64, f64)>::from).unzip();
        self.restrict(&mut values);
        Residual { values, sizes }
    }

    /// Assembles the Jacobian, unless it cannot have changed, and says whether it did.
    pub(super) fn linearise(&mut self, moment: &Moment, x: &[f64]) -> bool {
        self.settle_new_gauges(moment, x);
        let has_same_step = self.point.as_ref().is_some_and(|point| point.rates == moment.rates);
        if has_same_step && !self.assembler.varies() {
            return false;
        }
        let assemble = if has_same_step { Assembler::refresh_jacobian } else { Assembler::jacobian };
        self.note(moment, x);
        self.stopwatch.time("assembly", || {
            moment.with(x, |state| assemble(&self.assembler, state, &mut self.values));
            self.constraints.replace_rows(self.assembler.pattern(), &mut self.values);
        });
        true
    }

    fn note(&mut self, moment: &Moment, x: &[f64]) {
        let values = [x, moment.past[0], moment.past[1]].map(<[f64]>::to_vec);
        self.point = Some(Arc::new(Linearisation { times: moment.times, rates: moment.rates, values }));
        self.counts[1] += 1;
    }

    /// A seeded example of the rounding in the residual near `x`.
    pub(super) fn rounding(&self, x: &[f64], residual: Option<&Residual>) -> Vec<f64> {
        let (mut signs, products) = (fastrand::Rng::with_seed(0), self.matrix().times_with_sizes(x));
        let beside = |i: usize| self.sizes.get(i).unwrap_or(&0.0) + residual.map_or(0.0, |residual| residual.sizes[i]);
        let sizes = products.iter().enumerate().map(|(i, [_, size])| size + beside(i));
        let mut rounding: Vec<_> =
            sizes.map(|size| size * if signs.bool() { f64::EPSILON } else { -f64::EPSILON }).collect();
        self.restrict(&mut rounding);
        rounding
    }

    /// The first point at which a coefficient of the residual, or else of the Jacobian, is not finite.
    pub(super) fn fault(&self, moment: &Moment, x: &[f64]) -> Option<Box<Fault>> {
        let whole = self.bands.as_ref().map(|bands| Assembler::matrix_free(&self.layout, bands.integrals.clone()));
        moment.with(x, |state| whole.as_ref().unwrap_or(&self.assembler).fault(state)).map(Box::new)
    }
}
