//! The geometry plugin `image`. Linking this crate registers it.
//!
//! `read` gives the grey values of a picture or a slice, `segment` says which pixels are pore, `pores` finds what hangs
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
        summary: "the pores of a picture or of a slice of a scan",
        options: &[
            OptionSpec::new("file", OptionKind::Path, "PNG, TIFF, JPEG, BMP, .npy, .npz, raw, or a folder of slices; none for a sample").or(""),
            OptionSpec::new("pixel", OptionKind::Number { unit: "m" }, "the size of a pixel; 0 for 1 um, with a warning").or("0"),
            OptionSpec::new("pore", OptionKind::Text, "`bright`, `dark`, or the one grey value that is pore").or("bright"),
            OptionSpec::new("threshold", OptionKind::Text, "`otsu`, or the least grey value that is bright").or("otsu"),
            OptionSpec::new("crop", PIXELS, "left, top, right and bottom, in pixels from the top left").or("[]"),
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
        kind: Kind::Geometry(&|options| Ok(Box::new(Image::new(options)?))),
    }
}

const DEFAULT_PIXEL: f64 = 1e-6;

/// The cells across the narrowest throat that matters, and the least across the picture.
const CELLS: [f64; 2] = [3.0, 32.0];

/// The pores reach this many pixels beyond the picture, so that its edge is no wall where a side of the box lies on it.
const OVERHANG: f64 = 1e-3;

struct Image {
    spline: Spline,
    pixel: f64,
    survey: Survey,
}

/// A number to four digits.
fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

/// Tells where pixels of the cropped picture are, in the file's pixels and in metres.
struct Places {
    corner: [usize; 2],
    height: usize,
    pixel: f64,
}

impl Places {
    fn of(&self, [column, row]: [usize; 2]) -> String {
        let [x, y] = [column as f64 + 0.5, (self.height - row) as f64 - 0.5].map(|at| short(at * self.pixel));
        format!("({x}, {y}), in column {} and row {}", self.corner[0] + column, self.corner[1] + row)
    }
}

impl Image {
    fn new(options: &Options) -> Result<Self> {
        let (mut survey, file) = (Survey::default(), options.text("file")?);
        let grey = if file.is_empty() {
            survey
                .notes
                .push("no image is given, so a small generated one is used; name yours with `geometry.file`".into());
            sample::grains()
        } else {
            let name = Path::new(file).file_name().unwrap_or_default().to_string_lossy();
            read::slice(Path::new(file), options, &mut survey)
                .map_err(|cause| format!("cannot read `{name}`: {cause}"))?
        };
        let pixel = if options.number("pixel")? == 0.0 { DEFAULT_PIXEL } else { options.positive("pixel")? };
        if options.number("pixel")? == 0.0 && !file.is_empty() {
            survey.warnings.push("no `pixel` is given, so a pixel is taken to be 1 um".into());
        } else if pixel >= 0.1 {
            survey.warnings.push(format!(
                "a pixel is {pixel} m wide; a bare number is in metres, so perhaps `{pixel}um` is meant"
            ));
        }
        let (whole, rule) = segment::pores(&grey, options)?;
        let (corner, mut pores) = crop(whole, options.numbers("crop")?)?;
        let ([width, height], porosity) = (pores.size, pores.share());
        if porosity == 0.0 {
            return Err(format!("the image is all solid, where {rule}; check `pore`, `threshold` and `crop`"));
        }
        survey
            .notes
            .push(format!("image of {width} × {height} pixels of {} m: {rule}; porosity {porosity:.4}", short(pixel)));

        let places = Places { corner, height, pixel };
        if options.text("sealed")? == "drop" {
            survey.notes.extend(drop_sealed(&mut pores, &places)?);
        }
        let spline = smoothed(&pores, options, &places, &mut survey)?;
        let throat = pores::throat(&pores);
        let spacing = (throat / CELLS[0]).max(1.0).min(width.min(height) as f64 / CELLS[1]).max(0.5);
        survey.corners = Some([[0.0; 3], [width as f64 * pixel, height as f64 * pixel, 0.0]]);
        (survey.spacing, survey.resolution) =
            (Some(spacing * pixel), Some(pixel * if spline.has_thin { 0.5 } else { 1.5 }));
        survey.parameters.push(("image_porosity".into(), format!("{porosity} [1]")));
        survey.parameters.push(("image_throat".into(), format!("{:e} [m]", throat * pixel)));
        survey.notes.push(format!("its throats are about {} pixels wide", short(throat.round())));
        Ok(Self { spline, pixel, survey })
    }
}

/// The top left corner of what is kept, and that.
fn crop(whole: Raster<bool>, crop: &[f64]) -> Result<([usize; 2], Raster<bool>)> {
    let [width, height] = whole.size.map(|count| count as f64);
    match *crop {
        [] => Ok(([0, 0], whole)),
        [left, top, right, bottom]
            if crop.iter().all(|&at| at >= 0.0 && at.fract() == 0.0)
                && left < right
                && right <= width
                && top < bottom
                && bottom <= height =>
        {
            let [left, top, right, bottom] = [left, top, right, bottom].map(|at| at as usize);
            Ok(([left, top], Raster::new([right - left, bottom - top], |[i, j]| whole[[left + i, top + j]])))
        }
        _ => Err(format!(
            "`crop` must be [left, top, right, bottom] in whole pixels, within the image's {width} × {height}"
        )),
    }
}

/// Gives a note, if there are any.
fn drop_sealed(pores: &mut Raster<bool>, places: &Places) -> Result<Option<String>> {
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

fn smoothed(pores: &Raster<bool>, options: &Options, places: &Places, survey: &mut Survey) -> Result<Spline> {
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
    let after = Raster::new(pores.size, |[i, j]| spline.at([i as f64 + 0.5, j as f64 + 0.5]) > 0.0);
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

impl Geometry for Image {
    /// Rows run down the picture and y runs up, so the domain looks as the picture does.
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        let [width, height] = self.spline.size().map(|count| count as f64);
        for (point, level) in points.iter().zip(levels) {
            let [x, y] = [point[0] / self.pixel, height - point[1] / self.pixel];
            let within = x.min(width - x).min(y).min(height - y) + OVERHANG;
            *level = self.pixel * if within > 0.0 { self.spline.distance([x, y]) } else { within };
        }
        Ok(())
    }

    fn survey(&self) -> Survey {
        self.survey.clone()
    }
}
