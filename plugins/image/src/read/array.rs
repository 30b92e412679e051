//! Reads a contiguous array, as NumPy, NRRD, MetaImage and raw files store it.

use cutform_plugin::Result;

use super::axes::Selection;
use super::colour::greys;
use super::format::Format;
use super::payload::Payload;
use super::stack::Stack;
use crate::raster::{Raster, Window};
use crate::scan::{Lut, Scan};

pub(super) fn stack(selection: Selection, format: Format, mut payload: Payload) -> Stack {
    Stack::new(selection.size, move |window, _| {
        let values = gather(&selection, format, &mut payload, window)?;
        Ok(Scan { values, lut: Lut::Identity, depth: format.describe(), is_lossy: false })
    })
}

/// Reads plane by plane, in the order of the file, and of each plane only the lines that the window meets.
fn gather(selection: &Selection, format: Format, payload: &mut Payload, window: Window<3>) -> Result<Raster<f32, 3>> {
    let Selection { strides, colours, .. } = *selection;
    let mut order = [0, 1, 2];
    order.sort_by_key(|&axis| if selection.size[axis] == 1 { usize::MAX } else { strides[axis] });
    let [fast, middle, slow] = order;
    let corner = selection.first + (0..3).map(|axis| window.corner[axis] * strides[axis]).sum::<usize>();
    let width = format.bytes();
    let length = window.size[fast];
    let span = ((length - 1) * strides[fast] + 1) * width;
    let step = strides[fast].max(1) * width;

    // A first read unpacks compressed data, so a truncated file fails before the raster is allocated.
    payload.read(corner * width, span)?;
    let mut raster = Raster { size: window.size, values: vec![0.0; window.size.iter().product()] };
    let targets = raster.strides();
    for plane in 0..window.size[slow] {
        let mut samples = vec![0.0; length * window.size[middle] * colours];
        for colour in 0..colours {
            let start = corner + plane * strides[slow] + colour * selection.colour_stride;
            for (index, line) in samples.chunks_exact_mut(length * colours).enumerate() {
                let bytes = payload.read((start + index * strides[middle]) * width, span)?;
                for (pixel, entry) in line.chunks_exact_mut(colours).zip(bytes.chunks(step)) {
                    pixel[colour] = format.value(format.word(&entry[..width]));
                }
            }
        }
        for (index, line) in greys(samples, colours).chunks_exact(length).enumerate() {
            let places = raster.values[plane * targets[slow] + index * targets[middle]..].iter_mut();
            places.step_by(targets[fast]).zip(line).for_each(|(place, value)| *place = *value);
        }
    }
    Ok(raster)
}
