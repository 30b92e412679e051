//! Plain arrays: NumPy's `.npy` and `.npz`, and raw voxels.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use cutform_plugin::{Options, Result};
use npyz::{DType, Endianness, NpyHeader, Order};
use zip::ZipArchive;

use super::{Volume, check_size, damaged, greys, text};

/// Of a NumPy header.
const MOST_HEADER: u64 = 1 << 16;

/// How a number is stored.
#[derive(Clone, Copy)]
struct Format {
    /// `u`, `i` or `f`.
    kind: char,
    bytes: usize,
    is_big_endian: bool,
}

impl Format {
    fn checked(self) -> Option<Self> {
        matches!((self.kind, self.bytes), ('u' | 'i', 1 | 2 | 4 | 8) | ('f', 4 | 8)).then_some(self)
    }

    /// `u8`, `uint16`, `f32be` and the like.
    fn named(name: &str) -> Option<Self> {
        let name = name.to_lowercase().replace("uint", "u").replace("int", "i").replace("float", "f");
        let bits: usize = name.get(1..)?.trim_end_matches("le").trim_end_matches("be").parse().ok()?;
        Self {
            kind: name.chars().next()?,
            bytes: bits.is_multiple_of(8).then_some(bits / 8)?,
            is_big_endian: name.ends_with("be"),
        }
        .checked()
    }

    fn number(self, bytes: &[u8]) -> f32 {
        let join = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if self.is_big_endian { bytes.iter().fold(0, join) } else { bytes.iter().rev().fold(0, join) };
        match (self.kind, 64 - 8 * self.bytes) {
            ('u', _) => bits as f32,
            ('i', unused) => ((bits << unused) as i64 >> unused) as f32,
            (_, 0) => f64::from_bits(bits) as f32,
            _ => f32::from_bits(bits as u32),
        }
    }
}

/// Planes of `channels` numbers for each pixel, which `read` gives from an offset.
fn planes(
    size: [u64; 3],
    channels: usize,
    format: Format,
    mut read: impl FnMut(u64, &mut [u8]) -> io::Result<()> + 'static,
) -> Result<Volume> {
    let plane = check_size([size[0], size[1]])?;
    if size[2] == 0 {
        return Err("it is empty".into());
    }
    Ok(Volume::new(size[2] as usize, move |index| {
        let mut bytes = vec![0; plane[0] * plane[1] * channels * format.bytes];
        read(index as u64 * bytes.len() as u64, &mut bytes).map_err(damaged)?;
        Ok(greys(plane, bytes.chunks_exact(format.bytes).map(|own| format.number(own)).collect()))
    }))
}

/// Reads at an offset from `start`.
fn seeking(path: &Path, start: u64) -> Result<impl FnMut(u64, &mut [u8]) -> io::Result<()> + use<>> {
    let mut file = File::open(path).map_err(text)?;
    Ok(move |offset: u64, bytes: &mut [u8]| {
        io::Seek::seek(&mut file, io::SeekFrom::Start(start + offset))?;
        file.read_exact(bytes)
    })
}

pub(super) fn raw(path: &Path, options: &Options) -> Result<Volume> {
    let (given, header, name) = (options.numbers("size")?, options.number("header")?, options.text("type")?);
    let format =
        Format::named(name).ok_or_else(|| format!("`type` must be like u8, i16, u16be or f32, and is `{name}`"))?;
    if !(2..=3).contains(&given.len())
        || given.iter().chain([&(header + 1.0)]).any(|&count| count < 1.0 || count.fract() != 0.0)
    {
        return Err("`size` must be two or three whole numbers, and `header` a whole number of bytes".into());
    }
    let (length, needed) =
        (path.metadata().map_err(text)?.len(), header + format.bytes as f64 * given.iter().product::<f64>());
    if length as f64 != needed {
        let voxels = Vec::from_iter(given.iter().map(f64::to_string)).join(" × ");
        return Err(format!(
            "it has {length} bytes, and {voxels} voxels of {name} need {needed}; check `size`, `type` and `header`"
        ));
    }
    planes(
        [0, 1, 2].map(|axis| given.get(axis).map_or(1, |&count| count as u64)),
        1,
        format,
        seeking(path, header as u64)?,
    )
}

/// The header of an array, and its length.
fn header(stream: impl Read) -> Result<(NpyHeader, u64)> {
    let mut head = Vec::new();
    stream.take(MOST_HEADER).read_to_end(&mut head).map_err(damaged)?;
    // The parser trusts the lengths that it is told, and multiplies them.
    let stated =
        head.get(8..12).filter(|_| head[6] > 1).map_or(0, |bytes| u32::from_le_bytes([0, 1, 2, 3].map(|i| bytes[i])));
    let line = String::from_utf8_lossy(head.get(10..).unwrap_or_default());
    let shape = line.split_once("'shape'").and_then(|rest| rest.1.split_once(')')).map_or("", |shape| shape.0);
    let counts = shape.split(|c: char| !c.is_ascii_digit()).filter_map(|count| count.parse::<f64>().ok());
    if u64::from(stated) > MOST_HEADER || counts.map(|count| count.max(1.0)).product::<f64>() > 1e15 {
        return Err(format!("it claims an absurd size: {}", shape.trim_start_matches([':', ' ', '('])));
    }
    let mut rest = &head[..];
    Ok((NpyHeader::from_reader(&mut rest).map_err(damaged)?, (head.len() - rest.len()) as u64))
}

/// An array is indexed as NumPy's users do: by row and column, after the slice if it has three indices.
fn array(
    header: &NpyHeader,
    length: u64,
    read: impl FnMut(u64, &mut [u8]) -> io::Result<()> + 'static,
) -> Result<Volume> {
    let format = match header.dtype() {
        DType::Plain(own) => Format {
            kind: own.type_char().to_str().replace('b', "u").chars().next().unwrap_or_default(),
            bytes: own.size_field() as usize,
            is_big_endian: own.endianness() == Endianness::Big,
        }
        .checked(),
        _ => None,
    };
    let format = format
        .ok_or_else(|| format!("its entries are {}; save booleans, integers or floats", header.dtype().descr()))?;
    let (shape, is_fortran) = (header.shape(), header.order() == Order::Fortran);
    let needed = format.bytes as f64 * shape.iter().map(|&count| count as f64).product::<f64>();
    if needed > length as f64 {
        return Err(damaged(format!("it has {length} bytes of data, and the shape {shape:?} needs {needed}")));
    }
    let (size, channels) = match (shape, is_fortran) {
        (&[rows, columns] | &[rows, columns, 1], false) => ([columns, rows, 1], 1),
        (&[rows, columns, channels @ (3 | 4)], false) => ([columns, rows, 1], channels as usize),
        (&[slices, rows, columns], false) => ([columns, rows, slices], 1),
        (&[rows, columns], true) => ([1, rows, columns], 1),
        (&[slices, rows, columns], true) => ([slices, rows, columns], 1),
        _ => return Err(format!("its shape is {shape:?}; save an array with two or three indices")),
    };
    Ok(Volume { is_reversed: is_fortran, ..planes(size, channels, format, read)? })
}

pub(super) fn npy(path: &Path) -> Result<Volume> {
    let ((header, start), length) = (header(File::open(path).map_err(text)?)?, path.metadata().map_err(text)?.len());
    array(&header, length - start, seeking(path, start)?)
}

pub(super) fn npz(path: &Path, key: &str) -> Result<Volume> {
    let mut archive = ZipArchive::new(BufReader::new(File::open(path).map_err(text)?)).map_err(damaged)?;
    let names = archive.file_names().flatten().filter_map(|name| name.strip_suffix(".npy").map(String::from));
    let names = Vec::from_iter(names);
    let name = match &names[..] {
        [] => return Err("it is an archive without a NumPy array; unpack it".into()),
        [only] if key.is_empty() => only,
        _ => names
            .iter()
            .find(|name| *name == key)
            .ok_or_else(|| format!("give `key` as one of its arrays: {}", names.join(", ")))?,
    };
    let mut entry = archive.by_name(&format!("{name}.npy")).map_err(damaged)?;
    let (length, (header, start)) = (entry.size(), header(&mut entry)?);
    drop(entry);
    // A compressed array cannot be read from the middle. It is unpacked once, when its size has been checked.
    let (name, mut unpacked) = (format!("{name}.npy"), Vec::new());
    if length > 1 << 32 {
        return Err(format!("its array claims {length} bytes, and the limit is 4 GB; save it as .npy"));
    }
    array(&header, length.saturating_sub(start), move |offset, bytes| {
        if unpacked.is_empty() {
            archive.by_name(&name)?.take(length + 1).read_to_end(&mut unpacked)?;
        }
        unpacked.get((start + offset) as usize..).unwrap_or_default().read_exact(bytes)
    })
}
