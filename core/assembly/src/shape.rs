//! A derivative of the basis at the points of a patch: from coefficients to those points, and back.

use pulp::Simd;

use crate::simd::Lanes;

/// The product of a `slab`, along the first two axes, with each of the `layers` along the third. Both tables go by
/// function, then point.
#[derive(Clone, Copy)]
pub(crate) struct Shape<'a> {
    pub slab: &'a [Lanes],
    /// `None` below three dimensions.
    pub layers: Option<&'a [Lanes]>,
}

impl Shape<'_> {
    /// target = Σᵢ coefficientᵢ shapeᵢ
    #[inline(always)]
    pub fn interpolate<S: Simd>(self, simd: S, coefficients: &[f64], target: &mut [Lanes]) {
        let mut at = 0;
        while at + 4 <= target.len() {
            self.interpolate_some::<S, 4>(simd, coefficients, at, target);
            at += 4;
        }
        if at + 2 <= target.len() {
            self.interpolate_some::<S, 2>(simd, coefficients, at, target);
            at += 2;
        }
        if at < target.len() {
            self.interpolate_some::<S, 1>(simd, coefficients, at, target);
        }
    }

    /// The same for `N` vectors of points, from `at` on.
    #[inline(always)]
    fn interpolate_some<S: Simd, const N: usize>(self, simd: S, coefficients: &[f64], at: usize, target: &mut [Lanes]) {
        let length = target.len();
        let Some(layers) = self.layers else {
            return target[at..at + N].copy_from_slice(&combine::<S, N>(simd, coefficients, &self.slab[at..], length));
        };
        let mut totals = [Lanes::ZERO; N];
        for (coefficients, layer) in
            coefficients.chunks_exact(self.slab.len() / length).zip(layers.chunks_exact(length))
        {
            let sums = combine::<S, N>(simd, coefficients, &self.slab[at..], length);
            for ((total, sum), &scale) in totals.iter_mut().zip(sums).zip(&layer[at..][..N]) {
                *total = sum.mul_add(simd, scale, *total);
            }
        }
        target[at..at + N].copy_from_slice(&totals);
    }

    /// Adds Σ value · shapeᵢ over the points to the sum of each function i, whose lanes are not yet added up.
    #[inline(always)]
    pub fn test<S: Simd>(self, simd: S, values: &[Lanes], sums: &mut [Lanes], scratch: &mut [Lanes]) {
        let Some(layers) = self.layers else { return add_products(simd, self.slab, values, sums) };
        let length = values.len();
        for (sums, layer) in sums.chunks_exact_mut(self.slab.len() / length).zip(layers.chunks_exact(length)) {
            for ((scaled, value), &scale) in scratch.iter_mut().zip(values).zip(layer) {
                *scaled = value.mul(simd, scale);
            }
            add_products(simd, self.slab, &scratch[..length], sums);
        }
    }
}

/// Σᵢ coefficientᵢ rowᵢ, on the first `N` vectors of rows that lie `stride` apart.
#[inline(always)]
fn combine<S: Simd, const N: usize>(simd: S, coefficients: &[f64], rows: &[Lanes], stride: usize) -> [Lanes; N] {
    let mut sums = [Lanes::ZERO; N];
    for (i, &coefficient) in coefficients.iter().enumerate() {
        for (sum, value) in sums.iter_mut().zip(&rows[i * stride..][..N]) {
            *sum = value.mul_add(simd, Lanes::splat(coefficient), *sum);
        }
    }
    sums
}

/// Adds the product of each of the `rows` with `values` to its sum.
#[inline(always)]
fn add_products<S: Simd>(simd: S, rows: &[Lanes], values: &[Lanes], sums: &mut [Lanes]) {
    #[inline(always)]
    fn some<S: Simd, const N: usize>(simd: S, rows: &[Lanes], values: &[Lanes], mut sums: [Lanes; N]) -> [Lanes; N] {
        let rows = &rows[..N * values.len()];
        for (at, &value) in values.iter().enumerate() {
            for (i, sum) in sums.iter_mut().enumerate() {
                *sum = rows[i * values.len() + at].mul_add(simd, value, *sum);
            }
        }
        sums
    }
    let (fours, rest) = sums.as_chunks_mut::<4>();
    for (four, sums) in fours.iter_mut().enumerate() {
        *sums = some(simd, &rows[4 * four * values.len()..], values, *sums);
    }
    for (i, sum) in rest.iter_mut().enumerate() {
        [*sum] = some(simd, &rows[(4 * fours.len() + i) * values.len()..], values, [*sum]);
    }
}
