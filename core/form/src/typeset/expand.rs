//! Writes out calls of a form's functions, and the local names of conditions.

use super::Writer;
use crate::syntax::Kind;
use crate::{Expr, Result};

/// Local names, with their values written out. One without a value stays a name.
pub(super) type Locals = Vec<(String, Option<Expr>)>;

impl Writer<'_> {
    pub(super) fn expand(&mut self, expr: &Expr, locals: &[(String, Option<Expr>)]) -> Result<Expr> {
        self.step(&expr.span, |this| {
            let script = this.script;
            match &*expr.kind {
                Kind::Name(name) => match locals.iter().find(|local| local.0 == name.text) {
                    Some((_, value)) => Ok(value.clone().unwrap_or_else(|| expr.clone())),
                    None => this.define(&name.text).map(|()| expr.clone()),
                },
                Kind::Call(name, arguments) if script.functions.contains_key(&name.text) => {
                    let (function, mut inner) = (&script.functions[&name.text], Locals::new());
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
                        let test = script.fields.iter().find(|field| Some(field.0.as_str()) == given);
                        let kind = test.map(|field| Kind::Name(crate::Name::new(&field.1, &expr.span)));
                        Expr::new(kind.unwrap_or(Kind::Call(name, arguments)), expr.span.clone())
                    }
                    kind => Expr::new(kind, expr.span.clone()),
                },
            }
        })
    }

    /// Adds a name to the definitions, after those that it uses, if it has a value.
    fn define(&mut self, name: &str) -> Result<()> {
        if let Some(value) = self.script.values.get(name)
            && self.definitions.iter().all(|known| known.0 != name)
        {
            let value = self.expand(value, &[])?;
            let variation = self.vary(&value)?;
            self.definitions.push((name.to_owned(), value, variation));
        }
        Ok(())
    }
}
