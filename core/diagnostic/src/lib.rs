//! What every other crate needs to talk to the user: a [`Source`] of text, a [`Span`] in it, and a [`Diagnostic`].

mod message;
mod numbers;
mod read;
mod span;

pub use message::{Diagnostic, ErrorKind, Result, nearest, quoted};
pub use numbers::{place, short};
pub use span::{Source, Span};
