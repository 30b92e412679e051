//! A cell as convex pieces that share their vertices: its leaves, split further at corners.

use rustc_hash::FxHashMap;

use super::corners::{Crease, SAME};
use super::leaves::Signs;
use crate::cut::input::TrimError;
use crate::cut::sampler::Sampler;

/// A vertex within this many cells of a crease lies on it.
const ON_LINE: f64 = 1e-9;

pub(super) struct Pieces {
    /// The grid coordinates of the cell's lower corner.
    origin: [f64; 2],
    /// In the unit cell.
    pub vertices: Vec<[f64; 2]>,
    /// Of the level set at each vertex; 0 on the wall.
    pub signs: Vec<i8>,
    /// The vertices of each piece, counter-clockwise.
    pub loops: Vec<Vec<usize>>,
}

/// Each item with the one after it, and the last with the first.
pub(super) fn around<T: Copy>(items: &[T]) -> impl Iterator<Item = [T; 2]> {
    (0..items.len()).map(|i| [items[i], *items.get(i + 1).unwrap_or(&items[0])])
}

impl Pieces {
    pub fn new(sampler: &mut Sampler<2>, signs: &Signs, creases: &[Crease]) -> Result<Self, TrimError> {
        let width = signs.leaves + 1;
        let corners = || (0..width * width).map(|at| [at % width, at / width]);
        let mut pieces = Self {
            origin: signs.origin,
            vertices: corners().map(|corner| signs.local(corner)).collect(),
            signs: corners().map(|corner| signs.at(corner)).collect(),
            loops: signs.each_leaf().map(|leaf| leaf.map(|[i, j]| i + width * j).into()).collect(),
        };
        if !creases.is_empty() {
            creases.iter().for_each(|crease| pieces.split(crease));
            let places: Vec<_> = pieces.vertices.iter().map(|&vertex| pieces.global(vertex)).collect();
            pieces.signs = sampler.snapped_signs(&places)?;
            for (sign, [x, y]) in pieces.signs.iter_mut().zip(places) {
                if creases.iter().any(|Crease { corner, .. }| (x - corner[0]).abs().max((y - corner[1]).abs()) < SAME) {
                    *sign = 0;
                }
            }
        }
        Ok(pieces)
    }

    pub fn global(&self, local: [f64; 2]) -> [f64; 2] {
        [self.origin[0] + local[0], self.origin[1] + local[1]]
    }

    /// The mean of a piece's vertices, in grid coordinates.
    pub fn centre(&self, piece: &[usize]) -> [f64; 2] {
        self.global([0, 1].map(|axis| piece.iter().map(|&v| self.vertices[v][axis]).sum::<f64>() / piece.len() as f64))
    }

    /// Splits the pieces that a crease reaches. Their neighbours get the new vertices too.
    fn split(&mut self, crease: &Crease) {
        let corner = [0, 1].map(|axis| crease.corner[axis] - self.origin[axis]);
        let height = |[x, y]: [f64; 2]| (x - corner[0]) * crease.normal[0] + (y - corner[1]) * crease.normal[1];
        let side = |vertex| i8::from(height(vertex) > ON_LINE) - i8::from(height(vertex) < -ON_LINE);
        let mut sides: Vec<i8> = self.vertices.iter().map(|&vertex| side(vertex)).collect();
        let is_split = |piece: &Vec<usize>| {
            let is_near = |axis: usize| {
                let offsets = piece.iter().map(|&v| self.vertices[v][axis] - corner[axis]);
                offsets.clone().any(|offset| offset <= crease.reach)
                    && offsets.clone().any(|offset| offset >= -crease.reach)
            };
            is_near(0) && is_near(1)
        };
        let is_crossed =
            |piece: &Vec<usize>| piece.iter().fold(0, |seen, &v| seen | 1 << (sides[v] + 1)) & 0b101 == 0b101;
        let crossed = (0..self.loops.len()).filter(|&index| is_crossed(&self.loops[index]));
        let crossed = Vec::from_iter(crossed.map(|index| (index, is_split(&self.loops[index]))));

        let mut between = FxHashMap::default();
        for [a, b] in
            crossed.iter().filter(|(_, is_split)| *is_split).flat_map(|&(index, _)| around(&self.loops[index]))
        {
            if sides[a] * sides[b] < 0 && !between.contains_key(&[a, b]) {
                let from = self.vertices[a.min(b)];
                let to = self.vertices[a.max(b)];
                let share = height(from) / (height(from) - height(to));
                between.extend([[a, b], [b, a]].map(|edge| (edge, self.vertices.len())));
                self.vertices.push([0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis])));
                sides.push(0);
            }
        }
        for (index, is_split) in crossed {
            let piece = &mut self.loops[index];
            if around(piece).any(|[a, b]| sides[a] * sides[b] < 0) {
                *piece =
                    around(piece).flat_map(|edge| [Some(edge[0]), between.get(&edge).copied()]).flatten().collect();
            }
            if is_split {
                let other = piece.iter().copied().filter(|&v| sides[v] <= 0).collect();
                piece.retain(|&v| sides[v] >= 0);
                self.loops.push(other);
            }
        }
    }
}
