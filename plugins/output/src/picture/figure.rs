//! The layout of a picture: axes, the domain in colour, and a colour bar.

use cutform_plugin::{Frame, GRID_CELL, Result, Sampled};

use super::canvas::{Align, Canvas, ColourMap, INK, SHADES, SOLID};
use super::scale::{Ticks, prefix, range};

/// The margins around the domain, in pixels.
pub(super) const LEFT: usize = 72;
pub(super) const TOP: usize = 40;
pub(super) const RIGHT: usize = 120;
pub(super) const BOTTOM: usize = 50;

/// The least width and height for the domain, so that the title and the colour bar fit beside a thin one.
const MIN_ROOM: [usize; 2] = [320, 150];

/// What all pictures of one mesh share: the axes, and the rasterised domain. Drawing a field then only interpolates its
/// vertex values at each pixel.
pub(super) struct Figure {
    /// The axes, already drawn.
    canvas: Canvas,
    /// The height of the colour bar.
    bar_height: usize,
    pixels: Vec<Fragment>,
    /// The pixels on the lines of the grid, if that is shown.
    grid_lines: Vec<u32>,
}

/// A pixel in the domain, with the vertices of its triangle or tetrahedron and its barycentric coordinates there.
#[derive(Clone, Copy)]
pub(super) struct Fragment {
    pub pixel: u32,
    pub vertices: [u32; 4],
    pub weights: [f32; 4],
}

/// A rectangle of a plane, drawn at `pixels_per_metre` pixels per metre.
pub(super) struct Panel {
    pub bounds: [[f64; 2]; 2],
    pub pixels_per_metre: f64,
}

impl Panel {
    fn size(&self) -> [usize; 2] {
        self.bounds.map(|[low, high]| (((high - low) * self.pixels_per_metre).round() as usize).max(1))
    }

    /// Draws the axes, centred in the rectangle of size `room` at `corner`. Returns the map from the plane to pixels.
    ///
    /// `caption` gets the axes' unit of length in metres, and its SI prefix.
    pub fn draw(
        self,
        canvas: &mut Canvas,
        corner: [usize; 2],
        room: [usize; 2],
        caption: &dyn Fn(f64, &str) -> String,
    ) -> impl Fn(f64, f64) -> [f64; 2] + use<> {
        let [width, height] = self.size();
        let Self { bounds, pixels_per_metre } = self;
        let left = corner[0] + room[0].saturating_sub(width) / 2;
        let top = corner[1] + room[1].saturating_sub(height) / 2;
        let to_pixel = move |x: f64, y: f64| {
            [left as f64 + (x - bounds[0][0]) * pixels_per_metre, top as f64 + (bounds[1][1] - y) * pixels_per_metre]
        };
        canvas.fill([left - 1, top - 1], [width + 2, height + 2], INK);
        canvas.fill([left, top], [width, height], SOLID);
        let (unit, prefix) = prefix(bounds.as_flattened().iter().fold(0.0, |reach, bound| bound.abs().max(reach)));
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
        canvas.text(&caption(unit, prefix), [left + width / 2, top + height + 40], Align::Centre);
        to_pixel
    }
}

/// The pixels on grid lines: those with another cell to their right or below. Lines between very small cells are left
/// out, since they would hide the field.
fn grid_lines(pixels: &[Fragment], cells: &[f64], width: usize) -> Vec<u32> {
    const MIN_CELL_PIXELS: usize = 12;
    let mut cell_at = vec![None; pixels.iter().map(|pixel| pixel.pixel as usize + width + 1).max().unwrap_or(0)];
    for &Fragment { pixel, vertices: [vertex, ..], .. } in pixels {
        cell_at[pixel as usize] = Some(cells[vertex as usize] as usize);
    }
    let mut sizes = std::collections::HashMap::new();
    cell_at.iter().flatten().for_each(|&cell| *sizes.entry(cell).or_insert(0) += 1);
    let is_line = |&pixel: &u32| {
        let [here, right, below] = [0, 1, width].map(|step| cell_at[pixel as usize + step]);
        [right, below].iter().any(|other| {
            other.is_some()
                && *other != here
                && [here, *other].iter().flatten().any(|cell| sizes[cell] >= MIN_CELL_PIXELS)
        })
    };
    pixels.iter().map(|pixel| pixel.pixel).filter(is_line).collect()
}

impl Figure {
    pub fn new(frame: &Frame, canvas: Canvas, bar_height: usize, pixels: Vec<Fragment>) -> Self {
        let cells = frame.values.iter().find(|field| field.column.name == GRID_CELL);
        let grid_lines = cells.map_or(Vec::new(), |cells| grid_lines(&pixels, &cells.entries[0], canvas.width()));
        Self { canvas, bar_height, pixels, grid_lines }
    }

    /// The figure of a two-dimensional frame, with `size` pixels along the domain's longer side.
    pub fn plane(frame: &Frame, size: f64) -> Self {
        let bounds = [0, 1].map(|axis| range(frame.points.iter().map(|point| point[axis])));
        let panel =
            Panel { bounds, pixels_per_metre: size / bounds.iter().map(|[low, high]| high - low).fold(0.0, f64::max) };
        let room = [0, 1].map(|axis| panel.size()[axis].max(MIN_ROOM[axis]));
        let mut canvas = Canvas::new(LEFT + room[0] + RIGHT, TOP + room[1] + BOTTOM);
        let mut pixels = Vec::new();
        let to_pixel = panel.draw(&mut canvas, [LEFT, TOP], room, &|_, prefix| format!("x, y [{prefix}m]"));
        for cell in frame.cells() {
            for [a, b, c] in cell[1..].windows(2).map(|edge| [cell[0], edge[0], edge[1]]) {
                let corners = [a, b, c].map(|vertex| frame.points[vertex as usize]).map(|[x, y, _]| to_pixel(x, y));
                canvas.rasterise(corners, |pixel, [p, q, r]| {
                    pixels.push(Fragment { pixel, vertices: [a, b, c, a], weights: [p, q, r, 0.0] })
                });
            }
        }
        Self::new(frame, canvas, room[1], pixels)
    }

    /// Draws a field, or the magnitude of one with several components, and returns the PNG file.
    pub fn draw(&self, field: &Sampled, time: &str) -> Result<Vec<u8>> {
        let name = &field.column.name;
        let unit = &field.column.unit;
        let (title, values) = match &field.entries[..] {
            [only] => (name.clone(), only.clone()),
            entries => {
                let size = |vertex: usize| entries.iter().map(|entry| entry[vertex].powi(2)).sum::<f64>().sqrt();
                (format!("|{name}|"), (0..entries[0].len()).map(size).collect())
            }
        };
        let (colours, [low, high]) = match range(values.iter().copied()) {
            [low, high] if low > high => (ColourMap::Sequential, [0.0, 1.0]),
            [low, high] if -low > 0.1 * high && high > -0.1 * low => {
                (ColourMap::Diverging, [low.min(-high), high.max(-low)])
            }
            [low, high] if high - low <= 1e-12 * high.abs() => (
                ColourMap::Sequential,
                if high == 0.0 { [0.0, 1.0] } else { [low - 0.1 * low.abs(), high + 0.1 * high.abs()] },
            ),
            range => (ColourMap::Sequential, range),
        };

        let mut canvas = self.canvas.clone();
        let shades: Vec<f32> =
            values.iter().map(|value| ((value - low) / (high - low) * f64::from(SHADES)) as f32).collect();
        for Fragment { pixel, vertices, weights } in &self.pixels {
            canvas.shade(*pixel, (0..4).map(|i| weights[i] * shades[vertices[i] as usize]).sum());
        }
        self.grid_lines.iter().for_each(|&pixel| canvas.draw_grid_line(pixel));

        let left = canvas.width() - RIGHT + 16;
        canvas.fill([left - 1, TOP - 1], [18, self.bar_height + 2], INK);
        for row in 0..self.bar_height {
            canvas.fill(
                [left, TOP + row],
                [16, 1],
                ((self.bar_height - 1 - row) * usize::from(SHADES) / self.bar_height) as u8,
            );
        }
        let ticks = Ticks::new([low, high], (self.bar_height / 40).max(6));
        for (at, label) in ticks.marks {
            let y = TOP + ((high - at) / (high - low) * (self.bar_height - 1) as f64).round() as usize;
            canvas.fill([left + 16, y], [5, 1], INK);
            canvas.text(&label, [left + 24, y + 5], Align::Left);
        }
        canvas.text(&ticks.factor, [left, TOP - 14], Align::Left);
        canvas.text(&if unit.is_empty() { title } else { format!("{title} [{unit}]") }, [LEFT, TOP - 14], Align::Left);
        canvas.text(time, [left - 16, TOP - 14], Align::Right);
        canvas.encode(colours).map_err(|error| error.to_string())
    }
}
