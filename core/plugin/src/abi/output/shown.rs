//! The host's side: what an output is shown, as C structures.

use std::ffi::{c_char, c_void};

use crate::abi::{self, Handle, Keep, Sink, answer, call, fetch, slice, text};
use crate::{Column, Folder, Frame, Output, Result, Run, Sampled, Status, Step, Summary};

pub(in crate::abi) struct Foreign {
    handle: Handle,
    methods: abi::Output,
    wants_frames: bool,
}

impl Foreign {
    pub fn new(handle: Handle, methods: abi::Output) -> Result<Self> {
        let mut wants_frames = methods.frame.is_some();
        // SAFETY: the methods are those of the instance.
        call(|error| methods.wants_frames.is_none_or(|f| unsafe { f(handle.instance, &mut wants_frames, error) }))?;
        Ok(Self { handle, methods, wants_frames })
    }

    /// Calls `method` through `work`, unless it is null.
    fn show<M>(
        &self,
        method: Option<M>,
        (run, folder): (&Run, &dyn Folder),
        work: impl FnOnce(M, *mut c_void, &abi::Run, &Keep, *const Sink) -> bool,
    ) -> Result<()> {
        let (Some(method), keep) = (method, &Keep::default()) else { return Ok(()) };
        let run = abi::Run {
            folder: abi::Folder { context: std::ptr::from_ref(&folder).cast(), write },
            name: keep.text(run.name),
            version: keep.text(run.version),
            dim: run.dim,
            end: run.end.unwrap_or(f64::NAN),
            unknowns: run.unknowns,
            reports: keep.list(run.reports.iter().map(|report| column(report, keep))),
            report_count: run.reports.len(),
            parameters: keep.list(run.parameters.iter().map(|parameter| column(&parameter.0, keep))),
            parameter_values: keep.texts(run.parameters.iter().map(|parameter| &parameter.1)),
            parameter_count: run.parameters.len(),
        };
        call(|error| work(method, self.handle.instance, &run, keep, error))
    }
}

unsafe extern "C" fn write(
    context: *const c_void,
    name: *const c_char,
    bytes: *const c_void,
    count: usize,
    append: bool,
    error: *const Sink,
) -> bool {
    // SAFETY: `context` is the folder of the call under way, and the plugin keeps the rules of the interface.
    unsafe {
        let (folder, name, bytes) = (*context.cast::<&dyn Folder>(), text(name), slice(bytes.cast(), count));
        answer(error, || if append { folder.append(&name, bytes) } else { folder.write(&name, bytes) })
    }
}

fn column(column: &Column, keep: &Keep) -> abi::Column {
    abi::Column { name: keep.text(&column.name), unit: keep.text(&column.unit) }
}

fn sampled(values: &[Sampled], keep: &Keep) -> *const abi::Sampled {
    keep.list(values.iter().map(|value| abi::Sampled {
        column: column(&value.column, keep),
        shape: value.shape.as_ptr(),
        rank: value.shape.len(),
        entries: keep.list(value.entries.iter().map(|entry| entry.as_ptr())),
    }))
}

impl Output for Foreign {
    fn start(&mut self, run: &Run, folder: &dyn Folder) -> Result<()> {
        // SAFETY: all that is pointed to outlives the call.
        self.show(self.methods.start, (run, folder), |f, instance, run, _, error| unsafe { f(instance, run, error) })
    }

    fn resume(&mut self, run: &Run, saved: &[u8], folder: &dyn Folder) -> Result<()> {
        // SAFETY: all that is pointed to outlives the call.
        self.show(self.methods.resume, (run, folder), |f, instance, run, _, error| unsafe {
            f(instance, run, saved.as_ptr(), saved.len(), error)
        })
    }

    fn step(&mut self, run: &Run, step: &Step, folder: &dyn Folder) -> Result<()> {
        self.show(self.methods.step, (run, folder), |f, instance, run, keep, error| {
            let &Step { number, time, length, iterations, rejected, reports, warnings } = step;
            let (reports, warning_count, warnings) = (reports.as_ptr(), warnings.len(), keep.texts(warnings));
            let step = abi::Step { number, time, length, iterations, rejected, reports, warnings, warning_count };
            // SAFETY: all that is pointed to outlives the call.
            unsafe { f(instance, run, &step, error) }
        })
    }

    fn frame(&mut self, run: &Run, frame: &Frame, folder: &dyn Folder) -> Result<()> {
        self.show(self.methods.frame.filter(|_| self.wants_frames), (run, folder), |f, instance, run, keep, error| {
            let lines = frame.lines.iter().map(|line| abi::Line {
                name: keep.text(&line.name),
                points: line.points.as_ptr(),
                distances: line.distances.as_ptr(),
                point_count: line.points.len(),
                values: sampled(&line.values, keep),
                value_count: line.values.len(),
            });
            let frame = abi::Frame {
                number: frame.number,
                time: frame.time,
                points: frame.points.as_ptr(),
                point_count: frame.points.len(),
                connectivity: frame.connectivity.as_ptr(),
                ends: frame.ends.as_ptr(),
                cell_count: frame.ends.len(),
                values: sampled(frame.values, keep),
                value_count: frame.values.len(),
                lines: keep.list(lines),
                line_count: frame.lines.len(),
            };
            // SAFETY: all that is pointed to outlives the call.
            unsafe { f(instance, run, &frame, error) }
        })
    }

    fn save(&self) -> Result<Vec<u8>> {
        // SAFETY: the method is that of the instance.
        fetch(|saved, error| self.methods.save.is_none_or(|f| unsafe { f(self.handle.instance, saved, error) }))
    }

    fn finish(&mut self, run: &Run, summary: &Summary, folder: &dyn Folder) -> Result<()> {
        self.show(self.methods.finish, (run, folder), |f, instance, run, keep, error| {
            let figure = |name: &str, value: f64| abi::Figure { name: keep.text(name), value };
            let summary = abi::Summary {
                status: keep.text(summary.status.name()),
                failure: keep.text(if let Status::Failed(cause) = summary.status { cause } else { "" }),
                time: summary.time,
                reports: summary.reports.as_ptr(),
                report_count: summary.reports.len(),
                counters: keep.list(summary.counts.iter().map(|&(name, count)| figure(name, count as f64))),
                counter_count: summary.counts.len(),
                phases: keep.list(summary.seconds.iter().map(|&(name, seconds)| figure(name, seconds))),
                phase_count: summary.seconds.len(),
                warnings: keep.texts(summary.warnings),
                warning_count: summary.warnings.len(),
            };
            // SAFETY: all that is pointed to outlives the call.
            unsafe { f(instance, run, &summary, error) }
        })
    }

    fn wants_frames(&self) -> bool {
        self.wants_frames
    }
}
