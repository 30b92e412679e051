//! The processes that `mpirun` or `srun` has started.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cutform_linear::BandSolver;
use cutform_sim::{Distribution, Ranks};
use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use crate::petsc;
use crate::solver::Solver;

/// MPI counts in 32 bits, so longer messages go in parts.
const MESSAGE: usize = 1 << 30;

/// How long a rank on which PETSc has failed waits for it to fail on the others.
const PATIENCE: Duration = Duration::from_secs(10);

/// MPI and PETSc, which are shut down when this is dropped.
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
        let mut crowd = [f64::from(world.split_shared(0).size())];
        reduce(&mut crowd, SystemOperation::max());
        petsc::start(options, &world)?;
        let world = World { rank: world.rank() as usize, count: world.size() as usize, crowd: crowd[0] as usize };
        Ok(Self { world: Arc::new(world), _universe: universe })
    }

    /// What a [`Job`](cutform_sim::Job) needs.
    pub fn ranks(&self) -> Arc<dyn Ranks> {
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

/// Gives back an error that all ranks have. One that only some have ends the run, since the others are still at work.
pub(crate) fn shared(error: String, apart: &SimpleCommunicator) -> String {
    // The lowest of several ranks speaks first, and so alone.
    let (start, patience) = (Instant::now(), PATIENCE.mul_f64(1.0 + 0.1 * f64::from(apart.rank() + 1).ln()));
    let mut waiting = apart.immediate_barrier();
    while let Err(still) = waiting.test() {
        waiting = still;
        if start.elapsed() > patience {
            eprintln!(
                "error: on rank {}: {error}\n  = help: `--resume` goes on from the last checkpoint",
                apart.rank()
            );
            SimpleCommunicator::world().abort(1);
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    error
}

pub(crate) fn reduce(values: &mut [f64], operation: SystemOperation) {
    for part in values.chunks_mut(MESSAGE / 64) {
        SimpleCommunicator::world().all_reduce_into(&part.to_vec()[..], part, operation);
    }
}

#[derive(Debug)]
struct World {
    rank: usize,
    count: usize,
    crowd: usize,
}

impl Ranks for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn crowd(&self) -> usize {
        self.crowd
    }

    fn sum(&self, values: &mut [f64]) {
        reduce(values, SystemOperation::sum());
    }

    fn max(&self, values: &mut [f64]) {
        reduce(values, SystemOperation::max());
    }

    fn broadcast(&self, from: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        let (world, mut length) = (SimpleCommunicator::world(), bytes.len());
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

    fn solver(&self, system: &Distribution) -> Box<dyn BandSolver> {
        Box::new(Solver::new(system, self.rank))
    }
}
