//! What integration by parts leaves on a boundary. It lets one condition serve every form of second order.
//!
//! With R the integrand over the domain, u a field and v its test function:
//! `conormal(u)` = ∂R/∂(∇v) · n, `stiffness(u)` = ∂ conormal(u)/∂(∇u) · n, and `adjoint(u)` comes from ∂R/∂(∇u) · n.
//! They give the consistency term, the penalty and the symmetry term of Nitsche's method (Nitsche 1971).

use super::scope::{Frame, Scope};
use super::value::{Part, Value};
use super::{Lowerer, Use, Uses};
use crate::graph::{Jet, Role, Scalar, Side, Symbol, depends};
use crate::syntax::{Item, Weak};
use crate::{Diagnostic, Expr, Region, Result, Span};

/// The sum of the forms' integrands over the domain.
#[derive(Debug, Default)]
pub(crate) enum Volume {
    #[default]
    Unknown,
    BeingLowered,
    Known(Value, Uses),
}

impl Lowerer {
    /// The field that `expr` is.
    pub fn field_of(&mut self, expr: &Expr, scope: &Scope, user: &str) -> Result<usize> {
        let perturbations = std::mem::take(&mut self.walk.perturbations);
        let lowered = self.lower_tracked(expr, scope);
        self.walk.perturbations = perturbations;
        let (value, _) = lowered?;
        (0..self.names.field_types.len())
            .find(|&field| self.field_value(field, Role::State(0), &expr.span).entries == value.entries)
            .ok_or_else(|| Diagnostic::new(format!("{user} needs a field")).at(&expr.span).help("give a field's name"))
    }

    /// `test`, `conormal`, `stiffness` and `adjoint`.
    pub fn of_field(&mut self, name: &str, arguments: &[Expr], scope: &Scope, span: &Span) -> Result<Value> {
        let field = self.field_of(&arguments[0], scope, &format!("`{name}`"))?;
        let test = self.field_value(field, Role::Test, span);
        if name == "test" {
            return Ok(test);
        }
        let volume = self.volume(span)?;
        let components = self.names.fields[field].components.clone();
        let test_jets =
            self.graph.symbols(&volume.entries, depends::TEST).into_iter().filter_map(|symbol| match symbol {
                Symbol::Jet(jet) if components.contains(&jet.component.into()) => Some(jet),
                _ => None,
            });
        let order = test_jets.map(order_of).max();
        let part = volume.parts.iter().find(|part| part.test == Some(field));
        let (Some(1), Some(part)) = (order, part) else {
            let test = &self.names.field_types[field].test;
            return Err(Diagnostic::new(format!(
                "the equation of `{}` is not of second order",
                self.names.fields[field].name
            ))
            .at(span)
            .note(format!("the terms on `domain` must hold `grad({test})`, and no higher derivative"))
            .help("choose another field, or write a `condition` for this form"));
        };
        [Use::Field, Use::Normal].into_iter().for_each(|used| self.walk.uses.note(used, span));

        let shape = test.extents().to_vec();
        let per_field = self.field_units(field).power(-1.0);
        let conormal = self.across(&volume.entries, Role::Test, field);
        let conormal = Value::new(shape.clone(), conormal, part.units.times(Self::length(1.0)), span);
        match name {
            "conormal" => Ok(conormal),
            "stiffness" => {
                let entries = self.across(&conormal.entries, Role::State(0), field);
                Ok(conormal.with(shape.repeat(2), entries).times_units(per_field.times(Self::length(1.0))))
            }
            _ => {
                let sign = match arguments.get(1) {
                    Some(sign) => self.lower(sign, scope)?.require_scalar("`adjoint`")?,
                    None => Scalar::ONE,
                };
                let whole = self.across(&volume.entries, Role::State(0), field);
                let entries: Vec<_> = whole.into_iter().map(|entry| self.adjoint_terms(entry, field, sign)).collect();
                let tests = self.graph.symbols(&entries, depends::TEST);
                let is_held =
                    |part: &&Part| part.test.is_some_and(|f| f == field || self.names.fields[f].is_among(&tests));
                let parts = volume.parts.iter().filter(is_held).cloned().collect();
                Ok(Value { parts, ..conormal.with(shape, entries) }.times_units(per_field.times(Self::length(1.0))))
            }
        }
    }

    /// `given(f, u, g)`: f with g in place of the values of the field u. Its derivatives stay.
    pub fn given(&mut self, arguments: &[Expr], scope: &Scope) -> Result<Value> {
        let mut value = self.lower(&arguments[0], scope)?;
        let field = self.field_of(&arguments[1], scope, "`given`")?;
        let unknown = self.field_value(field, Role::State(0), &arguments[1].span);
        let other = self.lower(&arguments[2], scope)?;
        let (unknown, other) = self.unify(unknown, other, "exchange")?;
        value.entries = self.graph.substitute(&value.entries, depends::UNKNOWN, |graph, symbol| {
            let symbol = graph.symbol(symbol);
            unknown.entries.iter().position(|&entry| entry == symbol).map(|at| other.entries[at])
        });
        Ok(value)
    }

    fn volume(&mut self, span: &Span) -> Result<Value> {
        match std::mem::replace(&mut self.volume, Volume::BeingLowered) {
            Volume::Known(value, uses) => {
                self.walk.uses.merge(&uses);
                self.volume = Volume::Known(value.clone(), uses);
                Ok(value)
            }
            Volume::BeingLowered => {
                Err(Diagnostic::new("this is derived from the terms on `domain`, and stands in one")
                    .at(span)
                    .help("use it on a boundary only"))
            }
            Volume::Unknown => {
                let perturbations = std::mem::take(&mut self.walk.perturbations);
                let (value, uses) = self.tracking(|this| this.sum_on_domain(span))?;
                // A condition in the wrong units is then found out while it is applied, and the error can say where.
                if value.has_test() {
                    self.add_to_equations(&value.clone().times_units(self.measure(&Region::Domain)).parts)?;
                }
                self.walk.perturbations = perturbations;
                self.volume = Volume::Known(value, uses);
                self.volume(span)
            }
        }
    }

    fn sum_on_domain(&mut self, span: &Span) -> Result<Value> {
        let mut sum = Value::zero(span);
        for (item, home) in self.names.statements() {
            if let Item::Weak(Weak { regions, integrand, .. }) = item
                && regions.iter().any(|region| region.text == "domain")
                && let Some(term) = self.integrand(&integrand, &Frame::global(home))?
            {
                sum = self.add(sum, term)?;
            }
        }
        Ok(sum)
    }

    /// For each of `values`, and each component of a field: the derivative by that component's gradient, along n.
    fn across(&mut self, values: &[Scalar], role: Role, field: usize) -> Vec<Scalar> {
        let mut sums = Vec::new();
        for &value in values {
            for component in self.names.fields[field].components.clone().map(|component| component as u16) {
                let along = |axis: usize| {
                    let order = std::array::from_fn(|other| u8::from(other == axis));
                    let slope =
                        self.graph.partial(&[value], Symbol::Jet(Jet { role, component, order, side: Side::Own }));
                    (slope[0], self.graph.symbol(Symbol::Normal(axis as u8)))
                };
                let products: Vec<_> = (0..self.settings.dim).map(along).collect();
                sums.push(self.graph.dot(products));
            }
        }
        sums
    }

    /// Keeps the terms with the gradient of the field's test function, times `sign`, and those by which another
    /// field constrains it linearly. The rest is transport, which has no adjoint in Nitsche's method.
    fn adjoint_terms(&mut self, value: Scalar, field: usize, sign: Scalar) -> Scalar {
        let mut kept = Vec::new();
        for test in self.graph.symbols(&[value], depends::TEST) {
            let factor = self.graph.partial(&[value], test)[0];
            let is_of_field = self.names.fields[field].is_among(&[test]);
            let factor = match test {
                Symbol::Jet(jet) if is_of_field && order_of(jet) > 0 => self.graph.multiply(sign, factor),
                _ if is_of_field || self.graph.depends(factor, depends::UNKNOWN) => continue,
                _ => factor,
            };
            kept.push((factor, self.graph.symbol(test)));
        }
        self.graph.dot(kept)
    }
}

pub(crate) fn order_of(jet: Jet) -> u32 {
    jet.order.map(u32::from).iter().sum()
}
