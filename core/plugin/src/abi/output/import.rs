//! The host's side: an [`Output`] that converts its arguments to C structures and calls a loaded library.

use std::ffi::{c_char, c_void};

use crate::abi::{self, Arena, Handle, Sink, call, catch_errors, fetch, slice, text};
use crate::{Column, Folder, Frame, Output, Result, Run, Sampled, Status, Step, Summary};

/// An output of a loaded library.
pub(in crate::abi) struct Foreign {
    handle: Handle,
    methods: abi::Output,
    wants_frames: bool,
}

impl Foreign {
    pub fn new(handle: Handle, methods: abi::Output) -> Result<Self> {
        let mut wants_frames = methods.frame.is_some();
        call(|error| {
            // SAFETY: the methods are those of the instance.
            methods.wants_frames.is_none_or(|method| unsafe { method(handle.instance, &mut wants_frames, error) })
        })?;
        Ok(Self { handle, methods, wants_frames })
    }

    /// Converts `run`, and has `work` call `method` with it. A null method does nothing.
    fn call_method<M>(
        &self,
        method: Option<M>,
        run: &Run,
        folder: &dyn Folder,
        work: impl FnOnce(M, *mut c_void, &abi::Run, &Arena, *const Sink) -> bool,
    ) -> Result<()> {
        let Some(method) = method else { return Ok(()) };
        let arena = &Arena::default();
        let run = abi::Run {
            folder: abi::Folder { context: std::ptr::from_ref(&folder).cast(), write },
            name: arena.text(run.name),
            version: arena.text(run.version),
            dim: run.dim,
            end: run.end.unwrap_or(f64::NAN),
            unknowns: run.unknowns,
            reports: arena.list(run.reports.iter().map(|report| column(report, arena))),
            report_count: run.reports.len(),
            parameters: arena.list(run.parameters.iter().map(|(name, _)| column(name, arena))),
            parameter_values: arena.texts(run.parameters.iter().map(|(_, value)| value)),
            parameter_count: run.parameters.len(),
        };
        call(|error| work(method, self.handle.instance, &run, arena, error))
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
        let folder = *context.cast::<&dyn Folder>();
        let name = text(name);
        let bytes = slice(bytes.cast(), count);
        catch_errors(error, || if append { folder.append(&name, bytes) } else { folder.write(&name, bytes) })
    }
}

fn column(column: &Column, arena: &Arena) -> abi::Column {
    abi::Column { name: arena.text(&column.name), unit: arena.text(&column.unit) }
}

fn sampled(values: &[Sampled], arena: &Arena) -> *const abi::Sampled {
    arena.list(values.iter().map(|value| abi::Sampled {
        column: column(&value.column, arena),
        shape: value.shape.as_ptr(),
        rank: value.shape.len(),
        entries: arena.list(value.entries.iter().map(|entry| entry.as_ptr())),
    }))
}

impl Output for Foreign {
    fn start(&mut self, run: &Run, folder: &dyn Folder) -> Result<()> {
        // SAFETY: all that is pointed to outlives the call.
        self.call_method(self.methods.start, run, folder, |method, instance, run, _, error| unsafe {
            method(instance, run, error)
        })
    }

    fn resume(&mut self, run: &Run, saved: &[u8], folder: &dyn Folder) -> Result<()> {
        // SAFETY: all that is pointed to outlives the call.
        self.call_method(self.methods.resume, run, folder, |method, instance, run, _, error| unsafe {
            method(instance, run, saved.as_ptr(), saved.len(), error)
        })
    }

    fn step(&mut self, run: &Run, step: &Step, folder: &dyn Folder) -> Result<()> {
        self.call_method(self.methods.step, run, folder, |method, instance, run, arena, error| {
            let &Step { number, time, length, iterations, rejected, reports, warnings } = step;
            let reports = reports.as_ptr();
            let warning_count = warnings.len();
            let warnings = arena.texts(warnings);
            let step = abi::Step { number, time, length, iterations, rejected, reports, warnings, warning_count };
            // SAFETY: all that is pointed to outlives the call.
            unsafe { method(instance, run, &step, error) }
        })
    }

    fn frame(&mut self, run: &Run, frame: &Frame, folder: &dyn Folder) -> Result<()> {
        self.call_method(
            self.methods.frame.filter(|_| self.wants_frames),
            run,
            folder,
            |method, instance, run, arena, error| {
                let lines = frame.lines.iter().map(|line| abi::Line {
                    name: arena.text(&line.name),
                    points: line.points.as_ptr(),
                    distances: line.distances.as_ptr(),
                    point_count: line.points.len(),
                    values: sampled(&line.values, arena),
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
                    values: sampled(frame.values, arena),
                    value_count: frame.values.len(),
                    lines: arena.list(lines),
                    line_count: frame.lines.len(),
                };
                // SAFETY: all that is pointed to outlives the call.
                unsafe { method(instance, run, &frame, error) }
            },
        )
    }

    fn save(&self) -> Result<Vec<u8>> {
        fetch(|saved, error| {
            // SAFETY: the method is that of the instance.
            self.methods.save.is_none_or(|method| unsafe { method(self.handle.instance, saved, error) })
        })
    }

    fn finish(&mut self, run: &Run, summary: &Summary, folder: &dyn Folder) -> Result<()> {
        self.call_method(self.methods.finish, run, folder, |method, instance, run, arena, error| {
            let figure = |name: &str, value: f64| abi::Figure { name: arena.text(name), value };
            let summary = abi::Summary {
                status: arena.text(summary.status.name()),
                failure: arena.text(if let Status::Failed(cause) = summary.status { cause } else { "" }),
                time: summary.time,
                reports: summary.reports.as_ptr(),
                report_count: summary.reports.len(),
                counters: arena.list(summary.counts.iter().map(|&(name, count)| figure(name, count as f64))),
                counter_count: summary.counts.len(),
                phases: arena.list(summary.seconds.iter().map(|&(name, seconds)| figure(name, seconds))),
                phase_count: summary.seconds.len(),
                warnings: arena.texts(summary.warnings),
                warning_count: summary.warnings.len(),
            };
            // SAFETY: all that is pointed to outlives the call.
            unsafe { method(instance, run, &summary, error) }
        })
    }

    fn wants_frames(&self) -> bool {
        self.wants_frames
    }
}
