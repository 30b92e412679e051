//! Which cells are halved, level by level. It goes by positions, and knows nothing of the shape.

use crate::grid::Grid;

/// The positions of the cells that are split, on each level. Level 0 is the grid's own.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Refinement {
    /// Each in ascending order; the last is not empty.
    levels: Vec<Vec<[u32; 3]>>,
}

impl FromIterator<(usize, [usize; 3])> for Refinement {
    /// From the level and the position of each cell, in any order.
    fn from_iter<I: IntoIterator<Item = (usize, [usize; 3])>>(cells: I) -> Self {
        let mut levels: Vec<Vec<[u32; 3]>> = Vec::new();
        for (level, index) in cells {
            levels.resize_with(levels.len().max(level + 1), Vec::new);
            let index = index.map(|i| i as u32);
            if levels[level].last() != Some(&index) {
                levels[level].push(index);
            }
        }
        Self { levels: levels.into_iter().map(distinct).collect() }
    }
}

fn distinct(mut positions: Vec<[u32; 3]>) -> Vec<[u32; 3]> {
    positions.sort_unstable();
    positions.dedup();
    positions
}

impl Refinement {
    /// The level and the position of each cell that is split.
    pub fn cells(&self) -> impl Iterator<Item = (usize, [usize; 3])> {
        let levels = self.levels.iter().enumerate();
        levels.flat_map(|(level, positions)| positions.iter().map(move |index| (level, index.map(|i| i as usize))))
    }

    /// How many those are.
    pub fn count(&self) -> usize {
        self.levels.iter().map(Vec::len).sum()
    }

    /// The level of the finest cells that it makes.
    pub fn depth(&self) -> usize {
        self.levels.len()
    }

    /// Whether a cell is split.
    pub fn splits(&self, level: usize, index: [usize; 3]) -> bool {
        self.levels.get(level).is_some_and(|positions| positions.binary_search(&index.map(|i| i as u32)).is_ok())
    }

    /// Whether it splits every cell that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        other.cells().all(|(level, index)| self.splits(level, index))
    }

    /// Splits what either does.
    pub fn with(&self, other: &Self) -> Self {
        self.cells().chain(other.cells()).collect()
    }

    /// Also splits the cells around its own: `reach` says how many each way, given the level.
    pub fn widened(&self, grid: &Grid, reach: impl Fn(usize) -> usize) -> Self {
        let widen = |(level, positions): (usize, &Vec<_>)| widened(positions.clone(), grid, level, reach(level));
        Self { levels: self.levels.iter().enumerate().map(widen).collect() }
    }

    /// Splits what it must for `reach` cells of its own level to lie around each cell that is split.
    pub fn graded(mut self, grid: &Grid, reach: usize) -> Self {
        for level in (1..self.levels.len()).rev() {
            let around = widened(self.levels[level].clone(), grid, level, reach);
            let parents = around.into_iter().map(|index| index.map(|i| i / 2));
            self.levels[level - 1] = distinct(parents.chain(self.levels[level - 1].iter().copied()).collect());
        }
        self
    }
}

fn widened(mut positions: Vec<[u32; 3]>, grid: &Grid, level: usize, reach: usize) -> Vec<[u32; 3]> {
    for axis in (0..grid.dim()).filter(|_| reach > 0) {
        let count = (grid.cells()[axis] << level) as i64;
        let reach = (reach as i64).min(count);
        let line = |index: &[u32; 3]| [1, 2].map(|turn| index[(axis + turn) % 3]);
        let bounds = if grid.is_periodic(axis) { [i64::MIN, i64::MAX] } else { [0, count] };
        positions.sort_unstable_by_key(|index| (line(index), index[axis]));
        let mut wider = Vec::new();
        for run in positions.chunk_by(|a, b| line(a) == line(b) && i64::from(b[axis] - a[axis]) <= 2 * reach) {
            let mut index = run[0];
            let last = i64::from(run[run.len() - 1][axis]);
            for at in (i64::from(index[axis]) - reach).max(bounds[0])..(last + reach + 1).min(bounds[1]) {
                index[axis] = at.rem_euclid(count) as u32;
                wider.push(index);
            }
        }
        positions = wider;
    }
    distinct(positions)
}
