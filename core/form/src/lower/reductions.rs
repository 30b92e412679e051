//! Regions, and the functions that make one number from a pointwise expression.

use rustc_hash::FxHashMap;

use super::algebra::missing_test;
use super::scope::Scope;
use super::value::{Units, Value};
use super::{Lowerer, Use, Uses};
use crate::graph::{Binary, Scalar, Symbol, depends};
use crate::syntax::Name;
use crate::{Diagnostic, Dimension, Expr, FieldKind, Reduction, ReductionKind, Region, Result, Span};

/// The names of regions, apart from those of single boundaries.
pub(crate) const REGIONS: [&str; 4] = ["domain", "boundary", "skeleton", "ghost"];

/// The reductions of a model, each once.
#[derive(Debug, Default)]
pub(crate) struct Reductions {
    pub all: Vec<Reduction>,
    indices: FxHashMap<(ReductionKind, Scalar), u32>,
}

impl Region {
    /// What an integrand may use here, apart from fields, `x` and `t`.
    pub(crate) fn offers(&self) -> &'static [Use] {
        match self {
            Self::Domain => &[],
            Self::Boundary(_) => &[Use::Normal],
            Self::Skeleton | Self::Ghost => &[Use::Normal, Use::Face],
        }
    }

    pub(crate) fn describe(&self) -> &'static str {
        match self {
            Self::Domain => "inside the domain",
            Self::Boundary(_) => "on a boundary",
            Self::Skeleton | Self::Ghost => "on a face",
        }
    }
}

impl Lowerer {
    /// What `boundary` stands for: in a condition, what that is applied to.
    pub fn boundary(&self, scope: &Scope) -> Vec<Region> {
        scope.boundary.as_ref().unwrap_or(&self.settings.boundaries).iter().cloned().map(Region::Boundary).collect()
    }

    pub fn boundary_names(&self) -> impl Iterator<Item = &str> {
        let aliases = self.grid.aliases.iter().map(|(alias, _)| alias);
        self.settings.boundaries.iter().chain(&self.grid.parts).chain(aliases).map(String::as_str)
    }

    /// The regions that `names` stand for.
    pub fn regions(&self, names: &[Name], scope: &Scope) -> Result<Vec<Region>> {
        let mut regions = Vec::new();
        for name in names {
            let named = match name.text.as_str() {
                "domain" => vec![Region::Domain],
                "skeleton" => vec![Region::Skeleton],
                "ghost" => vec![Region::Ghost],
                "boundary" => self.boundary(scope),
                text if self.boundary_names().any(|known| known == text) => {
                    let sides =
                        self.grid.aliases.iter().find(|(alias, _)| alias == text).map(|(_, sides)| sides.clone());
                    sides.unwrap_or_else(|| vec![text.to_owned()]).into_iter().map(Region::Boundary).collect()
                }
                text => {
                    return Err(Diagnostic::unknown("region", text, &name.span, self.boundary_names().chain(REGIONS)));
                }
            };
            if named.iter().any(|region| regions.contains(region)) {
                return Err(Diagnostic::new("this region is listed twice").at(&name.span).help("remove it"));
            }
            regions.extend(named);
        }
        Ok(regions)
    }

    /// The units of the measure of a region.
    pub fn measure(&self, region: &Region) -> Units {
        Self::length((self.settings.dim - usize::from(*region != Region::Domain)) as f64)
    }

    fn reduce(&mut self, kind: ReductionKind, operand: Scalar, span: &Span) -> Result<Scalar> {
        if self.graph.depends(operand, depends::VARIATION) {
            return Err(Diagnostic::new("`diff` cannot reach into a report function")
                .at(span)
                .help("put `diff` inside it for the partial derivative, at fixed fields")
                .help("for the change of a result with a parameter, take differences with `cutform sweep`"));
        }
        let Reductions { all, indices } = &mut self.reductions;
        let index = *indices.entry((kind.clone(), operand)).or_insert_with(|| {
            all.push(Reduction { kind, operand, span: span.clone() });
            all.len() as u32 - 1
        });
        Ok(self.graph.symbol(Symbol::Reduction(index)))
    }

    /// Lowers what stands in an `on`; `None` if that is a written zero.
    pub fn integrand(&mut self, integrand: &Expr, scope: &Scope) -> Result<Option<Value>> {
        match self.lower(integrand, scope)? {
            value if value.is_bare_zero && !value.has_test() => Ok(None),
            value if value.is_truth || !value.extents().is_empty() => {
                Err(value.misfit("an integral", "a scalar").help("contract it with `dot` or `inner`"))
            }
            value if !value.has_test() => Err(missing_test(&value)),
            value => Ok(Some(value)),
        }
    }

    /// `a` over the size of the domain.
    pub fn per_volume(&mut self, a: Scalar, span: &Span) -> Result<Scalar> {
        let size = self.reduce(ReductionKind::Integral(Region::Domain), Scalar::ONE, span)?;
        Ok(self.graph.divide(a, size))
    }

    /// Puts the mean of each global field in its place, since reports see the fields through reductions only.
    pub fn with_globals_reduced(&mut self, mut value: Value) -> Result<Value> {
        let mut means = FxHashMap::default();
        for symbol in self.graph.symbols(&value.entries, depends::UNKNOWN | depends::PAST) {
            if self.names.fields.iter().any(|field| field.kind == FieldKind::Global && field.is_among(&[symbol])) {
                let operand = self.graph.symbol(symbol);
                let integral = self.reduce(ReductionKind::Integral(Region::Domain), operand, &value.span)?;
                means.insert(symbol, self.per_volume(integral, &value.span)?);
            }
        }
        if !means.is_empty() {
            value.entries = self.graph.substitute(&value.entries, depends::JET, |_, jet| means.get(&jet).copied());
        }
        Ok(value)
    }

    /// Lowers an argument of the reduction at `span`. Its uses end here, and decide what the reduction counts as.
    fn reduced(&mut self, expr: &Expr, scope: &Scope, span: &Span) -> Result<(Value, Uses)> {
        let (value, uses) = self.lower_tracked(expr, scope)?;
        let varies = uses.has_fields() || uses.has(Use::Time) || uses.has(Use::Reduction);
        self.walk.uses.note(if varies { Use::Reduction } else { Use::Shape }, span);
        Ok((value, uses))
    }

    /// Lowers what a reduction runs over.
    fn pointwise(&mut self, expr: &Expr, scope: &Scope, regions: &[Region], user: &str, span: &Span) -> Result<Value> {
        let (value, uses) = self.reduced(expr, scope, span)?;
        value.require_number(user)?;
        value.require_no_test(user)?;
        for region in regions {
            uses.allow(
                &[&[Use::Field, Use::Position, Use::Time, Use::Reduction], region.offers()].concat(),
                region.describe(),
            )?;
        }
        Ok(Value { is_bare_zero: false, ..value.fitted(&[]) })
    }

    /// `integral`, `mean`, `minimum` and `maximum`.
    pub fn over_regions(&mut self, name: &str, arguments: &[Expr], scope: &Scope, span: &Span) -> Result<Value> {
        let user = &format!("`{name}`");
        let region = |argument: &Expr| {
            argument.as_name().cloned().ok_or_else(|| {
                Diagnostic::new(format!("{user} takes an expression, then the names of regions"))
                    .at(&argument.span)
                    .help("name a boundary, such as `wall`; the lesser of two values is `min(a, b)`")
            })
        };
        let names = arguments[1..].iter().map(region).collect::<Result<Vec<_>>>()?;
        let regions = if names.is_empty() { vec![Region::Domain] } else { self.regions(&names, scope)? };
        // The ends of a periodic passage stand for no region.
        let is_nowhere = regions.is_empty();
        let regions = if is_nowhere { vec![Region::Boundary(names[0].text.clone())] } else { regions };
        let mut value = self.pointwise(&arguments[0], scope, &regions, user, span)?;

        let (kind, join): (fn(Region) -> ReductionKind, _) = match name {
            "minimum" => (ReductionKind::Minimum, Binary::Min),
            "maximum" => (ReductionKind::Maximum, Binary::Max),
            _ => (ReductionKind::Integral, Binary::Add),
        };
        if join != Binary::Add {
            value.require_scalar(user)?;
        }
        let joined = |this: &mut Self, operand| {
            if is_nowhere {
                return Ok(this.graph.constant(if join == Binary::Add { 0.0 } else { f64::NAN }));
            }
            let first = this.reduce(kind(regions[0].clone()), operand, span)?;
            regions[1..].iter().try_fold(first, |all, region| {
                let next = this.reduce(kind(region.clone()), operand, span)?;
                Ok(this.graph.binary(join, all, next))
            })
        };
        value.entries = value.entries.iter().map(|&entry| joined(self, entry)).collect::<Result<_>>()?;
        match name {
            "integral" => Ok(value.times_units(self.measure(&regions[0]))),
            "mean" => {
                let size = Value::scalar(joined(self, Scalar::ONE)?, Units::NONE, span);
                self.divide(value, &size)
            }
            _ => Ok(value),
        }
    }

    /// `isolated(condition, boundary, ..)`
    pub fn isolated(&mut self, arguments: &[Expr], scope: &Scope, span: &Span) -> Result<Value> {
        let refusal = || {
            Diagnostic::new("`isolated` takes a condition, then the names of boundaries")
                .at(span)
                .help("name one, such as `right`")
        };
        let names = arguments[1..].iter().map(|name| name.as_name().cloned().ok_or_else(refusal));
        let regions = self.regions(&names.collect::<Result<Vec<_>>>()?, scope)?;
        if regions.iter().any(|region| region.name().is_none()) {
            return Err(refusal());
        }
        let (condition, uses) = self.reduced(&arguments[0], scope, span)?;
        uses.allow(&[Use::Field, Use::Position, Use::Time, Use::Reduction], "inside the domain")?;
        let size = self.reduce(ReductionKind::Isolated(regions), condition.require_truth("`isolated`")?, span)?;
        Ok(Value::scalar(size, self.measure(&Region::Domain), span))
    }

    /// `initially(f)`
    pub fn initially(&mut self, argument: &Expr, scope: &Scope, span: &Span) -> Result<Value> {
        let (value, uses) = self.lower_tracked(argument, scope)?;
        self.walk.uses.note(Use::Reduction, span);
        uses.allow(&[Use::Time, Use::Reduction], "in `initially`")?;
        value.require_number("`initially`")?;
        let mut value = self.with_globals_reduced(value)?;
        value.entries = value.entries.iter().map(|&entry| self.at_start(entry, span)).collect::<Result<_>>()?;
        Ok(value)
    }

    /// The value that a report had at the start.
    pub fn at_start(&mut self, report: Scalar, span: &Span) -> Result<Scalar> {
        self.reduce(ReductionKind::INITIAL, report, span)
    }

    /// Whether what follows the first argument of `minimum` or `maximum` is two points, and not regions.
    pub fn is_line(&self, rest: &[Expr], scope: &Scope) -> bool {
        let is_point = |argument: &Expr| {
            argument.as_name().is_none_or(|name| {
                let is_declared = self.names.get(&name.text).is_some()
                    || scope.local(&name.text).is_some()
                    || self.names.report(&name.text).is_some();
                is_declared && self.regions(std::slice::from_ref(name), scope).is_err()
            })
        };
        rest.len() == 2 && rest.iter().all(is_point)
    }

    /// `at`, and what is sought along a line: `crossing`, `argmin`, `argmax`, `minimum` and `maximum`.
    pub fn at_points(&mut self, name: &str, arguments: &[Expr], scope: &Scope, span: &Span) -> Result<Value> {
        let user = &format!("`{name}`");
        let mut value = self.pointwise(&arguments[0], scope, &[Region::Domain], user, span)?;
        let mut points = Vec::new();
        for argument in &arguments[1..] {
            let (point, uses) = self.reduced(argument, scope, span)?;
            uses.allow(&[Use::Time, Use::Reduction], "in a point")?;
            let point = self.with_globals_reduced(point)?;
            points.push(self.expect(point, Some(&[self.settings.dim]), Some(Dimension::LENGTH), "a point")?);
        }
        let from = points.remove(0);
        let Some(to) = points.pop() else {
            let at = |&entry| self.reduce(ReductionKind::At(from.entries.clone()), entry, span);
            value.entries = value.entries.iter().map(at).collect::<Result<_>>()?;
            return Ok(value);
        };
        let operand = value.require_scalar(user)?;
        let [start, end] = [&from, &to].map(|point| point.entries.clone());
        let (kind, sought) = match name {
            "crossing" => (ReductionKind::Crossing(start, end), operand),
            "argmin" | "minimum" => (ReductionKind::Peak(start, end), self.graph.scale(-1.0, operand)),
            _ => (ReductionKind::Peak(start, end), operand),
        };
        let fraction = Value::scalar(self.reduce(kind, sought, span)?, Units::NONE, &to.span);
        let way = self.subtract(to, from.clone())?;
        let part = self.multiply(way, fraction)?;
        let point = self.add(from, part)?;
        if !["minimum", "maximum"].contains(&name) {
            return Ok(point);
        }
        value.entries = vec![self.reduce(ReductionKind::At(point.entries), operand, span)?];
        Ok(value)
    }
}
