//! A function through points: straight between them, or a cubic that keeps their rises and falls.

use cutform_diagnostic::short;

use crate::keys::Outside;

#[derive(Debug)]
pub(super) struct Curve {
    /// At least two, with rising arguments.
    points: Vec<[f64; 2]>,
    /// The slope at each point; none if it is straight between them.
    slopes: Vec<f64>,
    outside: Outside,
}

impl Curve {
    /// The slopes are Fritsch and Butland's weighted harmonic means, with which a cubic never overshoots.
    pub fn new(points: Vec<[f64; 2]>, is_smooth: bool, outside: Outside) -> Self {
        let stretch = |i: usize| {
            let [[a, p], [b, q]] = [points[i], points[i + 1]];
            (b - a, (q - p) / (b - a))
        };
        let slope = |i: usize| match (stretch(i.max(1) - 1), stretch(i.min(points.len() - 2))) {
            ((_, before), (_, after)) if before.signum() != after.signum() || before == 0.0 || after == 0.0 => 0.0,
            ((a, before), (b, after)) => 3.0 * (a + b) / ((a + 2.0 * b) / before + (2.0 * a + b) / after),
        };
        let slopes = if is_smooth { (0..points.len()).map(slope).collect() } else { Vec::new() };
        Self { points, slopes, outside }
    }

    /// Its derivative of an order.
    pub fn at(&self, argument: f64, order: u32) -> Result<f64, String> {
        let [first, last] = [self.points[0][0], self.points[self.points.len() - 1][0]];
        let within = argument.clamp(first, last);
        let beyond = argument - within;
        match (self.outside, order) {
            _ if argument.is_nan() => Ok(argument),
            _ if beyond.abs() <= 1e-12 * (last - first) => Ok(self.inside(within, order)),
            (Outside::Error, _) => {
                Err(format!("{} lies outside its rows, from {} to {}", short(argument), short(first), short(last)))
            }
            (Outside::Hold, 0) => Ok(self.inside(within, 0)),
            (Outside::Extend, 0) => Ok(self.inside(within, 0) + beyond * self.inside(within, 1)),
            (Outside::Extend, 1) => Ok(self.inside(within, 1)),
            _ => Ok(0.0),
        }
    }

    fn inside(&self, argument: f64, order: u32) -> f64 {
        let i = self.points.partition_point(|point| point[0] <= argument).clamp(1, self.points.len() - 1) - 1;
        let [[a, p], [b, q]] = [self.points[i], self.points[i + 1]];
        let (width, s, chord) = (b - a, (argument - a) / (b - a), (q - p) / (b - a));
        let [start, end] = [i, i + 1].map(|i| self.slopes.get(i).map_or(0.0, |slope| slope - chord));
        let (linear, square, cube) = (chord + start, -2.0 * start - end, start + end);
        match order {
            0 => p + width * s * (linear + s * (square + s * cube)),
            1 => linear + s * (2.0 * square + 3.0 * s * cube),
            2 => (2.0 * square + 6.0 * s * cube) / width,
            3 => 6.0 * cube / width / width,
            _ => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_meets_its_points_stays_between_them_and_knows_its_slope() {
        for (seed, is_smooth) in (0..50).flat_map(|seed| [(seed, false), (seed, true)]) {
            let mut rng = fastrand::Rng::with_seed(seed);
            let points = Vec::from_iter((0..rng.usize(2..9)).map(|i| [i as f64 + 0.9 * rng.f64(), rng.f64()]));
            let curve = Curve::new(points.clone(), is_smooth, Outside::Error);
            let at = |argument, order| curve.at(argument, order).unwrap();
            for (&[a, p], &[b, q]) in points.iter().zip(&points[1..]) {
                assert!((at(a, 0) - p).abs() < 1e-12 && (at(b, 0) - q).abs() < 1e-12);
                let x = a + (b - a) * (0.01 + 0.98 * rng.f64());
                assert!((p.min(q)..=p.max(q)).contains(&at(x, 0)), "seed {seed}");
                for order in 0..3 {
                    let (difference, slope) = ((at(x + 1e-6, order) - at(x - 1e-6, order)) / 2e-6, at(x, order + 1));
                    assert!((difference - slope).abs() < 1e-6 * (1.0 + slope.abs()));
                }
            }
            assert!(curve.at(-1.0, 0).is_err());
        }
    }
}
