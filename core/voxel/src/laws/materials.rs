//! The values of a model's coefficients. Voxels in which all of them agree are of one *material*.

use cutform_assembly::{InstructionSet, Interpreter};
use cutform_form::{Program, Symbol};
use cutform_space::Point;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::lattice::{At, Lattice};
use crate::mask::Numbering;

/// Rows of voxels that are evaluated side by side, before their materials are numbered.
const BATCH: usize = 2048;

/// `factor` times one output of the programs, plus `shift`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coefficient {
    pub output: usize,
    pub factor: f64,
    pub shift: f64,
}

impl Coefficient {
    #[inline(always)]
    pub fn of(&self, outputs: &[f64]) -> f64 {
        self.factor * outputs[self.output] + self.shift
    }
}

/// The value of a symbol where the fields are zero.
pub(super) fn at_rest(symbol: Symbol, lattice: &Lattice, point: Point, normal: [f64; 3]) -> f64 {
    match symbol {
        Symbol::Coordinate(axis) => point[usize::from(axis)],
        Symbol::Normal(axis) => normal[usize::from(axis)],
        Symbol::CellSize => lattice.edges[..lattice.dim].iter().copied().fold(0.0, f64::max),
        _ => 0.0,
    }
}

pub(super) fn varies(program: &Program) -> bool {
    program.inputs().iter().any(|symbol| matches!(symbol, Symbol::Coordinate(_)))
}

#[derive(Debug)]
pub(crate) struct Materials {
    /// The outputs of all programs, for one material after another.
    table: Vec<f64>,
    outputs: usize,
    /// By the number of the voxel; empty if there is one material.
    of_cell: Vec<u32>,
}

/// The materials around a face or an edge, each with its share.
#[derive(Clone, Copy)]
pub(crate) struct Mixture<'a> {
    parts: [(&'a [f64], f64); 4],
    count: usize,
}

impl Mixture<'_> {
    #[inline(always)]
    pub fn of(&self, coefficient: &Coefficient) -> f64 {
        match &self.parts[..self.count] {
            [(outputs, _)] => coefficient.of(outputs),
            parts => parts.iter().map(|(outputs, share)| share * coefficient.of(outputs)).sum(),
        }
    }

    /// Zero if there is no such coefficient.
    #[inline(always)]
    pub fn of_any(&self, coefficient: &Option<Coefficient>) -> f64 {
        coefficient.as_ref().map_or(0.0, |coefficient| self.of(coefficient))
    }
}

impl Materials {
    pub fn new(programs: &[Program], lattice: &Lattice, cells: &Numbering) -> Self {
        let outputs = programs.iter().map(Program::outputs).sum::<usize>().max(1);
        let bind = |symbol| at_rest(symbol, lattice, [0.0; 3], [0.0; 3]);
        if !programs.iter().any(varies) {
            let mut table = Vec::from_iter(programs.iter().flat_map(|program| program.evaluate(bind)));
            table.resize(outputs, 0.0);
            return Self { table, outputs, of_cell: Vec::new() };
        }
        let interpreters =
            Vec::from_iter(programs.iter().map(|program| Interpreter::new(program, bind, InstructionSet::best())));
        let of_row = |row: usize| {
            let voxels = Vec::from_iter(cells.mask.row(row));
            let input = |symbol, at: usize| at_rest(symbol, lattice, lattice.centre(voxels[at]), [0.0; 3]);
            let columns = Vec::from_iter(interpreters.iter().flat_map(|program| program.evaluate(voxels.len(), input)));
            let values = (0..voxels.len()).flat_map(|at| columns.iter().map(move |column| column[at].to_bits()));
            (Vec::from_iter(values), voxels)
        };
        let mut materials = Self { table: Vec::new(), outputs, of_cell: vec![0; cells.halves.len()] };
        let mut known = FxHashMap::<Vec<u64>, u32>::default();
        for first in (0..cells.mask.row_count()).step_by(BATCH) {
            let rows = (first..cells.mask.row_count().min(first + BATCH)).into_par_iter().map(of_row);
            for (values, voxels) in rows.collect::<Vec<_>>() {
                for (values, at) in values.chunks(outputs).zip(voxels) {
                    let material = known.get(values).copied().unwrap_or_else(|| materials.add(values, &mut known));
                    materials.of_cell[cells.number(at).expect("it is in the mask")] = material;
                }
            }
        }
        materials
    }

    fn add(&mut self, values: &[u64], known: &mut FxHashMap<Vec<u64>, u32>) -> u32 {
        /// Past so many materials the coefficients vary smoothly, and are not worth looking up.
        const MOST_KNOWN: usize = 100_000;
        let material = (self.table.len() / self.outputs) as u32;
        self.table.extend(values.iter().map(|&bits| f64::from_bits(bits)));
        if known.len() < MOST_KNOWN {
            known.insert(values.to_vec(), material);
        }
        material
    }

    /// The values of a coefficient in all materials.
    pub fn all(&self, coefficient: &Coefficient) -> impl Iterator<Item = f64> {
        self.table.chunks(self.outputs).map(|outputs| coefficient.of(outputs))
    }

    /// Its value, if that is the same in all.
    pub fn uniform(&self, coefficient: &Coefficient) -> Option<f64> {
        let first = coefficient.of(&self.table);
        self.all(coefficient).all(|value| value == first).then_some(first)
    }

    /// The mean of those of some voxels that are inside. With a `conductivity` they lie in series: that coefficient gets its
    /// harmonic mean, and the others keep the flux continuous.
    #[inline(always)]
    pub fn mixture(
        &self,
        cells: &Numbering,
        voxels: impl Iterator<Item = At>,
        conductivity: Option<&Coefficient>,
    ) -> Mixture<'_> {
        let mut mixture = Mixture { parts: [(&self.table, 1.0); 4], count: 1 };
        if !self.of_cell.is_empty() {
            self.mix(&mut mixture, voxels.filter_map(|at| cells.number(at)), conductivity);
        }
        mixture
    }

    fn mix<'a>(
        &'a self,
        mixture: &mut Mixture<'a>,
        cells: impl Iterator<Item = usize>,
        conductivity: Option<&Coefficient>,
    ) {
        mixture.count = 0;
        for cell in cells {
            let outputs = &self.table[self.of_cell[cell] as usize * self.outputs..][..self.outputs];
            let resistance = conductivity.map_or(1.0, |conductivity| conductivity.of(outputs).max(1e-300).recip());
            mixture.parts[mixture.count] = (outputs, resistance);
            mixture.count += 1;
        }
        let parts = &mut mixture.parts[..mixture.count];
        // One material keeps its numbers exactly, so that the matrix can share them.
        if parts.len() > 1 && parts.iter().all(|(outputs, _)| std::ptr::eq(*outputs, parts[0].0)) {
            parts[0].1 = 1.0;
            mixture.count = 1;
        } else {
            let total: f64 = parts.iter().map(|(_, resistance)| resistance).sum();
            parts.iter_mut().for_each(|(_, share)| *share /= total);
        }
    }
}
