//! The table of keys. The readers, the hints for a wrong key and the reference page all follow from it.

use cutform_form::Dimension;

use super::Fallback::{Follows, Is, Required};
use super::Key;
use super::kinds::{Choice, Count, FLAG, Integers, Number, Point, Positive, Positives, Tree, Word, Words};

const PURE: Dimension = Dimension::NONE;
const METRES: Dimension = Dimension::LENGTH;
const SECONDS: Dimension = Dimension::TIME;

/// How the linear systems are solved, from the way that needs the most memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Strategy {
    /// By LU factors.
    Direct,
    /// By GMRES with multigrid, on a stored matrix.
    Multigrid,
    /// The same, without storing the matrix.
    MatrixFree,
}

/// Where the wall lies in a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cut {
    /// On curves through the true wall.
    Curved,
    /// Straight across each piece.
    Octree,
    /// On the faces of voxels.
    Voxel,
    /// Between the centres of voxels.
    Subvoxel,
}

/// Which parts of a vector are continuous across the faces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Conformity {
    /// All alike.
    Full,
    /// The normal part is the smoother.
    Div,
    /// The tangential parts are.
    Curl,
}

/// What decides the length of the steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// The case.
    Fixed,
    /// The case, but a step that fails is halved.
    Halving,
    /// An estimate of the error.
    Error,
    /// The count of Newton iterations.
    Newton,
}

/// How the fluids of a curve are placed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placing {
    /// By a run of the case's form.
    Diffuse,
    /// By inscribed spheres.
    Spheres,
}

/// What a table gives beyond its first and its last row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outside {
    /// The nearest value.
    Hold,
    /// The straight continuation.
    Extend,
    /// An error.
    Error,
}

macro_rules! keys {
    ($($name:ident $path:literal: $type:ty = $kind:expr, $default:expr, $meaning:literal;)*) => {
        $(
            #[doc = concat!("`", $path, "`: ", $meaning)]
            pub const $name: Key<$type> = Key { path: $path, kind: $kind, default: $default, meaning: $meaning };
        )*

        pub(crate) const PATHS: &[&str] = &[$($path),*];

        /// Each path, with its row in the reference.
        pub(super) fn rows() -> Vec<(&'static str, String)> {
            vec![$(($path, $name.row())),*]
        }
    };
}

keys! {
    BASE "base": Word = Word("A case"), Follows("None"), "A case to start from.";
    FORM "form": Words = Words("A form, or a list"), Required, "The forms, whose terms are added.";
    PARAMS "params": Tree = Tree("Expressions by name"), Follows("None"),
        "Values of parameters, replaced laws and new names.";
    FUNCTIONS "functions": Tree = Tree("Plugins by name"), Follows("None"), "Functions of plugins, with options.";
    TABLES "tables": Tree = Tree("Files or groups by name"), Follows("None"), "CSV files as functions.";
    FIELDS "fields": Tree = Tree("Groups by field"), Follows("As `grid`"), "The splines of single fields.";
    GRID "grid": Tree = Tree("A group"), Follows("Required, unless the geometry brings one"), "The box and its splines.";
    REFINE "refine": Tree = Tree("A group"), Follows("A uniform grid"), "Local and adaptive refinement.";
    GEOMETRY "geometry": Tree = Tree("A plugin"), Follows("The whole box"), "The shape.";
    PARTS "parts": Tree = Tree("Conditions by name"), Follows("None"), "Parts of the wall, selected by `x` and `n`.";
    DIRECTION "direction": Tree = Tree("`x`, `-x`, `y`, `-y`, `z`, `-z`; `yz`, `xz`, `xy`; `all`"), Follows("None"),
        "The axis along which the box is a passage from `inlet` to `outlet`, or the plane of a shear. `all` makes a run for \
        each of `directions`.";
    DIRECTIONS "directions": Words = Words("Directions"), Follows("`x`, `y`, `z`"),
        "What `direction: \"all\"` stands for. Those with z are left out in 2D.";
    BOUNDARIES "boundaries": Tree = Tree("Conditions by boundary"), Follows("All natural"), "The boundary conditions.";
    INITIAL "initial": Tree = Tree("Expressions by field"), Follows("Zero"), "The fields at the start.";
    EXACT "exact": Tree = Tree("Expressions by field"), Follows("None"),
        "A solution for `verify`. A run only checks its shapes and units.";
    START "start": Tree = Tree("A group"), Follows("None"), "Another run whose fields take the place of `initial`.";
    TIME "time": Tree = Tree("A group"), Follows("Steady"), "Time stepping.";
    STOP "stop": Tree = Tree("A condition"), Follows("None"), "Ends the run early, once it holds for the reports.";
    CURVE "curve": Tree = Tree("A group"), Follows("None"),
        "Makes the result a curve of drainage and imbibition, with a row for each state.";
    SOLVER "solver": Tree = Tree("A group"), Follows("As below"), "Newton's method, and its linear solves.";
    REPORTS "reports": Tree = Tree("Expressions by name"), Follows("Those of the forms"), "Numbers to record.";
    OUTPUT "output": Tree = Tree("A group"), Follows("As below"), "What is drawn, and how often.";
    CHECKPOINT "checkpoint": Tree = Tree("A group"), Follows("As below"), "How often a checkpoint is written.";

    GRID_FROM "grid.from": Point = Point(3), Follows("Required, or the geometry's"),
        "The lower corner of the box, written as a list. Its length, 1 to 3, is the dimension.";
    GRID_TO "grid.to": Point = Point(3), Follows("Required, or the geometry's"), "The upper corner.";
    GRID_H "grid.h": Positives = Positives(METRES), Follows("Required, or the geometry's"),
        "The cell size, or one for each axis. It is adjusted so that the nearest whole number of cells fills the box.";
    GRID_GRADING "grid.grading": Tree = Tree("An expression for each axis"), Follows("Even cells"),
        "How many times `h` a cell is wide.";
    GRID_DEGREE "grid.degree": Count = Count(1, 5), Is(3), "Of the B-splines.";
    GRID_CONTINUITY "grid.continuity": Count = Count(0, 4), Follows("`degree` − 1"),
        "The highest continuous derivative. It is below `degree`.";
    GRID_ANGLE "grid.angle": Number = Number(PURE), Is(0.0),
        "Turns the box counter-clockwise about the z axis through the origin. Corners and side names are those before \
        the turn; the shape and the fields do not turn. Not in 1D.";
    GRID_PERIODIC "grid.periodic": Words = Words("A list of `x`, `y`, `z`"), Follows("None"),
        "Axes of the grid whose ends are joined.";
    GRID_CUT "grid.cut": Choice<Cut> = Choice(
        "cut",
        &[("curved", Cut::Curved), ("octree", Cut::Octree), ("subvoxel", Cut::Subvoxel), ("voxel", Cut::Voxel)],
    ), Is(Cut::Curved),
        "`curved` follows a smooth wall to high order. `octree` is the rule of the two-phase paper: straight across each \
        piece, and so of second order. `subvoxel` and `voxel` solve on voxels in place of splines, with the wall between their \
        centres or on their faces. A scanned volume takes `subvoxel` unless the case sets its own grid.";
    GRID_SPLINES "grid.splines": Tree = Tree("A group"), Follows("None"),
        "Defaults for when splines are used. They do not keep a volume from the voxels, and they let a picture with narrow throats take those too.";
    GRID_SPLIT "grid.split": Choice<bool> = FLAG, Is(true), "Keeps the two sides of a thin wall apart.";
    GRID_CRUMBS "grid.crumbs": Choice<bool> = Choice("value", &[("drop", false), ("keep", true)]), Is(false),
        "What becomes of detached bits that are too thin for the cut.";
    GRID_DEPTH "grid.depth": Count = Count(0, 8), Follows("3, in 3D 2; for an image or with `refine`, what they need"),
        "How often a cut cell is bisected to find the wall; in 3D at most 5. Pieces have the size h/2^depth.";
    GRID_QUADRATURE "grid.quadrature": Count = Count(1, 40), Follows("2 × the highest degree + 1"),
        "The polynomial degree that is integrated exactly along each axis. Integrals in reports take one more Gauss point.";

    SPLINES_DEGREE "grid.splines.degree": Count = Count(1, 5), Is(3), "The default of `grid.degree`.";
    SPLINES_CUT "grid.splines.cut": Choice<Cut> = Choice("cut", &[("curved", Cut::Curved), ("octree", Cut::Octree)]),
        Is(Cut::Curved), "The default of `grid.cut`.";

    FIELD_DEGREE "fields.NAME.degree": Integers = Integers(0, 5), Follows("`grid.degree`"), "Of this field's B-splines.";
    FIELD_CONTINUITY "fields.NAME.continuity": Integers = Integers(-1, 4), Follows("`degree` − 1, up to `grid.continuity`"),
        "Its highest continuous derivative. With −1 it jumps at every face.";
    FIELD_SPACE "fields.NAME.space": Choice<Conformity> =
        Choice("space", &[("plain", Conformity::Full), ("div", Conformity::Div), ("curl", Conformity::Curl)]),
        Is(Conformity::Full),
        "For a vector. With `div`, each component loses one degree and one order of continuity along the other axes; with \
        `curl`, along its own.";

    TABLE_FILE "tables.NAME.file": Word = Word("A path"), Required, "A CSV file of at most 1 MiB.";
    TABLE_ARGUMENT "tables.NAME.argument": Tree = Tree("A heading, or a number from 1"),
        Follows("The first column that is no index"), "The column of the function's argument.";
    TABLE_VALUE "tables.NAME.value": Tree = Tree("A heading, or a number from 1"), Follows("The next"),
        "The column of its value.";
    TABLE_ARGUMENT_UNIT "tables.NAME.argument_unit": Tree = Tree("A unit"), Follows("That of the heading"),
        "`\"1\"` takes the numbers as they are.";
    TABLE_VALUE_UNIT "tables.NAME.value_unit": Tree = Tree("A unit"), Follows("That of the heading"), "The same for the value.";
    TABLE_DECIMAL "tables.NAME.decimal": Choice<char> = Choice("decimal mark", &[(".", '.'), (",", ',')]),
        Follows("That of the file"), "The decimal mark.";
    TABLE_INTERPOLATION "tables.NAME.interpolation": Choice<bool> =
        Choice("interpolation", &[("linear", false), ("smooth", true)]), Is(false),
        "`smooth` is a monotone piecewise cubic (PCHIP).";
    TABLE_OUTSIDE "tables.NAME.outside": Choice<Outside> =
        Choice("rule", &[("hold", Outside::Hold), ("extend", Outside::Extend), ("error", Outside::Error)]),
        Is(Outside::Hold), "What happens beyond the first and the last row.";

    REFINE_LEVELS "refine.levels": Count = Count(0, 20), Follows("3; with `coarser`, 0"),
        "How often a cell of size `grid.h` may be halved. With `coarser` it adds up to at most 20.";
    REFINE_COARSER "refine.coarser": Count = Count(0, 8), Is(0), "How often it may be doubled.";
    REFINE_WHERE "refine.where": Tree = Tree("A condition or a group, or a list"), Follows("None"),
        "Refines where a condition holds.";
    REFINE_NEAR "refine.near": Tree = Tree("A boundary or a group, or a list"), Follows("None"),
        "Refines along a boundary.";
    REFINE_THROATS "refine.throats": Tree = Tree("A number of cells or a group, or a list"), Follows("None"),
        "Refines until so many cells span each throat.";
    REFINE_INDICATOR "refine.indicator": Tree = Tree("An expression"),
        Follows("The jumps of the highest derivatives, if there is no other rule"),
        "Refines where its root mean square in a cell is above `tolerance`.";
    REFINE_TOLERANCE "refine.tolerance": Positive = Positive(PURE), Follows("1e-4; with `indicator`, 1"),
        "What the indicator may reach.";
    REFINE_FIELDS "refine.fields": Words = Words("Fields"), Follows("All"), "The fields of the default indicator.";
    REFINE_BUFFER "refine.buffer": Count = Count(0, 100), Is(4), "The margin around a moving mark, in finest cells.";

    WHERE_HOLDS "refine.where.holds": Tree = Tree("A condition"), Required, "Where to refine.";
    WHERE_LEVEL "refine.where.level": Number = Number(PURE), Follows("`refine.levels`"),
        "The halvings of `grid.h` that this rule asks for.";
    NEAR_BOUNDARY "refine.near.boundary": Tree = Tree("A boundary, or a list"), Required, "Where to refine.";
    NEAR_DISTANCE "refine.near.distance": Positive = Positive(METRES), Follows("0"), "How far from it. Cells that touch it are always refined.";
    NEAR_LEVEL "refine.near.level": Number = Number(PURE), Follows("`refine.levels`"), "As for `where`.";
    THROATS_CELLS "refine.throats.cells": Count = Count(1, 100), Required, "The cells across a throat.";
    THROATS_LEVEL "refine.throats.level": Number = Number(PURE), Follows("`refine.levels`"), "As for `where`.";

    START_FROM "start.from": Word = Word("A path"), Required, "The output folder of a run, or its `checkpoint.bin`.";

    TIME_START "time.start": Number = Number(SECONDS), Is(0.0), "The time of the first state, from 0 to before `end`.";
    TIME_END "time.end": Positive = Positive(SECONDS), Required, "The end time. The last step is shortened to land on it.";
    TIME_STEP "time.step": Positives = Positives(SECONDS), Required,
        "The length of a step, or the first steps, of which the last repeats.";
    TIME_SCHEME "time.scheme": Choice<u8> = Choice("scheme", &[("euler", 1), ("bdf2", 2)]), Is(2),
        "Backward Euler, or BDF2 for uneven steps. BDF2 uses Euler for the first step, and for one more than 2.414 times \
        as long as the step before.";
    TIME_CONTROL "time.control": Choice<Control> = Choice(
        "control",
        &[("fixed", Control::Fixed), ("halving", Control::Halving), ("error", Control::Error), ("newton", Control::Newton)],
    ), Is(Control::Fixed), "What decides the length of the steps.";
    TIME_TOLERANCE "time.tolerance": Positive = Positive(PURE), Is(1e-4),
        "Under the control `error`: the relative error allowed in one step.";
    TIME_ITERATIONS "time.iterations": Count = Count(2, 100), Is(4),
        "Under the control `newton`: the iterations of a step that is neither too long nor too short.";
    TIME_MAX_CHANGE "time.max_change": Tree = Tree("Numbers by field"), Follows("None"),
        "Under the controls `error` and `newton`, each step is made so short that the one before would have changed a field \
        by no more than this, in SI: `{ \"phi\": 1 }`.";
    TIME_MIN_STEP "time.min_step": Positive = Positive(SECONDS),
        Follows("The shortest `step` × 1e-6; under `error`, × 1e-10"), "The run fails rather than retry with a shorter step.";
    TIME_MAX_STEP "time.max_step": Positive = Positive(SECONDS), Follows("`end`"), "No step is longer, under any control.";

    CURVE_METHOD "curve.method": Choice<Option<Placing>> =
        Choice("method", &[("auto", None), ("diffuse", Some(Placing::Diffuse)), ("spheres", Some(Placing::Spheres))]), Is(None),
        "`diffuse` runs the form, and `spheres` inscribes spheres. `auto` takes those if the throats are narrow or the sample is large.";
    CURVE_TENSION "curve.tension": Number = Number(Dimension::TENSION), Required,
        "The capillary pressure of a sphere × its radius. It is positive if fluid 1 wets, and so is drained.";
    CURVE_OFFSET "curve.offset": Number = Number(Dimension::PRESSURE), Is(0.0), "Is added to the pressure of spheres.";
    CURVE_FILMS "curve.films": Choice<bool> = FLAG, Follows("In 3D"),
        "Whether, among spheres, films keep the wetting fluid connected and snap throats off.";
    CURVE_MARGIN "curve.margin": Number = Number(METRES), Is(0.0), "With `diffuse`, what is left out at the inlet and at the outlet.";
    CURVE_FLOW "curve.flow": Word = Word("A case"), Follows("None"),
        "Is solved on the voxels of each fluid. `kr1` and `kr2` are its report of its own name, over that in all pores.";
    CURVE_SHARED "curve.shared": Words = Words("Parameters"), Follows("None"), "Those under `params` that are given to that case too.";

    SOLVER_TOLERANCE "solver.tolerance": Positive = Positive(PURE), Follows("1e-10; with `time`, 1e-7; on voxels, 1e-3"),
        "The error allowed in each field, relative to the size of that field. On voxels, it is in the norm of the energy.";
    SOLVER_ITERATIONS "solver.iterations": Count = Count(1, 1000), Follows("50; with `time`, 25"),
        "The most Newton iterations in one solve.";
    SOLVER_METHOD "solver.method": Choice<Option<Strategy>> = Choice(
        "method",
        &[
            ("auto", None),
            ("direct", Some(Strategy::Direct)),
            ("multigrid", Some(Strategy::Multigrid)),
            ("matrix_free", Some(Strategy::MatrixFree)),
        ],
    ), Is(None), "How the linear systems are solved. `auto` chooses by the expected time and the memory.";
    SOLVER_MEMORY "solver.memory": Positive = Positive(PURE), Follows("The machine's"),
        "The gigabytes that the run may plan for.";
    SOLVER_LINEAR "solver.linear": Tree = Tree("A plugin"), Follows("Built in"), "What factorises the matrix.";
    SOLVER_CONTINUATION "solver.continuation": Tree = Tree("A group"), Follows("None"),
        "What to do if a steady solve fails.";

    CONTINUATION_PARAMETER "solver.continuation.parameter": Word = Word("A parameter"), Required,
        "A constant number or vector that leaves the grid and the shape alone.";
    CONTINUATION_FROM "solver.continuation.from": Tree = Tree("A value of it"), Required, "One at which the solve is easy.";

    OUTPUT_EVERY "output.every": Positive = Positive(SECONDS), Follows("A twentieth of the run"),
        "The time between drawn states. Drawn are the start, the first step to reach each multiple, and the end. Steps are \
        not shortened for it.";
    OUTPUT_WHENEVER "output.whenever": Tree = Tree("Numbers by report"), Follows("None"),
        "A state is also drawn whenever a report without a unit passes a multiple: `{ \"saturation\": 0.05 }`.";
    OUTPUT_FIELDS "output.fields": Words = Words("Fields"), Follows("All"), "The fields to draw.";
    OUTPUT_DRAW "output.draw": Tree = Tree("Expressions by name"), Follows("None"), "What to draw besides the fields.";
    OUTPUT_GRID "output.grid": Choice<bool> = FLAG, Is(false), "Also draws the cells.";
    OUTPUT_LINES "output.lines": Tree = Tree("Groups by name"), Follows("None"),
        "Segments along which all that is drawn is also sampled.";
    OUTPUT_UNITS "output.units": Tree = Tree("Units by report"), Follows("None"),
        "Reports that are also printed in another unit: `{ \"permeability\": \"darcy\" }`. Files stay in SI.";
    OUTPUT_PLUGINS "output.plugins": Tree = Tree("A list of plugins"), Follows("`vtu`, `png`, `html`"),
        "The plugins that write the drawn states, each at most once; `[]` for none. `series`, `summary` and `lines` need no mention.";

    LINE_FROM "output.lines.NAME.from": Point = Point(3), Required, "Its first point.";
    LINE_TO "output.lines.NAME.to": Point = Point(3), Required, "Its last.";
    LINE_POINTS "output.lines.NAME.points": Count = Count(2, 100_000), Is(201), "The number of evenly spaced samples.";

    CHECKPOINT_EVERY "checkpoint.every": Count = Count(1, usize::MAX), Follows("None"),
        "The steps between checkpoints. It takes the place of `minutes`.";
    CHECKPOINT_MINUTES "checkpoint.minutes": Positive = Positive(PURE), Is(3.0), "The wall-clock time between them.";
}
