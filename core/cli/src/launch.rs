//! Whether this process is one of the ranks of a distributed run.

use std::sync::Arc;

use cutform_form::Diagnostic;
use cutform_sim::Ranks;

/// The environment variables in which MPI launchers pass a process its rank.
const RANK_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"];

#[derive(Default)]
pub(crate) struct Launch {
    #[cfg(feature = "mpi")]
    cluster: Option<cutform_cluster::Cluster>,
}

fn rank() -> Option<usize> {
    RANK_VARIABLES.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

#[cfg(feature = "mpi")]
impl Launch {
    /// Joins the other ranks if a launcher has started this process, or if there are `petsc` options.
    pub fn join(petsc: Option<&str>) -> Result<Self, Diagnostic> {
        let cluster =
            (rank().is_some() || petsc.is_some()).then(|| cutform_cluster::Cluster::join(petsc.unwrap_or_default()));
        let refusal = |cause| {
            Diagnostic::new(format!("cannot start the distributed run: {cause}"))
                .help("check `--petsc` and PETSC_OPTIONS")
        };
        Ok(Self { cluster: cluster.transpose().map_err(refusal)? })
    }

    pub fn ranks(&self) -> Option<Arc<dyn Ranks>> {
        self.cluster.as_ref().map(|cluster| cluster.ranks())
    }

    /// A warning about the PETSc options that a finished run did not use.
    pub fn remark(&self) -> Option<Diagnostic> {
        let unused = self.cluster.as_ref().map(|cluster| cluster.unused_options()).filter(|names| !names.is_empty())?;
        Some(
            Diagnostic::warning(format!("PETSc did not use {}", unused.join(", ")))
                .help("check the spelling; `--petsc -help` lists its options"),
        )
    }
}

#[cfg(not(feature = "mpi"))]
impl Launch {
    pub fn join(petsc: Option<&str>) -> Result<Self, Diagnostic> {
        let remedy = "install it with `--features mpi`";
        if petsc.is_some() {
            return Err(Diagnostic::new("this cutform was built without PETSc").help(remedy));
        } else if rank() == Some(1) {
            crate::complain(
                &Diagnostic::warning("this cutform was built without MPI, so each process runs by itself").help(remedy),
            );
        }
        Ok(Self {})
    }

    pub fn ranks(&self) -> Option<Arc<dyn Ranks>> {
        None
    }

    pub fn remark(&self) -> Option<Diagnostic> {
        None
    }
}
