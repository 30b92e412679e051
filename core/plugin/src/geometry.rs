//! Geometry plugins: shapes given by level sets.

use std::sync::Arc;

use crate::{Point, Result};

/// A shape that another plugin has made.
pub type Shape = Arc<dyn Geometry>;

/// A shape, given by a level set. Several threads call it at once, and the same call must always give the same result.
pub trait Geometry: Send + Sync {
    /// Evaluates the level set at each point: positive inside the shape, and negative outside.
    ///
    /// Only the sign shapes the domain, and a region in which it is zero throughout is outside. An approximate
    /// signed distance also lets the cut find small holes and, in 3D, sharp edges; and lets the shape be blended with others.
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

    /// The shape's metadata. The host calls this once, after creating the shape.
    fn survey(&self) -> Survey {
        Survey::default()
    }

    /// A cheap approximation of a shape whose level set needs an expensive set-up. The host estimates the memory of a
    /// grid from it. This is not part of the C interface, so it is called only on plugins that are linked in.
    fn sketch(&self) -> Option<Shape> {
        None
    }

    /// Does the expensive set-up of a shape that has a sketch, and gives its warnings. The host calls this once the
    /// grid is known to fit in memory. [`Self::level`] must also work without it.
    fn prepare(&self) -> Vec<String> {
        Vec::new()
    }

    /// Its voxels, if it is a scan. Like [`Self::sketch`], this is called only on plugins that are linked in.
    fn voxels(&self) -> Option<Arc<dyn Voxels>> {
        None
    }
}

/// A shape as a box of voxels with a corner at the origin. Indices rise with x, y and z, and x runs fastest.
pub trait Voxels: Send + Sync {
    /// The voxels along each axis; a picture has one along z.
    fn size(&self) -> [usize; 3];

    /// The edges of a voxel, in metres.
    fn edges(&self) -> [f64; 3];

    /// Whether each voxel of a row is inside.
    fn row(&self, y: usize, z: usize) -> &[bool];

    /// A level set at the centres of all voxels. It is positive in those inside, and nearly linear across the wall.
    /// Along the `periodic` axes the scan repeats.
    fn levels(&self, periodic: [bool; 3]) -> Vec<f32>;

    /// The width of the narrowest place on the best path through it, in voxels; 0 if it has several
    /// materials, which may be as thin as a voxel.
    fn throat(&self) -> f64;

    /// The value that the file stores for a voxel.
    fn label(&self, at: [usize; 3]) -> f64;
}

/// A shape's metadata: defaults for the grid, hints for the cut, and messages for the user. Lengths are in metres.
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
    /// Informational messages for the user.
    pub notes: Vec<String>,
    /// Warnings for the user.
    pub warnings: Vec<String>,
    /// Whether the level set is 1-Lipschitz, as a signed distance is: |φ(x) − φ(y)| ≤ |x − y|. The cut then skips the
    /// cells that the wall cannot reach.
    pub is_distance: bool,
    /// A bounding box of its wall. In a long list of shapes, it is then evaluated only at points near that box.
    pub enclosure: Option<Enclosure>,
}

/// An axis-aligned bounding box of the whole wall of a shape.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Enclosure {
    /// Its lower and upper corner.
    pub corners: [Point; 2],
    /// A bound on the level set φ outside the box: φ / slope ≥ d at a distance d from it. It is −1 for the signed
    /// distance to a body.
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

    fn voxels(&self) -> Option<Arc<dyn Voxels>> {
        (**self).voxels()
    }
}
