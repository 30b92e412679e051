//! Points and weights in one cell.

use std::f64::consts::PI;

/// How to place points along one direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scheme {
    /// So many Gauss points; n of them are exact to degree 2n − 1.
    Gauss(usize),
    /// So many equal intervals, with a point at each end of each: for extrema and pictures.
    Uniform(usize),
}

impl Scheme {
    /// Twice the points, less `fewer`.
    pub(crate) fn doubled(self, fewer: usize) -> Self {
        match self {
            Self::Gauss(count) => Self::Gauss((2 * count - fewer).max(2)),
            uniform => uniform,
        }
    }

    /// Points in [0, 1] with their weights.
    pub(crate) fn line(self) -> Vec<(f64, f64)> {
        match self {
            Self::Gauss(count) => (0..count).map(|i| gauss_point(i, count)).collect(),
            Self::Uniform(count) => {
                let weight = |i| if i == 0 || i == count { 0.5 } else { 1.0 } / count as f64;
                (0..=count).map(|i| (i as f64 / count as f64, weight(i))).collect()
            }
        }
    }
}

/// A point of the Gauss-Legendre rule with its weight, by Newton's method on the Legendre polynomial of degree `count`.
fn gauss_point(i: usize, count: usize) -> (f64, f64) {
    let n = count as f64;
    let mut x = -(PI * (i as f64 + 0.75) / (n + 0.5)).cos();
    let mut slope = 0.0;
    for _ in 0..8 {
        let (value, lower) = (1..count).fold((x, 1.0), |(p, q), j| {
            let j = j as f64;
            (((2.0 * j + 1.0) * x * p - j * q) / (j + 1.0), p)
        });
        slope = n * (x * value - lower) / (x * x - 1.0);
        x -= value / slope;
    }
    ((1.0 + x) / 2.0, 1.0 / ((1.0 - x * x) * slope * slope))
}

/// Points in the unit cell.
///
/// Consecutive points that differ in their first coordinates only form rows and planes, which assembly exploits.
#[derive(Clone, Debug, Default)]
pub struct Rule {
    /// Where they are.
    pub points: Vec<[f64; 3]>,
    /// Their weights, in physical units.
    pub weights: Vec<f64>,
    /// On the wall, the outward normal at each point along the axes of the grid; otherwise empty.
    pub normals: Vec<[f64; 3]>,
}

impl Rule {
    /// The product of one line of points for each axis, with weights that sum to `size`.
    pub(crate) fn tensor(lines: [&[(f64, f64)]; 3], size: f64) -> Self {
        let mut rule = Self::default();
        for [i, j, k] in crate::grid::indices(lines.map(<[_]>::len)) {
            let [(x, u), (y, v), (z, w)] = [lines[0][i], lines[1][j], lines[2][k]];
            rule.push([x, y, z], size * u * v * w);
        }
        rule
    }

    pub(crate) fn push(&mut self, point: [f64; 3], weight: f64) {
        self.points.push(point);
        self.weights.push(weight);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gauss_rules_are_exact_to_their_degree() {
        for count in 1..=42 {
            let line = Scheme::Gauss(count).line();
            for degree in 0..2 * count as i32 {
                let integral: f64 = line.iter().map(|(x, weight)| weight * x.powi(degree)).sum();
                assert!((integral - 1.0 / f64::from(degree + 1)).abs() < 1e-14, "{count} points, degree {degree}");
            }
        }
    }
}
