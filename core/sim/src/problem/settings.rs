//! The sections `time`, `solver` and `output`.

use cutform_form::{Compiler, Diagnostic, Dimension, Result, Source};
use cutform_plugin::Output;

use super::plugins::{Made, Request};
use super::reader::Reader;
use crate::case::{Node, Table};
use crate::short;
use crate::solve::{Control, NewtonSettings, STEP_LIMIT, TimeSettings};

pub(super) const TIME_KEYS: [&str; 7] = ["end", "step", "scheme", "control", "tolerance", "min_step", "max_step"];

/// The order of the scheme, which is also the number of past states that it uses.
pub(super) fn order(time: &Table) -> Result<u8> {
    time.get("scheme").map_or(Ok(2), |node| node.choice("scheme", &[("euler", 1), ("bdf2", 2)]))
}

pub(super) fn time(table: &Table, compiler: &mut Compiler) -> Result<TimeSettings> {
    let end = compiler.positive(table.require("end")?, Dimension::TIME, "time.end")?;
    let step = table.require("step")?;
    let steps = compiler.positives(step, Dimension::TIME, "time.step")?;
    let controls = [("fixed", Control::Fixed), ("halving", Control::Halving), ("error", Control::Error)];
    let control = table.get("control").map_or(Ok(Control::Fixed), |node| node.choice("control", &controls))?;
    let mut optional = |key: &str, dimension, default| {
        table.get(key).map_or(Ok(default), |node| compiler.positive(node, dimension, &format!("time.{key}")))
    };
    let shortest = steps.iter().copied().fold(end, f64::min);
    let settings = TimeSettings {
        order: order(table)?.into(),
        tolerance: optional("tolerance", Dimension::NONE, 1e-4)?,
        min_step: optional(
            "min_step",
            Dimension::TIME,
            shortest * if control == Control::Error { 1e-10 } else { 1e-6 },
        )?,
        max_step: optional("max_step", Dimension::TIME, end)?,
        end,
        control,
        steps,
    };
    let longest = if control == Control::Error {
        settings.max_step
    } else {
        settings.steps[settings.steps.len() - 1].min(settings.max_step)
    };
    if end / longest > STEP_LIMIT as f64 {
        return Err(Diagnostic::new(format!(
            "the run would take more than the limit of {} steps",
            short(STEP_LIMIT as f64)
        ))
        .label(step.span(), format!("steps of {} s to {} s are {}", short(longest), short(end), short(end / longest)))
        .help("check the units of `time.step` and `time.end`"));
    }
    Ok(settings)
}

pub(super) fn solver(root: &Table, is_steady: bool, compiler: &mut Compiler) -> Result<NewtonSettings> {
    let table = root.section("solver")?.with_keys(&["tolerance", "iterations"])?;
    let (tolerance, iterations) = if is_steady { (1e-10, 50) } else { (1e-7, 25) };
    Ok(NewtonSettings {
        tolerance: table
            .get("tolerance")
            .map_or(Ok(tolerance), |node| compiler.positive(node, Dimension::NONE, "solver.tolerance"))?,
        iterations: compiler.count(table.get("iterations"), iterations, 1..=1000, "solver.iterations")?,
    })
}

pub(crate) struct OutputSettings {
    pub plugins: Vec<Made<Box<dyn Output>>>,
    /// The time between drawn states.
    pub every: Option<f64>,
}

pub(super) fn output(root: &Table, compiler: &mut Compiler) -> Result<OutputSettings> {
    let table = root.section("output")?.with_keys(&["every", "draw", "plugins"])?;
    for (name, node) in table.section("draw")?.entries() {
        compiler.draw(name, &node.expression("what is drawn")?)?;
    }
    let default = |names: &str| Node::of_text(&Source::new("the default outputs", names).all());
    let chosen = table.get("plugins").cloned().unwrap_or_else(|| default("[vtu, png]"));
    let mut plugins: Vec<Made<_>> = Vec::new();
    for node in chosen.items().iter().chain([&default("[series, summary]")]) {
        let requests = match node.words("an output") {
            Ok(names) => names.into_iter().map(Request::named).collect(),
            Err(_) => vec![Request::new(node, "an output")?],
        };
        for request in requests {
            if plugins.iter().all(|known| known.name.text != request.name.text) {
                plugins.push(request.output(compiler)?);
            }
        }
    }
    let every = table.get("every").map(|node| compiler.positive(node, Dimension::TIME, "output.every")).transpose()?;
    Ok(OutputSettings { plugins, every })
}
