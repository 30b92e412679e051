//! Carries fields from one refinement of a mesh to another.
//!
//! Each new leaf first gets a polynomial: exactly the old one where the grid is as fine as before, and a fit to the old
//! children elsewhere. An unknown is the mean of what its leaves say, weighted by its integral over each, as in Bézier
//! projection (Thomas, Scott, Evans, Tew and Evans, 2015, Comput. Methods Appl. Mech. Eng. 284).
//! What then is missing from the integral over a cell is added there.

use nalgebra::DMatrix;

use crate::grid::{flatten, indices};
use crate::measure::Measure;
use crate::mesh::Mesh;
use crate::space::{Space, Support};
use crate::topology::Tree;

/// A mesh, a space on it, and its volume.
pub type Host<'a> = (&'a Mesh, &'a Space, &'a Measure);

/// The coefficients on one cell: a row for each field, and a column for each spline.
type Local = DMatrix<f64>;

/// The fields on `new` that stand for `fields` on `old`. Both meshes are [refined](Mesh::refined) from one root.
///
/// A field that the new space holds is unchanged, and every field keeps its integral.
#[doc(alias = "Bezier projection")]
pub fn transfer(old: Host, new: Host, fields: &[&[f64]]) -> Vec<Vec<f64>> {
    let (old, new) = rayon::join(|| RefinedSpace::new(old), || RefinedSpace::new(new));
    let mut pairs = Vec::new();
    let mut waiting = Vec::from_iter(old.tree.tops.iter().copied().zip(new.tree.tops.iter().copied()));
    while let Some((a, b)) = waiting.pop() {
        match (old.tree.children(a as usize), new.tree.children(b as usize)) {
            ([], _) | (_, []) => pairs.push([a as usize, b as usize]),
            (a, b) => waiting.extend(a.iter().copied().zip(b.iter().copied())),
        }
    }
    let given = DMatrix::from_fn(fields.len(), old.space.count(), |field, function| fields[field][function]);
    let values =
        if new.space.is_local() { splines(&old, &new, &pairs, &given) } else { constants(&old, &new, &pairs, &given) };
    values.row_iter().map(|row| row.iter().copied().collect()).collect()
}

fn constants(old: &RefinedSpace, new: &RefinedSpace, pairs: &[[usize; 2]], given: &DMatrix<f64>) -> DMatrix<f64> {
    let mut values = DMatrix::zeros(given.nrows(), new.space.count());
    for &[a, b] in pairs {
        let source = given.column(old.space.of_cell(old.leaves(a)[0])[0] as usize);
        new.leaves(b).into_iter().for_each(|leaf| values.set_column(new.space.of_cell(leaf)[0] as usize, &source));
    }
    values
}

fn splines(old: &RefinedSpace, new: &RefinedSpace, pairs: &[[usize; 2]], given: &DMatrix<f64>) -> DMatrix<f64> {
    let given = old.expand(given);
    let count = new.space.spline_count();
    let mut sums = DMatrix::zeros(given.nrows(), count);
    let mut sizes = DMatrix::zeros(1, count);
    for &[a, b] in pairs {
        new.spread(b, old.fit(a, &given), &mut |leaf, local| {
            for ((spline, moment), column) in new.moments(leaf).zip(local.column_iter()) {
                sums.column_mut(spline).axpy(moment, &column, 1.0);
                sizes[spline] += moment;
            }
        });
    }
    let mut values = DMatrix::zeros(given.nrows(), new.space.count());
    for (spline, function) in new.space.active() {
        values.set_column(function, &(sums.column(spline) / sizes[spline]));
    }

    let found = new.expand(&values);
    let mut missing = DMatrix::zeros(given.nrows(), count);
    for &[a, b] in pairs {
        let leaves = new.leaves(b);
        let mut gap = nalgebra::DVector::zeros(given.nrows());
        let moments = || leaves.iter().flat_map(|&leaf| new.moments(leaf));
        for (spline, moment) in old.leaves(a).into_iter().flat_map(|leaf| old.moments(leaf)) {
            gap.axpy(moment, &given.column(spline), 1.0);
        }
        moments().for_each(|(spline, moment)| gap.axpy(-moment, &found.column(spline), 1.0));
        let size: f64 = moments().map(|(_, moment)| moment).sum();
        moments().for_each(|(spline, moment)| missing.column_mut(spline).axpy(moment / size, &gap, 1.0));
    }
    let missing = new.restrict(&missing);
    let sizes = new.restrict(&sizes);
    values
        .column_iter_mut()
        .enumerate()
        .for_each(|(i, mut column)| column.axpy(1.0 / sizes[i], &missing.column(i), 1.0));
    values
}

/// The old or the new space, with what the transfer needs of it.
struct RefinedSpace<'a> {
    mesh: &'a Mesh,
    tree: &'a Tree,
    space: &'a Space,
    /// The integral of each spline of each leaf over that leaf.
    moments: Vec<Vec<f64>>,
}

impl<'a> RefinedSpace<'a> {
    fn new((mesh, space, volume): Host<'a>) -> Self {
        let tree = mesh.topology().tree().expect("fields are carried between refined meshes");
        let mut moments = vec![Vec::new(); mesh.cell_count()];
        let mut values = Vec::new();
        let mut known = rustc_hash::FxHashMap::default();
        for patch in volume.patches.iter().filter(|_| space.is_local()) {
            let cell = patch.cell as usize;
            let rule = &volume.rules[patch.rule as usize];
            let integrate = || {
                let mut sums = vec![0.0; space.of_cell(cell).len()];
                for (&point, weight) in rule.points.iter().zip(&rule.weights) {
                    space.spline_values(mesh, cell, point, &mut values);
                    sums.iter_mut().zip(&values).for_each(|(sum, value)| *sum += weight * value);
                }
                sums
            };
            moments[cell] = known.entry((patch.rule, space.kind(mesh, cell))).or_insert_with(integrate).clone();
        }
        // On a sliver, rounding may leave nothing of an integral that is divided by.
        for (cell, moments) in moments.iter_mut().enumerate() {
            let least = 1e-40 * mesh.sizes(cell).iter().product::<f64>();
            moments.resize(space.of_cell(cell).len(), 0.0);
            moments.iter_mut().for_each(|moment| *moment = moment.max(least));
        }
        Self { mesh, tree, space, moments }
    }

    fn moments(&self, leaf: usize) -> impl Iterator<Item = (usize, f64)> {
        self.space.of_cell(leaf).iter().map(|&spline| spline as usize).zip(self.moments[leaf].iter().copied())
    }

    fn leaves(&self, cell: usize) -> Vec<usize> {
        match self.tree.children(cell) {
            [] => vec![cell],
            children => children.iter().flat_map(|&child| self.leaves(child as usize)).collect(),
        }
    }

    /// From the coefficients of the functions to those of the splines.
    fn expand(&self, values: &DMatrix<f64>) -> DMatrix<f64> {
        let mut expanded = DMatrix::zeros(values.nrows(), self.space.spline_count());
        for (spline, mut column) in expanded.column_iter_mut().enumerate() {
            self.space.terms(spline).for_each(|(function, weight)| column.axpy(weight, &values.column(function), 1.0));
        }
        expanded
    }

    /// From integrals with the splines to those with the functions.
    fn restrict(&self, integrals: &DMatrix<f64>) -> DMatrix<f64> {
        let mut sums = DMatrix::zeros(integrals.nrows(), self.space.count());
        for (spline, column) in integrals.column_iter().enumerate() {
            self.space
                .terms(spline)
                .for_each(|(function, weight)| sums.column_mut(function).axpy(weight, &column, 1.0));
        }
        sums
    }

    /// Takes the coefficients along an axis on `cell` to those on one half of it.
    fn subdivision(&self, cell: usize, axis: usize, half: usize) -> DMatrix<f64> {
        let [coarse, fine] = [0, 1].map(|down| self.space.basis_on(self.mesh.level(cell) + down, axis));
        coarse.subdivision(fine, 2 * self.mesh.index(cell)[axis] + half)
    }

    fn along(&self, axis: usize, matrix: &DMatrix<f64>, local: &Local) -> Local {
        let extents = self.space.extents(Support::Cell);
        let mut result = Local::zeros(local.nrows(), local.ncols());
        let stride = extents[..axis].iter().product::<usize>();
        for (at, index) in indices(extents).enumerate() {
            for other in 0..extents[axis] {
                let source = local.column(at - index[axis] * stride + other * stride);
                result.column_mut(at).axpy(matrix[(index[axis], other)], &source, 1.0);
            }
        }
        result
    }

    /// The coefficients on a leaf, or those of a polynomial near to the field on a cell that is split.
    fn fit(&self, cell: usize, splines: &DMatrix<f64>) -> Local {
        if self.tree.children(cell).is_empty() {
            return splines.select_columns(&Vec::from_iter(self.moments(cell).map(|(spline, _)| spline)));
        }
        // Of several parts at one position, the largest is used.
        let mut children = Vec::from_iter(self.tree.children(cell).iter().map(|&child| child as usize));
        children.sort_by(|&a, &b| self.mesh.fill(a).total_cmp(&self.mesh.fill(b)));
        let mut fits = vec![None; 1 << self.mesh.grid().dim()];
        for child in children {
            fits[flatten(self.mesh.index(child).map(|i| i % 2), [2; 3])] = Some(self.fit(child, splines));
        }
        for axis in 0..self.mesh.grid().dim() {
            fits = fits.chunks(2).map(|pair| self.join(cell, axis, pair)).collect();
        }
        fits.swap_remove(0).expect("a cell that is split has a child")
    }

    /// Undoes the subdivision along an axis by least squares, given one or both halves.
    fn join(&self, cell: usize, axis: usize, pair: &[Option<Local>]) -> Option<Local> {
        let halves =
            Vec::from_iter((0..2).filter_map(|half| Some((self.subdivision(cell, axis, half), pair[half].as_ref()?))));
        let inverse = halves.iter().map(|(matrix, _)| matrix.tr_mul(matrix)).reduce(|a, b| a + b)?.try_inverse()?;
        halves
            .iter()
            .map(|(matrix, local)| self.along(axis, &(&inverse * matrix.transpose()), local))
            .reduce(|a, b| a + b)
    }

    /// Visits each leaf under a cell, with the coefficients there of a polynomial on that cell.
    fn spread(&self, cell: usize, local: Local, visit: &mut impl FnMut(usize, &Local)) {
        if self.tree.children(cell).is_empty() {
            visit(cell, &local);
        }
        for child in self.tree.children(cell).iter().map(|&child| child as usize) {
            let halve = |local: Local, axis| {
                self.along(axis, &self.subdivision(cell, axis, self.mesh.index(child)[axis] % 2), &local)
            };
            self.spread(child, (0..self.mesh.grid().dim()).fold(local.clone(), halve), visit);
        }
    }
}
