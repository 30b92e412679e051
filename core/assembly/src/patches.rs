//! The patches of a measure with their splines, which is the local-to-global map of assembly.

use std::hash::Hash;
use std::sync::Arc;

use cutform_space::{Measure, Patch};
use rustc_hash::FxHashMap;

use crate::dof_map::{DofMap, Functions, support};
use crate::machine::BLOCK;
use crate::simd::LANES;

/// A measure, with the functions on each of its patches.
#[derive(Debug)]
pub(crate) struct Patches {
    pub dofs: Arc<DofMap>,
    pub measure: Arc<Measure>,
    /// For each space: without and with the [wide](Functions::is_wide) functions.
    functions: Vec<[FunctionTable; 2]>,
    /// Patches of one kind have the same polynomials, and those with one key also the same points.
    pub kinds: Vec<u32>,
    pub keys: Vec<u32>,
}

/// The functions of one space on one patch after another.
#[derive(Debug)]
struct FunctionTable {
    per_patch: usize,
    functions: Vec<u32>,
}

/// Numbers the distinct items from 0, in the order of their first appearance.
fn numbered<T: Hash + Eq>(items: impl Iterator<Item = T>) -> Vec<u32> {
    let mut known = FxHashMap::default();
    let number = |item| {
        let next = known.len() as u32;
        *known.entry(item).or_insert(next)
    };
    items.map(number).collect()
}

impl Patches {
    pub fn new(dofs: &Arc<DofMap>, measure: &Arc<Measure>) -> Self {
        let functions = dofs.spaces.iter().map(|space| {
            [false, true].map(|is_wide| {
                let support = support(measure.across, is_wide);
                let mut functions = Vec::new();
                let patches = measure.patches.iter().take_while(|_| !is_wide || measure.across.is_some());
                let owner = |cell: u32| if space.is_local() { cell } else { dofs.mesh().owner(cell as usize) as u32 };
                for &Patch { cell, neighbour, rule } in patches {
                    space.extend_with(
                        &Patch { cell: owner(cell), neighbour: owner(neighbour), rule },
                        support,
                        &mut functions,
                    );
                }
                FunctionTable { per_patch: space.extents(support).iter().product(), functions }
            })
        });
        // Along each axis, the highest degree tells the most kinds of cell apart.
        let finest =
            [0, 1, 2].map(|axis| dofs.spaces.iter().max_by_key(|space| (space.degrees()[axis], space.is_local())));
        let kinds = |cell: u32| {
            [0, 1, 2].map(|axis| {
                finest[axis].map(|space| space.kind(dofs.mesh(), cell as usize)).map(|kind| [kind[axis], kind[3]])
            })
        };
        let sizes = |cell: u32| dofs.mesh().sizes(cell as usize).map(f64::to_bits);
        let kinds = numbered(
            measure.patches.iter().map(|patch| [patch.cell, patch.neighbour].map(|cell| (kinds(cell), sizes(cell)))),
        );
        let keys = numbered(measure.patches.iter().map(|patch| patch.rule).zip(&kinds));
        Self { functions: functions.collect(), kinds, keys, dofs: dofs.clone(), measure: measure.clone() }
    }

    /// The functions of a space on a patch. Only faces have wide ones.
    #[inline(always)]
    pub fn of_space(&self, space: usize, is_wide: bool, patch: usize) -> &[u32] {
        let FunctionTable { per_patch, functions } = &self.functions[space][usize::from(is_wide)];
        &functions[patch * per_patch..][..*per_patch]
    }

    #[inline(always)]
    pub fn functions(&self, functions: Functions, patch: usize) -> &[u32] {
        self.of_space(self.dofs.space_of[functions.component], functions.is_wide, patch)
    }

    pub fn count(&self) -> usize {
        self.keys.len()
    }

    pub fn point_count(&self, patch: u32) -> usize {
        self.measure.rules[self.measure.patches[patch as usize].rule as usize].points.len()
    }

    /// Splits a list of patches into runs that share their tables.
    pub fn runs<'a>(&'a self, list: &'a [u32]) -> impl Iterator<Item = &'a [u32]> {
        list.chunk_by(|&a, &b| self.keys[a as usize] == self.keys[b as usize])
    }

    /// Splits those into batches that fill about one block.
    pub fn batches<'a>(&'a self, list: &'a [u32]) -> impl Iterator<Item = &'a [u32]> {
        self.runs(list).flat_map(|run| run.chunks((BLOCK / self.point_count(run[0]).div_ceil(LANES)).max(1)))
    }
}
