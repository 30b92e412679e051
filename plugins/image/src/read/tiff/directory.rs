//! The image file directories (IFDs) of a TIFF or BigTIFF file, and their tags.

use std::collections::HashSet;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use cutform_plugin::Result;

use crate::read::common::{damaged, decode_text, text};
use crate::read::format::{Format, Kind};

/// The tags that are read, by their names in the TIFF 6.0 specification or in their makers' notes.
#[derive(Clone, Copy, Debug)]
pub(super) enum Tag {
    NewSubfileType = 254,
    SubfileType = 255,
    ImageWidth = 256,
    ImageLength = 257,
    BitsPerSample = 258,
    Compression = 259,
    PhotometricInterpretation = 262,
    FillOrder = 266,
    ImageDescription = 270,
    StripOffsets = 273,
    Orientation = 274,
    SamplesPerPixel = 277,
    RowsPerStrip = 278,
    StripByteCounts = 279,
    XResolution = 282,
    YResolution = 283,
    PlanarConfiguration = 284,
    T4Options = 292,
    ResolutionUnit = 296,
    Predictor = 317,
    ColorMap = 320,
    TileWidth = 322,
    TileLength = 323,
    TileOffsets = 324,
    TileByteCounts = 325,
    ExtraSamples = 338,
    SampleFormat = 339,
    JpegTables = 347,
    YCbCrSubSampling = 530,
    ImageDepth = 32997,
    TileDepth = 32998,
    /// MetaMorph's tag, which has a value for each plane.
    Uic2 = 33629,
}

struct Entry {
    tag: u16,
    field_type: u64,
    count: u64,
    /// The values if they fit, or else their offset.
    field: [u8; 8],
}

pub(super) struct Directory {
    pub offset: u64,
    entries: Vec<Entry>,
}

impl Directory {
    fn entry(&self, tag: Tag) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.tag == tag as u16)
    }

    /// The number of values that a tag has.
    pub fn count(&self, tag: Tag) -> u64 {
        self.entry(tag).map_or(0, |entry| entry.count)
    }
}

/// The linked list of a file's directories. If it is broken, these are the ones before the break, and `fault` says why.
pub(super) struct Chain {
    pub directories: Vec<Directory>,
    pub fault: Option<String>,
}

pub(super) struct TiffFile {
    file: File,
    pub length: u64,
    pub is_big_endian: bool,
    /// The size of an offset in bytes: 4, or 8 in a BigTIFF.
    offset_size: usize,
}

impl TiffFile {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(text)?;
        let length = file.metadata().map_err(text)?.len();
        let mut tiff = Self { file, length, is_big_endian: false, offset_size: 4 };
        let head = tiff.read(0, 4)?;
        tiff.is_big_endian = head[0] == b'M';
        tiff.offset_size = if tiff.word(&head[2..]) == 43 { 8 } else { 4 };
        Ok(tiff)
    }

    pub fn read(&self, offset: u64, count: u64) -> Result<Vec<u8>> {
        if offset.saturating_add(count) > self.length {
            return Err(damaged(format!("it has {} bytes, and refers to {count} at {offset}", self.length)));
        }
        let mut bytes = vec![0; count as usize];
        let mut file = &self.file;
        file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes)).map_err(text)?;
        Ok(bytes)
    }

    fn word(&self, bytes: &[u8]) -> u64 {
        Format { kind: Kind::Unsigned, bits: 64, is_big_endian: self.is_big_endian }.word(bytes)
    }

    pub fn chain(&self) -> Chain {
        let mut directories = Vec::new();
        let fault = self.follow(&mut directories).err();
        Chain { directories, fault }
    }

    fn follow(&self, directories: &mut Vec<Directory>) -> Result<()> {
        let size = self.offset_size;
        let count_size = if size == 8 { 8 } else { 2 };
        let entry_size = 4 + 2 * size;
        let mut seen = HashSet::new();
        let mut total = 0;
        let mut offset = self.word(&self.read(size as u64, size as u64)?);
        while offset != 0 {
            let count = self.word(&self.read(offset, count_size)?);
            let bytes = self.read(offset + count_size, count.saturating_mul(entry_size as u64))?;
            total += bytes.len() as u64;
            if !seen.insert(offset) || total > self.length {
                return Err(damaged("its directories overlap"));
            }
            let entry = |bytes: &[u8]| {
                let mut field = [0; 8];
                field[..size].copy_from_slice(&bytes[4 + size..]);
                let tag = self.word(&bytes[..2]) as u16;
                Entry { tag, field_type: self.word(&bytes[2..4]), count: self.word(&bytes[4..4 + size]), field }
            };
            if count > 0 {
                directories.push(Directory { offset, entries: bytes.chunks_exact(entry_size).map(entry).collect() });
            }
            offset = self.word(&self.read(offset + count_size + bytes.len() as u64, size as u64)?);
        }
        Ok(())
    }

    /// The bytes of an entry's first `limit` values, and the size of one value.
    fn values(&self, entry: &Entry, limit: u64) -> Result<(Vec<u8>, usize)> {
        let width = match entry.field_type {
            3 | 8 => 2,
            4 | 9 | 11 | 13 => 4,
            5 | 10 | 12 | 16..=18 => 8,
            _ => 1,
        };
        let wanted = entry.count.min(limit).saturating_mul(width);
        let bytes = if entry.count.saturating_mul(width) <= self.offset_size as u64 {
            entry.field[..wanted as usize].to_vec()
        } else {
            self.read(self.word(&entry.field[..self.offset_size]), wanted)?
        };
        Ok((bytes, width as usize))
    }

    /// The raw bytes of a tag; empty if it is absent.
    pub fn bytes(&self, directory: &Directory, tag: Tag) -> Result<Vec<u8>> {
        directory.entry(tag).map_or(Ok(Vec::new()), |entry| Ok(self.values(entry, u64::MAX)?.0))
    }

    /// The texts of up to four entries with this tag. There may be several, since a writer may add one to the user's.
    pub fn texts(&self, directory: &Directory, tag: Tag) -> Vec<String> {
        let entries = directory.entries.iter().filter(|entry| entry.tag == tag as u16).take(4);
        let values = entries.filter_map(|entry| self.values(entry, u64::MAX).ok());
        values.map(|(bytes, _)| decode_text(&bytes).trim_matches(['\0', ' ', '\n', '\u{feff}']).to_owned()).collect()
    }

    pub fn integers(&self, directory: &Directory, tag: Tag) -> Result<Vec<u64>> {
        let Some(entry) = directory.entry(tag) else { return Ok(Vec::new()) };
        let (bytes, width) = self.values(entry, u64::MAX)?;
        Ok(bytes.chunks_exact(width).map(|value| self.word(value)).collect())
    }

    pub fn integer(&self, directory: &Directory, tag: Tag) -> Result<Option<u64>> {
        let entry = directory.entry(tag).filter(|entry| entry.count > 0);
        entry.map(|entry| Ok(self.word(&self.values(entry, 1)?.0))).transpose()
    }

    /// A fraction, a float or an integer.
    pub fn real(&self, directory: &Directory, tag: Tag) -> Option<f64> {
        let entry = directory.entry(tag).filter(|entry| entry.count > 0)?;
        let (bytes, _) = self.values(entry, 1).ok()?;
        Some(match entry.field_type {
            5 | 10 => self.word(&bytes[..4]) as f64 / self.word(&bytes[4..]) as f64,
            11 => f64::from(f32::from_bits(self.word(&bytes) as u32)),
            12 => f64::from_bits(self.word(&bytes)),
            _ => self.word(&bytes) as f64,
        })
    }
}
