//! Forms and all that they import, as one list of files.

use std::sync::Arc;

use crate::syntax::{self, Item, Name};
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
}

impl Library {
    /// Adds a form and its imports, unless it is already here.
    pub fn add(&mut self, source: Arc<Source>, resolve: Resolver) -> Result<()> {
        self.visit(source, resolve, &mut Vec::new()).map(drop)
    }

    fn visit(&mut self, source: Arc<Source>, resolve: Resolver, importers: &mut Vec<Arc<Source>>) -> Result<usize> {
        if let Some(known) = self.files.iter().position(|file| is_same(&file.source, &source)) {
            return Ok(known);
        }
        let items = syntax::form(&source.all())?;
        let mut imports = Vec::new();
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
            imports.push(index);
            imports.extend(&self.files[index].imports);
            imports.sort_unstable();
            imports.dedup();
        }
        importers.pop();
        self.files.push(File { source, items, imports });
        Ok(self.files.len() - 1)
    }
}

fn is_same(a: &Source, b: &Source) -> bool {
    let file = |source: &Source| source.path.as_ref().and_then(|path| path.canonicalize().ok());
    a.text == b.text && file(a) == file(b)
}
