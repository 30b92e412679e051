//! Runs the grammar and turns its pairs into the syntax tree.

use std::sync::Arc;

use pest::Parser;
use pest::iterators::{Pair, Pairs};

use super::{
    Condition, ConditionOption, Declaration, Expr, Field, Function, Item, Kind, Marker, Name, Operator, Parameter,
    Relation, Text, TextPiece, Weak, errors,
};
use crate::graph::Binary;
use crate::unit::Unit;
use crate::{Diagnostic, Dimension, Result, Source, Span, limits};

#[derive(pest_derive::Parser)]
#[grammar = "syntax/grammar.pest"]
struct Grammar;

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

/// The children of a pair, without punctuation.
struct Parts<'a>(std::iter::Peekable<std::vec::IntoIter<Pair<'a, Rule>>>);

impl<'a> Parts<'a> {
    fn new(pairs: Pairs<'a, Rule>) -> Self {
        use Rule::*;
        let punctuation = [equals, comma, open, close, open_square, close_square, open_brace, close_brace, EOI];
        let words = [test, about, when, otherwise, alias, of];
        let is_kept = |pair: &Pair<Rule>| !punctuation.contains(&pair.as_rule()) && !words.contains(&pair.as_rule());
        Self(pairs.filter(is_kept).collect::<Vec<_>>().into_iter().peekable())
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

    fn declaration(&self, pair: Pair<Rule>) -> Result<Declaration> {
        if pair.as_rule() != Rule::marked {
            return Ok(Declaration { marker: None, item: self.item(pair)? });
        }
        let mut parts = Parts::of(pair);
        let word = parts.take_next();
        let marker = if word.as_str() == "private" { Marker::Private } else { Marker::Replace };
        let item = self.item(parts.take_next())?;
        if marker == Marker::Private && !matches!(item, Item::Let(_) | Item::Function(_) | Item::Condition(_)) {
            return Err(Diagnostic::new("only a `let`, an `fn` or a `condition` can be private")
                .at(&self.span(&word))
                .help("remove `private`; for a value that no case should set, write `private let`"));
        }
        Ok(Declaration { marker: Some(marker), item })
    }

    fn item(&self, pair: Pair<Rule>) -> Result<Item> {
        let rule = pair.as_rule();
        let mut parts = Parts::of(pair);
        let first = parts.take_next();
        Ok(match rule {
            Rule::import => {
                Item::Import { form: self.form_name(&first), prefix: parts.next().map(|prefix| self.name(prefix)) }
            }
            Rule::include => Item::Include(self.form_name(&first)),
            Rule::part => Item::PartOf(self.form_name(&first)),
            Rule::field => {
                let shape = parts.take_if(Rule::shape).map(|shape| self.shape(shape, true)).transpose()?;
                let unit = parts.take_if(Rule::bracketed).map(|unit| self.unit(unit)).transpose()?;
                let (rank, is_global) = shape.unwrap_or((0, false));
                Item::Field(Field { name: self.name(first), test: self.name(parts.take_next()), rank, is_global, unit })
            }
            Rule::param => Item::Param(self.parameter(first)?),
            Rule::binding => Item::Let(Parameter::untyped(self.name(first), self.expression(parts.take_next())?)),
            Rule::hook => Item::Hook(Parameter::untyped(self.name(first), self.expression(parts.take_next())?)),
            Rule::optional => match self.parameter(Parts::of(first).take_next())? {
                Parameter { value: Some(value), .. } => {
                    return Err(Diagnostic::new("an optional parameter has no default")
                        .at(&value.span)
                        .help("remove the value, or the word `optional`"));
                }
                parameter => Item::Hook(parameter),
            },
            Rule::local => match self.item(first)? {
                Item::Param(Parameter { name, value: None, .. }) => {
                    return Err(Diagnostic::new(format!("`{}` needs a value here", name.text))
                        .at(&name.span)
                        .help("add `= ..`"));
                }
                Item::Param(parameter) | Item::Let(parameter) => Item::Override(parameter),
                _ => unreachable!("the grammar has `param` or `let` here"),
            },
            Rule::function => Item::Function(Function {
                name: self.name(first),
                arguments: self.names(parts.take_next()),
                body: self.expression(parts.take_next())?,
            }),
            Rule::weak => Item::Weak(self.weak(None, first, parts.take_next())?),
            Rule::term => {
                let mut weak = Parts::of(parts.take_next());
                Item::Weak(self.weak(Some(self.name(first)), weak.take_next(), weak.take_next())?)
            }
            Rule::condition => {
                let options = parts.take_if(Rule::options).into_iter().flat_map(Parts::of);
                let fields = parts.take_if(Rule::subjects).map_or(Vec::new(), |list| self.names(list));
                Item::Condition(Condition {
                    name: self.name(first),
                    options: options.map(|option| self.option(option)).collect::<Result<_>>()?,
                    fields: fields.into_iter().map(Expr::name).collect(),
                    body: self.block(parts.take_next())?,
                })
            }
            Rule::apply => {
                let option = |pair| {
                    let mut parts = Parts::of(pair);
                    Ok((self.name(parts.take_next()), self.expression(parts.take_next())?))
                };
                Item::Apply { condition: self.name(first), options: parts.map(option).collect::<Result<_>>()? }
            }
            Rule::branch => Item::If {
                condition: self.expression(first)?,
                then: self.block(parts.take_next())?,
                otherwise: parts.next().map_or(Ok(Vec::new()), |block| self.block(block))?,
            },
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
            _ => Item::Report { name: self.name(first), value: self.expression(parts.take_next())? },
        })
    }

    /// The name of a shipped form, or a path in quotes.
    fn form_name(&self, pair: &Pair<Rule>) -> Name {
        Name { text: pair.as_str().trim_matches('"').into(), span: self.span(pair) }
    }

    fn block(&self, pair: Pair<Rule>) -> Result<Vec<Item>> {
        Parts::of(pair).map(|item| self.item(item)).collect()
    }

    fn weak(&self, name: Option<Name>, regions: Pair<Rule>, integrand: Pair<Rule>) -> Result<Weak> {
        Ok(Weak { name, regions: self.names(regions), integrand: self.expression(integrand)? })
    }

    fn option(&self, pair: Pair<Rule>) -> Result<ConditionOption> {
        match pair.as_rule() {
            Rule::field_option => {
                let mut parts = Parts::of(pair);
                parts.take_if(Rule::field_key);
                Ok(ConditionOption::Field {
                    name: self.name(parts.take_next()),
                    rank: self.rank(&mut parts)?,
                    test: parts.take_if(Rule::name).map(|test| self.name(test)),
                    default: parts.next().map(|field| Expr::name(self.name(field))),
                })
            }
            Rule::choice => {
                let mut words = self.names(pair);
                Ok(ConditionOption::Choice { name: words.remove(0), words })
            }
            _ => self.parameter(pair).map(ConditionOption::Value),
        }
    }

    /// The rank of a parameter or an option, if its shape comes next.
    fn rank(&self, parts: &mut Parts) -> Result<Option<usize>> {
        parts.take_if(Rule::shape).map(|shape| Ok(self.shape(shape, false)?.0)).transpose()
    }

    fn text(&self, quoted: &Pair<Rule>) -> Result<Text> {
        let mut pieces = Vec::new();
        let mut rest = self.span(quoted).slice(1..quoted.as_str().len() - 1);
        while let Some(open) = rest.text().find('{') {
            let Some(close) = rest.text()[open..].find('}').map(|length| open + length) else {
                return Err(errors::unclosed(&rest.slice(open..open + 1), '}'));
            };
            let value = Expr::parse(&rest.slice(open + 1..close))?;
            pieces.push(TextPiece { words: rest.text()[..open].to_owned(), value: Some(value) });
            rest = rest.slice(close + 1..rest.text().len());
        }
        pieces.push(TextPiece { words: rest.text().to_owned(), value: None });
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
        let rank = self.rank(&mut parts)?;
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
                let mut product = Unit::ONE;
                let mut sign = 1.0;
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
