//! A safe wrapper of the part of PETSc that the solver uses. `build.rs` generates the bindings from PETSc's headers.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};
use std::sync::{Mutex, OnceLock, PoisonError};

use mpi::ffi::MPI_Comm;
use mpi::raw::AsRaw;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

use crate::collective::await_failure_of_all;

#[allow(dead_code, non_camel_case_types, non_upper_case_globals, clippy::upper_case_acronyms)]
mod ffi {
    use mpi::ffi::MPI_Comm;

    include!(concat!(env!("OUT_DIR"), "/petsc.rs"));
}

/// Options that hold unless the user gives them.
const DEFAULTS: [[&CStr; 2]; 4] = [
    [c"-ksp_gmres_restart", c"100"],
    [c"-mat_mumps_icntl_14", c"50"],
    [c"-sub_pc_factor_shift_type", c"nonzero"],
    [c"-sub_pc_type", c"ilu"],
];

/// A communicator on which only ranks that have failed meet.
struct Failed(SimpleCommunicator);

// SAFETY: MPI was started for calls from any one thread at a time, and only the thread of the run makes them.
unsafe impl Send for Failed {}
// SAFETY: as above.
unsafe impl Sync for Failed {}

static FAILED: OnceLock<Failed> = OnceLock::new();
static MESSAGE: Mutex<String> = Mutex::new(String::new());

/// Keeps the first message of an error, in place of printing a trace on every rank.
extern "C" fn remember(
    _communicator: MPI_Comm,
    _line: c_int,
    _function: *const c_char,
    _file: *const c_char,
    code: ffi::PetscErrorCode,
    kind: ffi::PetscErrorType,
    message: *const c_char,
    _context: *mut c_void,
) -> ffi::PetscErrorCode {
    if kind == ffi::PETSC_ERROR_INITIAL && !message.is_null() {
        // SAFETY: PETSc passes a C string.
        let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
        *MESSAGE.lock().unwrap_or_else(PoisonError::into_inner) = message.trim().to_owned();
    }
    code
}

/// Makes calls in order, and returns at the first that fails.
macro_rules! call {
    ($($function:ident($($argument:expr),*));+ $(;)?) => {$(
        // SAFETY: handles are live objects of the kind that the function takes, and arrays have the stated lengths.
        if let code @ 1.. = unsafe { ffi::$function($($argument),*) } {
            return Err(failure(code));
        }
    )+};
}

fn failure(code: ffi::PetscErrorCode) -> String {
    let error = format!("PETSc gave error {code}: {}", MESSAGE.lock().unwrap_or_else(PoisonError::into_inner));
    if let Some(Failed(communicator)) = FAILED.get() {
        await_failure_of_all(&error, communicator);
    }
    error
}

fn text(text: &str) -> Result<CString, String> {
    CString::new(text).map_err(|error| error.to_string())
}

fn has_option(name: &CStr) -> Result<bool, String> {
    let mut has = ffi::PetscBool::default();
    call!(PetscOptionsHasName(null_mut(), null(), name.as_ptr(), &mut has));
    Ok(has != ffi::PetscBool::default())
}

pub(crate) fn start(options: &str, world: &SimpleCommunicator) -> Result<(), String> {
    let options = text(options)?;
    FAILED.get_or_init(|| Failed(world.duplicate()));
    call! {
        PetscOptionsSetValue(null_mut(), c"-no_signal_handler".as_ptr(), null());
        PetscOptionsInsertString(null_mut(), options.as_ptr());
        PetscInitializeNoArguments();
        PetscPushErrorHandler(Some(remember), null_mut());
        // Again, so that they override PETSC_OPTIONS.
        PetscOptionsInsertString(null_mut(), options.as_ptr());
    }
    for [name, value] in DEFAULTS {
        if !has_option(name)? {
            call!(PetscOptionsSetValue(null_mut(), name.as_ptr(), value.as_ptr()));
            // Asking marks it as used.
            has_option(name)?;
        }
    }
    Ok(())
}

pub(crate) fn unused_options() -> Vec<String> {
    let mut count = 0;
    let mut names = null_mut();
    let mut values = null_mut();
    // SAFETY: on success, `names` has `count` C strings. The two small arrays go when the process ends.
    unsafe {
        let count =
            if ffi::PetscOptionsLeftGet(null_mut(), &mut count, &mut names, &mut values) == 0 { count } else { 0 };
        (0..count as usize).map(|at| format!("-{}", CStr::from_ptr(*names.add(at)).to_string_lossy())).collect()
    }
}

pub(crate) fn finish() {
    // SAFETY: every `Ksp` has been dropped, since the run has ended.
    unsafe { ffi::PetscFinalize() };
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Converged,
    Unfinished,
    PreconditionerFailed,
}

/// The result of [`Ksp::solve`].
pub(crate) struct KspSolution {
    /// The values on this rank.
    pub x: Vec<f64>,
    pub ending: Ending,
    pub iterations: usize,
}

/// A distributed matrix with PETSc's Krylov solver (KSP) for it. This rank has `size` consecutive rows.
#[derive(Debug)]
pub(crate) struct Ksp {
    size: usize,
    matrix: ffi::Mat,
    solver: ffi::KSP,
    input: ffi::Vec,
    output: ffi::Vec,
    /// Whether the user has chosen the tolerance, or the most iterations.
    has_user_limits: bool,
}

// SAFETY: PETSc's objects belong to no thread. The type is not `Sync`, which keeps calls apart.
unsafe impl Send for Ksp {}

impl Ksp {
    /// `diagonal` counts the entries of each row in the columns of this rank, and `off_diagonal` the others.
    ///
    /// `fields` name some rows, for a field-split preconditioner.
    pub fn new(
        diagonal: &[c_int],
        off_diagonal: &[c_int],
        fields: &[(String, Vec<c_int>)],
        is_direct: bool,
    ) -> Result<Self, String> {
        assert_eq!(diagonal.len(), off_diagonal.len());
        let world = SimpleCommunicator::world().as_raw();
        let size = diagonal.len();
        let mut ksp = Self {
            size,
            matrix: null_mut(),
            solver: null_mut(),
            input: null_mut(),
            output: null_mut(),
            has_user_limits: has_option(c"-ksp_rtol")? || has_option(c"-ksp_max_it")?,
        };
        let mut preconditioner = null_mut();
        call! {
            MatCreate(world, &mut ksp.matrix);
            MatSetSizes(ksp.matrix, size as c_int, size as c_int, ffi::PETSC_DETERMINE, ffi::PETSC_DETERMINE);
            MatSetType(ksp.matrix, ffi::MATAIJ.as_ptr());
            MatXAIJSetPreallocation(ksp.matrix, 1, diagonal.as_ptr(), off_diagonal.as_ptr(), null(), null());
            MatCreateVecs(ksp.matrix, &mut ksp.input, &mut ksp.output);
            KSPCreate(world, &mut ksp.solver);
            KSPSetOperators(ksp.solver, ksp.matrix, ksp.matrix);
            KSPSetType(ksp.solver, ffi::KSPFGMRES.as_ptr());
            KSPSetTolerances(ksp.solver, 1e-10, 0.0, 1e30, 10_000);
            KSPGetPC(ksp.solver, &mut preconditioner);
            PCSetType(preconditioner, if is_direct { ffi::PCLU } else { ffi::PCASM }.as_ptr());
            PCFactorSetMatSolverType(preconditioner, ffi::MATSOLVERMUMPS.as_ptr());
            KSPSetFromOptions(ksp.solver);
        }
        // Any preconditioner but a field split ignores these.
        for (name, rows) in fields {
            let name = text(name)?;
            let mut set = null_mut();
            call! {
                ISCreateGeneral(world, rows.len() as c_int, rows.as_ptr(), ffi::PETSC_COPY_VALUES, &mut set);
                PCFieldSplitSetIS(preconditioner, name.as_ptr(), set);
                ISDestroy(&mut set);
            }
        }
        Ok(ksp)
    }

    pub fn set_row(&mut self, row: c_int, columns: &[c_int], values: &[f64]) -> Result<(), String> {
        assert_eq!(columns.len(), values.len());
        let length = columns.len() as c_int;
        call!(MatSetValues(self.matrix, 1, &row, length, columns.as_ptr(), values.as_ptr(), ffi::INSERT_VALUES));
        Ok(())
    }

    /// Ends the setting of rows. The preconditioner stays as it is.
    pub fn assemble(&mut self) -> Result<(), String> {
        call! {
            MatAssemblyBegin(self.matrix, ffi::MAT_FINAL_ASSEMBLY);
            MatAssemblyEnd(self.matrix, ffi::MAT_FINAL_ASSEMBLY);
        }
        Ok(())
    }

    /// Makes the preconditioner of the present matrix.
    pub fn renew(&mut self) -> Result<(), String> {
        call! {
            KSPSetOperators(self.solver, self.matrix, self.matrix);
            KSPSetReusePreconditioner(self.solver, false.into());
            KSPSetUp(self.solver);
            KSPSetReusePreconditioner(self.solver, true.into());
        }
        Ok(())
    }

    /// Lends this rank's values of `input` or `output`.
    fn with_values<T>(&self, vector: ffi::Vec, work: impl FnOnce(&mut [f64]) -> T) -> Result<T, String> {
        let mut values = null_mut();
        call!(VecGetArray(vector, &mut values));
        // SAFETY: the vector has `size` values on this rank, which are ours until they are restored.
        let slice = if self.size == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(values, self.size) } };
        let result = work(slice);
        call!(VecRestoreArray(vector, &mut values));
        Ok(result)
    }

    /// Solves for this rank's part of a right side, with the preconditioner as it is.
    pub fn solve(&self, right: &[f64], tolerance: f64, max_iterations: usize) -> Result<KspSolution, String> {
        self.with_values(self.input, |values| values.copy_from_slice(right))?;
        if !self.has_user_limits {
            call!(KSPSetTolerances(self.solver, tolerance, 0.0, 1e30, max_iterations as c_int));
        }
        let mut reason = ffi::KSP_CONVERGED_ITERATING;
        let mut iterations = 0;
        call! {
            KSPSolve(self.solver, self.input, self.output);
            KSPGetConvergedReason(self.solver, &mut reason);
            KSPGetIterationNumber(self.solver, &mut iterations);
        }
        let ending = match reason {
            1.. => Ending::Converged,
            ffi::KSP_DIVERGED_PC_FAILED => Ending::PreconditionerFailed,
            _ => Ending::Unfinished,
        };
        Ok(KspSolution { x: self.with_values(self.output, |x| x.to_vec())?, ending, iterations: iterations as usize })
    }

    /// This rank's part of the matrix times a vector, given its part of that.
    pub fn apply(&self, x: &[f64]) -> Result<Vec<f64>, String> {
        self.with_values(self.input, |values| values.copy_from_slice(x))?;
        call!(MatMult(self.matrix, self.input, self.output));
        self.with_values(self.output, |product| product.to_vec())
    }
}

impl Drop for Ksp {
    fn drop(&mut self) {
        // SAFETY: each handle is live or null, and is not used again.
        unsafe {
            ffi::KSPDestroy(&mut self.solver);
            ffi::VecDestroy(&mut self.input);
            ffi::VecDestroy(&mut self.output);
            ffi::MatDestroy(&mut self.matrix);
        }
    }
}
