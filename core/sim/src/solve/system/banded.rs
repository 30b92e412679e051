//! What a system does in place of holding its Jacobian whole.

use std::time::Instant;

use cutform_assembly::Assembler;
use cutform_linear::{BandSolver, Buffer, Matrix, Nesting, SolveError};

use super::System;
use crate::solve::Moment;

impl System {
    /// The spaces for multigrid, if that is its solver.
    pub(in crate::solve) fn nesting(&self) -> Option<Nesting> {
        let bands = self.bands.as_ref().filter(|_| self.team.0.is_none())?;
        Some(Nesting { fixed: self.constraints.fixed(), ..bands.nesting(&self.layout) })
    }

    /// Hands the Jacobian to a solver, unless it cannot have changed, and says whether it did.
    pub(in crate::solve) fn linearise_in_bands(
        &mut self,
        moment: &Moment,
        x: &[f64],
        solver: &mut dyn BandSolver,
    ) -> bool {
        self.settle_new_gauges(moment, x);
        let has_same_step = self.point.as_ref().is_some_and(|point| point.rates == moment.rates);
        let is_constant = |bands: &super::Bands| bands.integrals.iter().all(|own| !own.kernel.varies.contains(&true));
        if self.bands.as_ref().is_none_or(|bands| has_same_step && is_constant(bands)) {
            return false;
        }
        self.note(moment, x);
        self.assemble_bands(moment, x, solver);
        true
    }

    /// Hands the last Jacobian to a solver again.
    pub(in crate::solve) fn hand_over(&mut self, solver: &mut dyn BandSolver) {
        let Some(point) = self.point.clone() else { return };
        let ([x, a, b], cell_size) = (&point.values, self.layout.mesh().grid().cell_size());
        let moment = Moment { times: point.times, rates: point.rates, past: [a, b], cell_size, reductions: &[] };
        self.assemble_bands(&moment, x, solver);
    }

    fn assemble_bands(&mut self, moment: &Moment, x: &[f64], solver: &mut dyn BandSolver) {
        let Some(mut bands) = self.bands.take() else { return };
        self.sizes = vec![0.0; x.len()];
        let (all, mut kept) = (solver.bands(), std::mem::take(&mut bands.kept).into_iter());
        for (band, rows) in all.iter().enumerate() {
            let (start, is_last) = (Instant::now(), band + 1 == all.len());
            let assembler = kept.next().unwrap_or_else(|| bands.assembler(&self.layout, rows, !is_last));
            let pattern = assembler.pattern();
            let (starts, columns, mut values) =
                (&pattern.starts[..], &pattern.columns[..], vec![0.0; pattern.columns.len()]);
            moment.with(x, |state| assembler.jacobian(state, &mut values));
            self.constraints.among(rows).replace_rows(pattern, &mut values);
            let matrix = Matrix { starts, columns, values: &values };
            for row in rows.iter().map(|&row| row as usize) {
                self.sizes[row] = matrix.row(row).map(|(column, value)| (value * x[column]).abs()).sum();
            }
            self.stopwatch.add("assembly", start.elapsed());
            solver.take(band, matrix);
            bands.kept.extend((self.team.0.is_some() && !self.is_linear).then_some(assembler));
        }
        self.team.sum(&mut self.sizes);
        self.bands = Some(bands);
    }

    /// Works with the moment and the unknowns at which the Jacobian was last assembled.
    pub(in crate::solve) fn at_point<T>(&self, work: impl FnOnce(&Moment, &[f64]) -> T) -> Option<T> {
        let point = self.point.as_deref()?;
        let ([x, a, b], cell_size) = (&point.values, self.layout.mesh().grid().cell_size());
        Some(work(&Moment { times: point.times, rates: point.rates, past: [a, b], cell_size, reductions: &[] }, x))
    }

    /// The Jacobian times a change of the unknowns, without what the strong conditions forbid of either.
    pub(in crate::solve) fn times(&self, change: &[f64]) -> Vec<f64> {
        let (mut change, mut entries) = (change.to_vec(), vec![[0.0; 2]; change.len()]);
        self.restrict(&mut change);
        self.at_point(|moment, x| moment.with(x, |state| self.assembler.times(state, &change, &mut entries)));
        let mut product = Vec::from_iter(entries.into_iter().map(|entry| entry[0]));
        self.restrict(&mut product);
        product
    }

    /// Holds the Jacobian whole from now on.
    pub(in crate::solve) fn store(&mut self) -> Result<(), SolveError> {
        let Some(bands) = self.bands.take() else { return Ok(()) };
        (self.assembler, self.sizes) = (Assembler::new(&self.layout, bands.integrals, &bands.tied), Vec::new());
        let mut values = Buffer::new(self.assembler.pattern().columns.len())?;
        self.at_point(|moment, x| moment.with(x, |state| self.assembler.jacobian(state, &mut values)));
        self.constraints.replace_rows(self.assembler.pattern(), &mut values);
        self.values = values;
        Ok(())
    }
}
