//! The traits that plugins implement, and the registry of those built in. A plugin depends on this crate alone.
//!
//! The traits are shaped to cross a C interface: a [`Plugin`] can be read before anything is created, calls take
//! batches as plain slices, errors are text, and nothing that one side allocates is freed by the other.
//!
//! ```
//! use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Plugin, Point};
//!
//! struct Below(f64);
//!
//! impl Geometry for Below {
//!     fn level(&self, points: &[Point], levels: &mut [f64]) -> cutform_plugin::Result<()> {
//!         points.iter().zip(levels).for_each(|(point, level)| *level = self.0 - point[1]);
//!         Ok(())
//!     }
//! }
//!
//! cutform_plugin::register! {
//!     Plugin {
//!         name: "below",
//!         summary: "everything under a height",
//!         options: &[OptionSpec { name: "height", kind: OptionKind::Number { unit: "m" }, default: None, summary: "" }],
//!         kind: Kind::Geometry(|options| Ok(Box::new(Below(options.number("height")?)))),
//!     }
//! }
//!
//! assert!(cutform_plugin::registered().iter().any(|plugin| plugin.name == "below"));
//! ```

mod options;
mod output;

use std::sync::Arc;

pub use inventory::submit as register;
pub use options::{OptionKind, OptionSpec, OptionValue, Options};
pub use output::{Column, Folder, Frame, Line, Output, Run, Sampled, Status, Step, Summary};

/// An error is a message for the user. The host adds the plugin's name and the place in the case.
pub type Result<T> = std::result::Result<T, String>;

/// A place in space; coordinates beyond the problem's dimension are zero.
pub type Point = [f64; 3];

/// A plugin's description of itself.
#[derive(Debug)]
pub struct Plugin {
    /// What a case calls it.
    pub name: &'static str,
    /// What it does, in one line.
    pub summary: &'static str,
    /// What a case may say beside its name.
    pub options: &'static [OptionSpec],
    /// What it is, and how to make one.
    pub kind: Kind,
}

inventory::collect!(Plugin);

/// The kinds of plugin, each with the function that makes one from its options.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// A shape.
    Geometry(fn(&Options) -> Result<Box<dyn Geometry>>),
    /// A boundary condition.
    Boundary(fn(&Options) -> Result<Box<dyn Boundary>>),
    /// A writer of results.
    Output(fn(&Options) -> Result<Box<dyn Output>>),
}

/// A shape, given by a level set.
pub trait Geometry: Send + Sync {
    /// Fills in, for each point, a number that is positive inside the shape and negative outside.
    ///
    /// Only the sign shapes the domain; a value that shrinks towards the wall also lets small holes be noticed.
    /// Several threads call this at once, and the same point must always give the same number.
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()>;
}

impl<T: Geometry + ?Sized> Geometry for Arc<T> {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        (**self).level(points, levels)
    }
}

/// A boundary condition.
pub trait Boundary {
    /// One `condition` in the form language, which is then checked, differentiated and compiled like the rest.
    ///
    /// It sees the names of the case's forms, and receives each option of the kind [`OptionKind::Expression`].
    fn condition(&self) -> &str;
}

/// The plugins linked into this program, by name.
pub fn registered() -> Vec<&'static Plugin> {
    let mut plugins: Vec<_> = inventory::iter::<Plugin>.into_iter().collect();
    plugins.sort_by_key(|plugin| plugin.name);
    plugins
}
