//! Message passing between the processes of a distributed run. The crate `cutform-cluster` implements it with MPI.

use std::ops::Range;

use crate::row_blocks::RowBlockSolver;
use crate::unknown::Unknown;

/// The ranks of a distributed run, and their collective operations. All ranks make the same calls, in the same order.
pub trait Communicator: Send + Sync + std::fmt::Debug {
    /// The rank of this process, counted from 0.
    fn rank(&self) -> usize;

    /// The number of ranks (`MPI_Comm_size`).
    fn count(&self) -> usize;

    /// The greatest number of ranks on one node, which share its memory.
    #[doc(alias = "ranks_per_node")]
    fn crowd(&self) -> usize;

    /// Replaces each value by its sum over the ranks (`MPI_Allreduce`).
    fn sum(&self, values: &mut [f64]);

    /// Replaces each value by its maximum over the ranks (`MPI_Allreduce`).
    fn max(&self, values: &mut [f64]);

    /// Gives all ranks the bytes of the rank `from` (`MPI_Bcast`).
    fn broadcast(&self, from: usize, bytes: Vec<u8>) -> Vec<u8>;

    /// Gathers on rank 0, which calls `take` with the bytes of one rank after another.
    fn collect(&self, bytes: &[u8], take: &mut dyn FnMut(&[u8]));

    /// A distributed solver, whose row blocks hold the rows of this rank.
    fn solver(&self, system: &RowDistribution) -> Box<dyn RowBlockSolver>;
}

/// Which rank owns each row of a linear system.
#[derive(Debug)]
#[non_exhaustive]
pub struct RowDistribution {
    /// What is known of each unknown.
    pub unknowns: Vec<Unknown>,
    /// The rank of each. Those without a place belong to the last rank.
    pub owners: Vec<u32>,
    /// The name and the unknowns of each field, with those of its gauge, for field-split preconditioners.
    pub fields: Vec<(String, Vec<Range<usize>>)>,
    /// Whether the LU factors are expected to fit in memory.
    pub is_direct: bool,
}

impl RowDistribution {
    /// From its fields.
    pub fn new(
        unknowns: Vec<Unknown>,
        owners: Vec<u32>,
        fields: Vec<(String, Vec<Range<usize>>)>,
        is_direct: bool,
    ) -> Self {
        Self { unknowns, owners, fields, is_direct }
    }
}
