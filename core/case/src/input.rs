//! A case with all that it needs, as files that stand alone in one folder; and how two such differ.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use cutform_diagnostic::{Diagnostic, ErrorKind, Result, Source, Span};
use cutform_form::{Library, Name};
use cutform_io::checkpoint::Input;
use cutform_io::names::{CASE_FILE, FORM_ENDING, START_FILE, TABLE_ENDING};

use crate::case::Case;
use crate::node::{Kind, Node};
use crate::{keys, ron};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The most differences that one message lists.
const LISTED: usize = 8;

/// A value that two cases give differently.
pub struct Change {
    /// Its dotted path.
    pub key: String,
    old: Option<String>,
    new: Option<(String, Span)>,
}

impl std::fmt::Display for Change {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (old, new) = (self.old.as_deref(), self.new.as_ref().map(|new| new.0.as_str()));
        let [old, new] = [old, new].map(|value| value.unwrap_or("not given"));
        write!(f, "`{}` was {old}, and is now {new}", self.key.trim_start_matches("params."))
    }
}

impl Case {
    /// The case with its bases and settings put in, its forms and its tables. `listed` are the forms that it names.
    ///
    /// The files that plugins read may be large, and are not copied: each of `paths` takes the place of a value.
    pub fn input(
        &self,
        library: &Library,
        listed: &[usize],
        tables: &[(Name, Arc<Source>)],
        paths: &[(Span, String)],
    ) -> Result<Input> {
        let names = file_names(library.sources(), FORM_ENDING);
        let mut root = self.root.clone();
        let span = self.root.span();
        let word = |text: &str| Node::of_text(&Source::new("", text).all());
        let key = |text| Name::new(text, span);
        let forms = Kind::List(listed.iter().map(|&form| word(&names[form])).collect());
        root.put(&[key("form")], Node { kind: forms, span: span.clone() })?;
        if self.root()?.has(keys::START) {
            root.put(&[key("start"), key("from")], word(START_FILE))?;
        }
        paths.iter().for_each(|(place, path)| root.replace(place, &word(path)));
        let heading = format!("// The case as cutform {VERSION} ran it. `cutform run {CASE_FILE}` runs it again.");
        let mut files = Vec::from_iter(names.iter().cloned().zip(library.renamed(&names)));
        for ((name, source), file) in tables.iter().zip(file_names(tables.iter().map(|table| &table.1), TABLE_ENDING)) {
            root.open(&[key("tables"), name.clone()], "file");
            root.put(&[key("tables"), name.clone(), key("file")], word(&file))?;
            files.push((file, source.text.clone()));
        }
        Ok(Input { case: format!("{heading}\n{}\n", ron::text(&root, 2)), files })
    }

    /// The case that a checkpoint holds.
    pub fn recorded(&self, input: &Input) -> Result<Self> {
        let mut case = Self::new(&Source::new(CASE_FILE, &input.case), self.catalogue)?;
        case.recorded_files = input.files.iter().map(|(name, text)| Source::new(name, text)).collect();
        Ok(case)
    }

    /// Where it differs from an earlier case, apart from the files that they name.
    pub fn changes_from(&self, old: &Self) -> Vec<Change> {
        let [mut old, new] = [old, self].map(|case| {
            let mut leaves = BTreeMap::new();
            collect_leaves(&case.root, "", &mut leaves);
            leaves.retain(|key, _| match key.split('.').collect::<Vec<_>>()[..] {
                ["tables", _] | ["tables", _, "file"] => false,
                _ => !["form", "exact", "start", "stop", "output", "checkpoint"].contains(&section_of(key)),
            });
            leaves
        });
        let bare = |text: &str| text.replace([' ', '"'], "");
        let mut changes = Vec::new();
        for (key, new) in new {
            let old = old.remove(&key).map(|old| old.0);
            if old.as_deref().map(bare) != Some(bare(&new.0)) {
                changes.push(Change { key, old, new: Some(new) });
            }
        }
        changes.extend(old.into_iter().map(|(key, old)| Change { key, old: Some(old.0), new: None }));
        changes
    }
}

/// A harmless name for each file, which differs from the others also where the file system ignores case.
fn file_names<'a>(sources: impl Iterator<Item = &'a Arc<Source>>, ending: &str) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for source in sources {
        let file = Path::new(&source.name).file_name().unwrap_or_default().to_string_lossy();
        let stem = file.split('.').next().unwrap_or_default().chars().take(40);
        let mut stem: String = stem.map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        while stem.is_empty() || names.iter().any(|name| name.eq_ignore_ascii_case(&(stem.clone() + ending))) {
            stem.push('_');
        }
        names.push(stem + ending);
    }
    names
}

fn section_of(key: &str) -> &str {
    key.split('.').next().unwrap_or_default()
}

fn collect_leaves(node: &Node, path: &str, leaves: &mut BTreeMap<String, (String, Span)>) {
    match &node.kind {
        Kind::Absent => {}
        Kind::Table(entries) => entries.iter().for_each(|(key, value)| {
            collect_leaves(value, format!("{path}.{}", key.text).trim_start_matches('.'), leaves);
        }),
        _ => _ = leaves.insert(path.to_owned(), (ron::text(node, 0), node.span.clone())),
    }
}

impl Change {
    /// Whether a run may go on after it: it changes how the equations are solved, and not what they are.
    pub fn is_harmless(&self) -> bool {
        ["time", "solver", "refine"].contains(&section_of(&self.key))
            && self.key != "time.scheme"
            && self.key != "time.start"
    }
}

/// An error that names `changes`, and the first line in which each form differs. `what` says what is not the same.
pub fn describe_changes(what: &str, changes: &[Change], old: &Input, new: &Input) -> Diagnostic {
    let mut found: Vec<_> = changes.iter().map(Change::to_string).collect();
    let shown = |name: &str| name.replace(FORM_ENDING, ".form").replace(TABLE_ENDING, ".csv");
    let kind = |name: &str| if name.ends_with(TABLE_ENDING) { "table" } else { "form" };
    for (name, text) in &new.files {
        match old.files.iter().find(|form| form.0 == *name) {
            Some((_, old)) => {
                found.extend(first_change(old, text).map(|change| format!("`{}`, {change}", shown(name))))
            }
            None => found.push(format!("the {} `{}` is new", kind(name), shown(name))),
        }
    }
    let gone = old.files.iter().filter(|form| new.files.iter().all(|other| other.0 != form.0));
    found.extend(gone.map(|form| format!("the {} `{}` is gone", kind(&form.0), shown(&form.0))));

    let first = found.first().map_or(String::new(), |first| format!(": {first}"));
    let error = Diagnostic::new(format!("cannot resume, since {what}{first}")).of_kind(ErrorKind::CannotResume);
    let places = changes.iter().filter_map(|change| change.new.as_ref()).take(1);
    let error = places.fold(error, |error, (_, span)| error.at(span));
    found.into_iter().skip(1).take(LISTED).fold(error, Diagnostic::note)
}

/// Comments, empty lines and spaces do not count.
fn first_change(old: &str, new: &str) -> Option<String> {
    fn code(text: &str) -> impl Iterator<Item = (&str, usize)> {
        let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
        lines.zip(1..).filter(|line| !line.0.is_empty())
    }
    let (mut old, mut new) = (code(old), code(new));
    loop {
        break Some(match (old.next(), new.next()) {
            (None, None) => return None,
            (Some((old, _)), Some((new, _))) if old.replace(' ', "") == new.replace(' ', "") => continue,
            (Some((old, _)), Some((new, line))) => format!("line {line}, was `{old}`, and is now `{new}`"),
            (None, Some((new, line))) => format!("line {line}, has the new `{new}`"),
            (Some((old, _)), None) => format!("at its end, has lost `{old}`"),
        });
    }
}
