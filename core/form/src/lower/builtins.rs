//! What the built-in names and functions do. `names/builtins.rs` lists them.

use std::ops::RangeInclusive;

use super::scope::Scope;
use super::value::{Units, Value};
use super::{Lowerer, Use, erf};
use crate::graph::{Binary, Scalar, Symbol, Unary};
use crate::names::builtins::{self, MANY, SCALAR_FUNCTIONS};
use crate::syntax::{Kind, Name};
use crate::{Diagnostic, Dimension, Expr, Result, Span, limits};

pub(crate) fn check_count(name: &str, count: RangeInclusive<usize>, arguments: &[Expr], span: &Span) -> Result<()> {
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

impl Lowerer {
    pub fn built_in_value(&mut self, name: &Name) -> Result<Value> {
        let dim = self.settings.dim;
        let span = &name.span;
        let number = match name.text.as_str() {
            "x" => {
                self.walk.uses.note(Use::Position, span);
                let entries = (0..dim).map(|i| self.graph.symbol(Symbol::Coordinate(i as u8))).collect();
                return Ok(Value::new(vec![dim], entries, Self::length(1.0), span));
            }
            "n" => {
                self.walk.uses.note(Use::Normal, span);
                let along_axes: Vec<_> = (0..dim).map(|axis| self.graph.symbol(Symbol::Normal(axis as u8))).collect();
                return Ok(Value::new(vec![dim], self.turned(&along_axes, span)?, Units::NONE, span));
            }
            "t" => {
                self.walk.uses.note(Use::Time, span);
                return Ok(Value::scalar(self.graph.symbol(Symbol::Time(0)), Units::implied(Dimension::TIME), span));
            }
            "time_step" | "dt_weight" => return Ok(self.of_time_scheme(name)),
            "I" => return Ok(identity(dim, span)),
            "h" => {
                self.grid.cell_size.ok_or_else(|| too_early(span))?;
                return Ok(Value::scalar(self.graph.symbol(Symbol::CellSize), Self::length(1.0), span));
            }
            "k" => self.grid.degree.ok_or_else(|| too_early(span))? as f64,
            "dim" => dim as f64,
            _ => std::f64::consts::PI,
        };
        Ok(Value::scalar(self.graph.constant(number), Units::NONE, span))
    }

    pub fn built_in_call(&mut self, name: &Name, arguments: &[Expr], scope: &Scope, span: &Span) -> Result<Value> {
        let name = name.text.as_str();
        check_count(name, builtins::arity(name), arguments, span)?;
        match name {
            "if" => self.choose(arguments, scope),
            "diff" => self.diff(&arguments[0], &arguments[1], scope),
            "test" | "conormal" | "stiffness" | "adjoint" => self.of_field(name, arguments, scope, span),
            "variation" => self.variation(arguments, scope, span),
            "defined" => self.defined(&arguments[0], scope),
            "given" => self.given(arguments, scope),
            "declared" => {
                let is_declared = arguments[0].as_name().is_none_or(|name| self.names.get(&name.text).is_some());
                self.lower(&arguments[usize::from(!is_declared)], scope)
            }
            "minimum" | "maximum" if self.is_line(&arguments[1..], scope) => {
                self.at_points(name, arguments, scope, span)
            }
            "integral" | "mean" | "minimum" | "maximum" => self.over_regions(name, arguments, scope, span),
            "at" | "crossing" | "argmin" | "argmax" => self.at_points(name, arguments, scope, span),
            "isolated" => self.isolated(arguments, scope, span),
            "initially" => self.initially(&arguments[0], scope, span),
            "noise" => self.noise(arguments, scope, span),
            _ => self.lower_all(arguments, scope).and_then(|values| self.apply(name, values, span)),
        }
    }

    fn apply(&mut self, name: &str, mut values: Vec<Value>, span: &Span) -> Result<Value> {
        let user = &format!("`{name}`");
        values.iter().try_for_each(|value| value.require_number(user))?;
        let first = values.remove(0);
        if let Some(&(_, op)) = SCALAR_FUNCTIONS.iter().find(|(known, _)| *known == name) {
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
                values.into_iter().try_fold(first, |a, b| self.of_two_scalars(name, user, a, b))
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
            "dev" => self.deviator(first),
            "cross" => self.cross(first, values.remove(0)),
            "clamp" => {
                let raised = self.of_two_scalars("max", user, first, values.remove(0))?;
                self.of_two_scalars("min", user, raised, values.remove(0))
            }
            "erf" => {
                let argument = first.require_scalar(user)?;
                let units = self.require_pure(&first, "the argument of `erf`")?;
                Ok(Value::scalar(erf::erf(&mut self.graph, argument), units, span))
            }
            "identity" => match self.whole_number(&first, limits::TENSOR_ENTRIES.isqrt(), "the order of `identity`")? {
                0 => Err(Diagnostic::new("a matrix needs at least one row").at(&first.span).help("give 1 or more")),
                order => Ok(identity(order, span)),
            },
            "curl" => self.curl(first, span),
            "laplace" => self.gradient(first, span).and_then(|gradient| self.divergence(gradient, span)),
            "grad" => self.gradient(first, span),
            "div" => self.divergence(first, span),
            "dn" => self.normal_derivative(first, values.first(), span),
            "dt" => self.time_derivative(first, span),
            _ => Ok(self.on_face(name, first, span)),
        }
    }

    fn of_two_scalars(&mut self, name: &str, user: &str, a: Value, b: Value) -> Result<Value> {
        let p = a.require_scalar(user)?;
        let q = b.require_scalar(user)?;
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

    /// `time_step` and `dt_weight`. Where no step is taken, the first is infinite and the second zero.
    fn of_time_scheme(&mut self, name: &Name) -> Value {
        self.walk.uses.note(Use::Time, &name.span);
        let graph = &mut self.graph;
        let seconds = Units::implied(Dimension::TIME);
        let weight = if self.settings.history > 0 { graph.symbol(Symbol::Rate(0)) } else { Scalar::ZERO };
        if name.text == "dt_weight" {
            return Value::scalar(weight, seconds.power(-1.0), &name.span);
        }
        let [now, before] = [0, 1].map(|age| graph.symbol(Symbol::Time(age)));
        let step = graph.subtract(now, before);
        let is_at_rest = graph.binary(Binary::Equal, weight, Scalar::ZERO);
        let infinity = graph.constant(f64::INFINITY);
        Value::scalar(graph.select(is_at_rest, infinity, step), seconds, &name.span)
    }

    /// `defined(name)`: whether an optional parameter or a hook has been given a value.
    fn defined(&mut self, argument: &Expr, scope: &Scope) -> Result<Value> {
        let Some(name) = argument.as_name().filter(|name| self.names.hook(&name.text).is_some()) else {
            let hooks = self.names.hook_names();
            let hint = argument.as_name().and_then(|name| self.names.hint(&name.text, hooks));
            return Err(Diagnostic::new("`defined` needs the name of an optional parameter or a hook")
                .at(&argument.span)
                .help(hint.unwrap_or_else(|| "declare one, as in `optional param pressure [Pa]`".into())));
        };
        self.bindings.mark_used(&name.text);
        let is_replaced = scope.overrides.iter().any(|(replaced, _)| *replaced == name.text);
        let is_defined = is_replaced || self.names.get(&name.text).is_some();
        Ok(Value::truth(if is_defined { Scalar::ONE } else { Scalar::ZERO }, &argument.span))
    }

    /// Whether the condition of an `if` block holds. It must be known before anything runs.
    pub fn decide(&mut self, condition: &Expr, scope: &Scope) -> Result<bool> {
        let holds = self.lower_tracked(condition, scope)?.0.require_truth("`if`")?;
        self.graph.fold(holds).map(|holds| holds != 0.0).ok_or_else(|| {
            Diagnostic::new("the condition of an `if` block must be a constant")
                .at(&condition.span)
                .help("to choose from point to point, write `if(condition, a, b)` inside the term")
        })
    }

    /// `if(condition, a, b)`
    fn choose(&mut self, arguments: &[Expr], scope: &Scope) -> Result<Value> {
        let condition = self.lower(&arguments[0], scope)?.require_truth("`if`")?;
        let condition = self.graph.fold(condition).map_or(condition, |holds| self.graph.constant(holds));
        // A branch meant for another dimension, or for a parameter that is not given, may not make sense here.
        let selects_text = |kind: &Kind| match kind {
            Kind::Name(name) => name.text == "dim",
            Kind::Call(name, _) => name.text == "defined",
            _ => false,
        };
        if let Some(holds) = self.graph.as_constant(condition)
            && arguments[0].any(&selects_text)
        {
            return self.lower(&arguments[if holds != 0.0 { 1 } else { 2 }], scope);
        }
        let then = self.lower(&arguments[1], scope)?;
        let otherwise = self.lower(&arguments[2], scope)?;
        let (mut chosen, otherwise) = self.unify(then, otherwise, "choose between")?;
        chosen.entries.iter_mut().zip(otherwise.entries).for_each(|(a, b)| *a = self.graph.select(condition, *a, b));
        Ok(chosen)
    }
}

fn identity(order: usize, span: &Span) -> Value {
    let entries = (0..order * order).map(|at| if at % (order + 1) == 0 { Scalar::ONE } else { Scalar::ZERO });
    Value::new(vec![order; 2], entries.collect(), Units::NONE, span)
}

pub(crate) fn too_early(span: &Span) -> Diagnostic {
    Diagnostic::new("this depends on the grid, which is not known yet")
        .of_kind(crate::ErrorKind::GridUnknown)
        .at(span)
        .help("use a parameter with a plain value")
}
