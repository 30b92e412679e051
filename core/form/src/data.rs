//! The given functions of `x` in a model that can have features smaller than a cell, which quadrature may miss.

use crate::graph::{Binary, Graph, Node, Scalar, Symbol, Unary, depends};
use crate::{Model, Region, Span};

/// A function of `x`, and perhaps `t`, under an integral.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Datum {
    /// Where it is integrated.
    pub region: Region,
    /// The function; of a condition, 1 where that holds and else 0.
    pub value: Scalar,
    /// Its absolute value.
    pub size: Scalar,
    /// Of a condition, a function that is positive where it holds and negative elsewhere.
    pub margin: Option<Scalar>,
    /// Whether it holds `t`.
    pub is_moving: bool,
    /// Where it is written.
    pub span: Span,
}

impl Model {
    /// The data in the terms on the domain and its boundaries, and in the initial values.
    pub fn sharp_data(&mut self) -> Vec<Datum> {
        let terms = self.terms.iter().filter(|term| !matches!(term.region, Region::Skeleton | Region::Ghost));
        let mut sources = Vec::from_iter(terms.map(|term| (term.region.clone(), vec![term.integrand])));
        sources.extend(self.initial.iter().map(|(_, value)| (Region::Domain, value.entries.clone())));

        let graph = &mut self.graph;
        let mut data = Vec::<Datum>::new();
        for (region, expressions) in sources {
            let mut parts = given_parts(graph, &expressions);
            // What also holds `t` may be switched off for now, so its parts without `t` count too.
            parts.extend(graph.largest_parts(&parts, depends::COORDINATE, depends::TIME));
            parts.retain(|&part| has_sharp_node(graph, part, &[depends::COORDINATE]));
            let nodes = graph.walk(&parts, |a| graph.depends(a, depends::COORDINATE)).into_iter();
            let condition_of = |a| if let Node::Select(condition, ..) = graph.node(a) { Some(condition) } else { None };
            let mut values = Vec::from_iter(nodes.filter_map(condition_of));
            values.append(&mut parts);
            // An equality holds in single points, which no integral should feel.
            let is_equality = |a: Scalar| matches!(graph.node(a), Node::Binary(Binary::Equal, ..));
            let is_pointlike =
                |a: Scalar| is_equality(a) || is_condition(graph.node(a)) && graph.node(a).operands().any(is_equality);
            values.retain(|&value| graph.depends(value, depends::COORDINATE) && !is_pointlike(value));
            for value in values {
                let is_known = data.iter().any(|known| known.value == value && known.region == region);
                let Some(span) = graph.origin_of(value).cloned().filter(|_| !is_known) else { continue };
                let margin = is_condition(graph.node(value)).then(|| graph.margin(value));
                let size = graph.unary(Unary::Abs, value);
                let is_moving = graph.depends(value, depends::TIME);
                data.push(Datum { region: region.clone(), value, size, margin, is_moving, span });
            }
        }
        data
    }
}

/// The largest functions of `x` and the present time in some expressions.
pub(crate) fn given_parts(graph: &Graph, expressions: &[Scalar]) -> Vec<Scalar> {
    let mut parts =
        graph.largest_parts(expressions, depends::COORDINATE, depends::JET | depends::NORMAL | depends::RATE);
    parts.retain(|&part| graph.symbols(&[part], depends::TIME).iter().all(|&time| time == Symbol::Time(0)));
    parts
}

/// Whether an expression has an operation that can be sharp, and that depends on each of `masks`.
pub(crate) fn has_sharp_node(graph: &Graph, root: Scalar, masks: &[depends::Mask]) -> bool {
    let nodes = graph.walk(&[root], |a| masks.iter().all(|&mask| graph.depends(a, mask)));
    nodes.into_iter().any(|a| can_be_sharp(graph.node(a)))
}

fn is_condition(node: Node) -> bool {
    matches!(
        node,
        Node::Binary(Binary::Less | Binary::LessEqual | Binary::And | Binary::Or, ..) | Node::Unary(Unary::Not, _)
    )
}

fn can_be_sharp(node: Node) -> bool {
    is_condition(node)
        || matches!(
            node,
            Node::Binary(Binary::Min | Binary::Max | Binary::Divide, ..)
                | Node::Unary(Unary::Sign | Unary::Floor | Unary::Ceil | Unary::Exp | Unary::Tanh, _)
                | Node::Call(_)
        )
}
