//! Sets of places as bits, and their numbers. Together they take a quarter of a byte for each voxel of the box.

use rayon::prelude::*;

use crate::lattice::At;
use crate::solver::{Halves, NOWHERE, Place};

const BITS: usize = 64;

#[derive(Clone, Debug)]
pub(crate) struct Mask {
    pub size: [i32; 3],
    periodic: [bool; 3],
    words_in_row: usize,
    words: Vec<u64>,
}

/// The positions of the set bits.
fn bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        position
    })
}

impl Mask {
    /// `fill` gets the first place of a row, and says which places of that row are in the set.
    pub fn from_rows(size: [i32; 3], periodic: [bool; 3], fill: impl Fn(At, &mut [bool]) + Sync) -> Self {
        let words_in_row = (size[0] as usize).div_ceil(BITS);
        let mut words = vec![0; words_in_row * size[1] as usize * size[2] as usize];
        let new_row = || vec![false; size[0] as usize];
        words.par_chunks_mut(words_in_row).enumerate().for_each_init(new_row, |flags, (row, words)| {
            flags.fill(false);
            fill(first_of(row, size), flags);
            for (word, flags) in words.iter_mut().zip(flags.chunks(BITS)) {
                *word = flags.iter().enumerate().fold(0, |word, (bit, &flag)| word | u64::from(flag) << bit);
            }
        });
        Self { size, periodic, words_in_row, words }
    }

    pub fn row_count(&self) -> usize {
        self.words.len() / self.words_in_row
    }

    pub fn count(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The number of the row of a place in the box.
    #[inline(always)]
    pub fn row_of(&self, at: At) -> usize {
        at[1] as usize + self.size[1] as usize * at[2] as usize
    }

    /// The members in a row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = At> {
        let [_, y, z] = first_of(row, self.size);
        let words = self.words[row * self.words_in_row..][..self.words_in_row].iter().enumerate();
        words.flat_map(move |(word, &set)| bits(set).map(move |bit| [(word * BITS + bit) as i32, y, z]))
    }

    /// A place taken into the box across its periodic seams; `None` if it lies beyond another side.
    #[inline(always)]
    pub fn wrapped(&self, at: At) -> Option<At> {
        let is_within = |axis: usize| (at[axis] as u32) < self.size[axis] as u32;
        if is_within(0) & is_within(1) & is_within(2) {
            return Some(at);
        }
        self.wrapped_from_afar(at)
    }

    #[cold]
    fn wrapped_from_afar(&self, at: At) -> Option<At> {
        let wrapped = [0, 1, 2].map(|axis| at[axis].rem_euclid(self.size[axis]));
        (0..3).all(|axis| self.periodic[axis] || wrapped[axis] == at[axis]).then_some(wrapped)
    }

    #[inline(always)]
    fn word_and_bit(&self, at: At) -> (usize, usize) {
        (self.row_of(at) * self.words_in_row + at[0] as usize / BITS, at[0] as usize % BITS)
    }

    /// Whether a place is in the set; `None` if it lies beyond the box.
    #[inline(always)]
    pub fn get(&self, at: At) -> Option<bool> {
        let (word, bit) = self.word_and_bit(self.wrapped(at)?);
        Some(self.words[word] >> bit & 1 == 1)
    }

    #[inline(always)]
    pub fn contains(&self, at: At) -> bool {
        self.get(at) == Some(true)
    }

    pub fn words(&self) -> &[u64] {
        &self.words
    }
}

fn first_of(row: usize, size: [i32; 3]) -> At {
    [0, (row % size[1] as usize) as i32, (row / size[1] as usize) as i32]
}

/// Numbers the members of a mask as the solver wants them: first the red squares of a chessboard, and then the black.
#[derive(Debug)]
pub(crate) struct Numbering {
    pub mask: Mask,
    pub halves: Halves,
    /// For each word, the number of its first member of each colour.
    firsts: Vec<[u32; 2]>,
}

/// The bits of a word whose places have the same colour as `at`.
#[inline(always)]
fn like(at: At) -> u64 {
    0x5555_5555_5555_5555 << (at[0] & 1)
}

#[inline(always)]
fn colour(at: At) -> usize {
    ((at[0] + at[1] + at[2]) & 1) as usize
}

impl Numbering {
    pub fn new(mask: Mask) -> Self {
        let mut counts = [0; 2];
        let mut firsts = Vec::with_capacity(mask.words.len());
        for (row, words) in mask.words.chunks(mask.words_in_row).enumerate() {
            let [_, y, z] = first_of(row, mask.size);
            for word in words {
                firsts.push(counts);
                for at in [[0, y, z], [1, y, z]] {
                    counts[colour(at)] += (word & like(at)).count_ones();
                }
            }
        }
        let halves = Halves::for_counts(counts.map(|count| count as usize));
        for first in &mut firsts {
            *first = [0, 1].map(|colour| first[colour] + halves.first(colour) as u32);
        }
        Self { mask, halves, firsts }
    }

    #[inline(always)]
    pub fn number(&self, at: At) -> Option<usize> {
        let at = self.mask.wrapped(at)?;
        let (word, bit) = self.mask.word_and_bit(at);
        let set = self.mask.words[word];
        let before = set & like(at) & ((1 << bit) - 1);
        (set >> bit & 1 == 1).then(|| (self.firsts[word][colour(at)] + before.count_ones()) as usize)
    }

    /// The place of each number.
    pub fn places(&self) -> Vec<Place> {
        let mut places = vec![NOWHERE; self.halves.len()];
        let mut next = [0, 1].map(|colour| self.halves.first(colour));
        for at in (0..self.mask.row_count()).flat_map(|row| self.mask.row(row)) {
            places[next[colour(at)]] = at.map(|index| index as u16);
            next[colour(at)] += 1;
        }
        places
    }
}
