//! Rewrites the global names in a declaration, and leaves the local ones: arguments, options and a condition's `let`s.

use super::builtins;
use crate::Result;
use crate::syntax::{
    Condition, ConditionOption, Expr, Field, Function, Item, Kind, Name, Parameter, Text, TextPiece, Weak,
};

/// Names of different kinds do not clash, except that a value and a function do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Namespace {
    Value,
    Function,
    Report,
    Condition,
    Term,
}

/// Gives the new text of a name, if it has one.
pub(super) type NewName<'a> = &'a dyn Fn(Namespace, &str) -> Option<String>;

pub(super) struct Renamer<'a> {
    /// For a name where it is declared.
    pub declared: NewName<'a>,
    /// For a name where it is used.
    pub used: NewName<'a>,
}

/// The global names that an item declares.
pub(super) fn declared_names(item: &Item) -> Vec<(Namespace, &Name)> {
    match item {
        Item::Field(field) => vec![(Namespace::Value, &field.name), (Namespace::Value, &field.test)],
        Item::Param(parameter) | Item::Let(parameter) | Item::Hook(parameter) => {
            vec![(Namespace::Value, &parameter.name)]
        }
        Item::Function(function) => vec![(Namespace::Function, &function.name)],
        Item::Condition(condition) => vec![(Namespace::Condition, &condition.name)],
        Item::Report { name, .. } => vec![(Namespace::Report, name)],
        Item::Weak(Weak { name: Some(name), .. }) => vec![(Namespace::Term, name)],
        _ => Vec::new(),
    }
}

fn renamed(name: &Name, namespace: Namespace, new_name: NewName) -> Name {
    Name { text: new_name(namespace, &name.text).unwrap_or_else(|| name.text.clone()), span: name.span.clone() }
}

/// Whether the arguments after the first name regions. Those of `minimum` and `maximum` may be two points instead.
fn takes_regions(function: &str, arguments: &[Expr]) -> bool {
    const BOUNDARIES: [&str; 10] =
        ["wall", "left", "right", "bottom", "top", "back", "front", "inlet", "outlet", "sides"];
    let is_boundary = |argument: &Expr| argument.as_name().is_some_and(|name| BOUNDARIES.contains(&&*name.text));
    match function {
        "integral" | "mean" | "isolated" => true,
        "minimum" | "maximum" => arguments.len() != 3 || arguments[1..].iter().any(is_boundary),
        _ => false,
    }
}

impl Renamer<'_> {
    pub fn item(&self, item: &Item, locals: &[&str]) -> Result<Item> {
        let declared = |name, namespace| renamed(name, namespace, self.declared);
        let global = |parameter: &Parameter| -> Result<Parameter> {
            let name = renamed(&parameter.name, Namespace::Value, self.declared);
            Ok(Parameter { name, ..self.parameter(parameter, locals)? })
        };
        Ok(match item {
            Item::Import { .. } | Item::Include(_) | Item::PartOf(_) => item.clone(),
            Item::Field(field) => Item::Field(Field {
                name: declared(&field.name, Namespace::Value),
                test: declared(&field.test, Namespace::Value),
                ..*field
            }),
            Item::Param(parameter) => Item::Param(global(parameter)?),
            Item::Let(parameter) => Item::Let(global(parameter)?),
            Item::Hook(parameter) => Item::Hook(global(parameter)?),
            Item::Override(parameter) => Item::Override(Parameter {
                name: renamed(&parameter.name, Namespace::Value, self.used),
                ..self.parameter(parameter, locals)?
            }),
            Item::Function(Function { name, arguments, body }) => Item::Function(Function {
                name: declared(name, Namespace::Function),
                arguments: arguments.clone(),
                body: self.expression(body, &Vec::from_iter(arguments.iter().map(|name| name.text.as_str())))?,
            }),
            Item::Weak(Weak { name, regions, integrand }) => Item::Weak(Weak {
                name: name.as_ref().map(|name| declared(name, Namespace::Term)),
                regions: regions.clone(),
                integrand: self.expression(integrand, locals)?,
            }),
            Item::Condition(condition) => Item::Condition(self.condition(condition)?),
            Item::Fix { target, value, regions } => Item::Fix {
                target: self.expression(target, locals)?,
                value: self.expression(value, locals)?,
                regions: regions.clone(),
            },
            Item::Gauge(field) => Item::Gauge(renamed(field, Namespace::Value, self.used)),
            Item::Report { name, value } => {
                Item::Report { name: declared(name, Namespace::Report), value: self.expression(value, locals)? }
            }
            Item::Warn { condition, texts } => Item::Warn {
                condition: self.expression(condition, locals)?,
                texts: texts.iter().map(|text| self.text(text, locals)).collect::<Result<_>>()?,
            },
            Item::Apply { condition, options } => {
                let option = |(key, value): &(Name, Expr)| Ok((key.clone(), self.expression(value, locals)?));
                Item::Apply {
                    condition: renamed(condition, Namespace::Condition, self.used),
                    options: options.iter().map(option).collect::<Result<_>>()?,
                }
            }
            Item::If { condition, then, otherwise } => Item::If {
                condition: self.expression(condition, locals)?,
                then: self.block(then, locals)?.0,
                otherwise: self.block(otherwise, locals)?.0,
            },
        })
    }

    pub fn condition(&self, condition: &Condition) -> Result<Condition> {
        let mut locals = Vec::new();
        let mut options = Vec::new();
        for option in &condition.options {
            let mut new = option.clone();
            if let ConditionOption::Value(Parameter { value: Some(default), .. })
            | ConditionOption::Field { default: Some(default), .. } = &mut new
            {
                *default = self.expression(default, &locals)?;
            }
            options.push(new);
            locals.extend(option.locals().into_iter().map(|name| name.text.as_str()));
        }
        let (body, locals) = self.block(&condition.body, &locals)?;
        Ok(Condition {
            name: renamed(&condition.name, Namespace::Condition, self.declared),
            options,
            fields: condition.fields.iter().map(|field| self.expression(field, &locals)).collect::<Result<_>>()?,
            body,
        })
    }

    /// The lines of a condition, and the locals at their end. A definition sees the `let`s before it, and any other
    /// line sees all of them.
    fn block<'a>(&self, items: &'a [Item], outer: &[&'a str]) -> Result<(Vec<Item>, Vec<&'a str>)> {
        let mut all = outer.to_vec();
        for item in items {
            if let Item::Let(parameter) = item {
                all.push(&parameter.name.text);
            }
        }
        let mut visible = outer.len();
        let mut block = Vec::new();
        for item in items {
            block.push(match item {
                Item::Let(parameter) => {
                    visible += 1;
                    Item::Let(self.parameter(parameter, &all[..visible - 1])?)
                }
                Item::Override(_) => self.item(item, &all[..visible])?,
                _ => self.item(item, &all)?,
            });
        }
        Ok((block, all))
    }

    /// With the names in its value rewritten.
    fn parameter(&self, parameter: &Parameter, locals: &[&str]) -> Result<Parameter> {
        let value = parameter.value.as_ref().map(|value| self.expression(value, locals)).transpose()?;
        Ok(Parameter { name: parameter.name.clone(), value, ..*parameter })
    }

    fn text(&self, text: &Text, locals: &[&str]) -> Result<Text> {
        let piece = |piece: &TextPiece| {
            let value = piece.value.as_ref().map(|value| self.expression(value, locals)).transpose()?;
            Ok(TextPiece { words: piece.words.clone(), value })
        };
        text.iter().map(piece).collect()
    }

    pub fn expression(&self, expr: &Expr, locals: &[&str]) -> Result<Expr> {
        let kind = match &*expr.kind {
            Kind::Name(name) if locals.contains(&name.text.as_str()) => return Ok(expr.clone()),
            Kind::Name(name) => Kind::Name(renamed(name, Namespace::Value, self.used)),
            Kind::Call(name, arguments) => {
                let name = renamed(name, Namespace::Function, self.used);
                let has_regions = builtins::is_function(&name.text) && takes_regions(&name.text, arguments);
                let argument = |(position, argument): (usize, &Expr)| match has_regions && position > 0 {
                    true => Ok(argument.clone()),
                    false => self.expression(argument, locals),
                };
                Kind::Call(name, arguments.iter().enumerate().map(argument).collect::<Result<_>>()?)
            }
            kind => kind.map(|operand| self.expression(operand, locals))?,
        };
        Expr::new(kind, expr.span.clone())
    }
}
