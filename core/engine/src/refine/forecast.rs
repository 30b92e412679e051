//! Lower bounds on the cells that a rule will make. They refuse a refinement that cannot fit before its levels are made.

use cutform_space::{Measure, Mesh};

/// A region is resolved once the cells wholly in it have this share of the volume of those that it may touch. Until
/// then it may shrink with the cells, as an interface does that is thinner than they are.
const RESOLVED: f64 = 0.5;

/// The cells in which a condition holds, counted as cells of the level that its rule asks for.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Coverage {
    within: f64,
    touched: f64,
}

impl Coverage {
    /// Adds a cell in which the condition may hold. `low` is its least margin there.
    pub fn add(&mut self, mesh: &Mesh, cell: usize, low: f64, level: usize) {
        let halvings = mesh.grid().dim() as i32 * (level as i32 - mesh.level(cell) as i32);
        let descendants = mesh.fill(cell) * 2f64.powi(halvings);
        self.touched += descendants;
        if low > 0.0 {
            self.within += descendants;
        }
    }

    /// Holds only for a condition without `h`.
    pub fn least_cells(&self) -> f64 {
        if self.within >= RESOLVED * self.touched { self.within } else { 0.0 }
    }
}

/// The cells that splitting adds down to `levels`, within `distance` of a boundary of the root mesh.
///
/// The band of split cells is `width` cells wide where the distance is less.
pub(super) fn cells_near(root: &Mesh, boundary: &[Measure], distance: f64, width: f64, levels: usize) -> f64 {
    let dim = root.grid().dim() as i32;
    let mut splits = vec![0.0; levels];
    for measure in boundary {
        for patch in &measure.patches {
            let area: f64 = measure.rules[patch.rule as usize].weights.iter().sum();
            let mut size = root.sizes(patch.cell as usize).into_iter().take(dim as usize).fold(0.0, f64::max);
            for count in &mut splits {
                *count += area / size.powi(dim - 1) * width.max(distance / size);
                size /= 2.0;
            }
        }
    }
    let children = 2f64.powi(dim);
    let in_mesh = |level: usize| root.cell_count() as f64 * children.powi(level as i32);
    (children - 1.0) * splits.iter().enumerate().map(|(level, count)| count.min(in_mesh(level))).sum::<f64>()
}
