//! Between two levels: the prolongation P, its transpose, and the coarser matrix Pᵀ A P.

use rayon::prelude::*;

use super::Functions;
use super::blocks::{Line, Row, Rows, owners};
use super::nodes::{Bundle, Nodes};

#[derive(Debug)]
pub(super) struct Transfer {
    /// For each finer node, the coarser ones that it has a share in; and the other way round.
    parents: Vec<Vec<(u32, f32)>>,
    children: Vec<Vec<(u32, f32)>>,
}

fn gathered<const N: usize>(shares: &[Vec<(u32, f32)>], x: &[[f32; N]]) -> Vec<[f32; N]> {
    let add = |sum: [f32; N], &(node, share): &(u32, f32)| std::array::from_fn(|i| sum[i] + share * x[node as usize][i]);
    shares.par_iter().with_min_len(1024).map(|own| own.iter().fold([0.0; N], add)).collect()
}

impl Transfer {
    /// `spaces` are those of the coarser level.
    pub fn new(bundles: &[Bundle], [fine, coarse]: [&Nodes; 2], spaces: &[Functions]) -> Self {
        let parents = |&(bundle, function): &(usize, usize)| {
            let shares = spaces[bundles[bundle].space].shares[function].iter();
            Vec::from_iter(shares.map(|&(parent, share)| (coarse.numbers[bundle][parent as usize], share)))
        };
        let (parents, mut children) = (Vec::from_iter(fine.members.iter().map(parents)), vec![Vec::new(); coarse.members.len()]);
        for (own, node) in parents.iter().zip(0..) {
            own.iter().for_each(|&(parent, share)| children[parent as usize].push((node, share)));
        }
        Self { parents, children }
    }

    pub fn prolong<const N: usize>(&self, coarse: &[[f32; N]]) -> Vec<[f32; N]> {
        gathered(&self.parents, coarse)
    }

    pub fn restrict<const N: usize>(&self, fine: &[[f32; N]]) -> Vec<[f32; N]> {
        gathered(&self.children, fine)
    }

    /// Pᵀ A P, with what joins a group to itself multiplied by its entry in `growth`, which goes by bundle.
    pub fn coarsen<const N: usize>(&self, fine: &[Line<N>], coarse: &Nodes, growth: &[[f32; N]]) -> Vec<Line<N>> {
        let (owners, rows) = (owners(fine), [self.parents.len(), self.children.len()].map(Rows::new));
        let of_line = |nodes: &std::ops::Range<usize>, between: &mut Row<N>, row: &mut Row<N>| {
            let mut line = Line::new(nodes.start);
            for node in nodes.clone() {
                for &(child, share) in &self.children[node] {
                    let (own, child) = (&fine[owners[child as usize] as usize], child as usize);
                    for (&column, block) in own.columns[own.near(child)].iter().zip(&own.blocks[own.near(child)]) {
                        let entry = between.at(column);
                        entry.block = std::array::from_fn(|j| std::array::from_fn(|i| entry.block[j][i] + share * block[j][i]));
                        entry.terms = 1;
                    }
                    for &(column, value) in &own.far[own.far(child)] {
                        between.at(column / N as u32).block[column as usize % N][column as usize % N] += share * value;
                    }
                }
                for own in &between.entries {
                    for &(parent, share) in &self.parents[own.node as usize] {
                        let entry = row.at(parent);
                        entry.block = std::array::from_fn(|j| std::array::from_fn(|i| entry.block[j][i] + share * own.block[j][i]));
                        entry.terms |= own.terms;
                    }
                }
                between.clear();
                row.at(node as u32).terms = 1;
                let bundle = coarse.members[node].0;
                for entry in row.entries.iter_mut().filter(|entry| coarse.members[entry.node as usize].0 == bundle) {
                    (0..N).for_each(|lane| entry.block[lane][lane] *= growth[bundle][lane]);
                }
                line.push(row, |entry| entry.terms == 0);
            }
            line.shrunk()
        };
        coarse.lines.par_iter().map(|nodes| rows[0].with(|between| rows[1].with(|row| of_line(nodes, between, row)))).collect()
    }
}
