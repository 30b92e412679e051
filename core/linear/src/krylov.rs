//! The Krylov driver: restarted flexible GMRES, checked against the true residual.
//!
//! - Saad and Schultz (1986), SIAM J. Sci. Stat. Comput. 7, for GMRES.
//! - Saad (1993), SIAM J. Sci. Comput. 14, for the flexible variant, which admits a preconditioner in single precision.

use crate::operator::{Operator, Preconditioner};
use crate::vector::{axpy, dot, norm, scaled};

/// A residual within this share of Σ |aᵢⱼ xⱼ| is rounding, and cannot be improved.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// If rounding alone is more than this share of the right side, the matrix is numerically singular.
const SINGULAR: f64 = 1e-2;

/// A restarted solve has stagnated if a cycle leaves more than this share of the residual.
const STAGNATION: f64 = 0.7;

/// Below [`Gmres::acceptable`], a cycle that leaves more than this share of the residual is the last.
const SLOW: f64 = 0.01;

/// Flexible GMRES with right preconditioning, for A x = b from the initial guess zero.
///
/// It minimises ‖D (b − A x)‖, where the diagonal D holds the [row scales](Self::row_scales). After each cycle it
/// computes the true residual, and restarts from that.
///
/// ```
/// use cutform_linear::{Convergence, Csr, Gmres, Operator};
///
/// let matrix = Csr::from_iter([[(0, 4.0), (1, 1.0)], [(0, 2.0), (1, 3.0)]]);
/// let diagonal = matrix.view().diagonal().unwrap();
/// let jacobi = |residual: &[f64]| residual.iter().zip(&diagonal).map(|(r, d)| r / d).collect();
/// let solution = Gmres::new(1e-12, 10).solve(&matrix.view(), &jacobi, &[6.0, 8.0]);
/// assert_eq!(solution.convergence, Convergence::Converged);
/// assert!((solution.x[0] - 1.0).abs() < 1e-14 && (solution.x[1] - 2.0).abs() < 1e-14);
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Gmres<'a> {
    /// The residual to reach, as a share of the right side. Rounding may end the solve earlier.
    pub tolerance: f64,
    /// No cycle starts after so many iterations.
    pub max_iterations: usize,
    /// The m of GMRES(m). With `None` a cycle may take all remaining iterations, and one that fails ends the solve.
    pub restart: Option<usize>,
    /// D, if it is not the identity. The preconditioner must then approximate (D A)⁻¹.
    pub row_scales: Option<&'a [f64]>,
    /// After so many iterations, a cycle is abandoned if even twice its rate of convergence would be too slow.
    pub patience: usize,
    /// The recurrence cannot see rounding, so a cycle ends when it has reduced the residual by this factor.
    pub cycle_reduction: f64,
    /// A cycle aims at this share of the tolerance, so that the true residual is likely to meet it too.
    pub margin: f64,
    /// A residual below this share of the right side is accepted once progress is slow.
    pub acceptable: f64,
}

/// How a Krylov solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Convergence {
    /// The true residual is small enough, or as small as rounding allows.
    Converged,
    /// It stagnated, broke down or ran out of iterations.
    NotConverged,
    /// The solution is so large that the rounding of A x swamps the right side.
    Singular,
}

/// The result of [`Gmres::solve`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KrylovSolution {
    /// The last iterate.
    pub x: Vec<f64>,
    /// How often the preconditioner was applied.
    pub iterations: usize,
    /// Whether `x` solves the system.
    pub convergence: Convergence,
}

impl Gmres<'_> {
    /// GMRES without scaling or a limit on the length of a cycle.
    pub fn new(tolerance: f64, max_iterations: usize) -> Self {
        Self {
            tolerance,
            max_iterations,
            restart: None,
            row_scales: None,
            patience: usize::MAX,
            cycle_reduction: 1e-10,
            margin: 1.0,
            acceptable: 0.0,
        }
    }

    /// Solves `operator` · x = `right`.
    pub fn solve(&self, operator: &dyn Operator, preconditioner: &dyn Preconditioner, right: &[f64]) -> KrylovSolution {
        let step = |vector: &[f64]| {
            let (direction, image) = preconditioner.precondition_and_apply(vector, operator);
            (direction, self.scaled(image))
        };
        self.solve_in_cycles(operator, right, |residual, target, length| {
            arnoldi_cycle(residual, target, length, self.patience, step)
        })
    }

    /// As [`Self::solve`], but another Krylov method, such as one of PETSc, runs the cycles.
    ///
    /// `cycle` is given the scaled residual, the norm to bring it down to, and the most iterations.
    pub fn solve_in_cycles(
        &self,
        operator: &dyn Operator,
        right: &[f64],
        mut cycle: impl FnMut(&[f64], f64, usize) -> KrylovCycle,
    ) -> KrylovSolution {
        // The right side is brought to a size of one, where its squares neither overflow nor vanish.
        let unit = self.scaled(right.iter().copied()).iter().fold(f64::MIN_POSITIVE, |max, entry| entry.abs().max(max));
        let right = Vec::from_iter(right.iter().map(|entry| entry / unit));

        let mut x = vec![0.0; right.len()];
        let mut residual = self.scaled(right.iter().copied());
        let initial = norm(&residual);
        let mut current = initial;
        let mut rounding = 0.0;
        let mut iterations = 0;
        let convergence = loop {
            if initial == 0.0 {
                break Convergence::Converged;
            }
            let target = (self.margin * self.tolerance * initial).max(rounding).max(self.cycle_reduction * current);
            let length = self.restart.unwrap_or_else(|| self.max_iterations - iterations);
            let cycle = cycle(&residual, target, length);
            iterations += cycle.iterations;
            axpy(&mut x, 1.0, &cycle.correction);

            (residual, rounding) = self.true_residual(operator, &x, &right);
            let previous = std::mem::replace(&mut current, norm(&residual));
            let is_acceptable = current <= self.acceptable * initial && current > SLOW * previous;
            let may_go_on = if self.restart.is_some() { current <= STAGNATION * previous } else { cycle.has_converged };
            if rounding > SINGULAR * initial || !rounding.is_finite() {
                break if current <= rounding { Convergence::Singular } else { Convergence::NotConverged };
            } else if current <= (self.tolerance * initial).max(rounding) || is_acceptable {
                break Convergence::Converged;
            } else if !may_go_on || iterations >= self.max_iterations {
                break Convergence::NotConverged;
            }
        };
        x.iter_mut().for_each(|entry| *entry *= unit);
        KrylovSolution { x, iterations, convergence }
    }

    fn scaled(&self, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        match self.row_scales {
            Some(scales) => scaled(values, scales),
            None => values.into_iter().collect(),
        }
    }

    /// D (b − A x), and the norm of the rounding in it. That is zero if the operator cannot tell.
    fn true_residual(&self, operator: &dyn Operator, x: &[f64], right: &[f64]) -> (Vec<f64>, f64) {
        let Some(rows) = operator.apply_with_magnitudes(x) else {
            return (self.scaled(right.iter().zip(operator.apply(x)).map(|(right, product)| right - product)), 0.0);
        };
        let residual = self.scaled(right.iter().zip(&rows).map(|(right, [product, _])| right - product));
        let magnitudes = self.scaled(rows.iter().map(|&[_, magnitude]| magnitude));
        (residual, ROUNDING * norm(&magnitudes))
    }
}

/// The result of one cycle, from one restart to the next.
#[derive(Clone, Debug)]
pub struct KrylovCycle {
    correction: Vec<f64>,
    iterations: usize,
    has_converged: bool,
}

impl KrylovCycle {
    /// `has_converged` says whether the residual, as the method estimates it, reached the target.
    pub fn new(correction: Vec<f64>, iterations: usize, has_converged: bool) -> Self {
        Self { correction, iterations, has_converged }
    }
}

/// Seeks a correction whose image is within `target` of `residual`, in up to `length` iterations.
///
/// This is Arnoldi's process with modified Gram-Schmidt. Givens rotations keep its Hessenberg matrix triangular.
/// `step` gives a preconditioned vector and its image.
fn arnoldi_cycle(
    residual: &[f64],
    target: f64,
    length: usize,
    patience: usize,
    step: impl Fn(&[f64]) -> (Vec<f64>, Vec<f64>),
) -> KrylovCycle {
    let initial = norm(residual);
    let mut basis = vec![Vec::from_iter(residual.iter().map(|r| r / initial))];
    let mut directions = Vec::new();
    // The least-squares problem: the columns of its triangle, the rotations so far, and its right side.
    let mut triangle = Vec::<Vec<f64>>::new();
    let mut rotations = Vec::<(f64, f64)>::new();
    let mut right = vec![initial];
    // The norm of the residual after each iteration.
    let mut history = vec![initial];
    let mut iterations = 0;
    while history[directions.len()] > target && iterations < length {
        iterations += 1;
        let last = directions.len();
        let (direction, mut image) = step(&basis[last]);
        let mut column = Vec::with_capacity(basis.len());
        for vector in &basis {
            let projection = dot(vector, &image);
            axpy(&mut image, -projection, vector);
            column.push(projection);
        }
        let subdiagonal = norm(&image);
        for (i, (cosine, sine)) in rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cosine * column[i] + sine * column[i + 1], cosine * column[i + 1] - sine * column[i]);
        }
        let pivot = column[last].hypot(subdiagonal);
        if !pivot.is_normal() {
            break;
        }
        let cosine = column[last] / pivot;
        let sine = subdiagonal / pivot;
        column[last] = pivot;
        right.push(-sine * right[last]);
        right[last] *= cosine;
        history.push(right[last + 1].abs());
        image.iter_mut().for_each(|entry| *entry /= subdiagonal);
        basis.push(image);
        directions.push(direction);
        triangle.push(column);
        rotations.push((cosine, sine));

        let window = iterations.min(3);
        let rate = (history[iterations] / history[iterations - window]).powf(1.0 / window as f64);
        if iterations >= patience && history[iterations] * rate.powi(2 * (length - iterations) as i32) > target {
            break;
        }
    }

    let mut correction = vec![0.0; residual.len()];
    for (j, (column, direction)) in triangle.iter().zip(&directions).enumerate().rev() {
        let weight = right[j] / column[j];
        axpy(&mut right[..j], -weight, column);
        axpy(&mut correction, weight, direction);
    }
    KrylovCycle { correction, iterations, has_converged: history[directions.len()] <= target }
}
