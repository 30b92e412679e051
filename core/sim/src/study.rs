//! A simulation that a program steps and questions. It writes no files.

use cutform_assembly::InstructionSet;
use cutform_form::{Diagnostic, Source};
use rustc_hash::FxHashMap;

use crate::problem::{Discretisation, Statement};
use crate::record::{Reports, is_stopped};
use crate::solve::Moment;
use crate::{Case, Error, Problem, Progress, Simulation};

/// A case being solved.
pub struct Study {
    case: Case,
    simulation: Simulation,
    discretisation: Discretisation,
    reports: Reports,
    warnings: Vec<Diagnostic>,
    /// The expressions asked for so far.
    compiled: FxHashMap<String, (Discretisation, Reports)>,
}

/// A program that asks for ever new expressions starts afresh after so many.
const MOST_COMPILED: usize = 64;

impl Study {
    /// Checks, cuts and compiles a case, and projects its initial fields.
    pub fn new(case: &Case) -> Result<Self, Error> {
        let mut problem = Problem::new(case, InstructionSet::best())?;
        let (simulation, compiled) = (Simulation::of(&mut problem, None)?, FxHashMap::default());
        let Problem { discretisation, reports, warnings, .. } = problem;
        Ok(Self { case: case.clone(), simulation, discretisation, reports, warnings, compiled })
    }

    /// Takes the next step, or solves a steady problem. Gives `None` at the end, or once the case's `stop` holds.
    pub fn step(&mut self) -> Result<Option<Progress>, Error> {
        let is_stopped = self.discretisation.model.stop.is_some() && {
            let reductions =
                &self.reports.reduce(&self.discretisation, &self.simulation.now(), self.simulation.values());
            is_stopped(&self.discretisation.model, &Moment { reductions, ..self.simulation.now() })
        };
        let progress = (!self.simulation.is_finished() && !is_stopped).then(|| self.simulation.advance()).transpose();
        self.warnings.extend(self.simulation.take_warnings());
        self.reports.follow(&mut self.discretisation, &self.simulation)?;
        progress
    }

    /// Takes all remaining steps.
    pub fn solve(&mut self) -> Result<&mut Self, Error> {
        while self.step()?.is_some() {}
        Ok(self)
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.simulation.time()
    }

    /// What was found doubtful in the case, as by `cutform check`, and by the solver since.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The present value, in SI, of a scalar that a report could be: `mean(u[0])`, or the name of a report.
    pub fn evaluate(&mut self, expression: &str) -> Result<f64, Error> {
        match self.evaluate_entries(expression)?[..] {
            [value] => Ok(value),
            ref entries => Err(Diagnostic::new(format!("`{expression}` has {} entries", entries.len()))
                .help("take one, as in `a[0]`, or call `evaluate_entries`")
                .into()),
        }
    }

    /// The same for a vector or matrix, with the last index running fastest.
    pub fn evaluate_entries(&mut self, expression: &str) -> Result<Vec<f64>, Error> {
        if !self.compiled.contains_key(expression) {
            let case = self.case.asking(&Source::new("the expression", expression).all())?;
            let mut model = Statement::new(&case)?.model;
            model.reports.drain(..model.reports.len() - 1);
            (model.warnings, model.drawn, model.stop) = Default::default();
            let mut discretisation = self.discretisation.with_model(model);
            let reports = Reports::new(&mut discretisation)?;
            if self.compiled.len() == MOST_COMPILED {
                self.compiled.clear();
            }
            self.compiled.insert(expression.to_owned(), (discretisation, reports));
        }
        if let Some((discretisation, reports)) = self.compiled.get_mut(expression) {
            reports.follow(discretisation, &self.simulation)?;
        }
        let ((discretisation, reports), x) = (&self.compiled[expression], self.simulation.values());
        let reductions = &reports.reduce(discretisation, &self.simulation.now(), x);
        let moment = Moment { reductions, ..self.simulation.now() };
        reports.evaluate(discretisation, &moment, x, (&mut Vec::new(), &mut Vec::new())).map_err(Error::Failure)
    }
}
