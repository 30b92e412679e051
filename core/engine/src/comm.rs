//! The processes of a distributed run.
//!
//! All of them read the case, cut the shape and hold the vectors of unknowns, and so take the same decisions. Each
//! assembles its own cells, and holds its own rows of the matrix.

use std::sync::Arc;

use cutform_diagnostic::Diagnostic;
use cutform_linear::Communicator;

use crate::limits::Limits;

/// The communicator of a run. The default is that of a single process.
#[derive(Clone, Debug, Default)]
pub(crate) struct Comm {
    pub ranks: Option<Arc<dyn Communicator>>,
    /// The tightest of their limits on memory.
    pub limits: Option<Limits>,
}

impl Comm {
    pub fn new(ranks: Option<Arc<dyn Communicator>>) -> Self {
        let limits = ranks.as_ref().map(|ranks| Limits::of_ranks(|values| ranks.max(values)));
        Self { ranks, limits }
    }

    pub fn rank(&self) -> usize {
        self.ranks.as_ref().map_or(0, |ranks| ranks.rank())
    }

    pub fn count(&self) -> usize {
        self.ranks.as_ref().map_or(1, |ranks| ranks.count())
    }

    pub fn sum(&self, values: &mut [f64]) {
        self.ranks.iter().for_each(|ranks| ranks.sum(values));
    }

    pub fn max(&self, values: &mut [f64]) {
        self.ranks.iter().for_each(|ranks| ranks.max(values));
    }

    /// Whether something holds on any rank.
    pub fn any(&self, holds: bool) -> bool {
        let mut flag = [f64::from(holds)];
        self.max(&mut flag);
        flag[0] > 0.0
    }

    /// See [`agree`].
    pub fn agree<T>(&self, result: Result<T, Diagnostic>) -> Result<T, Diagnostic> {
        agree(self.ranks.as_deref(), result)
    }

    /// Refuses to go on unless all ranks have the same numbers.
    pub fn compare(&self, numbers: &[f64]) -> Result<(), Diagnostic> {
        let mut greatest = numbers.to_vec();
        self.max(&mut greatest);
        let error = || {
            Diagnostic::new("the ranks do not have the same problem, or do not see the same checkpoint")
                .help(SAME_FILES)
        };
        if self.any(greatest != numbers) { Err(error()) } else { Ok(()) }
    }
}

const SAME_FILES: &str = "check that every machine has the same files and plugins";

/// An error on every rank if there is one on any. A rank that has none of its own gets the first one's cause.
pub fn agree<T>(ranks: Option<&dyn Communicator>, result: Result<T, Diagnostic>) -> Result<T, Diagnostic> {
    let Some(ranks) = ranks else { return result };
    let mut first = [if result.is_err() { -(ranks.rank() as f64) } else { f64::NEG_INFINITY }];
    ranks.max(&mut first);
    if first[0] == f64::NEG_INFINITY {
        return result;
    }
    let rank = -first[0] as usize;
    let here = result.as_ref().err().map(|error| error.cause().into());
    let cause = String::from_utf8_lossy(&ranks.broadcast(rank, here.unwrap_or_default())).into_owned();
    result.and(Err(Diagnostic::new(format!("on rank {rank}: {cause}")).help(SAME_FILES)))
}
