//! The pore space as a shape. Its survey is computed at once. The costly smoothing waits until the case is known to fit
//! in memory.

use std::sync::{Arc, OnceLock};

use cutform_plugin::{Geometry, Options, Point, Result, Shape, Survey, Voxels};

use crate::messages::{extent, short};
use crate::pixels::{Labels, Pixels, Placement};
use crate::raster::Raster;
use crate::segment::Segmentation;
use crate::smooth::{Blur, Spline, has_thin_details};
use crate::{pores, voxel};

/// The suggested grid has this many cells across a throat.
const CELLS_PER_THROAT: f64 = 3.0;

/// The suggested grid has at least this many cells across the image.
const MIN_CELLS: f64 = 32.0;

/// The smallest suggested cell size in pixels, in 2D and in 3D. For a small image it may be half of this.
const MIN_SPACING: [f64; 2] = [1.0, 1.5];

struct Smoothed<const D: usize> {
    spline: Spline<D>,
    warnings: Vec<String>,
}

/// The shape of a segmented image. Its smooth level set is built on first use.
///
/// ```ron
/// (plugin: "image", file: "rock.png", pixel: "2um", pore: "dark")
/// ```
pub(crate) struct Domain<const D: usize> {
    pixels: Arc<Pixels<D>>,
    blur: Blur,
    smoothed: OnceLock<Smoothed<D>>,
    survey: Survey,
}

impl<const D: usize> Domain<D> {
    pub fn new(
        segmentation: Segmentation<D>,
        values: Raster<f32, D>,
        placement: Placement<D>,
        options: &Options,
        survey: &mut Survey,
    ) -> Result<Self> {
        let Segmentation { mut pores, mut shares, rule } = segmentation;
        let blur = Blur { deviation: options.number("smoothing")?, keeps_thin: options.text("thin")? == "keep" };
        if !(0.0..=50.0).contains(&blur.deviation) {
            return Err("`smoothing` must be from 0 to 50 pixels".into());
        }
        let size = pores.size;
        let porosity = shares.as_ref().map_or_else(|| pores.fraction(), Raster::porosity);
        let domain = options.text("domain")?;
        match domain {
            "solid" => pores.change(|_, is_pore| !is_pore),
            "all" => pores.values.fill(true),
            _ => {}
        }
        if !pores.values.contains(&true) {
            let phase = if domain == "solid" { "pore" } else { "solid" };
            return Err(format!("the image is all {phase}, where {rule}; check `pore`, `threshold` and `crop`"));
        }
        survey.notes.push(format!(
            "image of {} pixels of {} m: {rule}; porosity {porosity:.4}",
            extent(size),
            voxel::describe(&placement.pixel)
        ));
        if options.text("sealed")? == "drop" {
            survey.notes.extend(drop_sealed(&mut pores, &placement, domain == "solid")?);
        }
        let labels = Labels::new(values, &pores);
        if let Some(shares) = &mut shares {
            let sign = if domain == "solid" { -1.0 } else { 1.0 };
            shares.change(
                |at, share| if pores.values[at] == (sign * share).is_sign_positive() { sign * share } else { -1.0 },
            );
        }

        // Lengths below are in units of a pixel's shortest edge.
        let unit = placement.shortest_edge();
        let edges = placement.pixel.map(|edge| edge / unit);
        let throat_width = pores::throat_width(&pores, edges);
        let shortest_side = (0..D).map(|axis| size[axis] as f64 * edges[axis]).fold(f64::INFINITY, f64::min);
        let spacing = (throat_width / CELLS_PER_THROAT)
            .max(MIN_SPACING[D - 2])
            .min(shortest_side / MIN_CELLS)
            .max(MIN_SPACING[D - 2] / 2.0);
        let resolution = if has_thin_details(&pores, blur) { 0.5 * (D - 1) as f64 } else { 1.5 };
        let far = [0, 1, 2].map(|axis| if axis < D { size[axis] as f64 * placement.pixel[axis] } else { 0.0 });
        survey.corners = Some([[0.0; 3], far]);
        survey.spacing = Some(spacing * unit);
        survey.resolution = Some(resolution * unit);
        survey.parameters.push(("image_porosity".into(), format!("{porosity} [1]")));
        survey.parameters.push(("image_throat".into(), format!("{:e} [m]", throat_width * unit)));
        survey
            .parameters
            .push(("image_pixel".into(), format!("{:e} [m]", edges.into_iter().fold(1.0, f64::max) * unit)));
        survey.notes.extend(
            (domain == "pore").then(|| format!("its throats are about {} pixels wide", short(throat_width.round()))),
        );
        let has_materials = domain != "pore" && shares.is_none() && labels.differ_in(&pores);
        let throat = if has_materials { 0.0 } else { throat_width };
        Ok(Self {
            pixels: Arc::new(Pixels { inside: pores, shares, labels, placement, throat }),
            blur,
            smoothed: OnceLock::new(),
            survey: std::mem::take(survey),
        })
    }

    fn smoothed(&self) -> &Smoothed<D> {
        // A waiting rayon thread steals other tasks. If it stole one that evaluates this level set, it would deadlock
        // on the `OnceLock`. So the work runs on a separate thread, with a separate pool.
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
        let Pixels { inside: pores, placement, .. } = &*self.pixels;
        let mut warnings = Vec::new();
        if self.blur.keeps_thin
            && let specks @ [first, ..] = &pores::specks(pores)[..]
        {
            warnings.push(format!(
                "single solid pixels stand in the pores and slow the flow: {}, the first near {}; if they are noise, \
                 filter the image or give `thin: \"blur\"`",
                specks.len(),
                placement.describe(*first)
            ));
        }
        let spline = Spline::new(pores, self.pixels.shares(), self.blur);
        let after = Raster::new(pores.size, |pixel| spline.at(pixel.map(|at| at as f64 + 0.5)) > 0.0);
        let remedy =
            if self.blur.keeps_thin { "lower `smoothing`" } else { "lower `smoothing`, or give `thin: \"keep\"`" };
        for (what, found) in
            [("closes a throat", pores::bridges(pores, &after)), ("joins two pores", pores::bridges(&after, pores))]
        {
            if let Some(&first) = found.first() {
                let others =
                    if found.len() > 1 { format!(", and at {} more places", found.len() - 1) } else { String::new() };
                warnings.push(format!("smoothing {what} near {}{others}; {remedy}", placement.describe(first)));
            }
        }
        Smoothed { spline, warnings }
    }
}

/// Fills the sealed pores with solid. Returns a note if there were any.
fn drop_sealed<const D: usize>(
    pores: &mut Raster<bool, D>,
    placement: &Placement<D>,
    is_solid: bool,
) -> Result<Option<String>> {
    let before = pores.fraction();
    let sealed = pores::fill_sealed(pores);
    let after = pores.fraction();
    if after == 0.0 && is_solid {
        return Err("no grain reaches an edge of the image; check `pore`, or give `domain: \"all\"`".into());
    } else if after == 0.0 {
        return Err(
            "every pore is sealed, so no path leads through the image; check `pore`, or give `sealed: \"keep\"`".into(),
        );
    }
    let [parts, whole] = if is_solid { ["loose grains", "solid"] } else { ["sealed pores", "pore space"] };
    Ok(sealed.iter().max_by_key(|pore| pore.pixels).map(|largest| {
        format!(
            "{parts} are dropped: {}, with {}% of the {whole}; the largest is near {}",
            sealed.len(),
            short(100.0 * (1.0 - after / before)),
            placement.describe(largest.centre)
        )
    }))
}

impl<const D: usize> Geometry for Domain<D> {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        let spline = &self.smoothed().spline;
        self.pixels.placement.level(points, levels, |at| spline.distance(at));
        Ok(())
    }

    fn survey(&self) -> Survey {
        self.survey.clone()
    }

    fn sketch(&self) -> Option<Shape> {
        Some(self.pixels.clone())
    }

    fn voxels(&self) -> Option<Arc<dyn Voxels>> {
        Some(self.pixels.clone())
    }

    fn prepare(&self) -> Vec<String> {
        self.smoothed().warnings.clone()
    }
}
