//! Derivatives where a norm is zero.
//!
//! With s = √a, the chain rule gives f(s)′ = (fₛ / s) a′/2. If f is smooth at s = 0, as `cosh(norm(e))` is, the bracket
//! is 0/0 there, and its limit is fₛₛ by l'Hôpital's rule. The chain rule's own product is zero at that point. That is
//! the right value, but its derivative lacks fₛₛ a″/2: all the stiffness of an energy at rest. `abs(b)` is √(b²).

use super::depends::{self, Mask};
use super::{Binary, Graph, Node, Scalar, Unary};

impl Graph {
    /// The `derivative` of `values`, in a form that can be differentiated again where a norm is zero. Norms that depend
    /// on `ignored` are left to the chain rule.
    pub fn derive_through_norms(
        &mut self,
        values: &[Scalar],
        ignored: Mask,
        mut derivative: impl FnMut(&mut Self, &[Scalar]) -> Vec<Scalar>,
    ) -> Vec<Scalar> {
        let mut slopes = derivative(self, values);
        let nodes = self.walk(values, |a| self.depends(a, depends::SYMBOL));
        for &norm in &nodes {
            let Node::Unary(op @ (Unary::Sqrt | Unary::Abs), operand) = self.node(norm) else { continue };
            if self.depends(norm, ignored) || op == Unary::Sqrt && self.has_positive_offset(operand) {
                continue;
            }
            let is_zero = self.binary(Binary::Equal, norm, Scalar::ZERO);
            let inner = derivative(self, &[operand])[0];
            // An expression that tests for the zero has its limit already, perhaps from an earlier derivative.
            if inner == Scalar::ZERO || nodes.contains(&is_zero) {
                continue;
            }
            let half_slope = if op == Unary::Sqrt { self.scale(0.5, inner) } else { self.multiply(operand, inner) };
            let first = self.partial_by_node(values, norm);
            for (slope, second) in slopes.iter_mut().zip(self.partial_by_node(&first, norm)) {
                let size = self.unary(Unary::Abs, second);
                let infinity = self.constant(f64::INFINITY);
                let is_finite = self.binary(Binary::Less, size, infinity);
                let has_limit = self.binary(Binary::And, is_zero, is_finite);
                let limit = self.binary(Binary::Chain, second, half_slope);
                let term = self.select(has_limit, limit, Scalar::ZERO);
                *slope = self.add(*slope, term);
            }
        }
        slopes
    }

    /// Whether `a` is written as 1 + b, the usual way to keep a root from zero.
    fn has_positive_offset(&self, a: Scalar) -> bool {
        let node = self.node(a);
        matches!(node, Node::Binary(Binary::Add, ..))
            && node.operands().any(|term| self.as_constant(term).is_some_and(|offset| offset > 0.0))
    }

    /// The square of `a` without the root or the absolute value, if `a` is a multiple of either.
    pub(super) fn square_of_norm(&mut self, a: Scalar) -> Option<Scalar> {
        let (factor, rest) = self.factor(a);
        let square = match self.node(rest) {
            Node::Unary(Unary::Sqrt, square) => square,
            Node::Unary(Unary::Abs, value) => self.multiply(value, value),
            _ => return None,
        };
        Some(self.scale(factor * factor, square))
    }
}
