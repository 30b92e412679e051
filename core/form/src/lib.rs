//! The form language: from text to kernel programs. This crate knows no mesh.
//!
//! | Stage | Modules | Gives |
//! |---|---|---|
//! | 1. Parsing | `syntax`, `library` | A [`Library`]: the syntax tree of each file |
//! | 2. Name resolution | `names` | A symbol table, with prefixes, private names and replacements settled |
//! | 3. Lowering | `lower` for expressions, `compiler` for statements | A [`Model`], whose shapes, units and linearity are checked |
//! | 4. Symbolic differentiation | `graph`, `kernel` | A [`Kernel`]: the coefficients of the residual and the Jacobian |
//! | 5. Code generation | `program` | A register [`Program`] for each |
//!
//! For a form's author, `manufacture` derives the sources of an exact solution, and `typeset` writes LaTeX.

mod compat;
mod compiler;
mod criterion;
mod data;
mod digest;
mod graph;
mod kernel;
mod library;
mod live;
mod lower;
mod manufacture;
mod model;
mod names;
mod program;
mod script;
mod signals;
mod syntax;
mod typeset;
mod unit;

#[doc(hidden)]
pub use compat::{Place, Smoothness};
pub use compiler::Compiler;
pub use criterion::Criterion;
pub use cutform_diagnostic::{Diagnostic, ErrorKind, Result, Source, Span, nearest, quoted};
pub use data::Datum;
pub use graph::{Binary, Culprit, Evaluate, External, Jet, Role, Scalar, Side, Symbol, Unary};
pub use kernel::{Kernel, Regularity, Site};
pub use library::{Library, Resolver};
pub use live::LiveParameters;
pub use lower::Settings;
pub use model::{
    Field, FieldKind, Fix, Model, Quantity, Reduction, ReductionKind, Region, Term, Warning, rotation_planes,
};
pub use program::{Instruction, Program};
pub use signals::{Reading, Signals, Switch};
pub use syntax::{Expr, Name};
pub use unit::Dimension;

/// The remedy for any unknown name that a plugin could bring.
pub const SUPPLY_PLUGIN: &str =
    "if it is a plugin, name its library with `--plugin LIBRARY`, or its folder in `CUTFORM_PLUGIN_PATH`";

/// Input past these limits is refused. `docs/language.md` states them.
mod limits {
    pub const FORMS: usize = 64;
    pub const BRACKETS: usize = 64;
    /// Operations, names and calls inside each other.
    pub const DEPTH: usize = 256;
    /// Tensor operations, with every call expanded.
    pub const EXPANSION: usize = 500_000;
    /// Scalar operations, with every derivative taken.
    pub const GRAPH_WORK: usize = 5_000_000;
    /// Conditions that apply each other.
    pub const CONDITIONS: usize = 16;
    /// The operations that an `apply` counts for.
    pub const COST_OF_APPLY: usize = 100;
    pub const TENSOR_ENTRIES: usize = 4096;
    /// Of a plugin's function.
    pub const ARGUMENTS: usize = 6;
    /// Operations in what is typeset, with every call expanded.
    pub const TYPESET: usize = 500_000;
    pub const NORMAL_ORDER: usize = 10;
    /// Scalar components of all fields.
    pub const COMPONENTS: usize = 128;
}
