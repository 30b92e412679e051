//! Residuals and Jacobians.

use std::ops::Range;
use std::sync::Arc;

use cutform_form::{Jet, Kernel};
use cutform_space::{Measure, Rule};
use pulp::Simd;

use crate::contract::Contraction;
use crate::evaluator::{Evaluator, Outputs, Patches};
use crate::pattern::{Blocks, Structure, tie};
use crate::schedule::{Schedule, Target};
use crate::simd::{Lanes, dispatch, reserve};
use crate::tables::{Needs, Nesting, Tables};
use crate::{Fault, Layout, Pattern, State};

/// A kernel, and the measure that it was compiled for.
#[derive(Debug)]
pub struct Integral {
    /// The integrand.
    pub kernel: Kernel,
    /// Where it is integrated. It may hold any subset of the cells.
    pub measure: Arc<Measure>,
}

/// Assembles a sum of integrals.
#[derive(Debug)]
pub struct Assembler {
    layout: Arc<Layout>,
    patches: Vec<Patches>,
    residuals: Vec<(Evaluator, Vec<Row>)>,
    jacobians: Vec<(Evaluator, Vec<Block>)>,
    structure: Structure,
    schedule: Schedule,
}

/// The terms of one test component: each shape, with the output that it multiplies.
#[derive(Debug)]
struct Row {
    component: usize,
    terms: Vec<(usize, usize)>,
}

#[derive(Debug)]
struct Block {
    components: [usize; 2],
    contraction: Contraction,
}

impl Assembler {
    /// Builds the pattern and the schedule.
    ///
    /// The components in each range of `tied` get rows with the same columns, their own included, so that the caller
    /// can combine or replace those rows.
    pub fn new(layout: &Arc<Layout>, integrals: Vec<Integral>, tied: &[Range<usize>]) -> Self {
        let patches: Vec<_> = integrals.iter().map(|integral| Patches::new(layout, &integral.measure)).collect();
        let (mut residuals, mut jacobians, mut all_blocks) = (Vec::new(), Vec::new(), Blocks::new());
        for (index, Integral { mut kernel, measure }) in integrals.into_iter().enumerate() {
            let mut needs = Needs::default();
            let tests: Vec<_> = kernel.rows.iter().zip(0..).collect();
            let row = |tests: &[(&Jet, usize)]| Row {
                component: tests[0].0.component.into(),
                terms: tests.iter().map(|&(&jet, output)| (needs.shape(layout, measure.across, jet), output)).collect(),
            };
            let rows = tests.chunk_by(|a, b| a.0.component == b.0.component).map(row).collect();
            residuals.push((Evaluator::new(kernel.residual.into(), needs, &patches[index]), rows));

            let mut needs = Needs::default();
            let components = |entry: &(Jet, Jet, usize)| [entry.0, entry.1].map(|jet| jet.component.into());
            kernel.entries.sort_by_key(components);
            let block = |entries: &[_]| {
                all_blocks.entry(components(&entries[0])).or_default().insert(index);
                Block {
                    components: components(&entries[0]),
                    contraction: Contraction::new(entries, &mut needs, layout, measure.across),
                }
            };
            let blocks = kernel.entries.chunk_by(|a, b| components(a) == components(b)).map(block).collect();
            jacobians.push((Evaluator::new(kernel.jacobian.into(), needs, &patches[index]), blocks));
        }
        tied.iter().for_each(|components| tie(&mut all_blocks, components, &patches));
        let (structure, schedule) =
            rayon::join(|| Structure::new(layout, &all_blocks, &patches), || Schedule::new(layout, &patches));
        Self { layout: layout.clone(), patches, residuals, jacobians, structure, schedule }
    }

    /// The pattern of the Jacobian.
    pub fn pattern(&self) -> &Pattern {
        &self.structure.pattern
    }

    /// Overwrites each entry with the residual of that test function, and with the sum of the sizes of what the patches
    /// added to it, which tells how much of the residual may be rounding.
    pub fn residual(&self, state: &State, entries: &mut [[f64; 2]]) {
        let uniforms: Vec<_> =
            self.residuals.iter().map(|(evaluator, _)| evaluator.program.uniforms(state.uniform)).collect();
        self.schedule.run(entries.as_flattened_mut(), |tile, target| {
            for (integral, list) in tile.iter().enumerate().filter(|(_, list)| !list.is_empty()) {
                let ((evaluator, rows), patches) = (&self.residuals[integral], &self.patches[integral]);
                let work = &mut *evaluator.workspace(&uniforms[integral]);
                for batch in patches.batches(list) {
                    evaluator.evaluate(work, patches, batch, state, true);
                    dispatch!(self.layout.set, |simd| for (slot, &patch) in batch.iter().enumerate() {
                        for row in rows {
                            let functions = patches.functions(self.layout.space_of[row.component], patch as usize);
                            let sums = reserve(&mut work.scratch[0], functions.len());
                            row.test(simd, &work.tables, &work.outputs, slot, sums);
                            self.add_row(simd, row.component, functions, sums, target);
                        }
                    });
                }
            }
        });
    }

    #[inline(always)]
    fn add_row<S: Simd>(&self, simd: S, component: usize, functions: &[u32], sums: &[Lanes], target: &mut Target) {
        let (start, is_local) = (self.layout.start(component), self.layout.space(component).is_local());
        for (&function, sum) in functions.iter().zip(sums) {
            let (at, value) = (2 * (start + function as usize), sum.sum(simd));
            if is_local {
                target.add([(at, &[value, value.abs()])]);
            } else {
                target.add_later(at, value);
                target.add_later(at + 1, value.abs());
            }
        }
    }

    /// Overwrites `values` with the entries of the Jacobian, in the order of [`Self::pattern`].
    pub fn jacobian(&self, state: &State, values: &mut [f64]) {
        let uniforms: Vec<_> =
            self.jacobians.iter().map(|(evaluator, _)| evaluator.program.uniforms(state.uniform)).collect();
        self.schedule.run(values, |tile, target| {
            for (integral, list) in tile.iter().enumerate().filter(|(_, list)| !list.is_empty()) {
                let ((evaluator, blocks), patches) = (&self.jacobians[integral], &self.patches[integral]);
                let work = &mut *evaluator.workspace(&uniforms[integral]);
                for batch in patches.batches(list).take_while(|_| !blocks.is_empty()) {
                    evaluator.evaluate(work, patches, batch, state, true);
                    for block in blocks {
                        for (slot, &patch) in batch.iter().enumerate() {
                            let local = block.contraction.apply(
                                &self.layout,
                                &work.tables,
                                &work.outputs,
                                slot,
                                &mut work.scratch,
                            );
                            self.add_block(block, integral, patch as usize, local, target);
                        }
                    }
                }
            }
        });
    }

    fn add_block(&self, block: &Block, integral: usize, patch: usize, local: &[f64], target: &mut Target) {
        let (layout, &Block { components: [test, trial], ref contraction }) = (&*self.layout, block);
        let tests = self.patches[integral].functions(layout.space_of[test], patch);
        let (placement, runs) = (&self.structure.placements[test][trial], &contraction.runs[..]);
        let (starts, offsets) =
            (&placement.starts[..], self.structure.stencils[placement.stencil].offsets(integral, patch));
        if !layout.space(test).is_local() && !layout.space(trial).is_local() {
            return target.add_later(starts[tests[0] as usize] + offsets[0] as usize, local[0]);
        }
        macro_rules! in_runs {
            ($($length:literal)*) => {
                match contraction.run_length {
                    _ if offsets.len() > runs.len() => add_entries(tests, starts, offsets, runs, local, target),
                    $($length => dispatch!(layout.set, |_simd| add_runs::<$length>(tests, starts, offsets, runs, local, target)),)*
                    _ => unreachable!("a face of degree 5 has at most 11 functions across it"),
                }
            };
        }
        in_runs!(1 2 3 4 5 6 7 8 9 10 11)
    }

    /// The multiplications and additions that one Jacobian needs, in its programs and its contractions.
    pub fn jacobian_operations(&self) -> usize {
        let mut total = 0;
        for ((evaluator, blocks), patches) in self.jacobians.iter().zip(&self.patches) {
            let of_rule = |rule: &Rule| {
                let mut nesting = Nesting::default();
                nesting.find(&rule.points, self.layout.mesh().grid().dim());
                let contractions: usize = blocks.iter().map(|block| block.contraction.operations(&nesting)).sum();
                contractions + rule.points.len() * evaluator.program.operations()
            };
            let of_rules: Vec<_> = patches.measure.rules.iter().map(of_rule).collect();
            total += patches.measure.patches.iter().map(|patch| of_rules[patch.rule as usize]).sum::<usize>();
        }
        total
    }

    /// The first point at which a coefficient of the residual, or else of the Jacobian, is not finite.
    pub fn fault(&self, state: &State) -> Option<Fault> {
        let residuals = self.residuals.iter().map(|residual| &residual.0).zip(&self.patches);
        let jacobians = self.jacobians.iter().map(|jacobian| &jacobian.0).zip(&self.patches);
        residuals.chain(jacobians).find_map(|(evaluator, patches)| evaluator.fault(patches, state))
    }
}

impl Row {
    /// For each test function, Σ coefficient · shape over the terms and points, with the lanes not yet added up.
    #[inline(always)]
    fn test<S: Simd>(&self, simd: S, tables: &Tables, outputs: &Outputs, slot: usize, sums: &mut [Lanes]) {
        sums.fill(Lanes::ZERO);
        for &(shape, output) in &self.terms {
            let (shape, coefficients) = (&tables.shapes[shape], outputs.of(output, slot));
            for (at, &coefficient) in coefficients.iter().enumerate() {
                for (sum, values) in sums.iter_mut().zip(shape.chunks_exact(coefficients.len())) {
                    *sum = values[at].mul_add(simd, coefficient, *sum);
                }
            }
        }
    }
}

#[inline(always)]
fn add_runs<const N: usize>(
    tests: &[u32],
    starts: &[usize],
    offsets: &[u32],
    runs: &[u32],
    local: &[f64],
    target: &mut Target,
) {
    let (per_row, last) = (runs.len() / tests.len(), local.len() - N);
    for (i, &test) in tests.iter().enumerate() {
        let (start, row) = (starts[test as usize], i * per_row..(i + 1) * per_row);
        // Every run lies within the local matrix; `min` lets the compiler see that.
        let values = |run: u32| local[(run as usize).min(last)..].first_chunk::<N>().unwrap_or(&[0.0; N]);
        target.add(
            offsets[row.clone()].iter().zip(&runs[row]).map(|(&offset, &run)| (start + offset as usize, values(run))),
        );
    }
}

/// [`add_runs`] with an offset for each entry.
fn add_entries(tests: &[u32], starts: &[usize], offsets: &[u32], runs: &[u32], local: &[f64], target: &mut Target) {
    let rows = offsets.chunks_exact(offsets.len() / tests.len()).zip(runs.chunks_exact(runs.len() / tests.len()));
    for (&test, (offsets, runs)) in tests.iter().zip(rows) {
        for (offsets, &run) in offsets.chunks_exact(offsets.len() / runs.len()).zip(runs) {
            for (&offset, &value) in offsets.iter().zip(&local[run as usize..]) {
                target.add([(starts[test as usize] + offset as usize, &[value])]);
            }
        }
    }
}
