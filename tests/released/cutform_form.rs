//! The public items of `cutform_form`.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cutform_form::{
    Binary, Compiler, Criterion, Culprit, Diagnostic, Dimension, Evaluate, Expr, External, Field, FieldKind, Fix,
    Instruction, Jet, Kernel, Library, Model, Name, Place, Program, Quantity, Reduction, ReductionKind, Region,
    Resolver, Result, Role, SUPPLY_PLUGIN, Scalar, Settings, Side, Smoothness, Source, Span, Symbol, Term, Unary,
    Warning, nearest, quoted,
};

fn free_items() {
    same_type!(Evaluate, Box<dyn Fn(&[u32], &[&[f64]], &mut [f64]) -> std::result::Result<(), String> + Send + Sync>);
    const _: &str = SUPPLY_PLUGIN;
    fn call_nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
        nearest(name, candidates)
    }
    fn call_quoted<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
        quoted(names)
    }
}

fn binary() {
    implements!(Binary: Clone, Copy, Debug, Eq, Hash, PartialEq, Send, Sync);
    has_only_variants!(Binary: Add, Multiply, Chain, Divide, Power, Atan2, Min, Max, Less, LessEqual, Equal, And, Or);
    let _: fn(Binary, f64, f64) -> f64 = Binary::apply;
}

fn compiler<'a>() {
    implements!(Compiler<'a>: Debug);
    fn conditions<'a, 's>(this: &'s Compiler<'a>) -> impl Iterator<Item = &'s str> {
        Compiler::conditions(this)
    }
    let _: fn(&mut Compiler<'a>, &Name, &[(Name, Expr)], &[String]) -> Result<()> = Compiler::impose;
    let _: fn(&mut Compiler<'a>, &Span, &Name, &[(Name, Expr)], &[String]) -> Result<()> = Compiler::impose_text;
    let _: fn(&mut Compiler<'a>, &Span, Expr) -> Result<()> = Compiler::define;
    let _: fn(&mut Compiler<'a>, &Name, Expr) -> Result<()> = Compiler::report;
    let _: fn(&mut Compiler<'a>, &str, Result<External>) = Compiler::add_function;
    let _: fn(&Compiler<'a>, &str) -> bool = Compiler::has_function;
    let _: fn(&mut Compiler<'a>, &Span, Expr) -> Result<()> = Compiler::offer;
    let _: fn(&mut Compiler<'a>, &str, Vec<String>) = Compiler::add_alias;
    let _: fn(&mut Compiler<'a>, &Name) -> Result<()> = Compiler::add_part;
    let _: fn(&Compiler<'a>) -> Vec<String> = Compiler::parameters;
    let _: fn(&mut Compiler<'a>, &Expr, Option<usize>, Dimension, &str) -> Result<Vec<f64>> = Compiler::constant;
    let _: fn(&mut Compiler<'a>, &Expr, Dimension, &str) -> Result<(Option<Vec<usize>>, Vec<f64>)> =
        Compiler::constants;
    let _: fn(&mut Compiler<'a>, &Expr, &str) -> Result<Program> = Compiler::region;
    let _: fn(&mut Compiler<'a>, &Expr, &str) -> Result<Program> = Compiler::selection;
    let _: fn(&mut Compiler<'a>, &Expr, usize, &str) -> Result<Program> = Compiler::profile;
    let _: fn(&mut Compiler<'a>, &Name, &Expr) -> Result<()> = Compiler::initial;
    let _: fn(&mut Compiler<'a>, &Name, &Expr) -> Result<()> = Compiler::exact;
    let _: fn(&mut Compiler<'a>, &Expr, Dimension) -> Result<()> = Compiler::check_report;
    let _: fn(&mut Compiler<'a>, &Expr) -> Result<()> = Compiler::stop;
    let _: fn(&mut Compiler<'a>, &Expr, &str) -> Result<Criterion> = Compiler::condition_for_cells;
    let _: fn(&mut Compiler<'a>, &Expr, &str) -> Result<Criterion> = Compiler::indicator;
    let _: fn(&mut Compiler<'a>, &Name, &Expr) -> Result<()> = Compiler::draw;
    let _: fn(&'a Library, Settings) -> Result<Compiler<'a>> = Compiler::new;
    let _: fn(&mut Compiler<'a>, usize) = Compiler::set_degree;
    let _: fn(&mut Compiler<'a>, f64) = Compiler::set_cell_size;
    let _: fn(&mut Compiler<'a>, &[[f64; 3]]) = Compiler::set_axes;
    let _: for<'s> fn(&'s Compiler<'a>) -> &'s [Field] = Compiler::fields;
    let _: fn(&Compiler<'a>, &Name) -> Result<usize> = Compiler::field;
    let _: fn(&Compiler<'a>, usize) -> usize = Compiler::rank;
    let _: fn(Compiler<'a>) -> Result<(Model, Vec<Name>)> = Compiler::finish;
}

fn criterion() {
    implements!(Criterion: Clone, Debug, Send, Sync);
    has_fields!(Criterion { value: Scalar, is_on_faces: bool, is_fixed: bool, has_fields: bool, span: Span });
}

fn culprit() {
    implements!(Culprit: Debug, Send, Sync);
    has_only_fields!(Culprit { place: Option<Span>, operands: Vec<f64>, plugin: Option<String> });
}

fn diagnostic() {
    implements!(Diagnostic: Clone, Debug, Display, Send, Sync, std::error::Error);
    fn new(cause: impl Into<String>) -> Diagnostic {
        Diagnostic::new(cause)
    }
    fn warning(cause: impl Into<String>) -> Diagnostic {
        Diagnostic::warning(cause)
    }
    fn unknown<'a>(what: &str, name: &str, span: &Span, known: impl IntoIterator<Item = &'a str>) -> Diagnostic {
        Diagnostic::unknown(what, name, span, known)
    }
    let _: fn(Diagnostic, &Span) -> Diagnostic = Diagnostic::at;
    fn label(this: Diagnostic, span: &Span, text: impl Into<String>) -> Diagnostic {
        Diagnostic::label(this, span, text)
    }
    fn note(this: Diagnostic, text: impl Into<String>) -> Diagnostic {
        Diagnostic::note(this, text)
    }
    fn help(this: Diagnostic, text: impl Into<String>) -> Diagnostic {
        Diagnostic::help(this, text)
    }
    let _: fn(&Diagnostic) -> &str = Diagnostic::cause;
    let _: fn(&Diagnostic, bool) -> String = Diagnostic::render;
}

fn dimension() {
    implements!(Dimension: Clone, Copy, Debug, Default, Display, PartialEq, Send, Sync);
    const _: Dimension = Dimension::NONE;
    const _: Dimension = Dimension::LENGTH;
    const _: Dimension = Dimension::TIME;
    let _: fn(&str) -> Result<Dimension> = Dimension::parse;
    let _: fn(f64, &str) -> Result<(f64, Dimension)> = Dimension::measure;
}

fn expr() {
    implements!(Expr: Clone, Debug, Send, Sync);
    let _: fn(&Span) -> Result<Expr> = Expr::parse;
    let _: fn(f64, &Span) -> Expr = Expr::number;
    let _: fn(Vec<Expr>, &Span) -> Result<Expr> = Expr::list;
    let _: fn(&Expr) -> &Span = Expr::span;
    let _: fn(&Expr) -> Option<&[Expr]> = Expr::items;
}

fn external() {
    implements!(External: Debug, Send, Sync);
    has_only_fields! { External {
        plugin: String, options: String, arguments: Vec<Option<Dimension>>, value: Option<Dimension>, derivatives: u32,
        evaluate: Evaluate,
    }}
}

fn field() {
    implements!(Field: Clone, Debug, Send, Sync);
    has_only_fields!(Field { name: String, components: Range<usize>, kind: FieldKind, span: Span });
}

fn field_kind() {
    implements!(FieldKind: Clone, Copy, Debug, Eq, PartialEq, Send, Sync);
    let _ = |value: FieldKind| match value {
        FieldKind::Spline => {}
        FieldKind::Global => {}
        FieldKind::Gauge(a) => has_types!(a: usize),
    };
}

fn fix() {
    implements!(Fix: Clone, Debug, Send, Sync);
    has_only_fields!(Fix { field: usize, rows: Vec<Vec<Scalar>>, projection: Term });
}

fn instruction() {
    implements!(Instruction: Clone, Copy, Debug, Send, Sync);
    let _ = |value: Instruction| match value {
        Instruction::Load { to, input } => has_types!(to: u32, input: u32),
        Instruction::Store { from, output } => has_types!(from: u32, output: u32),
        Instruction::Add { to, a, b } => has_types!(to: u32, a: u32, b: u32),
        Instruction::Multiply { to, a, b } => has_types!(to: u32, a: u32, b: u32),
        Instruction::MultiplyAdd { to, a, b, c } => has_types!(to: u32, a: u32, b: u32, c: u32),
        Instruction::Unary { op, to, a } => has_types!(op: Unary, to: u32, a: u32),
        Instruction::Binary { op, to, a, b } => has_types!(op: Binary, to: u32, a: u32, b: u32),
        Instruction::Select { to, condition, a, b } => has_types!(to: u32, condition: u32, a: u32, b: u32),
        Instruction::Call { to, call } => has_types!(to: u32, call: u32),
    };
}

fn jet() {
    implements!(Jet: Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd, Send, Sync);
    has_only_fields!(Jet { role: Role, component: u16, order: [u8; 3], side: Side });
}

fn kernel() {
    implements!(Kernel: Clone, Debug, Send, Sync);
    has_only_fields! { Kernel {
        residual: Program, rows: Vec<Jet>, jacobian: Program, entries: Vec<(Jet, Jet, usize)>, is_linear: bool,
        varies: Vec<bool>,
    }}
}

fn library() {
    implements!(Library: Debug, Default, Send, Sync);
    let _: fn(&mut Library, Arc<Source>, Resolver<'_>) -> Result<usize> = Library::add;
    fn sources(this: &Library) -> impl Iterator<Item = &Arc<Source>> {
        Library::sources(this)
    }
    let _: fn(&Library) -> Vec<String> = Library::conditions;
    let _: fn(&Library, &[String]) -> Vec<String> = Library::renamed;
}

fn model() {
    implements!(Model: Clone, Debug, Send, Sync);
    has_fields! { Model {
        is_graded: bool, fields: Vec<Field>, parameters: Vec<Quantity>, terms: Vec<Term>, fixes: Vec<Fix>,
        initial: Vec<(usize, Quantity)>, exact: Vec<(usize, Quantity)>, reductions: Vec<Reduction>,
        reports: Vec<Quantity>, warnings: Vec<Warning>, drawn: Vec<Quantity>, stop: Option<Quantity>,
    }}
    let _: fn(&mut Model, Scalar) -> Scalar = Model::on_doubled_cells;
    let _: fn(&mut Model, usize, usize) -> Criterion = Model::kink;
    let _: fn(&Model, &Model) -> bool = Model::solves_the_same_as;
    let _: fn(&mut Model, &[&Term], Place<'_>) -> Result<Kernel> = Model::kernel;
    let _: fn(&mut Model, &[Scalar], &Span, Place<'_>) -> Result<Program> = Model::program;
    let _: fn(&mut Model, &[Vec<Region>]) -> Result<()> = Model::manufacture;
    let _: fn(&mut Model) -> Result<()> = Model::report_errors;
    let _: fn(&mut Model) -> bool = Model::is_stabilised;
    let _: fn(&mut Model) -> Vec<[usize; 2]> = Model::equation_orders;
    let _: fn(&Model, Scalar) -> Option<f64> = Model::as_constant;
    fn evaluate(this: &Model, values: &[Scalar], bind: impl Fn(Symbol) -> f64) -> Vec<f64> {
        Model::evaluate(this, values, bind)
    }
    fn culprit(this: &Model, values: &[Scalar], bind: impl Fn(Symbol) -> f64) -> Option<Culprit> {
        Model::culprit(this, values, bind)
    }
    let _: fn(&Model) -> Vec<usize> = Model::measures_needed;
    let _: fn(&mut Model, Vec<f64>) = Model::set_measures;
    let _: fn(&Model, &[Scalar]) -> Vec<usize> = Model::reductions_in;
    let _: fn(&Model) -> Vec<bool> = Model::evolving;
    let _: fn(&mut Model, usize, &Quantity, Range<usize>) -> [Term; 2] = Model::projection;
    let _: fn(&Model, &str) -> Result<String> = Model::latex;
}

fn name() {
    implements!(Name: Clone, Debug, Send, Sync);
    has_only_fields!(Name { text: String, span: Span });
    let _: fn(&str, &Span) -> Name = Name::new;
}

fn place<'a>() {
    implements!(Place<'a>: Clone, Copy, Debug, Send, Sync);
    has_only_fields!(Place<'a> { spaces: &'a [Smoothness], normal: Option<[f64; 3]>, across: Option<usize> });
}

fn program() {
    implements!(Program: Clone, Debug, Send, Sync);
    let _: fn(&Program) -> &[Symbol] = Program::inputs;
    let _: fn(&Program) -> usize = Program::outputs;
    let _: fn(&Program) -> &[Instruction] = Program::code;
    fn call<'a>(this: &Program, call: u32, register: impl Fn(u32) -> &'a [f64], results: &mut [f64]) {
        Program::call(this, call, register, results)
    }
    let _: fn(&Program) -> usize = Program::operations;
    let _: fn(&Program) -> usize = Program::registers;
    fn uniforms(this: &Program, bind: impl Fn(Symbol) -> f64) -> Vec<f64> {
        Program::uniforms(this, bind)
    }
    fn evaluate(this: &Program, bind: impl Fn(Symbol) -> f64) -> Vec<f64> {
        Program::evaluate(this, bind)
    }
    fn culprit(this: &Program, bind: impl Fn(Symbol) -> f64) -> Option<Culprit> {
        Program::culprit(this, bind)
    }
}

fn quantity() {
    implements!(Quantity: Clone, Debug, Send, Sync);
    has_only_fields! { Quantity {
        name: String, shape: Vec<usize>, entries: Vec<Scalar>, dimension: Option<Dimension>, span: Span,
    }}
}

fn reduction() {
    implements!(Reduction: Clone, Debug, Send, Sync);
    has_only_fields!(Reduction { kind: ReductionKind, operand: Scalar, span: Span });
}

fn reduction_kind() {
    implements!(ReductionKind: Clone, Debug, Eq, Hash, PartialEq, Send, Sync);
    let _ = |value: ReductionKind| match value {
        ReductionKind::Integral(a) => has_types!(a: Region),
        ReductionKind::Minimum(a) => has_types!(a: Region),
        ReductionKind::Maximum(a) => has_types!(a: Region),
        ReductionKind::Isolated(a) => has_types!(a: Vec<Region>),
        ReductionKind::At(a) => has_types!(a: Vec<Scalar>),
        ReductionKind::Crossing(a, b) => has_types!(a: Vec<Scalar>, b: Vec<Scalar>),
        ReductionKind::Peak(a, b) => has_types!(a: Vec<Scalar>, b: Vec<Scalar>),
    };
}

fn region() {
    implements!(Region: Clone, Debug, Eq, Hash, PartialEq, Send, Sync);
    let _ = |value: Region| match value {
        Region::Domain => {}
        Region::Skeleton => {}
        Region::Ghost => {}
        Region::Boundary(a) => has_types!(a: String),
    };
    let _: fn(&Region) -> Option<&str> = Region::name;
}

fn resolver<'a>() {
    same_type!(Resolver<'a>, &'a dyn Fn(&Name) -> Result<Arc<Source>>);
}

fn result<T>() {
    same_type!(Result<T>, std::result::Result<T, Diagnostic>);
}

fn role() {
    implements!(Role: Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd, Send, Sync);
    let _ = |value: Role| match value {
        Role::Test => {}
        Role::State(a) => has_types!(a: u8),
    };
}

fn scalar() {
    implements!(Scalar: Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd, Send, Sync);
    const _: Scalar = Scalar::ZERO;
}

fn settings() {
    implements!(Settings: Clone, Debug, Send, Sync);
    has_only_fields!(Settings { dim: usize, history: u8, boundaries: Vec<String>, has_case: bool });
}

fn side() {
    implements!(Side: Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd, Send, Sync);
    has_only_variants!(Side: Own, Mean, Jump);
}

fn smoothness() {
    implements!(Smoothness: Clone, Copy, Debug, Eq, PartialEq, Send, Sync);
    has_only_fields!(Smoothness { degree: usize, continuity: usize });
}

fn source() {
    implements!(Source: Debug, Send, Sync);
    has_only_fields!(Source { name: String, path: Option<PathBuf>, text: String });
    fn new(name: impl Into<String>, text: &str) -> Arc<Source> {
        Source::new(name, text)
    }
    let _: fn(&Path) -> Result<Arc<Source>> = Source::read;
    let _: fn(&Arc<Source>, Range<usize>) -> Span = Source::span;
    let _: fn(&Arc<Source>) -> Span = Source::all;
}

fn span() {
    implements!(Span: Clone, Debug, Send, Sync);
    let _: fn(&Span) -> &Arc<Source> = Span::source;
    let _: fn(&Span) -> Range<usize> = Span::range;
    let _: fn(&Span) -> &str = Span::text;
    let _: fn(&Span, Range<usize>) -> Span = Span::slice;
}

fn symbol() {
    implements!(Symbol: Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd, Send, Sync);
    let _ = |value: Symbol| match value {
        Symbol::Coordinate(a) => has_types!(a: u8),
        Symbol::Normal(a) => has_types!(a: u8),
        Symbol::Jet(a) => has_types!(a: Jet),
        Symbol::CellSize => {}
        Symbol::Time(a) => has_types!(a: u8),
        Symbol::Rate(a) => has_types!(a: u8),
        Symbol::Reduction(a) => has_types!(a: u32),
        Symbol::Variation(a) => has_types!(a: u32),
        Symbol::LocalSize => {}
    };
}

fn term() {
    implements!(Term: Clone, Debug, Send, Sync);
    has_only_fields!(Term { region: Region, integrand: Scalar, span: Span });
}

fn unary() {
    implements!(Unary: Clone, Copy, Debug, Eq, Hash, PartialEq, Send, Sync);
    has_only_variants!(Unary:
        Abs, Sign, Floor, Ceil, Sqrt, Exp, Ln, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh,
        Not
    );
    let _: fn(Unary, f64) -> f64 = Unary::apply;
}

fn warning() {
    implements!(Warning: Clone, Debug, Send, Sync);
    has_only_fields!(Warning { condition: Scalar, texts: Vec<Vec<(String, Option<Quantity>)>>, span: Span });
}
