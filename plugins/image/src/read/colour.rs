//! Conversion of colours to grey, and the Exif orientation.

use crate::raster::Raster;
use crate::scan::luma;

/// Converts pixels of one to four samples to grey. With two or four, the last sample is alpha, which is used only if
/// all pixels have the same grey.
pub(super) fn greys(samples: Vec<f32>, per_pixel: usize) -> Vec<f32> {
    if per_pixel == 1 {
        return samples;
    }
    let pixels = samples.chunks_exact(per_pixel);
    let grey = |pixel: &[f32]| if let [red, green, blue, ..] = *pixel { luma([red, green, blue]) } else { pixel[0] };
    let values = Vec::from_iter(pixels.clone().map(grey));
    if !per_pixel.is_multiple_of(2) || values.iter().any(|&value| value != values[0]) {
        return values;
    }
    let opacities = Vec::from_iter(pixels.map(|pixel| pixel[per_pixel - 1]));
    let most = opacities.iter().copied().fold(0.0, f32::max);
    if opacities.iter().all(|&opacity| opacity >= most) {
        return values;
    }
    // Black is composited over white, and any other colour over black.
    let is_black = values[0] == 0.0;
    opacities.into_iter().map(|opacity| if is_black { most - opacity } else { opacity }).collect()
}

/// An Exif or TIFF orientation, from 1 to 8.
#[derive(Clone, Copy)]
pub(super) struct Orientation(pub u8);

impl Orientation {
    /// Converts a pair of per-axis values between the stored and the displayed axes. Orientations 5 to 8 transpose the
    /// image.
    pub fn axes<T>(self, [x, y]: [T; 2]) -> [T; 2] {
        if (5..=8).contains(&self.0) { [y, x] } else { [x, y] }
    }

    pub fn apply(self, stored: Raster<f32>) -> Raster<f32> {
        if !(2..=8).contains(&self.0) {
            return stored;
        }
        let size = self.axes(stored.size);
        let flips = [[2, 3, 6, 7], [3, 4, 7, 8]].map(|those| those.contains(&self.0));
        Raster::new(size, |at| {
            stored[self.axes([0, 1].map(|axis| if flips[axis] { size[axis] - 1 - at[axis] } else { at[axis] }))]
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_orientation_is_that_of_the_image_crate() {
        for code in 1..=8 {
            let mut picture = image::DynamicImage::from(image::GrayImage::from_vec(3, 2, (0..6).collect()).unwrap());
            let turned = Orientation(code).apply(Raster::new([3, 2], |[i, j]| (3 * j + i) as f32));
            picture.apply_orientation(image::metadata::Orientation::from_exif(code).unwrap());
            assert_eq!(turned.size[0], picture.width() as usize);
            assert_eq!(turned.map(|value| value as u8).values, picture.into_bytes());
        }
    }
}
