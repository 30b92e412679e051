//! What has been released keeps compiling and working.
//!
//! Each `cutform*` module names every public item of one crate at commit 7bf1179, with its signature, its fields, its
//! variants and its traits. Those functions are never run: a change that would break a user's program stops them from
//! compiling. Mend the change, not the line here. The structs of the C interface are also held to their memory layout,
//! on which compiled plugins rely. Of the auto traits, only `Send` and `Sync` are checked.
//!
//! `running` then drives the main types on a case with an exact answer.
//!
//! cargo-semver-checks cannot stand in for this, since it does not follow re-exports from one crate into another.

#[macro_use]
mod shapes;
mod running;

#[allow(dead_code, deprecated, clippy::extra_unused_lifetimes, clippy::type_complexity)]
#[path = "."]
mod items {
    mod cutform;
    mod cutform_assembly;
    mod cutform_cli;
    #[cfg(feature = "mpi")]
    mod cutform_cluster;
    mod cutform_form;
    mod cutform_linear;
    mod cutform_plugin;
    mod cutform_plugin_abi;
    mod cutform_sim;
    mod cutform_sim_author;
    mod cutform_space;
}

// These have no public items. Linking them registers their plugins.
use {cutform_boundary as _, cutform_geometry as _, cutform_image as _, cutform_output as _};
