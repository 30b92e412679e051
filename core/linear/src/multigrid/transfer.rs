//! Between two levels: the prolongation P, its transpose, and the coarser matrix.
//!
//! That is Pᵀ A P, and for a multiplier a term more. In narrow channels the coarser splines cannot answer to it as the
//! finer ones do, so it gains their share of the Schur complement, with their diagonal in place of their matrix.

use rayon::prelude::*;

use super::Functions;
use super::blocks::{Entry, Line, Row, Rows, add_product, owners};
use super::nodes::{Bundle, Nodes};
use super::smoother::inverse;

#[derive(Debug)]
pub(super) struct Transfer {
    /// For each finer node, the coarser ones that it has a share in; and the other way round.
    parents: Vec<Vec<(u32, f32)>>,
    children: Vec<Vec<(u32, f32)>>,
}

fn gathered<const N: usize>(shares: &[Vec<(u32, f32)>], x: &[[f32; N]]) -> Vec<[f32; N]> {
    let add =
        |sum: [f32; N], &(node, share): &(u32, f32)| std::array::from_fn(|i| sum[i] + share * x[node as usize][i]);
    shares.par_iter().with_min_len(1024).map(|own| own.iter().fold([0.0; N], add)).collect()
}

impl Transfer {
    /// `spaces` are those of the coarser level.
    pub fn new(bundles: &[Bundle], [fine, coarse]: [&Nodes; 2], spaces: &[Functions]) -> Self {
        let parents = |&(bundle, function): &(usize, usize)| {
            let shares = spaces[bundles[bundle].space].shares[function].iter();
            Vec::from_iter(shares.map(|&(parent, share)| (coarse.numbers[bundle][parent as usize], share)))
        };
        let (parents, mut children) =
            (Vec::from_iter(fine.members.iter().map(parents)), vec![Vec::new(); coarse.members.len()]);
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

    /// For each finer node, D⁻¹ A P in the columns of the multipliers, which are in `lanes`. D is its own block without those.
    fn responses<const N: usize>(
        &self,
        fine: &[Line<N>],
        coarse: &Nodes,
        lanes: &[Option<usize>],
    ) -> Vec<Vec<(u32, [f32; N])>> {
        let rows = Rows::<N>::new(self.children.len());
        let of_node = |line: &Line<N>, node: usize, row: &mut Row<N>| {
            // A number that belongs to a whole region would join every multiplier to every other.
            if self.parents[node].iter().any(|own| coarse.places[own.0 as usize].is_none()) {
                return Vec::new();
            }
            let mut own = [[0.0; N]; N];
            for (&column, block) in line.columns[line.near(node)].iter().zip(&line.blocks[line.near(node)]) {
                if column as usize == node {
                    own = *block;
                }
                for (lane, &(parent, share)) in lanes[column as usize]
                    .into_iter()
                    .flat_map(|lane| self.parents[column as usize].iter().map(move |own| (lane, own)))
                {
                    row.at(parent).block[0].iter_mut().zip(block[lane]).for_each(|(sum, entry)| *sum += share * entry);
                }
            }
            if let Some(lane) = lanes[node] {
                (0..N).for_each(|other| (own[lane][other], own[other][lane]) = (0.0, 0.0));
            }
            let inverse = inverse(&own);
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
            .flat_map_iter(|line| rows.with(|row| Vec::from_iter(line.nodes().map(|node| of_node(line, node, row)))))
            .collect()
    }

    pub fn coarsen<const N: usize>(&self, fine: &[Line<N>], coarse: &Nodes, bundles: &[Bundle]) -> Vec<Line<N>> {
        let (owners, rows) = (owners(fine), [self.parents.len(), self.children.len()].map(Rows::new));
        let lanes = Vec::from_iter(coarse.members.iter().map(|member| bundles[member.0].multiplier));
        let fine_lanes =
            Vec::from_iter(self.parents.iter().map(|own| own.first().and_then(|own| lanes[own.0 as usize])));
        let responses = self.responses(fine, coarse, &fine_lanes);
        let of_line = |nodes: &std::ops::Range<usize>, between: &mut Row<N>, row: &mut Row<N>| {
            let mut line = Line::new(nodes.start);
            for node in nodes.clone() {
                for &(child, share) in &self.children[node] {
                    let (own, child) = (&fine[owners[child as usize] as usize], child as usize);
                    for (&column, block) in own.columns[own.near(child)].iter().zip(&own.blocks[own.near(child)]) {
                        let entry = between.at(column);
                        entry.block =
                            std::array::from_fn(|j| std::array::from_fn(|i| entry.block[j][i] + share * block[j][i]));
                        entry.is_near = true;
                    }
                    for &(column, value) in &own.far[own.far(child)] {
                        between.at(column / N as u32).block[column as usize % N][column as usize % N] += share * value;
                    }
                }
                for own in &between.entries {
                    for &(parent, share) in &self.parents[own.node as usize] {
                        let entry = row.at(parent);
                        entry.block = std::array::from_fn(|j| {
                            std::array::from_fn(|i| entry.block[j][i] + share * own.block[j][i])
                        });
                        entry.is_near |= own.is_near;
                    }
                }
                row.at(node as u32).is_near = true;
                for (lane, own) in
                    lanes[node].into_iter().flat_map(|lane| between.entries.iter().map(move |own| (lane, own)))
                {
                    for (column, response) in &responses[own.node as usize] {
                        let (entry, other) = (row.at(*column), lanes[*column as usize].unwrap_or(lane));
                        entry.block[other][lane] -= (0..N).map(|j| own.block[j][lane] * response[j]).sum::<f32>();
                        entry.is_near |= other != lane || bundles[coarse.members[node].0].groups.len() == 1;
                    }
                }
                between.clear();
                line.push(row, |entry| !entry.is_near);
            }
            line.shrunk()
        };
        coarse
            .lines
            .par_iter()
            .map(|nodes| rows[0].with(|between| rows[1].with(|row| of_line(nodes, between, row))))
            .collect()
    }
}
