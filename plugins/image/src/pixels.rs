//! The segmented image as it is: a shape with staircase walls, and the voxels of a solve.

use cutform_plugin::{Geometry, Point, Result, Voxels};

use crate::messages::{position, short};
use crate::raster::{Raster, Window};
use crate::smooth::{blurred_around, signs};

/// The pores reach this many pixels beyond the picture, so that its edge is no wall where a side of the box lies on it.
const OVERHANG: f64 = 1e-3;

/// The blur that makes the level set of the voxels, in pixels.
const BLUR: f64 = 0.6;

/// How often the effect of that blur is taken back, for two values and for greys. More than once, since interpolation
/// blurs too, and so does the mean over a grey voxel.
const TWICING: [f32; 2] = [1.5, 2.0];

/// The level set keeps at least this much of a pixel's own value, so that no thin wall or throat is lost.
const LEAST: f32 = 0.15;

/// The position of the cropped image in the file, and its scale in space.
#[derive(Clone, Copy)]
pub(crate) struct Placement<const D: usize> {
    pub window: Window<D>,
    /// The edges of a pixel, in metres.
    pub pixel: [f64; D],
}

impl<const D: usize> Placement<D> {
    pub fn shortest_edge(&self) -> f64 {
        self.pixel.into_iter().fold(f64::INFINITY, f64::min)
    }

    /// Describes a pixel's position for a message, in metres and in the file's indices.
    pub fn describe(&self, pixel: [usize; D]) -> String {
        let along = |axis: usize| if axis == 1 { self.window.size[1] - 1 - pixel[1] } else { pixel[axis] } as f64 + 0.5;
        let at = Vec::from_iter((0..D).map(|axis| short(along(axis) * self.pixel[axis]))).join(", ");
        format!("({at}), in {}", position(self.window.place(pixel)))
    }

    /// Evaluates a level set that is given in pixel coordinates: `distance` maps a position to a signed distance, both
    /// in pixels.
    ///
    /// Rows run down the image and y runs up, so the domain is oriented as a viewer shows the image.
    pub fn level(&self, points: &[Point], levels: &mut [f64], distance: impl Fn([f64; D]) -> f64) {
        let size = self.window.size.map(|count| count as f64);
        let edge = self.shortest_edge();
        for (point, level) in points.iter().zip(levels) {
            let mut at: [f64; D] = std::array::from_fn(|axis| point[axis] / self.pixel[axis]);
            at[1] = size[1] - at[1];
            let inset = (0..D).map(|a| at[a].min(size[a] - at[a])).fold(f64::INFINITY, f64::min) + OVERHANG;
            *level = edge * if inset > 0.0 { distance(at) } else { inset };
        }
    }
}

/// The domain before smoothing. It also serves as the sketch for the memory estimate.
pub(crate) struct Pixels<const D: usize> {
    pub inside: Raster<bool, D>,
    /// If the greys tell: the share of each pixel that is inside, from −1 to 1.
    pub shares: Option<Raster<f32, D>>,
    pub labels: Labels<D>,
    pub placement: Placement<D>,
    /// In pixels.
    pub throat: f64,
}

/// The values that the file stores. Only that of the inside is kept, if it and the outside are each of one kind.
pub(crate) enum Labels<const D: usize> {
    One(f32),
    Each(Raster<f32, D>),
}

impl<const D: usize> Labels<D> {
    pub fn new(values: Raster<f32, D>, inside: &Raster<bool, D>) -> Self {
        let of = |side: bool| {
            values.values.iter().zip(&inside.values).filter(move |pair| *pair.1 == side).map(|pair| *pair.0)
        };
        let first = of(true).next().unwrap_or_default();
        let mut solid = of(false).filter(|&value| value != first);
        let has_one_solid = solid.next().is_none_or(|mineral| solid.all(|value| value == mineral));
        if has_one_solid && of(true).all(|value| value == first) { Self::One(first) } else { Self::Each(values) }
    }

    pub fn differ_in(&self, inside: &Raster<bool, D>) -> bool {
        let Self::Each(labels) = self else { return false };
        let mut kept = labels.values.iter().zip(&inside.values).filter(|pair| *pair.1).map(|pair| pair.0);
        kept.next().is_some_and(|first| kept.any(|label| label != first))
    }
}

impl<const D: usize> Pixels<D> {
    pub fn shares(&self) -> Raster<f32, D> {
        self.shares.clone().unwrap_or_else(|| signs(&self.inside))
    }

    /// The pixel at a voxel. Rows run down, and y up.
    fn pixel(&self, at: [usize; 3]) -> [usize; D] {
        std::array::from_fn(|axis| if axis == 1 { self.inside.size[1] - 1 - at[1] } else { at[axis] })
    }
}

impl<const D: usize> Geometry for Pixels<D> {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        self.placement.level(points, levels, |at| {
            let pixel = std::array::from_fn(|axis| (at[axis] as usize).min(self.inside.size[axis] - 1));
            if self.inside[pixel] { 1.0 } else { -1.0 }
        });
        Ok(())
    }
}

impl<const D: usize> Voxels for Pixels<D> {
    fn size(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.inside.size.get(axis).copied().unwrap_or(1))
    }

    fn edges(&self) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.placement.pixel[axis.min(D - 1)])
    }

    fn row(&self, y: usize, z: usize) -> &[bool] {
        self.inside.row_from(self.pixel([0, y, z]))
    }

    /// A blur moves a curved wall towards its centre. Taking off what a second blur would change undoes that, as in the
    /// "twicing" of Tukey (1977).
    fn levels(&self, periodic: [bool; 3]) -> Vec<f32> {
        let twice = TWICING[usize::from(self.shares.is_some())];
        let once = blurred_around(&self.shares(), BLUR, periodic);
        let mut levels = blurred_around(&once, BLUR, periodic);
        levels.change(|at, again| {
            let level = once.values[at] + twice * (once.values[at] - again);
            let least = LEAST * self.shares.as_ref().map_or(1.0, |shares| shares.values[at].abs().max(1e-3));
            if self.inside.values[at] { level.max(least) } else { level.min(-least) }
        });
        let [width, height, _] = self.size();
        for slice in levels.values.chunks_mut(width * height) {
            slice.reverse();
            slice.chunks_mut(width).for_each(<[f32]>::reverse);
        }
        levels.values
    }

    fn throat(&self) -> f64 {
        self.throat
    }

    fn label(&self, at: [usize; 3]) -> f64 {
        match &self.labels {
            Labels::One(label) => (*label).into(),
            Labels::Each(labels) => labels[self.pixel(at)].into(),
        }
    }
}
