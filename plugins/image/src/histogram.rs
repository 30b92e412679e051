//! The histogram of a scan: Otsu's threshold, and the signs that two classes do not describe it.

use rayon::prelude::*;

use crate::raster::Raster;
use crate::scan::Scan;
use crate::words::{listed, short};

const BINS: usize = 4096;

/// The values that one task counts.
const TASK: usize = 1 << 20;

/// Up to so many different values are labels, and no greys.
const MOST_LABELS: usize = 12;

/// More values are labels too, if this share of the pixels with a rarer one have it in common with their neighbours.
const LABEL_FLATNESS: f64 = 0.6;

/// Of the variance, a threshold explains 0.64 in one Gaussian peak, and 0.75 in two that barely part.
const LEAST_SEPARATION: f64 = 0.68;

/// In a picture that was black and white, it explains more than this.
const BINARY_SEPARATION: f64 = 0.98;

/// A third class has at least this share of the pixels.
const LEAST_CLASS: f64 = 0.05;

/// The middle third between two peaks holds less than this share of the smaller.
const VALLEY: f64 = 0.15;

#[derive(Clone, Copy)]
struct Bin {
    count: f64,
    /// Of its values, each scaled to lie from 0 to 1.
    sum: f64,
    least: f32,
    greatest: f32,
}

impl Bin {
    const EMPTY: Self = Self { count: 0.0, sum: 0.0, least: f32::MAX, greatest: f32::MIN };

    fn joined(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            sum: self.sum + other.sum,
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
        }
    }

    fn of_all(bins: &[Self]) -> Self {
        bins.iter().copied().fold(Self::EMPTY, Self::joined)
    }

    fn mean(self) -> f64 {
        self.sum / self.count
    }
}

/// Of the finite values.
pub(crate) struct Histogram {
    /// Those that are not empty.
    bins: Vec<Bin>,
    pub low: f32,
    pub high: f32,
}

/// The runs of equal, finite values.
fn runs(values: &[f32]) -> impl Iterator<Item = &[f32]> {
    values.chunk_by(|a, b| a == b).filter(|run| run[0].is_finite())
}

impl Histogram {
    pub fn new(values: &[f32]) -> Self {
        let widen = |[low, high]: [f32; 2], [least, greatest]: [f32; 2]| [low.min(least), high.max(greatest)];
        let range = |part: &[f32]| runs(part).map(|run| [run[0]; 2]).fold([f32::MAX, f32::MIN], widen);
        let [low, high] = values.par_chunks(TASK).map(range).reduce(|| [f32::MAX, f32::MIN], widen);
        let mut histogram = Self { bins: Vec::new(), low, high };
        let count = |part: &[f32]| {
            let mut bins = vec![Bin::EMPTY; BINS];
            for run in runs(part) {
                let scaled = histogram.scaled(run[0]);
                let count = run.len() as f64;
                let bin = &mut bins[((scaled * BINS as f64) as usize).min(BINS - 1)];
                *bin = bin.joined(Bin { count, sum: count * scaled, least: run[0], greatest: run[0] });
            }
            bins
        };
        // They are added in one order, so that the threads make no difference.
        let parts: Vec<_> = values.par_chunks(TASK).map(count).collect();
        let bins = (0..BINS).map(|at| parts.iter().map(|bins| bins[at]).fold(Bin::EMPTY, Bin::joined));
        histogram.bins = bins.filter(|bin| bin.count > 0.0).collect();
        histogram
    }

    fn scaled(&self, value: f32) -> f64 {
        (f64::from(value) - f64::from(self.low)) / (f64::from(self.high) - f64::from(self.low))
    }

    /// The value that parts two classes with the greatest variance between them; in a gap between values, its middle.
    pub fn otsu(&self) -> Option<f32> {
        let (lower, upper) = split(&self.bins)?;
        let below = Bin::of_all(lower).greatest;
        Some(below.midpoint(upper[0].least).max(below.next_up()))
    }

    /// The mean of each bin's least and greatest value. For the indices of a palette, those that occur.
    pub fn levels(&self) -> impl Iterator<Item = f32> {
        self.bins.iter().map(|bin| bin.least.midpoint(bin.greatest))
    }

    /// Why Otsu's threshold may not part pore from solid in `scan`, whose histogram this is.
    pub fn doubt<const D: usize>(&self, scan: &Scan<D>) -> Option<String> {
        let threshold = self.otsu()?;
        let for_labels = "name those that are pore, as in `pore: [1, 2]`, or give `threshold`";
        match few_values(&scan.values.values) {
            // JPEG scatters the two values of a black and white picture.
            _ if scan.is_lossy && self.separation() > BINARY_SEPARATION => None,
            Some(values) if values.len() <= 2 => None,
            Some(values) => {
                let (below, above) = values.split_at(values.partition_point(|&value| value < threshold));
                Some(format!(
                    "the image has only {} values, which look like labels, and Otsu's threshold parts {} from {}; \
                     {for_labels}",
                    values.len(),
                    listed(below),
                    listed(above)
                ))
            }
            None if !scan.is_lossy && self.flatness(&scan.values) >= LABEL_FLATNESS => Some(format!(
                "the image has patches of one value, which look like labels, and Otsu's threshold parts them at \
                 {threshold}; {for_labels}"
            )),
            None => self.doubt_of_greys(threshold),
        }
    }

    /// The share of the variance that lies between Otsu's classes.
    fn separation(&self) -> f64 {
        let all = Bin::of_all(&self.bins);
        let variance: f64 = self.bins.iter().map(|bin| bin.count * (bin.mean() - all.mean()).powi(2)).sum();
        split(&self.bins).map_or(1.0, |(lower, _)| between(Bin::of_all(lower), all) / all.count / variance)
    }

    fn doubt_of_greys(&self, threshold: f32) -> Option<String> {
        let (lower, upper) = split(&self.bins)?;
        let all = Bin::of_all(&self.bins);
        let remedy = "give `threshold`, or a `crop` that holds only pore and solid";
        if let Some(lone) = [lower, upper].map(Bin::of_all).iter().find(|class| class.least == class.greatest) {
            return Some(format!(
                "Otsu's threshold only parts the value {} from all others, and that may be a mask or a margin; \
                 {remedy}",
                lone.least
            ));
        }
        let gap = Bin::of_all(upper).mean() - Bin::of_all(lower).mean();
        if let Some(valley) = [lower, upper].into_iter().find_map(|class| valley(class, all.count, gap)) {
            return Some(format!(
                "the values form more than two classes, as with a margin or a third phase: Otsu's threshold is \
                 {threshold}, and another lies near {}; {remedy}",
                short(valley.into())
            ));
        }
        (self.separation() < LEAST_SEPARATION).then(|| {
            format!(
                "the values form no two clear classes, so Otsu's threshold {threshold} is a guess; give `threshold`"
            )
        })
    }

    /// The share of pixels that equal those to their right and below, of those outside the two fullest bins.
    fn flatness<const D: usize>(&self, raster: &Raster<f32, D>) -> f64 {
        let mut fullest = self.bins.clone();
        fullest.sort_by(|a, b| b.count.total_cmp(&a.count));
        let is_rare = |value: f32| fullest.iter().take(2).all(|bin| !(bin.least..=bin.greatest).contains(&value));
        let mut rare = 0.0f64;
        let mut flat = 0.0;
        for window in raster.values.windows(raster.size[0] + 1).filter(|window| is_rare(window[0])) {
            rare += 1.0;
            flat += f64::from(window[0] == window[1] && window[0] == window[raster.size[0]]);
        }
        flat / rare.max(1.0)
    }
}

/// The variance between a class and the rest, times the square of the number of all values.
fn between(class: Bin, all: Bin) -> f64 {
    let rest = all.count - class.count;
    class.count * rest * (class.mean() - (all.sum - class.sum) / rest).powi(2)
}

/// Otsu's two classes.
fn split(bins: &[Bin]) -> Option<(&[Bin], &[Bin])> {
    let all = Bin::of_all(bins);
    let mut lower = Bin::EMPTY;
    let mut best = None;
    let mut greatest = f64::NEG_INFINITY;
    for at in 1..bins.len() {
        lower = lower.joined(bins[at - 1]);
        if between(lower, all) > greatest {
            greatest = between(lower, all);
            best = Some(at);
        }
    }
    best.map(|at| bins.split_at(at))
}

/// The value between two peaks within one class, if it has such. `gap` is the distance to the other class.
fn valley(class: &[Bin], pixels: f64, gap: f64) -> Option<f32> {
    let (lower, upper) = split(class)?;
    let [lower, upper] = [lower, upper].map(Bin::of_all);
    let smaller = lower.count.min(upper.count);
    let third = (upper.mean() - lower.mean()) / 3.0;
    let middle = lower.mean() + third..upper.mean() - third;
    let in_middle: f64 = class.iter().filter(|bin| middle.contains(&bin.mean())).map(|bin| bin.count).sum();
    let is_valley = smaller >= LEAST_CLASS * pixels && 3.0 * third >= 0.1 * gap && in_middle < VALLEY * smaller;
    is_valley.then(|| lower.greatest.midpoint(upper.least))
}

/// The different values in rising order, if they are few.
pub(crate) fn few_values(values: &[f32]) -> Option<Vec<f32>> {
    let mut found = Vec::new();
    for run in runs(values) {
        if !found.contains(&run[0]) {
            found.push(run[0]);
        }
        if found.len() > MOST_LABELS {
            return None;
        }
    }
    found.sort_by(f32::total_cmp);
    Some(found)
}
