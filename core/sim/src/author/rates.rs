//! Errors against an exact solution on ever finer grids, and the rates at which they fall.

use cutform_assembly::InstructionSet;
use cutform_form::{Diagnostic, FieldKind};

use super::chart::{Panel, Scale};
use crate::problem::Statement;
use crate::solve::Moment;
use crate::{Case, Error, Problem, Simulation};

const NORMS: [&str; 2] = ["L2", "H1"];

/// How far a rate may fall short. Upwinding costs half an order, and cuts differ from grid to grid.
const SLACK: f64 = 0.6;

/// A relative error below this may be rounding, or the tolerance of Newton's method.
const FLOOR: f64 = 1e-9;

pub(super) struct Refinement {
    case: Case,
    /// Those of `grid.h` on the first grid.
    sizes: Vec<f64>,
    /// The name of each field, and the orders expected of it.
    fields: Vec<(String, [usize; 2])>,
    levels: Vec<Level>,
}

struct Level {
    h: f64,
    unknowns: usize,
    /// For each field, the norms of its error, and those of its exact solution.
    norms: Vec<[[f64; 2]; 2]>,
}

impl Refinement {
    /// `None` if the case has no exact solution. A parameter `exact` serves as that of a single field.
    pub fn new(case: &Case) -> Result<Option<Self>, Error> {
        let Statement { model, grid, .. } = Statement::new(case)?;
        let declared = Vec::from_iter(model.fields.iter().filter(|field| !matches!(field.kind, FieldKind::Gauge(_))));
        if model.exact.is_empty() {
            return match declared[..] {
                [only] if model.parameters.iter().any(|parameter| parameter.name == "exact") => {
                    Self::new(&case.with(&[format!("exact.{}=exact", only.name)])?)
                }
                _ => Ok(None),
            };
        }
        if let Some(field) = (0..declared.len()).find(|&field| model.exact.iter().all(|exact| exact.0 != field)) {
            let error = Diagnostic::new(format!("the field `{}` has no exact solution", declared[field].name));
            return Err(error.at(&model.exact[0].1.span).help("give every field one under `exact`").into());
        }
        let orders =
            |field: usize| grid.spaces[field].map_or([1, 0], |space| model.expected_orders(field, space.degree));
        let fields = model.exact.iter().map(|exact| (declared[exact.0].name.clone(), orders(exact.0))).collect();
        let mut case = case.with(&["start=None"])?;
        case.is_manufactured = true;
        Ok(Some(Self { case, sizes: grid.sizes, fields, levels: Vec::new() }))
    }

    /// The case with the sources of its exact solution.
    pub fn case(&self) -> &Case {
        &self.case
    }

    /// Solves on the next grid, whose cells are half the size. Gives a line on that grid.
    pub fn refine(&mut self) -> Result<String, Error> {
        let sizes = self.sizes.iter().map(|size| format!("{:e}", size / f64::from(1 << self.levels.len())));
        let case = self.case.with(&[format!("grid.h=[{}]", Vec::from_iter(sizes).join(", "))])?;
        let mut problem = Problem::new(&case, InstructionSet::best())?;
        let (description, unknowns) = (problem.describe(), problem.unknowns());
        let mut simulation = Simulation::of(&mut problem, None)?;
        while !simulation.is_finished() {
            simulation
                .advance()
                .map_err(|error| error.map(|message| message.note(format!("this is on {description}"))))?;
        }
        let (Problem { discretisation, reports, .. }, x) = (&problem, simulation.values());
        let reductions = &reports.reduce(discretisation, &simulation.now(), x);
        let moment = Moment { reductions, ..simulation.now() };
        let squares =
            reports.evaluate(discretisation, &moment, x, (&mut Vec::new(), &mut Vec::new())).map_err(Error::Failure)?;
        let norms = squares.as_chunks().0.iter().map(|&[a, b, c, d]| [[a, b].map(f64::sqrt), [c, d].map(f64::sqrt)]);
        self.levels.push(Level {
            h: discretisation.layout.mesh().grid().cell_size(),
            unknowns,
            norms: norms.collect(),
        });
        Ok(description)
    }

    fn error(&self, level: usize, field: usize, norm: usize) -> f64 {
        self.levels[level].norms[field][0][norm]
    }

    /// The rate from the grid before.
    fn rate(&self, level: usize, field: usize, norm: usize) -> Option<f64> {
        let before = level.checked_sub(1)?;
        let ratio = self.error(before, field, norm) / self.error(level, field, norm);
        Some(ratio.ln() / (self.levels[before].h / self.levels[level].h).ln()).filter(|rate| rate.is_finite())
    }

    /// A header, and a row for each field and grid. `number` shows an error.
    pub fn rows(&self, number: fn(f64) -> String) -> Vec<Vec<String>> {
        let header = ["field", "h", "unknowns", "L2_error", "L2_rate", "H1_error", "H1_rate"];
        let mut rows = vec![header.map(String::from).to_vec()];
        for (field, (name, _)) in self.fields.iter().enumerate() {
            for (level, Level { h, unknowns, .. }) in self.levels.iter().enumerate() {
                let rate = |norm| self.rate(level, field, norm).map_or(String::new(), |rate| format!("{rate:.2}"));
                let errors = (0..2).flat_map(|norm| [number(self.error(level, field, norm)), rate(norm)]);
                rows.push([name.clone(), number(*h), unknowns.to_string()].into_iter().chain(errors).collect());
            }
        }
        rows
    }

    /// For each field: what is wrong with its rates between the last two grids, or else what is right.
    pub fn verdicts(&self) -> Vec<Result<String, String>> {
        let last = self.levels.len() - 1;
        // A field that is zero has no size of its own. If all others are exact, its error is rounding too.
        let is_exact = |[error, size]: &[[f64; 2]; 2]| error[0] <= FLOOR * size[0];
        let norms = &self.levels[last].norms;
        let are_others_exact = norms.iter().any(is_exact) && norms.iter().all(|own| is_exact(own) || own[1][0] == 0.0);
        let verdict = |(field, (name, orders)): (usize, &(String, [usize; 2]))| {
            if is_exact(&norms[field]) || are_others_exact {
                return Ok(format!("`{name}` is exact to nine digits"));
            }
            let rates = [0, 1].map(|norm| self.rate(last, field, norm));
            let is_slow =
                |norm: usize| orders[norm] > 0 && rates[norm].is_none_or(|rate| rate < orders[norm] as f64 - SLACK);
            let found = |norm: usize| {
                let rate = rates[norm].map_or("no order".into(), |rate| format!("order {rate:.2}"));
                format!("{rate} in {} ({} expected)", NORMS[norm], orders[norm])
            };
            let text = format!("`{name}` converges at {} and {}", found(0), found(1));
            if is_slow(0) || is_slow(1) { Err(text) } else { Ok(text) }
        };
        self.fields.iter().enumerate().map(verdict).collect()
    }

    pub fn panels(&self) -> Vec<Panel> {
        let last = self.levels.len() - 1;
        let panel = |(field, (name, orders)): (usize, &(String, [usize; 2]))| {
            let line = |norm: usize| {
                let rate = self.rate(last, field, norm).map_or("no rate".into(), |rate| format!("rate {rate:.2}"));
                let points = (0..=last).map(|level| [self.levels[level].h, self.error(level, field, norm)]);
                (format!("{}: {rate}, expected {}", NORMS[norm], orders[norm]), points.collect())
            };
            let scales = [Scale::Logarithmic, Scale::Logarithmic];
            Panel { title: format!("error of {name}"), across: "h".into(), scales, lines: vec![line(0), line(1)] }
        };
        self.fields.iter().enumerate().take(12).map(panel).collect()
    }
}
