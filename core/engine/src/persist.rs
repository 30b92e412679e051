//! Converts grids to and from the records of a checkpoint.

use std::sync::Arc;

use cutform_io::checkpoint::{Grading, GridBox, Hierarchy, Spaces, TreeCell};
use cutform_space::{Grid, Lineage, Mesh, Refinement, Role};

pub(crate) fn grid_of(record: &GridBox) -> Grid {
    let grid = Grid::new(&record.from, &record.to, &record.cells).with_periodic(record.periodic).turned(record.angle);
    let Some(Grading { nominal, widths }) = &record.grading else { return grid };
    widths.iter().enumerate().fold(grid, |grid, (axis, widths)| grid.graded(axis, widths, *nominal))
}

pub(crate) fn refinement_of(splits: &[(usize, [usize; 3])]) -> Refinement {
    splits.iter().copied().collect()
}

/// The mesh of a run, with whole cells.
pub(crate) fn mesh_of(spaces: &Spaces, hierarchy: Option<&Hierarchy>) -> Mesh {
    let mut root = Mesh::of_cells(grid_of(&spaces.grid), spaces.cells.iter().map(|&(index, _)| index));
    if let Some(split) = &spaces.split {
        root = root.split_as(split.links.clone(), &split.outlines);
    }
    let Some(hierarchy) = hierarchy else { return root };
    let role = |cell: &TreeCell| match cell.role {
        TreeCell::LEAF => Role::Leaf,
        TreeCell::HALO => Role::Halo,
        _ => Role::Split,
    };
    let cells = hierarchy.cells.iter().map(|cell| (role(cell), cell.level, cell.index, cell.parent)).collect();
    Arc::new(root).of_lineage(Lineage { cells, links: hierarchy.links.clone() }, &hierarchy.outlines)
}

pub(crate) fn hierarchy_of(
    mesh: &Mesh,
    current: &Refinement,
    next: Option<&Refinement>,
    most_unknowns: usize,
) -> Hierarchy {
    let Lineage { cells, links } = mesh.lineage().cloned().unwrap_or_default();
    let number = |role| match role {
        Role::Leaf => TreeCell::LEAF,
        Role::Halo => TreeCell::HALO,
        Role::Split => TreeCell::SPLIT,
    };
    let cells =
        cells.into_iter().map(|(role, level, index, parent)| TreeCell { role: number(role), level, index, parent });
    Hierarchy {
        current: current.cells().collect(),
        next: next.map(|next| next.cells().collect()),
        most_unknowns,
        cells: cells.collect(),
        links,
        outlines: mesh.outlines(),
    }
}

fn are_near(a: &[f64], b: &[f64], scale: f64) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-10 * scale)
}

pub(crate) fn is_same_box(a: &GridBox, b: &GridBox) -> bool {
    let size = a.from.iter().zip(&a.to).map(|(from, to)| to - from).fold(0.0, f64::max);
    let widths = |grid: &GridBox| grid.grading.as_ref().map_or(Vec::new(), |grading| grading.widths.concat());
    a.cells == b.cells
        && a.periodic == b.periodic
        && are_near(&widths(a), &widths(b), size)
        && are_near(&a.from, &b.from, size)
        && are_near(&a.to, &b.to, size)
        && are_near(&[a.angle], &[b.angle], 1.0)
}

/// Whether two cells have the same position and fill.
pub(crate) fn is_same_cell((a, a_fill): &([usize; 3], f64), (b, b_fill): &([usize; 3], f64)) -> bool {
    a == b && (a_fill - b_fill).abs() < 1e-8
}

pub(crate) fn is_same_shape(a: &Spaces, b: &Spaces) -> bool {
    a.cells.len() == b.cells.len() && a.cells.iter().zip(&b.cells).all(|(a, b)| is_same_cell(a, b))
}
