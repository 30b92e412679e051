//! The pores as a shape. They are surveyed at once, and smoothed only when the case has been found to fit the memory.

use std::sync::{Arc, OnceLock};

use cutform_plugin::{Geometry, Options, Point, Result, Shape, Survey};

use crate::raster::{Raster, Window};
use crate::segment::Segmentation;
use crate::smooth::{Blur, Spline, has_thin_details};
use crate::words::{extent, position, short};
use crate::{pores, voxel};

/// The cells across the narrowest throat that matters, and the least across the picture.
const CELLS: [f64; 2] = [3.0, 32.0];

/// The pixels, and the voxels, in a cell, below which a throat does not take it. A small image goes to half of that.
const FINEST: [f64; 2] = [1.0, 1.5];

/// The pores reach this many pixels beyond the picture, so that its edge is no wall where a side of the box lies on it.
const OVERHANG: f64 = 1e-3;

/// Where the cropped picture lies, in the file and in space.
#[derive(Clone, Copy)]
pub(crate) struct Frame<const D: usize> {
    pub window: Window<D>,
    /// The edges of a pixel, in metres.
    pub pixel: [f64; D],
}

impl<const D: usize> Frame<D> {
    fn shortest_edge(&self) -> f64 {
        self.pixel.into_iter().fold(f64::INFINITY, f64::min)
    }

    /// A pixel's place in metres, and in the file.
    fn describe(&self, pixel: [usize; D]) -> String {
        let along = |axis: usize| if axis == 1 { self.window.size[1] - 1 - pixel[1] } else { pixel[axis] } as f64 + 0.5;
        let place = Vec::from_iter((0..D).map(|axis| short(along(axis) * self.pixel[axis]))).join(", ");
        format!("({place}), in {}", position(self.window.place(pixel)))
    }

    /// `distance` takes a place and gives a length, both in pixels. Rows run down the picture and y runs up, so the
    /// domain looks as the picture does.
    fn level(&self, points: &[Point], levels: &mut [f64], distance: impl Fn([f64; D]) -> f64) {
        let size = self.window.size.map(|count| count as f64);
        let edge = self.shortest_edge();
        for (point, level) in points.iter().zip(levels) {
            let mut place: [f64; D] = std::array::from_fn(|axis| point[axis] / self.pixel[axis]);
            place[1] = size[1] - place[1];
            let within = (0..D).map(|a| place[a].min(size[a] - place[a])).fold(f64::INFINITY, f64::min) + OVERHANG;
            *level = edge * if within > 0.0 { distance(place) } else { within };
        }
    }
}

/// The pores as they are before the smoothing, with a wall of steps.
struct Pixels<const D: usize> {
    pores: Raster<bool, D>,
    frame: Frame<D>,
}

impl<const D: usize> Geometry for Pixels<D> {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        self.frame.level(points, levels, |place| {
            let pixel = std::array::from_fn(|axis| (place[axis] as usize).min(self.pores.size[axis] - 1));
            if self.pores[pixel] { 1.0 } else { -1.0 }
        });
        Ok(())
    }
}

struct Smoothed<const D: usize> {
    spline: Spline<D>,
    warnings: Vec<String>,
}

pub(crate) struct Domain<const D: usize> {
    pixels: Arc<Pixels<D>>,
    blur: Blur,
    smoothed: OnceLock<Smoothed<D>>,
    survey: Survey,
}

impl<const D: usize> Domain<D> {
    pub fn new(segmentation: Segmentation<D>, frame: Frame<D>, options: &Options, survey: &mut Survey) -> Result<Self> {
        let Segmentation { mut pores, rule } = segmentation;
        let blur = Blur { deviation: options.number("smoothing")?, keeps_thin: options.text("thin")? == "keep" };
        if !(0.0..=50.0).contains(&blur.deviation) {
            return Err("`smoothing` must be from 0 to 50 pixels".into());
        }
        let size = pores.size;
        let porosity = pores.share();
        if porosity == 0.0 {
            return Err(format!("the image is all solid, where {rule}; check `pore`, `threshold` and `crop`"));
        }
        survey.notes.push(format!(
            "image of {} pixels of {} m: {rule}; porosity {porosity:.4}",
            extent(size),
            voxel::describe(&frame.pixel)
        ));
        if options.text("sealed")? == "drop" {
            survey.notes.extend(drop_sealed(&mut pores, &frame)?);
        }

        // Lengths are in the shortest edge of a pixel.
        let unit = frame.shortest_edge();
        let edges = frame.pixel.map(|edge| edge / unit);
        let throat = pores::throat(&pores, edges);
        let least = (0..D).map(|axis| size[axis] as f64 * edges[axis]).fold(f64::INFINITY, f64::min);
        let spacing = (throat / CELLS[0]).max(FINEST[D - 2]).min(least / CELLS[1]).max(FINEST[D - 2] / 2.0);
        let resolution = if has_thin_details(&pores, blur) { 0.5 * (D - 1) as f64 } else { 1.5 };
        let far = [0, 1, 2].map(|axis| if axis < D { size[axis] as f64 * frame.pixel[axis] } else { 0.0 });
        survey.corners = Some([[0.0; 3], far]);
        survey.spacing = Some(spacing * unit);
        survey.resolution = Some(resolution * unit);
        survey.parameters.push(("image_porosity".into(), format!("{porosity} [1]")));
        survey.parameters.push(("image_throat".into(), format!("{:e} [m]", throat * unit)));
        survey.notes.push(format!("its throats are about {} pixels wide", short(throat.round())));
        Ok(Self {
            pixels: Arc::new(Pixels { pores, frame }),
            blur,
            smoothed: OnceLock::new(),
            survey: std::mem::take(survey),
        })
    }

    fn smoothed(&self) -> &Smoothed<D> {
        // A thread of rayon's that waits takes up other tasks, and one that asked for the level would then wait for
        // itself. So a thread outside the pool does the work, with a pool of its own.
        self.smoothed.get_or_init(|| {
            let threads = rayon::current_num_threads();
            let work = || match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
                Ok(pool) => pool.install(|| self.smooth()),
                Err(_) => self.smooth(),
            };
            std::thread::scope(|scope| scope.spawn(work).join())
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn smooth(&self) -> Smoothed<D> {
        let Pixels { pores, frame } = &*self.pixels;
        let mut warnings = Vec::new();
        if self.blur.keeps_thin
            && let specks @ [first, ..] = &pores::specks(pores)[..]
        {
            warnings.push(format!(
                "single solid pixels stand in the pores and slow the flow: {}, the first near {}; if they are noise, \
                 filter the image or give `thin: \"blur\"`",
                specks.len(),
                frame.describe(*first)
            ));
        }
        let spline = Spline::new(pores, self.blur);
        let after = Raster::new(pores.size, |pixel| spline.at(pixel.map(|at| at as f64 + 0.5)) > 0.0);
        let remedy =
            if self.blur.keeps_thin { "lower `smoothing`" } else { "lower `smoothing`, or give `thin: \"keep\"`" };
        for (what, found) in
            [("closes a throat", pores::bridges(pores, &after)), ("joins two pores", pores::bridges(&after, pores))]
        {
            if let Some(&first) = found.first() {
                let others =
                    if found.len() > 1 { format!(", and at {} more places", found.len() - 1) } else { String::new() };
                warnings.push(format!("smoothing {what} near {}{others}; {remedy}", frame.describe(first)));
            }
        }
        Smoothed { spline, warnings }
    }
}

/// Gives a note, if there are any.
fn drop_sealed<const D: usize>(pores: &mut Raster<bool, D>, frame: &Frame<D>) -> Result<Option<String>> {
    let before = pores.share();
    let sealed = pores::fill_sealed(pores);
    let after = pores.share();
    if after == 0.0 {
        return Err(
            "every pore is sealed, so no path leads through the image; check `pore`, or give `sealed: \"keep\"`".into(),
        );
    }
    Ok(sealed.iter().max_by_key(|cavity| cavity.pixels).map(|largest| {
        format!(
            "sealed pores are dropped: {}, with {}% of the pore space; the largest is near {}",
            sealed.len(),
            short(100.0 * (1.0 - after / before)),
            frame.describe(largest.middle)
        )
    }))
}

impl<const D: usize> Geometry for Domain<D> {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        let spline = &self.smoothed().spline;
        self.pixels.frame.level(points, levels, |place| spline.distance(place));
        Ok(())
    }

    fn survey(&self) -> Survey {
        self.survey.clone()
    }

    fn sketch(&self) -> Option<Shape> {
        Some(self.pixels.clone())
    }

    fn prepare(&self) -> Vec<String> {
        self.smoothed().warnings.clone()
    }
}
