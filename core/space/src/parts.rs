//! Divides the wall into parts. A piece of wall is split where its label changes, so each part is integrated exactly.
//! In three dimensions the polygon of each leaf goes to one part.

use rayon::prelude::*;

use crate::trim::Arc;
use crate::{Mesh, Point};

/// Fills in the label of each point of the wall, given its normal along the axes of the grid.
pub type Labeller<'a> = &'a (dyn Fn(&[Point], [f64; 3], &mut [u32]) -> Result<(), String> + Sync);

/// The ends of a piece are sampled this far inside it, in cells, since they belong to the next piece as well.
const INSET: f64 = 1e-7;

const BISECTIONS: usize = 44;

impl Mesh {
    /// Labels the wall. Until then, all of it has the label 0.
    pub fn label_wall(&mut self, labeller: Labeller) -> Result<(), String> {
        for (cell, pieces) in self.labelled(labeller)? {
            let cut = self.cut_mut(cell);
            (cut.wall, cut.labels) = pieces.into_iter().unzip();
        }
        for cell in 0..self.cell_count() {
            let labels = self.solid_labels(cell, labeller)?;
            let pieces =
                self.cells[cell].1.iter_mut().flat_map(|cut| &mut cut.solid).flat_map(|solid| &mut solid.pieces);
            pieces.zip(labels).for_each(|(piece, labels)| piece.labels = labels);
        }
        Ok(())
    }

    /// Whether the wall has the labels that `labeller` would give it.
    pub fn has_labels(&self, labeller: Labeller) -> Result<bool, String> {
        let is_same = |(cell, pieces): &(usize, Vec<(Arc, u32)>)| {
            self.cut(*cell).is_some_and(|cut| cut.pieces().map(|own| own.1).eq(pieces.iter().map(|other| other.1)))
        };
        for (cell, solid) in (0..self.cell_count()).filter_map(|cell| Some((cell, self.solid(cell)?))) {
            if !self.solid_labels(cell, labeller)?.into_iter().eq(solid.pieces.iter().map(|piece| piece.labels)) {
                return Ok(false);
            }
        }
        Ok(self.labelled(labeller)?.iter().all(is_same))
    }

    #[allow(clippy::type_complexity)]
    fn labelled(&self, labeller: Labeller) -> Result<Vec<(usize, Vec<(Arc, u32)>)>, String> {
        let of_cell = |cell: usize| {
            let pieces = self.cut(cell)?.wall.iter().map(|arc| self.divide(cell, arc, labeller));
            Some(pieces.collect::<Result<Vec<_>, _>>().map(|pieces| (cell, pieces.concat())))
        };
        (0..self.cell_count()).into_par_iter().filter_map(of_cell).collect::<Vec<_>>().into_iter().collect()
    }

    fn divide(&self, cell: usize, arc: &Arc, labeller: Labeller) -> Result<Vec<(Arc, u32)>, String> {
        let labels_at = |places: &[f64]| {
            let mut labels = vec![0; places.len()];
            // The points of one call share their normal.
            let batch = if arc.is_curved() { 1 } else { places.len() };
            for (places, labels) in places.chunks(batch).zip(labels.chunks_mut(batch)) {
                let points = places.iter().map(|&at| arc.at(at)[0]).map(|[x, y]| self.point(cell, [x, y, 0.0]));
                labeller(&Vec::from_iter(points), self.wall_normal(cell, arc.at(places[0])[1]).0, labels)?;
            }
            Ok::<_, String>(labels)
        };
        let length = arc.extent()[0].hypot(arc.extent()[1]);
        let (count, inset) = ((2.0 * length / self.leaf().min(0.125)).ceil(), (INSET / length).min(0.5));
        let places: Vec<_> = (0..=count as usize).map(|i| (i as f64 / count).clamp(inset, 1.0 - inset)).collect();
        let labels = labels_at(&places)?;

        let (mut pieces, mut start) = (Vec::new(), 0.0);
        for i in (1..places.len()).filter(|&i| labels[i - 1] != labels[i]) {
            let mut bracket = [places[i - 1], places[i]];
            for _ in 0..BISECTIONS {
                let middle = (bracket[0] + bracket[1]) / 2.0;
                bracket[usize::from(labels_at(&[middle])?[0] != labels[i - 1])] = middle;
            }
            pieces.push((arc.part([std::mem::replace(&mut start, bracket[1]), start]), labels[i - 1]));
        }
        pieces.push((arc.part([start, 1.0]), labels[labels.len() - 1]));
        pieces.retain(|(piece, _)| piece.ends[0] != piece.ends[1]);
        Ok(pieces)
    }
}
