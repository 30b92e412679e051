//! Evaluates the reductions of a model: its integrals, extremes, point values and searches along lines.

use std::sync::Arc;

use cutform_assembly::{DofMap, Fault, Sampler, State};
use cutform_diagnostic::{Diagnostic, Result, Span, place};
use cutform_form::{Binary, Model, Program, Reduction, ReductionKind, Scalar};
use cutform_space::{Point, Scheme};

use super::isolation::Isolation;
use super::line::Line;
use crate::discretisation::Discretisation;
use crate::time_level::TimeLevel;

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
    Initial,
}

/// Some reductions of a model, compiled for one grid.
#[derive(Debug, Default)]
pub(crate) struct Reductions {
    /// Each needs only the results of those before it.
    tasks: Vec<Task>,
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

/// The reductions that are `wanted` and those inside them, in passes that each need only the results of those before.
/// Reductions of one kind and one depth of nesting share a pass.
pub(crate) fn passes(model: &Model, wanted: Vec<usize>) -> Vec<Vec<usize>> {
    let needed = with_inner(model, wanted);
    let mut depths = Vec::<usize>::new();
    let mut groups = Vec::<(usize, &Reduction, Vec<usize>)>::new();
    for (index, reduction) in model.reductions.iter().enumerate() {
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
    groups.into_iter().map(|(.., members)| members).collect()
}

impl Reductions {
    /// Those that are `wanted`, and those inside them.
    pub fn new(wanted: Vec<usize>, discretisation: &mut Discretisation) -> Result<Self> {
        let reductions = discretisation.model.reductions.clone();
        let groups = passes(&discretisation.model, wanted);
        let task = |members: Vec<usize>| {
            let Reduction { kind, span, .. } = &reductions[members[0]];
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
                _ if *kind == ReductionKind::INITIAL => {
                    return Ok(Task { reductions: members, kind: kind.clone(), work: Work::Initial });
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
        Ok(Self { tasks: groups.into_iter().map(task).collect::<Result<_>>()? })
    }

    /// The value of each reduction of the model; NaN if it is not among these.
    pub fn evaluate(&self, discretisation: &Discretisation, level: &TimeLevel, x: &[f64]) -> Vec<f64> {
        let mut results = vec![f64::NAN; discretisation.model.reductions.len()];
        for task in &self.tasks {
            let values = TimeLevel { reductions: &results, ..*level }.with(x, |state| task.run(discretisation, state));
            task.reductions.iter().zip(values).for_each(|(&index, value)| results[index] = value);
        }
        results
    }

    /// Looks for a reduction in `value` that is not finite at a level which holds them all. If there is one, gives the
    /// point that is to blame, if there is that.
    pub(super) fn blame(
        &self,
        value: Scalar,
        discretisation: &Discretisation,
        level: &TimeLevel,
        x: &[f64],
    ) -> Option<Option<Fault>> {
        let used = with_inner(&discretisation.model, discretisation.model.reductions_in(&[value]));
        let is_bad = |&index: &usize| used[index] && !level.reductions[index].is_finite();
        let mut tasks = self.tasks.iter().filter(|task| task.reductions.iter().any(is_bad)).peekable();
        tasks.peek()?;
        Some(level.with(x, |state| tasks.find_map(|task| task.fault(discretisation, state))))
    }
}

/// Refuses an `at` whose point is fixed and outside the domain.
fn check_point(discretisation: &Discretisation, kind: &ReductionKind, span: &Span) -> Result<()> {
    let ReductionKind::At(point) = kind else { return Ok(()) };
    match point
        .iter()
        .map(|&entry| discretisation.model.as_constant(entry))
        .collect::<Option<Vec<_>>>()
        .map(|at| as_point(&at))
    {
        Some(point) if discretisation.mesh().locate(point).is_none() => {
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
            Work::Isolated(_) | Work::Initial => None,
            Work::AtPoints(program) => {
                let (measure, _) = discretisation.mesh().probes(&self.points(discretisation, state));
                Sampler::new(discretisation.dofs(), program.clone(), &Arc::new(measure)).fault(state)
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
            (Work::Isolated(isolation), _) => isolation.sizes(discretisation.mesh(), state),
            (Work::Initial, _) => {
                let model = &discretisation.model;
                let now = |index: usize| model.evaluate(&[model.reductions[index].operand], state.uniform)[0];
                self.reductions.iter().map(|&index| model.initial_value(index).unwrap_or_else(|| now(index))).collect()
            }
            (Work::AtPoints(program), kind) => {
                let points = self.points(discretisation, state);
                let probe = |points: &[Point]| probe(discretisation.dofs(), program, points, state);
                match points[..] {
                    [from, to] => {
                        let (mesh, values) = (discretisation.mesh(), |at: &[Point]| probe(at).swap_remove(0));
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
pub(crate) fn probe(dofs: &Arc<DofMap>, program: &Arc<Program>, points: &[Point], state: &State) -> Vec<Vec<f64>> {
    let (measure, found) = dofs.mesh().probes(points);
    let spread = |values: Vec<f64>| {
        let mut all = vec![f64::NAN; points.len()];
        found.iter().zip(values).for_each(|(&at, value)| all[at] = value);
        all
    };
    Sampler::new(dofs, program.clone(), &Arc::new(measure)).values(state).into_iter().map(spread).collect()
}
