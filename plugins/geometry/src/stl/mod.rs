//! The inside of a closed surface of triangles.
//!
//! `read` takes them from a file, `surface` joins them at their vertices, and `stitch` closes cracks. `shells` sorts
//! them into closed shells and finds the holes. `solid` tells bodies from cavities, and gives the signed distance.

mod cycles;
mod read;
mod shells;
mod solid;
mod stitch;
mod surface;
mod triangle;

use std::path::Path;
use std::sync::OnceLock;

use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Survey, register};

use self::read::Contents;
use self::shells::Shells;
use self::solid::{Doubt, Solid};
use self::surface::Surface;
use crate::tree::Extent;
use crate::{body_within, times};

register! {
    Plugin {
        name: "stl",
        summary: "the inside of a closed surface from an STL file; in 2D, its section at z = 0",
        options: &[
            OptionSpec::new("file", OptionKind::Path, "ASCII or binary"),
            OptionSpec::new("unit", OptionKind::Text, "of its coordinates, as in `mm` or `2.5 um`; none for metres, with a warning").or(""),
            OptionSpec::new("holes", OptionKind::Choice { among: "refuse, fill" }, "what becomes of a surface that is not closed").or("refuse"),
        ],
        kind: Kind::Geometry(&|options| match options.bounds().is_depth_open() {
            true => Ok(Box::new(Deferred::new(options)?)),
            false => Ok(Box::new(Body::new(options)?)),
        }),
    }
}

const MOST_BYTES: u64 = 1 << 30;

const UNITS: [(&str, f64); 9] = [
    ("m", 1.0),
    ("cm", 1e-2),
    ("mm", 1e-3),
    ("um", 1e-6),
    ("µm", 1e-6),
    ("μm", 1e-6),
    ("nm", 1e-9),
    ("in", 0.0254),
    ("inch", 0.0254),
];

/// Vertices within this share of the body's size are one.
const WELD: f64 = 1e-6;

/// The box that it suggests has this share of its size around it, and at least so many cells along its longest edge.
const MARGIN: f64 = 0.03;
const CELLS: f64 = 16.0;

/// Cracks that are wider than this share of the body's size draw a warning when they are closed.
const HAIRLINE: f64 = 2e-4;

const FLAT: &str = "is flat, and encloses nothing; export a solid body";

struct Body {
    solid: Solid,
    survey: Survey,
}

fn unit(text: &str) -> Result<f64> {
    let size = |&(name, size): &(&str, f64)| match text.strip_suffix(name)?.trim() {
        "" => Some(size),
        count => count.parse::<f64>().ok().map(|count| count * size),
    };
    let size = UNITS.iter().find_map(size).or(text.parse().ok()).filter(|size| (1e-30..1e30).contains(size));
    size.ok_or_else(|| {
        format!("`unit` is `{text}`, and must be m, cm, mm, um, nm or in, or a positive multiple of one")
    })
}

fn file_name(options: &Options) -> Result<String> {
    Ok(Path::new(options.text("file")?).file_name().unwrap_or_default().to_string_lossy().into_owned())
}

/// What the file holds, and the box around that in its own coordinates.
fn load(options: &Options) -> Result<(Contents, Extent)> {
    let path = Path::new(options.text("file")?);
    let name = file_name(options)?;
    let read = || match path.metadata().map_err(|error| error.to_string())? {
        file if !file.is_file() => Err("it is not a regular file".into()),
        file if file.len() > MOST_BYTES => Err("it is larger than the limit of 1 GB; export fewer triangles".into()),
        _ => read::contents(&std::fs::read(path).map_err(|error| error.to_string())?),
    };
    let contents = read().map_err(|cause| format!("cannot read `{name}`: {cause}"))?;
    // Padding may look like triangles that are one point.
    let proper = contents.triangles.iter().filter(|[a, b, c]| a != b && b != c && c != a);
    let extent = Extent::around(proper.map(|triangle| Extent::of(triangle)));
    match extent.sides().iter().all(|&side| side > 0.0) {
        true => Ok((contents, extent)),
        false => Err(format!("`{name}` {FLAT}")),
    }
}

/// Metres in a unit of the file, if the case says.
fn scale(options: &Options) -> Result<Option<f64>> {
    Some(options.text("unit")?).filter(|text| !text.is_empty()).map(unit).transpose()
}

/// What is said of a file while it is read.
struct Remarks {
    name: String,
    /// Metres in a unit of the file.
    scale: f64,
    notes: Vec<String>,
    warnings: Vec<String>,
}

impl Remarks {
    fn note(&mut self, text: &str) {
        self.notes.push(format!("`{}` {text}", self.name));
    }

    fn warn(&mut self, text: &str) {
        self.warnings.push(format!("`{}` {text}", self.name));
    }

    fn error(&self, text: &str) -> String {
        format!("`{}` {text}", self.name)
    }

    fn doubt(&mut self, doubt: Doubt, places: &[Point]) {
        let what = match doubt {
            Doubt::Nested => "lie within a body and face as it does, so they are taken as solid, and not as cavities",
            Doubt::Inverted => "face inwards but reach out of the bodies that they overlap, so they are taken as solid",
            Doubt::Partitioned => {
                "have walls inside, of which neither side is known as empty, so both are taken as solid"
            }
            Doubt::Sheet => "have faces that enclose nothing, which are left out",
        };
        let first = place(places[0].map(|at| at / self.scale));
        self.warn(&format!("has shells that {what}: {}, the first through {first}", places.len()));
    }
}

fn place(point: Point) -> String {
    format!("({}) in the file's coordinates", point.map(|at| format!("{}", at as f32)).join(", "))
}

/// The shells of a file, with its cracks closed, and its holes too if it `fills` them.
fn closed(contents: Contents, size: f64, fills: bool, remarks: &mut Remarks) -> Result<(Surface, Shells)> {
    let Contents { triangles, claimed, note } = contents;
    note.iter().for_each(|note| remarks.note(note));
    let (mut surface, width) = stitch::stitched(Surface::welded(&triangles, WELD * size), size);
    if let Some(width) = width {
        let text = format!("has been stitched where its triangles were up to {:.1e} m apart", width * remarks.scale);
        if width > HAIRLINE * size { remarks.warn(&text) } else { remarks.note(&text) }
    }
    let mut shells = Shells::new(&surface);
    let holes = surface.holes(&shells.rims);
    match (claimed, holes.first()) {
        (None, None) => {}
        (Some(claimed), None) => {
            remarks.warn(&format!("claims {claimed} triangles and has {}, which are closed", triangles.len()));
        }
        (Some(claimed), Some(_)) => {
            let count = triangles.len();
            let cause = format!("claims {claimed} triangles and has {count}, which are not closed");
            return Err(remarks.error(&format!("{cause}; it may be cut short, so export it again")));
        }
        (None, Some(first)) => {
            let count = holes.len();
            let edges = first.rims.len();
            let found = format!("holes: {count}, the first with {edges} edges around {}", place(first.centre));
            if fills {
                surface.fill(&holes);
                shells = Shells::new(&surface);
            }
            if !shells.rims.is_empty() {
                let remedy =
                    if fills { "they cannot be filled, so repair it" } else { "repair it, or give `holes: \"fill\"`" };
                return Err(remarks.error(&format!("is not closed, and has {found}; {remedy}")));
            }
            remarks.warn(&format!("has been closed, since it had {found}"));
        }
    }
    Ok((surface, shells))
}

impl Body {
    fn new(options: &Options) -> Result<Self> {
        let (contents, extent) = load(options)?;
        let name = file_name(options)?;
        let scale = scale(options)?;
        let assumed = scale.is_none().then(|| format!("no `unit` is given, so `{name}` is taken to be in metres"));
        let scale = scale.unwrap_or(1.0);
        let mut remarks = Remarks { name, scale, notes: Vec::new(), warnings: Vec::from_iter(assumed) };

        let size = extent.sides().into_iter().fold(0.0, f64::max);
        let (mut surface, shells) = closed(contents, size, options.text("holes")? == "fill", &mut remarks)?;
        if surface.faces.is_empty() {
            return Err(remarks.error(FLAT));
        }
        surface.vertices.iter_mut().flatten().for_each(|at| *at *= scale);
        let size = scale * size;
        let is_oriented = shells.is_oriented;
        let (mut solid, findings) = Solid::new(&surface, shells, WELD * size, size / 8.0);
        findings.doubts.iter().for_each(|(doubt, places)| remarks.doubt(*doubt, places));

        let count = surface.faces.len();
        remarks.note(&match findings.volume {
            _ if !is_oriented => {
                format!("has {count} triangles, which do not all face outwards; that does no harm")
            }
            Some(volume) if findings.bodies == 1 => {
                format!("has {count} triangles around a volume of {volume:.6e} m^3")
            }
            _ => format!("has {count} triangles around bodies that are united: {}", findings.bodies),
        });
        let Extent { low, high } = solid.extent;
        if options.bounds().dim == 2 {
            solid = solid.sectioned();
            review_section(&solid, &mut remarks);
        }

        let thickness = findings.volume.filter(|_| is_oriented).map(|volume| volume / findings.area);
        let thickness = thickness.unwrap_or(size / CELLS).max(size / 100.0);
        let mut survey = body_within(solid.extent.widened(4.0 * WELD * size), 3);
        survey.corners = Some([low.map(|at| at - MARGIN * size), high.map(|at| at + MARGIN * size)]);
        survey.spacing = Some(thickness.min(size / CELLS));
        survey.resolution = Some(thickness / 8.0);
        survey.notes = remarks.notes;
        survey.warnings = remarks.warnings;
        Ok(Self { solid, survey })
    }
}

/// Says what is made of a section at z = 0 that runs along a face, or misses the body.
fn review_section(solid: &Solid, remarks: &mut Remarks) {
    let [bottom, top] = [solid.extent.low[2], solid.extent.high[2]];
    if solid.level_face_at(0.0).is_some() {
        if bottom.abs().min(top.abs()) <= solid.tolerance {
            remarks.note("ends in a face at z = 0, which is taken as its section");
        } else {
            remarks.warn("has a face at z = 0, so its section is taken as all that is solid just above or below that");
        }
    } else if bottom >= 0.0 || top <= 0.0 {
        let [bottom, top] = [bottom as f32, top as f32];
        remarks.warn(&format!(
            "reaches from z = {bottom} m to {top} m, so it has no section at z = 0 unless a `transform` shifts it there"
        ));
    }
}

impl Geometry for Body {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        self.solid.signed_distances(points, levels);
        Ok(())
    }

    fn survey(&self) -> Survey {
        self.survey.clone()
    }
}

/// A body while the case has no dimension. Its corners make that three, and it is then made anew, so the work on its
/// triangles waits until a level is asked for.
struct Deferred {
    options: Options,
    corners: [Point; 2],
    body: OnceLock<Result<Body>>,
}

impl Deferred {
    fn new(options: &Options) -> Result<Self> {
        let (_, extent) = load(options)?;
        let scale = scale(options)?.unwrap_or(1.0);
        let corners = [extent.low, extent.high].map(|corner| times(scale, corner));
        Ok(Self { options: options.clone(), corners, body: OnceLock::new() })
    }
}

impl Geometry for Deferred {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        self.body.get_or_init(|| Body::new(&self.options)).as_ref()?.level(points, levels)
    }

    fn survey(&self) -> Survey {
        let mut survey = Survey::default();
        survey.corners = Some(self.corners);
        survey
    }
}
