//! cutform solves a weak form, written in a short `.form` file, on any shape and without meshing.
//!
//! Most work needs only the `cutform` command. From Rust, load a [`Case`], change it, and step it as a [`Study`]:
//!
//! ```
//! let mut case = cutform::Case::load("slit")?;
//! case.set("half", "4 um")?.set("time.step", 1e-5)?;
//!
//! let mut study = case.start()?;
//! while let Some(step) = study.step()? {
//!     println!("{} s: {} m/s", step.time, study.evaluate("maximum(u[0])")?);
//! }
//! assert!((study.evaluate("mean_speed * 3 * eta / (force[0] * half^2)")? - 1.0).abs() < 1e-6);
//! # Ok::<(), cutform::Error>(())
//! ```
//!
//! Work is spread over the threads of rayon's present pool.

use std::fmt::Display;
use std::path::Path;

use cutform_case::Catalogue;
use cutform_engine::Job;
pub use cutform_engine::{Error, Outcome, Progress, Study};
// Linking these registers their plugins.
use {cutform_boundary as _, cutform_geometry as _, cutform_image as _, cutform_output as _};

macro_rules! embedded {
    ($folder:literal, $extension:literal: $($name:literal)*) => {
        &[$(($name, include_str!(concat!("../", $folder, "/", $name, ".", $extension)))),*]
    };
}

/// The contents of `forms/` and `cases/`.
pub const SHIPPED: Catalogue = Catalogue {
    forms: embedded!("forms", "form":
        "allen_cahn" "brinkman" "cahn_hilliard" "capillary" "capillary_cycle" "conditions" "darcy" "diffusivity" "disc" "displacement" "divergence"
        "elasticity" "etched" "heat" "immiscible" "navier_stokes" "neo_hookean" "nsch" "nsch_extensions" "permeability" "phase_field"
        "plate" "poisson" "slit" "solenoidal" "stabilisation" "stiffness" "stokes" "transport" "upwind"
    ),
    cases: embedded!("cases", "ron":
        "allen_cahn" "ball" "brinkman" "capillary_pressure" "cavity" "channel" "convection" "couette" "couette_adaptive" "couette_fitted"
        "cylinder" "cylinder_array" "darcy" "diffusivity" "disc" "drainage" "drop" "elasticity" "grains" "heat"
        "imbibition" "l_shape" "lattice" "lattice_adaptive" "neo_hookean" "permeability" "plate" "poisson" "porous"
        "porous_adaptive" "relative_permeability" "rising_bubble" "slit" "solenoidal" "sphere_array" "sphere_pack" "spinodal" "stiffness"
        "transport" "upwind"
    ),
};

/// A case as written, with the changes made to it. It is checked when it is started or run.
#[derive(Clone, Debug)]
pub struct Case(cutform_case::Case);

impl Case {
    /// Reads a `.ron` file, or takes the shipped case of that name.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Ok(Self(cutform_case::Case::new(&SHIPPED.case(path.as_ref())?, SHIPPED)?))
    }

    /// Changes a parameter or a dotted path, as `--set` does. A bare number is in SI.
    pub fn set(&mut self, key: &str, value: impl Display) -> Result<&mut Self, Error> {
        self.0.set(&format!("{key}={value}"))?;
        Ok(self)
    }

    /// Prepares it to be stepped. A study writes no files.
    pub fn start(&self) -> Result<Study, Error> {
        Study::new(&self.0)
    }

    /// Solves it and writes its results into a folder, as `cutform run` does.
    pub fn run(&self, out: impl AsRef<Path>) -> Result<Outcome, Error> {
        cutform_engine::run(&self.0, &Job::new(out.as_ref()), &mut ())
    }
}

/// Loads a plugin library for all cases of this process, as `--plugin` does. This runs its code, so trust it.
pub fn load_plugin(library: impl AsRef<Path>) -> Result<(), Error> {
    Ok(cutform_engine::load_plugin(library.as_ref())?)
}
