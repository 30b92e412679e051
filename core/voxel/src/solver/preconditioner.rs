//! A block-diagonal preconditioner: a multigrid cycle for each component, and for each multiplier the inverse of its Schur
//! complement S = B A⁻¹ Bᵀ.
//!
//! For short waves S is a diagonal D. For long ones in a narrow channel, A⁻¹ acts as the diagonal of w = A⁻¹ 1, as in
//! Darcy's law. So S⁻¹ ≈ D⁻¹ + (B diag(w) Bᵀ)⁻¹, in the manner of Cahouet and Chabard (1988), Int. J. Numer. Methods Fluids 8.

use rayon::prelude::*;

use super::laplacian::Laplacian;
use super::minres::{Minres, Preconditioned, TASK};
use super::multigrid::{Cycle, Multigrid};
use super::system::{Block, Diagonal, System};

/// The iterations that w is found with.
const ITERATIONS: usize = 2;

pub(super) struct Preconditioner(Vec<Multigrid>);

impl Preconditioned for Multigrid {
    fn apply(&self, x: &[f32], y: &mut [f32]) {
        self.matrix.apply(x, y);
    }

    fn precondition(&mut self, residual: &[f32], z: &mut [f32]) {
        Multigrid::precondition(self, residual, z);
    }
}

/// w at the unknowns of a block that a `multiplier` constrains; empty if it constrains none.
fn mobilities(block: &Block, multigrid: &mut Multigrid, multiplier: &Block) -> Vec<f32> {
    let reach = |row: usize| {
        let entries = block.rest_of(row).filter(|(column, _)| multiplier.range().contains(column));
        entries.fold(0.0, |max, (_, value)| value.abs().max(max))
    };
    let reaches: Vec<f32> = (0..block.halves.len()).into_par_iter().with_min_len(TASK).map(reach).collect();
    if reaches.iter().all(|&reach| reach == 0.0) {
        return Vec::new();
    }
    let mut flow = vec![0.0; reaches.len()];
    let mut minres = Minres::new(reaches.clone(), multigrid);
    let least = 1e-4 * minres.residual();
    for _ in 0..ITERATIONS {
        if minres.residual() > least {
            minres.step(multigrid, &mut flow, 1.0);
        }
    }
    let rows = flow.iter().zip(reaches).zip(&multigrid.matrix.inverses);
    // Without walls A is singular, and any large w will do.
    rows.map(|((&flow, reach), &inverse)| (flow as f32 / reach).max(inverse).min(1e9 * inverse)).collect()
}

/// B diag(w) Bᵀ
fn darcy(blocks: &[Block], mobilities: &[Vec<f32>], multiplier: &Block) -> Laplacian {
    Laplacian::from_rows(multiplier.halves, |row, links| {
        let mut excess = 0.0;
        for (column, value) in multiplier.rest_of(row) {
            let at = blocks.partition_point(|block| block.start <= column) - 1;
            let face = column - blocks[at].start;
            let Some(mobility) = mobilities[at].get(face) else {
                excess += value.abs();
                continue;
            };
            let is_other =
                |&(cell, _): &(usize, f32)| multiplier.range().contains(&cell) && cell != multiplier.start + row;
            match blocks[at].rest_of(face).find(is_other) {
                Some((cell, other)) => links.push(((cell - multiplier.start) as u32, (value * other).abs() * mobility)),
                None => excess += value * value * mobility,
            }
        }
        excess
    })
}

impl Preconditioner {
    /// Takes the places out of the blocks.
    pub fn new(system: &mut System) -> Self {
        let of_laplacian = |block: &mut Block| match &block.diagonal {
            Diagonal::Laplacian(matrix, cycle) => {
                Some(Multigrid::new(matrix.clone(), std::mem::take(&mut block.places), *cycle))
            }
            Diagonal::Multiplier(_) => None,
        };
        let mut multigrids: Vec<_> = system.blocks.par_iter_mut().map(of_laplacian).collect();
        let mut of_multipliers = Vec::new();
        for at in 0..multigrids.len() {
            if multigrids[at].is_some() {
                continue;
            }
            let places = std::mem::take(&mut system.blocks[at].places);
            let multiplier = &system.blocks[at];
            let of_block = |(block, multigrid): (&Block, &mut Option<Multigrid>)| {
                multigrid.as_mut().map_or(Vec::new(), |multigrid| mobilities(block, multigrid, multiplier))
            };
            let mobilities = Vec::from_iter(system.blocks.iter().zip(&mut multigrids).map(of_block));
            let matrix = darcy(&system.blocks, &mobilities, multiplier);
            of_multipliers.push(Multigrid::new(matrix.into(), places, Cycle::W));
        }
        let mut of_multipliers = of_multipliers.into_iter();
        Self(multigrids.into_iter().filter_map(|multigrid| multigrid.or_else(|| of_multipliers.next())).collect())
    }

    pub fn apply(&mut self, system: &System, residual: &[f32], z: &mut [f32]) {
        let parts = split(&system.blocks, z).into_par_iter().zip(&system.blocks).zip(&mut self.0);
        parts.for_each(|((z, block), multigrid)| {
            let residual = &residual[block.range()];
            multigrid.precondition(residual, z);
            if let Diagonal::Multiplier(inverses) = &block.diagonal {
                let sources = residual.par_chunks(TASK).zip(inverses.par_chunks(TASK));
                z.par_chunks_mut(TASK).zip(sources).for_each(|(z, (residual, inverses))| {
                    z.iter_mut()
                        .zip(residual)
                        .zip(inverses)
                        .for_each(|((z, residual), inverse)| *z += residual * inverse);
                });
            }
        });
    }
}

/// The part of a vector that belongs to each block.
pub(super) fn split<'a, T>(blocks: &[Block], mut vector: &'a mut [T]) -> Vec<&'a mut [T]> {
    blocks.iter().map(|block| vector.split_off_mut(..block.halves.len()).expect("the blocks fill the vector")).collect()
}
