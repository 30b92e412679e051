//! Draws voxels as cells of one value each: all of a small domain, and of a large volume its three middle slices.

use cutform_space::Point;
use cutform_voxel::{At, Lattice, VoxelDomain};

/// A volume with more voxels than this is drawn in slices.
const MOST_VOXELS: usize = 30_000;

/// Along an axis with more voxels than this, in two dimensions and in three, only some are drawn.
const MOST_ALONG: [i32; 2] = [500, 200];

/// In VTK's order. A pixel has the first four, and a segment the first two.
const CORNERS: [At; 8] = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];

pub(super) struct VoxelDrawing {
    /// Those that give the cells their values.
    pub voxels: Vec<At>,
    /// The corners of one cell after another; then two that only mark the box.
    pub points: Vec<Point>,
    pub connectivity: Vec<u32>,
    pub ends: Vec<u32>,
    corners: usize,
}

/// Whether a drawing leaves voxels out.
pub(super) fn is_partial(domain: &VoxelDomain) -> bool {
    let Lattice { dim, cells, .. } = *domain.lattice();
    domain.count() > MOST_VOXELS && (dim == 3 || cells.iter().any(|&count| count > MOST_ALONG[0]))
}

impl VoxelDrawing {
    pub fn new(domain: &VoxelDomain) -> Self {
        let Lattice { dim, cells, edges, origin, .. } = *domain.lattice();
        let is_partial = is_partial(domain);
        let strides =
            cells.map(|count| if is_partial { (count - 1) / MOST_ALONG[usize::from(dim == 3)] + 1 } else { 1 });
        let block = |at: At| [0, 1, 2].map(|axis| at[axis] / strides[axis]);
        let middle = block(cells.map(|count| count / 2));
        let is_drawn = |&at: &At| {
            (0..3).all(|axis| at[axis] % strides[axis] == 0)
                && (dim < 3 || !is_partial || (0..3).any(|axis| block(at)[axis] == middle[axis]))
        };
        let mut voxels = Vec::from_iter(domain.voxels().filter(is_drawn));
        if voxels.is_empty() {
            voxels.extend(domain.voxels().next());
        }
        let point = |at: At| {
            [0, 1, 2].map(|a| if a < dim { origin[a] + f64::from(at[a].min(cells[a])) * edges[a] } else { 0.0 })
        };
        let corners = 1 << dim;
        let of_voxel =
            |&at: &At| CORNERS[..corners].iter().map(move |corner| [0, 1, 2].map(|a| at[a] + corner[a] * strides[a]));
        let points = voxels.iter().flat_map(of_voxel).chain([[0; 3], cells]).map(point).collect();
        let count = (voxels.len() * corners) as u32;
        Self {
            points,
            connectivity: (0..count).collect(),
            ends: (corners as u32..=count).step_by(corners).collect(),
            voxels,
            corners,
        }
    }

    /// From a value for each voxel, one for each point.
    pub fn at_points(&self, values: Vec<f64>) -> Vec<f64> {
        values.iter().flat_map(|&value| std::iter::repeat_n(value, self.corners)).chain([values[0]; 2]).collect()
    }
}
