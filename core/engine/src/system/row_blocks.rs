//! The Jacobian of a large or distributed problem, which is assembled a block of rows at a time.

use std::ops::Range;
use std::sync::Arc;

use cutform_assembly::{Assembler, Integral, Layout};
use cutform_linear::{Functions, Nesting};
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
    pub fn assembler(&self, layout: &Arc<Layout>, rows: &[u32], are_local: bool) -> Assembler {
        let mesh = layout.mesh();
        let mut is_row = vec![false; layout.size()];
        rows.iter().for_each(|&row| is_row[row as usize] = true);
        let local =
            Vec::from_iter((0..layout.component_count()).filter(|&component| layout.space(component).is_local()));
        let has_row = |cell| {
            local
                .iter()
                .any(|&component| layout.space(component).touching(cell).any(|at| is_row[layout.start(component) + at]))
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
            integral.kernel.entries.retain(|entry| layout.space(entry.0.component.into()).is_local() == are_local);
        }
        integrals.retain(|integral| !integral.kernel.entries.is_empty());
        let tied = self.tied.iter().filter(|components| layout.space(components.start).is_local() == are_local);
        Assembler::new(layout, integrals, &Vec::from_iter(tied.cloned()))
    }

    /// The nested spaces of a layout, without its fixed unknowns.
    pub fn nesting(&self, layout: &Layout) -> Nesting {
        let sharing = layout.sharing();
        let mut spaces = vec![0; layout.component_count()];
        for (space, components) in sharing.iter().enumerate() {
            components.iter().for_each(|&component| spaces[component] = space);
        }
        let is_multiplier = |&component: &usize| {
            let is_diagonal = |entry: &(cutform_form::Jet, cutform_form::Jet, _)| {
                [entry.0, entry.1].iter().all(|jet| usize::from(jet.component) == component)
            };
            let mut diagonal = self.integrals.iter().filter(|integral| integral.kernel.entries.iter().any(is_diagonal));
            layout.space(component).is_local() && diagonal.all(|integral| integral.measure.across.is_some())
        };
        let places = |space: &Space| (0..space.count()).map(|function| space.centre(function)).collect();
        let finest = Vec::from_iter(sharing.iter().map(|components| layout.space(components[0])));
        let mut levels =
            vec![Vec::from_iter(finest.iter().map(|space| Functions { places: places(space), shares: Vec::new() }))];
        let mut last: Option<(Coarsening, Vec<Space>)> = None;
        loop {
            let mesh = last.as_ref().map_or(layout.mesh(), |last| &last.0.mesh);
            let is_single = mesh.top_level() == 0 && mesh.grid().cells() == [1; 3];
            if is_single || last.is_some() && mesh.cell_count() <= FEWEST_CELLS {
                break;
            }
            let coarser = mesh.coarsened();
            let next = |at: usize| match last.as_ref().map_or(finest[at], |last| &last.1[at]) {
                space if space.is_local() => {
                    let (space, weights) = coarser.splines(mesh, space);
                    let shares = (0..weights.count()).map(|row| {
                        weights.row(row).iter().map(|&(function, share)| (function, share as f32)).collect()
                    });
                    (Functions { places: places(&space), shares: shares.collect() }, space)
                }
                space => (
                    Functions {
                        places: places(space),
                        shares: (0..space.count() as u32).map(|function| vec![(function, 1.0)]).collect(),
                    },
                    space.clone(),
                ),
            };
            let (level, spaces) = (0..finest.len()).map(next).unzip();
            levels.push(level);
            last = Some((coarser, spaces));
        }
        Nesting {
            spaces,
            multipliers: (0..layout.component_count()).filter(is_multiplier).collect(),
            levels,
            fixed: Vec::new(),
        }
    }
}
