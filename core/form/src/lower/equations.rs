//! Weak terms, strong conditions and gauges.

use super::algebra::missing_test;
use super::scope::Scope;
use super::value::Value;
use super::{Compiler, Use};
use crate::graph::{Jet, Role, Scalar, Symbol, depends};
use crate::syntax::{Item, Name};
use crate::{Diagnostic, Expr, FieldKind, Fix, Region, Result, Span, Term, rotation_planes};

impl Compiler<'_> {
    /// Lowers `item` if it is an `on` or a `fix`.
    pub(super) fn equation(&mut self, item: &Item, scope: &Scope) -> Result<()> {
        self.strict = self.is_strict(scope.home);
        match item {
            Item::Weak { regions, integrand } => self.weak(&self.regions(regions, scope)?, integrand, scope),
            Item::Fix { target, value, regions } if regions.is_empty() => {
                self.fix(&self.boundary(scope), target, value, scope)
            }
            Item::Fix { target, value, regions } => self.fix(&self.regions(regions, scope)?, target, value, scope),
            _ => Ok(()),
        }
    }

    /// Lowers what stands in an `on`; `None` if that is a written zero.
    pub(super) fn integrand(&mut self, integrand: &Expr, scope: &Scope) -> Result<Option<Value>> {
        match self.lower(integrand, scope)? {
            value if value.is_bare_zero && !value.has_test() => Ok(None),
            value if value.is_truth || !value.extents().is_empty() => {
                Err(value.misfit("an integral", "a scalar").help("contract it with `dot` or `inner`"))
            }
            value if !value.has_test() => Err(missing_test(&value)),
            value => Ok(Some(value)),
        }
    }

    fn weak(&mut self, regions: &[Region], integrand: &Expr, scope: &Scope) -> Result<()> {
        let (Some(value), uses) = self.tracking(|this| this.integrand(integrand, scope))? else { return Ok(()) };
        for region in regions {
            uses.allow(
                &[&[Use::Field, Use::Position, Use::Time, Use::Shape], region.offers()].concat(),
                region.describe(),
            )?;
            for part in value.clone().times_units(self.measure(region)).parts {
                let known = std::mem::take(&mut self.equations);
                self.equations = self.merge_part(known, &part, "add").map_err(of_integrals)?;
            }
            self.terms.push(Term { region: region.clone(), integrand: value.entries[0], span: integrand.span.clone() });
        }
        Ok(())
    }

    fn fix(&mut self, regions: &[Region], target: &Expr, value: &Expr, scope: &Scope) -> Result<()> {
        let (left, uses) = self.tracking(|this| this.lower(target, scope))?;
        uses.allow(&[Use::Field, Use::Normal], "on the left of `fix`")?;
        let (right, uses) = self.tracking(|this| this.lower(value, scope))?;
        uses.allow(&[Use::Position, Use::Time, Use::Normal, Use::Shape], "on the right of `fix`")?;
        for side in [&left, &right] {
            side.require_number("`fix`")?;
            side.require_no_test("`fix`")?;
        }
        let field = self.fixed_field(&left)?;
        let (left, right) = self.unify(left, right, "equate")?;

        let components = self.model_fields[field].components.clone();
        let unknowns =
            components.clone().map(|component| self.graph.jet(Role::State(0), component)).collect::<Vec<_>>();
        let columns: Vec<_> = self
            .graph
            .symbols(&unknowns, depends::UNKNOWN)
            .into_iter()
            .map(|u| self.graph.partial(&left.entries, u))
            .collect();
        let rows: Vec<Vec<Scalar>> =
            (0..left.entries.len()).map(|i| columns.iter().map(|column| column[i]).collect()).collect();
        let tests: Vec<_> = components.map(|component| self.graph.jet(Role::Test, component)).collect();
        let mut products = Vec::new();
        for ((row, &left), &right) in rows.iter().zip(&left.entries).zip(&right.entries) {
            products.push((
                self.graph.subtract(left, right),
                self.graph.dot(row.iter().copied().zip(tests.iter().copied())),
            ));
        }
        let (integrand, span) = (self.graph.dot(products), target.span.to(&value.span));
        for region in regions {
            if !matches!(region, Region::Boundary(_)) {
                return Err(Diagnostic::new("`fix` works on sides of the box only")
                    .at(&span)
                    .help("name a side, such as `left`"));
            }
            let projection = Term { region: region.clone(), integrand, span: span.clone() };
            self.fixes.push(Fix { field, rows: rows.clone(), projection });
        }
        Ok(())
    }

    /// The one spline field in which the left side of a `fix` is linear.
    fn fixed_field(&self, left: &Value) -> Result<usize> {
        let owner = |symbol: &Symbol| match *symbol {
            Symbol::Jet(Jet { role: Role::State(0), order: [0, 0, 0], component, .. }) => self
                .model_fields
                .iter()
                .position(|f| f.components.contains(&component.into()) && f.kind == FieldKind::Spline),
            _ => None,
        };
        let mut owners: Vec<_> = self.graph.symbols(&left.entries, depends::JET).iter().map(owner).collect();
        owners.dedup();
        match owners[..] {
            [Some(field)] if self.graph.is_affine(&left.entries, depends::UNKNOWN) => Ok(field),
            _ => Err(Diagnostic::new("the left of `fix` must be linear in the values of one spline field")
                .at(&left.span)
                .help("fix `u`, `u[0]` or `dot(u, n)`; impose anything else weakly, with `on boundary { .. }`")),
        }
    }

    /// Adds the multipliers c of a gauge on p, with the terms c · M(q) + M(p) · d. M lists the components and, of a
    /// vector, those of its curl.
    pub(super) fn gauge(&mut self, field: usize, span: &Span) -> Result<()> {
        if self.model_fields.iter().any(|other| other.kind == FieldKind::Gauge(field)) {
            return Ok(());
        }
        let (unknowns, tests) = (self.gauged(field, Role::State(0), span)?, self.gauged(field, Role::Test, span)?);
        let name = Name::new(&format!("gauge of {}", self.model_fields[field].name), span);
        let multiplier = self.add_field(&name, unknowns.len(), FieldKind::Gauge(field))?;
        let mut products = Vec::new();
        for (index, component) in self.model_fields[multiplier].components.clone().enumerate() {
            products.push((self.graph.jet(Role::State(0), component), tests[index]));
            products.push((unknowns[index], self.graph.jet(Role::Test, component)));
        }
        self.terms.push(Term { region: Region::Domain, integrand: self.graph.dot(products), span: span.clone() });
        Ok(())
    }

    /// What a gauge may give a zero mean.
    fn gauged(&mut self, field: usize, role: Role, span: &Span) -> Result<Vec<Scalar>> {
        let (value, dim) = (self.field_value(field, role, span), self.settings.dim);
        let mut entries = value.entries.clone();
        if self.rank(field) == 1 {
            let gradient = self.gradient(value, span)?.entries;
            let curl = |&[a, b]: &[usize; 2]| self.graph.subtract(gradient[b * dim + a], gradient[a * dim + b]);
            entries.extend(rotation_planes(dim).iter().map(curl));
        }
        Ok(entries)
    }

    /// Checks that each field has an equation and appears in one.
    pub(super) fn check_coverage(&self) -> Result<()> {
        let integrands: Vec<_> = self.terms.iter().map(|term| term.integrand).collect();
        let unknowns = self.graph.symbols(&integrands, depends::UNKNOWN);
        for (index, field) in self.model_fields.iter().enumerate() {
            if !self.equations.iter().any(|part| part.test == Some(index)) {
                return Err(Diagnostic::new(format!("the field `{}` has no equation", field.name))
                    .at(&field.span)
                    .help(format!(
                        "add a term with its test function `{}`, or remove the field",
                        self.test_names[index]
                    )));
            }
            // Without a case, a parameter that is zero may hide the field for now.
            if self.settings.has_case && !field.is_among(&unknowns) {
                return Err(Diagnostic::new(format!("no term depends on the field `{}`", field.name))
                    .at(&field.span)
                    .help("use it in a term, and check for a factor that is zero; `dt(..)` is zero in a case without `time`"));
            }
        }
        Ok(())
    }
}

pub(super) fn of_integrals(clash: Diagnostic) -> Diagnostic {
    clash.note("these are the units of the integrals, each with its measure")
}
