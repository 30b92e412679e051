//! Symbolic differentiation, which on a graph is automatic differentiation in forward mode; and substitution.
//!
//! Both are one pass over the nodes that depend on the symbols concerned.

use rustc_hash::FxHashMap;

use super::depends::{self, Mask};
use super::{Binary, Graph, Node, Scalar, Symbol, Unary};

type Images = FxHashMap<Scalar, Scalar>;

impl Graph {
    /// Maps each node that depends on `mask`, operands first. New nodes inherit the origin of the node they stem from.
    pub(super) fn transform(
        &mut self,
        roots: &[Scalar],
        mask: Mask,
        mut image: impl FnMut(&mut Self, Scalar, &Images) -> Scalar,
    ) -> Images {
        let mut images = Images::default();
        if self.is_exhausted() {
            return images;
        }
        let order = self.walk(roots, |a| self.depends(a, mask));
        self.work += order.len();
        images.reserve(order.len());
        let origin = self.origin.take();
        for a in order {
            self.origin.clone_from(&self.entries[a.index()].origin);
            let mapped = image(self, a, &images);
            images.insert(a, mapped);
        }
        self.origin = origin;
        images
    }

    /// Replaces each symbol of the kinds in `mask` for which `replace` gives a value.
    pub fn substitute(
        &mut self,
        roots: &[Scalar],
        mask: Mask,
        mut replace: impl FnMut(&mut Self, Symbol) -> Option<Scalar>,
    ) -> Vec<Scalar> {
        let images = self.transform(roots, mask, |graph, a, images| match graph.node(a) {
            Node::Symbol(symbol) => replace(graph, symbol).unwrap_or(a),
            node => graph.rebuild(node.map(|operand| *images.get(&operand).unwrap_or(&operand))),
        });
        roots.iter().map(|root| *images.get(root).unwrap_or(root)).collect()
    }

    /// The derivative of `roots`, given that of each symbol of the kinds in `mask`.
    pub fn derive(
        &mut self,
        roots: &[Scalar],
        mask: Mask,
        seed: impl FnMut(&mut Self, Symbol) -> Scalar,
    ) -> Vec<Scalar> {
        self.derive_from(roots, mask, None, seed)
    }

    /// The derivative of `roots` by one of the nodes under them.
    pub(super) fn partial_by_node(&mut self, roots: &[Scalar], by: Scalar) -> Vec<Scalar> {
        self.derive_from(roots, self.entries[by.index()].depends & depends::SYMBOL, Some(by), |_, _| Scalar::ZERO)
    }

    /// The chain rule, from the symbols and from a node that has the derivative 1.
    fn derive_from(
        &mut self,
        roots: &[Scalar],
        mask: Mask,
        variable: Option<Scalar>,
        mut seed: impl FnMut(&mut Self, Symbol) -> Scalar,
    ) -> Vec<Scalar> {
        let slope = |images: &Images, a| images.get(&a).copied().unwrap_or(Scalar::ZERO);
        let images = self.transform(roots, mask, |graph, f, images| match graph.node(f) {
            _ if Some(f) == variable => Scalar::ONE,
            Node::Symbol(symbol) => seed(graph, symbol),
            Node::Constant(_) => Scalar::ZERO,
            node if node.operands().all(|a| slope(images, a) == Scalar::ZERO) => Scalar::ZERO,
            Node::Unary(op, a) => {
                let outer = graph.unary_slope(op, a, f);
                graph.chain(outer, slope(images, a))
            }
            Node::Binary(op, a, b) => graph.binary_slope(op, [a, b], [slope(images, a), slope(images, b)], f),
            Node::Select(condition, a, b) => graph.select(condition, slope(images, a), slope(images, b)),
            node @ Node::Call(call) => {
                let moving = node.operands().map(|a| slope(images, a)).enumerate().filter(|a| a.1 != Scalar::ZERO);
                moving.fold(Scalar::ZERO, |sum, (argument, inner)| {
                    let outer = graph.call_slope(call, argument);
                    let term = graph.chain(outer, inner);
                    graph.add(sum, term)
                })
            }
        });
        roots.iter().map(|&root| slope(&images, root)).collect()
    }

    /// The partial derivative of `roots` by one symbol.
    pub fn partial(&mut self, roots: &[Scalar], by: Symbol) -> Vec<Scalar> {
        let mask = depends::of(by) & !depends::OWN_SIDE;
        self.derive(roots, mask, |_, symbol| if symbol == by { Scalar::ONE } else { Scalar::ZERO })
    }

    /// The derivative along an axis of the grid, which points in `direction`.
    pub fn along_axis(&mut self, roots: &[Scalar], axis: usize, direction: [f64; 3]) -> Vec<Scalar> {
        self.derive(roots, depends::JET | depends::COORDINATE, |graph, symbol| match symbol {
            Symbol::Coordinate(i) => graph.constant(direction[i as usize]),
            Symbol::Jet(mut jet) => {
                jet.order[axis] = jet.order[axis].saturating_add(1);
                graph.symbol(Symbol::Jet(jet))
            }
            _ => Scalar::ZERO,
        })
    }

    /// The derivative along the normal, which counts as constant.
    pub fn along_normal(&mut self, roots: &[Scalar], axes: &[[f64; 3]]) -> Vec<Scalar> {
        let mut sums = vec![Scalar::ZERO; roots.len()];
        for (axis, &direction) in axes.iter().enumerate() {
            let normal = self.symbol(Symbol::Normal(axis as u8));
            for (sum, slope) in sums.iter_mut().zip(self.along_axis(roots, axis, direction)) {
                let term = self.multiply(normal, slope);
                *sum = self.add(*sum, term);
            }
        }
        sums
    }

    /// Whether `roots` are sums of the symbols in `mask`, with coefficients and a remainder that are free of them.
    pub fn is_affine(&self, roots: &[Scalar], mask: Mask) -> bool {
        self.walk(roots, |a| self.depends(a, mask)).into_iter().all(|a| match self.node(a) {
            Node::Symbol(_) | Node::Binary(Binary::Add, ..) => true,
            Node::Binary(Binary::Multiply | Binary::Chain, a, b) => !(self.depends(a, mask) && self.depends(b, mask)),
            Node::Binary(Binary::Divide, _, other) | Node::Select(other, ..) => !self.depends(other, mask),
            _ => false,
        })
    }

    /// A number that is positive where the condition `root` holds and negative where it fails.
    pub fn margin(&mut self, root: Scalar) -> Scalar {
        let of = |graph: &mut Self, margins: &Images, condition| match margins.get(&condition) {
            Some(&margin) => margin,
            None => graph.constant(if condition == Scalar::ZERO { -1.0 } else { 1.0 }),
        };
        // The images of nodes that are no conditions mean nothing, and nothing uses them.
        let margins = self.transform(&[root], depends::SYMBOL, |graph, f, margins| {
            match (graph.node(f), graph.node(f).map(|operand| of(graph, margins, operand))) {
                (Node::Binary(Binary::Less | Binary::LessEqual, a, b), _) => graph.subtract(b, a),
                (Node::Binary(Binary::Equal, ..), _) => {
                    let fails = graph.constant(-1.0);
                    graph.select(f, Scalar::ONE, fails)
                }
                (_, Node::Binary(Binary::And, a, b)) => graph.binary(Binary::Min, a, b),
                (_, Node::Binary(Binary::Or, a, b)) => graph.binary(Binary::Max, a, b),
                (_, Node::Unary(Unary::Not, a)) => graph.scale(-1.0, a),
                (Node::Select(condition, ..), Node::Select(_, a, b)) => graph.select(condition, a, b),
                _ => f,
            }
        });
        of(self, &margins, root)
    }

    /// A product in the chain rule, in which an exact zero cancels a pole.
    fn chain(&mut self, a: Scalar, b: Scalar) -> Scalar {
        let has_pole = self.depends(a, depends::POLE) || self.depends(b, depends::POLE);
        self.binary(if has_pole { Binary::Chain } else { Binary::Multiply }, a, b)
    }

    /// The slope of a root of `base`, or 0 where a clamp holds that at zero: `max(u, 0)^0.7` is flat on one side of
    /// u = 0, and Newton's method can start from that slope, but not from the infinite one on the other.
    fn flat_at_clamp(&mut self, base: Scalar, slope: Scalar) -> Scalar {
        if !self.depends(base, depends::CLAMP) {
            return slope;
        }
        let is_zero = self.binary(Binary::Equal, base, Scalar::ZERO);
        self.select(is_zero, Scalar::ZERO, slope)
    }

    /// df/da for f = `op`(a).
    fn unary_slope(&mut self, op: Unary, a: Scalar, f: Scalar) -> Scalar {
        // p + q a²
        let quadratic = |graph: &mut Self, p: f64, q: f64, a: Scalar| {
            let square = graph.multiply(a, a);
            let p = graph.constant(p);
            let term = graph.scale(q, square);
            graph.add(p, term)
        };
        let (factor, below) = match op {
            Unary::Sign | Unary::Floor | Unary::Ceil | Unary::Not => return Scalar::ZERO,
            Unary::Abs => return self.unary(Unary::Sign, a),
            Unary::Exp => return f,
            Unary::Sin => return self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                return self.scale(-1.0, sine);
            }
            Unary::Tan => return quadratic(self, 1.0, 1.0, f),
            Unary::Sinh => return self.unary(Unary::Cosh, a),
            Unary::Cosh => return self.unary(Unary::Sinh, a),
            Unary::Tanh => return quadratic(self, 1.0, -1.0, f),
            Unary::Sqrt => (0.5, f),
            Unary::Ln => (1.0, a),
            Unary::Atan => (1.0, quadratic(self, 1.0, 1.0, a)),
            Unary::Atanh => (1.0, quadratic(self, 1.0, -1.0, a)),
            Unary::Asin => (1.0, self.unary(Unary::Cos, f)),
            Unary::Acos => (-1.0, self.unary(Unary::Sin, f)),
            Unary::Asinh => (1.0, self.unary(Unary::Cosh, f)),
            Unary::Acosh => (1.0, self.unary(Unary::Sinh, f)),
        };
        let factor = self.constant(factor);
        let slope = self.divide(factor, below);
        if op == Unary::Sqrt { self.flat_at_clamp(a, slope) } else { slope }
    }

    /// The derivative of f = `op`(a, b), given those of a and b.
    fn binary_slope(&mut self, op: Binary, [a, b]: [Scalar; 2], [da, db]: [Scalar; 2], f: Scalar) -> Scalar {
        let (by_a, by_b) = match op {
            Binary::Less | Binary::LessEqual | Binary::Equal | Binary::And | Binary::Or => return Scalar::ZERO,
            Binary::Add => return self.add(da, db),
            Binary::Min | Binary::Max => {
                let (low, high) = if op == Binary::Min { (a, b) } else { (b, a) };
                let takes_a = self.binary(Binary::LessEqual, low, high);
                return self.select(takes_a, da, db);
            }
            Binary::Multiply | Binary::Chain => (b, a),
            Binary::Divide => {
                let inverse = self.divide(Scalar::ONE, b);
                let quotient = self.multiply(f, inverse);
                (inverse, self.scale(-1.0, quotient))
            }
            Binary::Power => {
                let lowered = self.subtract(b, Scalar::ONE);
                let power = self.power(a, lowered);
                let logarithm = self.unary(Unary::Ln, a);
                let is_root = self.as_constant(b).is_none_or(|exponent| exponent < 1.0);
                let power = if is_root { self.flat_at_clamp(a, power) } else { power };
                (self.chain(b, power), self.binary(Binary::Chain, f, logarithm))
            }
            Binary::Atan2 => {
                let square = self.dot([(a, a), (b, b)]);
                let negated = self.scale(-1.0, a);
                (self.divide(b, square), self.divide(negated, square))
            }
        };
        let first = self.chain(by_a, da);
        let second = self.chain(by_b, db);
        self.add(first, second)
    }
}
