//! What the runs of a sweep gave, as a table and as charts.

use cutform_plugin::Column;

use cutform_engine::{Error, Outcome};

use super::axis::Axis;
use crate::chart::{Panel, Scale};

const MOST_PANELS: usize = 12;

pub(super) struct Trial {
    /// The index of its value on each axis.
    pub choice: Vec<usize>,
    pub folder: String,
    /// Its settings, for messages.
    pub label: String,
    pub outcome: Result<Outcome, Error>,
}

pub(super) struct Results<'a> {
    pub axes: &'a [Axis],
    pub trials: Vec<Trial>,
}

impl Trial {
    fn report(&self, column: &Column) -> Option<f64> {
        self.outcome.as_ref().ok()?.reports.iter().find(|report| report.0.name == column.name).map(|report| report.1)
    }

    fn status(&self) -> String {
        match self.outcome {
            Ok(_) => "ok",
            Err(Error::Interrupted(_)) => "interrupted",
            Err(_) => "failed",
        }
        .into()
    }
}

impl Results<'_> {
    /// The reports that any run has.
    fn columns(&self) -> Vec<&Column> {
        let mut columns: Vec<&Column> = Vec::new();
        for (column, _) in self.trials.iter().flat_map(|trial| &trial.outcome).flat_map(|outcome| &outcome.reports) {
            columns.extend(columns.iter().all(|known| known.name != column.name).then_some(column));
        }
        columns
    }

    /// A header, and for each run its values, its status and its reports.
    fn table(&self, value: fn(&Axis, usize) -> String, report: fn(f64) -> String) -> Vec<Vec<String>> {
        let (columns, keys) = (self.columns(), self.axes.iter().map(|axis| axis.key.clone()));
        let header = keys.chain(["status".into()]).chain(columns.iter().map(|column| column.name.clone()));
        let row = |trial: &Trial| {
            let values = self.axes.iter().zip(&trial.choice).map(|(axis, &index)| value(axis, index));
            let reports = columns.iter().map(|column| trial.report(column).map_or(String::new(), report));
            values.chain([trial.status()]).chain(reports).collect()
        };
        [header.collect()].into_iter().chain(self.trials.iter().map(row)).collect()
    }

    /// For a terminal.
    pub fn summary(&self) -> Vec<Vec<String>> {
        self.table(|axis, index| axis.values[index].clone(), |value| format!("{value:.6e}"))
    }

    /// For a file: in SI and at full precision, with what each run cost or why it failed.
    pub fn rows(&self) -> Vec<Vec<String>> {
        let mut rows = self.table(Axis::cell, |value| format!("{value:e}"));
        rows[0].extend(["steps", "newton_iterations", "seconds", "folder", "failure"].map(String::from));
        // Readers look columns up by name, so a report that is called as a key is gets a number.
        for at in 1..rows[0].len() {
            if rows[0][..at].contains(&rows[0][at]) {
                rows[0][at] += &format!("_{}", at + 1);
            }
        }
        for (row, Trial { outcome, folder, .. }) in rows[1..].iter_mut().zip(&self.trials) {
            let costs = outcome
                .as_ref()
                .map(|run| [run.steps.to_string(), run.iterations.to_string(), format!("{:.3}", run.seconds)]);
            let cause = outcome.as_ref().err().map_or("", |error| error.diagnostic().cause());
            row.extend(costs.unwrap_or_default().into_iter().chain([folder.clone(), cause.into()]));
        }
        rows
    }

    /// Each report against the first key, with a line for each combination of the others.
    pub fn panels(&self) -> Vec<Panel> {
        let Some((first, others)) = self.axes.split_first() else { return Vec::new() };
        let across =
            |trial: &Trial| first.numbers.as_ref().map_or(trial.choice[0] as f64, |numbers| numbers[trial.choice[0]]);
        let scale = first
            .numbers
            .as_ref()
            .map_or(Scale::Names(first.values.clone()), |numbers| Scale::suiting(numbers.iter().copied()));
        let mut trials = Vec::from_iter(&self.trials);
        trials.sort_by(|a, b| a.choice[1..].cmp(&b.choice[1..]).then(across(a).total_cmp(&across(b))));
        let panel = |column: &Column| {
            let line = |trials: &[&Trial]| {
                let label = others.iter().zip(&trials[0].choice[1..]).map(|(axis, &index)| axis.setting(index));
                let points = trials.iter().map(|trial| [across(trial), trial.report(column).unwrap_or(f64::NAN)]);
                (Vec::from_iter(label).join(", "), points.collect())
            };
            Panel {
                title: if column.unit.is_empty() {
                    column.name.clone()
                } else {
                    format!("{} ({})", column.name, column.unit)
                },
                across: first.key.clone(),
                scales: [scale.clone(), Scale::suiting(trials.iter().filter_map(|trial| trial.report(column)))],
                lines: trials.chunk_by(|a, b| a.choice[1..] == b.choice[1..]).map(line).collect(),
            }
        };
        self.columns().into_iter().take(MOST_PANELS).map(panel).collect()
    }
}
