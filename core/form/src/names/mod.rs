//! Stage 2: what each name stands for.
//!
//! 1. [`Modules`] makes a copy of each form for each prefix that it is imported under, and writes every name in full:
//!    `c` becomes `salt.c`, and a private `drag` becomes `nsch::drag`.
//! 2. [`Declarations`] enters those in one table, in which an importing form or the case may replace a definition.
//!
//! A name is looked up when it is used, so every use follows a replacement. Only the hiding of a built-in is lexical: a
//! `param k` hides the degree in its own form and in those that import it, and nowhere else.

pub(crate) mod builtins;
mod compat;
mod declarations;
mod hints;
mod modules;
mod rename;

pub(crate) use declarations::{Declarations, Declared, Meaning, Procedure, Replacement, check_distinct, twice};
pub(crate) use modules::{Home, Modules, is_private, prefix_of, written};
