//! The case file, with the settings of the command line put in.

use std::collections::hash_map::{Entry, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use cutform_diagnostic::{Diagnostic, Result, Source, Span};
use cutform_form::Name;

use crate::catalogue::{Catalogue, SETTING, folder_of};
use crate::node::Node;
use crate::section::Section;
use crate::{keys, ron};

/// The longest chain of cases that are based on each other.
const BASES: usize = 8;

/// A case as written, with its bases and settings put in. Nothing in it has been evaluated yet.
///
/// ```
/// use cutform_case::{Case, Catalogue, keys};
/// use cutform_diagnostic::Source;
///
/// let mut case = Case::new(&Source::new("rod.ron", r#"(form: "heat", grid: (h: 0.1))"#), Catalogue::default())?;
/// case.set("grid.h=2 mm")?;
/// assert_eq!(case.root()?.section(keys::GRID)?.require(keys::GRID_H)?.written(), r#""2 mm""#);
/// # Ok::<(), cutform_diagnostic::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
pub struct Case {
    name: String,
    pub(crate) root: Node,
    pub(crate) catalogue: Catalogue,
    /// Forms and tables that are found before any other: those that a checkpoint holds.
    pub(crate) recorded_files: Vec<Arc<Source>>,
    kept_files: Option<KeptFiles>,
}

/// The forms and tables that have been read, so that each run of a series sees the same text. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct KeptFiles(Arc<Mutex<HashMap<Reference, Arc<Source>>>>);

/// The name of the text that refers to a file, the path of that text, and the name that it uses.
type Reference = (String, Option<PathBuf>, String);

impl Case {
    /// Parses a case, and those that it is based on.
    pub fn new(source: &Arc<Source>, catalogue: Catalogue) -> Result<Self> {
        let name = Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let root = with_bases(source, catalogue, BASES)?;
        Ok(Self { name, root, catalogue, recorded_files: Vec::new(), kept_files: None })
    }

    /// Another case, which this one names.
    pub fn other(&self, name: &Name) -> Result<Self> {
        Self::new(&self.catalogue.base(name)?, self.catalogue)
    }

    /// A copy that reads a form or a table only if `files` does not have it yet.
    pub fn with_kept_files(&self, files: &KeptFiles) -> Self {
        Self { kept_files: Some(files.clone()), ..self.clone() }
    }

    /// The name of its file, without the extension.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Applies `KEY=VALUE`, where the key is a parameter or a dotted path.
    pub fn set(&mut self, setting: &str) -> Result<()> {
        self.apply(setting).map(drop)
    }

    /// The same. Gives the name of the parameter, if the key is one.
    pub fn apply(&mut self, setting: &str) -> Result<Option<String>> {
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
        self.root.put(&path, if let ["boundaries", _] = keys[..] { value.listed() } else { value })?;
        Ok(if let ["params", name, ..] = keys[..] { Some(name.to_owned()) } else { None })
    }

    /// Makes one key of a name and its prefixes, as in `salt.decay` and `initial.salt.c`.
    fn join_prefixes(&self, path: &mut Vec<Name>) {
        let at = match path[0].text.as_str() {
            "params" | "initial" | "exact" | "reports" | "fields" => 1,
            first if keys::names_in("").any(|section| section == first) => return,
            _ => 0,
        };
        if path.len() < at + 2 {
            return;
        }
        // Errors in the forms are reported when the case is read.
        let mut library = cutform_form::Library::default();
        let forms = self.root().and_then(|root| root.require(keys::FORM)?.words("`form`"));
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
            "direction" | "directions" => root.get(key).is_none(),
            "stop" => root.get(key).is_none() && (is_given || !value.span().text().contains(['<', '>', '≤', '≥'])),
            _ => !(keys::names_in("").any(|section| section == key) && value.is_section()),
        }
    }

    /// A copy with the `geometry` of another case.
    pub fn with_geometry_of(&self, other: &Self) -> Result<Self> {
        let mut case = self.clone();
        if let Some(geometry) = other.root()?.node(keys::GEOMETRY) {
            case.root.put(&[Name::new("geometry", geometry.span())], geometry.clone())?;
        }
        Ok(case)
    }

    /// The case without what only says how it is solved and recorded. Those plugins then need not be at hand.
    pub fn equations(&self) -> Result<Self> {
        self.with(&["output=None", "solver=None"])
    }

    /// A copy with these settings.
    pub fn with(&self, settings: &[impl AsRef<str>]) -> Result<Self> {
        let mut case = self.clone();
        settings.iter().try_for_each(|setting| case.set(setting.as_ref()))?;
        Ok(case)
    }

    /// A copy in which a parameter has another value.
    pub fn with_parameter(&self, name: &Name, value: Node) -> Result<Self> {
        self.with_value(&["params", &name.text], value)
    }

    /// A copy with another value at a path.
    pub fn with_value(&self, path: &[&str], value: Node) -> Result<Self> {
        let mut case = self.clone();
        let path = Vec::from_iter(path.iter().map(|key| Name::new(key, &Source::new("a key", key).all())));
        case.root.put(&path, value)?;
        Ok(case)
    }

    /// Its equations, with one more report.
    pub fn asking(&self, expression: &Span) -> Result<Self> {
        let mut case = self.equations()?;
        case.root
            .put(&["reports", "the expression"].map(|key| Name::new(key, expression)), Node::of_text(expression))?;
        Ok(case)
    }

    /// The form that the case, or an `import`, names.
    pub fn form(&self, name: &Name) -> Result<Arc<Source>> {
        self.file(name, || self.catalogue.form(name))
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
        self.file(name, read).map_err(error)
    }

    fn file(&self, name: &Name, read: impl FnOnce() -> Result<Arc<Source>>) -> Result<Arc<Source>> {
        if let Some(recorded) = self.recorded_files.iter().find(|file| file.name == name.text) {
            return Ok(recorded.clone());
        }
        let Some(KeptFiles(kept)) = &self.kept_files else { return read() };
        let asker = name.span.source();
        match kept.lock().unwrap_or_else(PoisonError::into_inner).entry((
            asker.name.clone(),
            asker.path.clone(),
            name.text.clone(),
        )) {
            Entry::Occupied(entry) => Ok(entry.get().clone()),
            Entry::Vacant(entry) => Ok(entry.insert(read()?).clone()),
        }
    }

    /// The value at a dotted path, if there is one.
    pub fn node_at(&self, path: &str) -> Option<&Node> {
        path.split('.').try_fold(&self.root, |node, key| node.table("").ok()?.get(key))
    }

    /// Its sections.
    pub fn root(&self) -> Result<Section<'_>> {
        let root = Section::new(self.root.table("a case")?, "", "")?;
        let Some(base) = root.node(keys::BASE) else { return Ok(root) };
        Err(Diagnostic::new("a setting cannot change `base`").at(base.span()).help("write a case with that `base`"))
    }
}

/// A section takes the place of its base's, except that parameters and reports are merged one by one.
fn with_bases(source: &Arc<Source>, catalogue: Catalogue, allowed: usize) -> Result<Node> {
    let root = ron::document(source)?;
    let table = root.table("a case")?;
    let Some(base) = Section::new(table.clone(), "", "")?.node(keys::BASE) else { return Ok(root) };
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
