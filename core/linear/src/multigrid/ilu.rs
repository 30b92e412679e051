//! The smoother: block ILU(0), the incomplete LU factorisation without fill, of the near entries of a matrix.
//!
//! It inverts a tensor product of banded matrices exactly, and such products are what makes splines of a high degree
//! hard to smooth. It also takes in the couplings of cut cells and saddle points.
//!
//! - Saad (2003), *Iterative Methods for Sparse Linear Systems*, for ILU(0) and for level scheduling: lines that do not
//!   depend on each other form a *wavefront* and are worked on side by side, with the result of one thread.
//! - Manteuffel (1980), Math. Comp. 34, for the shift of the diagonal.
//! - Tielen, Möller, Göddeke and Vuik (2020), Comput. Methods Appl. Mech. Eng. 372, for ILU as a smoother of splines.

use rayon::prelude::*;

use super::blocks::{AccumulatorPool, Block, Line, add_product, inverse, line_numbers};
use super::nodes::NONE;
use crate::csr::Csr;

/// The diagonal grows by this share of the far entries, which the factors leave out.
const FAR: f32 = 0.5;

/// The factors. L has a unit diagonal. The diagonal blocks of U are stored as their inverses.
#[derive(Debug)]
pub(super) struct Ilu<const N: usize> {
    lines: Vec<Line<N>>,
    /// For each node, the position of its diagonal block in its line.
    diagonals: Vec<u32>,
    /// The wavefronts of the forward and of the backward substitution.
    forward: Vec<Vec<usize>>,
    backward: Vec<Vec<usize>>,
}

/// Puts each line, in the given order, into the first wavefront after all that it depends on.
fn wavefronts<const N: usize>(
    lines: &[Line<N>],
    line_of: &[u32],
    order: impl Iterator<Item = usize>,
) -> Vec<Vec<usize>> {
    let mut ready_from = vec![0; lines.len()];
    let mut fronts = Vec::<Vec<usize>>::new();
    for line in order {
        let columns = lines[line].near.columns.iter();
        let front = columns.map(|&column| ready_from[line_of[column as usize] as usize]).fold(0, usize::max);
        fronts.resize_with(fronts.len().max(front + 1), Vec::new);
        fronts[front].push(line);
        ready_from[line] = front + 1;
    }
    fronts
}

/// Guards against breakdown. In exact factors of a definite matrix, a pivot keeps at least the shift of its `original`.
fn stabilised<const N: usize>(mut pivot: Block<N>, original: &Block<N>, shift: f32) -> Block<N> {
    if (0..N).any(|lane| original[lane][lane] != 0.0 && pivot[lane][lane] / original[lane][lane] < 0.5 * shift) {
        (0..N).for_each(|j| pivot[j][j] = original[j][j] + pivot[j][j].copysign(original[j][j]));
    }
    pivot
}

impl<const N: usize> Ilu<N> {
    /// Factorises in place. Every node must have a diagonal block, whose diagonal first grows by the share `shift`.
    pub fn new(lines: Vec<Line<N>>, shift: f32) -> Self {
        let line_of = line_numbers(&lines);
        let diagonal = |line: &Line<N>, node: usize| {
            let row = line.near_range(node);
            (row.start + line.near.columns[row].partition_point(|&column| (column as usize) < node)) as u32
        };
        let diagonals =
            Vec::from_iter(lines.iter().flat_map(|line| line.nodes().map(move |node| diagonal(line, node))));
        let (forward, backward) = rayon::join(
            || wavefronts(&lines, &line_of, 0..lines.len()),
            || wavefronts(&lines, &line_of, (0..lines.len()).rev()),
        );
        let mut ilu = Self { lines, diagonals, forward, backward };
        let pool = AccumulatorPool::<N>::new(line_of.len());
        for front in ilu.forward.clone() {
            let mut taken = Vec::from_iter(front.iter().map(|&line| std::mem::take(&mut ilu.lines[line])));
            taken
                .par_iter_mut()
                .for_each(|line| pool.with(|row| ilu.factorise(line, &line_of, shift, &mut row.positions)));
            front.into_iter().zip(taken).for_each(|(number, line)| ilu.lines[number] = line);
        }
        ilu
    }

    /// Factorises one line, row by row (the IKJ variant). `positions` is scratch, all [`NONE`] before and after.
    fn factorise(&self, line: &mut Line<N>, line_of: &[u32], shift: f32, positions: &mut [u32]) {
        for node in line.nodes() {
            let range = line.near_range(node);
            let columns = &line.near.columns[range.clone()];
            let diagonal = self.diagonals[node] as usize - range.start;
            let mut row = line.near.values[range.clone()].to_vec();
            (0..N).for_each(|lane| row[diagonal][lane][lane] *= 1.0 + shift);
            for (slot, value) in line.far_row(node) {
                let entry = &mut row[diagonal][slot % N][slot % N];
                *entry += (FAR * value).copysign(*entry);
            }
            let original = row[diagonal];

            columns.iter().zip(0..).for_each(|(&column, at)| positions[column as usize] = at);
            for (at, &earlier) in columns[..diagonal].iter().enumerate() {
                let earlier = earlier as usize;
                let other = if earlier >= line.first { &*line } else { &self.lines[line_of[earlier] as usize] };
                let pivot = self.diagonals[earlier] as usize;
                let mut lower = [[0.0; N]; N];
                for (sum, column) in lower.iter_mut().zip(&other.near.values[pivot]) {
                    add_product(sum, 1.0, &row[at], column);
                }
                row[at] = lower;
                for (column, upper) in other.blocks(pivot + 1..other.near_range(earlier).end) {
                    if let Some(target) = row.get_mut(positions[column as usize] as usize) {
                        target.iter_mut().zip(upper).for_each(|(sum, column)| add_product(sum, -1.0, &lower, column));
                    }
                }
            }
            columns.iter().for_each(|&column| positions[column as usize] = NONE);

            row[diagonal] = inverse(&stabilised(row[diagonal], &original, shift));
            line.near.values[range].copy_from_slice(&row);
        }
        line.far = Csr::default();
    }

    /// Multiplies `x` by the inverse of the factors.
    pub fn solve(&self, x: &mut [[f32; N]]) {
        for (fronts, is_forward) in [(&self.forward, true), (&self.backward, false)] {
            for front in fronts {
                let solved: Vec<_> =
                    front.par_iter().map(|&line| self.substitute(&self.lines[line], x, is_forward)).collect();
                for (&line, values) in front.iter().zip(solved) {
                    x[self.lines[line].nodes()].copy_from_slice(&values);
                }
            }
        }
    }

    /// The values of one line after the forward or the backward substitution.
    fn substitute(&self, line: &Line<N>, x: &[[f32; N]], is_forward: bool) -> Vec<[f32; N]> {
        let mut values = x[line.nodes()].to_vec();
        let count = values.len();
        for at in (0..count).map(|at| if is_forward { at } else { count - 1 - at }) {
            let row = line.near.range(at);
            let diagonal = self.diagonals[line.first + at] as usize;
            // The entries nearest to the diagonal have their columns in this line.
            let is_in_line = |&position: &usize| line.nodes().contains(&(line.near.columns[position] as usize));
            let (within, beyond) = if is_forward {
                let first = diagonal - (row.start..diagonal).rev().take_while(is_in_line).count();
                (first..diagonal, row.start..first)
            } else {
                let end = diagonal + (diagonal..row.end).take_while(is_in_line).count();
                (diagonal + 1..end, end..row.end)
            };
            let within = line.times(within, &values, line.first);
            let beyond = line.times(beyond, x, 0);
            let sum = std::array::from_fn(|lane| values[at][lane] - beyond[lane] - within[lane]);
            values[at] = if is_forward { sum } else { [0.0; N] };
            if !is_forward {
                add_product(&mut values[at], 1.0, &line.near.values[diagonal], &sum);
            }
        }
        values
    }
}
