//! The C interface. A Rust plugin needs none of it but [`export!`](crate::export).
//!
//! `types` is the interface. Each other file holds both of its sides for one kind of plugin: the `extern "C"` methods
//! that call a trait, and the implementation of that trait that calls such methods.
//!
//! # Safety
//!
//! Every `unsafe` here rests on the other side keeping the rules at the top of `cutform.h`: pointers are valid for
//! their counts during the call, strings are NUL-terminated, and a library's descriptions live as long as the process.

#![allow(unsafe_code)]

mod description;
mod function;
mod geometry;
mod output;
mod solver;
mod survey;
#[allow(missing_docs)]
mod types;

use std::any::Any;
use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::ffi::{CStr, CString, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use self::description::{export, import};
pub use self::types::*;
use crate::Result;

thread_local! {
    /// Where this thread last panicked.
    static PANIC_LOCATION: Cell<String> = const { Cell::new(String::new()) };
}

/// Records where a panic happens instead of printing it: `catch_errors` reports it. Each plugin library links its own
/// copy of std, so the host's hook is not affected.
fn install_panic_hook() {
    std::panic::set_hook(Box::new(|panic| {
        PANIC_LOCATION.set(panic.location().map_or(String::new(), |at| format!(" at {}:{}", at.file(), at.line())));
    }));
}

/// Runs the body of an `extern "C"` method. An error or a panic is written to the sink, and gives false.
unsafe fn catch_errors(error: *const Sink, work: impl FnOnce() -> Result<()>) -> bool {
    let result = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<&str>().copied().or(panic.downcast_ref::<String>().map(String::as_str));
        Err(format!("it panicked{}: {}", PANIC_LOCATION.take(), message.unwrap_or("no message")))
    });
    // SAFETY: the caller's sink is valid during its call.
    result.map_err(|message| unsafe { send(error, message.as_bytes()) }).is_ok()
}

/// Calls an `extern "C"` method with a sink for its error, and turns a false return into that error.
fn call(work: impl FnOnce(*const Sink) -> bool) -> Result<()> {
    let mut message = Vec::new();
    match work(&sink(&mut message)) {
        true => Ok(()),
        false if message.is_empty() => Err("it gave no reason".into()),
        false => Err(String::from_utf8_lossy(&message).into_owned()),
    }
}

/// Like [`call`], for a method that also writes a result to a first sink.
fn fetch(work: impl FnOnce(*const Sink, *const Sink) -> bool) -> Result<Vec<u8>> {
    let mut result = Vec::new();
    call(|error| work(&sink(&mut result), error))?;
    Ok(result)
}

fn sink(target: &mut Vec<u8>) -> Sink {
    unsafe extern "C" fn write(context: *mut c_void, bytes: *const c_void, count: usize) {
        // SAFETY: `context` is `target`, which outlives the call that the sink was made for.
        unsafe { (*context.cast::<Vec<u8>>()).extend_from_slice(slice(bytes.cast(), count)) }
    }
    Sink { context: std::ptr::from_mut(target).cast(), write }
}

unsafe fn send<T>(sink: *const Sink, items: &[T]) {
    // SAFETY: the sink is valid, and reads no more than the bytes of `items`.
    unsafe { ((*sink).write)((*sink).context, items.as_ptr().cast(), size_of_val(items)) }
}

/// C may give a null pointer for no items.
unsafe fn slice<'a, T>(items: *const T, count: usize) -> &'a [T] {
    // SAFETY: the pointer is valid for its count.
    if items.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(items, count) } }
}

unsafe fn slice_mut<'a, T>(items: *mut T, count: usize) -> &'a mut [T] {
    // SAFETY: the pointer is valid for its count, and the caller does not use it during the call.
    if items.is_null() { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(items, count) } }
}

/// Reads a C string. A null pointer gives the empty string.
unsafe fn text<'a>(text: *const c_char) -> Cow<'a, str> {
    // SAFETY: the string is NUL-terminated.
    if text.is_null() { "".into() } else { unsafe { CStr::from_ptr(text) }.to_string_lossy() }
}

fn required<T>(method: Option<T>, name: &str) -> Result<T> {
    method.ok_or_else(|| format!("its method `{name}` is null"))
}

/// Owns the arrays and strings that C structures point to, at fixed addresses, until it is dropped.
#[derive(Default)]
struct Arena {
    allocations: RefCell<Vec<Box<dyn Any>>>,
}

impl Arena {
    fn list<T: 'static>(&self, items: impl IntoIterator<Item = T>) -> *const T {
        let items: Vec<T> = items.into_iter().collect();
        let first = items.as_ptr();
        self.allocations.borrow_mut().push(Box::new(items));
        first
    }

    fn text(&self, text: &str) -> *const c_char {
        let text = CString::new(text.replace('\0', "\u{fffd}")).unwrap_or_default();
        self.list(text.into_bytes_with_nul()).cast()
    }

    fn texts(&self, texts: impl IntoIterator<Item = impl AsRef<str>>) -> *const *const c_char {
        self.list(texts.into_iter().map(|text| self.text(text.as_ref())))
    }
}

/// What a Rust plugin's `instance` points to.
enum Instance {
    Geometry(crate::Shape),
    Boundary(Box<dyn crate::Boundary>),
    Output(Box<dyn crate::Output>),
    Function { function: Box<dyn crate::Function>, arity: usize },
    Solver(Box<dyn crate::Solver>),
}

const WRONG_KIND: &str = "the instance is of another kind";

/// An instance on the other side of the interface.
struct Handle {
    instance: *mut c_void,
    destroy: Option<unsafe extern "C" fn(*mut c_void)>,
    /// The shapes that it was given, which must outlive it.
    _shapes: Arena,
}

// SAFETY: any thread may call an instance, and `_shapes` holds shapes, which are `Send`, and is only dropped.
unsafe impl Send for Handle {}
// SAFETY: the kinds whose traits take `&self` must allow calls from several threads at once.
unsafe impl Sync for Handle {}

impl Drop for Handle {
    fn drop(&mut self) {
        if let Some(destroy) = self.destroy {
            // SAFETY: this is the last use of the instance.
            unsafe { destroy(self.instance) }
        }
    }
}
