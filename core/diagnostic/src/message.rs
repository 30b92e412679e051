//! Messages for the user: a cause, the underlined places and a remedy.

use std::fmt;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::{Source, Span};

/// The result of anything that the user's input can make fail.
pub type Result<T> = std::result::Result<T, Diagnostic>;

/// What an error is about, for a caller that treats some errors differently. The text of a message may change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// None of the others.
    #[default]
    Other,
    /// A name or a key that does not exist.
    UnknownName,
    /// An expression needs `h`, `k` or a derivative before the grid is known.
    GridUnknown,
    /// The checkpoint is of another problem, or is past the end.
    CannotResume,
    /// A limit on memory would be passed.
    Memory,
    /// The output folder cannot be opened or written.
    Folder,
    /// A plugin cannot be loaded, or has failed.
    Plugin,
    /// Newton's method or the linear solver has failed.
    Solver,
    /// No path leads through the shape in the case's `direction`.
    Blocked,
    /// The case is sound, but the voxels cannot take it.
    NeedsSplines,
}

/// An error or a warning: a cause, the places in the user's text, and remedies. `Display` renders it without colour.
///
/// ```
/// use cutform_diagnostic::{Diagnostic, ErrorKind, Source};
///
/// let case = Source::new("a.ron", "degre: 2");
/// let error = Diagnostic::unknown("key", "degre", &case.span(0..5), ["degree", "h"]);
/// assert_eq!(error.kind(), ErrorKind::UnknownName);
/// assert!(error.to_string().contains("did you mean `degree`?"));
/// ```
#[derive(Clone, Debug)]
pub struct Diagnostic {
    kind: ErrorKind,
    cause: String,
    labels: Vec<(Span, String)>,
    footers: Vec<(Level<'static>, String)>,
    is_warning: bool,
}

impl Diagnostic {
    /// An error with the given cause.
    pub fn new(cause: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Other, cause: cause.into(), labels: Vec::new(), footers: Vec::new(), is_warning: false }
    }

    /// A warning with the given cause.
    pub fn warning(cause: impl Into<String>) -> Self {
        Self { is_warning: true, ..Self::new(cause) }
    }

    /// The error for a name that is not among `known`, suggesting the nearest one that is.
    pub fn unknown<'a>(what: &str, name: &str, span: &Span, known: impl IntoIterator<Item = &'a str>) -> Self {
        let mut known: Vec<&str> = known.into_iter().collect();
        known.sort_unstable();
        known.dedup();
        let error = Self::new(format!("unknown {what} `{name}`")).of_kind(ErrorKind::UnknownName).at(span);
        let choices = format!("the choices are {}", quoted(known.iter().copied()));
        match nearest(name, known.iter().copied()) {
            Some(near) => error.help(format!("did you mean `{near}`?")),
            None if known.is_empty() => error.help(format!("remove it: no {what} can be given here")),
            None if known.len() <= 40 => error.help(choices),
            None => error.help("check the spelling, or declare it"),
        }
    }

    /// Says what it is about.
    pub fn of_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    /// What it is about.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Underlines a place. The first one is the main place.
    pub fn at(self, span: &Span) -> Self {
        self.label(span, "")
    }

    /// Underlines a place and says something about it.
    pub fn label(mut self, span: &Span, text: impl Into<String>) -> Self {
        self.labels.push((span.clone(), text.into()));
        self
    }

    /// Marks what led to the main place, unless the message is crowded already.
    pub fn via(self, span: &Span, text: &str) -> Self {
        if self.labels.len() < 3 { self.label(span, text) } else { self }
    }

    /// Whether the main place lies in `source`.
    pub fn is_in(&self, source: &Arc<Source>) -> bool {
        self.labels.first().is_some_and(|(span, _)| Arc::ptr_eq(span.source(), source))
    }

    /// Adds a fact.
    pub fn note(mut self, text: impl Into<String>) -> Self {
        self.footers.push((Level::NOTE, text.into()));
        self
    }

    /// Adds a remedy.
    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.footers.push((Level::HELP, text.into()));
        self
    }

    /// Whether it has a remedy.
    pub fn has_help(&self) -> bool {
        self.footers.iter().any(|(level, _)| *level == Level::HELP)
    }

    /// The first line of the message.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// The whole message, with terminal colours if asked for.
    pub fn render(&self, colour: bool) -> String {
        let level = if self.is_warning { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(&self.cause));
        let mut is_first = true;
        for labels in self.labels.chunk_by(|a, b| Arc::ptr_eq(a.0.source(), b.0.source())) {
            let source = labels[0].0.source();
            let mut snippet = Snippet::source(&source.text).path(&source.name);
            for (span, text) in labels {
                let kind =
                    if std::mem::take(&mut is_first) { AnnotationKind::Primary } else { AnnotationKind::Context };
                snippet = snippet.annotation(kind.span(span.range()).label((!text.is_empty()).then_some(text)));
            }
            group = group.element(snippet);
        }
        let group = group.elements(self.footers.iter().map(|(level, text)| level.clone().message(text)));
        let text = if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group]);
        // Without a place, the margin that the renderer draws under the title leads nowhere.
        let is_margin = |number: usize| self.labels.is_empty() && number == self.cause.lines().count();
        text.lines().enumerate().filter(|line| !is_margin(line.0)).map(|line| line.1).collect::<Vec<_>>().join("\n")
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl std::error::Error for Diagnostic {}

/// The candidate that `name` is most likely a misspelling of.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let (lower, length) = (name.to_lowercase(), name.chars().count());
    let allowed = (length + 1) / 3;
    candidates
        .into_iter()
        .filter(|candidate| candidate.chars().count().abs_diff(length) <= allowed && length < 100)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, candidate)| (distance, strsim::osa_distance(name, candidate), candidate))
        .map(|(_, candidate)| candidate)
}

/// Lists names as `` `a`, `b`, `c` ``.
pub fn quoted<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}
