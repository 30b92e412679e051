//! Aggregation multigrid that follows the connections of the pores.
//!
//! A coarse node joins the nodes of a 2 × 2 × 2 block that are linked to each other within it, so the two sides of a
//! thin wall stay apart on every level. The coarse matrices are Galerkin products. A correction that is constant on
//! each aggregate is too stiff, and is stretched, as in Braess (1995), Computing 55.

use std::sync::Arc;

use rayon::prelude::*;

use super::laplacian::{Halves, Laplacian};
use super::sliced::PART;

/// The indices of a node in its lattice.
pub(crate) type Place = [u16; 3];

/// The place of the padding in a vector.
pub(crate) const NOWHERE: Place = [u16::MAX; 3];

/// A link with under this share of the strongest one at either end joins nothing.
const WEAK: f32 = 0.01;

/// How often the coarser level is visited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cycle {
    /// Once, which is enough where walls hold the values.
    V,
    /// Twice.
    W,
}

#[derive(Debug)]
pub(super) struct Multigrid {
    pub matrix: Arc<Laplacian>,
    coarse: Option<Box<Coarse>>,
}

#[derive(Debug)]
struct Coarse {
    multigrid: Multigrid,
    /// The coarse node of each fine one; 0 for one without links.
    aggregates: Vec<u32>,
    visits: usize,
    stretch: f32,
    /// The fine matrix times the fine solution, in one colour.
    image: Vec<f32>,
    right: Vec<f32>,
    correction: Vec<f32>,
}

/// The nodes of one aggregate after another.
struct Aggregation {
    members: Vec<u32>,
    starts: Vec<u32>,
}

fn block(place: Place) -> Place {
    place.map(|index| index / 2)
}

fn colour(place: Place) -> usize {
    usize::from((place[0] ^ place[1] ^ place[2]) & 1)
}

impl Aggregation {
    fn new(matrix: &Laplacian, places: &[Place]) -> Self {
        let strongest =
            |row: usize| matrix.links(row).fold(0.0, |max, (_, weight)| if weight > max { weight } else { max });
        // That of a node is cleared when it joins an aggregate.
        let mut strongest: Vec<f32> = (0..places.len()).into_par_iter().with_min_len(PART).map(strongest).collect();
        let mut aggregation = Self { members: Vec::with_capacity(places.len()), starts: vec![0] };
        let mut waiting = Vec::new();
        for seed in 0..places.len() {
            if strongest[seed] == 0.0 {
                continue;
            }
            waiting.push((seed, std::mem::take(&mut strongest[seed])));
            while let Some((node, strength)) = waiting.pop() {
                aggregation.members.push(node as u32);
                matrix.links(node).for_each(|(other, weight)| {
                    let is_free = strongest[other] > 0.0 && block(places[other]) == block(places[seed]);
                    if is_free && weight >= WEAK * strength.max(strongest[other]) {
                        waiting.push((other, std::mem::take(&mut strongest[other])));
                    }
                });
            }
            aggregation.starts.push(aggregation.members.len() as u32);
        }
        aggregation
    }

    fn count(&self) -> usize {
        self.starts.len() - 1
    }

    fn members(&self, aggregate: usize) -> &[u32] {
        &self.members[self.starts[aggregate] as usize..self.starts[aggregate + 1] as usize]
    }
}

impl Coarse {
    fn new(matrix: &Laplacian, places: Vec<Place>, cycle: Cycle) -> Option<Self> {
        let aggregation = Aggregation::new(matrix, &places);
        let is_one_block = places.iter().all(|&place| place == NOWHERE || place == [0; 3]);
        if aggregation.count() == 0 || is_one_block && aggregation.count() == aggregation.members.len() {
            return None;
        }
        // Sorted by place, neighbours lie close together in memory.
        let place_of = |aggregate: usize| block(places[aggregation.members(aggregate)[0] as usize]);
        let mut sorted = Vec::from_iter((0..aggregation.count()).map(|aggregate| (place_of(aggregate), aggregate)));
        sorted.sort_by_key(|&([x, y, z], _)| u64::from(z) << 32 | u64::from(y) << 16 | u64::from(x));
        let black = sorted.iter().filter(|&&(place, _)| colour(place) == 1).count();
        let halves = Halves::for_counts([sorted.len() - black, black]);

        let mut next = [0, 1].map(|colour| halves.first(colour));
        let mut aggregates = vec![0; places.len()];
        let mut coarse_places = vec![NOWHERE; halves.len()];
        let mut members = vec![&[][..]; halves.len()];
        for (place, aggregate) in sorted {
            let node = next[colour(place)];
            next[colour(place)] += 1;
            coarse_places[node] = place;
            members[node] = aggregation.members(aggregate);
            members[node].iter().for_each(|&member| aggregates[member as usize] = node as u32);
        }
        let coarse = Laplacian::from_rows(halves, |node, links| {
            for &member in members[node] {
                matrix.links(member as usize).for_each(|(other, weight)| {
                    match links.iter_mut().find(|(known, _)| *known == aggregates[other]) {
                        _ if aggregates[other] as usize == node => {}
                        Some((_, sum)) => *sum += weight,
                        None => links.push((aggregates[other], weight)),
                    }
                });
            }
            members[node].iter().map(|&member| matrix.excess[member as usize]).sum()
        });
        // Two visits must not cost more than this level does.
        let is_much_smaller = 5 * aggregation.count() <= 2 * aggregation.members.len();
        let longer_half = (0..2).map(|colour| matrix.halves.range(colour).len()).fold(0, usize::max);
        drop((members, places));
        Some(Self {
            multigrid: Multigrid::new(coarse.into(), coarse_places, cycle),
            aggregates,
            visits: if cycle == Cycle::W && is_much_smaller { 2 } else { 1 },
            // Two visits stay positive definite only below a stretch of two.
            stretch: match (cycle, is_much_smaller) {
                (Cycle::W, true) => 1.9,
                (Cycle::W, false) => 1.0,
                (Cycle::V, _) => 1.6,
            },
            image: vec![0.0; longer_half],
            right: vec![0.0; halves.len()],
            correction: vec![0.0; halves.len()],
        })
    }

    /// Improves `x`, whose black equations have just been relaxed.
    fn correct(&mut self, matrix: &Laplacian, right: &[f32], x: &mut [f32]) {
        let Self { multigrid, aggregates, visits, stretch, image, right: coarse_right, correction } = self;
        let colours = if matrix.is_bipartite() { 1 } else { 2 };
        coarse_right.fill(0.0);
        for colour in 0..colours {
            let rows = matrix.halves.range(colour);
            matrix.apply_half(colour, x, &mut image[..rows.len()]);
            for ((&aggregate, right), image) in aggregates[rows.clone()].iter().zip(&right[rows]).zip(&*image) {
                coarse_right[aggregate as usize] += right - image;
            }
        }
        multigrid.precondition(coarse_right, correction);
        (1..*visits).for_each(|_| multigrid.improve(coarse_right, correction));
        let corrected = &mut x[..matrix.halves.range(colours - 1).end];
        corrected.par_chunks_mut(PART).zip(aggregates.par_chunks(PART)).for_each(|(x, aggregates)| {
            x.iter_mut().zip(aggregates).for_each(|(x, &aggregate)| *x += *stretch * correction[aggregate as usize]);
        });
    }
}

impl Multigrid {
    pub fn new(matrix: Arc<Laplacian>, places: Vec<Place>, cycle: Cycle) -> Self {
        Self { coarse: Coarse::new(&matrix, places, cycle).map(Box::new), matrix }
    }

    /// Overwrites `x` with one cycle from zero. That is a symmetric, positive semidefinite function of `right`.
    pub fn precondition(&mut self, right: &[f32], x: &mut [f32]) {
        let (red, black) = x.split_at_mut(self.matrix.halves.range(1).start);
        let inverses = self.matrix.inverses.par_chunks(PART);
        red.par_chunks_mut(PART).zip(right.par_chunks(PART)).zip(inverses).for_each(|((x, right), inverses)| {
            x.iter_mut().zip(right).zip(inverses).for_each(|((x, right), inverse)| *x = right * inverse);
        });
        if !self.matrix.is_bipartite() {
            black.fill(0.0);
        }
        self.finish_cycle(right, x);
    }

    fn improve(&mut self, right: &[f32], x: &mut [f32]) {
        // A cycle ends with this very sweep.
        if !self.matrix.is_bipartite() {
            self.matrix.relax(0, right, x);
        }
        self.finish_cycle(right, x);
    }

    fn finish_cycle(&mut self, right: &[f32], x: &mut [f32]) {
        self.matrix.relax(1, right, x);
        if let Some(coarse) = &mut self.coarse {
            coarse.correct(&self.matrix, right, x);
        }
        self.matrix.relax(1, right, x);
        self.matrix.relax(0, right, x);
    }
}
