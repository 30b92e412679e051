//! ITK's MetaImage, with its data attached (`.mha`) or in other files (`.mhd`).

use std::collections::HashMap;
use std::path::Path;
use std::str::FromStr;

use cutform_plugin::{Options, Result, Survey};

use super::array;
use super::axes::{Axis, Role, entries, select};
use super::common::{check_directions, unsupported};
use super::format::{Format, Kind};
use super::payload::{DataFile, Encoding, Lines, Storage};
use super::stack::Stack;
use crate::voxel::{Calibration, metres};

/// The last field of a header.
const DATA_FILE: &str = "ElementDataFile";

/// The fields, by their names in lower case.
struct Header(HashMap<String, String>);

pub(super) fn is_header(head: &[u8]) -> bool {
    head.split(|&byte| byte == b'\n').any(|line| line.starts_with(b"NDims"))
}

pub(super) fn open(path: &Path, options: &Options, survey: &mut Survey) -> Result<Stack> {
    let mut lines = Lines::open(path)?;
    let header = Header::read(&mut lines)?;
    if let Some(object) = header.get("ObjectType").filter(|object| !object.eq_ignore_ascii_case("image")) {
        return Err(format!("it holds a {object}, and no image; name a MetaImage of voxels"));
    }
    let format = header.format()?;
    let axes = header.axes(format)?;
    let (payload, format) = header.storage(path, lines, &axes)?.open(format, entries(&axes)?, survey)?;
    let matrix: Vec<f64> = header.numbers("TransformMatrix").unwrap_or_default();
    check_directions(&Vec::from_iter(matrix.chunks(matrix.len().isqrt().max(1)).take(3).map(Vec::from)), survey);
    Ok(array::stack(select(&axes, options, survey)?, format, payload).calibrated(header.calibration()?))
}

impl Header {
    fn read(lines: &mut Lines) -> Result<Self> {
        let mut header = Self(HashMap::new());
        while header.get(DATA_FILE).is_none() {
            let line = lines.next_line()?.ok_or_else(|| missing(DATA_FILE))?;
            if let Some((name, value)) = line.split_once(['=', ':']) {
                header.0.insert(name.trim().to_lowercase(), value.trim().to_owned());
            }
        }
        Ok(header)
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(&name.to_lowercase()).map(String::as_str)
    }

    fn flag(&self, name: &str) -> Option<bool> {
        self.get(name).map(|value| value.starts_with(['T', 't', '1']))
    }

    fn numbers<T: FromStr>(&self, name: &str) -> Result<Vec<T>> {
        let value = self.get(name).unwrap_or_default();
        let invalid = |_| format!("`{name}` in its header cannot be `{value}`; correct it");
        value.split_whitespace().map(|word| word.parse().map_err(invalid)).collect()
    }

    fn format(&self) -> Result<Format> {
        let name = self.get("ElementType").ok_or_else(|| missing("ElementType"))?.to_uppercase();
        let (kind, bits) = match name.trim_start_matches("MET_").trim_end_matches("_ARRAY") {
            "CHAR" => (Kind::Signed, 8),
            "UCHAR" => (Kind::Unsigned, 8),
            "SHORT" => (Kind::Signed, 16),
            "USHORT" => (Kind::Unsigned, 16),
            "INT" | "LONG" => (Kind::Signed, 32),
            "UINT" | "ULONG" => (Kind::Unsigned, 32),
            "LONG_LONG" => (Kind::Signed, 64),
            "ULONG_LONG" => (Kind::Unsigned, 64),
            "FLOAT" => (Kind::Float, 32),
            "DOUBLE" => (Kind::Float, 64),
            _ => return Err(unsupported(format!("the MetaImage type `{name}`"))),
        };
        let is_big_endian = self.flag("BinaryDataByteOrderMSB").or(self.flag("ElementByteOrderMSB")).unwrap_or(false);
        Ok(Format { kind, bits, is_big_endian })
    }

    fn axes(&self, format: Format) -> Result<Vec<Axis>> {
        let sizes: Vec<usize> = self.numbers("DimSize")?;
        let dimensions = self.numbers("NDims")?.first().copied().unwrap_or(sizes.len());
        if dimensions < 2 || sizes.len() < dimensions {
            return Err("`DimSize` in its header must have a size for each of two or more dimensions".into());
        }
        let samples = match self.numbers("ElementNumberOfChannels")?.first().copied().unwrap_or(1) {
            count @ (3 | 4) if format.bits == 8 => Role::Colour.of(count),
            count => Role::Channel.of(count),
        };
        let roles = [Role::X, Role::Y, Role::Z].into_iter().chain(std::iter::repeat(Role::Frame));
        Ok([samples].into_iter().chain(roles.zip(&sizes[..dimensions]).map(|(role, &size)| role.of(size))).collect())
    }

    /// The location of the data. `lines` must be at the end of the header.
    fn storage(&self, path: &Path, mut lines: Lines, axes: &[Axis]) -> Result<Storage> {
        let name = self.get(DATA_FILE).unwrap_or_default();
        let mut files = match Vec::from_iter(name.split_whitespace())[..] {
            [word] if word.eq_ignore_ascii_case("local") => {
                vec![DataFile { path: path.to_owned(), start: lines.position }]
            }
            ["LIST", ..] => {
                lines.remaining()?.iter().map(|name| DataFile::beside(path, name)).collect::<Result<_>>()?
            }
            ref words if name.contains('%') && !path.with_file_name(name).is_file() => {
                let mut numbers = Vec::from_iter(words.iter().rev().take(3).map_while(|word| word.parse::<i32>().ok()));
                numbers.reverse();
                let slices = axes.last().map_or(1, |axis| i32::try_from(axis.length).unwrap_or(i32::MAX));
                let first = numbers.first().copied().unwrap_or(1);
                let last = numbers.get(1).copied().unwrap_or(first.saturating_add(slices - 1));
                let pattern = words[..words.len() - numbers.len()].join(" ");
                DataFile::numbered(path, &pattern, [first, last, numbers.get(2).copied().unwrap_or(1)])?
            }
            _ => vec![DataFile::beside(path, name)?],
        };
        let encoding = match (self.flag("BinaryData"), self.flag("CompressedData")) {
            (Some(false), _) => Encoding::Text,
            (_, Some(true)) => Encoding::Deflate,
            _ => Encoding::Raw,
        };
        // `HeaderSize` counts from the start of a file, and is -1 for data that end with the file.
        let header_size = self.numbers::<i64>("HeaderSize")?.first().copied().unwrap_or(0);
        if header_size > 0 {
            files.iter_mut().for_each(|file| file.start = header_size as u64);
        } else if header_size < 0
            && encoding == Encoding::Deflate
            && let ([file], [packed]) = (&mut files[..], &self.numbers::<u64>("CompressedDataSize")?[..])
        {
            file.start = file.path.metadata().map_or(0, |about| about.len().saturating_sub(*packed));
        }
        Ok(Storage { files, encoding, skip: (header_size >= 0).then_some(0) })
    }

    /// `ElementSpacing` is the distance between voxels. `ElementSize`, the extent of one, stands in for it.
    fn calibration(&self) -> Result<Option<Calibration>> {
        let name = if self.get("ElementSpacing").is_some() { "ElementSpacing" } else { "ElementSize" };
        let spacing: Vec<f64> = self.numbers(name)?;
        let sizes = [0, 1, 2].map(|axis| spacing.get(axis).copied());
        Ok(match self.get("DistanceUnits").and_then(metres) {
            Some(unit) => Calibration::in_metres(sizes.map(|size| Some(size? * unit))),
            None => Calibration::unitless(sizes),
        })
    }
}

fn missing(name: &str) -> String {
    format!("its header has no `{name}`; add that field")
}
