//! TIFF pictures and stacks.

use std::fs::File;
use std::io::{BufReader, Cursor, Read, Seek};
use std::path::Path;

use cutform_plugin::Result;
use tiff::ColorType;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;

use super::pictures::oriented;
use super::{Volume, check_size, damaged, greys, luma, text};
use crate::raster::Raster;

const PALETTE: u16 = 3;

pub(super) fn open(path: &Path) -> Result<Volume> {
    let mut decoder = Decoder::new(BufReader::new(File::open(path).map_err(text)?)).map_err(damaged)?;
    if decoder.find_tag_unsigned(Tag::PhotometricInterpretation).map_err(damaged)? != Some(PALETTE) {
        return stack(decoder, false);
    }
    // The decoder refuses a palette, so it is told that the indices are grey values.
    let mut bytes = std::fs::read(path).map_err(text)?;
    let (entry, at) = match bytes[0] {
        b'I' => ([6, 1, 3, 0, 1, 0, 0, 0, 3, 0], 8),
        _ => ([1, 6, 0, 3, 0, 0, 0, 1, 0, 3], 9),
    };
    let starts = Vec::from_iter(bytes.windows(entry.len()).enumerate().filter(|own| own.1 == entry).map(|own| own.0));
    starts.into_iter().for_each(|start| bytes[start + at] = 1);
    stack(Decoder::new(Cursor::new(bytes)).map_err(damaged)?, true)
}

/// Thumbnails and masks are no slices.
fn stack<R: Read + Seek + 'static>(decoder: Decoder<R>, has_palette: bool) -> Result<Volume> {
    let mut limits = Limits::default();
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (1 << 30, 1 << 30);
    let (mut decoder, mut pages) = (decoder.with_limits(limits), vec![0]);
    for page in 1.. {
        if !decoder.more_images() {
            break;
        }
        decoder.next_image().map_err(damaged)?;
        let kind: Option<u32> = decoder.find_tag_unsigned(Tag::NewSubfileType).map_err(damaged)?;
        pages.extend(kind.is_none_or(|kind| kind & 0b101 == 0).then_some(page));
    }
    Ok(Volume::new(pages.len(), move |index| {
        decoder.seek_to_image(pages[index]).map_err(damaged)?;
        page(&mut decoder, has_palette)
    }))
}

fn page(decoder: &mut Decoder<impl Read + Seek>, has_palette: bool) -> Result<Raster<f32>> {
    let size = check_size(<[u32; 2]>::from(decoder.dimensions().map_err(damaged)?).map(u64::from))?;
    let (bits, channels) = match decoder.colortype().map_err(text)? {
        ColorType::Gray(bits) => (bits, 1),
        ColorType::GrayA(bits) | ColorType::Multiband { bit_depth: bits, num_samples: 2 } if bits >= 8 => (bits, 2),
        ColorType::RGB(bits) if bits >= 8 => (bits, 3),
        ColorType::RGBA(bits) if bits >= 8 => (bits, 4),
        ColorType::YCbCr(8) => (8, 3),
        other => return Err(format!("its colours are {other:?}; save it in grey or RGB")),
    };
    let mut result = DecodingResult::U8(Vec::new());
    let planes = decoder.read_image_to_buffer(&mut result).map_err(damaged)?.planes;
    let mut samples = numbers(result, bits, size[0]);
    let count = size[0] * size[1];
    if samples.len() < count * channels {
        return Err(damaged("it holds too few pixels"));
    }
    let sample = |at: usize| if planes > 1 { samples[at % channels * count + at / channels] } else { samples[at] };
    samples = match decoder.colortype().map_err(text)? {
        ColorType::YCbCr(_) => (0..count).map(|pixel| sample(3 * pixel)).collect(),
        _ => (0..count * channels).map(sample).collect(),
    };
    if has_palette {
        let map = decoder.get_tag_u16_vec(Tag::ColorMap).map_err(damaged)?;
        let colour = |index: f32| {
            [0, 1, 2].map(|own| map.get(own * map.len() / 3 + index as usize).map_or(0.0, |&c| f32::from(c >> 8)))
        };
        samples.iter_mut().for_each(|index| *index = luma(colour(*index)));
    }
    let orientation = decoder.find_tag_unsigned(Tag::Orientation).ok().flatten().unwrap_or(1);
    Ok(oriented(greys(size, samples), orientation))
}

/// Samples of under eight bits are packed, and each row starts a new byte.
fn numbers(result: DecodingResult, bits: u8, width: usize) -> Vec<f32> {
    macro_rules! each {
        ($($kind:ident)*) => {
            match result {
                DecodingResult::U8(bytes) if bits < 8 => {
                    let (bits, mask) = (usize::from(bits), (1u8 << bits) - 1);
                    let sample = |row: &[u8], at: usize| f32::from(row[at * bits / 8] >> (8 - at * bits % 8).saturating_sub(bits) & mask);
                    bytes.chunks_exact((width * bits).div_ceil(8)).flat_map(|row| (0..width).map(move |at| sample(row, at))).collect()
                }
                DecodingResult::F32(values) => values,
                DecodingResult::F16(values) => values.into_iter().map(f32::from).collect(),
                $(DecodingResult::$kind(values) => values.into_iter().map(|value| value as f32).collect(),)*
            }
        };
    }
    each!(U8 U16 U32 U64 I8 I16 I32 I64 F64)
}
