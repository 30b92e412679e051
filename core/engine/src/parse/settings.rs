//! The sections `start`, `time` and `solver`.

use cutform_case::Section;
use cutform_case::keys::{self, Kind, Strategy};
use cutform_diagnostic::{Diagnostic, Result, short};
use cutform_form::{Compiler, Dimension, Name};
use cutform_solve::{Control, Newton, STEP_LIMIT, TimeSettings};

use super::output::{OutputSettings, Raster};
use crate::comm::Comm;
use crate::plugins::{Factory, Request, SolverRecipe};

/// How a problem is solved and recorded.
pub(crate) struct Settings {
    /// The run whose fields it starts from.
    pub start_from: Option<Name>,
    pub time: Option<TimeSettings>,
    pub solver: SolverSettings,
    pub output: OutputSettings,
}

pub(crate) struct SolverSettings {
    pub newton: Newton,
    /// What takes the place of the built-in factorisation.
    pub linear: Option<SolverRecipe>,
    /// What the case asks for: a strategy, and the most bytes.
    pub strategy: Option<Strategy>,
    pub memory: Option<f64>,
}

impl Settings {
    pub(super) fn read(
        root: &Section,
        is_on_voxels: bool,
        raster: Raster,
        comm: &Comm,
        factory: &mut Factory,
    ) -> Result<Self> {
        let start = root.section(keys::START)?;
        Ok(Self {
            start_from: root.has(keys::START).then(|| start.read(keys::START_FROM, factory.compiler)).transpose()?,
            solver: solver(root, is_on_voxels, comm, factory)?,
            time: root.has(keys::TIME).then(|| time(root, factory.compiler)).transpose()?,
            output: OutputSettings::read(root, raster, comm, factory)?,
        })
    }
}

/// The order of the scheme, which is also the number of past states that it uses; 0 for a steady problem.
pub(super) fn order(root: &Section) -> Result<u8> {
    if root.has(keys::TIME) { root.section(keys::TIME)?.choice(keys::TIME_SCHEME) } else { Ok(0) }
}

fn time(root: &Section, compiler: &mut Compiler) -> Result<TimeSettings> {
    let section = root.section(keys::TIME)?;
    let end = section.read(keys::TIME_END, compiler)?;
    let start = section.read(keys::TIME_START, compiler)?;
    if !(0.0..end).contains(&start) {
        return Err(Diagnostic::new("`time.start` must lie from 0 to before `time.end`")
            .label(
                section.require(keys::TIME_START)?.span(),
                format!("this is {} s, and the end {} s", short(start), short(end)),
            )
            .help("check the units of both"));
    }
    let steps = section.read(keys::TIME_STEP, compiler)?;
    let control = match section.choice(keys::TIME_CONTROL)? {
        keys::Control::Fixed => Control::Fixed,
        keys::Control::Halving => Control::Halving,
        keys::Control::Error => Control::Error,
        keys::Control::Newton => Control::Newton,
    };
    let tolerance = section.read(keys::TIME_TOLERANCE, compiler)?;
    let floor = steps.iter().copied().fold(end, f64::min) * if control == Control::Error { 1e-10 } else { 1e-6 };
    let min_step = section.read(keys::TIME_MIN_STEP.or(floor), compiler)?;
    let max_step = section.read(keys::TIME_MAX_STEP.or(end), compiler)?;
    let longest = if control.has_given_steps() { steps[steps.len() - 1].min(max_step) } else { max_step };
    if (end - start) / longest > STEP_LIMIT as f64 {
        let [limit, longest, end, count] = [STEP_LIMIT as f64, longest, end, end / longest].map(short);
        return Err(Diagnostic::new(format!("the run would take more than the limit of {limit} steps"))
            .label(section.require(keys::TIME_STEP)?.span(), format!("steps of {longest} s to {end} s are {count}"))
            .help("check the units of `time.step` and `time.end`"));
    }
    let iterations = section.read(keys::TIME_ITERATIONS, compiler)?;
    let mut max_changes = Vec::new();
    for (field, node) in section.entries(keys::TIME_MAX_CHANGE)? {
        let most = keys::Positive(Dimension::NONE).read(node, "time.max_change", compiler)?;
        max_changes.push((compiler.field(field)?, most));
    }
    Ok(TimeSettings {
        start,
        end,
        steps,
        order: order(root)?.into(),
        control,
        tolerance,
        iterations,
        max_changes,
        min_step,
        max_step,
    })
}

fn solver(root: &Section, is_on_voxels: bool, comm: &Comm, factory: &mut Factory) -> Result<SolverSettings> {
    let section = root.section(keys::SOLVER)?;
    let is_steady = !root.has(keys::TIME);
    let tolerance = if is_on_voxels {
        1e-3
    } else if is_steady {
        1e-10
    } else {
        1e-7
    };
    let newton = Newton {
        tolerance: section.read(keys::SOLVER_TOLERANCE.or(tolerance), factory.compiler)?,
        iterations: section.read(keys::SOLVER_ITERATIONS.or(if is_steady { 50 } else { 25 }), factory.compiler)?,
    };
    let plugin = section.node(keys::SOLVER_LINEAR);
    let linear = plugin.map(|node| factory.solver(&Request::new(node, "`solver.linear`")?)).transpose()?;
    let strategy = section.choice(keys::SOLVER_METHOD)?;
    let memory = section.optional(keys::SOLVER_MEMORY, factory.compiler)?.map(|gigabytes| gigabytes * 1e9);
    let is_whole = comm.ranks.is_none() && strategy.is_none_or(|strategy| strategy == Strategy::Direct);
    if let Some(node) = plugin.filter(|_| !is_whole) {
        let error = Diagnostic::new("a solver plugin needs the whole matrix in one process").at(node.span());
        return Err(error.help("remove it, or run without `mpirun` and without `solver.method`"));
    }
    Ok(SolverSettings { newton, linear, strategy: strategy.or(plugin.map(|_| Strategy::Direct)), memory })
}
