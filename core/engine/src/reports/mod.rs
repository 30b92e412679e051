//! The reports of a model, its warnings and its `stop`.

mod initial;
mod isolation;
mod line;
mod reductions;
mod warnings;

use cutform_diagnostic::{Diagnostic, Result, Span, short};
use cutform_form::{Dimension, Model, Quantity, Scalar};
use cutform_plugin::Column;

pub(crate) use self::initial::{has_initial_values, restore_initial_values, save_initial_values};
pub(crate) use self::reductions::{Reductions, passes, probe};
pub(crate) use self::warnings::{raise, standing_warnings};
use crate::discretisation::Discretisation;
use crate::fault::describe_fault;
use crate::time_level::TimeLevel;

/// All that a model measures, compiled for one grid.
#[derive(Debug)]
pub(crate) struct Reports {
    pub columns: Vec<Column>,
    /// What each holds.
    entries: Vec<Scalar>,
    reductions: Reductions,
}

pub(crate) fn column(quantity: &Quantity) -> Column {
    let unit = quantity.dimension.filter(|&dimension| dimension != Dimension::NONE);
    Column { name: quantity.name.clone(), unit: unit.map_or(String::new(), |unit| unit.to_string()) }
}

/// A parameter's numbers, or else the expression that it was given.
pub fn value_of(model: &Model, parameter: &Quantity) -> String {
    let number = |value: f64| format!("{:?}", format!("{value:.11e}").parse().unwrap_or(value));
    let numbers: Option<Vec<_>> = parameter.entries.iter().map(|&entry| model.as_constant(entry).map(number)).collect();
    match numbers {
        Some(numbers) if parameter.shape.is_empty() => numbers.concat(),
        Some(numbers) => format!("[{}]", numbers.join(", ")),
        None => parameter.span.text().to_owned(),
    }
}

/// A column for each entry of each report.
pub(crate) fn columns(model: &Model) -> Vec<Column> {
    model.reports.iter().flat_map(|report| column(report).entries(&report.shape)).collect()
}

/// The reductions that a model's reports, warnings, pictures and equations use directly.
pub(crate) fn reductions_used(model: &Model) -> Vec<usize> {
    let warned = model.warnings.iter().flat_map(|warning| {
        let shown = warning.texts.iter().flatten().flat_map(|piece| &piece.1).flat_map(|value| &value.entries);
        shown.chain([&warning.condition])
    });
    let shown = model.reports.iter().chain(&model.drawn).chain(&model.stop).flat_map(|quantity| &quantity.entries);
    [model.reductions_in(&Vec::from_iter(shown.chain(warned).chain(&model.progress).copied())), model.measures_needed()]
        .concat()
}

pub(crate) fn no_finite_value(what: &str, span: &Span) -> Diagnostic {
    Diagnostic::warning(format!("{what} has no finite value")).at(span).help(
        "look for a division by zero, an empty boundary, a point or line outside the domain or a `crossing` that finds no zero",
    )
}

impl Reports {
    pub fn new(discretisation: &mut Discretisation) -> Result<Self> {
        let model = &discretisation.model;
        let columns = columns(model);
        let entries = model.reports.iter().flat_map(|report| report.entries.clone()).collect();
        let reductions = Reductions::new(reductions_used(model), discretisation)?;
        Ok(Self { columns, entries, reductions })
    }

    /// Gives the equations the reductions that they use, which the shape alone decides.
    pub fn measure_shape(&self, discretisation: &mut Discretisation) {
        if !discretisation.model.measures_needed().is_empty() {
            let zero = vec![0.0; discretisation.dofs().size()];
            let values = self.reductions.evaluate(
                discretisation,
                &TimeLevel::at_rest(0.0, &zero, discretisation.cell_size),
                &zero,
            );
            discretisation.model.set_measures(values);
        }
    }
}

/// A state, with all that it takes to measure it.
pub(crate) struct Solution<'a> {
    pub discretisation: &'a mut Discretisation,
    pub reports: &'a Reports,
    pub level: TimeLevel<'a>,
    pub values: &'a [f64],
}

pub(crate) struct Measurement {
    /// The value of each column.
    pub reports: Vec<f64>,
    pub warnings: Vec<Diagnostic>,
    /// Whether the case's `stop` holds.
    pub is_stopped: bool,
    /// See [`Model::progress`]. It is NaN if there is none.
    pub progress: f64,
}

/// `level` holds the reductions.
fn is_stopped(model: &Model, level: &TimeLevel) -> bool {
    model.stop.as_ref().is_some_and(|stop| model.evaluate(&stop.entries, |symbol| level.uniform(symbol))[0] != 0.0)
}

impl Solution<'_> {
    /// The value of each reduction.
    pub fn reductions(&self) -> Vec<f64> {
        self.reports.reductions.evaluate(self.discretisation, &self.level, self.values)
    }

    /// Whether the case's `stop` holds.
    pub fn is_stopped(&self) -> bool {
        is_stopped(&self.discretisation.model, &TimeLevel { reductions: &self.reductions(), ..self.level })
    }

    /// Warns of each report that has no value, and of what the forms warn of, unless that is among those `raised`
    /// before. A plugin that is to blame is an error.
    pub fn measure(&self, raised: &mut Vec<String>) -> Result<Measurement> {
        let model = &self.discretisation.model;
        let level = TimeLevel { reductions: &self.reductions(), ..self.level };
        let reports = model.evaluate(&self.reports.entries, |symbol| level.uniform(symbol));
        let mut warnings = Vec::new();
        let spans = model.reports.iter().flat_map(|report| report.entries.iter().map(|_| &report.span));
        for (index, span) in spans.enumerate().filter(|&(index, _)| !reports[index].is_finite()) {
            let name = &self.reports.columns[index].name;
            if !raised.contains(name) {
                raised.push(name.clone());
                warnings.push(self.why_not_finite(index, span, &level)?);
            }
        }
        let when = if level.times[0] > 0.0 { format!("at t = {} s, ", short(level.times[0])) } else { String::new() };
        for warning in &model.warnings {
            let mark = format!("if {}", warning.span.text());
            if !raised.contains(&mark)
                && let Some(message) = raise(model, warning, &|symbol| level.uniform(symbol), &when)
            {
                raised.push(mark);
                warnings.push(message);
            }
        }
        let progress =
            model.progress.map_or(f64::NAN, |share| model.evaluate(&[share], |symbol| level.uniform(symbol))[0]);
        Ok(Measurement { reports, warnings, is_stopped: is_stopped(model, &level), progress })
    }

    fn why_not_finite(&self, column: usize, span: &Span, level: &TimeLevel) -> Result<Diagnostic> {
        let what = format!("at t = {}, the report `{}`", short(level.times[0]), self.reports.columns[column].name);
        let entry = self.reports.entries[column];
        let dim = self.discretisation.dim();
        let culprit = self.discretisation.model.culprit(&[entry], |symbol| level.uniform(symbol));
        let in_reduction = self.reports.reductions.blame(entry, self.discretisation, level, self.values);
        match (in_reduction, culprit.and_then(|culprit| culprit.plugin)) {
            (None, Some(cause)) => {
                Err(Diagnostic::new(format!("{what} is not finite: {cause}")).at(span).help("check its arguments"))
            }
            (Some(Some(fault)), _) if fault.culprit.plugin.is_some() => {
                Err(describe_fault(Diagnostic::new, &what, &fault, dim))
            }
            (Some(Some(fault)), _) => Ok(describe_fault(Diagnostic::warning, &what, &fault, dim)),
            _ => Ok(no_finite_value(&what, span)),
        }
    }
}
