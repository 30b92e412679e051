//! The sections `output` and `checkpoint`.

use std::time::Duration;

use cutform_case::keys::{self, Kind, Point as PointIn};
use cutform_case::{Node, Section};
use cutform_diagnostic::{Diagnostic, Result, Source, place};
use cutform_form::{Compiler, Dimension, Expr, FieldKind, Model, Name, Quantity};
use cutform_plugin::{Bounds, Line, Output, Sampled, VoxelFrame};
use cutform_space::Point;

use crate::comm::Comm;
use crate::plugins::{Factory, Instance, Request};

/// What a run records.
pub(crate) struct OutputSettings {
    pub plugins: Vec<Instance<dyn Output>>,
    /// Those of them that every rank runs, on a piece of the domain.
    pub partial: Vec<String>,
    /// The time between drawn states.
    pub every: Option<f64>,
    /// The reports at whose multiples of a number a state is drawn too.
    pub whenever: Vec<(Name, f64)>,
    /// The fields that are not drawn.
    pub hidden: Vec<String>,
    /// Whether the cells are drawn.
    pub shows_grid: bool,
    pub lines: Vec<LineSettings>,
    pub units: Vec<ShownUnit>,
    pub checkpoint: Cadence,
    pub raster: Raster,
}

/// The equal cells at whose centres the fields are saved as arrays.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Raster {
    size: [usize; 3],
    first: Point,
    edges: [f64; 3],
}

impl Raster {
    /// Fills a box with cells of about these edges.
    pub(super) fn new(Bounds { dim, from, to }: Bounds, edges: [f64; 3]) -> Self {
        let size = [0, 1, 2]
            .map(|axis| if axis < dim { ((to[axis] - from[axis]) / edges[axis]).round().max(1.0) as usize } else { 1 });
        let edges =
            [0, 1, 2].map(|axis| (to[axis.min(dim - 1)] - from[axis.min(dim - 1)]) / size[axis.min(dim - 1)] as f64);
        Self { size, first: [0, 1, 2].map(|axis| if axis < dim { from[axis] + edges[axis] / 2.0 } else { 0.0 }), edges }
    }

    /// The centres in a slice, x running fastest.
    pub fn slice(&self, z: usize) -> Vec<Point> {
        let indices = (0..self.size[1]).flat_map(|y| (0..self.size[0]).map(move |x| [x, y, z]));
        indices.map(|at| [0, 1, 2].map(|axis| self.first[axis] + at[axis] as f64 * self.edges[axis])).collect()
    }

    pub fn frame<'a>(&self, number: usize, slice: &'a (dyn Fn(usize) -> Vec<Sampled> + Sync)) -> VoxelFrame<'a> {
        VoxelFrame::new(number, self.size, [self.first, self.edges], slice)
    }
}

/// How often a checkpoint is written, besides at the end.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cadence {
    Steps(usize),
    Clock(Duration),
}

/// A unit in which a report is also printed.
#[derive(Clone)]
pub(crate) struct ShownUnit {
    pub report: String,
    pub unit: String,
    pub in_si: f64,
}

#[derive(Clone)]
pub(crate) struct LineSettings {
    pub name: Name,
    pub points: Vec<Point>,
}

impl OutputSettings {
    pub(super) fn read(root: &Section, raster: Raster, comm: &Comm, factory: &mut Factory) -> Result<Self> {
        let dim = factory.bounds.dim;
        let compiler = &mut *factory.compiler;
        let section = root.section(keys::OUTPUT)?;
        let mut hidden = Vec::new();
        if let Some(names) = section.optional(keys::OUTPUT_FIELDS, compiler)? {
            let shown = names.iter().map(|name| compiler.field(name)).collect::<Result<Vec<_>>>()?;
            for (index, field) in compiler.fields().iter().enumerate() {
                hidden.extend((field.kind == FieldKind::Spline && !shown.contains(&index)).then(|| field.name.clone()));
            }
        }
        let lines = section.entries(keys::OUTPUT_LINES)?.map(|(name, node)| line(name, node, dim, compiler));
        let lines = lines.collect::<Result<Vec<_>>>()?;
        for (name, node) in section.entries(keys::OUTPUT_DRAW)? {
            compiler.draw(name, &node.expression("what is drawn")?)?;
        }
        let every = section.optional(keys::OUTPUT_EVERY, compiler)?;
        let mut whenever = Vec::new();
        for (report, node) in section.entries(keys::OUTPUT_WHENEVER)? {
            compiler.check_report(&Expr::parse(&report.span)?, Dimension::NONE)?;
            whenever.push((report.clone(), keys::Positive(Dimension::NONE).read(node, "output.whenever", compiler)?));
        }
        let units = section.entries(keys::OUTPUT_UNITS)?.map(|(report, unit)| shown_unit(report, unit, compiler));
        let mut settings = Self {
            plugins: Vec::new(),
            partial: Vec::new(),
            every,
            whenever,
            hidden,
            units: units.collect::<Result<_>>()?,
            shows_grid: section.choice(keys::OUTPUT_GRID)?,
            lines,
            raster,
            checkpoint: cadence(&root.section(keys::CHECKPOINT)?, compiler)?,
        };
        settings.make_plugins(section.node(keys::OUTPUT_PLUGINS), comm, factory)?;
        Ok(settings)
    }

    /// What is drawn of a model.
    pub fn drawn(&self, model: &Model) -> Vec<Quantity> {
        model.drawn.iter().filter(|quantity| !self.hidden.contains(&quantity.name)).cloned().collect()
    }

    fn make_plugins(&mut self, chosen: Option<&Node>, comm: &Comm, factory: &mut Factory) -> Result<()> {
        let default = |names: &str| Node::of_text(&Source::new("the default outputs", names).all());
        let chosen = chosen.cloned().unwrap_or_else(|| default("[vtu, png, html]"));
        let always = default(if self.lines.is_empty() { "[series, summary]" } else { "[series, summary, lines]" });
        for (node, is_chosen) in chosen.items().iter().map(|node| (node, true)).chain([(&always, false)]) {
            let requests = match node.words("an output") {
                Ok(names) => names.into_iter().map(Request::named).collect(),
                Err(_) => vec![Request::new(node, "an output")?],
            };
            for request in requests {
                if self.plugins.iter().all(|known| known.name.text != request.name.text) {
                    let (plugin, is_partial) = factory.output(&request, comm.rank(), comm.count())?;
                    self.partial.extend(is_partial.then(|| request.name.text.clone()));
                    self.plugins.push(plugin);
                } else if is_chosen {
                    let error = Diagnostic::new(format!("the output `{}` is listed twice", request.name.text));
                    return Err(error.at(&request.name.span).help("remove one of them"));
                }
            }
        }
        Ok(())
    }
}

fn cadence(section: &Section, compiler: &mut Compiler) -> Result<Cadence> {
    let minutes = section.read(keys::CHECKPOINT_MINUTES, compiler)?;
    let steps = section.optional(keys::CHECKPOINT_EVERY, compiler);
    let steps = steps.map_err(|error| error.help("for a span of the clock, give `checkpoint.minutes`"))?;
    Ok(steps.map_or(Cadence::Clock(Duration::from_secs_f64(60.0 * minutes.min(1e9))), Cadence::Steps))
}

fn shown_unit(report: &Name, unit: &Node, compiler: &mut Compiler) -> Result<ShownUnit> {
    let unit = unit.word("a unit")?;
    let (in_si, dimension) =
        Dimension::measure(1.0, &unit.text).map_err(|error| error.label(&unit.span, "given here"))?;
    compiler
        .check_report(&Expr::parse(&report.span)?, dimension)
        .map_err(|error| error.label(&unit.span, "for this unit"))?;
    Ok(ShownUnit { report: report.text.clone(), unit: unit.text, in_si })
}

fn line(name: &Name, node: &Node, dim: usize, compiler: &mut Compiler) -> Result<LineSettings> {
    let section = Section::named(keys::OUTPUT_LINES, name, node, "a line")?;
    let from = section.read(keys::LINE_FROM.of_kind(PointIn(dim)), compiler)?;
    let to = section.read(keys::LINE_TO.of_kind(PointIn(dim)), compiler)?;
    let count = section.read(keys::LINE_POINTS, compiler)?;
    let point = |share: f64| std::array::from_fn(|a| if a < dim { from[a] + share * (to[a] - from[a]) } else { 0.0 });
    Ok(LineSettings { name: name.clone(), points: (0..count).map(|i| point(i as f64 / (count - 1) as f64)).collect() })
}

impl LineSettings {
    /// The line, with the values at its points.
    pub fn with(&self, values: Vec<Sampled>) -> Line {
        let distance = |point: &Point| point.iter().zip(self.points[0]).fold(0.0, |sum: f64, (a, b)| sum.hypot(a - b));
        Line {
            name: self.name.text.clone(),
            points: self.points.clone(),
            distances: self.points.iter().map(distance).collect(),
            values,
        }
    }

    /// Refuses a line that misses the domain.
    pub fn check(&self, dim: usize, contains: impl Fn(Point) -> bool) -> Result<()> {
        if self.points.iter().copied().any(contains) {
            return Ok(());
        }
        let [from, to] = [0, self.points.len() - 1].map(|at| place(self.points[at], dim));
        Err(Diagnostic::new(format!("the line from {from} to {to} has no point in the domain"))
            .at(&self.name.span)
            .help("move it inside, and check its unit; a bare number is in metres"))
    }
}
