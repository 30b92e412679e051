//! Warns of given functions with features that the quadrature points do not resolve, such as a source much smaller than
//! a cell. Each is integrated by the rule of the equations and by a finer one, and the two must agree.

use std::sync::Arc;

use cutform_diagnostic::{Diagnostic, Result, place, short};
use cutform_form::{Datum, Region, Symbol};
use cutform_solve::TimeSettings;
use cutform_space::{Measure, Point, Scheme};

use crate::discretisation::{Discretisation, measures_on};
use crate::time_level::TimeLevel;
use crate::timeline::Timelines;

/// The share by which the two integrals may differ.
const AGREEMENT: f64 = 0.03;

/// The Gauss points along each axis of the finer rule, in up to two dimensions and in three.
const FINER: [usize; 2] = [16, 7];

const REMEDY: &str = "lower `grid.h`, refine there with `refine`, or spread it over a few cells";

/// The shares of a run at which moving data are looked at, besides the times at which they peak.
const MOMENTS: [f64; 4] = [0.0, 0.29, 0.61, 1.0];

/// A warning of the first function that is not resolved.
pub(crate) fn unresolved_data(
    discretisation: &mut Discretisation,
    time: Option<&TimeSettings>,
) -> Result<Option<Diagnostic>> {
    let (moving, still): (Vec<_>, _) =
        discretisation.model.sharp_data().into_iter().partition(|datum| datum.is_moving && time.is_some());
    let mut findings = examine(discretisation, still, 0.0)?;
    // A moving source that is off or outside shows only its tail, so each is judged when it is largest.
    let mut largest = Vec::<Finding>::new();
    let mut times = Vec::new();
    if let Some(time) = time.filter(|_| !moving.is_empty()) {
        times.extend(MOMENTS.map(|share| time.start + share * (time.end - time.start)));
        times.extend(
            Timelines::new(discretisation, time.start, time.end).moving.into_iter().flat_map(|line| line.peaks),
        );
    }
    for now in times {
        for (index, finding) in examine(discretisation, moving.clone(), now)?.into_iter().enumerate() {
            match largest.get_mut(index) {
                Some(known) if finding.size > known.size => *known = finding,
                Some(_) => {}
                None => largest.push(finding),
            }
        }
    }
    findings.append(&mut largest);
    Ok(findings.into_iter().find_map(|finding| finding.warning))
}

/// The integral of a function's size by the finer rule, and what is wrong with it.
struct Finding {
    size: f64,
    warning: Option<Diagnostic>,
}

fn examine(discretisation: &mut Discretisation, mut data: Vec<Datum>, now: f64) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    let zero = vec![0.0; if data.is_empty() { 0 } else { discretisation.dofs().size() }];
    let reductions = &discretisation.model.measures().to_vec();
    let level = TimeLevel { reductions, ..TimeLevel::at_rest(now, &zero, discretisation.cell_size) };
    while let Some(region) = data.first().map(|datum| datum.region.clone()) {
        let here = Vec::from_iter(data.extract_if(.., |datum| datum.region == region));
        let Some(measure) = discretisation.measures(&region, discretisation.scheme()).pop() else {
            continue;
        };
        let values = Vec::from_iter(here.iter().flat_map(|datum| [datum.value, datum.size]));
        let finer = finer(discretisation, &region, &measure);
        let [coarse, fine] = [&measure, &finer].map(|measure| discretisation.sampler(&values, &here[0].span, measure));
        let [coarse, fine] = [coarse?, fine?].map(|sampler| level.with(&zero, |state| sampler.integrate(state)));

        for (datum, (coarse, fine)) in here.iter().zip(coarse.chunks(2).zip(fine.chunks(2))) {
            let cause = if (coarse[0] - fine[0]).abs() > AGREEMENT * coarse[1].max(fine[1]) {
                let [coarse, fine] = [coarse[0], fine[0]].map(short);
                let what = if datum.margin.is_some() { "size of the place where it holds" } else { "integral" };
                Some(format!(
                    "the quadrature does not resolve this: it takes the {what} for {coarse}, and a finer rule for {fine}"
                ))
            } else if fine[1] == 0.0 && (region == Region::Domain || measure.normal.is_some()) {
                let point = hidden_point(discretisation, datum, &measure, &level)?;
                point.map(|point| {
                    format!(
                        "this holds around {}, but at no quadrature point, so it does nothing",
                        place(point, discretisation.dim())
                    )
                })
            } else {
                None
            };
            let warning = cause.map(|cause| Diagnostic::warning(cause).at(&datum.span).help(REMEDY));
            findings.push(Finding { size: fine[1], warning });
        }
    }
    Ok(findings)
}

/// The rules of three-dimensional cuts are costly, and stay as they are.
fn finer(discretisation: &Discretisation, region: &Region, measure: &Arc<Measure>) -> Arc<Measure> {
    let mesh = discretisation.mesh();
    let is_volume = discretisation.dim() == 3;
    let scheme = Scheme::Gauss(FINER[usize::from(is_volume)].max(discretisation.points + 1));
    match region {
        Region::Domain if is_volume => Arc::new(mesh.with_whole_cells(measure, scheme)),
        _ if is_volume && measure.normal.is_none() => measure.clone(),
        _ => Arc::new(measures_on(mesh, &discretisation.wall_labels, region, scheme).swap_remove(0)),
    }
}

/// A point of the domain, or of a side of the box, at which a condition holds. It is found by compass search (Kolda,
/// Lewis and Torczon, SIAM Review 45, 2003) from the quadrature point that comes nearest.
fn hidden_point(
    discretisation: &mut Discretisation,
    datum: &Datum,
    measure: &Arc<Measure>,
    level: &TimeLevel,
) -> Result<Option<Point>> {
    let Some(margin) = datum.margin else { return Ok(None) };
    let sampler = discretisation.sampler(&[margin], &datum.span, measure)?;
    let mesh = discretisation.mesh();
    let margins = level.with(level.past[0], |state| sampler.values(state));
    let points = measure.patches.iter().flat_map(|patch| {
        measure.rules[patch.rule as usize].points.iter().map(move |&local| (patch.cell as usize, local))
    });
    let candidates = margins[0].iter().copied().zip(points).filter(|candidate| !candidate.0.is_nan());
    let Some((mut best, (cell, local))) = candidates.max_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(None) };
    let at = |point: Point| {
        let bind = |symbol| match symbol {
            Symbol::Coordinate(axis) => point[usize::from(axis)],
            _ => level.uniform(symbol),
        };
        discretisation.model.evaluate(&[margin], bind)[0]
    };

    let mut point = mesh.point(cell, local);
    let mut stride = mesh.grid().cell_size();
    let along = (0..discretisation.dim()).filter(|&axis| measure.normal.is_none_or(|normal| normal[axis] == 0.0));
    let free_axes = Vec::from_iter(along.map(|axis| mesh.grid().axes()[axis]));
    for _ in 0..60 {
        let towards = |way: usize| {
            free_axes.iter().zip(0..).fold(point, |point, (direction, digit)| {
                let shift = stride * ((way / 3usize.pow(digit) % 3) as f64 - 1.0);
                [0, 1, 2].map(|i| point[i] + shift * direction[i])
            })
        };
        let inside = (0..3usize.pow(free_axes.len() as u32)).map(towards).filter(|&next| mesh.encloses(next));
        match inside.map(|next| (at(next), next)).filter(|next| next.0 > best).max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((margin, next)) if margin > 0.0 => return Ok(Some(next)),
            Some(better) => (best, point) = better,
            None => stride /= 2.0,
        }
    }
    Ok(None)
}
