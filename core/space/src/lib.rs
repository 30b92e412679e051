//! Grids, cut cells, quadrature and spline spaces. This crate knows no form.
//!
//! A [`Mesh`] is the part of a [`Grid`] that a level set leaves, as in CutFEM and the finite cell method. It offers
//! [`Measure`]s to integrate over, and a [`Space`] gives each of its cells a tensor-product basis and a map to the
//! active functions. A mesh can be [refined](Mesh::refined) locally.
//!
//! | Module | Holds |
//! |---|---|
//! | `grid`, `topology` | The background grid; which of its cells are active, and which are neighbours |
//! | `cut` | Sampling of the level set, cut cells in 2D and 3D, and their quadrature with moment fitting |
//! | `mesh` | A topology with its cut cells: point location, connected components, local refinement |
//! | `measure` | Quadrature over the volume, the wall, the box, and the faces of ghost and skeleton penalties |
//! | `spline`, `space` | B-splines, truncated hierarchical B-splines (THB) and their extraction operator |
//! | `transfer`, `coarsening` | Bézier projection between refinements; prolongation for multigrid |
//! | `drawing` | Flat cells for output |
//!
//! Points have three coordinates in every dimension; those beyond the grid's are zero. A *level* is always a level of
//! refinement, and what a level set gives is its *value*.

mod coarsening;
mod compat;
mod cut;
mod drawing;
mod grid;
mod measure;
mod mesh;
mod quadrature;
mod refinement;
mod space;
mod spline;
mod topology;
mod transfer;
mod union_find;

pub use coarsening::Coarsening;
#[doc(hidden)]
pub use compat::Weights;
pub use cut::{Corners, Cutting, Labeller, LevelSet, TrimError, losses};
pub use drawing::Drawing;
pub use grid::{Grid, Point, Side};
pub use measure::{Measure, Patch};
pub use mesh::{Component, Mesh, Outline, Trimming};
pub use quadrature::{Rule, Scheme};
pub use refinement::Refinement;
pub use space::{ExtractionOperator, Space, Support};
pub use spline::Basis;
pub use topology::{Lineage, Link, Role};
pub use transfer::transfer;
pub use union_find::UnionFind;
