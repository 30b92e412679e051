//! L2 projections, of initial fields and of the values of strong conditions.

use std::ops::Range;
use std::sync::Arc;

use cutform_assembly::{Assembler, Integral, Layout, Pattern};
use cutform_form::{Diagnostic, Result};
use cutform_linear::{Matrix, SolveError, Solver};

use super::constraints::Constraints;
use super::system::unknowns_of;
use super::{Moment, describe_fault};
use crate::problem::Discretisation;

/// A linear problem with a constant matrix, on some of the unknowns.
#[derive(Debug)]
pub(super) struct Projection {
    layout: Arc<Layout>,
    assembler: Assembler,
    unknowns: Vec<usize>,
    pattern: Pattern,
    values: Vec<f64>,
    solver: Solver,
}

impl Projection {
    /// `unknowns` ascend. `idle` has the directions among them that the integrals say nothing about.
    pub fn new(
        layout: &Arc<Layout>,
        integrals: Vec<Integral>,
        (unknowns, tied): (Vec<usize>, &[Range<usize>]),
        idle: &Constraints,
        moment: &Moment,
    ) -> Result<Self> {
        let assembler = Assembler::new(layout, integrals, tied);
        let (whole, zero) = (assembler.pattern(), vec![0.0; layout.size()]);
        let mut all = vec![0.0; whole.columns.len()];
        moment.with(&zero, |state| assembler.jacobian(state, &mut all));
        idle.replace_rows(whole, &mut all);

        let mut number = vec![None; layout.size()];
        unknowns.iter().zip(0..).for_each(|(&unknown, i)| number[unknown] = Some(i));
        let (mut pattern, mut values) = (Pattern { starts: vec![0], columns: Vec::new() }, Vec::new());
        for &unknown in &unknowns {
            for (at, column) in whole.row(unknown).filter_map(|at| Some((at, number[whole.columns[at] as usize]?))) {
                pattern.columns.push(column);
                values.push(all[at]);
            }
            pattern.starts.push(values.len());
        }
        let described = unknowns_of(layout);
        let matrix = Matrix { starts: &pattern.starts, columns: &pattern.columns, values: &values };
        let solver = Solver::new(matrix, &unknowns.iter().map(|&unknown| described[unknown]).collect::<Vec<_>>())
            .map_err(unsolved)?;
        Ok(Self { layout: layout.clone(), assembler, unknowns, pattern, values, solver })
    }

    /// Overwrites its unknowns in `x`.
    pub fn apply(&mut self, moment: &Moment, x: &mut [f64]) -> Result<()> {
        let (zero, mut residual) = (vec![0.0; x.len()], vec![[0.0; 2]; x.len()]);
        moment.with(&zero, |state| self.assembler.residual(state, &mut residual));
        let right: Vec<_> = self.unknowns.iter().map(|&unknown| -residual[unknown][0]).collect();
        let matrix = Matrix { starts: &self.pattern.starts, columns: &self.pattern.columns, values: &self.values };
        let solution = self.solver.solve(matrix, &right, 1e-14).map_err(|error| {
            let fault = moment.with(&zero, |state| self.assembler.fault(state));
            let dim = self.layout.mesh().grid().dim();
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

/// The unknowns at the start: each initial value projected with a ghost penalty, and zero elsewhere.
pub(super) fn initial_values(discretisation: &mut Discretisation) -> Result<Vec<f64>> {
    let layout = discretisation.layout.clone();
    let (mut x, mut terms, mut unknowns) = (vec![0.0; layout.size()], Vec::new(), Vec::new());
    for (field, value) in discretisation.model.initial.clone() {
        let (model, components) = (&discretisation.model, discretisation.model.fields[field].components.clone());
        let constants: Option<Vec<f64>> =
            value.entries.iter().map(|&entry| model.as_constant(entry).filter(|c| c.is_finite())).collect();
        match constants {
            // The splines sum to one.
            Some(constants) => {
                components.zip(constants).for_each(|(c, constant)| x[layout.unknowns(&(c..c + 1))].fill(constant))
            }
            None => {
                let space = layout.space(components.start);
                terms.extend(discretisation.model.projection(
                    field,
                    &value,
                    space.continuity() + 1..space.degree() + 1,
                ));
                unknowns.extend(layout.unknowns(&components));
            }
        }
    }
    if !terms.is_empty() {
        unknowns.sort_unstable();
        let (integrals, zero) = (discretisation.integrals(&terms)?, x.clone());
        let moment = Moment {
            times: [0.0; 3],
            rates: [0.0; 2],
            past: [&zero; 2],
            cell_size: layout.mesh().grid().cell_size(),
            reductions: &[],
        };
        Projection::new(&layout, integrals, (unknowns, &[]), &Constraints::default(), &moment)?
            .apply(&moment, &mut x)?;
    }
    Ok(x)
}
