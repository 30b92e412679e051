//! Functions, on both sides of the interface. They are called for a few dozen points at a time, so nothing allocates.

use std::ffi::c_void;

use super::{Arena, Function, Handle, Instance, Sink, WRONG_KIND, call, catch_errors, required, slice, slice_mut};
use crate::{Result, Signature};

const MAX_ARGUMENTS: usize = 6;

pub(super) fn methods(signature: Signature, arena: &Arena) -> Function {
    Function {
        argument_units: arena.texts(signature.arguments),
        argument_count: signature.arguments.len(),
        value_unit: arena.text(signature.value),
        derivatives: signature.derivatives,
        evaluate: Some(evaluate),
    }
}

unsafe extern "C" fn evaluate(
    instance: *mut c_void,
    orders: *const u32,
    arguments: *const *const f64,
    count: usize,
    values: *mut f64,
    error: *const Sink,
) -> bool {
    // SAFETY: this method is only handed out with an `Instance`, and the caller keeps the rules of the interface.
    unsafe {
        catch_errors(error, || {
            let Instance::Function { function, arity } = &*instance.cast() else { return Err(WRONG_KIND.into()) };
            let mut columns = [&[][..]; MAX_ARGUMENTS];
            columns.iter_mut().zip(slice(arguments, *arity)).for_each(|(column, &first)| *column = slice(first, count));
            function.evaluate(slice(orders, *arity), &columns[..*arity], slice_mut(values, count))
        })
    }
}

/// A function of a loaded library.
pub(super) struct Foreign {
    handle: Handle,
    arity: usize,
    evaluate: unsafe extern "C" fn(*mut c_void, *const u32, *const *const f64, usize, *mut f64, *const Sink) -> bool,
}

impl Foreign {
    pub fn new(handle: Handle, methods: Function) -> Result<Self> {
        Ok(Self { handle, arity: methods.argument_count, evaluate: required(methods.evaluate, "evaluate")? })
    }
}

impl crate::Function for Foreign {
    fn evaluate(&self, orders: &[u32], arguments: &[&[f64]], values: &mut [f64]) -> Result<()> {
        let lengths_match = arguments.iter().all(|argument| argument.len() == values.len());
        if [orders.len(), arguments.len()] != [self.arity; 2] || self.arity > MAX_ARGUMENTS || !lengths_match {
            return Err("the arguments do not fit its signature".into());
        }
        let mut columns = [std::ptr::null(); MAX_ARGUMENTS];
        columns.iter_mut().zip(arguments).for_each(|(column, argument)| *column = argument.as_ptr());
        let instance = self.handle.instance;
        let count = values.len();
        // SAFETY: the lengths have just been checked.
        call(|error| unsafe {
            (self.evaluate)(instance, orders.as_ptr(), columns.as_ptr(), count, values.as_mut_ptr(), error)
        })
    }
}
