//! Segmentation: classifies each pixel as pore or solid, by a threshold or by labels.
//!
//! Numbers in `pore` and `threshold` are the values that the file stores. `bright` and `dark` refer to what a viewer
//! shows, and there is a warning if that is not the order of the stored values.

use cutform_plugin::{Options, Result, Survey};

use crate::greys::Greys;
use crate::histogram::{Histogram, distinct_labels};
use crate::messages::{listed, position};
use crate::raster::{Raster, Window, unflatten};
use crate::scan::{Lut, Scan};

/// From this value, 2²⁴, not every integer is a distinct 32-bit float.
const MIN_INEXACT: f32 = 16_777_216.0;

/// A binary image in which the pores are set.
pub(crate) struct Segmentation<const D: usize> {
    pub pores: Raster<bool, D>,
    /// If the greys tell: the share of pore in each pixel, from −1 to 1.
    pub shares: Option<Raster<f32, D>>,
    /// The rule that was applied, in words.
    pub rule: String,
}

/// The case's rule for which values are pore. `pore: [1, 2]` gives labels, and `pore: "dark"` a threshold.
pub(crate) enum Rule {
    Labels(Vec<f32>),
    Threshold(Threshold),
}

#[derive(Clone, Copy)]
pub(crate) struct Threshold {
    /// `None` selects Otsu's threshold.
    value: Option<f32>,
    /// Whether the bright or high side is pore.
    is_upper: bool,
    /// Whether the side refers to the displayed grey (`bright`, `dark`) and not to the stored value (`high`, `low`).
    is_as_shown: bool,
    uses_greys: bool,
}

impl Rule {
    pub fn read(options: &Options) -> Result<Self> {
        let value = match options.text("threshold")? {
            "otsu" => None,
            given => Some(
                number(given).ok_or_else(|| format!("`threshold` must be `otsu` or a grey value, and is `{given}`"))?,
            ),
        };
        let words = options.words("pore")?;
        let (is_upper, is_as_shown) = match words[..] {
            ["bright" | "white"] => (true, true),
            ["dark" | "black"] => (false, true),
            ["high"] => (true, false),
            ["low"] => (false, false),
            _ => {
                let labels: Option<Vec<f32>> = words.iter().flat_map(|word| word.split(',')).map(number).collect();
                return match labels.filter(|labels| !labels.is_empty()) {
                    Some(labels) if value.is_none() => Ok(Self::Labels(labels)),
                    Some(_) => Err("with a `threshold`, `pore` must be `bright` or `dark`, or `high` or `low`".into()),
                    None => Err(format!(
                        "`pore` must be `bright`, `dark` or a grey value, `high` or `low`, or a list of values, and \
                         is `{}`",
                        words.join(", ")
                    )),
                };
            }
        };
        let uses_greys = options.text("greys")? == "use" && options.text("domain")? != "all";
        Ok(Self::Threshold(Threshold { value, is_upper, is_as_shown, uses_greys }))
    }

    /// Segments `scan`, the part of the file within `window`. `whole` is the uncropped picture, if that has been read.
    pub fn apply<const D: usize>(
        &self,
        scan: &Scan<D>,
        window: Window<D>,
        whole: Option<&Scan<D>>,
        survey: &mut Survey,
    ) -> Result<Segmentation<D>> {
        if let Some(at) = scan.values.values.iter().position(|value| !value.is_finite()) {
            return Err(format!(
                "the pixel in {} is not a finite number; give it a grey value, or a `crop` that leaves it out",
                position(window.place(unflatten(at, window.size)))
            ));
        }
        Ok(match self {
            Self::Labels(labels) => by_labels(scan, labels, survey),
            Self::Threshold(threshold) => threshold.apply(scan, whole, survey),
        })
    }
}

fn number(word: &str) -> Option<f32> {
    word.trim().parse().ok().filter(|value: &f32| value.is_finite())
}

/// Describes the values of an image for a message.
fn describe_values(values: &[f32]) -> String {
    distinct_labels(values).map_or_else(
        || {
            let Histogram { low, high, .. } = Histogram::new(values);
            format!("values from {low} to {high}")
        },
        |found| format!("the value{} {}", if found.len() > 1 { "s" } else { "" }, listed(found)),
    )
}

fn by_labels<const D: usize>(scan: &Scan<D>, labels: &[f32], survey: &mut Survey) -> Segmentation<D> {
    let values = &scan.values.values;
    let absent = Vec::from_iter(labels.iter().filter(|label| !values.contains(label)));
    let is_palette = matches!(scan.lut, Lut::Palette { .. });
    if is_palette && absent.len() == labels.len() && values.iter().any(|&index| labels.contains(&scan.lut.shown(index)))
    {
        survey.warnings.push(format!(
            "the file stores {}, so `pore` is taken to be the grey that its palette shows; give a stored value to be \
             sure",
            describe_values(values)
        ));
        return by_labels(&scan.as_shown(), labels, survey);
    }
    let mut rule = format!("pore is the value{} {}", if labels.len() > 1 { "s" } else { "" }, listed(labels));
    if absent.len() == labels.len() {
        rule += &format!(", and the image has {}", describe_values(values));
    } else if !absent.is_empty() {
        let present = describe_values(values);
        survey.warnings.push(format!("no pixel has the label {} of `pore`; the image has {present}", listed(absent)));
    } else if scan.lut != Lut::Identity {
        let greys = labels.iter().map(|&label| scan.lut.shown(label).round());
        rule += &format!(" as stored, which a viewer shows as the grey {}", listed(greys));
    }
    if let Some(large) = labels.iter().find(|label| label.abs() >= MIN_INEXACT) {
        survey.warnings.push(format!(
            "values are compared to seven digits, so labels next to {large} are pore too; renumber the labels"
        ));
    }
    Segmentation { pores: scan.values.map(|value| labels.contains(&value)), shares: None, rule }
}

/// How the displayed grey varies with the stored value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    Rising,
    Falling,
    Mixed,
}

impl Order {
    fn of(lut: &Lut, histogram: &Histogram) -> Self {
        let greys = Vec::from_iter(histogram.levels().map(|value| lut.shown(value)));
        match lut {
            Lut::Identity => Self::Rising,
            Lut::MinIsWhite { .. } => Self::Falling,
            _ if greys.is_sorted_by(|a, b| a < b) => Self::Rising,
            Lut::Palette { is_coloured: false, .. } if greys.is_sorted_by(|a, b| a > b) => Self::Falling,
            Lut::Palette { .. } => Self::Mixed,
        }
    }
}

impl Threshold {
    fn apply<const D: usize>(self, scan: &Scan<D>, whole: Option<&Scan<D>>, survey: &mut Survey) -> Segmentation<D> {
        let histogram = Histogram::new(&scan.values.values);
        let order = if self.is_as_shown { Order::of(&scan.lut, &histogram) } else { Order::Rising };
        if let Lut::Palette { greys, is_coloured } = &scan.lut
            && self.is_as_shown
        {
            // The stored values can be used directly if the palette rises with them, and has false colours or only two
            // greys.
            let levels = histogram.levels().count();
            let is_plain = order == Order::Rising && (levels == 2 || levels > 2 && *is_coloured);
            match self.value {
                None if !is_plain => return self.by_palette(scan, whole, order, survey),
                Some(value) if value > histogram.high && greys.iter().any(|&grey| grey >= value) => {
                    survey.warnings.push(format!(
                        "the file stores {}, so `threshold` is taken to be a grey that its palette shows; give a \
                         stored value to be sure",
                        describe_values(&scan.values.values)
                    ));
                    return self.apply(&scan.as_shown(), None, survey);
                }
                _ => {}
            }
        }
        let is_upper = self.is_upper != (order == Order::Falling);
        let [taken, other] = if is_upper { ["high", "low"] } else { ["low", "high"] };
        let cause = match (order, &scan.lut) {
            (Order::Rising, _) => None,
            (Order::Falling, Lut::MinIsWhite { .. }) => {
                Some("the file is min-is-white: a viewer shows its low values bright")
            }
            (Order::Falling, _) => Some("the file's palette is inverted: a viewer shows its low values bright"),
            (Order::Mixed, _) => Some("the file's palette does not grow brighter with the stored value"),
        };
        survey.warnings.extend(cause.map(|cause| {
            format!(
                "{cause}, and the {taken} ones are taken to be pore; say which is meant with `pore: \"{taken}\"` or \
                 `\"{other}\"`"
            )
        }));

        let mut doubts = Survey::default();
        let (threshold, name) = match self.value {
            Some(value) => (value, "the threshold"),
            None => default_threshold(&histogram, scan, whole, &mut doubts),
        };
        let side = if is_upper { "at or above" } else { "below" };
        let shown = if order == Order::Falling { ", the low ones shown bright" } else { "" };
        let may_use_greys = self.uses_greys && order != Order::Mixed && !histogram.was_binary(scan);
        let greys = may_use_greys.then(|| Greys::of(&scan.values, threshold, self.value.is_some())).flatten();
        // A few values that line the walls are no labels.
        doubts.warnings.retain(|_| greys.is_none() || distinct_labels(&scan.values.values).is_none());
        let greys = greys.filter(|greys| doubts.warnings.is_empty() || greys.is_denoised);
        survey.warnings.extend(doubts.warnings);
        survey.notes.extend(doubts.notes);
        let shares = greys.map(|Greys { mut shares, note, warning, .. }| {
            survey.notes.push(note);
            survey.warnings.extend(warning);
            shares.change(|_, share| if is_upper { share } else { -share });
            shares
        });
        let of_shares = shares.as_ref().map(|shares| shares.map(f32::is_sign_positive));
        Segmentation {
            pores: of_shares.unwrap_or_else(|| scan.values.map(|value| (value >= threshold) == is_upper)),
            shares,
            rule: format!(
                "pore is {side} {name} {threshold}, of values from {} to {}{shown}",
                histogram.low, histogram.high
            ),
        }
    }

    /// Applies Otsu's threshold to the greys of a palette, whose indices may be in any order.
    fn by_palette<const D: usize>(
        self,
        scan: &Scan<D>,
        whole: Option<&Scan<D>>,
        order: Order,
        survey: &mut Survey,
    ) -> Segmentation<D> {
        let Segmentation { pores, shares, rule } =
            self.apply(&scan.as_shown(), whole.map(Scan::as_shown).as_ref(), survey);
        if order != Order::Rising {
            let taken = scan.values.values.iter().zip(&pores.values).filter(|(_, is_pore)| **is_pore);
            survey.warnings.push(format!(
                "the file's palette is inverted or in no order, and pore is what a viewer shows {}, which it stores \
                 as {}; to be sure, give `pore` as the stored labels, or as `high` or `low`",
                if self.is_upper { "bright" } else { "dark" },
                describe_values(&Vec::from_iter(taken.map(|(value, _)| *value)))
            ));
        }
        Segmentation { pores, shares, rule: rule + " as its palette shows them" }
    }
}

/// The default threshold, and its name for a message. `histogram` is that of `scan`.
fn default_threshold<const D: usize>(
    histogram: &Histogram,
    scan: &Scan<D>,
    whole: Option<&Scan<D>>,
    survey: &mut Survey,
) -> (f32, &'static str) {
    let of_whole = whole.and_then(|whole| Histogram::new(&whole.values.values).otsu());
    match (histogram.otsu(), of_whole) {
        (Some(threshold), _) => {
            survey.warnings.extend(histogram.warning(scan));
            if let Some(other) = of_whole
                && scan.values.values.iter().any(|&value| (value >= threshold) != (value >= other))
            {
                survey.notes.push(format!("with what lies outside the crop, Otsu's threshold would be {other}"));
            }
            (threshold, "Otsu's threshold")
        }
        (None, Some(threshold)) => (threshold, "the whole picture's threshold"),
        // The image has one value, which counts as bright if it is positive.
        (None, None) => (if histogram.low > 0.0 { histogram.low } else { 1.0 }, "the threshold"),
    }
}
