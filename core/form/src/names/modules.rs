//! A copy of each form for each prefix that it is imported under, with every global name written in full.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::builtins;
use super::rename::{Namespace, Renamer, declared_names};
use crate::library::{File, Link, too_many_forms};
use crate::syntax::{ConditionOption, Declaration, Item, Marker};
use crate::{Library, Result, limits};

/// Stands between the owner of a private name and that name. No form can write it.
const PRIVATE: &str = "::";

/// The text that an expression stands in: a module by its index, the case, or a plugin's condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Home {
    Form(usize),
    Case,
    Plugin,
}

/// The forms of a problem, each after those that it imports.
#[derive(Debug)]
pub(crate) struct Modules(Vec<Module>);

/// A form with its parts, under one prefix.
#[derive(Debug)]
struct Module {
    file: usize,
    /// Empty, or such as `salt.` and `cell.salt.`.
    prefix: String,
    /// The modules that it imports, directly or not.
    imports: Vec<usize>,
    declarations: Vec<Declaration>,
    /// Whether units are checked in it.
    is_strict: bool,
}

/// For each public name in full, the first module that declares it.
type Owners = FxHashMap<(Namespace, String), usize>;

pub(crate) fn is_private(name: &str) -> bool {
    name.contains(PRIVATE)
}

/// A name without the owner that marks it as private.
pub(crate) fn written(name: &str) -> &str {
    name.rsplit(PRIVATE).next().unwrap_or(name)
}

/// `salt.` of `salt.c`, and nothing of `c`.
pub(crate) fn prefix_of(name: &str) -> &str {
    &name[..name.rfind('.').map_or(0, |dot| dot + 1)]
}

/// The full name of a private definition.
pub(super) fn private_name(owner: &str, name: &str) -> String {
    format!("{owner}{PRIVATE}{name}")
}

impl Modules {
    pub fn new(library: &Library) -> Result<Self> {
        let mut modules = Self(Vec::new());
        for &file in &library.listed {
            modules.instantiate(library, file, "")?;
        }
        let owners = modules.owners();
        let mut stems = Vec::new();
        for index in 0..modules.0.len() {
            let module = &modules.0[index];
            let mut stem = format!("{}{}", module.prefix, stem_of(&library.files[module.file]));
            while stems.contains(&stem) {
                stem.push('\'');
            }
            modules.0[index].declarations = modules.qualified(index, &stem, &owners)?;
            modules.0[index].is_strict = modules.checks_units(index);
            stems.push(stem);
        }
        Ok(modules)
    }

    /// Every declaration, with its home.
    pub fn declarations(&self) -> impl Iterator<Item = (&Declaration, Home)> {
        self.0.iter().enumerate().flat_map(|(index, module)| {
            module.declarations.iter().map(move |declaration| (declaration, Home::Form(index)))
        })
    }

    /// The prefix of the names that `home` declares.
    pub fn prefix(&self, home: Home) -> &str {
        if let Home::Form(index) = home { &self.0[index].prefix } else { "" }
    }

    pub fn has_prefix(&self, prefix: &str) -> bool {
        self.0.iter().any(|module| module.prefix == prefix)
    }

    /// Whether `user` is, or builds on, `home`.
    pub fn sees(&self, user: Home, home: Home) -> bool {
        match (user, home) {
            (Home::Case, _) => true,
            (Home::Plugin, _) | (_, Home::Case | Home::Plugin) => false,
            (Home::Form(user), Home::Form(home)) => user == home || self.0[user].imports.contains(&home),
        }
    }

    /// Whether units are checked in `home`.
    pub fn is_strict(&self, home: Home) -> bool {
        match home {
            Home::Form(index) => self.0[index].is_strict,
            Home::Case | Home::Plugin => self.0.iter().any(|module| module.is_strict),
        }
    }

    /// Adds the module of a file under a prefix, after its imports, unless it is here already.
    fn instantiate(&mut self, library: &Library, file: usize, prefix: &str) -> Result<usize> {
        if let Some(known) = self.0.iter().position(|module| module.file == file && module.prefix == prefix) {
            return Ok(known);
        }
        let included = library.files[file].links.iter().filter(|link| link.is_include).map(|link| link.file);
        let mut parts = vec![file];
        for part in included {
            if !parts.contains(&part) {
                parts.push(part);
            }
        }
        let files = || parts.iter().map(|&part| &library.files[part]);

        let mut imports = Vec::new();
        for Link { place, file, prefix: added, .. } in
            files().flat_map(|file| &file.links).filter(|link| !link.is_include)
        {
            let prefix = added.as_ref().map_or(prefix.to_owned(), |added| format!("{prefix}{}.", added.text));
            let imported = self.instantiate(library, *file, &prefix)?;
            if self.0.len() >= limits::FORMS {
                return Err(too_many_forms(place));
            }
            imports.push(imported);
            imports.extend(&self.0[imported].imports);
            imports.sort_unstable();
            imports.dedup();
        }
        let declarations = files().flat_map(|file| file.declarations.iter().cloned()).collect();
        self.0.push(Module { file, prefix: prefix.to_owned(), imports, declarations, is_strict: false });
        Ok(self.0.len() - 1)
    }

    fn owners(&self) -> Owners {
        let mut owners = Owners::default();
        for (index, module) in self.0.iter().enumerate().filter(|(_, module)| !module.prefix.is_empty()) {
            let public = module.declarations.iter().filter(|declaration| declaration.marker != Some(Marker::Private));
            for (namespace, name) in public.flat_map(|declaration| declared_names(&declaration.item)) {
                owners.entry((namespace, format!("{}{}", module.prefix, name.text))).or_insert(index);
            }
        }
        owners
    }

    /// The declarations of a module with its names in full. `stem` marks the private ones.
    fn qualified(&self, index: usize, stem: &str, owners: &Owners) -> Result<Vec<Declaration>> {
        let module = &self.0[index];
        let marked = module.declarations.iter().filter(|declaration| declaration.marker == Some(Marker::Private));
        let private = Vec::from_iter(marked.flat_map(|declaration| declared_names(&declaration.item)));
        if module.prefix.is_empty() && private.is_empty() {
            return Ok(module.declarations.clone());
        }
        let as_private = |namespace, name: &str| {
            let is_private = private.iter().any(|(kind, private)| *kind == namespace && private.text == name);
            is_private.then(|| private_name(stem, name))
        };
        let renamer = Renamer {
            declared: &|namespace, name| as_private(namespace, name).or(Some(format!("{}{name}", module.prefix))),
            used: &|namespace, name| {
                as_private(namespace, name).or_else(|| self.with_prefix(index, namespace, name, owners))
            },
        };
        let qualify = |declaration: &Declaration| {
            Ok(Declaration { marker: declaration.marker, item: renamer.item(&declaration.item, &[])? })
        };
        module.declarations.iter().map(qualify).collect()
    }

    /// A name that a module uses, with the longest part of the module's prefix under which it is declared.
    fn with_prefix(&self, index: usize, namespace: Namespace, name: &str, owners: &Owners) -> Option<String> {
        let (is_built_in, namespaces) = match namespace {
            Namespace::Value if builtins::is_reserved_value(name) => (true, &[namespace][..]),
            Namespace::Value => (false, &[Namespace::Value, Namespace::Function, Namespace::Report][..]),
            Namespace::Function => (builtins::is_reserved_function(name), &[namespace][..]),
            _ => (false, &[namespace][..]),
        };
        let prefix = &self.0[index].prefix;
        let mut candidates = prefix.rmatch_indices('.').map(|(dot, _)| format!("{}{name}", &prefix[..=dot]));
        candidates.find(|full| {
            let mut owners = namespaces.iter().filter_map(|&namespace| owners.get(&(namespace, full.clone())));
            owners.any(|&owner| !is_built_in || self.sees(Home::Form(index), Home::Form(owner)))
        })
    }

    /// Units are checked in a form if one of its fields has a unit. In a form without fields they are checked if any
    /// field under its prefix has one.
    fn checks_units(&self, index: usize) -> bool {
        let has_units = |module: &Module| {
            let units = module.declarations.iter().filter_map(|declaration| match &declaration.item {
                Item::Field(field) => Some(field.unit.is_some()),
                _ => None,
            });
            units.reduce(|a, b| a || b)
        };
        let module = &self.0[index];
        let mut under_prefix = self.0.iter().filter(|other| other.prefix.starts_with(&module.prefix));
        has_units(module).unwrap_or_else(|| under_prefix.any(|other| has_units(other) == Some(true)))
    }
}

fn stem_of(file: &File) -> String {
    let name = Path::new(&file.source.name).file_name().unwrap_or_default().to_string_lossy();
    name.split('.').next().unwrap_or_default().to_owned()
}

impl Library {
    /// Each condition that the forms offer, with its options and their defaults.
    pub fn conditions(&self) -> Vec<String> {
        let option = |option: &ConditionOption| match option {
            ConditionOption::Value(parameter) => match &parameter.value {
                Some(value) => format!("{} = {}", option.key(), value.span.text()),
                None => option.key().to_owned(),
            },
            ConditionOption::Field { .. } => option.key().to_owned(),
            ConditionOption::Choice { words, .. } => format!("{} = {}", option.key(), words[0].text),
        };
        let signature = |(declaration, _): (&Declaration, Home)| match &declaration.item {
            Item::Condition(condition) if !is_private(&condition.name.text) => {
                let options = Vec::from_iter(condition.options.iter().map(option));
                Some(format!("{}({})", condition.name.text, options.join(", ")))
            }
            _ => None,
        };
        Modules::new(self).map_or(Vec::new(), |modules| modules.declarations().filter_map(signature).collect())
    }
}
