//! The public items of `cutform_assembly`.

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use cutform_assembly::{Assembler, Fault, InstructionSet, Integral, Layout, Pattern, PointFunction, Sampler, State};
use cutform_form::{Culprit, Kernel, Program, Smoothness, Symbol};
use cutform_space::{Measure, Mesh, Point, Space};

fn assembler() {
    implements!(Assembler: Debug, Send, Sync);
    let _: fn(&Arc<Layout>, Vec<Integral>, &[Range<usize>]) -> Assembler = Assembler::new;
    let _: fn(&Arc<Layout>, Vec<Integral>) -> Assembler = Assembler::matrix_free;
    let _: fn(&Assembler) -> &Pattern = Assembler::pattern;
    let _: fn(&Assembler, &State<'_>, &mut [[f64; 2]]) = Assembler::residual;
    let _: fn(&Assembler, &State<'_>, &[f64], &mut [[f64; 2]]) = Assembler::times;
    let _: fn(&Assembler, &State<'_>, &mut [f64]) = Assembler::jacobian;
    let _: fn(&Assembler) -> bool = Assembler::varies;
    let _: fn(&Assembler, &State<'_>, &mut [f64]) = Assembler::refresh_jacobian;
    let _: fn(&Assembler) -> usize = Assembler::jacobian_operations;
    let _: fn(&Assembler, &State<'_>) -> Option<Fault> = Assembler::fault;
}

fn fault() {
    implements!(Fault: Debug, Send, Sync);
    has_only_fields!(Fault { point: Point, culprit: Culprit });
}

fn instruction_set() {
    implements!(InstructionSet: Clone, Copy, Debug, Send, Sync);
    let _: fn() -> InstructionSet = InstructionSet::best;
    let _: fn() -> Vec<InstructionSet> = InstructionSet::available;
    let _: fn(InstructionSet) -> &'static str = InstructionSet::name;
}

fn integral() {
    implements!(Integral: Clone, Debug, Send, Sync);
    has_only_fields!(Integral { kernel: Kernel, measure: Arc<Measure> });
}

fn layout() {
    implements!(Layout: Debug, Send, Sync);
    let _: fn(Mesh, Vec<Space>, Vec<usize>, InstructionSet) -> Layout = Layout::new;
    let _: fn(&Layout) -> InstructionSet = Layout::instruction_set;
    let _: fn(&Layout) -> Vec<Vec<usize>> = Layout::sharing;
    let _: fn(&Layout) -> &Mesh = Layout::mesh;
    let _: fn(&Layout) -> usize = Layout::component_count;
    let _: fn(&Layout) -> usize = Layout::size;
    let _: fn(&Layout, usize) -> &Space = Layout::space;
    let _: fn(&Layout, usize) -> usize = Layout::start;
    let _: fn(&Layout, &Range<usize>) -> Range<usize> = Layout::unknowns;
    let _: fn(&Layout) -> Vec<Smoothness> = Layout::smoothness;
}

fn pattern() {
    implements!(Pattern: Clone, Debug, Default, Send, Sync);
    has_only_fields!(Pattern { starts: Vec<usize>, columns: Vec<u32> });
    let _: fn(&Pattern, usize) -> Range<usize> = Pattern::row;
    let _: fn(&Pattern, usize, usize) -> Option<usize> = Pattern::find;
}

fn point_function() {
    implements!(PointFunction: Debug, Send, Sync);
    let _: fn(Program, InstructionSet) -> PointFunction = PointFunction::new;
    let _: fn(&PointFunction, &[Point], &mut [f64]) = PointFunction::evaluate;
    let _: fn(&PointFunction, Point) -> Option<Culprit> = PointFunction::culprit;
}

fn sampler() {
    implements!(Sampler: Debug, Send, Sync);
    let _: fn(&Arc<Layout>, Arc<Program>, &Arc<Measure>) -> Sampler = Sampler::new;
    let _: fn(&Sampler, &State<'_>) -> Vec<f64> = Sampler::integrate;
    let _: fn(&Sampler, &State<'_>) -> Vec<Vec<f64>> = Sampler::values;
    let _: fn(&Sampler, &State<'_>) -> Option<Fault> = Sampler::fault;
}

fn state<'a>() {
    implements!(State<'a>: Clone, Copy, Send, Sync);
    has_only_fields!(State<'a> { values: [&'a [f64]; 3], uniform: &'a (dyn Fn(Symbol) -> f64 + Sync) });
}
