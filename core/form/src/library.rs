//! Forms and all that they import, as one list of files.

use std::ops::Range;
use std::sync::Arc;

use crate::syntax::{self, Condition, Item, Name, Parameter};
use crate::{Diagnostic, Result, Source, limits};

/// Finds the form that an `import` names. The name's span tells which file asks.
pub type Resolver<'a> = &'a dyn Fn(&Name) -> Result<Arc<Source>>;

/// Parsed forms, each after those it imports.
#[derive(Debug, Default)]
pub struct Library {
    pub(crate) files: Vec<File>,
}

#[derive(Debug)]
pub(crate) struct File {
    pub source: Arc<Source>,
    pub items: Vec<Item>,
    /// The files that this one imports, directly or not.
    pub imports: Vec<usize>,
    /// Where each `import` names a file, and which.
    links: Vec<(Range<usize>, usize)>,
}

impl Library {
    /// Adds a form and its imports, unless it is already here. Gives its place among the [`Self::sources`].
    pub fn add(&mut self, source: Arc<Source>, resolve: Resolver) -> Result<usize> {
        self.visit(source, resolve, &mut Vec::new())
    }

    /// The text of each form.
    pub fn sources(&self) -> impl Iterator<Item = &Arc<Source>> {
        self.files.iter().map(|file| &file.source)
    }

    /// Each condition that the forms declare, with its options and their defaults.
    pub fn conditions(&self) -> Vec<String> {
        let option = |option: &Parameter| match &option.value {
            Some(value) => format!("{} = {}", option.name.text, value.span.text()),
            None => option.name.text.clone(),
        };
        let signature = |item: &Item| {
            let Item::Condition(Condition { name, options, .. }) = item else { return None };
            Some(format!("{}({})", name.text, Vec::from_iter(options.iter().map(option)).join(", ")))
        };
        self.files.iter().flat_map(|file| &file.items).filter_map(signature).collect()
    }

    /// The text of each form as it must be if the forms are saved side by side, under the given names.
    pub fn renamed(&self, names: &[String]) -> Vec<String> {
        let text = |file: &File| {
            let mut text = file.source.text.clone();
            for (place, target) in file.links.iter().rev() {
                text.replace_range(place.clone(), &format!("\"{}\"", names[*target]));
            }
            text
        };
        self.files.iter().map(text).collect()
    }

    fn visit(&mut self, source: Arc<Source>, resolve: Resolver, importers: &mut Vec<Arc<Source>>) -> Result<usize> {
        if let Some(known) = self.files.iter().position(|file| is_same(&file.source, &source)) {
            return Ok(known);
        }
        let items = syntax::form(&source.all())?;
        let (mut imports, mut links) = (Vec::new(), Vec::new());
        importers.push(source.clone());
        for item in &items {
            let Item::Import(name) = item else { continue };
            let imported = resolve(name)?;
            if let Some(start) = importers.iter().position(|importer| is_same(importer, &imported)) {
                let cycle: Vec<_> = importers[start..].iter().chain([&imported]).map(|file| &*file.name).collect();
                return Err(Diagnostic::new(format!("these imports form a cycle: {}", cycle.join(" → ")))
                    .at(&name.span)
                    .help("move what the forms share into a third form that both import"));
            }
            if importers.len() + self.files.len() >= limits::FORMS {
                return Err(Diagnostic::new(format!("this import passes the limit of {} forms", limits::FORMS))
                    .at(&name.span)
                    .help("join some of the forms"));
            }
            let index = self.visit(imported, resolve, importers)?;
            links.push((name.span.range(), index));
            imports.push(index);
            imports.extend(&self.files[index].imports);
            imports.sort_unstable();
            imports.dedup();
        }
        importers.pop();
        self.files.push(File { source, items, imports, links });
        Ok(self.files.len() - 1)
    }
}

fn is_same(a: &Source, b: &Source) -> bool {
    let file = |source: &Source| source.path.as_ref().and_then(|path| path.canonicalize().ok());
    a.text == b.text && file(a) == file(b)
}
