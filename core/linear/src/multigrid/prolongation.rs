//! Between two grids: the prolongation P, the restriction Pᵀ, and the coarse matrix.
//!
//! The coarse matrix is the Galerkin product Pᵀ A P, with one more term for a multiplier. In a narrow channel the coarse
//! splines cannot respond to a pressure as the fine ones do. So the multiplier's block gains the Schur complement
//! −Pᵀ B D⁻¹ Bᵀ P of the fine unknowns, where their block diagonal D stands in for their matrix.

use std::ops::Range;

use rayon::prelude::*;

use super::blocks::{Accumulator, AccumulatorPool, Block, Entry, Line, Vector, add_product, inverse, line_numbers};
use super::hierarchy::MultigridSpace;
use super::nodes::{Bundle, Node, Nodes};
use crate::csr::Csr;

/// The nodes of a coarse grid, with the prolongation from them to those of the next finer grid.
#[derive(Debug)]
pub(super) struct CoarseGrid {
    pub nodes: Nodes,
    prolongation: Csr<f32>,
    restriction: Csr<f32>,
}

/// A scalar matrix times each lane of a vector.
fn apply_to_lanes<const N: usize>(matrix: &Csr<f32>, x: &[[f32; N]]) -> Vector<N> {
    let add = |sum: [f32; N], (node, weight): (usize, f32)| std::array::from_fn(|i| sum[i] + weight * x[node][i]);
    (0..matrix.size()).into_par_iter().with_min_len(1024).map(|row| matrix.row(row).fold([0.0; N], add)).collect()
}

/// sum += weight × block
#[inline(always)]
fn add_block<const N: usize>(sum: &mut Block<N>, weight: f32, block: &Block<N>) {
    *sum = std::array::from_fn(|j| std::array::from_fn(|i| sum[j][i] + weight * block[j][i]));
}

impl CoarseGrid {
    /// `spaces` are those of the coarse grid.
    pub fn new(bundles: &[Bundle], fine: &Nodes, spaces: &[MultigridSpace]) -> Self {
        let nodes = Nodes::new(bundles, spaces);
        let mut prolongation = Csr::default();
        for &Node { bundle, function } in &fine.members {
            let weights = spaces[bundles[bundle].space].prolongation.row(function);
            prolongation.push_row(weights.map(|(coarse, weight)| (nodes.numbers[bundle][coarse], weight)));
        }
        Self { restriction: prolongation.transposed(nodes.members.len()), prolongation, nodes }
    }

    pub fn prolong<const N: usize>(&self, coarse: &[[f32; N]]) -> Vector<N> {
        apply_to_lanes(&self.prolongation, coarse)
    }

    pub fn restrict<const N: usize>(&self, fine: &[[f32; N]]) -> Vector<N> {
        apply_to_lanes(&self.restriction, fine)
    }

    /// The rows of D⁻¹ Bᵀ P: how each fine node responds to each coarse multiplier.
    ///
    /// `lanes` has the multiplier's lane in each fine node.
    fn responses<const N: usize>(&self, fine: &[Line<N>], lanes: &[Option<usize>]) -> Vec<Vec<(u32, [f32; N])>> {
        let pool = AccumulatorPool::<N>::new(self.nodes.members.len());
        let of_node = |line: &Line<N>, node: usize, row: &mut Accumulator<N>| {
            // An unknown that belongs to a whole region would couple every multiplier to every other.
            if self.prolongation.row(node).any(|(parent, _)| self.nodes.places[parent].is_none()) {
                return Vec::new();
            }
            let mut diagonal = [[0.0; N]; N];
            for (column, block) in line.near_row(node) {
                if column as usize == node {
                    diagonal = *block;
                }
                let Some(lane) = lanes[column as usize] else { continue };
                for (parent, weight) in self.prolongation.row(column as usize) {
                    // The sum is a vector, which the first column of the accumulator's block holds.
                    let sums = &mut row.at(parent as u32).block[0];
                    sums.iter_mut().zip(block[lane]).for_each(|(sum, entry)| *sum += weight * entry);
                }
            }
            if let Some(lane) = lanes[node] {
                diagonal[lane] = [0.0; N];
                diagonal.iter_mut().for_each(|column| column[lane] = 0.0);
            }
            let inverse = inverse(&diagonal);
            let response = |entry: &Entry<N>| {
                let mut sum = [0.0; N];
                add_product(&mut sum, 1.0, &inverse, &entry.block[0]);
                (entry.node, sum)
            };
            let responses = row.entries.iter().map(response).collect();
            row.clear();
            responses
        };
        fine.par_iter()
            .flat_map_iter(|line| pool.with(|row| Vec::from_iter(line.nodes().map(|node| of_node(line, node, row)))))
            .collect()
    }

    /// Sums the row of Pᵀ A for a coarse node.
    fn restrict_row<const N: usize>(&self, node: usize, fine: &[Line<N>], line_of: &[u32], row: &mut Accumulator<N>) {
        for (child, weight) in self.restriction.row(node) {
            let line = &fine[line_of[child] as usize];
            for (column, block) in line.near_row(child) {
                let entry = row.at(column);
                add_block(&mut entry.block, weight, block);
                entry.is_near = true;
            }
            for (slot, value) in line.far_row(child) {
                row.at((slot / N) as u32).block[slot % N][slot % N] += weight * value;
            }
        }
    }

    /// The coarse matrix, given the fine one.
    pub fn galerkin_product<const N: usize>(&self, fine: &[Line<N>], bundles: &[Bundle]) -> Vec<Line<N>> {
        let line_of = line_numbers(fine);
        let bundle_of = |node: usize| &bundles[self.nodes.members[node].bundle];
        let lanes = Vec::from_iter((0..self.nodes.members.len()).map(|node| bundle_of(node).multiplier));
        let fine_lane = |node: usize| self.prolongation.row(node).next().and_then(|(parent, _)| lanes[parent]);
        let responses = self.responses(fine, &Vec::from_iter((0..self.prolongation.size()).map(fine_lane)));

        let of_line = |nodes: &Range<usize>, restricted: &mut Accumulator<N>, row: &mut Accumulator<N>| {
            let mut line = Line::new(nodes.start);
            for node in nodes.clone() {
                self.restrict_row(node, fine, &line_of, restricted);
                for term in &restricted.entries {
                    for (parent, weight) in self.prolongation.row(term.node as usize) {
                        let entry = row.at(parent as u32);
                        add_block(&mut entry.block, weight, &term.block);
                        entry.is_near |= term.is_near;
                    }
                }
                row.at(node as u32).is_near = true;
                if let Some(lane) = lanes[node] {
                    for term in &restricted.entries {
                        for &(column, response) in &responses[term.node as usize] {
                            let column_lane = lanes[column as usize].expect("a response is to a multiplier");
                            let entry = row.at(column);
                            entry.block[column_lane][lane] -=
                                (0..N).map(|j| term.block[j][lane] * response[j]).sum::<f32>();
                            entry.is_near |= column_lane != lane || bundle_of(node).groups.len() == 1;
                        }
                    }
                }
                restricted.clear();
                line.push(row, |entry| !entry.is_near);
            }
            line.shrunk()
        };
        let fine_pool = AccumulatorPool::new(self.prolongation.size());
        let coarse_pool = AccumulatorPool::new(self.nodes.members.len());
        let lines = self.nodes.lines.par_iter();
        lines
            .map(|nodes| fine_pool.with(|restricted| coarse_pool.with(|row| of_line(nodes, restricted, row))))
            .collect()
    }
}
