//! The inside of a closed surface of triangles: `read` takes them from a file, `surface` joins them and finds holes,
//! and `tree` gives distances and the side that a point is on.

mod read;
mod surface;
mod tree;

use std::path::Path;

use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Survey, register};

use self::surface::Surface;
use self::tree::{Tree, bounds, cross};
use crate::{dot, minus, norm, times};

register! {
    Plugin {
        name: "stl",
        summary: "the inside of a closed surface from an STL file; in 2D, its section at z = 0",
        options: &[
            OptionSpec::new("file", OptionKind::Path, "ASCII or binary"),
            OptionSpec::new("unit", OptionKind::Text, "of its coordinates, as in `mm` or `2.5 um`; none for metres, with a warning").or(""),
            OptionSpec::new("holes", OptionKind::Choice { among: "refuse, fill" }, "what becomes of a surface that is not closed").or("refuse"),
        ],
        kind: Kind::Geometry(&|options| Ok(Box::new(Body::new(options)?))),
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

struct Body {
    tree: Tree,
    /// If so, shells that overlap are joined. Otherwise each crossing of the surface changes the side.
    is_oriented: bool,
    /// Distances are cut off here, since a point far from all triangles would have to be tried against many.
    reach: f64,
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

fn triangles(path: &Path) -> Result<Vec<[Point; 3]>> {
    match path.metadata().map_err(|error| error.to_string())? {
        file if !file.is_file() => Err("it is not a regular file".into()),
        file if file.len() > MOST_BYTES => Err("it is larger than the limit of 1 GB; export fewer triangles".into()),
        _ => read::triangles(&std::fs::read(path).map_err(|error| error.to_string())?),
    }
}

impl Body {
    fn new(options: &Options) -> Result<Self> {
        let (path, mut survey) = (Path::new(options.text("file")?), Survey::default());
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let given = triangles(path).map_err(|cause| format!("cannot read `{name}`: {cause}"))?;
        let scale = Some(options.text("unit")?).filter(|text| !text.is_empty()).map(unit).transpose()?;
        survey
            .warnings
            .extend(scale.is_none().then(|| format!("no `unit` is given, so `{name}` is taken to be in metres")));

        let [low, high] = bounds(given.as_flattened());
        let (size, scale) = (minus(high, low).into_iter().fold(0.0, f64::max), scale.unwrap_or(1.0));
        let mut surface = Surface::welded(&given, (WELD * size).max(f64::MIN_POSITIVE));
        if let holes @ [first, ..] = &surface.holes()[..] {
            let place = first.centre.map(|at| format!("{}", at as f32)).join(", ");
            let (count, edges) = (holes.len(), first.edges.len());
            let found =
                format!("holes: {count}, the first with {edges} edges around ({place}) in the file's coordinates");
            if options.text("holes")? == "refuse" {
                return Err(format!("`{name}` is not closed, and has {found}; repair it, or give `holes: \"fill\"`"));
            }
            survey.warnings.push(format!("`{name}` has been closed, since it had {found}"));
            holes.iter().for_each(|hole| surface.fill(hole));
        }
        if surface.triangles.is_empty() || minus(high, low).contains(&0.0) {
            return Err(format!("`{name}` is flat, and encloses nothing; export a solid body"));
        }
        let mut triangles =
            Vec::from_iter(surface.triangles.iter().map(|own| own.map(|at| times(scale, surface.vertices[at]))));
        let (tree, size, is_oriented) = (Tree::new(&mut triangles), scale * size, surface.is_oriented());

        let normal = |&[a, b, c]: &[Point; 3]| times(0.5, cross(minus(b, a), minus(c, a)));
        let volume =
            triangles.iter().map(|own| dot(minus(own[0], tree.bounds[0]), normal(own))).sum::<f64>().abs() / 3.0;
        let area: f64 = triangles.iter().map(|own| norm(normal(own))).sum();
        let thickness = if is_oriented { volume / area } else { size / CELLS }.max(size / 100.0);
        survey.corners = Some([0, 1].map(|end| tree.bounds[end].map(|at| at + [-MARGIN, MARGIN][end] * size)));
        (survey.spacing, survey.resolution) = (Some(thickness.min(size / CELLS)), Some(thickness / 8.0));
        survey.notes.push(match is_oriented {
            true => format!("`{name}` has {} triangles around a volume of {volume:.6e} m^3", triangles.len()),
            false => {
                format!("`{name}` has {} triangles, which do not all face outwards; that does no harm", triangles.len())
            }
        });
        Ok(Self { tree, is_oriented, reach: size / 8.0, survey })
    }
}

impl Geometry for Body {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        for (&point, level) in points.iter().zip(levels) {
            let (distance, winding) =
                (self.tree.squared_distance(point, self.reach.powi(2)).sqrt(), self.tree.winding(point));
            *level = if winding % 2 != 0 || self.is_oriented && winding != 0 { distance } else { -distance };
        }
        Ok(())
    }

    fn survey(&self) -> Survey {
        self.survey.clone()
    }
}
