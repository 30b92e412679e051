//! Reads RON text into a tree, and writes a tree as RON.

use std::collections::HashMap;
use std::sync::Arc;

use cutform_diagnostic::{Diagnostic, Result, Source, Span};
use cutform_form::Name;
use ron2::ast::{Expr, StructBody, StructField};

use super::node::{Kind, Node};

pub(super) fn document(source: &Arc<Source>) -> Result<Node> {
    let text = unpasted(&source.text);
    parse(&Arc::new(Source { text, name: source.name.clone(), path: source.path.clone() }).all())
}

/// The value of a `--set`: RON if it is `None` or has a quote or a key in it, and otherwise text that needs no quotes.
pub(super) fn setting(value: &Span) -> Result<Node> {
    let text = value.text().trim();
    let is_ron =
        ["None", "()", "{}"].contains(&text) || text.starts_with(['(', '{', '[', '"']) && text.contains([':', '"']);
    if is_ron { parse(value) } else { Ok(Node::of_text(value)) }
}

/// Undoes, outside strings and comments, what word processors do to minus signs, quotes and spaces.
fn unpasted(text: &str) -> String {
    let (mut result, mut closers, mut previous) = (String::with_capacity(text.len()), "", ' ');
    for c in text.chars() {
        let is_escaped = previous == '\\' && closers.contains('"');
        let is_closing = closers.contains(c) && !is_escaped && (c != '/' || previous == '*');
        let (plain, next) = match c {
            '“' | '”' if is_closing => ('"', ""),
            _ if is_closing => (c, ""),
            _ if !closers.is_empty() => (c, closers),
            '"' => (c, "\""),
            '“' | '”' | '„' => ('"', "\"“”"),
            '/' if previous == '/' => (c, "\n"),
            '*' if previous == '/' => (c, "/"),
            '−' | '–' => ('-', ""),
            '\u{a0}' | '\u{202f}' | '\u{2009}' | '\u{200b}' | '\u{feff}' => (' ', ""),
            _ => (c, ""),
        };
        result.push(plain);
        (previous, closers) = (if is_escaped || next != closers { ' ' } else { c }, next);
    }
    result
}

fn parse(text: &Span) -> Result<Node> {
    let reader = Reader { text };
    let document = ron2::ast::parse_document(text.text()).map_err(|error| {
        let remedy = match error.kind() {
            ron2::error::ErrorKind::ExceededRecursionLimit => "brackets may be nested at most 128 deep",
            _ => "separate entries by commas, put values with units or names in quotes, and start comments with `//`",
        };
        Diagnostic::new(format!("this is not valid RON: {}", error.kind())).at(&reader.span(error.span())).help(remedy)
    })?;
    match &document.value {
        Some(value) => reader.node(value),
        None => Err(Diagnostic::new("the case is empty").at(&text.slice(0..0)).help("write `(form: .., grid: (..))`")),
    }
}

struct Reader<'a> {
    text: &'a Span,
}

impl Reader<'_> {
    fn span(&self, span: &ron2::error::Span) -> Span {
        let text = self.text.text();
        let boundary = |at: usize| (0..=at.min(text.len())).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0);
        self.text.slice(boundary(span.start_offset)..boundary(span.end_offset.max(span.start_offset)))
    }

    fn node(&self, value: &Expr) -> Result<Node> {
        let span = self.span(value.span());
        let kind = match value {
            Expr::Number(number) => match number.raw.replace('_', "").parse::<f64>() {
                Ok(number) if number.is_finite() => Kind::Number(number),
                _ => {
                    return Err(Diagnostic::new("this is not a finite decimal number")
                        .at(&span)
                        .help("write it as in `1.5e-3`"));
                }
            },
            Expr::String(string) => Kind::Text(contents(&span, &string.value)),
            Expr::Bool(_) => Kind::Text(span.clone()),
            Expr::Option(option) => match &option.value {
                Some(inner) => return self.node(&inner.expr),
                None => Kind::Absent,
            },
            Expr::Seq(list) => Kind::List(list.items.iter().map(|item| self.node(&item.expr)).collect::<Result<_>>()?),
            Expr::Tuple(list) => {
                Kind::List(list.elements.iter().map(|item| self.node(&item.expr)).collect::<Result<_>>()?)
            }
            Expr::Unit(_) => Kind::Table(Vec::new()),
            Expr::AnonStruct(group) => self.fields(&group.fields)?,
            Expr::Struct(named) => match &named.body {
                Some(StructBody::Fields(group)) => self.fields(&group.fields)?,
                _ => Kind::Text(span.clone()),
            },
            Expr::Map(map) => table(map.entries.iter().map(|entry| {
                let key = self.node(&entry.key)?;
                match &key.kind {
                    Kind::Text(text) => Ok((Name::new(text.text().trim(), text), self.node(&entry.value)?)),
                    _ => Err(Diagnostic::new("a key must be text").at(&key.span).help("put it in double quotes")),
                }
            }))?,
            _ => {
                return Err(Diagnostic::new("a case has no use for this kind of value")
                    .at(&span)
                    .help("put text in double quotes"));
            }
        };
        Ok(Node { kind, span })
    }

    fn fields(&self, fields: &[StructField]) -> Result<Kind> {
        table(
            fields
                .iter()
                .map(|field| Ok((Name::new(&field.name.name, &self.span(&field.name.span)), self.node(&field.value)?))),
        )
    }
}

/// The place of a string's contents: in the file itself, unless escapes make the two differ.
fn contents(quoted: &Span, value: &str) -> Span {
    match quoted.text().find('"').map(|quote| quote + 1) {
        Some(start) if quoted.text()[start..].starts_with(value) => quoted.slice(start..start + value.len()),
        _ => Arc::new(Source {
            text: value.to_owned(),
            name: quoted.source().name.clone(),
            path: quoted.source().path.clone(),
        })
        .all(),
    }
}

fn table(entries: impl Iterator<Item = Result<(Name, Node)>>) -> Result<Kind> {
    let entries = entries.collect::<Result<Vec<_>>>()?;
    let mut seen = HashMap::new();
    for (key, _) in &entries {
        if let Some(first) = seen.insert(&key.text, &key.span) {
            return Err(Diagnostic::new(format!("the key `{}` is given twice", key.text))
                .at(&key.span)
                .label(first, "first given here")
                .help("remove one of them"));
        }
    }
    Ok(Kind::Table(entries))
}

impl Node {
    /// On one line, as a case would have it.
    pub fn written(&self) -> String {
        text(self, 0)
    }
}

/// The text of a tree. Groups are spread over lines for so many `levels`.
pub(super) fn text(node: &Node, levels: usize) -> String {
    let quoted = |text: &str| {
        let escaped =
            |c: char| if c.is_control() || "\"\\".contains(c) { c.escape_default().collect() } else { c.to_string() };
        format!("\"{}\"", text.chars().map(escaped).collect::<String>())
    };
    match &node.kind {
        Kind::Absent => "None".into(),
        Kind::Number(number) => format!("{number:?}").trim_end_matches(".0").into(),
        Kind::Text(span) => quoted(span.text().trim()),
        Kind::List(items) => format!("[{}]", items.iter().map(|item| text(item, 0)).collect::<Vec<_>>().join(", ")),
        Kind::Table(entries) => {
            let is_plain = |key: &str| {
                let is_reserved = ["", "true", "false", "inf"].contains(&key);
                !is_reserved && key.chars().all(|c| c.is_ascii_lowercase() || c == '_')
            };
            let is_struct = entries.iter().all(|(key, _)| is_plain(&key.text));
            let lines = entries.iter().filter(|(_, value)| !value.is_absent()).map(|(key, value)| {
                let key = if is_struct { key.text.clone() } else { quoted(&key.text) };
                format!("{key}: {}", text(value, levels.saturating_sub(1)))
            });
            let inside = match levels {
                0 => lines.collect::<Vec<_>>().join(", "),
                _ => lines.map(|line| format!("\n{line},").replace('\n', "\n    ")).collect::<String>() + "\n",
            };
            if is_struct { format!("({inside})") } else { format!("{{{inside}}}") }
        }
    }
}
