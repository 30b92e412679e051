//! Says which pixels are pore.
//!
//! Numbers in `pore` and `threshold` are the values that the file stores. `bright` and `dark` are as a viewer shows
//! them, and a warning tells where that is not the order of the stored values.

use cutform_plugin::{Options, Result, Survey};

use crate::histogram::{Histogram, few_values};
use crate::raster::{Raster, Window, unflatten};
use crate::scan::{Lut, Scan};
use crate::words::{listed, position};

/// From here on, neighbouring integers are the same 32-bit float.
const LEAST_INEXACT: f32 = 16_777_216.0;

pub(crate) struct Segmentation<const D: usize> {
    pub pores: Raster<bool, D>,
    /// How they were told from the solid, in words.
    pub rule: String,
}

/// What the case says is pore.
pub(crate) enum Rule {
    Labels(Vec<f32>),
    Threshold(Threshold),
}

#[derive(Clone, Copy)]
pub(crate) struct Threshold {
    /// None for Otsu's.
    value: Option<f32>,
    /// Whether the bright or high side is pore.
    is_upper: bool,
    /// Whether the sides are those that a viewer shows.
    is_as_shown: bool,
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
        Ok(Self::Threshold(Threshold { value, is_upper, is_as_shown }))
    }

    /// `scan` is what `window` keeps of the file, and `whole` the uncropped picture, if that has been read.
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

fn values_of(values: &[f32]) -> String {
    few_values(values).map_or_else(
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
            values_of(values)
        ));
        return by_labels(&scan.as_shown(), labels, survey);
    }
    let mut rule = format!("pore is the value{} {}", if labels.len() > 1 { "s" } else { "" }, listed(labels));
    if absent.len() == labels.len() {
        rule += &format!(", and the image has {}", values_of(values));
    } else if !absent.is_empty() {
        let present = values_of(values);
        survey.warnings.push(format!("no pixel has the label {} of `pore`; the image has {present}", listed(absent)));
    } else if scan.lut != Lut::Identity {
        let greys = labels.iter().map(|&label| scan.lut.shown(label).round());
        rule += &format!(" as stored, which a viewer shows as the grey {}", listed(greys));
    }
    if let Some(large) = labels.iter().find(|label| label.abs() >= LEAST_INEXACT) {
        survey.warnings.push(format!(
            "values are compared to seven digits, so labels next to {large} are pore too; renumber the labels"
        ));
    }
    Segmentation { pores: scan.values.map(|value| labels.contains(&value)), rule }
}

/// How the greys that a viewer shows go with the stored values.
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
            // False colours that grow brighter with the value say no more than it does, nor do any two greys.
            let levels = histogram.levels().count();
            let is_plain = order == Order::Rising && (levels == 2 || levels > 2 && *is_coloured);
            match self.value {
                None if !is_plain => return self.by_palette(scan, whole, order, survey),
                Some(value) if value > histogram.high && greys.iter().any(|&grey| grey >= value) => {
                    survey.warnings.push(format!(
                        "the file stores {}, so `threshold` is taken to be a grey that its palette shows; give a \
                         stored value to be sure",
                        values_of(&scan.values.values)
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

        let (least, name) = match self.value {
            Some(value) => (value, "the threshold"),
            None => automatic(&histogram, scan, whole, survey),
        };
        let side = if is_upper { "at or above" } else { "below" };
        let shown = if order == Order::Falling { ", the low ones shown bright" } else { "" };
        Segmentation {
            pores: scan.values.map(|value| (value >= least) == is_upper),
            rule: format!(
                "pore is {side} {name} {least}, of values from {} to {}{shown}",
                histogram.low, histogram.high
            ),
        }
    }

    /// Otsu's threshold between the greys that a palette shows, since its indices need have no order.
    fn by_palette<const D: usize>(
        self,
        scan: &Scan<D>,
        whole: Option<&Scan<D>>,
        order: Order,
        survey: &mut Survey,
    ) -> Segmentation<D> {
        let Segmentation { pores, rule } = self.apply(&scan.as_shown(), whole.map(Scan::as_shown).as_ref(), survey);
        if order != Order::Rising {
            let taken = scan.values.values.iter().zip(&pores.values).filter(|(_, is_pore)| **is_pore);
            survey.warnings.push(format!(
                "the file's palette is inverted or in no order, and pore is what a viewer shows {}, which it stores \
                 as {}; to be sure, give `pore` as the stored labels, or as `high` or `low`",
                if self.is_upper { "bright" } else { "dark" },
                values_of(&Vec::from_iter(taken.map(|(value, _)| *value)))
            ));
        }
        Segmentation { pores, rule: rule + " as its palette shows them" }
    }
}

/// The threshold if the case gives none, and its name. `histogram` is that of `scan`.
fn automatic<const D: usize>(
    histogram: &Histogram,
    scan: &Scan<D>,
    whole: Option<&Scan<D>>,
    survey: &mut Survey,
) -> (f32, &'static str) {
    let of_whole = whole.and_then(|whole| Histogram::new(&whole.values.values).otsu());
    match (histogram.otsu(), of_whole) {
        (Some(least), _) => {
            survey.warnings.extend(histogram.doubt(scan));
            if let Some(other) = of_whole
                && scan.values.values.iter().any(|&value| (value >= least) != (value >= other))
            {
                survey.notes.push(format!("with what lies outside the crop, Otsu's threshold would be {other}"));
            }
            (least, "Otsu's threshold")
        }
        (None, Some(least)) => (least, "the whole picture's threshold"),
        // Nothing tells the two apart, so only black is dark.
        (None, None) => (if histogram.low > 0.0 { histogram.low } else { 1.0 }, "the threshold"),
    }
}
