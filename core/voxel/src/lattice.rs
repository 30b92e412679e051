//! The box of voxels, and the places in it.

use cutform_space::{Grid, Point, Side};

/// The indices of a voxel, or of a face or an edge at its lower corner.
pub type At = [i32; 3];

/// Which kind of place an [`At`] is. Bit a is set if it lies between two voxels along axis a.
pub(crate) type Stagger = u8;

/// A box of equal voxels along the coordinate axes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Lattice {
    /// The number of space dimensions.
    pub dim: usize,
    /// The voxels along each axis; 1 beyond `dim`.
    pub cells: [i32; 3],
    /// The edges of a voxel.
    pub edges: [f64; 3],
    /// The lower corner.
    pub origin: Point,
    /// Whether the two ends of each axis are joined.
    pub periodic: [bool; 3],
}

#[inline(always)]
pub(crate) fn moved(at: At, axis: usize, by: i32) -> At {
    let along = |other: usize| at[other] + if other == axis { by } else { 0 };
    [along(0), along(1), along(2)]
}

#[inline(always)]
pub(crate) fn step(side: Side) -> i32 {
    if side.is_upper { 1 } else { -1 }
}

/// The place next to `at`, of the same kind.
#[inline(always)]
pub(crate) fn beyond(at: At, side: Side) -> At {
    moved(at, side.axis, step(side))
}

/// The face on one side of a voxel.
#[inline(always)]
pub(crate) fn face(at: At, side: Side) -> At {
    moved(at, side.axis, i32::from(side.is_upper))
}

/// The one, two or four voxels that touch a place. Some may lie beyond the box.
#[inline(always)]
pub(crate) fn around(at: At, stagger: Stagger) -> impl Iterator<Item = At> {
    // For each stagger, its subsets.
    const SUBSETS: [&[Stagger]; 8] =
        [&[0], &[1, 0], &[2, 0], &[3, 2, 1, 0], &[4, 0], &[5, 4, 1, 0], &[6, 4, 2, 0], &[7, 6, 5, 4, 3, 2, 1, 0]];
    let less = move |axis: usize, bits: Stagger| at[axis] - i32::from(bits >> axis & 1);
    SUBSETS[usize::from(stagger & 7)].iter().map(move |&bits| [less(0, bits), less(1, bits), less(2, bits)])
}

impl Lattice {
    /// The most voxels along one axis.
    pub const LONGEST: usize = u16::MAX as usize - 1;

    /// That of a grid which is neither turned nor graded, and no longer than [`Self::LONGEST`].
    pub fn of(grid: &Grid) -> Self {
        Self {
            dim: grid.dim(),
            cells: grid.cells().map(|count| count as i32),
            edges: [0, 1, 2].map(|axis| if axis < grid.dim() { grid.spacing()[axis] } else { 1.0 }),
            origin: grid.point([0.0; 3]),
            periodic: [0, 1, 2].map(|axis| axis < grid.dim() && grid.is_periodic(axis)),
        }
    }

    /// The centre of a voxel.
    pub fn centre(&self, at: At) -> Point {
        self.point(at, 0)
    }

    pub(crate) fn point(&self, at: At, stagger: Stagger) -> Point {
        let offset = |axis: usize| f64::from(at[axis]) + if stagger >> axis & 1 == 1 { 0.0 } else { 0.5 };
        [0, 1, 2].map(|axis| if axis < self.dim { self.origin[axis] + self.edges[axis] * offset(axis) } else { 0.0 })
    }

    /// The voxel that holds a point of the box.
    pub fn locate(&self, point: Point) -> Option<At> {
        let mut at = [0; 3];
        for axis in 0..self.dim {
            let index = (point[axis] - self.origin[axis]) / self.edges[axis];
            if !(-1e-9..=f64::from(self.cells[axis]) + 1e-9).contains(&index) {
                return None;
            }
            at[axis] = (index as i32).min(self.cells[axis] - 1);
        }
        Some(at)
    }

    /// The volume of a voxel; in two dimensions, its area.
    pub fn volume(&self) -> f64 {
        self.edges.iter().product()
    }

    /// The voxel of the box that is nearest to one beyond it.
    #[cold]
    pub(crate) fn nearest(&self, at: At) -> At {
        [0, 1, 2].map(|axis| {
            if self.periodic[axis] {
                at[axis].rem_euclid(self.cells[axis])
            } else {
                at[axis].clamp(0, self.cells[axis] - 1)
            }
        })
    }

    /// The side of the box on which a face across `axis` lies, if it does.
    #[inline(always)]
    pub(crate) fn side_at(&self, at: At, axis: usize) -> Option<Side> {
        let is_on_end = at[axis] == 0 || at[axis] == self.cells[axis];
        (is_on_end && !self.periodic[axis]).then_some(Side { axis, is_upper: at[axis] != 0 })
    }

    /// The places of a kind along each axis.
    pub(crate) fn extents(&self, stagger: Stagger) -> [i32; 3] {
        [0, 1, 2].map(|axis| self.cells[axis] + i32::from(stagger >> axis & 1 == 1 && !self.periodic[axis]))
    }
}
