//! Local refinement.
//!
//! A [`Refinement`] says which cells are halved, and `tree` makes a mesh of that. `truncation` builds truncated
//! hierarchical B-splines on it, and `transfer` carries fields from one such mesh to another. `coarsening` gives the
//! nested spaces that multigrid needs.

mod coarsening;
mod refinement;
mod transfer;
mod tree;
mod truncation;

pub use self::coarsening::Coarsening;
pub use self::refinement::Refinement;
pub use self::transfer::transfer;
pub(crate) use self::tree::Tree;
pub use self::tree::{Lineage, Role};
pub use self::truncation::Weights;
