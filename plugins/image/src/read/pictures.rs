//! PNG, JPEG and BMP.

use std::path::Path;

use cutform_plugin::Result;
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader};

use super::{check_size, damaged, greys, text};
use crate::raster::Raster;

/// Turns and mirrors a picture as a viewer does for this Exif or TIFF orientation.
pub(super) fn oriented(stored: Raster<f32>, orientation: u8) -> Raster<f32> {
    let turned = if (5..=8).contains(&orientation) { stored.transposed() } else { stored };
    let flips = [[2, 3, 6, 7], [3, 4, 7, 8]].map(|those| those.contains(&orientation));
    Raster::new(turned.size, |at| {
        turned[[0, 1].map(|axis| if flips[axis] { turned.size[axis] - 1 - at[axis] } else { at[axis] })]
    })
}

pub(super) fn read(path: &Path) -> Result<Raster<f32>> {
    let mut reader = ImageReader::open(path).and_then(ImageReader::with_guessed_format).map_err(text)?;
    if reader.format() == Some(ImageFormat::Jpeg) {
        check_end(&std::fs::read(path).map_err(text)?)?;
    }
    reader.no_limits();
    let mut decoder = reader.into_decoder().map_err(damaged)?;
    let size = check_size(<[u32; 2]>::from(decoder.dimensions()).map(u64::from))?;
    let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms).to_exif();
    let picture = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    let samples = match picture.as_flat_samples_u16() {
        Some(wide) => wide.samples.iter().map(|&sample| f32::from(sample)).collect(),
        None => picture.as_bytes().iter().map(|&sample| f32::from(sample)).collect(),
    };
    Ok(oriented(greys(size, samples), orientation))
}

/// The decoder fills what a JPEG lacks with grey. In a whole one, the marker of the end follows that of the last scan.
fn check_end(bytes: &[u8]) -> Result<()> {
    let last = |marker: u8| bytes.windows(2).rposition(|pair| pair == [0xff, marker]);
    if last(0xd9) > last(0xda) { Ok(()) } else { Err(damaged("it has no end")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_orientation_is_that_of_the_image_crate() {
        for code in 1..=8 {
            let mut picture = DynamicImage::from(image::GrayImage::from_vec(3, 2, (0..6).collect()).unwrap());
            let own = oriented(Raster::new([3, 2], |[i, j]| (3 * j + i) as f32), code);
            picture.apply_orientation(Orientation::from_exif(code).unwrap());
            assert_eq!(
                (own.size[0], own.map(|value| value as u8).values),
                (picture.width() as usize, picture.into_bytes())
            );
        }
    }
}
