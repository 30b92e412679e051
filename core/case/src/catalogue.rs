//! Finds forms and cases: on disk, beside the file that names them, or among those shipped.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cutform_diagnostic::{Diagnostic, Result, Source, Span, nearest, quoted};
use cutform_form::Name;

use crate::compat::SHIPPED_FIRST;

/// The name of the source that holds a `--set`.
pub(crate) const SETTING: &str = "--set";

/// The forms and cases built into the program, each as its name and text.
#[derive(Clone, Copy, Debug, Default)]
pub struct Catalogue {
    /// The forms.
    pub forms: &'static [(&'static str, &'static str)],
    /// The cases.
    pub cases: &'static [(&'static str, &'static str)],
}

impl Catalogue {
    /// The form that a case or an `import` names.
    pub fn form(&self, name: &Name) -> Result<Arc<Source>> {
        find_named(self.forms, "form", name)
    }

    /// The case that another is based on.
    pub(crate) fn base(&self, name: &Name) -> Result<Arc<Source>> {
        find_named(self.cases, "ron", name)
    }

    /// The case that the command line names.
    pub fn case(&self, name: &Path) -> Result<Arc<Source>> {
        find(self.cases, "ron", name, Some(Path::new("")), None)
    }

    /// The form that the command line names.
    pub fn form_at(&self, name: &Path) -> Result<Arc<Source>> {
        find(self.forms, "form", name, Some(Path::new("")), None)
    }
}

/// Whether something is written in a `--set`, and not in a file.
pub fn is_from_setting(span: &Span) -> bool {
    span.source().name == SETTING
}

/// What a path is relative to. Shipped files see only each other, and `--set` sees the current folder.
pub fn folder_of(name: &Name) -> Option<PathBuf> {
    let source = name.span.source();
    match &source.path {
        Some(path) => path.parent().map(Path::to_owned),
        None => is_from_setting(&name.span).then(PathBuf::new),
    }
}

fn find_named(shipped: &[(&str, &str)], extension: &str, name: &Name) -> Result<Arc<Source>> {
    find(shipped, extension, Path::new(&name.text), folder_of(name).as_deref(), name.span.source().path.as_deref())
        .map_err(|error| error.at(&name.span))
}

/// A file of exactly that name comes first, then one with the extension added unless that is the `asker`, and last a
/// shipped one.
fn find(
    shipped: &[(&str, &str)],
    extension: &str,
    name: &Path,
    folder: Option<&Path>,
    asker: Option<&Path>,
) -> Result<Arc<Source>> {
    let path = folder.map(|folder| folder.join(name));
    let read = if extension == "ron" { Source::read_case } else { Source::read };
    if let Some(path) = path.as_ref().filter(|path| path.exists() && !path.is_dir()) {
        return read(path);
    }
    let (text, suffix) = (name.to_string_lossy(), format!(".{extension}"));
    let (stem, what) = (text.strip_suffix(&suffix).unwrap_or(&text), if extension == "ron" { "case" } else { "form" });
    let completed = path.as_ref().map(|path| path.with_extension(extension));
    let completed = completed.filter(|path| path.is_file() && name.extension().is_none());
    let is_shipped_first = SHIPPED_FIRST.contains(&format!("{stem}{suffix}").as_str());
    let may_be_shipped = is_shipped_first || completed.as_deref().is_none_or(|path| Some(path) == asker);
    if let Some((stem, text)) = shipped.iter().find(|entry| may_be_shipped && entry.0 == stem) {
        return Ok(Source::new(format!("{what}s/{stem}{suffix}"), text));
    } else if let Some(path) = completed {
        return read(&path);
    }

    let parent = path.as_ref().and_then(|path| path.parent()).map(|parent| Path::new(".").join(parent));
    let beside = parent.and_then(|parent| parent.read_dir().ok()).into_iter().flatten().flatten().take(10_000);
    let files: Vec<_> =
        beside.filter_map(|file| file.file_name().into_string().ok()).filter(|file| file.ends_with(&suffix)).collect();
    let (names, file) = (shipped.iter().map(|entry| entry.0), name.file_name().unwrap_or_default().to_string_lossy());
    let error = Diagnostic::new(format!("there is no {what} `{text}`"));
    let error = match &path {
        Some(path) if path != name => error.note(format!("it is not at `{}`, nor shipped", path.display())),
        _ => error,
    };
    Err(error.help(match nearest(&file, files.iter().map(String::as_str)).or(nearest(stem, names.clone())) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("give the path of a {suffix} file, or one of {}", quoted(names)),
    }))
}
