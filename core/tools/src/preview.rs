//! `cutform preview`: the shape, the grid and the boundaries of a case, and its size, without solving anything.

use std::path::Path;

use cutform_case::Case;
use cutform_diagnostic::{place, short};
use cutform_engine::{Discretised, Error, Observer, Problem, Setup, in_gigabytes};
use cutform_form::Region;
use cutform_io::OutputFolder;
use cutform_space::{Mesh, Point, Scheme};
use plotters::prelude::*;
use rayon::prelude::*;

use crate::chart::{COLOURS, FONT, clipped, extremes, paint};
use crate::{table, write};

const PICTURE: &str = "preview.png";

/// The pixels along the longer side of the box, around it, and for the list of boundaries.
const SPAN: f64 = 1400.0;
const MARGIN: usize = 20;
const LEGEND: usize = 260;
const MOST_NAMES: usize = 24;

/// The grid is drawn if a cell has at least so many pixels.
const LEAST_CELL: f64 = 3.0;

/// A boundary's name, its size, and points all along it.
type Boundary = (String, f64, Vec<Point>);

/// Tells the observer of a case's size, and draws a two-dimensional one into `out`.
pub fn preview(case: &Case, out: &Path, observer: &mut dyn Observer) -> Result<(), Error> {
    let mut setup = Setup::default();
    setup.is_previewed = true;
    let problem = Discretised::new(case, &setup)?;
    let (notes, warnings) = problem.remarks();
    warnings.iter().for_each(|warning| observer.warn(warning));
    notes.iter().for_each(|note| observer.note(note));
    observer.note(&problem.describe());
    let Discretised::Splines(problem) = problem else {
        observer.note(&format!(
            "it needs about {}; only two-dimensional cases on splines are drawn",
            in_gigabytes(problem.memory())
        ));
        return Ok(());
    };

    let boundaries = boundaries(&problem);
    let mesh = problem.discretisation().mesh();
    let grid = mesh.grid();
    let lengths = [0, 1, 2].map(|axis| grid.spacing()[axis] * grid.cells()[axis] as f64);
    let volume = mesh.volume(Scheme::Gauss(2));
    let inside: f64 = volume.patches.iter().flat_map(|patch| &volume.rules[patch.rule as usize].weights).sum();
    let cells = Vec::from_iter(grid.cells()[..grid.dim()].iter().map(usize::to_string)).join(" × ");
    let names =
        Vec::from_iter(boundaries.iter().take(MOST_NAMES).map(|(name, size, _)| format!("{name}: {}", short(*size))));
    let rows = [
        ("box", format!("{} m, in {cells} cells", place(lengths, grid.dim()))),
        ("porosity", format!("{:.4} of the box is solved for", inside / lengths.iter().product::<f64>())),
        ("boundaries", names.join(", ")),
        ("unknowns", problem.unknowns().to_string()),
        ("memory", format!("about {}", in_gigabytes(problem.memory()))),
    ];
    observer.note(&table::aligned(&rows.map(|(name, value)| vec![name.to_owned(), value])));
    if grid.dim() != 2 {
        observer.note("only two-dimensional cases are drawn");
        return Ok(());
    }
    let (picture, folder) = (draw(mesh, &boundaries)?, OutputFolder::open(out)?);
    // An earlier preview is replaced; any other file of this name is moved aside.
    folder.adopt(PICTURE);
    write(&folder, PICTURE, &picture)?;
    observer.note(&format!("the picture is {}", out.join(PICTURE).display()));
    Ok(())
}

/// Those that the domain has. Parts come after the wall, and so are drawn over it.
fn boundaries(problem: &Problem) -> Vec<Boundary> {
    let discretisation = problem.discretisation();
    let mesh = discretisation.mesh();
    let cells = mesh.grid().cells().into_iter().max().unwrap_or(1);
    let steps = if discretisation.dim() == 2 { (2.0 * SPAN / cells as f64) as usize + 1 } else { 1 };
    let boundary = |(name, alias): (String, Option<&str>)| {
        let region = Region::Boundary(name.clone());
        let [sized, drawn] =
            [Scheme::Gauss(2), Scheme::Uniform(steps)].map(|scheme| discretisation.measures(&region, scheme).pop());
        let (sized, drawn) = sized.zip(drawn)?;
        let size = sized.patches.iter().flat_map(|patch| &sized.rules[patch.rule as usize].weights).sum();
        let points = drawn.patches.iter().flat_map(|patch| {
            drawn.rules[patch.rule as usize].points.iter().map(|&at| mesh.point(patch.cell as usize, at))
        });
        Some((alias.map_or(name.clone(), |alias| format!("{alias} ({name})")), size, points.collect()))
    };
    problem.boundaries().into_iter().filter_map(boundary).collect()
}

fn draw(mesh: &Mesh, boundaries: &[Boundary]) -> Result<Vec<u8>, Error> {
    let (grid, counts) = (mesh.grid(), mesh.grid().cells().map(|count| count as f64));
    let corners =
        [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].map(|[a, b]| grid.point([a * counts[0], b * counts[1], 0.0]));
    let [[left, right], [bottom, top]] = [0, 1].map(|axis| extremes(corners.iter().map(|corner| corner[axis])));
    let pixel = (right - left).max(top - bottom) / SPAN;
    let [width, height] = [right - left, top - bottom].map(|length| (length / pixel).ceil() as usize);

    let has_lines = grid.cell_size() >= LEAST_CELL * pixel;
    let colour = |at: usize| {
        let point = |dx: f64, dy: f64| {
            [left + ((at % width) as f64 + dx) * pixel, top - ((at / width) as f64 + dy) * pixel, 0.0]
        };
        let found = mesh.locate(point(0.5, 0.5));
        let zoom = f64::from(1 << found.map_or(0, |found| mesh.level(found.0)));
        let [cell, beside, below] = [point(0.5, 0.5), point(1.5, 0.5), point(0.5, 1.5)]
            .map(|corner| grid.coordinates(corner).map(|at| (at * zoom).floor()));
        let is_line = has_lines && (cell != beside || cell != below);
        match found {
            _ if (0..2).any(|axis| !(0.0..counts[axis] * zoom).contains(&cell[axis])) => WHITE,
            Some(_) if mesh.encloses(point(0.5, 0.5)) => {
                if is_line {
                    RGBColor(175, 200, 225)
                } else {
                    RGBColor(232, 242, 252)
                }
            }
            Some(_) if is_line => RGBColor(125, 125, 125),
            _ => RGBColor(160, 160, 160),
        }
    };
    let colours: Vec<_> = (0..width * height).into_par_iter().map(colour).collect();

    let listed = boundaries.len().min(MOST_NAMES);
    paint([width + 2 * MARGIN + LEGEND, height.max(26 * listed + 30) + 2 * MARGIN], |area| {
        let shifted = |x: usize, y: usize| ((MARGIN + x) as i32, (MARGIN + y) as i32);
        colours
            .iter()
            .enumerate()
            .try_for_each(|(at, colour)| area.draw_pixel(shifted(at % width, at / width), colour))?;
        for (row, (name, _, points)) in boundaries.iter().enumerate() {
            let (colour, reach) = if name == "wall" { (BLACK, 0) } else { (COLOURS[row % (COLOURS.len() - 1)], 2) };
            for (x, y) in
                points.iter().map(|at| shifted(((at[0] - left) / pixel) as usize, ((top - at[1]) / pixel) as usize))
            {
                area.draw(&Rectangle::new([(x - reach, y - reach), (x + reach + 1, y + reach + 1)], colour.filled()))?;
            }
            if row < listed {
                let (x, y) = shifted(width + MARGIN, 26 * row);
                area.draw(&Rectangle::new([(x, y + 5), (x + 24, y + 11)], colour.filled()))?;
                area.draw(&Text::new(clipped(name, 24), (x + 32, y), (FONT, 18)))?;
            }
        }
        let scale = format!("{} × {} m", short(right - left), short(top - bottom));
        Ok(area.draw(&Text::new(scale, shifted(width + MARGIN, 26 * listed + 8), (FONT, 18)))?)
    })
}
