//! A scalar function space: a tensor-product basis on each cell, and a map to the active functions.
//!
//! A cell's own functions are *splines*. On a refined mesh the *functions* of the space are sums of those, and on any
//! other the two are the same.

mod extraction;
mod truncation;

use std::ops::Range;

pub use self::extraction::ExtractionOperator;
use crate::grid::{Grid, Side, flatten, indices, unflatten};
use crate::measure::Patch;
use crate::mesh::Mesh;
use crate::spline::Basis;
use crate::topology::Link;
use crate::union_find::UnionFind;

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

/// A scalar finite element space: the B-splines, or the piecewise constants, that do not vanish on a mesh.
///
/// ```
/// use cutform_space::{Grid, Mesh, Space};
///
/// let mesh = Mesh::whole(Grid::new(&[0.0; 2], &[1.0; 2], &[4; 2]));
/// let space = Space::splines(&mesh, 2, 1);
/// assert_eq!(space.count(), (4 + 2) * (4 + 2));
/// let sum: f64 = space.values(&mesh, 0, [0.3, 0.6, 0.0]).map(|(_, value)| value).sum();
/// assert!((sum - 1.0).abs() < 1e-14);
/// ```
#[derive(Clone, Debug)]
pub struct Space {
    /// For each level.
    bases: Vec<[Basis; 3]>,
    /// The splines of each cell, the first axis running fastest. Those of halo cells follow.
    functions: Vec<u32>,
    cells: usize,
    count: usize,
    /// The level of each function, and its index along each axis; empty for constants.
    tensor_indices: Vec<(u8, [u32; 3])>,
    truncation: Option<ExtractionOperator>,
    /// If its functions end at faces, the connected part of the mesh that each cell is in.
    parts: Option<Vec<u32>>,
}

fn bases_of(grid: &Grid, level: usize, degrees: [usize; 3], continuities: [isize; 3]) -> [Basis; 3] {
    std::array::from_fn(|axis| {
        let widths = Vec::from_iter(grid.widths(axis).into_iter().flat_map(|width| vec![width; 1 << level]));
        match axis < grid.dim() {
            true => Basis::new(
                degrees[axis],
                continuities[axis],
                grid.cells()[axis] << level,
                grid.is_periodic(axis),
                &widths,
            ),
            false => Basis::constant(),
        }
    })
}

impl Space {
    /// B-splines of a degree, whose derivatives are continuous up to the order `continuity` < `degree`.
    ///
    /// On a refined mesh they are hierarchical and truncated.
    pub fn splines(mesh: &Mesh, degree: usize, continuity: usize) -> Self {
        Self::tensor_product(mesh, [degree; 3], [continuity as isize; 3])
    }

    /// The same with a degree and a continuity for each axis. Along one with the continuity −1, they jump at every face.
    ///
    /// The components of the div- and curl-conforming spaces of Buffa, Rivas, Sangalli and Vázquez (2011), SIAM J. Numer.
    /// Anal. 49, are of this kind.
    pub fn tensor_product(mesh: &Mesh, degrees: [usize; 3], continuities: [isize; 3]) -> Self {
        let space = match mesh.topology().tree() {
            Some(tree) => Self::truncated(mesh, tree, degrees, continuities),
            None => Self::uniform(mesh, degrees, continuities),
        };
        Self { parts: space.is_discontinuous().then(|| Self::splines(mesh, 1, 0).regions()), ..space }
    }

    fn uniform(mesh: &Mesh, degrees: [usize; 3], continuities: [isize; 3]) -> Self {
        let bases = bases_of(mesh.grid(), 0, degrees, continuities);
        let counts = bases.each_ref().map(Basis::count);
        let local = bases.each_ref().map(Basis::local_count);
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
        let number = |(spline, part): (usize, u32)| {
            let found =
                (firsts[spline]..distinct.len() as u32).find(|&number| distinct[number as usize] == (spline, part));
            found.expect("every piece of a spline is among the distinct ones")
        };
        let functions = in_box.into_iter().zip(parts).map(number).collect();
        let tensor_indices =
            distinct.iter().map(|&(spline, _)| (0, unflatten(spline, counts).map(|i| i as u32))).collect();
        let cells = mesh.cell_count();
        let count = distinct.len();
        Self { bases: vec![bases], functions, cells, count, tensor_indices, truncation: None, parts: None }
    }

    /// One constant for each label; `labels` has one for each cell, counted from 0.
    pub fn constants(labels: Vec<u32>) -> Self {
        let count = labels.iter().max().map_or(0, |&last| last as usize + 1);
        let bases = vec![std::array::from_fn(|_| Basis::constant())];
        let cells = labels.len();
        Self { bases, functions: labels, cells, count, tensor_indices: Vec::new(), truncation: None, parts: None }
    }

    /// The number of functions.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The number of splines.
    pub fn spline_count(&self) -> usize {
        self.truncation.as_ref().map_or(self.count, ExtractionOperator::count)
    }

    /// The extraction operator of a refined mesh: for each spline, the share that it has in each function.
    #[inline]
    pub fn truncation(&self) -> Option<&ExtractionOperator> {
        self.truncation.as_ref()
    }

    /// The functions in which a spline has a share, with that share.
    pub fn terms(&self, spline: usize) -> impl Iterator<Item = (usize, f64)> {
        let terms = self.truncation.iter().flat_map(move |weights| weights.row(spline));
        terms
            .map(|&(function, weight)| (function as usize, weight))
            .chain(self.truncation.is_none().then_some((spline, 1.0)))
    }

    /// The highest polynomial degree along any axis.
    pub fn degree(&self) -> usize {
        self.degrees().into_iter().fold(0, usize::max)
    }

    /// That along each axis.
    pub fn degrees(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.basis(axis).degree())
    }

    /// Along each axis, the highest order of derivative that has no jump; −1 if the value has one.
    pub fn continuities(&self) -> [isize; 3] {
        [0, 1, 2].map(|axis| self.basis(axis).continuity())
    }

    /// Whether its values jump at some faces.
    pub fn is_discontinuous(&self) -> bool {
        self.continuities().contains(&-1)
    }

    /// Whether each function lives on a few cells only.
    pub fn is_local(&self) -> bool {
        self.basis(0).shift() > 0
    }

    /// The functions along one axis.
    pub fn basis(&self, axis: usize) -> &Basis {
        self.basis_on(0, axis)
    }

    /// The same on a level of a refined mesh.
    #[inline]
    pub fn basis_on(&self, level: usize, axis: usize) -> &Basis {
        &self.bases[level.min(self.bases.len() - 1)][axis]
    }

    /// Which of a cell's functions along an axis a support has; on a face they go on into the next cell's.
    pub fn range(&self, support: Support, axis: usize) -> Range<usize> {
        let count = self.basis(axis).local_count();
        let shift = self.basis(axis).shift();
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

    /// The splines of a cell, the first axis running fastest.
    pub fn of_cell(&self, cell: usize) -> &[u32] {
        let local: usize = self.extents(Support::Cell).iter().product();
        &self.functions[cell * local..][..local]
    }

    /// The functions of a cell at a point of the unit cell. The value of one may come in several terms.
    pub fn values(&self, mesh: &Mesh, cell: usize, local: [f64; 3]) -> impl Iterator<Item = (usize, f64)> {
        let mut values = Vec::new();
        self.spline_values(mesh, cell, local, &mut values);
        let terms = |(&spline, value): (&u32, f64)| {
            self.terms(spline as usize).map(move |(function, share)| (function, share * value))
        };
        self.of_cell(cell).iter().zip(values).flat_map(terms)
    }

    /// Overwrites `values` with those of the splines of a cell.
    pub fn spline_values(&self, mesh: &Mesh, cell: usize, local: [f64; 3], values: &mut Vec<f64>) {
        values.clear();
        values.push(1.0);
        for (axis, &at) in local[..mesh.grid().dim()].iter().enumerate() {
            let count = values.len();
            for factor in self.basis_on(mesh.level(cell), axis).values(mesh.index(cell)[axis], at) {
                (0..count).for_each(|i| values.push(values[i] * factor));
            }
            values.drain(..count);
        }
    }

    /// Cells of one kind have the same splines.
    pub fn kind(&self, mesh: &Mesh, cell: usize) -> [u32; 4] {
        let level = mesh.level(cell);
        let index = mesh.index(cell);
        let [a, b, c] = [0, 1, 2].map(|axis| self.basis_on(level, axis).kind(index[axis]) as u32);
        [a, b, c, level as u32]
    }

    /// Appends the splines of a patch, as an array of [`Self::extents`].
    pub fn extend_with(&self, patch: &Patch, support: Support, functions: &mut Vec<u32>) {
        let lower = self.of_cell(patch.cell as usize);
        let upper = self.of_cell(patch.neighbour as usize);
        let (Support::Face(axis) | Support::Trace(axis)) = support else { return functions.extend_from_slice(lower) };
        let extents = self.extents(Support::Cell);
        let layer: usize = extents[..axis].iter().product();
        let slab = layer * extents[axis];
        let new = layer * self.basis(axis).shift();
        for (lower, upper) in lower.chunks_exact(slab).zip(upper.chunks_exact(slab)) {
            let parts =
                if support == Support::Trace(axis) { [&lower[new..], &[]] } else { [lower, &upper[slab - new..]] };
            parts.iter().for_each(|part| functions.extend_from_slice(part));
        }
    }

    /// The grid coordinates of the centre of a function, if it is local.
    pub fn centre(&self, function: usize) -> Option<[f64; 3]> {
        let &(level, index) = self.tensor_indices.get(function)?;
        Some([0, 1, 2].map(|a| self.basis_on(level.into(), a).centre(index[a] as usize) / (1u64 << level) as f64))
    }

    /// The Greville point of a local function: with these as coefficients, the functions add up to `x`.
    pub fn greville_point(&self, grid: &Grid, function: usize) -> Option<[f64; 3]> {
        let &(level, index) = self.tensor_indices.get(function)?;
        let origin = grid.point([0.0; 3]);
        let mut point = origin;
        for (axis, &along) in index.iter().enumerate().take(grid.dim()) {
            let basis = self.basis_on(level.into(), axis);
            for knot in basis.greville_knots(along as usize) {
                let place =
                    grid.point([0, 1, 2].map(|other| if other == axis { knot / (1u64 << level) as f64 } else { 0.0 }));
                (0..3).for_each(|i| point[i] += (place[i] - origin[i]) / basis.degree().max(1) as f64);
            }
        }
        Some(point)
    }

    /// The functions that do not vanish on a side of the box that is not periodic.
    pub fn on_side(&self, side: Side) -> impl Iterator<Item = usize> {
        (0..self.tensor_indices.len()).filter(move |&function| {
            let (level, index) = self.tensor_indices[function];
            let last = self.basis_on(level.into(), side.axis).count() - 1;
            index[side.axis] as usize == if side.is_upper { last } else { 0 }
        })
    }

    /// The functions that do not vanish on a cell, some perhaps more than once.
    pub fn touching(&self, cell: usize) -> impl Iterator<Item = usize> {
        self.of_cell(cell).iter().flat_map(|&spline| self.terms(spline as usize)).map(|(function, _)| function)
    }

    /// Labels the cells, from 0, such that cells with different labels share no function, and no face at which one jumps.
    pub fn regions(&self) -> Vec<u32> {
        if let Some(parts) = &self.parts {
            return parts.clone();
        }
        let mut sets = UnionFind::new(self.count);
        let first = |cell| self.touching(cell).next().expect("the functions sum to one on every cell");
        for cell in 0..self.cells {
            let first = first(cell);
            self.touching(cell).for_each(|function| sets.union(first, function));
        }
        let labels = sets.labels();
        (0..self.cells).map(|cell| labels[first(cell)]).collect()
    }
}

/// For each spline of each cell, the connected piece of its support in which that cell lies.
fn pieces(mesh: &Mesh, bases: &[Basis; 3]) -> Vec<u32> {
    let mut sets = UnionFind::new(mesh.cell_count() * bases.iter().map(Basis::local_count).product::<usize>());
    join_supports(&mut sets, &mesh.links(), bases);
    sets.labels()
}

/// Among the splines of one cell after another, joins those that go on across a link.
fn join_supports(sets: &mut UnionFind, links: &[Link], bases: &[Basis; 3]) {
    let extents = bases.each_ref().map(Basis::local_count);
    let slot = |cell: usize, local: [usize; 3]| cell * extents.iter().product::<usize>() + flatten(local, extents);
    for [lower, upper, axis] in links.iter().map(|link| link.map(|i| i as usize)) {
        for local in indices(extents).filter(|local| local[axis] >= bases[axis].shift()) {
            let mut beyond = local;
            beyond[axis] -= bases[axis].shift();
            sets.union(slot(lower, local), slot(upper, beyond));
        }
    }
}
