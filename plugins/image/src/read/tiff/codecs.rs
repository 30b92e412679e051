//! Decompression of a strip or tile.

use std::io::Read;

use cutform_plugin::Result;
use weezl::{BitOrder, LzwStatus};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::chunk::ChunkSize;
use super::directory::{Directory, Tag, TiffFile};
use super::fax;
use crate::read::common::{damaged, unsupported};
use crate::read::payload::first_bytes;
use crate::read::pictures::check_jpeg;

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
    /// JPEG, with the quantisation and Huffman tables that all strips share.
    Jpeg(Vec<u8>),
    Png,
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

    /// Decompresses a chunk. The result may be shorter or longer than `chunk_size`, so the caller checks its length.
    pub fn decode(&self, packed: Vec<u8>, chunk_size: ChunkSize) -> Result<Vec<u8>> {
        let length = chunk_size.rows * chunk_size.row_bytes;
        // Reading one byte past the end makes the decoder verify its checksum.
        let inflate = |stream: &mut dyn Read| first_bytes(stream, length + 1).map_err(damaged);
        match self {
            Self::None => Ok(packed),
            Self::PackBits => Ok(unpack_bits(&packed, length)),
            Self::Lzw => lzw(&packed, length),
            Self::Deflate => inflate(&mut flate2::bufread::ZlibDecoder::new(&packed[..])),
            Self::Zstandard => inflate(&mut ruzstd::decoding::StreamingDecoder::new(&packed[..]).map_err(damaged)?),
            Self::Lzma => inflate(&mut lzma_rust2::XzReader::new_mem_limit(&packed[..], false, LZMA_MEMORY)),
            Self::Fax(scheme) => fax::decode(packed, *scheme, chunk_size).ok_or_else(|| damaged("a fax code is wrong")),
            Self::Jpeg(tables) => jpeg(tables, &packed, chunk_size),
            Self::Png => png(&packed, chunk_size),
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
    // Before TIFF 6.0, codes were stored with the lowest bit first. The first code, which is always ClearCode, shows
    // the order.
    let configuration = match packed {
        [0, second, ..] if second & 1 == 1 => weezl::decode::Configuration::new(BitOrder::Lsb, 8),
        _ => weezl::decode::Configuration::with_tiff_size_switch(BitOrder::Msb, 8),
    };
    let mut decoder = configuration.build();
    // A code expands to fewer bytes than the table has entries, which bounds the allocation.
    let length = length.min(packed.len() * 4096);
    let mut bytes = vec![0; length];
    let mut filled = 0;
    while filled < length {
        let step = decoder.decode_bytes(packed, &mut bytes[filled..]);
        packed = &packed[step.consumed_in..];
        filled += step.consumed_out;
        // Some writers omit the EndOfInformation code, so errors after the last pixel are ignored.
        if filled < length && !matches!(step.status.map_err(damaged)?, LzwStatus::Ok) {
            break;
        }
    }
    bytes.truncate(filled);
    Ok(bytes)
}

/// Decodes a JPEG chunk, without converting its colour space.
fn jpeg(tables: &[u8], packed: &[u8], chunk_size: ChunkSize) -> Result<Vec<u8>> {
    // The tables are a separate JPEG stream. Join the two without the tables' end marker and the strip's start marker.
    let whole = match (tables, packed) {
        ([tables @ .., _, _], [_, _, rest @ ..]) => [tables, rest].concat(),
        _ => packed.to_vec(),
    };
    check_jpeg(&whole)?;
    let options = DecoderOptions::default().set_max_width(chunk_size.width).set_max_height(usize::from(u16::MAX));
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(whole), options);
    decoder.decode_headers().map_err(damaged)?;
    let (Some(space), Some((width, rows))) = (decoder.input_colorspace(), decoder.dimensions()) else {
        return Err(damaged("a JPEG in it has no header"));
    };
    if width * space.num_components() != chunk_size.row_bytes || rows > 2 * chunk_size.rows + 16 {
        return Err(damaged("a JPEG in it has another size than its strip or tile"));
    }
    decoder.set_options(options.jpeg_set_out_colorspace(space));
    decoder.decode().map_err(damaged)
}

/// Decodes a PNG chunk. Its samples are big-endian, whatever the TIFF's byte order is.
fn png(packed: &[u8], chunk_size: ChunkSize) -> Result<Vec<u8>> {
    let mut reader = png::Decoder::new(std::io::Cursor::new(packed)).read_info().map_err(damaged)?;
    let fits = reader.output_line_size(reader.info().width) == Some(chunk_size.row_bytes);
    if !fits || reader.info().height as usize > chunk_size.rows {
        return Err(damaged("a PNG in it has another size than its strip or tile"));
    }
    let mut bytes = vec![0; chunk_size.row_bytes * reader.info().height as usize];
    reader.next_frame(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}
