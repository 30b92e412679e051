//! Turns a failed parse into a message that says what to write.

use pest::error::{Error, ErrorVariant, InputLocation};

use super::Name;
use super::grammar::Rule;
use crate::unit::Unit;
use crate::{Diagnostic, ErrorKind, Result, Span, limits, nearest, quoted};

const KEYWORDS: [&str; 11] =
    ["import", "field", "param", "let", "fn", "on", "condition", "fix", "gauge", "report", "warn"];

pub(super) fn temperature_scale(place: &Span) -> Diagnostic {
    Diagnostic::new(format!("`{}` is no unit: temperatures are in kelvin", place.text()))
        .at(place)
        .help("write `K`; 25 °C is `298.15 K`, and a difference of 1 °C is 1 K")
}

pub(super) fn unknown_unit(name: &Name) -> Diagnostic {
    if ["degc", "degf", "celsius", "fahrenheit", "ºc", "ºf"].contains(&name.text.to_lowercase().as_str()) {
        return temperature_scale(&name.span);
    }
    let remedy = match nearest(&name.text, Unit::names()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("the units are {}", quoted(Unit::names())),
    };
    Diagnostic::new(format!("unknown unit `{}`", name.text)).of_kind(ErrorKind::UnknownName).at(&name.span).help(remedy)
}

pub(super) fn too_deep(place: &Span) -> Diagnostic {
    Diagnostic::new(format!("this expression is nested more deeply than the limit of {}", limits::DEPTH))
        .at(place)
        .help("name its parts with `let`")
}

pub(super) fn juxtaposed(place: &Span) -> Diagnostic {
    Diagnostic::new("an operator is missing between this number and the name after it")
        .at(place)
        .help("write a product as `2 * a`, and a unit in brackets, as `2 [mm]`")
}

/// Matches brackets before the parser recurses into them.
pub(super) fn check_brackets(text: &Span) -> Result<()> {
    let mut open: Vec<(usize, char)> = Vec::new();
    let mut in_comment = false;
    let mut in_quotes = false;
    let place = |at: usize| text.slice(at..at + 1);
    for (at, c) in text.text().char_indices() {
        match c {
            '\n' => (in_comment, in_quotes) = (false, false),
            '"' if !in_comment => in_quotes = !in_quotes,
            _ if in_comment || in_quotes => {}
            '#' => in_comment = true,
            '/' if text.text()[at..].starts_with("//") => {
                return Err(Diagnostic::new("unexpected `//`")
                    .at(&text.slice(at..at + 2))
                    .help("comments start with `#`"));
            }
            '(' | '[' | '{' if open.len() == limits::BRACKETS => {
                let cause = format!("brackets are nested more deeply than the limit of {}", limits::BRACKETS);
                return Err(Diagnostic::new(cause).at(&place(at)).help("name the inner parts with `let`"));
            }
            '(' => open.push((at, ')')),
            '[' => open.push((at, ']')),
            '{' => open.push((at, '}')),
            ')' | ']' | '}' => match open.pop() {
                Some((_, closing)) if closing == c => {}
                Some((start, closing)) => {
                    return Err(unclosed(&place(start), closing).label(&place(at), format!("found `{c}` first")));
                }
                None => {
                    return Err(Diagnostic::new(format!("this `{c}` closes nothing")).at(&place(at)).help("remove it"));
                }
            },
            _ => {}
        }
    }
    open.pop().map_or(Ok(()), |(start, closing)| Err(unclosed(&place(start), closing)))
}

pub(super) fn unclosed(bracket: &Span, closing: char) -> Diagnostic {
    Diagnostic::new(format!("this `{}` is never closed", bracket.text()))
        .at(bracket)
        .help(format!("add its `{closing}`"))
}

pub(super) fn explain(text: &Span, error: &Error<Rule>) -> Diagnostic {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let rules = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => positives.as_slice(),
        ErrorVariant::CustomError { .. } => &[],
    };
    let (before, rest) = text.text().split_at(at);
    let word = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
    let found = &rest[..word.max(rest.chars().next().map_or(0, char::len_utf8))];
    let place =
        if found.is_empty() { text.slice(before.trim_end().len()..at) } else { text.slice(at..at + found.len()) };

    let mut expected: Vec<&str> = rules.iter().filter_map(|&rule| describe(rule)).collect();
    if expected.contains(&"a declaration") {
        expected.retain(|&item| item != "`if`");
    }
    if expected.contains(&"an operator") {
        expected.retain(|item| !["`(`", "`[`", "a unit", "a value", "a name"].contains(item));
    }
    expected.sort_unstable();
    expected.dedup();
    let expected = if expected.is_empty() { "a declaration".to_owned() } else { expected.join(" or ") };
    let shown = if found.is_empty() { "the end".to_owned() } else { format!("`{}`", found.escape_debug()) };
    let error = Diagnostic::new(format!("expected {expected}, found {shown}")).at(&place);

    let line = before.rsplit('\n').next().unwrap_or_default();
    let starts_line = line.trim().is_empty();
    error.help(match (found, nearest(found, KEYWORDS)) {
        (_, Some(keyword)) if keyword == found && !starts_line => {
            format!("`{found}` is a keyword, and starts a declaration")
        }
        (_, Some(keyword)) if keyword == found => "complete the declaration before this one".into(),
        (_, Some(keyword)) if starts_line => format!("did you mean `{keyword}`?"),
        _ if rules.contains(&Rule::test) => {
            "declare a field with its test function, as in `field u [m/s] test v`".into()
        }
        ("&", _) => "write `and`".into(),
        ("|", _) => "write `or`, or `abs(a)` or `norm(a)` for a size".into(),
        ("!", _) => "write `not`".into(),
        (";", _) => "remove it: declarations need no terminator".into(),
        (".", _) => "components are written `u[0]`, and products `dot(a, b)`".into(),
        ("=", _) if !expected.contains("`=`") => "compare with `==`; declare with `let` or `param`".into(),
        _ if starts_line && expected.contains("a declaration") => {
            format!("a declaration starts with one of {}", crate::quoted(KEYWORDS))
        }
        _ if expected.contains("an operator") && (word > 0 || ["(", "+", "-", "*", "/"].contains(&found)) => {
            "write a product as `2 * a`, and a unit in brackets, as `2 [mm]`".into()
        }
        _ => format!("write {expected} here"),
    })
}

fn describe(rule: Rule) -> Option<&'static str> {
    use Rule::*;
    Some(match rule {
        expression | conjunction | negation | comparison | sum | product | power | operand | quantity | call => {
            "a value"
        }
        times | over | caret | relation | and | or => "an operator",
        name | path | parameter | regions | setting => "a name",
        of => "`of`",
        unit | unit_power | unit_name | one => "a unit",
        number | exponent => "a number",
        quoted => "text in quotes",
        when => "`if`",
        test => "`test`",
        equals => "`=`",
        comma => "`,`",
        open | arguments => "`(`",
        close => "`)`",
        close_square => "`]`",
        open_brace | block => "`{`",
        close_brace => "`}`",
        keyword | form => "a declaration",
        _ => return None,
    })
}
