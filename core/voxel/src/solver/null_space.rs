//! Components whose constants solve the equations without data.

use super::multigrid::NOWHERE;
use super::system::{Block, Diagonal, System};

/// A component that the equations determine only up to a constant.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Floating {
    /// Its index among the scalar components.
    pub component: usize,
    /// The share of its sources that did not cancel, and has been taken out evenly.
    pub imbalance: f64,
}

impl System {
    fn is_floating(&self, block: &Block) -> bool {
        if block.places.iter().all(|&place| place == NOWHERE) {
            return false;
        } else if let Diagonal::Laplacian(laplacian, _) = &block.diagonal
            && laplacian.excess.iter().any(|&excess| excess != 0.0)
        {
            return false;
        }
        // The matrix is symmetric, so its columns can be summed in these rows.
        let is_coupled = block.rest.iter().any(|rest| !rest.is_empty());
        let mut sums = vec![[0.0f32; 2]; if is_coupled { self.size() } else { 0 }];
        for (column, value) in (0..block.halves.len()).flat_map(|row| block.rest_of(row)) {
            sums[column] = [sums[column][0] + value, sums[column][1] + value.abs()];
        }
        sums.iter().all(|[sum, size]| sum.abs() <= 1e-5 * size)
    }

    /// Finds the components that float, and balances their sources so that there is a solution.
    pub fn balance(&mut self) -> Vec<Floating> {
        let floating =
            Vec::from_iter((0..self.blocks.len()).filter(|&component| self.is_floating(&self.blocks[component])));
        let balance = |component: usize| {
            let block = &self.blocks[component];
            let right = &mut self.right[block.range()];
            let sum: f64 = right.iter().sum();
            let size: f64 = right.iter().map(|entry| entry.abs()).sum();
            let mean = sum / block.places.iter().filter(|&&place| place != NOWHERE).count() as f64;
            if size > 0.0 {
                right
                    .iter_mut()
                    .zip(&block.places)
                    .filter(|(_, place)| **place != NOWHERE)
                    .for_each(|(entry, _)| *entry -= mean);
            }
            Floating { component, imbalance: sum.abs() / size.max(f64::MIN_POSITIVE) }
        };
        floating.into_iter().map(balance).collect()
    }
}
