//! What one problem can take over from the one before.

use cutform_assembly::InstructionSet;
use cutform_case::{Case, KeptFiles};
use cutform_diagnostic::Result;
use cutform_form::LiveParameters;

use crate::comm::Comm;
use crate::discretisation::{CodeCache, FunctionSpaces};
use crate::domain::Domain;
use crate::memo::Memo;
use crate::memory::Census;
use crate::parse::{self, ParsedProblem, Sources};
use crate::plugins::Geometries;
use crate::solver::SolverStages;

/// The stages of a problem's set-up, kept for the next problem.
///
/// Each stage has a fingerprint of all its inputs, and is made again only if that changes. So each file
/// is read once, and the shape is cut again only if it moves. A parameter is folded into the kernels unless it is
/// [live](Self::keep_live); then they, the sparsity pattern and its ordering all serve for any value.
///
/// Clones share what is kept, and the values of the live parameters: these are those of the problem that was made last.
/// The default keeps nothing.
#[derive(Clone, Default)]
pub struct Stages {
    files: Option<KeptFiles>,
    pub(crate) geometries: Geometries,
    pub(crate) census: Memo<Census>,
    pub(crate) domain: Memo<Domain>,
    pub(crate) spaces: Memo<FunctionSpaces>,
    pub(crate) solver: SolverStages,
    live: LiveParameters,
    /// What has been compiled with those.
    code: Option<CodeCache>,
}

impl std::fmt::Debug for Stages {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Stages").field("live", &self.live).finish_non_exhaustive()
    }
}

impl Stages {
    /// Stages that are kept.
    pub fn keeping() -> Self {
        Self {
            files: Some(KeptFiles::default()),
            geometries: Geometries::keeping(),
            census: Memo::keeping(),
            domain: Memo::keeping(),
            spaces: Memo::keeping(),
            solver: SolverStages::keeping(),
            live: LiveParameters::default(),
            code: Some(CodeCache::default()),
        }
    }

    /// Keeps a parameter out of constant folding from now on.
    pub fn keep_live(&self, parameter: &str) {
        self.live.add(parameter);
    }

    /// These, and at least the geometry.
    pub(crate) fn keeping_geometries(&self) -> Self {
        Self {
            geometries: if self.geometries.are_kept() { self.geometries.clone() } else { Geometries::keeping() },
            ..self.clone()
        }
    }

    pub(crate) fn has_live(&self) -> bool {
        !self.live.is_empty()
    }

    pub(crate) fn are_kept(&self) -> bool {
        self.code.is_some()
    }

    pub(crate) fn code(&self) -> CodeCache {
        self.code.clone().unwrap_or_default()
    }

    /// The same geometry, mesh and ordering, with no live parameters yet and so with kernels of their own.
    pub(crate) fn without_live(&self) -> Self {
        Self {
            solver: self.solver.for_other_kernels(),
            live: LiveParameters::default(),
            code: Some(CodeCache::default()),
            ..self.clone()
        }
    }
}

/// How a case is made into a problem.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// The vector instructions that it runs on.
    pub instruction_set: InstructionSet,
    /// If the section `exact` is to be its solution, what makes it so.
    pub manufactured: Option<Sources>,
    /// Whether it is only to be looked at, so that a blocked path is a warning.
    pub is_previewed: bool,
    /// What it may take over.
    pub stages: Stages,
    /// The dimension of a grid that follows its geometry, if that is settled.
    pub(crate) dimension: Option<usize>,
    pub(crate) comm: Comm,
    /// What keeps the case from the voxels, besides its own keys.
    pub(crate) needs_splines: Option<&'static str>,
}

/// That of every [`Problem`](crate::Problem).
const NEEDS_SPLINES: &str = "this use: they serve `run`, `sweep`, `check` and `preview`";

impl Default for Setup {
    fn default() -> Self {
        Self::with(Stages::default())
    }
}

impl Setup {
    /// For one process, on the best instructions of this machine.
    pub fn with(stages: Stages) -> Self {
        Self {
            instruction_set: InstructionSet::best(),
            manufactured: None,
            is_previewed: false,
            stages,
            dimension: None,
            comm: Comm::default(),
            needs_splines: Some(NEEDS_SPLINES),
        }
    }

    /// Reads a case and lowers its forms.
    pub fn parse(&self, case: &Case) -> Result<ParsedProblem> {
        self.stages.geometries.forget_unused();
        let context = parse::Context {
            live: &self.stages.live,
            geometries: &self.stages.geometries,
            comm: &self.comm,
            manufactured: self.manufactured,
            dimension: self.dimension,
            needs_splines: self.needs_splines,
        };
        match &self.stages.files {
            Some(files) => ParsedProblem::new(&case.with_kept_files(files), context),
            None => ParsedProblem::new(case, context),
        }
    }
}
