//! The smooth level set of a binary image.
//!
//! The image is taken as ±1, or between where its greys tell, and blurred by a Gaussian, which removes the staircase from the walls. The blur would also
//! erase thin walls and throats, so around those the values stay ±1. A straight wall or gap of one pixel then keeps
//! exactly that width.

use rayon::prelude::*;

use crate::pores::bridges;
use crate::raster::{Raster, moved, reflected, unflatten};

/// A pixel is in the *core* of its phase if its blurred value exceeds this in magnitude. Pixels far from any core are
/// thin.
const CORE: f32 = 0.6;

/// Two solid pixels that meet at a corner get this coefficient, so that the wall between them is closed.
const CORNER: f32 = -1.6;

/// The number of sample points along each axis of a pixel when the porosity is measured, in 2D and in 3D.
const SAMPLES: [usize; 2] = [3, 2];

/// The largest constant that may be added to the level set to restore the porosity.
const MAX_SHIFT: f64 = 0.3;

#[derive(Clone, Copy)]
pub(crate) struct Blur {
    /// The standard deviation, in pixels.
    pub deviation: f64,
    pub keeps_thin: bool,
}

/// The level set of an image: a uniform quadratic B-spline with one coefficient for each pixel, plus a constant that
/// restores the porosity. It is positive in the pores.
pub(crate) struct Spline<const D: usize> {
    coefficients: Raster<f32, D>,
    shift: f64,
    /// The spline's slope across a straight wall, which scales it to a distance.
    slope: f64,
}

/// The weights of a blur, by their distance.
pub(crate) fn gaussian(deviation: f64) -> Vec<f32> {
    let radius = (3.5 * deviation).ceil() as usize;
    let gaussian = Vec::from_iter((0..=radius).map(|at| (-0.5 * (at as f64 / deviation.max(1e-9)).powi(2)).exp()));
    let total = 2.0 * gaussian.iter().sum::<f64>() - 1.0;
    gaussian.iter().map(|weight| (weight / total) as f32).collect()
}

pub(crate) fn blurred<const D: usize>(values: &Raster<f32, D>, deviation: f64) -> Raster<f32, D> {
    blurred_around(values, deviation, [false; 3])
}

/// The same for an image that repeats along some axes.
pub(crate) fn blurred_around<const D: usize>(
    values: &Raster<f32, D>,
    deviation: f64,
    periodic: [bool; 3],
) -> Raster<f32, D> {
    let weights = gaussian(deviation);
    values.separable_filter(weights.len() - 1, periodic, 0.0, |sum, value, distance| sum + weights[distance] * value)
}

/// The morphological dilation of a set by a square or a cube.
pub(crate) fn dilated<const D: usize>(set: &Raster<bool, D>, radius: usize) -> Raster<bool, D> {
    set.separable_filter(radius, [false; 3], false, |any, is_set, _| any | is_set)
}

pub(crate) fn signs<const D: usize>(pores: &Raster<bool, D>) -> Raster<f32, D> {
    pores.map(|is_pore| if is_pore { 1.0 } else { -1.0 })
}

/// The pairs of solid pixels that meet at a corner between two pores.
fn diagonal_contacts<const D: usize>(pores: &Raster<bool, D>) -> impl Iterator<Item = [usize; D]> {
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

/// A pixel is thin if no core of its phase lies within this many pixels.
fn core_radius(deviation: f64) -> usize {
    (1.5 * deviation).ceil() as usize
}

/// The thin pixels, which the blur would erase. `smooth` is the blurred image.
fn thin_details<const D: usize>(pores: &Raster<bool, D>, smooth: &Raster<f32, D>, deviation: f64) -> Raster<bool, D> {
    let cores = [-1.0, 1.0].map(|sign| dilated(&smooth.map(|value| sign * value > CORE), core_radius(deviation)));
    let mut is_thin = Raster::new(pores.size, |at| !cores[usize::from(pores[at])][at]);
    // A short neck may lie wholly near cores, so changes of topology are marked as well.
    let after = smooth.map(|value| value > 0.0);
    bridges(pores, &after).into_iter().chain(bridges(&after, pores)).for_each(|at| is_thin[at] = true);
    is_thin
}

/// Whether the level set has details thinner than the default blur. The cheap tests come first, and settle most scans.
pub(crate) fn has_thin_details<const D: usize>(pores: &Raster<bool, D>, Blur { deviation, keeps_thin }: Blur) -> bool {
    let has_others = || thin_details(pores, &blurred(&signs(pores), deviation), deviation).count() > 0;
    deviation < 1.0 || keeps_thin && (diagonal_contacts(pores).next().is_some() || has_others())
}

fn coefficients<const D: usize>(pores: &Raster<bool, D>, mut signs: Raster<f32, D>, blur: Blur) -> Raster<f32, D> {
    let Blur { deviation, keeps_thin } = blur;
    let smooth = blurred(&signs, deviation);
    if !keeps_thin {
        return smooth;
    }
    let mut is_thin = thin_details(pores, &smooth, deviation);
    for at in diagonal_contacts(pores) {
        signs[at] = CORNER;
        is_thin[at] = true;
    }
    let kept = blurred(&dilated(&is_thin, core_radius(deviation) + 2).map(f32::from), deviation / 2.0);
    Raster::new(pores.size, |at| smooth[at] + kept[at] * (signs[at] - smooth[at]))
}

impl<const D: usize> Raster<f32, D> {
    /// Of shares from −1 to 1.
    pub fn porosity(&self) -> f64 {
        self.values.iter().map(|&share| f64::from(1.0 + share)).sum::<f64>() / 2.0 / self.values.len() as f64
    }
}

impl<const D: usize> Spline<D> {
    /// `shares` has that of pore in each pixel, from −1 to 1. Their sum is kept.
    pub fn new(pores: &Raster<bool, D>, shares: Raster<f32, D>, blur: Blur) -> Self {
        let porosity = shares.porosity();
        let slope = (2.0 / std::f64::consts::PI / (blur.deviation * blur.deviation + 0.25)).sqrt();
        let mut spline = Self { coefficients: coefficients(pores, shares, blur), shift: 0.0, slope };
        spline.shift = spline.shift_for(porosity);
        spline
    }

    fn size(&self) -> [usize; D] {
        self.coefficients.size
    }

    /// The value at a position in pixels from the top left.
    pub fn at(&self, position: [f64; D]) -> f64 {
        let mut stride = 1;
        let lines: [_; D] = std::array::from_fn(|axis| {
            let pixel = position[axis].floor();
            let s = position[axis] - pixel;
            let weights = [(1.0 - s) * (1.0 - s) / 2.0, 0.5 + s * (1.0 - s), s * s / 2.0];
            let line =
                [0, 1, 2].map(|i| (stride * reflected(pixel as isize + i as isize - 1, self.size()[axis]), weights[i]));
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

    /// The value, scaled to be the signed distance in pixels near a wall.
    pub fn distance(&self, position: [f64; D]) -> f64 {
        self.at(position) / self.slope
    }

    /// Finds by bisection the shift that gives a porosity. A sample that the wall cuts counts in part, by linear
    /// interpolation.
    fn shift_for(&self, porosity: f64) -> f64 {
        // The pixels that stay wholly solid, or wholly pore, under any allowed shift.
        let [always_solid, always_pore] = [-1.0, 1.0].map(|sign| {
            dilated(&self.coefficients.map(|value| sign * f64::from(value) <= MAX_SHIFT), 1).map(|near| !near)
        });
        let near_wall =
            Vec::from_iter(self.coefficients.pixels().filter(|&pixel| !always_solid[pixel] && !always_pore[pixel]));
        let per_axis = SAMPLES[D - 2];
        let count = self.coefficients.values.len() as f64;
        let step = 1.0 / per_axis as f64;
        let per_pixel = per_axis.pow(D as u32);
        // The value at each sample, and by how much it changes across the sample.
        let sample = |pixel: [usize; D], at: usize| {
            let position: [f64; D] =
                std::array::from_fn(|a| pixel[a] as f64 + (unflatten(at, [per_axis; D])[a] as f64 + 0.5) * step);
            let beside =
                |axis: usize, by: f64| self.at(std::array::from_fn(|a| position[a] + if a == axis { by } else { 0.0 }));
            let across = (0..D).map(|axis| beside(axis, step / 2.0) - beside(axis, -step / 2.0));
            [self.at(position), across.fold(0.0, f64::hypot).max(1e-9)].map(|number| number as f32)
        };
        let samples: Vec<_> =
            near_wall.par_iter().flat_map_iter(|&pixel| (0..per_pixel).map(move |at| sample(pixel, at))).collect();
        let certain_porosity = always_pore.fraction();
        let excess = |shift: f64| {
            let inside =
                |&[value, change]: &[f32; 2]| (0.5 + (f64::from(value) + shift) / f64::from(change)).clamp(0.0, 1.0);
            certain_porosity + samples.iter().map(inside).sum::<f64>() * step * step * step.powi(D as i32 - 2) / count
                - porosity
        };
        if excess(0.0).abs() < 1e-7 * porosity {
            return 0.0;
        }
        let mut bracket = [-MAX_SHIFT, MAX_SHIFT];
        for _ in 0..24 {
            let middle = (bracket[0] + bracket[1]) / 2.0;
            bracket[usize::from(excess(middle) > 0.0)] = middle;
        }
        bracket[0]
    }
}
