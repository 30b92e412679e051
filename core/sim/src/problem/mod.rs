//! A case made ready to solve: checked, cut out of its grid, and compiled.

mod alone;
mod boundaries;
mod discretisation;
mod domain;
mod footprint;
mod grading;
mod grid;
mod limits;
mod memory;
mod passage;
mod plugins;
mod quadrature;
mod reader;
mod settings;
mod shape;
mod start;
mod statement;
mod tables;

use std::sync::Arc;

use cutform_assembly::{InstructionSet, Integral};
use cutform_form::{Diagnostic, Name, Region, Result};
use cutform_space::{Mesh, Refinement, Scheme};

pub(crate) use self::alone::Alone;
pub use self::alone::check_form;
pub(crate) use self::discretisation::{Discretisation, WallLabels, measures_on};
use self::domain::WALL;
pub(crate) use self::domain::{boundary_names, side_name, side_named};
pub(crate) use self::grid::{GridSettings, deepest};
pub(crate) use self::limits::Limits;
pub use self::limits::affordable_threads;
pub(crate) use self::memory::{Budget, Plan, Planner, Way, size};
pub(crate) use self::passage::Passage;
pub(crate) use self::plugins::{Made, SolverRecipe, blame};
pub(crate) use self::reader::Reader;
pub(crate) use self::settings::{Cadence, LineSettings, OutputSettings, Settings, ShownUnit};
pub(crate) use self::shape::Shape;
pub(crate) use self::start::Start;
pub(crate) use self::statement::Statement;
use crate::Case;
use crate::checkpoint::{FieldSpace, Input, Spaces, Split};
use crate::record::{Reports, standing_warnings};
use crate::refine::{Refiner, fixed_refinement};
use crate::solve::{Continuation, Moment, StrongConditions, initial_values};
use crate::stopwatch::Stopwatch;

/// Everything about a case that can be known, and refused, without solving it.
pub struct Problem {
    pub(crate) name: String,
    pub(crate) input: Input,
    pub(crate) spaces: Spaces,
    pub(crate) discretisation: Discretisation,
    pub(crate) parts: Vec<String>,
    pub(crate) integrals: Vec<Integral>,
    pub(crate) strong: StrongConditions,
    pub(crate) refiner: Option<Refiner>,
    pub(crate) reports: Reports,
    pub(crate) settings: Settings,
    pub(crate) start: Option<Start>,
    pub(crate) continuation: Option<Continuation>,
    pub(crate) passage: Option<Passage>,
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) stopwatch: Stopwatch,
}

impl Problem {
    /// Checks and compiles a case, to run on the given vector instructions.
    pub fn new(case: &Case, set: InstructionSet) -> Result<Self> {
        let mut problem = Self::without_start(case, set)?;
        problem.load_start()?;
        Ok(problem)
    }

    /// Reads the run that `start.from` names, and fits the grid to the start. A resumed run has no need of either.
    pub(crate) fn load_start(&mut self) -> Result<()> {
        if let Some(from) = &self.settings.start {
            self.start = Some(Start::new(from, &self.discretisation, &self.spaces, &mut self.warnings)?);
        }
        let time = self.settings.time.as_ref().map(|time| time.start);
        let has_state = time.is_some() || self.start.is_some() || !self.discretisation.model.initial.is_empty();
        let Some(refiner) = self.refiner.as_mut().filter(|refiner| has_state && refiner.is_adaptive()) else {
            return Ok(());
        };
        for pass in 0.. {
            let (own, now) = (&mut refiner.discretisation, time.unwrap_or(0.0));
            let (x, cell_size) = (initial_values(own, self.start.as_ref(), now)?, own.cell_size);
            let moment = Moment { times: [now; 3], rates: [0.0; 2], past: [&x; 2], cell_size, reductions: &[] };
            let Some(refinement) = refiner.fit((&moment, &x), &[], time.is_none(), pass)? else { break };
            refiner.regrid(refinement)?;
        }
        self.follow_refiner()
    }

    /// Takes another grid, which its rules have once chosen.
    pub(crate) fn regrid(&mut self, refinement: Refinement) -> Result<()> {
        self.refiner.as_mut().map_or(Ok(()), |refiner| refiner.regrid(refinement))?;
        self.follow_refiner()
    }

    /// Keeps its grid as it is.
    pub(crate) fn frozen(mut self) -> Self {
        self.refiner.iter_mut().for_each(Refiner::freeze);
        self
    }

    /// Makes its solver the direct one, which holds the whole Jacobian.
    pub(crate) fn stored(mut self) -> Self {
        self.settings.planner.way = Some(Way::Direct);
        self
    }

    fn follow_refiner(&mut self) -> Result<()> {
        if self.refiner.as_ref().is_some_and(|refiner| self.discretisation.follow(&refiner.discretisation)) {
            self.reports = Reports::new(&mut self.discretisation)?;
            (self.integrals, self.strong) = self.discretisation.equations()?;
        }
        Ok(())
    }

    pub(crate) fn without_start(case: &Case, set: InstructionSet) -> Result<Self> {
        let mut stopwatch = Stopwatch::default();
        let Statement {
            mut model,
            input,
            grid,
            shape,
            passage,
            boundaries,
            rules,
            mut settings,
            table_notes,
            findings,
        } = stopwatch.time("compile", || Statement::new(case))?;
        let continuation = Continuation::read(case, &model)?;
        let mut warnings = findings.into_iter().collect::<Result<Vec<_>>>()?;
        let (mut notes, of_shape) = shape.as_ref().map(Shape::remarks).unwrap_or_default();
        notes.extend(table_notes.into_iter().chain(model.notes.drain(..)));
        warnings.extend(of_shape.into_iter().chain(model.doubts.drain(..)));
        warnings.extend(standing_warnings(&mut model, grid.finest()));

        let spaces = model.fields.iter().zip(&grid.spaces);
        let components =
            Vec::from_iter(spaces.flat_map(|(field, space)| field.components.clone().filter_map(|_| *space)));
        let mut budget = Budget { planner: settings.planner.clone(), components };
        let is_drawn = settings.output.plugins.iter().any(|made| made.plugin.wants_frames());
        stopwatch.time("grid", || budget.admit_grid(&grid, shape.as_ref(), is_drawn))?;
        settings.planner = budget.planner.clone();

        let (mut discretisation, refined) = stopwatch.time("grid", || {
            warnings.extend(shape.iter().flat_map(Shape::prepare));
            let claimed = (boundaries.conditioned.iter())
                .map(|(name, _)| name.text.as_str())
                .chain(model.fixes.iter().filter_map(|fix| fix.projection.region.name()));
            let mesh = match &shape {
                Some(shape) => {
                    let claimed = Vec::from_iter(claimed.filter_map(side_named));
                    let mesh = domain::cut(&grid, shape, &claimed, &mut warnings)?;
                    if let Some(passage) = &passage {
                        let (mesh, kept) = domain::keep_passage(mesh, passage);
                        match kept {
                            Err(error) if case.is_previewed => warnings.push(Diagnostic::warning(error.cause())),
                            Err(error) => return Err(notes.iter().fold(error, Diagnostic::note)),
                            Ok(note) => notes.extend(note),
                        }
                        mesh
                    } else {
                        let mesh = match grid.keeps_crumbs {
                            true => mesh,
                            false => domain::drop_crumbs(mesh, &shape.span, &mut notes, &mut warnings),
                        };
                        warnings
                            .extend(domain::review_regions(&mesh, &claimed).into_iter().map(|own| own.at(&shape.span)));
                        mesh
                    }
                }
                None => Mesh::whole(grid.grid.clone()),
            };
            let (mesh, refined) = match rules {
                Some(rules) => {
                    let root = Arc::new(mesh);
                    let fixed =
                        fixed_refinement(&root, &rules, (shape.as_ref(), &boundaries.labels), &mut model, &budget)?;
                    (root.refined(&fixed), Some(((root, fixed), rules)))
                }
                None => (mesh, None),
            };
            let mut discretisation = Discretisation::new(model, mesh, &grid, boundaries.labels, set);
            budget.check_layout(&discretisation.layout, &grid.h)?;
            discretisation.measures(&Region::Domain, Scheme::Gauss(grid.points));
            Ok::<_, Diagnostic>((discretisation, refined))
        })?;
        // The sides of a passage are sealed, whether or not the shape reaches them.
        let is_sealed = |name: &Name| {
            passage.as_ref().is_some_and(|own| side_named(&name.text).is_some_and(|side| !own.ends.contains(&side)))
        };
        for (name, region) in boundaries.conditioned.into_iter().filter(|own| !is_sealed(&own.0)) {
            if discretisation.measures(&Region::Boundary(region), Scheme::Gauss(grid.points)).is_empty() {
                let warning = Diagnostic::warning(format!(
                    "the domain has no boundary `{}`, so its condition does nothing",
                    name.text
                ));
                warnings.push(warning.at(&name.span).help("check the shape and the box, or remove the condition"));
            }
        }

        let reports = stopwatch.time("reports", || Reports::new(&mut discretisation))?;
        reports.measure_shape(&mut discretisation);
        let (integrals, strong) = stopwatch.time("compile", || discretisation.equations())?;
        warnings.extend(
            stopwatch.time("setup", || quadrature::unresolved_data(&mut discretisation, settings.time.as_ref()))?,
        );
        let refiner = refined.map(|(grid, rules)| Refiner::new(grid, rules, &discretisation, budget)).transpose()?;
        settings.output.lines.iter().try_for_each(|line| line.check(discretisation.layout.mesh()))?;

        let (mesh, fields) =
            (discretisation.layout.mesh().root(), discretisation.model.fields.iter().zip(&grid.spaces));
        let fields = fields.map(|(field, space)| FieldSpace {
            name: field.name.clone(),
            components: field.components.len(),
            splines: space.map(|space| [space.degree, space.continuity]),
        });
        let cells = (0..mesh.cell_count()).map(|cell| (mesh.index(cell), mesh.fill(cell))).collect();
        let spaces = Spaces {
            grid: grid.numbers,
            points: grid.points,
            cells,
            fields: fields.collect(),
            is_curved: grid.is_curved,
            split: mesh.splits().then(|| Split { links: mesh.links().into(), outlines: mesh.outlines() }),
        };
        notes.extend(match (settings.planner.plan(&discretisation.layout).way, &case.team.0) {
            (Way::Direct, None) => None,
            (Way::Multigrid, None) => Some("the linear systems are solved by multigrid".to_owned()),
            (Way::MatrixFree, None) => {
                Some("the linear systems are solved by multigrid, without storing the matrix".into())
            }
            (_, Some(ranks)) => Some(format!("the linear systems are solved by PETSc; ranks: {}", ranks.count())),
        });
        let (name, start) = (case.name().to_owned(), None);
        Ok(Self {
            name,
            input,
            spaces,
            discretisation,
            parts: shape.map_or(Vec::new(), |shape| shape.parts),
            integrals,
            strong,
            refiner,
            reports,
            settings,
            start,
            continuation,
            passage,
            notes,
            warnings,
            stopwatch,
        })
    }

    /// The number of free unknowns, without the multipliers of gauges.
    pub fn unknowns(&self) -> usize {
        self.discretisation.unknowns(&self.strong)
    }

    /// One line on its size.
    pub fn describe(&self) -> String {
        let mesh = self.discretisation.layout.mesh();
        let cut = (0..mesh.cell_count()).filter(|&cell| mesh.is_cut(cell)).count();
        let (cells, h) = (mesh.cell_count(), crate::short(mesh.grid().cell_size()));
        let graded = if mesh.grid().is_graded() { ", graded" } else { "" };
        let finest = crate::short(self.discretisation.cell_size);
        let refined = match &self.refiner {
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
