//! B-splines along one axis, as polynomials on each cell. See de Boor (1978), *A Practical Guide to Splines*.

use nalgebra::DMatrix;
use rustc_hash::FxHashMap;

/// B-splines with open or periodic knots. Each cell has its own coordinate ξ, from 0 to 1.
#[derive(Clone, Debug)]
pub struct Basis {
    degree: usize,
    /// The multiplicity of the inner knots, which is also how many new functions each cell brings.
    shift: usize,
    cells: usize,
    is_periodic: bool,
    /// On a graded axis, the kind of each cell.
    kinds: Vec<usize>,
    /// For each kind of cell, the coefficients of 1, ξ, ξ², .. in each of its functions.
    polynomials: Vec<Vec<Vec<f64>>>,
    /// For each kind of cell, the `degree` knots on either side of it, in its ξ.
    knots: Vec<Vec<f64>>,
}

impl Basis {
    /// `widths` is empty if the cells are equal. With a `continuity` of −1, the functions of two cells share nothing.
    pub(crate) fn new(degree: usize, continuity: isize, cells: usize, is_periodic: bool, widths: &[f64]) -> Self {
        let mut basis =
            Self { degree, shift: degree.saturating_add_signed(-continuity), cells, is_periodic, ..Self::constant() };
        let width = |cell: isize| widths.get(cell.rem_euclid(cells as isize) as usize).copied().unwrap_or(1.0);
        let mut known = FxHashMap::default();
        let reach = degree.saturating_sub(1) as isize;
        let kind = |cell: isize| {
            let is_there = |&other: &isize| is_periodic || (0..cells as isize).contains(&other);
            let around = (cell - reach..=cell + reach).map(|other| is_there(&other).then(|| width(other).to_bits()));
            let next = known.len();
            *known.entry(Vec::from_iter(around)).or_insert(next)
        };
        basis.kinds = (0..widths.len() as isize).map(kind).collect();
        basis.knots = Vec::new();
        let first = if widths.is_empty() { cells.min(degree.max(1)) } else { cells };
        for cell in (0..first).chain(cells.saturating_sub(degree).max(first)..cells) {
            if basis.kind(cell) == basis.knots.len() {
                basis.knots.push(basis.knots_around(cell, width));
            }
        }
        basis.polynomials = basis.knots.iter().map(|knots| cox_de_boor(knots)).collect();
        basis
    }

    /// The one function 1.
    pub(crate) fn constant() -> Self {
        let polynomials = vec![vec![vec![1.0]]];
        let knots = vec![Vec::new()];
        Self { degree: 0, shift: 0, cells: 1, is_periodic: true, kinds: Vec::new(), polynomials, knots }
    }

    /// The number of functions on one cell.
    pub fn local_count(&self) -> usize {
        self.degree + 1
    }

    /// How many of a cell's functions the cell before it lacks.
    pub fn shift(&self) -> usize {
        self.shift
    }

    /// Cells of one kind have the same width and polynomials; of equal cells, only those near an open end differ.
    pub fn kind(&self, cell: usize) -> usize {
        if let Some(&kind) = self.kinds.get(cell) {
            return kind;
        } else if self.is_periodic {
            return 0;
        }
        let reach = self.degree.saturating_sub(1);
        cell.min(reach).max(cell.saturating_sub(self.cells.saturating_sub(2 * reach + 1)))
    }

    /// The coefficients of 1, ξ, ξ², .. in a derivative of one function of a cell.
    pub fn polynomial(&self, kind: usize, function: usize, order: usize) -> impl DoubleEndedIterator<Item = f64> {
        let coefficients = self.polynomials[kind][function].iter().enumerate().skip(order);
        coefficients.map(move |(power, &c)| c * (power + 1 - order..=power).product::<usize>() as f64)
    }

    pub(crate) fn degree(&self) -> usize {
        self.degree
    }

    pub(crate) fn count(&self) -> usize {
        if self.is_periodic {
            (self.cells * self.shift).max(1)
        } else {
            (self.cells - 1) * self.shift + self.degree + 1
        }
    }

    /// The index of one of a cell's functions.
    pub(crate) fn function(&self, cell: usize, local: usize) -> usize {
        let index = cell * self.shift + local;
        if self.is_periodic { index % self.count() } else { index }
    }

    /// The Greville point of a function, in grid coordinates.
    pub(crate) fn centre(&self, function: usize) -> f64 {
        self.greville_knots(function).sum::<f64>() / self.degree.max(1) as f64
    }

    /// The knots whose mean that is. For a constant on one cell, it is the middle of that.
    pub(crate) fn greville_knots(&self, function: usize) -> impl Iterator<Item = f64> {
        let middle = (self.degree == 0).then_some(if self.shift == 0 { 0.0 } else { function as f64 + 0.5 });
        (1..=self.degree).map(move |j| self.knot(function + j)).chain(middle)
    }

    pub(crate) fn continuity(&self) -> isize {
        self.degree as isize - self.shift as isize
    }

    fn knot(&self, j: usize) -> f64 {
        let knot = (j as isize - self.degree as isize - 1).div_euclid(self.shift as isize) + 1;
        (if self.is_periodic { knot } else { knot.clamp(0, self.cells as isize) }) as f64
    }

    fn knots_around(&self, cell: usize, width: impl Fn(isize) -> f64) -> Vec<f64> {
        let knot = |j| {
            let start = cell as isize;
            let node = self.knot(cell * self.shift + j) as isize;
            ((start..node).map(&width).sum::<f64>() - (node..start).map(&width).sum::<f64>()) / width(start)
        };
        (1..=2 * self.degree).map(knot).collect()
    }

    /// The value of each of a cell's functions.
    pub(crate) fn values(&self, cell: usize, at: f64) -> impl Iterator<Item = f64> {
        let polynomials = self.polynomials[self.kind(cell)].iter();
        polynomials.map(move |polynomial| polynomial.iter().rev().fold(0.0, |sum, c| sum * at + c))
    }

    /// Takes the coefficients on the parent of a cell of `finer` to those on that cell, which is its lower or
    /// upper half.
    pub(crate) fn subdivision(&self, finer: &Self, cell: usize) -> DMatrix<f64> {
        self.insertion(finer, cell, [(cell % 2) as f64 / 2.0, 0.5])
    }

    /// The same for a cell that begins at `start` in its parent, and has a `share` of that.
    ///
    /// This is the Oslo algorithm of Cohen, Lyche and Riesenfeld (1980): the recurrence of the splines, with another of
    /// the new knots at each degree.
    pub(crate) fn insertion(&self, finer: &Self, cell: usize, [start, share]: [f64; 2]) -> DMatrix<f64> {
        let old = &self.knots[self.kind(cell / 2)];
        let new = &finer.knots[finer.kind(cell)];
        let mut matrix = DMatrix::zeros(self.local_count(), self.local_count());
        for (row, mut weights) in matrix.row_iter_mut().enumerate() {
            weights[0] = 1.0;
            for degree in 1..=self.degree {
                let at = start + share * new[row + degree - 1];
                for i in (0..degree).rev() {
                    let start = old[self.degree + i - degree];
                    let end = old[self.degree + i];
                    let raised = weights[i] * (at - start) / (end - start);
                    (weights[i], weights[i + 1]) = (weights[i] - raised, weights[i + 1] + raised);
                }
            }
        }
        matrix.map(|weight| if weight < 1e-14 { 0.0 } else { weight })
    }
}

/// The polynomials of the splines on the cell between the middle two of `knots`, by the Cox-de Boor recurrence.
fn cox_de_boor(knots: &[f64]) -> Vec<Vec<f64>> {
    let mut functions = vec![vec![1.0]];
    let highest = knots.len() / 2;
    for degree in 1..=highest {
        let mut raised = vec![vec![0.0; degree + 1]; degree + 1];
        for (i, lower) in functions.iter().enumerate() {
            let start = knots[highest + i - degree];
            let end = knots[highest + i];
            for (power, c) in lower.iter().map(|c| c / (end - start)).enumerate() {
                raised[i][power] += end * c;
                raised[i][power + 1] -= c;
                raised[i + 1][power] -= start * c;
                raised[i + 1][power + 1] += c;
            }
        }
        functions = raised;
    }
    functions
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(basis: &Basis, cell: usize, local: usize, order: usize, at: f64) -> f64 {
        basis.polynomial(basis.kind(cell), local, order).rev().fold(0.0, |sum, c| sum * at + c)
    }

    fn all_bases() -> impl Iterator<Item = (Basis, usize)> {
        let shapes = (1..=5).flat_map(|degree| (0..degree).map(move |continuity| (degree, continuity)));
        shapes.flat_map(|(k, c)| {
            (1..=12).flat_map(move |cells| [false, true].map(|p| (Basis::new(k, c as isize, cells, p, &[]), c)))
        })
    }

    #[test]
    fn functions_are_positive_and_reproduce_lines() {
        for (basis, _) in all_bases() {
            for cell in 0..basis.cells {
                let values: Vec<_> = (0..=basis.degree).map(|i| value(&basis, cell, i, 0, 0.3)).collect();
                let line: f64 = values.iter().zip(0..).map(|(v, i)| v * basis.centre(cell * basis.shift + i)).sum();
                assert!(values.iter().all(|&v| v > 0.0));
                assert!((values.iter().sum::<f64>() - 1.0).abs() < 1e-13);
                assert!((line - (cell as f64 + 0.3)).abs() < 1e-12, "{basis:?}");
            }
        }
    }

    #[test]
    fn derivatives_are_continuous_up_to_the_stated_order() {
        for (basis, continuity) in all_bases() {
            for cell in 1..basis.cells {
                let jump = |i: usize, order| {
                    let left = if i <= basis.degree { value(&basis, cell - 1, i, order, 1.0) } else { 0.0 };
                    (left - i.checked_sub(basis.shift).map_or(0.0, |i| value(&basis, cell, i, order, 0.0))).abs()
                };
                let functions = 0..=basis.degree + basis.shift;
                assert!(functions.clone().all(|i| (0..=continuity).all(|order| jump(i, order) < 1e-10)));
                assert!(functions.clone().any(|i| jump(i, continuity + 1) > 0.1));
            }
        }
    }

    #[test]
    fn graded_splines_sum_to_one_and_are_as_smooth() {
        let widths = [0.3, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 2.5, 0.7];
        for (uniform, continuity) in all_bases().filter(|(basis, _)| basis.cells == widths.len()) {
            let basis = Basis::new(uniform.degree, continuity as isize, widths.len(), uniform.is_periodic, &widths);
            for cell in usize::from(!basis.is_periodic)..widths.len() {
                let sum: f64 = (0..=basis.degree).map(|i| value(&basis, cell, i, 0, 0.3)).sum();
                assert!((sum - 1.0).abs() < 1e-12);
                let before = (cell + widths.len() - 1) % widths.len();
                for (i, order) in (basis.shift..=basis.degree).flat_map(|i| (0..=continuity).map(move |o| (i, o))) {
                    let slope =
                        |cell: usize, i, at| value(&basis, cell, i, order, at) / widths[cell].powi(order as i32);
                    assert!((slope(before, i, 1.0) - slope(cell, i - basis.shift, 0.0)).abs() < 1e-8);
                }
            }
        }
    }
}
