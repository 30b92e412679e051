//! Finds the voxels inside a shape, and refuses too many before they take their memory.

use cutform_case::keys::Cut;
use cutform_diagnostic::{Diagnostic, Result, short};
use cutform_plugin::Voxels;
use cutform_voxel::{At, Lattice, VoxelDomain};
use rayon::prelude::*;

use crate::memory::StrategyChooser;
use crate::parse::{ParsedProblem, Shape};

/// The peak of a run, in bytes for each unknown and for each voxel of the box. Measured on sandstone.
const PER_UNKNOWN: f64 = 100.0;
const PER_VOXEL: f64 = 7.0;

/// The unknowns are counted in 32 bits.
const MOST_UNKNOWNS: f64 = 4e9;

/// The estimate of a run's bytes, if they fit.
fn admit(parsed: &ParsedProblem, chooser: &StrategyChooser, inside: f64) -> Result<f64> {
    let grid = &parsed.grid.grid;
    let cells = &grid.cells()[..grid.dim()];
    let unknowns = inside * parsed.grid.spaces.iter().map(Vec::len).sum::<usize>() as f64;
    let bytes = PER_UNKNOWN * unknowns + PER_VOXEL * cells.iter().map(|&count| count as f64).product::<f64>();
    let extent = |share: f64| {
        let along = |&count: &usize| ((count as f64 * share.powf(1.0 / cells.len() as f64)) as usize).to_string();
        Vec::from_iter(cells.iter().map(along)).join(" × ")
    };
    let what = format!("a box of {} voxels", extent(1.0));
    let (error, share) = match chooser.admit(&what, bytes) {
        Err(shortfall) => shortfall,
        Ok(()) if unknowns > MOST_UNKNOWNS => (
            Diagnostic::new(format!("{what} has more than the limit of {} unknowns", short(MOST_UNKNOWNS))),
            MOST_UNKNOWNS / unknowns,
        ),
        Ok(()) if cells.iter().any(|&count| count > Lattice::LONGEST) => {
            let error =
                Diagnostic::new(format!("{what} has more than the limit of {} along one axis", Lattice::LONGEST));
            return Err(error.at(&parsed.grid.h).help("take a shorter part of it"));
        }
        Ok(()) => return Ok(bytes),
    };
    let place = parsed.shape.as_ref().map_or(&parsed.grid.h, |shape| &shape.span);
    Err(error.at(place).help(format!(
        "about {} would fit: take a part, as with `geometry.crop`, or coarser voxels",
        extent(0.8 * share)
    )))
}

/// Whether the voxels of a scan are those of the grid.
fn is_on(scan: &dyn Voxels, lattice: &Lattice) -> bool {
    let has_same_edge = |axis: usize| (scan.edges()[axis] / lattice.edges[axis] - 1.0).abs() < 1e-9;
    scan.size() == lattice.cells.map(|count| count as usize)
        && lattice.origin == [0.0; 3]
        && (0..lattice.dim).all(has_same_edge)
}

/// The level set at the centre of each voxel, scaled to single precision.
fn sampled(shape: &Shape, lattice: &Lattice) -> Result<Vec<f32>> {
    let [width, height, depth] = lattice.cells;
    let mut levels = vec![0.0; width as usize * height as usize * depth as usize];
    let of_row = |row: usize| {
        let centres =
            (0..width).map(|x| lattice.centre([x, (row % height as usize) as i32, (row / height as usize) as i32]));
        let mut levels = vec![0.0; width as usize];
        shape.geometry.level(&Vec::from_iter(centres), &mut levels)?;
        if levels.iter().any(|level| level.is_nan()) {
            Err("the shape is not a number at some points of the box".to_owned())
        } else {
            Ok(levels)
        }
    };
    let failure = |cause: String| Diagnostic::new(cause).at(&shape.span).help("check its options");
    let sizes = of_row((height * (depth / 2) + height / 2) as usize).map_err(failure)?.into_iter().map(f64::abs);
    let unit = sizes.filter(|size| size.is_normal()).reduce(f64::max).unwrap_or(1.0);
    let fill = |(row, scaled): (usize, &mut [f32])| {
        scaled
            .iter_mut()
            .zip(of_row(row)?)
            .for_each(|(scaled, level)| *scaled = (level / unit).clamp(-1e15, 1e15) as f32);
        Ok(())
    };
    levels.par_chunks_mut(width as usize).enumerate().try_for_each(fill).map_err(failure)?;
    Ok(levels)
}

/// The domain of a problem, and the estimate of its run's bytes.
pub(super) fn of(
    parsed: &ParsedProblem,
    chooser: &StrategyChooser,
    is_previewed: bool,
    notes: &mut Vec<String>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(VoxelDomain, f64)> {
    admit(parsed, chooser, 0.0)?;
    let lattice = Lattice::of(&parsed.grid.grid);
    let Some(shape) = &parsed.shape else {
        let domain = VoxelDomain::new(lattice, |_, row| row.fill(true));
        return admit(parsed, chooser, domain.count() as f64).map(|bytes| (domain, bytes));
    };
    let scan = shape.geometry.voxels().filter(|scan| is_on(&**scan, &lattice));
    let mut levels = Vec::new();
    let mut domain = match &scan {
        Some(scan) => VoxelDomain::new(lattice, |[_, y, z], row| row.copy_from_slice(scan.row(y as usize, z as usize))),
        None => {
            warnings.extend(shape.prepare());
            levels = sampled(shape, &lattice)?;
            let height = lattice.cells[1] as usize;
            VoxelDomain::new(lattice, |[_, y, z]: At, row| {
                let levels = &levels[(z as usize * height + y as usize) * row.len()..];
                row.iter_mut().zip(levels).for_each(|(is_inside, &level)| *is_inside = level > 0.0);
            })
        }
    };
    let before = domain.count();
    if before == 0 {
        let error = Diagnostic::new("no voxel has its centre inside the shape").at(&shape.span);
        return Err(error.help("check the units and the box, or lower `grid.h`"));
    }
    if let Some(passage) = &parsed.passage {
        if domain.keep_spanning(&[passage.ends[0].axis, passage.across]) {
            let share = short(100.0 * (1.0 - domain.count() as f64 / before as f64));
            notes.extend(
                (domain.count() < before)
                    .then(|| format!("dropped as not joining the inlet to the outlet: {share}% of the voxels")),
            );
        } else if is_previewed {
            warnings.push(Diagnostic::warning(passage.blocked().cause()));
        } else {
            return Err(notes.iter().fold(passage.blocked(), Diagnostic::note));
        }
    }
    let bytes = admit(parsed, chooser, domain.count() as f64)?;
    if parsed.grid.cut == Cut::Subvoxel {
        domain.set_levels(scan.map_or(levels, |scan| scan.levels(domain.lattice().periodic)));
    }
    Ok((domain, bytes))
}
