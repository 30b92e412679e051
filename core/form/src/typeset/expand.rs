//! Writes out calls of a form's functions, and the local names of conditions.

use super::{Definition, Writer};
use crate::script::LocalNames;
use crate::syntax::{Kind, Operator};
use crate::{Expr, Result, Span};

/// Local names, with their values written out. One without a value stays a name.
pub(super) type Locals = Vec<(String, Option<Expr>)>;

/// A product without its factors 1; a sum without its zeros, and without a name that it adds and takes away.
fn tidied(first: Expr, rest: Vec<(Operator, Expr)>, span: &Span) -> Result<Expr> {
    let (plain, neutral) = match rest[0].0 {
        Operator::Add | Operator::Subtract => (Operator::Add, 0.0),
        Operator::Multiply | Operator::Divide => (Operator::Multiply, 1.0),
        _ => return Expr::new(Kind::Chain(first, rest), span.clone()),
    };
    let mut kept: Vec<(Operator, Expr)> = Vec::new();
    for (operator, operand) in [(plain, first)].into_iter().chain(rest) {
        let is_undone = |last: &mut (Operator, Expr)| {
            let names = last.1.as_name().zip(operand.as_name());
            matches!((last.0, operator), (Operator::Add, Operator::Subtract))
                && names.is_some_and(|(a, b)| a.text == b.text)
        };
        if kept.pop_if(is_undone).is_none() && !matches!(*operand.kind, Kind::Number(number) if number == neutral) {
            kept.push((operator, operand));
        }
    }
    let first = match kept.first().map(|first| first.0) {
        Some(Operator::Subtract) => Expr::new(Kind::Negate(kept.remove(0).1), span.clone())?,
        Some(Operator::Divide) | None => Expr::number(neutral, span),
        Some(_) => kept.remove(0).1,
    };
    if kept.is_empty() { Ok(first) } else { Expr::new(Kind::Chain(first, kept), span.clone()) }
}

fn is_number(expr: &Expr) -> bool {
    matches!(*expr.kind, Kind::Number(_))
}

impl Writer<'_> {
    /// The local names of a condition at some line.
    pub(super) fn locals(&mut self, scope: &LocalNames) -> Result<Locals> {
        let mut locals = Locals::new();
        for (name, binding) in scope {
            if !self.locals.contains_key(binding) {
                let local = &self.script.locals[binding];
                let around = self.locals(&local.scope)?;
                let value = local.value.as_ref().map(|value| self.expand(value, &around)).transpose()?;
                self.locals.insert(*binding, value);
            }
            locals.push((name.clone(), self.locals[binding].clone()));
        }
        Ok(locals)
    }

    pub(super) fn expand(&mut self, expr: &Expr, locals: &[(String, Option<Expr>)]) -> Result<Expr> {
        self.step(&expr.span, |this| {
            let script = this.script;
            match &*expr.kind {
                Kind::Name(name) => match locals.iter().rfind(|(local, _)| *local == name.text) {
                    Some((_, value)) => Ok(value.clone().unwrap_or_else(|| expr.clone())),
                    // Without a form that defines it, a hook is its default, which is mostly zero.
                    None if script.hooks.get(&name.text).is_some_and(is_number) => Ok(script.hooks[&name.text].clone()),
                    None => this.define(&name.text).map(|()| expr.clone()),
                },
                Kind::Call(name, arguments) if script.functions.contains_key(&name.text) => {
                    let function = &script.functions[&name.text];
                    let mut inner = Locals::new();
                    for (name, argument) in function.arguments.iter().zip(arguments) {
                        inner.push((name.text.clone(), Some(this.expand(argument, locals)?)));
                    }
                    this.expand(&function.body, &inner)
                }
                Kind::Call(name, arguments) if name.text == "declared" && arguments.len() == 2 => {
                    let is_declared = arguments[0].as_name().is_none_or(|name| script.values.contains_key(&name.text));
                    this.expand(&arguments[usize::from(!is_declared)], locals)
                }
                kind => match kind.map(|operand| this.expand(operand, locals))? {
                    Kind::Call(name, arguments) if name.text == "test" && arguments.len() == 1 => {
                        let given = arguments[0].as_name().map(|field| field.text.as_str());
                        let test = script.fields.iter().find(|names| Some(names.field.as_str()) == given);
                        let kind = test.map(|names| Kind::Name(crate::Name::new(&names.test, &expr.span)));
                        Expr::new(kind.unwrap_or(Kind::Call(name, arguments)), expr.span.clone())
                    }
                    Kind::Chain(first, rest) => tidied(first, rest, &expr.span),
                    kind => Expr::new(kind, expr.span.clone()),
                },
            }
        })
    }

    /// Adds a name to the definitions, after those that it uses, if it has a value.
    fn define(&mut self, name: &str) -> Result<()> {
        if let Some(value) = self.script.values.get(name).or(self.script.hooks.get(name))
            && self.definitions.iter().all(|known| known.name != name)
        {
            let value = self.expand(value, &[])?;
            let variation = self.vary(&value)?;
            self.definitions.push(Definition { name: name.to_owned(), value, variation });
        }
        Ok(())
    }
}
