//! The meshes of a multigrid hierarchy, whose splines are sums of a finer one's, and the prolongation between them.
//!
//! A refined mesh loses its last level. Any other has its cells joined in pairs along each axis, where a link joins
//! them, so that the two sides of a thin wall stay apart on every mesh.

use std::sync::Arc;

use crate::grid::{Grid, indices};
use crate::mesh::Mesh;
use crate::space::{ExtractionOperator, Space, Support};
use crate::topology::{Lineage, Link, Role, Tree};
use crate::union_find::UnionFind;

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
        match self.topology().tree().zip(self.shared_root()) {
            Some((tree, root)) if self.top_level() > 0 => self.without_last_level(tree, root),
            _ => self.in_pairs(),
        }
    }

    fn without_last_level(&self, tree: &Tree, root: &Arc<Self>) -> Coarsening {
        let top = self.top_level();
        let role = |cell: usize| match tree.role(cell) {
            Role::Split if tree.level(cell) + 1 == top => Role::Leaf,
            role => role,
        };
        let mut order = Vec::from_iter((0..tree.lineage.cells.len()).filter(|&cell| tree.level(cell) < top));
        order.sort_by_key(|&cell| (role(cell), tree.level(cell)));
        let mut numbers = vec![0; tree.lineage.cells.len()];
        order.iter().zip(0..).for_each(|(&cell, number)| numbers[cell] = number);
        let renumbered = |&cell: &usize| {
            let (_, level, position, parent) = tree.lineage.cells[cell];
            (role(cell), level, position, if level == 0 { parent } else { numbers[parent as usize] })
        };
        let links = tree.lineage.links.iter().filter(|link| tree.level(link[0] as usize) < top);
        let links = links.map(|&[a, b, axis]| [numbers[a as usize], numbers[b as usize], axis]).collect();
        let parent = |leaf: usize| numbers[if tree.level(leaf) == top { tree.parent(leaf) } else { leaf }] as usize;
        let mesh = root.of_lineage(Lineage { cells: order.iter().map(renumbered).collect(), links }, &[]);
        Coarsening { mesh, parents: (0..tree.leaf_count).map(parent).collect() }
    }

    fn in_pairs(&self) -> Coarsening {
        let fine = self.grid();
        let dim = self.grid().dim();
        let (within, between): (Vec<_>, Vec<_>) = self.links().iter().partition(|&&[a, b, axis]| {
            let [lower, upper] = [a, b].map(|cell| self.index(cell as usize)[axis as usize]);
            lower % 2 == 0 && upper == lower + 1
        });
        let mut sets = UnionFind::new(self.cell_count());
        within.into_iter().for_each(|[a, b, _]: Link| sets.union(a as usize, b as usize));
        let labels = sets.labels();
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

        let counts = fine.cells().map(|count| count.div_ceil(2));
        let lengths = [0, 1, 2].map(|a| fine.spacing()[a] * fine.cells()[a] as f64);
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
    /// The space here that matches `space` on `fine`, and the prolongation from it, by knot insertion.
    pub fn splines(&self, fine: &Mesh, space: &Space) -> (Space, ExtractionOperator) {
        let coarse = Space::tensor_product(&self.mesh, space.degrees(), space.continuities());
        let locals = Vec::from_iter(indices(space.extents(Support::Cell)));
        let mut places = vec![(0, 0); space.spline_count()];
        for cell in 0..fine.cell_count() {
            space.of_cell(cell).iter().enumerate().for_each(|(local, &spline)| places[spline as usize] = (cell, local));
        }
        let mut weights = ExtractionOperator::new();
        let mut row = Vec::new();
        let mut known = rustc_hash::FxHashMap::default();
        for (cell, local) in space.active().map(|(spline, _)| places[spline]) {
            let parent = self.parents[cell];
            let index = fine.index(cell);
            let levels = [fine.level(cell), self.mesh.level(parent)];
            let is_same = fine.level(cell) < fine.top_level();
            let insertion = |axis: usize| {
                let share = fine.sizes(cell)[axis] / self.mesh.sizes(parent)[axis];
                let start = (index[axis] % 2) as f64 * (1.0 - share);
                coarse.basis_on(levels[1], axis).insertion(space.basis_on(levels[0], axis), index[axis], [start, share])
            };
            if !is_same {
                for (axis, &at) in index.iter().enumerate() {
                    known.entry((axis, at)).or_insert_with(|| insertion(axis));
                }
            }
            let factors =
                (!is_same).then(|| [0, 1, 2].map(|axis| known[&(axis, index[axis])].row(locals[local][axis])));
            for (other, &spline) in locals.iter().zip(coarse.of_cell(parent)) {
                let share = factors
                    .as_ref()
                    .map_or(f64::from(*other == locals[local]), |rows| (0..3).map(|a| rows[a][other[a]]).product());
                let terms = coarse.terms(spline as usize).filter(|_| share > 0.0);
                row.extend(terms.map(|(function, weight)| (function as u32, share * weight)));
            }
            weights.push(&mut row);
        }
        (coarse, weights)
    }
}
