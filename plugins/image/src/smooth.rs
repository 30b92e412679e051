//! The level set: a quadratic B-spline with one coefficient for each pixel, shifted so that the porosity is kept.
//!
//! The coefficients are ±1 under a Gaussian blur, which takes the steps out of a wall. It would also wipe out a thin
//! wall or throat, so around those they stay ±1. A straight wall or gap of one pixel then has just that width.

use rayon::prelude::*;

use crate::raster::{Raster, mirrored};

/// A pixel is thick if the blur leaves this much of it, or of one nearby.
const CORE: f32 = 0.6;

/// Two solid pixels that meet at a corner get this coefficient, so that the wall between them is closed.
const CORNER: f32 = -1.6;

/// A pixel is measured at so many points each way.
const SAMPLES: usize = 3;

/// The most by which the level is shifted.
const MOST_SHIFT: f64 = 0.3;

pub(crate) struct Spline {
    coefficients: Raster<f32>,
    shift: f64,
    /// Its slope across a straight wall.
    slope: f64,
    /// Whether it has details that are thinner than the blur.
    pub has_thin: bool,
}

fn blurred(values: &Raster<f32>, deviation: f64) -> Raster<f32> {
    let reach = (3.5 * deviation).ceil() as usize;
    let bell = Vec::from_iter((0..=reach).map(|at| (-0.5 * (at as f64 / deviation.max(1e-9)).powi(2)).exp()));
    let total = 2.0 * bell.iter().sum::<f64>() - 1.0;
    let weights = Vec::from_iter(bell.iter().map(|weight| (weight / total) as f32));
    values.filtered(reach, 0.0, |sum, value, distance| sum + weights[distance] * value)
}

fn widened(set: &Raster<bool>, reach: usize) -> Raster<bool> {
    set.filtered(reach, false, |any, is_set, _| any | is_set)
}

/// Also says whether any thin detail has been kept.
fn coefficients(pores: &Raster<bool>, deviation: f64, keeps_thin: bool) -> (Raster<f32>, bool) {
    let mut sharp = pores.map(|is_pore| if is_pore { 1.0 } else { -1.0 });
    let soft = blurred(&sharp, deviation);
    if !keeps_thin {
        return (soft, false);
    }
    let reach = (1.5 * deviation).ceil() as usize;
    let cores = [-1.0, 1.0].map(|sign| widened(&soft.map(|value| sign * value > CORE), reach));
    let mut is_thin = Raster::new(pores.size, |at| !cores[usize::from(pores[at])][at]);
    for [i, j] in pores.pixels().filter(|&[i, j]| i > 0 && j > 0) {
        let block = [[i - 1, j - 1], [i, j], [i - 1, j], [i, j - 1]];
        if let [a, b, c, d] = block.map(|at| pores[at])
            && (a, c) == (b, d)
            && a != c
        {
            block.into_iter().filter(|&at| !pores[at]).for_each(|at| (sharp[at], is_thin[at]) = (CORNER, true));
        }
    }
    // Every pixel of a short neck may lie near a core.
    let after = soft.map(|value| value > 0.0);
    [crate::pores::bridges(pores, &after), crate::pores::bridges(&after, pores)]
        .concat()
        .into_iter()
        .for_each(|at| is_thin[at] = true);
    let kept = blurred(&widened(&is_thin, reach + 2).map(f32::from), deviation / 2.0);
    (Raster::new(pores.size, |at| soft[at] + kept[at] * (sharp[at] - soft[at])), is_thin.share() > 0.0)
}

impl Spline {
    pub fn new(pores: &Raster<bool>, deviation: f64, keeps_thin: bool) -> Self {
        let slope = (2.0 / std::f64::consts::PI / (deviation * deviation + 0.25)).sqrt();
        let (coefficients, has_thin) = coefficients(pores, deviation, keeps_thin);
        let mut spline = Self { coefficients, shift: 0.0, slope, has_thin: has_thin || deviation < 1.0 };
        spline.shift = spline.shift_for(pores.share());
        spline
    }

    pub fn size(&self) -> [usize; 2] {
        self.coefficients.size
    }

    /// Its value at a place in pixels from the top left.
    pub fn at(&self, place: [f64; 2]) -> f64 {
        let [columns, rows] = [0, 1].map(|axis| {
            let (pixel, s) = (place[axis].floor(), place[axis] - place[axis].floor());
            let weights = [(1.0 - s) * (1.0 - s) / 2.0, 0.5 + s * (1.0 - s), s * s / 2.0];
            [0, 1, 2].map(|i| (mirrored(pixel as isize + i as isize - 1, self.size()[axis]), weights[i]))
        });
        let row = |(j, weight): (usize, f64)| {
            weight * columns.map(|(i, own)| own * f64::from(self.coefficients[[i, j]])).iter().sum::<f64>()
        };
        rows.map(row).iter().sum::<f64>() + self.shift
    }

    /// The same, scaled to be the distance in pixels close to a wall.
    pub fn distance(&self, place: [f64; 2]) -> f64 {
        self.at(place) / self.slope
    }

    /// The shift that gives a porosity. Near a wall, a sample counts by how far the wall lies from it.
    fn shift_for(&self, porosity: f64) -> f64 {
        let sure = [-1.0, 1.0].map(|sign| {
            widened(&self.coefficients.map(|own| sign * f64::from(own) <= MOST_SHIFT), 1).map(|near| !near)
        });
        let open = Vec::from_iter(self.coefficients.pixels().filter(|&pixel| !sure[0][pixel] && !sure[1][pixel]));
        let (step, count) = (1.0 / SAMPLES as f64, self.coefficients.values.len() as f64);
        // The value at each sample, and by how much it changes across the sample.
        let sample = |[i, j]: [usize; 2], at: usize| {
            let [x, y] =
                [(i, at % SAMPLES), (j, at / SAMPLES)].map(|(pixel, at)| pixel as f64 + (at as f64 + 0.5) * step);
            let across = |[dx, dy]: [f64; 2]| self.at([x + dx, y + dy]) - self.at([x - dx, y - dy]);
            [self.at([x, y]), across([step / 2.0, 0.0]).hypot(across([0.0, step / 2.0])).max(1e-9)]
                .map(|own| own as f32)
        };
        let samples: Vec<_> =
            open.par_iter().flat_map_iter(|&pixel| (0..SAMPLES * SAMPLES).map(move |at| sample(pixel, at))).collect();
        let excess = |shift: f64| {
            let inside =
                |&[value, change]: &[f32; 2]| (0.5 + (f64::from(value) + shift) / f64::from(change)).clamp(0.0, 1.0);
            sure[1].share() + samples.iter().map(inside).sum::<f64>() * step * step / count - porosity
        };
        if excess(0.0).abs() < 1e-7 * porosity {
            return 0.0;
        }
        let mut bracket = [-MOST_SHIFT, MOST_SHIFT];
        for _ in 0..24 {
            let middle = (bracket[0] + bracket[1]) / 2.0;
            bracket[usize::from(excess(middle) > 0.0)] = middle;
        }
        bracket[0]
    }
}
