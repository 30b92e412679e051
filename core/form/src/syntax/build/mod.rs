//! Runs the grammar and turns its pairs into the syntax tree.

mod declarations;

use std::sync::Arc;

use pest::Parser;
use pest::iterators::Pair;

use super::grammar::{Grammar, Parts, Rule};
use super::{Declaration, Expr, Item, Kind, Name, Operator, Relation, errors};
use crate::graph::Binary;
use crate::unit::Unit;
use crate::{Diagnostic, Dimension, Result, Source, Span, limits};

/// Parses the declarations of a form.
pub(crate) fn form(text: &Span) -> Result<Vec<Declaration>> {
    let builder = Builder { text, bare_units: false };
    builder.parse(Rule::form)?.map(|pair| builder.declaration(pair)).collect()
}

/// Parses what a boundary plugin gives: declarations, and perhaps one `apply` after them.
pub(crate) fn plugin_text(text: &Span) -> Result<(Vec<Declaration>, Option<Item>)> {
    let builder = Builder { text, bare_units: false };
    let parsed = builder.parse(Rule::plugin_text)?.map(|pair| builder.declaration(pair));
    let mut declarations = parsed.collect::<Result<Vec<_>>>()?;
    let last = declarations.pop_if(|last| matches!(last.item, Item::Apply { .. }));
    Ok((declarations, last.map(|last| last.item)))
}

impl Dimension {
    /// The dimension of a unit written as in a form, such as `kg/m^3`.
    pub fn parse(unit: &str) -> Result<Self> {
        Ok(Self::measure(1.0, unit)?.1)
    }

    /// So many of such a unit in SI, and its dimension.
    pub fn measure(value: f64, unit: &str) -> Result<(f64, Self)> {
        let builder = Builder { text: &Source::new("unit", unit).all(), bare_units: false };
        let unit = builder.unit(builder.parse(Rule::alone)?.take_next())?;
        Ok((unit.in_si(value), unit.dimension))
    }
}

/// Parses the left side of a definition in a case: `name` or `name(a, b)`.
pub(crate) fn head(text: &Span) -> Result<(Name, Option<Vec<Name>>)> {
    let builder = Builder { text, bare_units: false };
    let mut parts = builder.parse(Rule::head)?;
    Ok((builder.name(parts.take_next()), parts.next().map(|list| builder.names(list))))
}

impl Expr {
    /// Parses a value of a case: an expression in which the last number may have a unit without brackets.
    pub fn parse(text: &Span) -> Result<Self> {
        let builder = Builder { text, bare_units: true };
        let value = builder.expression(builder.parse(Rule::value)?.take_next())?;
        match trailing_unit(&value).filter(|_| !has_names(&value)) {
            Some((rest, unit)) => Self::new(Kind::WithUnit(rest, unit), value.span),
            None => Ok(value),
        }
    }

    /// A plain number.
    pub fn number(value: f64, span: &Span) -> Self {
        Self { kind: Arc::new(Kind::Number(value)), span: span.clone(), depth: 0 }
    }

    /// These numbers in the SI unit of a dimension.
    pub fn in_si(self, dimension: crate::Dimension) -> Result<Self> {
        let span = self.span.clone();
        Self::new(Kind::WithUnit(self, Unit::si(dimension)), span)
    }

    /// A list.
    pub fn list(items: Vec<Expr>, span: &Span) -> Result<Self> {
        Self::new(Kind::List(items), span.clone())
    }

    pub(crate) fn new(kind: Kind, span: Span) -> Result<Self> {
        let depth = 1 + kind.operands().iter().map(|operand| operand.depth).max().unwrap_or(0);
        if depth > limits::DEPTH {
            return Err(errors::too_deep(&span.slice(0..0)));
        }
        Ok(Self { kind: Arc::new(kind), span, depth })
    }
}

struct Builder<'a> {
    text: &'a Span,
    /// In a form, `2 m` is more likely a product that lacks its `*` than two metres.
    bare_units: bool,
}

impl<'a> Builder<'a> {
    fn parse(&self, rule: Rule) -> Result<Parts<'a>> {
        errors::check_brackets(self.text)?;
        Grammar::parse(rule, self.text.text()).map(Parts::new).map_err(|error| errors::explain(self.text, &error))
    }

    fn span(&self, pair: &Pair<Rule>) -> Span {
        let start = pair.as_span().start();
        self.text.slice(start..start + pair.as_str().trim_end().len())
    }

    fn name(&self, pair: Pair<Rule>) -> Name {
        Name::new(pair.as_str(), &self.span(&pair))
    }

    fn names(&self, list: Pair<Rule>) -> Vec<Name> {
        Parts::of(list).map(|name| self.name(name)).collect()
    }

    fn expression(&self, mut pair: Pair<Rule>) -> Result<Expr> {
        // Levels of precedence with one operand are passed in a loop, which keeps the recursion shallow.
        while pair.as_rule() != Rule::operand {
            let mut inner = pair.clone().into_inner();
            match (inner.next(), inner.next()) {
                (Some(only), None) => pair = only,
                _ => break,
            }
        }
        match pair.as_rule() {
            Rule::operand => self.operand(Parts::of(pair)),
            Rule::power | Rule::negation => self.unary_operators(Parts::of(pair)),
            _ => self.chain(Parts::of(pair)),
        }
    }

    fn chain(&self, mut parts: Parts) -> Result<Expr> {
        let first = self.expression(parts.take_next())?;
        let mut rest = Vec::new();
        let mut span = first.span.clone();
        while let Some(sign) = parts.next() {
            let operator = match (sign.as_rule(), sign.as_str()) {
                (Rule::plus, _) => Operator::Add,
                (Rule::minus, _) => Operator::Subtract,
                (Rule::times, _) => Operator::Multiply,
                (Rule::over, _) => Operator::Divide,
                (Rule::and, _) => Operator::Logic(Binary::And),
                (Rule::or, _) => Operator::Logic(Binary::Or),
                (_, "<") => Operator::Compare(Relation::Less),
                (_, ">") => Operator::Compare(Relation::Greater),
                (_, "<=" | "≤") => Operator::Compare(Relation::LessEqual),
                (_, ">=" | "≥") => Operator::Compare(Relation::GreaterEqual),
                (_, "==") => Operator::Compare(Relation::Equal),
                _ => Operator::Compare(Relation::NotEqual),
            };
            let operand = self.expression(parts.take_next())?;
            span = span.to(&operand.span);
            rest.push((operator, operand));
        }
        Expr::new(Kind::Chain(first, rest), span)
    }

    /// Signs, `not` and `^`, which all bind from the right: `-a^-b^c` is `-(a^(-(b^c)))`.
    fn unary_operators(&self, parts: Parts) -> Result<Expr> {
        let mut reversed = parts.0.rev();
        let mut result = self.expression(reversed.next().expect("the grammar ends these with an operand"))?;
        while let Some(pair) = reversed.next() {
            let span = self.span(&pair).to(&result.span);
            result = match pair.as_rule() {
                Rule::minus => Expr::new(Kind::Negate(result), span)?,
                Rule::not => Expr::new(Kind::Not(result), span)?,
                Rule::caret => {
                    let base = self.expression(reversed.next().expect("the grammar puts a base before `^`"))?;
                    let span = base.span.to(&span);
                    Expr::new(Kind::Power(base, result), span)?
                }
                _ => result,
            };
        }
        Ok(result)
    }

    fn operand(&self, mut parts: Parts) -> Result<Expr> {
        let first = parts.take_next();
        let rule = first.as_rule();
        let span = self.span(&first);
        let mut inner = Parts::of(first);
        let mut result = match rule {
            Rule::quantity => {
                let digits = inner.take_next();
                let number = Expr::number(self.number(&digits)?, &self.span(&digits));
                match inner.next() {
                    Some(unit) => Expr::new(Kind::WithUnit(number, self.unit_of_number(unit, &span)?), span)?,
                    None => number,
                }
            }
            Rule::call => match (self.name(inner.take_next()), inner.next()) {
                (name, Some(actuals)) => Expr::new(Kind::Call(name, self.expressions(Parts::of(actuals))?), span)?,
                (name, None) => Expr::new(Kind::Name(name), span)?,
            },
            Rule::list => Expr::list(self.expressions(inner)?, &span)?,
            _ => Expr { span, ..self.expression(inner.take_next())? },
        };
        for suffix in parts {
            let place = self.span(&suffix);
            let span = result.span.to(&place);
            let kind = match suffix.as_rule() {
                Rule::superscript => Kind::Power(result, Expr::number(superscript(suffix.as_str()), &place)),
                Rule::indices => Kind::Index(result, self.expressions(Parts::of(suffix))?),
                _ => Kind::WithUnit(result, self.unit(suffix)?),
            };
            result = Expr::new(kind, span)?;
        }
        Ok(result)
    }

    fn expressions(&self, parts: Parts) -> Result<Vec<Expr>> {
        parts.map(|part| self.expression(part)).collect()
    }

    fn number(&self, pair: &Pair<Rule>) -> Result<f64> {
        let digits = pair.as_str().replace(['−', '–'], "-").replace('_', "");
        digits.parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| {
            Diagnostic::new("this number is too large").at(&self.span(pair)).help("numbers reach up to 1.8e308")
        })
    }

    fn unit_of_number(&self, pair: Pair<Rule>, quantity: &Span) -> Result<Unit> {
        const PRODUCT: &str = "a product needs its `*`, as in `2 * a`";
        match pair.as_rule() {
            Rule::bare if self.bare_units => self.unit(pair).map_err(|error| error.note(PRODUCT)),
            Rule::bare => Err(errors::juxtaposed(quantity)),
            Rule::stray => {
                let name = Parts::of(Parts::of(pair).take_next()).take_next();
                Err(errors::juxtaposed(&quantity.to(&self.span(&name))))
            }
            _ => self.unit(pair),
        }
    }

    fn unit(&self, pair: Pair<Rule>) -> Result<Unit> {
        match pair.as_rule() {
            Rule::one => Ok(Unit::ONE),
            Rule::unit_name => {
                let name = self.name(pair);
                Unit::named(&name.text).ok_or_else(|| errors::unknown_unit(&name))
            }
            Rule::unit_power => {
                let mut parts = Parts::of(pair);
                let base = self.unit(parts.take_next())?;
                Ok(base.power(parts.last().map_or(Ok(1.0), |exponent| self.exponent(exponent))?))
            }
            _ => {
                // A space binds more tightly than `/`, so `W/m K` is W/(m K).
                let mut product = Unit::ONE;
                let mut sign = 1.0;
                let mut degree = None;
                for part in Parts::of(pair) {
                    let span = self.span(&part);
                    let after_degree =
                        std::mem::replace(&mut degree, ["°", "deg"].contains(&span.text()).then(|| span.clone()));
                    if let Some(degree) = after_degree.filter(|_| span.text().starts_with(['C', 'F', 'K'])) {
                        return Err(errors::temperature_scale(&degree.to(&span)));
                    }
                    match part.as_rule() {
                        Rule::times => sign = 1.0,
                        Rule::over => sign = -1.0,
                        _ => product = product.times(self.unit(part)?.power(sign)),
                    }
                }
                Ok(product)
            }
        }
    }

    fn exponent(&self, pair: Pair<Rule>) -> Result<f64> {
        if pair.as_rule() == Rule::superscript {
            return Ok(superscript(pair.as_str()));
        }
        let mut parts = Parts::of(pair);
        let sign = if parts.take_if(Rule::minus).is_some() { -1.0 } else { 1.0 };
        Ok(sign * self.number(&parts.take_next())? / parts.last().map_or(Ok(1.0), |below| self.number(&below))?)
    }
}

fn superscript(text: &str) -> f64 {
    let digits = text.chars().filter_map(|c| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().position(|digit| digit == c));
    let size = digits.fold(0.0, |value, digit| 10.0 * value + digit as f64);
    if text.starts_with('⁻') { -size } else { size }
}

/// Takes off the unit that ends a parameter's value, if it is meant for the whole: `1/3 [m]` is a third of a metre
/// and `a / b [m/s]` a speed, but `a + 2 [mm]` adds two millimetres.
fn trailing_unit(value: &Expr) -> Option<(Expr, Unit)> {
    fn split(value: &Expr) -> Option<(Expr, Unit, bool)> {
        let rebuilt = |kind| Expr { kind: Arc::new(kind), ..value.clone() };
        match &*value.kind {
            Kind::WithUnit(last, unit) => Some((last.clone(), *unit, matches!(*last.kind, Kind::Number(_)))),
            Kind::Negate(last) => split(last).map(|(last, unit, number)| (rebuilt(Kind::Negate(last)), unit, number)),
            Kind::Power(base, last) => {
                split(last).map(|(last, unit, _)| (rebuilt(Kind::Power(base.clone(), last)), unit, false))
            }
            Kind::Chain(first, rest) => {
                let mut rest = rest.clone();
                let last = &mut rest.last_mut()?.1;
                let (bare, unit, number) = split(last)?;
                *last = bare;
                Some((rebuilt(Kind::Chain(first.clone(), rest)), unit, number))
            }
            _ => None,
        }
    }
    let (rest, unit, follows_number) = split(value)?;
    let has_units = rest.any(&|kind| matches!(kind, Kind::WithUnit(..)));
    (!(has_units || follows_number && has_names(&rest))).then_some((rest, unit))
}

fn has_names(value: &Expr) -> bool {
    value.any(&|kind| matches!(kind, Kind::Name(name) if name.text != "pi"))
}
