//! Voxels without a header, which the case describes.

use std::path::Path;

use cutform_plugin::{Options, Result, Survey};

use super::array;
use super::axes::{Role, select};
use super::common::text;
use super::format::Format;
use super::payload::Payload;
use super::stack::Stack;

pub(super) fn open(path: &Path, options: &Options, survey: &mut Survey) -> Result<Stack> {
    let size = options.numbers("size")?;
    let header = options.number("header")?;
    let name = options.text("type")?;
    let format =
        Format::named(name).ok_or_else(|| format!("`type` must be like u8, i16, u16be or f32, and is `{name}`"))?;
    let is_count = |count: f64| count >= 1.0 && count.fract() == 0.0;
    if !(2..=3).contains(&size.len()) || !size.iter().copied().all(is_count) || !is_count(header + 1.0) {
        return Err("`size` must be two or three whole numbers, and `header` a whole number of bytes".into());
    }
    let length = path.metadata().map_err(text)?.len();
    let needed = header + format.bytes() as f64 * size.iter().product::<f64>();
    if length as f64 != needed {
        let voxels = Vec::from_iter(size.iter().map(f64::to_string)).join(" × ");
        return Err(format!(
            "it has {length} bytes, and {voxels} voxels of {name} need {needed}; check `size`, `type` and `header`"
        ));
    }
    let axes =
        Vec::from_iter([Role::X, Role::Y, Role::Z].iter().zip(size).map(|(role, &count)| role.of(count as usize)));
    Ok(array::stack(select(&axes, options, survey)?, format, Payload::in_file(path, header as u64)?))
}
