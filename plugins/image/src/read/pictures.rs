//! PNG, JPEG and BMP.

use std::io::Cursor;
use std::path::Path;

use cutform_plugin::{Options, Result, Survey};
use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader};
use png::ColorType;

use super::axes::{Role, select};
use super::colour::{Orientation, greys};
use super::common::{check_size, damaged, text, unsupported};
use super::format::{Format, Kind};
use super::stack::Stack;
use crate::raster::Raster;
use crate::scan::{Lut, Scan};
use crate::voxel::Calibration;

/// A picture as it is stored.
struct Picture {
    size: [usize; 2],
    /// The samples of all pixels, interleaved.
    samples: Vec<f32>,
    bits: usize,
    lut: Lut,
    orientation: Orientation,
    is_lossy: bool,
}

fn decoding_error(error: ImageError) -> String {
    match error {
        ImageError::Unsupported(error) => unsupported(format!("a feature of it ({error})")),
        _ => damaged(error),
    }
}

fn decoder(bytes: &[u8], format: ImageFormat) -> Result<impl ImageDecoder> {
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    reader.no_limits();
    let decoder = reader.into_decoder().map_err(decoding_error)?;
    check_size(<[u32; 2]>::from(decoder.dimensions()).map(u64::from))?;
    Ok(decoder)
}

fn orientation(decoder: &mut impl ImageDecoder) -> Orientation {
    Orientation(decoder.orientation().map_or(1, |orientation| orientation.to_exif()))
}

impl Picture {
    fn decode(bytes: &[u8], format: ImageFormat) -> Result<Self> {
        let mut decoder = decoder(bytes, format)?;
        let orientation = orientation(&mut decoder);
        let picture = DynamicImage::from_decoder(decoder).map_err(decoding_error)?;
        let (samples, bits) = match picture.as_flat_samples_u16() {
            Some(wide) => (wide.samples.iter().map(|&sample| f32::from(sample)).collect(), 16),
            None => (picture.as_bytes().iter().map(|&sample| f32::from(sample)).collect(), 8),
        };
        let size = [picture.width() as usize, picture.height() as usize];
        Ok(Self { size, samples, bits, lut: Lut::Identity, orientation, is_lossy: format == ImageFormat::Jpeg })
    }

    /// `resolution` is in pixels per metre.
    fn into_stack(self, resolution: Option<[f64; 2]>, options: &Options, survey: &mut Survey) -> Result<Stack> {
        let per_pixel = self.samples.len() / (self.size[0] * self.size[1]);
        let selection = select(&[Role::Colour.of(per_pixel)], options, survey)?;
        let values = if selection.colours == per_pixel {
            greys(self.samples, per_pixel)
        } else {
            self.samples.into_iter().skip(selection.first).step_by(per_pixel).collect()
        };
        let scan = Scan {
            values: self.orientation.apply(Raster { size: self.size, values }),
            lut: self.lut,
            depth: Format { kind: Kind::Unsigned, bits: self.bits, is_big_endian: false }.describe(),
            is_lossy: self.is_lossy,
        };
        let calibration =
            resolution.and_then(|resolution| Calibration::of_resolution(self.orientation.axes(resolution)));
        let [width, height] = scan.values.size;
        Ok(Stack::of_slices([width, height, 1], |_| String::new(), move |_, _| Ok(scan.clone()))
            .calibrated(calibration))
    }
}

pub(super) fn png(path: &Path, options: &Options, survey: &mut Survey) -> Result<Stack> {
    let bytes = std::fs::read(path).map_err(text)?;
    let orientation = orientation(&mut decoder(&bytes, ImageFormat::Png)?);
    let limits = png::Limits { bytes: usize::MAX };
    let mut reader = png::Decoder::new_with_limits(Cursor::new(&bytes[..]), limits).read_info().map_err(damaged)?;
    let info = reader.info().clone();
    if let Some(animation) = info.animation_control.filter(|animation| animation.num_frames > 1) {
        survey.warnings.push(format!(
            "the PNG is an animation of {} frames, and the first is taken; save slices as a TIFF stack",
            animation.num_frames
        ));
    }
    let bits = info.bit_depth as usize;
    let picture = if info.color_type == ColorType::Indexed || bits < 8 {
        let mut packed = vec![0; reader.output_buffer_size().unwrap_or(0)];
        let frame = reader.next_frame(&mut packed).map_err(damaged)?;
        let size = check_size([frame.width, frame.height].map(u64::from))?;
        let mut indices = Vec::with_capacity(size[0] * size[1]);
        for row in packed.chunks_exact(frame.line_size).take(size[1]) {
            let index = |at: usize| row[at * bits / 8] << (at * bits % 8) >> (8 - bits);
            indices.extend((0..size[0]).map(index));
        }
        let lut = png_palette(&info, &indices);
        Picture {
            size,
            samples: indices.into_iter().map(f32::from).collect(),
            bits: 8,
            lut,
            orientation,
            is_lossy: false,
        }
    } else {
        Picture::decode(&bytes, ImageFormat::Png)?
    };
    let resolution = info.pixel_dims.filter(|dims| dims.unit == png::Unit::Meter);
    picture.into_stack(resolution.map(|dims| [dims.xppu, dims.yppu].map(f64::from)), options, survey)
}

/// A grey PNG of under eight bits is shown as if it had a palette from black to white.
fn png_palette(info: &png::Info, indices: &[u8]) -> Lut {
    let Some(palette) = info.palette.as_deref().filter(|_| info.color_type == ColorType::Indexed) else {
        let white = (1u16 << info.bit_depth as u8) - 1;
        return Lut::of_palette(&Vec::from_iter((0..=white).map(|value| [f32::from(value * 255 / white); 3])));
    };
    let mut colours = Vec::from_iter(palette.as_chunks::<3>().0.iter().map(|colour| colour.map(f32::from)));
    if let Some(opacities) = info.trns.as_deref() {
        let mut is_used = [false; 256];
        indices.iter().for_each(|&index| is_used[usize::from(index)] = true);
        let used = Vec::from_iter((0..colours.len().min(256)).filter(|&index| is_used[index]));
        if used.iter().all(|&index| colours[index] == colours[used[0]]) {
            let opacity = |index: usize| f32::from(opacities.get(index).copied().unwrap_or(255));
            let samples = used.iter().flat_map(|&index| colours[index].into_iter().chain([opacity(index)]));
            let shown = greys(samples.collect(), 4);
            used.iter().zip(shown).for_each(|(&index, grey)| colours[index] = [grey; 3]);
        }
    }
    Lut::of_palette(&colours)
}

pub(super) fn bmp(path: &Path, options: &Options, survey: &mut Survey) -> Result<Stack> {
    const FILE_HEADER: usize = 14;
    const OLD_HEADER: usize = 12;
    let mut bytes = std::fs::read(path).map_err(text)?;
    let field = |offset: usize, length: usize| {
        let stored = bytes.get(offset..offset + length).unwrap_or_default();
        stored.iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte))
    };
    let header = field(FILE_HEADER, 4);
    let is_old = header == OLD_HEADER;
    let bits = field(if is_old { 24 } else { 28 }, 2);
    let resolution = (!is_old).then(|| [38, 42].map(|offset| field(offset, 4) as f64));
    let mut colours = Vec::new();
    if (1..=8).contains(&bits) {
        // The decoder gives only colours, so it is handed a palette in which each colour is its own index.
        let count = Some(field(46, 4)).filter(|&count| count > 0 && !is_old).unwrap_or(1 << bits).min(256);
        let end = field(10, 4).min(bytes.len());
        let palette = bytes.get_mut(FILE_HEADER + header..end).unwrap_or_default();
        for (index, entry) in palette.chunks_exact_mut(if is_old { 3 } else { 4 }).take(count).enumerate() {
            colours.push([entry[2], entry[1], entry[0]].map(f32::from));
            entry[..3].fill(index as u8);
        }
    }
    let mut picture = Picture::decode(&bytes, ImageFormat::Bmp)?;
    if !colours.is_empty() {
        let per_pixel = picture.samples.len() / (picture.size[0] * picture.size[1]);
        picture.samples = picture.samples.into_iter().step_by(per_pixel).collect();
        picture.lut = Lut::of_palette(&colours);
    }
    picture.into_stack(resolution, options, survey)
}

pub(super) fn jpeg(path: &Path, options: &Options, survey: &mut Survey) -> Result<Stack> {
    let bytes = std::fs::read(path).map_err(text)?;
    check_jpeg(&bytes)?;
    Picture::decode(&bytes, ImageFormat::Jpeg)?.into_stack(None, options, survey)
}

/// Refuses the JPEG codings that the decoder lacks, by name. Also refuses a truncated file, which the decoder would
/// fill with grey: an end-of-image marker must follow the first start-of-scan marker.
pub(super) fn check_jpeg(mut bytes: &[u8]) -> Result<()> {
    loop {
        bytes = match *bytes {
            [0xff, 0xda, ..] if bytes.windows(2).any(|pair| pair == [0xff, 0xd9]) => return Ok(()),
            [] | [0xff, 0xda, ..] => return Err(damaged("it has no end")),
            [0xff, 0xc0..=0xc2, _, _, bits, ..] if bits != 8 => {
                return Err(unsupported(format!("JPEG of {bits} bits")));
            }
            [0xff, 0xc3 | 0xc5..=0xc7 | 0xf7, ..] => return Err(unsupported("lossless or hierarchical JPEG")),
            [0xff, 0xc9..=0xcb | 0xcd..=0xcf, ..] => return Err(unsupported("JPEG with arithmetic coding")),
            [0xff, 0xc0..=0xcf | 0xdb..=0xfe, high, low, ..] => {
                bytes.get(2 + usize::from(u16::from_be_bytes([high, low]))..).unwrap_or_default()
            }
            _ => &bytes[1..],
        };
    }
}
