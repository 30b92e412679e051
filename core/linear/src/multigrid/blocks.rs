//! A block sparse matrix in single precision, with an `N` × `N` block for each pair of coupled nodes.
//!
//! The penalty on a multiplier reaches further than the cells' terms, and couples it only to itself. As blocks, those
//! *far* entries would double the memory, so they are stored singly. The others are *near*.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::nodes::NONE;
use crate::csr::Csr;

/// A dense block, stored by columns.
pub(super) type Block<const N: usize> = [[f32; N]; N];

/// The values of all nodes.
pub(super) type Vector<const N: usize> = Vec<[f32; N]>;

/// sum += factor × block × vector
#[inline(always)]
pub(super) fn add_product<const N: usize>(sum: &mut [f32; N], factor: f32, block: &Block<N>, vector: &[f32; N]) {
    let mut product = [0.0; N];
    for (column, entry) in block.iter().zip(vector) {
        (0..N).for_each(|i| product[i] += column[i] * entry);
    }
    (0..N).for_each(|i| sum[i] += factor * product[i]);
}

/// Σ block × `x`(column)
#[inline(always)]
fn sum_products<'a, const N: usize>(
    columns: &[u32],
    blocks: &[Block<N>],
    x: impl Fn(usize) -> &'a [f32; N],
) -> [f32; N] {
    // Several sums, so that no addition waits for the one before.
    let (columns, last_columns) = columns.as_chunks::<4>();
    let (blocks, last_blocks) = blocks.as_chunks::<4>();
    let mut sums = [[0.0; N]; 4];
    for (columns, blocks) in columns.iter().zip(blocks) {
        (0..4).for_each(|i| add_product(&mut sums[i], 1.0, &blocks[i], x(columns[i] as usize)));
    }
    for (&column, block) in last_columns.iter().zip(last_blocks) {
        add_product(&mut sums[0], 1.0, block, x(column as usize));
    }
    std::array::from_fn(|lane| (sums[0][lane] + sums[1][lane]) + (sums[2][lane] + sums[3][lane]))
}

/// The inverse, by Gauss-Jordan elimination with partial pivoting. A lane without an equation gets a zero.
pub(super) fn inverse<const N: usize>(block: &Block<N>) -> Block<N> {
    // Each row of the block, beside that of the identity.
    let mut rows: [_; N] = std::array::from_fn(|i| {
        [std::array::from_fn::<_, N, _>(|j| f64::from(block[j][i])), std::array::from_fn(|j| f64::from(i == j))]
    });
    for (i, [left, right]) in rows.iter_mut().enumerate() {
        if *left == [0.0; N] {
            left[i] = 1.0;
            right[i] = 0.0;
        }
    }
    for j in 0..N {
        let best = (j..N).max_by(|&a, &b| rows[a][0][j].abs().total_cmp(&rows[b][0][j].abs()));
        rows.swap(j, best.expect("row j is a candidate"));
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

/// The rows of a line of nodes. A matrix is a sequence of lines.
#[derive(Clone, Debug, Default)]
pub(super) struct Line<const N: usize> {
    /// The node of the first row.
    pub first: usize,
    /// The columns are nodes.
    pub near: Csr<Block<N>>,
    /// The columns are slots. An entry is in the same lane of its row's node.
    pub far: Csr<f32>,
}

impl<const N: usize> Line<N> {
    pub fn new(first: usize) -> Self {
        Self { first, ..Self::default() }
    }

    pub fn nodes(&self) -> Range<usize> {
        self.first..self.first + self.near.size()
    }

    /// The positions of a node's blocks in `near`.
    #[inline]
    pub fn near_range(&self, node: usize) -> Range<usize> {
        self.near.range(node - self.first)
    }

    /// The columns and blocks at some positions in `near`.
    #[inline]
    pub fn blocks(&self, positions: Range<usize>) -> impl Iterator<Item = (u32, &Block<N>)> {
        self.near.columns[positions.clone()].iter().copied().zip(&self.near.values[positions])
    }

    /// The blocks at some positions in `near`, times a vector that begins at the node `first`.
    #[inline]
    pub fn times(&self, positions: Range<usize>, x: &[[f32; N]], first: usize) -> [f32; N] {
        sum_products(&self.near.columns[positions.clone()], &self.near.values[positions], |node| &x[node - first])
    }

    #[inline]
    pub fn near_row(&self, node: usize) -> impl Iterator<Item = (u32, &Block<N>)> {
        self.blocks(self.near_range(node))
    }

    #[inline]
    pub fn far_row(&self, node: usize) -> impl Iterator<Item = (usize, f32)> {
        self.far.row(node - self.first)
    }

    /// Appends the row of the next node, and empties `row`. A block that `is_far` must be diagonal.
    pub fn push(&mut self, row: &mut Accumulator<N>, is_far: impl Fn(&Entry<N>) -> bool) {
        row.entries.sort_unstable_by_key(|entry| entry.node);
        for entry in &row.entries {
            if is_far(entry) {
                for lane in (0..N).filter(|&lane| entry.block[lane][lane] != 0.0) {
                    self.far.push(entry.node * N as u32 + lane as u32, entry.block[lane][lane]);
                }
            } else {
                self.near.push(entry.node, entry.block);
            }
        }
        self.near.end_row();
        self.far.end_row();
        row.clear();
    }

    pub fn shrunk(mut self) -> Self {
        self.near.shrink_to_fit();
        self.far.shrink_to_fit();
        self
    }

    /// Multiplies each entry by the `factor` of its row's and its column's slot.
    pub fn scale(&mut self, factor: impl Fn(usize, usize) -> f64) {
        let scale = |value: &mut f32, row, column| *value = (f64::from(*value) * factor(row, column)) as f32;
        for node in self.nodes() {
            for at in self.near_range(node) {
                let column = self.near.columns[at] as usize;
                for (j, values) in self.near.values[at].iter_mut().enumerate() {
                    values.iter_mut().enumerate().for_each(|(i, value)| scale(value, node * N + i, column * N + j));
                }
            }
            for at in self.far.range(node - self.first) {
                let column = self.far.columns[at] as usize;
                scale(&mut self.far.values[at], node * N + column % N, column);
            }
        }
    }

    /// Its rows times a vector.
    fn apply(&self, x: &[[f32; N]]) -> impl Iterator<Item = [f32; N]> {
        self.nodes().map(move |node| {
            let mut sum = self.times(self.near_range(node), x, 0);
            for (slot, value) in self.far_row(node) {
                sum[slot % N] += value * x.as_flattened()[slot];
            }
            sum
        })
    }
}

/// The matrix times a vector.
pub(super) fn apply<const N: usize>(lines: &[Line<N>], x: &[[f32; N]]) -> Vector<N> {
    lines.par_iter().flat_map_iter(|line| line.apply(x)).collect()
}

/// The matrix with a row for each slot. An idle lane gets a 1 on the diagonal.
pub(super) fn to_scalar<const N: usize>(lines: &[Line<N>]) -> Csr {
    let mut matrix = Csr::default();
    let mut row = Vec::<(u32, f32)>::new();
    for line in lines {
        for node in line.nodes() {
            for lane in 0..N {
                for (column, block) in line.near_row(node) {
                    row.extend((0..N).map(|j| (column * N as u32 + j as u32, block[j][lane])));
                }
                let far = line.far_row(node).filter(|&(slot, _)| slot % N == lane);
                row.extend(far.map(|(slot, value)| (slot as u32, value)));
                row.retain(|&(_, value)| value != 0.0);
                if row.is_empty() {
                    row.push(((node * N + lane) as u32, 1.0));
                }
                row.sort_unstable_by_key(|&(column, _)| column);
                matrix.push_row(row.drain(..).map(|(column, value)| (column, f64::from(value))));
            }
        }
    }
    matrix
}

/// The line of each node.
pub(super) fn line_numbers<const N: usize>(lines: &[Line<N>]) -> Vec<u32> {
    lines.iter().zip(0..).flat_map(|(line, number)| line.nodes().map(move |_| number)).collect()
}

/// One block of a row that is being summed.
#[derive(Clone, Copy)]
pub(super) struct Entry<const N: usize> {
    pub node: u32,
    /// Whether a whole block has been added to it.
    pub is_near: bool,
    pub block: Block<N>,
}

/// A sparse accumulator for the row of one node, as in Gustavson (1978), ACM Trans. Math. Softw. 4.
pub(super) struct Accumulator<const N: usize> {
    pub entries: Vec<Entry<N>>,
    /// Where each node is among the entries, or [`NONE`].
    pub positions: Vec<u32>,
}

impl<const N: usize> Accumulator<N> {
    /// The entry in the column of `node`, which starts as zero.
    #[inline]
    pub fn at(&mut self, node: u32) -> &mut Entry<N> {
        if self.positions[node as usize] == NONE {
            self.positions[node as usize] = self.entries.len() as u32;
            self.entries.push(Entry { node, is_near: false, block: [[0.0; N]; N] });
        }
        &mut self.entries[self.positions[node as usize] as usize]
    }

    pub fn clear(&mut self) {
        self.entries.drain(..).for_each(|entry| self.positions[entry.node as usize] = NONE);
    }
}

/// Accumulators for the threads to borrow, since each is as long as the matrix.
pub(super) struct AccumulatorPool<const N: usize> {
    node_count: usize,
    spare: Mutex<Vec<Accumulator<N>>>,
}

impl<const N: usize> AccumulatorPool<N> {
    pub fn new(node_count: usize) -> Self {
        Self { node_count, spare: Mutex::default() }
    }

    /// `work` must leave the accumulator empty.
    pub fn with<T>(&self, work: impl FnOnce(&mut Accumulator<N>) -> T) -> T {
        let lock = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = lock().pop();
        let mut row =
            spare.unwrap_or_else(|| Accumulator { entries: Vec::new(), positions: vec![NONE; self.node_count] });
        let result = work(&mut row);
        lock().push(row);
        result
    }
}
