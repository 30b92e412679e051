//! The built-in names and functions.

use std::ops::RangeInclusive;

use super::scope::Scope;
use super::value::{Units, Value};
use super::{Compiler, Use};
use crate::graph::{Binary, Scalar, Symbol, Unary};
use crate::syntax::{Kind, Name};
use crate::{Diagnostic, Dimension, Expr, Result, Span};

pub(super) const VALUES: [&str; 9] = ["x", "t", "n", "h", "k", "dim", "pi", "π", "I"];

const SCALAR_FUNCTIONS: [(&str, Unary); 19] = [
    ("abs", Unary::Abs),
    ("sign", Unary::Sign),
    ("floor", Unary::Floor),
    ("ceil", Unary::Ceil),
    ("sqrt", Unary::Sqrt),
    ("exp", Unary::Exp),
    ("ln", Unary::Ln),
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("tan", Unary::Tan),
    ("asin", Unary::Asin),
    ("acos", Unary::Acos),
    ("atan", Unary::Atan),
    ("sinh", Unary::Sinh),
    ("cosh", Unary::Cosh),
    ("tanh", Unary::Tanh),
    ("asinh", Unary::Asinh),
    ("acosh", Unary::Acosh),
    ("atanh", Unary::Atanh),
];

const MANY: usize = usize::MAX;

/// The other functions, with the number of arguments that each takes.
const FUNCTIONS: [(&str, RangeInclusive<usize>); 40] = [
    ("atan2", 2..=2),
    ("mod", 2..=2),
    ("min", 2..=MANY),
    ("max", 2..=MANY),
    ("if", 3..=3),
    ("dot", 2..=2),
    ("inner", 2..=2),
    ("outer", 2..=2),
    ("sym", 1..=1),
    ("skew", 1..=1),
    ("tr", 1..=1),
    ("det", 1..=1),
    ("inv", 1..=1),
    ("transpose", 1..=1),
    ("norm", 1..=1),
    ("grad", 1..=1),
    ("div", 1..=1),
    ("dn", 1..=2),
    ("dt", 1..=1),
    ("diff", 2..=2),
    ("jump", 1..=1),
    ("avg", 1..=1),
    ("plus", 1..=1),
    ("minus", 1..=1),
    ("test", 1..=1),
    ("conormal", 1..=1),
    ("stiffness", 1..=1),
    ("adjoint", 1..=2),
    ("given", 3..=3),
    ("declared", 2..=2),
    ("integral", 1..=MANY),
    ("mean", 1..=MANY),
    ("minimum", 1..=MANY),
    ("maximum", 1..=MANY),
    ("at", 2..=2),
    ("crossing", 3..=3),
    ("argmin", 3..=3),
    ("argmax", 3..=3),
    ("noise", 1..=2),
    ("isolated", 2..=MANY),
];

/// Any other function of one of these names comes first, wherever it is declared. Add each new built-in here, so that
/// it breaks no case and no plugin.
const YIELDING: [&str; 4] = ["argmin", "argmax", "noise", "isolated"];

/// Whether `name` is a built-in function that only a form in sight can hide.
pub(super) fn is_reserved(name: &str) -> bool {
    is_function(name) && !YIELDING.contains(&name)
}

pub(super) fn functions<'a>() -> impl Iterator<Item = &'a str> {
    SCALAR_FUNCTIONS.iter().map(|function| function.0).chain(FUNCTIONS.iter().map(|function| function.0))
}

pub(super) fn is_function(name: &str) -> bool {
    functions().any(|function| function == name)
}

pub(super) fn check_count(name: &str, count: RangeInclusive<usize>, arguments: &[Expr], span: &Span) -> Result<()> {
    let wanted = match (*count.start(), *count.end()) {
        _ if count.contains(&arguments.len()) => return Ok(()),
        (1, 1) => "1 argument".to_owned(),
        (least, MANY) => format!("{least} or more arguments"),
        (least, most) if least == most => format!("{least} arguments"),
        (least, most) => format!("{least} or {most} arguments"),
    };
    Err(Diagnostic::new(format!("`{name}` takes {wanted}, not {}", arguments.len()))
        .at(span)
        .help(format!("give it {wanted}")))
}

impl Compiler<'_> {
    pub(super) fn built_in_value(&mut self, name: &Name) -> Result<Value> {
        let (dim, span) = (self.settings.dim, &name.span);
        let number = match name.text.as_str() {
            "x" => {
                self.uses.note(Use::Position, span);
                let entries = (0..dim).map(|i| self.graph.symbol(Symbol::Coordinate(i as u8))).collect();
                return Ok(Value::new(vec![dim], entries, Self::length(1.0), span));
            }
            "n" => {
                self.uses.note(Use::Normal, span);
                let along_axes: Vec<_> = (0..dim).map(|axis| self.graph.symbol(Symbol::Normal(axis as u8))).collect();
                return Ok(Value::new(vec![dim], self.turned(&along_axes, span)?, Units::NONE, span));
            }
            "t" => {
                self.uses.note(Use::Time, span);
                return Ok(Value::scalar(self.graph.symbol(Symbol::Time(0)), Units::implied(Dimension::TIME), span));
            }
            "I" => {
                let entries = (0..dim * dim).map(|at| if at % (dim + 1) == 0 { Scalar::ONE } else { Scalar::ZERO });
                return Ok(Value::new(vec![dim; 2], entries.collect(), Units::NONE, span));
            }
            "h" => {
                self.cell_size.ok_or_else(|| too_early(span))?;
                return Ok(Value::scalar(self.graph.symbol(Symbol::CellSize), Self::length(1.0), span));
            }
            "k" => self.degree.ok_or_else(|| too_early(span))? as f64,
            "dim" => dim as f64,
            _ => std::f64::consts::PI,
        };
        Ok(Value::scalar(self.graph.constant(number), Units::NONE, span))
    }

    pub(super) fn built_in_call(
        &mut self,
        name: &Name,
        arguments: &[Expr],
        scope: &Scope,
        span: &Span,
    ) -> Result<Value> {
        let name = name.text.as_str();
        let count = FUNCTIONS.iter().find(|function| function.0 == name).map_or(1..=1, |function| function.1.clone());
        check_count(name, count, arguments, span)?;
        match name {
            "if" => self.choose(arguments, scope),
            "diff" => self.diff(&arguments[0], &arguments[1], scope),
            "test" | "conormal" | "stiffness" | "adjoint" => self.of_field(name, arguments, scope, span),
            "given" => self.given(arguments, scope),
            "declared" => {
                let is_declared = arguments[0].as_name().is_none_or(|name| self.names.contains_key(&name.text));
                self.lower(&arguments[usize::from(!is_declared)], scope)
            }
            "minimum" | "maximum" if self.is_line(&arguments[1..], scope) => {
                self.at_points(name, arguments, scope, span)
            }
            "integral" | "mean" | "minimum" | "maximum" => self.over_regions(name, arguments, scope, span),
            "at" | "crossing" | "argmin" | "argmax" => self.at_points(name, arguments, scope, span),
            "isolated" => self.isolated(arguments, scope, span),
            "noise" => self.noise(arguments, scope, span),
            _ => self.lower_all(arguments, scope).and_then(|values| self.apply(name, values, span)),
        }
    }

    fn apply(&mut self, name: &str, mut values: Vec<Value>, span: &Span) -> Result<Value> {
        let user = &format!("`{name}`");
        values.iter().try_for_each(|value| value.require_number(user))?;
        let first = values.remove(0);
        if let Some(&(_, op)) = SCALAR_FUNCTIONS.iter().find(|function| function.0 == name) {
            let argument = first.require_scalar(user)?;
            let units = match op {
                Unary::Abs => first.units(),
                Unary::Sqrt => first.units().power(0.5),
                Unary::Sign => Units::NONE,
                _ => self.require_pure(&first, &format!("the argument of {user}"))?,
            };
            return Ok(Value::scalar(self.graph.unary(op, argument), units, span));
        }
        match name {
            "min" | "max" | "mod" | "atan2" => {
                values.into_iter().try_fold(first, |a, b| self.of_two_scalars(name, a, b))
            }
            "dot" => {
                let are_scalars = first.extents().is_empty() && values[0].extents().is_empty();
                self.contract(first, values.remove(0), !are_scalars as usize)
            }
            "inner" => self.inner(first, values.remove(0)),
            "outer" => self.contract(first, values.remove(0), 0),
            "sym" => self.symmetrise(first, 1.0, user),
            "skew" => self.symmetrise(first, -1.0, user),
            "tr" => self.trace(first),
            "det" => self.determinant(first),
            "inv" => self.inverse(first),
            "transpose" => self.transpose(first),
            "norm" => self.norm(&first),
            "grad" => self.gradient(first, span),
            "div" => self.divergence(first, span),
            "dn" => self.normal_derivative(first, values.first(), span),
            "dt" => self.time_derivative(first, span),
            _ => Ok(self.on_face(name, first, span)),
        }
    }

    fn of_two_scalars(&mut self, name: &str, a: Value, b: Value) -> Result<Value> {
        let user = &format!("`{name}`");
        let (p, q) = (a.require_scalar(user)?, b.require_scalar(user)?);
        let (both, _) = self.unify(a, b, &format!("take the {user} of"))?;
        let entry = match name {
            "min" => self.graph.binary(Binary::Min, p, q),
            "max" => self.graph.binary(Binary::Max, p, q),
            "atan2" => return Ok(Value::scalar(self.graph.binary(Binary::Atan2, p, q), Units::NONE, &both.span)),
            _ => {
                let quotient = self.graph.divide(p, q);
                let whole = self.graph.unary(Unary::Floor, quotient);
                let multiple = self.graph.multiply(whole, q);
                self.graph.subtract(p, multiple)
            }
        };
        Ok(Value::scalar(entry, both.units(), &both.span))
    }

    /// `if(condition, a, b)`
    fn choose(&mut self, arguments: &[Expr], scope: &Scope) -> Result<Value> {
        let condition = self.lower(&arguments[0], scope)?.require_truth("`if`")?;
        let condition = self.graph.fold(condition).map_or(condition, |holds| self.graph.constant(holds));
        // A branch meant for another dimension may not make sense in this one.
        if let Some(holds) = self.graph.as_constant(condition)
            && arguments[0].any(&|kind| matches!(kind, Kind::Name(name) if name.text == "dim"))
        {
            return self.lower(&arguments[if holds != 0.0 { 1 } else { 2 }], scope);
        }
        let (then, otherwise) = (self.lower(&arguments[1], scope)?, self.lower(&arguments[2], scope)?);
        let (mut chosen, otherwise) = self.unify(then, otherwise, "choose between")?;
        chosen.entries.iter_mut().zip(otherwise.entries).for_each(|(a, b)| *a = self.graph.select(condition, *a, b));
        Ok(chosen)
    }
}

pub(super) fn too_early(span: &Span) -> Diagnostic {
    Diagnostic::new("this depends on the grid, which is not known yet")
        .of_kind(crate::ErrorKind::GridUnknown)
        .at(span)
        .help("use a parameter with a plain value")
}
