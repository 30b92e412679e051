//! Rules that exist only for release 0.1.0.

/// The shipped names that come before a file to whose name the extension must be added. This list never grows, so that
/// a name which is shipped later takes the place of nobody's file.
pub(crate) const SHIPPED_FIRST: [&str; 11] = [
    "disc.form",
    "nsch.form",
    "slit.form",
    "channel.ron",
    "couette.ron",
    "couette_fitted.ron",
    "disc.ron",
    "grains.ron",
    "lattice.ron",
    "porous.ron",
    "slit.ron",
];
