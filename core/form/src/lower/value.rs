//! A lowered expression: its entries, with the shape, units and test functions that the checks follow.

use crate::graph::Scalar;
use crate::{Diagnostic, Dimension, Result, Span};

/// How firmly a dimension is known. A product is as firm as its firmest factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Firmness {
    /// From `x`, `t`, `h` and the pure numbers of a form.
    Implied,
    /// From a bare number in a case, which is in SI of whatever unit fits.
    Loose,
    /// From a unit that somebody wrote.
    Stated,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Units {
    /// `None` fits any.
    pub dimension: Option<Dimension>,
    pub firmness: Firmness,
}

impl Units {
    pub const ANY: Self = Self { dimension: None, firmness: Firmness::Implied };
    pub const NONE: Self = Self::implied(Dimension::NONE);

    pub const fn implied(dimension: Dimension) -> Self {
        Self { dimension: Some(dimension), firmness: Firmness::Implied }
    }

    pub const fn stated(dimension: Dimension) -> Self {
        Self { dimension: Some(dimension), firmness: Firmness::Stated }
    }

    pub fn times(self, other: Self) -> Self {
        let dimension = self.dimension.zip(other.dimension).map(|(a, b)| a.times(b));
        Self { dimension, firmness: self.firmness.max(other.firmness) }
    }

    pub fn power(self, exponent: f64) -> Self {
        Self { dimension: self.dimension.map(|dimension| dimension.power(exponent)), ..self }
    }

    /// The units of a sum, or the two dimensions if they clash. Only `strict` text has clashes.
    pub fn agree(self, other: Self, strict: bool) -> std::result::Result<Self, [Dimension; 2]> {
        match (self.dimension, other.dimension) {
            (None, _) => Ok(other),
            (_, None) => Ok(self),
            _ if self.firmness == Firmness::Loose && other.firmness == Firmness::Loose => {
                Ok(if self.dimension == other.dimension { self } else { Self::ANY })
            }
            _ if self.firmness == Firmness::Loose => Ok(other),
            _ if other.firmness == Firmness::Loose => Ok(self),
            (Some(a), Some(b)) if a == b => Ok(Self { firmness: self.firmness.max(other.firmness), ..self }),
            (Some(a), Some(b)) if strict => Err([a, b]),
            _ => Ok(Self::ANY),
        }
    }
}

/// "a pure number" or "in m/s".
pub(crate) fn in_unit(dimension: Dimension) -> String {
    if dimension == Dimension::NONE { "a pure number".into() } else { format!("in {dimension}") }
}

/// The terms of a value that hold the test function of one field, or none.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub test: Option<usize>,
    /// Test functions count as pure numbers.
    pub units: Units,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Value {
    /// `None` for a zero that fits any shape.
    pub shape: Option<Vec<usize>>,
    /// The last index runs fastest.
    pub entries: Vec<Scalar>,
    /// One part without a test function, or one for each test function.
    pub parts: Vec<Part>,
    /// Whether this is a condition rather than a number.
    pub is_truth: bool,
    /// Whether this is a written `0`, which may also stand among terms with test functions.
    pub is_bare_zero: bool,
    pub span: Span,
}

impl Value {
    pub fn new(shape: Vec<usize>, entries: Vec<Scalar>, units: Units, span: &Span) -> Self {
        let parts = vec![Part { test: None, units, span: span.clone() }];
        Self { shape: Some(shape), entries, parts, is_truth: false, is_bare_zero: false, span: span.clone() }
    }

    pub fn scalar(entry: Scalar, units: Units, span: &Span) -> Self {
        Self::new(Vec::new(), vec![entry], units, span)
    }

    pub fn truth(entry: Scalar, span: &Span) -> Self {
        Self { is_truth: true, ..Self::scalar(entry, Units::NONE, span) }
    }

    pub fn zero(span: &Span) -> Self {
        Self { shape: None, is_bare_zero: true, ..Self::scalar(Scalar::ZERO, Units::ANY, span) }
    }

    /// Other entries with the same units and test functions.
    pub fn with(self, shape: Vec<usize>, entries: Vec<Scalar>) -> Self {
        Self { shape: Some(shape), entries, ..self }
    }

    /// Gives `shape` to a zero that has none yet.
    pub fn fitted(self, shape: &[usize]) -> Self {
        match self.shape {
            Some(_) => self,
            None => self.with(shape.to_vec(), vec![Scalar::ZERO; shape.iter().product()]),
        }
    }

    pub fn times_units(mut self, units: Units) -> Self {
        self.parts.iter_mut().for_each(|part| part.units = part.units.times(units));
        self
    }

    /// The shape, in which a zero without one counts as a scalar.
    pub fn extents(&self) -> &[usize] {
        self.shape.as_deref().unwrap_or_default()
    }

    pub fn units(&self) -> Units {
        self.parts[0].units
    }

    pub fn has_test(&self) -> bool {
        self.parts[0].test.is_some()
    }

    pub fn describe(&self) -> String {
        if self.is_truth { "a condition".into() } else { describe(self.extents()) }
    }

    /// The error for a value of the wrong shape.
    pub fn misfit(&self, user: &str, wanted: &str) -> Diagnostic {
        Diagnostic::new(format!("{user} needs {wanted}")).label(&self.span, format!("this is {}", self.describe()))
    }

    pub fn require_number(&self, user: &str) -> Result<()> {
        if self.is_truth {
            Err(self.misfit(user, "a number").help("turn it into one with `if(condition, 1, 0)`"))
        } else {
            Ok(())
        }
    }

    pub fn require_truth(&self, user: &str) -> Result<Scalar> {
        if self.is_truth {
            Ok(self.entries[0])
        } else {
            Err(self.misfit(user, "a condition").help("compare two numbers, as in `a < b`"))
        }
    }

    pub fn require_no_test(&self, user: &str) -> Result<()> {
        if !self.has_test() {
            return Ok(());
        }
        Err(Diagnostic::new(format!("a test function cannot be used in {user}"))
            .label(&self.span, "this holds a test function")
            .help("every term of a weak form is linear in exactly one test function, and nothing else holds any"))
    }

    /// The one entry of a scalar without test functions.
    pub fn require_scalar(&self, user: &str) -> Result<Scalar> {
        self.require_number(user)?;
        self.require_no_test(user)?;
        if !self.extents().is_empty() {
            return Err(self
                .misfit(user, "a scalar")
                .help("take a component, as in `a[0]`, or use `norm`, `dot` or `inner`"));
        }
        Ok(self.entries[0])
    }
}

pub(crate) fn describe(shape: &[usize]) -> String {
    match shape {
        [] => "a scalar".into(),
        [length] => format!("a vector of {length}"),
        [rows, columns] => format!("a {rows}×{columns} matrix"),
        _ => format!("a {} tensor", shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×")),
    }
}
