//! `series.csv`: the time and the reports, one row for each state. On the voxels, `convergence.csv` too.

use cutform_plugin::{Folder, Kind, Output, Plugin, Result, Run, Step, register};

use crate::names::csv_cell;

register! {
    Plugin {
        name: "series",
        summary: "series.csv, with the time and the reports after each step",
        options: &[],
        kind: Kind::Output(&|_| Ok(Box::new(Series))),
    }
}

const FILE: &str = "series.csv";

struct Series;

impl Output for Series {
    fn start(&mut self, run: &Run, folder: &dyn Folder) -> Result<()> {
        let names: String = run.reports.iter().map(|report| format!(",{}", csv_cell(&report.name))).collect();
        folder.append(FILE, format!("t{names}\n").as_bytes())
    }

    fn convergence(&mut self, _: &Run, errors: &[f64], folder: &dyn Folder) -> Result<()> {
        let rows: String = errors.iter().zip(1..).map(|(error, number)| format!("{number},{error:e}\n")).collect();
        folder.write("convergence.csv", format!("iteration,error\n{rows}").as_bytes())
    }

    fn step(&mut self, _: &Run, step: &Step, folder: &dyn Folder) -> Result<()> {
        // `{:e}` gives the shortest digits that read back to the same number.
        let values: String = step.reports.iter().map(|value| format!(",{value:e}")).collect();
        folder.append(FILE, format!("{:e}{values}\n", step.time).as_bytes())
    }
}
