//! Residuals, and matrix-free products with the Jacobian.

use std::sync::Arc;

use cutform_form::{Jet, Program};
use cutform_linear::Operator;

use super::Assembler;
use crate::evaluator::{Evaluator, State};
use crate::patches::Patches;
use crate::row::Row;
use crate::schedule::Target;
use crate::simd::{LANES, dispatch};
use crate::tables::index_of;

/// Fewer like patches than this do not fill the lanes of a vector well enough, and are taken one at a time.
const FEWEST_IN_LANES: usize = 3;

/// An integral that adds to a vector.
#[derive(Debug)]
pub(super) struct VectorIntegral {
    pub evaluator: Evaluator,
    rows: Vec<Row>,
}

impl VectorIntegral {
    /// Each of the `tests` multiplies the output of its own number.
    pub fn residual(program: Arc<Program>, tests: &[Jet], patches: &Patches) -> Self {
        let (needs, rows) = Row::of_tests(&patches.dofs, tests, patches.measure.across);
        Self { evaluator: Evaluator::new(program, needs, patches), rows }
    }

    /// A matrix-free product. Each entry has the jet of a row, the jet of the direction, and the output between them.
    ///
    /// The rows are summed in the order of `tests`, to which any that are missing are added.
    pub fn product(
        program: Arc<Program>,
        mut tests: Vec<Jet>,
        entries: impl Iterator<Item = (Jet, Jet, usize)>,
        patches: &Patches,
    ) -> Self {
        let terms = Vec::from_iter(entries.map(|(test, trial, output)| (index_of(&mut tests, test), trial, output)));
        let Self { evaluator, rows } = Self::residual(program, &tests, patches);
        Self { evaluator: evaluator.multiplying(tests.len(), terms.into_iter(), patches), rows }
    }
}

impl Assembler {
    /// Overwrites each entry with the residual of that test function, and with the sum of the sizes of what the patches
    /// added to it, which tells how much of the residual may be rounding.
    pub fn residual(&self, state: &State, entries: &mut [[f64; 2]]) {
        self.assemble_vector(&self.residuals, state, &[], entries);
    }

    /// The same for the product of the Jacobian with a direction. It must be [matrix-free](Self::matrix_free).
    pub fn times(&self, state: &State, direction: &[f64], entries: &mut [[f64; 2]]) {
        self.assemble_vector(&self.products, state, direction, entries);
    }

    /// The Jacobian at `state` as an operator with a transpose. It must be [matrix-free](Self::matrix_free).
    pub fn operator<'a>(&'a self, state: State<'a>) -> impl Operator + 'a {
        assert!(self.jacobians.is_empty(), "only a matrix-free assembler multiplies by the Jacobian");
        MatrixFree { assembler: self, state }
    }

    fn assemble_vector(
        &self,
        integrals: &[VectorIntegral],
        state: &State,
        direction: &[f64],
        entries: &mut [[f64; 2]],
    ) {
        let dofs = &*self.dofs;
        if self.structure.extraction.is_none() {
            return self.assemble_spline_vector(integrals, state, direction, entries);
        }
        let mut of_splines = vec![[0.0; 2]; dofs.spline_starts[dofs.component_count()]];
        self.assemble_spline_vector(integrals, state, direction, &mut of_splines);
        entries.fill([0.0; 2]);
        for component in 0..dofs.component_count() {
            let space = dofs.space(component);
            let of_functions = &mut entries[dofs.start(component)..];
            let of_splines = &of_splines[dofs.spline_starts[component]..][..space.spline_count()];
            for (spline, sums) in of_splines.iter().enumerate() {
                for (function, share) in space.terms(spline) {
                    of_functions[function] = [0, 1].map(|i| of_functions[function][i] + share * sums[i]);
                }
            }
        }
    }

    fn assemble_spline_vector(
        &self,
        integrals: &[VectorIntegral],
        state: &State,
        direction: &[f64],
        entries: &mut [[f64; 2]],
    ) {
        let uniforms: Vec<_> =
            integrals.iter().map(|integral| integral.evaluator.program.uniforms(state.uniform)).collect();
        entries.fill([0.0; 2]);
        self.schedule.run(entries.as_flattened_mut(), |tile, target| {
            for (integral, list) in tile.lists() {
                let VectorIntegral { evaluator, rows } = &integrals[integral];
                let patches = &self.patches[integral];
                let work = &mut *evaluator.workspace(&uniforms[integral]);
                for run in patches.runs(list) {
                    let last = if run.len() % LANES < FEWEST_IN_LANES { run.len() % LANES } else { 0 };
                    let has_lanes = run.len() > last && evaluator.prepare_lanes(work, patches, run[0]);
                    let (in_lanes, rest) = run.split_at(if has_lanes { run.len() - last } else { 0 });
                    for batch in in_lanes.chunks(LANES) {
                        evaluator.evaluate_in_lanes(work, patches, batch, state, direction);
                        for row in rows {
                            let count = patches.functions(row.functions, batch[0] as usize).len();
                            let sums = evaluator.test_in_lanes(work, self.dofs.set, &row.terms, count);
                            for (lane, &patch) in batch.iter().enumerate() {
                                let values = sums.iter().map(|sum| sum.0[lane]);
                                // SAFETY: the patch is one of the tile's.
                                unsafe { self.add_row(row, patches, patch, values, target) };
                            }
                        }
                    }
                    for batch in patches.batches(rest) {
                        evaluator.evaluate_along(work, patches, batch, state, direction, true);
                        dispatch!(self.dofs.set, |simd| for (slot, &patch) in batch.iter().enumerate() {
                            for row in rows {
                                let count = patches.functions(row.functions, patch as usize).len();
                                let sums = evaluator.test(simd, work, &row.terms, slot, count);
                                let values = sums.iter().map(
                                    #[inline(always)]
                                    |sum| sum.sum(simd),
                                );
                                // SAFETY: the patch is one of the tile's.
                                unsafe { self.add_row(row, patches, patch, values, target) };
                            }
                        });
                    }
                }
            }
        });
    }

    /// Adds the value of each test function of a row on a patch.
    ///
    /// # Safety
    ///
    /// The patch must be one of the tile that has `target`.
    #[inline(always)]
    unsafe fn add_row(
        &self,
        row: &Row,
        patches: &Patches,
        patch: u32,
        values: impl Iterator<Item = f64>,
        target: &mut Target,
    ) {
        let start = self.dofs.spline_starts[row.functions.component];
        let is_local = self.dofs.space(row.functions.component).is_local();
        for (&function, value) in patches.functions(row.functions, patch as usize).iter().zip(values) {
            let at = 2 * (start + function as usize);
            if is_local {
                // SAFETY: the entries belong to this spline, which the tile has.
                unsafe { target.add([(at, &[value, value.abs()])]) };
            } else {
                target.add_later(at, value);
                target.add_later(at + 1, value.abs());
            }
        }
    }
}

/// The Jacobian at one state, applied by quadrature as in Kronbichler and Kormann (2012), Comput. Fluids 63.
struct MatrixFree<'a> {
    assembler: &'a Assembler,
    state: State<'a>,
}

impl MatrixFree<'_> {
    fn product(&self, integrals: &[VectorIntegral], direction: &[f64]) -> Vec<f64> {
        let mut entries = vec![[0.0; 2]; self.assembler.dofs.size()];
        self.assembler.assemble_vector(integrals, &self.state, direction, &mut entries);
        entries.into_iter().map(|[value, _]| value).collect()
    }
}

impl Operator for MatrixFree<'_> {
    fn apply(&self, x: &[f64]) -> Vec<f64> {
        self.product(&self.assembler.products, x)
    }

    fn apply_transpose(&self, x: &[f64]) -> Option<Vec<f64>> {
        Some(self.product(&self.assembler.transposed_products, x))
    }
}
