//! Checks, error messages and text decoding that all readers share.

use std::fmt::Display;

use cutform_plugin::{Result, Survey};

/// The largest number of pixels in one picture or slice.
const MAX_PIXELS: f64 = 1e8;

pub(super) fn text(error: impl Display) -> String {
    error.to_string()
}

/// The error for a file that violates its format.
pub(super) fn damaged(error: impl Display) -> String {
    format!("{error}; it may be cut short or damaged, so copy or export it again")
}

/// The error for a feature that is valid, but not supported.
pub(super) fn unsupported(what: impl Display) -> String {
    format!("{what} is not supported; convert the file to an uncompressed grey TIFF, as with ImageJ, or to .npy")
}

/// Checks the size of a picture before any memory is allocated for it.
pub(super) fn check_size([width, height]: [u64; 2]) -> Result<[usize; 2]> {
    match width as f64 * height as f64 {
        0.0 => Err(format!("it is empty, with {width} × {height} pixels")),
        ..=MAX_PIXELS => Ok([width as usize, height as usize]),
        _ => Err(format!(
            "it claims {width} × {height} pixels, and the limit is {MAX_PIXELS:e}; crop it in another program"
        )),
    }
}

/// Adds a note or a warning if the file's axes, given as unit vectors in space, are not x, y and z.
pub(super) fn check_directions(directions: &[Vec<f64>], survey: &mut Survey) {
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

/// Decodes text as UTF-8, or else as Latin-1, in which older programs write µ.
pub(super) fn decode_text(bytes: &[u8]) -> String {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), String::from)
}
