//! The plugin `stl`: the solid inside a triangle mesh, which need not be watertight or consistently oriented.
//!
//! | Stage | Module |
//! |---|---|
//! | Parse the file into a triangle soup | `read` |
//! | Weld the vertices, and find the faces at each edge | `surface` |
//! | Close cracks and T-junctions | `stitch` |
//! | Group the faces into closed shells, and find the holes | `shells` |
//! | Classify the shells as bodies or cavities, and compute the signed distance | `solid` |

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
use self::solid::{Ambiguity, Solid};
use self::surface::Surface;
use crate::aabb::Aabb;
use crate::common::body_survey;
use crate::vector::times;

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

const MAX_BYTES: u64 = 1 << 30;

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

/// Vertices within this fraction of the body's size are welded.
const WELD_TOLERANCE: f64 = 1e-6;

/// The margin of the suggested box around the body, as a fraction of the body's size.
const MARGIN: f64 = 0.03;
/// The least number of cells that is suggested along the body's longest side.
const MIN_CELLS: f64 = 16.0;

/// Closing a crack that is wider than this fraction of the body's size draws a warning.
const HAIRLINE: f64 = 2e-4;

const FLAT: &str = "is flat, and encloses nothing; export a solid body";

/// The shape of an STL file, with the grid that it suggests.
///
/// ```ron
/// (plugin: "stl", file: "part.stl", unit: "mm")
/// ```
struct Body {
    solid: Solid,
    survey: Survey,
}

/// Parses a unit of length such as `mm` or `2.5 um`, and returns it in metres.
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

/// Reads the file. Returns its triangles and their bounding box, in the file's coordinates.
fn load(options: &Options) -> Result<(Contents, Aabb)> {
    let path = Path::new(options.text("file")?);
    let name = file_name(options)?;
    let read = || match path.metadata().map_err(|error| error.to_string())? {
        file if !file.is_file() => Err("it is not a regular file".into()),
        file if file.len() > MAX_BYTES => Err("it is larger than the limit of 1 GB; export fewer triangles".into()),
        _ => read::contents(&std::fs::read(path).map_err(|error| error.to_string())?),
    };
    let contents = read().map_err(|cause| format!("cannot read `{name}`: {cause}"))?;
    // Padding at the end of a file may parse as degenerate triangles.
    let nondegenerate = contents.triangles.iter().filter(|[a, b, c]| a != b && b != c && c != a);
    let aabb = Aabb::around(nondegenerate.map(|triangle| Aabb::of(triangle)));
    match aabb.sides().iter().all(|&side| side > 0.0) {
        true => Ok((contents, aabb)),
        false => Err(format!("`{name}` {FLAT}")),
    }
}

/// The file's unit of length in metres, if the case gives one.
fn scale(options: &Options) -> Result<Option<f64>> {
    Some(options.text("unit")?).filter(|text| !text.is_empty()).map(unit).transpose()
}

/// The notes and warnings about a file, each of which starts with its name.
struct Messages {
    name: String,
    /// The file's unit of length in metres.
    scale: f64,
    notes: Vec<String>,
    warnings: Vec<String>,
}

impl Messages {
    fn note(&mut self, text: &str) {
        self.notes.push(format!("`{}` {text}", self.name));
    }

    fn warn(&mut self, text: &str) {
        self.warnings.push(format!("`{}` {text}", self.name));
    }

    fn error(&self, text: &str) -> String {
        format!("`{}` {text}", self.name)
    }

    fn ambiguity(&mut self, ambiguity: Ambiguity, places: &[Point]) {
        let what = match ambiguity {
            Ambiguity::Nested => {
                "lie within a body and face as it does, so they are taken as solid, and not as cavities"
            }
            Ambiguity::Inverted => {
                "face inwards but reach out of the bodies that they overlap, so they are taken as solid"
            }
            Ambiguity::Partitioned => {
                "have walls inside, of which neither side is known as empty, so both are taken as solid"
            }
            Ambiguity::Sheet => "have faces that enclose nothing, which are left out",
        };
        let first = describe_point(places[0].map(|at| at / self.scale));
        self.warn(&format!("has shells that {what}: {}, the first through {first}", places.len()));
    }
}

fn describe_point(point: Point) -> String {
    format!("({}) in the file's coordinates", point.map(|at| format!("{}", at as f32)).join(", "))
}

/// Welds and stitches the triangles, and groups them into shells. A hole is an error, unless `fills_holes` is set and
/// it can be filled.
fn close_surface(
    contents: Contents,
    size: f64,
    fills_holes: bool,
    messages: &mut Messages,
) -> Result<(Surface, Shells)> {
    let Contents { triangles, claimed, note } = contents;
    note.iter().for_each(|note| messages.note(note));
    let (mut surface, width) = stitch::stitched(Surface::welded(&triangles, WELD_TOLERANCE * size), size);
    if let Some(width) = width {
        let text = format!("has been stitched where its triangles were up to {:.1e} m apart", width * messages.scale);
        if width > HAIRLINE * size { messages.warn(&text) } else { messages.note(&text) }
    }
    let mut shells = Shells::new(&surface);
    let holes = surface.holes(&shells.boundary);
    match (claimed, holes.first()) {
        (None, None) => {}
        (Some(claimed), None) => {
            messages.warn(&format!("claims {claimed} triangles and has {}, which are closed", triangles.len()));
        }
        (Some(claimed), Some(_)) => {
            let count = triangles.len();
            let cause = format!("claims {claimed} triangles and has {count}, which are not closed");
            return Err(messages.error(&format!("{cause}; it may be cut short, so export it again")));
        }
        (None, Some(first)) => {
            let count = holes.len();
            let edges = first.boundary.len();
            let found = format!("holes: {count}, the first with {edges} edges around {}", describe_point(first.centre));
            if fills_holes {
                surface.fill(&holes);
                shells = Shells::new(&surface);
            }
            if !shells.boundary.is_empty() {
                let remedy = if fills_holes {
                    "they cannot be filled, so repair it"
                } else {
                    "repair it, or give `holes: \"fill\"`"
                };
                return Err(messages.error(&format!("is not closed, and has {found}; {remedy}")));
            }
            messages.warn(&format!("has been closed, since it had {found}"));
        }
    }
    Ok((surface, shells))
}

impl Body {
    fn new(options: &Options) -> Result<Self> {
        let (contents, aabb) = load(options)?;
        let name = file_name(options)?;
        let scale = scale(options)?;
        let assumed = scale.is_none().then(|| format!("no `unit` is given, so `{name}` is taken to be in metres"));
        let scale = scale.unwrap_or(1.0);
        let mut messages = Messages { name, scale, notes: Vec::new(), warnings: Vec::from_iter(assumed) };

        let size = aabb.sides().into_iter().fold(0.0, f64::max);
        let (mut surface, shells) = close_surface(contents, size, options.text("holes")? == "fill", &mut messages)?;
        if surface.faces.is_empty() {
            return Err(messages.error(FLAT));
        }
        surface.vertices.iter_mut().flatten().for_each(|at| *at *= scale);
        let size = scale * size;
        let is_oriented = shells.is_oriented;
        let (mut solid, findings) = Solid::new(&surface, shells, WELD_TOLERANCE * size, size / 8.0);
        findings.ambiguities.iter().for_each(|(ambiguity, places)| messages.ambiguity(*ambiguity, places));

        let count = surface.faces.len();
        messages.note(&match findings.volume {
            _ if !is_oriented => {
                format!("has {count} triangles, which do not all face outwards; that does no harm")
            }
            Some(volume) if findings.bodies == 1 => {
                format!("has {count} triangles around a volume of {volume:.6e} m^3")
            }
            _ => format!("has {count} triangles around bodies that are united: {}", findings.bodies),
        });
        let Aabb { low, high } = solid.aabb;
        if options.bounds().dim == 2 {
            solid = solid.sectioned();
            check_section(&solid, &mut messages);
        }

        let thickness = findings.volume.filter(|_| is_oriented).map(|volume| volume / findings.area);
        let thickness = thickness.unwrap_or(size / MIN_CELLS).max(size / 100.0);
        let mut survey = body_survey(solid.aabb.inflated(4.0 * WELD_TOLERANCE * size), 3);
        survey.corners = Some([low.map(|at| at - MARGIN * size), high.map(|at| at + MARGIN * size)]);
        survey.spacing = Some(thickness.min(size / MIN_CELLS));
        survey.resolution = Some(thickness / 8.0);
        survey.notes = messages.notes;
        survey.warnings = messages.warnings;
        Ok(Self { solid, survey })
    }
}

/// Adds a note or a warning if the plane z = 0 contains a face of the body, or misses the body.
fn check_section(solid: &Solid, messages: &mut Messages) {
    let [bottom, top] = [solid.aabb.low[2], solid.aabb.high[2]];
    if solid.horizontal_face_at(0.0).is_some() {
        if bottom.abs().min(top.abs()) <= solid.tolerance {
            messages.note("ends in a face at z = 0, which is taken as its section");
        } else {
            messages.warn("has a face at z = 0, so its section is taken as all that is solid just above or below that");
        }
    } else if bottom >= 0.0 || top <= 0.0 {
        let [bottom, top] = [bottom as f32, top as f32];
        messages.warn(&format!(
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

/// A stand-in for [`Body`] while the case's dimension is undecided.
///
/// It reports a three-dimensional box, upon which the plugin is created again in 3D. So it builds the solid only if its
/// level set is evaluated.
struct Deferred {
    options: Options,
    corners: [Point; 2],
    body: OnceLock<Result<Body>>,
}

impl Deferred {
    fn new(options: &Options) -> Result<Self> {
        let (_, aabb) = load(options)?;
        let scale = scale(options)?.unwrap_or(1.0);
        let corners = [aabb.low, aabb.high].map(|corner| times(scale, corner));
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
