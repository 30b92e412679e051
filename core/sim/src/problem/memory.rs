//! Estimates of memory. They choose the linear solver, and refuse a grid that cannot fit before it is allocated.

use cutform_assembly::Layout;
use cutform_form::{Diagnostic, Result, Smoothness, Span};
use cutform_plugin::Geometry;
use cutform_space::{Grid, Mesh, Refinement};
use sysinfo::{MemoryRefreshKind, System};

use super::grid::GridSettings;
use crate::short;
use crate::team::Team;

/// Every cell of the box is sampled, also those outside the shape.
const BOX_CELLS: f64 = 1e8;

/// Problems below this many bytes are not worth a look at the machine.
const SMALL: f64 = 2e8;

/// In three dimensions, multigrid is the faster once the factors take this many bytes. Steps in time use one
/// factorisation often, and keep the direct solver up to a share of the memory.
const STEADY: f64 = 1.5e9;
const TRANSIENT: f64 = 0.5;

/// The share of the memory up to which multigrid stores its matrix.
const STORED: f64 = 0.75;

/// A way to solve the linear systems, from the one that needs the most memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Way {
    Direct,
    Multigrid,
    MatrixFree,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub way: Way,
    /// Whether the direct solver would fit as well.
    pub may_factorise: bool,
    pub unknowns: f64,
    /// On one machine.
    pub bytes: f64,
}

/// What the choice of a way depends on, besides the size of the problem.
#[derive(Clone, Debug)]
pub(crate) struct Planner {
    /// What the case asks for: a way, and the most bytes.
    pub way: Option<Way>,
    pub limit: Option<f64>,
    pub is_steady: bool,
    pub team: Team,
}

impl Planner {
    fn available(&self) -> f64 {
        self.limit.or(self.team.1).unwrap_or_else(installed)
    }

    /// For the cells as they are.
    pub fn plan(&self, layout: &Layout) -> Plan {
        let splines = Vec::from_iter(layout.smoothness().into_iter().filter(|space| space.degree > 0));
        let (grid, cells) = (layout.mesh().grid(), layout.mesh().cell_count() as f64);
        // Along the walls of a porous volume there are many more splines than cells.
        let surplus =
            if grid.dim() == 3 { layout.size() as f64 / estimate(grid, cells, &splines).0.max(1.0) } else { 1.0 };
        self.plan_for(grid, cells * surplus.max(1.0), &splines)
    }

    /// For so many active cells. `components` has the space of each scalar component that is a spline.
    fn plan_for(&self, grid: &Grid, cells: f64, components: &[Smoothness]) -> Plan {
        let (unknowns, mut bytes) = estimate(grid, cells, components);
        if let Some(ranks) = &self.team.0 {
            // PETSc works in double precision, and every rank holds the cells and the vectors.
            let (here, all) = (ranks.crowd() as f64, ranks.count() as f64);
            bytes = [2.0 * bytes[0], 4.0 * bytes[1], 4.0 * bytes[1]].map(|own| here * (own / all + 400.0 * unknowns));
        }
        let available = if bytes[0] < SMALL && self.limit.is_none() { f64::INFINITY } else { self.available() };
        let most = match (grid.dim(), self.is_steady && self.team.0.is_none()) {
            (3, true) => STEADY.min(available),
            (3, false) => TRANSIENT * available,
            _ => available,
        };
        let way = self.way.unwrap_or(match () {
            _ if bytes[0] <= most => Way::Direct,
            _ if bytes[1] <= STORED * available => Way::Multigrid,
            _ => Way::MatrixFree,
        });
        let may_factorise = self.way.is_none() && self.team.0.is_none() && bytes[0] <= available;
        Plan { way, may_factorise, unknowns, bytes: bytes[way as usize] }
    }

    /// The cause of a refusal, if some bytes do not fit.
    fn excess(&self, what: &str, bytes: f64) -> Option<String> {
        let holder = if self.limit.is_some() { "`solver.memory` allows" } else { "the machine has" };
        ((bytes >= SMALL || self.limit.is_some()) && bytes > self.available())
            .then(|| format!("{what} needs about {} of memory, and {holder} {}", size(bytes), size(self.available())))
    }
}

/// Refuses a grid or a refinement that cannot fit.
pub(crate) struct Budget {
    pub planner: Planner,
    /// The space of each scalar component that is a spline.
    pub components: Vec<Smoothness>,
}

impl Budget {
    pub fn check_grid(&self, settings: &GridSettings, geometry: Option<&dyn Geometry>) -> Result<()> {
        let grid = &settings.grid;
        let in_box: f64 = grid.cells().iter().map(|&count| count as f64).product();
        let cells = in_box * geometry.map_or(1.0, |shape| share_inside(grid, shape));
        let Plan { unknowns, bytes, .. } = self.planner.plan_for(grid, cells, &self.components);
        let bytes = bytes + 8.0 * in_box;
        let too_many = || {
            format!(
                "the box has more than the limit of {} cells, and needs about {} of memory",
                short(BOX_CELLS),
                size(bytes)
            )
        };
        let Some(cause) = self.planner.excess("this grid", bytes).or_else(|| (in_box > BOX_CELLS).then(too_many))
        else {
            return Ok(());
        };
        Err(Diagnostic::new(cause)
            .label(
                &settings.h,
                format!("this gives {} cells and about {} unknowns", short(in_box), short(unknowns.round())),
            )
            .help("check the unit of `grid.h`, then raise it, lower `grid.degree`, or fit the box to the shape"))
    }

    /// `span` is the section `refine`.
    pub fn check(&self, root: &Mesh, refinement: &Refinement, span: &Span) -> Result<()> {
        let cells = (root.cell_count() + refinement.count() * ((1 << root.grid().dim()) - 1)) as f64;
        // Below three dimensions, a refinement that outgrows the direct solver has run away.
        let planner = Planner {
            way: self.planner.way.or((root.grid().dim() < 3).then_some(Way::Direct)),
            ..self.planner.clone()
        };
        let Plan { unknowns, bytes, .. } = planner.plan_for(root.grid(), cells, &self.components);
        let Some(cause) = planner.excess("the refined grid", bytes) else { return Ok(()) };
        Err(Diagnostic::new(cause)
            .label(
                span,
                format!("this gives about {} unknowns on level {}", short(unknowns.round()), refinement.depth()),
            )
            .help("lower `refine.levels`, raise `refine.tolerance`, or refine a smaller region"))
    }
}

/// The unknowns of a problem with so many active cells, and its bytes in each [`Way`].
fn estimate(grid: &Grid, cells: f64, components: &[Smoothness]) -> (f64, [f64; 3]) {
    let dim = grid.dim() as i32;
    let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
        components.iter().map(|space| term(space.degree as f64, (space.degree - space.continuity) as f64)).sum()
    };
    let unknowns = cells * sum(&|_, shift| shift.powi(dim));
    let in_matrix = unknowns * sum(&|degree, shift| (2.0 * degree + 2.0 - shift).powi(dim));
    // Nested dissection of a square or cube fills a multiple of the square of its first separator.
    let side = cells.powf(1.0 / f64::from(dim));
    let separator = sum(&|degree, shift| (degree - shift + 1.0) * (side * shift).powi(dim - 1));
    let in_factors = match dim {
        1 => 2.0 * in_matrix,
        2 => 9.0 * separator.powi(2) * (side / 3.0).log2().max(1.0),
        _ => 14.0 * separator.powi(2),
    };
    // An entry of the matrix has a value, a column and a place in a front; one of the factors, half again in updates.
    let direct = 20.0 * in_matrix + 6.0 * in_factors + 800.0 * unknowns;
    // Multigrid has one or two copies in single precision, the coarser levels, a band, and the vectors of GMRES.
    let [stored, free] = [17.0, 11.0].map(|entry| entry * in_matrix + 1500.0 * unknowns);
    (unknowns, [direct, stored, free])
}

fn share_inside(grid: &Grid, shape: &dyn Geometry) -> f64 {
    // Multiples of these fill the cube evenly, and keep in step with no lattice of grains.
    const STEPS: [f64; 3] = [0.819_172_513_396_164, 0.671_043_606_703_789, 0.549_700_477_901_970];
    let place = |i: u32| {
        std::array::from_fn(|a| {
            if a < grid.dim() { (f64::from(i) * STEPS[a]).fract() * grid.cells()[a] as f64 } else { 0.0 }
        })
    };
    let points: Vec<_> = (1..=2048).map(|i| grid.point(place(i))).collect();
    let mut levels = vec![0.0; points.len()];
    match shape.level(&points, &mut levels) {
        Ok(()) => levels.iter().filter(|&&level| level > 0.0).count().max(1) as f64 / points.len() as f64,
        Err(_) => 1.0,
    }
}

pub(crate) fn installed() -> f64 {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    match system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory) {
        0 => f64::INFINITY,
        bytes => bytes as f64,
    }
}

pub(crate) fn size(bytes: f64) -> String {
    let (unit, name) = if bytes < 1e12 { (1e9, "GB") } else { (1e12, "TB") };
    format!("{} {name}", short(format!("{:.1e}", bytes / unit).parse().unwrap_or(bytes)))
}
