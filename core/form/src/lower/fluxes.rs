//! What integration by parts leaves on a boundary. It lets one condition serve every form of second order.
//!
//! With R the integrand over the domain, u a field and v its test function:
//! `conormal(u)` = ∂R/∂(∇v) · n, `stiffness(u)` = ∂ conormal(u)/∂(∇u) · n, and `adjoint(u)` comes from ∂R/∂(∇u) · n.

use super::equations::of_integrals;
use super::scope::{Home, Scope};
use super::value::{Part, Value};
use super::{Compiler, Use, Uses};
use crate::graph::{Jet, Role, Scalar, Side, Symbol, depends};
use crate::syntax::Item;
use crate::{Diagnostic, Expr, Region, Result, Span};

/// The sum of the forms' integrands over the domain.
#[derive(Debug, Default)]
pub(super) enum Volume {
    #[default]
    Unknown,
    BeingLowered,
    Known(Value, Uses),
}

impl Compiler<'_> {
    /// The field that `expr` is.
    pub(super) fn field_of(&mut self, expr: &Expr, scope: &Scope, user: &str) -> Result<usize> {
        let perturbations = std::mem::take(&mut self.perturbations);
        let lowered = self.tracking(|this| this.lower(expr, scope));
        self.perturbations = perturbations;
        let value = lowered?.0;
        (0..self.model_fields.len())
            .find(|&field| self.field_value(field, Role::State(0), &expr.span).entries == value.entries)
            .ok_or_else(|| Diagnostic::new(format!("{user} needs a field")).at(&expr.span).help("give a field's name"))
    }

    /// `test`, `conormal`, `stiffness` and `adjoint`.
    pub(super) fn of_field(&mut self, name: &str, arguments: &[Expr], scope: &Scope, span: &Span) -> Result<Value> {
        let field = self.field_of(&arguments[0], scope, &format!("`{name}`"))?;
        let test = self.field_value(field, Role::Test, span);
        if name == "test" {
            return Ok(test);
        }
        let (volume, components) = (self.volume(span)?, self.model_fields[field].components.clone());
        let own = self.graph.symbols(&volume.entries, depends::TEST).into_iter().filter_map(|symbol| match symbol {
            Symbol::Jet(jet) if components.contains(&jet.component.into()) => Some(jet),
            _ => None,
        });
        let (order, part) = (own.map(order_of).max(), volume.parts.iter().find(|part| part.test == Some(field)));
        let (Some(1), Some(part)) = (order, part) else {
            let Self { model_fields, test_names, .. } = self;
            return Err(Diagnostic::new(format!(
                "the equation of `{}` is not of second order",
                model_fields[field].name
            ))
            .at(span)
            .note(format!("the terms on `domain` must hold `grad({})`, and no higher derivative", test_names[field]))
            .help("choose another field, or write a `condition` for this form"));
        };
        [Use::Field, Use::Normal].into_iter().for_each(|used| self.uses.note(used, span));

        let (shape, per_field) = (test.extents().to_vec(), self.field_types[field].1.power(-1.0));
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
                    |part: &&Part| part.test.is_some_and(|f| f == field || self.model_fields[f].is_among(&tests));
                let parts = volume.parts.iter().filter(is_held).cloned().collect();
                Ok(Value { parts, ..conormal.with(shape, entries) }.times_units(per_field.times(Self::length(1.0))))
            }
        }
    }

    /// `given(f, u, g)`: f with g in place of the values of the field u. Its derivatives stay.
    pub(super) fn given(&mut self, arguments: &[Expr], scope: &Scope) -> Result<Value> {
        let (mut value, field) = (self.lower(&arguments[0], scope)?, self.field_of(&arguments[1], scope, "`given`")?);
        let (own, other) =
            (self.field_value(field, Role::State(0), &arguments[1].span), self.lower(&arguments[2], scope)?);
        let (own, other) = self.unify(own, other, "exchange")?;
        value.entries = self.graph.substitute(&value.entries, depends::UNKNOWN, |graph, symbol| {
            let symbol = graph.symbol(symbol);
            own.entries.iter().position(|&entry| entry == symbol).map(|at| other.entries[at])
        });
        Ok(value)
    }

    fn volume(&mut self, span: &Span) -> Result<Value> {
        match std::mem::replace(&mut self.volume, Volume::BeingLowered) {
            Volume::Known(value, uses) => {
                self.uses.merge(&uses);
                self.volume = Volume::Known(value.clone(), uses);
                Ok(value)
            }
            Volume::BeingLowered => {
                Err(Diagnostic::new("this is derived from the terms on `domain`, and stands in one")
                    .at(span)
                    .help("use it on a boundary only"))
            }
            Volume::Unknown => {
                let (library, perturbations) = (self.library, std::mem::take(&mut self.perturbations));
                let (value, uses) = self.tracking(|this| {
                    let mut sum = Value::zero(span);
                    for (form, file) in library.files.iter().enumerate() {
                        for item in &file.items {
                            if let Item::Weak { regions, integrand } = item
                                && regions.iter().any(|region| region.text == "domain")
                                && let Some(term) = this.integrand(integrand, &Home::Form(form).scope())?
                            {
                                sum = this.add(sum, term)?;
                            }
                        }
                    }
                    Ok(sum)
                })?;
                // A condition in the wrong units is then found out while it is applied, and the error can say where.
                for part in
                    value.clone().times_units(self.measure(&Region::Domain)).parts.iter().filter(|_| value.has_test())
                {
                    let known = std::mem::take(&mut self.equations);
                    self.equations = self.merge_part(known, part, "add").map_err(of_integrals)?;
                }
                (self.volume, self.perturbations) = (Volume::Known(value, uses), perturbations);
                self.volume(span)
            }
        }
    }

    /// For each of `values`, and each component of a field: the derivative by that component's gradient, along n.
    fn across(&mut self, values: &[Scalar], role: Role, field: usize) -> Vec<Scalar> {
        let mut sums = Vec::new();
        for &value in values {
            for component in self.model_fields[field].components.clone().map(|component| component as u16) {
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

    /// Keeps the terms with the gradient of the field's own test function, times `sign`, and those by which another
    /// field constrains it linearly. The rest is transport, which has no adjoint in Nitsche's method.
    fn adjoint_terms(&mut self, value: Scalar, field: usize, sign: Scalar) -> Scalar {
        let mut kept = Vec::new();
        for test in self.graph.symbols(&[value], depends::TEST) {
            let (factor, is_own) = (self.graph.partial(&[value], test)[0], self.model_fields[field].is_among(&[test]));
            let factor = match test {
                Symbol::Jet(jet) if is_own && order_of(jet) > 0 => self.graph.multiply(sign, factor),
                _ if is_own || self.graph.depends(factor, depends::UNKNOWN) => continue,
                _ => factor,
            };
            kept.push((factor, self.graph.symbol(test)));
        }
        self.graph.dot(kept)
    }
}

pub(super) fn order_of(jet: Jet) -> u32 {
    jet.order.map(u32::from).iter().sum()
}
