//! The incomplete LU factors of a matrix of blocks, with no fill and without its far entries.
//!
//! They invert a product of banded matrices exactly, which is what makes splines of a high degree hard to smooth, and
//! they take in the couplings of cut cells and saddle points. Lines that do not depend on each other form a *wave*,
//! and are worked on side by side; the result is that of one thread.

use rayon::prelude::*;

use super::blocks::{Block, Line, Row, Rows, add_product, owners};
use super::nodes::NONE;

/// The diagonal grows by this share of the far entries.
const FAR: f32 = 0.5;

/// L has a unit diagonal. The diagonal blocks of U are stored as their inverses.
#[derive(Debug)]
pub(super) struct Smoother<const N: usize> {
    lines: Vec<Line<N>>,
    /// For each node, its diagonal block among those of its line.
    diagonals: Vec<u32>,
    /// Forwards, and backwards.
    waves: [Vec<Vec<usize>>; 2],
}

/// By Gauss and Jordan. A lane without an equation gets a zero.
pub(super) fn inverse<const N: usize>(block: &Block<N>) -> Block<N> {
    let mut rows: [_; N] = std::array::from_fn(|i| {
        [std::array::from_fn::<_, N, _>(|j| f64::from(block[j][i])), std::array::from_fn(|j| f64::from(i == j))]
    });
    let is_idle: [bool; N] = std::array::from_fn(|i| rows[i][0] == [0.0; N]);
    (0..N).filter(|&i| is_idle[i]).for_each(|i| (rows[i][0][i], rows[i][1][i]) = (1.0, 0.0));
    for j in 0..N {
        let best = (j..N).max_by(|&a, &b| rows[a][0][j].abs().total_cmp(&rows[b][0][j].abs())).unwrap_or(j);
        rows.swap(j, best);
        let scale = if rows[j][0][j] == 0.0 { 0.0 } else { 1.0 / rows[j][0][j] };
        let pivot = rows[j].map(|half| half.map(|entry| entry * scale));
        for row in &mut rows {
            let factor = row[0][j];
            *row = [0, 1].map(|half| std::array::from_fn(|k| row[half][k] - factor * pivot[half][k]));
        }
        rows[j] = pivot;
    }
    std::array::from_fn(|j| std::array::from_fn(|i| rows[i][1][j] as f32))
}

fn waves<const N: usize>(lines: &[Line<N>], owners: &[u32], order: impl Iterator<Item = usize>) -> Vec<Vec<usize>> {
    let (mut after, mut waves) = (vec![0; lines.len()], Vec::<Vec<usize>>::new());
    for line in order {
        let wave = lines[line].columns.iter().map(|&column| after[owners[column as usize] as usize]).max().unwrap_or(0);
        waves.resize_with(waves.len().max(wave + 1), Vec::new);
        waves[wave].push(line);
        after[line] = wave + 1;
    }
    waves
}

impl<const N: usize> Smoother<N> {
    /// Every node has a diagonal block, whose diagonal grows by the share `shift`.
    pub fn new(lines: Vec<Line<N>>, shift: f32) -> Self {
        let owners = owners(&lines);
        let diagonal = |line: &Line<N>, node: usize| {
            (line.near(node).start + line.columns[line.near(node)].partition_point(|&own| (own as usize) < node)) as u32
        };
        let diagonals =
            Vec::from_iter(lines.iter().flat_map(|line| line.nodes().map(move |node| diagonal(line, node))));
        let waves =
            rayon::join(|| waves(&lines, &owners, 0..lines.len()), || waves(&lines, &owners, (0..lines.len()).rev()));
        let (mut smoother, rows) = (Self { lines, diagonals, waves: waves.into() }, Rows::new(owners.len()));
        for wave in smoother.waves[0].clone() {
            let mut own = Vec::from_iter(wave.iter().map(|&line| std::mem::take(&mut smoother.lines[line])));
            own.par_iter_mut().for_each(|line| rows.with(|row| smoother.factorise(line, &owners, shift, row)));
            wave.into_iter().zip(own).for_each(|(line, own)| smoother.lines[line] = own);
        }
        smoother
    }

    fn factorise(&self, line: &mut Line<N>, owners: &[u32], shift: f32, Row { positions, entries }: &mut Row<N>) {
        for node in line.nodes() {
            let (near, diagonal) = (line.near(node), self.diagonals[node] as usize);
            let mut own = line.blocks[near.clone()].to_vec();
            let pivot = &mut own[diagonal - near.start];
            (0..N).for_each(|lane| pivot[lane][lane] *= 1.0 + shift);
            for &(column, value) in &line.far[line.far(node)] {
                let entry = &mut pivot[column as usize % N][column as usize % N];
                *entry += (FAR * value).copysign(*entry);
            }
            let before = *pivot;
            line.columns[near.clone()].iter().zip(0..).for_each(|(&column, at)| positions[column as usize] = at);
            for (at, &earlier) in line.columns[near.start..diagonal].iter().enumerate() {
                let earlier = earlier as usize;
                let other = if earlier >= line.first { &*line } else { &self.lines[owners[earlier] as usize] };
                let (pivot, mut lower) = (self.diagonals[earlier] as usize, [[0.0; N]; N]);
                lower
                    .iter_mut()
                    .zip(&other.blocks[pivot])
                    .for_each(|(sum, column)| add_product(sum, 1.0, &own[at], column));
                own[at] = lower;
                let upper = pivot + 1..other.near(earlier).end;
                for (&column, block) in other.columns[upper.clone()].iter().zip(&other.blocks[upper]) {
                    if let Some(target) = own.get_mut(positions[column as usize] as usize) {
                        target.iter_mut().zip(block).for_each(|(sum, column)| add_product(sum, -1.0, &lower, column));
                    }
                }
            }
            // Exact factors of a definite matrix would keep at least the shift.
            let pivot = own[diagonal - near.start];
            let has_broken =
                (0..N).any(|lane| before[lane][lane] != 0.0 && pivot[lane][lane] / before[lane][lane] < 0.5 * shift);
            let mend = |j: usize| {
                std::array::from_fn(|i| {
                    if i == j && has_broken { before[j][j] + pivot[j][j].copysign(before[j][j]) } else { pivot[j][i] }
                })
            };
            own[diagonal - near.start] = inverse(&std::array::from_fn(mend));
            line.columns[near.clone()].iter().for_each(|&column| positions[column as usize] = NONE);
            line.blocks[near].copy_from_slice(&own);
        }
        entries.clear();
        line.far = Vec::new();
    }

    /// Multiplies `x` by the inverse of the factors.
    pub fn solve(&self, x: &mut [[f32; N]]) {
        for (waves, is_forward) in self.waves.iter().zip([true, false]) {
            for wave in waves {
                let solved: Vec<_> =
                    wave.par_iter().map(|&line| self.sweep(&self.lines[line], x, is_forward)).collect();
                wave.iter().zip(solved).for_each(|(&line, own)| x[self.lines[line].nodes()].copy_from_slice(&own));
            }
        }
    }

    fn sweep(&self, line: &Line<N>, x: &[[f32; N]], is_forward: bool) -> Vec<[f32; N]> {
        let mut own = x[line.nodes()].to_vec();
        for at in (0..own.len()).map(|at| if is_forward { at } else { line.nodes().len() - 1 - at }) {
            let (near, diagonal, mut sum) =
                (line.near(line.first + at), self.diagonals[line.first + at] as usize, own[at]);
            let known = if is_forward { near.start..diagonal } else { diagonal + 1..near.end };
            for (&column, block) in line.columns[known.clone()].iter().zip(&line.blocks[known]) {
                add_product(
                    &mut sum,
                    -1.0,
                    block,
                    own.get((column as usize).wrapping_sub(line.first)).unwrap_or(&x[column as usize]),
                );
            }
            own[at] = if is_forward { sum } else { [0.0; N] };
            if !is_forward {
                add_product(&mut own[at], 1.0, &line.blocks[diagonal], &sum);
            }
        }
        own
    }
}
