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
    /// The rows of L and U, each with the number of the equation that it came from.
    rows: Vec<(usize, Vec<f64>)>,
}

impl Solver for Dense {
    fn factorise(&mut self, matrix: &Matrix) -> Result<()> {
        let size = matrix.size();
        if size > self.limit {
            return Err(format!("the system has {size} unknowns, and `limit` is {}", self.limit));
        }
        self.rows = (0..size).map(|equation| (equation, vec![0.0; size])).collect();
        for (equation, row) in &mut self.rows {
            matrix.row(*equation).for_each(|(column, value)| row[column] = value);
        }
        for k in 0..size {
            let largest = (k..size).max_by(|&a, &b| self.rows[a].1[k].abs().total_cmp(&self.rows[b].1[k].abs()));
            self.rows.swap(k, largest.unwrap_or(k));
            let (done, rest) = self.rows.split_at_mut(k + 1);
            let pivot = &done[k].1;
            if pivot[k] == 0.0 {
                return Err("the matrix is singular".into());
            }
            for (_, row) in rest.iter_mut().filter(|(_, row)| row[k] != 0.0) {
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
        for (k, (equation, row)) in self.rows.iter().enumerate() {
            vector[k] = right[*equation] - dot(&row[..k], vector);
        }
        for (k, (_, row)) in self.rows.iter().enumerate().rev() {
            vector[k] = (vector[k] - dot(&row[k + 1..], &vector[k + 1..])) / row[k];
        }
        Ok(())
    }
}
