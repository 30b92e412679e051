//! What a system does in place of holding its Jacobian whole.

use std::sync::Arc;
use std::time::Instant;

use cutform_assembly::Assembler;
use cutform_linear::{Buffer, CsrView, MultigridHierarchy, RowBlockSolver, SolveError};

use super::System;
use crate::memo::Memo;
use crate::time_level::TimeLevel;

impl System {
    /// The spaces for multigrid, if that is its solver.
    pub(crate) fn hierarchy(&self, kept: &Memo<Arc<MultigridHierarchy>>) -> Option<Arc<MultigridHierarchy>> {
        let blocks = self.row_blocks.as_ref().filter(|_| self.comm.ranks.is_none())?;
        let fixed = self.constraints.fixed();
        Some(kept.get_or((self.fingerprint, &fixed), || {
            let mut hierarchy = blocks.hierarchy(&self.dofs);
            hierarchy.fixed = fixed.clone();
            Arc::new(hierarchy)
        }))
    }

    /// Hands the Jacobian to a solver, unless it cannot have changed, and says whether it did.
    pub(crate) fn linearise_by_blocks(
        &mut self,
        level: &TimeLevel,
        x: &[f64],
        solver: &mut dyn RowBlockSolver,
    ) -> bool {
        self.settle_new_gauges(level, x);
        let has_same_step = self.point.as_ref().is_some_and(|point| point.rates == level.rates);
        let is_constant =
            |blocks: &super::RowBlocks| blocks.integrals.iter().all(|integral| !integral.kernel.varies.contains(&true));
        if self.row_blocks.as_ref().is_none_or(|blocks| has_same_step && is_constant(blocks)) {
            return false;
        }
        self.note_point(level, x);
        self.assemble_blocks(level, x, solver);
        true
    }

    /// Hands the last Jacobian to a solver again.
    pub(crate) fn hand_over(&mut self, solver: &mut dyn RowBlockSolver) {
        let Some(point) = self.point.clone() else { return };
        self.assemble_blocks(&point.level(&self.dofs), &point.values[0], solver);
    }

    fn assemble_blocks(&mut self, level: &TimeLevel, x: &[f64], solver: &mut dyn RowBlockSolver) {
        let Some(mut blocks) = self.row_blocks.take() else { return };
        self.sizes = vec![0.0; x.len()];
        let all = solver.bands();
        let mut kept = std::mem::take(&mut blocks.kept).into_iter();
        for (block, rows) in all.iter().enumerate() {
            let start = Instant::now();
            let is_last = block + 1 == all.len();
            let assembler = kept.next().unwrap_or_else(|| blocks.assembler(&self.dofs, rows, !is_last));
            let pattern = assembler.pattern();
            let mut values = vec![0.0; pattern.columns.len()];
            level.with(x, |state| assembler.jacobian(state, &mut values));
            self.constraints.among(rows).replace_rows(pattern, &mut values);
            let matrix = CsrView { starts: &pattern.starts, columns: &pattern.columns, values: &values };
            for row in rows.iter().map(|&row| row as usize) {
                self.sizes[row] = matrix.row(row).map(|(column, value)| (value * x[column]).abs()).sum();
            }
            self.stopwatch.add("assembly", start.elapsed());
            solver.take(block, matrix);
            blocks.kept.extend((self.comm.ranks.is_some() && !self.is_linear).then_some(assembler));
        }
        self.comm.sum(&mut self.sizes);
        self.row_blocks = Some(blocks);
    }

    /// Works with the time level and the unknowns at which the Jacobian was last assembled.
    pub(crate) fn at_point<T>(&self, work: impl FnOnce(&TimeLevel, &[f64]) -> T) -> Option<T> {
        let point = self.point.as_deref()?;
        Some(work(&point.level(&self.dofs), &point.values[0]))
    }

    /// The Jacobian times a change of the unknowns, without what the Dirichlet conditions forbid of either.
    pub(crate) fn times(&self, change: &[f64]) -> Vec<f64> {
        let mut change = change.to_vec();
        let mut entries = vec![[0.0; 2]; change.len()];
        self.restrict(&mut change);
        self.at_point(|level, x| level.with(x, |state| self.assembler.times(state, &change, &mut entries)));
        let mut product = Vec::from_iter(entries.into_iter().map(|entry| entry[0]));
        self.restrict(&mut product);
        product
    }

    /// Holds the Jacobian whole from now on.
    pub(crate) fn store(&mut self) -> Result<(), SolveError> {
        let Some(blocks) = self.row_blocks.take() else { return Ok(()) };
        self.assembler = Arc::new(Assembler::new(&self.dofs, blocks.integrals, &blocks.tied));
        self.sizes = Vec::new();
        let mut values = Buffer::new(self.assembler.pattern().columns.len())?;
        self.at_point(|level, x| level.with(x, |state| self.assembler.jacobian(state, &mut values)));
        self.constraints.replace_rows(self.assembler.pattern(), &mut values);
        self.values = values;
        Ok(())
    }
}
