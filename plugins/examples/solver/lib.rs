//! A solver plugin for cutform: dense LU with partial pivoting. It suits small problems only.

use cutform_plugin::{Kind, Matrix, OptionKind, OptionSpec, Plugin, Result, Solver};

const DENSE: Plugin = Plugin {
    name: "dense_lu",
    summary: "Gaussian elimination on the full matrix",
    options: &[OptionSpec::new("limit", OptionKind::Number { unit: "1" }, "the most unknowns that it takes").or("5000")],
    kind: Kind::Solver(&|options| Ok(Box::new(Dense { limit: options.positive("limit")? as usize, rows: Vec::new() }))),
};

cutform_plugin::export!(DENSE);

struct Dense {
    limit: usize,
    rows: Vec<Row>,
}

/// A row of the factors: that of L left of the diagonal, and that of U from there on.
struct Row {
    /// The number of the equation that it came from, before pivoting.
    equation: usize,
    entries: Vec<f64>,
}

impl Solver for Dense {
    fn factorise(&mut self, matrix: &Matrix) -> Result<()> {
        let size = matrix.size();
        if size > self.limit {
            return Err(format!("the system has {size} unknowns, and `limit` is {}", self.limit));
        }
        self.rows = (0..size).map(|equation| Row { equation, entries: vec![0.0; size] }).collect();
        for Row { equation, entries } in &mut self.rows {
            matrix.row(*equation).for_each(|(column, value)| entries[column] = value);
        }
        for k in 0..size {
            let magnitude = |row: usize| self.rows[row].entries[k].abs();
            let largest = (k..size).max_by(|&a, &b| magnitude(a).total_cmp(&magnitude(b)));
            self.rows.swap(k, largest.unwrap_or(k));
            let (done, rest) = self.rows.split_at_mut(k + 1);
            let pivot = &done[k].entries;
            if pivot[k] == 0.0 {
                return Err("the matrix is singular".into());
            }
            for row in rest.iter_mut().map(|row| &mut row.entries).filter(|row| row[k] != 0.0) {
                let factor = row[k] / pivot[k];
                row[k] = factor;
                row[k + 1..].iter_mut().zip(&pivot[k + 1..]).for_each(|(entry, above)| *entry -= factor * above);
            }
        }
        Ok(())
    }

    fn solve(&mut self, vector: &mut [f64]) -> Result<()> {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let right = vector.to_vec();
        for (k, Row { equation, entries }) in self.rows.iter().enumerate() {
            vector[k] = right[*equation] - dot(&entries[..k], vector);
        }
        for (k, Row { entries, .. }) in self.rows.iter().enumerate().rev() {
            vector[k] = (vector[k] - dot(&entries[k + 1..], &vector[k + 1..])) / entries[k];
        }
        Ok(())
    }
}
