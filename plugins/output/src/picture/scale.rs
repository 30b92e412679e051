//! Round numbers for axes and colour bars.

/// Round values within a range, with their labels.
pub(super) struct Ticks {
    pub marks: Vec<(f64, String)>,
    /// The power of ten that the labels leave out, such as `×1e-6`; often empty.
    pub factor: String,
}

impl Ticks {
    /// At most about `count` ticks, at multiples of 1, 2 or 5 times a power of ten.
    pub fn new([low, high]: [f64; 2], count: usize) -> Self {
        let least = (high - low) / count.max(1) as f64 * (1.0 - 1e-9);
        let decade = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|multiple| multiple * decade)
            .find(|&step| step >= least)
            .unwrap_or(10.0 * decade);
        let exponent =
            Some(low.abs().max(high.abs()).log10().floor() as i32).filter(|e| !(-2..4).contains(e)).unwrap_or(0);
        let unit = 10f64.powi(exponent);
        let decimals = (-(step / unit * 1.001).log10().floor()).clamp(0.0, 14.0) as usize;
        let first = (low / step - 1e-6).ceil();
        let values = (0..count.max(1) + 1)
            .map(|i| (first + i as f64) * step + 0.0)
            .take_while(|&value| value <= high + 1e-6 * step);
        Self {
            marks: values
                .map(|value| (value.clamp(low, high), format!("{:.decimals$}", value / unit).replace('-', "−")))
                .collect(),
            factor: if exponent == 0 { String::new() } else { format!("×1e{exponent}") },
        }
    }
}

/// The minimum and the maximum of the finite values.
pub(super) fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values
        .filter(|value| value.is_finite())
        .fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

/// The SI prefix that suits a size, with its value.
pub(super) fn prefix(size: f64) -> (f64, &'static str) {
    match size {
        0.0 | 0.05.. => (1.0, ""),
        0.9999e-3.. => (1e-3, "m"),
        0.9999e-6.. => (1e-6, "µ"),
        _ => (1e-9, "n"),
    }
}

/// A value to four decimals at most, such as `2.5 µs`.
pub(super) fn with_prefix(value: f64, unit: &str) -> String {
    let (size, prefix) = prefix(value.abs());
    format!("{} {prefix}{unit}", (value / size * 1e4).round() / 1e4)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_short() {
        let labels = |range, count| Ticks::new(range, count).marks.into_iter().map(|mark| mark.1).collect::<Vec<_>>();
        assert_eq!(labels([-1.02, 1.02], 5), ["−1.0", "−0.5", "0.0", "0.5", "1.0"]);
        assert_eq!(labels([0.0, 8.3e-3], 5), ["0", "2", "4", "6", "8"]);
        assert_eq!(Ticks::new([0.0, 8.3e-3], 5).factor, "×1e-3");
        assert_eq!(with_prefix(2.5e-6, "s"), "2.5 µs");
    }
}
