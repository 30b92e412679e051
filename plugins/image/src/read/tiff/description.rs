//! The axes of a stack and its calibration, from the ImageDescription tag of the first page. ImageJ, OME-TIFF and
//! tifffile each have a convention for it.

use std::collections::HashMap;

use cutform_plugin::Survey;
use serde_json::Value;

use super::directory::{Directory, Tag, TiffFile};
use super::page::Page;
use crate::read::axes::{Axis, MAX_CHANNELS, Role};
use crate::voxel::{Calibration, is_nominal, metres};

#[derive(Default)]
pub(super) struct Description {
    /// The axes along which the pages run, the fastest first. Empty if the file does not say.
    pub axes: Vec<Axis>,
    /// Whether one directory may stand for all pages, whose bytes then follow each other.
    pub may_be_truncated: bool,
    /// The calibration along the stored axes, before the orientation is applied.
    pub calibration: Option<Calibration>,
}

impl Description {
    pub fn read(file: &TiffFile, directory: &Directory, page: &Page, survey: &mut Survey) -> Self {
        let resolution = [Tag::XResolution, Tag::YResolution].map(|tag| file.real(directory, tag));
        let resolution = resolution[0].map(|x| [x, resolution[1].unwrap_or(x)]);
        let texts = file.texts(directory, Tag::ImageDescription);
        let found = texts.iter().find_map(|text| {
            imagej(text, resolution, survey)
                .or_else(|| ome(text, page))
                .or_else(|| tifffile(text, page, resolution, survey))
        });
        let mut description = found.unwrap_or_default();
        if let planes @ 2.. = directory.count(Tag::Uic2) {
            description.axes = vec![Role::Z.of(planes as usize)];
            description.may_be_truncated = true;
        }
        let unit = file.integer(directory, Tag::ResolutionUnit).ok().flatten().unwrap_or(2);
        description.calibration = description.calibration.or_else(|| of_resolution(resolution?, unit));
        description
    }
}

/// The calibration from the resolution tags. ResolutionUnit 4 and 5, for mm and µm, come from DNG, and tifffile writes
/// them too.
fn of_resolution(resolution: [f64; 2], unit: u64) -> Option<Calibration> {
    let length = metres(["inch", "cm", "mm", "um"].get(unit.checked_sub(2)? as usize)?)?;
    let per_metre = resolution.map(|count| count / length);
    if unit == 2 || unit == 3 && is_nominal(per_metre[0]) {
        return Calibration::of_resolution(per_metre);
    } else if unit == 3 && [72.0, 96.0].contains(&resolution[0]) {
        // A screen's dots per inch, under the wrong unit.
        return None;
    }
    Calibration::in_metres([Some(1.0 / per_metre[0]), Some(1.0 / per_metre[1]), None])
}

/// The calibration by ImageJ's convention: the resolution is in pixels per unit, and `spacing` is the distance between
/// slices.
fn of_units(resolution: Option<[f64; 2]>, spacing: Option<f64>, units: [Option<&str>; 3]) -> Option<Calibration> {
    let sizes = [resolution.map(|[x, _]| 1.0 / x), resolution.map(|[_, y]| 1.0 / y), spacing];
    let Some(unit) = units[0].and_then(metres) else {
        return spacing.and_then(|_| Calibration::unitless(sizes));
    };
    // ImageJ takes the dots per inch of any picture for a calibration, and saves them as one.
    if Some(unit) == metres("inch") && spacing.is_none() {
        return Calibration::of_resolution(resolution?.map(|count| count / unit));
    }
    Calibration::in_metres([0, 1, 2].map(|axis| Some(sizes[axis]? * units[axis].and_then(metres).unwrap_or(unit))))
}

fn imagej(text: &str, resolution: Option<[f64; 2]>, survey: &mut Survey) -> Option<Description> {
    if !text.starts_with("ImageJ=") && !text.starts_with("SCIFIO=") {
        return None;
    }
    let fields: HashMap<_, _> = text.lines().filter_map(|line| line.trim().split_once('=')).collect();
    let count = |name: &str| fields.get(name).and_then(|value| value.parse::<u32>().ok()).unwrap_or(1).max(1) as usize;
    let mut axes =
        vec![Role::Channel.of(count("channels")), Role::Z.of(count("slices")), Role::Frame.of(count("frames"))];
    if axes.iter().map(|axis| axis.length as f64).product::<f64>() != count("images") as f64 {
        axes = vec![Role::Z.of(count("images"))];
    }
    if fields.contains_key("cf") {
        survey.notes.push("ImageJ shows this file's values calibrated; `pore` and `threshold` are as stored".into());
    }
    let spacing = fields.get("spacing").and_then(|value| value.parse().ok());
    let units = ["unit", "yunit", "zunit"].map(|name| fields.get(name).copied());
    let mut calibration = of_units(resolution, spacing, units);
    // ImageJ leaves out a spacing of 1.
    if let Some(unit) = units[2].or(units[0]).and_then(metres).filter(|_| count("images") > 1) {
        calibration = calibration.map(|found| found.or_depth(unit));
    }
    Some(Description { axes, may_be_truncated: true, calibration })
}

/// Parses OME-XML. Only its first image is used.
fn ome(text: &str, page: &Page) -> Option<Description> {
    let document = roxmltree::Document::parse(text).ok()?;
    let pixels = document.descendants().find(|node| node.tag_name().name() == "Pixels")?;
    let axis = |letter: char| {
        let length = pixels.attribute(format!("Size{letter}").as_str())?.parse::<u32>().ok()? as usize;
        match letter {
            'Z' => Some(Role::Z.of(length)),
            // OME counts the samples of a pixel as channels.
            'C' => Some(Role::Channel.of((length / page.samples).max(1))),
            'T' => Some(Role::Frame.of(length)),
            _ => None,
        }
    };
    let order =
        pixels.attribute("DimensionOrder").filter(|order| order.len() == 5 && order.matches('Z').count() == 1)?;
    let size = |letter: char| {
        let size: f64 = pixels.attribute(format!("PhysicalSize{letter}").as_str())?.parse().ok()?;
        Some(size * metres(pixels.attribute(format!("PhysicalSize{letter}Unit").as_str()).unwrap_or("um"))?)
    };
    let calibration = Calibration::in_metres(['X', 'Y', 'Z'].map(size));
    Some(Description { axes: order.chars().filter_map(axis).collect(), may_be_truncated: false, calibration })
}

/// Parses tifffile's JSON. It has the shape of the saved array, whose last axes are those of a page.
fn tifffile(text: &str, page: &Page, resolution: Option<[f64; 2]>, survey: &mut Survey) -> Option<Description> {
    let json: Value = serde_json::from_str(text).ok()?;
    let shape = json["shape"].as_array()?.iter().map(|count| Some(u32::try_from(count.as_u64()?).ok()? as usize));
    let shape: Vec<usize> = shape.collect::<Option<_>>()?;
    let letters = json["axes"].as_str().unwrap_or_default().to_uppercase().into_bytes();
    if letters.is_empty() && page.is_planar && page.sample_axis().role == Role::Colour {
        survey.warnings.push(format!(
            "the array of shape {shape:?} was saved as planes of colour, and is taken so; if those are slices, save it \
             with `photometric=\"minisblack\"`"
        ));
    }
    let [width, height] = page.size();
    let in_page = width as f64 * height as f64 * page.samples as f64 * page.depth as f64;
    let outer = (0..=shape.len()).find(|&at| shape[at..].iter().map(|&count| count as f64).product::<f64>() == in_page);
    let indices = Vec::from_iter((0..outer.unwrap_or(0)).rev().filter(|&at| shape[at] > 1));
    let mut axes: Vec<Axis> = Vec::new();
    for &at in &indices {
        let has_slices = page.depth > 1 || axes.iter().any(|axis| axis.role == Role::Z);
        let is_named_elsewhere = letters.get(..at).is_some_and(|letters| letters.contains(&b'Z'));
        let looks_like_channels =
            shape[at] <= MAX_CHANNELS && indices.iter().any(|&other| other < at && shape[other] > shape[at]);
        let role = match letters.get(at) {
            Some(b'C') => Role::Channel,
            Some(b'T') => Role::Frame,
            _ if has_slices || is_named_elsewhere => Role::Frame,
            None if looks_like_channels => Role::Channel,
            _ => Role::Z,
        };
        axes.push(role.of(shape[at]));
    }
    let may_be_truncated = json["truncated"] == true;
    // Stacks that were appended to each other are read as one.
    if !may_be_truncated && matches!(axes[..], [Axis { role: Role::Z, .. }]) {
        axes.clear();
    }
    let units = ["unit", "yunit", "zunit"].map(|name| json[name].as_str());
    Some(Description { axes, may_be_truncated, calibration: of_units(resolution, json["spacing"].as_f64(), units) })
}
