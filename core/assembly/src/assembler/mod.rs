//! Residuals, Jacobians and matrix-free products.

#![allow(unsafe_code)]

mod vectors;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use cutform_form::{Jet, Kernel, Program};
use cutform_space::{Measure, Rule};

use self::vectors::VectorIntegral;
use crate::blocks::{Blocks, Share, tie};
use crate::contract::Contraction;
use crate::dof_map::{DofMap, Functions};
use crate::evaluator::{Evaluator, Fault, State};
use crate::mirror::{copy_transposed, mirrored};
use crate::patches::Patches;
use crate::pattern::Pattern;
use crate::point_tree::PointTree;
use crate::scatter::Destination;
use crate::schedule::Schedule;
use crate::structure::Structure;
use crate::tables::Needs;

/// A kernel, and the measure that it was compiled for.
#[derive(Clone, Debug)]
pub struct Integral {
    /// The integrand.
    pub kernel: Kernel,
    /// Where it is integrated. It may hold any subset of the cells.
    pub measure: Arc<Measure>,
}

/// Assembles a sum of integrals into the residual Rᵢ(x) = Σ ∫ f(u; φᵢ), and into its Jacobian ∂Rᵢ/∂xⱼ.
///
/// One from [`Self::new`] stores the Jacobian. One from [`Self::matrix_free`] only multiplies by it.
///
/// ```
/// use cutform_assembly::{Assembler, State};
/// use cutform_linear::Operator;
///
/// /// The Jacobian times a direction.
/// fn derivative(assembler: &Assembler, state: &State, direction: &[f64]) -> Vec<f64> {
///     let mut values = vec![0.0; assembler.pattern().columns.len()];
///     assembler.jacobian(state, &mut values);
///     assembler.pattern().with_values(&values).apply(direction)
/// }
/// ```
#[derive(Debug)]
pub struct Assembler {
    dofs: Arc<DofMap>,
    /// This and the next four are by integral.
    patches: Vec<Patches>,
    residuals: Vec<VectorIntegral>,
    /// Empty if it is matrix-free.
    jacobians: Vec<MatrixIntegral>,
    /// The products with the Jacobian and with its transpose; empty unless it is matrix-free.
    products: Vec<VectorIntegral>,
    transposed_products: Vec<VectorIntegral>,
    structure: Structure,
    schedule: Schedule,
    /// For each test component, the trial components of its blocks.
    trials: Vec<Vec<usize>>,
    /// The same for the blocks that vary.
    varying_trials: Vec<Vec<usize>>,
    /// The blocks that are copied from their transposes.
    mirrored: BTreeSet<[usize; 2]>,
}

/// An integral that adds to the Jacobian.
#[derive(Debug)]
struct MatrixIntegral {
    evaluator: Evaluator,
    blocks: Vec<Block>,
}

/// What one integral adds to one block of the Jacobian.
#[derive(Debug)]
struct Block {
    /// The test and the trial functions.
    functions: [Functions; 2],
    contraction: Contraction,
    /// Whether more than the step size changes it, through this integral or another.
    varies: bool,
}

impl MatrixIntegral {
    /// `varies` tells for each output of `program` whether more than the step size changes it.
    fn new(program: Arc<Program>, mut entries: Vec<(Jet, Jet, usize)>, varies: &[bool], patches: &Patches) -> Self {
        let mut needs = Needs::default();
        let functions = |&(test, trial, _): &(Jet, Jet, usize)| [test, trial].map(Functions::of);
        entries.sort_by_key(functions);
        let block = |entries: &[(Jet, Jet, usize)]| Block {
            functions: functions(&entries[0]),
            contraction: Contraction::new(entries, &mut needs, &patches.dofs, patches.measure.across),
            varies: entries.iter().any(|&(_, _, output)| varies[output]),
        };
        let blocks = entries.chunk_by(|a, b| functions(a) == functions(b)).map(block).collect();
        Self { evaluator: Evaluator::new(program, needs, patches), blocks }
    }
}

impl Assembler {
    /// Builds the pattern and the schedule.
    ///
    /// The components in each range of `tied` get rows with the same columns, their own included, so that the caller
    /// can combine or replace those rows.
    pub fn new(dofs: &Arc<DofMap>, integrals: Vec<Integral>, tied: &[Range<usize>]) -> Self {
        Self::with(dofs, integrals, tied, true)
    }

    /// One with an empty pattern, which can [multiply](Self::times) by the Jacobian.
    pub fn matrix_free(dofs: &Arc<DofMap>, integrals: Vec<Integral>) -> Self {
        Self::with(dofs, integrals, &[], false)
    }

    fn with(dofs: &Arc<DofMap>, integrals: Vec<Integral>, tied: &[Range<usize>], is_stored: bool) -> Self {
        let patches: Vec<_> = integrals.iter().map(|integral| Patches::new(dofs, &integral.measure)).collect();
        let mut mirrored = mirrored(integrals.iter().map(|integral| &integral.kernel).filter(|_| is_stored));
        let mut residuals = Vec::new();
        let mut jacobians = Vec::new();
        let mut products = Vec::new();
        let mut transposed_products = Vec::new();
        for (Integral { kernel, .. }, patches) in integrals.into_iter().zip(&patches) {
            residuals.push(VectorIntegral::residual(kernel.residual.into(), &kernel.rows, patches));
            let program: Arc<Program> = kernel.jacobian.into();
            if is_stored {
                jacobians.push(MatrixIntegral::new(program, kernel.entries, &kernel.varies, patches));
            } else {
                let swapped = kernel.entries.iter().map(|&(test, trial, output)| (trial, test, output));
                transposed_products.push(VectorIntegral::product(program.clone(), Vec::new(), swapped, patches));
                products.push(VectorIntegral::product(program, kernel.rows, kernel.entries.into_iter(), patches));
            }
        }

        let mut all_blocks = Blocks::new();
        let mut varying = BTreeSet::new();
        for (integral, jacobian) in jacobians.iter().enumerate() {
            for block in &jacobian.blocks {
                all_blocks.entry(block.components()).or_default().insert(block.share(integral));
                varying.extend(block.varies.then(|| block.components()));
            }
        }
        for rows in tied {
            tie(&mut all_blocks, rows, &patches);
            let columns: Vec<_> = varying.range([rows.start, 0]..[rows.end, 0]).map(|&[_, trial]| trial).collect();
            varying.extend(rows.clone().flat_map(|row| columns.iter().map(move |&column| [row, column])));
        }
        // The caller may have replaced rows in a block that is kept.
        mirrored.retain(|&[test, trial]| varying.contains(&[test, trial]) == varying.contains(&[trial, test]));
        for MatrixIntegral { blocks, .. } in &mut jacobians {
            blocks.retain(|block| !mirrored.contains(&block.components()));
            blocks.iter_mut().for_each(|block| block.varies = varying.contains(&block.components()));
        }
        let [trials, varying_trials] = [all_blocks.keys().copied().collect(), varying].map(|blocks: BTreeSet<_>| {
            let of_test = |test| blocks.range([test, 0]..[test + 1, 0]).map(|&[_, trial]| trial).collect();
            (0..dofs.component_count()).map(of_test).collect()
        });
        let (structure, schedule) =
            rayon::join(|| Structure::new(dofs, &all_blocks, &patches), || Schedule::new(dofs, &patches));
        Self {
            dofs: dofs.clone(),
            patches,
            residuals,
            jacobians,
            products,
            transposed_products,
            structure,
            schedule,
            trials,
            varying_trials,
            mirrored,
        }
    }

    /// The pattern of the Jacobian.
    pub fn pattern(&self) -> &Pattern {
        &self.structure.pattern
    }

    /// Overwrites `values` with the entries of the Jacobian, in the order of [`Self::pattern`].
    pub fn jacobian(&self, state: &State, values: &mut [f64]) {
        self.assemble_matrix(state, values, false);
    }

    /// Whether anything but the step size changes the Jacobian.
    pub fn varies(&self) -> bool {
        self.varying_trials.iter().any(|trials| !trials.is_empty())
    }

    /// Brings a Jacobian of the same step size up to date, leaving alone the blocks that cannot have changed.
    pub fn refresh_jacobian(&self, state: &State, values: &mut [f64]) {
        self.assemble_matrix(state, values, true);
    }

    fn trials(&self, only_varying: bool) -> &[Vec<usize>] {
        if only_varying { &self.varying_trials } else { &self.trials }
    }

    fn assemble_matrix(&self, state: &State, values: &mut [f64], only_varying: bool) {
        let Structure { pattern, splines, extraction } = &self.structure;
        let of_splines = |values: &mut [f64]| self.assemble_spline_matrix(state, values, only_varying);
        match extraction {
            Some(extraction) => {
                extraction.run(&self.dofs, splines, pattern, self.trials(only_varying), values, of_splines)
            }
            None => of_splines(values),
        }
    }

    fn assemble_spline_matrix(&self, state: &State, values: &mut [f64], only_varying: bool) {
        let dofs = &*self.dofs;
        let trials = self.trials(only_varying);
        let is_wanted = |block: &&Block| block.varies || !only_varying;
        let in_row = |test: usize, function| {
            trials[test].iter().map(move |&trial| self.structure.splines.entries([test, trial], function))
        };
        for test in (0..dofs.component_count()).filter(|&test| !dofs.space(test).is_local()) {
            (0..dofs.space(test).count())
                .flat_map(|function| in_row(test, function))
                .for_each(|entries| values[entries].fill(0.0));
        }
        let uniforms: Vec<_> =
            self.jacobians.iter().map(|jacobian| jacobian.evaluator.program.uniforms(state.uniform)).collect();
        self.schedule.run(values, |tile, target| {
            // A row is cleared by the first tile to need it, and so is in the cache when that adds to it.
            for (test, &space) in dofs.space_of.iter().enumerate() {
                for entries in tile.firsts[space].iter().flat_map(|&function| in_row(test, function as usize)) {
                    // SAFETY: the entries are in the row of a spline that the tile has.
                    unsafe { target.clear(entries) };
                }
            }
            for (integral, list) in tile.lists() {
                let MatrixIntegral { evaluator, blocks } = &self.jacobians[integral];
                if !blocks.iter().any(|block| is_wanted(&block)) {
                    continue;
                }
                let patches = &self.patches[integral];
                let work = &mut *evaluator.workspace(&uniforms[integral]);
                // Each patch of `batch` gives its local matrices to an equal share of `all`.
                let mut add = |batch: &[u32], all: &[u32]| {
                    evaluator.evaluate_at_nodes(work, patches, batch, state);
                    for block in blocks.iter().filter(is_wanted) {
                        for (slot, alike) in all.chunks(all.len() / batch.len()).enumerate() {
                            let local =
                                block.contraction.apply(dofs, &work.tables, &work.outputs, slot, &mut work.scratch);
                            for destination in
                                alike.iter().map(|&patch| self.destination(block, integral, patch as usize))
                            {
                                // SAFETY: the patch is one of the tile's.
                                unsafe { destination.add(dofs.set, &block.contraction, local, target) };
                            }
                        }
                    }
                };
                if evaluator.is_uniform() {
                    patches.runs(list).for_each(|run| add(&run[..1], run));
                } else {
                    patches.batches(list).for_each(|batch| add(batch, batch));
                }
            }
        });
        for &block in self.mirrored.iter().filter(|&&[test, trial]| trials[test].contains(&trial)) {
            copy_transposed(&self.structure.splines, block, values);
        }
    }

    #[inline]
    fn destination(&self, block: &Block, integral: usize, patch: usize) -> Destination<'_> {
        let dofs = &*self.dofs;
        let [test, trial] = block.components();
        let placement = &self.structure.splines.placements[test][trial];
        Destination {
            tests: self.patches[integral].functions(block.functions[0], patch),
            starts: &placement.starts,
            offsets: self.structure.splines.stencils[placement.stencil].offsets(block.share(integral), patch),
            is_shared: !dofs.space(test).is_local() && !dofs.space(trial).is_local(),
        }
    }

    /// The multiplications and additions of [`Self::refresh_jacobian`], in its programs and its contractions.
    /// They are counted at the points of each patch, without the savings of lumping and of like patches.
    pub fn jacobian_operations(&self) -> usize {
        let mut total = 0;
        for (MatrixIntegral { evaluator, blocks }, patches) in self.jacobians.iter().zip(&self.patches) {
            let blocks: Vec<_> = blocks.iter().filter(|block| block.varies).collect();
            if blocks.is_empty() {
                continue;
            }
            let of_rule = |rule: &Rule| {
                let mut tree = PointTree::default();
                tree.find(&rule.points, self.dofs.mesh().grid().dim());
                let contractions: usize = blocks.iter().map(|block| block.contraction.operations(&tree)).sum();
                contractions + rule.points.len() * evaluator.program.operations()
            };
            let of_rules: Vec<_> = patches.measure.rules.iter().map(of_rule).collect();
            total += patches.measure.patches.iter().map(|patch| of_rules[patch.rule as usize]).sum::<usize>();
        }
        total
    }

    /// The first point at which a coefficient of the residual, or else of the Jacobian, is not finite.
    pub fn fault(&self, state: &State) -> Option<Fault> {
        let residuals = self.residuals.iter().map(|residual| &residual.evaluator).zip(&self.patches);
        let jacobians = self.jacobians.iter().map(|jacobian| &jacobian.evaluator).zip(&self.patches);
        residuals.chain(jacobians).find_map(|(evaluator, patches)| evaluator.fault(patches, state)).or_else(|| {
            // A product has only sums for outputs, so its coefficients are evaluated apart.
            self.products.iter().zip(&self.patches).find_map(|(product, patches)| {
                Evaluator::new(product.evaluator.program.clone(), Needs::default(), patches).fault(patches, state)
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
