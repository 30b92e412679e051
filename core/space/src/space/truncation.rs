//! Truncated hierarchical B-splines (THB-splines), after Giannelli, Jüttler and Speleers (2012), Comput. Aided Geom.
//! Des. 29.
//!
//! On each leaf a field is a sum of the plain splines of that leaf's level. A spline that reaches no coarser leaf is
//! *active*: its coefficient is an unknown. Any other continues the field of the coarser leaf, so its coefficient
//! follows from those there by knot insertion. The functions of the space are what one unknown gives by itself, and
//! these are the truncated splines.

use super::extraction::ExtractionOperator;
use super::{Space, bases_of, join_supports};
use crate::grid::{flatten, indices};
use crate::mesh::Mesh;
use crate::topology::{Role, Tree};
use crate::union_find::UnionFind;

impl Space {
    /// Each active spline, with its function.
    ///
    /// Both are numbered in one order, so the active spline of a function is the first that has a share in it.
    pub(crate) fn active(&self) -> impl Iterator<Item = (usize, usize)> {
        let mut next = 0;
        (0..self.spline_count()).filter_map(move |spline| {
            let is_active = self.terms(spline).any(|(function, _)| function == next);
            next += usize::from(is_active);
            is_active.then(|| (spline, next - 1))
        })
    }

    pub(super) fn truncated(mesh: &Mesh, tree: &Tree, degrees: [usize; 3], continuities: [isize; 3]) -> Self {
        let bases =
            Vec::from_iter((0..=mesh.top_level()).map(|level| bases_of(mesh.grid(), level, degrees, continuities)));
        let cells = &tree.lineage.cells;
        let extents = bases[0].each_ref().map(|basis| basis.local_count());
        let locals = Vec::from_iter(indices(extents));
        let mut sets = UnionFind::new(cells.len() * locals.len());
        join_supports(&mut sets, &tree.lineage.links, &bases[0]);
        let pieces = sets.labels();

        // Each piece of a spline that a leaf or a halo cell has, with one place where it does; a halo cell if any.
        let slots = cells.partition_point(|&(role, ..)| role != Role::Split) * locals.len();
        let mut places = vec![0; pieces[..slots].iter().max().map_or(0, |&last| last as usize + 1)];
        (0..slots).for_each(|slot| places[pieces[slot] as usize] = slot);
        let spline = |slot: usize| {
            let cell = slot / locals.len();
            let local = locals[slot % locals.len()];
            let level = mesh.level(cell);
            let index = mesh.index(cell);
            (level as u8, [2, 1, 0].map(|axis| bases[level][axis].function(index[axis], local[axis]) as u32), slot)
        };
        let mut splines = Vec::from_iter(places.into_iter().map(spline));
        splines.sort_unstable();
        let mut numbers = vec![0; splines.len()];
        splines.iter().zip(0..).for_each(|(&(_, _, slot), number)| numbers[pieces[slot] as usize] = number);
        let functions = Vec::from_iter(pieces[..slots].iter().map(|&piece| numbers[piece as usize]));

        let mut weights = ExtractionOperator::new();
        let mut tensor_indices = Vec::new();
        let mut row = Vec::new();
        for (level, [k, j, i], slot) in splines {
            let cell = slot / locals.len();
            let child_local = locals[slot % locals.len()];
            if tree.role(cell) == Role::Leaf {
                row.push((tensor_indices.len() as u32, 1.0));
                tensor_indices.push((level, [i, j, k]));
            } else {
                let [coarse, fine] = [&bases[usize::from(level) - 1], &bases[usize::from(level)]];
                let factors = [0, 1, 2].map(|axis| coarse[axis].subdivision(&fine[axis], mesh.index(cell)[axis]));
                for &local in &locals {
                    let share: f64 = (0..3).map(|axis| factors[axis][(child_local[axis], local[axis])]).product();
                    let parent = functions[tree.parent(cell) * locals.len() + flatten(local, extents)];
                    let terms = weights.row(parent as usize).iter().filter(|_| share > 0.0);
                    row.extend(terms.map(|&(function, weight)| (function, share * weight)));
                }
            }
            weights.push(&mut row);
        }
        Self {
            bases,
            functions,
            count: tensor_indices.len(),
            tensor_indices,
            cells: tree.leaf_count,
            truncation: Some(weights),
            parts: None,
        }
    }
}
