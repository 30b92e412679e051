//! The traits that plugins implement, and the C interface that they cross. A plugin depends on this crate alone.
//!
//! A [`Plugin`] describes itself and makes its instances. [`export!`] turns the crate that holds it into a library for
//! `cutform run --plugin`; `register!` links it into the program instead.
//!
//! ```
//! use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Plugin, Point, Result};
//!
//! struct Below(f64);
//!
//! impl Geometry for Below {
//!     fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
//!         points.iter().zip(levels).for_each(|(point, level)| *level = self.0 - point[1]);
//!         Ok(())
//!     }
//! }
//!
//! const BELOW: Plugin = Plugin {
//!     name: "below",
//!     summary: "everything under a height",
//!     options: &[OptionSpec::new("height", OptionKind::Number { unit: "m" }, "where it ends")],
//!     kind: Kind::Geometry(&|options| Ok(Box::new(Below(options.number("height")?)))),
//! };
//!
//! cutform_plugin::export!(BELOW);
//! ```

pub mod abi;
mod bounds;
mod function;
mod geometry;
#[cfg(feature = "host")]
mod host;
mod options;
mod output;
mod solver;

pub use bounds::Bounds;
pub use function::{Function, Signature};
pub use geometry::{Enclosure, Geometry, Shape, Survey, Voxels};
#[cfg(feature = "host")]
pub use host::{Entry, HEADER, LoadError, SOURCES, load, register, registered, try_load};
pub use options::{OptionKind, OptionSpec, OptionValue, Options};
pub use output::{
    Column, Folder, Frame, GRID_CELL, GRID_LEVEL, Line, ON_WALL, Output, Run, Sampled, Status, Step, Summary,
    VoxelFrame,
};
pub use solver::{Matrix, Solver};

/// An error is a message for the user. The host adds the plugin's name and the place in the case.
pub type Result<T> = std::result::Result<T, String>;

/// A point in space; coordinates beyond the problem's dimension are zero.
pub type Point = [f64; 3];

/// A plugin's descriptor: its name, its options and its constructor.
#[derive(Clone, Copy)]
pub struct Plugin {
    /// What a case calls it: letters, digits and `_`. No two plugins may share one.
    pub name: &'static str,
    /// What it does, in one line.
    pub summary: &'static str,
    /// The options that a case may give it.
    pub options: &'static [OptionSpec],
    /// Its kind, with its constructor.
    pub kind: Kind,
}

/// A constructor: creates an instance from the options that a case gives.
pub type Create<T> = &'static (dyn Fn(&Options) -> Result<Box<T>> + Sync);

/// The kinds of plugin.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Kind {
    /// A shape.
    Geometry(Create<dyn Geometry>),
    /// A boundary condition.
    Boundary(Create<dyn Boundary>),
    /// A writer of results.
    Output(Create<dyn Output>),
    /// A function that forms and cases can call.
    Function(Signature, Create<dyn Function>),
    /// A linear solver.
    Solver(Create<dyn Solver>),
}

impl Kind {
    /// The name of the kind, such as `geometry`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Geometry(_) => "geometry",
            Self::Boundary(_) => "boundary",
            Self::Output(_) => "output",
            Self::Function(..) => "function",
            Self::Solver(_) => "solver",
        }
    }
}

/// A boundary condition. `String` implements this, and gives itself as the condition.
pub trait Boundary {
    /// One `condition` in the form language, which is then checked, differentiated and compiled like the rest.
    ///
    /// It sees the names of the case's forms, except those that hide a built-in, and receives each option of the kind
    /// [`OptionKind::Expression`].
    fn condition(&self) -> &str;
}

impl Boundary for String {
    fn condition(&self) -> &str {
        self
    }
}

/// Makes a `cdylib` crate a plugin library that holds the given [`Plugin`] constants.
#[macro_export]
macro_rules! export {
    ($($plugin:expr),+ $(,)?) => {
        #[cfg(panic = "abort")]
        compile_error!("remove `panic = \"abort\"` from the profile: a plugin must be able to report a panic");

        /// The entry of the plugin library.
        #[allow(unsafe_code)]
        #[unsafe(no_mangle)]
        pub extern "C" fn cutform_library() -> *const $crate::abi::Library {
            static PLUGINS: &[$crate::Plugin] = &[$($plugin),+];
            $crate::abi::export(PLUGINS)
        }
    };
}
