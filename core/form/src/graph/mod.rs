//! The scalar graph. Equal expressions are one node (hash consing), which is common subexpression elimination.
//! Constants fold as nodes are made.
//!
//! A constant factor is kept outermost, as `Multiply(constant, rest)`, so that `2 * a * b` and `-b * a` share their
//! product. Nothing here recurses: a graph may be far deeper than the text it came from.

mod calculus;
mod external;
mod live;
mod op;
mod roots;
mod tape;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use external::Call;
pub use external::{Evaluate, External};
pub(crate) use live::{Cell, LiveEntry};
pub use op::{Binary, Jet, Role, Side, Symbol, Unary};
pub use tape::Culprit;
pub(crate) use tape::Tape;

use crate::{Diagnostic, Result, Span, limits};

/// A scalar expression: the handle of a node in a model's graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Scalar(u32);

impl Scalar {
    /// The number 0, in every graph.
    pub const ZERO: Self = Self(0);
    pub(crate) const ONE: Self = Self(1);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Symbol(Symbol),
    Unary(Unary, Scalar),
    Binary(Binary, Scalar, Scalar),
    Select(Scalar, Scalar, Scalar),
    Call(Call),
}

impl Node {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Scalar> {
        let first = |a, b, c| [a, b, c, c, c, c];
        let (operands, count) = match self {
            Self::Constant(_) | Self::Symbol(_) => ([Scalar::ZERO; limits::ARGUMENTS], 0),
            Self::Unary(_, a) => (first(a, a, a), 1),
            Self::Binary(_, a, b) => (first(a, b, b), 2),
            Self::Select(a, b, c) => (first(a, b, c), 3),
            Self::Call(call) => (call.arguments, call.count.into()),
        };
        operands.into_iter().take(count)
    }

    pub fn map(self, mut f: impl FnMut(Scalar) -> Scalar) -> Self {
        match self {
            Self::Constant(_) | Self::Symbol(_) => self,
            Self::Unary(op, a) => Self::Unary(op, f(a)),
            Self::Binary(op, a, b) => Self::Binary(op, f(a), f(b)),
            Self::Select(a, b, c) => Self::Select(f(a), f(b), f(c)),
            Self::Call(mut call) => {
                call.arguments.iter_mut().take(call.count.into()).for_each(|a| *a = f(*a));
                Self::Call(call)
            }
        }
    }
}

/// What a node depends on, as bits. Traversals skip the nodes that lack the bits they care for.
pub(crate) mod depends {
    pub type Mask = u16;
    pub const TEST: Mask = 1;
    pub const UNKNOWN: Mask = 1 << 1;
    pub const PAST: Mask = 1 << 2;
    pub const COORDINATE: Mask = 1 << 3;
    pub const NORMAL: Mask = 1 << 4;
    pub const TIME: Mask = 1 << 5;
    pub const VARIATION: Mask = 1 << 6;
    pub const RATE: Mask = 1 << 7;
    /// Any other symbol; all of them are the same at every point.
    pub const SETTING: Mask = 1 << 8;
    /// A jet that no `jump` or `avg` has claimed.
    pub const OWN_SIDE: Mask = 1 << 9;
    /// A quotient, power or call, which can be infinite where its operands are finite.
    pub const POLE: Mask = 1 << 10;
    /// A `min`, `max` or `if`, which can hold a value at exactly zero.
    pub const CLAMP: Mask = 1 << 11;
    /// A live parameter, whose value may change after compiling.
    pub const LIVE: Mask = 1 << 12;
    pub const JET: Mask = TEST | UNKNOWN | PAST;
    pub const POINT: Mask = JET | COORDINATE | NORMAL;
    pub const SYMBOL: Mask = POINT | TIME | VARIATION | RATE | SETTING;

    pub fn of(symbol: super::Symbol) -> Mask {
        use super::{Role, Side, Symbol};
        match symbol {
            Symbol::Jet(jet) => {
                let role = match jet.role {
                    Role::Test => TEST,
                    Role::State(0) => UNKNOWN,
                    Role::State(_) => PAST,
                };
                role | if jet.side == Side::Own { OWN_SIDE } else { 0 }
            }
            Symbol::Coordinate(_) | Symbol::LocalSize => COORDINATE,
            Symbol::Normal(_) => NORMAL,
            Symbol::Time(_) => TIME,
            Symbol::Variation(_) => VARIATION,
            Symbol::Rate(_) => RATE,
            Symbol::CellSize | Symbol::Reduction(_) => SETTING,
        }
    }
}

use depends::Mask;

#[derive(Clone, Debug)]
struct Entry {
    node: Node,
    depends: Mask,
    /// The text that first gave rise to the node.
    origin: Option<Span>,
}

/// A directed acyclic graph of scalar operations, in an arena. Making `a + b` and then `b + a` gives the same
/// [`Scalar`], and making `2 * 3` gives the constant 6.
#[derive(Clone, Debug)]
pub(crate) struct Graph {
    entries: Vec<Entry>,
    known: FxHashMap<Node, Scalar>,
    /// The origin of the nodes made from now on.
    pub origin: Option<Span>,
    /// Nodes made and visited. Past the limit every operation gives 0 at once, and [`Self::check`] fails.
    work: usize,
    pub externals: Vec<Arc<External>>,
    /// For each external function that is a table, the arguments of its rows.
    pub table_rows: FxHashMap<u16, Arc<[f64]>>,
    /// The entries of live parameters, by their index among `externals`.
    pub live: FxHashMap<u16, LiveEntry>,
    /// The first derivative that was asked of an external function that lacks it.
    lacking: Option<Diagnostic>,
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self {
            entries: Vec::new(),
            known: FxHashMap::default(),
            origin: None,
            work: 0,
            externals: Vec::new(),
            table_rows: FxHashMap::default(),
            live: FxHashMap::default(),
            lacking: None,
        };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }

    /// Fails if something could not be made.
    pub fn check(&self, place: &Span) -> Result<()> {
        match &self.lacking {
            _ if self.is_exhausted() => Err(too_large(place, limits::GRAPH_WORK, "scalar operations")),
            Some(error) => Err(error.clone()),
            None => Ok(()),
        }
    }

    fn is_exhausted(&self) -> bool {
        self.work > limits::GRAPH_WORK
    }

    pub fn node(&self, a: Scalar) -> Node {
        self.entries[a.index()].node
    }

    pub fn origin_of(&self, a: Scalar) -> Option<&Span> {
        self.entries[a.index()].origin.as_ref()
    }

    pub fn depends(&self, a: Scalar, mask: Mask) -> bool {
        self.entries[a.index()].depends & mask != 0
    }

    pub fn as_constant(&self, a: Scalar) -> Option<f64> {
        match self.node(a) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn intern(&mut self, node: Node) -> Scalar {
        self.work += 1;
        if self.is_exhausted() {
            return Scalar::ZERO;
        }
        if let Some(&known) = self.known.get(&node) {
            return known;
        }
        let of_node = match node {
            Node::Symbol(symbol) => depends::of(symbol),
            Node::Binary(Binary::Divide, _, a) | Node::Binary(Binary::Power, a, _)
                if self.depends(a, depends::POINT) =>
            {
                depends::POLE
            }
            Node::Call(call) if call.count == 0 => depends::LIVE,
            Node::Call(_) => depends::POLE,
            Node::Binary(Binary::Min | Binary::Max, ..) | Node::Select(..) => depends::CLAMP,
            _ => 0,
        };
        let depends = node.operands().fold(of_node, |mask, a| mask | self.entries[a.index()].depends);
        let handle = Scalar(self.entries.len() as u32);
        self.entries.push(Entry { node, depends, origin: self.origin.clone() });
        self.known.insert(node, handle);
        handle
    }

    pub fn constant(&mut self, value: f64) -> Scalar {
        // Adding 0 turns −0 into 0.
        self.intern(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn symbol(&mut self, symbol: Symbol) -> Scalar {
        self.intern(Node::Symbol(symbol))
    }

    pub fn jet(&mut self, role: Role, component: usize) -> Scalar {
        self.symbol(Symbol::Jet(Jet { role, component: component as u16, order: [0; 3], side: Side::Own }))
    }

    /// Splits `a` into a constant factor and the rest.
    fn factor(&self, a: Scalar) -> (f64, Scalar) {
        match self.node(a) {
            Node::Constant(bits) => (f64::from_bits(bits), Scalar::ONE),
            Node::Binary(Binary::Multiply, first, rest) => self.as_constant(first).map_or((1.0, a), |c| (c, rest)),
            _ => (1.0, a),
        }
    }

    pub fn scale(&mut self, factor: f64, a: Scalar) -> Scalar {
        if factor == 0.0 || a == Scalar::ZERO {
            return Scalar::ZERO;
        }
        let (inner, rest) = self.factor(a);
        match self.constant(factor * inner) {
            Scalar::ONE => rest,
            factor if rest == Scalar::ONE || factor == Scalar::ZERO => factor,
            factor => self.intern(Node::Binary(Binary::Multiply, factor, rest)),
        }
    }

    pub fn add(&mut self, a: Scalar, b: Scalar) -> Scalar {
        match (self.factor(a), self.factor(b)) {
            _ if a == Scalar::ZERO => b,
            _ if b == Scalar::ZERO => a,
            ((p, a), (q, b)) if a == b => self.scale(p + q, a),
            _ => self.intern(Node::Binary(Binary::Add, a.min(b), a.max(b))),
        }
    }

    pub fn subtract(&mut self, a: Scalar, b: Scalar) -> Scalar {
        let negated = self.scale(-1.0, b);
        self.add(a, negated)
    }

    pub fn multiply(&mut self, a: Scalar, b: Scalar) -> Scalar {
        self.product(Binary::Multiply, a, b)
    }

    /// Σ aᵢ bᵢ.
    pub fn dot(&mut self, pairs: impl IntoIterator<Item = (Scalar, Scalar)>) -> Scalar {
        pairs.into_iter().fold(Scalar::ZERO, |sum, (a, b)| {
            let term = self.multiply(a, b);
            self.add(sum, term)
        })
    }

    fn product(&mut self, op: Binary, a: Scalar, b: Scalar) -> Scalar {
        match (self.factor(a), self.factor(b)) {
            ((p, Scalar::ONE), _) => self.scale(p, b),
            (_, (q, Scalar::ONE)) => self.scale(q, a),
            ((p, a), (q, b)) => {
                let product = match [self.node(a), self.node(b)] {
                    // The product rule would give this no slope at zero.
                    [Node::Unary(Unary::Sign, c), Node::Unary(Unary::Abs, d)]
                    | [Node::Unary(Unary::Abs, c), Node::Unary(Unary::Sign, d)]
                        if c == d =>
                    {
                        c
                    }
                    _ => self.intern(Node::Binary(op, a.min(b), a.max(b))),
                };
                self.scale(p * q, product)
            }
        }
    }

    pub fn divide(&mut self, a: Scalar, b: Scalar) -> Scalar {
        match (self.factor(a), self.factor(b)) {
            ((p, a), (q, Scalar::ONE)) => self.scale(p / q, a),
            _ if a == Scalar::ZERO => a,
            ((p, a), (q, b)) => {
                let quotient = self.intern(Node::Binary(Binary::Divide, a, b));
                self.scale(p / q, quotient)
            }
        }
    }

    pub fn power(&mut self, base: Scalar, exponent: Scalar) -> Scalar {
        if let Some(even) = self.as_constant(exponent).filter(|n| n % 2.0 == 0.0)
            && let Some(square) = self.square_of_norm(base)
        {
            let half = self.constant(even / 2.0);
            return self.power(square, half);
        }
        match (self.as_constant(base), self.as_constant(exponent)) {
            (Some(a), Some(b)) => self.constant(a.powf(b)),
            (Some(a), None) if a > 0.0 => {
                let logarithm = self.scale(a.ln(), exponent);
                self.unary(Unary::Exp, logarithm)
            }
            (None, Some(0.5)) => self.unary(Unary::Sqrt, base),
            (None, Some(n)) if n.fract() == 0.0 && n.abs() <= 64.0 => {
                let mut result = Scalar::ONE;
                for bit in (0..7).rev() {
                    result = self.multiply(result, result);
                    if n.abs() as u8 >> bit & 1 == 1 {
                        result = self.multiply(result, base);
                    }
                }
                if n < 0.0 { self.divide(Scalar::ONE, result) } else { result }
            }
            _ => self.intern(Node::Binary(Binary::Power, base, exponent)),
        }
    }

    pub fn unary(&mut self, op: Unary, a: Scalar) -> Scalar {
        match self.as_constant(a) {
            Some(value) => self.constant(op.apply(value)),
            None => self.intern(Node::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Scalar, b: Scalar) -> Scalar {
        match (op, self.as_constant(a), self.as_constant(b)) {
            (Binary::Add, ..) => self.add(a, b),
            (Binary::Multiply | Binary::Chain, ..) => self.product(op, a, b),
            (Binary::Divide, ..) => self.divide(a, b),
            (Binary::Power, ..) => self.power(a, b),
            (_, Some(a), Some(b)) => self.constant(op.apply(a, b)),
            _ => self.intern(Node::Binary(op, a, b)),
        }
    }

    pub fn select(&mut self, condition: Scalar, then: Scalar, otherwise: Scalar) -> Scalar {
        match self.as_constant(condition) {
            Some(0.0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None => self.intern(Node::Select(condition, then, otherwise)),
        }
    }

    /// Makes `node` through the folding constructors.
    fn rebuild(&mut self, node: Node) -> Scalar {
        match node {
            Node::Constant(_) | Node::Symbol(_) | Node::Call(_) => self.intern(node),
            Node::Unary(op, a) => self.unary(op, a),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(condition, a, b) => self.select(condition, a, b),
        }
    }

    /// The nodes under `roots` that pass `keep`, each after its operands.
    pub fn walk(&self, roots: &[Scalar], keep: impl Fn(Scalar) -> bool) -> Vec<Scalar> {
        let mut order = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack: Vec<_> = roots.iter().rev().map(|&root| (root, false)).collect();
        while let Some((a, is_expanded)) = stack.pop() {
            if is_expanded {
                order.push(a);
            } else if keep(a) && seen.insert(a) {
                stack.push((a, true));
                stack.extend(self.node(a).operands().rev().map(|operand| (operand, false)));
            }
        }
        order
    }

    /// The largest expressions under `roots` that depend on `wanted`, but not on `unwanted`.
    pub fn largest_parts(&self, roots: &[Scalar], wanted: Mask, unwanted: Mask) -> Vec<Scalar> {
        let mixed = self.walk(roots, |a| self.depends(a, wanted) && self.depends(a, unwanted));
        let all = mixed.into_iter().flat_map(|a| self.node(a).operands()).chain(roots.iter().copied());
        let mut parts = Vec::from_iter(all.filter(|&a| self.depends(a, wanted) && !self.depends(a, unwanted)));
        parts.sort_unstable();
        parts.dedup();
        parts
    }

    /// The symbols of the kinds in `mask` that `roots` depend on, sorted.
    pub fn symbols(&self, roots: &[Scalar], mask: Mask) -> Vec<Symbol> {
        let nodes = self.walk(roots, |a| self.depends(a, mask)).into_iter().map(|a| self.node(a));
        let mut symbols: Vec<_> =
            nodes.filter_map(|node| if let Node::Symbol(s) = node { Some(s) } else { None }).collect();
        symbols.sort_unstable();
        symbols
    }
}

pub(crate) fn too_large(place: &Span, limit: usize, what: &str) -> Diagnostic {
    Diagnostic::new(format!("the form expands to more than the limit of {limit} {what}"))
        .at(place)
        .help("name repeated parts with `let`, and look for functions or derivatives that pile up")
}
