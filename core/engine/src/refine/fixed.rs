//! The rules that the shape and the coordinates alone decide. They are applied one level after another.

use std::sync::Arc;

use cutform_diagnostic::{Diagnostic, Result, place};
use cutform_form::{Criterion, Model, Region, Site, Symbol};
use cutform_space::{Mesh, Point, Refinement, Scheme};
use rayon::prelude::*;

use super::GRADING;
use super::forecast::{Coverage, cells_near};
use crate::discretisation::measures_on;
use crate::memory::Budget;
use crate::parse::{Fixed, Rules, Shape, WallLabels};
use crate::sides::side_named;

/// A condition is sampled at the ends of so many intervals along each edge of a cell.
const INTERVALS: usize = 4;

/// A throat is measured in steps of this share of a cell.
const STRIDE: f64 = 0.25;

pub(crate) fn fixed_refinement(
    root: &Arc<Mesh>,
    rules: &Rules,
    shape: Option<&Shape>,
    labels: &WallLabels,
    model: &mut Model,
    budget: &Budget,
) -> Result<Refinement> {
    let (mut refinement, grid) = (Refinement::default(), root.grid());
    for level in 0..rules.fixed.iter().map(|rule| rule.level).max().unwrap_or(0) {
        let mesh = &root.refined(&refinement);
        let marks = |cells: Vec<usize>| Refinement::from_iter(cells.into_iter().map(|cell| (level, mesh.index(cell))));
        for rule in rules.fixed.iter().filter(|rule| rule.level > level) {
            refinement = refinement.with(&match (&rule.reason, shape) {
                (Fixed::Where(criterion), _) => {
                    let cells = holding(mesh, level, criterion, model)?;
                    if model.on_doubled_cells(criterion.value) == criterion.value {
                        let mut coverage = Coverage::default();
                        cells.iter().for_each(|&(cell, low)| coverage.add(mesh, cell, low, rule.level));
                        budget.check_cells(grid, coverage.least_cells(), rule.level, &rules.span)?;
                    }
                    marks(cells.into_iter().map(|(cell, _)| cell).collect())
                }
                (Fixed::Near(name, distance), _) => {
                    let measures = measures_on(mesh, labels, &Region::Boundary(name.clone()), Scheme::Gauss(1));
                    if level == 0 {
                        // The cells on the boundary are split, and those beside them.
                        let width = if side_named(name).is_some() { 2.0 } else { 3.0 };
                        let cells = cells_near(mesh, &measures, *distance, width, rule.level);
                        budget.check_cells(grid, cells, rule.level, &rules.span)?;
                    }
                    let cells = measures.iter().flat_map(|measure| &measure.patches).map(|patch| patch.cell as usize);
                    let cells = Vec::from_iter(cells.filter(|&cell| mesh.level(cell) == level));
                    let least = cells.iter().flat_map(|&cell| mesh.sizes(cell).into_iter().take(grid.dim()));
                    let reach = (distance / least.fold(f64::INFINITY, f64::min)).ceil().max(1.0) as usize;
                    marks(cells).widened(grid, |_| reach)
                }
                (&Fixed::Throats(cells), Some(shape)) => in_throats(mesh, level, cells, shape)?.widened(grid, |_| 1),
                (Fixed::Throats(_), None) => Refinement::default(),
            });
        }
        refinement = refinement.graded(grid, GRADING);
        budget.check(root, &refinement, &rules.span)?;
    }
    Ok(refinement)
}

/// Whether a condition may hold between the samples in a cell, given the range of its margin on those.
pub(super) fn may_hold([low, high]: [f64; 2]) -> bool {
    high + (high - low) / INTERVALS as f64 > 0.0
}

/// The cells of a level in which a condition may hold, each with its least margin there.
fn holding(mesh: &Mesh, level: usize, criterion: &Criterion, model: &mut Model) -> Result<Vec<(usize, f64)>> {
    let program = model.program_at(&[criterion.value], &criterion.span, Site::new(&[], None, None))?;
    let dim = mesh.grid().dim();
    let sample =
        |at: usize| [0, 1, 2].map(|axis| (at / (INTERVALS + 1).pow(axis) % (INTERVALS + 1)) as f64 / INTERVALS as f64);
    let samples = Vec::from_iter((0..(INTERVALS + 1).pow(dim as u32)).map(sample));
    let judge = |cell: usize| {
        let (size, mut range) = (mesh.sizes(cell).into_iter().take(dim).fold(0.0, f64::max), [f64::MAX, f64::MIN]);
        for point in samples.iter().map(|&local| mesh.point(cell, local)) {
            let margin = program
                .evaluate(|symbol| if let Symbol::Coordinate(axis) = symbol { point[usize::from(axis)] } else { size })
                [0];
            if margin.is_nan() {
                let error = Diagnostic::new(format!("`refine.where` has no value at {}", place(point, dim)));
                return Err(error.at(&criterion.span).help("guard roots and logarithms with `if`"));
            }
            range = [range[0].min(margin), range[1].max(margin)];
        }
        Ok(may_hold(range).then_some((cell, range[0])))
    };
    let cells = (0..mesh.cell_count()).into_par_iter().filter(|&cell| mesh.level(cell) == level);
    cells.filter_map(|cell| judge(cell).transpose()).collect::<Vec<_>>().into_iter().collect()
}

/// The cells of a level on each normal of the wall that meets the wall again within so many of them.
fn in_throats(mesh: &Mesh, level: usize, cells: f64, shape: &Shape) -> Result<Refinement> {
    let (wall, grid, mut marks) = (mesh.wall(Scheme::Gauss(1)), mesh.grid(), Vec::new());
    let in_box = |point: Point| {
        let (mut at, counts) = (grid.coordinates(point), grid.cells().map(|count| count as f64));
        (0..3).filter(|&axis| grid.is_periodic(axis)).for_each(|axis| at[axis] = at[axis].rem_euclid(counts[axis]));
        (0..3).all(|axis| (0.0..counts[axis]).contains(&at[axis])).then_some(at)
    };
    for patch in wall.patches.iter().filter(|patch| mesh.level(patch.cell as usize) == level) {
        let (cell, rule) = (patch.cell as usize, &wall.rules[patch.rule as usize]);
        let stride = STRIDE * mesh.sizes(cell).into_iter().take(grid.dim()).fold(0.0, f64::max);
        for (&local, normal) in rule.points.iter().zip(&rule.normals) {
            let (start, outward) =
                (mesh.point(cell, local), |i: usize| (0..3).map(|a| grid.axes()[a][i] * normal[a]).sum::<f64>());
            let step = |step: usize| in_box([0, 1, 2].map(|i| start[i] - step as f64 * stride * outward(i)));
            let ray = Vec::from_iter((1..(cells / STRIDE) as usize).map_while(step));
            let mut levels = vec![0.0; ray.len()];
            let found = shape.geometry.level(&Vec::from_iter(ray.iter().map(|&at| grid.point(at))), &mut levels);
            found.map_err(|cause| Diagnostic::new(cause).at(&shape.span).help("check its options"))?;
            if let Some(end) = levels.iter().position(|&level| level <= 0.0) {
                let crossed = ray[..end].iter().map(|at| at.map(|at| (at * (1u64 << level) as f64) as usize));
                marks.extend(crossed.chain([mesh.index(cell)]).map(|index| (level, index)));
            }
        }
    }
    Ok(marks.into_iter().collect())
}
