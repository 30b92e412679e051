//! Errors against an exact solution on ever finer grids, and the rates at which they fall.

use cutform_case::{Case, Node};
use cutform_diagnostic::{Diagnostic, Source};
use cutform_engine::{Error, Problem, Setup, Simulation, Sources};
use cutform_form::FieldKind;

use crate::chart::{Panel, Scale};

const NORMS: [&str; 2] = ["L2", "H1"];

/// How far a rate may fall short. Upwinding costs half an order, and cuts differ from grid to grid.
const SLACK: f64 = 0.6;

/// Relative errors below these may be rounding, or the tolerance of Newton's method.
const FLOORS: [f64; 2] = [1e-9, 1e-7];

pub(super) struct ConvergenceStudy {
    /// The case, and what gives it the sources of its exact solution.
    pub case: Case,
    pub setup: Setup,
    /// Those of `grid.h` on the first grid.
    sizes: Vec<f64>,
    /// The name of each field, and the orders expected of it.
    fields: Vec<(String, [usize; 2])>,
    levels: Vec<Level>,
    /// Whether the terms on the domain depend on `h`.
    pub holds_h: bool,
}

struct Level {
    h: f64,
    unknowns: usize,
    /// For each field, the norms of its error, and those of its exact solution.
    norms: Vec<[[f64; 2]; 2]>,
    /// The L2 error that rounding alone may bring, by which a field that is zero or constant is judged.
    noise: Vec<f64>,
}

/// The orders at which the error of a field should fall, given those of its derivatives and of its test function's.
///
/// A field that is never differentiated is like a multiplier, and is allowed one order less.
fn expected([trial, test]: [usize; 2], degree: usize) -> [usize; 2] {
    match trial {
        0 => [degree, degree.saturating_sub(1)],
        _ => [degree + 1, degree].map(|best| best.min(2 * (degree + 1).saturating_sub(trial.min(test)))),
    }
}

impl ConvergenceStudy {
    /// `None` if the case has no exact solution. A parameter `exact` serves as that of a single field.
    pub fn new(case: &Case, sources: Sources, setup: &Setup) -> Result<Option<Self>, Error> {
        let mut parsed = setup.parse(case)?;
        let holds_h = parsed.model.is_stabilised();
        let orders = parsed.model.equation_orders();
        let model = &parsed.model;
        let declared = Vec::from_iter(model.fields.iter().filter(|field| !matches!(field.kind, FieldKind::Gauge(_))));
        if model.exact.is_empty() {
            return match declared[..] {
                [only] if model.parameters.iter().any(|parameter| parameter.name == "exact") => {
                    Self::new(&case.with(&[format!("exact.{}=exact", only.name)])?, sources, setup)
                }
                _ => Ok(None),
            };
        }
        if let Some(field) = (0..declared.len()).find(|&field| model.exact.iter().all(|exact| exact.0 != field)) {
            let error = Diagnostic::new(format!("the field `{}` has no exact solution", declared[field].name));
            return Err(error.at(&model.exact[0].1.span).help("give every field one under `exact`").into());
        }
        let orders = |field: usize| {
            // The degree that counts is that up to which all polynomials are in the space.
            let degrees = parsed.field_spaces()[field].iter().flat_map(|space| &space.degrees[..parsed.dim()]);
            degrees.min().map_or([1, 0], |&degree| expected(orders[field], degree))
        };
        let fields = model.exact.iter().map(|exact| (declared[exact.0].name.clone(), orders(exact.0))).collect();
        let mut setup = setup.clone();
        setup.manufactured = Some(sources);
        Ok(Some(Self {
            case: case.with(&["start=None"])?,
            setup,
            sizes: parsed.cell_sizes().to_vec(),
            fields,
            levels: Vec::new(),
            holds_h,
        }))
    }

    /// Solves on the next grid, whose cells are half the size. Gives a line on that grid.
    pub fn refine(&mut self) -> Result<String, Error> {
        let sizes = Vec::from_iter(self.sizes.iter().map(|size| size / f64::from(1 << self.levels.len())));
        let shown = Source::new("a grid of `verify`", &format!("{sizes:?}"));
        let case = self.case.with_value(&["grid", "h"], Node::of_numbers(&sizes, &shown.all()))?;
        let problem = Problem::with(&case, &self.setup)?.frozen();
        let description = problem.describe();
        let unknowns = problem.unknowns();
        let mut simulation = Simulation::new(problem)?;
        while !simulation.is_finished() {
            simulation
                .advance()
                .map_err(|error| error.map(|message| message.note(format!("this is on {description}"))))?;
        }
        let noise = simulation.noise();
        let squares = simulation.reports()?;
        let norms = squares.as_chunks().0.iter().map(|&[a, b, c, d]| [[a, b].map(f64::sqrt), [c, d].map(f64::sqrt)]);
        let mesh = simulation.discretisation().mesh();
        let size: f64 = (0..mesh.cell_count()).map(|cell| mesh.sizes(cell).iter().product::<f64>()).sum();
        let noise =
            simulation.discretisation().model().exact.iter().map(|&(field, _)| noise[field] * size.sqrt()).collect();
        self.levels.push(Level { h: mesh.grid().cell_size(), unknowns, norms: norms.collect(), noise });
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
        let Level { norms, noise, .. } = &self.levels[last];
        let is_exact = |field: usize| {
            let [error, size] = norms[field];
            error[0] <= noise[field] || (0..2).all(|norm| error[norm] <= FLOORS[norm] * size[norm])
        };
        let verdict = |(field, (name, orders)): (usize, &(String, [usize; 2]))| {
            if is_exact(field) {
                return Ok(format!("`{name}` is exact, but for rounding"));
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
