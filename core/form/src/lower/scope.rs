//! What each name stands for.
//!
//! All forms of a problem share one set of names, and a name is looked up when it is used. So an importing form or a
//! case can replace a law, and every use follows. Only the hiding of a built-in is lexical: a `param k` hides the
//! degree in its own form and in those that import it, and nowhere else.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::replacements::Replacement;
use super::value::Value;
use super::{Compiler, Uses, builtins};
use crate::syntax::{Function, Name, Parameter};
use crate::{Diagnostic, Result, Span};

/// The text that an expression stands in: a form by its index, the case, or a plugin's condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Home {
    Form(usize),
    Case,
    Plugin,
}

/// The local names around an expression: a function's arguments, or a condition's options and `let`s.
#[derive(Debug)]
pub(super) struct Frame {
    pub home: Home,
    pub locals: Vec<(String, usize)>,
    /// In a function's body: the function, and the scope from which it was called.
    pub call: Option<(Rc<Function>, Scope)>,
    /// In a condition: the boundaries that it is applied to.
    pub boundary: Option<Vec<String>>,
}

pub(super) type Scope = Rc<Frame>;

impl Home {
    pub fn scope(self) -> Scope {
        Rc::new(Frame { home: self, locals: Vec::new(), call: None, boundary: None })
    }
}

/// A named expression, lowered when first used.
#[derive(Debug)]
pub(super) struct Binding {
    pub parameter: Parameter,
    pub scope: Scope,
    /// A parameter's `0` stands for any value, so it must not pass as a missing term.
    pub is_parameter: bool,
    pub is_being_lowered: bool,
    /// Whether the form or case that declares it also uses it.
    pub is_used_at_home: bool,
    /// By the `diff` under which it was lowered; 0 for none.
    pub values: FxHashMap<usize, (Value, Uses)>,
}

#[derive(Clone, Debug)]
pub(super) enum Meaning {
    Field(usize),
    Test(usize),
    Binding(usize),
    Function(Rc<Function>),
}

/// A declaration that later ones may replace.
#[derive(Clone, Debug)]
pub(super) struct Declared<T> {
    pub item: T,
    pub span: Span,
    /// The home of the declaration in force.
    pub home: Home,
    /// The home of the first declaration of the name.
    pub first: Home,
}

impl Compiler<'_> {
    pub(super) fn bind(&mut self, parameter: Parameter, scope: Scope, is_parameter: bool) -> usize {
        self.bindings.push(Binding {
            parameter,
            scope,
            is_parameter,
            is_being_lowered: false,
            is_used_at_home: false,
            values: FxHashMap::default(),
        });
        self.bindings.len() - 1
    }

    /// Whether `user` is, or builds on, `home`.
    pub(super) fn sees(&self, user: Home, home: Home) -> bool {
        match (user, home) {
            (Home::Case, _) => true,
            (Home::Plugin, _) | (_, Home::Case | Home::Plugin) => false,
            (Home::Form(user), Home::Form(home)) => user == home || self.library.files[user].imports.contains(&home),
        }
    }

    /// Wraps `item`, after checking that it may take the place of `earlier`.
    pub(super) fn succeed<T>(
        &self,
        earlier: Option<&Declared<T>>,
        item: T,
        name: &Name,
        home: Home,
    ) -> Result<Declared<T>> {
        match earlier {
            Some(earlier) if earlier.home == home => {
                Err(twice(name, &earlier.span).help("remove or rename one of them"))
            }
            Some(earlier) if !self.sees(home, earlier.home) => {
                Err(twice(name, &earlier.span).help("rename one, or `import` the first form to replace its definition"))
            }
            _ => Ok(Declared {
                item,
                span: name.span.clone(),
                home,
                first: earlier.map_or(home, |earlier| earlier.first),
            }),
        }
    }

    pub(super) fn declare(&mut self, name: &Name, meaning: Meaning, home: Home) -> Result<()> {
        let earlier = self.names.get(&name.text);
        match (earlier.map(|earlier| (&earlier.item, &earlier.span)), &meaning) {
            (None, _) => {}
            (Some((&Meaning::Binding(old), _)), &Meaning::Binding(new)) => {
                let (old, is_parameter) = (self.bindings[old].parameter.clone(), self.bindings[old].is_parameter);
                let new = &mut self.bindings[new];
                new.parameter.rank = new.parameter.rank.or(old.rank);
                new.parameter.unit = new.parameter.unit.or(old.unit);
                new.is_parameter |= is_parameter;
            }
            (Some((Meaning::Function(old), _)), Meaning::Function(new))
                if old.arguments.len() == new.arguments.len() => {}
            (Some((Meaning::Function(old), place)), _) => {
                let arguments: Vec<_> = old.arguments.iter().map(|argument| argument.text.as_str()).collect();
                let head = format!("{}({})", name.text, arguments.join(", "));
                return Err(twice(name, place).help(format!("to replace the function, define `{head}`")));
            }
            (Some((Meaning::Binding(_), place)), _) => return Err(twice(name, place).help("rename one of them")),
            (Some((_, place)), _) => {
                return Err(
                    twice(name, place).help("rename one of them; a case starts a field from a value under `initial`")
                );
            }
        }
        let declared = self.succeed(earlier, meaning, name, home)?;
        if let Some(earlier) = earlier {
            let bindings = match (&earlier.item, &declared.item) {
                (&Meaning::Binding(old), &Meaning::Binding(new)) => Some([old, new]),
                _ => None,
            };
            // A `param` is there to be set.
            if bindings.is_none_or(|[old, _]| !self.bindings[old].is_parameter) {
                self.replacements.push(Replacement { name: name.clone(), home, first: earlier.span.clone(), bindings });
            }
        }
        self.names.insert(name.text.clone(), declared);
        Ok(())
    }

    /// The declared meaning of a name, unless a built-in of that name takes precedence in `scope`.
    pub(super) fn look_up(&mut self, name: &str, scope: &Scope, is_built_in: bool) -> Option<Meaning> {
        if let Some(&(_, binding)) = scope.locals.iter().find(|local| local.0 == name) {
            return Some(Meaning::Binding(binding));
        }
        let declared = self.names.get(name).filter(|declared| !is_built_in || self.sees(scope.home, declared.first))?;
        if !self.used.contains(name) {
            self.used.insert(name.to_owned());
        }
        if let Meaning::Binding(binding) = declared.item {
            self.bindings[binding].is_used_at_home |= scope.home == declared.home;
        }
        Some(declared.item.clone())
    }

    pub(super) fn unknown_name(&self, name: &Name, scope: &Scope) -> Diagnostic {
        let error = |help: String| Diagnostic::new(format!("unknown name `{}`", name.text)).at(&name.span).help(help);
        match name.text.as_str() {
            "y" | "z" => return error("the coordinates are `x[0]`, `x[1]` and `x[2]`".into()),
            "e" => return error("write `exp(1)`".into()),
            "dx" | "ds" | "dS" => {
                return error("`on domain { .. }` and its kin integrate by themselves; leave it out".into());
            }
            text if builtins::is_function(text) => return error(format!("`{text}` is a function: write `{text}(..)`")),
            _ => {}
        }
        let declared = self.names.iter().filter(|(_, declared)| !matches!(declared.item, Meaning::Function(..)));
        let known = declared.map(|(name, _)| name).chain(scope.locals.iter().map(|local| &local.0)).map(String::as_str);
        error(match crate::nearest(&name.text, known.chain(builtins::VALUES)) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "declare it with `param` or `let`, or under `params` in the case".into(),
        })
    }

    pub(super) fn unknown_function(&self, name: &Name) -> Diagnostic {
        let declared = self.names.iter().filter(|(_, declared)| matches!(declared.item, Meaning::Function(..)));
        let known = declared.map(|(name, _)| name.as_str()).chain(builtins::functions());
        let known = known.chain(self.externals.keys().map(String::as_str));
        let near = match name.text.as_str() {
            "log" => Some("ln"),
            "trace" => Some("tr"),
            "conditional" => Some("if"),
            text => crate::nearest(text, known),
        };
        let error = Diagnostic::new(format!("unknown function `{}`", name.text)).at(&name.span);
        let error = error.help(match near {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("declare it with `fn`, or write a product as `{} * (..)`", name.text),
        });
        error.help(crate::SUPPLY_PLUGIN)
    }
}

pub(super) fn twice(name: &Name, first: &Span) -> Diagnostic {
    Diagnostic::new(format!("`{}` is declared twice", name.text)).at(&name.span).label(first, "first declared here")
}

/// Refuses a list of names in which one repeats.
pub(super) fn check_distinct<'a>(names: impl IntoIterator<Item = &'a Name>) -> Result<()> {
    let mut seen = FxHashMap::default();
    names.into_iter().try_for_each(|name| match seen.insert(&name.text, &name.span) {
        Some(first) => Err(twice(name, first).help("remove or rename one of them")),
        None => Ok(()),
    })
}
