//! Stage 1: text to a syntax tree. The grammar is in `grammar.pest`.

mod build;
mod declaration;
mod errors;
mod grammar;

use std::sync::Arc;

use crate::Span;
use crate::graph::Binary;
use crate::unit::Unit;

pub(crate) use build::{form, head, plugin_text};
pub(crate) use declaration::{
    Condition, ConditionOption, Declaration, Field, Function, Item, Marker, Parameter, Text, TextPiece, Weak,
};

/// A name where it was written.
#[derive(Clone, Debug)]
pub struct Name {
    /// The name, with the micro sign read as the letter μ.
    pub text: String,
    /// Its place.
    pub span: Span,
}

impl Name {
    /// The name `text`, written at `span`.
    pub fn new(text: &str, span: &Span) -> Self {
        Self { text: text.replace('\u{b5}', "μ"), span: span.clone() }
    }
}

/// An expression as written. Clones share the tree.
#[derive(Clone, Debug)]
pub struct Expr {
    pub(crate) kind: Arc<Kind>,
    pub(crate) span: Span,
    depth: usize,
}

impl Expr {
    /// Its place.
    pub fn span(&self) -> &Span {
        &self.span
    }

    /// The items, if this is a list.
    pub fn items(&self) -> Option<&[Expr]> {
        match &*self.kind {
            Kind::List(items) => Some(items),
            _ => None,
        }
    }

    pub(crate) fn as_name(&self) -> Option<&Name> {
        match &*self.kind {
            Kind::Name(name) => Some(name),
            _ => None,
        }
    }

    /// The expression that is just this name.
    pub(crate) fn name(name: Name) -> Self {
        Self { span: name.span.clone(), kind: Arc::new(Kind::Name(name)), depth: 1 }
    }

    /// The first result of `test` on this expression or one inside it.
    pub(crate) fn find<T>(&self, test: &impl Fn(&Kind) -> Option<T>) -> Option<T> {
        test(&self.kind).or_else(|| self.kind.operands().iter().find_map(|operand| operand.find(test)))
    }

    /// Whether `test` holds for this expression or one inside it.
    pub(crate) fn any(&self, test: &impl Fn(&Kind) -> bool) -> bool {
        self.find(&|kind| test(kind).then_some(())).is_some()
    }
}

#[derive(Debug)]
pub(crate) enum Kind {
    Number(f64),
    Name(Name),
    List(Vec<Expr>),
    Call(Name, Vec<Expr>),
    Index(Expr, Vec<Expr>),
    WithUnit(Expr, Unit),
    Negate(Expr),
    Not(Expr),
    Power(Expr, Expr),
    /// Operators of one precedence, applied from the left. Being flat, a long sum is not a deep tree.
    Chain(Expr, Vec<(Operator, Expr)>),
}

impl Kind {
    /// The same operation on other operands.
    pub fn map<E>(&self, mut change: impl FnMut(&Expr) -> Result<Expr, E>) -> Result<Self, E> {
        let mut all = |items: &[Expr]| items.iter().map(&mut change).collect::<Result<Vec<_>, E>>();
        Ok(match self {
            &Self::Number(number) => Self::Number(number),
            Self::Name(name) => Self::Name(name.clone()),
            Self::List(items) => Self::List(all(items)?),
            Self::Call(name, items) => Self::Call(name.clone(), all(items)?),
            Self::Index(first, rest) => {
                let rest = all(rest)?;
                Self::Index(change(first)?, rest)
            }
            Self::WithUnit(operand, unit) => Self::WithUnit(change(operand)?, *unit),
            Self::Negate(operand) => Self::Negate(change(operand)?),
            Self::Not(operand) => Self::Not(change(operand)?),
            Self::Power(base, exponent) => Self::Power(change(base)?, change(exponent)?),
            Self::Chain(first, rest) => {
                let first = change(first)?;
                Self::Chain(
                    first,
                    rest.iter().map(|(op, operand)| Ok((*op, change(operand)?))).collect::<Result<_, E>>()?,
                )
            }
        })
    }

    fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Number(_) | Self::Name(_) => Vec::new(),
            Self::List(items) | Self::Call(_, items) => items.iter().collect(),
            Self::Index(first, rest) => [first].into_iter().chain(rest).collect(),
            Self::WithUnit(operand, _) | Self::Negate(operand) | Self::Not(operand) => vec![operand],
            Self::Power(base, exponent) => vec![base, exponent],
            Self::Chain(first, rest) => [first].into_iter().chain(rest.iter().map(|link| &link.1)).collect(),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// `and` or `or`.
    Logic(Binary),
    Compare(Relation),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Relation {
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Equal,
    NotEqual,
}
