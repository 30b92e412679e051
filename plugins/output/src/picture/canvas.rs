//! A software rasteriser for rectangles, triangles and text, and its PNG encoding.

use std::sync::LazyLock;

use ab_glyph::{Font, FontRef, ScaleFont, point};

use super::scale::range;

/// The number of entries of the colour map. The indices from here to [`INK`] are greys from white to black.
pub(super) const SHADES: u8 = 224;
pub(super) const INK: u8 = 255;
/// The grey of the region outside the domain.
pub(super) const SOLID: u8 = SHADES + 8;

static FONT: LazyLock<FontRef> =
    LazyLock::new(|| FontRef::try_from_slice(dejavu::sans::regular()).expect("the font is built in"));

#[derive(Clone, Copy)]
pub(super) enum ColourMap {
    /// Viridis, for values of one sign.
    Sequential,
    /// Blue to red, for values of both signs.
    Diverging,
}

#[derive(Clone, Copy)]
pub(super) enum Align {
    Left,
    Centre,
    Right,
}

/// An indexed-colour image. Each pixel is an index into a colour map, or into a ramp of greys for text and axes.
#[derive(Clone)]
pub(super) struct Canvas {
    width: usize,
    height: usize,
    pixels: Vec<u8>,
    /// The brightness of each pixel, from 0 to 1. It is empty unless something is lit, as in a 3D view.
    light: Vec<f32>,
}

impl Canvas {
    pub fn new(width: usize, height: usize) -> Self {
        Self { width, height, pixels: vec![SHADES; width * height], light: Vec::new() }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn fill(&mut self, [left, top]: [usize; 2], [width, height]: [usize; 2], colour: u8) {
        self.pixels.chunks_mut(self.width).skip(top).take(height).for_each(|row| row[left..left + width].fill(colour));
    }

    /// Colours a pixel by a number from 0 to [`SHADES`]; NaN is black.
    pub fn shade(&mut self, pixel: u32, shade: f32) {
        self.pixels[pixel as usize] = if shade.is_nan() { INK } else { (shade as u8).min(SHADES - 1) };
    }

    pub fn dim(&mut self, pixel: u32, light: f64) {
        self.light.resize(self.pixels.len(), 1.0);
        self.light[pixel as usize] = light as f32;
    }

    /// Makes a pixel part of a line of the grid, in a grey that shows on every colour.
    pub fn draw_grid_line(&mut self, pixel: u32) {
        self.pixels[pixel as usize] = SHADES + 16;
    }

    /// Rasterises a triangle: visits each pixel whose centre lies in it, with the barycentric coordinates of that
    /// centre.
    pub fn rasterise(&self, corners: [[f64; 2]; 3], mut visit: impl FnMut(u32, [f32; 3])) {
        let area = |[a, b, c]: [[f64; 2]; 3]| (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1]);
        let span = |axis: usize, end: usize| {
            let [low, high] = range(corners.iter().map(|corner| corner[axis] - 0.5));
            (low - 1e-9).ceil() as usize..((high + 1.0 + 1e-9) as usize).min(end)
        };
        let [a, b, c] = corners;
        let inverse = 1.0 / area(corners);
        let columns = span(0, self.width);
        for (row, column) in span(1, self.height).flat_map(|row| columns.clone().map(move |column| (row, column))) {
            let centre = [column as f64 + 0.5, row as f64 + 0.5];
            let weights = [[centre, b, c], [a, centre, c], [a, b, centre]].map(|part| area(part) * inverse);
            if weights.iter().all(|weight| (-1e-9..=1.0 + 1e-9).contains(weight)) {
                visit((row * self.width + column) as u32, weights.map(|weight| weight as f32));
            }
        }
    }

    /// Writes a line of text on white, with its baseline through `anchor`.
    pub fn text(&mut self, text: &str, anchor: [usize; 2], align: Align) {
        let font = FONT.as_scaled(15.0);
        let length: f32 = text.chars().map(|c| font.h_advance(font.glyph_id(c))).sum();
        let mut pen = anchor[0] as f32
            - match align {
                Align::Left => 0.0,
                Align::Centre => length / 2.0,
                Align::Right => length,
            };
        for mut glyph in text.chars().take(200).map(|c| font.scaled_glyph(c)) {
            glyph.position = point(pen.round(), anchor[1] as f32);
            pen += font.h_advance(glyph.id);
            let Some(outline) = font.outline_glyph(glyph) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|x, y, coverage| {
                let x = (corner.x as isize + x as isize) as usize;
                let y = (corner.y as isize + y as isize) as usize;
                if x < self.width && y < self.height {
                    let pixel = &mut self.pixels[y * self.width + x];
                    *pixel = (*pixel).max(SHADES + (coverage.min(1.0) * f32::from(INK - SHADES)).round() as u8);
                }
            });
        }
    }

    pub fn encode(&self, colours: ColourMap) -> Result<Vec<u8>, png::EncodingError> {
        let colour = |index: u8| {
            let fraction = f64::from(index) / f64::from(SHADES - 1);
            match colours {
                _ if index >= SHADES => [(255 * u32::from(INK - index) / u32::from(INK - SHADES)) as u8; 3],
                ColourMap::Sequential => colorous::VIRIDIS.eval_continuous(fraction).into_array(),
                ColourMap::Diverging => colorous::RED_BLUE.eval_continuous(1.0 - fraction).into_array(),
            }
        };
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, self.width as u32, self.height as u32);
        let palette = Vec::from_iter((0..=INK).map(colour));
        let lit = |(&index, light): (&u8, &f32)| {
            palette[usize::from(index)].map(|channel| (f32::from(channel) * light) as u8)
        };
        let lit = Vec::from_iter(self.pixels.iter().zip(&self.light).flat_map(lit));
        if lit.is_empty() {
            encoder.set_color(png::ColorType::Indexed);
            encoder.set_palette(palette.concat());
        } else {
            encoder.set_color(png::ColorType::Rgb);
        }
        encoder.set_compression(png::Compression::Fastest);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(if lit.is_empty() { &self.pixels } else { &lit })?;
        writer.finish()?;
        Ok(file)
    }
}
