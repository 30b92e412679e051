//! Local names, and the binding that holds the value of each name once it has been lowered.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::value::Value;
use super::{Lowerer, Uses};
use crate::names::{Home, Meaning};
use crate::script::LocalNames;
use crate::syntax::{Function, Parameter};

/// The local names around an expression: a function's arguments, or a condition's options and `let`s.
#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub home: Home,
    pub locals: LocalNames,
    /// The global names that a condition has replaced. They also hold inside the definitions that it uses.
    pub overrides: LocalNames,
    /// In a function's body: the function, and the scope from which it was called.
    pub call: Option<(Rc<Function>, Scope)>,
    /// In a condition: the boundaries that it is applied to.
    pub boundary: Option<Vec<String>>,
}

pub(crate) type Scope = Rc<Frame>;

impl Frame {
    pub fn new(home: Home) -> Self {
        Self { home, locals: Vec::new(), overrides: Vec::new(), call: None, boundary: None }
    }

    /// The scope at the top level of `home`.
    pub fn global(home: Home) -> Scope {
        Rc::new(Self::new(home))
    }

    pub fn with_local(&self, name: &str, binding: usize) -> Scope {
        let mut frame = self.clone();
        frame.locals.push((name.to_owned(), binding));
        Rc::new(frame)
    }

    pub fn with_override(&self, name: &str, binding: usize) -> Scope {
        let mut frame = self.clone();
        frame.overrides.push((name.to_owned(), binding));
        Rc::new(frame)
    }

    pub fn local(&self, name: &str) -> Option<usize> {
        last_binding(&self.locals, name)
    }
}

fn last_binding(names: &LocalNames, name: &str) -> Option<usize> {
    names.iter().rfind(|(known, _)| known == name).map(|&(_, binding)| binding)
}

/// A named expression in its scope, lowered when first used.
#[derive(Debug)]
pub(crate) struct Binding {
    pub parameter: Parameter,
    pub scope: Scope,
    /// A parameter's `0` stands for any value, so it must not pass as a missing term.
    pub is_parameter: bool,
    /// The global definition that it stands for, unless it is local.
    pub definition: Option<usize>,
    pub is_being_lowered: bool,
    /// By the `diff` under which it was lowered; 0 for none.
    pub values: FxHashMap<usize, (Value, Uses)>,
}

#[derive(Debug, Default)]
pub(crate) struct Bindings {
    pub all: Vec<Binding>,
    /// The binding of a definition, by that and by the binding of the last override around its use.
    of_definitions: FxHashMap<(usize, Option<usize>), usize>,
    /// The global names that some expression has used.
    pub used: FxHashSet<String>,
    /// The definitions that the form or case which declares them also uses.
    pub used_at_home: FxHashSet<usize>,
}

impl Bindings {
    pub fn add(&mut self, parameter: Parameter, scope: Scope, is_parameter: bool) -> usize {
        let values = FxHashMap::default();
        self.all.push(Binding { parameter, scope, is_parameter, definition: None, is_being_lowered: false, values });
        self.all.len() - 1
    }

    pub fn mark_used(&mut self, name: &str) {
        if !self.used.contains(name) {
            self.used.insert(name.to_owned());
        }
    }
}

/// What a name stands for in some scope.
#[derive(Clone, Debug)]
pub(crate) enum Referent {
    Field(usize),
    Test(usize),
    Binding(usize),
    Function(Rc<Function>, Home),
}

impl Lowerer {
    /// The binding of a global definition under these overrides.
    pub fn binding_of(&mut self, index: usize, overrides: &[(String, usize)]) -> usize {
        let key = (index, overrides.last().map(|&(_, binding)| binding));
        if let Some(&binding) = self.bindings.of_definitions.get(&key) {
            return binding;
        }
        let definition = &self.names.definitions[index];
        let scope = Rc::new(Frame { overrides: overrides.to_vec(), ..Frame::new(definition.home) });
        let binding = self.bindings.add(definition.parameter.clone(), scope, definition.is_parameter);
        self.bindings.all[binding].definition = Some(index);
        self.bindings.of_definitions.insert(key, binding);
        binding
    }

    /// The declared meaning of a name, unless a built-in of that name takes precedence in `scope`.
    pub fn look_up(&mut self, name: &str, scope: &Scope, is_built_in: bool) -> Option<Referent> {
        if let Some(binding) = scope.local(name) {
            return Some(Referent::Binding(binding));
        }
        let meaning = match self.names.get(name) {
            Some(declared) if is_built_in && !self.names.modules.sees(scope.home, declared.first) => return None,
            Some(declared) => declared.item.clone(),
            None => Meaning::Definition(self.names.hook_seen_from(scope.home, name, is_built_in)?),
        };
        self.bindings.mark_used(name);
        Some(match meaning {
            Meaning::Field(field) => Referent::Field(field),
            Meaning::Test(field) => Referent::Test(field),
            Meaning::Function(function) => Referent::Function(function, self.names.get(name)?.home),
            Meaning::Definition(index) => {
                if self.names.definitions[index].home == scope.home {
                    self.bindings.used_at_home.insert(index);
                }
                let replaced = last_binding(&scope.overrides, name);
                Referent::Binding(replaced.unwrap_or_else(|| self.binding_of(index, &scope.overrides)))
            }
        })
    }
}
