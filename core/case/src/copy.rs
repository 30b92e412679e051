//! A shipped case as files to edit.

use cutform_diagnostic::{Diagnostic, Result, Source};
use cutform_form::{Library, Name};

use crate::catalogue::Catalogue;
use crate::ron;

impl Catalogue {
    /// The name and the text of a shipped case, then of its bases and forms. They name each other, and not the shipped.
    pub fn copy_of(&self, name: &str) -> Result<Vec<(String, String)>> {
        let first = Name::new(name.strip_suffix(".ron").unwrap_or(name), &Source::new("the name", name).all());
        if self.cases.iter().all(|case| case.0 != first.text) {
            return Err(Diagnostic::unknown("shipped case", name, &first.span, self.cases.iter().map(|case| case.0)));
        }
        let file_of = |source: &Source| source.name.rsplit('/').next().unwrap_or_default().to_owned();
        let (mut files, mut library, mut next) = (Vec::new(), Library::default(), Some(self.base(&first)?));
        while let Some(source) = next.take() {
            let (root, mut links) = (ron::document(&source)?, Vec::new());
            let table = root.table("a case")?;
            for name in table.get("form").map_or(Ok(Vec::new()), |forms| forms.words("`form`"))? {
                let form = self.form(&name)?;
                links.push((name.span.range(), file_of(&form)));
                library.add(form, &|name| self.form(name))?;
            }
            if let Some(node) = table.get("base") {
                links.push((node.span().range(), file_of(next.insert(self.base(&node.word("`base`")?)?))));
            }
            links.sort_by_key(|link| link.0.start);
            let mut text = source.text.clone();
            links.into_iter().rev().for_each(|(place, file)| text.replace_range(place, &format!("\"{file}\"")));
            files.push((file_of(&source), text));
        }
        let names: Vec<_> = library.sources().map(|source| file_of(source)).collect();
        files.extend(names.iter().cloned().zip(library.renamed(&names)));
        Ok(files)
    }
}
