//! The Jacobian of a large or distributed problem, which is assembled a band of rows at a time.

use std::ops::Range;
use std::sync::Arc;

use cutform_assembly::{Assembler, Integral, Layout};
use cutform_linear::{Functions, Nesting};
use cutform_space::{Coarsening, Patch, Space};

/// No level is made of a mesh with so few cells.
const FEWEST_CELLS: usize = 64;

#[derive(Debug)]
pub(super) struct Bands {
    pub integrals: Vec<Integral>,
    /// See [`Assembler::new`].
    pub tied: Vec<Range<usize>>,
    /// The assemblers of a rank, which has few bands and keeps them.
    pub kept: Vec<Assembler>,
}

/// The integrals on the patches that are wanted.
pub(super) fn on_patches(integrals: &[Integral], is_wanted: impl Fn(&Patch) -> bool) -> Vec<Integral> {
    let part =
        |own: &Integral| Integral { kernel: own.kernel.clone(), measure: Arc::new(own.measure.only(&is_wanted)) };
    integrals.iter().map(part).filter(|own| !own.measure.patches.is_empty()).collect()
}

impl Bands {
    /// One that makes some rows whole. They are all of splines, or else all of functions that are not `local`.
    pub fn assembler(&self, layout: &Arc<Layout>, rows: &[u32], are_local: bool) -> Assembler {
        let (mesh, mut is_row) = (layout.mesh(), vec![false; layout.size()]);
        rows.iter().for_each(|&row| is_row[row as usize] = true);
        let firsts = Vec::from_iter(layout.sharing().into_iter().flatten().filter(|&own| layout.space(own).is_local()));
        let has_row =
            |cell| firsts.iter().any(|&own| layout.space(own).touching(cell).any(|at| is_row[layout.start(own) + at]));
        let has_rows = Vec::from_iter((0..mesh.cell_count()).map(has_row));
        let mut integrals = match (are_local, rows) {
            (true, _) => on_patches(&self.integrals, |patch| {
                [patch.cell, patch.neighbour].iter().any(|&own| has_rows[mesh.owner(own as usize)])
            }),
            (false, []) => Vec::new(),
            (false, _) => self.integrals.clone(),
        };
        for integral in &mut integrals {
            integral.kernel.entries.retain(|entry| layout.space(entry.0.component.into()).is_local() == are_local);
        }
        integrals.retain(|integral| !integral.kernel.entries.is_empty());
        let tied = self.tied.iter().filter(|own| layout.space(own.start).is_local() == are_local);
        Assembler::new(layout, integrals, &Vec::from_iter(tied.cloned()))
    }

    /// The nested spaces of a layout, without its fixed unknowns.
    pub fn nesting(&self, layout: &Layout) -> Nesting {
        let (sharing, mut spaces) = (layout.sharing(), vec![0; layout.component_count()]);
        sharing.iter().enumerate().for_each(|(space, own)| own.iter().for_each(|&component| spaces[component] = space));
        let is_multiplier = |&component: &usize| {
            let is_own = |entry: &(cutform_form::Jet, cutform_form::Jet, _)| {
                [entry.0, entry.1].iter().all(|jet| usize::from(jet.component) == component)
            };
            let mut own = self.integrals.iter().filter(|integral| integral.kernel.entries.iter().any(is_own));
            layout.space(component).is_local() && own.all(|integral| integral.measure.across.is_some())
        };
        let places = |space: &Space| (0..space.count()).map(|function| space.centre(function)).collect();
        let finest = Vec::from_iter(sharing.iter().map(|own| layout.space(own[0])));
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
                    let shares = (0..weights.count())
                        .map(|row| weights.row(row).iter().map(|&(own, share)| (own, share as f32)).collect());
                    (Functions { places: places(&space), shares: shares.collect() }, space)
                }
                space => (
                    Functions {
                        places: places(space),
                        shares: (0..space.count() as u32).map(|own| vec![(own, 1.0)]).collect(),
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
