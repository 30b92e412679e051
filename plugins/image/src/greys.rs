//! What the grey values of a scan say of where its walls lie.
//!
//! A pixel that a wall cuts has a grey between those of pore and solid, in proportion to their shares: the partial
//! volume effect. Noise is first blurred until it no longer carries a pixel across the threshold.

use crate::histogram::distinct_labels;
use crate::messages::short;
use crate::raster::{Raster, moved, unflatten};
use crate::smooth::{blurred, dilated, gaussian};

/// The threshold must lie so many standard deviations of the noise from both phases.
const MARGIN: f32 = 5.0;

/// The blurs that are tried for that, in pixels.
const BLURS: [f64; 9] = [0.0, 0.5, 0.6, 0.7, 0.85, 1.0, 1.25, 1.5, 2.0];

/// Statistics are taken from about so many pixels.
const SAMPLES: usize = 300_000;

/// Greys tell of walls if at least this share of those between the phases lie within two pixels of one.
const AT_WALLS: f64 = 0.9;

/// Noise may put this share of all pixels between the phases.
const BY_CHANCE: f64 = 0.005;

pub(crate) struct Greys<const D: usize> {
    /// The share of the high phase in each pixel, from −1 for none to 1 for all.
    pub shares: Raster<f32, D>,
    pub is_denoised: bool,
    pub note: String,
    /// If noise is left.
    pub warning: Option<String>,
}

fn median(mut values: Vec<f32>) -> Option<f32> {
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f32::total_cmp).1)
}

/// Pixels from all over an image, in a pattern that no regular one shares.
fn sampled(count: usize) -> impl Iterator<Item = usize> {
    let stride = count.div_ceil(SAMPLES);
    (0..count / stride).map(move |at| at * stride + at.wrapping_mul(0x9e37_79b9) / 7 % stride)
}

/// The greys of the low and the high phase. A scanner blurs the walls, so each is the median of the pixels farthest from them.
fn phases<const D: usize>(image: &Raster<f32, D>, threshold: f32) -> Option<[f32; 2]> {
    let of_phase = |is_high: bool| {
        let is_in =
            |pixel: [usize; D]| (0..D).any(|a| pixel[a] >= image.size[a]) || (image[pixel] >= threshold) == is_high;
        let mut members =
            Vec::from_iter(sampled(image.values.len()).map(|at| unflatten(at, image.size)).filter(|&at| is_in(at)));
        let enough = members.len() / 20;
        for depth in 1..=4 {
            let is_deep = |&pixel: &[usize; D]| {
                (0..D).all(|axis| [-depth, depth].into_iter().all(|by| is_in(moved(pixel, axis, by))))
            };
            match Vec::from_iter(members.iter().copied().filter(is_deep)) {
                deeper if depth == 1 || deeper.len() > enough => members = deeper,
                _ => break,
            }
        }
        median(members.into_iter().map(|pixel| image[pixel]).collect())
    };
    Some([of_phase(false)?, of_phase(true)?])
}

/// The standard deviation of white noise, from the median difference of neighbours.
fn noise<const D: usize>(image: &Raster<f32, D>) -> f32 {
    let differences =
        sampled(image.values.len()).filter_map(|at| Some((image.values.get(at + 1)? - image.values[at]).abs()));
    median(differences.collect()).unwrap_or(0.0) / 0.954
}

impl<const D: usize> Greys<D> {
    /// `None` if the greys are no mixtures of two phases. Unless the `threshold` is given, the wall is midway between those.
    pub fn of(image: &Raster<f32, D>, threshold: f32, is_given: bool) -> Option<Self> {
        let labels = distinct_labels(&image.values);
        if labels.as_ref().is_some_and(|labels| labels.len() <= 2) {
            return None;
        }
        let [low, high] = phases(image, threshold)?;
        let level = if is_given { threshold.next_down() } else { low.midpoint(high) };
        let noise = if labels.is_some() { 0.0 } else { noise(image) };
        let left_by = |blur: f64| {
            let weights = gaussian(blur);
            noise * (2.0 * weights.iter().map(|w| w * w).sum::<f32>() - weights[0] * weights[0]).sqrt().powi(D as i32)
        };
        let is_enough = |&blur: &f64| MARGIN * left_by(blur) <= (high - low) / 2.0;
        let blur = BLURS.into_iter().find(is_enough).unwrap_or(BLURS[BLURS.len() - 1]);
        let mut shares = blurred(image, blur);
        shares.change(|_, value| {
            (value - level) / if value > level { high - level } else { level - low }.max(f32::MIN_POSITIVE)
        });

        let near = [true, false].map(|is_high| dilated(&shares.map(|share| share.is_sign_positive() == is_high), 2));
        let is_at_wall = |at: usize| near[0].values[at] && near[1].values[at];
        // Of a few values, any third one is a label unless it lines the walls.
        let is_between = |share: f32| if labels.is_some() { share.abs() != 1.0 } else { share.abs() < 0.4 };
        let between = Vec::from_iter(sampled(shares.values.len()).filter(|&at| is_between(shares.values[at])));
        let at_walls = between.iter().filter(|&&at| is_at_wall(at) && shares.values[at].abs() < 1.0).count();
        let by_chance = if noise > 0.0 { BY_CHANCE * sampled(shares.values.len()).count() as f64 } else { 0.0 };
        if at_walls as f64 + by_chance < AT_WALLS * between.len() as f64 {
            return None;
        }
        shares.change(|at, share| if is_at_wall(at) { share.clamp(-1.0, 1.0) } else { 1f32.copysign(share) });

        let [low, high, level, noise] = [low, high, level, noise].map(|grey| short(grey.into()));
        let mut note = format!("the greys from {low} to {high} place the walls within the pixels, at {level}");
        if blur > 0.0 {
            note += &format!(", after noise of {noise} is blurred over {blur} pixels");
        }
        let warning = (!is_enough(&blur))
            .then(|| format!("noise of {noise} hides the step from {low} to {high}; filter the image"));
        Some(Self {
            shares,
            is_denoised: blur > 0.0,
            note: note + "; `greys: \"ignore\"` takes the threshold alone",
            warning,
        })
    }
}
