//! The part of PETSc's C interface that the solver uses, made safe. `build.rs` checks the types of its numbers.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};
use std::sync::{Mutex, OnceLock, PoisonError};

use mpi::ffi::MPI_Comm;
use mpi::raw::AsRaw;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

use crate::world::shared;

type Handle = *mut c_void;
type Text = *const c_char;
type Handler = extern "C" fn(MPI_Comm, c_int, Text, Text, c_int, c_int, Text, Handle) -> c_int;

/// `PETSC_DETERMINE`, `INSERT_VALUES`, `MAT_FINAL_ASSEMBLY`, `PETSC_COPY_VALUES` and `KSP_DIVERGED_PC_FAILED`.
const DETERMINE: c_int = -1;
const INSERT: c_int = 1;
const FINAL: c_int = 0;
const COPY: c_int = 0;
const PRECONDITIONER_FAILED: c_int = -11;

/// Options that hold unless the user gives them.
const DEFAULTS: [[&CStr; 2]; 4] = [
    [c"-ksp_gmres_restart", c"100"],
    [c"-mat_mumps_icntl_14", c"50"],
    [c"-sub_pc_factor_shift_type", c"nonzero"],
    [c"-sub_pc_type", c"ilu"],
];

unsafe extern "C" {
    fn PetscInitializeNoArguments() -> c_int;
    fn PetscFinalize() -> c_int;
    fn PetscPushErrorHandler(handler: Handler, context: Handle) -> c_int;
    fn PetscOptionsSetValue(options: Handle, name: Text, value: Text) -> c_int;
    fn PetscOptionsHasName(options: Handle, prefix: Text, name: Text, has: *mut c_int) -> c_int;
    fn PetscOptionsInsertString(options: Handle, text: Text) -> c_int;
    fn PetscOptionsLeftGet(options: Handle, count: *mut c_int, names: *mut *mut Text, values: *mut *mut Text) -> c_int;
    fn MatCreate(communicator: MPI_Comm, matrix: *mut Handle) -> c_int;
    fn MatSetSizes(matrix: Handle, rows: c_int, columns: c_int, all_rows: c_int, all_columns: c_int) -> c_int;
    fn MatSetType(matrix: Handle, name: Text) -> c_int;
    fn MatXAIJSetPreallocation(
        matrix: Handle,
        block: c_int,
        own: *const c_int,
        other: *const c_int,
        _: *const c_int,
        _: *const c_int,
    ) -> c_int;
    fn MatSetValues(
        matrix: Handle,
        count: c_int,
        rows: *const c_int,
        length: c_int,
        columns: *const c_int,
        values: *const f64,
        mode: c_int,
    ) -> c_int;
    fn MatAssemblyBegin(matrix: Handle, kind: c_int) -> c_int;
    fn MatAssemblyEnd(matrix: Handle, kind: c_int) -> c_int;
    fn MatCreateVecs(matrix: Handle, right: *mut Handle, left: *mut Handle) -> c_int;
    fn MatMult(matrix: Handle, x: Handle, product: Handle) -> c_int;
    fn MatDestroy(matrix: *mut Handle) -> c_int;
    fn VecGetArray(vector: Handle, values: *mut *mut f64) -> c_int;
    fn VecRestoreArray(vector: Handle, values: *mut *mut f64) -> c_int;
    fn VecDestroy(vector: *mut Handle) -> c_int;
    fn ISCreateGeneral(
        communicator: MPI_Comm,
        count: c_int,
        indices: *const c_int,
        mode: c_int,
        set: *mut Handle,
    ) -> c_int;
    fn ISDestroy(set: *mut Handle) -> c_int;
    fn KSPCreate(communicator: MPI_Comm, solver: *mut Handle) -> c_int;
    fn KSPSetType(solver: Handle, name: Text) -> c_int;
    fn KSPGetPC(solver: Handle, preconditioner: *mut Handle) -> c_int;
    fn KSPSetOperators(solver: Handle, matrix: Handle, preconditioner: Handle) -> c_int;
    fn KSPSetTolerances(solver: Handle, relative: f64, absolute: f64, divergence: f64, iterations: c_int) -> c_int;
    fn KSPSetFromOptions(solver: Handle) -> c_int;
    fn KSPSetReusePreconditioner(solver: Handle, reuses: c_int) -> c_int;
    fn KSPSetUp(solver: Handle) -> c_int;
    fn KSPSolve(solver: Handle, right: Handle, x: Handle) -> c_int;
    fn KSPGetConvergedReason(solver: Handle, reason: *mut c_int) -> c_int;
    fn KSPGetIterationNumber(solver: Handle, count: *mut c_int) -> c_int;
    fn KSPDestroy(solver: *mut Handle) -> c_int;
    fn PCSetType(preconditioner: Handle, name: Text) -> c_int;
    fn PCFactorSetMatSolverType(preconditioner: Handle, name: Text) -> c_int;
    fn PCFieldSplitSetIS(preconditioner: Handle, name: Text, set: Handle) -> c_int;
}

/// A communicator on which only ranks that have failed meet.
struct Apart(SimpleCommunicator);

// SAFETY: MPI was started for calls from any one thread at a time, and only the thread of the run makes them.
unsafe impl Send for Apart {}
// SAFETY: as above.
unsafe impl Sync for Apart {}

static APART: OnceLock<Apart> = OnceLock::new();
static MESSAGE: Mutex<String> = Mutex::new(String::new());

/// Keeps the first message of an error, in place of printing a trace on every rank.
extern "C" fn remember(
    _: MPI_Comm,
    _: c_int,
    _: Text,
    _: Text,
    code: c_int,
    repeat: c_int,
    message: Text,
    _: Handle,
) -> c_int {
    if repeat == 0 && !message.is_null() {
        // SAFETY: PETSc passes a C string.
        let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
        *MESSAGE.lock().unwrap_or_else(PoisonError::into_inner) = message.trim().to_owned();
    }
    code
}

/// Makes calls in order, and returns at the first that fails.
macro_rules! call {
    ($($call:expr);+ $(;)?) => {$(
        // SAFETY: handles are live objects of the kind that the function takes, and arrays have the stated lengths.
        if let code @ 1.. = unsafe { $call } {
            return Err(failure(code));
        }
    )+};
}

fn failure(code: c_int) -> String {
    let error = format!("PETSc gave error {code}: {}", MESSAGE.lock().unwrap_or_else(PoisonError::into_inner));
    APART.get().map_or_else(|| error.clone(), |apart| shared(error.clone(), &apart.0))
}

fn text(text: &str) -> Result<CString, String> {
    CString::new(text).map_err(|error| error.to_string())
}

fn option(name: &CStr) -> Result<bool, String> {
    let mut has = 0;
    call!(PetscOptionsHasName(null_mut(), null(), name.as_ptr(), &mut has));
    Ok(has != 0)
}

pub(crate) fn start(options: &str, world: &SimpleCommunicator) -> Result<(), String> {
    let options = text(options)?;
    APART.get_or_init(|| Apart(world.duplicate()));
    call! {
        PetscOptionsSetValue(null_mut(), c"-no_signal_handler".as_ptr(), null());
        PetscOptionsInsertString(null_mut(), options.as_ptr());
        PetscInitializeNoArguments();
        PetscPushErrorHandler(remember, null_mut());
        // Again, so that they override PETSC_OPTIONS.
        PetscOptionsInsertString(null_mut(), options.as_ptr());
    }
    for [name, value] in DEFAULTS {
        if !option(name)? {
            call!(PetscOptionsSetValue(null_mut(), name.as_ptr(), value.as_ptr()));
            // Asking marks it as used.
            option(name)?;
        }
    }
    Ok(())
}

pub(crate) fn unused_options() -> Vec<String> {
    let (mut count, mut names, mut values) = (0, null_mut(), null_mut());
    // SAFETY: on success, `names` has `count` C strings. The two small arrays go when the process ends.
    unsafe {
        let count = if PetscOptionsLeftGet(null_mut(), &mut count, &mut names, &mut values) == 0 { count } else { 0 };
        (0..count as usize).map(|at| format!("-{}", CStr::from_ptr(*names.add(at)).to_string_lossy())).collect()
    }
}

pub(crate) fn finish() {
    // SAFETY: every `Krylov` has been dropped, since the run has ended.
    unsafe { PetscFinalize() };
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Converged,
    Unfinished,
    Unfactorised,
}

/// A distributed matrix with its solver. This rank has `size` consecutive rows.
#[derive(Debug)]
pub(crate) struct Krylov {
    size: usize,
    matrix: Handle,
    solver: Handle,
    vectors: [Handle; 2],
    /// Whether the user has chosen the tolerance, or the most iterations.
    is_bounded: bool,
}

// SAFETY: PETSc's objects belong to no thread, and `&mut self` keeps calls apart.
unsafe impl Send for Krylov {}

impl Krylov {
    /// `counts` has the entries of each row in the columns of this rank, and in the others. `fields` name some rows.
    pub fn new([own, other]: [&[c_int]; 2], fields: &[(String, Vec<c_int>)], is_direct: bool) -> Result<Self, String> {
        let (world, size, mut preconditioner) =
            (SimpleCommunicator::world().as_raw(), own.len().min(other.len()), null_mut());
        let is_bounded = option(c"-ksp_rtol")? || option(c"-ksp_max_it")?;
        let mut this = Self { size, matrix: null_mut(), solver: null_mut(), vectors: [null_mut(); 2], is_bounded };
        call! {
            MatCreate(world, &mut this.matrix);
            MatSetSizes(this.matrix, size as c_int, size as c_int, DETERMINE, DETERMINE);
            MatSetType(this.matrix, c"aij".as_ptr());
            MatXAIJSetPreallocation(this.matrix, 1, own.as_ptr(), other.as_ptr(), null(), null());
            MatCreateVecs(this.matrix, &raw mut this.vectors[0], &raw mut this.vectors[1]);
            KSPCreate(world, &mut this.solver);
            KSPSetOperators(this.solver, this.matrix, this.matrix);
            KSPSetType(this.solver, c"fgmres".as_ptr());
            KSPSetTolerances(this.solver, 1e-10, 0.0, 1e30, 10_000);
            KSPGetPC(this.solver, &mut preconditioner);
            PCSetType(preconditioner, if is_direct { c"lu" } else { c"asm" }.as_ptr());
            PCFactorSetMatSolverType(preconditioner, c"mumps".as_ptr());
            KSPSetFromOptions(this.solver);
        }
        // Any preconditioner but a field split ignores these.
        for (name, rows) in fields {
            let (name, mut set) = (text(name)?, null_mut());
            call! {
                ISCreateGeneral(world, rows.len() as c_int, rows.as_ptr(), COPY, &mut set);
                PCFieldSplitSetIS(preconditioner, name.as_ptr(), set);
                ISDestroy(&mut set);
            }
        }
        Ok(this)
    }

    pub fn set_row(&mut self, row: c_int, columns: &[c_int], values: &[f64]) -> Result<(), String> {
        let length = columns.len().min(values.len()) as c_int;
        call!(MatSetValues(self.matrix, 1, &row, length, columns.as_ptr(), values.as_ptr(), INSERT));
        Ok(())
    }

    /// Ends the setting of rows. The preconditioner stays as it is.
    pub fn assemble(&mut self) -> Result<(), String> {
        call!(MatAssemblyBegin(self.matrix, FINAL); MatAssemblyEnd(self.matrix, FINAL));
        Ok(())
    }

    /// Makes the preconditioner of the present matrix.
    pub fn renew(&mut self) -> Result<(), String> {
        call!(KSPSetOperators(self.solver, self.matrix, self.matrix); KSPSetReusePreconditioner(self.solver, 0); KSPSetUp(self.solver); KSPSetReusePreconditioner(self.solver, 1));
        Ok(())
    }

    fn with_vector(&mut self, which: usize, work: impl FnOnce(&mut [f64])) -> Result<(), String> {
        let mut values = null_mut();
        call!(VecGetArray(self.vectors[which], &mut values));
        // SAFETY: the vector has `size` values on this rank, which are ours until they are restored.
        work(if self.size == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(values, self.size) } });
        call!(VecRestoreArray(self.vectors[which], &mut values));
        Ok(())
    }

    /// Replaces a right side by the solution. Also gives the iterations.
    pub fn solve(&mut self, values: &mut [f64], tolerance: f64, most: usize) -> Result<(Ending, usize), String> {
        let (mut reason, mut iterations) = (0, 0);
        self.with_vector(0, |right| right.copy_from_slice(values))?;
        if !self.is_bounded {
            call!(KSPSetTolerances(self.solver, tolerance, 0.0, 1e30, most as c_int));
        }
        call! {
            KSPSolve(self.solver, self.vectors[0], self.vectors[1]);
            KSPGetConvergedReason(self.solver, &mut reason);
            KSPGetIterationNumber(self.solver, &mut iterations);
        }
        self.with_vector(1, |x| values.copy_from_slice(x))?;
        let ending = match reason {
            1.. => Ending::Converged,
            PRECONDITIONER_FAILED => Ending::Unfactorised,
            _ => Ending::Unfinished,
        };
        Ok((ending, iterations as usize))
    }

    /// The matrix times the last solution.
    pub fn image(&mut self) -> Result<Vec<f64>, String> {
        let mut image = Vec::new();
        call!(MatMult(self.matrix, self.vectors[1], self.vectors[0]));
        self.with_vector(0, |values| image.extend_from_slice(values)).map(|()| image)
    }
}

impl Drop for Krylov {
    fn drop(&mut self) {
        // SAFETY: each handle is live or null, and is not used again.
        unsafe {
            KSPDestroy(&mut self.solver);
            self.vectors.iter_mut().for_each(|vector| _ = VecDestroy(vector));
            MatDestroy(&mut self.matrix);
        }
    }
}
