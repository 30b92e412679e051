//! An open file, as a stack of slices.

use cutform_plugin::{Result, Survey};

use super::common::check_size;
use crate::messages::{extent, short};
use crate::raster::{Raster, Window};
use crate::scan::{Lut, Scan};
use crate::voxel::Calibration;

/// What reading, segmenting and measuring a volume take at their peak.
const BYTES_PER_VOXEL: f64 = 14.0;

/// That of the machine, or of its container.
fn memory() -> f64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let bytes = system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory);
    if bytes == 0 { f64::INFINITY } else { bytes as f64 }
}

type Reader = Box<dyn FnMut(Window<3>, &mut Survey) -> Result<Scan<3>>>;

/// An open image file of any format. It knows its size, and decodes a [slice](Self::slice) or a [part of the
/// volume](Self::volume) on request. A picture is a stack of one slice.
pub(crate) struct Stack {
    /// The columns, the rows and the slices.
    pub size: [usize; 3],
    pub calibration: Option<Calibration>,
    read: Reader,
}

impl Stack {
    pub(super) fn new(size: [usize; 3], read: impl FnMut(Window<3>, &mut Survey) -> Result<Scan<3>> + 'static) -> Self {
        Self { size, calibration: None, read: Box::new(read) }
    }

    /// A stack whose slices are decoded one at a time. `name` describes a slice for messages.
    pub(super) fn of_slices(
        size: [usize; 3],
        name: impl Fn(usize) -> String + 'static,
        mut slice: impl FnMut(usize, &mut Survey) -> Result<Scan<2>> + 'static,
    ) -> Self {
        Self::new(size, move |window, survey| {
            let [left, top, first] = window.corner;
            let part = Window { corner: [left, top], size: [window.size[0], window.size[1]] };
            let mut values = Vec::new();
            let mut luts = Vec::new();
            let mut depths = Vec::new();
            let mut is_lossy = false;
            for index in first..first + window.size[2] {
                let in_slice = |cause| if size[2] > 1 { format!("in {}, {cause}", name(index)) } else { cause };
                let scan = slice(index, survey).map_err(in_slice)?;
                if scan.values.size != size[..2] {
                    let [found, expected] = [scan.values.size, [size[0], size[1]]].map(extent);
                    return Err(format!(
                        "{} has {found} pixels, and other slices {expected}; remove or replace it",
                        name(index)
                    ));
                }
                values.append(&mut scan.values.cropped(part).values);
                luts.push(scan.lut);
                depths.push(scan.depth);
                is_lossy |= scan.is_lossy;
            }
            if let Some(other) = depths.iter().position(|depth| *depth != depths[0]) {
                survey.warnings.push(format!(
                    "{} holds {}, and {} holds {}, so one threshold may not suit both; save all slices alike",
                    name(first),
                    depths[0],
                    name(first + other),
                    depths[other]
                ));
            }
            if let Some(other) = luts.iter().position(|lut| *lut != luts[0]) {
                survey.warnings.push(format!(
                    "the slices {} and {} differ in their palette or in which value is white, so the values of all \
                     are taken to be the greys that a viewer shows",
                    name(first),
                    name(first + other)
                ));
                for (slice, lut) in values.chunks_mut(part.size[0] * part.size[1]).zip(&luts) {
                    slice.iter_mut().for_each(|value| *value = lut.shown(*value));
                }
                luts[0] = Lut::Identity;
            }
            let values = Raster { size: window.size, values };
            Ok(Scan { values, lut: luts.swap_remove(0), depth: depths.swap_remove(0), is_lossy })
        })
    }

    pub(super) fn calibrated(self, calibration: Option<Calibration>) -> Self {
        Self { calibration, ..self }
    }

    /// Whether it has several pixels along each of three axes.
    pub fn is_volume(&self) -> bool {
        self.size.iter().all(|&count| count > 1)
    }

    /// The axes of a slice across `axis`: to the right, and down.
    pub fn axes_across(axis: usize) -> [usize; 2] {
        [[1, 2], [0, 2], [0, 1]][axis]
    }

    pub fn slice(&mut self, axis: usize, index: usize, survey: &mut Survey) -> Result<Scan<2>> {
        let axes = Self::axes_across(axis);
        check_size(axes.map(|axis| self.size[axis] as u64))?;
        let mut window = Window::whole(self.size);
        window.corner[axis] = index;
        window.size[axis] = 1;
        Ok((self.read)(window, survey)?.into_picture(axes))
    }

    pub fn volume(&mut self, window: Window<3>, survey: &mut Survey) -> Result<Scan<3>> {
        let bytes = BYTES_PER_VOXEL * window.size.iter().map(|&count| count as f64).product::<f64>();
        let share = memory() / bytes;
        if share < 1.0 {
            let [needed, present] = [bytes, share * bytes].map(|bytes| short((bytes / 1e9).ceil()));
            let part = window.size.map(|count| (count as f64 * (share / 8.0).cbrt()) as usize);
            return Err(format!(
                "its {} voxels need about {needed} GB of memory to be read, and the machine has {present} GB; give a `crop`: \
                 about {} would leave room for a flow",
                extent(window.size),
                extent(part)
            ));
        }
        (self.read)(window, survey)
    }
}
