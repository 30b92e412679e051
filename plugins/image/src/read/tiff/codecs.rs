//! The compressions of a strip or tile.

use std::io::Read;

use cutform_plugin::Result;
use weezl::{BitOrder, LzwStatus};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::directory::{Directory, Tag, TiffFile};
use super::fax;
use crate::read::payload::first_bytes;
use crate::read::pictures::check_jpeg;
use crate::read::{damaged, unsupported};

/// The most memory that LZMA may ask for, in kB.
const LZMA_MEMORY: u32 = 1 << 18;

pub(super) enum Codec {
    None,
    PackBits,
    Lzw,
    Deflate,
    Zstandard,
    Lzma,
    Fax(fax::Scheme),
    /// With the tables that all strips share.
    Jpeg(Vec<u8>),
    Png,
}

/// The size of a strip or tile.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub width: usize,
    pub rows: usize,
    pub row_bytes: usize,
}

impl Codec {
    pub fn of(file: &TiffFile, directory: &Directory) -> Result<Self> {
        let code = file.integer(directory, Tag::Compression)?.unwrap_or(1);
        let name = match code {
            1 => return Ok(Self::None),
            2 => return Ok(Self::Fax(fax::Scheme::ModifiedHuffman)),
            3 => {
                let is_mixed = file.integer(directory, Tag::T4Options)?.unwrap_or(0) & 1 == 1;
                return Ok(Self::Fax(fax::Scheme::Group3 { is_mixed }));
            }
            4 => return Ok(Self::Fax(fax::Scheme::Group4)),
            5 => return Ok(Self::Lzw),
            7 => return Ok(Self::Jpeg(file.bytes(directory, Tag::JpegTables)?)),
            8 | 32946 | 50013 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            34925 => return Ok(Self::Lzma),
            34926 | 50000 => return Ok(Self::Zstandard),
            34933 => return Ok(Self::Png),
            6 => "old-style JPEG".into(),
            33003..=33005 | 34712 => "JPEG 2000".into(),
            22610 | 34934 => "JPEG XR".into(),
            50002 | 52546 => "JPEG XL".into(),
            34927 | 50001 => "WebP".into(),
            34887 => "LERC".into(),
            _ => format!("number {code}"),
        };
        Err(unsupported(format!("the TIFF compression {name}")))
    }

    /// Gives about the bytes of `extent`; the caller checks that they are enough.
    pub fn decode(&self, packed: Vec<u8>, extent: Extent) -> Result<Vec<u8>> {
        let length = extent.rows * extent.row_bytes;
        // To ask for a byte more has the checksum tested.
        let inflate = |stream: &mut dyn Read| first_bytes(stream, length + 1).map_err(damaged);
        match self {
            Self::None => Ok(packed),
            Self::PackBits => Ok(unpack_bits(&packed, length)),
            Self::Lzw => lzw(&packed, length),
            Self::Deflate => inflate(&mut flate2::bufread::ZlibDecoder::new(&packed[..])),
            Self::Zstandard => inflate(&mut ruzstd::decoding::StreamingDecoder::new(&packed[..]).map_err(damaged)?),
            Self::Lzma => inflate(&mut lzma_rust2::XzReader::new_mem_limit(&packed[..], false, LZMA_MEMORY)),
            Self::Fax(scheme) => fax::decode(packed, *scheme, extent).ok_or_else(|| damaged("a fax code is wrong")),
            Self::Jpeg(tables) => jpeg(tables, &packed, extent),
            Self::Png => png(&packed, extent),
        }
    }
}

fn unpack_bits(mut packed: &[u8], length: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let [header, rest @ ..] = packed
        && !rest.is_empty()
        && bytes.len() < length
    {
        let used = match usize::from(*header) {
            128 => 0,
            count @ ..128 => {
                let literal = &rest[..rest.len().min(count + 1)];
                bytes.extend(literal);
                literal.len()
            }
            count => {
                bytes.resize(bytes.len() + 257 - count, rest[0]);
                1
            }
        };
        packed = &rest[used..];
    }
    bytes
}

fn lzw(mut packed: &[u8], length: usize) -> Result<Vec<u8>> {
    // Before TIFF 6.0 the codes began with their lowest bit, which shows in the first, the code for clearing.
    let configuration = match packed {
        [0, second, ..] if second & 1 == 1 => weezl::decode::Configuration::new(BitOrder::Lsb, 8),
        _ => weezl::decode::Configuration::with_tiff_size_switch(BitOrder::Msb, 8),
    };
    let mut decoder = configuration.build();
    // A code stands for fewer bytes than the table has entries.
    let length = length.min(packed.len() * 4096);
    let mut bytes = vec![0; length];
    let mut filled = 0;
    while filled < length {
        let step = decoder.decode_bytes(packed, &mut bytes[filled..]);
        packed = &packed[step.consumed_in..];
        filled += step.consumed_out;
        // Some writers leave out the code for the end, so what follows the last pixel does not count.
        if filled < length && !matches!(step.status.map_err(damaged)?, LzwStatus::Ok) {
            break;
        }
    }
    bytes.truncate(filled);
    Ok(bytes)
}

/// The samples stay in the colour space that they are stored in.
fn jpeg(tables: &[u8], packed: &[u8], extent: Extent) -> Result<Vec<u8>> {
    // The tables are a JPEG of their own. Their marker of the end, and the strip's of the start, must go.
    let whole = match (tables, packed) {
        ([tables @ .., _, _], [_, _, rest @ ..]) => [tables, rest].concat(),
        _ => packed.to_vec(),
    };
    check_jpeg(&whole)?;
    let options = DecoderOptions::default().set_max_width(extent.width).set_max_height(usize::from(u16::MAX));
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(whole), options);
    decoder.decode_headers().map_err(damaged)?;
    let (Some(space), Some((width, rows))) = (decoder.input_colorspace(), decoder.dimensions()) else {
        return Err(damaged("a JPEG in it has no header"));
    };
    if width * space.num_components() != extent.row_bytes || rows > 2 * extent.rows + 16 {
        return Err(damaged("a JPEG in it has another size than its strip or tile"));
    }
    decoder.set_options(options.jpeg_set_out_colorspace(space));
    decoder.decode().map_err(damaged)
}

/// Its samples are big-endian, whatever the TIFF's are.
fn png(packed: &[u8], extent: Extent) -> Result<Vec<u8>> {
    let mut reader = png::Decoder::new(std::io::Cursor::new(packed)).read_info().map_err(damaged)?;
    let fits = reader.output_line_size(reader.info().width) == Some(extent.row_bytes);
    if !fits || reader.info().height as usize > extent.rows {
        return Err(damaged("a PNG in it has another size than its strip or tile"));
    }
    let mut bytes = vec![0; extent.row_bytes * reader.info().height as usize];
    reader.next_frame(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}
