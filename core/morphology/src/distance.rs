//! The Euclidean distance transform, after Felzenszwalb and Huttenlocher, "Distance transforms of sampled functions" (2012).

use rayon::prelude::*;

use crate::block::Block;

/// The parabola `height + (x − vertex)²`, which is part of a lower envelope starting at x = `from`.
struct Parabola {
    vertex: f64,
    height: f64,
    from: f64,
}

impl Block {
    /// From the centre of each voxel to that of the nearest one which is not `inside`; infinite if there is none.
    pub fn squared_distances(&self, inside: &[bool]) -> Vec<f32> {
        let distances = inside.par_iter().map(|&is_inside| if is_inside { f32::INFINITY } else { 0.0 });
        // A voxel outside is closer than any beyond it, so each run needs only those at its ends.
        self.transform(distances.collect(), 1)
    }

    /// The voxels closer than the root of `square` to a centre. Each of those balls must lie `inside`.
    pub(crate) fn balls(&self, inside: &[bool], is_centre: impl Fn(usize) -> bool + Sync, square: f32) -> Vec<bool> {
        // The way from a centre along the axes stays in its ball, so only the runs inside need be looked at.
        let start = |(index, &is_inside): (usize, &bool)| match is_inside {
            true if is_centre(index) => f32::MIN_POSITIVE,
            true => f32::INFINITY,
            false => 0.0,
        };
        let distances = self.transform(inside.par_iter().enumerate().map(start).collect(), 0);
        distances.into_par_iter().zip(inside).map(|(distance, &is_inside)| is_inside && distance < square).collect()
    }

    /// Transforms each run of positive values, with `margin` more at its ends.
    fn transform(&self, mut distances: Vec<f32>, margin: usize) -> Vec<f32> {
        for axis in (0..3).filter(|&axis| self.size[axis] > 1) {
            self.each_line(&mut distances, axis, |line| {
                let mut envelope = Vec::new();
                let mut end = 0;
                while let Some(skipped) = line[end..].iter().position(|&distance| distance > 0.0) {
                    let start = end + skipped;
                    end = start + line[start..].iter().take_while(|&&distance| distance > 0.0).count();
                    let run = start.saturating_sub(margin)..line.len().min(end + margin);
                    lower_envelope(&mut line[run], self.edges[axis], &mut envelope);
                }
            });
        }
        distances
    }
}

/// The one-dimensional distance transform of a line, in place. `envelope` is scratch space.
fn lower_envelope(line: &mut [f32], edge: f64, envelope: &mut Vec<Parabola>) {
    envelope.clear();
    for (index, &height) in line.iter().enumerate().filter(|(_, height)| height.is_finite()) {
        let vertex = index as f64 * edge;
        let height = f64::from(height);
        let intersection = |other: &Parabola| {
            (height + vertex * vertex - other.height - other.vertex * other.vertex) / (2.0 * (vertex - other.vertex))
        };
        while envelope.pop_if(|last| intersection(last) <= last.from).is_some() {}
        envelope.push(Parabola { vertex, height, from: envelope.last().map_or(f64::NEG_INFINITY, intersection) });
    }
    let mut current = 0;
    for (index, value) in line.iter_mut().enumerate().filter(|_| !envelope.is_empty()) {
        let place = index as f64 * edge;
        while envelope.get(current + 1).is_some_and(|next| next.from <= place) {
            current += 1;
        }
        *value = (envelope[current].height + (place - envelope[current].vertex).powi(2)) as f32;
    }
}

#[cfg(test)]
mod tests {
    use crate::block::{Block, random_set};

    fn nearest(block: &Block, from: usize, is_sought: impl Fn(usize) -> bool) -> f32 {
        let along = |to: usize, a: usize| block.place(to)[a].abs_diff(block.place(from)[a]) as f64 * block.edges[a];
        let square = |to: usize| (0..3).map(|axis| along(to, axis).powi(2)).sum();
        (0..block.count()).filter(|&to| is_sought(to)).map(square).fold(f64::INFINITY, f64::min) as f32
    }

    #[test]
    fn distances_and_balls_are_those_of_a_search_through_all_voxels() {
        for seed in 0..50 {
            let (block, inside) = random_set(seed, [0.97, 0.6][seed as usize % 2]);
            let distances = block.squared_distances(&inside);
            let all = || 0..block.count();
            assert_eq!(distances, Vec::from_iter(all().map(|from| nearest(&block, from, |to| !inside[to]))));

            let is_centre = |index: usize| distances[index] >= 9.25 && index.is_multiple_of(3);
            let expected = Vec::from_iter(all().map(|from| nearest(&block, from, is_centre) < 9.25));
            assert_eq!(block.balls(&inside, is_centre, 9.25), expected);
        }
    }
}
