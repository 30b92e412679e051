//! The public items of `cutform_plugin::abi`.

use std::ffi::{c_char, c_void};
use std::fmt::Debug;

use cutform_plugin::abi::{
    Boundary, Bounds, Column, Figure, Folder, Frame, Function, Geometry, Library, Line, Matrix, OptionSpec, Options,
    Output, Plugin, Run, Sampled, Shape, Sink, Solver, Step, Summary, SurveyingLibrary, Surveyor, VERSION, VERSION_1_1,
    Value, export, import,
};

fn free_items() {
    const _: () = assert!(VERSION == 1_u32);
    const _: () = assert!(VERSION_1_1 == 0x1_0001_u32);
    let _: fn(&'static [cutform_plugin::Plugin]) -> *const Library = export;
    let _: unsafe fn(*const Library) -> cutform_plugin::Result<Vec<cutform_plugin::Plugin>> = import;
}

fn boundary() {
    implements!(Boundary: Clone, Copy, Send, Sync);
    has_c_layout!(Boundary { condition: Option<unsafe extern "C" fn(*mut c_void, *const Sink, *const Sink) -> bool> });
}

fn bounds() {
    implements!(Bounds: Clone, Copy, Debug, Default, Send, Sync);
    has_c_layout!(Bounds { dim: usize, from: [f64; 3], to: [f64; 3] });
    let _: fn(&Bounds) -> bool = Bounds::is_depth_open;
}

fn column() {
    has_c_layout!(Column { name: *const c_char, unit: *const c_char });
}

fn figure() {
    has_c_layout!(Figure { name: *const c_char, value: f64 });
}

fn folder() {
    has_c_layout! { Folder {
        context: *const c_void,
        write: unsafe extern "C" fn(*const c_void, *const c_char, *const c_void, usize, bool, *const Sink) -> bool,
    }}
}

fn frame() {
    has_c_layout! { Frame {
        number: usize, time: f64, points: *const [f64; 3], point_count: usize, connectivity: *const u32,
        ends: *const u32, cell_count: usize, values: *const Sampled, value_count: usize, lines: *const Line,
        line_count: usize,
    }}
}

fn function() {
    implements!(Function: Clone, Copy);
    has_c_layout! { Function {
        argument_units: *const *const c_char, argument_count: usize, value_unit: *const c_char, derivatives: u32,
        evaluate: Option<
            unsafe extern "C" fn(*mut c_void, *const u32, *const *const f64, usize, *mut f64, *const Sink) -> bool,
        >,
    }}
}

fn geometry() {
    implements!(Geometry: Clone, Copy, Send, Sync);
    has_c_layout! { Geometry {
        level: Option<unsafe extern "C" fn(*mut c_void, *const [f64; 3], usize, *mut f64, *const Sink) -> bool>,
        corners: Option<unsafe extern "C" fn(*mut c_void, *const [f64; 3], f64, *const Sink, *const Sink) -> bool>,
        parts: Option<unsafe extern "C" fn(*mut c_void, *const Sink, *const Sink) -> bool>,
        label: Option<unsafe extern "C" fn(*mut c_void, *const [f64; 3], usize, *mut u32, *const Sink) -> bool>,
    }}
}

fn library() {
    has_c_layout!(Library { version: u32, plugins: *const Plugin, plugin_count: usize });
}

fn line() {
    has_c_layout! { Line {
        name: *const c_char, points: *const [f64; 3], distances: *const f64, point_count: usize,
        values: *const Sampled, value_count: usize,
    }}
}

fn matrix() {
    has_c_layout!(Matrix { size: usize, starts: *const usize, columns: *const u32, values: *const f64 });
}

fn option_spec() {
    has_c_layout! { OptionSpec {
        name: *const c_char, kind: *const c_char, fallback: *const c_char, summary: *const c_char,
    }}
}

fn options() {
    has_c_layout!(Options { values: *const Value, bounds: Bounds });
}

fn output() {
    implements!(Output: Clone, Copy, Send, Sync);
    has_c_layout! { Output {
        wants_frames: Option<unsafe extern "C" fn(*mut c_void, *mut bool, *const Sink) -> bool>,
        start: Option<unsafe extern "C" fn(*mut c_void, *const Run, *const Sink) -> bool>,
        resume: Option<unsafe extern "C" fn(*mut c_void, *const Run, *const u8, usize, *const Sink) -> bool>,
        step: Option<unsafe extern "C" fn(*mut c_void, *const Run, *const Step, *const Sink) -> bool>,
        frame: Option<unsafe extern "C" fn(*mut c_void, *const Run, *const Frame, *const Sink) -> bool>,
        save: Option<unsafe extern "C" fn(*mut c_void, *const Sink, *const Sink) -> bool>,
        finish: Option<unsafe extern "C" fn(*mut c_void, *const Run, *const Summary, *const Sink) -> bool>,
    }}
}

fn plugin() {
    has_c_layout! { Plugin {
        name: *const c_char, summary: *const c_char, options: *const OptionSpec, option_count: usize,
        data: *const c_void,
        create: Option<unsafe extern "C" fn(*const c_void, *const Options, *mut *mut c_void, *const Sink) -> bool>,
        destroy: Option<unsafe extern "C" fn(*mut c_void)>, geometry: *const Geometry, boundary: *const Boundary,
        output: *const Output, function: *const Function, solver: *const Solver,
    }}
}

fn run() {
    has_c_layout! { Run {
        folder: Folder, name: *const c_char, version: *const c_char, dim: usize, end: f64, unknowns: usize,
        reports: *const Column, report_count: usize, parameters: *const Column, parameter_values: *const *const c_char,
        parameter_count: usize,
    }}
}

fn sampled() {
    has_c_layout!(Sampled { column: Column, shape: *const usize, rank: usize, entries: *const *const f64 });
}

fn shape() {
    has_c_layout!(Shape { instance: *mut c_void, methods: *const Geometry });
}

fn sink() {
    has_c_layout!(Sink { context: *mut c_void, write: unsafe extern "C" fn(*mut c_void, *const c_void, usize) });
}

fn solver() {
    implements!(Solver: Clone, Copy, Send, Sync);
    has_c_layout! { Solver {
        factorise: Option<unsafe extern "C" fn(*mut c_void, *const Matrix, *const Sink) -> bool>,
        solve: Option<unsafe extern "C" fn(*mut c_void, *mut f64, usize, *const Sink) -> bool>,
    }}
}

fn step() {
    has_c_layout! { Step {
        number: usize, time: f64, length: f64, iterations: usize, rejected: usize, reports: *const f64,
        warnings: *const *const c_char, warning_count: usize,
    }}
}

fn summary() {
    has_c_layout! { Summary {
        status: *const c_char, failure: *const c_char, time: f64, reports: *const f64, report_count: usize,
        counters: *const Figure, counter_count: usize, phases: *const Figure, phase_count: usize,
        warnings: *const *const c_char, warning_count: usize,
    }}
}

fn surveying_library() {
    has_c_layout!(SurveyingLibrary { library: Library, surveyors: *const Surveyor });
}

fn surveyor() {
    implements!(Surveyor: Clone, Copy, Send, Sync);
    has_c_layout!(Surveyor { survey: Option<unsafe extern "C" fn(*mut c_void, *const Sink, *const Sink) -> bool> });
}

fn value() {
    has_c_layout!(Value { numbers: *const f64, text: *const c_char, shapes: *const Shape, count: usize });
}
