//! What hangs together, and how wide it is. Pixels of a pore are joined by edges, not by corners.

use std::collections::BinaryHeap;

use rayon::prelude::*;

use crate::raster::{Raster, unflatten};

/// Two pixels count as parted if no path within this many pixels of a change joins them.
const AROUND: usize = 6;

/// Makes the pores that reach no edge solid. Gives the size of each, and a pixel near its middle.
pub(crate) fn fill_sealed<const D: usize>(pores: &mut Raster<bool, D>) -> Vec<(usize, [usize; D])> {
    let (mut rest, size) = (pores.clone(), pores.size);
    let on_edge = pores.pixels().filter(|pixel| (0..D).any(|axis| pixel[axis] == 0 || pixel[axis] + 1 == size[axis]));
    on_edge.for_each(|pixel| drop(rest.take_region(pixel)));
    let regions =
        Vec::from_iter(pores.pixels().map(|pixel| rest.take_region(pixel)).filter(|region| !region.is_empty()));
    regions.iter().flatten().for_each(|&pixel| pores[pixel] = false);
    regions.iter().map(|region| (region.len(), middle(region))).collect()
}

/// The solid pixels with nothing but pore around them, as noise leaves them.
pub(crate) fn specks<const D: usize>(pores: &Raster<bool, D>) -> Vec<[usize; D]> {
    let is_inner = |pixel: &[usize; D]| (0..D).all(|axis| (1..pores.size[axis] - 1).contains(&pixel[axis]));
    let is_alone = |&pixel: &[usize; D]| {
        let around = (0..3usize.pow(D as u32)).map(|at| unflatten(at, [3; D]));
        around.map(|step| std::array::from_fn(|a| pixel[a] + step[a] - 1)).all(|own| pores[own] == (own != pixel))
    };
    pores.pixels().filter(is_inner).filter(is_alone).collect()
}

fn middle<const D: usize>(region: &[[usize; D]]) -> [usize; D] {
    let mean: [usize; D] =
        std::array::from_fn(|axis| region.iter().map(|pixel| pixel[axis]).sum::<usize>() / region.len());
    region.iter().copied().min_by_key(|pixel| (0..D).map(|a| pixel[a].abs_diff(mean[a])).sum::<usize>()).unwrap_or(mean)
}

/// The places where `with` has pore that `without` lacks, and that joins pores which are apart without it.
pub(crate) fn bridges<const D: usize>(with: &Raster<bool, D>, without: &Raster<bool, D>) -> Vec<[usize; D]> {
    let mut extra = Raster::new(with.size, |pixel| with[pixel] && !without[pixel]);
    let is_bridge = |region: &Vec<[usize; D]>| {
        let span = |axis: usize| {
            let (low, high) =
                region.iter().fold((usize::MAX, 0), |(low, high), at| (at[axis].min(low), at[axis].max(high)));
            low.saturating_sub(AROUND)..(high + AROUND + 1).min(with.size[axis])
        };
        let spans: [_; D] = std::array::from_fn(span);
        let size = spans.each_ref().map(|span| span.len());
        let mut window = Raster::new(size, |at| without[std::array::from_fn(|a| spans[a].start + at[a])]);
        let shores = region.iter().flat_map(|&pixel| with.beside(pixel)).filter(|&pixel| with[pixel]);
        shores.filter(|at| !window.take_region(std::array::from_fn(|a| at[a] - spans[a].start)).is_empty()).count() > 1
    };
    let regions = with.pixels().map(|pixel| extra.take_region(pixel)).filter(|region| !region.is_empty());
    regions.filter(is_bridge).map(|region| middle(&region)).collect()
}

/// The squared distance of each pixel from the nearest solid one, by Felzenszwalb and Huttenlocher's parabolas.
fn squared_distances<const D: usize>(pores: &Raster<bool, D>) -> Raster<f32, D> {
    let along_rows = |mut raster: Raster<f32, D>| {
        raster.values.par_chunks_mut(raster.size[0]).for_each(|row| {
            // The lowest parabolas, each with its vertex and height, and from where on it is the lowest.
            let mut lowest: Vec<[f64; 3]> = Vec::new();
            for (at, height) in
                row.iter().enumerate().filter(|own| own.1.is_finite()).map(|(at, &own)| (at as f64, f64::from(own)))
            {
                let meets =
                    |&[other, own, _]: &[f64; 3]| (height + at * at - own - other * other) / (2.0 * (at - other));
                while lowest.pop_if(|last| meets(last) <= last[2]).is_some() {}
                lowest.push([at, height, lowest.last().map_or(f64::NEG_INFINITY, meets)]);
            }
            for (at, value) in row.iter_mut().enumerate().filter(|_| !lowest.is_empty()) {
                let [vertex, height, _] = lowest[lowest.partition_point(|own| own[2] <= at as f64) - 1];
                *value = (height + (at as f64 - vertex).powi(2)) as f32;
            }
        });
        raster.transposed()
    };
    (0..D).fold(pores.map(|is_pore| if is_pore { f32::INFINITY } else { 0.0 }), |raster, _| along_rows(raster))
}

/// The width in pixels of the throats that decide a flow: of the largest ball that can cross the picture, in the hardest
/// direction. It is at most twice the pores' area over their perimeter, which is the width of a slit.
pub(crate) fn throat<const D: usize>(pores: &Raster<bool, D>) -> f64 {
    let distances = squared_distances(pores);
    let crossing = |axis: usize| {
        let mut waiting = pores.clone();
        let starts = pores.pixels().filter(|&pixel| pixel[axis] == 0 && std::mem::take(&mut waiting[pixel]));
        let (mut front, mut least) = (BinaryHeap::from_iter(starts.map(|at| (distances[at].to_bits(), at))), u32::MAX);
        while let Some((distance, pixel)) = front.pop() {
            least = least.min(distance);
            if pixel[axis] + 1 == pores.size[axis] {
                return Some(2.0 * f64::from(f32::from_bits(least)).sqrt() - 0.5);
            }
            let next = pores.beside(pixel).filter(|&next| std::mem::take(&mut waiting[next]));
            front.extend(next.map(|next| (distances[next].to_bits(), next)));
        }
        None
    };
    let crossings: Vec<_> = (0..D).into_par_iter().filter_map(crossing).collect();
    let inside = || pores.pixels().filter(|&pixel| pores[pixel]);
    let edges = inside().flat_map(|pixel| pores.beside(pixel)).filter(|&next| !pores[next]).count();
    let limits = [2.0 * inside().count() as f64 / edges as f64, pores.size.into_iter().min().unwrap_or(1) as f64];
    crossings.into_iter().chain(limits).fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_are_those_to_the_nearest_solid_pixel() {
        for seed in 0..50 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let size = [rng.usize(1..20), rng.usize(1..20)];
            let pores = Raster { size, values: (0..size[0] * size[1]).map(|_| rng.f64() > 0.03).collect() };
            let nearest = |[i, j]: [usize; 2]| {
                let solid = pores.pixels().filter(|&pixel| !pores[pixel]);
                solid.map(|[a, b]| (a.abs_diff(i).pow(2) + b.abs_diff(j).pow(2)) as f32).fold(f32::INFINITY, f32::min)
            };
            assert_eq!(squared_distances(&pores), Raster::new(size, nearest));
        }
    }
}
