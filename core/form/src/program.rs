//! Stage 5: scalar expressions to a register program, to be run over batches of points.
//!
//! What is the same at every point is hoisted: the caller computes it once with [`Program::uniforms`] and puts it
//! into the first registers. Other registers are reused once their value is dead, so that they stay in cache.

use crate::graph::{Binary, Call, Culprit, Graph, Node, Scalar, Symbol, Tape, Unary};
use crate::limits;

/// One operation on whole registers. `to` may be one of the operands.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Instruction {
    /// Copies the values of one of [`Program::inputs`].
    Load {
        to: u32,
        input: u32,
    },
    /// Copies a result out.
    Store {
        from: u32,
        output: u32,
    },
    Add {
        to: u32,
        a: u32,
        b: u32,
    },
    Multiply {
        to: u32,
        a: u32,
        b: u32,
    },
    /// a b + c
    MultiplyAdd {
        to: u32,
        a: u32,
        b: u32,
        c: u32,
    },
    Unary {
        op: Unary,
        to: u32,
        a: u32,
    },
    Binary {
        op: Binary,
        to: u32,
        a: u32,
        b: u32,
    },
    /// a where the condition is not 0, else b.
    Select {
        to: u32,
        condition: u32,
        a: u32,
        b: u32,
    },
    /// See [`Program::call`].
    Call {
        to: u32,
        call: u32,
    },
}

/// Straight-line code that computes some outputs from some symbols.
///
/// For `x[0] * u + sin(t)`, sin(t) is hoisted. The code loads `x[0]` and `u`, does one multiply-add and stores that.
#[derive(Clone, Debug)]
pub struct Program {
    tape: Tape,
    /// The hoisted node in each of the first registers.
    hoisted: Vec<usize>,
    inputs: Vec<Symbol>,
    code: Vec<Instruction>,
    /// Each with the registers of its arguments.
    calls: Vec<(Call, Vec<u32>)>,
    registers: usize,
}

impl Program {
    pub(crate) fn compile(graph: &Graph, outputs: &[Scalar]) -> Self {
        let tape = graph.tape(outputs);
        let count = tape.nodes.len();
        let varying = || (0..count).filter(|&i| tape.varies[i]);

        let mut uses = vec![0u32; count];
        for a in varying().flat_map(|i| tape.nodes[i].operands()).chain(tape.roots.iter().copied()) {
            uses[a.index()] += 1;
        }
        // A product with one use, in a sum, is computed by that sum.
        let mut fused_into = vec![None; count];
        let mut is_fused = vec![false; count];
        for i in varying() {
            let Node::Binary(Binary::Add, a, b) = tape.nodes[i] else { continue };
            for (product, c) in [(b, a), (a, b)] {
                if let Node::Binary(Binary::Multiply, a, b) = tape.nodes[product.index()]
                    && tape.varies[product.index()]
                    && uses[product.index()] == 1
                {
                    (fused_into[i], is_fused[product.index()]) = (Some([a, b, c]), true);
                    break;
                }
            }
        }
        let mut stores = vec![Vec::new(); count];
        for (root, output) in tape.roots.iter().zip(0..) {
            stores[root.index()].push(output);
        }

        let hoisted: Vec<usize> = (0..count).filter(|&i| !tape.varies[i] && uses[i] > 0).collect();
        let mut register = vec![0; count];
        let mut code = Vec::new();
        let mut inputs = Vec::new();
        let mut calls = Vec::new();
        let mut free = Vec::new();
        for (&i, from) in hoisted.iter().zip(0..) {
            register[i] = from;
            code.extend(stores[i].iter().map(|&output| Instruction::Store { from, output }));
        }
        let mut registers = hoisted.len() as u32;
        for i in varying().filter(|&i| !is_fused[i]) {
            let operands: Vec<_> = fused_into[i].map_or_else(|| tape.nodes[i].operands().collect(), Vec::from);
            for a in operands.iter().map(|a| a.index()) {
                uses[a] -= 1;
                if uses[a] == 0 && tape.varies[a] {
                    free.push(register[a]);
                }
            }
            let to = free.pop().unwrap_or(registers);
            registers = registers.max(to + 1);
            let [a, b, c] = std::array::from_fn(|k| operands.get(k).map_or(0, |a| register[a.index()]));
            code.push(match tape.nodes[i] {
                _ if fused_into[i].is_some() => Instruction::MultiplyAdd { to, a, b, c },
                Node::Symbol(symbol) => {
                    inputs.push(symbol);
                    Instruction::Load { to, input: inputs.len() as u32 - 1 }
                }
                Node::Binary(Binary::Add, ..) => Instruction::Add { to, a, b },
                Node::Binary(Binary::Multiply, ..) => Instruction::Multiply { to, a, b },
                Node::Binary(op, ..) => Instruction::Binary { op, to, a, b },
                Node::Unary(op, _) => Instruction::Unary { op, to, a },
                Node::Select(..) => Instruction::Select { to, condition: a, a: b, b: c },
                Node::Call(call) => {
                    calls.push((call, operands.iter().map(|a| register[a.index()]).collect()));
                    Instruction::Call { to, call: calls.len() as u32 - 1 }
                }
                Node::Constant(_) => unreachable!("constants are hoisted"),
            });
            register[i] = to;
            code.extend(stores[i].iter().map(|&output| Instruction::Store { from: to, output }));
            if uses[i] as usize == stores[i].len() {
                free.push(to);
            } else {
                uses[i] -= stores[i].len() as u32;
            }
        }
        Self { tape, hoisted, inputs, code, calls, registers: registers as usize }
    }

    pub(crate) fn tape(&self) -> &Tape {
        &self.tape
    }

    /// The symbols that differ from point to point.
    pub fn inputs(&self) -> &[Symbol] {
        &self.inputs
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.tape.roots.len()
    }

    /// The instructions.
    pub fn code(&self) -> &[Instruction] {
        &self.code
    }

    /// Fills in the results of an [`Instruction::Call`], given the contents of each register.
    pub fn call<'a>(&self, call: u32, register: impl Fn(u32) -> &'a [f64], results: &mut [f64]) {
        let ((call, registers), mut arguments) = (&self.calls[call as usize], [&[][..]; limits::ARGUMENTS]);
        arguments.iter_mut().zip(registers).for_each(|(argument, &from)| *argument = register(from));
        self.tape.external(call).batch(call, &arguments[..registers.len()], results);
    }

    /// The arithmetic operations at one point.
    pub fn operations(&self) -> usize {
        let count = |instruction: &Instruction| match instruction {
            Instruction::Load { .. } => 0,
            Instruction::MultiplyAdd { .. } => 2,
            _ => 1,
        };
        self.code.iter().map(count).sum()
    }

    /// The number of registers that the code needs.
    pub fn registers(&self) -> usize {
        self.registers
    }

    /// The values of the first registers, given those of the symbols that are the same at every point.
    pub fn uniforms(&self, bind: impl Fn(Symbol) -> f64) -> Vec<f64> {
        let values = self.tape.values(true, bind);
        self.hoisted.iter().map(|&i| values[i]).collect()
    }

    /// The outputs at one point, computed without the register code.
    pub fn evaluate(&self, bind: impl Fn(Symbol) -> f64) -> Vec<f64> {
        self.tape.evaluate(bind)
    }

    /// Why an output is not finite at one point, if one is not.
    pub fn culprit(&self, bind: impl Fn(Symbol) -> f64) -> Option<Culprit> {
        self.tape.culprit(bind)
    }
}
