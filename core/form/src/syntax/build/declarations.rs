//! The declarations of a form, and the statements in its conditions.

use pest::iterators::Pair;

use super::{Builder, trailing_unit};
use crate::syntax::grammar::{Parts, Rule};
use crate::syntax::{
    Condition, ConditionOption, Declaration, Expr, Field, Function, Item, Kind, Marker, Name, Parameter, Text,
    TextPiece, Weak, errors,
};
use crate::{Diagnostic, Result};

impl Builder<'_> {
    pub(super) fn declaration(&self, pair: Pair<Rule>) -> Result<Declaration> {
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
}
