//! The case file: a tree of values in which everything knows its place, and the table of keys that gives it meaning.
//!
//! A [`Case`] is the tree, with its bases and `--set`s put in. [`keys`] lists each key with its type, range and default.
//! A [`Section`] reads keys by that table, and [`keys::reference`] writes the manual's page from it.

mod case;
mod catalogue;
mod compat;
mod copy;
mod input;
pub mod keys;
mod node;
mod ron;
mod section;
pub mod tables;

pub use case::{Case, KeptFiles};
pub use catalogue::{Catalogue, folder_of, is_from_setting};
pub use input::{Change, describe_changes};
pub use node::{Node, Table, choose, split_list};
pub use section::Section;
