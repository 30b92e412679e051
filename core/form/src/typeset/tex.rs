//! Expressions and names in LaTeX's mathematics. Brackets are plain ones, inside which a line may break.

use super::Writer;
use crate::names::written;
use crate::syntax::{Kind, Name, Operator, Relation};
use crate::unit::Unit;
use crate::{Binary, Dimension, Expr, Result};

const GREEK: &str = "α alpha β beta γ gamma δ delta ε varepsilon ϵ epsilon ζ zeta η eta θ theta ι iota κ kappa λ lambda \
    μ mu ν nu ξ xi π pi ρ rho σ sigma τ tau υ upsilon ϕ phi φ varphi χ chi ψ psi ω omega \
    Γ Gamma Δ Delta Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma Φ Phi Ψ Psi Ω Omega";

/// Each letter, with its command.
fn greek() -> impl Iterator<Item = (&'static str, &'static str)> {
    GREEK.split(' ').step_by(2).zip(GREEK.split(' ').skip(1).step_by(2))
}

/// Any text, upright. What pdfLaTeX may not know becomes its code point.
pub(super) fn text(text: &str) -> String {
    let one = |c: char| match greek().find(|letter| letter.0.starts_with(c)) {
        Some((_, command)) => format!("$\\{command}$"),
        None if c.is_ascii_alphanumeric() || " ,.-()".contains(c) => c.to_string(),
        None if "_#$%&{}".contains(c) => format!("\\{c}"),
        None => format!("[U+{:04X}]", u32::from(c)),
    };
    format!("\\text{{{}}}", text.chars().map(one).collect::<String>())
}

/// A name: `rho1` is ρ₁, `gamma_ghost` is γ with a word below, and `salt.c` is c with a word above.
pub(super) fn symbol(name: &str) -> String {
    if let Some(rest) = name.strip_prefix('δ').filter(|rest| rest.starts_with(char::is_alphabetic)) {
        return format!("\\delta {}", symbol(rest));
    }
    if let Some((prefix, rest)) = written(name).rsplit_once('.') {
        return format!("{{{}^{{{}}}}}", symbol(rest), text(prefix));
    }
    let name = written(name);
    let (stem, below) = name.split_at(name.find(|c: char| c == '_' || c.is_ascii_digit()).unwrap_or(name.len()));
    let stem = match greek().find(|letter| [letter.0, letter.1].contains(&if stem == "eps" { "ε" } else { stem })) {
        Some((_, command)) => format!("\\{command}"),
        None if stem.len() == 1 => stem.to_owned(),
        None => return text(name),
    };
    if below.is_empty() { stem } else { format!("{stem}_{{{}}}", text(below.strip_prefix('_').unwrap_or(below))) }
}

pub(super) fn regions(names: &[Name]) -> String {
    let region = |name: &Name| if name.text == "domain" { "\\Omega".into() } else { text(&name.text) };
    Vec::from_iter(names.iter().map(region)).join(" \\cup ")
}

fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    match format!("{rounded:e}").split_once('e') {
        _ if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) => rounded.to_string(),
        Some(("1", exponent)) => format!("10^{{{exponent}}}"),
        Some((digits, exponent)) => format!("{digits} \\times 10^{{{exponent}}}"),
        None => text("not finite"),
    }
}

fn unit(dimension: Dimension) -> String {
    let spelt = dimension.to_string().replace('*', "\\,");
    let powers = spelt.split('^').enumerate().map(|(i, part)| {
        match part.split_at(part.find(['/', '\\']).unwrap_or(part.len())) {
            (exponent, rest) if i > 0 => format!("^{{{exponent}}}{rest}"),
            _ => part.to_owned(),
        }
    });
    if dimension == Dimension::NONE { String::new() } else { format!("\\,\\mathrm{{{}}}", powers.collect::<String>()) }
}

/// How tightly a printed expression holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Logic,
    Comparison,
    Sum,
    /// `dot`, `inner` and `outer`.
    Contraction,
    Product,
    /// An operator such as ∇, which would take in a factor after it.
    Prefix,
    Script,
    Atom,
}

use Precedence::*;

impl Writer<'_> {
    pub(super) fn tex(&mut self, expr: &Expr) -> Result<String> {
        self.at_least(Logic, expr)
    }

    fn at_least(&mut self, least: Precedence, expr: &Expr) -> Result<String> {
        let (tex, precedence) = self.step(&expr.span, |this| this.print(expr))?;
        Ok(if precedence < least { format!("({tex})") } else { tex })
    }

    fn listed(&mut self, items: &[Expr]) -> Result<String> {
        Ok(items.iter().map(|item| self.tex(item)).collect::<Result<Vec<_>>>()?.join(",\\allowbreak "))
    }

    fn print(&mut self, expr: &Expr) -> Result<(String, Precedence)> {
        Ok(match &*expr.kind {
            &Kind::Number(value) => {
                let digits = number(value);
                let precedence = if value < 0.0 {
                    Sum
                } else if digits.contains('^') {
                    Product
                } else {
                    Atom
                };
                (digits, precedence)
            }
            Kind::Name(name) => (symbol(&name.text), Atom),
            Kind::List(items) => (format!("[{}]", self.listed(items)?), Atom),
            Kind::Index(tensor, indices) => {
                (format!("{{{}}}_{{{}}}", self.at_least(Atom, tensor)?, self.listed(indices)?), Script)
            }
            Kind::WithUnit(operand, stated) => match *operand.kind {
                Kind::Number(value) if Some(*stated) == Unit::named("deg") => (number(value) + "^\\circ", Script),
                Kind::Number(value) => (number(stated.in_si(value)) + &unit(stated.dimension), Contraction),
                _ if stated.in_si(1.0) == 1.0 => {
                    (self.at_least(Product, operand)? + &unit(stated.dimension), Contraction)
                }
                _ => {
                    let operand = self.at_least(Product, operand)?;
                    (format!("{operand} \\times {}{}", number(stated.in_si(1.0)), unit(stated.dimension)), Contraction)
                }
            },
            Kind::Negate(operand) => (format!("-{}", self.at_least(Contraction, operand)?), Sum),
            Kind::Not(operand) => (format!("\\neg {}", self.at_least(Atom, operand)?), Prefix),
            Kind::Power(base, exponent) if matches!(*exponent.kind, Kind::Number(1.0)) => self.print(base)?,
            Kind::Power(base, exponent) => {
                (format!("{}^{{{}}}", self.at_least(Atom, base)?, self.tex(exponent)?), Script)
            }
            Kind::Call(name, arguments) => self.call(&name.text, arguments)?,
            Kind::Chain(first, rest) if matches!(rest[0].0, Operator::Multiply | Operator::Divide) => {
                self.product(first, rest)?
            }
            Kind::Chain(first, rest) => self.chain(first, rest)?,
        })
    }

    fn chain(&mut self, first: &Expr, rest: &[(Operator, Expr)]) -> Result<(String, Precedence)> {
        let (precedence, least) = match rest[0].0 {
            Operator::Logic(_) => (Logic, Comparison),
            Operator::Compare(_) => (Comparison, Sum),
            _ => (Sum, Sum),
        };
        let mut tex = self.at_least(least, first)?;
        for (operator, operand) in rest {
            let sign = match operator {
                Operator::Logic(Binary::And) => "\\wedge",
                Operator::Logic(_) => "\\vee",
                Operator::Compare(Relation::Less) => "<",
                Operator::Compare(Relation::LessEqual) => "\\le",
                Operator::Compare(Relation::Greater) => ">",
                Operator::Compare(Relation::GreaterEqual) => "\\ge",
                Operator::Compare(Relation::Equal) => "=",
                Operator::Compare(Relation::NotEqual) => "\\ne",
                Operator::Subtract => "-",
                _ => "+",
            };
            let operand = self.at_least(if sign == "-" { Contraction } else { least }, operand)?;
            tex += &if sign == "+" && operand.starts_with('-') {
                format!(" {operand}")
            } else {
                format!(" {sign} {operand}")
            };
        }
        Ok((tex, precedence))
    }

    /// Each divisor goes under all the factors since the last one. A factor 1 is left out.
    fn product(&mut self, first: &Expr, rest: &[(Operator, Expr)]) -> Result<(String, Precedence)> {
        if let Kind::Negate(positive) = &*first.kind {
            let (tex, precedence) = self.product(positive, rest)?;
            return Ok((if precedence < Contraction { format!("-({tex})") } else { format!("-{tex}") }, Sum));
        }
        let mut parts = Vec::new();
        let mut above = vec![first];
        for (operator, factor) in rest {
            if let Operator::Divide = operator {
                let numerator = self.factors(&std::mem::take(&mut above), true)?.0;
                let denominator = self.tex(factor)?;
                parts.push(format!("\\frac{{{numerator}}}{{{denominator}}}"));
            } else {
                above.push(factor);
            }
        }
        if parts.is_empty() {
            return self.factors(&above, true);
        }
        let last = self.factors(&above, false)?.0;
        parts.extend((last != "1").then_some(last));
        Ok((parts.join("\\,"), Product))
    }

    /// `is_whole` says that no other factor stands before them.
    fn factors(&mut self, factors: &[&Expr], is_whole: bool) -> Result<(String, Precedence)> {
        let factors = Vec::from_iter(factors.iter().filter(|factor| !matches!(*factor.kind, Kind::Number(1.0))));
        match factors[..] {
            [] => return Ok(("1".into(), Atom)),
            [only] if is_whole => return self.step(&only.span, |this| this.print(only)),
            _ => {}
        }
        let mut tex = String::new();
        for (at, factor) in factors.iter().enumerate() {
            let (printed, precedence) = self.step(&factor.span, |this| this.print(factor))?;
            let is_bare = precedence == Product && !printed.contains("\\nabla")
                || precedence > Prefix
                || precedence >= Product && at + 1 == factors.len();
            let printed = if is_bare { printed } else { format!("({printed})") };
            let follows_number = printed.starts_with(|c: char| c.is_ascii_digit()) && (at > 0 || !is_whole);
            tex += if follows_number {
                " \\times "
            } else if at > 0 {
                "\\,\\allowbreak "
            } else {
                ""
            };
            tex += &printed;
        }
        Ok((tex, Product))
    }

    fn call(&mut self, name: &str, arguments: &[Expr]) -> Result<(String, Precedence)> {
        let (pattern, least, precedence) = match (name, arguments.len()) {
            ("grad", 1) => ("\\nabla #0", Prefix, Prefix),
            ("div", 1) => ("\\nabla{\\cdot}#0", Prefix, Prefix),
            ("curl", 1) => ("\\nabla{\\times}#0", Prefix, Prefix),
            ("laplace", 1) => ("\\Delta #0", Prefix, Prefix),
            ("cross", 2) => ("#0 \\times #1", Prefix, Contraction),
            ("dt", 1) => ("\\partial_t #0", Prefix, Prefix),
            ("dn", 1) => ("\\partial_n #0", Prefix, Prefix),
            ("dn", 2) => ("\\partial_n^{#1} #0", Prefix, Prefix),
            ("δ", 1) => ("\\delta[#0]", Logic, Atom),
            ("diff", 2) => ("\\frac{\\partial #0}{\\partial #1}", Atom, Script),
            ("dot", 2) => ("#0 \\cdot #1", Prefix, Contraction),
            ("inner", 2) => ("#0 : #1", Prefix, Contraction),
            ("outer", 2) => ("#0 \\otimes #1", Prefix, Contraction),
            ("transpose", 1) => ("#0^{\\mathsf T}", Atom, Script),
            ("inv", 1) => ("#0^{-1}", Atom, Script),
            ("plus", 1) => ("#0^+", Atom, Script),
            ("minus", 1) => ("#0^-", Atom, Script),
            ("jump", 1) => ("[\\![#0]\\!]", Logic, Atom),
            ("avg", 1) => ("\\{#0\\}", Logic, Atom),
            ("abs", 1) => ("\\lvert #0 \\rvert", Logic, Atom),
            ("norm", 1) => ("\\lVert #0 \\rVert", Logic, Atom),
            ("sqrt", 1) => ("\\sqrt{#0}", Logic, Script),
            _ => return Ok((format!("{}({})", text(name), self.listed(arguments)?), Atom)),
        };
        let mut tex = String::new();
        for (at, piece) in pattern.split('#').enumerate() {
            let (index, rest) = piece.split_at(usize::from(at > 0));
            if at > 0 {
                tex += &self.at_least(least, &arguments[usize::from(index == "1")])?;
            }
            tex += rest;
        }
        Ok((tex, precedence))
    }
}
