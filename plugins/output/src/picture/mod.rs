//! `NAME_NNNN.png` for each field and drawn state: the domain in colour, with axes and a colour bar.

mod canvas;
mod scale;

use cutform_plugin::{
    Folder, Frame, GRID_CELL, Kind, OptionKind, OptionSpec, Options, Output, Plugin, Result, Run, Sampled, register,
};

use self::canvas::{Align, Canvas, Colours, INK, SHADES};
use self::scale::{Ticks, with_prefix};
use crate::names::file_stem;
use crate::pieces::Pieces;

register! {
    Plugin {
        name: "png",
        summary: "a picture of each field of a two-dimensional problem",
        options: &[SIZE],
        kind: Kind::Output(&|options| Ok(Box::new(Pictures::new(options)?))),
    }
}

pub(crate) const SIZE: OptionSpec = OptionSpec::new(
    "size",
    OptionKind::Number { unit: "1" },
    "pixels along the longer side of the domain, from 100 to 4000",
)
.or("720");

/// The margins around the domain, in pixels.
const LEFT: usize = 72;
const TOP: usize = 40;
const RIGHT: usize = 120;
const BOTTOM: usize = 50;

/// The least room for the domain, so that the title and the colour bar fit beside a thin one.
const LEAST: [usize; 2] = [320, 150];

pub(crate) struct Pictures {
    size: f64,
    pieces: Pieces,
    sheet: Option<Sheet>,
}

/// What all pictures of one grid share.
struct Sheet {
    /// The axes, already drawn.
    canvas: Canvas,
    /// The height of the colour bar.
    bar: usize,
    /// Each pixel in the domain, with the vertices of its triangle and their weights.
    pixels: Vec<(u32, [u32; 3], [f32; 3])>,
    /// The pixels on the lines of the grid, if that is shown.
    lines: Vec<u32>,
}

impl Pictures {
    pub fn new(options: &Options) -> Result<Self> {
        match options.number("size")? {
            size @ 100.0..=4000.0 => Ok(Self { size, pieces: Pieces::default(), sheet: None }),
            size => Err(format!("`size` is {size}, but must lie between 100 and 4000")),
        }
    }

    /// The name and the PNG file of each field; none unless the problem has two dimensions.
    pub fn draw<'a>(&mut self, run: &Run, frame: &Frame<'a>) -> Result<Vec<(&'a str, Vec<u8>)>> {
        if run.dim != 2 {
            return Ok(Vec::new());
        }
        if self.pieces.take(frame) {
            self.sheet = None;
        }
        let sheet = self.sheet.get_or_insert_with(|| Sheet::new(frame, self.size));
        let time = run.end.map_or(String::new(), |_| format!("t = {}", with_prefix(frame.time, "s")));
        let fields = frame.values.iter().filter(|field| field.column.name != GRID_CELL);
        fields.map(|field| Ok((field.column.name.as_str(), sheet.draw(field, &time)?))).collect()
    }
}

impl Output for Pictures {
    fn wants_frames(&self) -> bool {
        true
    }

    fn frame(&mut self, run: &Run, frame: &Frame, folder: &dyn Folder) -> Result<()> {
        let mut stems = Vec::new();
        for (name, file) in self.draw(run, frame)? {
            folder.write(&format!("{}_{:04}.png", file_stem(name, &mut stems), frame.number), &file)?;
        }
        Ok(())
    }
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values
        .filter(|value| value.is_finite())
        .fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

/// The pixels that have another cell to their right or below them. Cells that those would hide have none.
fn lines(pixels: &[(u32, [u32; 3], [f32; 3])], cells: &[f64], width: usize) -> Vec<u32> {
    const LEAST_PIXELS: usize = 12;
    let mut owners = vec![None; pixels.iter().map(|pixel| pixel.0 as usize + width + 1).max().unwrap_or(0)];
    pixels.iter().for_each(|&(pixel, [vertex, ..], _)| owners[pixel as usize] = Some(cells[vertex as usize] as usize));
    let mut sizes = std::collections::HashMap::new();
    owners.iter().flatten().for_each(|&cell| *sizes.entry(cell).or_insert(0) += 1);
    let is_line = |&pixel: &u32| {
        let [own, right, below] = [0, 1, width].map(|step| owners[pixel as usize + step]);
        [right, below].iter().any(|other| other.is_some() && *other != own && [own, *other].iter().flatten().any(|cell| sizes[cell] >= LEAST_PIXELS))
    };
    pixels.iter().map(|pixel| pixel.0).filter(is_line).collect()
}

impl Sheet {
    fn new(frame: &Frame, size: f64) -> Self {
        let bounds = [0, 1].map(|axis| range(frame.points.iter().map(|point| point[axis])));
        let zoom = size / bounds.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let [width, height] = bounds.map(|[low, high]| (((high - low) * zoom).round() as usize).max(1));
        let room = [width.max(LEAST[0]), height.max(LEAST[1])];
        let (left, top) = (LEFT + (room[0] - width) / 2, TOP + (room[1] - height) / 2);
        let to_pixel =
            |x: f64, y: f64| [left as f64 + (x - bounds[0][0]) * zoom, top as f64 + (bounds[1][1] - y) * zoom];

        let mut canvas = Canvas::new(LEFT + room[0] + RIGHT, TOP + room[1] + BOTTOM);
        canvas.fill([left - 1, top - 1], [width + 2, height + 2], INK);
        canvas.fill([left, top], [width, height], canvas::SOLID);
        let reach = bounds.as_flattened().iter().fold(0.0, |reach, bound| bound.abs().max(reach));
        let (unit, prefix) = scale::prefix(reach);
        for (at, label) in Ticks::new(bounds[0].map(|x| x / unit), width / 90).marks {
            let x = (to_pixel(at * unit, 0.0)[0] as usize).clamp(left - 1, left + width);
            canvas.fill([x, top + height], [1, 5], INK);
            canvas.text(&label, [x, top + height + 20], Align::Centre);
        }
        for (at, label) in Ticks::new(bounds[1].map(|y| y / unit), (height / 50).max(height.min(90) / 20)).marks {
            let y = (to_pixel(0.0, at * unit)[1] as usize).clamp(top - 1, top + height);
            canvas.fill([left - 5, y], [5, 1], INK);
            canvas.text(&label, [left - 8, y + 5], Align::Right);
        }
        canvas.text(&format!("x, y [{prefix}m]"), [left + width / 2, top + height + 40], Align::Centre);

        let mut pixels = Vec::new();
        for cell in frame.cells() {
            for triangle in cell[1..].windows(2).map(|edge| [cell[0], edge[0], edge[1]]) {
                let corners = triangle.map(|vertex| frame.points[vertex as usize]).map(|[x, y, _]| to_pixel(x, y));
                canvas.cover(corners, |pixel, weights| pixels.push((pixel, triangle, weights)));
            }
        }
        let cells = frame.values.iter().find(|field| field.column.name == GRID_CELL);
        let lines = cells.map_or(Vec::new(), |cells| lines(&pixels, &cells.entries[0], canvas.width()));
        Self { canvas, bar: room[1], pixels, lines }
    }

    fn draw(&self, field: &Sampled, time: &str) -> Result<Vec<u8>> {
        let (name, unit) = (&field.column.name, &field.column.unit);
        let (title, values) = match &field.entries[..] {
            [only] => (name.clone(), only.clone()),
            entries => {
                let size = |vertex: usize| entries.iter().map(|entry| entry[vertex].powi(2)).sum::<f64>().sqrt();
                (format!("|{name}|"), (0..entries[0].len()).map(size).collect())
            }
        };
        let (colours, [low, high]) = match range(values.iter().copied()) {
            [low, high] if low > high => (Colours::Rising, [0.0, 1.0]),
            [low, high] if -low > 0.1 * high && high > -0.1 * low => {
                (Colours::Signed, [low.min(-high), high.max(-low)])
            }
            [low, high] if high - low <= 1e-12 * high.abs() => (
                Colours::Rising,
                if high == 0.0 { [0.0, 1.0] } else { [low - 0.1 * low.abs(), high + 0.1 * high.abs()] },
            ),
            range => (Colours::Rising, range),
        };

        let mut canvas = self.canvas.clone();
        let shades: Vec<f32> =
            values.iter().map(|value| ((value - low) / (high - low) * f64::from(SHADES)) as f32).collect();
        for &(pixel, [a, b, c], [p, q, r]) in &self.pixels {
            canvas.shade(pixel, p * shades[a as usize] + q * shades[b as usize] + r * shades[c as usize]);
        }
        self.lines.iter().for_each(|&pixel| canvas.rule(pixel));

        let left = canvas.width() - RIGHT + 16;
        canvas.fill([left - 1, TOP - 1], [18, self.bar + 2], INK);
        for row in 0..self.bar {
            canvas.fill([left, TOP + row], [16, 1], ((self.bar - 1 - row) * usize::from(SHADES) / self.bar) as u8);
        }
        let ticks = Ticks::new([low, high], (self.bar / 40).max(6));
        for (at, label) in ticks.marks {
            let y = TOP + ((high - at) / (high - low) * (self.bar - 1) as f64).round() as usize;
            canvas.fill([left + 16, y], [5, 1], INK);
            canvas.text(&label, [left + 24, y + 5], Align::Left);
        }
        canvas.text(&ticks.factor, [left, TOP - 14], Align::Left);
        canvas.text(&if unit.is_empty() { title } else { format!("{title} [{unit}]") }, [LEFT, TOP - 14], Align::Left);
        canvas.text(time, [left - 16, TOP - 14], Align::Right);
        canvas.encode(colours).map_err(|error| error.to_string())
    }
}
