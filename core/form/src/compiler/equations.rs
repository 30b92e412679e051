//! Weak terms, strong (Dirichlet) conditions, and gauges, which are Lagrange multipliers for a null space.

use super::Compiler;
use crate::graph::{Jet, Role, Scalar, Symbol, depends};
use crate::lower::{Scope, Use, Value};
use crate::syntax::{Item, Name, Weak};
use crate::{Diagnostic, Expr, FieldKind, Fix, Region, Result, Span, Term, rotation_planes};

impl Compiler<'_> {
    /// Lowers `item` if it is an `on` or a `fix`.
    pub(super) fn equation(&mut self, item: &Item, scope: &Scope) -> Result<()> {
        self.lowerer.check_units_as(scope.home);
        match item {
            Item::Weak(Weak { regions, integrand, .. }) if self.is_global(regions) => {
                self.global_term(integrand, scope)
            }
            Item::Weak(Weak { regions, integrand, .. }) => {
                self.weak(&self.lowerer.regions(regions, scope)?, integrand, scope)
            }
            Item::Fix { target, value, regions } if regions.is_empty() => {
                self.fix(&self.lowerer.boundary(scope), target, value, scope)
            }
            Item::Fix { target, value, regions } => {
                self.fix(&self.lowerer.regions(regions, scope)?, target, value, scope)
            }
            _ => Ok(()),
        }
    }

    /// Whether `regions` is just `global`, and no part of the wall has that name.
    fn is_global(&self, regions: &[Name]) -> bool {
        matches!(regions, [only] if only.text == "global") && self.lowerer.boundary_names().all(|name| name != "global")
    }

    fn weak(&mut self, regions: &[Region], integrand: &Expr, scope: &Scope) -> Result<()> {
        let (Some(value), uses) = self.lowerer.tracking(|lowerer| lowerer.integrand(integrand, scope))? else {
            return Ok(());
        };
        for region in regions {
            let allowed = [&[Use::Field, Use::Position, Use::Time, Use::Shape], region.offers()].concat();
            uses.allow(&allowed, region.describe())?;
            let integral = value.clone().times_units(self.lowerer.measure(region));
            self.lowerer.add_to_equations(&integral.parts)?;
            let span = integrand.span.clone();
            self.draft.terms.push(Term { region: region.clone(), integrand: value.entries[0], span });
        }
        Ok(())
    }

    /// `on global { .. }`: a term without an integral. It is assembled as its mean over the domain.
    fn global_term(&mut self, term: &Expr, scope: &Scope) -> Result<()> {
        let (Some(value), uses) = self.lowerer.tracking(|lowerer| lowerer.integrand(term, scope))? else {
            return Ok(());
        };
        uses.allow(&[Use::Global, Use::Time, Use::Shape], "on `global`")?;
        let is_pointwise = |field: usize| self.fields()[field].kind != FieldKind::Global;
        if let Some(part) = value.parts.iter().find(|part| part.test.is_some_and(is_pointwise)) {
            return Err(Diagnostic::new("a term on `global` needs the test function of a global field")
                .at(&part.span)
                .help("write this term under `on domain`"));
        }
        self.lowerer.add_to_equations(&value.parts)?;
        let integrand = self.lowerer.per_volume(value.entries[0], &term.span)?;
        self.draft.terms.push(Term { region: Region::Domain, integrand, span: term.span.clone() });
        Ok(())
    }

    fn fix(&mut self, regions: &[Region], target: &Expr, value: &Expr, scope: &Scope) -> Result<()> {
        let (left, uses) = self.lowerer.lower_tracked(target, scope)?;
        uses.allow(&[Use::Field, Use::Normal], "on the left of `fix`")?;
        let (right, uses) = self.lowerer.lower_tracked(value, scope)?;
        uses.allow(&[Use::Position, Use::Time, Use::Normal, Use::Shape], "on the right of `fix`")?;
        for side in [&left, &right] {
            side.require_number("`fix`")?;
            side.require_no_test("`fix`")?;
        }
        let field = self.fixed_field(&left)?;
        let (left, right) = self.lowerer.unify(left, right, "equate")?;

        let components = self.lowerer.names.fields[field].components.clone();
        let unknowns =
            components.clone().map(|component| self.lowerer.graph.jet(Role::State(0), component)).collect::<Vec<_>>();
        let columns: Vec<_> = self
            .lowerer
            .graph
            .symbols(&unknowns, depends::UNKNOWN)
            .into_iter()
            .map(|u| self.lowerer.graph.partial(&left.entries, u))
            .collect();
        let rows: Vec<Vec<Scalar>> =
            (0..left.entries.len()).map(|i| columns.iter().map(|column| column[i]).collect()).collect();
        let tests: Vec<_> = components.map(|component| self.lowerer.graph.jet(Role::Test, component)).collect();
        let mut products = Vec::new();
        for ((row, &left), &right) in rows.iter().zip(&left.entries).zip(&right.entries) {
            products.push((
                self.lowerer.graph.subtract(left, right),
                self.lowerer.graph.dot(row.iter().copied().zip(tests.iter().copied())),
            ));
        }
        let integrand = self.lowerer.graph.dot(products);
        let span = target.span.to(&value.span);
        for region in regions {
            if !matches!(region, Region::Boundary(_)) {
                return Err(Diagnostic::new("`fix` works on sides of the box only")
                    .at(&span)
                    .help("name a side, such as `left`"));
            }
            let projection = Term { region: region.clone(), integrand, span: span.clone() };
            self.draft.fixes.push(Fix { field, rows: rows.clone(), projection });
        }
        Ok(())
    }

    /// The one spline field in which the left side of a `fix` is linear.
    fn fixed_field(&self, left: &Value) -> Result<usize> {
        let owner = |symbol: &Symbol| match *symbol {
            Symbol::Jet(Jet { role: Role::State(0), order: [0, 0, 0], component, .. }) => self
                .lowerer
                .names
                .fields
                .iter()
                .position(|f| f.components.contains(&component.into()) && f.kind == FieldKind::Spline),
            _ => None,
        };
        let mut owners: Vec<_> = self.lowerer.graph.symbols(&left.entries, depends::JET).iter().map(owner).collect();
        owners.dedup();
        match owners[..] {
            [Some(field)] if self.lowerer.graph.is_affine(&left.entries, depends::UNKNOWN) => Ok(field),
            _ => Err(Diagnostic::new("the left of `fix` must be linear in the values of one spline field")
                .at(&left.span)
                .help("fix `u`, `u[0]` or `dot(u, n)`; impose anything else weakly, with `on boundary { .. }`")),
        }
    }

    /// Adds the multipliers c of a gauge on p, with the terms c · M(q) + M(p) · d. M lists the components and, of a
    /// vector, those of its curl.
    pub(super) fn gauge(&mut self, field: usize, span: &Span) -> Result<()> {
        if self.lowerer.names.fields.iter().any(|other| other.kind == FieldKind::Gauge(field)) {
            return Ok(());
        }
        let unknowns = self.gauged(field, Role::State(0), span)?;
        let tests = self.gauged(field, Role::Test, span)?;
        let name = Name::new(&format!("gauge of {}", self.lowerer.names.fields[field].name), span);
        let multiplier = self.lowerer.names.add_field(&name, unknowns.len(), FieldKind::Gauge(field))?;
        let mut products = Vec::new();
        for (index, component) in self.lowerer.names.fields[multiplier].components.clone().enumerate() {
            products.push((self.lowerer.graph.jet(Role::State(0), component), tests[index]));
            products.push((unknowns[index], self.lowerer.graph.jet(Role::Test, component)));
        }
        self.draft.terms.push(Term {
            region: Region::Domain,
            integrand: self.lowerer.graph.dot(products),
            span: span.clone(),
        });
        Ok(())
    }

    /// What a gauge may give a zero mean.
    fn gauged(&mut self, field: usize, role: Role, span: &Span) -> Result<Vec<Scalar>> {
        let value = self.lowerer.field_value(field, role, span);
        let dim = self.lowerer.settings.dim;
        let mut entries = value.entries.clone();
        if self.rank(field) == 1 {
            let gradient = self.lowerer.gradient(value, span)?.entries;
            let curl = |&[a, b]: &[usize; 2]| self.lowerer.graph.subtract(gradient[b * dim + a], gradient[a * dim + b]);
            entries.extend(rotation_planes(dim).iter().map(curl));
        }
        Ok(entries)
    }

    /// Checks that each field has an equation and appears in one.
    pub(super) fn check_coverage(&self) -> Result<()> {
        let integrands: Vec<_> = self.draft.terms.iter().map(|term| term.integrand).collect();
        let unknowns = self.lowerer.graph.symbols(&integrands, depends::UNKNOWN);
        for (index, field) in self.lowerer.names.fields.iter().enumerate() {
            if !self.lowerer.equations.iter().any(|part| part.test == Some(index)) {
                return Err(Diagnostic::new(format!("the field `{}` has no equation", field.name))
                    .at(&field.span)
                    .help(format!(
                        "add a term with its test function `{}`, or remove the field",
                        self.lowerer.names.field_types[index].test
                    )));
            }
            // Without a case, a parameter that is zero may hide the field for now.
            if self.lowerer.settings.has_case && !field.is_among(&unknowns) {
                return Err(Diagnostic::new(format!("no term depends on the field `{}`", field.name))
                    .at(&field.span)
                    .help("use it in a term, and check for a factor that is zero; `dt(..)` is zero in a case without `time`"));
            }
        }
        Ok(())
    }
}
