//! Pointwise functions.

use crate::Result;

/// What a function takes and gives. All are scalars, in SI.
#[derive(Clone, Copy, Debug)]
pub struct Signature {
    /// The unit of each argument, such as `1/s`; `1` for a pure number, and empty for any. There are one to six.
    pub arguments: &'static [&'static str],
    /// The unit of the value, written likewise.
    pub value: &'static str,
    /// The highest order of derivative that it gives. Newton's method needs 1, and each `grad` or `diff` one more.
    pub derivatives: u32,
}

/// A function of a few numbers. Several threads call it at once, and the same call must always give the same result.
pub trait Function: Send + Sync {
    /// Fills in, at each of a batch of points, the derivative of order `orders[i]` by each argument i: all zeros ask
    /// for the value. Each of `arguments` is as long as `values`.
    ///
    /// A batch may hold points whose result is thrown away, such as those of the other branch of an `if`. Where the
    /// function is not defined, give NaN or an error; either stops the run only if the result is used.
    fn evaluate(&self, orders: &[u32], arguments: &[&[f64]], values: &mut [f64]) -> Result<()>;
}
