//! A case made ready to solve on voxels. The method is in [`cutform_voxel`].

mod domain;

use cutform_diagnostic::{Diagnostic, ErrorKind, Result, Span, short};
use cutform_form::{FieldKind, Model, Program, Quantity};
use cutform_io::checkpoint::Input;
use cutform_voxel::{Boundary, Laws, Reductions, Scheme};

use crate::memory::StrategyChooser;
use crate::parse::{OutputSettings, ParsedProblem};
use crate::problem::remarks;
use crate::reports::{passes, reductions_used};
use crate::sides::side_named;
use crate::stages::Setup;
use crate::stopwatch::Stopwatch;

/// The voxels' counterpart of a [`Problem`](crate::Problem). [`Discretised`](crate::Discretised) makes one.
pub struct VoxelProblem {
    pub(crate) name: String,
    pub(crate) input: Input,
    pub(crate) model: Model,
    pub(crate) scheme: Scheme,
    pub(crate) reductions: Reductions,
    /// What is drawn, and the program for all its entries.
    pub(crate) drawn: Option<(Vec<Quantity>, Program)>,
    pub(crate) output: OutputSettings,
    pub(crate) tolerance: f64,
    pub(crate) cell_size: f64,
    pub(crate) memory: f64,
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) stopwatch: Stopwatch,
}

fn needs_splines(what: &str, span: &Span) -> Diagnostic {
    Diagnostic::new(format!("the voxels cannot take {what}")).at(span).of_kind(ErrorKind::NeedsSplines)
}

/// The fields that are declared to be constant in each cell. No other choice of a space can be met.
fn piecewise_constant(parsed: &ParsedProblem) -> Result<Vec<usize>> {
    let mut constant = Vec::new();
    for (index, (field, spaces)) in parsed.model.fields.iter().zip(&parsed.grid.spaces).enumerate() {
        match spaces[..] {
            [space] if space.degrees == [0; 3] => constant.push(index),
            _ if field.kind != FieldKind::Spline => return Err(needs_splines("a global number", &field.span)),
            _ if parsed.grid.declared.contains(&index) => {
                return Err(needs_splines("a field with splines of its own", &field.span));
            }
            _ => {}
        }
    }
    Ok(constant)
}

impl VoxelProblem {
    pub(crate) fn new(name: &str, mut parsed: ParsedProblem, setup: &Setup, mut stopwatch: Stopwatch) -> Result<Self> {
        let (mut notes, mut warnings) = remarks(&mut parsed)?;
        let piecewise_constant = piecewise_constant(&parsed)?;
        if let Some(shape) = parsed.shape.as_ref().filter(|shape| !shape.parts.is_empty()) {
            return Err(needs_splines("a wall with named parts", &shape.span));
        }
        let chooser = StrategyChooser::new(&parsed.settings.solver, true, &setup.comm);
        let (domain, memory) =
            stopwatch.time("grid", || domain::of(&parsed, &chooser, setup.is_previewed, &mut notes, &mut warnings))?;
        let ParsedProblem { mut model, input, grid, settings, .. } = parsed;
        let output = settings.output;
        let lattice = domain.lattice();
        let contains = |point| lattice.locate(point).is_some_and(|voxel| domain.contains(voxel));
        output.lines.iter().try_for_each(|line| line.check(lattice.dim, contains))?;

        let boundary = |name: &str| side_named(name).map_or(Boundary::Wall, Boundary::Side);
        let (laws, reductions, drawn) = stopwatch.time("setup", || {
            let laws = Laws::new(&mut model, &domain, &piecewise_constant, &boundary)?;
            let passes = passes(&model, reductions_used(&model));
            let reductions = Reductions::new(&mut model, &laws, passes, &boundary)?;
            let drawn = output.drawn(&model);
            let entries = Vec::from_iter(drawn.iter().flat_map(|quantity| quantity.entries.clone()));
            let program = drawn.last().map(|last| laws.program(&mut model, &entries, &last.span)).transpose()?;
            Ok::<_, Diagnostic>((laws, reductions, program.map(|program| (drawn, program))))
        })?;
        Ok(Self {
            name: name.to_owned(),
            input,
            model,
            scheme: stopwatch.time("setup", || Scheme::new(domain, laws)),
            reductions,
            drawn,
            output,
            tolerance: settings.solver.newton.tolerance,
            cell_size: grid.finest(),
            memory,
            notes,
            warnings,
            stopwatch,
        })
    }

    /// One line on its size.
    pub fn describe(&self) -> String {
        let voxels = self.scheme.domain().count();
        format!(
            "{}: {} unknowns on {voxels} voxels with h = {}",
            self.name,
            self.scheme.unknowns(),
            short(self.cell_size)
        )
    }
}
