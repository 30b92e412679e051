//! L2 projections, of initial fields and of the values of strong conditions.

use std::ops::Range;
use std::sync::Arc;

use cutform_assembly::{Assembler, DofMap, Integral, Pattern};
use cutform_diagnostic::{Diagnostic, Result};
use cutform_form::{Quantity, Scalar};
use cutform_linear::{
    Csr, CsrView, DirectSolver, MultigridHierarchy, MultigridSpace, Operator, RowBlockSolver, SolveError, Unknown,
};

use crate::dirichlet::Constraints;
use crate::discretisation::Discretisation;
use crate::fault::describe_fault;
use crate::start::Start;
use crate::time_level::TimeLevel;

/// What a linear solver needs to know of each unknown.
pub(crate) fn unknowns_of(dofs: &DofMap) -> Vec<Unknown> {
    let of_component = |group: usize| {
        let space = dofs.space(group);
        (0..space.count()).map(move |function| Unknown { group, place: space.centre(function) })
    };
    (0..dofs.component_count()).flat_map(of_component).collect()
}

/// A linear problem with a constant matrix, on some of the unknowns.
#[derive(Debug)]
pub(crate) struct Projection {
    dofs: Arc<DofMap>,
    assembler: Assembler,
    unknowns: Vec<usize>,
    pattern: Pattern,
    values: Vec<f64>,
    solver: Inverse,
}

/// A mass matrix is nearly inverted by its incomplete factors, so a large one needs no more.
#[derive(Debug)]
enum Inverse {
    Direct(Box<DirectSolver>),
    Iterative(Box<dyn RowBlockSolver>),
}

/// The most unknowns that are factorised in three dimensions.
const LARGEST: usize = 100_000;

impl Projection {
    /// `unknowns` ascend. `idle` has the directions among them that the integrals say nothing about.
    pub fn new(
        dofs: &Arc<DofMap>,
        integrals: Vec<Integral>,
        unknowns: Vec<usize>,
        tied: &[Range<usize>],
        idle: &Constraints,
        level: &TimeLevel,
    ) -> Result<Self> {
        let assembler = Assembler::new(dofs, integrals, tied);
        let whole = assembler.pattern();
        let zero = vec![0.0; dofs.size()];
        let mut all = vec![0.0; whole.columns.len()];
        level.with(&zero, |state| assembler.jacobian(state, &mut all));
        idle.replace_rows(whole, &mut all);

        let mut number = vec![None; dofs.size()];
        unknowns.iter().zip(0..).for_each(|(&unknown, i)| number[unknown] = Some(i));
        let mut pattern = Pattern { starts: vec![0], columns: Vec::new() };
        let mut values = Vec::new();
        for &unknown in &unknowns {
            for (at, column) in whole.row(unknown).filter_map(|at| Some((at, number[whole.columns[at] as usize]?))) {
                pattern.columns.push(column);
                values.push(all[at]);
            }
            pattern.starts.push(values.len());
        }
        let described = unknowns_of(dofs);
        let matrix = CsrView { starts: &pattern.starts, columns: &pattern.columns, values: &values };
        let described = Vec::from_iter(unknowns.iter().map(|&unknown| described[unknown]));
        let solver = if dofs.mesh().grid().dim() == 3 && tied.is_empty() && unknowns.len() > LARGEST {
            let space = MultigridSpace::new(described.iter().map(|unknown| unknown.place).collect(), Csr::default());
            let mut solver = MultigridHierarchy::new(vec![0], vec![vec![space]]).solver(false);
            (0..solver.bands().len()).for_each(|band| solver.take(band, matrix));
            Inverse::Iterative(solver)
        } else {
            Inverse::Direct(DirectSolver::new(matrix, &described).map_err(unsolved)?.into())
        };
        Ok(Self { dofs: dofs.clone(), assembler, unknowns, pattern, values, solver })
    }

    /// Overwrites its unknowns in `x`, which on entry hold a load to add to that of the integrals.
    pub fn apply(&mut self, level: &TimeLevel, x: &mut [f64]) -> Result<()> {
        let zero = vec![0.0; x.len()];
        let mut residual = vec![[0.0; 2]; x.len()];
        level.with(&zero, |state| self.assembler.residual(state, &mut residual));
        let right: Vec<_> = self.unknowns.iter().map(|&unknown| x[unknown] - residual[unknown][0]).collect();
        let matrix = CsrView { starts: &self.pattern.starts, columns: &self.pattern.columns, values: &self.values };
        let solution = match &mut self.solver {
            Inverse::Direct(solver) => solver.solve(matrix, &right, 1e-14),
            Inverse::Iterative(solver) => solver.solve(&|x| matrix.apply(x), &right, 1e-14),
        };
        let solution = solution.map_err(|error| {
            let fault = level.with(&zero, |state| self.assembler.fault(state));
            let dim = self.dofs.mesh().grid().dim();
            fault.map_or_else(|| unsolved(error), |fault| describe_fault(Diagnostic::new, "a given value", &fault, dim))
        })?;
        self.unknowns.iter().zip(solution).for_each(|(&unknown, value)| x[unknown] = value);
        Ok(())
    }
}

fn unsolved(error: SolveError) -> Diagnostic {
    Diagnostic::new(format!("a given value cannot be projected on the splines: {error}"))
        .help("raise `grid.quadrature`")
}

/// The unknowns at the start: each given field projected with a ghost penalty, and zero elsewhere.
///
/// The fields of another run take the place of initial values.
pub(crate) fn initial_values(
    discretisation: &mut Discretisation,
    start: Option<&Start>,
    time: f64,
) -> Result<Vec<f64>> {
    let dofs = discretisation.dofs().clone();
    let mut x = vec![0.0; dofs.size()];
    let mut projected = Vec::new();
    let mut given = discretisation.model.initial.clone();
    for (start, taken) in start.iter().flat_map(|start| start.fields.iter().map(move |taken| (start, taken))) {
        given.retain(|given| given.0 != taken.field);
        let field = &discretisation.model.fields[taken.field];
        if let Some(values) = start.coefficients(taken, &dofs, &field.components) {
            x[dofs.unknowns(&field.components)].copy_from_slice(values);
        } else {
            start.add_load(taken, discretisation, &mut x);
            let entries = vec![Scalar::ZERO; field.components.len()];
            let span = field.span.clone();
            projected.push((
                taken.field,
                Quantity { name: String::new(), shape: Vec::new(), entries, dimension: None, span },
            ));
        }
    }
    for (field, value) in given {
        let model = &discretisation.model;
        let components = model.fields[field].components.clone();
        let constants: Option<Vec<f64>> =
            value.entries.iter().map(|&entry| model.as_constant(entry).filter(|c| c.is_finite())).collect();
        match constants {
            // The splines sum to one.
            Some(constants) => {
                components.zip(constants).for_each(|(c, constant)| x[dofs.unknowns(&(c..c + 1))].fill(constant))
            }
            None => projected.push((field, value)),
        }
    }

    let mut terms = Vec::new();
    let mut unknowns = Vec::new();
    for (field, value) in projected {
        let components = discretisation.model.fields[field].components.clone();
        let spaces = || components.clone().map(|component| dofs.space(component));
        let continuous =
            spaces().flat_map(|space| space.continuities().into_iter().take(dofs.mesh().grid().dim())).min();
        let degree = spaces().map(|space| space.degree()).max().unwrap_or(0);
        // A piecewise constant needs no help in a small cell.
        let orders = (continuous.unwrap_or(0) + 1) as usize..degree + usize::from(degree > 0);
        terms.extend(discretisation.model.projection(field, &value, orders));
        unknowns.extend(dofs.unknowns(&components));
    }
    if !terms.is_empty() {
        unknowns.sort_unstable();
        let integrals = discretisation.integrals(&terms)?;
        let zero = vec![0.0; x.len()];
        let level = TimeLevel::at_rest(time, &zero, discretisation.cell_size);
        Projection::new(&dofs, integrals, unknowns, &[], &Constraints::default(), &level)?.apply(&level, &mut x)?;
    }
    Ok(x)
}
