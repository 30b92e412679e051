//! Finds the regions in which nothing sets the level of a field.
//!
//! No knowledge of the physics is needed: the level is free exactly where the Jacobian takes a constant to zero.

use cutform_assembly::Layout;
use cutform_form::{Field, FieldKind};
use cutform_linear::Matrix;
use rayon::prelude::*;

/// How much a constant changes the equations, for each component and each connected region of its space.
pub(super) struct Sensitivities {
    /// Each pair of a component and a region has a slot.
    slot_of: Vec<u32>,
    firsts: Vec<u32>,
    /// For each field and each slot: the largest |Σⱼ aᵢⱼ| and the largest Σⱼ |aᵢⱼ| among the rows of that field.
    pub peaks: Vec<[f64; 2]>,
}

impl Sensitivities {
    pub fn new(layout: &Layout, fields: &[Field]) -> Self {
        let (mut slot_of, mut firsts) = (vec![0; layout.size()], vec![0]);
        for component in 0..layout.component_count() {
            let (space, first) = (layout.space(component), firsts[component]);
            let regions = space.regions();
            for (cell, &region) in regions.iter().enumerate() {
                space.touching(cell).for_each(|function| slot_of[layout.start(component) + function] = first + region);
            }
            firsts.push(first + regions.iter().max().map_or(0, |last| last + 1));
        }
        Self { slot_of, peaks: vec![[0.0; 2]; fields.len() * firsts[layout.component_count()] as usize], firsts }
    }

    fn slots(&self) -> usize {
        self.firsts[self.firsts.len() - 1] as usize
    }

    /// Takes in some rows of the Jacobian, or else all.
    pub fn add(&mut self, layout: &Layout, fields: &[Field], matrix: Matrix, rows: Option<&[u32]>) {
        let (slots, slot_of) = (self.slots(), &self.slot_of);
        let of_field = |(field, peaks): (&Field, &mut [[f64; 2]])| {
            let (mut sums, mut touched, own) =
                (vec![[0.0f64; 2]; slots], Vec::new(), layout.unknowns(&field.components));
            let listed = rows.into_iter().flatten().map(|&row| row as usize).filter(|row| own.contains(row));
            for row in listed.chain(own.clone().filter(|_| rows.is_none())) {
                let range = matrix.starts[row]..matrix.starts[row + 1];
                let mut values = &matrix.values[range.clone()];
                for run in matrix.columns[range].chunk_by(|&a, &b| slot_of[a as usize] == slot_of[b as usize]) {
                    let (slot, own) =
                        (slot_of[run[0] as usize] as usize, values.split_off(..run.len()).unwrap_or_default());
                    sums[slot] = own.iter().fold(sums[slot], |[sum, size], value| [sum + value, size + value.abs()]);
                    touched.push(slot);
                }
                for slot in touched.drain(..) {
                    let [sum, size] = std::mem::take(&mut sums[slot]);
                    peaks[slot] = [peaks[slot][0].max(sum.abs()), peaks[slot][1].max(size)];
                }
            }
        };
        let all = fields.par_iter().zip(self.peaks.par_chunks_mut(slots));
        all.filter(|own| !matches!(own.0.kind, FieldKind::Gauge(_))).for_each(of_field);
    }

    /// For each region of a component: the first of the peaks over the second, for the field where that is greatest.
    pub fn of(&self, component: usize) -> impl Iterator<Item = f64> {
        let ratios =
            |slot: u32| self.peaks.iter().skip(slot as usize).step_by(self.slots()).map(|[sum, size]| sum / size);
        (self.firsts[component]..self.firsts[component + 1]).map(move |slot| ratios(slot).fold(0.0, f64::max))
    }
}
