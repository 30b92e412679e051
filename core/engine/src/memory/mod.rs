//! Holds estimates of memory against its limits: to choose the linear solver, and to refuse a grid that cannot fit
//! before it is allocated.

mod footprint;

use cutform_assembly::DofMap;
use cutform_case::keys::Strategy;
use cutform_diagnostic::{Diagnostic, ErrorKind, Result, Span, short};
use cutform_form::Regularity;
use cutform_space::{Grid, Mesh, Refinement};

pub(crate) use self::footprint::Census;
use self::footprint::{Estimate, estimate};
use crate::comm::Comm;
use crate::limits::Limits;
use crate::memo::Memo;
use crate::parse::{GridSettings, Shape, SolverSettings};

/// Every cell of the box is sampled, also those outside the shape.
const BOX_CELLS: f64 = 1e8;

/// A job's limit kills, so it is held against the worst measured peaks. For each [`Strategy`], they are at most so many
/// times the solver's estimate, and a band of the matrix of at most so many bytes.
const PEAKS: [f64; 3] = [1.45, 1.1, 1.1];
const BANDS: [f64; 3] = [0.0, 5e7, 1e8];

/// Such a limit turns a run to multigrid only if that takes under this share of the direct solver's memory.
const LEANER: f64 = 0.8;

/// What the smallest run takes, mostly for its pictures; and one with steps, whose report and checkpoints keep those.
const LEAST_STEADY: f64 = 6e7;
const LEAST_TRANSIENT: f64 = 1.2e8;

/// A process maps so many times the memory that it touches.
const MAPPED: f64 = 1.25;

/// A steady problem in three dimensions goes to multigrid if that is expected to be so many times faster. Its iterations are
/// less certain than the work of a factorisation. Steps in time use one factorisation often, and keep the direct solver.
const FASTER: f64 = 1.5;

/// The share of the memory up to which factors are used in three dimensions.
const FACTORS: f64 = 0.5;

/// The share of the memory up to which multigrid stores its matrix.
const STORED: f64 = 0.75;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub strategy: Strategy,
    /// Whether the direct solver would fit as well.
    pub may_factorise: bool,
    pub unknowns: f64,
    /// On one machine: those of the solver, and those with the shape.
    solver_bytes: f64,
    pub bytes: f64,
}

/// What the choice of a strategy depends on, besides the size of the problem.
#[derive(Clone, Debug)]
pub(crate) struct StrategyChooser {
    /// What the case asks for: a strategy, and the most bytes.
    pub strategy: Option<Strategy>,
    pub limit: Option<f64>,
    pub is_steady: bool,
    pub comm: Comm,
    /// The bytes of the cut and its drawing, on each rank.
    pub shape_bytes: f64,
}

/// A limit that is too low.
struct Shortfall {
    needed: f64,
    limit: f64,
    /// The words for the limit, and the way to raise it.
    holder: &'static str,
    remedy: Option<&'static str>,
}

impl Shortfall {
    fn refusal(&self, what: &str) -> Diagnostic {
        let Self { needed, limit, holder, remedy } = self;
        let (needed, limit) = (in_gigabytes(*needed), in_gigabytes(*limit));
        let about = if needed == limit { "over" } else { "about" };
        let cause = format!("{what} needs {about} {needed} of memory, and {holder} {limit}");
        remedy.iter().fold(Diagnostic::new(cause).of_kind(ErrorKind::Memory), |error, remedy| error.note(*remedy))
    }
}

impl StrategyChooser {
    pub fn new(settings: &SolverSettings, is_steady: bool, comm: &Comm) -> Self {
        Self { strategy: settings.strategy, limit: settings.memory, is_steady, comm: comm.clone(), shape_bytes: 0.0 }
    }

    /// What the user should know of its choice for these cells.
    pub fn note(&self, dofs: &DofMap) -> Option<String> {
        let solver = match (self.plan(dofs).strategy, &self.comm.ranks) {
            (Strategy::Direct, None) => return None,
            (Strategy::Multigrid, None) => "multigrid".to_owned(),
            (Strategy::MatrixFree, None) => "multigrid, without storing the matrix".to_owned(),
            (_, Some(ranks)) => format!("PETSc; ranks: {}", ranks.count()),
        };
        Some(format!("the linear systems are solved by {solver}"))
    }

    /// Refuses `what` if it takes too many bytes, with the share of those that would fit.
    pub fn admit(&self, what: &str, bytes: f64) -> std::result::Result<(), (Diagnostic, f64)> {
        let shortfall = self.shortfall(Strategy::Multigrid, bytes);
        shortfall.map_or(Ok(()), |shortfall| Err((shortfall.refusal(what), shortfall.limit / shortfall.needed)))
    }

    fn limits(&self) -> Limits {
        self.comm.limits.unwrap_or_else(Limits::of_process)
    }

    /// The ranks on one machine.
    fn ranks_per_node(&self) -> f64 {
        self.comm.ranks.as_ref().map_or(1.0, |ranks| ranks.crowd() as f64)
    }

    /// For the cells as they are.
    pub fn plan(&self, dofs: &DofMap) -> Plan {
        let splines = Vec::from_iter(dofs.regularities().into_iter().filter(|space| space.shift(0) > 0));
        let grid = dofs.mesh().grid();
        let cells = dofs.mesh().cell_count() as f64;
        // Along the walls of a porous volume there are many more splines than cells.
        let surplus =
            if grid.dim() == 3 { dofs.size() as f64 / estimate(grid, cells, &splines).unknowns.max(1.0) } else { 1.0 };
        self.plan_for(grid, cells * surplus.max(1.0), &splines)
    }

    /// For so many active cells. `components` has the space of each scalar component that is a spline.
    fn plan_for(&self, grid: &Grid, cells: f64, components: &[Regularity]) -> Plan {
        let Estimate { unknowns, mut bytes, time_ratio } = estimate(grid, cells, components);
        if let Some(ranks) = &self.comm.ranks {
            // PETSc works in double precision, and every rank holds the cells and the vectors.
            let (here, all) = (ranks.crowd() as f64, ranks.count() as f64);
            bytes =
                [2.0 * bytes[0], 4.0 * bytes[1], 4.0 * bytes[1]].map(|total| here * (total / all + 400.0 * unknowns));
        }
        let limits = self.limits();
        let available = self.limit.unwrap_or(limits.machine).min(limits.cgroup.bytes);
        let fits = |strategy: Strategy| self.shortfall(strategy, bytes[strategy as usize]).is_none();
        // Multigrid fails on the saddle points of div-conforming splines.
        let is_isotropic = components.iter().all(|space| space.degrees[0] == space.degrees[1]);
        let is_slower = is_isotropic && self.is_steady && self.comm.ranks.is_none() && time_ratio > FASTER;
        let suits = match grid.dim() {
            3 => !is_slower && bytes[0] <= FACTORS * available,
            _ => bytes[0] <= available,
        };
        // Multigrid is far slower on some forms, which a small saving does not make up for.
        let is_leaner = self.peak(Strategy::MatrixFree, bytes[2]) < LEANER * self.peak(Strategy::Direct, bytes[0]);
        let strategy = self.strategy.unwrap_or(match () {
            _ if suits && (fits(Strategy::Direct) || !is_leaner) => Strategy::Direct,
            _ if bytes[1] <= STORED * available && fits(Strategy::Multigrid) => Strategy::Multigrid,
            _ => Strategy::MatrixFree,
        });
        let may_factorise = self.strategy.is_none() && self.comm.ranks.is_none() && fits(Strategy::Direct);
        let solver_bytes = bytes[strategy as usize];
        Plan {
            strategy,
            may_factorise,
            unknowns,
            solver_bytes,
            bytes: solver_bytes + self.ranks_per_node() * self.shape_bytes,
        }
    }

    /// A limit that a solver of so many bytes passes. Those of the job come first.
    fn shortfall(&self, strategy: Strategy, solver: f64) -> Option<Shortfall> {
        let shape = self.ranks_per_node() * self.shape_bytes;
        let (needed, limit, holder) = match self.limit {
            // The solver may plan for all of it, whatever the shape takes.
            Some(limit) => (solver.max(shape), limit, "`solver.memory` allows"),
            None => (solver + shape, self.limits().machine, "the machine has"),
        };
        self.shortfall_of_job(strategy, solver).or((needed > limit).then_some(Shortfall {
            needed,
            limit,
            holder,
            remedy: None,
        }))
    }

    /// The most that one process takes for a solver whose estimate is so many bytes. Those for PETSc are generous.
    fn peak(&self, strategy: Strategy, solver: f64) -> f64 {
        match self.comm.ranks {
            Some(_) => solver / self.ranks_per_node(),
            None => PEAKS[strategy as usize] * solver + BANDS[strategy as usize].min(solver),
        }
    }

    fn shortfall_of_job(&self, strategy: Strategy, solver: f64) -> Option<Shortfall> {
        let Limits { cgroup, address_space, data, .. } = self.limits();
        let least = if self.is_steady { LEAST_STEADY } else { LEAST_TRANSIENT };
        let of_process = least + self.shape_bytes + self.peak(strategy, solver);
        let resident = Shortfall {
            needed: self.ranks_per_node() * (cgroup.taken + of_process),
            limit: cgroup.bytes,
            holder: "the job's cgroup allows",
            remedy: Some("a batch system or a container sets that limit, as Slurm does by `--mem`"),
        };
        let mapped = [(address_space, "`ulimit -v` allows"), (data, "`ulimit -d` allows")].map(|(limit, holder)| {
            let remedy = Some("that limit also counts what each thread reserves, so a lower `--threads` leaves more");
            Shortfall { needed: limit.taken + MAPPED * of_process, limit: limit.bytes, holder, remedy }
        });
        let passed = mapped.into_iter().chain([resident]).filter(|shortfall| shortfall.needed > shortfall.limit);
        passed.min_by(|a, b| a.limit.total_cmp(&b.limit))
    }
}

/// Refuses a grid or a refinement that cannot fit.
pub(crate) struct Budget {
    pub chooser: StrategyChooser,
    /// The space of each scalar component that is a spline.
    pub components: Vec<Regularity>,
}

impl Budget {
    pub fn new(chooser: StrategyChooser, grid: &GridSettings) -> Self {
        Self { chooser, components: grid.spaces.concat() }
    }

    /// Refuses a grid before it is cut. Otherwise its chooser counts the shape from then on.
    pub fn admit_grid(
        &mut self,
        settings: &GridSettings,
        shape: Option<&Shape>,
        is_drawn: bool,
        kept: &Memo<Census>,
    ) -> Result<()> {
        let grid = &settings.grid;
        let inputs = (shape.map(Shape::fingerprint), format!("{:?}", settings.numbers));
        let census = kept.get_or(inputs, || Census::new(grid, shape.map(Shape::sketch).as_deref()));
        let depth = settings.cutting(shape.and_then(Shape::resolution)).depth;
        self.chooser.shape_bytes = census.shape_bytes(grid.dim(), depth, is_drawn);
        let plan = self.chooser.plan_for(grid, census.inside, &self.components);
        let error = match self.chooser.shortfall(plan.strategy, plan.solver_bytes) {
            Some(shortfall) => shortfall.refusal("this grid"),
            None if census.in_box > BOX_CELLS => Diagnostic::new(format!(
                "the box has more than the limit of {} cells, and needs about {} of memory",
                short(BOX_CELLS),
                in_gigabytes(plan.bytes)
            )),
            None => return Ok(()),
        };
        let counts =
            format!("this gives {} cells and about {} unknowns", short(census.in_box), short(plan.unknowns.round()));
        let error = error.label(&settings.h, counts);
        let of_depth = self.chooser.shape_bytes - census.shape_bytes(grid.dim(), 0, is_drawn);
        Err(if of_depth > plan.solver_bytes {
            let drawn = if is_drawn { " and its drawing" } else { "" };
            error
                .note(format!("the cut{drawn} would take {} at a depth of {depth}", in_gigabytes(of_depth)))
                .help("lower `grid.depth`, or raise `grid.h`")
        } else {
            error.help("check the unit of `grid.h`, then raise it, lower `grid.degree`, or fit the box to the shape")
        })
    }

    /// Once the unknowns are counted, refuses those that the job's limits would not let finish.
    pub fn check_dofs(&self, dofs: &DofMap, h: &Span) -> Result<()> {
        let plan = self.chooser.plan(dofs);
        let Some(shortfall) = self.chooser.shortfall_of_job(plan.strategy, plan.solver_bytes) else {
            return Ok(());
        };
        let error = shortfall.refusal("this grid").label(h, format!("this gives {} unknowns", dofs.size()));
        Err(error.help("raise `grid.h`, or lower `grid.degree`"))
    }

    /// `span` is the section `refine`.
    pub fn check(&self, root: &Mesh, refinement: &Refinement, span: &Span) -> Result<()> {
        let cells = root.cell_count() + refinement.count() * ((1 << root.grid().dim()) - 1);
        self.check_cells(root.grid(), cells as f64, refinement.depth(), span)
    }

    /// The same for a refinement that is not yet made, and will have at least so many cells down to `level`.
    pub fn check_cells(&self, grid: &Grid, cells: f64, level: usize, span: &Span) -> Result<()> {
        // Below three dimensions, a refinement that outgrows the direct solver has run away.
        let chooser = StrategyChooser {
            strategy: self.chooser.strategy.or((grid.dim() < 3).then_some(Strategy::Direct)),
            ..self.chooser.clone()
        };
        let plan = chooser.plan_for(grid, cells, &self.components);
        let Some(shortfall) = chooser.shortfall(plan.strategy, plan.solver_bytes) else { return Ok(()) };
        Err(shortfall
            .refusal("the refined grid")
            .label(span, format!("this gives about {} unknowns on level {level}", short(plan.unknowns.round())))
            .help("lower `refine.levels`, raise `refine.tolerance`, or refine a smaller region"))
    }
}

/// Bytes for a message: in GB or TB, to two digits.
pub fn in_gigabytes(bytes: f64) -> String {
    let (unit, name) = if bytes < 1e12 { (1e9, "GB") } else { (1e12, "TB") };
    format!("{} {name}", short(format!("{:.1e}", bytes / unit).parse().unwrap_or(bytes)))
}
