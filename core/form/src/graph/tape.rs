//! A part of the graph, copied out in the order of evaluation. It is the reference for what the nodes mean.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Call, External, Graph, Node, Scalar, Symbol, depends};
use crate::Span;

/// The operation that first gave an infinity or a NaN.
#[derive(Debug)]
pub struct Culprit {
    /// Where it is written.
    pub place: Option<Span>,
    /// What it was applied to.
    pub operands: Vec<f64>,
    /// If it is a plugin's function, a message that names the plugin and the cause.
    pub plugin: Option<String>,
}

/// Nodes whose operands are positions in the same list.
#[derive(Clone, Debug)]
pub(crate) struct Tape {
    pub nodes: Vec<Node>,
    /// Whether each node differs from point to point.
    pub varies: Vec<bool>,
    pub roots: Vec<Scalar>,
    pub origins: Vec<Option<Span>>,
    externals: Vec<Arc<External>>,
}

impl Graph {
    pub fn tape(&self, roots: &[Scalar]) -> Tape {
        let order = self.walk(roots, |_| true);
        let position: FxHashMap<_, _> = order.iter().zip(0..).map(|(&a, i)| (a, Scalar(i))).collect();
        Tape {
            nodes: order.iter().map(|&a| self.node(a).map(|operand| position[&operand])).collect(),
            varies: order.iter().map(|&a| self.depends(a, depends::POINT)).collect(),
            roots: roots.iter().map(|root| position[root]).collect(),
            origins: order.iter().map(|a| self.entries[a.index()].origin.clone()).collect(),
            externals: self.externals.clone(),
        }
    }
}

impl Tape {
    pub fn external(&self, call: &Call) -> &External {
        &self.externals[usize::from(call.function)]
    }

    /// The value of every node; with `uniform_only`, the nodes that vary are left at 0.
    pub fn values(&self, uniform_only: bool, bind: impl Fn(Symbol) -> f64) -> Vec<f64> {
        let mut values: Vec<f64> = Vec::with_capacity(self.nodes.len());
        for (&node, &varies) in self.nodes.iter().zip(&self.varies) {
            values.push(match node {
                _ if uniform_only && varies => 0.0,
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Symbol(symbol) => bind(symbol),
                Node::Unary(op, a) => op.apply(values[a.index()]),
                Node::Binary(op, a, b) => op.apply(values[a.index()], values[b.index()]),
                Node::Select(condition, a, b) => values[if values[condition.index()] != 0.0 { a } else { b }.index()],
                Node::Call(call) => {
                    self.external(&call).at(&call, |i| values[call.arguments[i].index()]).unwrap_or(f64::NAN)
                }
            });
        }
        values
    }

    pub fn evaluate(&self, bind: impl Fn(Symbol) -> f64) -> Vec<f64> {
        let values = self.values(false, bind);
        self.roots.iter().map(|root| values[root.index()]).collect()
    }

    /// Follows a root that is not finite down to the operation that made it so.
    pub fn culprit(&self, bind: impl Fn(Symbol) -> f64) -> Option<Culprit> {
        let values = self.values(false, bind);
        let is_bad = |a: &Scalar| !values[a.index()].is_finite();
        let mut at = self.roots.iter().copied().find(is_bad)?;
        loop {
            let node = self.nodes[at.index()];
            let cause = match node {
                Node::Select(condition, a, b) => Some(if values[condition.index()] != 0.0 { a } else { b }),
                _ => node.operands().find(is_bad),
            };
            match cause {
                Some(operand) => at = operand,
                None => {
                    let operands: Vec<_> = node.operands().map(|a| values[a.index()]).collect();
                    let plugin = if let Node::Call(call) = node {
                        Some(self.external(&call).blame(&call, &operands))
                    } else {
                        None
                    };
                    return Some(Culprit { place: self.origins[at.index()].clone(), operands, plugin });
                }
            }
        }
    }
}
