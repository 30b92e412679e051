//! Runs a register program. A register holds a block of points, so an instruction is decoded once for all of them.

use cutform_form::{Binary, Culprit, Instruction, Program, Symbol, Unary};
use cutform_space::Point;
use pulp::Simd;

use crate::simd::{InstructionSet, LANES, Lanes, dispatch, numbers, numbers_mut};

/// Vectors in a register: enough to hide the decoding, and few enough that the registers stay in the first cache.
pub(crate) const BLOCK: usize = 4;

type Block = [Lanes; BLOCK];

#[derive(Debug, Default)]
pub(crate) struct Machine {
    registers: Vec<Block>,
}

impl Machine {
    /// Makes room for `program`, and loads what it has hoisted.
    pub fn load(&mut self, program: &Program, uniforms: &[f64]) {
        self.registers.resize(program.registers(), [Lanes::ZERO; BLOCK]);
        self.registers.iter_mut().zip(uniforms).for_each(|(register, &value)| *register = [Lanes::splat(value); BLOCK]);
    }

    /// Each input and each output is as long as `weights`, a whole number of blocks. Outputs are multiplied by them.
    pub fn run(
        &mut self,
        set: InstructionSet,
        program: &Program,
        inputs: &[Lanes],
        weights: &[Lanes],
        outputs: &mut [Lanes],
    ) {
        let inputs = inputs.as_chunks().0;
        let weights = weights.as_chunks().0;
        let outputs = outputs.as_chunks_mut().0;
        dispatch!(set, |simd| execute(simd, program, &mut self.registers, inputs, weights, outputs))
    }
}

#[inline(always)]
fn execute<S: Simd>(
    simd: S,
    program: &Program,
    registers: &mut [Block],
    inputs: &[Block],
    weights: &[Block],
    outputs: &mut [Block],
) {
    let blocks = weights.len();
    for (block, weight) in weights.iter().enumerate() {
        for instruction in program.code() {
            macro_rules! assign {
                ($target:expr, |$($operand:ident),*; $i:ident| $value:expr) => {{
                    $(let $operand = &registers[$operand as usize];)*
                    let mut result = [Lanes::ZERO; BLOCK];
                    for ($i, lanes) in result.iter_mut().enumerate() {
                        $(let $operand = $operand[$i];)*
                        *lanes = $value;
                    }
                    $target = result;
                }};
            }
            // Naming the operation in each arm lets the compiler vectorise its loop.
            macro_rules! lanewise {
                ($to:ident, $op:ident, $kind:ident: $($fast:ident)|*, $operands:tt) => {
                    match $op {
                        $($kind::$fast => lanewise!(@ $to, $kind::$fast, $operands),)*
                        _ => lanewise!(@ $to, $op, $operands),
                    }
                };
                (@ $to:ident, $op:expr, ($($operand:ident),*)) => {
                    assign!(registers[$to as usize], |$($operand),*; i| {
                        let mut lanes = Lanes::ZERO;
                        for (lane, value) in lanes.0.iter_mut().enumerate() {
                            *value = $op.apply($($operand.0[lane]),*);
                        }
                        lanes
                    })
                };
            }
            match *instruction {
                Instruction::Load { to, input } => registers[to as usize] = inputs[input as usize * blocks + block],
                Instruction::Store { from, output } => {
                    assign!(outputs[output as usize * blocks + block], |from; i| from.mul(simd, weight[i]))
                }
                Instruction::Add { to, a, b } => assign!(registers[to as usize], |a, b; i| a.add(simd, b)),
                Instruction::Multiply { to, a, b } => assign!(registers[to as usize], |a, b; i| a.mul(simd, b)),
                Instruction::MultiplyAdd { to, a, b, c } => {
                    assign!(registers[to as usize], |a, b, c; i| a.mul_add(simd, b, c))
                }
                Instruction::Unary { op, to, a } => lanewise!(to, op, Unary: Abs | Sqrt | Not, (a)),
                Instruction::Binary { op, to, a, b } => {
                    lanewise!(to, op, Binary: Chain | Divide | Min | Max | Less | LessEqual | And | Or, (a, b))
                }
                Instruction::Select { to, condition, a, b } => assign!(registers[to as usize], |condition, a, b; i| {
                    let mut lanes = b;
                    for (lane, value) in lanes.0.iter_mut().enumerate() {
                        *value = if condition.0[lane] != 0.0 { a.0[lane] } else { *value };
                    }
                    lanes
                }),
                Instruction::Call { to, call } => call_out(program, call, to, registers),
            }
        }
    }
}

/// Out of line, so that it takes no registers from the loop above.
#[inline(never)]
fn call_out(program: &Program, call: u32, to: u32, registers: &mut [Block]) {
    let mut results = [Lanes::splat(f64::NAN); BLOCK];
    program.call(call, |from| numbers(&registers[from as usize]), numbers_mut(&mut results));
    registers[to as usize] = results;
}

/// Runs a program on inputs that the caller supplies.
#[derive(Debug)]
pub struct Interpreter {
    program: Program,
    uniforms: Vec<f64>,
    set: InstructionSet,
}

impl Interpreter {
    /// `uniform` gives the symbols that are the same at every point.
    pub fn new(program: &Program, uniform: impl Fn(Symbol) -> f64, set: InstructionSet) -> Self {
        Self { uniforms: program.uniforms(uniform), program: program.clone(), set }
    }

    /// Each output at each of `count` points. `input` gives a symbol at a point.
    pub fn evaluate(&self, count: usize, input: impl Fn(Symbol, usize) -> f64) -> Vec<Vec<f64>> {
        let length = count.max(1).div_ceil(BLOCK * LANES) * BLOCK;
        let mut buffer = vec![Lanes::splat(1.0); (self.program.inputs().len() + self.program.outputs() + 1) * length];
        let (weights, rest) = buffer.split_at_mut(length);
        let (outputs, inputs) = rest.split_at_mut(self.program.outputs() * length);
        for (values, &symbol) in inputs.chunks_mut(length).zip(self.program.inputs()) {
            numbers_mut(values)[..count].iter_mut().enumerate().for_each(|(at, value)| *value = input(symbol, at));
        }
        let mut machine = Machine::default();
        machine.load(&self.program, &self.uniforms);
        machine.run(self.set, &self.program, inputs, weights, outputs);
        outputs.chunks(length).map(|values| numbers(values)[..count].to_vec()).collect()
    }
}

/// A program with one output that depends on `x` alone, such as a level set.
#[derive(Debug)]
pub struct PointFunction(Interpreter);

fn coordinate(symbol: Symbol, point: &Point) -> f64 {
    if let Symbol::Coordinate(axis) = symbol { point[usize::from(axis)] } else { f64::NAN }
}

impl PointFunction {
    /// Prepares `program` to run on `set`.
    pub fn new(program: Program, set: InstructionSet) -> Self {
        Self(Interpreter::new(&program, |_| f64::NAN, set))
    }

    /// Fills in the value at each point.
    pub fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        values.copy_from_slice(&self.0.evaluate(points.len(), |symbol, at| coordinate(symbol, &points[at]))[0]);
    }

    /// Why the value at a point is not finite, if it is not.
    pub fn culprit(&self, point: Point) -> Option<Culprit> {
        self.0.program.culprit(|symbol| coordinate(symbol, &point))
    }
}
