//! The declarations of a form, as written.

use super::{Expr, Name};
use crate::unit::Unit;

/// A declaration at the top level of a form.
#[derive(Clone, Debug)]
pub(crate) struct Declaration {
    pub marker: Option<Marker>,
    pub item: Item,
}

/// A word before a declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Marker {
    /// Only the form itself sees the name.
    Private,
    /// The declaration is meant to take the place of an imported one.
    Replace,
}

/// A declaration, or a line of a condition.
#[derive(Clone, Debug)]
pub(crate) enum Item {
    Import {
        form: Name,
        prefix: Option<Name>,
    },
    Include(Name),
    PartOf(Name),
    Field(Field),
    Param(Parameter),
    Let(Parameter),
    /// A `hook`, which has a default, or an `optional param`, which has none. Any form, or the case, may define it.
    Hook(Parameter),
    Function(Function),
    Weak(Weak),
    Condition(Condition),
    Fix {
        target: Expr,
        value: Expr,
        regions: Vec<Name>,
    },
    Gauge(Name),
    Report {
        name: Name,
        value: Expr,
    },
    Warn {
        condition: Expr,
        texts: Vec<Text>,
    },
    /// In a condition: `replace param` or `replace let`.
    Override(Parameter),
    /// In a condition: another condition, with values for its options.
    Apply {
        condition: Name,
        options: Vec<(Name, Expr)>,
    },
    /// In a condition: lines that depend on a constant.
    If {
        condition: Expr,
        then: Vec<Item>,
        otherwise: Vec<Item>,
    },
}

/// A `param`, a `let` or an option of a condition: `name: shape [unit] = value`.
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: Name,
    pub rank: Option<usize>,
    pub unit: Option<Unit>,
    pub value: Option<Expr>,
}

impl Parameter {
    /// One of any shape and unit.
    pub fn untyped(name: Name, value: Expr) -> Self {
        Self { name, rank: None, unit: None, value: Some(value) }
    }

    /// Takes the shape and the unit of the declaration that it replaces, unless it states them itself.
    pub fn inherit_type(&mut self, replaced: &Self) {
        self.rank = self.rank.or(replaced.rank);
        self.unit = self.unit.or(replaced.unit);
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub name: Name,
    pub test: Name,
    pub rank: usize,
    pub is_global: bool,
    pub unit: Option<Unit>,
}

#[derive(Clone, Debug)]
pub(crate) struct Function {
    pub name: Name,
    pub arguments: Vec<Name>,
    pub body: Expr,
}

/// An integral in the residual: `on region, .. { integrand }`, perhaps after `term name`.
#[derive(Clone, Debug)]
pub(crate) struct Weak {
    pub name: Option<Name>,
    pub regions: Vec<Name>,
    pub integrand: Expr,
}

#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub name: Name,
    pub options: Vec<ConditionOption>,
    /// What it is `for`.
    pub fields: Vec<Expr>,
    pub body: Vec<Item>,
}

impl Condition {
    /// Whether the field that it acts on is an option.
    pub fn is_generic(&self) -> bool {
        self.options.iter().any(|option| matches!(option, ConditionOption::Field { .. }))
    }
}

#[derive(Clone, Debug)]
pub(crate) enum ConditionOption {
    Value(Parameter),
    /// `field u: vector test v`. Its key is `field`.
    Field {
        name: Name,
        rank: Option<usize>,
        test: Option<Name>,
        default: Option<Expr>,
    },
    /// `method: first | second`. The first word is the default.
    Choice {
        name: Name,
        words: Vec<Name>,
    },
}

impl ConditionOption {
    /// The key under which a case, or `apply`, gives it.
    pub fn key(&self) -> &str {
        match self {
            Self::Value(Parameter { name, .. }) | Self::Choice { name, .. } => &name.text,
            Self::Field { .. } => "field",
        }
    }

    /// The local names that it declares.
    pub fn locals(&self) -> Vec<&Name> {
        match self {
            Self::Value(parameter) => vec![&parameter.name],
            Self::Field { name, test, .. } => [name].into_iter().chain(test).collect(),
            Self::Choice { name, words } => [name].into_iter().chain(words).collect(),
        }
    }
}

/// Quoted text with `{expressions}` in it.
pub(crate) type Text = Vec<TextPiece>;

/// A stretch of words, and the expression that follows it.
#[derive(Clone, Debug)]
pub(crate) struct TextPiece {
    pub words: String,
    pub value: Option<Expr>,
}
