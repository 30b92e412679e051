//! The nested spaces on which multigrid works, as the caller describes them.

use crate::csr::Csr;

/// A multigrid hierarchy: the spaces of all unknowns on a sequence of ever coarser grids.
///
/// The unknowns are numbered group by group, and a group has one for each function of its space.
///
/// ```
/// use cutform_linear::{Csr, MultigridHierarchy, MultigridSpace, Operator};
///
/// // Three hat functions on a line, and the one coarser hat function that they span.
/// let place = |x: f64| Some([x, 0.0, 0.0]);
/// let fine = MultigridSpace::new(vec![place(1.0), place(2.0), place(3.0)], Csr::default());
/// let coarse = MultigridSpace::new(vec![place(2.0)], Csr::from_iter([[(0, 0.5)], [(0, 1.0)], [(0, 0.5)]]));
/// let mut solver = MultigridHierarchy::new(vec![0], vec![vec![fine], vec![coarse]]).solver(true);
///
/// let rows = [vec![(0, 2.0), (1, -1.0)], vec![(0, -1.0), (1, 2.0), (2, -1.0)], vec![(1, -1.0), (2, 2.0)]];
/// let matrix: Csr = rows.into_iter().collect();
/// (0..solver.bands().len()).for_each(|block| solver.take(block, matrix.view()));
/// let x = solver.solve(&|x| matrix.view().apply(x), &[1.0, 0.0, 1.0], 1e-10)?;
/// assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-9));
/// # Ok::<(), cutform_linear::SolveError>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MultigridHierarchy {
    /// The space of each group.
    pub spaces: Vec<usize>,
    /// The groups that are Lagrange multipliers, such as a pressure. At most a penalty couples one to itself.
    pub multipliers: Vec<usize>,
    /// The spaces on each grid, the finest grid first.
    pub grids: Vec<Vec<MultigridSpace>>,
    /// The unknowns that are zero in every solution and every right side, as for a Dirichlet condition.
    pub fixed: Vec<usize>,
}

impl MultigridHierarchy {
    /// A hierarchy without multipliers or fixed unknowns.
    pub fn new(spaces: Vec<usize>, grids: Vec<Vec<MultigridSpace>>) -> Self {
        Self { spaces, grids, ..Self::default() }
    }
}

/// One space on one grid of a [`MultigridHierarchy`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MultigridSpace {
    /// The [place](crate::Unknown::place) of each function.
    pub places: Vec<Option<[f64; 3]>>,
    /// The prolongation, with a row for each function of the next finer grid. It is empty on the finest grid.
    pub prolongation: Csr<f32>,
}

impl MultigridSpace {
    /// From its fields.
    pub fn new(places: Vec<Option<[f64; 3]>>, prolongation: Csr<f32>) -> Self {
        Self { places, prolongation }
    }
}
