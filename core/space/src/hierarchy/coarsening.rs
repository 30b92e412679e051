//! Coarser meshes, whose splines are sums of a finer one's.
//!
//! A refined mesh loses its last level. Any other has its cells joined in pairs along each axis, where a link joins
//! them, so that the two sides of a thin wall stay apart on every level.

use super::{Lineage, Role, Tree, Weights};
use crate::connectivity::Partition;
use crate::grid::indices;
use crate::{Grid, Mesh, Space};

/// A mesh of whole cells, with the one of them that holds each cell of a finer mesh.
#[derive(Debug)]
pub struct Coarsening {
    /// The coarser mesh. Only its splines have a meaning, and not its places.
    pub mesh: Mesh,
    parents: Vec<usize>,
}

impl Mesh {
    /// The next coarser mesh.
    pub fn coarsened(&self) -> Coarsening {
        match &self.tree {
            Some(tree) if self.top_level() > 0 => self.without_last_level(tree),
            _ => self.in_pairs(),
        }
    }

    fn without_last_level(&self, tree: &Tree) -> Coarsening {
        let (top, Lineage { cells, links }) = (self.top_level() as u8, &tree.lineage);
        let role =
            |at: usize| if cells[at].0 == Role::Split && cells[at].1 + 1 == top { Role::Leaf } else { cells[at].0 };
        let mut order = Vec::from_iter((0..cells.len()).filter(|&at| cells[at].1 < top));
        order.sort_by_key(|&at| (role(at), cells[at].1));
        let mut numbers = vec![0; cells.len()];
        order.iter().zip(0..).for_each(|(&at, number)| numbers[at] = number);
        let cell = |&at: &usize| {
            (role(at), cells[at].1, cells[at].2, if cells[at].1 == 0 { cells[at].3 } else { numbers[tree.parent(at)] })
        };
        let links = links.iter().filter(|link| cells[link[0] as usize].1 < top);
        let links = links.map(|&[a, b, axis]| [numbers[a as usize], numbers[b as usize], axis]).collect();
        let parent = |leaf: usize| numbers[if cells[leaf].1 == top { tree.parent(leaf) } else { leaf }] as usize;
        let mesh = tree.root.of_lineage(Lineage { cells: order.iter().map(cell).collect(), links }, &[]);
        Coarsening { mesh, parents: (0..tree.leaves).map(parent).collect() }
    }

    fn in_pairs(&self) -> Coarsening {
        let (fine, dim) = (self.grid(), self.grid().dim());
        let (within, between): (Vec<_>, Vec<_>) = self.links().iter().partition(|&&[a, b, axis]| {
            let [lower, upper] = [a, b].map(|cell| self.index(cell as usize)[axis as usize]);
            lower % 2 == 0 && upper == lower + 1
        });
        let mut partition = Partition::new(self.cell_count());
        within.into_iter().for_each(|[a, b, _]: crate::Link| partition.join(a as usize, b as usize));
        let labels = partition.labels();
        let key = |cell: usize| ([2, 1, 0].map(|axis| self.index(cell)[axis] / 2), labels[cell]);
        let mut cells = Vec::from_iter((0..self.cell_count()).map(key));
        cells.sort_unstable();
        cells.dedup();
        let parents =
            Vec::from_iter((0..self.cell_count()).map(|cell| cells.partition_point(|other| *other < key(cell))));
        let mut links = Vec::from_iter(
            between.into_iter().map(|[a, b, axis]| [parents[a as usize] as u32, parents[b as usize] as u32, axis]),
        );
        links.sort_unstable();
        links.dedup();

        let (counts, lengths) = (
            fine.cells().map(|count| count.div_ceil(2)),
            [0, 1, 2].map(|a| fine.spacing()[a] * fine.cells()[a] as f64),
        );
        let mut grid =
            Grid::new(&[0.0; 3], &lengths, &counts[..dim]).with_periodic([0, 1, 2].map(|axis| fine.is_periodic(axis)));
        for axis in (0..dim).filter(|&axis| fine.is_graded() || fine.cells()[axis] % 2 == 1) {
            let widths = Vec::from_iter((0..fine.cells()[axis]).map(|at| fine.sizes([at; 3])[axis]));
            grid = grid.graded(
                axis,
                &Vec::from_iter(widths.chunks(2).map(|pair| pair.iter().sum())),
                2.0 * fine.cell_size(),
            );
        }
        let positions = cells.into_iter().map(|([k, j, i], _)| [i, j, k]);
        Coarsening { mesh: Self::of_cells(grid, positions).split_as(links, &[]), parents }
    }
}

impl Coarsening {
    /// The splines here that match those of `space` on `fine`, and the share that each of those has in these.
    pub fn splines(&self, fine: &Mesh, space: &Space) -> (Space, Weights) {
        let coarse = Space::splines(&self.mesh, space.degree(), space.continuity());
        let locals = Vec::from_iter(indices(space.extents(crate::Support::Cell)));
        let mut places = vec![(0, 0); space.spline_count()];
        for cell in 0..fine.cell_count() {
            space.of_cell(cell).iter().enumerate().for_each(|(local, &spline)| places[spline as usize] = (cell, local));
        }
        let (mut weights, mut row, mut known) = (Weights::new(), Vec::new(), rustc_hash::FxHashMap::default());
        for (cell, local) in space.active().map(|(spline, _)| places[spline]) {
            let (parent, index) = (self.parents[cell], fine.index(cell));
            let (levels, is_same) = ([fine.level(cell), self.mesh.level(parent)], fine.level(cell) < fine.top_level());
            let insertion = |axis: usize| {
                let share = fine.sizes(cell)[axis] / self.mesh.sizes(parent)[axis];
                let start = (index[axis] % 2) as f64 * (1.0 - share);
                coarse.basis_on(levels[1], axis).insertion(space.basis_on(levels[0], axis), index[axis], [start, share])
            };
            (0..3)
                .filter(|_| !is_same)
                .for_each(|axis| _ = known.entry((axis, index[axis])).or_insert_with(|| insertion(axis)));
            let factors =
                (!is_same).then(|| [0, 1, 2].map(|axis| known[&(axis, index[axis])].row(locals[local][axis])));
            for (other, &spline) in locals.iter().zip(coarse.of_cell(parent)) {
                let share = factors
                    .as_ref()
                    .map_or(f64::from(*other == locals[local]), |own| (0..3).map(|a| own[a][other[a]]).product());
                let terms = coarse.terms(spline as usize).filter(|_| share > 0.0);
                row.extend(terms.map(|(function, weight)| (function as u32, share * weight)));
            }
            weights.push(&mut row);
        }
        (coarse, weights)
    }
}
