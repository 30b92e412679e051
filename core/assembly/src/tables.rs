//! The values of the basis at the points of one rule.
//!
//! A *factor* is a derivative of the functions along one axis. A *shape* is a product of one factor for each axis, and
//! a *pair* the product of a test factor with a trial factor along one axis. Only the *slab* of a shape, its part along
//! the first two axes, is multiplied out: in three dimensions the whole would not stay in the cache.

use cutform_form::{Jet, Side};
use pulp::Simd;

use crate::dof_map::{DofMap, Functions, support};
use crate::lumping::Lumping;
use crate::patches::Patches;
use crate::point_tree::PointTree;
use crate::shape::Shape;
use crate::simd::{LANES, Lanes, dispatch, numbers_mut, reserve};
use crate::tensor::Line;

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
    slabs: Vec<Vec<usize>>,
    /// For each shape.
    slab_of: Vec<usize>,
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

    /// The factors of a shape.
    pub fn factors_of(&self, shape: usize) -> &[usize] {
        &self.shapes[shape]
    }

    pub fn shape(&mut self, dofs: &DofMap, across: Option<usize>, jet: Jet) -> usize {
        let factors = Vec::from_iter((0..dofs.mesh().grid().dim()).map(|axis| self.factor(dofs, across, jet, axis)));
        let slab = index_of(&mut self.slabs, factors.iter().copied().take(2).collect());
        let shape = index_of(&mut self.shapes, factors);
        self.slab_of.resize(self.shapes.len(), slab);
        shape
    }

    pub fn pair(&mut self, dofs: &DofMap, across: Option<usize>, jets: [Jet; 2], axis: usize) -> usize {
        let factors = jets.map(|jet| self.factor(dofs, across, jet, axis));
        index_of(&mut self.pairs, factors)
    }
}

/// A factor on the cell at hand: for each function, the coefficients of its polynomial from the highest power down.
#[derive(Debug, Default)]
struct Polynomials {
    terms: usize,
    coefficients: Vec<f64>,
}

#[derive(Debug, Default)]
pub(crate) struct Tables {
    /// The vectors that the points fill. The last one repeats the last point, with a weight of zero.
    pub length: usize,
    pub coordinates: [Vec<Lanes>; 3],
    pub weights: Vec<Lanes>,
    /// The [kind](Patches::kinds) of patch that the polynomials are of.
    kind: Option<u32>,
    polynomials: Vec<Polynomials>,
    /// Those of the test and the trial factor of each pair: by vector of the pair, then power.
    paired: Vec<[Vec<Lanes>; 2]>,
    /// By function, then point.
    factors: Vec<Vec<Lanes>>,
    /// By function, then point.
    slabs: Vec<Vec<Lanes>>,
    /// By coordinate of the tree, then test function, then trial function; each coordinate fills whole vectors.
    pub pairs: Vec<Vec<Lanes>>,
    /// That of the points, or of the grid if they are lumped.
    pub tree: PointTree,
    pub lumping: Lumping,
    pub is_lumped: bool,
    /// By factor, if the points are a tensor product.
    pub lines: Vec<Line>,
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
    #[inline(always)]
    pub fn shape(&self, needs: &Needs, shape: usize) -> Shape<'_> {
        let layers = needs.shapes[shape].get(2).map(|&factor| &self.factors[factor][..]);
        Shape { slab: &self.slabs[needs.slab_of[shape]], layers }
    }

    /// Tabulates for a patch. The tables then serve every patch with the same rule and kinds of cell.
    pub fn fill(&mut self, needs: &Needs, patches: &Patches, patch: usize) {
        let Patches { dofs, measure, .. } = patches;
        self.set_polynomials(needs, patches, patch);
        let rule = &measure.rules[measure.patches[patch].rule as usize];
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
        self.slabs.resize_with(needs.slabs.len(), Vec::new);
        self.pairs.resize_with(needs.pairs.len(), Vec::new);
        dispatch!(dofs.set, |simd| {
            self.fill_factors(simd, needs);
            self.fill_slabs(simd, needs);
            if !needs.pairs.is_empty() {
                self.tree.find(&rule.points, dim);
                let degrees = needs.pairs.iter().map(|pair| pair.map(|factor| self.polynomials[factor].terms - 1));
                let nodes = degrees.map(|[test, trial]| test + trial + 1).fold(1, usize::max);
                self.is_lumped = self.lumping.prepare(simd, &rule.points, dim, nodes, &mut self.tree);
                self.fill_pairs(simd, needs);
            }
        })
    }

    /// Tabulates only the lines, if the points of a patch are a tensor product. Says whether they are.
    pub fn fill_lines(&mut self, needs: &Needs, patches: &Patches, patch: usize) -> bool {
        let rule = &patches.measure.rules[patches.measure.patches[patch].rule as usize];
        self.tree.find(&rule.points, patches.dofs.mesh().grid().dim());
        if !self.tree.is_tensor || !rule.normals.is_empty() {
            return false;
        }
        self.set_polynomials(needs, patches, patch);
        self.lines.resize_with(needs.factors.len(), Line::default);
        for ((line, factor), Polynomials { terms, coefficients }) in
            self.lines.iter_mut().zip(&needs.factors).zip(&self.polynomials)
        {
            let value = |function: usize, x: f64| {
                coefficients[function * terms..][..*terms].iter().fold(0.0, |sum, c| sum * x + c)
            };
            line.fill(coefficients.len() / terms, &self.tree.coordinates[factor.axis], value);
        }
        true
    }

    fn set_polynomials(&mut self, needs: &Needs, patches: &Patches, patch: usize) {
        let Patches { dofs, measure, kinds, .. } = patches;
        if self.kind.replace(kinds[patch]) == Some(kinds[patch]) {
            return;
        }
        let patch = &measure.patches[patch];
        self.polynomials.resize_with(needs.factors.len(), Polynomials::default);
        for (&Factor { space, axis, order, side, first }, table) in needs.factors.iter().zip(&mut self.polynomials) {
            let mesh = dofs.mesh();
            let cells = [patch.cell as usize, patch.neighbour as usize];
            let basis = dofs.spaces[space].basis_on(mesh.level(cells[0]), axis);
            let [scale, upper_scale] = cells.map(|cell| mesh.sizes(cell)[axis].powi(-(order as i32)));
            let [lower, upper] = cells.map(|cell| basis.kind(mesh.index(cell)[axis]));
            table.coefficients.clear();
            if side == Side::Own {
                table.terms = basis.local_count() - order;
                for function in first..basis.local_count() {
                    table.coefficients.extend(basis.polynomial(lower, function, order).rev().map(|c| c * scale));
                }
                continue;
            }
            table.terms = 1;
            for function in 0..basis.local_count() + basis.shift() {
                let below =
                    if function < basis.local_count() { basis.polynomial(lower, function, order).sum() } else { 0.0 };
                let above =
                    function.checked_sub(basis.shift()).and_then(|local| basis.polynomial(upper, local, order).next());
                // The function, or this derivative of it, may vanish on the upper cell.
                let above = above.unwrap_or(0.0) * (upper_scale / scale);
                let value = if side == Side::Jump { below - above } else { (below + above) / 2.0 };
                table.coefficients.push(value * scale);
            }
        }

        self.paired.resize_with(needs.pairs.len(), Default::default);
        for (pair, paired) in needs.pairs.iter().zip(&mut self.paired) {
            let factors = pair.map(|factor| &self.polynomials[factor]);
            let [rows, columns] = factors.map(|factor| factor.coefficients.len() / factor.terms);
            for (role, (Polynomials { terms, coefficients }, table)) in factors.into_iter().zip(paired).enumerate() {
                table.clear();
                table.resize((rows * columns).div_ceil(LANES) * terms, Lanes::ZERO);
                for entry in 0..rows * columns {
                    let function = [entry / columns, entry % columns][role];
                    for (power, &coefficient) in coefficients[function * terms..][..*terms].iter().enumerate() {
                        table[entry / LANES * terms + power].0[entry % LANES] = coefficient;
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn fill_factors<S: Simd>(&mut self, simd: S, needs: &Needs) {
        for (factor, table) in self.factors.iter_mut().enumerate() {
            if !needs.shapes.iter().any(|shape| shape.contains(&factor)) {
                continue;
            }
            let Polynomials { terms, coefficients } = &self.polynomials[factor];
            table.clear();
            for polynomial in coefficients.chunks_exact(*terms) {
                for &x in &self.coordinates[needs.factors[factor].axis][..self.length] {
                    let mut value = Lanes::splat(polynomial[0]);
                    for &coefficient in &polynomial[1..] {
                        value = value.mul_add(simd, x, Lanes::splat(coefficient));
                    }
                    table.push(value);
                }
            }
        }
    }

    #[inline(always)]
    fn fill_slabs<S: Simd>(&mut self, simd: S, needs: &Needs) {
        for (factors, table) in needs.slabs.iter().zip(&mut self.slabs) {
            let along_first = &self.factors[factors[0]];
            let Some(along_second) = factors.get(1).map(|&factor| &self.factors[factor]) else {
                table.clone_from(along_first);
                continue;
            };
            table.resize(along_first.len() * (along_second.len() / self.length), Lanes::ZERO);
            let mut products = table.chunks_exact_mut(self.length);
            for scales in along_second.chunks_exact(self.length) {
                for (values, products) in along_first.chunks_exact(self.length).zip(&mut products) {
                    for ((product, value), &scale) in products.iter_mut().zip(values).zip(scales) {
                        *product = value.mul(simd, scale);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn fill_pairs<S: Simd>(&mut self, simd: S, needs: &Needs) {
        for ((pair, [tests, trials]), table) in needs.pairs.iter().zip(&self.paired).zip(&mut self.pairs) {
            let terms = pair.map(|factor| self.polynomials[factor].terms);
            let width = tests.len() / terms[0];
            let coordinates = &self.tree.coordinates[needs.factors[pair[0]].axis];
            let table = reserve(table, coordinates.len() * width);
            for (vector, (test, trial)) in tests.chunks_exact(terms[0]).zip(trials.chunks_exact(terms[1])).enumerate() {
                for (node, &x) in table.chunks_exact_mut(width).zip(coordinates) {
                    node[vector] = horner(simd, test, x).mul(simd, horner(simd, trial, x));
                }
            }
        }
    }
}

#[inline(always)]
fn horner<S: Simd>(simd: S, polynomials: &[Lanes], x: f64) -> Lanes {
    let mut values = polynomials[0];
    for &coefficients in &polynomials[1..] {
        values = values.mul_add(simd, Lanes::splat(x), coefficients);
    }
    values
}
