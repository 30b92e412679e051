//! Divides the wall into labelled parts, for the boundary conditions.

use rayon::prelude::*;

use super::Mesh;
use crate::cut::{Labeller, WallLabels};

impl Mesh {
    /// Labels the wall. Until then, all of it has the label 0.
    pub fn label_wall(&mut self, labeller: Labeller) -> Result<(), String> {
        for (cell, labels) in self.wall_labels(labeller)? {
            self.cuts[cell].set_labels(labels);
        }
        Ok(())
    }

    /// Whether the wall has the labels that `labeller` would give it.
    pub fn has_labels(&self, labeller: Labeller) -> Result<bool, String> {
        Ok(self.wall_labels(labeller)?.iter().all(|(cell, labels)| self.cuts[*cell].has_labels(labels)))
    }

    fn wall_labels(&self, labeller: Labeller) -> Result<Vec<(usize, WallLabels)>, String> {
        let of_cell = |cell: usize| {
            let labels = self.cuts[cell].find_labels(&self.topology, cell, self.leaf(), labeller)?;
            Some(labels.map(|labels| (cell, labels)))
        };
        // The first error is taken afterwards, so that it does not depend on the threads.
        (0..self.cell_count()).into_par_iter().filter_map(of_cell).collect::<Vec<_>>().into_iter().collect()
    }
}
