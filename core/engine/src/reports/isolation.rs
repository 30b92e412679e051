//! `isolated(condition, boundary)`. Two cells are joined if they are neighbours, and the condition holds in both.

use std::sync::Arc;

use cutform_assembly::{Sampler, State};
use cutform_form::{Region, Result, Scalar, Span};
use cutform_space::{Measure, Mesh, Scheme};

use crate::discretisation::Discretisation;

/// The conditions on the domain, then on each of the boundaries.
#[derive(Debug)]
pub(super) struct Isolation(Vec<(Arc<Measure>, Sampler)>);

impl Isolation {
    pub fn new(
        discretisation: &mut Discretisation,
        conditions: &[Scalar],
        boundaries: &[Region],
        span: &Span,
    ) -> Result<Self> {
        let regions = [&Region::Domain].into_iter().chain(boundaries);
        let measures = Vec::from_iter(
            regions.flat_map(|region| discretisation.measures(region, Scheme::Gauss(discretisation.points + 1))),
        );
        let sampled = |measure: Arc<Measure>| {
            discretisation.sampler(conditions, span, &measure).map(|sampler| (measure, sampler))
        };
        measures.into_iter().map(sampled).collect::<Result<_>>().map(Self)
    }

    /// For each condition, the size of what is isolated.
    pub fn sizes(&self, mesh: &Mesh, state: &State) -> Vec<f64> {
        let values = Vec::from_iter(self.0.iter().map(|(_, sampler)| sampler.values(state)));
        // How much of each cell, or of its boundary, meets a condition.
        let amounts = |place: usize, condition: usize| {
            let (measure, mut holds, mut amounts) =
                (&self.0[place].0, values[place][condition].iter(), vec![0.0; mesh.cell_count()]);
            for patch in &measure.patches {
                let weights = measure.rules[patch.rule as usize].weights.iter();
                amounts[patch.cell as usize] +=
                    weights.zip(&mut holds).map(|(weight, holds)| weight * holds).sum::<f64>();
            }
            amounts
        };
        let size = |condition: usize| {
            let (inside, mut is_reached) = (amounts(0, condition), vec![false; mesh.cell_count()]);
            let groups = mesh.groups(|cell| inside[cell] > 0.0);
            for touching in (1..self.0.len()).map(|place| amounts(place, condition)) {
                touching.iter().zip(&groups).for_each(|(&amount, &group)| is_reached[group as usize] |= amount > 0.0);
            }
            inside.iter().zip(&groups).filter(|cell| !is_reached[*cell.1 as usize]).fold(0.0, |sum, cell| sum + cell.0)
        };
        (0..values[0].len()).map(size).collect()
    }
}
