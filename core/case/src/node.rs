//! The values of a case as a tree in which everything knows its place.

use std::sync::Arc;

use cutform_diagnostic::{Diagnostic, Result, Span};
use cutform_form::{Expr, Name};

/// A value of a case: a number, text, a list or a group.
#[derive(Clone, Debug)]
pub struct Node {
    pub(super) kind: Kind,
    pub(super) span: Span,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    /// `None`, which counts as if its key were not there.
    Absent,
    Number(f64),
    /// What stands between the quotes.
    Text(Span),
    List(Vec<Node>),
    Table(Vec<(Name, Node)>),
}

impl Node {
    /// Text that comes from a plugin's default rather than from a case.
    pub fn of_text(text: &Span) -> Self {
        Self { kind: Kind::Text(text.clone()), span: text.clone() }
    }

    /// A number in SI that a program has worked out. `span` is what messages point to.
    pub fn of_number(number: f64, span: &Span) -> Self {
        Self { kind: Kind::Number(number), span: span.clone() }
    }

    /// A list of such numbers.
    pub fn of_numbers(numbers: &[f64], span: &Span) -> Self {
        let items = numbers.iter().map(|&number| Self::of_number(number, span)).collect();
        Self { kind: Kind::List(items), span: span.clone() }
    }

    /// Its place.
    pub fn span(&self) -> &Span {
        &self.span
    }

    pub(super) fn is_absent(&self) -> bool {
        matches!(self.kind, Kind::Absent)
    }

    pub(super) fn is_section(&self) -> bool {
        matches!(self.kind, Kind::Table(_) | Kind::Absent)
    }

    fn misfit(&self, user: &str, wanted: &str, example: &str) -> Diagnostic {
        Diagnostic::new(format!("{user} must be {wanted}")).at(&self.span).help(format!("write it as in `{example}`"))
    }

    /// It as a group. `user` is what messages call it.
    pub fn table<'a>(&'a self, user: &str) -> Result<Table<'a>> {
        match &self.kind {
            Kind::Table(entries) => Ok(Table { entries, span: &self.span, user: user.to_owned() }),
            _ => Err(self.misfit(user, "a group of keys and values", "(key: value, ..)")),
        }
    }

    /// The items of a list; anything else is a list of one.
    pub fn items(&self) -> &[Node] {
        if let Kind::List(items) = &self.kind { items } else { std::slice::from_ref(self) }
    }

    /// A number, a list, or text in the form language.
    pub fn expression(&self, user: &str) -> Result<Expr> {
        match &self.kind {
            &Kind::Number(number) => Ok(Expr::number(number, &self.span)),
            Kind::Text(text) => Expr::parse(text),
            Kind::List(items) if !items.is_empty() => {
                Expr::list(items.iter().map(|item| item.expression(user)).collect::<Result<_>>()?, &self.span)
            }
            _ => Err(self.misfit(user, "a number, a quoted expression or a list of those", "\"5 um\"")),
        }
    }

    /// Text as it was written, without the space around it.
    pub fn word(&self, user: &str) -> Result<Name> {
        match &self.kind {
            Kind::Text(text) => Ok(Name { text: text.text().trim().to_owned(), span: self.span.clone() }),
            _ => Err(self.misfit(user, "text", "\"name\"")),
        }
    }

    /// One word, a list of them, or text such as `[a, b]`.
    pub fn words(&self, user: &str) -> Result<Vec<Name>> {
        self.clone().listed().items().iter().map(|item| item.word(user)).collect()
    }

    /// With its numbers as text, for an option that takes words or numbers.
    pub fn quoted(&self) -> Self {
        match &self.kind {
            Kind::Number(_) => Self::of_text(&self.span),
            Kind::List(items) => {
                Self { kind: Kind::List(items.iter().map(Self::quoted).collect()), span: self.span.clone() }
            }
            _ => self.clone(),
        }
    }

    /// Text such as `[a, b]` as a list, and anything else as it is.
    pub(super) fn listed(self) -> Self {
        let Kind::Text(text) = &self.kind else { return self };
        let Some(list) = text.text().trim().strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) else {
            return self;
        };
        let (mut items, mut start) = (Vec::new(), text.text().trim_end().len() - list.len() - 1);
        for word in list.split(',') {
            items.extend((!word.trim().is_empty()).then(|| Self::of_text(&text.slice(start..start + word.len()))));
            start += word.len() + 1;
        }
        Self { kind: Kind::List(items), ..self }
    }

    /// The one of `choices` that this names.
    pub fn choice<T: Copy>(&self, what: &str, choices: &[(&str, T)]) -> Result<T> {
        choose(&self.word(&format!("a {what}"))?, what, choices)
    }

    /// In a section, gives `key` an entry of its own if it shares one, as in `"bottom, top"`.
    pub(super) fn single_out(&mut self, section: &Name, key: &Name) {
        let Kind::Table(sections) = &mut self.kind else { return };
        let section = sections.iter_mut().find(|entry| entry.0.text == section.text);
        let Some((_, Self { kind: Kind::Table(entries), .. })) = section else { return };
        for at in 0..entries.len() {
            let (shared, value) = &mut entries[at];
            let (named, others): (Vec<_>, Vec<_>) =
                shared.text.split(',').map(str::trim).partition(|&name| name == key.text);
            if !named.is_empty() && !others.is_empty() {
                let entry = (key.clone(), value.clone());
                shared.text = others.join(", ");
                entries.push(entry);
            }
        }
    }

    /// If a plugin or a table is given at `path` by its name alone, writes it as a group with that under `main`.
    pub(super) fn open(&mut self, path: &[Name], main: &str) {
        match (path.split_first(), &mut self.kind) {
            (None, Kind::Text(_)) => self.kind = Kind::Table(vec![(Name::new(main, &self.span), self.clone())]),
            (Some((key, rest)), Kind::Table(entries)) => {
                entries.iter_mut().filter(|entry| entry.0.text == key.text).for_each(|entry| entry.1.open(rest, main));
            }
            (Some((key, rest)), Kind::List(items)) => {
                key.text
                    .parse()
                    .ok()
                    .and_then(|at: usize| items.get_mut(at))
                    .into_iter()
                    .for_each(|item| item.open(rest, main));
            }
            _ => {}
        }
    }

    /// Replaces the value that is written at `place`.
    pub(super) fn replace(&mut self, place: &Span, value: &Node) {
        match &mut self.kind {
            Kind::List(items) => items.iter_mut().for_each(|item| item.replace(place, value)),
            Kind::Table(entries) => entries.iter_mut().for_each(|entry| entry.1.replace(place, value)),
            _ if Arc::ptr_eq(self.span.source(), place.source()) && self.span.range() == place.range() => {
                *self = value.clone()
            }
            _ => {}
        }
    }

    /// Replaces or adds the value at `path`, making the groups on the way.
    pub(super) fn put(&mut self, path: &[Name], value: Node) -> Result<()> {
        let Some((key, rest)) = path.split_first() else {
            *self = value;
            return Ok(());
        };
        if let Kind::Absent = self.kind {
            *self = Self { kind: Kind::Table(Vec::new()), span: key.span.clone() };
        }
        let child = match (&mut self.kind, key.text.parse::<usize>()) {
            (Kind::Table(entries), _) if rest.len() < 8 => {
                let at = entries.iter().position(|entry| entry.0.text == key.text).unwrap_or(entries.len());
                if at == entries.len() {
                    entries.push((key.clone(), Self { kind: Kind::Absent, span: key.span.clone() }));
                }
                Some(&mut entries[at].1)
            }
            (Kind::List(items), Ok(index)) => items.get_mut(index),
            _ => None,
        };
        match child {
            Some(child) => child.put(rest, value),
            None => Err(Diagnostic::new(format!("this value has no part `{}`", key.text))
                .at(&key.span)
                .help("set the whole value, or an item of a list by its number from 0")),
        }
    }
}

/// The words of text such as `bottom, top`.
pub fn split_list(text: &str, span: &Span) -> Vec<Name> {
    text.split(',')
        .map(str::trim)
        .filter(|word| !word.is_empty())
        .map(|word| Name { text: word.to_owned(), span: span.clone() })
        .collect()
}

/// The one of `choices` that a word names. `what` is what messages call such a word.
pub fn choose<T: Copy>(word: &Name, what: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|choice| choice.0 == word.text).map(|choice| choice.1);
    found.ok_or_else(|| Diagnostic::unknown(what, &word.text, &word.span, choices.iter().map(|choice| choice.0)))
}

/// A group of keys and values.
#[derive(Clone, Debug)]
pub struct Table<'a> {
    entries: &'a [(Name, Node)],
    span: &'a Span,
    /// How messages refer to it.
    user: String,
}

impl<'a> Table<'a> {
    pub(crate) fn empty(span: &'a Span) -> Self {
        Self { entries: &[], span, user: String::new() }
    }

    pub(crate) fn span(&self) -> &'a Span {
        self.span
    }

    pub(super) fn all(&self) -> &'a [(Name, Node)] {
        self.entries
    }

    /// Its keys and values, without those that are `None`.
    pub fn entries(&self) -> impl Iterator<Item = &'a (Name, Node)> + Clone + use<'a> {
        self.entries.iter().filter(|(_, node)| !node.is_absent())
    }

    pub(crate) fn get(&self, key: &str) -> Option<&'a Node> {
        self.entries().find(|entry| entry.0.text == key).map(|entry| &entry.1)
    }

    /// The value of a key that must be given.
    pub fn require(&self, key: &str) -> Result<&'a Node> {
        self.get(key).ok_or_else(|| {
            let first_line = self.span.slice(0..self.span.text().find('\n').unwrap_or(self.span.text().len()));
            Diagnostic::new(format!("{} needs the key `{key}`", self.user))
                .at(&first_line)
                .help(format!("add `{key}: ..`"))
        })
    }

    /// The group under `key`; an empty one if there is none.
    pub(crate) fn section(&self, key: &str) -> Result<Table<'a>> {
        let user = format!("`{key}`");
        self.get(key).map_or(Ok(Table { entries: &[], span: self.span, user: user.clone() }), |node| node.table(&user))
    }
}
