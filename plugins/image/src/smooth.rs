//! The level set: a quadratic B-spline with one coefficient for each pixel, shifted so that the porosity is kept.
//!
//! The coefficients are ±1 under a Gaussian blur, which takes the steps out of a wall. It would also wipe out a thin
//! wall or throat, so around those they stay ±1. A straight wall or gap of one pixel then has just that width.

use rayon::prelude::*;

use crate::raster::{Raster, mirrored, moved, unflatten};

/// A pixel is thick if the blur leaves this much of it, or of one nearby.
const CORE: f32 = 0.6;

/// Two solid pixels that meet at a corner get this coefficient, so that the wall between them is closed.
const CORNER: f32 = -1.6;

/// A pixel, and a voxel, is measured at so many points each way.
const SAMPLES: [usize; 2] = [3, 2];

/// The most by which the level is shifted.
const MOST_SHIFT: f64 = 0.3;

pub(crate) struct Spline<const D: usize> {
    coefficients: Raster<f32, D>,
    shift: f64,
    /// Its slope across a straight wall.
    slope: f64,
    /// Whether it has details that are thinner than the blur.
    pub has_thin: bool,
}

fn blurred<const D: usize>(values: &Raster<f32, D>, deviation: f64) -> Raster<f32, D> {
    let reach = (3.5 * deviation).ceil() as usize;
    let bell = Vec::from_iter((0..=reach).map(|at| (-0.5 * (at as f64 / deviation.max(1e-9)).powi(2)).exp()));
    let total = 2.0 * bell.iter().sum::<f64>() - 1.0;
    let weights = Vec::from_iter(bell.iter().map(|weight| (weight / total) as f32));
    values.filtered(reach, 0.0, |sum, value, distance| sum + weights[distance] * value)
}

fn widened<const D: usize>(set: &Raster<bool, D>, reach: usize) -> Raster<bool, D> {
    set.filtered(reach, false, |any, is_set, _| any | is_set)
}

/// Also says whether any thin detail has been kept.
fn coefficients<const D: usize>(pores: &Raster<bool, D>, deviation: f64, keeps_thin: bool) -> (Raster<f32, D>, bool) {
    let mut sharp = pores.map(|is_pore| if is_pore { 1.0 } else { -1.0 });
    let soft = blurred(&sharp, deviation);
    if !keeps_thin {
        return (soft, false);
    }
    let reach = (1.5 * deviation).ceil() as usize;
    let cores = [-1.0, 1.0].map(|sign| widened(&soft.map(|value| sign * value > CORE), reach));
    let mut is_thin = Raster::new(pores.size, |at| !cores[usize::from(pores[at])][at]);
    let planes = (1..D).flat_map(|v| (0..v).map(move |u| [u, v]));
    for (at, [u, v]) in
        planes.flat_map(|[u, v]| pores.pixels().filter(move |at| at[u] > 0 && at[v] > 0).map(move |at| (at, [u, v])))
    {
        let block = [moved(moved(at, u, -1), v, -1), at, moved(at, u, -1), moved(at, v, -1)];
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

impl<const D: usize> Spline<D> {
    pub fn new(pores: &Raster<bool, D>, deviation: f64, keeps_thin: bool) -> Self {
        let slope = (2.0 / std::f64::consts::PI / (deviation * deviation + 0.25)).sqrt();
        let (coefficients, has_thin) = coefficients(pores, deviation, keeps_thin);
        let mut spline = Self { coefficients, shift: 0.0, slope, has_thin: has_thin || deviation < 1.0 };
        spline.shift = spline.shift_for(pores.share());
        spline
    }

    pub fn size(&self) -> [usize; D] {
        self.coefficients.size
    }

    /// Its value at a place in pixels from the top left.
    pub fn at(&self, place: [f64; D]) -> f64 {
        let mut stride = 1;
        let lines: [_; D] = std::array::from_fn(|axis| {
            let (pixel, s) = (place[axis].floor(), place[axis] - place[axis].floor());
            let weights = [(1.0 - s) * (1.0 - s) / 2.0, 0.5 + s * (1.0 - s), s * s / 2.0];
            let line =
                [0, 1, 2].map(|i| (stride * mirrored(pixel as isize + i as isize - 1, self.size()[axis]), weights[i]));
            stride *= self.size()[axis];
            line
        });
        let values = &self.coefficients.values;
        let row = |first: usize| lines[0].map(|(at, own)| own * f64::from(values[first + at])).iter().sum::<f64>();
        let slice = |first: usize| lines[1].map(|(at, own)| own * row(first + at)).iter().sum::<f64>();
        lines.get(2).map_or_else(|| slice(0), |line| line.map(|(at, own)| own * slice(at)).iter().sum()) + self.shift
    }

    /// The same, scaled to be the distance in pixels close to a wall.
    pub fn distance(&self, place: [f64; D]) -> f64 {
        self.at(place) / self.slope
    }

    /// The shift that gives a porosity. Near a wall, a sample counts by how far the wall lies from it.
    fn shift_for(&self, porosity: f64) -> f64 {
        let sure = [-1.0, 1.0].map(|sign| {
            widened(&self.coefficients.map(|own| sign * f64::from(own) <= MOST_SHIFT), 1).map(|near| !near)
        });
        let open = Vec::from_iter(self.coefficients.pixels().filter(|&pixel| !sure[0][pixel] && !sure[1][pixel]));
        let (each_way, count) = (SAMPLES[D - 2], self.coefficients.values.len() as f64);
        let (step, in_pixel) = (1.0 / each_way as f64, each_way.pow(D as u32));
        // The value at each sample, and by how much it changes across the sample.
        let sample = |pixel: [usize; D], at: usize| {
            let place: [f64; D] =
                std::array::from_fn(|a| pixel[a] as f64 + (unflatten(at, [each_way; D])[a] as f64 + 0.5) * step);
            let beside =
                |axis: usize, by: f64| self.at(std::array::from_fn(|a| place[a] + if a == axis { by } else { 0.0 }));
            let across = (0..D).map(|axis| beside(axis, step / 2.0) - beside(axis, -step / 2.0));
            [self.at(place), across.fold(0.0, f64::hypot).max(1e-9)].map(|own| own as f32)
        };
        let samples: Vec<_> =
            open.par_iter().flat_map_iter(|&pixel| (0..in_pixel).map(move |at| sample(pixel, at))).collect();
        let excess = |shift: f64| {
            let inside =
                |&[value, change]: &[f32; 2]| (0.5 + (f64::from(value) + shift) / f64::from(change)).clamp(0.0, 1.0);
            sure[1].share() + samples.iter().map(inside).sum::<f64>() * step * step * step.powi(D as i32 - 2) / count
                - porosity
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
