//! Source text, and places in it.

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

/// A form, a case or a command-line value.
#[derive(Debug)]
pub struct Source {
    /// How messages refer to the text.
    pub name: String,
    /// The file that holds it, if any.
    pub path: Option<PathBuf>,
    /// The text, with `\n` for every line end.
    pub text: String,
}

impl Source {
    /// Wraps text that is not a file.
    pub fn new(name: impl Into<String>, text: &str) -> Arc<Self> {
        Arc::new(Self { name: name.into(), path: None, text: unify_line_ends(text) })
    }

    /// A byte range of the text.
    pub fn span(self: &Arc<Self>, range: Range<usize>) -> Span {
        Span { source: self.clone(), start: range.start as u32, end: range.end as u32 }
    }

    /// The whole text.
    pub fn all(self: &Arc<Self>) -> Span {
        self.span(0..self.text.len())
    }
}

pub(crate) fn unify_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// A stretch of a [`Source`].
#[derive(Clone)]
pub struct Span {
    source: Arc<Source>,
    start: u32,
    end: u32,
}

impl Span {
    /// The text that this is part of.
    pub fn source(&self) -> &Arc<Source> {
        &self.source
    }

    /// The byte range in the source.
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The text itself.
    pub fn text(&self) -> &str {
        &self.source.text[self.range()]
    }

    /// A part of this span, by offsets from its start.
    pub fn slice(&self, range: Range<usize>) -> Span {
        let start = self.start as usize;
        self.source.span(start + range.start..start + range.end)
    }

    /// From the start of this span to the end of a later one.
    pub fn to(&self, last: &Span) -> Span {
        Span { end: last.end, ..self.clone() }
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{:?}", self.source.name, self.range())
    }
}
