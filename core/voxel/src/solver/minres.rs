//! Preconditioned MINRES (Paige and Saunders, 1975), as in Elman, Silvester and Wathen, *Finite Elements and Fast Iterative
//! Solvers*, algorithm 4.1. Its vectors are in single precision, and the solution that it adds to is in double.

use pulp::Arch;
use rayon::prelude::*;

use super::sliced::{LANES, vectorised};

/// The entries in one parallel task. Being fixed, this fixes the order of every sum.
pub(super) const TASK: usize = 16384;

pub(super) fn dot(a: &[f32], b: &[f32]) -> f64 {
    let arch = Arch::new();
    let of_task = |(a, b): (&[f32], &[f32])| {
        vectorised(
            arch,
            #[inline(always)]
            || {
                let mut sums = [0.0; LANES];
                for (a, b) in a.as_chunks::<LANES>().0.iter().zip(b.as_chunks::<LANES>().0) {
                    for lane in 0..LANES {
                        sums[lane] += f64::from(a[lane]) * f64::from(b[lane]);
                    }
                }
                sums.iter().sum::<f64>()
            },
        )
    };
    a.par_chunks(TASK).zip(b.par_chunks(TASK)).map(of_task).collect::<Vec<_>>().iter().sum()
}

/// A symmetric matrix, with a symmetric, positive semidefinite approximation of its inverse.
pub(super) trait Preconditioned {
    fn apply(&self, x: &[f32], y: &mut [f32]);
    fn precondition(&mut self, residual: &[f32], z: &mut [f32]);
}

pub(super) struct Minres {
    /// The last two Lanczos vectors, the newer first, and their norms.
    lanczos: [Vec<f32>; 2],
    norms: [f64; 2],
    /// The newer one, preconditioned.
    preconditioned: Vec<f32>,
    spare: Vec<f32>,
    directions: [Vec<f32>; 2],
    /// The cosine and the sine of the last two rotations.
    rotations: [[f64; 2]; 2],
    /// The norm of the residual, with a sign.
    residual: f64,
}

impl Minres {
    /// Starts from a state with this residual.
    pub fn new(residual: Vec<f32>, system: &mut impl Preconditioned) -> Self {
        let zeros = || vec![0.0; residual.len()];
        let [mut preconditioned, spare, older] = [(); 3].map(|()| zeros());
        let directions = [zeros(), zeros()];
        system.precondition(&residual, &mut preconditioned);
        let norm = dot(&residual, &preconditioned).abs().sqrt();
        let rotations = [[1.0, 0.0]; 2];
        Self {
            lanczos: [residual, older],
            norms: [norm, 1.0],
            preconditioned,
            spare,
            directions,
            rotations,
            residual: norm,
        }
    }

    /// The norm of the residual in the preconditioner's inner product, as far as the recurrence can tell.
    pub fn residual(&self) -> f64 {
        self.residual.abs()
    }

    /// Takes a step, and adds it to `x` times `unit`. The residual must not be zero.
    pub fn step(&mut self, system: &mut impl Preconditioned, x: &mut [f64], unit: f64) {
        let Self { lanczos, norms: [norm, older_norm], preconditioned, spare, directions, rotations, residual } = self;
        system.apply(preconditioned, spare);
        let diagonal = dot(spare, preconditioned) / (*norm * *norm);
        let [of_image, of_newer, of_older] = [1.0 / *norm, diagonal / *norm, *norm / *older_norm].map(|f| f as f32);
        let [newer, older] = lanczos;
        older.par_chunks_mut(TASK).zip(newer.par_chunks(TASK)).zip(spare.par_chunks(TASK)).for_each(
            |((older, newer), image)| {
                for ((older, newer), image) in older.iter_mut().zip(newer).zip(image) {
                    *older = of_image * image - of_newer * newer - of_older * *older;
                }
            },
        );
        lanczos.swap(0, 1);
        system.precondition(&lanczos[0], spare);
        let next_norm = dot(&lanczos[0], spare).abs().sqrt();

        let [[cosine, sine], [older_cosine, older_sine]] = *rotations;
        let rotated = cosine * diagonal - older_cosine * sine * *norm;
        let pivot = rotated.hypot(next_norm);
        let above = sine * diagonal + older_cosine * cosine * *norm;
        let [of_new, of_newer, of_older] = [1.0 / *norm, above, older_sine * *norm].map(|f| (f / pivot) as f32);
        *rotations = [[rotated / pivot, next_norm / pivot], [cosine, sine]];
        let length = unit * rotated / pivot * *residual;
        let [newer, older] = directions;
        let sources = newer.par_chunks(TASK).zip(preconditioned.par_chunks(TASK));
        x.par_chunks_mut(TASK).zip(older.par_chunks_mut(TASK)).zip(sources).for_each(|((x, older), (newer, new))| {
            for (((x, older), newer), new) in x.iter_mut().zip(older).zip(newer).zip(new) {
                *older = of_new * new - of_newer * newer - of_older * *older;
                *x += length * f64::from(*older);
            }
        });
        directions.swap(0, 1);
        std::mem::swap(preconditioned, spare);
        *residual *= -next_norm / pivot;
        *older_norm = std::mem::replace(norm, next_norm);
    }
}
