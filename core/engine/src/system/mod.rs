//! The discrete equations, with the Dirichlet conditions and gauges in them.

mod balance;
mod equations;
mod gauges;
mod matrix_free;
mod null_space;
mod partition;
mod row_blocks;

use std::ops::Range;
use std::sync::Arc;

use cutform_assembly::{Assembler, DofMap, Fault, Integral};
use cutform_diagnostic::{Diagnostic, ErrorKind, Result};
use cutform_form::{Field, FieldKind};
use cutform_linear::{Buffer, CsrView, Operator, SolveError, Unknown};
use cutform_solve::Residual;

pub(crate) use self::balance::LooseField;
pub(crate) use self::equations::Equations;
use self::gauges::Gauge;
use self::row_blocks::{RowBlocks, on_patches};
use crate::comm::Comm;
use crate::dirichlet::{Constraints, Dirichlet};
use crate::discretisation::Facets;
use crate::memo::{Fingerprint, Memo};
use crate::projection::{Projection, unknowns_of};
use crate::stopwatch::Stopwatch;
use crate::time_level::TimeLevel;

/// Where a Jacobian was assembled.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub times: [f64; 3],
    pub rates: [f64; 2],
    /// The unknowns, and their values one and two steps before.
    pub values: [Vec<f64>; 3],
}

impl Point {
    pub fn level(&self, dofs: &DofMap) -> TimeLevel<'_> {
        let [_, last, before] = &self.values;
        let cell_size = dofs.mesh().grid().cell_size();
        TimeLevel { times: self.times, rates: self.rates, past: [last, before], cell_size, reductions: &[] }
    }
}

/// The residual r(x) of a problem on one grid, and its Jacobian.
///
/// The unknowns x go field by field, and end with the multipliers of gauges. Where a Dirichlet condition holds, it
/// takes the place of the equation.
#[derive(Debug)]
pub struct System {
    pub(super) dofs: Arc<DofMap>,
    pub(super) fields: Vec<Field>,
    pub(super) is_linear: bool,
    pub(super) comm: Comm,
    /// In a distributed run, the rank of each unknown.
    pub(super) owners: Vec<u32>,
    /// On the cells of this rank.
    assembler: Arc<Assembler>,
    values: Buffer<f64>,
    /// What takes the place of `values` if the Jacobian is not held whole, and Σⱼ |aᵢⱼ xⱼ| where it was assembled.
    row_blocks: Option<RowBlocks>,
    sizes: Vec<f64>,
    /// Where `values` were assembled, once they have been.
    pub(super) point: Option<Arc<Point>>,
    /// The terms on the cells of this rank, and the pieces of the wall.
    integrals: Vec<Integral>,
    facet: Facets,
    /// The Dirichlet conditions, and the same with the `idle` multipliers of the gauges held at zero.
    dirichlet: Constraints,
    constraints: Constraints,
    prescribed: Option<Projection>,
    gauges: Vec<Gauge>,
    idle: Vec<usize>,
    /// The gauges whose data have been found not to balance, and the warnings that nobody has taken yet.
    unbalanced: Vec<usize>,
    pub(super) warnings: Vec<Diagnostic>,
    pub(super) stopwatch: Stopwatch,
    /// How many have been assembled.
    pub(super) residuals: usize,
    pub(super) jacobians: usize,
    /// Of its spaces, and of those with its terms.
    pub(super) spaces_fingerprint: Fingerprint,
    fingerprint: Fingerprint,
}

pub(super) fn too_large(error: SolveError) -> Diagnostic {
    Diagnostic::new(error.to_string()).of_kind(ErrorKind::Memory).help("raise `grid.h`, or lower `grid.degree`")
}

impl System {
    /// Unless the Jacobian `is_stored` whole in one process, it is assembled in blocks of rows.
    pub(super) fn new(
        equations: Equations,
        is_stored: bool,
        comm: &Comm,
        start: &TimeLevel,
        kept: &Memo<Arc<Assembler>>,
    ) -> Result<Self> {
        let Equations { dofs, fields, facet, integrals, dirichlet, spaces_fingerprint, fingerprint, .. } = equations;
        let Dirichlet { constraints, fields: mut tied, projection } = dirichlet;
        let project =
            || Projection::new(&dofs, projection, constraints.unknowns(), &tied, &constraints.complement(), start);
        let prescribed = (!tied.is_empty()).then(project).transpose()?;
        let gauges = fields.iter().filter(|field| matches!(field.kind, FieldKind::Gauge(_)));
        tied.extend(gauges.map(|field| field.components.clone()));

        let (owners, on_rank) = if comm.ranks.is_some() {
            let cells = partition::of_cells(&dofs, &integrals, comm.count());
            let on_rank =
                on_patches(&integrals, |patch| cells[dofs.mesh().owner(patch.cell as usize)] as usize == comm.rank());
            (partition::of_unknowns(&dofs, &cells, comm.count()), on_rank)
        } else {
            (Vec::new(), integrals.clone())
        };
        let is_stored = is_stored && comm.ranks.is_none();
        let assembler = kept.get_or((fingerprint, is_stored, comm.count()), || {
            Arc::new(match is_stored {
                true => Assembler::new(&dofs, on_rank.clone(), &tied),
                false => Assembler::matrix_free(&dofs, on_rank.clone()),
            })
        });
        let mut system = Self {
            dofs,
            fields,
            is_linear: integrals.iter().all(|integral| integral.kernel.is_linear),
            values: Buffer::new(assembler.pattern().columns.len()).map_err(too_large)?,
            comm: comm.clone(),
            owners,
            assembler,
            row_blocks: (!is_stored).then(|| RowBlocks { integrals, tied, kept: Vec::new() }),
            sizes: Vec::new(),
            point: None,
            integrals: on_rank,
            facet,
            dirichlet: constraints.clone(),
            constraints,
            prescribed,
            gauges: Vec::new(),
            idle: Vec::new(),
            unbalanced: Vec::new(),
            warnings: Vec::new(),
            stopwatch: Stopwatch::default(),
            residuals: 0,
            jacobians: 0,
            spaces_fingerprint,
            fingerprint,
        };
        system.gauges = system.find_gauges();
        Ok(system)
    }

    /// Takes over the counts and the warnings of the system on an earlier grid.
    pub(super) fn succeed(&mut self, earlier: &mut Self) {
        self.stopwatch = std::mem::take(&mut earlier.stopwatch);
        self.residuals = earlier.residuals;
        self.jacobians = earlier.jacobians;
        self.unbalanced = std::mem::take(&mut earlier.unbalanced);
        self.warnings = std::mem::take(&mut earlier.warnings);
    }

    /// After a live parameter has changed: any entry of the Jacobian may differ, and so may its null space.
    pub(super) fn forget_jacobian(&mut self) {
        self.point = None;
        self.gauges.iter_mut().for_each(Gauge::forget);
    }

    /// The Jacobian as last assembled. It has no entries unless the solver is the direct one.
    pub fn matrix(&self) -> CsrView<'_> {
        let pattern = self.assembler.pattern();
        CsrView { starts: &pattern.starts, columns: &pattern.columns, values: &self.values }
    }

    /// See [`Assembler::jacobian_operations`].
    pub fn jacobian_operations(&self) -> usize {
        self.assembler.jacobian_operations()
    }

    /// What a linear solver needs to know of each unknown.
    pub fn unknowns(&self) -> Vec<Unknown> {
        unknowns_of(&self.dofs)
    }

    /// The name and the unknowns of each declared field.
    pub fn declared(&self) -> impl Iterator<Item = (&str, Range<usize>)> {
        let declared = self.fields.iter().filter(|field| !matches!(field.kind, FieldKind::Gauge(_)));
        declared.map(|field| (field.name.as_str(), self.dofs.unknowns(&field.components)))
    }

    /// The number of unknowns before the multipliers.
    pub(super) fn declared_unknowns(&self) -> usize {
        self.declared().last().map_or(0, |(_, rows)| rows.end)
    }

    /// Removes from a change of the unknowns what the Dirichlet conditions forbid.
    pub fn restrict(&self, change: &mut [f64]) {
        self.constraints.impose(change, None);
    }

    /// Gives `x` the values that the Dirichlet conditions prescribe.
    pub(super) fn prescribe(&mut self, level: &TimeLevel, x: &mut [f64]) -> Result<()> {
        if let Some(projection) = &mut self.prescribed {
            let mut values = vec![0.0; x.len()];
            self.stopwatch.time("assembly", || projection.apply(level, &mut values))?;
            self.constraints.impose(x, Some(&values));
        }
        Ok(())
    }

    pub(super) fn residual(&mut self, level: &TimeLevel, x: &[f64]) -> Residual {
        self.residuals += 1;
        let start = std::time::Instant::now();
        let residual = self.evaluate(level, x);
        self.stopwatch.add("assembly", start.elapsed());
        residual
    }

    fn evaluate(&self, level: &TimeLevel, x: &[f64]) -> Residual {
        let mut entries = vec![[0.0; 2]; x.len()];
        level.with(x, |state| self.assembler.residual(state, &mut entries));
        self.comm.sum(entries.as_flattened_mut());
        let (mut values, sizes): (Vec<_>, _) = entries.into_iter().map(<(f64, f64)>::from).unzip();
        self.restrict(&mut values);
        Residual { values, sizes }
    }

    /// Assembles the Jacobian, unless it cannot have changed, and says whether it did.
    pub(super) fn linearise(&mut self, level: &TimeLevel, x: &[f64]) -> bool {
        self.settle_new_gauges(level, x);
        let has_same_step = self.point.as_ref().is_some_and(|point| point.rates == level.rates);
        if has_same_step && !self.assembler.varies() {
            return false;
        }
        let assemble = if has_same_step { Assembler::refresh_jacobian } else { Assembler::jacobian };
        self.note_point(level, x);
        self.stopwatch.time("assembly", || {
            level.with(x, |state| assemble(&self.assembler, state, &mut self.values));
            self.constraints.replace_rows(self.assembler.pattern(), &mut self.values);
        });
        true
    }

    fn note_point(&mut self, level: &TimeLevel, x: &[f64]) {
        let values = [x, level.past[0], level.past[1]].map(<[f64]>::to_vec);
        self.point = Some(Arc::new(Point { times: level.times, rates: level.rates, values }));
        self.jacobians += 1;
    }

    /// A seeded example of the rounding in the residual near `x`.
    pub(super) fn rounding(&self, x: &[f64], residual: Option<&Residual>) -> Vec<f64> {
        let mut signs = fastrand::Rng::with_seed(0);
        let products = self.matrix().apply_with_magnitudes(x).expect("the matrix is stored");
        let beside = |i: usize| self.sizes.get(i).unwrap_or(&0.0) + residual.map_or(0.0, |residual| residual.sizes[i]);
        let sizes = products.iter().enumerate().map(|(i, [_, size])| size + beside(i));
        let mut rounding: Vec<_> =
            sizes.map(|size| size * if signs.bool() { f64::EPSILON } else { -f64::EPSILON }).collect();
        self.restrict(&mut rounding);
        rounding
    }

    /// The first point at which a coefficient of the residual, or else of the Jacobian, is not finite.
    pub(super) fn fault(&self, level: &TimeLevel, x: &[f64]) -> Option<Box<Fault>> {
        let whole =
            self.row_blocks.as_ref().map(|row_blocks| Assembler::matrix_free(&self.dofs, row_blocks.integrals.clone()));
        level.with(x, |state| whole.as_ref().unwrap_or(&self.assembler).fault(state)).map(Box::new)
    }
}
