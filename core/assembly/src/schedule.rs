//! Graph colouring, which lets threads add into one array without locks, in an order that does not depend on their
//! number. See Turcksin, Kronbichler and Bangerth (2016), ACM Trans. Math. Softw. 43.
//!
//! Patches are grouped into tiles of cells, and the tiles into colours such that two of one colour share no spline.
//! Colours run one after another. A function that is not local is shared by all tiles, so what is added to it waits
//! in a list and is added afterwards, tile by tile.

#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::marker::PhantomData;

use rayon::prelude::*;

use crate::dof_map::DofMap;
use crate::patches::Patches;

/// The least cells along each edge of a tile, by dimension: more than the reach of any function.
const TILE_SIZES: [usize; 3] = [256, 8, 6];

/// Tiles of twice that size visit fewer rows twice. They are used if there are at least this many of them, which is
/// enough to share out evenly.
const LARGE_TILES: usize = 24;

#[derive(Debug)]
pub(crate) struct Tile {
    /// The patches of each integral, with like ones together.
    lists: Vec<Vec<u32>>,
    /// For each local space, the functions that no earlier tile touches.
    pub firsts: Vec<Vec<u32>>,
}

impl Tile {
    /// Each integral that has patches here, with those.
    pub fn lists(&self) -> impl Iterator<Item = (usize, &[u32])> {
        self.lists.iter().map(Vec::as_slice).enumerate().filter(|(_, list)| !list.is_empty())
    }

    /// Visits each spline on its patches, with its space, once or more.
    fn each_spline(&self, dofs: &DofMap, integrals: &[Patches], mut visit: impl FnMut(usize, usize)) {
        for space in (0..dofs.spaces.len()).filter(|&space| dofs.spaces[space].is_local()) {
            for (patches, list) in self.lists().map(|(integral, list)| (&integrals[integral], list)) {
                let functions = list
                    .iter()
                    .flat_map(|&patch| patches.of_space(space, patches.measure.across.is_some(), patch as usize));
                functions.for_each(|&function| visit(space, function as usize));
            }
        }
    }
}

#[derive(Debug)]
pub(crate) struct Schedule {
    colours: Vec<Vec<Tile>>,
}

impl Schedule {
    pub fn new(dofs: &DofMap, integrals: &[Patches]) -> Self {
        let dim = dofs.mesh().grid().dim();
        let has_room = dofs.mesh().cell_count() >= LARGE_TILES * (2 * TILE_SIZES[dim - 1]).pow(dim as u32);
        let size = TILE_SIZES[dim - 1] * if has_room { 2 } else { 1 };
        let mut tiles: BTreeMap<[usize; 4], Tile> = BTreeMap::new();
        for (integral, patches) in integrals.iter().enumerate() {
            for (patch, number) in patches.measure.patches.iter().zip(0..) {
                let [i, j, k] = dofs.mesh().index(patch.cell as usize).map(|i| i / size);
                let empty = || Tile { lists: vec![Vec::new(); integrals.len()], firsts: Vec::new() };
                tiles.entry([dofs.mesh().level(patch.cell as usize), k, j, i]).or_insert_with(empty).lists[integral]
                    .push(number);
            }
        }

        // The colours of the tiles that touch each function, as bits. A tile meets fewer than 128 others.
        let mut taken: Vec<_> = dofs.spaces.iter().map(|space| vec![0u128; space.spline_count()]).collect();
        let mut colours: Vec<Vec<Tile>> = Vec::new();
        for mut tile in tiles.into_values() {
            let mut near = 0;
            tile.each_spline(dofs, integrals, |space, function| near |= taken[space][function]);
            let colour = near.trailing_ones() as usize;
            assert!(colour < 128, "a tile meets too many others to be coloured");
            tile.each_spline(dofs, integrals, |space, function| taken[space][function] |= 1 << colour);
            tile.lists
                .iter_mut()
                .zip(integrals)
                .for_each(|(list, patches)| list.sort_by_key(|&patch| patches.keys[patch as usize]));
            colours.resize_with(colours.len().max(colour + 1), Vec::new);
            colours[colour].push(tile);
        }
        for tile in colours.iter_mut().flatten() {
            let mut firsts = vec![Vec::new(); dofs.spaces.len()];
            tile.each_spline(dofs, integrals, |space, function| {
                firsts[space].extend((std::mem::take(&mut taken[space][function]) != 0).then_some(function as u32));
            });
            firsts.iter_mut().for_each(|functions| functions.sort_unstable());
            tile.firsts = firsts;
        }
        // The heaviest tiles go first, so that the threads finish a colour together.
        let points = |tile: &Tile| -> usize {
            tile.lists()
                .flat_map(|(integral, list)| list.iter().map(move |&patch| integrals[integral].point_count(patch)))
                .sum()
        };
        colours.iter_mut().for_each(|tiles| tiles.sort_by_cached_key(|tile| std::cmp::Reverse(points(tile))));
        Self { colours }
    }

    /// Lets `work` add to `values` for each tile. Tiles that run at the same time share no spline.
    pub fn run(&self, values: &mut [f64], work: impl Fn(&Tile, &mut Target) + Sync) {
        for tiles in &self.colours {
            let shared = Shared { start: values.as_mut_ptr(), length: values.len(), values: PhantomData };
            let run_tile = |(number, tile)| {
                let mut target = Target { shared, waiting: Vec::new() };
                work(tile, &mut target);
                (number, target.waiting)
            };
            let mut waiting: Vec<(usize, _)> = tiles.iter().enumerate().par_bridge().map(run_tile).collect();
            waiting.sort_unstable_by_key(|&(number, _)| number);
            waiting.into_iter().flat_map(|(_, terms)| terms).for_each(|(at, value): (usize, f64)| values[at] += value);
        }
    }
}

#[derive(Clone, Copy)]
struct Shared<'a> {
    start: *mut f64,
    length: usize,
    values: PhantomData<&'a mut [f64]>,
}

// SAFETY: the pointer is used only by `Target`, where threads touch different entries.
unsafe impl Sync for Shared<'_> {}

/// One tile's access to the array.
pub(crate) struct Target<'a> {
    shared: Shared<'a>,
    waiting: Vec<(usize, f64)>,
}

impl Target<'_> {
    /// Adds runs of values to consecutive entries. Their bounds are checked.
    ///
    /// # Safety
    ///
    /// Each entry must belong to a spline on this tile's patches, and all tiles must agree which spline that is.
    #[inline(always)]
    pub unsafe fn add<'v, const N: usize>(&mut self, runs: impl IntoIterator<Item = (usize, &'v [f64; N])>) {
        let start = self.shared.start;
        let room = (self.shared.length + 1).saturating_sub(N);
        for (at, values) in runs {
            assert!(at < room);
            // SAFETY: the entries are in bounds, and no other running tile has their spline.
            let entries = unsafe { &mut *start.add(at).cast::<[f64; N]>() };
            let mut sums = *entries;
            for (sum, value) in sums.iter_mut().zip(values) {
                *sum += value;
            }
            *entries = sums;
        }
    }

    /// Zeroes some entries.
    ///
    /// # Safety
    ///
    /// As for [`Self::add`].
    pub unsafe fn clear(&mut self, entries: std::ops::Range<usize>) {
        assert!(entries.start <= entries.end && entries.end <= self.shared.length);
        // SAFETY: as in `add`.
        unsafe { self.shared.start.add(entries.start).write_bytes(0, entries.len()) }
    }

    /// Adds to an entry that other tiles may have too.
    pub fn add_later(&mut self, at: usize, value: f64) {
        self.waiting.push((at, value));
    }
}
