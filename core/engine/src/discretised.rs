//! Gives a case to the voxels or to the splines.

use cutform_case::{Case, keys};
use cutform_diagnostic::{Diagnostic, ErrorKind, Result};

use crate::problem::Problem;
use crate::spheres::SpheresProblem;
use crate::stages::Setup;
use crate::stopwatch::Stopwatch;
use crate::voxels::VoxelProblem;

/// A case made ready for [`run`](crate::run).
#[non_exhaustive]
pub enum Discretised {
    /// On splines.
    Splines(Box<Problem>),
    /// On voxels.
    Voxels(Box<VoxelProblem>),
    /// By inscribed spheres.
    Spheres(Box<SpheresProblem>),
}

impl Discretised {
    /// A scanned volume gets the voxels, unless the case sets its own grid or they cannot take it.
    pub fn new(case: &Case, setup: &Setup) -> Result<Self> {
        let setup = Problem::setup_for(case, setup);
        let needs_splines = setup.comm.ranks.as_ref().map(|_| "several ranks");
        // A scan is kept, so that it need not be read again for the splines.
        let trial = Setup { needs_splines, stages: setup.stages.keeping_geometries(), ..setup.clone() };
        let mut stopwatch = Stopwatch::default();
        let mut parsed = stopwatch.time("compile", || trial.parse(case))?;
        if let Some(curve) = parsed.curve.take_if(|curve| !curve.is_diffuse) {
            return Ok(Self::Spheres(SpheresProblem::new(case.name(), &mut parsed, &curve, &setup)?.into()));
        }
        let mut problem = if parsed.grid.is_of_voxels() {
            let is_asked_for = case.root()?.section(keys::GRID)?.has(keys::GRID_CUT);
            match VoxelProblem::new(case.name(), parsed, &setup, stopwatch) {
                Ok(problem) => return Ok(Self::Voxels(Box::new(problem))),
                Err(error) if error.kind() != ErrorKind::NeedsSplines => return Err(error),
                Err(error) if is_asked_for => return Err(error.help("remove `grid.cut`, to use splines")),
                Err(error) => {
                    let note = format!("splines are used, since {}", error.cause());
                    let setup = Setup { stages: trial.stages, ..setup };
                    let mut problem = Problem::without_start(case, &setup).map_err(|error| error.note(&note))?;
                    problem.notes.push(note);
                    problem
                }
            }
        } else {
            Problem::of_parsed(case, setup, parsed, stopwatch)?
        };
        problem.load_start()?;
        Ok(Self::Splines(Box::new(problem)))
    }

    /// One line on its size.
    pub fn describe(&self) -> String {
        match self {
            Self::Splines(problem) => problem.describe(),
            Self::Voxels(problem) => problem.describe(),
            Self::Spheres(problem) => problem.describe(),
        }
    }

    /// What has been done that the user should know of, and what may not be as it was meant.
    pub fn remarks(&self) -> (&[String], &[Diagnostic]) {
        match self {
            Self::Splines(problem) => (&problem.notes, &problem.warnings),
            Self::Voxels(problem) => (&problem.notes, &problem.warnings),
            Self::Spheres(problem) => (&problem.notes, &problem.warnings),
        }
    }

    /// The estimate of the bytes that its run takes.
    pub fn memory(&self) -> f64 {
        match self {
            Self::Splines(problem) => problem.memory(),
            Self::Voxels(problem) => problem.memory,
            Self::Spheres(problem) => problem.memory,
        }
    }
}
