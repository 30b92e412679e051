//! The given functions of `x` in a model that can have features smaller than a cell, which quadrature may miss.

use crate::graph::{Binary, Node, Scalar, Symbol, Unary, depends};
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
    /// Where it is written.
    pub span: Span,
}

impl Model {
    /// The data in the terms on the domain and its boundaries, and in the initial values.
    pub fn sharp_data(&mut self) -> Vec<Datum> {
        let terms = self.terms.iter().filter(|term| !matches!(term.region, Region::Skeleton | Region::Ghost));
        let mut sources = Vec::from_iter(terms.map(|term| (term.region.clone(), vec![term.integrand])));
        sources.extend(self.initial.iter().map(|(_, value)| (Region::Domain, value.entries.clone())));

        let (graph, mut data) = (&mut self.graph, Vec::<Datum>::new());
        let others = depends::JET | depends::NORMAL | depends::RATE;
        for (region, expressions) in sources {
            let mut values = Vec::new();
            for part in graph.largest_parts(&expressions, depends::COORDINATE, others) {
                let tape = graph.tape(&[part]);
                let is_sharp = |(node, varies): (&Node, &bool)| *varies && can_be_sharp(*node);
                let is_past = |node: &Node| matches!(node, Node::Symbol(Symbol::Time(1..)));
                if tape.nodes.iter().zip(&tape.varies).any(is_sharp) && !tape.nodes.iter().any(is_past) {
                    let selects = graph.walk(&[part], |a| graph.depends(a, depends::COORDINATE)).into_iter();
                    values.extend(selects.filter_map(|a| match graph.node(a) {
                        Node::Select(condition, ..) => Some(condition),
                        _ => None,
                    }));
                    values.push(part);
                }
            }
            // A condition that also holds `t` may be false throughout for now, so its parts without `t` count too.
            let conditions = Vec::from_iter(values.iter().copied().filter(|&a| is_condition(graph.node(a))));
            let lasting = graph.largest_parts(&conditions, depends::COORDINATE, depends::TIME);
            values.extend(lasting.into_iter().filter(|&a| is_condition(graph.node(a))));
            // An equality holds in single points, which no integral should feel.
            let is_equality = |a: Scalar| matches!(graph.node(a), Node::Binary(Binary::Equal, ..));
            let is_pointlike =
                |a: Scalar| is_equality(a) || is_condition(graph.node(a)) && graph.node(a).operands().any(is_equality);
            values.retain(|&value| graph.depends(value, depends::COORDINATE) && !is_pointlike(value));
            for value in values {
                let is_known = data.iter().any(|known| known.value == value && known.region == region);
                let Some(span) = graph.origin_of(value).cloned().filter(|_| !is_known) else { continue };
                let margin = is_condition(graph.node(value)).then(|| graph.margin(value));
                data.push(Datum { region: region.clone(), value, size: graph.unary(Unary::Abs, value), margin, span });
            }
        }
        data
    }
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
