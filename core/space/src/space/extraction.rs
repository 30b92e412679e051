//! The extraction operator, which expresses the functions of one space by those of a richer one.
//!
//! See D'Angella, Kollmannsberger, Rank and Reali (2018), Comput. Methods Appl. Mech. Eng. 328.

/// A sparse matrix T by rows, with which function j of a space is Σᵢ Tᵢⱼ Bᵢ. So T takes its coefficients to those of the B.
///
/// For a [refined space](crate::Space::truncation) the B are the plain splines of each level. For a
/// [coarsened one](crate::Coarsening::splines) they are the finer functions, and T is the prolongation of multigrid.
#[derive(Clone, Debug)]
pub struct ExtractionOperator {
    starts: Vec<usize>,
    entries: Vec<(u32, f64)>,
}

impl ExtractionOperator {
    pub(crate) fn new() -> Self {
        Self { starts: vec![0], entries: Vec::new() }
    }

    /// The number of rows.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The columns of a row, ascending, with their weights.
    #[inline]
    pub fn row(&self, row: usize) -> &[(u32, f64)] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    /// Adds a row, in which a column may stand more than once.
    pub(crate) fn push(&mut self, entries: &mut Vec<(u32, f64)>) {
        entries.sort_by_key(|&(column, _)| column);
        for run in entries.chunk_by(|(a, _), (b, _)| a == b) {
            let (column, _) = run[0];
            self.entries.push((column, run.iter().map(|&(_, weight)| weight).sum()));
        }
        self.starts.push(self.entries.len());
        entries.clear();
    }

    /// Its transpose, given its number of columns.
    pub fn transposed(&self, columns: usize) -> Self {
        let mut starts = vec![0; columns + 1];
        self.entries.iter().for_each(|&(column, _)| starts[column as usize + 1] += 1);
        (0..columns).for_each(|column| starts[column + 1] += starts[column]);
        let mut entries = vec![(0, 0.0); self.entries.len()];
        let mut ends = starts.clone();
        for row in 0..self.count() {
            for &(column, weight) in self.row(row) {
                entries[ends[column as usize]] = (row as u32, weight);
                ends[column as usize] += 1;
            }
        }
        Self { starts, entries }
    }
}
