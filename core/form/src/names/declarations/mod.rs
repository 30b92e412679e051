//! The table of all that the forms, the case and the conditions of plugins declare.

mod compat;
mod enter;

use std::rc::Rc;

use rustc_hash::FxHashMap;

pub(crate) use self::enter::{check_distinct, twice};
use super::builtins;
use super::modules::{Home, Modules, is_private, prefix_of, private_name};
use super::rename::{Namespace, Renamer, declared_names};
use crate::syntax::{Condition, Declaration, Function, Item, Marker, Name, Parameter, Weak};
use crate::{Diagnostic, Dimension, Field, Result, Span};

/// The symbol table: the definition in force for each name. Nothing in it has been evaluated.
///
/// After `import transport as salt` and `param salt.decay = 2`, it maps `salt.c` to a field, and `salt.decay` to the
/// expression `2` with the unit that `transport` declares.
#[derive(Debug)]
pub(crate) struct Declarations {
    pub modules: Rc<Modules>,
    /// The declared fields, then the multipliers of their gauges.
    pub fields: Vec<Field>,
    /// For each declared field.
    pub field_types: Vec<FieldType>,
    /// Every global `param`, `let`, hook and report, replaced or not.
    pub definitions: Vec<Definition>,
    pub replacements: Vec<Replacement>,
    dim: usize,
    names: FxHashMap<String, Declared<Meaning>>,
    /// Hooks and optional parameters: the definition that holds while `names` has none.
    hooks: FxHashMap<String, usize>,
    reports: Vec<(String, Declared<usize>)>,
    conditions: Vec<(String, Declared<Rc<Procedure>>)>,
    /// For each named term, what has replaced it, if anything has.
    terms: FxHashMap<String, Declared<Option<Weak>>>,
    /// How many texts of plugins have been taken in.
    plugin_texts: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct FieldType {
    pub rank: usize,
    /// `None` where units are not checked.
    pub dimension: Option<Dimension>,
    /// The name of the test function.
    pub test: String,
}

/// A named expression.
#[derive(Debug)]
pub(crate) struct Definition {
    pub parameter: Parameter,
    pub home: Home,
    /// Whether it is, or replaces, a `param`.
    pub is_parameter: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Meaning {
    Field(usize),
    Test(usize),
    Definition(usize),
    Function(Rc<Function>),
}

/// A boundary condition, with the one that it has replaced and may still `apply`.
#[derive(Debug)]
pub(crate) struct Procedure {
    pub condition: Condition,
    pub home: Home,
    pub replaced: Option<Rc<Procedure>>,
}

/// A declaration that later ones may replace.
#[derive(Clone, Debug)]
pub(crate) struct Declared<T> {
    pub item: T,
    pub span: Span,
    /// The home of the declaration in force.
    pub home: Home,
    /// The home of the first declaration of the name.
    pub first: Home,
}

/// A law that has been replaced without the word `replace`.
#[derive(Clone, Debug)]
pub(crate) struct Replacement {
    pub name: Name,
    /// Where the new definition stands.
    pub home: Home,
    /// The name as the form declares it.
    pub first: Span,
    /// The old and the new definition, unless the law is a function or a report.
    pub definitions: Option<[usize; 2]>,
}

impl Declarations {
    pub fn new(modules: Modules, dim: usize) -> Result<Self> {
        let modules = Rc::new(modules);
        let mut table = Self {
            modules: modules.clone(),
            fields: Vec::new(),
            field_types: Vec::new(),
            definitions: Vec::new(),
            replacements: Vec::new(),
            dim,
            names: FxHashMap::default(),
            hooks: FxHashMap::default(),
            reports: Vec::new(),
            conditions: Vec::new(),
            terms: FxHashMap::default(),
            plugin_texts: 0,
        };
        // Hooks come first, since a form that is listed earlier may define one.
        let (hooks, others): (Vec<_>, Vec<_>) =
            modules.declarations().partition(|(declaration, _)| matches!(declaration.item, Item::Hook(_)));
        for (declaration, home) in hooks.into_iter().chain(others) {
            table.declare(declaration, home)?;
        }
        Ok(table)
    }

    pub fn get(&self, name: &str) -> Option<&Declared<Meaning>> {
        self.names.get(name)
    }

    /// The fields, test functions, values and functions, in no order.
    pub fn names(&self) -> impl Iterator<Item = (&str, &Declared<Meaning>)> {
        self.names.iter().map(|(name, declared)| (name.as_str(), declared))
    }

    /// The default of a hook, or the declaration of an optional parameter.
    pub fn hook(&self, name: &str) -> Option<usize> {
        self.hooks.get(name).copied()
    }

    /// The same, if `home` can use it. Those of plugins are theirs alone, and only one in sight hides a built-in.
    pub fn hook_seen_from(&self, home: Home, name: &str, is_built_in: bool) -> Option<usize> {
        self.hook(name).filter(|&definition| match self.definitions[definition].home {
            // A report of that name comes before an optional parameter that has no value.
            _ if self.definitions[definition].parameter.value.is_none() && self.report(name).is_some() => false,
            Home::Plugin => home == Home::Plugin && !is_built_in,
            owner => !is_built_in || self.modules.sees(home, owner),
        })
    }

    /// The names of all hooks and optional parameters, in no order.
    pub fn hook_names(&self) -> impl Iterator<Item = &str> {
        self.hooks.keys().map(String::as_str)
    }

    /// The names that a case can give a value to, in no order.
    pub fn settable(&self) -> impl Iterator<Item = &str> {
        let is_law = |meaning: &Meaning| matches!(meaning, Meaning::Definition(_) | Meaning::Function(_));
        let laws = self.names().filter(move |(name, declared)| is_law(&declared.item) && !is_private(name));
        let hooks = self.open_hooks().filter(|&(_, definition)| self.definitions[definition].home != Home::Plugin);
        laws.map(|(name, _)| name).chain(hooks.map(|(name, _)| name))
    }

    /// The hooks and optional parameters that nothing defines, in no order.
    pub fn open_hooks(&self) -> impl Iterator<Item = (&str, usize)> {
        let open = self.hooks.iter().filter(|(name, _)| !self.names.contains_key(*name));
        open.map(|(name, &definition)| (name.as_str(), definition))
    }

    pub fn reports(&self) -> &[(String, Declared<usize>)] {
        &self.reports
    }

    pub fn report(&self, name: &str) -> Option<usize> {
        find(&self.reports, name).map(|report| report.item)
    }

    /// The conditions that a case can apply.
    pub fn conditions(&self) -> impl Iterator<Item = (&str, &Rc<Procedure>)> {
        let public = self.conditions.iter().filter(|(name, _)| !is_private(name));
        public.map(|(name, declared)| (name.as_str(), &declared.item))
    }

    pub fn condition(&self, name: &Name) -> Result<Rc<Procedure>> {
        let known = self.conditions().map(|(name, _)| name);
        let found = find(&self.conditions, &name.text).map(|declared| declared.item.clone());
        found.ok_or_else(|| Diagnostic::unknown("condition", &name.text, &name.span, known))
    }

    /// The index of the field called `name`.
    pub fn field(&self, name: &Name) -> Result<usize> {
        let names = self.fields.iter().map(|field| field.name.as_str());
        let index = names.clone().position(|field| field == name.text);
        index.ok_or_else(|| Diagnostic::unknown("field", &name.text, &name.span, names))
    }

    /// What has replaced a term that stands in `home`, and where that stands.
    pub fn replacement_of(&self, term: &Weak, home: Home) -> Option<(Weak, Home)> {
        let declared = self.terms.get(&term.name.as_ref()?.text).filter(|_| home != Home::Plugin)?;
        Some((declared.item.clone()?, declared.home))
    }

    /// The forms' terms, strong conditions, gauges and warnings, with each replaced term exchanged.
    pub fn statements(&self) -> Vec<(Item, Home)> {
        let statement = |(declaration, home): (&Declaration, Home)| match &declaration.item {
            Item::Weak(_) if declaration.marker == Some(Marker::Replace) => None,
            Item::Weak(term) => {
                let (term, home) = self.replacement_of(term, home).unwrap_or_else(|| (term.clone(), home));
                Some((Item::Weak(term), home))
            }
            item @ (Item::Fix { .. } | Item::Gauge(_) | Item::Warn { .. }) => Some((item.clone(), home)),
            _ => None,
        };
        self.modules.declarations().filter_map(statement).collect()
    }

    /// Takes in what a plugin's text declares, and gives the condition that it applies. All but the hooks is private.
    pub fn declare_for_plugin(&mut self, items: &[&Item], applied: &Name) -> Result<Rc<Procedure>> {
        self.plugin_texts += 1;
        let owner = format!("plugin {}", self.plugin_texts);
        let helpers = items.iter().filter(|item| !matches!(item, Item::Hook(_)));
        let private = Vec::from_iter(helpers.flat_map(|item| declared_names(item)));
        let new_name = |namespace, name: &str| {
            let is_private = private.iter().any(|(kind, private)| *kind == namespace && private.text == name);
            is_private.then(|| private_name(&owner, name))
        };
        let renamer = Renamer { declared: &new_name, used: &new_name };
        for item in items {
            self.declare(&Declaration { marker: None, item: renamer.item(item, &[])? }, Home::Plugin)?;
        }
        let text = new_name(Namespace::Condition, &applied.text).unwrap_or_else(|| applied.text.clone());
        self.condition(&Name { text, span: applied.span.clone() })
    }

    /// A condition as it reads for a field of the form under `prefix`. Its hooks become those of that form, and so
    /// does any other name that it takes from outside.
    pub fn condition_under(&mut self, prefix: &str, procedure: &Procedure) -> Result<Condition> {
        let met = std::cell::RefCell::new(Vec::new());
        let is_in_sight =
            |name: &str| self.get(name).is_some_and(|declared| self.modules.sees(procedure.home, declared.first));
        let new_name = |namespace, name: &str| match (namespace, self.hook(name)) {
            (Namespace::Value, Some(default)) if self.definitions[default].parameter.value.is_some() => {
                let hook = format!("{prefix}{}", &name[prefix_of(name).len()..]);
                met.borrow_mut().push((hook.clone(), default));
                Some(hook)
            }
            (Namespace::Value, _) if !builtins::is_reserved_value(name) && !is_in_sight(name) => {
                Some(format!("{prefix}{name}")).filter(|full| self.names.contains_key(full))
            }
            _ => None,
        };
        let renamed = Renamer { declared: &|_, _| None, used: &new_name }.condition(&procedure.condition);
        for (hook, default) in met.into_inner() {
            // A plugin's hook of that name is not in sight of a form.
            if self.hook(&hook).is_none_or(|known| self.definitions[known].home == Home::Plugin) {
                self.hooks.insert(hook, default);
            }
        }
        renamed
    }
}

fn find<'a, T>(list: &'a [(String, T)], name: &str) -> Option<&'a T> {
    list.iter().find(|(known, _)| known == name).map(|(_, item)| item)
}
