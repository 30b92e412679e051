//! Shapes.

use std::sync::Arc;

use crate::{Point, Result};

/// A shape that another plugin has made.
pub type Shape = Arc<dyn Geometry>;

/// A shape, given by a level set. Several threads call it at once, and the same call must always give the same result.
pub trait Geometry: Send + Sync {
    /// Fills in, for each point, a number that is positive inside the shape and negative outside.
    ///
    /// Only the sign shapes the domain, and a region in which it is zero throughout is outside. A value near the
    /// distance to the wall also lets small holes be noticed, and lets the shape be blended with others.
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()>;

    /// The corners of a two-dimensional shape within `reach` of a point, which the cut then keeps sharp.
    ///
    /// Further points do no harm, even if they are not on the wall.
    fn corners(&self, _near: Point, _reach: f64) -> Result<Vec<Point>> {
        Ok(Vec::new())
    }

    /// The names of the parts of its wall. A name may stand more than once.
    fn parts(&self) -> Vec<String> {
        Vec::new()
    }

    /// Fills in, for points on or near the wall, the part that each belongs to: 1 for the first of [`Self::parts`],
    /// and 0 for none.
    fn label(&self, _points: &[Point], labels: &mut [u32]) -> Result<()> {
        labels.fill(0);
        Ok(())
    }

    /// What it knows of itself. It is asked once, after it has been made.
    fn survey(&self) -> Survey {
        Survey::default()
    }

    /// A rough stand-in, if its own level needs long work first. The memory of a grid is estimated from that. Only a
    /// plugin that is linked in is asked.
    fn sketch(&self) -> Option<Shape> {
        None
    }

    /// Does the long work of a shape that has a sketch, once the grid is known to fit, and gives the warnings that come
    /// of it. [`Self::level`] may also be called without it.
    fn prepare(&self) -> Vec<String> {
        Vec::new()
    }
}

/// What a shape tells the cut, the case and the user. Lengths are in metres.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Survey {
    /// Its lower and upper corner: the grid's box, unless the case gives one.
    pub corners: Option<[Point; 2]>,
    /// A size of cells that suits it: `grid.h`, unless the case gives one.
    pub spacing: Option<f64>,
    /// The size of its finest detail. The cut looks that closely, unless the case gives `grid.depth`.
    pub resolution: Option<f64>,
    /// Parameters that forms and the case may use: a name, and a value as a case would write it.
    pub parameters: Vec<(String, String)>,
    /// Lines for the user, on what has been done.
    pub notes: Vec<String>,
    /// Lines on what may not be as the user meant it.
    pub warnings: Vec<String>,
    /// Whether its levels at two points never differ by more than the points are apart. The cut then passes over the
    /// cells that the wall cannot reach.
    pub is_distance: bool,
    /// Where its wall lies. A long list of shapes then asks it only about the points near there.
    pub enclosure: Option<Enclosure>,
}

/// A box along the axes that holds the whole wall of a shape.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Enclosure {
    /// Its lower and upper corner.
    pub corners: [Point; 2],
    /// At a distance d outside the box, the level has the sign of this, and at least the size of d times this. It is
    /// −1 for the signed distance to a body.
    pub slope: f64,
}

impl Enclosure {
    /// The box between two corners.
    pub fn new(corners: [Point; 2], slope: f64) -> Self {
        Self { corners, slope }
    }
}

impl Geometry for Shape {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        (**self).level(points, levels)
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        (**self).corners(near, reach)
    }

    fn parts(&self) -> Vec<String> {
        (**self).parts()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        (**self).label(points, labels)
    }

    fn survey(&self) -> Survey {
        (**self).survey()
    }

    fn sketch(&self) -> Option<Shape> {
        (**self).sketch()
    }

    fn prepare(&self) -> Vec<String> {
        (**self).prepare()
    }
}
