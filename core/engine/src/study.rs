//! A simulation that a program steps, changes and questions. It writes no files.

use std::collections::hash_map::Entry;
use std::fmt::Display;

use cutform_case::{Case, keys};
use cutform_diagnostic::{Diagnostic, Source};
use cutform_form::Model;
use rustc_hash::FxHashMap;

use crate::analysis::{Progress, Simulation};
use crate::discretisation::Discretisation;
use crate::error::Error;
use crate::persist::refinement_of;
use crate::problem::Problem;
use crate::reports::{Reports, Solution};
use crate::stages::{Setup, Stages};

/// A program that asks for ever new expressions starts afresh after so many.
const MOST_QUERIES: usize = 64;

/// A case being solved.
///
/// It keeps the [stages](Stages) of its set-up, so [`Self::set`] and [`Self::restart`] redo only what has changed.
pub struct Study {
    case: Case,
    setup: Setup,
    simulation: Simulation,
    warnings: Vec<Diagnostic>,
    /// The expressions asked for so far.
    queries: FxHashMap<String, Query>,
}

/// An expression, compiled for the grid that the simulation had when it was last asked for.
struct Query {
    discretisation: Discretisation,
    reports: Reports,
}

impl Query {
    fn new(model: Model, simulation: &Simulation) -> Result<Self, Diagnostic> {
        let mut discretisation = simulation.discretisation().with_model(model);
        Ok(Self { reports: Reports::new(&mut discretisation)?, discretisation })
    }
}

impl Study {
    /// Checks, cuts and compiles a case, and projects its initial fields.
    pub fn new(case: &Case) -> Result<Self, Error> {
        Self::with(case.clone(), Setup::with(Stages::keeping()))
    }

    fn with(case: Case, setup: Setup) -> Result<Self, Error> {
        let problem = Problem::with(&case, &setup)?;
        let simulation = Simulation::of(problem.discrete, None)?;
        Ok(Self { case, setup, simulation, warnings: problem.warnings, queries: FxHashMap::default() })
    }

    /// Changes a parameter or a dotted path, as `--set` does. A bare number is in SI.
    ///
    /// The fields stay as they are: a steady problem is next solved from them, and one in time goes on from them. If the
    /// change moves the shape or alters the grid, a steady problem starts from its initial fields, and one in time is
    /// refused once it has taken a step. After an error, nothing has changed.
    pub fn set(&mut self, key: &str, value: impl Display) -> Result<&mut Self, Error> {
        let mut case = self.case.clone();
        if let Some(parameter) = case.apply(&format!("{key}={value}"))? {
            self.setup.stages.keep_live(&parameter);
        }
        match self.changed_to(case) {
            Ok(study) => *self = study,
            Err(error) => {
                // Lowering the new case has given the live parameters its values.
                self.setup.parse(&self.case)?;
                return Err(error);
            }
        }
        Ok(self)
    }

    fn changed_to(&self, case: Case) -> Result<Self, Error> {
        if self.simulation.steps() == 0 && !self.simulation.is_finished() && self.simulation.iterations() == 0 {
            return Self::with(case, self.setup.clone());
        }
        let mut problem = Problem::without_start(&case, &self.setup)?;
        let mut snapshot = self.simulation.snapshot();
        let refinement = snapshot.hierarchy.as_ref().map(|hierarchy| refinement_of(&hierarchy.current));
        let fits = problem.discretisation().root_fingerprint == self.simulation.discretisation().root_fingerprint
            && crate::resume::admits_refinement(&problem, refinement.as_ref())
            && case.root()?.has(keys::TIME) == snapshot.pace.is_some();
        if !fits && self.simulation.steps() > 0 {
            let cause = "this changes the grid, the shape or the kind of analysis, so the steps cannot go on";
            return Err(Diagnostic::new(cause).help("call `restart` first").into());
        } else if !fits {
            return Self::with(case, self.setup.clone());
        }
        if problem.discretisation().fingerprint != self.simulation.discretisation().fingerprint {
            refinement.into_iter().try_for_each(|refinement| problem.discrete.regrid(refinement))?;
        }
        snapshot.factors = None;
        let mut simulation = Simulation::of(problem.discrete, Some(snapshot))?;
        simulation.note_jump();
        Ok(Self {
            case,
            setup: self.setup.clone(),
            simulation,
            warnings: problem.warnings,
            queries: FxHashMap::default(),
        })
    }

    /// Goes back to the initial fields and the first time, with the changes that have been made.
    pub fn restart(&mut self) -> Result<&mut Self, Error> {
        *self = Self::with(self.case.clone(), self.setup.clone())?;
        Ok(self)
    }

    /// Takes the next step, or solves a steady problem. Gives `None` at the end, or once the case's `stop` holds.
    pub fn step(&mut self) -> Result<Option<Progress>, Error> {
        let has_stop = self.simulation.discretisation().model.stop.is_some();
        if self.simulation.is_finished() || has_stop && self.simulation.solution()?.is_stopped() {
            return Ok(None);
        }
        let progress = self.simulation.advance();
        self.warnings.extend(self.simulation.take_warnings());
        progress.map(Some)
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

    /// What was found doubtful in the case, as by `cutform check`, and by the solver since the last change.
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
        if self.queries.len() == MOST_QUERIES {
            self.queries.clear();
        }
        let query = match self.queries.entry(expression.to_owned()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let mut model =
                    self.setup.parse(&self.case.asking(&Source::new("the expression", expression).all())?)?.model;
                model.reports.drain(..model.reports.len() - 1);
                model.warnings.clear();
                model.drawn.clear();
                model.stop = None;
                new.insert(Query::new(model, &self.simulation)?)
            }
        };
        if query.discretisation.fingerprint != self.simulation.discretisation().fingerprint {
            *query = Query::new(query.discretisation.model.clone(), &self.simulation)?;
        }
        let Query { discretisation, reports } = query;
        let solution =
            Solution { discretisation, reports, level: self.simulation.now(), values: self.simulation.values() };
        Ok(solution.measure(&mut Vec::new()).map_err(Error::Failure)?.reports)
    }
}
