//! Grids, cut cells, quadrature and spline spaces. This crate knows no form.
//!
//! A [`Mesh`] is the part of a [`Grid`] that a level set leaves. It offers [`Measure`]s to integrate over, and a
//! [`Space`] gives each of its cells a tensor-product basis and a map to the active functions. A mesh can be
//! [refined](Mesh::refined) locally.
//!
//! Points have three coordinates in every dimension; those beyond the grid's are zero.

mod carve;
mod connectivity;
mod drawing;
mod grid;
mod hierarchy;
mod links;
mod measure;
mod mesh;
mod parts;
mod quadrature;
mod roots;
mod space;
mod spline;
mod trim;

pub use connectivity::Component;
pub use drawing::Drawing;
pub use grid::{Grid, Point, Side};
pub use hierarchy::{Coarsening, Lineage, Refinement, Role, Weights, transfer};
pub use links::{Link, Outline};
pub use measure::{Measure, Patch};
pub use mesh::Mesh;
pub use parts::Labeller;
pub use quadrature::{Rule, Scheme};
pub use space::{Space, Support};
pub use spline::Basis;
pub use trim::{Corners, Cutting, LevelSet, TrimError, Trimming, losses};
