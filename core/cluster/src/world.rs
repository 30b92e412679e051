//! The processes that `mpirun` or `srun` has started.

use std::sync::Arc;

use cutform_linear::{Communicator, RowBlockSolver, RowDistribution};
use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, Destination, Root, Source};

use crate::collective::{MESSAGE, all_reduce};
use crate::petsc;
use crate::solver::DistributedSolver;

/// MPI and PETSc, which are shut down when this is dropped.
///
/// ```no_run
/// let cluster = cutform_cluster::Cluster::join("-ksp_monitor")?;
/// let mut count = [1.0];
/// cluster.ranks().sum(&mut count);
/// assert_eq!(count[0] as usize, cluster.ranks().count());
/// # Ok::<(), String>(())
/// ```
pub struct Cluster {
    world: Arc<World>,
    _universe: Universe,
}

impl Cluster {
    /// Starts both. `options` are PETSc's, as on a command line.
    pub fn join(options: &str) -> Result<Self, String> {
        let (universe, threading) =
            mpi::initialize_with_threading(Threading::Serialized).ok_or("MPI has been started before")?;
        if threading < Threading::Serialized {
            return Err("this MPI does not support threads".into());
        }
        let world = universe.world();
        // A rank that is lost must not leave the others waiting.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            SimpleCommunicator::world().abort(1)
        }));
        let mut ranks_per_node = [f64::from(world.split_shared(0).size())];
        all_reduce(&mut ranks_per_node, SystemOperation::max());
        petsc::start(options, &world)?;
        let world = World {
            rank: world.rank() as usize,
            count: world.size() as usize,
            ranks_per_node: ranks_per_node[0] as usize,
        };
        Ok(Self { world: Arc::new(world), _universe: universe })
    }

    /// The communicator of all ranks.
    pub fn ranks(&self) -> Arc<dyn Communicator> {
        self.world.clone()
    }

    /// Those of the user's options that PETSc has not asked for.
    pub fn unused_options(&self) -> Vec<String> {
        petsc::unused_options()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        petsc::finish();
    }
}

/// `MPI_COMM_WORLD`.
#[derive(Debug)]
struct World {
    rank: usize,
    count: usize,
    ranks_per_node: usize,
}

impl Communicator for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn crowd(&self) -> usize {
        self.ranks_per_node
    }

    fn sum(&self, values: &mut [f64]) {
        all_reduce(values, SystemOperation::sum());
    }

    fn max(&self, values: &mut [f64]) {
        all_reduce(values, SystemOperation::max());
    }

    fn broadcast(&self, from: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        let world = SimpleCommunicator::world();
        let mut length = bytes.len();
        let root = world.process_at_rank(from as i32);
        root.broadcast_into(&mut length);
        bytes.resize(length, 0);
        bytes.chunks_mut(MESSAGE).for_each(|part| root.broadcast_into(part));
        bytes
    }

    fn collect(&self, bytes: &[u8], take: &mut dyn FnMut(&[u8])) {
        let world = SimpleCommunicator::world();
        if self.rank > 0 {
            // Waiting to be received keeps rank 0 from holding the bytes of all at once.
            world.process_at_rank(0).synchronous_send(&bytes.len());
            return bytes.chunks(MESSAGE).for_each(|part| world.process_at_rank(0).send(part));
        }
        take(bytes);
        for other in (1..world.size()).map(|rank| world.process_at_rank(rank)) {
            let mut bytes = vec![0u8; other.receive::<usize>().0];
            bytes.chunks_mut(MESSAGE).for_each(|part| _ = other.receive_into(part));
            take(&bytes);
        }
    }

    fn solver(&self, system: &RowDistribution) -> Box<dyn RowBlockSolver> {
        Box::new(DistributedSolver::new(system, self.rank))
    }
}
