//! A sparse matrix of small dense blocks, in single precision.
//!
//! The penalty on a multiplier reaches further than the cells' terms, and joins it only to itself. As blocks, those *far*
//! entries would double the memory, so they are kept singly.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::nodes::NONE;

/// By columns.
pub(super) type Block<const N: usize> = [[f32; N]; N];

/// sum += factor × block × vector
#[inline(always)]
pub(super) fn add_product<const N: usize>(sum: &mut [f32; N], factor: f32, block: &Block<N>, vector: &[f32; N]) {
    let mut product = [0.0; N];
    for (column, entry) in block.iter().zip(vector) {
        (0..N).for_each(|i| product[i] += column[i] * entry);
    }
    (0..N).for_each(|i| sum[i] += factor * product[i]);
}

/// The rows of a line of nodes.
#[derive(Clone, Debug, Default)]
pub(super) struct Line<const N: usize> {
    pub first: usize,
    /// Where the blocks of each node end.
    ends: Vec<usize>,
    pub columns: Vec<u32>,
    pub blocks: Vec<Block<N>>,
    far_ends: Vec<usize>,
    /// The column of each, as `N` × node + lane, and its value.
    pub far: Vec<(u32, f32)>,
}

impl<const N: usize> Line<N> {
    pub fn new(first: usize) -> Self {
        Self { first, ends: vec![0], far_ends: vec![0], ..Self::default() }
    }

    pub fn nodes(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.ends.len() - 1
    }

    #[inline]
    pub fn near(&self, node: usize) -> std::ops::Range<usize> {
        self.ends[node - self.first]..self.ends[node - self.first + 1]
    }

    #[inline]
    pub fn far(&self, node: usize) -> std::ops::Range<usize> {
        self.far_ends[node - self.first]..self.far_ends[node - self.first + 1]
    }

    /// Adds the row of the next node, and empties it. A block that `is_far` must be diagonal.
    pub fn push(&mut self, row: &mut Row<N>, is_far: impl Fn(&Entry<N>) -> bool) {
        row.entries.sort_unstable_by_key(|entry| entry.node);
        for entry in &row.entries {
            if is_far(entry) {
                let lanes = (0..N).map(|lane| (entry.node * N as u32 + lane as u32, entry.block[lane][lane]));
                self.far.extend(lanes.filter(|own| own.1 != 0.0));
            } else {
                self.columns.push(entry.node);
                self.blocks.push(entry.block);
            }
        }
        self.ends.push(self.columns.len());
        self.far_ends.push(self.far.len());
        row.clear();
    }

    pub fn shrunk(mut self) -> Self {
        self.columns.shrink_to_fit();
        self.blocks.shrink_to_fit();
        self.far.shrink_to_fit();
        self
    }

    /// Its rows times a vector.
    fn times(&self, x: &[[f32; N]]) -> impl Iterator<Item = [f32; N]> {
        self.nodes().map(move |node| {
            let mut sum = [0.0; N];
            for (&column, block) in self.columns[self.near(node)].iter().zip(&self.blocks[self.near(node)]) {
                add_product(&mut sum, 1.0, block, &x[column as usize]);
            }
            for &(column, value) in &self.far[self.far(node)] {
                sum[column as usize % N] += value * x.as_flattened()[column as usize];
            }
            sum
        })
    }
}

pub(super) fn times<const N: usize>(lines: &[Line<N>], x: &[[f32; N]]) -> Vec<[f32; N]> {
    lines.par_iter().flat_map_iter(|line| line.times(x)).collect()
}

/// The line of each node.
pub(super) fn owners<const N: usize>(lines: &[Line<N>]) -> Vec<u32> {
    lines.iter().zip(0..).flat_map(|(line, number)| line.nodes().map(move |_| number)).collect()
}

#[derive(Clone, Copy)]
pub(super) struct Entry<const N: usize> {
    pub node: u32,
    /// Whether a whole block has been added to it.
    pub is_near: bool,
    pub block: Block<N>,
}

/// The row of one node, while it is summed.
pub(super) struct Row<const N: usize> {
    pub entries: Vec<Entry<N>>,
    /// Where each node is among them.
    pub positions: Vec<u32>,
}

impl<const N: usize> Row<N> {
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

/// Rows for the threads to borrow, since each is as long as the matrix.
pub(super) struct Rows<const N: usize>(usize, Mutex<Vec<Row<N>>>);

impl<const N: usize> Rows<N> {
    pub fn new(nodes: usize) -> Self {
        Self(nodes, Mutex::default())
    }

    /// `work` must leave the row empty.
    pub fn with<T>(&self, work: impl FnOnce(&mut Row<N>) -> T) -> T {
        let lock = || self.1.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = lock().pop();
        let mut row = spare.unwrap_or_else(|| Row { entries: Vec::new(), positions: vec![NONE; self.0] });
        let result = work(&mut row);
        lock().push(row);
        result
    }
}
