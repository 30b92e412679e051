//! The case file, with the settings of the command line put in.

mod copy;
mod input;
mod node;
mod ron;

use std::path::Path;
use std::sync::Arc;

use cutform_form::{Diagnostic, Name, Result, Source, Span};

pub(crate) use self::input::{CASE_FILE, FORM_ENDING, START_FILE, TABLE_ENDING, describe_changes};
pub(crate) use self::node::{Node, Table, choose, split_list};
use crate::Catalogue;
use crate::author::Sources;
use crate::catalogue::folder_of;
use crate::team::Team;

/// The name of the source that holds a `--set`.
pub(crate) const SETTING: &str = "--set";

const SECTIONS: [&str; 21] = [
    "base",
    "form",
    "params",
    "functions",
    "tables",
    "fields",
    "grid",
    "refine",
    "geometry",
    "parts",
    "direction",
    "boundaries",
    "initial",
    "exact",
    "start",
    "time",
    "stop",
    "solver",
    "reports",
    "output",
    "checkpoint",
];

/// The longest chain of cases that are based on each other.
const BASES: usize = 8;

/// A case as written; nothing in it has been evaluated yet.
#[derive(Clone, Debug)]
pub struct Case {
    name: String,
    root: Node,
    catalogue: Catalogue,
    /// Forms and tables that are found before any other: those that a checkpoint holds.
    own_files: Vec<Arc<Source>>,
    /// If the section `exact` is to be its solution, what makes it so.
    pub(crate) manufactured: Option<Sources>,
    /// Whether it is only to be looked at, so that a blocked path is a warning.
    pub(crate) is_previewed: bool,
    /// The dimension of a grid that follows its geometry, once that is settled.
    pub(crate) dimension: Option<usize>,
    /// Who solves it.
    pub(crate) team: Team,
}

impl Case {
    /// Parses a case, and those that it is based on.
    pub fn new(source: &Arc<Source>, catalogue: Catalogue) -> Result<Self> {
        let name = Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self {
            name,
            root: with_bases(source, catalogue, BASES)?,
            catalogue,
            own_files: Vec::new(),
            manufactured: None,
            is_previewed: false,
            dimension: None,
            team: Team::default(),
        })
    }

    /// The name of its file, without the extension.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Applies `KEY=VALUE`, where the key is a parameter or a dotted path.
    pub fn set(&mut self, setting: &str) -> Result<()> {
        let whole = Source::new(SETTING, setting).all();
        let text = whole.text();
        let Some(equals) =
            text.find('=').filter(|&at| !text[..at].trim().is_empty() && !text[at + 1..].trim().is_empty())
        else {
            return Err(Diagnostic::new("a setting needs a key and a value")
                .at(&whole)
                .help("write `speed=5` or `grid.h=0.5um`"));
        };
        let value = ron::setting(&whole.slice(equals + 1..text.len()))?;
        let (mut path, mut start) = (Vec::new(), 0);
        for key in text[..equals].split('.') {
            path.push(Name::new(key.trim(), &whole.slice(start..start + key.len())));
            start += key.len() + 1;
        }
        self.join_prefixes(&mut path);
        if let [key] = &path[..]
            && self.is_parameter(&key.text, &value)
        {
            path.insert(0, Name::new("params", &key.span));
        }
        if let [section, boundary, ..] = &path[..]
            && section.text == "boundaries"
        {
            self.root.single_out(section, boundary);
        }
        let keys = Vec::from_iter(path.iter().map(|key| key.text.as_str()));
        if let ["geometry", _]
        | ["boundaries" | "functions", _, _]
        | ["boundaries", _, _, _]
        | ["solver", "linear", _]
        | ["output", "plugins", _, _] = keys[..]
        {
            self.root.open(&path[..path.len() - 1], "plugin");
        } else if let ["tables", _, _] = keys[..] {
            self.root.open(&path[..2], "file");
        }
        self.root.put(&path, if let ["boundaries", _] = keys[..] { value.listed() } else { value })
    }

    /// Makes one key of a name and its prefixes, as in `salt.decay` and `initial.salt.c`.
    fn join_prefixes(&self, path: &mut Vec<Name>) {
        let at = match path[0].text.as_str() {
            "params" | "initial" | "exact" | "reports" | "fields" => 1,
            section if SECTIONS.contains(&section) => return,
            _ => 0,
        };
        if path.len() < at + 2 {
            return;
        }
        // Errors in the forms are reported when the case is read.
        let mut library = cutform_form::Library::default();
        let forms = self.root().and_then(|root| root.require("form")?.words("`form`"));
        for form in forms.iter().flatten().flat_map(|name| self.form(name)) {
            _ = library.add(form, &|name| self.form(name));
        }
        while path.len() > at + 1 && path[at].text.rsplit('.').next().is_some_and(|last| library.has_prefix(last)) {
            let next = path.remove(at + 1);
            let span = next.span.source().span(path[at].span.range().start..next.span.range().end);
            path[at] = Name::new(&format!("{}.{}", path[at].text, next.text), &span);
        }
    }

    /// Whether a setting's key without a dot means a parameter. One may be called as a section is.
    fn is_parameter(&self, key: &str, value: &Node) -> bool {
        let Ok(root) = self.root.table("a case") else { return true };
        let is_given = root.section("params").is_ok_and(|params| params.get(key).is_some());
        match key {
            "form" | "geometry" => false,
            "direction" => root.get(key).is_none(),
            "stop" => root.get(key).is_none() && (is_given || !value.span().text().contains(['<', '>', '≤', '≥'])),
            _ => !(SECTIONS.contains(&key) && value.is_section()),
        }
    }

    /// A copy with the `geometry` of another case.
    pub(crate) fn with_geometry_of(&self, other: &Self) -> Result<Self> {
        let mut case = self.clone();
        if let Some(geometry) = other.root()?.get("geometry") {
            case.root.put(&[Name::new("geometry", geometry.span())], geometry.clone())?;
        }
        Ok(case)
    }

    /// The case without what only says how it is solved and recorded. Those plugins then need not be at hand.
    pub(crate) fn equations(&self) -> Result<Self> {
        self.with(&["output=None", "solver=None"])
    }

    /// A copy whose geometry has no say in the dimension.
    pub(crate) fn in_dimension(&self, dim: usize) -> Self {
        Self { dimension: Some(dim), ..self.clone() }
    }

    /// A copy with these settings.
    pub(crate) fn with(&self, settings: &[impl AsRef<str>]) -> Result<Self> {
        let mut case = self.clone();
        settings.iter().try_for_each(|setting| case.set(setting.as_ref()))?;
        Ok(case)
    }

    /// A copy in which a parameter has another value.
    pub(crate) fn with_parameter(&self, name: &Name, value: Node) -> Result<Self> {
        let mut case = self.clone();
        let key = Name::new(&name.text, &Source::new("a parameter", &name.text).all());
        case.root.put(&[Name::new("params", &name.span), key], value)?;
        Ok(case)
    }

    /// Its equations, with one more report.
    pub(crate) fn asking(&self, expression: &Span) -> Result<Self> {
        let mut case = self.equations()?;
        case.root
            .put(&["reports", "the expression"].map(|key| Name::new(key, expression)), Node::of_text(expression))?;
        Ok(case)
    }

    /// The form that the case, or an `import`, names.
    pub(crate) fn form(&self, name: &Name) -> Result<Arc<Source>> {
        self.own_file(name).map_or_else(|| self.catalogue.form(name), Ok)
    }

    /// The file of a table.
    pub(crate) fn table(&self, name: &Name) -> Result<Arc<Source>> {
        let read = || Source::read(&folder_of(name).unwrap_or_default().join(&name.text));
        let is_workbook = [".xlsx", ".xls", ".ods"].iter().any(|ending| name.text.to_lowercase().ends_with(ending));
        let remedy = if is_workbook {
            "save the sheet as CSV"
        } else {
            "name a CSV file of at most 1 MB, by its path from the case"
        };
        let error = |error: Diagnostic| Diagnostic::new(error.cause()).at(&name.span).help(remedy);
        self.own_file(name).map_or_else(read, Ok).map_err(error)
    }

    fn own_file(&self, name: &Name) -> Option<Arc<Source>> {
        self.own_files.iter().find(|file| file.name == name.text).cloned()
    }

    pub(crate) fn root(&self) -> Result<Table<'_>> {
        self.root.table("a case")?.with_keys(&SECTIONS[1..])
    }
}

/// A section takes the place of its base's, except that parameters and reports are merged one by one.
fn with_bases(source: &Arc<Source>, catalogue: Catalogue, allowed: usize) -> Result<Node> {
    let root = ron::document(source)?;
    let table = root.table("a case")?.with_keys(&SECTIONS)?;
    let Some(base) = table.get("base") else { return Ok(root) };
    if allowed == 0 {
        return Err(Diagnostic::new(format!("cases are based on each other more than {BASES} deep, or in a cycle"))
            .at(base.span())
            .help("remove this `base`"));
    }
    let mut merged = with_bases(&catalogue.base(&base.word("`base`")?)?, catalogue, allowed - 1)?;
    for (section, node) in table.all().iter().filter(|(section, _)| section.text != "base") {
        if ["params", "reports"].contains(&section.text.as_str()) {
            let entries = node.table(&format!("`{}`", section.text))?.all();
            entries.iter().try_for_each(|(key, value)| merged.put(&[section.clone(), key.clone()], value.clone()))?;
        } else {
            merged.put(std::slice::from_ref(section), node.clone())?;
        }
    }
    Ok(merged)
}
