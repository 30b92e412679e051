//! Refuses a grid that cannot fit, before anything of its size is allocated.

use cutform_assembly::Layout;
use cutform_form::{Diagnostic, Result, Smoothness, Span};
use cutform_plugin::Geometry;
use cutform_space::{Grid, Mesh, Refinement};
use sysinfo::{MemoryRefreshKind, System};

use super::grid::GridSettings;
use crate::short;

/// Every cell of the box is sampled, also those outside the shape.
const BOX_CELLS: f64 = 1e8;

/// Problems below this many bytes are not worth a look at the machine.
const SMALL: f64 = 2e8;

/// `components` has the space of each scalar component that is a spline.
pub(super) fn check(settings: &GridSettings, components: &[Smoothness], geometry: Option<&dyn Geometry>) -> Result<()> {
    let grid = &settings.grid;
    let in_box: f64 = grid.cells().iter().map(|&count| count as f64).product();
    let (unknowns, bytes) =
        estimate(grid, in_box * geometry.map_or(1.0, |shape| share_inside(grid, shape)), components);
    let bytes = bytes + 8.0 * in_box;
    if bytes < SMALL {
        return Ok(());
    }
    let available = available();
    let cause = match () {
        _ if bytes > available => {
            format!("this grid needs about {} of memory, and the machine has {}", size(bytes), size(available))
        }
        _ if in_box > BOX_CELLS => format!(
            "the box has more than the limit of {} cells, and needs about {} of memory",
            short(BOX_CELLS),
            size(bytes)
        ),
        _ => return Ok(()),
    };
    Err(Diagnostic::new(cause)
        .label(
            &settings.h,
            format!("this gives {} cells and about {} unknowns", short(in_box), short(unknowns.round())),
        )
        .help("check the unit of `grid.h`, then raise it, lower `grid.degree`, or fit the box to the shape"))
}

/// Refuses a refinement that cannot fit.
pub(crate) struct Budget {
    /// The space of each scalar component that is a spline.
    pub components: Vec<Smoothness>,
    /// The section `refine`.
    pub span: Span,
}

impl Budget {
    pub fn check(&self, root: &Mesh, refinement: &Refinement) -> Result<()> {
        let cells = (root.cell_count() + refinement.count() * ((1 << root.grid().dim()) - 1)) as f64;
        let (unknowns, bytes) = estimate(root.grid(), cells, &self.components);
        if bytes < SMALL || bytes < available() {
            return Ok(());
        }
        let cause = format!("the refined grid needs about {} of memory, and the machine has {}", size(bytes), size(available()));
        Err(Diagnostic::new(cause)
            .label(&self.span, format!("this gives about {} unknowns on level {}", short(unknowns.round()), refinement.depth()))
            .help("lower `refine.levels`, raise `refine.tolerance`, or refine a smaller region"))
    }
}

/// The bytes that solving will take, now that the cells are known.
pub(crate) fn expected(layout: &Layout) -> f64 {
    let splines = Vec::from_iter(layout.smoothness().into_iter().filter(|space| space.degree > 0));
    estimate(layout.mesh().grid(), layout.mesh().cell_count() as f64, &splines).1
}

/// The unknowns and the bytes of a problem with so many active cells.
fn estimate(grid: &Grid, cells: f64, components: &[Smoothness]) -> (f64, f64) {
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
    (unknowns, 20.0 * in_matrix + 6.0 * in_factors + 800.0 * unknowns)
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

fn available() -> f64 {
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
