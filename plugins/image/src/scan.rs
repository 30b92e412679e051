//! The values that a file stores, and how a viewer shows them.

use crate::raster::{Raster, Window};

/// A grey-scale image in `D` dimensions, before segmentation: the stored values, and how they are stored and displayed.
#[derive(Clone, Debug)]
pub(crate) struct Scan<const D: usize> {
    pub values: Raster<f32, D>,
    pub lut: Lut,
    /// How a value is stored, as in "16-bit integers".
    pub depth: String,
    /// Whether its compression changes the values, as JPEG does.
    pub is_lossy: bool,
}

/// The look-up table: the grey that a viewer shows for each stored value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Lut {
    Identity,
    /// Zero is white, and the value `black` is black.
    MinIsWhite {
        black: f32,
    },
    /// The values are indices into a palette.
    Palette {
        greys: Vec<f32>,
        is_coloured: bool,
    },
}

impl Lut {
    /// The look-up table of a palette of RGB colours, with components from 0 to 255.
    pub fn of_palette(colours: &[[f32; 3]]) -> Self {
        if colours.iter().enumerate().all(|(index, &colour)| colour == [index as f32; 3]) {
            return Self::Identity;
        }
        Self::Palette {
            greys: colours.iter().copied().map(luma).collect(),
            is_coloured: colours.iter().any(|&[red, green, blue]| red != green || green != blue),
        }
    }

    pub fn shown(&self, value: f32) -> f32 {
        match self {
            Self::Identity => value,
            Self::MinIsWhite { black } => black - value,
            Self::Palette { greys, .. } => greys.get(value as usize).copied().unwrap_or(0.0),
        }
    }
}

/// The grey of a colour, by the weights of ITU-R BT.601. A grey stays as it is.
pub(crate) fn luma([red, green, blue]: [f32; 3]) -> f32 {
    green + 0.299 * (red - green) + 0.114 * (blue - green)
}

impl<const D: usize> Scan<D> {
    pub fn cropped(&self, window: Window<D>) -> Self {
        Self { values: self.values.cropped(window), lut: self.lut.clone(), depth: self.depth.clone(), ..*self }
    }

    /// A copy with the look-up table applied to its values.
    pub fn as_shown(&self) -> Self {
        Self {
            values: self.values.map(|value| self.lut.shown(value)),
            lut: Lut::Identity,
            depth: self.depth.clone(),
            ..*self
        }
    }
}

impl Scan<3> {
    /// Converts a volume that is one voxel thick into a picture with the given two axes.
    pub fn into_picture(self, axes: [usize; 2]) -> Scan<2> {
        let values = Raster { size: axes.map(|axis| self.values.size[axis]), values: self.values.values };
        Scan { values, lut: self.lut, depth: self.depth, is_lossy: self.is_lossy }
    }
}
