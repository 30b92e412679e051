//! The interface itself. `include/cutform.h` is generated from this file, and its comments are the C author's manual.

use std::ffi::{c_char, c_void};

pub use crate::bounds::Bounds;

/// The version of this interface. A library states the one that it was built for.
pub const VERSION: u32 = 1;

/// The version of a library that is the first member of a `SurveyingLibrary`.
pub const VERSION_1_1: u32 = 0x1_0001;

/// What the one entry of a library, `cutform_library`, points to.
#[repr(C)]
pub struct Library {
    /// `CUTFORM_VERSION`. It comes first in every version, and nothing else is read unless it is known.
    pub version: u32,
    /// The plugins.
    pub plugins: *const Plugin,
    pub plugin_count: usize,
}

/// A library whose geometries also give metadata: a survey. `cutform_library` points to its first member.
#[repr(C)]
pub struct SurveyingLibrary {
    /// With the version `CUTFORM_VERSION_1_1`.
    pub library: Library,
    /// One for each plugin.
    pub surveyors: *const Surveyor,
}

/// The method that gives the metadata of a geometry.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Surveyor {
    /// Writes any of these lines. May be null.
    /// - `corners X Y Z X Y Z` and `spacing H`: the grid, unless the case gives one;
    /// - `resolution SIZE`: its finest detail;
    /// - `distance`: its level set is 1-Lipschitz, as a signed distance is;
    /// - `enclosure X Y Z X Y Z S`: at a distance d outside this box, its level divided by S is at least d;
    /// - `parameter NAME VALUE`: for forms and the case to use;
    /// - `note TEXT` and `warning TEXT`: for the user.
    pub survey: Option<unsafe extern "C" fn(instance: *mut c_void, lines: *const Sink, error: *const Sink) -> bool>,
}

/// A callback that copies bytes from the callee, so no memory changes owner. It is valid during the call only.
#[repr(C)]
pub struct Sink {
    pub context: *mut c_void,
    /// Appends to what the sink holds.
    pub write: unsafe extern "C" fn(context: *mut c_void, bytes: *const c_void, count: usize),
}

/// A plugin's description of itself. Exactly one of the five tables of methods is not null.
#[repr(C)]
pub struct Plugin {
    /// What a case calls it: letters, digits and `_`.
    pub name: *const c_char,
    /// What it does, in one line.
    pub summary: *const c_char,
    /// What a case may say beside its name.
    pub options: *const OptionSpec,
    pub option_count: usize,
    /// User data, which is passed to `create`.
    pub data: *const c_void,
    /// Makes an instance, which is the first argument of every method.
    pub create: Option<
        unsafe extern "C" fn(
            data: *const c_void,
            options: *const Options,
            instance: *mut *mut c_void,
            error: *const Sink,
        ) -> bool,
    >,
    /// Frees an instance. May be null.
    pub destroy: Option<unsafe extern "C" fn(instance: *mut c_void)>,
    pub geometry: *const Geometry,
    pub boundary: *const Boundary,
    pub output: *const Output,
    pub function: *const Function,
    pub solver: *const Solver,
}

/// The description of one option.
#[repr(C)]
pub struct OptionSpec {
    /// Its key in the case.
    pub name: *const c_char,
    /// Its kind, followed by its detail after a space. It arrives
    /// - in `numbers`: `number UNIT`, `numbers UNIT`, and with three for each vector `vector UNIT`, `vectors UNIT`;
    /// - in `text`: `text`, `path`, `choice WORD, WORD`, `field scalar`, `field vector`, `field any`, and by lines
    ///   `words`;
    /// - in `shapes`: `region`, `shape`, `shapes`;
    /// - at the option of that name in a boundary plugin's condition: `expression UNIT`.
    pub kind: *const c_char,
    /// Its default, as a case would write it between quotes; null if it is required.
    pub fallback: *const c_char,
    /// What it means, in one line.
    pub summary: *const c_char,
}

/// What a case gives to `create`.
#[repr(C)]
pub struct Options {
    /// One for each option, in the order of their descriptions.
    pub values: *const Value,
    pub bounds: Bounds,
}

/// The value of an option. What its kind does not use is null.
#[repr(C)]
pub struct Value {
    /// In SI.
    pub numbers: *const f64,
    pub text: *const c_char,
    /// Each may be copied, and used until the instance is destroyed.
    pub shapes: *const Shape,
    /// How many numbers or shapes there are.
    pub count: usize,
}

/// A geometry that another plugin has made. None of its methods is null.
#[repr(C)]
pub struct Shape {
    pub instance: *mut c_void,
    pub methods: *const Geometry,
}

/// A shape. Several threads call it at once, and the same call must always give the same result.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Geometry {
    /// Evaluates the level set at each point: positive inside and negative outside, ideally a signed distance.
    pub level: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            points: *const [f64; 3],
            count: usize,
            levels: *mut f64,
            error: *const Sink,
        ) -> bool,
    >,
    /// Writes three doubles for each corner within `reach` of a point, to keep it sharp. May be null.
    pub corners: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            point: *const [f64; 3],
            reach: f64,
            corners: *const Sink,
            error: *const Sink,
        ) -> bool,
    >,
    /// Writes the names of the parts of the wall, each on a line. May be null.
    pub parts: Option<unsafe extern "C" fn(instance: *mut c_void, names: *const Sink, error: *const Sink) -> bool>,
    /// Fills in, for points near the wall, the part that each belongs to: from 1, or 0 for none. May be null.
    pub label: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            points: *const [f64; 3],
            count: usize,
            labels: *mut u32,
            error: *const Sink,
        ) -> bool,
    >,
}

/// A boundary condition.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Boundary {
    /// Writes one `condition` in the form language.
    pub condition: Option<unsafe extern "C" fn(instance: *mut c_void, text: *const Sink, error: *const Sink) -> bool>,
}

/// A pointwise function. Several threads call it at once, and the same call must always give the same result.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Function {
    /// The unit of each argument, such as `1/s`; `1` for a pure number, and empty for any.
    pub argument_units: *const *const c_char,
    /// From one to six.
    pub argument_count: usize,
    pub value_unit: *const c_char,
    /// The highest order of derivative that it gives.
    pub derivatives: u32,
    /// Fills in, at `count` points, the derivative of order `orders[i]` by each argument i. All zeros ask for the
    /// value. A NaN or an error stops the run only if that point's result is used.
    pub evaluate: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            orders: *const u32,
            arguments: *const *const f64,
            count: usize,
            values: *mut f64,
            error: *const Sink,
        ) -> bool,
    >,
}

/// A square matrix in compressed sparse row (CSR) format, with the columns of each row in ascending order.
#[repr(C)]
pub struct Matrix {
    pub size: usize,
    /// Where each row starts, and then the number of entries.
    pub starts: *const usize,
    pub columns: *const u32,
    pub values: *const f64,
}

/// A linear solver. It need not be exact, since the host iterates. Calls come one at a time, from any thread.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Solver {
    /// Prepares for a matrix. Its entries are scaled to at most 1, and its pattern is the same at every call.
    pub factorise:
        Option<unsafe extern "C" fn(instance: *mut c_void, matrix: *const Matrix, error: *const Sink) -> bool>,
    /// Replaces the right-hand side b by the solution of A x = b.
    pub solve:
        Option<unsafe extern "C" fn(instance: *mut c_void, vector: *mut f64, size: usize, error: *const Sink) -> bool>,
}

/// A writer of results. Calls come one at a time, from any thread, and any method may be null.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Output {
    /// Says whether `frame` is of use to this instance. Without this, it is if `frame` is not null.
    pub wants_frames:
        Option<unsafe extern "C" fn(instance: *mut c_void, answer: *mut bool, error: *const Sink) -> bool>,
    /// The run begins.
    pub start: Option<unsafe extern "C" fn(instance: *mut c_void, run: *const Run, error: *const Sink) -> bool>,
    /// The run goes on from a checkpoint, for which `save` wrote `saved`. The files are as they were then.
    pub resume: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            run: *const Run,
            saved: *const u8,
            count: usize,
            error: *const Sink,
        ) -> bool,
    >,
    /// The starting state, or the state after a step. A steady run has one call, with its solution.
    pub step: Option<
        unsafe extern "C" fn(instance: *mut c_void, run: *const Run, step: *const Step, error: *const Sink) -> bool,
    >,
    /// The fields of the state last passed to `step`, if that is drawn.
    pub frame: Option<
        unsafe extern "C" fn(instance: *mut c_void, run: *const Run, frame: *const Frame, error: *const Sink) -> bool,
    >,
    /// Writes its state for a checkpoint.
    pub save: Option<unsafe extern "C" fn(instance: *mut c_void, saved: *const Sink, error: *const Sink) -> bool>,
    /// The run has ended, also if it failed or was interrupted.
    pub finish: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            run: *const Run,
            summary: *const Summary,
            error: *const Sink,
        ) -> bool,
    >,
}

/// The output folder.
#[repr(C)]
pub struct Folder {
    pub context: *const c_void,
    /// Replaces a file, or with `append` adds to its end. `name` has no path.
    pub write: unsafe extern "C" fn(
        context: *const c_void,
        name: *const c_char,
        bytes: *const c_void,
        count: usize,
        append: bool,
        error: *const Sink,
    ) -> bool,
}

/// A name from the user, which may hold any character, with its unit.
#[repr(C)]
pub struct Column {
    pub name: *const c_char,
    /// Empty for a pure number, or if units are not declared.
    pub unit: *const c_char,
}

/// What stays the same during a run.
#[repr(C)]
pub struct Run {
    pub folder: Folder,
    /// The name of the case.
    pub name: *const c_char,
    /// The version of cutform.
    pub version: *const c_char,
    pub dim: usize,
    /// The end time; NaN if the problem is steady.
    pub end: f64,
    /// The number of free unknowns.
    pub unknowns: usize,
    pub reports: *const Column,
    pub report_count: usize,
    pub parameters: *const Column,
    /// For each parameter: a number, a list, or the expression that it was given.
    pub parameter_values: *const *const c_char,
    pub parameter_count: usize,
}

/// One state.
#[repr(C)]
pub struct Step {
    /// The number of steps taken.
    pub number: usize,
    pub time: f64,
    /// The length of the step that led here; 0 at the start.
    pub length: f64,
    /// Its Newton iterations, those of rejected tries included.
    pub iterations: usize,
    pub rejected: usize,
    /// The value of each report of the run.
    pub reports: *const f64,
    /// The cause of each warning so far.
    pub warnings: *const *const c_char,
    pub warning_count: usize,
}

/// A field at some points.
#[repr(C)]
pub struct Sampled {
    pub column: Column,
    /// Its extent along each of `rank` indices.
    pub shape: *const usize,
    pub rank: usize,
    /// For each entry, the last index running fastest, its values at the points.
    pub entries: *const *const f64,
}

/// Values at evenly spaced points of a straight line; NaN outside the domain.
#[repr(C)]
pub struct Line {
    pub name: *const c_char,
    pub points: *const [f64; 3],
    /// How far each point is from the first.
    pub distances: *const f64,
    pub point_count: usize,
    pub values: *const Sampled,
    pub value_count: usize,
}

/// One drawn state: values at the vertices of small flat cells that fill the domain.
#[repr(C)]
pub struct Frame {
    /// The number of frames before it.
    pub number: usize,
    pub time: f64,
    pub points: *const [f64; 3],
    pub point_count: usize,
    /// The vertices of each cell, in VTK's order.
    pub connectivity: *const u32,
    /// Where each cell ends in `connectivity`.
    pub ends: *const u32,
    pub cell_count: usize,
    /// The fields, then the expressions that the case draws.
    pub values: *const Sampled,
    pub value_count: usize,
    pub lines: *const Line,
    pub line_count: usize,
}

/// A count of work, or a time in seconds.
#[repr(C)]
pub struct Figure {
    pub name: *const c_char,
    pub value: f64,
}

/// How a run went.
#[repr(C)]
pub struct Summary {
    /// `ok`, `interrupted` or `failed`.
    pub status: *const c_char,
    /// Why it failed; otherwise empty.
    pub failure: *const c_char,
    /// The time reached.
    pub time: f64,
    /// The last value of each report, if there was one.
    pub reports: *const f64,
    pub report_count: usize,
    /// Steps, Newton iterations and the like.
    pub counters: *const Figure,
    pub counter_count: usize,
    /// The wall-clock time of each phase, and the `total`.
    pub phases: *const Figure,
    pub phase_count: usize,
    pub warnings: *const *const c_char,
    pub warning_count: usize,
}
