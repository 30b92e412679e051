//! cutform solves a weak form, written in a short `.form` file, on any shape and without meshing.
//!
//! This crate joins the command with the plugins, forms and cases that ship with it. The README tells how to use it.

use cutform_sim::Catalogue;
// Linking these registers their plugins.
use {cutform_geometry as _, cutform_output as _};

macro_rules! embedded {
    ($folder:literal, $extension:literal: $($name:literal)*) => {
        &[$(($name, include_str!(concat!("../", $folder, "/", $name, ".", $extension)))),*]
    };
}

/// The contents of `forms/` and `cases/`.
pub const SHIPPED: Catalogue = Catalogue {
    forms: embedded!("forms", "form": "disc" "nsch" "slit"),
    cases: embedded!("cases", "ron": "couette" "couette_fitted" "disc" "lattice" "porous" "slit"),
};
