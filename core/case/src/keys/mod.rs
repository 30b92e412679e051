//! Every key of a case, with its type, range, default and meaning. To add one, add a line to `table.rs`.

mod kinds;
mod table;

pub use self::kinds::{Choice, Count, Integers, Kind, Number, Point, Positive, Positives, Tree, Word, Words};
pub use self::table::*;

/// A key of a case. A [`Section`](crate::Section) reads it.
#[derive(Clone, Debug)]
pub struct Key<K: Kind> {
    /// Dotted. `NAME` stands for a name that the user chooses.
    pub(crate) path: &'static str,
    pub(crate) kind: K,
    pub(crate) default: Fallback<K::Value>,
    pub(crate) meaning: &'static str,
}

/// What holds if a case leaves a key out.
#[derive(Clone, Debug)]
pub(crate) enum Fallback<T> {
    Is(T),
    Required,
    /// Something that depends on the rest of the case, in words.
    Follows(&'static str),
}

/// The section that a path lies in, and its last key.
pub(crate) fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('.').unwrap_or(("", path))
}

impl<K: Kind> Key<K> {
    /// Its name within its section.
    pub fn name(&self) -> &'static str {
        split(self.path).1
    }

    /// With the default that follows from the rest of the case.
    pub fn or(self, default: K::Value) -> Self {
        Self { default: Fallback::Is(default), ..self }
    }

    /// With the range or the dimension that follows from the rest of the case.
    pub fn of_kind(self, kind: K) -> Self {
        Self { kind, ..self }
    }

    fn row(&self) -> String {
        let default = match &self.default {
            Fallback::Is(value) => self.kind.show(value),
            Fallback::Required => "Required".to_owned(),
            Fallback::Follows(words) => (*words).to_owned(),
        };
        format!("| `{}` | {} | {default} | {} |\n", self.name(), self.kind.describe(), self.meaning)
    }
}

impl Key<Count> {
    /// With the upper end that follows from the rest of the case.
    pub fn up_to(self, most: usize) -> Self {
        let least = self.kind.0;
        self.of_kind(Count(least, most))
    }
}

/// The names of the keys of a section; with `""`, of the case itself.
pub(crate) fn names_in(section: &str) -> impl Iterator<Item = &'static str> {
    PATHS.iter().map(|path| split(path)).filter(move |&(parent, _)| parent == section).map(|(_, name)| name)
}

/// The page of the manual that lists all keys, in Markdown.
pub fn reference() -> String {
    let mut page = "# Keys of a case\n\n\
        <!-- Written from core/case/src/keys/table.rs by `UPDATE_KEYS=1 cargo test -p cutform-case`. -->\n\n\
        [Cases](cases.md) tells how values are written and how the keys work together. A number may be an expression, \
        and may have any unit of the dimension shown. A positive one lies from 1e-100 to 1e100. `NAME` is of your choice.\n"
        .to_owned();
    let rows = rows();
    for group in rows.chunk_by(|a, b| split(a.0).0 == split(b.0).0) {
        let section = split(group[0].0).0;
        let title = if section.is_empty() { "The case".to_owned() } else { format!("`{section}`") };
        page += &format!("\n## {title}\n\n| Key | Values | Default | Meaning |\n|---|---|---|---|\n");
        page.extend(group.iter().map(|(_, row)| row.as_str()));
    }
    page
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reference_page_is_that_of_the_table() {
        let page = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/keys.md");
        if std::env::var_os("UPDATE_KEYS").is_some() {
            std::fs::write(page, reference()).unwrap();
        }
        assert!(std::fs::read_to_string(page).unwrap() == reference(), "run this test with UPDATE_KEYS=1");
    }

    #[test]
    fn each_section_is_a_key_of_the_one_around_it() {
        for (section, _) in PATHS.iter().map(|path| split(path)).filter(|(section, _)| !section.is_empty()) {
            assert!(PATHS.contains(&section.trim_end_matches(".NAME")), "{section}");
        }
    }
}
