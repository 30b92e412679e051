//! Reads a group of a case by the table of keys.

use cutform_diagnostic::{Diagnostic, Result, Span, quoted};
use cutform_form::{Compiler, Name};

use crate::keys::{self, Choice, Fallback, Key, Kind, Tree};
use crate::node::{Node, Table};

/// A group of a case whose keys are all known. Its values are evaluated when they are read.
///
/// ```
/// use cutform_case::{Case, Catalogue, keys};
/// use cutform_diagnostic::Source;
///
/// let case = Case::new(&Source::new("a.ron", r#"(time: (scheme: "euler"), grid: (end: 1))"#), Catalogue::default())?;
/// assert_eq!(case.root()?.section(keys::TIME)?.choice(keys::TIME_SCHEME)?, 1);
/// let error = case.root()?.section(keys::GRID).unwrap_err();
/// assert!(error.to_string().contains("`end` is a key of `time`"));
/// # Ok::<(), cutform_diagnostic::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
pub struct Section<'a> {
    table: Table<'a>,
    /// Its path in the table of keys, and the name that `NAME` stands for in that.
    path: String,
    name: String,
}

impl<'a> Section<'a> {
    pub(crate) fn new(table: Table<'a>, path: &str, name: &str) -> Result<Self> {
        let unknown = table.all().iter().find(|(key, _)| keys::names_in(path).all(|known| known != key.text));
        let Some((key, _)) = unknown else { return Ok(Self { table, path: path.to_owned(), name: name.to_owned() }) };
        let error = Diagnostic::unknown("key", &key.text, &key.span, keys::names_in(path));
        let homes = keys::PATHS.iter().map(|path| keys::split(path)).filter(|&(_, name)| name == key.text);
        Err(match Vec::from_iter(homes.map(|(section, _)| section))[..] {
            [] => error,
            ["", ..] => error.note(format!("`{}` is a key of the case itself", key.text)),
            ref sections => error.note(format!("`{}` is a key of {}", key.text, quoted(sections.iter().copied()))),
        })
    }

    /// Its place.
    pub fn span(&self) -> &'a Span {
        self.table.span()
    }

    /// The value of a key as it is written, if it is.
    pub fn node<K: Kind>(&self, key: Key<K>) -> Option<&'a Node> {
        debug_assert_eq!(keys::split(key.path).0, self.path, "`{}` is of another section", key.path);
        self.table.get(key.name())
    }

    /// Whether a key is given.
    pub fn has<K: Kind>(&self, key: Key<K>) -> bool {
        self.node(key).is_some()
    }

    /// The value of a key that must be given, as it is written.
    pub fn require<K: Kind>(&self, key: Key<K>) -> Result<&'a Node> {
        self.table.require(key.name()).map_err(|error| error.note(format!("`{}`: {}", key.name(), key.meaning)))
    }

    /// Evaluates a key, or gives its default. One that has none must be given.
    pub fn read<K: Kind>(&self, key: Key<K>, compiler: &mut Compiler) -> Result<K::Value> {
        match (self.node(key.clone()), &key.default) {
            (None, Fallback::Is(default)) => Ok(default.clone()),
            _ => self.evaluate(key.clone(), self.require(key)?, compiler),
        }
    }

    /// Evaluates a key, if it is given.
    pub fn optional<K: Kind>(&self, key: Key<K>, compiler: &mut Compiler) -> Result<Option<K::Value>> {
        self.node(key.clone()).map(|node| self.evaluate(key, node, compiler)).transpose()
    }

    /// Evaluates a value that stands for a key.
    pub fn evaluate<K: Kind>(&self, key: Key<K>, node: &Node, compiler: &mut Compiler) -> Result<K::Value> {
        let value = key.kind.read(node, &key.path.replace("NAME", &self.name), compiler);
        value.map_err(|error| match &key.default {
            _ if error.has_help() => error,
            Fallback::Is(default) => error.help(format!("leave it out for the default, {}", key.kind.show(default))),
            _ => error.help(format!("`{}`: {}", key.name(), key.meaning)),
        })
    }

    /// Reads a choice, which needs no compiler.
    pub fn choice<T: Copy + PartialEq>(&self, key: Key<Choice<T>>) -> Result<T> {
        match (self.node(key.clone()), &key.default) {
            (None, &Fallback::Is(default)) => Ok(default),
            _ => self.require(key.clone())?.choice(key.kind.0, key.kind.1),
        }
    }

    /// The group under a key; an empty one if there is none.
    pub fn section(&self, key: Key<Tree>) -> Result<Self> {
        Self::new(self.table.section(key.name())?, key.path, "")
    }

    /// The entries under a key whose names the user chooses.
    pub fn entries(&self, key: Key<Tree>) -> Result<impl Iterator<Item = &'a (Name, Node)> + Clone + use<'a>> {
        Ok(self.table.section(key.name())?.entries())
    }

    /// One of those entries, as a group. `user` is what messages call it.
    pub fn named(key: Key<Tree>, name: &Name, node: &'a Node, user: &str) -> Result<Self> {
        Self::new(node.table(user)?, &format!("{}.NAME", key.path), &name.text)
    }

    /// An item that is either a group, or just the value of its `main` key. Gives that value, and the group.
    pub fn abbreviated<K: Kind>(main: Key<K>, node: &'a Node, user: &str) -> Result<(&'a Node, Self)> {
        let path = keys::split(main.path).0;
        match node.table(user) {
            Ok(table) => Self::new(table, path, "").and_then(|section| Ok((section.require(main)?, section))),
            Err(_) => Ok((node, Self::new(Table::empty(node.span()), path, "")?)),
        }
    }
}
