//! Line charts, side by side in one PNG.

use std::ops::Range;
use std::sync::Once;

use cutform_form::Diagnostic;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::prelude::*;

use cutform_diagnostic::short;
use cutform_engine::Error;

const PANEL: [usize; 2] = [460, 360];
pub(super) const FONT: &str = "sans-serif";
pub(super) const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

#[derive(Clone)]
pub(super) enum Scale {
    Linear,
    Logarithmic,
    /// The values count these from 0.
    Names(Vec<String>),
}

pub(super) struct Panel {
    pub title: String,
    /// What runs along the horizontal axis.
    pub across: String,
    pub scales: [Scale; 2],
    /// Each with its label. It has a gap at a point that cannot be drawn.
    pub lines: Vec<(String, Vec<[f64; 2]>)>,
}

impl Scale {
    /// Logarithmic for positive values that span a factor of 30.
    pub fn suiting(values: impl Iterator<Item = f64>) -> Self {
        let [low, high] = extremes(values);
        if low > 0.0 && high > 30.0 * low { Self::Logarithmic } else { Self::Linear }
    }

    fn place(&self, value: f64) -> f64 {
        if let Self::Logarithmic = self { value.log10() } else { value }
    }

    /// The range that holds some places and a share of `room` above, and its ticks with their labels.
    fn axis(&self, places: impl Iterator<Item = f64>, room: f64) -> (Range<f64>, Vec<(f64, String)>) {
        let [low, high] = Some(extremes(places)).filter(|[low, high]| low <= high).unwrap_or([0.0, 1.0]);
        let margin = (0.06 * (high - low)).max(if low == high { 0.05 } else { 1e-9 } * low.abs().max(high.abs()));
        let range = if margin > 1e-300 { low - margin..high + margin + room * (high - low) } else { -1.0..1.0 };
        // The multiples of 1, 2 or 5 times a power of ten, at most seven of them.
        let round = |from: f64, to: f64, least: f64| {
            let power = 10f64.powf(((to - from) / 7.0).log10().floor());
            let step = [1.0, 2.0, 5.0, 10.0].map(|m| m * power).into_iter().find(|step| 7.0 * step >= to - from);
            let step = step.unwrap_or(power).max(least);
            Vec::from_iter(((from / step).ceil() as i64..=(to / step).floor() as i64).take(9).map(|i| i as f64 * step))
        };
        let values = match self {
            Self::Names(names) => {
                let ticks = names.iter().enumerate().step_by(names.len().div_ceil(6));
                return (range, ticks.map(|(at, name)| (at as f64, clipped(name, 16))).collect());
            }
            Self::Linear => round(range.start, range.end, 0.0),
            Self::Logarithmic if high - low > 2.5 => {
                round(range.start, range.end, 1.0).iter().map(|p| 10f64.powf(*p)).collect()
            }
            Self::Logarithmic => {
                let powers = (range.start.floor() as i32..=range.end as i32).map(|power| 10f64.powi(power));
                powers
                    .flat_map(|power| [1.0, 2.0, 5.0].map(|m| m * power))
                    .filter(|v| range.contains(&v.log10()))
                    .collect()
            }
        };
        let is_short =
            values.iter().all(|&value| (short(value).parse().unwrap_or(0.0) - value).abs() <= 1e-12 * value.abs());
        let label = |value: f64| {
            if is_short { short(value) } else { format!("{:?}", format!("{value:.10e}").parse().unwrap_or(value)) }
        };
        (range, values.into_iter().map(|value| (self.place(value), label(value))).collect())
    }
}

pub(super) fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let finite = values.filter(|value| value.abs() < 1e300);
    finite.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

pub(super) fn clipped(text: &str, most: usize) -> String {
    let more = if text.chars().count() > most { "…" } else { "" };
    text.replace(char::is_control, " ").chars().take(most).collect::<String>() + more
}

/// A linear axis with ticks at given places.
struct Axis(Range<f64>, Vec<f64>);

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (f64::from(to - from) * (value - self.0.start) / (self.0.end - self.0.start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.1.clone()
    }

    fn range(&self) -> Range<f64> {
        self.0.clone()
    }
}

impl Panel {
    fn draw(&self, area: &DrawingArea<BitMapBackend, Shift>) -> Result<(), Box<dyn std::error::Error>> {
        let place = |point: &[f64; 2]| [0, 1].map(|axis| self.scales[axis].place(point[axis]));
        let is_drawn = |at: &[f64; 2]| at.iter().all(|value| value.abs() < 1e300);
        let places = || self.lines.iter().flat_map(|line| &line.1).map(place).filter(is_drawn);
        let has_legend = self.lines.len() <= COLOURS.len() && self.lines.iter().any(|line| !line.0.is_empty());
        let rooms = [0.0, if has_legend { 0.14 * self.lines.len() as f64 } else { 0.0 }];
        let [(across, below), (up, beside)] =
            [0, 1].map(|axis| self.scales[axis].axis(places().map(|at| at[axis]), rooms[axis]));
        let axis = |range, ticks: &[(f64, String)]| Axis(range, ticks.iter().map(|tick| tick.0).collect());
        let label = |ticks: &[(f64, String)], at: f64| {
            ticks.iter().find(|tick| tick.0 == at).map_or(String::new(), |tick| tick.1.clone())
        };
        let mut chart = ChartBuilder::on(area)
            .caption(clipped(&self.title, 48), (FONT, 18))
            .margin(14)
            .x_label_area_size(42)
            .y_label_area_size(16 + 8 * beside.iter().map(|tick| tick.1.len() as u32).max().unwrap_or(0))
            .build_cartesian_2d(axis(across, &below), axis(up, &beside))?;
        (chart.configure_mesh().label_style((FONT, 15)).x_desc(clipped(&self.across, 48)))
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .x_label_formatter(&|&at| label(&below, at))
            .y_label_formatter(&|&at| label(&beside, at))
            .draw()?;

        for ((name, points), &colour) in self.lines.iter().zip(COLOURS.iter().cycle()) {
            let points = Vec::from_iter(points.iter().map(place).map(<(f64, f64)>::from));
            let runs = Vec::from_iter(points.split(|&(x, y)| !is_drawn(&[x, y])));
            chart.draw_series(runs.iter().map(|run| PathElement::new(run.to_vec(), colour.stroke_width(2))))?;
            let marks = chart.draw_series(runs.concat().into_iter().map(|at| Circle::new(at, 4, colour.filled())))?;
            marks.label(clipped(name, 40)).legend(move |(x, y)| Circle::new((x + 10, y), 4, colour.filled()));
        }
        if has_legend {
            chart.configure_series_labels().position(SeriesLabelPosition::UpperLeft).label_font((FONT, 15)).draw()?;
        }
        Ok(())
    }
}

/// At least one panel, in rows of three.
pub(super) fn png(panels: &[Panel]) -> Result<Vec<u8>, Error> {
    let (columns, rows) = (panels.len().min(3), panels.len().div_ceil(3));
    paint([columns * PANEL[0], rows * PANEL[1]], |area| {
        panels.iter().zip(area.split_evenly((rows, columns))).try_for_each(|(panel, area)| panel.draw(&area))
    })
}

/// The PNG of what `draw` puts on a white area.
pub(super) fn paint(
    [width, height]: [usize; 2],
    draw: impl FnOnce(&DrawingArea<BitMapBackend, Shift>) -> Result<(), Box<dyn std::error::Error>>,
) -> Result<Vec<u8>, Error> {
    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| _ = plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular()));
    let (mut pixels, mut file, size) = (vec![255; 3 * width * height], Vec::new(), (width as u32, height as u32));
    let paint = || -> Result<(), Box<dyn std::error::Error>> {
        draw(&BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area())?;
        let mut encoder = png::Encoder::new(&mut file, size.0, size.1);
        encoder.set_color(png::ColorType::Rgb);
        Ok(encoder.write_header()?.write_image_data(&pixels)?)
    };
    let failure = |cause| Diagnostic::new(format!("cannot draw the picture: {cause}")).help("use the printed numbers");
    paint().map_err(|cause| Error::Failure(failure(cause)))?;
    Ok(file)
}
