//! Evaluates a program at the points of a measure, a batch of like patches at a time.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cutform_form::{Culprit, Jet, Program, Role, Symbol};
use cutform_space::Point;
use pulp::Simd;

use crate::dof_map::{DofMap, Functions};
use crate::machine::{BLOCK, Machine};
use crate::patches::Patches;
use crate::simd::{InstructionSet, LANES, Lanes, dispatch, numbers, numbers_mut, reserve};
use crate::tables::{Needs, Tables, index_of, spread};
use crate::tensor::{self, Towards};

/// What programs are evaluated on.
#[derive(Clone, Copy)]
pub struct State<'a> {
    /// The unknowns, and their values one and two steps ago.
    pub values: [&'a [f64]; 3],
    /// The value of each symbol that is the same at every point.
    pub uniform: &'a (dyn Fn(Symbol) -> f64 + Sync),
}

/// A point at which a program gives an infinity or a NaN.
#[derive(Debug)]
pub struct Fault {
    /// Where.
    pub point: Point,
    /// Why.
    pub culprit: Culprit,
}

/// The age that stands for the direction in a product with the Jacobian.
const DIRECTION: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Input {
    Coordinate(usize),
    Normal(usize),
    Size,
    /// A shape, times the coefficients of one of the evaluator's sources.
    Field {
        source: usize,
        shape: usize,
    },
}

/// A program, with the inputs that it needs at quadrature points.
#[derive(Debug)]
pub(crate) struct Evaluator {
    pub program: Arc<Program>,
    needs: Needs,
    inputs: Vec<Input>,
    /// The age and the functions of each set of coefficients to gather.
    sources: Vec<(usize, Functions)>,
    /// For a product with the Jacobian: the terms of each result, as an output of the program and an input.
    sums: Vec<Vec<[usize; 2]>>,
    workspaces: Vec<Mutex<Workspace>>,
}

/// The buffers of one thread. They grow to the largest patch and are then reused.
#[derive(Debug, Default)]
pub(crate) struct Workspace {
    /// The keys of the patches that the tables are of, and that their lines are of.
    key: Option<u32>,
    line_key: Option<u32>,
    pub tables: Tables,
    machine: Machine,
    coefficients: Vec<Vec<f64>>,
    /// The same with a patch in each lane.
    gathered: Vec<Vec<Lanes>>,
    passes: [Vec<Lanes>; 2],
    inputs: Vec<Lanes>,
    weights: Vec<Lanes>,
    sums: Vec<Lanes>,
    pub outputs: Outputs,
    /// For the caller's use.
    pub scratch: [Vec<Lanes>; 3],
}

/// The results of a batch.
#[derive(Debug, Default)]
pub(crate) struct Outputs {
    values: Vec<Lanes>,
    /// Vectors in one patch, and in one output.
    length: usize,
    stride: usize,
}

impl Outputs {
    /// One output at the points of the patch in position `slot` of the batch.
    #[inline(always)]
    pub fn of(&self, output: usize, slot: usize) -> &[Lanes] {
        &self.values[output * self.stride + slot * self.length..][..self.length]
    }
}

impl Evaluator {
    /// `needs` holds the tables that the caller will use itself.
    pub fn new(program: Arc<Program>, mut needs: Needs, patches: &Patches) -> Self {
        let mut sources = Vec::new();
        let input = |symbol: &Symbol| match *symbol {
            Symbol::Coordinate(i) => Input::Coordinate(i.into()),
            Symbol::Normal(axis) => Input::Normal(axis.into()),
            Symbol::LocalSize => Input::Size,
            Symbol::Jet(jet @ Jet { role: Role::State(age), .. }) => Input::Field {
                source: index_of(&mut sources, (age.into(), Functions::of(jet))),
                shape: needs.shape(&patches.dofs, patches.measure.across, jet),
            },
            other => unreachable!("{other:?} is hoisted or factored out"),
        };
        let inputs = program.inputs().iter().map(input).collect();
        let workspaces = (0..rayon::current_num_threads()).map(|_| Mutex::default()).collect();
        Self { program, needs, inputs, sources, sums: Vec::new(), workspaces }
    }

    /// Makes it an evaluator of a matrix-free product, with `count` sums in place of the outputs of the program.
    ///
    /// Each term has the number of its sum, a jet of the direction, and the output that multiplies that jet.
    pub fn multiplying(
        mut self,
        count: usize,
        terms: impl Iterator<Item = (usize, Jet, usize)>,
        patches: &Patches,
    ) -> Self {
        self.sums = vec![Vec::new(); count];
        for (sum, jet, output) in terms {
            let source = index_of(&mut self.sources, (DIRECTION, Functions::of(jet)));
            let shape = self.needs.shape(&patches.dofs, patches.measure.across, jet);
            self.sums[sum].push([output, index_of(&mut self.inputs, Input::Field { source, shape })]);
        }
        self
    }

    /// This thread's buffers, with `uniforms` loaded.
    pub fn workspace(&self, uniforms: &[f64]) -> MutexGuard<'_, Workspace> {
        // A thread outside the pool shares the buffers of the first.
        let thread = rayon::current_thread_index().unwrap_or(0) % self.workspaces.len();
        let mut workspace = self.workspaces[thread].lock().unwrap_or_else(PoisonError::into_inner);
        workspace.machine.load(&self.program, uniforms);
        workspace
    }

    /// Fills `work.outputs` for one of [`Patches::batches`], times the quadrature weights if `weighted`.
    pub fn evaluate(&self, work: &mut Workspace, patches: &Patches, batch: &[u32], state: &State, weighted: bool) {
        self.evaluate_along(work, patches, batch, state, &[], weighted);
    }

    /// Whether its outputs are the same on all patches that share their tables.
    pub fn is_uniform(&self) -> bool {
        self.inputs.iter().all(|&input| input == Input::Size)
    }

    /// The same as [`Self::evaluate`], but at the nodes of the tree of the tables, as a contraction needs them.
    pub fn evaluate_at_nodes(&self, work: &mut Workspace, patches: &Patches, batch: &[u32], state: &State) {
        self.evaluate(work, patches, batch, state, true);
        if !work.tables.is_lumped {
            return;
        }
        let Workspace { tables, outputs, sums, .. } = work;
        let length = tables.lumping.size().div_ceil(LANES);
        let lumped = reserve(sums, self.program.outputs() * batch.len() * length);
        dispatch!(patches.dofs.set, |simd| for (at, lumped) in lumped.chunks_exact_mut(length).enumerate() {
            tables.lumping.apply(simd, numbers(outputs.of(at / batch.len(), at % batch.len())), numbers_mut(lumped));
        });
        std::mem::swap(sums, &mut outputs.values);
        outputs.length = length;
        outputs.stride = batch.len() * length;
    }

    /// The same as [`Self::evaluate`], with the direction that it [multiplies](Self::multiplying).
    pub fn evaluate_along(
        &self,
        work: &mut Workspace,
        patches: &Patches,
        batch: &[u32],
        state: &State,
        direction: &[f64],
        weighted: bool,
    ) {
        let vectors = [state.values[0], state.values[1], state.values[2], direction];
        let dofs = &*patches.dofs;
        let key = Some(patches.keys[batch[0] as usize]);
        if std::mem::replace(&mut work.key, key) != key {
            work.tables.fill(&self.needs, patches, batch[0] as usize);
        }
        let length = work.tables.length;
        let stride = (batch.len() * length).next_multiple_of(BLOCK);
        work.outputs.length = length;
        work.outputs.stride = stride;
        reserve(&mut work.inputs, self.inputs.len() * stride);
        work.coefficients.resize_with(self.sources.len(), Vec::new);

        let weights = reserve(&mut work.weights, stride);
        for slot in weights.chunks_exact_mut(length).take(batch.len()) {
            if weighted { slot.copy_from_slice(&work.tables.weights[..length]) } else { slot.fill(Lanes::splat(1.0)) }
        }
        dispatch!(dofs.set, |simd| for (slot, &patch) in batch.iter().enumerate() {
            self.load_inputs(simd, work, patches, patch as usize, slot, &vectors);
        });
        self.run(work, dofs.set);
    }

    /// Whether a patch has a tensor rule. If so, prepares [`Self::evaluate_in_lanes`] for it and those like it.
    pub fn prepare_lanes(&self, work: &mut Workspace, patches: &Patches, patch: u32) -> bool {
        let key = Some(patches.keys[patch as usize]);
        if work.line_key != key {
            work.line_key = key.filter(|_| work.tables.fill_lines(&self.needs, patches, patch as usize));
        }
        work.line_key == key
    }

    /// Fills `work.outputs` point by point, with a patch of the batch in each lane. Spare lanes repeat the last.
    pub fn evaluate_in_lanes(
        &self,
        work: &mut Workspace,
        patches: &Patches,
        batch: &[u32],
        state: &State,
        direction: &[f64],
    ) {
        let vectors = [state.values[0], state.values[1], state.values[2], direction];
        let dofs = &*patches.dofs;
        let lanes: [usize; LANES] = std::array::from_fn(|lane| batch[lane.min(batch.len() - 1)] as usize);
        let first = &patches.measure.patches[lanes[0]];
        let rule = &patches.measure.rules[first.rule as usize];
        let length = rule.points.len();
        let stride = length.next_multiple_of(BLOCK);
        work.outputs.length = length;
        work.outputs.stride = stride;
        reserve(&mut work.weights, stride)
            .iter_mut()
            .zip(&rule.weights)
            .for_each(|(lanes, &weight)| *lanes = Lanes::splat(weight));

        work.gathered.resize_with(self.sources.len(), Vec::new);
        for (&(age, functions), gathered) in self.sources.iter().zip(&mut work.gathered) {
            gathered.resize(patches.functions(functions, lanes[0]).len(), Lanes::ZERO);
            for (lane, &patch) in lanes.iter().enumerate() {
                let splines = patches.functions(functions, patch);
                gather(
                    dofs,
                    functions.component,
                    splines,
                    vectors[age],
                    gathered.iter_mut().map(|lanes| &mut lanes.0[lane]),
                );
            }
        }
        let inputs = reserve(&mut work.inputs, self.inputs.len() * stride);
        for (input, target) in self.inputs.iter().zip(inputs.chunks_exact_mut(stride)) {
            let target = &mut target[..length];
            match *input {
                Input::Field { source, shape } => {
                    let factors = self.needs.factors_of(shape);
                    tensor::apply(
                        dofs.set,
                        &work.tables.lines,
                        factors,
                        Towards::Points,
                        &work.gathered[source],
                        target,
                        &mut work.passes,
                    );
                }
                Input::Normal(_) => unreachable!("a tensor rule has no normals"),
                Input::Size => target.fill(Lanes::splat(patches.measure.cell_size(dofs.mesh(), first))),
                Input::Coordinate(i) => {
                    let mesh = dofs.mesh();
                    let origins =
                        lanes.map(|patch| mesh.point(patches.measure.patches[patch].cell as usize, [0.0; 3])[i]);
                    let sizes = mesh.sizes(first.cell as usize);
                    let axes = mesh.grid().axes();
                    for (x, local) in target.iter_mut().zip(&rule.points) {
                        let offset: f64 =
                            (0..mesh.grid().dim()).map(|axis| axes[axis][i] * sizes[axis] * local[axis]).sum();
                        *x = Lanes(origins.map(|origin| origin + offset));
                    }
                }
            }
        }
        self.run(work, dofs.set);
    }

    /// After that, the sums of `count` test functions, with a patch in each lane. Each term is a shape and its output.
    pub fn test_in_lanes<'w>(
        &self,
        work: &'w mut Workspace,
        set: InstructionSet,
        terms: &[(usize, usize)],
        count: usize,
    ) -> &'w [Lanes] {
        let sums = reserve(&mut work.scratch[0], count);
        sums.fill(Lanes::ZERO);
        for &(shape, output) in terms {
            let factors = self.needs.factors_of(shape);
            tensor::apply(
                set,
                &work.tables.lines,
                factors,
                Towards::Functions,
                work.outputs.of(output, 0),
                sums,
                &mut work.passes,
            );
        }
        sums
    }

    /// After [`Self::evaluate_along`], the sums of `count` test functions on the patch in position `slot`, with their
    /// lanes not yet added up.
    #[inline(always)]
    pub fn test<'w, S: Simd>(
        &self,
        simd: S,
        work: &'w mut Workspace,
        terms: &[(usize, usize)],
        slot: usize,
        count: usize,
    ) -> &'w [Lanes] {
        let [sums, scaled, _] = &mut work.scratch;
        let sums = reserve(sums, count);
        let scaled = reserve(scaled, work.tables.length);
        sums.fill(Lanes::ZERO);
        for &(shape, output) in terms {
            work.tables.shape(&self.needs, shape).test(simd, work.outputs.of(output, slot), sums, scaled);
        }
        sums
    }

    /// From the inputs and the weights to the outputs.
    fn run(&self, work: &mut Workspace, set: InstructionSet) {
        let stride = work.outputs.stride;
        let outputs = reserve(&mut work.outputs.values, self.program.outputs() * stride);
        work.machine.run(set, &self.program, &work.inputs, &work.weights[..stride], outputs);
        if !self.sums.is_empty() {
            let sums = reserve(&mut work.sums, self.sums.len() * stride);
            sums.fill(Lanes::ZERO);
            dispatch!(set, |simd| for (terms, sums) in self.sums.iter().zip(sums.chunks_exact_mut(stride)) {
                for &[output, input] in terms {
                    for (at, sum) in sums.iter_mut().enumerate() {
                        *sum = outputs[output * stride + at].mul_add(simd, work.inputs[input * stride + at], *sum);
                    }
                }
            });
            std::mem::swap(&mut work.sums, &mut work.outputs.values);
        }
    }

    #[inline(always)]
    fn load_inputs<S: Simd>(
        &self,
        simd: S,
        work: &mut Workspace,
        patches: &Patches,
        patch: usize,
        slot: usize,
        vectors: &[&[f64]; 4],
    ) {
        let dofs = &*patches.dofs;
        let Outputs { length, stride, .. } = &work.outputs;
        for (&(age, functions), coefficients) in self.sources.iter().zip(&mut work.coefficients) {
            let splines = patches.functions(functions, patch);
            coefficients.resize(splines.len(), 0.0);
            gather(dofs, functions.component, splines, vectors[age], coefficients.iter_mut());
        }
        let patch = &patches.measure.patches[patch];
        for (input, target) in self.inputs.iter().zip(work.inputs.chunks_exact_mut(*stride)) {
            let target = &mut target[slot * length..][..*length];
            match *input {
                Input::Field { source, shape } => {
                    work.tables.shape(&self.needs, shape).interpolate(simd, &work.coefficients[source], target)
                }
                Input::Normal(axis) => {
                    spread(patches.measure.rules[patch.rule as usize].normals.iter().map(|n| n[axis]), None, target);
                }
                Input::Size => target.fill(Lanes::splat(patches.measure.cell_size(dofs.mesh(), patch))),
                Input::Coordinate(i) => {
                    let grid = dofs.mesh().grid();
                    let sizes = dofs.mesh().sizes(patch.cell as usize);
                    target.fill(Lanes::splat(dofs.mesh().point(patch.cell as usize, [0.0; 3])[i]));
                    for (axis, size) in sizes.into_iter().enumerate().take(grid.dim()) {
                        let step = Lanes::splat(grid.axes()[axis][i] * size);
                        for (x, local) in target.iter_mut().zip(&work.tables.coordinates[axis]) {
                            *x = local.mul_add(simd, step, *x);
                        }
                    }
                }
            }
        }
    }

    /// The first point at which an output is not finite.
    pub fn fault(&self, patches: &Patches, state: &State) -> Option<Fault> {
        let mut work = self.workspace(&self.program.uniforms(state.uniform));
        (0..patches.count() as u32).find_map(|patch| {
            self.evaluate(&mut work, patches, &[patch], state, false);
            let is_bad = |&point: &usize| {
                (0..self.program.outputs()).any(|o| !numbers(work.outputs.of(o, 0))[point].is_finite())
            };
            let point = (0..patches.point_count(patch)).find(is_bad)?;
            let culprit = self.program.culprit(|symbol| {
                match self.program.inputs().iter().position(|&input| input == symbol) {
                    Some(input) => numbers(&work.inputs[input * work.outputs.stride..])[point],
                    None => (state.uniform)(symbol),
                }
            })?;
            let patch = patches.measure.patches[patch as usize];
            let local = patches.measure.rules[patch.rule as usize].points[point];
            Some(Fault { point: patches.dofs.mesh().point(patch.cell as usize, local), culprit })
        })
    }
}

/// Fills in the coefficients of some splines of a component, given all unknowns.
#[inline(always)]
fn gather<'a>(
    dofs: &DofMap,
    component: usize,
    splines: &[u32],
    unknowns: &[f64],
    targets: impl Iterator<Item = &'a mut f64>,
) {
    let values = &unknowns[dofs.start(component)..];
    let targets = targets.zip(splines.iter().map(|&spline| spline as usize));
    match dofs.space(component).truncation() {
        None => targets.for_each(|(target, spline)| *target = values[spline]),
        Some(weights) => targets.for_each(|(target, spline)| {
            *target = weights.row(spline).iter().map(|&(function, share)| share * values[function as usize]).sum();
        }),
    }
}
