//! What a Krylov method needs of a matrix, and of its approximate inverse.

/// A square matrix A, known by its action. It may be stored or matrix-free.
///
/// A closure is an operator that has only [`apply`](Self::apply).
///
/// ```
/// use cutform_linear::{Csr, Operator};
///
/// let matrix = Csr::from_iter([vec![(0, 2.0), (1, 1.0)], vec![(1, 3.0)]]);
/// assert_eq!(matrix.view().apply(&[1.0, 1.0]), [3.0, 3.0]);
/// assert_eq!(matrix.view().apply_transpose(&[1.0, 1.0]), Some(vec![2.0, 4.0]));
/// assert_eq!(matrix.view().diagonal(), Some(vec![2.0, 3.0]));
/// ```
pub trait Operator {
    /// A x.
    fn apply(&self, x: &[f64]) -> Vec<f64>;

    /// Aᵀ x, if the operator has a transpose.
    fn apply_transpose(&self, _x: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// The entries aᵢᵢ, if they are known.
    fn diagonal(&self) -> Option<Vec<f64>> {
        None
    }

    /// Σ aᵢⱼ xⱼ and Σ |aᵢⱼ xⱼ| for each row, if the entries are known. The second bounds the rounding in the first.
    fn apply_with_magnitudes(&self, _x: &[f64]) -> Option<Vec<[f64; 2]>> {
        None
    }
}

impl<F: Fn(&[f64]) -> Vec<f64>> Operator for F {
    fn apply(&self, x: &[f64]) -> Vec<f64> {
        self(x)
    }
}

/// An [`Operator`] as a closure: x ↦ A x, in double precision.
pub type Product<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;

/// An approximate inverse M⁻¹ of an operator. It need be neither linear nor the same in each call.
///
/// A closure is a preconditioner.
pub trait Preconditioner {
    /// M⁻¹ r.
    fn precondition(&self, residual: &[f64]) -> Vec<f64>;

    /// z = M⁻¹ r, and A z. A preconditioner that holds a cheaper copy of A may use that in place of `operator`.
    fn precondition_and_apply(&self, residual: &[f64], operator: &dyn Operator) -> (Vec<f64>, Vec<f64>) {
        let direction = self.precondition(residual);
        let image = operator.apply(&direction);
        (direction, image)
    }
}

impl<F: Fn(&[f64]) -> Vec<f64>> Preconditioner for F {
    fn precondition(&self, residual: &[f64]) -> Vec<f64> {
        self(residual)
    }
}
