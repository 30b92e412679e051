//! `solver.continuation`: when a steady solve fails, walks a parameter to its value from one that is easier.
//!
//! Parameters are folded into the kernels, so each stage compiles the case anew and starts from the stage before.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cutform_assembly::InstructionSet;
use cutform_form::{Diagnostic, Model, Name, Source};
use cutform_space::Refinement;

use crate::case::Node;
use crate::problem::Statement;
use crate::{Case, Error, Problem, Simulation, short};

/// The first stride and the least, as shares of the way.
const STRIDES: [f64; 2] = [0.5, 1e-3];
const MOST_TRIES: usize = 200;

/// A stage that needs more iterations than this is given up for a nearer one.
const ITERATIONS: usize = 12;

#[derive(Debug)]
pub(crate) struct Continuation {
    /// The case without its continuation.
    case: Case,
    parameter: Name,
    /// The entries of the parameter at the start and at the end.
    ends: [Vec<f64>; 2],
    is_scalar: bool,
}

/// What a walk has found.
pub(super) struct Walk {
    pub values: Vec<f64>,
    pub iterations: usize,
    /// The way that it took, for the user.
    pub note: String,
}

/// The entries of a parameter that is a plain number or vector, and whether it is a number.
fn entries(model: &Model, name: &Name) -> Result<(Vec<f64>, bool), Diagnostic> {
    let names = model.parameters.iter().map(|parameter| parameter.name.as_str());
    let parameter = model.parameters.iter().find(|parameter| parameter.name == name.text);
    let parameter = parameter.ok_or_else(|| Diagnostic::unknown("parameter", &name.text, &name.span, names))?;
    let numbers: Option<Vec<_>> = parameter.entries.iter().map(|&entry| model.as_constant(entry)).collect();
    numbers.filter(|_| parameter.shape.len() < 2).map(|numbers| (numbers, parameter.shape.is_empty())).ok_or_else(
        || {
            Diagnostic::new(format!("continuation needs `{}` to be a constant number or vector", name.text))
                .at(&parameter.span)
                .help("multiply it by a new parameter that is 1, and continue in that from 0")
        },
    )
}

impl Continuation {
    pub fn read(case: &Case, model: &Model) -> Result<Option<Self>, Diagnostic> {
        let root = case.root()?;
        let Some(node) = root.section("solver")?.get("continuation") else { return Ok(None) };
        let table = node.table("`solver.continuation`")?.with_keys(&["parameter", "from"])?;
        let parameter = table.require("parameter")?.word("`parameter`")?;
        let parameter = Name::new(&parameter.text, &parameter.span);
        let ((to, is_scalar), from) = (entries(model, &parameter)?, table.require("from")?);

        let case = case.with(&["output=None", "solver.continuation=None", "solver.iterations=None"])?;
        let start = Statement::new(&case.with_parameter(&parameter, from.clone())?)?;
        let from = match entries(&start.model, &parameter)?.0 {
            entries if entries.len() == to.len() => entries,
            entries if entries == [0.0] => vec![0.0; to.len()],
            _ => {
                let error = Diagnostic::new(format!("`from` must have the shape of `{}`", parameter.text));
                return Err(error.at(from.span()).help("give as many entries"));
            }
        };
        Ok(root.get("time").is_none().then_some(Self { case, parameter, ends: [from, to], is_scalar }))
    }

    /// The parameter at a share of the way, as text. Between values of one sign, equal strides are equal factors.
    fn value(&self, share: f64, show: fn(f64) -> String) -> String {
        let between = |(&a, &b): (&f64, &f64)| match share {
            1.0 => b,
            _ if a * b > 0.0 => a * (b / a).powf(share),
            _ => a + share * (b - a),
        };
        let entries = Vec::from_iter(self.ends[0].iter().zip(&self.ends[1]).map(between).map(show)).join(", ");
        if self.is_scalar { entries } else { format!("[{entries}]") }
    }

    /// Solves at a share of the way, from `start` or else from the initial fields.
    fn stage(
        &self,
        share: f64,
        start: Option<&[f64]>,
        (size, refinement): Grid,
        stop: &Arc<AtomicBool>,
    ) -> Result<Stage, Error> {
        let value = Node::of_text(&Source::new("the continuation", &self.value(share, |x| format!("{x:e}"))).all());
        let mut problem =
            Problem::new(&self.case.with_parameter(&self.parameter, value)?, InstructionSet::best())?.frozen();
        refinement.map_or(Ok(()), |refinement| problem.regrid(refinement.clone()))?;
        if problem.discretisation.layout.size() != size {
            let error = Diagnostic::new(format!("`{}` changes the grid or the shape", self.parameter.text));
            return Err(error.at(&self.parameter.span).help("continue in a load or a coefficient").into());
        }
        if start.is_some() {
            problem.settings.newton.iterations = ITERATIONS;
        }
        let mut simulation = Simulation::new(problem)?;
        simulation.heed(stop);
        simulation.is_stage = true;
        start.into_iter().for_each(|values| simulation.start_from(values));
        let solved = simulation.advance().map(|_| simulation.values().to_vec());
        Ok((solved, simulation.iterations()))
    }

    /// Walks to the end.
    pub(super) fn walk(&self, grid: Grid, stop: &Arc<AtomicBool>) -> Result<Walk, Error> {
        let name = &self.parameter.text;
        let (first, mut iterations) = self.stage(0.0, None, grid, stop)?;
        let at_start = format!("this is at the start of the continuation, with `{name}` = {}", self.value(0.0, short));
        let mut values = first.map_err(|error| error.map(|message| message.note(at_start)))?;
        let (mut reached, mut stride, mut way) = (0.0, STRIDES[0], vec![self.value(0.0, short)]);
        for tries in 1.. {
            let share = f64::min(reached + stride, 1.0);
            let (solved, spent) = self.stage(share, Some(&values), grid, stop)?;
            iterations += spent;
            match solved {
                Ok(solved) => {
                    (values, reached, stride) =
                        (solved, share, stride * if 2 * spent <= ITERATIONS { 1.5 } else { 1.0 });
                    way.push(self.value(share, short));
                }
                Err(error)
                    if stride < 2.0 * STRIDES[1]
                        || tries >= MOST_TRIES
                        || self.case.team.any(stop.load(Ordering::Relaxed)) =>
                {
                    let [from, to] = [reached, share].map(|share| self.value(share, short));
                    let note = format!("continuation reached `{name}` = {from}, and failed at {to}");
                    return Err(
                        error.map(|message| message.note(note).help("the solutions may turn back or end there"))
                    );
                }
                Err(_) => stride = (share - reached) / 2.0,
            }
            if reached == 1.0 {
                break;
            }
        }
        let note = format!("the direct solve failed, so `{name}` was continued through {}", way.join(", "));
        Ok(Walk { values, iterations, note })
    }
}

/// The number of unknowns of every stage, and its refinement.
type Grid<'a> = (usize, Option<&'a Refinement>);

/// The solution of a stage or its failure, and the Newton iterations spent.
type Stage = (Result<Vec<f64>, Error>, usize);
