//! The Jacobian of a large or distributed problem, which is assembled a block of rows at a time.

use std::ops::Range;
use std::sync::Arc;

use cutform_assembly::{Assembler, DofMap, Integral};
use cutform_linear::{Csr, MultigridHierarchy, MultigridSpace};
use cutform_space::{Coarsening, Patch, Space};

/// No level is made of a mesh with so few cells.
const FEWEST_CELLS: usize = 64;

#[derive(Debug)]
pub(super) struct RowBlocks {
    pub integrals: Vec<Integral>,
    /// See [`Assembler::new`].
    pub tied: Vec<Range<usize>>,
    /// The assemblers of a rank, which has few blocks and keeps them.
    pub kept: Vec<Assembler>,
}

/// The integrals on the patches that are wanted.
pub(super) fn on_patches(integrals: &[Integral], is_wanted: impl Fn(&Patch) -> bool) -> Vec<Integral> {
    let part =
        |whole: &Integral| Integral { kernel: whole.kernel.clone(), measure: Arc::new(whole.measure.only(&is_wanted)) };
    integrals.iter().map(part).filter(|part| !part.measure.patches.is_empty()).collect()
}

impl RowBlocks {
    /// An assembler for a block of rows, with all the cells that touch them. Either all of them `are_local`, as those of
    /// splines are, or none is.
    pub fn assembler(&self, dofs: &Arc<DofMap>, rows: &[u32], are_local: bool) -> Assembler {
        let mesh = dofs.mesh();
        let mut is_row = vec![false; dofs.size()];
        rows.iter().for_each(|&row| is_row[row as usize] = true);
        let local = Vec::from_iter((0..dofs.component_count()).filter(|&component| dofs.space(component).is_local()));
        let has_row = |cell| {
            local
                .iter()
                .any(|&component| dofs.space(component).touching(cell).any(|at| is_row[dofs.start(component) + at]))
        };
        let has_rows = Vec::from_iter((0..mesh.cell_count()).map(has_row));
        let mut integrals = match (are_local, rows) {
            (true, _) => on_patches(&self.integrals, |patch| {
                [patch.cell, patch.neighbour].iter().any(|&cell| has_rows[mesh.owner(cell as usize)])
            }),
            (false, []) => Vec::new(),
            (false, _) => self.integrals.clone(),
        };
        for integral in &mut integrals {
            integral.kernel.entries.retain(|entry| dofs.space(entry.0.component.into()).is_local() == are_local);
        }
        integrals.retain(|integral| !integral.kernel.entries.is_empty());
        let tied = self.tied.iter().filter(|components| dofs.space(components.start).is_local() == are_local);
        Assembler::new(dofs, integrals, &Vec::from_iter(tied.cloned()))
    }

    /// The nested spaces for multigrid, without its fixed unknowns.
    pub fn hierarchy(&self, dofs: &DofMap) -> MultigridHierarchy {
        let sharing = dofs.sharing();
        let mut spaces = vec![0; dofs.component_count()];
        for (space, components) in sharing.iter().enumerate() {
            components.iter().for_each(|&component| spaces[component] = space);
        }
        let is_multiplier = |&component: &usize| {
            let is_diagonal = |entry: &(cutform_form::Jet, cutform_form::Jet, _)| {
                [entry.0, entry.1].iter().all(|jet| usize::from(jet.component) == component)
            };
            let mut diagonal = self.integrals.iter().filter(|integral| integral.kernel.entries.iter().any(is_diagonal));
            dofs.space(component).is_local() && diagonal.all(|integral| integral.measure.across.is_some())
        };
        let places = |space: &Space| (0..space.count()).map(|function| space.centre(function)).collect();
        let finest = Vec::from_iter(sharing.iter().map(|components| dofs.space(components[0])));
        let mut grids =
            vec![Vec::from_iter(finest.iter().map(|space| MultigridSpace::new(places(space), Csr::default())))];
        let mut last: Option<(Coarsening, Vec<Space>)> = None;
        loop {
            let mesh = last.as_ref().map_or(dofs.mesh(), |last| &last.0.mesh);
            let is_single = mesh.top_level() == 0 && mesh.grid().cells() == [1; 3];
            if is_single || last.is_some() && mesh.cell_count() <= FEWEST_CELLS {
                break;
            }
            let coarser = mesh.coarsened();
            let next = |at: usize| match last.as_ref().map_or(finest[at], |last| &last.1[at]) {
                space if space.is_local() => {
                    let (space, weights) = coarser.splines(mesh, space);
                    let prolongation = (0..weights.count())
                        .map(|row| weights.row(row).iter().map(|&(function, weight)| (function, weight as f32)));
                    (MultigridSpace::new(places(&space), prolongation.collect()), space)
                }
                space => {
                    let identity = (0..space.count() as u32).map(|function| [(function, 1.0)]);
                    (MultigridSpace::new(places(space), identity.collect()), space.clone())
                }
            };
            let (grid, spaces) = (0..finest.len()).map(next).unzip();
            grids.push(grid);
            last = Some((coarser, spaces));
        }
        let mut hierarchy = MultigridHierarchy::new(spaces, grids);
        hierarchy.multipliers = (0..dofs.component_count()).filter(is_multiplier).collect();
        hierarchy
    }
}
