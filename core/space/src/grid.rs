//! A box of cells, which may be graded, turned and periodic.

use nalgebra::{Rotation3, Vector3};

/// A place in space.
pub type Point = [f64; 3];

/// One side of the box, or of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Side {
    /// The axis that crosses it.
    pub axis: usize,
    /// Whether it lies at the upper end of that axis.
    pub is_upper: bool,
}

impl Side {
    /// The sides in `dim` dimensions: lower then upper, axis by axis.
    pub fn all(dim: usize) -> impl Iterator<Item = Self> {
        (0..2 * dim).map(|i| Self { axis: i / 2, is_upper: i % 2 == 1 })
    }

    /// The outward normal, along the axes of the grid.
    pub fn normal(self) -> [f64; 3] {
        let mut normal = [0.0; 3];
        normal[self.axis] = if self.is_upper { 1.0 } else { -1.0 };
        normal
    }

    /// The one across from it.
    pub fn opposite(self) -> Self {
        Self { is_upper: !self.is_upper, ..self }
    }
}

/// The background grid. *Grid coordinates* count cells from its lower corner.
///
/// ```
/// let grid = cutform_space::Grid::new(&[0.0, 0.0], &[2.0, 1.0], &[8, 4]).with_periodic([true, false, false]);
/// assert_eq!(grid.cell_size(), 0.25);
/// assert_eq!(grid.point([4.0, 1.0, 0.0]), [1.0, 0.25, 0.0]);
/// ```
#[derive(Clone, Debug)]
pub struct Grid {
    dim: usize,
    lower: Vector3<f64>,
    spacing: Vector3<f64>,
    /// Along each graded axis: the width of each cell, and how far from the lower corner it starts.
    grading: [Vec<[f64; 2]>; 3],
    /// What counts as the size of a cell, if they differ.
    nominal: Option<f64>,
    cells: [usize; 3],
    periodic: [bool; 3],
    rotation: Rotation3<f64>,
}

impl Grid {
    /// The box between two corners, with so many cells along each axis.
    pub fn new(from: &[f64], to: &[f64], cells: &[usize]) -> Self {
        let dim = cells.len();
        Self {
            dim,
            lower: Vector3::from_fn(|i, _| if i < dim { from[i] } else { 0.0 }),
            spacing: Vector3::from_fn(|i, _| if i < dim { (to[i] - from[i]) / cells[i] as f64 } else { 1.0 }),
            cells: std::array::from_fn(|i| if i < dim { cells[i] } else { 1 }),
            grading: Default::default(),
            nominal: None,
            periodic: [false; 3],
            rotation: Rotation3::identity(),
        }
    }

    /// Gives the cells along an axis their widths, which must fill the box. `nominal` becomes [`Self::cell_size`].
    pub fn graded(mut self, axis: usize, widths: &[f64], nominal: f64) -> Self {
        let place = |end: &mut f64, &width: &f64| Some([width, std::mem::replace(end, *end + width)]);
        self.grading[axis] = widths.iter().scan(0.0, place).collect();
        Self { nominal: Some(nominal), ..self }
    }

    /// Turns the box counter-clockwise about the z axis through the origin.
    pub fn turned(self, angle: f64) -> Self {
        Self { rotation: Rotation3::from_axis_angle(&Vector3::z_axis(), angle), ..self }
    }

    /// Joins the two ends of each marked axis.
    pub fn with_periodic(self, periodic: [bool; 3]) -> Self {
        Self { periodic, ..self }
    }

    /// The number of space dimensions.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The number of cells along each axis.
    pub fn cells(&self) -> [usize; 3] {
        self.cells
    }

    /// The mean size of a cell along each axis.
    pub fn spacing(&self) -> [f64; 3] {
        self.spacing.into()
    }

    /// The size along each axis of the cell at a position.
    #[inline]
    pub fn sizes(&self, index: [usize; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.grading[axis].get(index[axis]).map_or(self.spacing[axis], |cell| cell[0]))
    }

    /// The longest edge of a cell; on a graded grid, the nominal size.
    pub fn cell_size(&self) -> f64 {
        self.nominal.unwrap_or_else(|| self.spacing.iter().take(self.dim).copied().fold(0.0, f64::max))
    }

    /// Whether the cells differ in size.
    pub fn is_graded(&self) -> bool {
        self.nominal.is_some()
    }

    /// The width of each cell along an axis; none unless it is graded.
    pub(crate) fn widths(&self, axis: usize) -> Vec<f64> {
        self.grading[axis].iter().map(|cell| cell[0]).collect()
    }

    /// Whether the two ends of an axis are joined.
    pub fn is_periodic(&self, axis: usize) -> bool {
        self.periodic[axis]
    }

    /// The direction of each axis.
    pub fn axes(&self) -> [[f64; 3]; 3] {
        (*self.rotation.matrix()).into()
    }

    /// The point at the given grid coordinates.
    #[inline]
    pub fn point(&self, coordinates: [f64; 3]) -> Point {
        let offset = |axis: usize, _| match (&self.grading[axis][..], coordinates[axis]) {
            ([], at) => self.spacing[axis] * at,
            (cells, at) => {
                let cell = (at as usize).min(cells.len() - 1);
                cells[cell][1] + (at - cell as f64) * cells[cell][0]
            }
        };
        (self.rotation * (self.lower + Vector3::from_fn(offset))).into()
    }

    /// The grid coordinates of a point.
    pub fn coordinates(&self, point: Point) -> [f64; 3] {
        let offset = self.rotation.inverse_transform_vector(&point.into()) - self.lower;
        std::array::from_fn(|axis| match &self.grading[axis][..] {
            [] => offset[axis] / self.spacing[axis],
            cells => {
                let count = cells.len() as f64;
                let length = cells.len() as f64 * self.spacing[axis];
                let periods = if self.periodic[axis] { (offset[axis] / length).floor() } else { 0.0 };
                let offset = offset[axis] - periods * length;
                let cell = cells.partition_point(|cell| cell[1] <= offset).saturating_sub(1);
                periods * count + cell as f64 + (offset - cells[cell][1]) / cells[cell][0]
            }
        })
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.cells.iter().product()
    }

    /// The index of the cell across `side`, unless the box ends there.
    pub(crate) fn neighbour(&self, mut index: [usize; 3], side: Side) -> Option<[usize; 3]> {
        let at = &mut index[side.axis];
        let count = self.cells[side.axis];
        let is_at_end = *at == if side.is_upper { count - 1 } else { 0 };
        *at = (*at + if side.is_upper { 1 } else { count - 1 }) % count;
        (!is_at_end || self.periodic[side.axis]).then_some(index)
    }
}

/// The position of `index` in an array of the given extents whose first axis runs fastest.
pub(crate) fn flatten(index: [usize; 3], extents: [usize; 3]) -> usize {
    index[0] + extents[0] * (index[1] + extents[1] * index[2])
}

pub(crate) fn unflatten(at: usize, extents: [usize; 3]) -> [usize; 3] {
    [at % extents[0], at / extents[0] % extents[1], at / extents[0] / extents[1]]
}

/// All indices into an array of the given extents, in the order of [`flatten`].
pub(crate) fn indices(extents: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..extents[2]).flat_map(move |k| (0..extents[1]).flat_map(move |j| (0..extents[0]).map(move |i| [i, j, k])))
}
