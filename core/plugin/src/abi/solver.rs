//! Linear solvers, on both sides of the interface.

use std::ffi::c_void;

use super::{Handle, Instance, Matrix, Sink, Solver, WRONG_KIND, call, catch_errors, required, slice, slice_mut};
use crate::Result;

pub(super) static METHODS: Solver = Solver { factorise: Some(factorise), solve: Some(solve) };

unsafe fn with_instance(
    instance: *mut c_void,
    error: *const Sink,
    work: impl FnOnce(&mut dyn crate::Solver) -> Result<()>,
) -> bool {
    // SAFETY: these methods are only handed out with an `Instance`, and are called one at a time.
    unsafe {
        catch_errors(error, || match &mut *instance.cast() {
            Instance::Solver(solver) => work(&mut **solver),
            _ => Err(WRONG_KIND.into()),
        })
    }
}

unsafe extern "C" fn factorise(instance: *mut c_void, matrix: *const Matrix, error: *const Sink) -> bool {
    // SAFETY: the caller keeps the rules of the interface.
    unsafe {
        with_instance(instance, error, |solver| {
            let Matrix { size, starts, columns, values } = *matrix;
            let starts = slice(starts, size + 1);
            let columns = slice(columns, starts[size]);
            let values = slice(values, starts[size]);
            solver.factorise(&crate::Matrix { starts, columns, values })
        })
    }
}

unsafe extern "C" fn solve(instance: *mut c_void, vector: *mut f64, size: usize, error: *const Sink) -> bool {
    // SAFETY: the caller keeps the rules of the interface.
    unsafe { with_instance(instance, error, |solver| solver.solve(slice_mut(vector, size))) }
}

/// A solver of a loaded library.
pub(super) struct Foreign {
    pub handle: Handle,
    pub methods: Solver,
}

impl crate::Solver for Foreign {
    fn factorise(&mut self, &crate::Matrix { starts, columns, values }: &crate::Matrix) -> Result<()> {
        if starts.last() != Some(&columns.len()) || columns.len() != values.len() {
            return Err("the parts of the matrix do not fit together".into());
        }
        let factorise = required(self.methods.factorise, "factorise")?;
        let size = starts.len() - 1;
        let matrix = Matrix { size, starts: starts.as_ptr(), columns: columns.as_ptr(), values: values.as_ptr() };
        // SAFETY: the lengths have just been checked.
        call(|error| unsafe { factorise(self.handle.instance, &matrix, error) })
    }

    fn solve(&mut self, vector: &mut [f64]) -> Result<()> {
        let solve = required(self.methods.solve, "solve")?;
        // SAFETY: the pointer is valid for its count.
        call(|error| unsafe { solve(self.handle.instance, vector.as_mut_ptr(), vector.len(), error) })
    }
}
