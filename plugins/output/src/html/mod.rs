//! `report.html`: one page with the pictures, plots and parameters of a run, which needs nothing else.
//!
//! The page is `page.html` with its style, its scripts and the run's data, as JSON, put in.

mod thinned;

use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cutform_plugin::{Folder, Frame, Kind, Output, Plugin, Result, Run, Sampled, Status, Step, Summary, register};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use self::thinned::Thinned;
use crate::picture::{Pictures, SIZE};

register! {
    Plugin {
        name: "html",
        summary: "report.html, with pictures, plots, parameters and warnings",
        options: &[SIZE],
        kind: Kind::Output(&|options| {
            let data = Data { rows: Thinned::new(), frames: Thinned::new(), warnings: Vec::new() };
            Ok(Box::new(Report { pictures: Pictures::new(options)?, data, due: Instant::now() }))
        }),
    }
}

/// The bytes allowed for the frames and for the rows. Past those, every other one is left out.
const FRAME_BYTES: usize = 17_000_000;
const ROW_BYTES: usize = 1_000_000;

/// The most points of a curve.
const POINTS: usize = 500;

/// While the run goes on, the page is written at most this often, and takes at most a fiftieth of the time.
const PAUSE: Duration = Duration::from_secs(2);

struct Report {
    pictures: Pictures,
    data: Data,
    due: Instant,
}

/// What checkpoints hold, as JSON.
#[derive(Deserialize, Serialize)]
struct Data {
    rows: Thinned,
    frames: Thinned,
    warnings: Vec<String>,
}

impl Output for Report {
    fn wants_frames(&self) -> bool {
        true
    }

    fn start(&mut self, run: &Run, folder: &dyn Folder) -> Result<()> {
        self.write(run, None, folder)
    }

    fn save(&self) -> Result<Vec<u8>> {
        serde_json::to_vec(&self.data).map_err(|error| error.to_string())
    }

    fn resume(&mut self, run: &Run, saved: &[u8], folder: &dyn Folder) -> Result<()> {
        self.data = serde_json::from_slice(saved).map_err(|error| error.to_string())?;
        self.write(run, None, folder)
    }

    fn step(&mut self, run: &Run, step: &Step, folder: &dyn Folder) -> Result<()> {
        let own = [step.number as f64, step.time, step.length, step.iterations as f64, step.rejected as f64];
        self.data.rows.push(json!([&own, step.reports].concat()).to_string(), ROW_BYTES);
        self.data.warnings = step.warnings.to_vec();
        self.refresh(run, folder)
    }

    fn frame(&mut self, run: &Run, frame: &Frame, folder: &dyn Folder) -> Result<()> {
        let pictures = self.pictures.draw(run, frame)?;
        let pictures = pictures.into_iter().map(|(name, file)| json!({ "name": name, "png": STANDARD.encode(file) }));
        let along_x: Vec<_> = frame.points.iter().filter(|_| run.dim == 1).map(|point| point[0]).collect();
        let mut all_curves = if run.dim == 1 { curves("", &along_x, frame.values) } else { Vec::new() };
        for line in frame.lines {
            all_curves.extend(curves(&format!(" along {}", line.name), &line.distances, &line.values));
        }

        let mut room = FRAME_BYTES / 3;
        let mut fits = |text: &String| room.checked_sub(text.len()).map(|left| room = left).is_some();
        let [pictures, curves] = [pictures.collect(), all_curves]
            .map(|items| items.iter().map(Value::to_string).filter(&mut fits).collect::<Vec<_>>().join(","));
        let item = format!(r#"{{"time":{:e},"pictures":[{pictures}],"curves":[{curves}]}}"#, frame.time);
        self.data.frames.push(item, FRAME_BYTES);
        self.refresh(run, folder)
    }

    fn finish(&mut self, run: &Run, summary: &Summary, folder: &dyn Folder) -> Result<()> {
        self.data.warnings = summary.warnings.to_vec();
        self.write(run, Some(summary), folder)
    }
}

fn curves(place: &str, x: &[f64], fields: &[Sampled]) -> Vec<Value> {
    let mut order: Vec<_> = (0..x.len()).collect();
    order.sort_by(|&a, &b| x[a].total_cmp(&x[b]));
    let some =
        |values: &[f64]| order.iter().step_by(x.len().div_ceil(POINTS)).map(|&at| values[at]).collect::<Vec<_>>();
    let entries = fields.iter().flat_map(|field| field.column.entries(&field.shape).into_iter().zip(&field.entries));
    entries
        .map(|(column, y)| json!({ "name": column.name + place, "unit": column.unit, "x": some(x), "y": some(y) }))
        .collect()
}

impl Report {
    fn refresh(&mut self, run: &Run, folder: &dyn Folder) -> Result<()> {
        if Instant::now() < self.due { Ok(()) } else { self.write(run, None, folder) }
    }

    fn write(&mut self, run: &Run, summary: Option<&Summary>, folder: &dyn Folder) -> Result<()> {
        let (start, Data { rows, frames, warnings }) = (Instant::now(), &self.data);
        let (counts, seconds) = summary.map(|summary| (summary.counts, summary.seconds)).unwrap_or_default();
        let mut head = crate::summary::heading(summary.map_or("running", |summary| summary.status.name()), run);
        head["failure"] = match summary.map(|summary| summary.status) {
            Some(Status::Failed(cause)) => cause.into(),
            _ => Value::Null,
        };
        head["end"] = run.end.into();
        head["warnings"] = json!(warnings);
        head["reports"] =
            run.reports.iter().map(|report| json!({ "name": report.name, "unit": report.unit })).collect();
        head["parameters"] = (run.parameters.iter())
            .map(|(column, value)| json!({ "name": column.name, "value": value, "unit": column.unit }))
            .collect();
        head["counts"] = Map::from_iter(counts.iter().map(|&(name, count)| (name.into(), count.into()))).into();
        head["seconds"] = Map::from_iter(seconds.iter().map(|&(name, time)| (name.into(), time.into()))).into();
        (head["row_stride"], head["frame_stride"]) = (rows.stride.into(), frames.stride.into());
        let data = format!(r#"{{"rows":{},"frames":{},{}"#, rows.to_json(), frames.to_json(), &head.to_string()[1..]);

        // The data go in last, so that no name can pass for a marker, and without a `<`, so that none can end the script.
        let page = include_str!("page.html")
            .replace("/*STYLE*/", include_str!("style.css"))
            .replace("/*SCRIPT*/", concat!(include_str!("plot.js"), include_str!("page.js")))
            .replacen("/*DATA*/", &data.replace('<', "\\u003c"), 1);
        folder.write("report.html", page.as_bytes())?;
        self.due = Instant::now() + PAUSE.max(50 * start.elapsed());
        Ok(())
    }
}
