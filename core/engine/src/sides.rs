//! The names of the boundaries.

use cutform_space::Side;

/// The sides of the box, in the order of [`Side::all`].
const SIDES: [&str; 6] = ["left", "right", "bottom", "top", "back", "front"];

/// The immersed boundary.
pub(crate) const WALL: &str = "wall";

pub(crate) fn boundary_names(dim: usize) -> Vec<String> {
    SIDES[..2 * dim].iter().chain([&WALL]).map(|&name| name.to_owned()).collect()
}

pub(crate) fn side_named(name: &str) -> Option<Side> {
    Side::all(3).find(|&side| side_name(side) == name)
}

pub(crate) fn side_name(side: Side) -> &'static str {
    SIDES[2 * side.axis + usize::from(side.is_upper)]
}
