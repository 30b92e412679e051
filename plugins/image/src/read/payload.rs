//! The data of an array, which may be raw, compressed, written as text, or spread over several files.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use cutform_plugin::{Result, Survey};

use super::common::{damaged, decode_text, text};
use super::format::{Format, Kind};

/// The size limit for an array that must be unpacked into memory.
const MAX_UNPACKED_BYTES: usize = 1 << 32;

/// The length limit for a line of a header, and for a number in a text.
const MAX_LINE_BYTES: u64 = 1 << 20;

/// This many bytes may follow the data without a warning, which allows for a line break.
const SLACK: u64 = 2;

/// Random access to the bytes of an array.
pub(super) enum Payload {
    File {
        file: BufReader<File>,
        start: u64,
        position: u64,
        buffer: Vec<u8>,
    },
    /// Data that do not allow seeking are unpacked into memory on first use.
    Packed {
        unpack: Box<dyn FnMut() -> Result<Vec<u8>>>,
        bytes: Vec<u8>,
    },
}

impl Payload {
    pub fn in_file(path: &Path, start: u64) -> Result<Self> {
        let file = BufReader::new(File::open(path).map_err(text)?);
        Ok(Self::File { file, start, position: 0, buffer: Vec::new() })
    }

    pub fn packed(length: usize, unpack: impl FnMut() -> Result<Vec<u8>> + 'static) -> Result<Self> {
        if length > MAX_UNPACKED_BYTES {
            return Err(format!(
                "its array claims {length} bytes, and the limit for a packed one is 4 GB; save it uncompressed, in \
                 one file"
            ));
        }
        Ok(Self::Packed { unpack: Box::new(unpack), bytes: Vec::new() })
    }

    pub fn read(&mut self, offset: usize, length: usize) -> Result<&[u8]> {
        match self {
            Self::File { file, start, position, buffer } => {
                let wanted = *start + offset as u64;
                buffer.resize(length, 0);
                file.seek_relative(wanted as i64 - *position as i64).map_err(text)?;
                file.read_exact(buffer).map_err(damaged)?;
                *position = wanted + length as u64;
                Ok(buffer)
            }
            Self::Packed { unpack, bytes } => {
                if bytes.is_empty() {
                    *bytes = unpack()?;
                }
                bytes.get(offset..offset + length).ok_or_else(|| damaged("it holds too few voxels"))
            }
        }
    }
}

/// The lines of a header, which the data may follow.
pub(super) struct Lines {
    file: BufReader<File>,
    /// The number of bytes read so far.
    pub position: u64,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self { file: BufReader::new(File::open(path).map_err(text)?), position: 0 })
    }

    /// The next line, trimmed.
    pub fn next_line(&mut self) -> Result<Option<String>> {
        let mut line = Vec::new();
        self.position += self.file.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line).map_err(text)? as u64;
        Ok((!line.is_empty()).then(|| decode_text(&line).trim_start_matches('\u{feff}').trim().to_owned()))
    }

    /// The remaining lines that are not empty.
    pub fn remaining(&mut self) -> Result<Vec<String>> {
        let mut lines = Vec::new();
        while let Some(line) = self.next_line()? {
            lines.extend((!line.is_empty()).then_some(line));
        }
        Ok(lines)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoding {
    Raw,
    /// With the header of gzip or of zlib.
    Deflate,
    Bzip2,
    Text,
    Hexadecimal,
}

/// A file with data, and the offset at which they begin.
pub(super) struct DataFile {
    pub path: PathBuf,
    pub start: u64,
}

impl DataFile {
    /// The data file that a header names, relative to the header's folder.
    pub fn beside(header: &Path, name: &str) -> Result<Self> {
        let path = header.with_file_name(name);
        if !path.is_file() {
            return Err(format!("its data file `{name}` is missing; put that beside it, or correct the name in it"));
        }
        Ok(Self { path, start: 0 })
    }

    /// The files that a pattern such as `slice%03d.raw` names, for the numbers from `first` to `last`.
    pub fn numbered(header: &Path, pattern: &str, [first, last, step]: [i32; 3]) -> Result<Vec<Self>> {
        let invalid = || format!("its data files `{pattern}` need a number such as `%03d`, and a step other than 0");
        let (before, rest) = pattern.split_once('%').filter(|_| step != 0).ok_or_else(invalid)?;
        let (padding, after) = rest.split_once(['d', 'i', 'u']).ok_or_else(invalid)?;
        let width = usize::from(padding.trim_start_matches('.').parse::<u8>().unwrap_or(0));
        let count = (i64::from(last) - i64::from(first)) / i64::from(step) + 1;
        let file = |index: i64| {
            let number = i64::from(first) + index * i64::from(step);
            let has_zeros = padding.starts_with(['0', '.']);
            let number = if has_zeros { format!("{number:0width$}") } else { format!("{number:width$}") };
            Self::beside(header, &format!("{before}{number}{after}"))
        };
        (0..count).map(file).collect()
    }
}

/// The location and the encoding of an array's data, as its header gives them.
pub(super) struct Storage {
    /// Each holds an equal part of the array.
    pub files: Vec<DataFile>,
    pub encoding: Encoding,
    /// The number of bytes before the array, counted after decompression. `None` means that the array ends at the end
    /// of the file.
    pub skip: Option<u64>,
}

impl Storage {
    /// Opens the data of an array with `entries` entries. Also returns their format after decoding, which for text is
    /// `f32`.
    pub fn open(self, format: Format, entries: usize, survey: &mut Survey) -> Result<(Payload, Format)> {
        let count = self.files.len();
        if count == 0 || !entries.is_multiple_of(count) {
            return Err(format!("its {entries} values cannot lie evenly in {count} data files; check its header"));
        }
        let format = match self.encoding {
            Encoding::Text => Format { kind: Kind::Float, bits: 32, is_big_endian: false },
            _ => format,
        };
        let bytes_per_file = entries / count * format.bytes();
        if let ([file], Encoding::Raw) = (&self.files[..], self.encoding) {
            let start = self.raw_start(file, bytes_per_file as u64)?;
            let surplus = file.path.metadata().map_err(text)?.len().saturating_sub(start + bytes_per_file as u64);
            if surplus > SLACK {
                survey.warnings.push(format!(
                    "{surplus} bytes follow the {bytes_per_file} that the header describes, and are left out; check its sizes \
                     and its type"
                ));
            }
            return Ok((Payload::in_file(&file.path, start)?, format));
        }
        let unpack = move || {
            let mut all = Vec::new();
            for file in &self.files {
                let mut bytes = self.unpack(file, bytes_per_file)?;
                if all.is_empty() { all = bytes } else { all.append(&mut bytes) }
            }
            Ok(all)
        };
        Ok((Payload::packed(bytes_per_file * count, unpack)?, format))
    }

    fn raw_start(&self, file: &DataFile, needed: u64) -> Result<u64> {
        let length = file.path.metadata().map_err(text)?.len();
        let start = file.start.saturating_add(self.skip.unwrap_or(0));
        let available = length.saturating_sub(start);
        if available < needed {
            return Err(too_few(file, available, needed));
        }
        Ok(if self.skip.is_some() { start } else { length - needed })
    }

    fn unpack(&self, file: &DataFile, needed: usize) -> Result<Vec<u8>> {
        let is_compressed = matches!(self.encoding, Encoding::Deflate | Encoding::Bzip2);
        let skip = self.skip.unwrap_or(0);
        let start = match self.encoding {
            Encoding::Raw => self.raw_start(file, needed as u64)?,
            _ if is_compressed => file.start,
            _ => file.start.saturating_add(skip),
        };
        let mut source = BufReader::new(File::open(&file.path).map_err(text)?);
        source.seek(SeekFrom::Start(start)).map_err(damaged)?;
        let is_gzip = source.fill_buf().map_err(text)?.starts_with(&[0x1f, 0x8b]);
        let inflate = |stream: &mut dyn Read| self.inflate(stream, needed).map_err(damaged);
        let bytes = match self.encoding {
            Encoding::Raw => first_bytes(source, needed).map_err(damaged)?,
            Encoding::Deflate if is_gzip => inflate(&mut flate2::bufread::MultiGzDecoder::new(source))?,
            Encoding::Deflate => inflate(&mut flate2::bufread::ZlibDecoder::new(source))?,
            Encoding::Bzip2 => inflate(&mut bzip2::bufread::MultiBzDecoder::new(source))?,
            Encoding::Text => parse_numbers(source, needed)?,
            Encoding::Hexadecimal => parse_hexadecimal(source, needed)?,
        };
        match bytes.len() {
            available if available < needed => Err(too_few(file, available as u64, needed as u64)),
            available if available > needed => {
                Err("it holds more values than its header describes; check the sizes and the type there".into())
            }
            _ => Ok(bytes),
        }
    }

    /// Decompresses up to one byte more than `needed`. Reading past the end also makes the decoder verify its checksum.
    fn inflate(&self, stream: &mut dyn Read, needed: usize) -> io::Result<Vec<u8>> {
        let Some(skip) = self.skip else {
            let mut bytes = first_bytes(stream, MAX_UNPACKED_BYTES)?;
            bytes.drain(..bytes.len().saturating_sub(needed));
            return Ok(bytes);
        };
        io::copy(&mut stream.take(skip), &mut io::sink())?;
        first_bytes(stream, needed + 1)
    }
}

/// Reads up to `limit` bytes. Memory is allocated only for the bytes that exist.
pub(super) fn first_bytes(stream: impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.take(limit as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn too_few(file: &DataFile, available: u64, needed: u64) -> String {
    format!(
        "`{}` holds {available} bytes of data, and the header needs {needed}; it may be cut short, or the sizes or the type \
         in the header are wrong",
        file.path.file_name().unwrap_or_default().to_string_lossy()
    )
}

/// Parses numbers separated by spaces or commas into the bytes of 32-bit floats. It stops after one number too many.
fn parse_numbers(source: impl BufRead, needed: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut word = String::new();
    for byte in source.bytes().chain([Ok(b' ')]) {
        let byte = byte.map_err(text)?;
        if !(byte.is_ascii_whitespace() || byte == b',') && (word.len() as u64) < MAX_LINE_BYTES {
            word.push(char::from(byte));
        } else if !word.is_empty() {
            let number: f32 = word.parse().map_err(|_| {
                let start = String::from_iter(word.chars().take(20));
                format!("its value {} is {start:?}, and no number; correct it", bytes.len() / 4 + 1)
            })?;
            bytes.extend(number.to_le_bytes());
            word.clear();
        }
        if bytes.len() > needed {
            break;
        }
    }
    if bytes.len() < needed {
        return Err(damaged(format!("it holds {} numbers, and its header needs {}", bytes.len() / 4, needed / 4)));
    }
    Ok(bytes)
}

fn parse_hexadecimal(source: impl BufRead, needed: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut pending = None;
    for byte in source.bytes().filter(|byte| !byte.as_ref().is_ok_and(u8::is_ascii_whitespace)).take(2 * needed + 2) {
        let digit = char::from(byte.map_err(text)?).to_digit(16).ok_or_else(|| damaged("it is not all hexadecimal"))?;
        match pending.take() {
            Some(high) => bytes.push((16 * high + digit) as u8),
            None => pending = Some(digit),
        }
    }
    Ok(bytes)
}
