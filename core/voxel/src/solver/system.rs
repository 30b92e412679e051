//! The symmetric system K x = b, with a block of rows for each scalar component.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::laplacian::{Halves, Laplacian};
use super::minres::TASK;
use super::multigrid::{Cycle, Place};
use super::sliced::{LANES, Real, Sliced};

/// The rows of one component.
#[derive(Debug)]
pub(crate) struct Block {
    pub start: usize,
    pub halves: Halves,
    pub places: Vec<Place>,
    pub diagonal: Diagonal,
    /// All other entries, by the colour of their row. Their columns count through the whole system.
    pub rest: [Sliced; 2],
}

/// What a component's equations have of that component.
#[derive(Debug)]
pub(crate) enum Diagonal {
    /// Its second derivatives, and what acts as a sink.
    Laplacian(Arc<Laplacian>, Cycle),
    /// It is a multiplier. This is the inverse of its Schur complement for short waves, which is diagonal.
    Multiplier(Vec<f32>),
}

/// The equations on the voxels, scaled so that their entries are near one.
#[derive(Debug)]
pub struct System {
    pub(crate) blocks: Vec<Block>,
    pub(crate) right: Vec<f64>,
    /// Σ c g² over the links of conductance c to a given value g. It makes x · K x − 2 b · x the energy of the fields.
    pub(crate) energy_of_data: f64,
}

impl Block {
    pub(super) fn range(&self) -> Range<usize> {
        self.start..self.start + self.halves.len()
    }

    /// The entries of a row that are not in its diagonal.
    pub(super) fn rest_of(&self, row: usize) -> impl Iterator<Item = (usize, f32)> {
        let colour = self.halves.colour(row);
        self.rest[colour].row(row - self.halves.range(colour).start)
    }

    /// Overwrites `y` with its rows of K x.
    pub(super) fn apply<T: Real>(&self, x: &[T], y: &mut [T]) {
        let has_diagonal = match &self.diagonal {
            Diagonal::Laplacian(laplacian, _) => {
                laplacian.apply(&x[self.range()], y);
                true
            }
            Diagonal::Multiplier(_) => false,
        };
        for (colour, rest) in self.rest.iter().enumerate().filter(|(_, rest)| !(has_diagonal && rest.is_empty())) {
            rest.for_each_slice(
                &mut y[self.halves.range(colour)],
                #[inline(always)]
                |part, slice, _, y| {
                    let mut sums = part.product(slice, x);
                    if has_diagonal {
                        for lane in 0..LANES {
                            sums[lane] = sums[lane] + y[lane];
                        }
                    }
                    *y = sums;
                },
            );
        }
    }
}

impl System {
    /// The length of its vectors, which have some padding.
    pub fn size(&self) -> usize {
        self.right.len()
    }

    /// Whether all its numbers are finite.
    pub fn is_finite(&self) -> bool {
        self.energy_of_data.is_finite()
    }

    /// Gives `visit` the residual b − K x in double precision, with the rows of one block after another.
    pub(super) fn residual(&self, x: &[f64], mut visit: impl FnMut(Range<usize>, &[f64])) {
        let mut buffer = vec![0.0; self.blocks.iter().map(|block| block.halves.len()).fold(0, usize::max)];
        for block in &self.blocks {
            let residual = &mut buffer[..block.halves.len()];
            block.apply(x, residual);
            let right = self.right[block.range()].par_iter().with_min_len(TASK);
            residual.par_iter_mut().zip(right).for_each(|(image, right)| *image = right - *image);
            visit(block.range(), residual);
        }
    }

    /// The size of the energy, which is the answer to most questions. It is stationary at the solution, so its error is
    /// the square of that of `x`.
    pub(super) fn energy(&self, x: &[f64]) -> f64 {
        let mut work = 0.0;
        self.residual(x, |rows, residual| {
            work +=
                x[rows.clone()].iter().zip(&self.right[rows]).zip(residual).map(|((x, b), r)| x * (b + r)).sum::<f64>();
        });
        (self.energy_of_data - work).abs().min(work.abs())
    }
}
