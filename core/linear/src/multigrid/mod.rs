//! GMRES with a geometric multigrid preconditioner, for systems whose LU factors would not fit in memory.
//!
//! The caller gives a `hierarchy` of nested spaces. `nodes` sorts the unknowns, `blocks` holds the matrix, `prolongation`
//! makes the coarse matrices, `ilu` smooths, and `cycle` joins those with a direct solve on the coarsest grid. All of
//! that is in single precision. The caller's product gives the true residuals.
//!
//! - Trottenberg, Oosterlee and Schüller (2001), *Multigrid*, for the V-cycle with Galerkin coarse matrices.
//! - de Prenter, Verhoosel, van Brummelen, Evans, Messe, Benzaken and Maute (2020), Comput. Mech. 65, for multigrid on
//!   immersed splines.

mod blocks;
mod cycle;
mod hierarchy;
mod ilu;
mod nodes;
mod prolongation;

use std::ops::Range;
use std::time::Instant;

use rayon::prelude::*;

use self::blocks::{Accumulator, AccumulatorPool, Entry, Line, Vector};
use self::cycle::VCycle;
pub use self::hierarchy::{MultigridHierarchy, MultigridSpace};
use self::nodes::{Bundle, NONE, Node, Nodes};
use self::prolongation::CoarseGrid;
use crate::csr::CsrView;
use crate::error::SolveError;
use crate::krylov::{Convergence, Gmres};
use crate::operator::{Operator, Preconditioner, Product};
use crate::row_blocks::RowBlockSolver;
use crate::scaling::{GroupScaling, RowMaxima};
use crate::statistics::Statistics;
use crate::vector::{norm, scaled};

/// No solve is taken further than this, or for more iterations.
const TIGHTEST: f64 = 1e-10;
const MAX_ITERATIONS: usize = 1000;

/// GMRES restarts when its basis has this many numbers, but within these bounds on its iterations.
const BASIS: usize = 100_000_000;
const SHORTEST_CYCLE: usize = 50;
const LONGEST_CYCLE: usize = 150;

/// ILU is unstable on cut cells, unless the diagonal grows by some share. Each failure takes the next of these.
const SHIFTS: [f32; 3] = [0.1, 0.3, 1.0];

/// By how much a matrix in single precision can reduce the residual, before the true one is needed.
const SINGLE_PRECISION_GAIN: f64 = 1e-4;

/// See [`Gmres::acceptable`] and [`Gmres::margin`].
const ACCEPTABLE: f64 = 1e-7;
const MARGIN: f64 = 0.9;

/// The fewest nodes in a row block; and the most row blocks, since cells between two are assembled twice.
const ROW_BLOCK_NODES: usize = 30_000;
const MAX_ROW_BLOCKS: usize = 12;

impl MultigridHierarchy {
    /// A multigrid solver. Unless the finest matrix `is_stored`, every product with it is asked of the caller.
    pub fn solver(&self, is_stored: bool) -> Box<dyn RowBlockSolver> {
        let groups_in = |space: &usize| self.spaces.iter().filter(|&other| other == space).count();
        match self.spaces.iter().map(groups_in).fold(1, usize::max) {
            1 => Box::new(Multigrid::<1>::new(self, is_stored)),
            2 => Box::new(Multigrid::<2>::new(self, is_stored)),
            3 => Box::new(Multigrid::<3>::new(self, is_stored)),
            4 => Box::new(Multigrid::<4>::new(self, is_stored)),
            _ => Box::new(Multigrid::<6>::new(self, is_stored)),
        }
    }

    /// Deals the groups of each space into bundles of up to `lanes`.
    fn bundles(&self, lanes: usize) -> Vec<Bundle> {
        let mut bundles = Vec::new();
        for space in 0..self.grids[0].len() {
            let groups = Vec::from_iter((0..self.spaces.len()).filter(|&group| self.spaces[group] == space));
            for groups in groups.chunks(lanes) {
                let multiplier = groups.iter().position(|group| self.multipliers.contains(group));
                bundles.push(Bundle { space, groups: groups.to_vec(), multiplier });
            }
        }
        bundles
    }
}

/// The solver, with `N` lanes in a node.
#[derive(Debug)]
struct Multigrid<const N: usize> {
    bundles: Vec<Bundle>,
    nodes: Nodes,
    coarse_grids: Vec<CoarseGrid>,
    /// The unknown in each lane of each node; [`NONE`] in an idle lane.
    unknowns: Vec<[u32; N]>,
    /// The slot of each unknown; [`NONE`] if it is fixed.
    slots: Vec<u32>,
    groups: Vec<u16>,
    /// The lines of each row block.
    row_blocks: Vec<Range<usize>>,
    is_stored: bool,
    /// How often it was asked to take more care.
    failures: usize,
    /// The matrix as it comes in, times `unit`, which keeps it within the range of single precision.
    incoming: Vec<Line<N>>,
    unit: f64,
    maxima: RowMaxima,
    scaling: GroupScaling,
    cycle: Option<VCycle<N>>,
    statistics: Statistics,
}

/// Splits the lines into row blocks of about equal size, and a last one for the nodes without a place.
fn row_blocks(nodes: &Nodes) -> Vec<Range<usize>> {
    let node_count = nodes.members.len();
    let placed = nodes.lines.partition_point(|line| nodes.places[line.start].is_some());
    let count = (node_count / ROW_BLOCK_NODES).clamp(1, MAX_ROW_BLOCKS);
    let start = |block: usize| nodes.lines[..placed].partition_point(|line| line.start * count < block * node_count);
    (0..count).map(|block| start(block)..start(block + 1)).chain(Some(placed..nodes.lines.len())).collect()
}

impl<const N: usize> Multigrid<N> {
    fn new(hierarchy: &MultigridHierarchy, is_stored: bool) -> Self {
        let bundles = hierarchy.bundles(N);
        let finest = &hierarchy.grids[0];
        let nodes = Nodes::new(&bundles, finest);
        let mut coarse_grids = Vec::<CoarseGrid>::new();
        for spaces in &hierarchy.grids[1..] {
            let finer = coarse_grids.last().map_or(&nodes, |grid| &grid.nodes);
            coarse_grids.push(CoarseGrid::new(&bundles, finer, spaces));
        }

        let mut groups = Vec::new();
        let mut group_starts = Vec::new();
        for (&space, group) in hierarchy.spaces.iter().zip(0u16..) {
            group_starts.push(groups.len());
            groups.extend(std::iter::repeat_n(group, finest[space].places.len()));
        }
        let of_node = |&Node { bundle, function }: &Node| {
            let unknown = |&group: &usize| (group_starts[group] + function) as u32;
            std::array::from_fn(|lane| bundles[bundle].groups.get(lane).map_or(NONE, unknown))
        };
        let unknowns: Vec<[u32; N]> = nodes.members.iter().map(of_node).collect();
        let mut slots = vec![NONE; groups.len()];
        for (&unknown, slot) in unknowns.as_flattened().iter().zip(0..) {
            if unknown != NONE {
                slots[unknown as usize] = slot;
            }
        }
        hierarchy.fixed.iter().for_each(|&unknown| slots[unknown] = NONE);

        Self {
            row_blocks: row_blocks(&nodes),
            maxima: RowMaxima::new(groups.clone()),
            bundles,
            nodes,
            coarse_grids,
            unknowns,
            slots,
            groups,
            is_stored,
            failures: 0,
            incoming: Vec::new(),
            unit: 1.0,
            scaling: GroupScaling::default(),
            cycle: None,
            statistics: Statistics::default(),
        }
    }

    fn rows_of(&self, block: usize) -> Vec<u32> {
        let nodes = self.nodes.lines[self.row_blocks[block].clone()].iter().flat_map(Clone::clone);
        nodes.flat_map(|node| self.unknowns[node]).filter(|&unknown| unknown != NONE).collect()
    }

    /// Copies the rows of a line of nodes from `matrix`, without the fixed unknowns.
    fn copy_line(&self, nodes: &Range<usize>, matrix: CsrView, row: &mut Accumulator<N>) -> Line<N> {
        let mut line = Line::new(nodes.start);
        for node in nodes.clone() {
            let is_free = |&(_, unknown): &(usize, u32)| unknown != NONE && self.slots[unknown as usize] != NONE;
            for (lane, unknown) in self.unknowns[node].into_iter().enumerate().filter(is_free) {
                let entries = matrix.row(unknown as usize).map(|(column, value)| (self.slots[column], value));
                for (slot, value) in entries.filter(|&(slot, _)| slot != NONE) {
                    row.at(slot / N as u32).block[slot as usize % N][lane] = (self.unit * value) as f32;
                }
            }
            // ILU needs a diagonal block, even if it is zero.
            row.at(node as u32);

            let bundle = self.nodes.members[node].bundle;
            let Bundle { groups, multiplier, .. } = &self.bundles[bundle];
            let penalty_at = multiplier.filter(|_| groups.len() > 1).map(|lane| lane * N + lane);
            let is_penalty = |entry: &Entry<N>| {
                entry.block.as_flattened().iter().enumerate().all(|(at, &value)| Some(at) == penalty_at || value == 0.0)
            };
            line.push(row, |entry| {
                let column = entry.node as usize;
                column != node && self.nodes.members[column].bundle == bundle && is_penalty(entry)
            });
        }
        line.shrunk()
    }

    /// A power of two that brings the geometric mean of a sample of the row maxima to one.
    fn choose_unit(&self) -> f64 {
        let sample = Vec::from_iter(self.maxima.values.iter().filter(|max| max.is_normal() && **max != 1.0).step_by(7));
        (-sample.iter().map(|max| max.log2()).sum::<f64>() / sample.len().max(1) as f64).round().exp2()
    }

    /// Scales the matrix that has come in, and sets up the cycle for it.
    fn set_up(&mut self) -> Result<(), SolveError> {
        let start = Instant::now();
        let mut lines = std::mem::take(&mut self.incoming);
        self.scaling = self.maxima.scales()?;
        let of_lanes = |bundle: &Bundle| {
            std::array::from_fn(|lane| bundle.groups.get(lane).map_or([0.0; 2], |&group| self.scaling.groups[group]))
        };
        let scales: Vec<[[f64; 2]; N]> = self.bundles.iter().map(of_lanes).collect();
        let factor = |row: usize, column: usize| {
            let [[row_scale, _], [_, column_scale]] =
                [row, column].map(|slot| scales[self.nodes.members[slot / N].bundle][slot % N]);
            row_scale * column_scale / self.unit
        };
        lines.par_iter_mut().for_each(|line| line.scale(factor));
        self.cycle =
            Some(VCycle::new(lines, &self.coarse_grids, &self.bundles, self.is_stored, SHIFTS[self.failures])?);
        self.statistics.factorisations[0] += 1;
        self.statistics.factorising += start.elapsed();
        Ok(())
    }

    /// Puts values into the slots of their unknowns, each times the `factor` of its group's row and column scales.
    fn gather(&self, values: &[f64], factor: impl Fn([f64; 2]) -> f64) -> Vector<N> {
        let factors = Vec::from_iter(self.scaling.groups.iter().copied().map(factor));
        let mut vector = vec![[0.0; N]; self.unknowns.len()];
        for ((&slot, value), &group) in self.slots.iter().zip(values).zip(&self.groups) {
            if slot != NONE {
                vector.as_flattened_mut()[slot as usize] = (value * factors[usize::from(group)]) as f32;
            }
        }
        vector
    }

    /// The reverse of [`Self::gather`]. Fixed unknowns get zero.
    fn scatter(&self, vector: &[[f32; N]], factor: impl Fn([f64; 2]) -> f64) -> Vec<f64> {
        let factors = Vec::from_iter(self.scaling.groups.iter().copied().map(factor));
        let value = |(&slot, &group): (&u32, &u16)| match slot {
            NONE => 0.0,
            _ => f64::from(vector.as_flattened()[slot as usize]) * factors[usize::from(group)],
        };
        self.slots.iter().zip(&self.groups).map(value).collect()
    }
}

/// One V-cycle as an approximate inverse of the matrix with scaled rows.
struct CyclePreconditioner<'a, const N: usize> {
    multigrid: &'a Multigrid<N>,
    cycle: &'a VCycle<N>,
    product: Product<'a>,
}

impl<const N: usize> CyclePreconditioner<'_, N> {
    /// An approximate solution, in slots. With scaled rows, `right` should be of a size near one.
    fn solve(&self, right: &[f64]) -> Vector<N> {
        let Self { multigrid, cycle, product } = self;
        let matrix_free =
            |x: &[[f32; N]]| multigrid.gather(&product(&multigrid.scatter(x, |[_, column]| column)), |[row, _]| row);
        cycle.solve(0, &multigrid.coarse_grids, multigrid.gather(right, |[row, _]| row), &matrix_free)
    }

    fn solve_scaled(&self, residual: &[f64]) -> Vector<N> {
        let scales = &self.multigrid.scaling.rows;
        self.solve(&Vec::from_iter(residual.iter().zip(scales).map(|(value, scale)| value / scale)))
    }
}

impl<const N: usize> Preconditioner for CyclePreconditioner<'_, N> {
    fn precondition(&self, residual: &[f64]) -> Vec<f64> {
        self.multigrid.scatter(&self.solve_scaled(residual), |[_, column]| column)
    }

    fn precondition_and_apply(&self, residual: &[f64], operator: &dyn Operator) -> (Vec<f64>, Vec<f64>) {
        let x = self.solve_scaled(residual);
        let direction = self.multigrid.scatter(&x, |[_, column]| column);
        let image = match self.cycle.apply_matrix(&x) {
            Some(image) => self.multigrid.scatter(&image, |[row, _]| 1.0 / row),
            None => operator.apply(&direction),
        };
        (direction, image)
    }
}

impl<const N: usize> RowBlockSolver for Multigrid<N> {
    fn bands(&self) -> Vec<Vec<u32>> {
        (0..self.row_blocks.len()).map(|block| self.rows_of(block)).collect()
    }

    fn take(&mut self, block: usize, matrix: CsrView) {
        let start = Instant::now();
        self.maxima.record(matrix, &self.rows_of(block));
        if block == 0 {
            self.unit = self.choose_unit();
            self.cycle = None;
            self.incoming = Vec::new();
        }
        let pool = AccumulatorPool::new(self.unknowns.len());
        let lines = self.nodes.lines[self.row_blocks[block].clone()].par_iter();
        let lines: Vec<_> = lines.map(|nodes| pool.with(|row| self.copy_line(nodes, matrix, row))).collect();
        self.incoming.extend(lines);
        self.statistics.factorising += start.elapsed();
    }

    fn solve(&mut self, product: Product, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        if !self.incoming.is_empty() {
            self.set_up()?;
        }
        let start = Instant::now();
        let cycle = self.cycle.as_ref().ok_or(SolveError::Singular)?;
        let gmres = Gmres {
            restart: Some((BASIS / right.len()).clamp(SHORTEST_CYCLE, LONGEST_CYCLE)),
            row_scales: Some(&self.scaling.rows),
            cycle_reduction: if self.is_stored { SINGLE_PRECISION_GAIN } else { 0.0 },
            margin: MARGIN,
            acceptable: ACCEPTABLE,
            ..Gmres::new(tolerance.max(TIGHTEST), MAX_ITERATIONS)
        };
        let solution = gmres.solve(&product, &CyclePreconditioner { multigrid: self, cycle, product }, right);
        self.statistics.iterations += solution.iterations;
        self.statistics.iterating += start.elapsed();
        match solution.convergence {
            Convergence::Converged => Ok(solution.x),
            _ => Err(SolveError::NotConverged),
        }
    }

    fn estimate(&mut self, product: Product, right: &[f64]) -> Vec<f64> {
        let Some(cycle) = &self.cycle else { return vec![0.0; right.len()] };
        let unit = norm(&scaled(right.iter().copied(), &self.scaling.rows)).max(f64::MIN_POSITIVE);
        let right = Vec::from_iter(right.iter().map(|value| value / unit));
        let x = CyclePreconditioner { multigrid: self, cycle, product }.solve(&right);
        self.scatter(&x, |[_, column]| unit * column)
    }

    fn take_more_care(&mut self) -> bool {
        let has_more = self.failures + 1 < SHIFTS.len();
        self.failures += usize::from(has_more);
        has_more
    }

    fn row_scales(&self) -> &[f64] {
        &self.scaling.rows
    }

    fn statistics(&self) -> Statistics {
        self.statistics
    }
}
