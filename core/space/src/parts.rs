//! Divides the wall into parts. A piece of wall is split where its label changes, so each part is integrated exactly.

use rayon::prelude::*;

use crate::trim::Segment;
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
        Ok(())
    }

    /// Whether the wall has the labels that `labeller` would give it.
    pub fn has_labels(&self, labeller: Labeller) -> Result<bool, String> {
        let is_same = |(cell, pieces): &(usize, Vec<(Segment, u32)>)| {
            self.cut(*cell).is_some_and(|cut| cut.pieces().map(|own| own.1).eq(pieces.iter().map(|other| other.1)))
        };
        Ok(self.labelled(labeller)?.iter().all(is_same))
    }

    #[allow(clippy::type_complexity)]
    fn labelled(&self, labeller: Labeller) -> Result<Vec<(usize, Vec<(Segment, u32)>)>, String> {
        let of_cell = |cell: usize| {
            let pieces = self.cut(cell)?.wall.iter().map(|&segment| self.divide(cell, segment, labeller));
            Some(pieces.collect::<Result<Vec<_>, _>>().map(|pieces| (cell, pieces.concat())))
        };
        (0..self.cell_count()).into_par_iter().filter_map(of_cell).collect::<Vec<_>>().into_iter().collect()
    }

    fn divide(&self, cell: usize, [from, to]: Segment, labeller: Labeller) -> Result<Vec<(Segment, u32)>, String> {
        let local = |at: f64| [0, 1].map(|axis| from[axis] + at * (to[axis] - from[axis]));
        let labels_at = |places: &[f64]| {
            let points = Vec::from_iter(places.iter().map(|&at| local(at)).map(|[x, y]| self.point(cell, [x, y, 0.0])));
            let mut labels = vec![0; points.len()];
            labeller(&points, self.wall_normal([from, to]).0, &mut labels).map(|()| labels)
        };
        let length = (to[0] - from[0]).hypot(to[1] - from[1]);
        let (count, inset) = ((2.0 * length / self.leaf().min(0.125)).ceil(), (INSET / length).min(0.5));
        let places: Vec<_> = (0..=count as usize).map(|i| (i as f64 / count).clamp(inset, 1.0 - inset)).collect();
        let labels = labels_at(&places)?;

        let (mut pieces, mut start) = (Vec::new(), from);
        for i in (1..places.len()).filter(|&i| labels[i - 1] != labels[i]) {
            let mut bracket = [places[i - 1], places[i]];
            for _ in 0..BISECTIONS {
                let middle = (bracket[0] + bracket[1]) / 2.0;
                bracket[usize::from(labels_at(&[middle])?[0] != labels[i - 1])] = middle;
            }
            pieces.push(([std::mem::replace(&mut start, local(bracket[1])), start], labels[i - 1]));
        }
        pieces.push(([start, to], labels[labels.len() - 1]));
        pieces.retain(|([from, to], _)| from != to);
        Ok(pieces)
    }
}
