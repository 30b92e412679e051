//! The walk over an expression: names, calls and operators.

use std::rc::Rc;

use super::builtins::check_count;
use super::scope::{Frame, Referent, Scope};
use super::value::{Firmness, Units, Value, describe, in_unit};
use super::{Lowerer, Use, Uses};
use crate::graph::{Role, Scalar, Unary, too_large};
use crate::names::{Home, Meaning, builtins, written};
use crate::syntax::{Function, Kind, Name, Operator, Parameter};
use crate::unit::Unit;
use crate::{Diagnostic, Dimension, Expr, FieldKind, Result, Span, limits};

impl Lowerer {
    /// Lowers an expression that is no part of another, and gives what it uses.
    pub fn lower_tracked(&mut self, expr: &Expr, scope: &Scope) -> Result<(Value, Uses)> {
        self.tracking(|this| this.lower(expr, scope))
    }

    /// The same for a global definition that is used at `place`.
    pub fn definition_value(&mut self, definition: usize, place: &Span) -> Result<(Value, Uses)> {
        let binding = self.binding_of(definition, &[]);
        self.tracking(|this| this.force(binding, place))
    }

    pub fn count_operations(&mut self, count: usize, place: &Span) -> Result<()> {
        self.walk.operations += count;
        if self.walk.operations > limits::EXPANSION {
            return Err(too_large(place, limits::EXPANSION, "operations"));
        }
        Ok(())
    }

    pub fn lower(&mut self, expr: &Expr, scope: &Scope) -> Result<Value> {
        self.count_operations(1, &expr.span)?;
        if self.walk.depth == limits::DEPTH {
            return Err(Diagnostic::new(format!(
                "definitions are nested more deeply than the limit of {}",
                limits::DEPTH
            ))
            .at(&expr.span)
            .help("shorten the chain of names and calls that leads here"));
        }
        let outer_origin = self.graph.origin.replace(expr.span.clone());
        let was_strict = self.walk.is_strict;
        self.check_units_as(scope.home);
        self.walk.depth += 1;
        let result = self.lower_kind(expr, scope);
        self.walk.depth -= 1;
        self.graph.origin = outer_origin;
        self.walk.is_strict = was_strict;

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

    pub fn lower_all(&mut self, exprs: &[Expr], scope: &Scope) -> Result<Vec<Value>> {
        exprs.iter().map(|expr| self.lower(expr, scope)).collect()
    }

    fn lower_kind(&mut self, expr: &Expr, scope: &Scope) -> Result<Value> {
        let span = &expr.span;
        match &*expr.kind {
            Kind::Number(0.0) => Ok(Value::zero(span)),
            &Kind::Number(number) => {
                let firmness =
                    if self.walk.is_strict && scope.home != Home::Case { Firmness::Implied } else { Firmness::Loose };
                Ok(Value::scalar(self.graph.constant(number), Units { firmness, ..Units::NONE }, span))
            }
            Kind::Name(name) => self.name(name, scope),
            Kind::List(items) => self.lower_all(items, scope).and_then(|items| self.stack(items)),
            Kind::Call(name, arguments) => self.call(name, arguments, scope, span),
            Kind::Index(tensor, indices) => indices.iter().try_fold(self.lower(tensor, scope)?, |tensor, index| {
                let index = self.lower(index, scope)?;
                self.index(tensor, &index)
            }),
            Kind::WithUnit(operand, unit) => {
                self.doubt_bare_unit(expr);
                self.lower(operand, scope).and_then(|value| self.with_unit(value, *unit))
            }
            Kind::Negate(operand) => self.lower(operand, scope).and_then(|value| self.scale(-1.0, value, "`-`")),
            Kind::Not(operand) => {
                let condition = self.lower(operand, scope)?.require_truth("`not`")?;
                Ok(Value::truth(self.graph.unary(Unary::Not, condition), span))
            }
            Kind::Power(base, exponent) => {
                let base = self.lower(base, scope)?;
                let exponent = self.lower(exponent, scope)?;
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

    /// `2 S` in a case may be a product that lacks its `*`. Where units are not checked, nothing else would tell.
    fn doubt_bare_unit(&mut self, quantity: &Expr) {
        let text = quantity.span.text();
        let unit = text.rsplit(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
        let is_of_case = self.names.get(unit).is_some_and(|declared| declared.home == Home::Case);
        let cause = format!("`{unit}` is read as a unit here, and not as the parameter");
        if is_of_case && !self.walk.is_strict && self.remarks.warnings.iter().all(|known| known.cause() != cause) {
            let remedy = format!("write `* {unit}` for a product, or `[{unit}]` for the unit");
            self.remarks.warnings.push(Diagnostic::warning(cause).at(&quantity.span).help(remedy));
        }
    }

    fn with_unit(&mut self, mut value: Value, unit: Unit) -> Result<Value> {
        value.require_number("a unit")?;
        value.require_no_test("a value with a unit")?;
        let units = value.units();
        match units.dimension {
            Some(dimension) if units.firmness == Firmness::Stated && dimension != Dimension::NONE => {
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
        let is_built_in = builtins::is_reserved_value(&name.text);
        match self.look_up(&name.text, scope, is_built_in) {
            Some(Referent::Binding(binding)) => self.force(binding, &name.span),
            Some(Referent::Field(field)) => {
                let is_global = self.names.fields[field].kind == FieldKind::Global;
                self.walk.uses.note(if is_global { Use::Global } else { Use::Field }, &name.span);
                Ok(self.field_value(field, Role::State(0), &name.span))
            }
            Some(Referent::Test(field)) => Ok(self.field_value(field, Role::Test, &name.span)),
            _ if is_built_in => self.built_in_value(name),
            Some(Referent::Function(..)) => Err(Diagnostic::new(format!("`{}` is a function", written(&name.text)))
                .at(&name.span)
                .help(format!("call it, as in `{}(..)`", written(&name.text)))),
            None => match self.names.report(&name.text) {
                Some(report) => {
                    let binding = self.binding_of(report, &scope.overrides);
                    self.force(binding, &name.span)
                }
                None if builtins::VALUES.contains(&name.text.as_str()) => self.built_in_value(name),
                None => {
                    let locals = scope.locals.iter().map(|(local, _)| local.as_str());
                    Err(self.names.unknown_name(name, scope.home, locals))
                }
            },
        }
    }

    pub fn field_value(&mut self, field: usize, role: Role, span: &Span) -> Value {
        let entries = self.names.fields[field].components.clone().map(|c| self.graph.jet(role, c)).collect();
        let shape = vec![self.settings.dim; self.names.field_types[field].rank];
        let mut value = Value::new(shape, entries, self.field_units(field), span);
        if role == Role::Test {
            value.parts[0].test = Some(field);
            value.parts[0].units = Units::NONE;
        }
        value
    }

    pub fn field_units(&self, field: usize) -> Units {
        self.names.field_types[field].dimension.map_or(Units::ANY, Units::stated)
    }

    /// The value of a binding that is used at `place`.
    pub fn force(&mut self, index: usize, place: &Span) -> Result<Value> {
        let context = self.walk.perturbations.last().map_or(0, |perturbation| perturbation.id);
        let binding = &mut self.bindings.all[index];
        if let Some((value, uses)) = binding.values.get(&context) {
            self.walk.uses.merge(uses);
            return Ok(value.clone());
        }
        let parameter = binding.parameter.clone();
        let scope = binding.scope.clone();
        let is_parameter = binding.is_parameter;
        let name = &parameter.name;
        if std::mem::replace(&mut binding.is_being_lowered, true) {
            return Err(Diagnostic::new(format!("`{}` is defined by itself", written(&name.text)))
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
        self.bindings.all[index].is_being_lowered = false;
        let (mut value, uses) = result?;
        if is_parameter {
            value = self.as_declared(value, &parameter, scope.home)?;
        }
        self.make_live(index, &mut value.entries, place)?;
        let value = self.perturb_if_bound(index, value);
        self.walk.uses.merge(&uses);
        self.bindings.all[index].values.insert(context, (value.clone(), uses));
        Ok(value)
    }

    /// If a binding is that of a live parameter, replaces its entries by nodes that follow that parameter.
    fn make_live(&mut self, index: usize, entries: &mut Vec<Scalar>, place: &Span) -> Result<()> {
        let binding = &self.bindings.all[index];
        let name = &binding.parameter.name.text;
        let Some(definition) = binding.definition.filter(|_| self.live.contains(name)) else { return Ok(()) };
        if !self.names.get(name).is_some_and(|known| matches!(known.item, Meaning::Definition(d) if d == definition)) {
            return Ok(());
        }
        if binding.scope.overrides.is_empty() {
            self.live.replace(name, entries, &mut self.graph);
            return Ok(());
        }
        // It stays live in a condition, unless a name which that condition replaces gives it another value.
        let (outside, _) = self.definition_value(definition, place)?;
        let is_same = |(&inside, &outside): (&Scalar, &Scalar)| {
            self.graph.as_constant(inside).is_some_and(|number| self.graph.present_value(outside) == Some(number))
        };
        if entries.len() == outside.entries.len() && entries.iter().zip(&outside.entries).all(is_same) {
            *entries = outside.entries;
        } else {
            self.graph.mark_folded(&outside.entries);
        }
        Ok(())
    }

    /// Checks the value of a parameter against its declaration.
    fn as_declared(&self, mut value: Value, parameter: &Parameter, home: Home) -> Result<Value> {
        let user = format!("`{}`", parameter.name.text);
        let shape = parameter.rank.map(|rank| vec![self.settings.dim; rank]);
        value = self.expect(value, shape.as_deref(), parameter.unit.map(|unit| unit.dimension), &user)?;
        if value.units().firmness == Firmness::Loose && (home == Home::Case || !self.names.modules.is_strict(home)) {
            value.parts[0].units = Units::ANY;
        }
        Ok(Value { is_bare_zero: false, ..value })
    }

    /// Checks a value against the shape and dimension that `user` needs. Bare numbers are taken to be in SI.
    pub fn expect(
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
        let is_built_in = builtins::is_reserved_function(&name.text);
        match self.look_up(&name.text, scope, is_built_in) {
            Some(Referent::Function(function, home)) => self.expand(function, home, arguments, scope, span),
            _ if is_built_in => self.built_in_call(name, arguments, scope, span),
            _ => match self.externals.get(&name.text) {
                Some(Ok(function)) => self.call_external(*function, name, arguments, scope, span),
                Some(Err(error)) => Err(error.clone().via(&name.span, "called here")),
                None if builtins::is_function(&name.text) => self.built_in_call(name, arguments, scope, span),
                None => Err(self.names.unknown_function(name, scope.home, self.externals.keys().map(String::as_str))),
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
        let function = self.graph.externals[index].clone();
        let mut entries = Vec::new();
        check_count(&name.text, function.arguments.len()..=function.arguments.len(), arguments, span)?;
        for (argument, &dimension) in arguments.iter().zip(&function.arguments) {
            let value = self.lower(argument, scope)?;
            let user = format!("this argument of the plugin `{}`", function.plugin);
            entries.push(self.expect(value, Some(&[]), dimension, &user)?.require_scalar(&user)?);
        }
        Ok(Value::scalar(self.graph.call(index, &entries), function.value.map_or(Units::ANY, Units::stated), span))
    }

    fn expand(
        &mut self,
        function: Rc<Function>,
        home: Home,
        arguments: &[Expr],
        scope: &Scope,
        span: &Span,
    ) -> Result<Value> {
        let name = written(&function.name.text);
        check_count(name, function.arguments.len()..=function.arguments.len(), arguments, span)?;
        let mut callers = std::iter::successors(scope.call.as_ref(), |(_, caller)| caller.call.as_ref());
        if callers.any(|(outer, _)| Rc::ptr_eq(outer, &function)) {
            return Err(Diagnostic::new(format!("`{name}` calls itself"))
                .at(span)
                .help("functions are expanded before anything runs, so write the recursion out"));
        }
        let mut locals = Vec::new();
        for (name, argument) in function.arguments.iter().zip(arguments) {
            let binding = self.bindings.add(Parameter::untyped(name.clone(), argument.clone()), scope.clone(), false);
            self.tracking(|this| this.force(binding, &argument.span))?;
            locals.push((name.text.clone(), binding));
        }
        let call = Some((function.clone(), scope.clone()));
        let inner = Rc::new(Frame { locals, overrides: scope.overrides.clone(), call, ..Frame::new(home) });
        self.lower(&function.body, &inner).map_err(|error| error.via(span, "in this call"))
    }

    /// A whole number from 0 to `most` that is known before anything runs.
    pub fn whole_number(&mut self, value: &Value, most: usize, user: &str) -> Result<usize> {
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
