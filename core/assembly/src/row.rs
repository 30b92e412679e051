//! The terms of a residual, sorted by their test functions.

use cutform_form::Jet;

use crate::dof_map::{DofMap, Functions};
use crate::tables::Needs;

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
}
