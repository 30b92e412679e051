//! What hangs together, and how wide it is. Pixels of a pore are joined by edges, not by corners.

use std::collections::BinaryHeap;

use rayon::prelude::*;

use crate::raster::Raster;

/// Two pixels count as parted if no path within this many pixels of a change joins them.
const AROUND: usize = 6;

/// Makes the pores that reach no edge solid. Gives the size of each, and a pixel near its middle.
pub(crate) fn fill_sealed(pores: &mut Raster<bool>) -> Vec<(usize, [usize; 2])> {
    let (mut rest, [width, height]) = (pores.clone(), pores.size);
    let on_edge = pores.pixels().filter(|&[i, j]| i == 0 || j == 0 || i + 1 == width || j + 1 == height);
    on_edge.for_each(|pixel| drop(rest.take_region(pixel)));
    let regions =
        Vec::from_iter(pores.pixels().map(|pixel| rest.take_region(pixel)).filter(|region| !region.is_empty()));
    regions.iter().flatten().for_each(|&pixel| pores[pixel] = false);
    regions.iter().map(|region| (region.len(), middle(region))).collect()
}

/// The solid pixels with nothing but pore around them, as noise leaves them.
pub(crate) fn specks(pores: &Raster<bool>) -> Vec<[usize; 2]> {
    let is_inner = |pixel: &[usize; 2]| (0..2).all(|axis| (1..pores.size[axis] - 1).contains(&pixel[axis]));
    let is_alone = |&[i, j]: &[usize; 2]| (0..9).all(|at| pores[[i + at % 3 - 1, j + at / 3 - 1]] == (at != 4));
    pores.pixels().filter(is_inner).filter(is_alone).collect()
}

fn middle(region: &[[usize; 2]]) -> [usize; 2] {
    let mean = [0, 1].map(|axis| region.iter().map(|pixel| pixel[axis]).sum::<usize>() / region.len());
    region.iter().copied().min_by_key(|pixel| pixel[0].abs_diff(mean[0]) + pixel[1].abs_diff(mean[1])).unwrap_or(mean)
}

/// The places where `with` has pore that `without` lacks, and that joins pores which are apart without it.
pub(crate) fn bridges(with: &Raster<bool>, without: &Raster<bool>) -> Vec<[usize; 2]> {
    let mut extra = Raster::new(with.size, |pixel| with[pixel] && !without[pixel]);
    let is_bridge = |region: &Vec<[usize; 2]>| {
        let span = |axis: usize| {
            let (low, high) =
                region.iter().fold((usize::MAX, 0), |(low, high), at| (at[axis].min(low), at[axis].max(high)));
            low.saturating_sub(AROUND)..(high + AROUND + 1).min(with.size[axis])
        };
        let (columns, rows) = (span(0), span(1));
        let mut window =
            Raster::new([columns.len(), rows.len()], |[i, j]| without[[columns.start + i, rows.start + j]]);
        let shores = region.iter().flat_map(|&pixel| with.beside(pixel)).filter(|&pixel| with[pixel]);
        shores.filter(|&[i, j]| !window.take_region([i - columns.start, j - rows.start]).is_empty()).count() > 1
    };
    let regions = with.pixels().map(|pixel| extra.take_region(pixel)).filter(|region| !region.is_empty());
    regions.filter(is_bridge).map(|region| middle(&region)).collect()
}

/// The squared distance of each pixel from the nearest solid one, by Felzenszwalb and Huttenlocher's parabolas.
fn squared_distances(pores: &Raster<bool>) -> Raster<f32> {
    let along_rows = |mut raster: Raster<f32>| {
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
    along_rows(along_rows(pores.map(|is_pore| if is_pore { f32::INFINITY } else { 0.0 })))
}

/// The width in pixels of the throats that decide a flow: of the largest disc that can cross the picture, in the harder
/// direction. It is at most twice the pores' area over their perimeter, which is the width of a slit.
pub(crate) fn throat(pores: &Raster<bool>) -> f64 {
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
    let (along_x, along_y) = rayon::join(|| crossing(0), || crossing(1));
    let inside = || pores.pixels().filter(|&pixel| pores[pixel]);
    let edges = inside().flat_map(|pixel| pores.beside(pixel)).filter(|&next| !pores[next]).count();
    let limits = [2.0 * inside().count() as f64 / edges as f64, pores.size[0].min(pores.size[1]) as f64];
    along_x.into_iter().chain(along_y).chain(limits).fold(f64::INFINITY, f64::min)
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
