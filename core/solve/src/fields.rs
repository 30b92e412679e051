//! Norms field by field. In SI the fields of one problem differ by many orders of magnitude, so no one norm suits them.

use std::ops::Range;

/// The unknowns of each field.
#[derive(Clone, Debug, Default)]
pub struct Fields(Vec<Range<usize>>);

impl FromIterator<Range<usize>> for Fields {
    fn from_iter<I: IntoIterator<Item = Range<usize>>>(ranges: I) -> Self {
        Self(ranges.into_iter().collect())
    }
}

/// The maximum norm. It passes over NaN.
pub(crate) fn peak(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |peak, value| if value.abs() > peak { value.abs() } else { peak })
}

impl Fields {
    pub(crate) fn rows(&self, field: usize) -> Range<usize> {
        self.0[field].clone()
    }

    /// The maximum norm of each field.
    pub fn peaks(&self, values: &[f64]) -> Vec<f64> {
        self.0.iter().map(|rows| peak(&values[rows.clone()])).collect()
    }

    /// The same for a difference.
    pub fn distances(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        self.peaks(&Vec::from_iter(a.iter().zip(b).map(|(a, b)| a - b)))
    }

    fn scaled<'a>(&'a self, scales: &'a [f64]) -> impl Iterator<Item = (Range<usize>, f64)> + 'a {
        self.0.iter().cloned().zip(scales.iter().copied()).filter(|&(_, scale)| scale > 0.0)
    }

    /// The Euclidean norm, with each field over its scale.
    pub(crate) fn norm(&self, values: &[f64], scales: &[f64]) -> f64 {
        let square = |(rows, scale): (Range<usize>, f64)| values[rows].iter().map(|a| (a / scale).powi(2)).sum::<f64>();
        self.scaled(scales).map(square).sum::<f64>().sqrt()
    }

    /// The cosine of the angle between two vectors, with each field over its scale.
    pub(crate) fn cosine(&self, a: &[f64], b: &[f64], scales: &[f64]) -> f64 {
        let dot = |a: &[f64], b: &[f64]| -> f64 {
            self.scaled(scales).flat_map(|(rows, scale)| rows.map(move |row| (a[row] / scale) * (b[row] / scale))).sum()
        };
        dot(a, b) / (dot(a, a).sqrt() * dot(b, b).sqrt()).max(f64::MIN_POSITIVE)
    }
}
