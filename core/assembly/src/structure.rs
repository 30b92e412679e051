//! The sparsity pattern of the Jacobian, and how the blocks lie in it.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use crate::blocks::{Blocks, Placement, Share, SplineMatrix, Stencil};
use crate::dof_map::DofMap;
use crate::extraction::{Extraction, Product, splines_of};
use crate::patches::Patches;
use crate::pattern::Pattern;

#[derive(Debug)]
pub(crate) struct Structure {
    pub pattern: Pattern,
    pub splines: SplineMatrix,
    /// On a refined mesh, what takes the matrix over the splines to the Jacobian.
    pub extraction: Option<Extraction>,
}

/// The blocks that share one stencil.
struct Family {
    /// Of the test and the trial functions.
    spaces: [usize; 2],
    /// The integrals that decide how far the stencil reaches.
    reach: Vec<Share>,
    /// All integrals that add to it.
    users: BTreeSet<Share>,
}

impl Structure {
    pub fn new(dofs: &DofMap, blocks: &Blocks, patches: &[Patches]) -> Self {
        let mut families = Vec::<Family>::new();
        let mut placements = BTreeMap::new();
        for (&block, shares) in blocks {
            // A boundary adds nothing to the reach of an integral over all cells.
            let is_on_cells = |share: &Share| patches[share.integral].measure.across.is_none();
            let everywhere = shares.iter().find(|share| patches[share.integral].measure.covers(dofs.mesh()));
            let reach =
                shares.iter().filter(|share| everywhere.is_none() || everywhere == Some(share) || !is_on_cells(share));
            let reach = Vec::from_iter(reach.copied());
            let spaces = block.map(|component| dofs.space_of[component]);
            let known = families.iter().position(|family| family.spaces == spaces && family.reach == reach);
            let stencil = known.unwrap_or_else(|| {
                families.push(Family { spaces, reach, users: BTreeSet::new() });
                families.len() - 1
            });
            families[stencil].users.extend(shares);
            placements.insert(block, Placement { stencil, starts: Vec::new() });
        }
        let stencils: Vec<_> =
            families.par_iter().map(|family| Stencil::new(dofs, family.spaces, &family.users, patches)).collect();

        if dofs.mesh().lineage().is_none() {
            let (pattern, placements) = arrange(dofs, placements, |stencil| &stencils[stencil].rows);
            let splines = SplineMatrix { stencils, placements, entry_count: pattern.columns.len() };
            return Self { pattern, splines, extraction: None };
        }
        let splines = Vec::from_iter(dofs.spaces.iter().map(splines_of));
        let product = |(&Family { spaces: [test, trial], .. }, stencil): (&Family, &Stencil)| {
            Product::new(&stencil.rows, splines[test].as_ref(), dofs.spaces[test].count(), &dofs.spaces[trial])
        };
        let products: Vec<_> = families.par_iter().zip(&stencils).map(product).collect();
        let (pattern, in_jacobian) = arrange(dofs, placements.clone(), |stencil| &products[stencil].rows);
        let extraction = Some(Extraction { products, splines, placements: in_jacobian, values: Default::default() });
        // Over the splines, one block follows another.
        let mut entry_count = 0;
        for Placement { stencil, starts } in placements.values_mut() {
            *starts = stencils[*stencil].rows.starts.iter().map(|start| entry_count + start).collect();
            entry_count += stencils[*stencil].rows.columns.len();
        }
        let splines = SplineMatrix { stencils, placements: tabulate(dofs, placements), entry_count };
        Self { pattern, splines, extraction }
    }
}

/// Lays the blocks out side by side, in rows.
fn arrange<'a>(
    dofs: &DofMap,
    mut placements: BTreeMap<[usize; 2], Placement>,
    rows_of: impl Fn(usize) -> &'a Pattern,
) -> (Pattern, Vec<Vec<Placement>>) {
    let size = placements.values().map(|placement| rows_of(placement.stencil).columns.len()).sum();
    let mut pattern = Pattern { starts: vec![0], columns: Vec::with_capacity(size) };
    for test in 0..dofs.component_count() {
        let mut in_row: Vec<_> = placements.range_mut([test, 0]..[test + 1, 0]).collect();
        for function in 0..dofs.space(test).count() {
            for ([_, trial], placement) in &mut in_row {
                let rows = rows_of(placement.stencil);
                let first = dofs.start(*trial) as u32;
                placement.starts.push(pattern.columns.len());
                pattern.columns.extend(rows.columns_of(function).iter().map(|column| first + column));
            }
            pattern.end_row();
        }
    }
    (pattern, tabulate(dofs, placements))
}

fn tabulate(dofs: &DofMap, placements: BTreeMap<[usize; 2], Placement>) -> Vec<Vec<Placement>> {
    let mut table = vec![vec![Placement::default(); dofs.component_count()]; dofs.component_count()];
    placements.into_iter().for_each(|([test, trial], placement)| table[test][trial] = placement);
    table
}
