//! The flow through one fluid, for which the other is a wall.

use std::sync::Arc;

use cutform_case::Case;
use cutform_diagnostic::{Diagnostic, ErrorKind};
use cutform_form::Name;
use cutform_plugin::{Geometry, Point, Survey, Voxels};

use super::state::Sample;
use crate::error::Error;
use crate::parse::CurveSettings;
use crate::plugins::Geometries;
use crate::run::job::Job;
use crate::run::voxels::solve_for_reports;
use crate::stages::Setup;
use crate::stopwatch::Stopwatch;
use crate::voxels::VoxelProblem;

/// The least size of the level set in a voxel that has changed sides.
const LEAST_LEVEL: f32 = 0.05;

/// Some voxels of a sample, as a scan of their own with a corner at the origin.
#[derive(Clone)]
struct Fluid {
    sample: Sample,
    inside: Arc<[bool]>,
    /// Those of the solid's wall.
    levels: Arc<[f32]>,
    throat: f64,
}

impl Geometry for Fluid {
    fn level(&self, _: &[Point], _: &mut [f64]) -> cutform_plugin::Result<()> {
        Err("a fluid of a `curve` has voxels only; leave the grid of `curve.flow` to them".into())
    }

    fn voxels(&self) -> Option<Arc<dyn Voxels>> {
        Some(Arc::new(self.clone()))
    }
}

impl Voxels for Fluid {
    fn size(&self) -> [usize; 3] {
        self.sample.block.size
    }

    fn edges(&self) -> [f64; 3] {
        self.sample.block.edges
    }

    fn row(&self, y: usize, z: usize) -> &[bool] {
        &self.inside[self.sample.block.index([0, y, z])..][..self.size()[0]]
    }

    /// The solid's wall stays where it is, and the interface lies about on the faces of the voxels.
    fn levels(&self, _: [bool; 3]) -> Vec<f32> {
        let level = |(&level, &is_inside): (&f32, &bool)| match is_inside {
            true => level.max(LEAST_LEVEL),
            false => {
                if level < 0.0 {
                    level
                } else {
                    -level.max(LEAST_LEVEL)
                }
            }
        };
        self.levels.iter().zip(&*self.inside).map(level).collect()
    }

    fn throat(&self) -> f64 {
        self.throat
    }

    fn label(&self, _: [usize; 3]) -> f64 {
        0.0
    }
}

pub(super) struct Flow {
    /// The case's report of this name is the result.
    pub name: Name,
    case: Case,
    survey: Survey,
    /// The voxels that were last solved on for all pores and for each fluid, with the result.
    last: [(Fluid, f64); 3],
    pub solves: usize,
}

impl Flow {
    /// `survey` is that of the scan.
    pub fn new(curve: &CurveSettings, sample: Sample, mut survey: Survey) -> Option<Self> {
        let (name, case) = curve.flow.clone()?;
        let far = Sample { corner: [0; 3], ..sample }.point(sample.block.size);
        survey.corners = Some([[0.0; 3], far]);
        let levels = sample.cropped(&curve.scan.levels([false; 3])).into();
        let none = Fluid { sample, inside: Arc::new([]), levels, throat: curve.scan.throat() };
        Some(Self { name, case, survey, last: [0; 3].map(|_| (none.clone(), 0.0)), solves: 0 })
    }

    /// The result in fluid 1 or 2; for 0, in both together. It is zero if they have no path.
    pub fn through(&mut self, fluid: u8, fluids: &[u8], job: &Job) -> Result<f64, Error> {
        let inside = Arc::from_iter(fluids.iter().map(|&held| if fluid == 0 { held != 0 } else { held == fluid }));
        if let Some(&(_, known)) = self.last.iter().find(|(shape, _)| shape.inside == inside) {
            return Ok(known);
        }
        let shape = Fluid { inside, ..self.last[0].0.clone() };
        let result = match shape.inside.contains(&true).then(|| self.solve(&shape, job)) {
            Some(Err(Error::Input(error))) if error.kind() == ErrorKind::Blocked => 0.0,
            solved => solved.transpose()?.unwrap_or(0.0),
        };
        self.last[usize::from(fluid)] = (shape, result);
        Ok(result)
    }

    fn solve(&mut self, shape: &Fluid, job: &Job) -> Result<f64, Error> {
        let mut setup = Setup { needs_splines: None, ..Setup::default() };
        setup.stages.geometries = Geometries::only(Arc::new(shape.clone()), self.survey.clone());
        let problem = VoxelProblem::new(&self.name.text, setup.parse(&self.case)?, &setup, Stopwatch::default())?;
        let reports = solve_for_reports(&problem, job)?;
        self.solves += 1;
        let found = reports.into_iter().find(|(column, _)| column.name == self.case.name());
        let error = || {
            Diagnostic::new(format!("the case of `curve.flow` has no report `{}`", self.case.name()))
                .at(&self.name.span)
                .help("give its result the name of its file")
        };
        Ok(found.ok_or_else(error)?.1)
    }
}
