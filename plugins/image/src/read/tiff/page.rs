//! One page of a TIFF: how its samples lie in strips or tiles, and what they mean.

use std::ops::Range;

use cutform_plugin::Result;

use super::chunk::ChunkSize;
use super::codecs::Codec;
use super::directory::{Directory, Tag, TiffFile};
use crate::raster::Raster;
use crate::read::axes::{Axis, Role};
use crate::read::colour::{Orientation, greys};
use crate::read::common::{check_size, damaged, unsupported};
use crate::read::format::{Format, Kind};
use crate::scan::{Lut, Scan, luma};

/// The size limit in bytes for a decoded strip or tile.
const MAX_CHUNK: f64 = 2e9;

/// What the samples of a pixel stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Photometric {
    MinIsWhite,
    MinIsBlack,
    Rgb,
    Palette,
    Cmyk,
    /// YCbCr or L*a*b*, whose first sample is the grey.
    Luminance,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Predictor {
    None,
    Horizontal,
    FloatingPoint,
}

/// One image of a TIFF file: all that its directory says about decoding it.
pub(super) struct Page {
    /// The columns and rows, as they are stored.
    size: [usize; 2],
    /// The number of slices, which is over 1 only in a volumetric page.
    pub depth: usize,
    pub samples: usize,
    pub is_planar: bool,
    pub orientation: Orientation,
    format: Format,
    photometric: Photometric,
    has_opacity: bool,
    lut: Lut,
    codec: Codec,
    predictor: Predictor,
    has_reversed_bits: bool,
    /// The columns, rows and slices of a chunk, which is a strip or a tile.
    chunk: [usize; 3],
    offsets: Vec<u64>,
    byte_counts: Vec<u64>,
}

impl Page {
    pub fn new(file: &TiffFile, directory: &Directory) -> Result<Self> {
        let required = |tag| file.integer(directory, tag)?.ok_or_else(|| damaged(format!("it has no {tag:?}")));
        let integer = |tag, default: usize| -> Result<usize> {
            Ok(file.integer(directory, tag)?.map_or(default, |value| value.min(u32::MAX.into()) as usize))
        };
        let size = check_size([required(Tag::ImageWidth)?, required(Tag::ImageLength)?])?;
        let codec = Codec::of(file, directory)?;
        let samples = integer(Tag::SamplesPerPixel, 1)?.clamp(1, u16::MAX.into());
        let format = format(file, directory, &codec)?;
        let photometric = photometric(file, directory, &codec, samples)?;
        let chunk = if directory.count(Tag::TileWidth) > 0 {
            [integer(Tag::TileWidth, 0)?, integer(Tag::TileLength, 0)?, integer(Tag::TileDepth, 1)?]
        } else {
            let rows = integer(Tag::RowsPerStrip, 0)?;
            [size[0], if rows == 0 { size[1] } else { rows.min(size[1]) }, 1]
        };
        let [offsets, byte_counts] = match directory.count(Tag::TileOffsets) {
            0 => [Tag::StripOffsets, Tag::StripByteCounts],
            _ => [Tag::TileOffsets, Tag::TileByteCounts],
        };
        // Writers leave the tag in place for compressions that have no use for it.
        let has_predictor = !matches!(codec, Codec::Fax(_) | Codec::Jpeg(_));
        let predictor = match integer(Tag::Predictor, 1)? {
            2 if has_predictor => Predictor::Horizontal,
            3 if has_predictor && format.kind == Kind::Float => Predictor::FloatingPoint,
            code if code > 1 && has_predictor => return Err(unsupported(format!("the TIFF predictor {code}"))),
            _ => Predictor::None,
        };
        let page = Self {
            size,
            depth: integer(Tag::ImageDepth, 1)?.max(1),
            samples,
            is_planar: integer(Tag::PlanarConfiguration, 1)? == 2,
            orientation: Orientation(u8::try_from(integer(Tag::Orientation, 1)?).unwrap_or(1)),
            format,
            photometric,
            has_opacity: matches!(integer(Tag::ExtraSamples, 0)?, 1 | 2),
            lut: lut(file, directory, photometric, format)?,
            codec,
            predictor,
            has_reversed_bits: integer(Tag::FillOrder, 1)? == 2,
            chunk,
            offsets: file.integers(directory, offsets)?,
            byte_counts: file.integers(directory, byte_counts)?,
        };
        page.check_chunks()?;
        Ok(page)
    }

    fn check_chunks(&self) -> Result<()> {
        let pixels: f64 = self.chunk.iter().map(|&count| count as f64).product();
        if pixels == 0.0 {
            return Err(damaged("its tiles are empty"));
        } else if pixels * (self.interleaved() * self.format.bytes()) as f64 > MAX_CHUNK {
            return Err(unsupported("a strip or tile of over 2 GB"));
        }
        let planes = (self.samples / self.interleaved()) as f64;
        let needed = planes * self.chunks().iter().map(|&count| count as f64).product::<f64>();
        if (self.offsets.len() as f64) < needed {
            return Err(damaged(format!("it has {} strips or tiles, and needs {needed}", self.offsets.len())));
        }
        Ok(())
    }

    /// The number of a pixel's samples that are stored together in a chunk.
    fn interleaved(&self) -> usize {
        if self.is_planar { 1 } else { self.samples }
    }

    /// The number of chunks along x, y and z.
    fn chunks(&self) -> [usize; 3] {
        let size = [self.size[0], self.size[1], self.depth];
        [0, 1, 2].map(|axis| size[axis].div_ceil(self.chunk[axis]))
    }

    fn row_bytes(&self) -> usize {
        (self.chunk[0] * self.interleaved() * self.format.bits).div_ceil(8)
    }

    /// The width and the height, with the orientation applied.
    pub fn size(&self) -> [usize; 2] {
        self.orientation.axes(self.size)
    }

    /// The axis of a pixel's samples, which are either the components of a colour or independent channels.
    pub fn sample_axis(&self) -> Axis {
        match self.photometric {
            Photometric::MinIsWhite | Photometric::MinIsBlack if !(self.samples == 2 && self.has_opacity) => {
                Role::Channel.of(self.samples)
            }
            _ => Role::Colour.of(self.samples),
        }
    }

    /// The range of the page's bytes in the file, if they are uncompressed and contiguous.
    pub fn contiguous_bytes(&self) -> Option<Range<u64>> {
        let strip = (self.row_bytes() * self.chunk[1]) as u64;
        let is_plain = matches!(self.codec, Codec::None) && self.chunk[0] == self.size[0] && self.depth == 1;
        let follows = |pair: &[u64]| pair[1].checked_sub(pair[0]).is_some_and(|step| step <= strip);
        let length = (self.row_bytes() * self.size[1] * (self.samples / self.interleaved())) as u64;
        let start = self.offsets[0];
        (is_plain && self.offsets.windows(2).all(follows)).then(|| start..start.saturating_add(length))
    }

    /// The same page with all its offsets advanced by `bytes`.
    pub fn shifted(mut self, bytes: u64) -> Self {
        self.offsets.iter_mut().for_each(|offset| *offset = offset.saturating_add(bytes));
        self
    }

    /// Decodes one sample of each pixel or, without `sample`, the grey of its colour. `slice` counts within a
    /// volumetric page.
    pub fn read(&self, file: &TiffFile, slice: usize, sample: Option<usize>) -> Result<Scan<2>> {
        let wanted = match (sample, self.photometric) {
            (Some(sample), _) => sample..sample + 1,
            (None, Photometric::Rgb | Photometric::Cmyk) => 0..self.samples.min(4),
            (None, Photometric::MinIsBlack) => 0..self.samples.min(2),
            (None, _) => 0..1,
        };
        let samples = self.decode(file, slice, wanted.clone())?;
        let values = if self.photometric == Photometric::Cmyk && sample.is_none() {
            let full = full_scale(self.format);
            let grey = |ink: &[f32; 4]| luma([0, 1, 2].map(|at| (full - ink[at]) * (full - ink[3]) / full));
            samples.as_chunks().0.iter().map(grey).collect()
        } else {
            greys(samples, wanted.len())
        };
        let values = self.orientation.apply(Raster { size: self.size, values });
        Ok(Scan {
            values,
            lut: self.lut.clone(),
            depth: self.format.describe(),
            is_lossy: matches!(self.codec, Codec::Jpeg(_)),
        })
    }

    /// Decodes the `wanted` samples of each pixel, interleaved.
    fn decode(&self, file: &TiffFile, slice: usize, wanted: Range<usize>) -> Result<Vec<f32>> {
        let [width, height] = self.size;
        let [across, down, deep] = self.chunks();
        let interleaved = self.interleaved();
        let row_bytes = self.row_bytes();
        let mut samples = vec![0.0; width * height * wanted.len()];
        let mut words = Vec::new();
        for plane in if self.is_planar { wanted.clone() } else { 0..1 } {
            let in_plane = if self.is_planar { plane..plane + 1 } else { wanted.clone() };
            for at in 0..across * down {
                let left = at % across * self.chunk[0];
                let top = at / across * self.chunk[1];
                let skipped = slice % self.chunk[2] * self.chunk[1];
                let rows = self.chunk[1].min(height - top);
                let index = (plane * deep + slice / self.chunk[2]) * across * down + at;
                let mut bytes = self.chunk_bytes(file, index, skipped + rows)?;
                for (row, bytes) in bytes.chunks_exact_mut(row_bytes).skip(skipped).take(rows).enumerate() {
                    self.unpack_row(bytes, &mut words);
                    let line = &mut samples[((top + row) * width + left) * wanted.len()..];
                    let pixels = line.chunks_exact_mut(wanted.len()).take(width - left);
                    for (pixel, words) in pixels.zip(words.chunks_exact(interleaved)) {
                        for sample in in_plane.clone() {
                            pixel[sample - wanted.start] = self.format.value(words[sample - plane]);
                        }
                    }
                }
            }
        }
        Ok(samples)
    }

    /// The decompressed bytes of a chunk, with at least its first `rows` rows.
    fn chunk_bytes(&self, file: &TiffFile, index: usize, rows: usize) -> Result<Vec<u8>> {
        let chunk_size =
            ChunkSize { width: self.chunk[0], rows: self.chunk[1] * self.chunk[2], row_bytes: self.row_bytes() };
        let needed = rows * chunk_size.row_bytes;
        let offset = self.offsets[index];
        let stored = match (self.byte_counts.get(index), &self.codec) {
            // A sparse file leaves out the chunks that are all zero.
            (Some(0), _) if offset == 0 => return Ok(vec![0; needed]),
            (_, Codec::None) => needed as u64,
            (Some(&count), _) => count,
            (None, _) => file.length.saturating_sub(offset),
        };
        let mut packed = file.read(offset, stored)?;
        if self.has_reversed_bits && !matches!(self.codec, Codec::Jpeg(_)) {
            packed.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        let bytes = self.codec.decode(packed, chunk_size)?;
        if bytes.len() < needed {
            return Err(damaged(format!("its strip or tile {index} holds too few pixels")));
        }
        Ok(bytes)
    }

    /// Unpacks a row into one integer for each sample, and undoes the predictor.
    fn unpack_row(&self, bytes: &mut [u8], words: &mut Vec<u64>) {
        let bits = self.format.bits;
        let stride = self.interleaved();
        let count = self.chunk[0].min(self.size[0]) * stride;
        words.clear();
        if self.predictor == Predictor::FloatingPoint {
            // The bytes are differenced, and grouped by significance: the highest byte of every sample comes first.
            (stride..bytes.len()).for_each(|at| bytes[at] = bytes[at].wrapping_add(bytes[at - stride]));
            let in_row = self.chunk[0] * stride;
            let word =
                |at: usize| bytes[at..].iter().step_by(in_row).fold(0, |word, &byte| word << 8 | u64::from(byte));
            words.extend((0..count).map(word));
        } else if bits.is_multiple_of(8) {
            words.extend(bytes.chunks_exact(bits / 8).take(count).map(|sample| self.format.word(sample)));
        } else {
            let bit = |at: usize| u64::from(bytes[at / 8] >> (7 - at % 8) & 1);
            words.extend((0..count).map(|at| (at * bits..(at + 1) * bits).fold(0, |word, at| word << 1 | bit(at))));
        }
        if self.predictor == Predictor::Horizontal {
            let mask = u64::MAX >> (64 - bits);
            (stride..count).for_each(|at| words[at] = words[at].wrapping_add(words[at - stride]) & mask);
        }
    }
}

fn format(file: &TiffFile, directory: &Directory, codec: &Codec) -> Result<Format> {
    let all = file.integers(directory, Tag::BitsPerSample)?;
    let bits = all.first().copied().unwrap_or(1);
    if all.iter().any(|&other| other != bits) {
        return Err(unsupported("a TIFF whose samples differ in their number of bits"));
    }
    let kind = match file.integer(directory, Tag::SampleFormat)?.unwrap_or(1) {
        2 => Kind::Signed,
        3 => Kind::Float,
        5 | 6 => return Err(unsupported("a TIFF of complex numbers")),
        _ => Kind::Unsigned,
    };
    let is_big_endian = file.is_big_endian || matches!(codec, Codec::Png);
    Format::new(kind, bits as usize, is_big_endian).ok_or_else(|| {
        unsupported(format!("a TIFF of {}", Format { kind, bits: bits as usize, is_big_endian }.describe()))
    })
}

fn photometric(file: &TiffFile, directory: &Directory, codec: &Codec, samples: usize) -> Result<Photometric> {
    let usual = match codec {
        Codec::Fax(_) => 0,
        _ if matches!(samples, 3 | 4) => 2,
        _ => 1,
    };
    let is_subsampled = || Ok::<_, String>(file.integers(directory, Tag::YCbCrSubSampling)? != [1, 1]);
    Ok(match (file.integer(directory, Tag::PhotometricInterpretation)?.unwrap_or(usual), samples) {
        (0, _) => Photometric::MinIsWhite,
        (1 | 4, _) | (2 | 6, 1) => Photometric::MinIsBlack,
        (2, 3..) => Photometric::Rgb,
        (3, _) => Photometric::Palette,
        (5, 4..) => Photometric::Cmyk,
        (6, _) if !matches!(codec, Codec::Jpeg(_)) && is_subsampled()? => {
            return Err(unsupported("a TIFF of subsampled YCbCr colours"));
        }
        (6 | 8..=10, _) => Photometric::Luminance,
        (code, _) => {
            return Err(unsupported(format!("the photometric interpretation {code}, with {samples} samples a pixel,")));
        }
    })
}

/// The value of full intensity.
fn full_scale(format: Format) -> f32 {
    match format.kind {
        Kind::Unsigned => (u64::MAX >> (64 - format.bits)) as f32,
        Kind::Signed => (i64::MAX >> (64 - format.bits)) as f32,
        Kind::Float => 1.0,
    }
}

fn lut(file: &TiffFile, directory: &Directory, photometric: Photometric, format: Format) -> Result<Lut> {
    Ok(match photometric {
        Photometric::MinIsWhite => Lut::MinIsWhite { black: full_scale(format) },
        Photometric::Palette => {
            let map = file.integers(directory, Tag::ColorMap)?;
            let count = map.len() / 3;
            // The colours should have 16 bits, and some writers give them 8.
            let shift = if map.iter().all(|&colour| colour < 256) { 0 } else { 8 };
            let colour = |index: usize| [0, 1, 2].map(|channel| (map[channel * count + index] >> shift) as f32);
            // ImageJ stretches 256 colours over values of any depth.
            let has_all = count as f32 > full_scale(format) && format.kind == Kind::Unsigned;
            if has_all { Lut::of_palette(&Vec::from_iter((0..count).map(colour))) } else { Lut::Identity }
        }
        _ => Lut::Identity,
    })
}
