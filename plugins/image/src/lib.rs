//! The geometry plugin `image`: the pore space of a picture or a scan. Linking this crate registers it.
//!
//! | Stage | Module | Result |
//! |---|---|---|
//! | Decode the file | `read` | A `Scan`, with the stored values |
//! | Find the voxel size | `voxel` | Its edges in metres |
//! | Segment by a threshold or by labels | `segment`, `histogram` | A binary `Raster` |
//! | Place the walls by the greys | `greys` | The share of pore in each pixel |
//! | Drop sealed pores, and measure the throats | `pores` | The suggested grid |
//! | Blur, and fit a level set | `smooth` | A `Spline` |
//!
//! `domain` runs the last two stages, and is the shape that the case gets. A solve on the voxels takes its `pixels`.
//! `values` is the function plugin `image_value`, which reads the same files.

mod domain;
mod greys;
mod histogram;
mod messages;
mod pixels;
mod pores;
mod raster;
mod read;
mod sample;
mod scan;
mod segment;
mod smooth;
mod values;
mod voxel;

use std::collections::HashSet;
use std::path::Path;

use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Survey, register};

use self::domain::Domain;
use self::messages::extent;
use self::pixels::Placement;
use self::raster::Window;
use self::read::Stack;
use self::scan::Scan;
use self::segment::Rule;

const AXES: [&str; 3] = ["x", "y", "z"];

const NUMBERS: OptionKind = OptionKind::Numbers { unit: "1" };
const NUMBER: OptionKind = OptionKind::Number { unit: "1" };

// The options that say how a file is read.
const CROP: OptionSpec = OptionSpec::new(
    "crop",
    NUMBERS,
    "left, top, right and bottom, in pixels from the top left; in 3D, left, top, first slice, right, bottom and end",
)
.or("[]");
const CHANNEL: OptionSpec =
    OptionSpec::new("channel", NUMBERS, "of a file with channels or colours, from 0; none for the first, or for grey")
        .or("[]");
const FRAME: OptionSpec =
    OptionSpec::new("frame", NUMBERS, "of a file with several times, from 0; none for the first").or("[]");
const KEY: OptionSpec = OptionSpec::new("key", OptionKind::Text, "the array of an .npz file, if it has several").or("");
const SIZE: OptionSpec =
    OptionSpec::new("size", NUMBERS, "of a raw file: the voxels along x, y and z; x runs fastest").or("[]");
const TYPE: OptionSpec =
    OptionSpec::new("type", OptionKind::Text, "of a raw file: u8, i16, u16, f32 and the like; u16be is big-endian")
        .or("u8");
const HEADER: OptionSpec = OptionSpec::new("header", NUMBER, "of a raw file: the bytes before the voxels").or("0");

register! {
    Plugin {
        name: "image",
        summary: "the pores of a picture, of a scan or of a slice of that",
        options: &[
            OptionSpec::new("file", OptionKind::Path, "PNG, TIFF, JPEG, BMP, NRRD, MetaImage, .npy, .npz, raw, or a folder of slices; none for a sample").or(""),
            OptionSpec::new("pixel", OptionKind::Numbers { unit: "m" }, "the size of a pixel, or its sizes along x, y and z; none for the file's").or("[]"),
            OptionSpec::new("pore", OptionKind::Words, "`bright` or `dark` as shown, `high` or `low` as stored, or the stored values that are pore").or("bright"),
            OptionSpec::new("threshold", OptionKind::Text, "`otsu`, or the least stored value that is high").or("otsu"),
            OptionSpec::new("greys", OptionKind::Choice { among: "use, ignore" }, "whether they place the walls within the pixels, once noise is taken out").or("use"),
            OptionSpec::new("domain", OptionKind::Choice { among: "pore, solid, all" }, "what is solved on; `image_label` tells its materials apart").or("pore"),
            CROP,
            OptionSpec::new("volume", OptionKind::Choice { among: "slice, whole" }, "what is taken of one, if nothing else says").or("slice"),
            OptionSpec::new("slice", NUMBERS, "of a volume, from 0; none for the middle one").or("[]"),
            OptionSpec::new("axis", OptionKind::Choice { among: "x, y, z" }, "that crosses the slice").or("z"),
            CHANNEL,
            FRAME,
            OptionSpec::new("smoothing", NUMBER, "the standard deviation of the blur, in pixels").or("1.5"),
            OptionSpec::new("thin", OptionKind::Choice { among: "keep, blur" }, "what becomes of details thinner than the blur").or("keep"),
            OptionSpec::new("sealed", OptionKind::Choice { among: "drop, keep" }, "what becomes of pores that reach no edge").or("drop"),
            KEY,
            SIZE,
            TYPE,
            HEADER,
        ],
        kind: Kind::Geometry(&create),
    }
}

/// A stand-in for a volume while the case's dimension is undecided. It reports a three-dimensional box, upon which the
/// plugin is created again in 3D.
struct VolumePlaceholder;

impl Geometry for VolumePlaceholder {
    fn level(&self, _: &[Point], _: &mut [f64]) -> Result<()> {
        Err("a volume needs a three-dimensional grid; give `slice` for one plane of it".into())
    }

    fn survey(&self) -> Survey {
        let mut survey = Survey::default();
        survey.corners = Some([[0.0; 3], [1.0; 3]]);
        survey
    }
}

/// Creates the shape. The warnings so far are appended to an error, since an assumption may be its cause.
fn create(options: &Options) -> Result<Box<dyn Geometry>> {
    let mut survey = Survey::default();
    build(options, &mut survey).map_err(|cause| {
        deduplicate(&mut survey);
        survey.warnings.iter().fold(cause, |text, warning| format!("{text}. Also, {warning}"))
    })
}

fn build(options: &Options, survey: &mut Survey) -> Result<Box<dyn Geometry>> {
    let file = options.text("file")?;
    let bounds = options.bounds();
    let crop = options.numbers("crop")?;
    let is_slice = !options.numbers("slice")?.is_empty() || options.text("axis")? != "z" || crop.len() == 4;
    let is_whole = options.text("volume")? == "whole" || crop.len() == 6;
    if bounds.dim == 3 && (file.is_empty() || is_slice) {
        return Err(
            "a three-dimensional grid needs a whole volume: give `file`, no `slice`, and six numbers in `crop`".into(),
        );
    }
    let rule = Rule::read(options)?;
    if file.is_empty() {
        survey
            .notes
            .push("no image is given, so a small generated one is used; name yours with `geometry.file`".into());
        let pixel = voxel::size(options, None, [0, 1], survey)?;
        // The grains do not touch. As a solid, the sample is a plate with holes in their place.
        let mut grains = sample::grains();
        if options.text("domain")? == "solid" {
            grains.values.change(|_, grey| 255.0 - grey);
        }
        return picture(&grains, pixel, &rule, options, survey);
    }

    let read_error =
        |cause| format!("cannot read `{}`: {cause}", Path::new(file).file_name().unwrap_or_default().to_string_lossy());
    let mut stack = read::open(Path::new(file), options, survey).map_err(read_error)?;
    if bounds.dim == 3 {
        if stack.size[2] == 1 {
            return Err(read_error("it is one picture, and a three-dimensional grid needs a volume".into()));
        }
        let window = window(stack.size, crop)?;
        let scan = stack.volume(window, survey).map_err(read_error)?;
        deduplicate(survey);
        let pixel = voxel::size(options, stack.calibration, [0, 1, 2], survey)?;
        drop(stack);
        let segmentation = rule.apply(&scan, window, None, survey)?;
        survey.notes.push("the volume is solved in three dimensions; `geometry.slice` takes one plane of it".into());
        Ok(Box::new(Domain::new(segmentation, scan.values, Placement { window, pixel }, options, survey)?))
    } else if bounds.is_depth_open() && is_whole && !is_slice && stack.is_volume() {
        Ok(Box::new(VolumePlaceholder))
    } else {
        let axis = slice_axis(stack.size, options)?;
        let index = slice_index(stack.size, axis, options, survey)?;
        let scan = stack.slice(axis, index, survey).map_err(read_error)?;
        deduplicate(survey);
        let pixel = voxel::size(options, stack.calibration, Stack::axes_across(axis), survey)?;
        picture(&scan, pixel, &rule, options, survey)
    }
}

/// Crops and segments a two-dimensional scan, and makes its shape.
fn picture(
    whole: &Scan<2>,
    pixel: [f64; 2],
    rule: &Rule,
    options: &Options,
    survey: &mut Survey,
) -> Result<Box<dyn Geometry>> {
    let window = window(whole.values.size, options.numbers("crop")?)?;
    let scan = whole.cropped(window);
    let segmentation = rule.apply(&scan, window, (window.size != whole.values.size).then_some(whole), survey)?;
    Ok(Box::new(Domain::new(segmentation, scan.values, Placement { window, pixel }, options, survey)?))
}

/// Removes duplicate notes and warnings, which the slices of a folder often cause.
fn deduplicate(survey: &mut Survey) {
    let mut seen = HashSet::new();
    survey.notes.retain(|line| seen.insert(line.clone()));
    survey.warnings.retain(|line| seen.insert(line.clone()));
}

/// The axis normal to the slice. By default it is z, unless the volume is only one voxel thick along x or y.
fn slice_axis(size: [usize; 3], options: &Options) -> Result<usize> {
    let name = options.text("axis")?;
    let is_default = name == "z" && options.numbers("slice")?.is_empty();
    Ok(match size.map(|count| count > 1) {
        [false, true, true] if is_default => 0,
        [true, false, true] if is_default => 1,
        _ => AXES.iter().position(|&axis| axis == name).unwrap_or(2),
    })
}

fn slice_index(size: [usize; 3], axis: usize, options: &Options, survey: &mut Survey) -> Result<usize> {
    let count = size[axis];
    let name = AXES[axis];
    let index = match *options.numbers("slice")? {
        [] => count / 2,
        [index] if index >= 0.0 && index.fract() == 0.0 && index < count as f64 => index as usize,
        _ => return Err(format!("`slice` must be a whole number from 0 to {}, along {name}", count - 1)),
    };
    if count > 1 {
        survey.notes.push(format!("slice {index} of the {count} along {name} is taken, counting from 0"));
    }
    Ok(index)
}

/// The window that the option `crop` selects in an image of the given size.
fn window<const D: usize>(size: [usize; D], crop: &[f64]) -> Result<Window<D>> {
    let is_whole = crop.len() == 2 * D && crop.iter().all(|&at| at >= 0.0 && at.fract() == 0.0);
    if crop.is_empty() {
        Ok(Window::whole(size))
    } else if is_whole && (0..D).all(|axis| crop[axis] < crop[D + axis] && crop[D + axis] <= size[axis] as f64) {
        Ok(Window {
            corner: std::array::from_fn(|axis| crop[axis] as usize),
            size: std::array::from_fn(|axis| (crop[D + axis] - crop[axis]) as usize),
        })
    } else {
        let order = ["left, top, right, bottom", "left, top, first slice, right, bottom, end"][D - 2];
        Err(format!("`crop` must be [{order}] in whole pixels, within the image's {}", extent(size)))
    }
}
