//! `report.html`: a self-contained page with the pictures, plots and parameters of a run.
//!
//! The template is `page.html`. Its style, its scripts and the run's data, as JSON, are inlined.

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
            Ok(Box::new(Report { pictures: Pictures::new(options)?, data, errors: Vec::new(), due: Instant::now() }))
        }),
    }
}

/// The size limits for the frames and for the rows. When one is exceeded, every other frame or row is dropped.
const MAX_FRAME_BYTES: usize = 17_000_000;
const MAX_ROW_BYTES: usize = 1_000_000;

/// The largest number of points in a plotted curve.
const MAX_CURVE_POINTS: usize = 500;

/// While the run goes on, the page is written at most this often, and takes at most a fiftieth of the time.
const MIN_INTERVAL: Duration = Duration::from_secs(2);

/// Collects the rows and the frames of a run, and rewrites the page from time to time.
struct Report {
    pictures: Pictures,
    data: Data,
    /// After each iteration on the voxels.
    errors: Vec<f64>,
    /// The earliest time at which the page is rewritten.
    due: Instant,
}

/// The state that a checkpoint stores, as JSON.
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
        let progress = [step.number as f64, step.time, step.length, step.iterations as f64, step.rejected as f64];
        self.data.rows.push(json!([&progress, step.reports].concat()).to_string(), MAX_ROW_BYTES);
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

        // `Thinned` needs each item to be within a third of its limit, so what exceeds that is left out.
        let mut bytes_left = MAX_FRAME_BYTES / 3;
        let mut fits = |text: &String| {
            let fits = text.len() <= bytes_left;
            if fits {
                bytes_left -= text.len();
            }
            fits
        };
        let [pictures, curves] = [pictures.collect(), all_curves]
            .map(|items| items.iter().map(Value::to_string).filter(&mut fits).collect::<Vec<_>>().join(","));
        let item = format!(r#"{{"time":{:e},"pictures":[{pictures}],"curves":[{curves}]}}"#, frame.time);
        self.data.frames.push(item, MAX_FRAME_BYTES);
        self.refresh(run, folder)
    }

    fn convergence(&mut self, run: &Run, errors: &[f64], folder: &dyn Folder) -> Result<()> {
        self.errors = errors.to_vec();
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
    let subsampled = |values: &[f64]| {
        order.iter().step_by(x.len().div_ceil(MAX_CURVE_POINTS)).map(|&at| values[at]).collect::<Vec<_>>()
    };
    let entries = fields.iter().flat_map(|field| field.column.entries(&field.shape).into_iter().zip(&field.entries));
    entries
        .map(|(column, y)| json!({ "name": column.name + place, "unit": column.unit, "x": subsampled(x), "y": subsampled(y) }))
        .collect()
}

impl Report {
    fn refresh(&mut self, run: &Run, folder: &dyn Folder) -> Result<()> {
        if Instant::now() < self.due { Ok(()) } else { self.write(run, None, folder) }
    }

    fn write(&mut self, run: &Run, summary: Option<&Summary>, folder: &dyn Folder) -> Result<()> {
        let start = Instant::now();
        let Data { rows, frames, warnings } = &self.data;
        let counts = summary.map(|summary| summary.counts).unwrap_or_default();
        let seconds = summary.map(|summary| summary.seconds).unwrap_or_default();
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
        head["convergence"] = json!(self.errors);
        head["row_stride"] = rows.stride.into();
        head["frame_stride"] = frames.stride.into();
        let data = format!(r#"{{"rows":{},"frames":{},{}"#, rows.to_json(), frames.to_json(), &head.to_string()[1..]);

        // The data are inserted last, so that no name in them is taken for a marker. Each `<` is escaped, so that none
        // can close the script element.
        let page = include_str!("page.html")
            .replace("/*STYLE*/", include_str!("style.css"))
            .replace("/*SCRIPT*/", concat!(include_str!("plot.js"), include_str!("page.js")))
            .replacen("/*DATA*/", &data.replace('<', "\\u003c"), 1);
        folder.write("report.html", page.as_bytes())?;
        self.due = Instant::now() + MIN_INTERVAL.max(50 * start.elapsed());
        Ok(())
    }
}
