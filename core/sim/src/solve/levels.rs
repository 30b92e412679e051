//! Finds the regions in which nothing sets the level of a field.
//!
//! No knowledge of the physics is needed: the level is free exactly where the Jacobian takes a constant to zero.

use cutform_assembly::Layout;
use cutform_form::{Field, FieldKind};
use cutform_linear::Matrix;
use rayon::prelude::*;

/// For each component and each connected region of its space, how much a constant there changes the equations: the
/// largest |Σⱼ aᵢⱼ| over the largest Σⱼ |aᵢⱼ|, among the rows of the field where that is greatest.
pub(super) fn sensitivities(layout: &Layout, fields: &[Field], matrix: Matrix) -> Vec<Vec<f64>> {
    // Each pair of a component and a region has a slot.
    let (mut slot_of, mut firsts) = (vec![0; layout.size()], vec![0]);
    for component in 0..layout.component_count() {
        let (space, first) = (layout.space(component), firsts[component]);
        let regions = space.regions();
        for (cell, &region) in regions.iter().enumerate() {
            space.touching(cell).for_each(|function| slot_of[layout.start(component) + function] = first + region);
        }
        firsts.push(first + regions.iter().max().map_or(0, |last| last + 1));
    }
    let slots = firsts[layout.component_count()] as usize;

    let of_field = |field: &Field| {
        let (mut peaks, mut sums, mut touched) = (vec![[0.0f64; 2]; slots], vec![[0.0f64; 2]; slots], Vec::new());
        for row in layout.unknowns(&field.components) {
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
        peaks.into_iter().map(|[sum, size]| if size > 0.0 { sum / size } else { 0.0 }).collect()
    };
    let ratios: Vec<Vec<f64>> =
        fields.par_iter().filter(|field| !matches!(field.kind, FieldKind::Gauge(_))).map(of_field).collect();
    let largest = |slot: u32| ratios.iter().map(|ratios| ratios[slot as usize]).fold(0.0, f64::max);
    firsts.windows(2).map(|slots| (slots[0]..slots[1]).map(largest).collect()).collect()
}
