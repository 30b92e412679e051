//! Collective operations over all ranks.

use std::time::{Duration, Instant};

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};

/// MPI counts in 32 bits, so longer messages go in parts.
pub(crate) const MESSAGE: usize = 1 << 30;

/// How long a rank on which PETSc has failed waits for it to fail on the others.
const PATIENCE: Duration = Duration::from_secs(10);

/// Waits until all ranks have failed. If only some have, it ends the run, since the others are still at work.
///
/// `failed` is a communicator that is used for nothing else.
pub(crate) fn await_failure_of_all(error: &str, failed: &SimpleCommunicator) {
    let start = Instant::now();
    // Higher ranks wait longer, so that only the lowest prints the error.
    let patience = PATIENCE.mul_f64(1.0 + 0.1 * f64::from(failed.rank() + 1).ln());
    let mut barrier = failed.immediate_barrier();
    while let Err(pending) = barrier.test() {
        barrier = pending;
        if start.elapsed() > patience {
            let rank = failed.rank();
            eprintln!("error: on rank {rank}: {error}\n  = help: `--resume` goes on from the last checkpoint");
            SimpleCommunicator::world().abort(1);
        }
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// `MPI_Allreduce`, in place.
pub(crate) fn all_reduce(values: &mut [f64], operation: SystemOperation) {
    for part in values.chunks_mut(MESSAGE / 64) {
        SimpleCommunicator::world().all_reduce_into(&part.to_vec()[..], part, operation);
    }
}
