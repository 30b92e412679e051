//! Balances the fluxes and the sources at each node, which gives its row of the system.

use std::ops::Range;

use cutform_space::Side;
use rayon::prelude::*;

use crate::lattice::At;
use crate::laws::Component;
use crate::scheme::{Across, Scheme};
use crate::solver::{Block, Cycle, Diagonal, Laplacian, LaplacianRows, NOWHERE, PartBuilder, System};

/// One equation for each volume, before it is scaled.
#[derive(Default)]
struct Row {
    links: Vec<(usize, f64)>,
    /// The conductance of each link to a given value, with that value.
    grounds: Vec<(f64, f64)>,
    /// By component and node.
    rest: Vec<(usize, usize, f64)>,
    right: f64,
}

impl Row {
    fn add(rest: &mut Vec<(usize, usize, f64)>, component: usize, node: usize, value: f64) {
        match rest.iter_mut().find(|entry| (entry.0, entry.1) == (component, node)) {
            Some((.., sum)) => *sum += value,
            None => rest.push((component, node, value)),
        }
    }
}

impl Scheme {
    fn fill_row(&self, component: usize, node: usize, at: At, row: &mut Row) {
        let of_node = &self.laws.components[component];
        let Component { source, .. } = of_node;
        let Row { links, grounds, rest, right } = row;
        for side in Side::all(self.domain.lattice.dim).filter(|_| !of_node.is_multiplier()) {
            let per_volume = 1.0 / self.domain.lattice.edges[side.axis];
            let flux = self.flux(component, node, at, side, &mut |other, node, value| {
                Row::add(rest, other, node, -per_volume * value)
            });
            *right += per_volume * flux.constant;
            match flux.across {
                _ if flux.conductance == 0.0 => {}
                Across::Node(next) => links.extend((next != node).then_some((next, per_volume * flux.conductance))),
                Across::Value(value) => grounds.push((per_volume * flux.conductance, value)),
            }
        }
        if source.diagonal_term.is_none() && source.load.is_none() && source.others.is_empty() {
            return;
        }
        let weight = self.aperture(component, node) * self.filling(component, at);
        let mixture = self.mixture(at, of_node.stagger(), None);
        *right -= weight * mixture.of_any(&source.load);
        match weight * mixture.of_any(&source.diagonal_term) {
            0.0 => {}
            sink if sink > 0.0 && !of_node.is_multiplier() => grounds.push((sink, 0.0)),
            other => Row::add(rest, component, node, other),
        }
        for (trial, coefficient) in &source.others {
            let mut add = |other, node, value| Row::add(rest, other, node, value);
            *right -= self.expand(*trial, at, weight * mixture.of(coefficient), trial.axis.is_some(), &mut add);
        }
    }

    /// For a multiplier in a voxel, the inverse of its scaled Schur complement for short waves.
    fn short_wave_inverse(&self, component: usize, at: At) -> f64 {
        let source = &self.laws.components[component].source;
        let mixture = self.mixture(at, 0, None);
        let constrained = source.others.iter().find_map(|(trial, coefficient)| {
            let stiffness = mixture.of_any(&self.laws.components[trial.component].fluxes[trial.axis?].diagonal_term);
            Some(mixture.of(coefficient).powi(2) / stiffness)
        });
        1.0 / (constrained.unwrap_or(0.0) + mixture.of_any(&source.diagonal_term).abs())
            / self.scales[component].powi(2)
    }

    /// Its block, and its share of the energy of the data. That is NaN if any number is not finite.
    fn block(&self, component: usize, mut right: &mut [f64]) -> (Block, f64) {
        let halves = self.nodes(component).halves;
        let places = self.nodes(component).places();
        let is_multiplier = self.laws.components[component].is_multiplier();
        let scale = self.scales[component];
        let part = |(rows, right): (Range<usize>, &mut [f64])| {
            let mut laplacian = LaplacianRows::new(halves, &rows);
            let mut rest = PartBuilder::default();
            let mut energy = 0.0;
            let mut row = Row::default();
            let mut links = Vec::new();
            for (node, right) in rows.zip(right) {
                if places[node] != NOWHERE {
                    self.fill_row(component, node, places[node].map(i32::from), &mut row);
                }
                links.extend(row.links.drain(..).map(|(next, weight)| (next as u32, (scale * scale * weight) as f32)));
                // The right side is made with the rounded conductances, so that a constant still solves its equations.
                let exact: f64 = row.grounds.iter().map(|(conductance, _)| conductance).sum();
                let excess = (scale * scale * exact) as f32;
                let mut sum = scale * std::mem::take(&mut row.right);
                for (conductance, value) in row.grounds.drain(..) {
                    let conductance = conductance / exact * f64::from(excess);
                    sum += conductance * value / scale;
                    energy += conductance * (value / scale).powi(2);
                }
                // Pages of zeros that are never written take no memory.
                if sum != 0.0 {
                    *right = sum;
                    energy += 0.0 * sum;
                }
                if !is_multiplier {
                    laplacian.push(&links, excess);
                }
                links.clear();
                let entries = row.rest.drain(..).filter(|&(.., value)| value != 0.0);
                rest.push_row(entries.map(|(other, node, value)| {
                    ((self.starts[other] + node) as u32, (scale * self.scales[other] * value) as f32)
                }));
            }
            ((laplacian.finish(), rest.finish()), energy)
        };
        let with_right =
            |rows: Range<usize>| (rows.clone(), right.split_off_mut(..rows.len()).expect("the parts fill the block"));
        let parts = Vec::from_iter(halves.parts().into_iter().map(with_right));
        let ((laplacian, rest), energies): ((Vec<_>, Vec<_>), Vec<_>) = parts.into_par_iter().map(part).unzip();
        let diagonal = if is_multiplier {
            let inverse = |&place: &[u16; 3]| match place {
                NOWHERE => 0.0,
                _ => self.short_wave_inverse(component, place.map(i32::from)) as f32,
            };
            Diagonal::Multiplier(places.par_iter().map(inverse).collect())
        } else {
            let cycle = if self.laws.wall.holds(component) { Cycle::V } else { Cycle::W };
            Diagonal::Laplacian(Laplacian::from_parts(halves, laplacian).into(), cycle)
        };
        (
            Block { start: self.starts[component], halves, places, diagonal, rest: halves.by_colour(rest) },
            energies.iter().sum(),
        )
    }

    /// Assembles the system.
    pub fn assemble(&self) -> System {
        let mut right = vec![0.0; self.starts[self.laws.components.len()]];
        let blocks = self
            .starts
            .windows(2)
            .enumerate()
            .map(|(component, ends)| self.block(component, &mut right[ends[0]..ends[1]]));
        let (blocks, energies): (Vec<_>, Vec<_>) = blocks.unzip();
        System { blocks, right, energy_of_data: energies.iter().sum() }
    }
}
