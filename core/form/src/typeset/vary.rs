//! The derivative of an expression by the fields, as an expression. The variation of `u` is the name `δu`.

use super::Writer;
use crate::syntax::{Kind, Name, Operator};
use crate::{Expr, Result, Source, Span};

/// Functions that commute with a variation of their first argument.
const LINEAR: [&str; 16] = [
    "grad",
    "div",
    "curl",
    "laplace",
    "dev",
    "dn",
    "dt",
    "diff",
    "sym",
    "skew",
    "tr",
    "transpose",
    "jump",
    "avg",
    "plus",
    "minus",
];

/// For each argument of a function of `a`, `b` and `c`, the variation that its own variation `d` brings.
const RULES: [(&str, &[&str]); 32] = [
    ("^", &["b * a^(b - 1) * d", "a^b * ln(a) * d"]),
    ("dot", &["dot(d, b)", "dot(a, d)"]),
    ("inner", &["inner(d, b)", "inner(a, d)"]),
    ("outer", &["outer(d, b)", "outer(a, d)"]),
    ("cross", &["cross(d, b)", "cross(a, d)"]),
    ("clamp", &["if(b <= a <= c, d, 0)", "if(a < b, d, 0)", "if(a > c, d, 0)"]),
    ("erf", &["2 / sqrt(pi) * exp(-a^2) * d"]),
    ("det", &["det(a) * tr(inv(a) * d)"]),
    ("inv", &["-inv(a) * d * inv(a)"]),
    ("norm", &["inner(a, d) / norm(a)"]),
    ("abs", &["sign(a) * d"]),
    ("sign", &[]),
    ("floor", &[]),
    ("ceil", &[]),
    ("mod", &["d", "-floor(a / b) * d"]),
    ("sqrt", &["d / (2 * sqrt(a))"]),
    ("exp", &["exp(a) * d"]),
    ("ln", &["d / a"]),
    ("sin", &["cos(a) * d"]),
    ("cos", &["-sin(a) * d"]),
    ("tan", &["d / cos(a)^2"]),
    ("asin", &["d / sqrt(1 - a^2)"]),
    ("acos", &["-d / sqrt(1 - a^2)"]),
    ("atan", &["d / (1 + a^2)"]),
    ("atan2", &["b * d / (a^2 + b^2)", "-a * d / (a^2 + b^2)"]),
    ("sinh", &["cosh(a) * d"]),
    ("cosh", &["sinh(a) * d"]),
    ("tanh", &["d / cosh(a)^2"]),
    ("asinh", &["d / sqrt(a^2 + 1)"]),
    ("acosh", &["d / sqrt(a^2 - 1)"]),
    ("atanh", &["d / (1 - a^2)"]),
    ("test", &[]),
];

pub(super) fn varied(name: &str) -> String {
    format!("δ{name}")
}

/// `None` stands for zero.
type Variation = Result<Option<Expr>>;

fn made(kind: Kind, span: &Span) -> Variation {
    Expr::new(kind, span.clone()).map(Some)
}

/// The sum of terms, each with the operator before it.
fn sum(mut terms: Vec<(Operator, Expr)>, span: &Span) -> Variation {
    if terms.is_empty() {
        return Ok(None);
    }
    let first = match terms.remove(0) {
        (Operator::Subtract, first) => Expr::new(Kind::Negate(first), span.clone())?,
        (_, first) => first,
    };
    if terms.is_empty() { Ok(Some(first)) } else { made(Kind::Chain(first, terms), span) }
}

/// A rule, with values in place of its names. A difference of two numbers is worked out.
fn filled(rule: &Expr, values: &[(&str, Option<&Expr>)]) -> Result<Expr> {
    if let Some(&(_, Some(value))) = values.iter().find(|value| rule.as_name().is_some_and(|name| name.text == value.0))
    {
        return Ok(value.clone());
    }
    let kind = rule.kind.map(|operand| filled(operand, values))?;
    if let Kind::Chain(first, rest) = &kind
        && let (&Kind::Number(a), [(Operator::Subtract, second)]) = (&*first.kind, &rest[..])
        && let Kind::Number(b) = *second.kind
    {
        return Ok(Expr::number(a - b, &rule.span));
    }
    Expr::new(kind, rule.span.clone())
}

impl Writer<'_> {
    /// `expr` has been written out.
    pub(super) fn vary(&mut self, expr: &Expr) -> Variation {
        let span = &expr.span;
        self.step(span, |this| match &*expr.kind {
            Kind::Name(name) => {
                let varies = this.script.fields.iter().any(|names| names.field == name.text)
                    || this.definitions.iter().any(|known| known.name == name.text && known.variation.is_some());
                if varies { made(Kind::Name(Name::new(&varied(&name.text), span)), span) } else { Ok(None) }
            }
            Kind::List(items) => this.vary_each(items)?.map_or(Ok(None), |items| made(Kind::List(items), span)),
            Kind::Index(tensor, indices) => {
                this.vary(tensor)?.map_or(Ok(None), |d| made(Kind::Index(d, indices.clone()), span))
            }
            Kind::WithUnit(operand, unit) => {
                this.vary(operand)?.map_or(Ok(None), |d| made(Kind::WithUnit(d, *unit), span))
            }
            Kind::Negate(operand) => this.vary(operand)?.map_or(Ok(None), |d| made(Kind::Negate(d), span)),
            Kind::Power(base, exponent) => {
                this.vary_call(&Name::new("^", span), &[base.clone(), exponent.clone()], expr)
            }
            Kind::Call(name, arguments) => this.vary_call(name, arguments, expr),
            Kind::Chain(first, rest) => match rest[0].0 {
                Operator::Add | Operator::Subtract => {
                    let mut terms = Vec::new();
                    for (operator, term) in [(Operator::Add, first.clone())].iter().chain(rest) {
                        terms.extend(this.vary(term)?.map(|term| (*operator, term)));
                    }
                    sum(terms, span)
                }
                Operator::Multiply | Operator::Divide => this.vary_product(first, rest, span),
                _ => Ok(None),
            },
            Kind::Number(_) | Kind::Not(_) => Ok(None),
        })
    }

    /// The variation of each, unless none has any.
    fn vary_each(&mut self, items: &[Expr]) -> Result<Option<Vec<Expr>>> {
        let variations = items.iter().map(|item| self.vary(item)).collect::<Result<Vec<_>>>()?;
        let or_zero = |(variation, item): (&Option<Expr>, &Expr)| {
            variation.clone().unwrap_or_else(|| Expr::number(0.0, &item.span))
        };
        Ok(variations.iter().any(Option::is_some).then(|| variations.iter().zip(items).map(or_zero).collect()))
    }

    fn vary_product(&mut self, first: &Expr, rest: &[(Operator, Expr)], span: &Span) -> Variation {
        let factors = [&[(Operator::Multiply, first.clone())], rest].concat();
        let mut terms = Vec::new();
        for (at, (operator, factor)) in factors.iter().enumerate() {
            let Some(variation) = self.vary(factor)? else { continue };
            self.work += factors.len();
            let (sign, replacement) = match operator {
                Operator::Divide => {
                    let square = Expr::new(Kind::Power(factor.clone(), Expr::number(2.0, span)), span.clone())?;
                    (Operator::Subtract, vec![(Operator::Multiply, variation), (Operator::Divide, square)])
                }
                _ => (Operator::Add, vec![(Operator::Multiply, variation)]),
            };
            let mut product = [&factors[..at], &replacement, &factors[at + 1..]].concat();
            terms.push((sign, Expr::new(Kind::Chain(product.remove(0).1, product), span.clone())?));
        }
        sum(terms, span)
    }

    fn vary_call(&mut self, name: &Name, arguments: &[Expr], whole: &Expr) -> Variation {
        let (span, call) = (&whole.span, |name: &str, arguments| Kind::Call(Name::new(name, &whole.span), arguments));
        let rules = match (name.text.as_str(), arguments) {
            (name, [first, rest @ ..]) if LINEAR.contains(&name) => {
                return self.vary(first)?.map_or(Ok(None), |d| made(call(name, [&[d], rest].concat()), span));
            }
            ("if", [condition, branches @ ..]) => {
                let chosen = |branches: Vec<_>| made(call("if", [vec![condition.clone()], branches].concat()), span);
                return self.vary_each(branches)?.map_or(Ok(None), chosen);
            }
            (name @ ("min" | "max"), [first, rest @ ..]) if rest.len() > 1 => {
                let others = Expr::new(call(name, rest.to_vec()), span.clone())?;
                return self.vary(&Expr::new(call(name, vec![first.clone(), others]), span.clone())?);
            }
            ("min", _) => &["if(a <= b, d, 0)", "if(a <= b, 0, d)"],
            ("max", _) => &["if(a >= b, d, 0)", "if(a >= b, 0, d)"],
            (name, _) => match RULES.iter().find(|rule| rule.0 == name) {
                Some(rule) => rule.1,
                // What a plugin computes, or the compiler derives, has no text to differentiate.
                None => {
                    return self.vary_each(arguments)?.map_or(Ok(None), |_| made(call("δ", vec![whole.clone()]), span));
                }
            },
        };
        let mut terms = Vec::new();
        for (rule, argument) in rules.iter().zip(arguments) {
            if let Some(variation) = self.vary(argument)? {
                let values = [
                    ("a", arguments.first()),
                    ("b", arguments.get(1)),
                    ("c", arguments.get(2)),
                    ("d", Some(&variation)),
                ];
                terms.push((Operator::Add, filled(&Expr::parse(&Source::new("a rule", rule).all())?, &values)?));
            }
        }
        sum(terms, span)
    }
}

#[cfg(test)]
mod tests {
    use std::hash::{DefaultHasher, Hash, Hasher};

    use super::*;
    use crate::graph::{Jet, Symbol};
    use crate::{Compiler, Library, Settings};

    const FORM: &str = "field a test p  field b test q  field w: vector test r
        field δa test dp  field δb test dq  field δw: vector test dr
        fn twice(f) = f * f
        let F = I + grad(w)
        let named = a * exp(b)
        on domain { a * p + b * q + dot(w, r) + δa * dp + δb * dq + dot(δw, dr) }";

    fn compile(definitions: &[(String, Expr)], drawn: &[Expr]) -> crate::Model {
        let mut library = Library::default();
        library.add(Source::new("", FORM), &|_| unreachable!()).unwrap();
        let settings = Settings { dim: 2, history: 0, boundaries: Vec::new(), has_case: true };
        let mut compiler = Compiler::new(&library, settings).unwrap();
        compiler.set_axes(&[[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
        for (name, value) in definitions {
            compiler.define(&Source::new("", name).all(), value.clone()).unwrap();
        }
        drawn.iter().for_each(|expr| compiler.draw(&Name::new("drawn", &expr.span), expr).unwrap());
        compiler.finish().unwrap().0
    }

    #[test]
    fn variations_agree_with_differences() {
        let special = "a^b; a^3; -a / b * a / (1 + a) - b; acosh(1 + a); atan2(a, b); mod(3 * a, b); min(a, b); max(a, b, 0.5)
            ; if(a < b, a^2, a * b); [a, 1, a * b][2]; twice(named); dot(grad(w) * w, w); inner(sym(F), outer(w, grad(a)))
            ; cross(w, grad(a)); curl(a * w); dev(F * F)[0, 0]; laplace(a * b); clamp(a, 0, 1); clamp(a, 2 + b, 4); clamp(a, 0, b / 9)
            ; det(F); tr(inv(F) * transpose(F)); norm(w); div(a * w); diff(a^3 * b, a); tr(diff(ln(det(F)) * a, F))";
        let plain = RULES.iter().filter(|rule| rule.1.len() < 2 && !["det", "inv", "acosh", "test"].contains(&rule.0));
        for text in special.split(';').map(String::from).chain(plain.map(|rule| format!("{}(a * b) * a", rule.0))) {
            let expr = Expr::parse(&Source::new("", &text).all()).unwrap();
            let script = compile(&[], &[]).script;
            let mut writer = Writer::new(&script);
            let expanded = writer.expand(&expr, &[]).unwrap();
            let variation = writer.vary(&expanded).unwrap().unwrap();
            let named = writer.definitions.iter().map(|known| (varied(&known.name), known.variation.clone().unwrap()));
            let model = compile(&Vec::from_iter(named), &[expr, variation]);

            let random = |jet: Jet| {
                let mut hasher = DefaultHasher::new();
                jet.hash(&mut hasher);
                0.2 + 0.6 * fastrand::Rng::with_seed(hasher.finish()).f64()
            };
            let at = |drawn: usize, step: f64| {
                model.evaluate(&model.drawn[6 + drawn].entries, |symbol| match symbol {
                    Symbol::Jet(jet) => random(jet) + step * random(Jet { component: jet.component + 4, ..jet }),
                    _ => f64::NAN,
                })[0]
            };
            let difference = (at(0, 1e-6) - at(0, -1e-6)) / 2e-6;
            let derived = at(1, 0.0);
            assert!((difference - derived).abs() < 1e-7 * (1.0 + derived.abs()), "{text}: {derived}, not {difference}");
        }
    }
}
