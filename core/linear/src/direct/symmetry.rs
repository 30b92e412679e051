//! Finds out whether a matrix is symmetric with a diagonal of one sign, so that Cholesky's method is worth trying.
//!
//! This looks at the numbers and not at the form, so it also holds for Nitsche's terms and for laws that are symmetric
//! only by algebra. It need not be exact, since the factors only precondition GMRES on the true matrix.

use crate::csr::CsrView;
use crate::operator::Operator;
use crate::scaling::Scaling;
use crate::vector::{dot, norm, scaled};

/// The share of the scaled matrix that may be skew: about the rounding of single precision.
const SKEW: f64 = 1e-8;

/// What makes a matrix symmetric, with a diagonal of ones.
#[derive(Debug)]
pub(super) struct Symmetric {
    /// It is zero for the `fixed` unknowns, whose columns have no partner.
    pub scaling: Scaling,
    /// Each row that only fixes its own unknown, with its diagonal entry.
    fixed: Vec<(usize, f64)>,
}

impl Symmetric {
    /// Solves with the matrix, given a way to solve with the scaled one.
    pub fn solve(&self, right: &[f64], solve_scaled: impl FnOnce(&mut [f64])) -> Vec<f64> {
        let mut x = scaled(right.iter().copied(), &self.scaling.rows);
        solve_scaled(&mut x);
        let mut x = scaled(x, &self.scaling.columns);
        self.fixed.iter().for_each(|&(row, diagonal)| x[row] = right[row] / diagonal);
        x
    }

    pub fn of(matrix: CsrView) -> Option<Self> {
        let mut fixed = Vec::new();
        let is_fixed = |row: usize| matrix.row(row).all(|(column, value)| column == row || value == 0.0);
        let mut scaling = Scaling::default();
        let mut sign = 0.0;
        for row in 0..matrix.size() {
            let at = matrix.columns[matrix.range(row)].binary_search(&(row as u32)).ok()?;
            let diagonal = matrix.values[matrix.starts[row] + at];
            let scale = if is_fixed(row) { 0.0 } else { diagonal.abs().sqrt().recip() };
            if sign == 0.0 && scale != 0.0 {
                sign = diagonal.signum();
            }
            if !diagonal.is_normal() || scale * diagonal * sign < 0.0 {
                return None;
            }
            fixed.extend((scale == 0.0).then_some((row, diagonal)));
            scaling.rows.push(sign * scale);
            scaling.columns.push(scale);
        }
        // y · A x = x · A y for two vectors that no matrix of a grid is in step with (Freivalds, 1977).
        let [x, y] = [std::f64::consts::E, std::f64::consts::SQRT_2].map(|step| {
            let noise = |i: usize| (step * (i * i % 1_000_003) as f64).fract() - 0.5;
            Vec::from_iter(scaling.columns.iter().enumerate().map(|(i, scale)| scale * noise(i)))
        });
        let [of_x, of_y] = [&x, &y].map(|vector| matrix.apply(vector));
        let size = norm(&scaled(of_x.iter().copied(), &scaling.columns));
        ((dot(&y, &of_x) - dot(&x, &of_y)).abs() <= SKEW * size).then_some(Self { scaling, fixed })
    }
}
