//! Readers for the file formats of pictures and volumes.
//!
//! The format is detected from a file's first bytes. Each reader makes a [`Stack`], which decodes only the part that is
//! requested.

mod array;
mod axes;
mod colour;
mod common;
mod folder;
mod format;
mod metaimage;
mod nrrd;
mod numpy;
mod payload;
mod pictures;
mod raw;
mod stack;
mod tiff;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use cutform_plugin::{Options, Result, Survey};

use self::common::{text, unsupported};
pub(crate) use self::stack::Stack;

/// The number of bytes from which the format is detected.
const HEAD_BYTES: u64 = 1024;

/// Formats that are recognised but not read: the name, the offset of the signature, and the signature.
const UNSUPPORTED_FORMATS: [(&str, usize, &[u8]); 14] = [
    ("DICOM", 128, b"DICM"),
    ("NIfTI", 344, b"n+1\0"),
    ("MRC", 208, b"MAP "),
    ("HDF5", 0, b"\x89HDF"),
    ("MATLAB", 0, b"MATLAB"),
    ("GIF", 0, b"GIF8"),
    ("WebP", 8, b"WEBP"),
    ("JPEG 2000", 4, b"jP  "),
    ("VTK", 0, b"# vtk"),
    ("Amira", 0, b"# AmiraMesh"),
    ("Avizo", 0, b"# Avizo"),
    ("PBM", 0, b"P4\n"),
    ("PGM", 0, b"P5\n"),
    ("PPM", 0, b"P6\n"),
];

pub(crate) fn open(path: &Path, options: &Options, survey: &mut Survey) -> Result<Stack> {
    if path.is_dir() {
        return folder::open(path, open, options, survey);
    } else if !path.is_file() {
        return Err("it is not a regular file".into());
    } else if !options.numbers("size")?.is_empty() {
        return raw::open(path, options, survey);
    }
    let mut head = Vec::new();
    File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head)).map_err(text)?;
    let has_extension = |extension: &str| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension));
    match head[..] {
        [] => Err("it is empty".into()),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => tiff::open(path, options, survey),
        [0x93, b'N', b'U', b'M', ..] => numpy::npy(path, options, survey),
        [b'N', b'R', b'R', b'D', ..] => nrrd::open(path, options, survey),
        _ if has_extension("raw") => Err(unknown_format(path, &head)?),
        [b'P', b'K', ..] => numpy::npz(path, options, survey),
        [0x89, b'P', b'N', b'G', ..] => pictures::png(path, options, survey),
        [0xff, 0xd8, 0xff, ..] => pictures::jpeg(path, options, survey),
        [b'B', b'M', ..] => pictures::bmp(path, options, survey),
        _ if has_extension("mhd") || has_extension("mha") || metaimage::is_header(&head) => {
            metaimage::open(path, options, survey)
        }
        _ => Err(unknown_format(path, &head)?),
    }
}

/// The error for a file that no reader accepts, with a remedy.
fn unknown_format(path: &Path, head: &[u8]) -> Result<String> {
    let is_kind = |(_, offset, signature): &&(&str, usize, &[u8])| {
        head.get(*offset..).is_some_and(|rest| rest.starts_with(signature))
    };
    let header =
        ["mhd", "nhdr"].into_iter().map(|extension| path.with_extension(extension)).find(|other| other.is_file());
    Ok(if let Some(header) = header {
        format!("it has no header; name `{}` in its place", header.file_name().unwrap_or_default().to_string_lossy())
    } else if let Some((name, ..)) = UNSUPPORTED_FORMATS.iter().find(is_kind) {
        unsupported(format!("the format {name}"))
    } else if head.starts_with(&[0x1f, 0x8b, 8]) {
        "it is packed with gzip; unpack it, and if it is NIfTI, convert it to NRRD".into()
    } else {
        format!(
            "it is no PNG, TIFF, JPEG, BMP, NRRD, MetaImage, .npy or .npz; if its {} bytes are raw voxels, give their \
             `size` and `type`",
            path.metadata().map_err(text)?.len()
        )
    })
}
