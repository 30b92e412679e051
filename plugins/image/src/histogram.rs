//! Otsu's threshold, and tests for histograms that two classes describe badly.
//!
//! See Otsu, "A threshold selection method from gray-level histograms" (1979).

use rayon::prelude::*;

use crate::messages::{listed, short};
use crate::raster::Raster;
use crate::scan::Scan;

const BINS: usize = 4096;

/// The number of values in a parallel task.
const TASK_VALUES: usize = 1 << 20;

/// An image with at most this many distinct values is taken for a label image.
const MAX_LABELS: usize = 12;

/// An image with more values is taken for labels too, if its [flatness](Histogram::flatness) is at least this.
const LABEL_FLATNESS: f64 = 0.6;

/// Two classes are unclear if their [separation](Histogram::separation) is below this. It is 0.64 for one Gaussian
/// peak, and 0.75 for two that are barely distinct.
const MIN_SEPARATION: f64 = 0.68;

/// A lossy picture with a greater separation than this was black and white before its compression.
const BINARY_SEPARATION: f64 = 0.98;

/// A third class must have at least this fraction of the pixels.
const MIN_CLASS_FRACTION: f64 = 0.05;

/// Two peaks are distinct if the middle third between them has under this fraction of the smaller peak's pixels.
const VALLEY: f64 = 0.15;

#[derive(Clone, Copy)]
struct Bin {
    count: f64,
    /// The sum of its values, each scaled to lie from 0 to 1.
    sum: f64,
    min: f32,
    max: f32,
}

impl Bin {
    const EMPTY: Self = Self { count: 0.0, sum: 0.0, min: f32::MAX, max: f32::MIN };

    fn merged(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            sum: self.sum + other.sum,
            min: self.min.min(other.min),
            max: self.max.max(other.max),
        }
    }

    fn of_all(bins: &[Self]) -> Self {
        bins.iter().copied().fold(Self::EMPTY, Self::merged)
    }

    fn mean(self) -> f64 {
        self.sum / self.count
    }
}

/// The histogram of an image's finite values, in [`BINS`] equal bins from `low` to `high`.
pub(crate) struct Histogram {
    /// The bins that are not empty, in ascending order.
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
        let widen = |[low, high]: [f32; 2], [min, max]: [f32; 2]| [low.min(min), high.max(max)];
        let range = |part: &[f32]| runs(part).map(|run| [run[0]; 2]).fold([f32::MAX, f32::MIN], widen);
        let [low, high] = values.par_chunks(TASK_VALUES).map(range).reduce(|| [f32::MAX, f32::MIN], widen);
        let mut histogram = Self { bins: Vec::new(), low, high };
        let count = |part: &[f32]| {
            let mut bins = vec![Bin::EMPTY; BINS];
            for run in runs(part) {
                let scaled = histogram.scaled(run[0]);
                let count = run.len() as f64;
                let bin = &mut bins[((scaled * BINS as f64) as usize).min(BINS - 1)];
                *bin = bin.merged(Bin { count, sum: count * scaled, min: run[0], max: run[0] });
            }
            bins
        };
        // The partial histograms are added in a fixed order, so the result does not depend on the number of threads.
        let parts: Vec<_> = values.par_chunks(TASK_VALUES).map(count).collect();
        let bins = (0..BINS).map(|at| parts.iter().map(|bins| bins[at]).fold(Bin::EMPTY, Bin::merged));
        histogram.bins = bins.filter(|bin| bin.count > 0.0).collect();
        histogram
    }

    fn scaled(&self, value: f32) -> f64 {
        (f64::from(value) - f64::from(self.low)) / (f64::from(self.high) - f64::from(self.low))
    }

    /// Otsu's threshold, which maximises the between-class variance. If it falls in a gap between values, it is the
    /// middle of the gap.
    pub fn otsu(&self) -> Option<f32> {
        let (lower, upper) = otsu_split(&self.bins)?;
        let below = Bin::of_all(lower).max;
        Some(below.midpoint(upper[0].min).max(below.next_up()))
    }

    /// The midpoint of the values in each bin. For a palette image, these are the indices that occur.
    pub fn levels(&self) -> impl Iterator<Item = f32> {
        self.bins.iter().map(|bin| bin.min.midpoint(bin.max))
    }

    /// A warning if Otsu's threshold may not separate pore from solid. `scan` is the image of this histogram.
    pub fn warning<const D: usize>(&self, scan: &Scan<D>) -> Option<String> {
        let threshold = self.otsu()?;
        let for_labels = "name those that are pore, as in `pore: [1, 2]`, or give `threshold`";
        match distinct_labels(&scan.values.values) {
            _ if self.was_binary(scan) => None,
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
            None => self.grey_scale_warning(threshold),
        }
    }

    /// Whether JPEG has scattered the two values of a black and white picture.
    pub fn was_binary<const D: usize>(&self, scan: &Scan<D>) -> bool {
        scan.is_lossy && self.separation() > BINARY_SEPARATION
    }

    /// Otsu's measure of separability: the between-class variance over the total variance.
    fn separation(&self) -> f64 {
        let all = Bin::of_all(&self.bins);
        let variance: f64 = self.bins.iter().map(|bin| bin.count * (bin.mean() - all.mean()).powi(2)).sum();
        otsu_split(&self.bins)
            .map_or(1.0, |(lower, _)| between_class_variance(Bin::of_all(lower), all) / all.count / variance)
    }

    fn grey_scale_warning(&self, threshold: f32) -> Option<String> {
        let (lower, upper) = otsu_split(&self.bins)?;
        let all = Bin::of_all(&self.bins);
        let remedy = "give `threshold`, or a `crop` that holds only pore and solid";
        if let Some(lone) = [lower, upper].map(Bin::of_all).iter().find(|class| class.min == class.max) {
            return Some(format!(
                "Otsu's threshold only parts the value {} from all others, and that may be a mask or a margin; \
                 {remedy}",
                lone.min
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
        (self.separation() < MIN_SEPARATION).then(|| {
            format!(
                "the values form no two clear classes, so Otsu's threshold {threshold} is a guess; give `threshold`"
            )
        })
    }

    /// Among the pixels outside the two fullest bins, the fraction that equal their neighbours to the right and below.
    fn flatness<const D: usize>(&self, raster: &Raster<f32, D>) -> f64 {
        let mut fullest = self.bins.clone();
        fullest.sort_by(|a, b| b.count.total_cmp(&a.count));
        let is_rare = |value: f32| fullest.iter().take(2).all(|bin| !(bin.min..=bin.max).contains(&value));
        let mut rare = 0.0f64;
        let mut flat = 0.0;
        for window in raster.values.windows(raster.size[0] + 1).filter(|window| is_rare(window[0])) {
            rare += 1.0;
            flat += f64::from(window[0] == window[1] && window[0] == window[raster.size[0]]);
        }
        flat / rare.max(1.0)
    }
}

/// The between-class variance of a class and the rest, times the square of the number of all values.
fn between_class_variance(class: Bin, all: Bin) -> f64 {
    let rest = all.count - class.count;
    class.count * rest * (class.mean() - (all.sum - class.sum) / rest).powi(2)
}

/// Splits the bins into Otsu's lower and upper class.
fn otsu_split(bins: &[Bin]) -> Option<(&[Bin], &[Bin])> {
    let all = Bin::of_all(bins);
    let mut lower = Bin::EMPTY;
    let mut best = None;
    let mut max = f64::NEG_INFINITY;
    for at in 1..bins.len() {
        lower = lower.merged(bins[at - 1]);
        if between_class_variance(lower, all) > max {
            max = between_class_variance(lower, all);
            best = Some(at);
        }
    }
    best.map(|at| bins.split_at(at))
}

/// The value between two peaks within one class, if the class is bimodal. `gap` is the distance between the means of
/// the two classes.
fn valley(class: &[Bin], pixels: f64, gap: f64) -> Option<f32> {
    let (lower, upper) = otsu_split(class)?;
    let [lower, upper] = [lower, upper].map(Bin::of_all);
    let smaller = lower.count.min(upper.count);
    let third = (upper.mean() - lower.mean()) / 3.0;
    let middle = lower.mean() + third..upper.mean() - third;
    let in_middle: f64 = class.iter().filter(|bin| middle.contains(&bin.mean())).map(|bin| bin.count).sum();
    let is_valley = smaller >= MIN_CLASS_FRACTION * pixels && 3.0 * third >= 0.1 * gap && in_middle < VALLEY * smaller;
    is_valley.then(|| lower.max.midpoint(upper.min))
}

/// The distinct values in ascending order, if there are at most [`MAX_LABELS`].
pub(crate) fn distinct_labels(values: &[f32]) -> Option<Vec<f32>> {
    let mut found = Vec::new();
    for run in runs(values) {
        if !found.contains(&run[0]) {
            found.push(run[0]);
        }
        if found.len() > MAX_LABELS {
            return None;
        }
    }
    found.sort_by(f32::total_cmp);
    Some(found)
}
