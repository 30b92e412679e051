//! The level set: a quadratic B-spline with one coefficient for each pixel, shifted so that the porosity is kept.
//!
//! The coefficients are ±1 under a Gaussian blur, which takes the steps out of a wall. It would also wipe out a thin
//! wall or throat, so around those they stay ±1. A straight wall or gap of one pixel then has just that width.

use rayon::prelude::*;

use crate::pores::bridges;
use crate::raster::{Raster, mirrored, moved, unflatten};

/// A pixel is thick if the blur leaves this much of it, or of one nearby.
const CORE: f32 = 0.6;

/// Two solid pixels that meet at a corner get this coefficient, so that the wall between them is closed.
const CORNER: f32 = -1.6;

/// A pixel, and a voxel, is measured at so many points each way.
const SAMPLES: [usize; 2] = [3, 2];

/// The most by which the level is shifted.
const MOST_SHIFT: f64 = 0.3;

#[derive(Clone, Copy)]
pub(crate) struct Blur {
    /// The standard deviation, in pixels.
    pub deviation: f64,
    pub keeps_thin: bool,
}

pub(crate) struct Spline<const D: usize> {
    coefficients: Raster<f32, D>,
    shift: f64,
    /// Its slope across a straight wall.
    slope: f64,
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

fn sharp<const D: usize>(pores: &Raster<bool, D>) -> Raster<f32, D> {
    pores.map(|is_pore| if is_pore { 1.0 } else { -1.0 })
}

/// The pairs of solid pixels that meet at a corner between two pores.
fn diagonals<const D: usize>(pores: &Raster<bool, D>) -> impl Iterator<Item = [usize; D]> {
    let planes = (1..D).flat_map(|v| (0..v).map(move |u| [u, v]));
    planes.flat_map(move |[u, v]| {
        let pair = move |at: [usize; D]| {
            let [left, above] = [moved(at, u, -1), moved(at, v, -1)];
            let across = moved(left, v, -1);
            let is_checkered = pores[at] != pores[left] && pores[at] != pores[above] && pores[at] == pores[across];
            is_checkered.then(|| if pores[at] { [left, above] } else { [at, across] })
        };
        pores.pixels().filter(move |at| at[u] > 0 && at[v] > 0).filter_map(pair).flatten()
    })
}

/// How far from a pixel one that is thick may lie.
fn core_reach(deviation: f64) -> usize {
    (1.5 * deviation).ceil() as usize
}

/// The pixels that the blur, which gives `soft`, would wipe out.
fn thin_details<const D: usize>(pores: &Raster<bool, D>, soft: &Raster<f32, D>, deviation: f64) -> Raster<bool, D> {
    let cores = [-1.0, 1.0].map(|sign| widened(&soft.map(|value| sign * value > CORE), core_reach(deviation)));
    let mut is_thin = Raster::new(pores.size, |at| !cores[usize::from(pores[at])][at]);
    // Every pixel of a short neck may lie near a core.
    let after = soft.map(|value| value > 0.0);
    bridges(pores, &after).into_iter().chain(bridges(&after, pores)).for_each(|at| is_thin[at] = true);
    is_thin
}

/// Whether the level set has details that are thinner than the usual blur. Most scans show one at once.
pub(crate) fn has_thin_details<const D: usize>(pores: &Raster<bool, D>, Blur { deviation, keeps_thin }: Blur) -> bool {
    let has_others = || thin_details(pores, &blurred(&sharp(pores), deviation), deviation).count() > 0;
    deviation < 1.0 || keeps_thin && (diagonals(pores).next().is_some() || has_others())
}

fn coefficients<const D: usize>(pores: &Raster<bool, D>, Blur { deviation, keeps_thin }: Blur) -> Raster<f32, D> {
    let mut sharp = sharp(pores);
    let soft = blurred(&sharp, deviation);
    if !keeps_thin {
        return soft;
    }
    let mut is_thin = thin_details(pores, &soft, deviation);
    for at in diagonals(pores) {
        sharp[at] = CORNER;
        is_thin[at] = true;
    }
    let kept = blurred(&widened(&is_thin, core_reach(deviation) + 2).map(f32::from), deviation / 2.0);
    Raster::new(pores.size, |at| soft[at] + kept[at] * (sharp[at] - soft[at]))
}

impl<const D: usize> Spline<D> {
    pub fn new(pores: &Raster<bool, D>, blur: Blur) -> Self {
        let slope = (2.0 / std::f64::consts::PI / (blur.deviation * blur.deviation + 0.25)).sqrt();
        let mut spline = Self { coefficients: coefficients(pores, blur), shift: 0.0, slope };
        spline.shift = spline.shift_for(pores.share());
        spline
    }

    fn size(&self) -> [usize; D] {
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
        let row =
            |first: usize| lines[0].map(|(at, weight)| weight * f64::from(values[first + at])).iter().sum::<f64>();
        let slice = |first: usize| lines[1].map(|(at, weight)| weight * row(first + at)).iter().sum::<f64>();
        lines.get(2).map_or_else(|| slice(0), |line| line.map(|(at, weight)| weight * slice(at)).iter().sum())
            + self.shift
    }

    /// The same, scaled to be the distance in pixels close to a wall.
    pub fn distance(&self, place: [f64; D]) -> f64 {
        self.at(place) / self.slope
    }

    /// The shift that gives a porosity. Near a wall, a sample counts by how far the wall lies from it.
    fn shift_for(&self, porosity: f64) -> f64 {
        let sure = [-1.0, 1.0].map(|sign| {
            widened(&self.coefficients.map(|value| sign * f64::from(value) <= MOST_SHIFT), 1).map(|near| !near)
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
            [self.at(place), across.fold(0.0, f64::hypot).max(1e-9)].map(|number| number as f32)
        };
        let samples: Vec<_> =
            open.par_iter().flat_map_iter(|&pixel| (0..in_pixel).map(move |at| sample(pixel, at))).collect();
        let surely_pore = sure[1].share();
        let excess = |shift: f64| {
            let inside =
                |&[value, change]: &[f32; 2]| (0.5 + (f64::from(value) + shift) / f64::from(change)).clamp(0.0, 1.0);
            surely_pore + samples.iter().map(inside).sum::<f64>() * step * step * step.powi(D as i32 - 2) / count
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
