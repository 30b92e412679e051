//! Multiplies coefficients at points by the test functions.

use cutform_form::Jet;
use pulp::Simd;

use crate::dof_map::{DofMap, Functions};
use crate::evaluator::Outputs;
use crate::simd::Lanes;
use crate::tables::{Needs, Tables};

/// The terms of one test component: each shape, with the output that it multiplies.
#[derive(Debug)]
pub(crate) struct Row {
    pub functions: Functions,
    pub terms: Vec<(usize, usize)>,
}

impl Row {
    /// The rows of some test jets, each of which multiplies the output of its own number; and the tables for those.
    pub fn of_tests(dofs: &DofMap, tests: &[Jet], across: Option<usize>) -> (Needs, Vec<Self>) {
        let mut needs = Needs::default();
        let mut tests = Vec::from_iter(tests.iter().copied().zip(0..));
        let functions = |&(jet, _): &(Jet, usize)| Functions::of(jet);
        tests.sort_by_key(functions);
        let row = |tests: &[(Jet, usize)]| Self {
            functions: functions(&tests[0]),
            terms: tests.iter().map(|&(jet, output)| (needs.shape(dofs, across, jet), output)).collect(),
        };
        let rows = tests.chunk_by(|a, b| functions(a) == functions(b)).map(row).collect();
        (needs, rows)
    }

    /// For each test function, Σ coefficient · shape over the terms and points, with the lanes not yet added up.
    #[inline(always)]
    pub fn test<S: Simd>(&self, simd: S, tables: &Tables, outputs: &Outputs, slot: usize, sums: &mut [Lanes]) {
        let (fours, rest) = sums.as_chunks_mut::<4>();
        for (four, sums) in fours.iter_mut().enumerate() {
            *sums = self.test_some(simd, tables, outputs, slot, 4 * four);
        }
        for (i, sum) in rest.iter_mut().enumerate() {
            [*sum] = self.test_some(simd, tables, outputs, slot, 4 * fours.len() + i);
        }
    }

    #[inline(always)]
    fn test_some<S: Simd, const N: usize>(
        &self,
        simd: S,
        tables: &Tables,
        outputs: &Outputs,
        slot: usize,
        first: usize,
    ) -> [Lanes; N] {
        let mut sums = [Lanes::ZERO; N];
        for &(shape, output) in &self.terms {
            let coefficients = outputs.of(output, slot);
            let length = tables.length;
            let shape = &tables.shapes[shape][first * length..][..N * length];
            for (at, &coefficient) in coefficients.iter().enumerate() {
                for (i, sum) in sums.iter_mut().enumerate() {
                    *sum = shape[i * length + at].mul_add(simd, coefficient, *sum);
                }
            }
        }
        sums
    }
}
