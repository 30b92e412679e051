//! Residuals and Jacobians.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use cutform_form::{Jet, Kernel};
use cutform_space::{Measure, Rule};
use pulp::Simd;

use crate::contract::Contraction;
use crate::evaluator::{Evaluator, Patches};
use crate::layout::Functions;
use crate::pattern::{Blocks, Share, Structure, tie};
use crate::row::Row;
use crate::scatter::Destination;
use crate::schedule::{Schedule, Target};
use crate::simd::{Lanes, dispatch, reserve};
use crate::tables::{Needs, Nesting};
use crate::{Fault, Layout, Pattern, State};

/// A kernel, and the measure that it was compiled for.
#[derive(Clone, Debug)]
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
    /// What takes the place of `jacobians` if the matrix is not stored.
    products: Vec<(Evaluator, Vec<Row>)>,
    structure: Structure,
    schedule: Schedule,
    /// For each test component, the trial components of its blocks: of all, and of those that vary.
    trials: [Vec<Vec<usize>>; 2],
}

#[derive(Debug)]
struct Block {
    functions: [Functions; 2],
    contraction: Contraction,
    /// Whether more than the step size changes it, through this integral or another.
    varies: bool,
}

impl Assembler {
    /// Builds the pattern and the schedule.
    ///
    /// The components in each range of `tied` get rows with the same columns, their own included, so that the caller
    /// can combine or replace those rows.
    pub fn new(layout: &Arc<Layout>, integrals: Vec<Integral>, tied: &[Range<usize>]) -> Self {
        Self::with(layout, integrals, tied, true)
    }

    /// One with an empty pattern, which can [multiply](Self::times) by the Jacobian.
    pub fn matrix_free(layout: &Arc<Layout>, integrals: Vec<Integral>) -> Self {
        Self::with(layout, integrals, &[], false)
    }

    fn with(layout: &Arc<Layout>, integrals: Vec<Integral>, tied: &[Range<usize>], is_stored: bool) -> Self {
        let patches: Vec<_> = integrals.iter().map(|integral| Patches::new(layout, &integral.measure)).collect();
        let (mut residuals, mut jacobians, mut products) = (Vec::new(), Vec::new(), Vec::new());
        let (mut all_blocks, mut varying) = (Blocks::new(), BTreeSet::new());
        for (integral, Integral { mut kernel, measure }) in integrals.into_iter().enumerate() {
            let (needs, rows) = Row::of_tests(layout, &kernel.rows, measure.across);
            residuals.push((Evaluator::new(kernel.residual.into(), needs, &patches[integral]), rows));
            if !is_stored {
                let (needs, rows) = Row::of_tests(layout, &kernel.rows, measure.across);
                let row = |test: Jet| kernel.rows.iter().position(|&row| row == test).unwrap_or(0);
                let terms = kernel.entries.iter().map(|&(test, trial, output)| (row(test), trial, output));
                let evaluator = Evaluator::new(kernel.jacobian.into(), needs, &patches[integral]);
                products.push((evaluator.multiplying(kernel.rows.len(), terms, &patches[integral]), rows));
                continue;
            }

            let mut needs = Needs::default();
            let functions = |entry: &(Jet, Jet, usize)| [entry.0, entry.1].map(Functions::of);
            kernel.entries.sort_by_key(functions);
            let block = |entries: &[(Jet, Jet, usize)]| {
                let contraction = Contraction::new(entries, &mut needs, layout, measure.across);
                let block = Block { functions: functions(&entries[0]), contraction, varies: false };
                all_blocks.entry(block.components()).or_default().insert(block.share(integral));
                varying.extend(entries.iter().any(|entry| kernel.varies[entry.2]).then(|| block.components()));
                block
            };
            let blocks: Vec<_> = kernel.entries.chunk_by(|a, b| functions(a) == functions(b)).map(block).collect();
            jacobians.push((Evaluator::new(kernel.jacobian.into(), needs, &patches[integral]), blocks));
        }
        for rows in tied {
            tie(&mut all_blocks, rows, &patches);
            let columns: Vec<_> = varying.range([rows.start, 0]..[rows.end, 0]).map(|block| block[1]).collect();
            varying.extend(rows.clone().flat_map(|row| columns.iter().map(move |&column| [row, column])));
        }
        jacobians
            .iter_mut()
            .flat_map(|jacobian| &mut jacobian.1)
            .for_each(|block| block.varies = varying.contains(&block.components()));
        let trials = [all_blocks.keys().copied().collect(), varying].map(|blocks: BTreeSet<_>| {
            let of_test = |test| blocks.range([test, 0]..[test + 1, 0]).map(|block| block[1]).collect();
            (0..layout.component_count()).map(of_test).collect()
        });
        let (structure, schedule) =
            rayon::join(|| Structure::new(layout, &all_blocks, &patches), || Schedule::new(layout, &patches));
        Self { layout: layout.clone(), patches, residuals, jacobians, products, structure, schedule, trials }
    }

    /// The pattern of the Jacobian.
    pub fn pattern(&self) -> &Pattern {
        &self.structure.pattern
    }

    /// Overwrites each entry with the residual of that test function, and with the sum of the sizes of what the patches
    /// added to it, which tells how much of the residual may be rounding.
    pub fn residual(&self, state: &State, entries: &mut [[f64; 2]]) {
        self.test(&self.residuals, (state, &[]), entries);
    }

    /// The same for the product of the Jacobian with a direction. It must be [matrix-free](Self::matrix_free).
    pub fn times(&self, state: &State, direction: &[f64], entries: &mut [[f64; 2]]) {
        self.test(&self.products, (state, direction), entries);
    }

    fn test(&self, integrals: &[(Evaluator, Vec<Row>)], inputs: (&State, &[f64]), entries: &mut [[f64; 2]]) {
        let (layout, Some(_)) = (&*self.layout, &self.structure.condensation) else {
            return self.test_splines(integrals, inputs, entries);
        };
        let mut of_splines = vec![[0.0; 2]; layout.spline_starts[layout.component_count()]];
        self.test_splines(integrals, inputs, &mut of_splines);
        entries.fill([0.0; 2]);
        for component in 0..layout.component_count() {
            let (space, own) = (layout.space(component), &mut entries[layout.start(component)..]);
            for (spline, sums) in
                of_splines[layout.spline_starts[component]..][..space.spline_count()].iter().enumerate()
            {
                for (function, share) in space.terms(spline) {
                    own[function] = [0, 1].map(|i| own[function][i] + share * sums[i]);
                }
            }
        }
    }

    fn test_splines(
        &self,
        integrals: &[(Evaluator, Vec<Row>)],
        (state, direction): (&State, &[f64]),
        entries: &mut [[f64; 2]],
    ) {
        let uniforms: Vec<_> =
            integrals.iter().map(|(evaluator, _)| evaluator.program.uniforms(state.uniform)).collect();
        entries.fill([0.0; 2]);
        self.schedule.run(entries.as_flattened_mut(), |tile, target| {
            for (integral, list) in tile.lists() {
                let ((evaluator, rows), patches) = (&integrals[integral], &self.patches[integral]);
                let work = &mut *evaluator.workspace(&uniforms[integral]);
                for batch in patches.batches(list) {
                    evaluator.evaluate_along(work, patches, batch, (state, direction), true);
                    dispatch!(self.layout.set, |simd| for (slot, &patch) in batch.iter().enumerate() {
                        for row in rows {
                            let functions = patches.functions(row.functions, patch as usize);
                            let sums = reserve(&mut work.scratch[0], functions.len());
                            row.test(simd, &work.tables, &work.outputs, slot, sums);
                            self.add_row(simd, row.functions.component, functions, sums, target);
                        }
                    });
                }
            }
        });
    }

    #[inline(always)]
    fn add_row<S: Simd>(&self, simd: S, component: usize, functions: &[u32], sums: &[Lanes], target: &mut Target) {
        let (start, is_local) = (self.layout.spline_starts[component], self.layout.space(component).is_local());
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
        self.assemble(state, values, false);
    }

    /// Whether anything but the step size changes the Jacobian.
    pub fn varies(&self) -> bool {
        self.trials[1].iter().any(|trials| !trials.is_empty())
    }

    /// Brings a Jacobian of the same step size up to date, leaving alone the blocks that cannot have changed.
    pub fn refresh_jacobian(&self, state: &State, values: &mut [f64]) {
        self.assemble(state, values, true);
    }

    fn assemble(&self, state: &State, values: &mut [f64], only_varying: bool) {
        let of_splines = |values: &mut [f64]| self.assemble_splines(state, values, only_varying);
        match &self.structure.condensation {
            Some(own) => {
                own.run((&self.layout, &self.structure), &self.trials[usize::from(only_varying)], values, of_splines)
            }
            None => of_splines(values),
        }
    }

    fn assemble_splines(&self, state: &State, values: &mut [f64], only_varying: bool) {
        let (layout, trials) = (&*self.layout, &self.trials[usize::from(only_varying)]);
        let is_wanted = |block: &&Block| block.varies || !only_varying;
        let in_row = |test: usize, function| {
            trials[test].iter().map(move |&trial| self.structure.entries([test, trial], function))
        };
        for test in (0..layout.component_count()).filter(|&test| !layout.space(test).is_local()) {
            (0..layout.space(test).count())
                .flat_map(|function| in_row(test, function))
                .for_each(|entries| values[entries].fill(0.0));
        }
        let uniforms: Vec<_> =
            self.jacobians.iter().map(|(evaluator, _)| evaluator.program.uniforms(state.uniform)).collect();
        self.schedule.run(values, |tile, target| {
            // A row is cleared by the first tile to need it, and so is in the cache when that adds to it.
            for (test, &space) in layout.space_of.iter().enumerate() {
                tile.firsts[space]
                    .iter()
                    .flat_map(|&function| in_row(test, function as usize))
                    .for_each(|entries| target.clear(entries));
            }
            for (integral, list) in tile.lists() {
                let ((evaluator, blocks), patches) = (&self.jacobians[integral], &self.patches[integral]);
                let work = &mut *evaluator.workspace(&uniforms[integral]);
                for batch in patches.batches(list).take_while(|_| blocks.iter().any(|block| is_wanted(&block))) {
                    evaluator.evaluate(work, patches, batch, state, true);
                    for block in blocks.iter().filter(is_wanted) {
                        for (slot, &patch) in batch.iter().enumerate() {
                            let destination = self.destination(block, integral, patch as usize);

                            let local = block.contraction.apply(
                                &self.layout,
                                &work.tables,
                                &work.outputs,
                                slot,
                                &mut work.scratch,
                            );
                            destination.add(self.layout.set, &block.contraction, local, target);
                        }
                    }
                }
            }
        });
    }

    #[inline]
    fn destination(&self, block: &Block, integral: usize, patch: usize) -> Destination<'_> {
        let (layout, [test, trial]) = (&*self.layout, block.components());
        let placement = &self.structure.placements[test][trial];
        Destination {
            tests: self.patches[integral].functions(block.functions[0], patch),
            starts: &placement.starts,
            offsets: self.structure.stencils[placement.stencil].offsets(block.share(integral), patch),
            is_shared: !layout.space(test).is_local() && !layout.space(trial).is_local(),
        }
    }

    /// The multiplications and additions of [`Self::refresh_jacobian`], in its programs and its contractions.
    pub fn jacobian_operations(&self) -> usize {
        let mut total = 0;
        for ((evaluator, blocks), patches) in self.jacobians.iter().zip(&self.patches) {
            let blocks: Vec<_> = blocks.iter().filter(|block| block.varies).collect();
            if blocks.is_empty() {
                continue;
            }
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
        residuals.chain(jacobians).find_map(|(evaluator, patches)| evaluator.fault(patches, state)).or_else(|| {
            // A product has only sums for outputs, so its coefficients are evaluated apart.
            self.products.iter().zip(&self.patches).find_map(|((product, _), patches)| {
                Evaluator::new(product.program.clone(), Needs::default(), patches).fault(patches, state)
            })
        })
    }
}

impl Block {
    fn components(&self) -> [usize; 2] {
        self.functions.map(|functions| functions.component)
    }

    fn share(&self, integral: usize) -> Share {
        Share { integral, is_wide: self.functions.map(|functions| functions.is_wide) }
    }
}
