//! NumPy's `.npy` and `.npz`.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use cutform_plugin::{Options, Result, Survey};
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};
use zip::ZipArchive;
use zip::result::ZipError;

use super::array;
use super::axes::{Axis, MAX_CHANNELS, Role, entries, select};
use super::common::{damaged, text};
use super::format::{Format, Kind};
use super::payload::{Payload, first_bytes};
use super::stack::Stack;
use crate::messages::listed;

/// The size limit for a header.
const MAX_HEADER_BYTES: usize = 1 << 16;

type Archive = ZipArchive<BufReader<File>>;

struct Header {
    shape: Vec<usize>,
    is_fortran: bool,
    format: Format,
    /// The size of the header in bytes.
    length: u64,
}

fn not_numbers(entries: &str) -> String {
    format!("its entries are {entries}; save booleans, integers or floats of up to 64 bits, as with `astype(float)`")
}

impl Header {
    fn read(stream: impl Read) -> Result<Self> {
        let head = first_bytes(stream, MAX_HEADER_BYTES).map_err(damaged)?;
        // The parser of npyz trusts the lengths in the header and multiplies them, so they are checked first.
        let stated = head
            .get(8..12)
            .filter(|_| head[6] > 1)
            .map_or(0, |bytes| u32::from_le_bytes([0, 1, 2, 3].map(|i| bytes[i])));
        let start = String::from_utf8_lossy(head.get(10..).unwrap_or_default());
        let line = start.trim_start_matches(|c| c != '{').lines().next().unwrap_or_default();
        let shape =
            start.split_once("'shape'").and_then(|(_, rest)| rest.split_once(')')).map_or("", |(shape, _)| shape);
        let counts = shape.split(|c: char| !c.is_ascii_digit()).filter_map(|count| count.parse::<f64>().ok());
        if stated as usize > MAX_HEADER_BYTES || counts.map(|count| count.max(1.0)).product::<f64>() > 1e15 {
            return Err(format!("it claims an absurd size: {}", shape.trim_start_matches([':', ' ', '('])));
        } else if line.contains("'descr': '|O") {
            return Err(not_numbers("Python objects"));
        } else if line.contains("'descr': [") {
            return Err(not_numbers("records"));
        }
        let mut rest = &head[..];
        let header = NpyHeader::from_reader(&mut rest).map_err(damaged)?;
        Ok(Self {
            shape: header.shape().iter().map(|&count| count as usize).collect(),
            is_fortran: header.order() == Order::Fortran,
            format: format_of(&header.dtype()).ok_or_else(|| not_numbers(&header.dtype().descr()))?,
            length: (head.len() - rest.len()) as u64,
        })
    }

    fn is_image(&self) -> bool {
        self.shape.iter().filter(|&&count| count > 1).count() >= 2
    }

    /// Guesses the roles of the axes. The usual order is frame, channel, slice, row and column, and colours or channels
    /// may come last instead. In an array of over three dimensions, axes of length 1 are ignored.
    fn axes(&self, survey: &mut Survey) -> Result<Vec<Axis>> {
        let given = &self.shape;
        let mut shape = given.clone();
        if shape.len() > 3 || shape.len() == 3 && shape[2] == 1 {
            shape.retain(|&count| count != 1);
            shape.resize(shape.len().max(2), 1);
        }
        let mut roles = vec![Role::X, Role::Y, Role::Z];
        match shape[..] {
            [] | [_] => return Err(format!("its shape is {given:?}; save an array with two or three indices")),
            [.., _, _, 3 | 4] => {
                survey
                    .notes
                    .push(format!("the last index of the array, of shape {given:?}, is taken to be the colour"));
                roles.insert(0, Role::Colour);
            }
            [.., _, _, _, 2] => roles.insert(0, Role::Channel),
            [_, _, 2] => survey.warnings.push(format!(
                "the array of shape {given:?} is taken to be a volume of two columns; if they are channels, save one"
            )),
            [_, 2..=MAX_CHANNELS, _, _] if shape[0] > shape[1] => roles.insert(2, Role::Channel),
            [_, _, _, _, _] => roles.push(Role::Channel),
            _ => {}
        }
        roles.resize(shape.len(), Role::Frame);
        let mut axes = Vec::from_iter(roles.iter().zip(shape.iter().rev()).map(|(role, &count)| role.of(count)));
        if self.is_fortran {
            axes.reverse();
        }
        Ok(axes)
    }

    /// Makes the stack. `length` is the size of the whole `.npy` file, and `payload` gets the size of the array in
    /// bytes.
    fn stack(
        &self,
        length: u64,
        options: &Options,
        survey: &mut Survey,
        payload: impl FnOnce(usize) -> Result<Payload>,
    ) -> Result<Stack> {
        let axes = self.axes(survey)?;
        let needed = entries(&axes)? * self.format.bytes();
        let available = length.saturating_sub(self.length);
        if needed as u64 > available {
            let shape = &self.shape;
            return Err(damaged(format!("it has {available} bytes of data, and the shape {shape:?} needs {needed}")));
        }
        Ok(array::stack(select(&axes, options, survey)?, self.format, payload(needed)?))
    }
}

fn format_of(dtype: &DType) -> Option<Format> {
    let DType::Plain(plain) = dtype else { return None };
    let kind = match plain.type_char() {
        TypeChar::Bool | TypeChar::Uint => Kind::Unsigned,
        TypeChar::Int => Kind::Signed,
        TypeChar::Float => Kind::Float,
        _ => return None,
    };
    Format::new(kind, (plain.size_field() as usize).checked_mul(8)?, plain.endianness() == Endianness::Big)
}

pub(super) fn npy(path: &Path, options: &Options, survey: &mut Survey) -> Result<Stack> {
    let header = Header::read(File::open(path).map_err(text)?)?;
    header.stack(path.metadata().map_err(text)?.len(), options, survey, |_| Payload::in_file(path, header.length))
}

pub(super) fn npz(path: &Path, options: &Options, survey: &mut Survey) -> Result<Stack> {
    let mut archive = ZipArchive::new(BufReader::new(File::open(path).map_err(text)?)).map_err(zip_error)?;
    let name = format!("{}.npy", choose_array(&mut archive, options.text("key")?, survey)?);
    let length = archive.by_name(&name).map_err(zip_error)?.size();
    let header = Header::read(archive.by_name(&name).map_err(zip_error)?)?;
    let start = header.length as usize;
    header.stack(length, options, survey, |needed| {
        Payload::packed(needed, move || {
            // Reading one byte past the end makes the decoder verify its checksum.
            let mut bytes =
                first_bytes(archive.by_name(&name).map_err(zip_error)?, start + needed + 1).map_err(damaged)?;
            bytes.drain(..start.min(bytes.len()));
            Ok(bytes)
        })
    })
}

fn zip_error(error: ZipError) -> String {
    match error {
        ZipError::Io(_) | ZipError::InvalidArchive(_) | ZipError::FileNotFound => damaged(error),
        _ => format!("{error}; unpack it, and name the .npy file"),
    }
}

/// The array that `key` names, or else the only one that is an image.
fn choose_array(archive: &mut Archive, key: &str, survey: &mut Survey) -> Result<String> {
    let names = archive.file_names().flatten().filter_map(|name| name.strip_suffix(".npy").map(String::from));
    let names = Vec::from_iter(names);
    let remedy = format!("give `key` as one of its arrays: {}", names.join(", "));
    match &names[..] {
        [] => Err("it is an archive without a NumPy array; unpack it".into()),
        _ if !key.is_empty() => names.into_iter().find(|name| name == key).ok_or(remedy),
        [only] => Ok(only.clone()),
        _ => {
            let is_image = |name: &&String| {
                let entry = archive.by_name(&format!("{name}.npy")).map_err(text);
                entry.and_then(Header::read).is_ok_and(|header| header.is_image())
            };
            let [image] = Vec::from_iter(names.iter().filter(is_image))[..] else { return Err(remedy) };
            survey.notes.push(format!("of the arrays {}, only {image} is an image, and is taken", listed(&names)));
            Ok(image.clone())
        }
    }
}
