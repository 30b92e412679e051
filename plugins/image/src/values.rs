//! The function plugin `image_value`: what a picture or a volume stores at a point.

use std::path::Path;

use cutform_plugin::{Function, Kind, OptionKind, OptionSpec, Options, Plugin, Result, Signature, Survey, register};

use crate::raster::Raster;
use crate::{CHANNEL, CROP, FRAME, HEADER, KEY, SIZE, TYPE, read, voxel, window};

register! {
    Plugin {
        name: "image_value",
        summary: "f(x, y, z): the value that a picture or a volume stores there, placed as the geometry `image` is",
        options: &[
            OptionSpec::new("file", OptionKind::Path, "of any kind that `image` reads"),
            OptionSpec::new("pixel", OptionKind::Numbers { unit: "m" }, "the size of a pixel, or its sizes along x, y and z"),
            CROP, CHANNEL, FRAME, KEY, SIZE, TYPE, HEADER,
        ],
        kind: Kind::Function(Signature { arguments: &["m", "m", "m"], value: "1", derivatives: 4 }, &create),
    }
}

struct Values {
    values: Raster<f32, 3>,
    pixel: [f64; 3],
}

/// A function cannot warn, so what would be a warning is an error.
fn create(options: &Options) -> Result<Box<dyn Function>> {
    let survey = &mut Survey::default();
    let file = options.text("file")?;
    let crop = options.numbers("crop")?;
    let read_error = |cause| format!("cannot read `{file}`: {cause}");
    let mut stack = read::open(Path::new(file), options, survey).map_err(read_error)?;
    let values = if stack.size[2] == 1 {
        let whole = stack.slice(2, 0, survey).map_err(read_error)?.values;
        let Raster { size: [width, height], values } = whole.cropped(window(whole.size, crop)?);
        let [x, y] = voxel::size(options, None, [0, 1], survey)?;
        Values { values: Raster { size: [width, height, 1], values }, pixel: [x, y, f64::INFINITY] }
    } else {
        let values = stack.volume(window(stack.size, crop)?, survey).map_err(read_error)?.values;
        Values { values, pixel: voxel::size(options, None, [0, 1, 2], survey)? }
    };
    survey.warnings.pop().map_or(Ok(Box::new(values)), Err)
}

impl Function for Values {
    fn evaluate(&self, orders: &[u32], arguments: &[&[f64]], values: &mut [f64]) -> Result<()> {
        let size = self.values.size;
        for (point, value) in values.iter_mut().enumerate() {
            let at = [0, 1, 2].map(|axis| arguments[axis][point] / self.pixel[axis]);
            // A cell that the wall cuts may reach a little beyond the picture.
            if (0..3).any(|axis| !(-0.1 * size[axis] as f64..=1.1 * size[axis] as f64).contains(&at[axis])) {
                return Err("the point lies outside the picture; check its `pixel`".into());
            }
            let [x, y, z] = [0, 1, 2].map(|axis| (at[axis] as usize).min(size[axis] - 1));
            *value = if orders == [0; 3] { self.values[[x, size[1] - 1 - y, z]].into() } else { 0.0 };
        }
        Ok(())
    }
}
