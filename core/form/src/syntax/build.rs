//! Runs the grammar and turns its pairs into the syntax tree.

use std::sync::Arc;

use pest::Parser;
use pest::iterators::{Pair, Pairs};

use super::{Condition, Expr, Field, Function, Item, Kind, Name, Operator, Parameter, Relation, Text, errors};
use crate::graph::Binary;
use crate::unit::Unit;
use crate::{Diagnostic, Result, Span, limits};

#[derive(pest_derive::Parser)]
#[grammar = "syntax/grammar.pest"]
struct Grammar;

/// Parses the declarations of a form.
pub(crate) fn form(text: &Span) -> Result<Vec<Item>> {
    let builder = Builder { text, bare_units: false };
    builder.parse(Rule::form)?.map(|pair| builder.item(pair)).collect()
}

/// Parses a unit on its own.
pub(crate) fn unit(text: &Span) -> Result<Unit> {
    let builder = Builder { text, bare_units: false };
    builder.unit(builder.parse(Rule::alone)?.take_next())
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

/// The children of a pair, without punctuation.
struct Parts<'a>(std::iter::Peekable<std::vec::IntoIter<Pair<'a, Rule>>>);

impl<'a> Parts<'a> {
    fn new(pairs: Pairs<'a, Rule>) -> Self {
        use Rule::*;
        let silent =
            [equals, comma, open, close, open_square, close_square, open_brace, close_brace, test, about, when, EOI];
        Self(pairs.filter(|pair| !silent.contains(&pair.as_rule())).collect::<Vec<_>>().into_iter().peekable())
    }

    fn of(pair: Pair<'a, Rule>) -> Self {
        Self::new(pair.into_inner())
    }

    fn take_next(&mut self) -> Pair<'a, Rule> {
        self.0.next().expect("the grammar requires this part")
    }

    fn take_if(&mut self, rule: Rule) -> Option<Pair<'a, Rule>> {
        self.0.next_if(|pair| pair.as_rule() == rule)
    }
}

impl<'a> Iterator for Parts<'a> {
    type Item = Pair<'a, Rule>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next()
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

    fn item(&self, pair: Pair<Rule>) -> Result<Item> {
        let rule = pair.as_rule();
        let mut parts = Parts::of(pair);
        let first = parts.take_next();
        Ok(match rule {
            Rule::import => {
                Item::Import(Name { text: first.as_str().trim_matches('"').into(), span: self.span(&first) })
            }
            Rule::field => {
                let shape = parts.take_if(Rule::shape).map(|shape| self.shape(shape, true)).transpose()?;
                let unit = parts.take_if(Rule::bracketed).map(|unit| self.unit(unit)).transpose()?;
                let (rank, is_global) = shape.unwrap_or((0, false));
                Item::Field(Field { name: self.name(first), test: self.name(parts.take_next()), rank, is_global, unit })
            }
            Rule::param => Item::Param(self.parameter(first)?),
            Rule::binding => {
                let value = Some(self.expression(parts.take_next())?);
                Item::Let(Parameter { name: self.name(first), rank: None, unit: None, value })
            }
            Rule::function => Item::Function(Function {
                name: self.name(first),
                arguments: self.names(parts.take_next()),
                body: self.expression(parts.take_next())?,
            }),
            Rule::weak => Item::Weak { regions: self.names(first), integrand: self.expression(parts.take_next())? },
            Rule::condition => {
                let options = parts.take_if(Rule::options).into_iter().flat_map(Parts::of);
                let fields = parts.take_if(Rule::subjects).map_or(Vec::new(), |list| self.names(list)).into_iter();
                Item::Condition(Condition {
                    fields: fields.map(|name| Expr::new(Kind::Name(name.clone()), name.span)).collect::<Result<_>>()?,
                    name: self.name(first),
                    options: options.map(|option| self.parameter(option)).collect::<Result<_>>()?,
                    body: parts.map(|item| self.item(item)).collect::<Result<_>>()?,
                })
            }
            Rule::fix => Item::Fix {
                target: self.expression(first)?,
                value: self.expression(parts.take_next())?,
                regions: parts.next().map(|list| self.names(list)).unwrap_or_default(),
            },
            Rule::gauge => Item::Gauge(self.name(first)),
            Rule::warn => Item::Warn {
                condition: self.expression(first)?,
                texts: parts.map(|quoted| self.text(&quoted)).collect::<Result<_>>()?,
            },
            _ => Item::Report(self.name(first), self.expression(parts.take_next())?),
        })
    }

    fn text(&self, quoted: &Pair<Rule>) -> Result<Text> {
        let (mut pieces, mut rest) = (Vec::new(), self.span(quoted).slice(1..quoted.as_str().len() - 1));
        while let Some(open) = rest.text().find('{') {
            let Some(close) = rest.text()[open..].find('}').map(|length| open + length) else {
                return Err(errors::unclosed(&rest.slice(open..open + 1), '}'));
            };
            pieces.push((rest.text()[..open].to_owned(), Some(Expr::parse(&rest.slice(open + 1..close))?)));
            rest = rest.slice(close + 1..rest.text().len());
        }
        pieces.push((rest.text().to_owned(), None));
        Ok(pieces)
    }

    /// The rank that a shape names, and whether it is `global`.
    fn shape(&self, pair: Pair<Rule>, of_field: bool) -> Result<(usize, bool)> {
        let name = self.name(Parts::of(pair).take_next());
        let known = &["scalar", "vector", "tensor", "global"][..3 + of_field as usize];
        match known.iter().position(|&shape| shape == name.text) {
            Some(3) => Ok((0, true)),
            Some(rank) => Ok((rank, false)),
            None => Err(Diagnostic::unknown("shape", &name.text, &name.span, known.iter().copied())),
        }
    }

    fn parameter(&self, pair: Pair<Rule>) -> Result<Parameter> {
        let mut parts = Parts::of(pair);
        let name = self.name(parts.take_next());
        let rank = parts.take_if(Rule::shape).map(|shape| self.shape(shape, false)).transpose()?.map(|shape| shape.0);
        let declared = parts.take_if(Rule::bracketed).map(|unit| self.unit(unit)).transpose()?;
        let mut value = parts.next().map(|value| self.expression(value)).transpose()?;
        if let Some(whole) = &value
            && let Some((rest, unit)) = trailing_unit(whole)
        {
            value = Some(Expr::new(Kind::WithUnit(rest, unit), whole.span.clone())?);
        }
        let unit = declared.or(match value.as_ref().map(|value| &*value.kind) {
            Some(&Kind::WithUnit(_, unit)) => Some(unit),
            _ => None,
        });
        Ok(Parameter { name, rank, unit, value })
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
        let (mut rest, mut span) = (Vec::new(), first.span.clone());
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
        let (rule, span) = (first.as_rule(), self.span(&first));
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
            _ => self.unit(pair),
        }
    }

    fn unit(&self, pair: Pair<Rule>) -> Result<Unit> {
        match pair.as_rule() {
            Rule::one => Ok(Unit::ONE),
            Rule::unit_name => {
                let name = self.name(pair);
                Unit::named(&name.text)
                    .ok_or_else(|| Diagnostic::unknown("unit", &name.text, &name.span, Unit::names()))
            }
            Rule::unit_power => {
                let mut parts = Parts::of(pair);
                let base = self.unit(parts.take_next())?;
                Ok(base.power(parts.last().map_or(Ok(1.0), |exponent| self.exponent(exponent))?))
            }
            _ => {
                // A space binds more tightly than `/`, so `W/m K` is W/(m K).
                let (mut product, mut sign) = (Unit::ONE, 1.0);
                for part in Parts::of(pair) {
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
