//! Evaluates the reductions of a model, and the reports made of them.

use std::sync::Arc;

use cutform_assembly::{Fault, Layout, Sampler, State};
use cutform_form::{Binary, Diagnostic, Dimension, Model, Program, Quantity, Reduction, ReductionKind, Result, Scalar};
use cutform_plugin::Column;
use cutform_space::{Point, Scheme};

use super::isolation::Isolation;
use super::line::Line;
use super::warnings::raise;
use crate::problem::Discretisation;
use crate::solve::{Moment, describe_fault};
use crate::{Simulation, place};

/// One pass over a region or a few points, which gives one or more reductions.
#[derive(Debug)]
struct Task {
    reductions: Vec<usize>,
    kind: ReductionKind,
    work: Work,
}

#[derive(Debug)]
enum Work {
    OverRegion(Vec<Sampler>),
    AtPoints(Arc<Program>),
    Isolated(Isolation),
}

#[derive(Debug)]
pub(crate) struct Reports {
    pub columns: Vec<Column>,
    entries: Vec<Scalar>,
    /// Each needs only the results of those before it.
    tasks: Vec<Task>,
}

pub(super) fn column(quantity: &Quantity) -> Column {
    let unit = quantity.dimension.filter(|&dimension| dimension != Dimension::NONE);
    Column { name: quantity.name.clone(), unit: unit.map_or(String::new(), |unit| unit.to_string()) }
}

fn points_of(kind: &ReductionKind) -> Vec<Scalar> {
    match kind {
        ReductionKind::At(point) => point.clone(),
        ReductionKind::Crossing(from, to) | ReductionKind::Peak(from, to) => [&from[..], to].concat(),
        _ => Vec::new(),
    }
}

/// The reductions that one uses directly.
fn inner_of(model: &Model, index: usize) -> Vec<usize> {
    let Reduction { kind, operand, .. } = &model.reductions[index];
    model.reductions_in(&[points_of(kind), vec![*operand]].concat())
}

/// For each reduction, whether it is among `outer` or is used by those.
fn with_inner(model: &Model, mut outer: Vec<usize>) -> Vec<bool> {
    let mut is_used = vec![false; model.reductions.len()];
    while let Some(index) = outer.pop() {
        if !std::mem::replace(&mut is_used[index], true) {
            outer.extend(inner_of(model, index));
        }
    }
    is_used
}

fn as_point(coordinates: &[f64]) -> Point {
    std::array::from_fn(|axis| coordinates.get(axis).copied().unwrap_or(0.0))
}

impl Reports {
    pub fn new(discretisation: &mut Discretisation) -> Result<Self> {
        Self::with(discretisation.model.measures_needed(), discretisation)
    }

    /// Without the reductions that only the equations use.
    pub fn of_drawn(discretisation: &mut Discretisation) -> Result<Self> {
        Self::with(Vec::new(), discretisation)
    }

    fn with(further: Vec<usize>, discretisation: &mut Discretisation) -> Result<Self> {
        let model = &discretisation.model;
        let reductions = model.reductions.clone();
        let columns: Vec<_> = model.reports.iter().flat_map(|report| column(report).entries(&report.shape)).collect();
        let entries: Vec<_> = model.reports.iter().flat_map(|report| report.entries.clone()).collect();

        let warned = model.warnings.iter().flat_map(|warning| {
            let shown = warning.texts.iter().flatten().flat_map(|piece| &piece.1).flat_map(|value| &value.entries);
            shown.chain([&warning.condition])
        });
        let drawn = model.drawn.iter().chain(&model.stop).flat_map(|quantity| &quantity.entries);
        let used = model.reductions_in(&Vec::from_iter(entries.iter().chain(warned).chain(drawn).copied()));
        let needed = with_inner(model, [used, further].concat());

        // Reductions of one kind and one depth of nesting share a pass.
        let (mut depths, mut groups) = (Vec::<usize>::new(), Vec::<(usize, &Reduction, Vec<usize>)>::new());
        for (index, reduction) in reductions.iter().enumerate() {
            let depth = inner_of(model, index).into_iter().map(|inner| depths[inner] + 1).max().unwrap_or(0);
            let can_share = !matches!(reduction.kind, ReductionKind::Crossing(..) | ReductionKind::Peak(..));
            match groups.iter_mut().find(|group| can_share && (group.0, &group.1.kind) == (depth, &reduction.kind)) {
                _ if !needed[index] => {}
                Some(group) => group.2.push(index),
                None => groups.push((depth, reduction, vec![index])),
            }
            depths.push(depth);
        }
        groups.sort_by_key(|group| group.0);

        let task = |(_, Reduction { kind, span, .. }, members): (_, &Reduction, Vec<usize>)| {
            let operands: Vec<_> = members.iter().map(|&member| reductions[member].operand).collect();
            let (region, scheme) = match kind {
                // One point more than the residual has: the square of an error is of a higher degree than any term.
                ReductionKind::Integral(region) => (region, Scheme::Gauss(discretisation.points + 1)),
                ReductionKind::Minimum(region) | ReductionKind::Maximum(region) => {
                    (region, Scheme::Uniform(2 * discretisation.points))
                }
                ReductionKind::Isolated(boundaries) => {
                    let work = Work::Isolated(Isolation::new(discretisation, &operands, boundaries, span)?);
                    return Ok(Task { reductions: members, kind: kind.clone(), work });
                }
                _ => {
                    check_point(discretisation, kind, span)?;
                    return Ok(Task {
                        reductions: members,
                        kind: kind.clone(),
                        work: Work::AtPoints(discretisation.program(&operands, span)?),
                    });
                }
            };
            let measures = discretisation.measures(region, scheme);
            let samplers = measures.iter().map(|measure| discretisation.sampler(&operands, span, measure));
            Ok(Task {
                reductions: members,
                kind: kind.clone(),
                work: Work::OverRegion(samplers.collect::<Result<_>>()?),
            })
        };
        let tasks = groups.into_iter().map(task).collect::<Result<_>>()?;
        Ok(Self { columns, entries, tasks })
    }

    /// Brings itself and its discretisation to the grid that a simulation has reached, and says whether that is new.
    pub fn follow(&mut self, discretisation: &mut Discretisation, simulation: &Simulation) -> Result<bool> {
        let is_new = simulation.refined().is_some_and(|refined| discretisation.follow(refined));
        if is_new {
            *self = Self::new(discretisation)?;
        }
        Ok(is_new)
    }

    /// Gives the equations the reductions that they use, which the shape alone decides.
    pub fn measure_shape(&self, discretisation: &mut Discretisation) {
        if !discretisation.model.measures_needed().is_empty() {
            let (zero, cell_size) = (vec![0.0; discretisation.layout.size()], discretisation.cell_size);
            let moment = Moment { times: [0.0; 3], rates: [0.0; 2], past: [&zero; 2], cell_size, reductions: &[] };
            let values = self.reduce(discretisation, &moment, &zero);
            discretisation.model.set_measures(values);
        }
    }

    /// The value of each reduction.
    pub fn reduce(&self, discretisation: &Discretisation, moment: &Moment, x: &[f64]) -> Vec<f64> {
        let mut results = vec![f64::NAN; discretisation.model.reductions.len()];
        for task in &self.tasks {
            let values = Moment { reductions: &results, ..*moment }.with(x, |state| task.run(discretisation, state));
            task.reductions.iter().zip(values).for_each(|(&index, value)| results[index] = value);
        }
        results
    }

    /// The value of each column, given a moment that holds the reductions.
    ///
    /// Warns of each that has none, and of what the forms warn of, unless that is among those `raised` before. A
    /// plugin that is to blame is an error.
    pub fn evaluate(
        &self,
        discretisation: &Discretisation,
        moment: &Moment,
        x: &[f64],
        (warnings, raised): (&mut Vec<Diagnostic>, &mut Vec<String>),
    ) -> Result<Vec<f64>> {
        let model = &discretisation.model;
        let values = model.evaluate(&self.entries, |symbol| moment.uniform(symbol));
        let spans = model.reports.iter().flat_map(|report| report.entries.iter().map(|_| &report.span));
        for ((index, value), span) in values.iter().enumerate().zip(spans) {
            if !value.is_finite() && !raised.contains(&self.columns[index].name) {
                raised.push(self.columns[index].name.clone());
                let what =
                    format!("at t = {}, the report `{}`", crate::short(moment.times[0]), self.columns[index].name);
                let used = with_inner(model, model.reductions_in(&[self.entries[index]]));
                let mut tasks = (self.tasks.iter())
                    .filter(|task| task.reductions.iter().any(|&r| used[r] && !moment.reductions[r].is_finite()));
                if let Some(cause) = model.culprit(&[self.entries[index]], |s| moment.uniform(s)).and_then(|c| c.plugin)
                    && tasks.clone().next().is_none()
                {
                    return Err(Diagnostic::new(format!("{what} is not finite: {cause}"))
                        .at(span)
                        .help("check its arguments"));
                }
                warnings.push(match moment.with(x, |state| tasks.find_map(|task| task.fault(discretisation, state))) {
                    Some(fault) if fault.culprit.plugin.is_some() => {
                        return Err(describe_fault(Diagnostic::new, &what, &fault, discretisation.dim()));
                    }
                    Some(fault) => describe_fault(Diagnostic::warning, &what, &fault, discretisation.dim()),
                    None => Diagnostic::warning(format!("{what} has no finite value"))
                        .at(span)
                        .help("look for a division by zero, an empty boundary, a point or line outside the domain or a `crossing` that finds no zero"),
                });
            }
        }
        let when =
            if moment.times[0] > 0.0 { format!("at t = {} s, ", crate::short(moment.times[0])) } else { String::new() };
        for (warning, mark) in model.warnings.iter().map(|warning| (warning, format!("if {}", warning.span.text()))) {
            if !raised.contains(&mark)
                && let Some(message) = raise(model, warning, &|s| moment.uniform(s), &when)
            {
                raised.push(mark);
                warnings.push(message);
            }
        }
        Ok(values)
    }
}

/// Whether the case's `stop` holds, given a moment that holds the reductions.
pub(crate) fn is_stopped(model: &Model, moment: &Moment) -> bool {
    model.stop.as_ref().is_some_and(|stop| model.evaluate(&stop.entries, |symbol| moment.uniform(symbol))[0] != 0.0)
}

/// Refuses an `at` whose point is fixed and outside the domain.
fn check_point(discretisation: &Discretisation, kind: &ReductionKind, span: &cutform_form::Span) -> Result<()> {
    let ReductionKind::At(point) = kind else { return Ok(()) };
    match point
        .iter()
        .map(|&entry| discretisation.model.as_constant(entry))
        .collect::<Option<Vec<_>>>()
        .map(|at| as_point(&at))
    {
        Some(point) if discretisation.layout.mesh().locate(point).is_none() => {
            Err(Diagnostic::new(format!("the point {} lies outside the domain", place(point, discretisation.dim())))
                .at(span)
                .help("move it inside, and check its unit; a bare number is in metres"))
        }
        _ => Ok(()),
    }
}

impl Task {
    fn points(&self, discretisation: &Discretisation, state: &State) -> Vec<Point> {
        let coordinates = discretisation.model.evaluate(&points_of(&self.kind), state.uniform);
        coordinates.chunks(discretisation.dim()).map(as_point).collect()
    }

    fn fault(&self, discretisation: &Discretisation, state: &State) -> Option<Fault> {
        match &self.work {
            Work::OverRegion(samplers) => samplers.iter().find_map(|sampler| sampler.fault(state)),
            Work::Isolated(_) => None,
            Work::AtPoints(program) => {
                let (measure, _) = discretisation.layout.mesh().probes(&self.points(discretisation, state));
                Sampler::new(&discretisation.layout, program.clone(), &Arc::new(measure)).fault(state)
            }
        }
    }

    fn run(&self, discretisation: &Discretisation, state: &State) -> Vec<f64> {
        match (&self.work, &self.kind) {
            (Work::OverRegion(samplers), ReductionKind::Integral(_)) => {
                let parts: Vec<_> = samplers.iter().map(|sampler| sampler.integrate(state)).collect();
                (0..self.reductions.len())
                    .map(|output| parts.iter().fold(0.0, |sum, part| sum + part[output]))
                    .collect()
            }
            (Work::OverRegion(samplers), kind) => {
                let op = if matches!(kind, ReductionKind::Minimum(_)) { Binary::Min } else { Binary::Max };
                let parts: Vec<_> = samplers.iter().map(|sampler| sampler.values(state)).collect();
                let extreme =
                    |output: usize| parts.iter().flat_map(|part| &part[output]).copied().reduce(|a, b| op.apply(a, b));
                (0..self.reductions.len()).map(|output| extreme(output).unwrap_or(f64::NAN)).collect()
            }
            (Work::Isolated(isolation), _) => isolation.sizes(discretisation.layout.mesh(), state),
            (Work::AtPoints(program), kind) => {
                let points = self.points(discretisation, state);
                let probe = |points: &[Point]| probe(&discretisation.layout, program, points, state);
                match points[..] {
                    [from, to] => {
                        let (mesh, values) = (discretisation.layout.mesh(), |at: &[Point]| probe(at).swap_remove(0));
                        let line = Line { mesh, from, to, values: &values };
                        vec![if matches!(kind, ReductionKind::Peak(..)) { line.peak() } else { line.crossing() }]
                    }
                    _ => probe(&points).concat(),
                }
            }
        }
    }
}

/// Each output at each point; NaN outside the active cells.
pub(super) fn probe(layout: &Arc<Layout>, program: &Arc<Program>, points: &[Point], state: &State) -> Vec<Vec<f64>> {
    let (measure, found) = layout.mesh().probes(points);
    let spread = |values: Vec<f64>| {
        let mut all = vec![f64::NAN; points.len()];
        found.iter().zip(values).for_each(|(&at, value)| all[at] = value);
        all
    };
    Sampler::new(layout, program.clone(), &Arc::new(measure)).values(state).into_iter().map(spread).collect()
}
