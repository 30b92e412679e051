//! The public items of `cutform_plugin`.

use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cutform_plugin::{
    Boundary, Bounds, Column, Create, Entry, Folder, Frame, Function, GRID_CELL, GRID_LEVEL, Geometry, HEADER, Kind,
    Line, Matrix, ON_WALL, OptionKind, OptionSpec, OptionValue, Options, Output, Plugin, Point, Result, Run, SOURCES,
    Sampled, Shape, Signature, Solver, Status, Step, Summary, Survey, load, registered,
};

const UNUSED: Plugin =
    Plugin { name: "released", summary: "", options: &[], kind: Kind::Boundary(&|_| Ok(Box::new(String::new()))) };

cutform_plugin::export!(UNUSED);
cutform_plugin::register!(UNUSED);

fn free_items() {
    const _: &str = GRID_CELL;
    const _: &str = GRID_LEVEL;
    const _: &str = HEADER;
    const _: &str = ON_WALL;
    same_type!(Point, [f64; 3]);
    const _: &[(&str, &str)] = SOURCES;
    same_type!(Shape, Arc<dyn Geometry>);
    let _: fn(&Path) -> Result<()> = load;
    let _: fn() -> Vec<Entry> = registered;
}

fn boundary() {
    implements!(dyn Boundary: Boundary);
    struct Minimal;
    impl Boundary for Minimal {
        fn condition(&self) -> &str {
            unimplemented!()
        }
    }
    implements!(String: Boundary);
}

fn bounds() {
    implements!(Bounds: Clone, Copy, Debug, Default, Send, Sync);
    has_c_layout!(Bounds { dim: usize, from: [f64; 3], to: [f64; 3] });
    let _: fn(&Bounds) -> bool = Bounds::is_depth_open;
}

fn column() {
    implements!(Column: Clone, Debug, Send, Sync);
    has_only_fields!(Column { name: String, unit: String });
    let _: fn(&Column, &[usize]) -> Vec<Column> = Column::entries;
}

fn create<T: ?Sized + 'static>() {
    same_type!(Create<T>, &'static (dyn Fn(&Options) -> Result<Box<T>> + Sync));
}

fn entry() {
    implements!(Entry: Clone, Send, Sync);
    has_fields!(Entry { plugin: Plugin, library: Option<PathBuf> });
}

fn folder() {
    implements!(dyn Folder: Folder, Sync);
    struct Minimal;
    impl Folder for Minimal {
        fn write(&self, _: &str, _: &[u8]) -> Result<()> {
            unimplemented!()
        }
        fn append(&self, _: &str, _: &[u8]) -> Result<()> {
            unimplemented!()
        }
    }
}

fn frame<'a>() {
    implements!(Frame<'a>: Clone, Copy, Debug, Send, Sync);
    has_only_fields! { Frame<'a> {
        number: usize, time: f64, points: &'a [Point], connectivity: &'a [u32], ends: &'a [u32], values: &'a [Sampled],
        lines: &'a [Line],
    }}
    fn cells<'a, 's>(this: &'s Frame<'a>) -> impl Iterator<Item = &'s [u32]> {
        Frame::cells(this)
    }
}

fn function() {
    implements!(dyn Function: Function, Send, Sync);
    struct Minimal;
    impl Function for Minimal {
        fn evaluate(&self, _: &[u32], _: &[&[f64]], _: &mut [f64]) -> Result<()> {
            unimplemented!()
        }
    }
}

fn geometry() {
    implements!(dyn Geometry: Geometry, Send, Sync);
    struct Minimal;
    impl Geometry for Minimal {
        fn level(&self, _: &[Point], _: &mut [f64]) -> Result<()> {
            unimplemented!()
        }
    }
    struct Complete;
    impl Geometry for Complete {
        fn level(&self, _: &[Point], _: &mut [f64]) -> Result<()> {
            unimplemented!()
        }
        fn corners(&self, _: Point, _: f64) -> Result<Vec<Point>> {
            unimplemented!()
        }
        fn parts(&self) -> Vec<String> {
            unimplemented!()
        }
        fn label(&self, _: &[Point], _: &mut [u32]) -> Result<()> {
            unimplemented!()
        }
        fn survey(&self) -> Survey {
            unimplemented!()
        }
    }
    implements!(Shape: Geometry);
}

fn kind() {
    implements!(Kind: Clone, Copy, Send, Sync);
    let _ = |value: Kind| match value {
        Kind::Geometry(a) => has_types!(a: Create<dyn Geometry>),
        Kind::Boundary(a) => has_types!(a: Create<dyn Boundary>),
        Kind::Output(a) => has_types!(a: Create<dyn Output>),
        Kind::Function(a, b) => has_types!(a: Signature, b: Create<dyn Function>),
        Kind::Solver(a) => has_types!(a: Create<dyn Solver>),
        _ => {}
    };
    let _: fn(&Kind) -> &'static str = Kind::name;
}

fn line() {
    implements!(Line: Clone, Debug, Send, Sync);
    has_only_fields!(Line { name: String, points: Vec<Point>, distances: Vec<f64>, values: Vec<Sampled> });
}

fn matrix<'a>() {
    implements!(Matrix<'a>: Clone, Copy, Debug, Send, Sync);
    has_only_fields!(Matrix<'a> { starts: &'a [usize], columns: &'a [u32], values: &'a [f64] });
    let _: fn(&Matrix<'a>) -> usize = Matrix::size;
    fn row<'a>(this: &Matrix<'a>, row: usize) -> impl Iterator<Item = (usize, f64)> {
        Matrix::row(this, row)
    }
}

fn option_kind() {
    implements!(OptionKind: Clone, Copy, Debug, Eq, PartialEq, Send, Sync);
    let _ = |value: OptionKind| match value {
        OptionKind::Number { unit } => has_types!(unit: &'static str),
        OptionKind::Numbers { unit } => has_types!(unit: &'static str),
        OptionKind::Vector { unit } => has_types!(unit: &'static str),
        OptionKind::Vectors { unit } => has_types!(unit: &'static str),
        OptionKind::Text => {}
        OptionKind::Path => {}
        OptionKind::Words => {}
        OptionKind::Choice { among } => has_types!(among: &'static str),
        OptionKind::Region => {}
        OptionKind::Shape => {}
        OptionKind::Shapes => {}
        OptionKind::Field { shape } => has_types!(shape: &'static str),
        OptionKind::Expression { unit } => has_types!(unit: &'static str),
        _ => {}
    };
    let _: fn(OptionKind) -> (&'static str, &'static str) = OptionKind::parts;
}

fn option_spec() {
    implements!(OptionSpec: Clone, Copy, Debug, Send, Sync);
    has_fields! { OptionSpec {
        name: &'static str, kind: OptionKind, default: Option<&'static str>, summary: &'static str,
    }}
    const fn new(name: &'static str, kind: OptionKind, summary: &'static str) -> OptionSpec {
        OptionSpec::new(name, kind, summary)
    }
    const fn or(this: OptionSpec, default: &'static str) -> OptionSpec {
        OptionSpec::or(this, default)
    }
}

fn option_value() {
    implements!(OptionValue: Clone, Send, Sync);
    let _ = |value: OptionValue| match value {
        OptionValue::Numbers(a) => has_types!(a: Vec<f64>),
        OptionValue::Text(a) => has_types!(a: String),
        OptionValue::Shapes(a) => has_types!(a: Vec<Shape>),
        _ => {}
    };
}

fn options() {
    implements!(Options: Clone, Default, Send, Sync);
    let _: fn(Bounds) -> Options = Options::new;
    let _: fn(&mut Options, &'static str, OptionValue) = Options::insert;
    let _: fn(&Options) -> Bounds = Options::bounds;
    let _: for<'s> fn(&'s Options, &str) -> Option<&'s OptionValue> = Options::get;
    let _: fn(&Options, &str) -> Result<f64> = Options::number;
    let _: fn(&Options, &str) -> Result<f64> = Options::positive;
    let _: for<'s> fn(&'s Options, &str) -> Result<&'s [f64]> = Options::numbers;
    let _: fn(&Options, &str) -> Result<Point> = Options::vector;
    let _: for<'s> fn(&'s Options, &str) -> Result<&'s [Point]> = Options::vectors;
    let _: for<'s> fn(&'s Options, &str) -> Result<&'s str> = Options::text;
    let _: for<'s> fn(&'s Options, &str) -> Result<Vec<&'s str>> = Options::words;
    let _: fn(&Options, &str) -> Result<Shape> = Options::shape;
    let _: for<'s> fn(&'s Options, &str) -> Result<&'s [Shape]> = Options::shapes;
}

fn output() {
    implements!(dyn Output: Output, Send);
    struct Minimal;
    impl Output for Minimal {}
    struct Complete;
    impl Output for Complete {
        fn start(&mut self, _: &Run<'_>, _: &dyn Folder) -> Result<()> {
            unimplemented!()
        }
        fn resume(&mut self, _: &Run<'_>, _: &[u8], _: &dyn Folder) -> Result<()> {
            unimplemented!()
        }
        fn step(&mut self, _: &Run<'_>, _: &Step<'_>, _: &dyn Folder) -> Result<()> {
            unimplemented!()
        }
        fn frame(&mut self, _: &Run<'_>, _: &Frame<'_>, _: &dyn Folder) -> Result<()> {
            unimplemented!()
        }
        fn save(&self) -> Result<Vec<u8>> {
            unimplemented!()
        }
        fn finish(&mut self, _: &Run<'_>, _: &Summary<'_>, _: &dyn Folder) -> Result<()> {
            unimplemented!()
        }
        fn wants_frames(&self) -> bool {
            unimplemented!()
        }
    }
}

fn plugin() {
    implements!(Plugin: Clone, Copy, Send, Sync);
    has_only_fields!(Plugin { name: &'static str, summary: &'static str, options: &'static [OptionSpec], kind: Kind });
}

fn result<T>() {
    same_type!(Result<T>, std::result::Result<T, String>);
}

fn run<'a>() {
    implements!(Run<'a>: Clone, Copy, Debug, Send, Sync);
    has_only_fields! { Run<'a> {
        name: &'a str, version: &'a str, dim: usize, end: Option<f64>, unknowns: usize, reports: &'a [Column],
        parameters: &'a [(Column, String)],
    }}
}

fn sampled() {
    implements!(Sampled: Clone, Debug, Send, Sync);
    has_only_fields!(Sampled { column: Column, shape: Vec<usize>, entries: Vec<Vec<f64>> });
}

fn signature() {
    implements!(Signature: Clone, Copy, Debug, Send, Sync);
    has_only_fields!(Signature { arguments: &'static [&'static str], value: &'static str, derivatives: u32 });
}

fn solver() {
    implements!(dyn Solver: Solver, Send);
    struct Minimal;
    impl Solver for Minimal {
        fn factorise(&mut self, _: &Matrix<'_>) -> Result<()> {
            unimplemented!()
        }
        fn solve(&mut self, _: &mut [f64]) -> Result<()> {
            unimplemented!()
        }
    }
}

fn status<'a>() {
    implements!(Status<'a>: Clone, Copy, Debug, Eq, PartialEq, Send, Sync);
    let _ = |value: Status<'a>| match value {
        Status::Ok => {}
        Status::Interrupted => {}
        Status::Failed(a) => has_types!(a: &'a str),
    };
    let _: fn(Status<'a>) -> &'static str = Status::name;
}

fn step<'a>() {
    implements!(Step<'a>: Clone, Copy, Debug, Send, Sync);
    has_only_fields! { Step<'a> {
        number: usize, time: f64, length: f64, iterations: usize, rejected: usize, reports: &'a [f64],
        warnings: &'a [String],
    }}
}

fn summary<'a>() {
    implements!(Summary<'a>: Clone, Copy, Debug, Send, Sync);
    has_only_fields! { Summary<'a> {
        status: Status<'a>, time: f64, reports: &'a [f64], counts: &'a [(&'a str, usize)],
        seconds: &'a [(&'a str, f64)], warnings: &'a [String],
    }}
}

fn survey() {
    implements!(Survey: Clone, Debug, Default, PartialEq, Send, Sync);
    has_fields! { Survey {
        corners: Option<[Point; 2]>, spacing: Option<f64>, resolution: Option<f64>, parameters: Vec<(String, String)>,
        notes: Vec<String>, warnings: Vec<String>,
    }}
}
