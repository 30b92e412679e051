//! The V-cycle, with one step of smoothing before and one after the coarse-grid correction.

use super::blocks::{Line, Vector, apply, to_scalar};
use super::ilu::Ilu;
use super::nodes::{Bundle, Nodes};
use super::prolongation::CoarseGrid;
use crate::direct::{DirectSolver, Method};
use crate::error::SolveError;

/// A grid with more unknowns than this is not even considered for the direct solver.
const LARGEST_COARSEST: usize = 250_000;

/// The coarsest grid's factors may take so many operations, and so many entries, for each unknown of the finest.
const OPERATIONS: f64 = 3e6;
const ENTRIES: usize = 300;

/// The matrices and smoothers of all grids, for one matrix on the finest.
#[derive(Debug)]
pub(super) struct VCycle<const N: usize> {
    /// All grids but the one that is solved directly, the finest first.
    smoothed: Vec<SmoothedGrid<N>>,
    /// `None` if the hierarchy has only one grid.
    coarsest: Option<DirectSolver>,
}

#[derive(Debug)]
struct SmoothedGrid<const N: usize> {
    /// `None` on the finest grid, if that is matrix-free.
    matrix: Option<Vec<Line<N>>>,
    smoother: Ilu<N>,
}

/// The direct solver of a grid. With `finest_size`, there is none unless it is cheap beside so many unknowns.
fn direct_solver<const N: usize>(
    lines: &[Line<N>],
    nodes: &Nodes,
    bundles: &[Bundle],
    finest_size: Option<usize>,
) -> Result<Option<DirectSolver>, SolveError> {
    if finest_size.is_some() && N * nodes.members.len() > LARGEST_COARSEST {
        return Ok(None);
    }
    let matrix = to_scalar(lines);
    let is_cheap = |solver: &DirectSolver, size: usize| {
        let statistics = solver.statistics();
        statistics.operations <= OPERATIONS * size as f64 && statistics.factor_entries <= ENTRIES * size
    };
    match DirectSolver::new(matrix.view(), &nodes.unknowns(bundles, N)) {
        Ok(mut solver) if finest_size.is_none_or(|size| is_cheap(&solver, size)) => {
            solver.factorise(matrix.view(), Method::Single).map(|()| Some(solver))
        }
        Err(error) if finest_size.is_none() => Err(error),
        _ => Ok(None),
    }
}

impl<const N: usize> VCycle<N> {
    /// Coarsens `lines` until a grid can be solved directly. The finest matrix is kept only if it `is_stored`.
    pub fn new(
        mut lines: Vec<Line<N>>,
        coarse_grids: &[CoarseGrid],
        bundles: &[Bundle],
        is_stored: bool,
        shift: f32,
    ) -> Result<Self, SolveError> {
        let size = N * lines.last().map_or(0, |line| line.nodes().end);
        let mut matrices = Vec::new();
        let mut coarsest = None;
        for (index, grid) in coarse_grids.iter().enumerate() {
            let coarse = grid.galerkin_product(&lines, bundles);
            matrices.push(std::mem::replace(&mut lines, coarse));
            coarsest = direct_solver(&lines, &grid.nodes, bundles, (index + 1 < coarse_grids.len()).then_some(size))?;
            if coarsest.is_some() {
                break;
            }
        }
        matrices.extend(coarsest.is_none().then_some(lines));
        let smoothed = |(depth, lines): (usize, Vec<Line<N>>)| SmoothedGrid {
            matrix: (depth > 0 || is_stored).then(|| lines.clone()),
            smoother: Ilu::new(lines, shift),
        };
        Ok(Self { smoothed: matrices.into_iter().enumerate().map(smoothed).collect(), coarsest })
    }

    /// The finest matrix times a vector, if it is stored.
    pub fn apply_matrix(&self, x: &[[f32; N]]) -> Option<Vector<N>> {
        self.smoothed[0].matrix.as_ref().map(|lines| apply(lines, x))
    }

    /// An approximate solution on the grid `depth` below the finest. `product` stands in for a matrix that is not stored.
    pub fn solve(
        &self,
        depth: usize,
        coarse_grids: &[CoarseGrid],
        right: Vector<N>,
        product: &dyn Fn(&[[f32; N]]) -> Vector<N>,
    ) -> Vector<N> {
        let Some(SmoothedGrid { matrix, smoother }) = self.smoothed.get(depth) else {
            let solver = self.coarsest.as_ref().expect("the grid below the smoothed ones is solved directly");
            let x = solver.approximate(right.as_flattened().iter().map(|&value| value.into()));
            return Vec::from_iter(x.into_iter().map(|value| value as f32)).as_chunks().0.to_vec();
        };
        let residual = |x: &[[f32; N]]| {
            let mut image = matrix.as_ref().map_or_else(|| product(x), |lines| apply(lines, x));
            image.as_flattened_mut().iter_mut().zip(right.as_flattened()).for_each(|(ax, b)| *ax = b - *ax);
            image
        };
        let smooth = |mut residual: Vector<N>| {
            smoother.solve(&mut residual);
            residual
        };
        let correct = |x: &mut [[f32; N]], correction: Vector<N>| {
            x.as_flattened_mut().iter_mut().zip(correction.as_flattened()).for_each(|(x, change)| *x += change);
        };

        let mut x = smooth(right.clone());
        if let Some(grid) = coarse_grids.get(depth) {
            let coarse = self.solve(depth + 1, coarse_grids, grid.restrict(&residual(&x)), product);
            correct(&mut x, grid.prolong(&coarse));
            let correction = smooth(residual(&x));
            correct(&mut x, correction);
        }
        x
    }
}
