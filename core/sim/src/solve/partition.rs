//! Shares the cells and the unknowns among the ranks.

use cutform_assembly::{Integral, Layout};

/// A whole cell costs about as much again in its matrix as so many points do in assembly.
const CELL: usize = 100;

/// The rank of each cell. The box is halved again and again, across its longest side and by work.
pub(super) fn of_cells(layout: &Layout, integrals: &[Integral], ranks: usize) -> Vec<u32> {
    let mesh = layout.mesh();
    let mut cells = Vec::from_iter((0..mesh.cell_count()).map(|cell| (cell, mesh.coordinates(cell, [0.5; 3]), CELL)));
    for measure in integrals.iter().map(|integral| &integral.measure) {
        for patch in &measure.patches {
            cells[mesh.owner(patch.cell as usize)].2 += measure.rules[patch.rule as usize].points.len();
        }
    }
    let (mut owners, mut waiting) = (vec![0; cells.len()], vec![(&mut cells[..], 0..ranks)]);
    while let Some((cells, ranks)) = waiting.pop() {
        if ranks.len() == 1 {
            cells.iter().for_each(|cell| owners[cell.0] = ranks.start as u32);
            continue;
        }
        let length = |axis: usize| {
            let along = cells.iter().map(|cell| cell.1[axis]);
            along.clone().fold(0.0, f64::max) - along.fold(f64::MAX, f64::min)
        };
        let axis = (0..mesh.grid().dim()).max_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(0);
        cells.sort_by(|a, b| a.1[axis].total_cmp(&b.1[axis]));
        let (half, mut done) = (ranks.len() / 2, 0);
        let share = cells.iter().map(|cell| cell.2).sum::<usize>() * half / ranks.len();
        let count = cells.iter().take_while(|cell| (done += cell.2, done <= share).1).count();
        let (first, second) = cells.split_at_mut(count);
        waiting.extend([(first, ranks.start..ranks.start + half), (second, ranks.start + half..ranks.end)]);
    }
    owners
}

/// The rank of each unknown: that of the cell in which its function is largest; or the last, if it is not local.
pub(super) fn of_unknowns(layout: &Layout, cells: &[u32], ranks: usize) -> Vec<u32> {
    let mut owners = vec![ranks as u32 - 1; layout.size()];
    for components in layout.sharing().into_iter().filter(|own| layout.space(own[0]).is_local()) {
        let space = layout.space(components[0]);
        let mut best = vec![(f64::MIN, 0); space.count()];
        for (cell, &rank) in cells.iter().enumerate() {
            for (function, value) in space.values(layout.mesh(), cell, [0.45; 3]) {
                best[function] = if value > best[function].0 { (value, rank) } else { best[function] };
            }
        }
        for component in components {
            owners[layout.start(component)..].iter_mut().zip(&best).for_each(|(owner, best)| *owner = best.1);
        }
    }
    owners
}
