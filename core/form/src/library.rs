//! Stage 1, for several files: forms and all that they import, each parsed once.

use std::sync::Arc;

use crate::syntax::{self, Declaration, Item, Name};
use crate::{Diagnostic, Result, Source, Span, limits};

/// Finds the form that an `import` names. The name's span tells which file asks.
pub type Resolver<'a> = &'a dyn Fn(&Name) -> Result<Arc<Source>>;

/// The parsed files of a problem: the forms that its case lists, and those that they import.
///
/// ```
/// use cutform_form::{Library, Source};
///
/// let mut library = Library::default();
/// let resolve = |_: &_| Ok(Source::new("laws.form", "param conductivity = 2"));
/// library.add(Source::new("heat.form", "import laws"), &resolve)?;
/// assert!(library.sources().map(|source| &source.name).eq(["laws.form", "heat.form"]));
/// # Ok::<(), cutform_form::Diagnostic>(())
/// ```
#[derive(Debug, Default)]
pub struct Library {
    /// Each comes after those that it imports or includes.
    pub(crate) files: Vec<File>,
    /// The files that were added by name.
    pub(crate) listed: Vec<usize>,
}

#[derive(Debug)]
pub(crate) struct File {
    pub source: Arc<Source>,
    pub declarations: Vec<Declaration>,
    pub links: Vec<Link>,
}

/// An `import` or an `include`.
#[derive(Debug)]
pub(crate) struct Link {
    /// Where it names the file.
    pub place: Span,
    pub file: usize,
    pub prefix: Option<Name>,
    pub is_include: bool,
}

impl File {
    /// The form that it says it is a `part of`.
    fn whole(&self) -> Option<&Name> {
        self.declarations.iter().find_map(|declaration| match &declaration.item {
            Item::PartOf(name) => Some(name),
            _ => None,
        })
    }
}

/// The files whose imports are being followed, the outermost first.
type Importers = Vec<Arc<Source>>;

impl Library {
    /// Adds a form and its imports, unless it is already here. Gives its place among the [`Self::sources`].
    pub fn add(&mut self, source: Arc<Source>, resolve: Resolver) -> Result<usize> {
        let file = self.visit(source, resolve, &mut Vec::new())?;
        let file = self.whole_of(file, resolve, &mut Vec::new())?;
        self.listed.push(file);
        Ok(file)
    }

    /// The text of each form.
    pub fn sources(&self) -> impl Iterator<Item = &Arc<Source>> {
        self.files.iter().map(|file| &file.source)
    }

    /// Whether some form is imported under this prefix.
    pub fn has_prefix(&self, prefix: &str) -> bool {
        self.files.iter().flat_map(|file| &file.links).flat_map(|link| &link.prefix).any(|name| name.text == prefix)
    }

    /// The text of each form as it must be if the forms are saved side by side, under the given names.
    pub fn renamed(&self, names: &[String]) -> Vec<String> {
        let text = |(index, file): (usize, &File)| {
            let mut places = Vec::from_iter(file.links.iter().map(|link| (link.place.range(), link.file)));
            places.extend(file.whole().map(|name| name.span.range()).zip(self.includer_of(index)));
            places.sort_by_key(|(range, _)| range.start);
            let mut text = file.source.text.clone();
            for (range, target) in places.into_iter().rev() {
                text.replace_range(range, &format!("\"{}\"", names[target]));
            }
            text
        };
        self.files.iter().enumerate().map(text).collect()
    }

    fn includer_of(&self, part: usize) -> Option<usize> {
        self.files.iter().position(|file| file.links.iter().any(|link| link.is_include && link.file == part))
    }

    /// The file itself or, if it is a part, the form that includes it.
    fn whole_of(&mut self, file: usize, resolve: Resolver, importers: &mut Importers) -> Result<usize> {
        let Some(whole) = self.files[file].whole().cloned() else { return Ok(file) };
        if self.includer_of(file).is_none() {
            self.follow(&whole, resolve, importers)?;
        }
        self.includer_of(file).ok_or_else(|| {
            Diagnostic::new(format!("`{}` does not include this file", whole.text))
                .at(&whole.span)
                .help("use it through a form that names it after `include`")
        })
    }

    /// Visits the file that `name` stands for.
    fn follow(&mut self, name: &Name, resolve: Resolver, importers: &mut Importers) -> Result<usize> {
        let source = resolve(name)?;
        if let Some(start) = importers.iter().position(|importer| is_same(importer, &source)) {
            let cycle: Vec<_> = importers[start..].iter().chain([&source]).map(|file| &*file.name).collect();
            return Err(Diagnostic::new(format!("these imports form a cycle: {}", cycle.join(" → ")))
                .at(&name.span)
                .help("move what the forms share into a third form that both import"));
        }
        if importers.len() + self.files.len() >= limits::FORMS {
            return Err(too_many_forms(&name.span));
        }
        self.visit(source, resolve, importers)
    }

    fn visit(&mut self, source: Arc<Source>, resolve: Resolver, importers: &mut Importers) -> Result<usize> {
        if let Some(known) = self.files.iter().position(|file| is_same(&file.source, &source)) {
            return Ok(known);
        }
        let declarations = syntax::form(&source.all())?;
        let mut links = Vec::new();
        importers.push(source.clone());
        for declaration in &declarations {
            match &declaration.item {
                Item::Import { form, prefix } => {
                    let file = self.follow(form, resolve, importers)?;
                    let file = self.whole_of(file, resolve, importers)?;
                    links.push(Link { place: form.span.clone(), file, prefix: prefix.clone(), is_include: false });
                }
                Item::Include(part) => {
                    let file = self.follow(part, resolve, importers)?;
                    self.check_part(file, part)?;
                    links.push(Link { place: part.span.clone(), file, prefix: None, is_include: true });
                }
                _ => {}
            }
        }
        importers.pop();
        self.files.push(File { source, declarations, links });
        Ok(self.files.len() - 1)
    }

    fn check_part(&self, file: usize, name: &Name) -> Result<()> {
        let file = &self.files[file];
        if file.whole().is_none() {
            return Err(Diagnostic::new(format!("`{}` is a whole form, and cannot be included", name.text))
                .at(&name.span)
                .help("write `import`, or open that file with `part of` and the name of this form"));
        }
        match file.links.iter().find(|link| link.is_include) {
            Some(link) => Err(Diagnostic::new("a part cannot include another")
                .at(&link.place)
                .help("move this line to the form itself")),
            None => Ok(()),
        }
    }
}

pub(crate) fn too_many_forms(import: &Span) -> Diagnostic {
    Diagnostic::new(format!("this import passes the limit of {} forms", limits::FORMS))
        .at(import)
        .help("join some of the forms")
}

fn is_same(a: &Source, b: &Source) -> bool {
    let file = |source: &Source| source.path.as_ref().and_then(|path| path.canonicalize().ok());
    a.text == b.text && file(a) == file(b)
}
