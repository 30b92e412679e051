//! The Laplacian of a graph with two colours: (A x)ᵢ = eᵢ xᵢ + Σⱼ wᵢⱼ (xᵢ − xⱼ), with weights w and an *excess* e ≥ 0.
//!
//! Nearly all links join a red node to a black one, so a sweep of Gauss-Seidel over one colour is parallel. The few others,
//! as on a periodic seam of odd length, are listed apart.

use std::ops::Range;

use rayon::prelude::*;

use super::sliced::{LANES, PART, Part, PartBuilder, Real, Sliced, lanes};

/// The lengths of the red and the black half of a vector. Each half begins with an entry that is always zero, and is
/// padded with zeros to whole slices.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Halves([usize; 2]);

impl Halves {
    pub fn for_counts(counts: [usize; 2]) -> Self {
        Self(counts.map(|count| (count + 1).next_multiple_of(LANES)))
    }

    pub fn len(self) -> usize {
        self.0[0] + self.0[1]
    }

    pub fn range(self, colour: usize) -> Range<usize> {
        if colour == 0 { 0..self.0[0] } else { self.0[0]..self.len() }
    }

    /// The first node of a colour.
    pub fn first(self, colour: usize) -> usize {
        self.range(colour).start + 1
    }

    pub fn colour(self, row: usize) -> usize {
        usize::from(row >= self.0[0])
    }

    /// The rows of each parallel task.
    pub fn parts(self) -> Vec<Range<usize>> {
        let split = |half: Range<usize>| half.clone().step_by(PART).map(move |start| start..half.end.min(start + PART));
        split(self.range(0)).chain(split(self.range(1))).collect()
    }

    /// Deals out what was made of each of those.
    pub fn by_colour(self, mut parts: Vec<Part>) -> [Sliced; 2] {
        let black = parts.split_off(self.0[0].div_ceil(PART));
        [parts, black].map(Sliced)
    }
}

/// A link between two nodes of one colour.
#[derive(Clone, Copy, Debug)]
struct Link {
    row: u32,
    column: u32,
    weight: f32,
}

/// Makes the rows of one of [`Halves::parts`].
pub(crate) struct LaplacianRows {
    halves: Halves,
    first: usize,
    across: PartBuilder,
    alike: Vec<Link>,
    excess: Vec<f32>,
    inverses: Vec<f32>,
}

impl LaplacianRows {
    pub fn new(halves: Halves, rows: &Range<usize>) -> Self {
        let [excess, inverses] = [(); 2].map(|()| Vec::with_capacity(rows.len()));
        Self { halves, first: rows.start, across: PartBuilder::default(), alike: Vec::new(), excess, inverses }
    }

    pub fn push(&mut self, links: &[(u32, f32)], excess: f32) {
        let row = self.first + self.excess.len();
        let other_half = self.halves.range(1 - self.halves.colour(row));
        let is_across = |&&(column, _): &&(u32, f32)| other_half.contains(&(column as usize));
        let across = links.iter().filter(is_across);
        self.across.push_row(across.map(|&(column, weight)| (column - other_half.start as u32, weight)));
        let alike = links.iter().filter(|link| !is_across(link));
        self.alike.extend(alike.map(|&(column, weight)| Link { row: row as u32, column, weight }));
        let diagonal = excess + links.iter().map(|(_, weight)| weight).sum::<f32>();
        self.excess.push(excess);
        self.inverses.push(if diagonal.is_normal() { diagonal.recip() } else { 0.0 });
    }

    pub fn finish(self) -> LaplacianPart {
        LaplacianPart { across: self.across.finish(), alike: self.alike, excess: self.excess, inverses: self.inverses }
    }
}

pub(crate) struct LaplacianPart {
    across: Part,
    alike: Vec<Link>,
    excess: Vec<f32>,
    inverses: Vec<f32>,
}

#[derive(Debug)]
pub(crate) struct Laplacian {
    pub halves: Halves,
    /// For the rows of each colour, the links to the other. Their columns count from the start of that half.
    across: [Sliced; 2],
    /// By row.
    alike: Vec<Link>,
    pub(super) excess: Vec<f32>,
    /// Of the diagonal; zero where that is.
    pub(super) inverses: Vec<f32>,
}

impl Laplacian {
    pub fn from_parts(halves: Halves, parts: Vec<LaplacianPart>) -> Self {
        let [mut excess, mut inverses] = [(); 2].map(|()| Vec::with_capacity(halves.len()));
        let mut across = Vec::new();
        let mut alike = Vec::new();
        for part in parts {
            across.push(part.across);
            alike.extend(part.alike);
            excess.extend(part.excess);
            inverses.extend(part.inverses);
        }
        Self { halves, across: halves.by_colour(across), alike, excess, inverses }
    }

    /// `row` adds the links of a row to an empty list, and gives its excess.
    pub(super) fn from_rows(halves: Halves, row: impl Fn(usize, &mut Vec<(u32, f32)>) -> f32 + Sync) -> Self {
        let part = |rows: Range<usize>| {
            let mut part = LaplacianRows::new(halves, &rows);
            let mut links = Vec::new();
            for index in rows {
                links.clear();
                let excess = row(index, &mut links);
                part.push(&links, excess);
            }
            part.finish()
        };
        Self::from_parts(halves, halves.parts().into_par_iter().map(part).collect())
    }

    fn alike_in(&self, rows: Range<usize>) -> &[Link] {
        let [start, end] =
            [rows.start, rows.end].map(|row| self.alike.partition_point(|link| (link.row as usize) < row));
        &self.alike[start..end]
    }

    pub(super) fn is_bipartite(&self) -> bool {
        self.alike.is_empty()
    }

    /// The nodes that one is linked to, with the weights.
    #[inline]
    pub(super) fn links(&self, row: usize) -> impl Iterator<Item = (usize, f32)> {
        let colour = self.halves.colour(row);
        let other = self.halves.range(1 - colour).start;
        let across = self.across[colour].row(row - self.halves.range(colour).start);
        let alike = self.alike_in(row..row + 1).iter().map(|link| (link.column as usize, link.weight));
        across.map(move |(column, weight)| (other + column, weight)).chain(alike)
    }

    /// Overwrites `y` with the rows of one colour of A x.
    pub(super) fn apply_half<T: Real>(&self, colour: usize, x: &[T], y: &mut [T]) {
        let rows = self.halves.range(colour);
        let at_rows = &x[rows.clone()];
        let others = &x[self.halves.range(1 - colour)];
        let excess = &self.excess[rows.clone()];
        self.across[colour].for_each_slice(
            y,
            #[inline(always)]
            |part, slice, first, y| {
                let at_rows = lanes(at_rows, first);
                let excess = lanes(excess, first);
                let mut sums = part.differences(slice, at_rows, others);
                for lane in 0..LANES {
                    sums[lane] = sums[lane] + T::from(excess[lane]) * at_rows[lane];
                }
                *y = sums;
            },
        );
        for &Link { row, column, weight } in self.alike_in(rows.clone()) {
            let sum = &mut y[row as usize - rows.start];
            *sum = *sum + T::from(weight) * (x[row as usize] - x[column as usize]);
        }
    }

    /// y = A x
    pub(super) fn apply<T: Real>(&self, x: &[T], y: &mut [T]) {
        (0..2).for_each(|colour| self.apply_half(colour, x, &mut y[self.halves.range(colour)]));
    }

    /// Solves the equations of one colour for their own unknowns.
    pub(super) fn relax(&self, colour: usize, right: &[f32], x: &mut [f32]) {
        let rows = self.halves.range(colour);
        let from_alike = |link: &Link| self.inverses[link.row as usize] * link.weight * x[link.column as usize];
        let from_alike = Vec::from_iter(self.alike_in(rows.clone()).iter().map(from_alike));
        let (red, black) = x.split_at_mut(self.halves.range(1).start);
        let (at_rows, others) = if colour == 0 { (red, &*black) } else { (black, &*red) };
        let right = &right[rows.clone()];
        let inverses = &self.inverses[rows.clone()];
        self.across[colour].for_each_slice(
            at_rows,
            #[inline(always)]
            |part, slice, first, at_rows| {
                let right = lanes(right, first);
                let inverses = lanes(inverses, first);
                let mut sums = part.product(slice, others);
                for lane in 0..LANES {
                    sums[lane] = inverses[lane] * (right[lane] + sums[lane]);
                }
                *at_rows = sums;
            },
        );
        self.alike_in(rows).iter().zip(from_alike).for_each(|(link, change)| x[link.row as usize] += change);
    }
}
