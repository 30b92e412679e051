//! Shares the cells and the unknowns among the ranks.

use cutform_assembly::{DofMap, Integral};

/// A whole cell costs about as much again in its matrix as so many points do in assembly.
const CELL: usize = 100;

struct Load {
    cell: usize,
    centre: [f64; 3],
    work: usize,
}

/// The rank of each cell, by recursive coordinate bisection (Berger and Bokhari, IEEE Trans. Comput. 36, 1987): the box
/// is halved again and again, across its longest side and by work.
pub(super) fn of_cells(dofs: &DofMap, integrals: &[Integral], ranks: usize) -> Vec<u32> {
    let mesh = dofs.mesh();
    let load = |cell| Load { cell, centre: mesh.coordinates(cell, [0.5; 3]), work: CELL };
    let mut loads = Vec::from_iter((0..mesh.cell_count()).map(load));
    for measure in integrals.iter().map(|integral| &integral.measure) {
        for patch in &measure.patches {
            loads[mesh.owner(patch.cell as usize)].work += measure.rules[patch.rule as usize].points.len();
        }
    }
    let mut owners = vec![0; loads.len()];
    let mut waiting = vec![(&mut loads[..], 0..ranks)];
    while let Some((loads, ranks)) = waiting.pop() {
        if ranks.len() == 1 {
            loads.iter().for_each(|load| owners[load.cell] = ranks.start as u32);
            continue;
        }
        let length = |axis: usize| {
            let along = loads.iter().map(|load| load.centre[axis]);
            along.clone().fold(0.0, f64::max) - along.fold(f64::MAX, f64::min)
        };
        let axis = (0..mesh.grid().dim()).max_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(0);
        loads.sort_by(|a, b| a.centre[axis].total_cmp(&b.centre[axis]));
        let half = ranks.len() / 2;
        let mut allowed = loads.iter().map(|load| load.work).sum::<usize>() * half / ranks.len();
        let mut count = 0;
        while count < loads.len() && loads[count].work <= allowed {
            allowed -= loads[count].work;
            count += 1;
        }
        let (first, second) = loads.split_at_mut(count);
        waiting.extend([(first, ranks.start..ranks.start + half), (second, ranks.start + half..ranks.end)]);
    }
    owners
}

/// The rank of each unknown: that of the cell in which its function is largest; or the last, if it is not local.
pub(super) fn of_unknowns(dofs: &DofMap, cells: &[u32], ranks: usize) -> Vec<u32> {
    let mut owners = vec![ranks as u32 - 1; dofs.size()];
    for components in dofs.sharing().into_iter().filter(|components| dofs.space(components[0]).is_local()) {
        let space = dofs.space(components[0]);
        let mut best = vec![(f64::MIN, 0); space.count()];
        for (cell, &rank) in cells.iter().enumerate() {
            for (function, value) in space.values(dofs.mesh(), cell, [0.45; 3]) {
                best[function] = if value > best[function].0 { (value, rank) } else { best[function] };
            }
        }
        for component in components {
            owners[dofs.start(component)..].iter_mut().zip(&best).for_each(|(owner, best)| *owner = best.1);
        }
    }
    owners
}
