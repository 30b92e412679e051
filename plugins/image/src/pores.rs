//! The topology and the widths of the pore space: connected components, the distance transform, and the critical
//! throat.
//!
//! Pixels are 4-connected and voxels 6-connected, so those that share only a corner are not connected.

use rayon::prelude::*;

use crate::raster::{Raster, Window, unflatten};

/// The connectivity around a changed region is tested within a margin of this many pixels.
const MARGIN: usize = 6;

/// A sealed pore: a connected component that touches no side of the image.
pub(crate) struct SealedPore<const D: usize> {
    /// The number of its pixels.
    pub pixels: usize,
    /// The one of its pixels that is closest to its centroid.
    pub centre: [usize; D],
}

/// Fills the sealed pores with solid, and returns them.
pub(crate) fn fill_sealed<const D: usize>(pores: &mut Raster<bool, D>) -> Vec<SealedPore<D>> {
    let mut sealed = pores.clone();
    for axis in 0..D {
        for pixel in plane(pores.size, axis, 0).chain(plane(pores.size, axis, pores.size[axis] - 1)) {
            sealed.clear_component(pixel);
        }
    }
    pores.values.iter_mut().zip(&sealed.values).for_each(|(is_pore, is_sealed)| *is_pore &= !is_sealed);
    sealed.into_components().map(|region| SealedPore { pixels: region.len(), centre: centre(&region) }).collect()
}

/// The pixels of the plane with the given index along an axis.
fn plane<const D: usize>(size: [usize; D], axis: usize, index: usize) -> impl Iterator<Item = [usize; D]> {
    let mut window = Window::whole(size);
    window.corner[axis] = index;
    window.size[axis] = 1;
    (0..window.size.iter().product()).map(move |at| window.place(unflatten(at, window.size)))
}

/// The isolated solid pixels, whose neighbours are all pore. They are usually noise.
pub(crate) fn specks<const D: usize>(pores: &Raster<bool, D>) -> Vec<[usize; D]> {
    let is_inner = |pixel: &[usize; D]| (0..D).all(|axis| (1..pores.size[axis] - 1).contains(&pixel[axis]));
    let is_alone = |&pixel: &[usize; D]| {
        let around = (0..3usize.pow(D as u32)).map(|at| unflatten(at, [3; D]));
        around.map(|step| std::array::from_fn(|a| pixel[a] + step[a] - 1)).all(|near| pores[near] == (near != pixel))
    };
    let between_pores = pores.values.windows(3).enumerate().filter(|(_, three)| **three == [true, false, true]);
    between_pores.map(|(before, _)| unflatten(before + 1, pores.size)).filter(is_inner).filter(is_alone).collect()
}

/// The pixel of a region that is closest to its centroid.
fn centre<const D: usize>(region: &[[usize; D]]) -> [usize; D] {
    let mean: [usize; D] =
        std::array::from_fn(|axis| region.iter().map(|pixel| pixel[axis]).sum::<usize>() / region.len());
    region.iter().copied().min_by_key(|pixel| (0..D).map(|a| pixel[a].abs_diff(mean[a])).sum::<usize>()).unwrap_or(mean)
}

/// Finds the changes of topology between two images. Returns a pixel of each region that is pore in `with` but not in
/// `without`, and that connects pores which are locally disconnected in `without`.
pub(crate) fn bridges<const D: usize>(with: &Raster<bool, D>, without: &Raster<bool, D>) -> Vec<[usize; D]> {
    let extra = Raster::new(with.size, |pixel| with[pixel] && !without[pixel]);
    let is_bridge = |region: &Vec<[usize; D]>| {
        let span = |axis: usize| {
            let (low, high) =
                region.iter().fold((usize::MAX, 0), |(low, high), at| (at[axis].min(low), at[axis].max(high)));
            low.saturating_sub(MARGIN)..(high + MARGIN + 1).min(with.size[axis])
        };
        let spans: [_; D] = std::array::from_fn(span);
        let corner = spans.each_ref().map(|span| span.start);
        let mut around = without.cropped(Window { corner, size: spans.map(|span| span.len()) });
        let adjacent_pores = region.iter().flat_map(|&pixel| with.neighbours(pixel)).filter(|&pixel| with[pixel]);
        adjacent_pores.filter(|at| around.clear_component(std::array::from_fn(|axis| at[axis] - corner[axis]))).count()
            > 1
    };
    let regions = Vec::from_iter(extra.into_components());
    regions.into_par_iter().filter(is_bridge).map(|region| centre(&region)).collect()
}

/// The critical throat width: the diameter of the largest ball that can cross the image, along the axis where that is
/// smallest.
///
/// It is capped at the hydraulic width, twice the pores' area over their perimeter, which is exact for a slit. `edges`
/// are the lengths of a pixel's edges, scaled so that the shortest is 1.
pub(crate) fn throat_width<const D: usize>(pores: &Raster<bool, D>, edges: [f64; D]) -> f64 {
    let block = pores.block(edges);
    let distances = block.squared_distances(&pores.values);
    let crossing = |axis: usize| Some(2.0 * f64::from(block.bottleneck_across(&distances, axis)?).sqrt() - 0.5);
    let crossings: Vec<_> = (0..D).into_par_iter().filter_map(crossing).collect();
    let walls_across = |axis: usize| {
        let stride = pores.strides()[axis];
        let changes = |block: &[bool]| block.iter().zip(&block[stride..]).filter(|(a, b)| a != b).count();
        pores.values.chunks(stride * pores.size[axis]).map(changes).sum::<usize>() as f64 / edges[axis]
    };
    let hydraulic_width = 2.0 * pores.count() as f64 / (0..D).map(walls_across).sum::<f64>();
    let sides = (0..D).map(|axis| pores.size[axis] as f64 * edges[axis]);
    crossings.into_iter().chain(sides).fold(hydraulic_width, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_pores(rng: &mut fastrand::Rng, porosity: f64) -> Raster<bool, 3> {
        let size = [rng.usize(1..12), rng.usize(1..12), rng.usize(1..6)];
        Raster { size, values: (0..size.iter().product::<usize>()).map(|_| rng.f64() < porosity).collect() }
    }

    /// The pores that a path joins to those for which `is_start` holds, by sweeps until nothing changes.
    fn reached(pores: &Raster<bool, 3>, is_start: impl Fn([usize; 3]) -> bool + Sync) -> Raster<bool, 3> {
        let mut reached = Raster::new(pores.size, |at| pores[at] && is_start(at));
        loop {
            let next =
                Raster::new(pores.size, |at| reached[at] || pores[at] && pores.neighbours(at).any(|by| reached[by]));
            if next == reached {
                return reached;
            }
            reached = next;
        }
    }

    #[test]
    fn the_pores_that_stay_are_those_that_reach_an_edge() {
        for seed in 0..50 {
            let mut pores = random_pores(&mut fastrand::Rng::with_seed(seed), 0.35);
            let open = reached(&pores, |at| (0..3).any(|axis| at[axis] == 0 || at[axis] + 1 == pores.size[axis]));
            let sealed = pores.count() - open.count();
            assert_eq!(fill_sealed(&mut pores).iter().map(|pore| pore.pixels).sum::<usize>(), sealed);
            assert_eq!(pores, open);
        }
    }
}
