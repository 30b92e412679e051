//! How the caller describes a shape and its cutting, and what can go wrong.

use crate::grid::Point;

/// Fills in, for each point, a number that is positive inside the shape and negative outside.
pub type LevelSet<'a> = &'a (dyn Fn(&[Point], &mut [f64]) -> Result<(), String> + Sync);

/// Gives the corners of the shape within some distance of a point. Further points do no harm.
pub type Corners<'a> = &'a (dyn Fn(Point, f64) -> Result<Vec<Point>, String> + Sync);

/// Fills in the label of each point of the wall, given its normal along the axes of the grid.
pub type Labeller<'a> = &'a (dyn Fn(&[Point], [f64; 3], &mut [u32]) -> Result<(), String> + Sync);

/// Why no mesh could be cut.
#[derive(Debug, thiserror::Error)]
pub enum TrimError {
    /// The level set is NaN at this point.
    #[error("the level set is not a number")]
    NotANumber(Point),
    /// No sample lies inside; a shape may have been seen between the samples, at this point.
    #[error("the domain is empty")]
    Empty(Option<Point>),
    /// The grid is one-dimensional.
    #[error("shapes can be cut out of grids of two or three dimensions only")]
    Dimension,
    /// The level set's own error.
    #[error("{0}")]
    LevelSet(String),
}

/// How a shape is cut out.
#[derive(Clone, Copy, Debug)]
pub struct Cutting {
    /// How often a cell is bisected to find the wall.
    pub depth: u32,
    /// Whether the wall has arcs of high order wherever it is smooth, or only straight pieces. In three
    /// dimensions it then also keeps its edges and corners.
    pub is_curved: bool,
    /// Whether the two sides of a thin wall share nothing. Each connected part of a cell is then a cell of the mesh,
    /// cells are neighbours only where their insides meet, and a spline has one function for each part of its support.
    pub splits: bool,
}
