//! A case made ready to solve: checked, cut out of its grid, and compiled.

mod continuation;
mod discrete;

use cutform_assembly::InstructionSet;
use cutform_case::Case;
use cutform_case::keys::Strategy;
use cutform_diagnostic::{Diagnostic, Result, short};
use cutform_form::{Name, Region};
use cutform_io::checkpoint::{FieldSpace, Input, Spaces, Split};
use cutform_space::Side;

pub(crate) use self::continuation::Continuation;
pub(crate) use self::discrete::DiscreteProblem;
use crate::discretisation::{Discretisation, Ingredients};
use crate::domain::Domain;
use crate::memory::{Budget, StrategyChooser};
use crate::parse::{Boundaries, GridSettings, OutputSettings, ParsedProblem, Passage, Settings, Shape};
use crate::refine::{Refiner, fixed_refinement};
use crate::reports::{Reports, standing_warnings};
use crate::sides::{WALL, side_name, side_named};
use crate::stages::{Setup, Stages};
use crate::start::Start;
use crate::stopwatch::Stopwatch;
use crate::system::Equations;
use crate::unresolved::unresolved_data;

/// Everything about a case that can be known, and refused, without solving it.
///
/// It is what `cutform check` makes. A [`Simulation`](crate::Simulation) takes it from there.
pub struct Problem {
    pub(crate) discrete: DiscreteProblem,
    pub(crate) name: String,
    /// What a checkpoint holds of it.
    pub(crate) input: Input,
    pub(crate) spaces: Spaces,
    pub(crate) parts: Vec<String>,
    passage: Option<Passage>,
    /// The run whose fields it starts from.
    start_from: Option<Name>,
    pub(crate) output: OutputSettings,
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) stopwatch: Stopwatch,
}

impl Problem {
    /// Checks and compiles a case, to run on the given vector instructions.
    pub fn new(case: &Case, set: InstructionSet) -> Result<Self> {
        Self::with(case, &Setup { instruction_set: set, ..Setup::default() })
    }

    /// The same, as `setup` says.
    pub fn with(case: &Case, setup: &Setup) -> Result<Self> {
        let mut problem = Self::without_start(case, setup)?;
        problem.load_start()?;
        Ok(problem)
    }

    /// Reads the run that `start.from` names, and fits the grid to the start. A resumed run has no need of either.
    pub(crate) fn load_start(&mut self) -> Result<()> {
        if let Some(from) = &self.start_from {
            let discretisation = &self.discrete.discretisation;
            self.discrete.start = Some(Start::new(from, discretisation, &self.spaces, &mut self.warnings)?);
        }
        self.discrete.fit_grid_to_start()
    }

    /// A continuation makes many problems, so it keeps their stages.
    pub(crate) fn setup_for(case: &Case, setup: &Setup) -> Setup {
        let is_continued = Continuation::is_asked_for(case) && !setup.stages.are_kept();
        Setup { stages: if is_continued { Stages::keeping() } else { setup.stages.clone() }, ..setup.clone() }
    }

    pub(crate) fn without_start(case: &Case, setup: &Setup) -> Result<Self> {
        let setup = Self::setup_for(case, setup);
        let mut stopwatch = Stopwatch::default();
        let parsed = stopwatch.time("compile", || setup.parse(case))?;
        Self::of_parsed(case, setup, parsed, stopwatch)
    }

    pub(crate) fn of_parsed(
        case: &Case,
        setup: Setup,
        mut parsed: ParsedProblem,
        mut stopwatch: Stopwatch,
    ) -> Result<Self> {
        let continuation = Continuation::read(case, &parsed.model, &setup)?;
        let (mut notes, mut warnings) = remarks(&mut parsed)?;
        let ParsedProblem { mut model, input, grid, shape, passage, boundaries, rules, settings, .. } = parsed;
        let Settings { start_from, time, solver, output } = settings;

        let mut budget = Budget::new(StrategyChooser::new(&solver, time.is_none(), &setup.comm), &grid);
        let is_drawn = output.plugins.iter().any(|instance| instance.plugin.wants_frames());
        stopwatch.time("grid", || budget.admit_grid(&grid, shape.as_ref(), is_drawn, &setup.stages.census))?;
        let chooser = budget.chooser.clone();

        let conditioned = boundaries.conditioned.iter().map(|(name, _)| name.text.as_str());
        let fixed = model.fixes.iter().filter_map(|fix| fix.projection.region.name());
        let claimed = Vec::from_iter(conditioned.chain(fixed).filter_map(side_named));
        let outline = crate::domain::Outline {
            grid: &grid,
            shape: shape.as_ref(),
            passage: passage.as_ref(),
            claimed: &claimed,
            is_previewed: setup.is_previewed,
        };
        let domain = stopwatch.time("grid", || Domain::new(outline, &notes, &setup.stages.domain))?;
        notes.extend(domain.notes.iter().cloned());
        warnings.extend(domain.warnings.iter().cloned());

        let refine =
            |rules| fixed_refinement(&domain.mesh, rules, shape.as_ref(), &boundaries.labels, &mut model, &budget);
        let refinement = stopwatch.time("grid", || rules.as_ref().map(refine).transpose())?;
        let mut discretisation = stopwatch.time("grid", || {
            let ingredients = Ingredients {
                domain: &domain,
                refinement: refinement.as_ref(),
                grid: &grid,
                wall_labels: boundaries.labels.clone(),
                instruction_set: setup.instruction_set,
            };
            let discretisation = Discretisation::new(model, ingredients, &setup.stages.spaces, setup.stages.code());
            budget.check_dofs(discretisation.dofs(), &grid.h)?;
            discretisation.measures(&Region::Domain, discretisation.scheme());
            warnings.extend(idle_conditions(&boundaries, passage.as_ref(), &discretisation));
            Ok::<_, Diagnostic>(discretisation)
        })?;

        let reports = stopwatch.time("reports", || Reports::new(&mut discretisation))?;
        reports.measure_shape(&mut discretisation);
        let equations = stopwatch.time("compile", || Equations::new(&mut discretisation))?;
        warnings.extend(stopwatch.time("setup", || unresolved_data(&mut discretisation, time.as_ref()))?);
        let refiner = |(rules, fixed)| Refiner::new(domain.mesh.clone(), fixed, rules, &mut discretisation, budget);
        let refiner = rules.zip(refinement).map(refiner).transpose()?;
        output
            .lines
            .iter()
            .try_for_each(|line| line.check(discretisation.dim(), |point| discretisation.mesh().contains(point)))?;
        notes.extend(chooser.note(discretisation.dofs()));

        Ok(Self {
            name: case.name().to_owned(),
            input,
            spaces: spaces_record(grid, &discretisation),
            parts: shape.map_or(Vec::new(), |shape| shape.parts),
            passage,
            start_from,
            output,
            notes,
            warnings,
            stopwatch,
            discrete: DiscreteProblem {
                discretisation,
                equations,
                reports,
                refiner,
                start: None,
                time,
                newton: solver.newton,
                chooser,
                linear: solver.linear,
                continuation,
                setup,
            },
        })
    }

    /// Keeps its grid as it is, whatever the solution.
    pub fn frozen(mut self) -> Self {
        self.discrete.refiner.iter_mut().for_each(Refiner::freeze);
        self
    }

    /// Makes its solver the direct one, which holds the whole Jacobian.
    pub fn stored(mut self) -> Self {
        self.discrete.chooser.strategy = Some(Strategy::Direct);
        self
    }

    /// Its model on its mesh.
    pub fn discretisation(&self) -> &Discretisation {
        &self.discrete.discretisation
    }

    /// The number of free unknowns, without the multipliers of gauges.
    pub fn unknowns(&self) -> usize {
        self.discrete.equations.free_unknowns
    }

    /// The estimate of the bytes that its run takes on one machine.
    pub fn memory(&self) -> f64 {
        self.discrete.chooser.plan(self.discretisation().dofs()).bytes
    }

    /// The wall, its parts and the sides of the box: each by its name, and by what `direction` calls it.
    pub fn boundaries(&self) -> Vec<(String, Option<&'static str>)> {
        let aliases = self.passage.as_ref().map_or(Vec::new(), Passage::aliases);
        let alias = |name: &String| aliases.iter().find(|(_, sides)| sides.contains(name)).map(|&(alias, _)| alias);
        let sides = Side::all(self.discretisation().dim()).map(|side| side_name(side).to_owned());
        let names = [WALL.to_owned()].into_iter().chain(self.parts.clone()).chain(sides);
        names.map(|name| (name.clone(), alias(&name))).collect()
    }

    /// One line on its size.
    pub fn describe(&self) -> String {
        let mesh = self.discretisation().mesh();
        let cells = mesh.cell_count();
        let cut = (0..cells).filter(|&cell| mesh.is_cut(cell)).count();
        let [h, finest] = [mesh.grid().cell_size(), self.discretisation().cell_size].map(short);
        let graded = if mesh.grid().is_graded() { ", graded" } else { "" };
        let refined = match &self.discrete.refiner {
            Some(refiner) if refiner.is_adaptive() => format!(" to {finest}, adaptive"),
            Some(_) => format!(" to {finest}"),
            None => String::new(),
        };
        format!(
            "{}: {} unknowns on {cells} cells ({cut} cut) with h = {h}{refined}{graded}",
            self.name,
            self.unknowns()
        )
    }

    /// What has been done that the user should know of.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What may not be as the user meant it.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}

/// Takes the notes and the warnings out of a parsed problem.
pub(crate) fn remarks(parsed: &mut ParsedProblem) -> Result<(Vec<String>, Vec<Diagnostic>)> {
    let mut warnings = parsed.findings.drain(..).collect::<Result<Vec<_>>>()?;
    let (mut notes, of_shape) = parsed.shape.as_ref().map(Shape::remarks).unwrap_or_default();
    notes.extend(parsed.table_notes.drain(..).chain(parsed.model.notes.drain(..)));
    notes.extend(parsed.curve.as_ref().map(|curve| curve.note.clone()));
    warnings.extend(of_shape.into_iter().chain(parsed.model.doubts.drain(..)));
    warnings.extend(standing_warnings(&mut parsed.model, parsed.grid.finest()));
    Ok((notes, warnings))
}

/// A warning for each condition on a boundary that the domain lacks.
fn idle_conditions(
    boundaries: &Boundaries,
    passage: Option<&Passage>,
    discretisation: &Discretisation,
) -> Vec<Diagnostic> {
    // The sides of a passage are sealed, whether or not the shape reaches them.
    let is_sealed =
        |name: &Name| passage.zip(side_named(&name.text)).is_some_and(|(passage, side)| !passage.ends.contains(&side));
    let is_missing = |region: &String| {
        discretisation.measures(&Region::Boundary(region.clone()), discretisation.scheme()).is_empty()
    };
    let warning = |(name, _): &(Name, String)| {
        Diagnostic::warning(format!("the domain has no boundary `{}`, so its condition does nothing", name.text))
            .at(&name.span)
            .help("check the shape and the box, or remove the condition")
    };
    boundaries.conditioned.iter().filter(|(name, region)| !is_sealed(name) && is_missing(region)).map(warning).collect()
}

fn spaces_record(grid: GridSettings, discretisation: &Discretisation) -> Spaces {
    let mesh = discretisation.mesh().root();
    let fields = discretisation.model.fields.iter().zip(&grid.spaces).map(|(field, spaces)| {
        let by_axis = spaces.iter().map(|space| (space.degrees, space.continuities)).collect();
        FieldSpace::new(field.name.clone(), field.components.len(), discretisation.dim(), by_axis)
    });
    Spaces {
        points: grid.points,
        cells: (0..mesh.cell_count()).map(|cell| (mesh.index(cell), mesh.fill(cell))).collect(),
        fields: fields.collect(),
        is_curved: grid.is_curved(),
        split: mesh.splits().then(|| Split { links: mesh.links().into(), outlines: mesh.outlines() }),
        grid: grid.numbers,
    }
}
