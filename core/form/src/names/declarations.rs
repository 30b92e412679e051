//! The table of all that the forms, the case and the conditions of plugins declare.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::builtins;
use super::modules::{Home, Modules, is_private, prefix_of, private_name, written};
use super::rename::{Namespace, Renamer, declared_names};
use crate::syntax::{Condition, Declaration, Function, Item, Kind, Marker, Name, Parameter, Weak};
use crate::unit::Unit;
use crate::{Diagnostic, Dimension, Expr, Field, FieldKind, Result, Span, limits};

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
            self.hooks.entry(hook).or_insert(default);
        }
        renamed
    }

    pub fn declare(&mut self, declaration: &Declaration, home: Home) -> Result<()> {
        let is_meant = declaration.marker == Some(Marker::Replace);
        for (namespace, name) in declared_names(&declaration.item) {
            self.check_target(declaration, namespace, name, home)?;
        }
        let unmarked = self.replacements.len();
        match &declaration.item {
            Item::Field(field) => {
                let stated = field.unit.map(|unit| unit.dimension);
                let dimension = stated.or(self.modules.is_strict(home).then_some(Dimension::NONE));
                let kind = if field.is_global { FieldKind::Global } else { FieldKind::Spline };
                let index = self.add_field(&field.name, self.dim.pow(field.rank as u32), kind)?;
                self.field_types.push(FieldType { rank: field.rank, dimension, test: field.test.text.clone() });
                self.declare_name(&field.name, Meaning::Field(index), home)?;
                self.declare_name(&field.test, Meaning::Test(index), home)?;
            }
            Item::Param(parameter) => {
                let mut parameter = parameter.clone();
                let is_number = |value: &Expr| matches!(*value.kind, Kind::Number(number) if number != 0.0);
                let name = &parameter.name.text;
                let is_new = !self.names.contains_key(name) && !self.hooks.contains_key(name);
                let is_strict = home != Home::Case && self.modules.is_strict(home);
                if is_new && is_strict && parameter.value.as_ref().is_some_and(is_number) {
                    parameter.unit = parameter.unit.or(Some(Unit::ONE));
                }
                self.declare_value(parameter, home, true)?;
            }
            Item::Let(parameter) => self.declare_value(parameter.clone(), home, false)?,
            Item::Hook(parameter) if !self.hooks.contains_key(&parameter.name.text) => {
                let definition = self.add_definition(parameter.clone(), home, parameter.value.is_none());
                self.hooks.insert(parameter.name.text.clone(), definition);
            }
            Item::Function(function) => {
                check_distinct(&function.arguments)?;
                self.declare_name(&function.name, Meaning::Function(Rc::new(function.clone())), home)?;
            }
            Item::Condition(condition) => self.declare_condition(condition, home)?,
            Item::Report { name, value } => self.declare_report(name, value.clone(), home)?,
            Item::Weak(term) => self.declare_term(term, home, is_meant)?,
            _ => {}
        }
        if is_meant {
            self.replacements.truncate(unmarked);
        }
        Ok(())
    }

    /// Numbers the `count` components of a field or a gauge.
    pub fn add_field(&mut self, name: &Name, count: usize, kind: FieldKind) -> Result<usize> {
        let first = self.fields.last().map_or(0, |last| last.components.end);
        let components = first..first + count;
        if components.end > limits::COMPONENTS {
            let cause = format!("the fields have more than the limit of {} components", limits::COMPONENTS);
            return Err(Diagnostic::new(cause).at(&name.span).help("solve for fewer fields at once"));
        }
        self.fields.push(Field { name: name.text.clone(), components, kind, span: name.span.clone() });
        Ok(self.fields.len() - 1)
    }

    /// The public names that a declaration in `namespace` could replace.
    fn replaceable(&self, namespace: Namespace) -> Vec<&str> {
        let names: Vec<&String> = match namespace {
            Namespace::Value | Namespace::Function => self.names.keys().chain(self.hooks.keys()).collect(),
            Namespace::Report => self.reports.iter().map(|(name, _)| name).collect(),
            Namespace::Condition => self.conditions.iter().map(|(name, _)| name).collect(),
            Namespace::Term => self.terms.keys().collect(),
        };
        names.into_iter().map(String::as_str).filter(|name| !is_private(name)).collect()
    }

    /// A declaration after `replace` needs something to replace, and so does one that reaches under a prefix.
    fn check_target(&self, declaration: &Declaration, namespace: Namespace, name: &Name, home: Home) -> Result<()> {
        let is_meant = declaration.marker == Some(Marker::Replace);
        let prefix = prefix_of(&name.text);
        let is_foreign = prefix != self.modules.prefix(home) && namespace != Namespace::Report;
        if is_private(&name.text) || !(is_meant || is_foreign) {
            return Ok(());
        }
        let known = self.replaceable(namespace);
        if known.contains(&name.text.as_str()) {
            return Ok(());
        }
        let hint = self.hint(&name.text, known.iter().copied());
        // A `let` may define a hook of a plugin, which is not known yet. One that nothing uses draws a warning.
        if !is_meant && hint.is_none() && matches!(declaration.item, Item::Let(_)) && self.modules.has_prefix(prefix) {
            return Ok(());
        }
        let remedy = match is_meant {
            true => "import the form that declares it, or leave out `replace`",
            false => "choose a name without a dot; `cutform explain` lists the parameters of a form",
        };
        Err(Diagnostic::new(format!("there is no `{}` to replace", name.text))
            .at(&name.span)
            .help(hint.unwrap_or_else(|| remedy.to_owned())))
    }

    /// Wraps `item`, after checking that it may take the place of `earlier`.
    fn succeed<T>(&self, earlier: Option<&Declared<T>>, item: T, name: &Name, home: Home) -> Result<Declared<T>> {
        match earlier {
            Some(earlier) if earlier.home == home => {
                Err(twice(name, &earlier.span).help("remove or rename one of them"))
            }
            Some(earlier) if !self.modules.sees(home, earlier.home) => Err(twice(name, &earlier.span)
                .help("rename one, or `import` the first form to replace its definition")
                .help(KEEP_APART)),
            _ => {
                let first = earlier.map_or(home, |earlier| earlier.first);
                Ok(Declared { item, span: name.span.clone(), home, first })
            }
        }
    }

    fn declare_name(&mut self, name: &Name, meaning: Meaning, home: Home) -> Result<()> {
        let earlier = self.names.get(&name.text);
        let mut definitions = None;
        match (earlier, &meaning) {
            (None, _) => {}
            (Some(&Declared { item: Meaning::Definition(old), .. }), &Meaning::Definition(new)) => {
                definitions = Some([old, new]);
            }
            (Some(Declared { item: Meaning::Function(old), .. }), Meaning::Function(new))
                if old.arguments.len() == new.arguments.len() => {}
            (Some(earlier), _) => return Err(clash(name, earlier, home)),
        }
        let declared = self.succeed(earlier, meaning, name, home)?;
        // A `param` is there to be set.
        if let Some(earlier) =
            earlier.filter(|_| definitions.is_none_or(|[old, _]| !self.definitions[old].is_parameter))
        {
            self.replacements.push(Replacement { name: name.clone(), home, first: earlier.span.clone(), definitions });
        }
        self.names.insert(name.text.clone(), declared);
        Ok(())
    }

    fn add_definition(&mut self, parameter: Parameter, home: Home, is_parameter: bool) -> usize {
        self.definitions.push(Definition { parameter, home, is_parameter });
        self.definitions.len() - 1
    }

    fn declare_value(&mut self, mut parameter: Parameter, home: Home, mut is_parameter: bool) -> Result<()> {
        let earlier = match self.names.get(&parameter.name.text) {
            Some(&Declared { item: Meaning::Definition(earlier), .. }) => Some(earlier),
            _ => None,
        };
        if earlier.is_some_and(|earlier| is_repeated(&self.definitions[earlier], &parameter, home))
            || self.declare_released_penalty(&parameter, home)
        {
            return Ok(());
        }
        if let Some(replaced) = earlier.or(self.hook(&parameter.name.text)) {
            parameter.inherit_type(&self.definitions[replaced].parameter);
            is_parameter |= self.definitions[replaced].is_parameter;
        }
        let name = parameter.name.clone();
        let definition = self.add_definition(parameter, home, is_parameter);
        self.declare_name(&name, Meaning::Definition(definition), home)
    }

    fn declare_report(&mut self, name: &Name, value: Expr, home: Home) -> Result<()> {
        if name.text == "t" || name.text.is_empty() {
            return Err(Diagnostic::new(format!("a report cannot be called `{}`", name.text))
                .at(&name.span)
                .help("choose another name; the first column of the series is `t`"));
        }
        let definition = self.add_definition(Parameter::untyped(name.clone(), value), home, false);
        let earlier = find(&self.reports, &name.text);
        let declared = self.succeed(earlier, definition, name, home)?;
        if let Some(first) = earlier.map(|earlier| earlier.span.clone()) {
            self.replacements.push(Replacement { name: name.clone(), home, first, definitions: None });
        }
        put(&mut self.reports, name, declared);
        Ok(())
    }

    fn declare_condition(&mut self, condition: &Condition, home: Home) -> Result<()> {
        let earlier = find(&self.conditions, &condition.name.text);
        let replaced = earlier.map(|earlier| earlier.item.clone());
        let procedure = Rc::new(Procedure { condition: condition.clone(), home, replaced });
        let declared = self.succeed(earlier, procedure, &condition.name, home)?;
        put(&mut self.conditions, &condition.name, declared);
        if home == Home::Plugin { Ok(()) } else { self.declare_terms_in(&condition.body, home) }
    }

    fn declare_terms_in(&mut self, block: &[Item], home: Home) -> Result<()> {
        block.iter().try_for_each(|item| match item {
            Item::Weak(term) => self.declare_term(term, home, false),
            Item::If { then, otherwise, .. } => {
                self.declare_terms_in(then, home).and_then(|()| self.declare_terms_in(otherwise, home))
            }
            _ => Ok(()),
        })
    }

    fn declare_term(&mut self, term: &Weak, home: Home, is_replacement: bool) -> Result<()> {
        let Some(name) = &term.name else { return Ok(()) };
        let earlier = self.terms.get(&name.text);
        let declared = self.succeed(earlier, is_replacement.then(|| term.clone()), name, home)?;
        if let Some(earlier) = earlier.filter(|_| !is_replacement) {
            return Err(twice(name, &earlier.span).help("rename one, or write `replace term` to take its place"));
        }
        self.terms.insert(name.text.clone(), declared);
        Ok(())
    }
}

const KEEP_APART: &str = "to keep two forms apart, import one under a prefix, as in `import transport as salt`";

/// The error for a declaration that cannot replace an earlier one of its name.
fn clash(name: &Name, earlier: &Declared<Meaning>, home: Home) -> Diagnostic {
    let error = twice(name, &earlier.span);
    match &earlier.item {
        Meaning::Function(function) => {
            let arguments = Vec::from_iter(function.arguments.iter().map(|argument| argument.text.as_str()));
            error.help(format!("to replace the function, define `{}({})`", written(&name.text), arguments.join(", ")))
        }
        _ if home != Home::Case && home != earlier.home => error.help("rename one of them").help(KEEP_APART),
        Meaning::Definition(_) => error.help("rename one of them"),
        _ => error.help("rename one of them; a case starts a field from a value under `initial`"),
    }
}

/// Two forms may each declare the same constant, word for word. It may depend on the degree.
fn is_repeated(earlier: &Definition, parameter: &Parameter, home: Home) -> bool {
    let (Some(old), Some(new)) = (&earlier.parameter.value, &parameter.value) else { return false };
    let is_constant = !new.any(&|kind| matches!(kind, Kind::Name(name) if name.text != "k"));
    old.span.text() == new.span.text() && is_constant && earlier.home != home && home != Home::Case
}

fn find<'a, T>(list: &'a [(String, T)], name: &str) -> Option<&'a T> {
    list.iter().find(|(known, _)| known == name).map(|(_, item)| item)
}

/// Replaces the entry called `name`, or adds it at the end.
fn put<T>(list: &mut Vec<(String, T)>, name: &Name, item: T) {
    match list.iter_mut().find(|(known, _)| *known == name.text) {
        Some((_, entry)) => *entry = item,
        None => list.push((name.text.clone(), item)),
    }
}

pub(crate) fn twice(name: &Name, first: &Span) -> Diagnostic {
    let cause = format!("`{}` is declared twice", written(&name.text));
    Diagnostic::new(cause).at(&name.span).label(first, "first declared here")
}

/// Refuses a list of names in which one repeats.
pub(crate) fn check_distinct<'a>(names: impl IntoIterator<Item = &'a Name>) -> Result<()> {
    let mut seen = FxHashMap::default();
    names.into_iter().try_for_each(|name| match seen.insert(&name.text, &name.span) {
        Some(first) => Err(twice(name, first).help("remove or rename one of them")),
        None => Ok(()),
    })
}
