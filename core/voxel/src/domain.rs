//! The voxels that are solved for, and where the wall lies between them and the others.

use std::hash::{Hash, Hasher};

use cutform_space::Side;
use rustc_hash::FxHasher;

use crate::connectivity::spanning_parts;
use crate::lattice::{At, Lattice, Stagger, around, beyond, face, moved};
use crate::mask::Mask;

/// The wall is taken to lie at least and at most so many voxels from a node beside it.
const NEAREST: f64 = 0.05;
const FARTHEST: f64 = 1.5;

/// The voxels inside a shape.
#[derive(Debug)]
pub struct VoxelDomain {
    pub(crate) lattice: Lattice,
    pub(crate) cells: Mask,
    /// A level set at the centre of every voxel of the box. Without one, the wall runs along the voxels' faces.
    levels: Option<Vec<f32>>,
}

impl VoxelDomain {
    /// `fill` gets the first voxel of a row, and says which voxels of that row are inside.
    pub fn new(lattice: Lattice, fill: impl Fn(At, &mut [bool]) + Sync) -> Self {
        Self { cells: Mask::from_rows(lattice.cells, lattice.periodic, fill), lattice, levels: None }
    }

    /// Puts the wall where a level set is zero. That has a value for each voxel, x running fastest; it is positive in
    /// those that were given as inside, and nearly linear across the wall.
    pub fn set_levels(&mut self, levels: Vec<f32>) {
        assert_eq!(levels.len(), self.lattice.cells.iter().map(|&count| count as usize).product::<usize>());
        self.levels = Some(levels);
    }

    /// Keeps only the parts that span the box along one of `axes`. If there is none, it keeps all and says so.
    pub fn keep_spanning(&mut self, axes: &[usize]) -> bool {
        let kept = spanning_parts(&self.cells, &self.lattice, axes);
        let spans = kept.count() > 0;
        if spans {
            self.cells = kept;
        }
        spans
    }

    /// Its box.
    pub fn lattice(&self) -> &Lattice {
        &self.lattice
    }

    /// The number of voxels inside.
    pub fn count(&self) -> usize {
        self.cells.count()
    }

    /// Whether a voxel is inside.
    pub fn contains(&self, at: At) -> bool {
        self.cells.contains(at)
    }

    /// The voxels inside, row by row.
    pub fn voxels(&self) -> impl Iterator<Item = At> {
        (0..self.cells.row_count()).flat_map(|row| self.cells.row(row))
    }

    /// Tells one set of voxels from another, the same in every run.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = FxHasher::default();
        (self.lattice.cells, self.cells.words()).hash(&mut hasher);
        hasher.finish()
    }

    pub(crate) fn is_staircase(&self) -> bool {
        self.levels.is_none()
    }

    /// Whether no voxel around a place is solid; `None` if all of them lie beyond the box.
    #[inline(always)]
    pub(crate) fn is_open(&self, at: At, stagger: Stagger) -> Option<bool> {
        let mut is_open = None;
        for cell in around(at, stagger) {
            match self.cells.get(cell) {
                Some(false) => return Some(false),
                Some(true) => is_open = Some(true),
                None => {}
            }
        }
        is_open
    }

    /// The level set at a place. It is mirrored in the sides of the box.
    #[inline(always)]
    fn level(&self, levels: &[f32], at: At, stagger: Stagger) -> f64 {
        let mut sum = 0.0;
        for cell in around(at, stagger) {
            let cell = self.cells.wrapped(cell).unwrap_or_else(|| self.lattice.nearest(cell));
            sum += levels[self.cells.row_of(cell) * self.lattice.cells[0] as usize + cell[0] as usize];
        }
        f64::from(sum) * [1.0, 0.5, 0.25, 0.125][stagger.count_ones() as usize & 3]
    }

    /// How many voxels from an open place the wall lies, if the next place towards `side` is not open.
    #[inline]
    pub(crate) fn crossing(&self, at: At, stagger: Stagger, side: Side) -> f64 {
        let Some(levels) = &self.levels else { return if stagger >> side.axis & 1 == 1 { 1.0 } else { 0.5 } };
        let here = self.level(levels, at, stagger);
        let fall = here - self.level(levels, beyond(at, side), stagger);
        if fall > 0.0 { (here / fall).clamp(NEAREST, FARTHEST) } else { FARTHEST }
    }

    /// The direction in which the level set falls at a place, at any length. It is zero on a staircase.
    fn descent(&self, at: At, stagger: Stagger) -> [f64; 3] {
        let mut descent = [0.0; 3];
        let Some(levels) = &self.levels else { return descent };
        for (axis, entry) in descent.iter_mut().enumerate().take(self.lattice.dim) {
            // Between two voxels their own difference is taken, which cannot miss a thin wall.
            let fall = match stagger >> axis & 1 {
                1 => {
                    self.level(levels, moved(at, axis, -1), stagger ^ 1 << axis)
                        - self.level(levels, at, stagger ^ 1 << axis)
                }
                _ => {
                    (self.level(levels, moved(at, axis, -1), stagger) - self.level(levels, moved(at, axis, 1), stagger))
                        / 2.0
                }
            };
            *entry = fall / self.lattice.edges[axis];
        }
        descent
    }

    /// The same at a face across `axis`, by Sobel's operator. Plain differences feel the steps of a scan, and make a round
    /// wall a tenth too large.
    fn smooth_descent(&self, levels: &[f32], at: At, axis: usize) -> [f64; 3] {
        // For each axis, the weights of four voxels in a mean and in a difference.
        const ACROSS: [[f32; 4]; 2] = [[0.0, 2.0, 4.0, 2.0], [0.0, 2.0, 0.0, -2.0]];
        const ALONG: [[f32; 4]; 2] = [[1.0, 3.0, 3.0, 1.0], [1.0, 1.0, -1.0, -1.0]];
        let Lattice { cells, edges, periodic, .. } = self.lattice;
        let [x, y, z] = [0, 1, 2].map(|other| if other == axis { ALONG } else { ACROSS });
        let within =
            |a: usize, index: i32| if periodic[a] { index.rem_euclid(cells[a]) } else { index.clamp(0, cells[a] - 1) };
        let [columns, rows, slices] = [0, 1, 2].map(|a| [-2, -1, 0, 1].map(|by| within(a, at[a] + by) as usize));
        let mut sums = [0.0; 3];
        for k in usize::from(axis != 2)..4 {
            for j in usize::from(axis != 1)..4 {
                let row = &levels[(slices[k] * cells[1] as usize + rows[j]) * cells[0] as usize..];
                let [mean, difference] = x.map(|weights| (0..4).map(|i| weights[i] * row[columns[i]]).sum::<f32>());
                sums[0] += difference * y[0][j] * z[0][k];
                sums[1] += mean * y[1][j] * z[0][k];
                sums[2] += mean * y[0][j] * z[1][k];
            }
        }
        [0, 1, 2].map(|a| if a < self.lattice.dim { f64::from(sums[a]) / edges[a] } else { 0.0 })
    }

    /// The piece of wall between a voxel inside and the solid one on a side of it.
    pub(crate) fn wall(&self, at: At, side: Side) -> WallPiece {
        let Some(levels) = &self.levels else { return WallPiece { normal: side.normal(), area: 1.0, crossing: 0.5 } };
        let descent = self.smooth_descent(levels, face(at, side), side.axis);
        let length = descent.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
        let is_sound = descent[side.axis] * side.normal()[side.axis] > 0.0;
        let normal = if is_sound { descent.map(|entry| entry / length) } else { side.normal() };
        // A wall of unit area passes |nₐ| faces across axis a. Those that it meets at a glancing angle count for less.
        let area = normal[side.axis].abs().powi(3) / normal.iter().map(|entry| entry.powi(4)).sum::<f64>();
        WallPiece { normal, area, crossing: self.crossing(at, 0, side) }
    }

    /// The weight of an open place in a quadrature, in voxels: 1, and what `gain` makes of the distance to each wall beside
    /// it. Walls along the `axes` share that by the squares of their normal's components, of which the `normalised` sum to one.
    pub(crate) fn weight(
        &self,
        at: At,
        stagger: Stagger,
        axes: Stagger,
        normalised: Stagger,
        gain: impl Fn(f64) -> f64,
    ) -> f64 {
        let mut gains = [0.0; 3];
        let mut is_walled = [0.0; 3];
        for side in Side::all(self.lattice.dim).filter(|side| axes >> side.axis & 1 == 1) {
            if self.is_open(beyond(at, side), stagger) == Some(false) {
                gains[side.axis] += gain(self.crossing(at, stagger, side));
                is_walled[side.axis] = 1.0;
            }
        }
        if gains == [0.0; 3] {
            return 1.0;
        }
        // Midway between two walls the level set is flat, and the walls share alike.
        let descent = self.descent(at, stagger);
        let flat = 1e-2 * self.levels.as_ref().map_or(1.0, |levels| self.level(levels, at, stagger).powi(2));
        let shares = [0, 1, 2].map(|axis| {
            f64::from(normalised >> axis & 1)
                * (descent[axis].powi(2) + is_walled[axis] * flat / self.lattice.edges[axis].powi(2))
        });
        let total = shares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        (1.0 + (0..3).map(|axis| gains[axis] * shares[axis]).sum::<f64>() / total).max(NEAREST)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct WallPiece {
    /// Outwards.
    pub normal: [f64; 3],
    /// In faces of a voxel.
    pub area: f64,
    /// See [`VoxelDomain::crossing`].
    pub crossing: f64,
}
