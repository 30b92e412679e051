//! The geometry plugin `image`. Linking this crate registers it.
//!
//! `read` gives the grey values of a picture or a volume, `segment` says which pixels are pore, `pores` finds what hangs
//! together and how wide it is, and `smooth` makes the level set.

mod pores;
mod raster;
mod read;
mod sample;
mod segment;
mod smooth;

use std::path::Path;

use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Survey, register};

use self::raster::Raster;
use self::smooth::Spline;

const PIXELS: OptionKind = OptionKind::Numbers { unit: "1" };
const WHOLE: OptionKind = OptionKind::Number { unit: "1" };

register! {
    Plugin {
        name: "image",
        summary: "the pores of a picture, of a scan or of a slice of that",
        options: &[
            OptionSpec::new("file", OptionKind::Path, "PNG, TIFF, JPEG, BMP, .npy, .npz, raw, or a folder of slices; none for a sample").or(""),
            OptionSpec::new("pixel", OptionKind::Number { unit: "m" }, "the size of a pixel; 0 for 1 um, with a warning").or("0"),
            OptionSpec::new("pore", OptionKind::Text, "`bright`, `dark`, or the one grey value that is pore").or("bright"),
            OptionSpec::new("threshold", OptionKind::Text, "`otsu`, or the least grey value that is bright").or("otsu"),
            OptionSpec::new("crop", PIXELS, "left, top, right and bottom, in pixels from the top left; in 3D, left, top, first slice, right, bottom and end").or("[]"),
            OptionSpec::new("volume", OptionKind::Choice { among: "slice, whole" }, "what is taken of one, if nothing else says").or("slice"),
            OptionSpec::new("slice", PIXELS, "of a volume, from 0; none for the middle one").or("[]"),
            OptionSpec::new("axis", OptionKind::Choice { among: "x, y, z" }, "that crosses the slice").or("z"),
            OptionSpec::new("smoothing", WHOLE, "the standard deviation of the blur, in pixels").or("1.5"),
            OptionSpec::new("thin", OptionKind::Choice { among: "keep, blur" }, "what becomes of details thinner than the blur").or("keep"),
            OptionSpec::new("sealed", OptionKind::Choice { among: "drop, keep" }, "what becomes of pores that reach no edge").or("drop"),
            OptionSpec::new("key", OptionKind::Text, "the array of an .npz file, if it has several").or(""),
            OptionSpec::new("size", PIXELS, "of a raw file: the voxels along x, y and z; x runs fastest").or("[]"),
            OptionSpec::new("type", OptionKind::Text, "of a raw file: u8, i16, u16, f32 and the like; u16be is big-endian").or("u8"),
            OptionSpec::new("header", WHOLE, "of a raw file: the bytes before the voxels").or("0"),
        ],
        kind: Kind::Geometry(&create),
    }
}

const DEFAULT_PIXEL: f64 = 1e-6;

/// The cells across the narrowest throat that matters, and the least across the picture.
const CELLS: [f64; 2] = [3.0, 32.0];

/// The pixels, and the voxels, in a cell, below which a throat does not take it. A small image goes to half of that.
const FINEST: [f64; 2] = [1.0, 1.5];

/// The pores reach this many pixels beyond the picture, so that its edge is no wall where a side of the box lies on it.
const OVERHANG: f64 = 1e-3;

struct Image<const D: usize> {
    spline: Spline<D>,
    pixel: f64,
    survey: Survey,
}

/// Tells a case that has not chosen its dimension to ask again in three.
struct Deep;

impl Geometry for Deep {
    fn level(&self, _: &[Point], _: &mut [f64]) -> Result<()> {
        Err("a volume needs a three-dimensional grid; give `slice` for one plane of it".into())
    }

    fn survey(&self) -> Survey {
        let mut survey = Survey::default();
        survey.corners = Some([[0.0; 3], [1.0; 3]]);
        survey
    }
}

fn create(options: &Options) -> Result<Box<dyn Geometry>> {
    let (mut survey, file, bounds) = (Survey::default(), options.text("file")?, options.bounds());
    let unread =
        |cause| format!("cannot read `{}`: {cause}", Path::new(file).file_name().unwrap_or_default().to_string_lossy());
    let is_slice =
        !options.numbers("slice")?.is_empty() || options.text("axis")? != "z" || options.numbers("crop")?.len() == 4;
    let is_whole = options.text("volume")? == "whole" || options.numbers("crop")?.len() == 6;
    if bounds.dim == 3 {
        if file.is_empty() || is_slice {
            return Err(
                "a three-dimensional grid needs a whole volume: give `file`, no `slice`, and six numbers in `crop`"
                    .into(),
            );
        }
        let (corner, grey) = read::volume(Path::new(file), options).map_err(unread)?;
        let (pores, rule) = segment::pores(&grey, options)?;
        survey.notes.push("the volume is solved in three dimensions; `geometry.slice` takes one plane of it".into());
        return Ok(Box::new(Image::new((corner, pores), &rule, options, survey)?));
    }
    let grey = if file.is_empty() {
        survey
            .notes
            .push("no image is given, so a small generated one is used; name yours with `geometry.file`".into());
        sample::grains()
    } else if bounds.is_depth_open()
        && is_whole
        && !is_slice
        && read::is_volume(Path::new(file), options).map_err(unread)?
    {
        return Ok(Box::new(Deep));
    } else {
        read::slice(Path::new(file), options, &mut survey).map_err(unread)?
    };
    let (whole, rule) = segment::pores(&grey, options)?;
    let [corner, size] = window(whole.size, options.numbers("crop")?)?;
    let pores = Raster::new(size, |[i, j]| whole[[corner[0] + i, corner[1] + j]]);
    Ok(Box::new(Image::new((corner, pores), &rule, options, survey)?))
}

/// A number to four digits.
fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

fn position<const D: usize>(pixel: [usize; D]) -> String {
    match pixel[..] {
        [column, row, slice] => format!("column {column}, row {row} and slice {slice}"),
        _ => format!("column {} and row {}", pixel[0], pixel[1]),
    }
}

fn extent<const D: usize>(size: [usize; D]) -> String {
    size.map(|count| count.to_string()).join(" × ")
}

/// Tells where pixels of the cropped picture are, in the file's pixels and in metres.
struct Places<const D: usize> {
    corner: [usize; D],
    height: usize,
    pixel: f64,
}

impl<const D: usize> Places<D> {
    fn of(&self, pixel: [usize; D]) -> String {
        let along = |axis: usize| if axis == 1 { self.height - 1 - pixel[1] } else { pixel[axis] } as f64 + 0.5;
        let place = Vec::from_iter((0..D).map(|axis| short(along(axis) * self.pixel))).join(", ");
        format!("({place}), in {}", position::<D>(std::array::from_fn(|axis| self.corner[axis] + pixel[axis])))
    }
}

impl<const D: usize> Image<D> {
    /// `corner` is where `pores` begin in the file, and `rule` says how they were told from the solid.
    fn new(
        (corner, mut pores): ([usize; D], Raster<bool, D>),
        rule: &str,
        options: &Options,
        mut survey: Survey,
    ) -> Result<Self> {
        let pixel = if options.number("pixel")? == 0.0 { DEFAULT_PIXEL } else { options.positive("pixel")? };
        if options.number("pixel")? == 0.0 && !options.text("file")?.is_empty() {
            survey.warnings.push("no `pixel` is given, so a pixel is taken to be 1 um".into());
        } else if pixel >= 0.1 {
            survey.warnings.push(format!(
                "a pixel is {pixel} m wide; a bare number is in metres, so perhaps `{pixel}um` is meant"
            ));
        }
        let (size, porosity) = (pores.size, pores.share());
        if porosity == 0.0 {
            return Err(format!("the image is all solid, where {rule}; check `pore`, `threshold` and `crop`"));
        }
        survey.notes.push(format!(
            "image of {} pixels of {} m: {rule}; porosity {porosity:.4}",
            extent(size),
            short(pixel)
        ));

        let places = Places { corner, height: size[1], pixel };
        if options.text("sealed")? == "drop" {
            survey.notes.extend(drop_sealed(&mut pores, &places)?);
        }
        let spline = smoothed(&pores, options, &places, &mut survey)?;
        let (throat, least) = (pores::throat(&pores), size.into_iter().min().unwrap_or(1) as f64);
        let spacing = (throat / CELLS[0]).max(FINEST[D - 2]).min(least / CELLS[1]).max(FINEST[D - 2] / 2.0);
        let resolution = if spline.has_thin { 0.5 * (D - 1) as f64 } else { 1.5 };
        survey.corners =
            Some([[0.0; 3], [0, 1, 2].map(|axis| size.get(axis).map_or(0.0, |&count| count as f64 * pixel))]);
        (survey.spacing, survey.resolution) = (Some(spacing * pixel), Some(resolution * pixel));
        survey.parameters.push(("image_porosity".into(), format!("{porosity} [1]")));
        survey.parameters.push(("image_throat".into(), format!("{:e} [m]", throat * pixel)));
        survey.notes.push(format!("its throats are about {} pixels wide", short(throat.round())));
        Ok(Self { spline, pixel, survey })
    }
}

/// The first corner and the size of what `crop` keeps of an image.
fn window<const D: usize>(size: [usize; D], crop: &[f64]) -> Result<[[usize; D]; 2]> {
    let is_whole = crop.len() == 2 * D && crop.iter().all(|&at| at >= 0.0 && at.fract() == 0.0);
    if crop.is_empty() {
        Ok([[0; D], size])
    } else if is_whole && (0..D).all(|axis| crop[axis] < crop[D + axis] && crop[D + axis] <= size[axis] as f64) {
        Ok([std::array::from_fn(|axis| crop[axis] as usize), std::array::from_fn(|a| (crop[D + a] - crop[a]) as usize)])
    } else {
        let order = ["left, top, right, bottom", "left, top, first slice, right, bottom, end"][D - 2];
        Err(format!("`crop` must be [{order}] in whole pixels, within the image's {}", extent(size)))
    }
}

/// Gives a note, if there are any.
fn drop_sealed<const D: usize>(pores: &mut Raster<bool, D>, places: &Places<D>) -> Result<Option<String>> {
    let (before, sealed) = (pores.share(), pores::fill_sealed(pores));
    if pores.share() == 0.0 {
        return Err(
            "every pore is sealed, so no path leads through the image; check `pore`, or give `sealed: \"keep\"`".into(),
        );
    }
    Ok(sealed.iter().max_by_key(|pore| pore.0).map(|&(_, inside)| {
        let (count, share) = (sealed.len(), short(100.0 * (1.0 - pores.share() / before)));
        format!(
            "sealed pores are dropped: {count}, with {share}% of the pore space; the largest is near {}",
            places.of(inside)
        )
    }))
}

fn smoothed<const D: usize>(
    pores: &Raster<bool, D>,
    options: &Options,
    places: &Places<D>,
    survey: &mut Survey,
) -> Result<Spline<D>> {
    let (deviation, keeps_thin) = (options.number("smoothing")?, options.text("thin")? == "keep");
    if !(0.0..=50.0).contains(&deviation) {
        return Err("`smoothing` must be from 0 to 50 pixels".into());
    }
    if keeps_thin && let specks @ [first, ..] = &pores::specks(pores)[..] {
        survey.warnings.push(format!(
            "single solid pixels stand in the pores and slow the flow: {}, the first near {}; if they are noise, filter \
             the image or give `thin: \"blur\"`",
            specks.len(),
            places.of(*first)
        ));
    }
    let spline = Spline::new(pores, deviation, keeps_thin);
    let after = Raster::new(pores.size, |pixel| spline.at(pixel.map(|at| at as f64 + 0.5)) > 0.0);
    for (what, found) in
        [("closes a throat", pores::bridges(pores, &after)), ("joins two pores", pores::bridges(&after, pores))]
    {
        if let Some(&first) = found.first() {
            let others =
                if found.len() > 1 { format!(", and at {} more places", found.len() - 1) } else { String::new() };
            let remedy = if keeps_thin { "lower `smoothing`" } else { "lower `smoothing`, or give `thin: \"keep\"`" };
            survey.warnings.push(format!("smoothing {what} near {}{others}; {remedy}", places.of(first)));
        }
    }
    Ok(spline)
}

impl<const D: usize> Geometry for Image<D> {
    /// Rows run down the picture and y runs up, so the domain looks as the picture does.
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        let size = self.spline.size().map(|count| count as f64);
        for (point, level) in points.iter().zip(levels) {
            let mut place: [f64; D] = std::array::from_fn(|axis| point[axis] / self.pixel);
            place[1] = size[1] - place[1];
            let within = (0..D).map(|a| place[a].min(size[a] - place[a])).fold(f64::INFINITY, f64::min) + OVERHANG;
            *level = self.pixel * if within > 0.0 { self.spline.distance(place) } else { within };
        }
        Ok(())
    }

    fn survey(&self) -> Survey {
        self.survey.clone()
    }
}
