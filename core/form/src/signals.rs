//! The parts of a model's equations that depend on the time alone: what a step must neither skip nor straddle.

use std::sync::Arc;

use crate::data::{given_parts, has_sharp_node};
use crate::graph::{Binary, Node, Scalar, Symbol, Tape, Unary, depends};
use crate::{Model, Span};

/// What a signal does where one of its operations changes its branch, from the mildest on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Switch {
    /// Something in it changes its sign. It stays smooth, but this is where a narrow peak would be.
    Crossing,
    /// Its slope jumps: at a row of a table, or in `abs`, `min` and `max`.
    Corner,
    /// It jumps: at a comparison, or in `sign`, `floor` and `mod`.
    Jump,
}

/// The largest expressions in a model's terms and strong conditions that hold `t`, but no field and no `x`.
#[derive(Clone, Debug)]
pub struct Signals {
    tape: Tape,
    /// For each node that is a call of a table, the arguments of its rows.
    rows: Vec<Option<Arc<[f64]>>>,
    measured: Vec<f64>,
    cell_size: f64,
}

/// The signals at one time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reading {
    /// That time.
    pub time: f64,
    /// The value of each signal.
    pub values: Vec<f64>,
    /// For each operation, a number that is constant between its switches.
    branches: Vec<i64>,
}

impl Model {
    /// Its signals, if it has any. `cell_size` is what `h` stands for.
    pub fn signals(&self, cell_size: f64) -> Option<Signals> {
        let signals = self.graph.largest_parts(&self.integrands(), depends::TIME, depends::POINT | depends::RATE);
        self.signals_of(&signals, cell_size)
    }

    /// For each function of `x` and `t` that can be a moving spot or front: the sum of its sizes at some points.
    pub fn moving_signals(&mut self, points: &[[f64; 3]], cell_size: f64) -> Option<Signals> {
        let mut parts = given_parts(&self.graph, &self.integrands());
        parts.retain(|&part| has_sharp_node(&self.graph, part, &[depends::COORDINATE, depends::TIME]));
        let graph = &mut self.graph;
        let sum_over_points = |part: Scalar| {
            graph.origin = graph.origin_of(part).cloned();
            points.iter().fold(Scalar::ZERO, |sum, point| {
                let value = graph.substitute(&[part], depends::COORDINATE, |graph, symbol| match symbol {
                    Symbol::Coordinate(axis) => Some(graph.constant(point[usize::from(axis)])),
                    _ => None,
                });
                let size = graph.unary(Unary::Abs, value[0]);
                graph.add(sum, size)
            })
        };
        let sums = Vec::from_iter(parts.into_iter().map(sum_over_points));
        self.signals_of(&sums, cell_size)
    }

    fn signals_of(&self, signals: &[Scalar], cell_size: f64) -> Option<Signals> {
        let tape = self.graph.tape(signals);
        let rows_of = |node: &Node| match node {
            Node::Call(call) => self.graph.table_rows.get(&call.function).cloned(),
            _ => None,
        };
        let rows = tape.nodes.iter().map(rows_of).collect();
        (!signals.is_empty()).then(|| Signals { tape, rows, measured: self.measured.clone(), cell_size })
    }
}

impl Signals {
    /// Evaluates them.
    pub fn at(&self, time: f64) -> Reading {
        let values = self.tape.values(false, |symbol| match symbol {
            Symbol::Reduction(index) => self.measured.get(index as usize).copied().unwrap_or(f64::NAN),
            Symbol::CellSize => self.cell_size,
            _ => time,
        });
        let value = |a: Scalar| values[a.index()];
        let branch = |(index, node): (usize, &Node)| match (*node, &self.rows[index]) {
            (Node::Call(call), Some(rows)) => rows.partition_point(|&row| row <= value(call.arguments[0])) as i64,
            (Node::Unary(Unary::Floor | Unary::Ceil, _), _) => values[index] as i64,
            (Node::Unary(Unary::Abs, a), _) => i64::from(value(a) > 0.0),
            (Node::Binary(Binary::Min | Binary::Max, a, b), _) => i64::from(value(a) < value(b)),
            _ => i64::from(values[index] > 0.0),
        };
        let branches = self.tape.nodes.iter().enumerate().map(branch).collect();
        Reading { time, values: self.tape.roots.iter().map(|&root| value(root)).collect(), branches }
    }

    /// The harshest switch between two readings, if any.
    pub fn switch(&self, before: &Reading, after: &Reading) -> Option<Switch> {
        let changed = (0..self.rows.len()).filter(|&node| before.branches[node] != after.branches[node]);
        changed.map(|node| self.switch_of(node)).max()
    }

    /// Whether any operation can switch so harshly.
    pub fn can_switch(&self, switch: Switch) -> bool {
        (0..self.rows.len()).any(|node| self.switch_of(node) >= switch)
    }

    fn switch_of(&self, node: usize) -> Switch {
        match (self.tape.nodes[node], &self.rows[node]) {
            (Node::Call(call), Some(_)) if call.orders[0] > 0 => Switch::Jump,
            (Node::Call(_), Some(_)) => Switch::Corner,
            (Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..), _) => Switch::Corner,
            (Node::Unary(Unary::Floor | Unary::Ceil | Unary::Sign, _), _) => Switch::Jump,
            (Node::Binary(Binary::Less | Binary::LessEqual, ..), _) => Switch::Jump,
            _ => Switch::Crossing,
        }
    }

    /// Where a signal is written.
    pub fn place(&self, signal: usize) -> Option<&Span> {
        self.tape.origins[self.tape.roots[signal].index()].as_ref()
    }
}
