//! The generated picture that is used when a case names no file.

use crate::raster::Raster;
use crate::scan::{Lut, Scan};

/// The centre and the radius of each grain, in pixels.
const GRAINS: [[f64; 3]; 7] = [
    [34.0, 24.0, 19.0],
    [40.0, 80.0, 21.0],
    [84.0, 50.0, 17.0],
    [92.0, -8.0, 25.0],
    [96.0, 104.0, 21.0],
    [130.0, 28.0, 13.0],
    [132.0, 72.0, 15.0],
];

pub(crate) fn grains() -> Scan<2> {
    let is_pore = |[i, j]: [usize; 2]| {
        GRAINS.iter().all(|[x, y, radius]| (i as f64 + 0.5 - x).hypot(j as f64 + 0.5 - y) > *radius)
    };
    let values = Raster::new([160, 96], |pixel| if is_pore(pixel) { 255.0 } else { 0.0 });
    Scan { values, lut: Lut::Identity, depth: String::new(), is_lossy: false }
}
