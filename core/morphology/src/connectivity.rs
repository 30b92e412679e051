//! What is connected to what: floods, clusters, the Euler number and the widest paths.

use std::collections::{BinaryHeap, VecDeque};

use crate::block::Block;

impl Block {
    /// Takes all that is connected to `seeds` out of a set, and gives those voxels.
    pub fn take_connected(&self, set: &mut [bool], seeds: &[usize]) -> Vec<usize> {
        let mut taken = Vec::from_iter(seeds.iter().copied().filter(|&seed| std::mem::take(&mut set[seed])));
        let mut next = 0;
        while let Some(&index) = taken.get(next) {
            self.each_neighbour(index, |other| {
                if std::mem::take(&mut set[other]) {
                    taken.push(other);
                }
            });
            next += 1;
        }
        taken
    }

    /// Keeps of a set what is connected to `seeds`, and gives the rest.
    pub fn keep_connected(&self, set: &mut [bool], seeds: &[usize]) -> Vec<bool> {
        let mut rest = set.to_vec();
        self.take_connected(&mut rest, seeds);
        set.iter_mut().zip(&rest).for_each(|(is_kept, is_rest)| *is_kept &= !is_rest);
        rest
    }

    /// The voxels of each connected part of a set.
    pub fn clusters(&self, mut set: Vec<bool>) -> impl Iterator<Item = Vec<usize>> {
        let mut next = 0;
        std::iter::from_fn(move || {
            next += set[next..].iter().position(|&is_left| is_left)?;
            Some(self.take_connected(&mut set, &[next]))
        })
    }

    /// Of a cluster of a set: one, less its loops, plus its cavities.
    ///
    /// This is the alternating count of the voxels, pairs, squares and cubes of them in it.
    pub fn euler_number(&self, set: &[bool], cluster: &[usize]) -> i64 {
        let strides = self.strides();
        let of_voxel = |&index: &usize| {
            let place = self.place(index);
            let has_corner = |corner: usize| {
                let axes = || (0..3).filter(move |axis| corner >> axis & 1 == 1);
                axes().all(|axis| place[axis] + 1 < self.size[axis])
                    && set[index + axes().map(|axis| strides[axis]).sum::<usize>()]
            };
            let corners: [bool; 8] = std::array::from_fn(has_corner);
            let is_whole = |&cell: &usize| (0..8).all(|corner| corner & !cell != 0 || corners[corner]);
            (0..8).filter(is_whole).map(|cell: usize| 1 - 2 * i64::from(cell.count_ones() % 2)).sum::<i64>()
        };
        cluster.iter().map(of_voxel).sum()
    }

    /// The voxels that `seeds` reach, in the order of invasion percolation. Each comes with its *bottleneck*, the least of the
    /// `widths` on the widest path to it, so those never rise.
    pub fn invasion(&self, widths: &[f32], seeds: &[usize]) -> Vec<(usize, f32)> {
        let mut order = Vec::new();
        self.flood_widest_first(widths, seeds, |index, width| {
            order.push((index, width));
            None::<()>
        });
        order
    }

    /// The bottleneck of the widest path across the box along an axis, if there is any.
    pub fn bottleneck_across(&self, widths: &[f32], axis: usize) -> Option<f32> {
        let has_crossed = |index: usize| self.place(index)[axis] + 1 == self.size[axis];
        self.flood_widest_first(widths, &self.side(axis, false), |index, width| has_crossed(index).then_some(width))
    }

    /// Visits the voxels with their bottlenecks, until that finds something.
    ///
    /// This is the problem of Pollack, "The maximum capacity through a network" (1960), solved by a priority flood.
    fn flood_widest_first<T>(
        &self,
        widths: &[f32],
        seeds: &[usize],
        mut visit: impl FnMut(usize, f32) -> Option<T>,
    ) -> Option<T> {
        let mut unvisited = Vec::from_iter(widths.iter().map(|&width| width > 0.0));
        let starts = seeds.iter().filter(|&&seed| std::mem::take(&mut unvisited[seed]));
        // Non-negative floats are ordered as their bit patterns are.
        let mut narrower = BinaryHeap::from_iter(starts.map(|&seed| (widths[seed].to_bits(), seed)));
        let mut wide = VecDeque::new();
        while let Some((least, start)) = narrower.pop() {
            // Voxels that are at least as wide as the present bottleneck can be visited in any order, without the heap.
            wide.push_back(start);
            while let Some(index) = wide.pop_front() {
                if let found @ Some(_) = visit(index, f32::from_bits(least)) {
                    return found;
                }
                self.each_neighbour(index, |next| {
                    if std::mem::take(&mut unvisited[next]) {
                        match widths[next].to_bits() {
                            width if width >= least => wide.push_back(next),
                            width => narrower.push((width, next)),
                        }
                    }
                });
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use crate::block::{Block, random_set};

    #[test]
    fn bottlenecks_are_the_fixed_point_of_sweeps() {
        for seed in 0..50 {
            let (block, inside) = random_set(seed, [0.9, 0.4][seed as usize % 2]);
            let widths = block.squared_distances(&inside);
            let seeds = block.side(seed as usize % 3, seed % 5 == 0);
            let mut expected = vec![0.0f32; block.count()];
            seeds.iter().for_each(|&seed| expected[seed] = widths[seed]);
            for index in (0..block.count()).cycle().take(60 * block.count()) {
                block.each_neighbour(index, |other| {
                    expected[index] = expected[index].max(expected[other].min(widths[index]));
                });
            }
            let order = block.invasion(&widths, &seeds);
            assert!(order.is_sorted_by(|a, b| a.1 >= b.1) && order.iter().all(|&(at, width)| width == expected[at]));
            assert_eq!(order.len(), expected.iter().filter(|&&width| width > 0.0).count());

            if seed % 5 != 0 {
                let axis = seed as usize % 3;
                let across = block.side(axis, true).into_iter().map(|index| expected[index]).fold(0.0, f32::max);
                assert_eq!(block.bottleneck_across(&widths, axis).unwrap_or(0.0), across);
            }

            let mut connected = inside.clone();
            block.keep_connected(&mut connected, &seeds);
            assert_eq!(connected, Vec::from_iter(expected.iter().map(|&width| width > 0.0)));
        }
    }

    #[test]
    fn the_euler_numbers_of_a_ball_a_ring_and_a_shell() {
        let block = Block::new([21; 3], [1.0; 3]);
        let euler = |is_inside: fn([f64; 3]) -> bool| {
            let set = Vec::from_iter((0..block.count()).map(|at| is_inside(block.place(at).map(|i| i as f64 - 10.0))));
            Vec::from_iter(block.clusters(set.clone()).map(|cluster| block.euler_number(&set, &cluster)))
        };
        assert_eq!(euler(|[x, y, z]| x.hypot(y).hypot(z) < 11.0), [1]);
        assert_eq!(euler(|[x, y, z]| (x.hypot(y) - 6.0).hypot(z.abs() - 5.0) < 2.5), [0, 0]);
        assert_eq!(euler(|[x, y, z]| (5.0..8.0).contains(&x.hypot(y).hypot(z))), [2]);
    }
}
