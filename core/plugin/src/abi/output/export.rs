//! A Rust plugin's side: `extern "C"` methods that convert the C structures and call its [`Output`].

use std::ffi::{c_char, c_void};

use crate::abi::{self, Arena, Instance, Sink, WRONG_KIND, call, catch_errors, send, slice, text};
use crate::{Column, Folder, Frame, Line, Output, Result, Run, Sampled, Status, Step, Summary};

pub(in crate::abi) static METHODS: abi::Output = abi::Output {
    wants_frames: Some(wants_frames),
    start: Some(start),
    resume: Some(resume),
    step: Some(step),
    frame: Some(frame),
    save: Some(save),
    finish: Some(finish),
};

struct HostFolder<'a>(&'a abi::Folder);

// SAFETY: the host's folder takes calls from several threads at once.
unsafe impl Sync for HostFolder<'_> {}

impl HostFolder<'_> {
    fn put(&self, name: &str, bytes: &[u8], append: bool) -> Result<()> {
        let &abi::Folder { context, write } = self.0;
        let arena = Arena::default();
        // SAFETY: the folder is borrowed for the call under way.
        call(|error| unsafe { write(context, arena.text(name), bytes.as_ptr().cast(), bytes.len(), append, error) })
    }
}

impl Folder for HostFolder<'_> {
    fn write(&self, name: &str, contents: &[u8]) -> Result<()> {
        self.put(name, contents, false)
    }

    fn append(&self, name: &str, contents: &[u8]) -> Result<()> {
        self.put(name, contents, true)
    }
}

unsafe fn with_instance(
    instance: *mut c_void,
    error: *const Sink,
    work: impl FnOnce(&mut dyn Output) -> Result<()>,
) -> bool {
    // SAFETY: these methods are only handed out with an `Instance`, and are called one at a time.
    unsafe {
        catch_errors(error, || match &mut *instance.cast() {
            Instance::Output(output) => work(&mut **output),
            _ => Err(WRONG_KIND.into()),
        })
    }
}

unsafe fn with_run(
    instance: *mut c_void,
    run: *const abi::Run,
    error: *const Sink,
    work: impl FnOnce(&mut dyn Output, &Run, &dyn Folder) -> Result<()>,
) -> bool {
    // SAFETY: the host keeps the rules of the interface.
    unsafe {
        with_instance(instance, error, |output| {
            let &abi::Run { ref folder, name, version, dim, end, unknowns, parameter_count, .. } = &*run;
            let reports = &Vec::from_iter(slice((*run).reports, (*run).report_count).iter().map(|c| column(c)));
            let names = slice((*run).parameters, parameter_count).iter().map(|c| column(c));
            let parameters = &Vec::from_iter(names.zip(texts((*run).parameter_values, parameter_count)));
            let name = &text(name);
            let version = &text(version);
            let end = (!end.is_nan()).then_some(end);
            work(output, &Run { name, version, dim, end, unknowns, reports, parameters }, &HostFolder(folder))
        })
    }
}

unsafe fn texts(first: *const *const c_char, count: usize) -> Vec<String> {
    // SAFETY: the host keeps the rules of the interface.
    unsafe { slice(first, count).iter().map(|&string| text(string).into_owned()).collect() }
}

unsafe fn column(column: &abi::Column) -> Column {
    // SAFETY: the host keeps the rules of the interface.
    unsafe { Column { name: text(column.name).into_owned(), unit: text(column.unit).into_owned() } }
}

unsafe fn sampled(first: *const abi::Sampled, count: usize, points: usize) -> Vec<Sampled> {
    // SAFETY: the host keeps the rules of the interface.
    unsafe {
        let read = |value: &abi::Sampled| {
            let shape = slice(value.shape, value.rank).to_vec();
            let entries = slice(value.entries, shape.iter().product()).iter();
            let entries = entries.map(|&entry| slice(entry, points).to_vec()).collect();
            Sampled { column: column(&value.column), shape, entries }
        };
        slice(first, count).iter().map(read).collect()
    }
}

unsafe extern "C" fn wants_frames(instance: *mut c_void, answer: *mut bool, error: *const Sink) -> bool {
    // SAFETY: the host keeps the rules of the interface.
    unsafe {
        with_instance(instance, error, |output| {
            *answer = output.wants_frames();
            Ok(())
        })
    }
}

unsafe extern "C" fn start(instance: *mut c_void, run: *const abi::Run, error: *const Sink) -> bool {
    // SAFETY: the host keeps the rules of the interface.
    unsafe { with_run(instance, run, error, |output, run, folder| output.start(run, folder)) }
}

unsafe extern "C" fn resume(
    instance: *mut c_void,
    run: *const abi::Run,
    saved: *const u8,
    count: usize,
    error: *const Sink,
) -> bool {
    // SAFETY: the host keeps the rules of the interface.
    unsafe { with_run(instance, run, error, |output, run, folder| output.resume(run, slice(saved, count), folder)) }
}

unsafe extern "C" fn step(
    instance: *mut c_void,
    run: *const abi::Run,
    step: *const abi::Step,
    error: *const Sink,
) -> bool {
    // SAFETY: the host keeps the rules of the interface.
    unsafe {
        with_run(instance, run, error, |output, run, folder| {
            let abi::Step { number, time, length, iterations, rejected, reports, warnings, warning_count } = *step;
            let reports = slice(reports, run.reports.len());
            let warnings = &texts(warnings, warning_count);
            output.step(run, &Step { number, time, length, iterations, rejected, reports, warnings }, folder)
        })
    }
}

unsafe extern "C" fn frame(
    instance: *mut c_void,
    run: *const abi::Run,
    frame: *const abi::Frame,
    error: *const Sink,
) -> bool {
    // SAFETY: the host keeps the rules of the interface.
    unsafe {
        with_run(instance, run, error, |output, run, folder| {
            let frame = &*frame;
            let ends = slice(frame.ends, frame.cell_count);
            let lines = slice(frame.lines, frame.line_count).iter().map(|line| Line {
                name: text(line.name).into_owned(),
                points: slice(line.points, line.point_count).to_vec(),
                distances: slice(line.distances, line.point_count).to_vec(),
                values: sampled(line.values, line.value_count, line.point_count),
            });
            let frame = Frame {
                number: frame.number,
                time: frame.time,
                points: slice(frame.points, frame.point_count),
                connectivity: slice(frame.connectivity, ends.last().map_or(0, |&end| end as usize)),
                ends,
                values: &sampled(frame.values, frame.value_count, frame.point_count),
                lines: &Vec::from_iter(lines),
            };
            output.frame(run, &frame, folder)
        })
    }
}

unsafe extern "C" fn save(instance: *mut c_void, saved: *const Sink, error: *const Sink) -> bool {
    // SAFETY: the host keeps the rules of the interface.
    unsafe { with_instance(instance, error, |output| output.save().map(|bytes| send(saved, &bytes))) }
}

unsafe extern "C" fn finish(
    instance: *mut c_void,
    run: *const abi::Run,
    summary: *const abi::Summary,
    error: *const Sink,
) -> bool {
    // SAFETY: the host keeps the rules of the interface.
    unsafe {
        with_run(instance, run, error, |output, run, folder| {
            let summary = &*summary;
            let failure = text(summary.failure);
            let named = |figure: &abi::Figure| (text(figure.name), figure.value);
            let counters = Vec::from_iter(slice(summary.counters, summary.counter_count).iter().map(named));
            let phases = Vec::from_iter(slice(summary.phases, summary.phase_count).iter().map(named));
            let status = [Status::Ok, Status::Interrupted].into_iter().find(|s| s.name() == text(summary.status));
            let summary = Summary {
                status: status.unwrap_or(Status::Failed(&failure)),
                time: summary.time,
                reports: slice(summary.reports, summary.report_count),
                counts: &Vec::from_iter(counters.iter().map(|(name, count)| (&**name, *count as usize))),
                seconds: &Vec::from_iter(phases.iter().map(|(name, seconds)| (&**name, *seconds))),
                warnings: &texts(summary.warnings, summary.warning_count),
            };
            output.finish(run, &summary, folder)
        })
    }
}
