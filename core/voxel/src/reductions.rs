//! The integrals, extremes and point values in a model's reports.

use cutform_assembly::{InstructionSet, Interpreter};
use cutform_form::{Binary, Model, Program, Reduction, ReductionKind, Region, Result, Scalar, Site, Span, Symbol};
use cutform_space::Side;
use rayon::prelude::*;

use crate::lattice::beyond;
use crate::laws::{Boundary, Laws, Operand, unsuitable};
use crate::sample::{Sample, Solution};

/// Rows of voxels in one parallel task. Being fixed, this fixes the order of every sum.
const TASK: usize = 32;

/// One pass over the samples of a region, which gives one or more reductions.
#[derive(Debug)]
struct Pass {
    reductions: Vec<usize>,
    kind: ReductionKind,
    /// `None` for the domain.
    boundary: Option<Boundary>,
    program: Program,
}

/// Some reductions of a model, compiled for the voxels.
#[derive(Debug)]
pub struct Reductions {
    /// Each needs only the results of those before it.
    passes: Vec<Pass>,
}

impl Laws {
    /// Compiles pointwise expressions for a [`Solution`].
    pub fn program(&self, model: &mut Model, values: &[Scalar], span: &Span) -> Result<Program> {
        let program = model.program_at(values, span, Site::new(&self.spaces, None, None))?;
        let is_too_high = |symbol: &Symbol| matches!(*symbol, Symbol::Jet(jet) if Operand::of(jet).is_none());
        if program.inputs().iter().any(is_too_high) {
            return Err(unsuitable("a second derivative", span));
        }
        Ok(program)
    }
}

impl Reductions {
    /// `groups` has the reductions of each pass, in an order in which they can be evaluated.
    pub fn new(
        model: &mut Model,
        laws: &Laws,
        groups: Vec<Vec<usize>>,
        boundary: &dyn Fn(&str) -> Boundary,
    ) -> Result<Self> {
        let pass = |reductions: Vec<usize>| {
            let Reduction { kind, span, .. } = model.reductions[reductions[0]].clone();
            let boundary = match &kind {
                ReductionKind::Integral(region) | ReductionKind::Minimum(region) | ReductionKind::Maximum(region) => {
                    match region {
                        Region::Domain => None,
                        Region::Boundary(name) => Some(boundary(name)),
                        _ => return Err(unsuitable("a report on the faces between cells", &span)),
                    }
                }
                ReductionKind::At(_) if kind != ReductionKind::INITIAL => None,
                _ => return Err(unsuitable("`isolated`, `initially`, or a search along a line", &span)),
            };
            let operands = Vec::from_iter(reductions.iter().map(|&index| model.reductions[index].operand));
            Ok(Pass { program: laws.program(model, &operands, &span)?, reductions, kind, boundary })
        };
        Ok(Self { passes: groups.into_iter().map(pass).collect::<Result<_>>()? })
    }

    /// The value of each reduction of the model; NaN if it is not among these. `uniform` gives the other symbols that
    /// are the same at every point.
    pub fn evaluate(&self, model: &Model, solution: &Solution, uniform: &dyn Fn(Symbol) -> f64) -> Vec<f64> {
        let mut results = vec![f64::NAN; model.reductions.len()];
        for pass in &self.passes {
            let bind =
                |symbol| if let Symbol::Reduction(index) = symbol { results[index as usize] } else { uniform(symbol) };
            let values = match &pass.kind {
                ReductionKind::At(point) => {
                    let mut coordinates = model.evaluate(point, bind).into_iter();
                    solution
                        .at_points(&pass.program, &bind, &[[(); 3].map(|()| coordinates.next().unwrap_or(0.0))])
                        .concat()
                }
                _ => pass.over_region(solution, &Interpreter::new(&pass.program, bind, InstructionSet::best())),
            };
            pass.reductions.iter().zip(values).for_each(|(&index, value)| results[index] = value);
        }
        results
    }
}

impl Pass {
    /// Adds the samples in a row of voxels, and their weights.
    fn collect(&self, solution: &Solution, row: usize, samples: &mut Vec<Sample>, weights: &mut Vec<f64>) {
        let domain = &solution.scheme.domain;
        let volume = domain.lattice.volume();
        let mut add = |sample, weight| {
            samples.push(sample);
            weights.push(weight);
        };
        for at in domain.cells.row(row) {
            match self.boundary {
                None => add(Sample::Voxel(at), volume),
                Some(Boundary::Side(side)) if domain.cells.get(beyond(at, side)).is_none() => {
                    add(Sample::Side(at, side), volume / domain.lattice.edges[side.axis]);
                }
                Some(Boundary::Side(_)) => {}
                Some(Boundary::Wall) => {
                    for side in
                        Side::all(domain.lattice.dim).filter(|&side| domain.cells.get(beyond(at, side)) == Some(false))
                    {
                        let piece = domain.wall(at, side);
                        add(Sample::Wall(at, side, piece), piece.area * volume / domain.lattice.edges[side.axis]);
                    }
                }
            }
        }
    }

    fn over_region(&self, solution: &Solution, interpreter: &Interpreter) -> Vec<f64> {
        let op = match self.kind {
            ReductionKind::Minimum(_) => Binary::Min,
            ReductionKind::Maximum(_) => Binary::Max,
            _ => Binary::Add,
        };
        let rows = solution.scheme.domain.cells.row_count();
        let of_task = |first: usize| {
            let mut samples = Vec::new();
            let mut weights = Vec::new();
            (first..rows.min(first + TASK)).for_each(|row| self.collect(solution, row, &mut samples, &mut weights));
            let reduced = |values: Vec<f64>| {
                let weighted = values
                    .into_iter()
                    .zip(&weights)
                    .map(|(value, weight)| if op == Binary::Add { weight * value } else { value });
                weighted.reduce(|a, b| op.apply(a, b))
            };
            Vec::from_iter(solution.evaluate(interpreter, &samples).into_iter().map(reduced))
        };
        let tasks: Vec<_> = (0..rows).into_par_iter().step_by(TASK).map(of_task).collect();
        let of_nothing = if op == Binary::Add { 0.0 } else { f64::NAN };
        let reduced = |output: usize| tasks.iter().filter_map(|task| task[output]).reduce(|a, b| op.apply(a, b));
        (0..self.reductions.len()).map(|output| reduced(output).unwrap_or(of_nothing)).collect()
    }
}
