//! GMRES with a multigrid cycle, for systems whose factors would not fit.
//!
//! The caller gives nested spaces. `nodes` sorts the unknowns, `blocks` holds the matrix, `transfer` makes the coarser
//! ones, `smoother` factorises each incompletely, and `cycle` joins those with a direct solve on the last. All of that
//! is in single precision; the caller's product gives the true residuals.

mod blocks;
mod cycle;
mod nodes;
mod smoother;
mod transfer;

use std::ops::Range;
use std::time::Instant;

use rayon::prelude::*;

use self::blocks::{Entry, Line, Row, Rows};
use self::cycle::{Levels, Vector};
use self::nodes::{Bundle, NONE, Nodes};
use self::transfer::Transfer;
use crate::gmres::{self, add_scaled, norm};
use crate::{BandSolver, Matrix, Peaks, Product, Scales, SolveError, Statistics};

/// No solve is taken further than this, or for more iterations.
const TIGHTEST: f64 = 1e-10;
const ITERATIONS: usize = 1000;

/// GMRES restarts when its basis has this many numbers, but within these iterations.
const BASIS: usize = 100_000_000;
const RESTART: [usize; 2] = [50, 150];

/// The smoother's factors are unstable on cut cells, unless their diagonal grows. Each failure takes the next share.
const SHIFTS: [f32; 3] = [0.1, 0.3, 1.0];

/// What a matrix in single precision can gain before the true residual is needed.
const SINGLE: f64 = 1e-4;

/// Below this share of the right side, a cycle that gains less than two digits is the last.
const STALLED: f64 = 1e-7;

/// The least nodes in a band; and the most bands, since each has its margin assembled twice.
const BAND: usize = 30_000;
const BANDS: usize = 12;

/// The functions of one space on one level.
#[derive(Clone, Debug, Default)]
pub struct Functions {
    /// See [`Unknown::place`](crate::Unknown::place).
    pub places: Vec<Option<[f64; 3]>>,
    /// For each function of the level before, its share in functions of this one.
    pub shares: Vec<Vec<(u32, f32)>>,
}

/// Nested spaces. The unknowns go group by group, each with one for every function of its space.
#[derive(Clone, Debug, Default)]
pub struct Nesting {
    /// The space of each group.
    pub spaces: Vec<usize>,
    /// The groups that enforce a constraint on the others, and are joined to themselves by penalties at most.
    pub multipliers: Vec<usize>,
    /// The spaces on each level, the finest first.
    pub levels: Vec<Vec<Functions>>,
    /// The unknowns that are zero in every solution and every right side.
    pub fixed: Vec<usize>,
}

/// A solver on nested spaces. Unless the matrix `is_stored`, every product with it is asked of the caller.
pub fn multigrid(nesting: &Nesting, is_stored: bool) -> Box<dyn BandSolver> {
    let sharing = |space: &usize| nesting.spaces.iter().filter(|&other| other == space).count();
    match nesting.spaces.iter().map(sharing).max().unwrap_or(1) {
        1 => Box::new(Multigrid::<1>::new(nesting, is_stored)),
        2 => Box::new(Multigrid::<2>::new(nesting, is_stored)),
        3 => Box::new(Multigrid::<3>::new(nesting, is_stored)),
        4 => Box::new(Multigrid::<4>::new(nesting, is_stored)),
        _ => Box::new(Multigrid::<6>::new(nesting, is_stored)),
    }
}

#[derive(Debug)]
struct Multigrid<const N: usize> {
    bundles: Vec<Bundle>,
    nodes: Nodes,
    coarser: Vec<(Nodes, Transfer)>,
    /// The unknown in each lane of each node, and for each unknown that is not fixed its place among those.
    unknowns: Vec<[u32; N]>,
    slots: Vec<u32>,
    groups: Vec<u16>,
    /// The lines of each band.
    bands: Vec<Range<usize>>,
    is_stored: bool,
    failures: usize,
    /// The matrix as it comes in, times `unit`, which keeps it within the range of single precision.
    lines: Vec<Line<N>>,
    unit: f64,
    peaks: Peaks,
    scales: Scales,
    levels: Option<Levels<N>>,
    statistics: Statistics,
}

impl<const N: usize> Multigrid<N> {
    fn new(Nesting { spaces, multipliers, levels, fixed }: &Nesting, is_stored: bool) -> Self {
        let mut bundles = Vec::new();
        for space in 0..levels[0].len() {
            let groups = Vec::from_iter((0..spaces.len()).filter(|&group| spaces[group] == space));
            let multiplier = |groups: &[usize]| groups.iter().position(|group| multipliers.contains(group));
            bundles.extend(groups.chunks(N).map(|groups| Bundle {
                space,
                groups: groups.to_vec(),
                multiplier: multiplier(groups),
            }));
        }
        let (nodes, mut coarser) = (Nodes::new(&bundles, &levels[0]), Vec::<(Nodes, Transfer)>::new());
        for spaces in &levels[1..] {
            let own = Nodes::new(&bundles, spaces);
            let transfer = Transfer::new(&bundles, [coarser.last().map_or(&nodes, |last| &last.0), &own], spaces);
            coarser.push((own, transfer));
        }
        let groups = Vec::from_iter(
            spaces.iter().zip(0..).flat_map(|(&space, group)| vec![group; levels[0][space].places.len()]),
        );
        let firsts =
            Vec::from_iter((0..spaces.len()).map(|group| groups.partition_point(|&own| usize::from(own) < group)));
        let of_node = |&(bundle, function): &(usize, usize)| {
            std::array::from_fn(|lane| {
                bundles[bundle].groups.get(lane).map_or(NONE, |&group| (firsts[group] + function) as u32)
            })
        };
        let (unknowns, mut slots): (Vec<[u32; N]>, _) =
            (nodes.members.iter().map(of_node).collect(), vec![NONE; groups.len()]);
        unknowns
            .as_flattened()
            .iter()
            .zip(0..)
            .filter(|own| *own.0 != NONE)
            .for_each(|(&own, slot)| slots[own as usize] = slot);
        fixed.iter().for_each(|&unknown| slots[unknown] = NONE);

        let placed = nodes.lines.partition_point(|line| nodes.places[line.start].is_some());
        let count = (unknowns.len() / BAND).clamp(1, BANDS);
        let end =
            |band: usize| nodes.lines[..placed].partition_point(|line| line.start * count < band * unknowns.len());
        let bands = (0..count).map(|band| end(band)..end(band + 1)).chain(Some(placed..nodes.lines.len())).collect();
        let (peaks, (lines, scales, levels, statistics)) = (Peaks::new(groups.clone()), Default::default());
        Self {
            bundles,
            nodes,
            coarser,
            unknowns,
            slots,
            groups,
            bands,
            is_stored,
            failures: 0,
            lines,
            unit: 1.0,
            peaks,
            scales,
            levels,
            statistics,
        }
    }

    fn rows_of(&self, band: usize) -> Vec<u32> {
        let nodes = self.nodes.lines[self.bands[band].clone()].iter().flat_map(Clone::clone);
        nodes.flat_map(|node| self.unknowns[node]).filter(|&unknown| unknown != NONE).collect()
    }

    fn line_of(&self, nodes: &Range<usize>, matrix: Matrix, row: &mut Row<N>) -> Line<N> {
        let mut line = Line::new(nodes.start);
        for node in nodes.clone() {
            let is_free = |&(_, unknown): &(usize, u32)| unknown != NONE && self.slots[unknown as usize] != NONE;
            for (lane, unknown) in self.unknowns[node].into_iter().enumerate().filter(is_free) {
                let entries = matrix.row(unknown as usize).map(|(column, value)| (self.slots[column], value));
                for (slot, value) in entries.filter(|entry| entry.0 != NONE) {
                    row.at(slot / N as u32).block[slot as usize % N][lane] = (self.unit * value) as f32;
                }
            }
            let (bundle, _) = self.nodes.members[node];
            let slot = self.bundles[bundle]
                .multiplier
                .filter(|_| self.bundles[bundle].groups.len() > 1)
                .map(|lane| lane * N + lane);
            let is_penalty = |entry: &Entry<N>| {
                entry.block.as_flattened().iter().enumerate().all(|(at, &value)| Some(at) == slot || value == 0.0)
            };
            row.at(node as u32);
            line.push(row, |entry| {
                entry.node as usize != node && self.nodes.members[entry.node as usize].0 == bundle && is_penalty(entry)
            });
        }
        line.shrunk()
    }

    /// Scales the matrix that has come in, and makes its levels.
    fn prepare(&mut self) -> Result<(), SolveError> {
        let (start, mut lines) = (Instant::now(), std::mem::take(&mut self.lines));
        self.scales = self.peaks.scales()?;
        let of_lanes = |own: &Bundle| {
            std::array::from_fn(|lane| own.groups.get(lane).map_or([0.0; 2], |&group| self.scales.groups[group]))
        };
        let scales: Vec<[[f64; 2]; N]> = self.bundles.iter().map(of_lanes).collect();
        let factor = |row: usize, column: usize| {
            let [rows, columns] = [row, column].map(|slot| scales[self.nodes.members[slot / N].0][slot % N]);
            rows[0] * columns[1] / self.unit
        };
        lines.par_iter_mut().for_each(|line| {
            for node in line.nodes() {
                for (at, j, i) in line.near(node).flat_map(|at| (0..N * N).map(move |entry| (at, entry / N, entry % N)))
                {
                    let value = &mut line.blocks[at][j][i];
                    *value = (f64::from(*value) * factor(node * N + i, line.columns[at] as usize * N + j)) as f32;
                }
                for at in line.far(node) {
                    let (column, value) = &mut line.far[at];
                    *value = (f64::from(*value) * factor(node * N + *column as usize % N, *column as usize)) as f32;
                }
            }
        });
        self.levels = Some(Levels::new(lines, &self.coarser, &self.bundles, (self.is_stored, SHIFTS[self.failures]))?);
        self.statistics.factorisations[0] += 1;
        self.statistics.factorising += start.elapsed();
        Ok(())
    }

    /// Puts unknowns in their nodes, each times the `factor` of its group's scales.
    fn gather(&self, values: &[f64], factor: impl Fn([f64; 2]) -> f64) -> Vector<N> {
        let (mut vector, factors) =
            (vec![[0.0; N]; self.unknowns.len()], Vec::from_iter(self.scales.groups.iter().map(|&own| factor(own))));
        for ((&slot, value), &group) in self.slots.iter().zip(values).zip(&self.groups).filter(|own| *own.0.0 != NONE) {
            vector.as_flattened_mut()[slot as usize] = (value * factors[usize::from(group)]) as f32;
        }
        vector
    }

    fn scatter(&self, vector: &[[f32; N]], factor: impl Fn([f64; 2]) -> f64) -> Vec<f64> {
        let value = |(&slot, &group): (&u32, &u16)| {
            vector
                .as_flattened()
                .get(slot as usize)
                .map_or(0.0, |&own| f64::from(own) * factor(self.scales.groups[usize::from(group)]))
        };
        self.slots.iter().zip(&self.groups).map(value).collect()
    }

    /// An approximate solution. The scaled right side should be of a size near one.
    fn cycle(&self, levels: &Levels<N>, product: Product, right: &[f64]) -> Vector<N> {
        let times = |x: &[[f32; N]]| self.gather(&product(&self.scatter(x, |[_, column]| column)), |[row, _]| row);
        levels.cycle(0, &self.coarser, self.gather(right, |[row, _]| row), &times)
    }

    fn scaled(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        values.zip(&self.scales.rows).map(|(value, scale)| value * scale).collect()
    }

    /// Runs GMRES, and restarts it from the true residual. Also gives the iterations.
    fn iterate(
        &self,
        levels: &Levels<N>,
        product: Product,
        right: &[f64],
        tolerance: f64,
    ) -> (Result<Vec<f64>, SolveError>, usize) {
        let step = |vector: &[f64]| {
            let own = self.cycle(
                levels,
                product,
                &Vec::from_iter(vector.iter().zip(&self.scales.rows).map(|(own, scale)| own / scale)),
            );
            let direction = self.scatter(&own, |[_, column]| column);
            let image = levels
                .times(&own)
                .map_or_else(|| product(&direction), |image| self.scatter(&image, |[row, _]| 1.0 / row));
            (direction, self.scaled(image.into_iter()))
        };
        let (mut x, mut residual, mut iterations) = (vec![0.0; right.len()], self.scaled(right.iter().copied()), 0);
        let (first, mut size) = (norm(&residual), norm(&residual));
        while size > tolerance * first {
            let target = (0.9 * tolerance * first).max(if self.is_stored { SINGLE * size } else { 0.0 });
            let cycle = gmres::cycle(&residual, target, [(BASIS / right.len()).clamp(RESTART[0], RESTART[1]); 2], step);
            iterations += cycle.iterations;
            add_scaled(&mut x, 1.0, &cycle.correction);
            residual = self.scaled(right.iter().zip(product(&x)).map(|(right, image)| right - image));
            let before = std::mem::replace(&mut size, norm(&residual));
            if size <= (STALLED * first).max(tolerance * first) && size > 0.01 * before {
                break;
            } else if size.is_nan() || size > 0.7 * before || iterations >= ITERATIONS {
                return (Err(SolveError::NotConverged), iterations);
            }
        }
        (Ok(x), iterations)
    }
}

impl<const N: usize> BandSolver for Multigrid<N> {
    fn bands(&self) -> Vec<Vec<u32>> {
        (0..self.bands.len()).map(|band| self.rows_of(band)).collect()
    }

    fn take(&mut self, band: usize, matrix: Matrix) {
        let (start, rows) = (Instant::now(), Rows::new(self.unknowns.len()));
        self.peaks.take(matrix, &self.rows_of(band));
        if band == 0 {
            let peaks =
                Vec::from_iter(self.peaks.values.iter().filter(|peak| peak.is_normal() && **peak != 1.0).step_by(7));
            self.unit = (-peaks.iter().map(|peak| peak.log2()).sum::<f64>() / peaks.len().max(1) as f64).round().exp2();
            (self.levels, self.lines) = Default::default();
        }
        let lines = self.nodes.lines[self.bands[band].clone()].par_iter();
        let lines: Vec<_> = lines.map(|nodes| rows.with(|row| self.line_of(nodes, matrix, row))).collect();
        self.lines.extend(lines);
        self.statistics.factorising += start.elapsed();
    }

    fn solve(&mut self, product: Product, right: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        if !self.lines.is_empty() {
            self.prepare()?;
        }
        let (start, levels) = (Instant::now(), self.levels.as_ref().ok_or(SolveError::Singular)?);
        // The right side is brought to a size of one, where its squares neither overflow nor vanish.
        let unit = self.scaled(right.iter().copied()).iter().fold(f64::MIN_POSITIVE, |peak, own| own.abs().max(peak));
        let (x, iterations) =
            self.iterate(levels, product, &Vec::from_iter(right.iter().map(|own| own / unit)), tolerance.max(TIGHTEST));
        self.statistics.iterations += iterations;
        self.statistics.iterating += start.elapsed();
        Ok(x?.into_iter().map(|own| own * unit).collect())
    }

    fn estimate(&mut self, product: Product, right: &[f64]) -> Vec<f64> {
        let Some(levels) = &self.levels else { return vec![0.0; right.len()] };
        let unit = norm(&self.scaled(right.iter().copied())).max(f64::MIN_POSITIVE);
        let x = self.cycle(levels, product, &Vec::from_iter(right.iter().map(|own| own / unit)));
        self.scatter(&x, |[_, column]| unit * column)
    }

    fn take_more_care(&mut self) -> bool {
        let has_more = self.failures + 1 < SHIFTS.len();
        self.failures += usize::from(has_more);
        has_more
    }

    fn row_scales(&self) -> &[f64] {
        &self.scales.rows
    }

    fn statistics(&self) -> Statistics {
        self.statistics
    }
}
