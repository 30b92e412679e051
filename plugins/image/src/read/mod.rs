//! Reads the stored values of a picture, of a volume or of one slice of that.
//!
//! A file's kind is told from its first bytes. Each reader makes a [`Stack`], which decodes only what is asked for.

mod array;
mod axes;
mod colour;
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

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use cutform_plugin::{Options, Result, Survey};

pub(crate) use self::stack::Stack;

/// In one picture or slice.
const MOST_PIXELS: f64 = 1e8;

/// The bytes that tell a file's kind.
const HEAD: u64 = 1024;

/// Kinds of files that are known and not read: their name, and the offset and bytes of their signature.
const FOREIGN: [(&str, usize, &[u8]); 14] = [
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

fn text(error: impl Display) -> String {
    error.to_string()
}

/// Only for a file that breaks the rules of its format.
fn damaged(error: impl Display) -> String {
    format!("{error}; it may be cut short or damaged, so copy or export it again")
}

/// For a file that may well be sound.
fn unsupported(what: impl Display) -> String {
    format!("{what} is not supported; convert the file to an uncompressed grey TIFF, as with ImageJ, or to .npy")
}

/// Refuses the size of a picture before anything is allocated for it.
fn check_size([width, height]: [u64; 2]) -> Result<[usize; 2]> {
    match width as f64 * height as f64 {
        0.0 => Err(format!("it is empty, with {width} × {height} pixels")),
        ..=MOST_PIXELS => Ok([width as usize, height as usize]),
        _ => Err(format!(
            "it claims {width} × {height} pixels, and the limit is {MOST_PIXELS:e}; crop it in another program"
        )),
    }
}

/// Tells what is made of a file's axes in space, given as unit vectors, unless they are x, y and z.
fn review_directions(directions: &[Vec<f64>], survey: &mut Survey) {
    const TOLERANCE: f64 = 1e-3;
    let cosine = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>().abs();
    let is_sheared = (0..directions.len()).any(|a| (0..a).any(|b| cosine(&directions[a], &directions[b]) > TOLERANCE));
    let is_turned =
        |(axis, direction): (usize, &Vec<f64>)| direction.get(axis).is_none_or(|&along| along < 1.0 - TOLERANCE);
    if is_sheared {
        survey.warnings.push("the file's axes are not at right angles, and are taken to be; resample the image".into());
    } else if directions.iter().enumerate().any(is_turned) {
        survey.notes.push(
            "the file turns or mirrors its axes in space; here x, y and z are its columns, rows and slices".into(),
        );
    }
}

/// Text in UTF-8, or else in Latin-1, in which older programs write µ.
fn decoded(bytes: &[u8]) -> String {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), String::from)
}

pub(crate) fn open(path: &Path, options: &Options, survey: &mut Survey) -> Result<Stack> {
    if path.is_dir() {
        return folder::open(path, options, survey);
    } else if !path.is_file() {
        return Err("it is not a regular file".into());
    } else if !options.numbers("size")?.is_empty() {
        return raw::open(path, options, survey);
    }
    let mut head = Vec::new();
    File::open(path).and_then(|file| file.take(HEAD).read_to_end(&mut head)).map_err(text)?;
    let has_ending = |ending: &str| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(ending));
    match head[..] {
        [] => Err("it is empty".into()),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => tiff::open(path, options, survey),
        [0x93, b'N', b'U', b'M', ..] => numpy::npy(path, options, survey),
        [b'N', b'R', b'R', b'D', ..] => nrrd::open(path, options, survey),
        _ if has_ending("raw") => Err(unknown(path, &head)?),
        [b'P', b'K', ..] => numpy::npz(path, options, survey),
        [0x89, b'P', b'N', b'G', ..] => pictures::png(path, options, survey),
        [0xff, 0xd8, 0xff, ..] => pictures::jpeg(path, options, survey),
        [b'B', b'M', ..] => pictures::bmp(path, options, survey),
        _ if has_ending("mhd") || has_ending("mha") || metaimage::is_header(&head) => {
            metaimage::open(path, options, survey)
        }
        _ => Err(unknown(path, &head)?),
    }
}

/// What to do with a file that no reader takes.
fn unknown(path: &Path, head: &[u8]) -> Result<String> {
    let is_kind = |(_, offset, signature): &&(&str, usize, &[u8])| {
        head.get(*offset..).is_some_and(|rest| rest.starts_with(signature))
    };
    let header = ["mhd", "nhdr"].into_iter().map(|ending| path.with_extension(ending)).find(|other| other.is_file());
    Ok(if let Some(header) = header {
        format!("it has no header; name `{}` in its place", header.file_name().unwrap_or_default().to_string_lossy())
    } else if let Some((name, ..)) = FOREIGN.iter().find(is_kind) {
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
