//! A scalar function space: a tensor-product basis on each cell, and a map to the active functions.

use std::ops::Range;

use crate::connectivity::Partition;
use crate::grid::{flatten, indices, unflatten};
use crate::{Basis, Mesh, Patch, Side};

/// Which functions of a patch are meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Support {
    /// Those of its cell.
    Cell,
    /// Those of either cell at a face that this axis crosses.
    Face(usize),
    /// Those of both cells. The others are zero on the face, with every derivative that has no jump.
    Trace(usize),
}

/// The functions that do not vanish on a mesh.
#[derive(Clone, Debug)]
pub struct Space {
    bases: [Basis; 3],
    /// The functions of each cell, the first axis running fastest.
    functions: Vec<u32>,
    count: usize,
    /// The index of each spline along each axis; empty for constants.
    tensor_indices: Vec<[u32; 3]>,
}

impl Space {
    /// B-splines of a degree, whose derivatives are continuous up to the order `continuity` < `degree`.
    pub fn splines(mesh: &Mesh, degree: usize, continuity: usize) -> Self {
        let grid = mesh.grid();
        let bases: [Basis; 3] = std::array::from_fn(|axis| match axis < grid.dim() {
            true => Basis::new(degree, continuity, grid.cells()[axis], grid.is_periodic(axis), &grid.widths(axis)),
            false => Basis::constant(),
        });
        let (counts, local) = (bases.each_ref().map(Basis::count), bases.each_ref().map(Basis::local_count));
        let mut in_box = Vec::with_capacity(mesh.cell_count() * local.iter().product::<usize>());
        for index in (0..mesh.cell_count()).map(|cell| mesh.index(cell)) {
            let function = |i: [usize; 3]| std::array::from_fn(|axis| bases[axis].function(index[axis], i[axis]));
            in_box.extend(indices(local).map(|i| flatten(function(i), counts)));
        }
        // A function of the space is a spline with one piece of its support.
        let parts = if mesh.splits() { pieces(mesh, &bases) } else { vec![0; in_box.len()] };
        let mut distinct = Vec::from_iter(in_box.iter().copied().zip(parts.iter().copied()));
        distinct.sort_unstable();
        distinct.dedup();
        let mut firsts = vec![0; counts.iter().product()];
        distinct.iter().zip(0..distinct.len() as u32).rev().for_each(|(&(spline, _), number)| firsts[spline] = number);
        let number = |slot: (usize, u32)| {
            (firsts[slot.0]..).find(|&number| distinct[number as usize] == slot).unwrap_or_default()
        };
        let functions = in_box.into_iter().zip(parts).map(number).collect();
        let tensor_indices = distinct.iter().map(|&(spline, _)| unflatten(spline, counts).map(|i| i as u32)).collect();
        Self { bases, functions, count: distinct.len(), tensor_indices }
    }

    /// One constant for each label; `labels` has one for each cell, counted from 0.
    pub fn constants(labels: Vec<u32>) -> Self {
        let count = labels.iter().max().map_or(0, |&last| last as usize + 1);
        Self { bases: std::array::from_fn(|_| Basis::constant()), functions: labels, count, tensor_indices: Vec::new() }
    }

    /// The number of functions.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The polynomial degree along each axis.
    pub fn degree(&self) -> usize {
        self.bases[0].degree()
    }

    /// The highest order of derivative that has no jump.
    pub fn continuity(&self) -> usize {
        self.degree() - self.bases[0].shift()
    }

    /// Whether each function lives on a few cells only.
    pub fn is_local(&self) -> bool {
        self.degree() > 0
    }

    /// The functions along one axis.
    pub fn basis(&self, axis: usize) -> &Basis {
        &self.bases[axis]
    }

    /// Which of a cell's functions along an axis a support has; on a face they go on into the next cell's.
    pub fn range(&self, support: Support, axis: usize) -> Range<usize> {
        let (count, shift) = (self.bases[axis].local_count(), self.bases[axis].shift());
        match support {
            Support::Face(across) if across == axis => 0..count + shift,
            Support::Trace(across) if across == axis => shift..count,
            _ => 0..count,
        }
    }

    /// The number of functions along each axis.
    pub fn extents(&self, support: Support) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.range(support, axis).len())
    }

    /// The functions of a cell, the first axis running fastest.
    pub fn of_cell(&self, cell: usize) -> &[u32] {
        let local: usize = self.extents(Support::Cell).iter().product();
        &self.functions[cell * local..][..local]
    }

    /// Each function of a cell, with its value at a point of the unit cell.
    pub fn values(&self, mesh: &Mesh, cell: usize, local: [f64; 3]) -> impl Iterator<Item = (usize, f64)> {
        let factors = [0, 1, 2].map(|axis| {
            let (basis, index) = (&self.bases[axis], mesh.index(cell)[axis]);
            let value = |i| basis.polynomial(basis.kind(index), i, 0).rev().fold(0.0, |sum, c| sum * local[axis] + c);
            (0..basis.local_count()).map(value).collect::<Vec<_>>()
        });
        let values = indices(self.extents(Support::Cell)).map(move |i| (0..3).map(|a| factors[a][i[a]]).product());
        self.of_cell(cell).iter().map(|&function| function as usize).zip(values)
    }

    /// Appends the functions of a patch, as an array of [`Self::extents`].
    pub fn extend_with(&self, patch: &Patch, support: Support, functions: &mut Vec<u32>) {
        let (lower, upper) = (self.of_cell(patch.cell as usize), self.of_cell(patch.neighbour as usize));
        let (Support::Face(axis) | Support::Trace(axis)) = support else { return functions.extend_from_slice(lower) };
        let extents = self.extents(Support::Cell);
        let layer: usize = extents[..axis].iter().product();
        let (slab, new) = (layer * extents[axis], layer * self.bases[axis].shift());
        for (lower, upper) in lower.chunks_exact(slab).zip(upper.chunks_exact(slab)) {
            let parts =
                if support == Support::Trace(axis) { [&lower[new..], &[]] } else { [lower, &upper[slab - new..]] };
            parts.iter().for_each(|part| functions.extend_from_slice(part));
        }
    }

    /// The grid coordinates of the centre of a function, if it is local.
    pub fn centre(&self, function: usize) -> Option<[f64; 3]> {
        let index = self.tensor_indices.get(function)?;
        Some(std::array::from_fn(|axis| self.bases[axis].centre(index[axis] as usize)))
    }

    /// The splines that do not vanish on a side of the box that is not periodic.
    pub fn on_side(&self, side: Side) -> impl Iterator<Item = usize> {
        let layer = if side.is_upper { self.bases[side.axis].count() as u32 - 1 } else { 0 };
        (0..self.tensor_indices.len()).filter(move |&function| self.tensor_indices[function][side.axis] == layer)
    }

    /// Labels the cells, from 0, such that cells with different labels share no function.
    pub fn regions(&self) -> Vec<u32> {
        let cells = self.functions.chunks_exact(self.extents(Support::Cell).iter().product());
        let mut partition = Partition::new(self.count);
        for cell in cells.clone() {
            cell.iter().for_each(|&function| partition.join(cell[0] as usize, function as usize));
        }
        let labels = partition.labels();
        cells.map(|cell| labels[cell[0] as usize]).collect()
    }
}

/// For each function of each cell, the connected piece of its support in which that cell lies.
fn pieces(mesh: &Mesh, bases: &[Basis; 3]) -> Vec<u32> {
    let extents = bases.each_ref().map(Basis::local_count);
    let slot = |cell: usize, local: [usize; 3]| cell * extents.iter().product::<usize>() + flatten(local, extents);
    let mut partition = Partition::new(slot(mesh.cell_count(), [0; 3]));
    for [lower, upper, axis] in mesh.links().iter().map(|link| link.map(|i| i as usize)) {
        for local in indices(extents).filter(|local| local[axis] >= bases[axis].shift()) {
            let mut beyond = local;
            beyond[axis] -= bases[axis].shift();
            partition.join(slot(lower, local), slot(upper, beyond));
        }
    }
    partition.labels()
}
