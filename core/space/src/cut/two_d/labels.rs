//! Labels the wall of a region. An arc is split where its label changes.

use super::arc::Arc;
use super::region::Region;
use super::rules::normal_and_length;
use crate::cut::input::Labeller;
use crate::topology::Topology;

/// The ends of an arc are sampled this far inside it, in cells, since they belong to the next arc as well.
const INSET: f64 = 1e-7;

const BISECTIONS: usize = 44;

impl Region {
    /// The pieces of its wall with their labels. It is the region of `cell`, and a `leaf` is so many cells wide.
    pub fn find_labels(
        &self,
        topology: &Topology,
        cell: usize,
        leaf: f64,
        labeller: Labeller,
    ) -> Result<Vec<(Arc, u32)>, String> {
        let mut pieces = Vec::new();
        for arc in &self.wall {
            let labels_at = |places: &[f64]| {
                let mut labels = vec![0; places.len()];
                // The points of one call share their normal.
                let batch = if arc.is_curved() { 1 } else { places.len() };
                for (places, labels) in places.chunks(batch).zip(labels.chunks_mut(batch)) {
                    let points = places.iter().map(|&at| arc.at(at)[0]).map(|[x, y]| topology.point(cell, [x, y, 0.0]));
                    let (normal, _) = normal_and_length(arc.at(places[0])[1], topology.sizes(cell));
                    labeller(&Vec::from_iter(points), normal, labels)?;
                }
                Ok(labels)
            };
            pieces.extend(divide(arc, leaf, labels_at)?);
        }
        Ok(pieces)
    }
}

/// Samples an arc twice in each leaf, and bisects wherever the label changes. `labels_at` takes values of its parameter.
fn divide(
    arc: &Arc,
    leaf: f64,
    labels_at: impl Fn(&[f64]) -> Result<Vec<u32>, String>,
) -> Result<Vec<(Arc, u32)>, String> {
    let length = arc.extent()[0].hypot(arc.extent()[1]);
    let count = (2.0 * length / leaf.min(0.125)).ceil();
    let inset = (INSET / length).min(0.5);
    let places: Vec<_> = (0..=count as usize).map(|i| (i as f64 / count).clamp(inset, 1.0 - inset)).collect();
    let labels = labels_at(&places)?;

    let mut pieces = Vec::new();
    let mut start = 0.0;
    for i in (1..places.len()).filter(|&i| labels[i - 1] != labels[i]) {
        let mut bracket = [places[i - 1], places[i]];
        for _ in 0..BISECTIONS {
            let middle = (bracket[0] + bracket[1]) / 2.0;
            bracket[usize::from(labels_at(&[middle])?[0] != labels[i - 1])] = middle;
        }
        pieces.push((arc.part([start, bracket[1]]), labels[i - 1]));
        start = bracket[1];
    }
    pieces.push((arc.part([start, 1.0]), labels[labels.len() - 1]));
    pieces.retain(|(piece, _)| piece.ends[0] != piece.ends[1]);
    Ok(pieces)
}
