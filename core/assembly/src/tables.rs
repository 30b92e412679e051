//! The values of the basis at the points of one rule.
//!
//! A *factor* is a derivative of the functions along one axis. A *shape* is a product of one factor for each axis, and
//! a *pair* the product of a test factor with a trial factor along one axis.

use cutform_form::{Jet, Side};
use cutform_space::{Measure, Patch};
use pulp::Simd;

use crate::dof_map::{DofMap, Functions, support};
use crate::simd::{LANES, Lanes, dispatch, numbers, numbers_mut, reserve};

#[derive(Clone, Copy, Debug, PartialEq)]
struct Factor {
    space: usize,
    axis: usize,
    order: usize,
    side: Side,
    /// The first of the functions.
    first: usize,
}

/// Which tables some work needs. Each method gives the index of a table, adding it if it is new.
#[derive(Debug, Default)]
pub(crate) struct Needs {
    factors: Vec<Factor>,
    shapes: Vec<Vec<usize>>,
    pairs: Vec<[usize; 2]>,
}

pub(crate) fn index_of<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl Needs {
    fn factor(&mut self, dofs: &DofMap, across: Option<usize>, jet: Jet, axis: usize) -> usize {
        let side = if across == Some(axis) { jet.side } else { Side::Own };
        let space = dofs.space_of[jet.component as usize];
        let first = dofs.spaces[space].range(support(across, Functions::of(jet).is_wide), axis).start;
        index_of(&mut self.factors, Factor { space, axis, order: jet.order[axis].into(), side, first })
    }

    pub fn shape(&mut self, dofs: &DofMap, across: Option<usize>, jet: Jet) -> usize {
        let factors = (0..dofs.mesh().grid().dim()).map(|axis| self.factor(dofs, across, jet, axis)).collect();
        index_of(&mut self.shapes, factors)
    }

    pub fn pair(&mut self, dofs: &DofMap, across: Option<usize>, jets: [Jet; 2], axis: usize) -> usize {
        let factors = jets.map(|jet| self.factor(dofs, across, jet, axis));
        index_of(&mut self.pairs, factors)
    }
}

/// How the points of a rule form rows and planes.
///
/// The *nodes* of axis 0 are the points. A node of axis a + 1 is a run of nodes of axis a that differ only in their
/// coordinate a. So the nodes of axis 1 are rows, and those of axis 2 are planes.
#[derive(Debug, Default)]
pub(crate) struct PointTree {
    /// For each axis a, where each node of axis a + 1 starts among the nodes of axis a, and their number.
    pub starts: [Vec<usize>; 3],
    /// For each axis, the first point of each node.
    first_points: [Vec<usize>; 3],
}

impl PointTree {
    pub fn node_count(&self, axis: usize) -> usize {
        self.first_points[axis].len()
    }

    pub fn find(&mut self, points: &[[f64; 3]], dim: usize) {
        self.starts.iter_mut().chain(&mut self.first_points).for_each(Vec::clear);
        for (i, point) in points.iter().enumerate() {
            // The highest axis along which a new node starts here.
            let top =
                if i == 0 { dim } else { (1..dim).rfind(|&axis| point[axis] != points[i - 1][axis]).unwrap_or(0) };
            for axis in 0..dim.min(top + 1) {
                if axis < top {
                    self.starts[axis].push(self.first_points[axis].len());
                }
                self.first_points[axis].push(i);
            }
        }
        (0..dim).for_each(|axis| self.starts[axis].push(self.first_points[axis].len()));
    }
}

#[derive(Debug, Default)]
pub(crate) struct Tables {
    /// The vectors that the points fill. The last one repeats the last point, with a weight of zero.
    pub length: usize,
    pub coordinates: [Vec<Lanes>; 3],
    pub weights: Vec<Lanes>,
    /// By function, then point.
    factors: Vec<Vec<Lanes>>,
    /// By function, then point.
    pub shapes: Vec<Vec<Lanes>>,
    /// By node of the pair's axis, then test function, then trial function; each node fills whole vectors.
    pub pairs: Vec<Vec<Lanes>>,
    pub tree: PointTree,
}

/// Copies numbers into vectors, and fills the rest with `padding` or else the last number.
pub(crate) fn spread(values: impl Iterator<Item = f64>, padding: Option<f64>, target: &mut [Lanes]) {
    let target = numbers_mut(target);
    let mut count = 0;
    for (slot, value) in target.iter_mut().zip(values) {
        *slot = value;
        count += 1;
    }
    let padding = padding.unwrap_or(target[count - 1]);
    target[count..].fill(padding);
}

impl Tables {
    /// Tabulates for `patch`. The tables then serve every patch with the same rule and kinds of cell.
    pub fn fill(&mut self, needs: &Needs, dofs: &DofMap, measure: &Measure, patch: &Patch) {
        let rule = &measure.rules[patch.rule as usize];
        let dim = dofs.mesh().grid().dim();
        self.length = rule.points.len().div_ceil(LANES);
        for axis in 0..dim {
            spread(
                rule.points.iter().map(|point| point[axis]),
                None,
                reserve(&mut self.coordinates[axis], self.length),
            );
        }
        spread(rule.weights.iter().copied(), Some(0.0), reserve(&mut self.weights, self.length));
        self.factors.resize_with(needs.factors.len(), Vec::new);
        self.shapes.resize_with(needs.shapes.len(), Vec::new);
        self.pairs.resize_with(needs.pairs.len(), Vec::new);
        if !needs.pairs.is_empty() {
            self.tree.find(&rule.points, dim);
        }
        dispatch!(dofs.set, |simd| {
            self.fill_factors(simd, needs, dofs, patch);
            self.fill_shapes(simd, needs);
            self.fill_pairs(needs);
        })
    }

    #[inline(always)]
    fn fill_factors<S: Simd>(&mut self, simd: S, needs: &Needs, dofs: &DofMap, patch: &Patch) {
        for (&Factor { space, axis, order, side, first }, table) in needs.factors.iter().zip(&mut self.factors) {
            let mesh = dofs.mesh();
            let cells = [patch.cell as usize, patch.neighbour as usize];
            let basis = dofs.spaces[space].basis_on(mesh.level(cells[0]), axis);
            let [scale, upper_scale] = cells.map(|cell| mesh.sizes(cell)[axis].powi(-(order as i32)));
            let [lower, upper] = cells.map(|cell| basis.kind(mesh.index(cell)[axis]));
            table.clear();
            if side == Side::Own {
                for function in first..basis.local_count() {
                    let start = table.len();
                    table.resize(start + self.length, Lanes::ZERO);
                    for c in basis.polynomial(lower, function, order).rev() {
                        for (value, &x) in table[start..].iter_mut().zip(&self.coordinates[axis]) {
                            *value = value.mul_add(simd, x, Lanes::splat(c * scale));
                        }
                    }
                }
                continue;
            }
            for function in 0..basis.local_count() + basis.shift() {
                let below =
                    if function < basis.local_count() { basis.polynomial(lower, function, order).sum() } else { 0.0 };
                let above =
                    function.checked_sub(basis.shift()).and_then(|local| basis.polynomial(upper, local, order).next());
                // The function, or this derivative of it, may vanish on the upper cell.
                let above = above.unwrap_or(0.0) * (upper_scale / scale);
                let value = if side == Side::Jump { below - above } else { (below + above) / 2.0 };
                table.resize(table.len() + self.length, Lanes::splat(value * scale));
            }
        }
    }

    #[inline(always)]
    fn fill_shapes<S: Simd>(&mut self, simd: S, needs: &Needs) {
        for (factors, table) in needs.shapes.iter().zip(&mut self.shapes) {
            table.clone_from(&self.factors[factors[0]]);
            for &factor in &factors[1..] {
                // The table so far is the first slab of the next, so that slab is written last.
                let slab = table.len();
                let factor = &self.factors[factor];
                table.resize(slab * (factor.len() / self.length), Lanes::ZERO);
                let (inner, outer) = table.split_at_mut(slab);
                for (slab, scales) in outer.chunks_exact_mut(slab).zip(factor.chunks_exact(self.length).skip(1)) {
                    for (products, values) in slab.chunks_exact_mut(self.length).zip(inner.chunks_exact(self.length)) {
                        for ((product, value), &scale) in products.iter_mut().zip(values).zip(scales) {
                            *product = value.mul(simd, scale);
                        }
                    }
                }
                for values in inner.chunks_exact_mut(self.length) {
                    for (value, &scale) in values.iter_mut().zip(factor) {
                        *value = value.mul(simd, scale);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn fill_pairs(&mut self, needs: &Needs) {
        let stride = self.length * LANES;
        for (&[test, trial], table) in needs.pairs.iter().zip(&mut self.pairs) {
            let points = &self.tree.first_points[needs.factors[test].axis];
            let tests = numbers(&self.factors[test]);
            let trials = numbers(&self.factors[trial]);
            let rows = tests.len() / stride;
            let columns = trials.len() / stride;
            let width = (rows * columns).div_ceil(LANES);
            table.clear();
            table.resize(points.len() * width, Lanes::ZERO);
            let table = numbers_mut(table);
            for (i, test) in tests.chunks_exact(stride).enumerate() {
                for (j, trial) in trials.chunks_exact(stride).enumerate() {
                    for (node, &point) in table.chunks_exact_mut(width * LANES).zip(points) {
                        node[i * columns + j] = test[point] * trial[point];
                    }
                }
            }
        }
    }
}
