//! `summary.json`: how the run went.

use cutform_plugin::{Folder, Kind, Output, Plugin, Result, Run, Status, Summary, register};
use serde_json::{Map, Value, json};

register! {
    Plugin {
        name: "summary",
        summary: "summary.json, with the status, the last reports, counts and times",
        options: &[],
        kind: Kind::Output(&|_| Ok(Box::new(Json))),
    }
}

struct Json;

impl Output for Json {
    /// A run that is killed leaves this status behind.
    fn start(&mut self, run: &Run, folder: &dyn Folder) -> Result<()> {
        write(&heading("running", run), folder)
    }

    fn resume(&mut self, run: &Run, _: &[u8], folder: &dyn Folder) -> Result<()> {
        self.start(run, folder)
    }

    fn finish(&mut self, run: &Run, summary: &Summary, folder: &dyn Folder) -> Result<()> {
        let mut all = heading(summary.status.name(), run);
        all["time"] = summary.time.into();
        if let Status::Failed(cause) = summary.status {
            all["failure"] = cause.into();
        }
        summary.counts.iter().for_each(|&(name, count)| all[name] = count.into());
        let reports =
            run.reports.iter().zip(summary.reports).map(|(report, &value)| (report.name.clone(), value.into()));
        all["reports"] = Map::from_iter(reports).into();
        all["seconds"] =
            Map::from_iter(summary.seconds.iter().map(|&(phase, time)| (phase.to_owned(), time.into()))).into();
        all["warnings"] = summary.warnings.into();
        write(&all, folder)
    }
}

pub(crate) fn heading(status: &str, run: &Run) -> Value {
    json!({ "status": status, "case": run.name, "version": run.version, "unknowns": run.unknowns })
}

fn write(summary: &Value, folder: &dyn Folder) -> Result<()> {
    folder.write("summary.json", format!("{summary:#}\n").as_bytes())
}
