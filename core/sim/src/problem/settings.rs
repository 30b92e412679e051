//! The sections `start`, `time`, `solver`, `output` and `checkpoint`.

use std::time::Duration;

use cutform_form::{Compiler, Diagnostic, Dimension, Expr, FieldKind, Name, Result, Source};
use cutform_plugin::Output;
use cutform_space::{Mesh, Point};

use super::plugins::{Made, Maker, Request, SolverRecipe};
use super::reader::Reader;
use super::{Planner, Way};
use crate::case::{Node, Table};
use crate::solve::{Control, NewtonSettings, STEP_LIMIT, TimeSettings};
use crate::team::Team;
use crate::{place, short};

const TIME_KEYS: [&str; 8] = ["start", "end", "step", "scheme", "control", "tolerance", "min_step", "max_step"];

/// How a problem is solved and recorded.
pub(crate) struct Settings {
    /// The run whose fields it starts from.
    pub start: Option<Name>,
    pub time: Option<TimeSettings>,
    pub newton: NewtonSettings,
    /// What takes the place of the built-in factorisation.
    pub linear: Option<SolverRecipe>,
    pub planner: Planner,
    pub output: OutputSettings,
    pub checkpoint: Cadence,
}

/// How often a checkpoint is written, besides at the end.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cadence {
    Steps(usize),
    Clock(Duration),
}

pub(crate) struct OutputSettings {
    pub plugins: Vec<Made<dyn Output>>,
    /// Those of them that every rank runs, on a piece of the domain.
    pub partial: Vec<String>,
    /// The time between drawn states.
    pub every: Option<f64>,
    /// The fields that are not drawn.
    pub hidden: Vec<String>,
    /// Whether the cells are drawn.
    pub shows_grid: bool,
    pub lines: Vec<LineSettings>,
    pub units: Vec<ShownUnit>,
}

/// A report, a unit in which it is also printed, and the size of that in SI.
pub(crate) type ShownUnit = (String, String, f64);

#[derive(Clone)]
pub(crate) struct LineSettings {
    pub name: Name,
    pub points: Vec<Point>,
}

impl Settings {
    pub(super) fn read(root: &Table, team: &Team, maker: &mut Maker) -> Result<Self> {
        let start = root.section("start")?.with_keys(&["from"])?;
        let linear = root.section("solver")?.get("linear");
        Ok(Self {
            start: root.get("start").map(|_| start.require("from")?.word("`start.from`")).transpose()?,
            newton: solver(root, maker.compiler)?,
            linear: linear.map(|node| maker.solver(&Request::new(node, "`solver.linear`")?)).transpose()?,
            planner: planner(root, team, maker.compiler)?,
            time: root.get("time").map(|_| time(root, maker.compiler)).transpose()?,
            output: output(root, team, maker)?,
            checkpoint: checkpoint(root, maker.compiler)?,
        })
    }
}

/// The order of the scheme, which is also the number of past states that it uses; 0 for a steady problem.
pub(super) fn order(root: &Table) -> Result<u8> {
    let scheme = root.section("time")?.with_keys(&TIME_KEYS)?.get("scheme");
    let default = if root.get("time").is_some() { 2 } else { 0 };
    scheme.map_or(Ok(default), |node| node.choice("scheme", &[("euler", 1), ("bdf2", 2)]))
}

fn time(root: &Table, compiler: &mut Compiler) -> Result<TimeSettings> {
    let table = root.section("time")?;
    let end = compiler.positive(table.require("end")?, Dimension::TIME, "time.end")?;
    let start =
        table.get("start").map_or(Ok(0.0), |node| match compiler.number(node, Dimension::TIME, "time.start")? {
            start if (0.0..end).contains(&start) => Ok(start),
            start => Err(Diagnostic::new("`time.start` must lie from 0 to before `time.end`")
                .label(node.span(), format!("this is {} s, and the end {} s", short(start), short(end)))
                .help("check the units of both")),
        })?;
    let step = table.require("step")?;
    let steps = compiler.positives(step, Dimension::TIME, "time.step")?;
    let controls = [
        ("fixed", Control::Fixed),
        ("halving", Control::Halving),
        ("error", Control::Error),
        ("newton", Control::Newton),
    ];
    let control = table.get("control").map_or(Ok(Control::Fixed), |node| node.choice("control", &controls))?;
    let mut optional = |key: &str, dimension, default| {
        table.get(key).map_or(Ok(default), |node| compiler.positive(node, dimension, &format!("time.{key}")))
    };
    let shortest = steps.iter().copied().fold(end, f64::min);
    let settings = TimeSettings {
        order: order(root)?.into(),
        tolerance: optional("tolerance", Dimension::NONE, 1e-4)?,
        min_step: optional(
            "min_step",
            Dimension::TIME,
            shortest * if control == Control::Error { 1e-10 } else { 1e-6 },
        )?,
        max_step: optional("max_step", Dimension::TIME, end)?,
        start,
        end,
        control,
        steps,
    };
    let longest = if matches!(control, Control::Error | Control::Newton) {
        settings.max_step
    } else {
        settings.steps[settings.steps.len() - 1].min(settings.max_step)
    };
    if (end - start) / longest > STEP_LIMIT as f64 {
        return Err(Diagnostic::new(format!(
            "the run would take more than the limit of {} steps",
            short(STEP_LIMIT as f64)
        ))
        .label(step.span(), format!("steps of {} s to {} s are {}", short(longest), short(end), short(end / longest)))
        .help("check the units of `time.step` and `time.end`"));
    }
    Ok(settings)
}

fn solver(root: &Table, compiler: &mut Compiler) -> Result<NewtonSettings> {
    let table = root.section("solver")?.with_keys(&[
        "tolerance",
        "iterations",
        "method",
        "memory",
        "linear",
        "continuation",
    ])?;
    let (tolerance, iterations) = if root.get("time").is_none() { (1e-10, 50) } else { (1e-7, 25) };
    Ok(NewtonSettings {
        tolerance: table
            .get("tolerance")
            .map_or(Ok(tolerance), |node| compiler.positive(node, Dimension::NONE, "solver.tolerance"))?,
        iterations: compiler.count(table.get("iterations"), iterations, 1..=1000, "solver.iterations")?,
    })
}

fn planner(root: &Table, team: &Team, compiler: &mut Compiler) -> Result<Planner> {
    let table = root.section("solver")?;
    let ways = [
        ("auto", None),
        ("direct", Some(Way::Direct)),
        ("multigrid", Some(Way::Multigrid)),
        ("matrix_free", Some(Way::MatrixFree)),
    ];
    let way = table.get("method").map_or(Ok(None), |node| node.choice("method", &ways))?;
    let gigabytes =
        table.get("memory").map(|node| compiler.positive(node, Dimension::NONE, "solver.memory")).transpose()?;
    if let Some(node) = table.get("linear").filter(|_| team.0.is_some() || way.is_some_and(|way| way != Way::Direct)) {
        let error = Diagnostic::new("a solver plugin needs the whole matrix in one process").at(node.span());
        return Err(error.help("remove it, or run without `mpirun` and without `solver.method`"));
    }
    let way = way.or(table.get("linear").map(|_| Way::Direct));
    Ok(Planner {
        way,
        limit: gigabytes.map(|own| own * 1e9),
        is_steady: root.get("time").is_none(),
        team: team.clone(),
        shape_bytes: 0.0,
    })
}

fn checkpoint(root: &Table, compiler: &mut Compiler) -> Result<Cadence> {
    let table = root.section("checkpoint")?.with_keys(&["every", "minutes"])?;
    let minutes =
        table.get("minutes").map_or(Ok(3.0), |node| compiler.positive(node, Dimension::NONE, "checkpoint.minutes"))?;
    let Some(every) = table.get("every") else {
        return Ok(Cadence::Clock(Duration::from_secs_f64(60.0 * minutes.min(1e9))));
    };
    match compiler.number(every, Dimension::NONE, "checkpoint.every") {
        Ok(steps) if steps >= 1.0 && steps.fract() == 0.0 => Ok(Cadence::Steps(steps as usize)),
        _ => Err(Diagnostic::new("`checkpoint.every` must be a whole number of steps, from 1")
            .at(every.span())
            .help("for a span of the clock, give `checkpoint.minutes`")),
    }
}

fn output(root: &Table, team: &Team, maker: &mut Maker) -> Result<OutputSettings> {
    let (dim, compiler) = (maker.bounds.dim, &mut *maker.compiler);
    let table = root.section("output")?.with_keys(&["every", "fields", "draw", "grid", "lines", "units", "plugins"])?;
    let mut hidden = Vec::new();
    if let Some(node) = table.get("fields") {
        let shown =
            node.words("`output.fields`")?.iter().map(|name| compiler.field(name)).collect::<Result<Vec<_>>>()?;
        let fields =
            compiler.fields().iter().zip(0..).filter(|(f, i)| f.kind == FieldKind::Spline && !shown.contains(i));
        hidden.extend(fields.map(|(field, _)| field.name.clone()));
    }
    let lines = table.section("lines")?.entries().map(|(name, node)| line(name, node, dim, compiler));
    let lines = lines.collect::<Result<Vec<_>>>()?;
    for (name, node) in table.section("draw")?.entries() {
        compiler.draw(name, &node.expression("what is drawn")?)?;
    }
    let every = table.get("every").map(|node| compiler.positive(node, Dimension::TIME, "output.every")).transpose()?;
    let units = table.section("units")?.entries().map(|(report, unit)| shown_unit(report, unit, compiler));
    let units = units.collect::<Result<_>>()?;
    let shows_grid =
        table.get("grid").map_or(Ok(false), |node| node.choice("value", &[("true", true), ("false", false)]))?;
    let (plugins, partial) = outputs(&table, !lines.is_empty(), team, maker)?;
    Ok(OutputSettings { plugins, partial, every, hidden, shows_grid, lines, units })
}

fn shown_unit(report: &Name, unit: &Node, compiler: &mut Compiler) -> Result<ShownUnit> {
    let unit = unit.word("a unit")?;
    let (size, dimension) =
        Dimension::measure(1.0, &unit.text).map_err(|error| error.label(&unit.span, "given here"))?;
    compiler
        .check_report(&Expr::parse(&report.span)?, dimension)
        .map_err(|error| error.label(&unit.span, "for this unit"))?;
    Ok((report.text.clone(), unit.text, size))
}

/// The plugins, and the names of those that draw pieces.
type Outputs = (Vec<Made<dyn Output>>, Vec<String>);

fn outputs(table: &Table, has_lines: bool, team: &Team, maker: &mut Maker) -> Result<Outputs> {
    let default = |names: &str| Node::of_text(&Source::new("the default outputs", names).all());
    let chosen = table.get("plugins").cloned().unwrap_or_else(|| default("[vtu, png, html]"));
    let always = default(if has_lines { "[series, summary, lines]" } else { "[series, summary]" });
    let (mut plugins, mut partial): Outputs = Default::default();
    for (node, is_chosen) in chosen.items().iter().map(|node| (node, true)).chain([(&always, false)]) {
        let requests = match node.words("an output") {
            Ok(names) => names.into_iter().map(Request::named).collect(),
            Err(_) => vec![Request::new(node, "an output")?],
        };
        for request in requests {
            if plugins.iter().all(|known| known.name.text != request.name.text) {
                let (plugin, is_partial) = maker.output(&request, [team.rank(), team.count()])?;
                partial.extend(is_partial.then(|| request.name.text.clone()));
                plugins.push(plugin);
            } else if is_chosen {
                let error = Diagnostic::new(format!("the output `{}` is listed twice", request.name.text));
                return Err(error.at(&request.name.span).help("remove one of them"));
            }
        }
    }
    Ok((plugins, partial))
}

fn line(name: &Name, node: &Node, dim: usize, compiler: &mut Compiler) -> Result<LineSettings> {
    let (table, key) =
        (node.table("a line")?.with_keys(&["from", "to", "points"])?, format!("output.lines.{}", name.text));
    let mut end = |end: &str| {
        let user = format!("`{key}.{end}`");
        compiler.constant(&table.require(end)?.expression(&user)?, Some(dim), Dimension::LENGTH, &user)
    };
    let (from, to) = (end("from")?, end("to")?);
    let count = compiler.count(table.get("points"), 201, 2..=100_000, &format!("{key}.points"))?;
    let point = |share: f64| std::array::from_fn(|a| if a < dim { from[a] + share * (to[a] - from[a]) } else { 0.0 });
    Ok(LineSettings { name: name.clone(), points: (0..count).map(|i| point(i as f64 / (count - 1) as f64)).collect() })
}

impl LineSettings {
    /// Refuses a line that misses the domain.
    pub(super) fn check(&self, mesh: &Mesh) -> Result<()> {
        if self.points.iter().any(|&point| mesh.contains(point)) {
            return Ok(());
        }
        let [from, to] = [0, self.points.len() - 1].map(|at| place(self.points[at], mesh.grid().dim()));
        Err(Diagnostic::new(format!("the line from {from} to {to} has no point in the domain"))
            .at(&self.name.span)
            .help("move it inside, and check its unit; a bare number is in metres"))
    }
}
