//! Another solver in place of the multifrontal factors. Scaling, GMRES and the check of the residual stay.

use std::sync::{Mutex, PoisonError};

use crate::csr::CsrView;
use crate::error::SolveError;
use crate::scaling::Scaling;

/// A solver from outside. Its errors are shown to the user as they are.
pub trait Backend: Send {
    /// Prepares for a scaled matrix.
    fn factorise(&mut self, matrix: CsrView) -> Result<(), String>;

    /// Replaces a right side by the solution, or by an approximation of it.
    fn solve(&mut self, vector: &mut [f64]) -> Result<(), String>;

    /// The error for solutions with which GMRES does not converge.
    fn inexact(&self) -> String;
}

/// A backend, with the first error that its solves have given.
pub(crate) struct Delegate(Mutex<State>);

struct State {
    backend: Box<dyn Backend>,
    error: Option<String>,
}

impl std::fmt::Debug for Delegate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Delegate")
    }
}

impl Delegate {
    pub fn new(backend: Box<dyn Backend>) -> Self {
        Self(Mutex::new(State { backend, error: None }))
    }

    fn lock(&self) -> std::sync::MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn factorise(&self, matrix: CsrView, scaling: &Scaling) -> Result<(), SolveError> {
        self.lock().backend.factorise(CsrView { values: &scaling.apply(matrix), ..matrix }).map_err(SolveError::Backend)
    }

    /// After an error it gives zeros, which end an iteration.
    pub fn solve(&self, x: &mut [f64]) {
        let State { backend, error } = &mut *self.lock();
        *error = error.take().or_else(|| backend.solve(x).err());
        if error.is_some() {
            x.fill(0.0);
        }
    }

    /// What has gone wrong, if anything has, in an iteration that did or did not converge.
    pub fn verdict(&self, has_converged: bool) -> Result<(), SolveError> {
        let State { backend, error } = &mut *self.lock();
        error
            .take()
            .or_else(|| (!has_converged).then(|| backend.inexact()))
            .map_or(Ok(()), |e| Err(SolveError::Backend(e)))
    }
}
