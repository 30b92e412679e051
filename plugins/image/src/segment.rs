//! Says which pixels are pore.

use cutform_plugin::{Options, Result};

use crate::raster::Raster;

const BINS: usize = 4096;

/// The pores, and the rule in words.
pub(crate) fn pores<const D: usize>(grey: &Raster<f32, D>, options: &Options) -> Result<(Raster<bool, D>, String)> {
    if let Some(pixel) = grey.pixels().find(|&pixel| !grey[pixel].is_finite()) {
        return Err(format!("the pixel in {} is not a finite number; give it a grey value", crate::position(pixel)));
    }
    let (pore, threshold) = (options.text("pore")?, options.text("threshold")?);
    let is_bright = match (pore, pore.parse::<f32>()) {
        ("bright" | "white", _) => true,
        ("dark" | "black", _) => false,
        (_, Ok(value)) if threshold == "otsu" => {
            return Ok((grey.map(|own| own == value), format!("pore is the value {value}")));
        }
        (_, Ok(_)) => return Err("with a `threshold`, `pore` must be `bright` or `dark`".into()),
        _ => return Err(format!("`pore` must be `bright`, `dark` or a grey value, and is `{pore}`")),
    };
    let [low, high] = grey.values.iter().fold([f32::MAX, f32::MIN], |[low, high], &own| [low.min(own), high.max(own)]);
    let (least, whose) = match (threshold, threshold.parse::<f32>()) {
        // Nothing tells the two apart, so only black is dark.
        ("otsu", _) if low == high => (if low > 0.0 { low } else { 1.0 }, "the threshold"),
        ("otsu", _) => (otsu(&grey.values, [low, high]), "Otsu's threshold"),
        (_, Ok(value)) if value.is_finite() => (value, "the threshold"),
        _ => return Err(format!("`threshold` must be `otsu` or a grey value, and is `{threshold}`")),
    };
    let side = if is_bright { "at or above" } else { "below" };
    Ok((
        grey.map(|own| (own >= least) == is_bright),
        format!("pore is {side} {whose} {least}, of values from {low} to {high}"),
    ))
}

/// The value that parts two classes with the greatest variance between them; in a gap between values, its middle.
fn otsu(values: &[f32], [low, high]: [f32; 2]) -> f32 {
    // The count, the sum, the least and the greatest of each bin.
    let mut bins = vec![(0.0, 0.0, f32::MAX, f32::MIN); BINS];
    for &value in values {
        let share = (f64::from(value) - f64::from(low)) / (f64::from(high) - f64::from(low));
        let bin = &mut bins[((share * BINS as f64) as usize).min(BINS - 1)];
        *bin = (bin.0 + 1.0, bin.1 + share, bin.2.min(value), bin.3.max(value));
    }
    bins.retain(|bin| bin.0 > 0.0);
    let (all, total, mut count, mut sum) = (values.len() as f64, bins.iter().map(|bin| bin.1).sum::<f64>(), 0.0, 0.0);
    let splits = bins.windows(2).map(|pair| {
        (count, sum) = (count + pair[0].0, sum + pair[0].1);
        let variance = count * (all - count) * (sum / count - (total - sum) / (all - count)).powi(2);
        (variance, pair[0].3.midpoint(pair[1].2).max(pair[0].3.next_up()))
    });
    splits.reduce(|best, split| if split.0 > best.0 { split } else { best }).map_or(high, |best| best.1)
}
