//! The walk over an expression: names, calls and operators.

use std::rc::Rc;

use super::scope::{Frame, Home, Meaning, Scope};
use super::value::{Firmness, Units, Value, describe, in_unit};
use super::{Compiler, Use, builtins};
use crate::graph::{Role, Scalar, Unary, too_large};
use crate::syntax::{Function, Kind, Name, Operator, Parameter};
use crate::unit::Unit;
use crate::{Diagnostic, Dimension, Expr, Result, Span, limits};

impl Compiler<'_> {
    pub(super) fn lower(&mut self, expr: &Expr, scope: &Scope) -> Result<Value> {
        self.expanded += 1;
        if self.expanded > limits::EXPANSION {
            return Err(too_large(&expr.span, limits::EXPANSION, "operations"));
        }
        if self.depth == limits::DEPTH {
            return Err(Diagnostic::new(format!(
                "definitions are nested more deeply than the limit of {}",
                limits::DEPTH
            ))
            .at(&expr.span)
            .help("shorten the chain of names and calls that leads here"));
        }
        let outer = (self.graph.origin.replace(expr.span.clone()), self.strict);
        self.strict = self.is_strict(scope.home);
        self.depth += 1;
        let result = self.lower_kind(expr, scope);
        self.depth -= 1;
        (self.graph.origin, self.strict) = outer;

        self.graph.check(&expr.span)?;
        let mut value = result?;
        if value.entries.len() > limits::TENSOR_ENTRIES {
            return Err(too_large(&expr.span, limits::TENSOR_ENTRIES, "entries in one tensor"));
        }
        self.graph.fold_zeros(&mut value.entries);
        value.span = expr.span.clone();
        // The parts of a sum keep pointing at their own terms.
        if !matches!(&*expr.kind, Kind::Chain(_, rest) if matches!(rest[0].0, Operator::Add | Operator::Subtract)) {
            value.parts.iter_mut().for_each(|part| part.span = expr.span.clone());
        }
        Ok(self.perturb_if_equal(value))
    }

    pub(super) fn lower_all(&mut self, exprs: &[Expr], scope: &Scope) -> Result<Vec<Value>> {
        exprs.iter().map(|expr| self.lower(expr, scope)).collect()
    }

    fn lower_kind(&mut self, expr: &Expr, scope: &Scope) -> Result<Value> {
        let span = &expr.span;
        match &*expr.kind {
            Kind::Number(0.0) => Ok(Value::zero(span)),
            &Kind::Number(number) => {
                let firmness =
                    if self.strict && scope.home != Home::Case { Firmness::Implied } else { Firmness::Loose };
                Ok(Value::scalar(self.graph.constant(number), Units { firmness, ..Units::NONE }, span))
            }
            Kind::Name(name) => self.name(name, scope),
            Kind::List(items) => self.lower_all(items, scope).and_then(|items| self.stack(items)),
            Kind::Call(name, arguments) => self.call(name, arguments, scope, span),
            Kind::Index(tensor, indices) => indices.iter().try_fold(self.lower(tensor, scope)?, |tensor, index| {
                let index = self.lower(index, scope)?;
                self.index(tensor, &index)
            }),
            Kind::WithUnit(operand, unit) => self.lower(operand, scope).and_then(|value| self.with_unit(value, *unit)),
            Kind::Negate(operand) => self.lower(operand, scope).and_then(|value| self.scale(-1.0, value, "`-`")),
            Kind::Not(operand) => {
                let condition = self.lower(operand, scope)?.require_truth("`not`")?;
                Ok(Value::truth(self.graph.unary(Unary::Not, condition), span))
            }
            Kind::Power(base, exponent) => {
                let (base, exponent) = (self.lower(base, scope)?, self.lower(exponent, scope)?);
                self.power(&base, &exponent)
            }
            Kind::Chain(first, rest) => self.chain(first, rest, scope),
        }
    }

    fn chain(&mut self, first: &Expr, rest: &[(Operator, Expr)], scope: &Scope) -> Result<Value> {
        let mut result = self.lower(first, scope)?;
        let mut compared = None;
        for (operator, operand) in rest {
            let right = self.lower(operand, scope)?;
            let span = first.span.to(&operand.span);
            result = match *operator {
                Operator::Add => self.add(result, right)?,
                Operator::Subtract => self.subtract(result, right)?,
                Operator::Multiply => self.multiply(result, right)?,
                Operator::Divide => self.divide(result, &right)?,
                Operator::Logic(op) => {
                    let user = "`and` or `or`";
                    Value::truth(self.graph.binary(op, result.require_truth(user)?, right.require_truth(user)?), &span)
                }
                // `a < b < c` means `a < b and b < c`.
                Operator::Compare(relation) => {
                    let so_far = compared.is_some().then_some(result.entries[0]);
                    let left = compared.replace(right.clone()).unwrap_or(result);
                    Value::truth(self.compare(relation, left, right, so_far)?, &span)
                }
            };
            if matches!(operator, Operator::Multiply | Operator::Divide) {
                result.parts.iter_mut().for_each(|part| part.span = span.clone());
            }
            result.span = span;
        }
        Ok(result)
    }

    fn with_unit(&mut self, mut value: Value, unit: Unit) -> Result<Value> {
        value.require_number("a unit")?;
        value.require_no_test("a value with a unit")?;
        let own = value.units();
        match own.dimension {
            Some(dimension) if own.firmness == Firmness::Stated && dimension != Dimension::NONE => {
                if dimension != unit.dimension || unit.in_si(1.0) != 1.0 {
                    return Err(Diagnostic::new("this value has a unit already")
                        .label(&value.span, format!("this is {}", in_unit(dimension)))
                        .help("remove the unit after it, or multiply by a number that has one"));
                }
            }
            _ => {
                for entry in &mut value.entries {
                    *entry = match self.graph.as_constant(*entry) {
                        Some(number) => self.graph.constant(unit.in_si(number)),
                        None => self.graph.scale(unit.in_si(1.0), *entry),
                    };
                }
            }
        }
        value.parts[0].units = Units::stated(unit.dimension);
        Ok(value)
    }

    fn name(&mut self, name: &Name, scope: &Scope) -> Result<Value> {
        let is_built_in = builtins::VALUES.contains(&name.text.as_str());
        match self.look_up(&name.text, scope, is_built_in) {
            Some(Meaning::Binding(binding)) => self.force(binding, &name.span),
            Some(Meaning::Field(field)) => {
                self.uses.note(Use::Field, &name.span);
                Ok(self.field_value(field, Role::State(0), &name.span))
            }
            Some(Meaning::Test(field)) => Ok(self.field_value(field, Role::Test, &name.span)),
            _ if is_built_in => self.built_in_value(name),
            Some(Meaning::Function(_)) => Err(Diagnostic::new(format!("`{}` is a function", name.text))
                .at(&name.span)
                .help(format!("call it, as in `{}(..)`", name.text))),
            None => match self.reports.iter().find(|report| report.0 == name.text) {
                Some((_, report)) => self.force(report.item, &name.span),
                None => Err(self.unknown_name(name, scope)),
            },
        }
    }

    pub(super) fn field_value(&mut self, field: usize, role: Role, span: &Span) -> Value {
        let entries = self.model_fields[field].components.clone().map(|c| self.graph.jet(role, c)).collect();
        let (rank, units) = self.field_types[field];
        let mut value = Value::new(vec![self.settings.dim; rank], entries, units, span);
        if role == Role::Test {
            (value.parts[0].test, value.parts[0].units) = (Some(field), Units::NONE);
        }
        value
    }

    /// Whether a binding is what its name means outside any function or condition.
    fn is_global(&self, binding: usize) -> bool {
        let declared = self.names.get(&self.bindings[binding].parameter.name.text);
        declared.is_some_and(|declared| matches!(declared.item, Meaning::Binding(index) if index == binding))
    }

    /// The value of a binding that is used at `place`.
    pub(super) fn force(&mut self, index: usize, place: &Span) -> Result<Value> {
        let context = self.perturbations.last().map_or(0, |perturbation| perturbation.id);
        let binding = &mut self.bindings[index];
        if let Some((value, uses)) = binding.values.get(&context) {
            self.uses.merge(uses);
            return Ok(value.clone());
        }
        let (parameter, scope, is_parameter) = (binding.parameter.clone(), binding.scope.clone(), binding.is_parameter);
        let name = &parameter.name;
        if std::mem::replace(&mut binding.is_being_lowered, true) {
            return Err(Diagnostic::new(format!("`{}` is defined by itself", name.text))
                .label(place, "its definition leads to this use")
                .label(&name.span, "defined here")
                .help("give one of them another name, or a value that does not depend on it"));
        }
        let result = self.tracking(|this| match &parameter.value {
            Some(expr) => this.lower(expr, &scope),
            None if this.settings.has_case => {
                Err(Diagnostic::new(format!("the parameter `{}` has no value", name.text))
                    .at(&name.span)
                    .help(format!("give it one under `params` in the case, or with `--set {}=..`", name.text)))
            }
            None => Ok(Value::zero(&name.span)),
        });
        self.bindings[index].is_being_lowered = false;
        let (mut value, uses) = result?;
        if is_parameter {
            value = self.as_declared(value, &parameter, scope.home)?;
        }
        if self.is_global(index) {
            self.live.replace(&name.text, &mut value.entries, &mut self.graph);
        }
        let value = self.perturb_if_bound(index, value);
        self.uses.merge(&uses);
        self.bindings[index].values.insert(context, (value.clone(), uses));
        Ok(value)
    }

    /// Checks the value of a parameter against its declaration.
    fn as_declared(&self, mut value: Value, parameter: &Parameter, home: Home) -> Result<Value> {
        let user = format!("`{}`", parameter.name.text);
        let shape = parameter.rank.map(|rank| vec![self.settings.dim; rank]);
        value = self.expect(value, shape.as_deref(), parameter.unit.map(|unit| unit.dimension), &user)?;
        if value.units().firmness == Firmness::Loose && (home == Home::Case || !self.is_strict(home)) {
            value.parts[0].units = Units::ANY;
        }
        Ok(Value { is_bare_zero: false, ..value })
    }

    /// Checks a value against the shape and dimension that `user` needs. Bare numbers are taken to be in SI.
    pub(super) fn expect(
        &self,
        mut value: Value,
        shape: Option<&[usize]>,
        dimension: Option<Dimension>,
        user: &str,
    ) -> Result<Value> {
        if let Some(shape) = shape {
            value.require_number(user)?;
            value = value.fitted(shape);
            if value.extents() != shape {
                let example = if shape.is_empty() { "one number" } else { "a list, as in `[1, 0]`" };
                return Err(value.misfit(user, &describe(shape)).help(format!("write {example}")));
            }
        }
        if let Some(wanted) = dimension {
            value.require_no_test(user)?;
            if let Units { dimension: Some(found), firmness: Firmness::Stated } = value.units()
                && found != wanted
            {
                let remedy = match wanted == Dimension::NONE {
                    true => "leave the unit out".to_owned(),
                    false => format!("give it in {wanted} or a multiple of that; a bare number is in SI"),
                };
                return Err(Diagnostic::new(format!("{user} must be {}", in_unit(wanted)))
                    .label(&value.span, format!("this is {}", in_unit(found)))
                    .help(remedy));
            }
            value.parts[0].units = Units::stated(wanted);
        }
        Ok(value)
    }

    fn call(&mut self, name: &Name, arguments: &[Expr], scope: &Scope, span: &Span) -> Result<Value> {
        let is_built_in = builtins::is_reserved(&name.text);
        match self.look_up(&name.text, scope, is_built_in) {
            Some(Meaning::Function(function)) => self.expand(function, arguments, scope, span),
            _ if is_built_in => self.built_in_call(name, arguments, scope, span),
            _ => match self.externals.get(&name.text) {
                Some(Ok(function)) => self.call_external(*function, name, arguments, scope, span),
                Some(Err(error)) => Err(error.clone().via(&name.span, "called here")),
                None if builtins::is_function(&name.text) => self.built_in_call(name, arguments, scope, span),
                None => Err(self.unknown_function(name)),
            },
        }
    }

    fn call_external(
        &mut self,
        index: usize,
        name: &Name,
        arguments: &[Expr],
        scope: &Scope,
        span: &Span,
    ) -> Result<Value> {
        let (function, mut entries) = (self.graph.externals[index].clone(), Vec::new());
        builtins::check_count(&name.text, function.arguments.len()..=function.arguments.len(), arguments, span)?;
        for (argument, &dimension) in arguments.iter().zip(&function.arguments) {
            let (value, user) =
                (self.lower(argument, scope)?, format!("this argument of the plugin `{}`", function.plugin));
            entries.push(self.expect(value, Some(&[]), dimension, &user)?.require_scalar(&user)?);
        }
        Ok(Value::scalar(self.graph.call(index, &entries), function.value.map_or(Units::ANY, Units::stated), span))
    }

    fn expand(&mut self, function: Rc<Function>, arguments: &[Expr], scope: &Scope, span: &Span) -> Result<Value> {
        let name = &function.name;
        builtins::check_count(&name.text, function.arguments.len()..=function.arguments.len(), arguments, span)?;
        let mut callers = std::iter::successors(scope.call.as_ref(), |(_, caller)| caller.call.as_ref());
        if callers.any(|(outer, _)| Rc::ptr_eq(outer, &function)) {
            return Err(Diagnostic::new(format!("`{}` calls itself", name.text))
                .at(span)
                .help("functions are expanded before anything runs, so write the recursion out"));
        }
        let mut locals = Vec::new();
        for (name, argument) in function.arguments.iter().zip(arguments) {
            let parameter = Parameter { name: name.clone(), rank: None, unit: None, value: Some(argument.clone()) };
            let binding = self.bind(parameter, scope.clone(), false);
            self.tracking(|this| this.force(binding, &argument.span))?;
            locals.push((name.text.clone(), binding));
        }
        let home = self.names[&name.text].home;
        let inner = Rc::new(Frame { home, locals, call: Some((function.clone(), scope.clone())), boundary: None });
        self.lower(&function.body, &inner).map_err(|error| error.via(span, "in this call"))
    }

    /// A whole number from 0 to `most` that is known before anything runs.
    pub(super) fn whole_number(&mut self, value: &Value, most: usize, user: &str) -> Result<usize> {
        let entry: Scalar = value.require_scalar(user)?;
        match self.graph.fold(entry) {
            Some(number) if number.fract() == 0.0 && (0.0..=most as f64).contains(&number) => Ok(number as usize),
            number => Err(Diagnostic::new(format!("{user} must be a whole number from 0 to {most}"))
                .label(
                    &value.span,
                    number.map_or("this is not a constant".into(), |number| format!("this is {number}")),
                )
                .help("counting starts at 0")),
        }
    }
}
