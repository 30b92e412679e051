//! The voxel size, from the option `pixel` or else from the file's calibration.

use cutform_plugin::{Options, Result, Survey};

use crate::messages::short;

const DEFAULT_SIZE: f64 = 1e-6;
const INCH: f64 = 0.0254;

/// ITK's unit, which its files do not name.
const MILLIMETRE: f64 = 1e-3;

/// Two sizes agree if their ratio is this close to 1.
const TOLERANCE: f64 = 5e-3;

/// The largest ratio of a voxel's longest edge to its shortest.
const MAX_ASPECT: f64 = 1e3;

/// The voxel size that a file states, and how far it can be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Calibration {
    /// Along x, y and z.
    pub sizes: [Option<f64>; 3],
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Metres,
    /// In metres, but the spacing of the slices is ImageJ's default and not stated.
    ImpliedDepth,
    /// In metres, from dots per inch, which may only be meant for a printer.
    DotsPerInch,
    Unitless,
}

/// A unit of length in metres, from its name in ImageJ, OME or NRRD.
pub(crate) fn metres(unit: &str) -> Option<f64> {
    let unit = unit.trim().to_lowercase().replace("\\u00b5", "u").replace(['µ', 'μ'], "u").replace("meter", "metre");
    Some(match unit.trim_end_matches('s') {
        "m" | "metre" => 1.0,
        "dm" => 0.1,
        "cm" | "centimetre" => 1e-2,
        "mm" | "millimetre" => 1e-3,
        "um" | "micron" | "micrometre" => 1e-6,
        "nm" | "nanometre" => 1e-9,
        "å" | "\\u00c5" | "\\u212b" | "angstrom" => 1e-10,
        "pm" => 1e-12,
        "in" | "inch" | "inche" => INCH,
        _ => return None,
    })
}

impl Calibration {
    fn new(sizes: [Option<f64>; 3], kind: Kind) -> Option<Self> {
        let sizes = sizes.map(|size| size.map(f64::abs).filter(|size| size.is_normal()));
        sizes.iter().any(Option::is_some).then_some(Self { sizes, kind })
    }

    pub fn in_metres(sizes: [Option<f64>; 3]) -> Option<Self> {
        Self::new(sizes, Kind::Metres)
    }

    /// A calibration without a unit. There is none if all sizes are 1, which programs write when they know no size.
    pub fn unitless(sizes: [Option<f64>; 3]) -> Option<Self> {
        Self::new(sizes, Kind::Unitless).filter(|found| found.sizes.iter().flatten().any(|&size| size != 1.0))
    }

    /// Sets the spacing of the slices to `depth`, if the file gives none and that is plausible beside the pixel size.
    pub fn or_depth(self, depth: f64) -> Self {
        match self.sizes {
            [Some(x), y, None] if self.kind == Kind::Metres && (0.5..=20.0).contains(&(depth / x)) => {
                let kind = if agree(depth, x) { Kind::Metres } else { Kind::ImpliedDepth };
                Self { sizes: [Some(x), y, Some(depth)], kind }
            }
            _ => self,
        }
    }

    /// From the pixels per metre along x and y, unless they are those of a screen or a printer.
    pub fn of_resolution(per_metre: [f64; 2]) -> Option<Self> {
        let sizes = [Some(1.0 / per_metre[0]), Some(1.0 / per_metre[1]), None];
        Self::new(sizes, Kind::DotsPerInch).filter(|_| !is_nominal(per_metre[0]))
    }
}

/// Whether so many pixels per metre are a program's default, such as 72 or 300 dpi, or ITK's one pixel per millimetre.
/// Multiples of 127 dpi are round in millimetres, and so come from a calibration.
pub(crate) fn is_nominal(per_metre: f64) -> bool {
    let dpi = per_metre * INCH;
    let is_whole = (dpi - dpi.round()).abs() < 0.05;
    dpi < 25.5 || (is_whole && dpi < 1200.5 && dpi.round() % 127.0 != 0.0)
}

fn agree(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() <= TOLERANCE
}

/// Formats the edges of a voxel for a message, as one number if they are equal.
pub(crate) fn describe(sizes: &[f64]) -> String {
    let mut words = Vec::from_iter(sizes.iter().map(|&size| short(size)));
    if words.iter().all(|word| *word == words[0]) {
        words.truncate(1);
    }
    words.join(" × ")
}

/// The edges of a pixel or voxel in metres. `axes` are the file's axes that the domain has.
pub(crate) fn size<const D: usize>(
    options: &Options,
    calibration: Option<Calibration>,
    axes: [usize; D],
    survey: &mut Survey,
) -> Result<[f64; D]> {
    let calibration = calibration.filter(|found| axes.iter().any(|&axis| found.sizes[axis].is_some()));
    let size = match (given(options, axes)?, calibration) {
        (Some(size), _) => {
            if let Some(large) = size.iter().find(|&&edge| edge >= 0.1) {
                survey.warnings.push(format!(
                    "a pixel is {large} m wide; a bare number is in metres, so perhaps `{large}um` is meant"
                ));
            }
            survey.warnings.extend(calibration.and_then(|found| disagreement(size, found, axes)));
            size
        }
        (None, Some(found)) => from_file(found, axes, survey),
        (None, None) => {
            if !options.text("file")?.is_empty() {
                survey.warnings.push("no `pixel` is given, so a pixel is taken to be 1 um".into());
            }
            [DEFAULT_SIZE; D]
        }
    };
    if size.iter().any(|long| size.iter().any(|short| long / short > MAX_ASPECT)) {
        return Err(format!(
            "the edges of a voxel of {} m differ over {MAX_ASPECT} times; give `pixel`, with a unit for each",
            describe(&size)
        ));
    }
    Ok(size)
}

/// The edges that the option `pixel` gives, if any.
fn given<const D: usize>(options: &Options, axes: [usize; D]) -> Result<Option<[f64; D]>> {
    let numbers = options.numbers("pixel")?;
    match numbers {
        [] | [0.0] => Ok(None),
        _ if !numbers.iter().all(|&size| size > 0.0 && size.is_finite()) => {
            Err(format!("`pixel` must be positive, and is {}", describe(numbers)))
        }
        [size] => Ok(Some([*size; D])),
        [_, _, _] => Ok(Some(axes.map(|axis| numbers[axis]))),
        _ => numbers.try_into().map(Some).map_err(|_| {
            format!("`pixel` has {} sizes for {D} axes; give one, or one for each of x, y and z", numbers.len())
        }),
    }
}

fn from_file<const D: usize>(found: Calibration, axes: [usize; D], survey: &mut Survey) -> [f64; D] {
    let fallback = found.sizes.into_iter().flatten().next().unwrap_or(1.0);
    let stated = axes.map(|axis| found.sizes[axis].unwrap_or(fallback));
    let size = stated.map(|edge| if found.kind == Kind::Unitless { edge * MILLIMETRE } else { edge });
    match found.kind {
        Kind::ImpliedDepth if axes.contains(&2) => survey.warnings.push(format!(
            "the file gives no spacing along z, which to ImageJ means one unit, so a voxel is taken to be {} m; give \
             `pixel` to be sure",
            describe(&size)
        )),
        Kind::Metres | Kind::ImpliedDepth => {
            survey.notes.push(format!("the file gives a spacing of {} m", describe(&size)))
        }
        Kind::DotsPerInch => survey.warnings.push(format!(
            "no `pixel` is given, so the file's resolution of {} dpi sets the spacing to {} m; if that is only meant \
             for a printer, give `pixel`",
            short(INCH / fallback),
            describe(&size)
        )),
        Kind::Unitless => survey.warnings.push(format!(
            "the file's spacing of {} has no unit, and is taken to be in mm; give `pixel` to be sure",
            describe(&stated)
        )),
    }
    if let Some(missing) = axes.iter().position(|&axis| found.sizes[axis].is_none()) {
        survey.warnings.push(format!(
            "the file gives no spacing along {}, so that is taken to be {} m too; give `pixel` to be sure",
            ["x", "y", "z"][axes[missing]],
            short(size[missing])
        ));
    }
    size
}

/// A warning if the case's voxel size disagrees with the file's. A spacing without a unit may be in m, mm, um or nm, or
/// give only the proportions.
fn disagreement<const D: usize>(size: [f64; D], found: Calibration, axes: [usize; D]) -> Option<String> {
    let (of_case, of_file): (Vec<f64>, Vec<f64>) =
        size.iter().zip(axes).filter_map(|(edge, axis)| Some((*edge, found.sizes[axis]?))).unzip();
    let fits = |unit: f64| of_case.iter().zip(&of_file).all(|(case, file)| agree(*case, file * unit));
    let (is_same, unit) = match found.kind {
        Kind::Unitless => {
            let has_proportions = of_file.contains(&1.0) && fits(of_case[0] / of_file[0]);
            (has_proportions || [1.0, 1e-3, 1e-6, 1e-9].into_iter().any(fits), ", without a unit")
        }
        Kind::Metres | Kind::ImpliedDepth | Kind::DotsPerInch => (fits(1.0), " m"),
    };
    (!is_same).then(|| {
        format!(
            "the file gives a spacing of {}{unit}, but `pixel` is {} m, which is used; if the file is right, leave \
             `pixel` out or give one size for each axis",
            describe(&of_file),
            describe(&size)
        )
    })
}
