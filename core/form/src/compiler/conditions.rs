//! Applies boundary conditions: binds their options and `let`s, and lowers their lines.

use std::borrow::Cow;
use std::ops::Range;
use std::rc::Rc;

use super::Compiler;
use super::claims::Claim;
use crate::lower::{Frame, Referent, Scope};
use crate::names::{Home, Procedure, builtins, check_distinct, prefix_of, written};
use crate::script::{Group, Line, Local};
use crate::syntax::{self, ConditionOption, Item, Kind, Name, Parameter, Weak};
use crate::{Diagnostic, Expr, FieldKind, Result, Span, limits, quoted};

/// A use of a condition: in a case, or after `apply`.
struct Application<'a> {
    /// The name where it is used. Without one, the condition is only checked, and missing options count as zero.
    user: Option<&'a Name>,
    options: &'a [(Name, Expr)],
    /// Where the options are written.
    scope: Scope,
    boundaries: &'a [String],
    /// The conditions that lead to this one, the outermost first.
    callers: &'a [Rc<Procedure>],
}

impl<'a> Application<'a> {
    fn in_case(user: Option<&'a Name>, options: &'a [(Name, Expr)], boundaries: &'a [String]) -> Self {
        Self { user, options, scope: Frame::global(Home::Case), boundaries, callers: &[] }
    }

    fn option(&self, key: &str) -> Option<&'a Expr> {
        self.options.iter().find(|(name, _)| name.text == key).map(|(_, value)| value)
    }

    /// How to give an option here.
    fn remedy(&self, key: &str) -> String {
        if self.callers.is_empty() { format!("add `{key}: ..` beside `plugin`") } else { format!("add `{key} = ..`") }
    }
}

impl Compiler<'_> {
    /// The names of the conditions that the forms declare.
    pub fn conditions(&self) -> impl Iterator<Item = &str> {
        self.lowerer.names.conditions().map(|(name, _)| name)
    }

    /// Applies one of [`Self::conditions`] to `boundaries`.
    pub fn impose(&mut self, name: &Name, options: &[(Name, Expr)], boundaries: &[String]) -> Result<()> {
        let procedure = self.lowerer.names.condition(name)?;
        let application = Application::in_case(Some(name), options, boundaries);
        self.impose_procedure(&procedure, &application).map_err(|error| applied(error, name))
    }

    /// Applies the condition that a boundary plugin gives as `text`.
    ///
    /// That is one `condition`, or else any number of conditions, functions and hooks, and then one `apply`. In the
    /// second form the text has the defaults of the options, so those of the plugin's description are left out.
    pub fn impose_text(
        &mut self,
        text: &Span,
        name: &Name,
        options: &[(Name, Expr)],
        boundaries: &[String],
    ) -> Result<()> {
        let first_claim = self.claims.len();
        let mut impose = || {
            let (declarations, last) = syntax::plugin_text(text)?;
            let is_helper = |item: &Item| matches!(item, Item::Condition(_) | Item::Function(_) | Item::Hook(_));
            let items = Vec::from_iter(declarations.iter().map(|declaration| &declaration.item));
            match (&items[..], last) {
                ([Item::Condition(condition)], None) => {
                    let procedure = Procedure { condition: condition.clone(), home: Home::Plugin, replaced: None };
                    self.impose_procedure(&Rc::new(procedure), &Application::in_case(Some(name), options, boundaries))
                }
                (_, Some(Item::Apply { condition, options: mut all })) if items.iter().all(|item| is_helper(item)) => {
                    let procedure = self.lowerer.names.declare_for_plugin(&items, &condition)?;
                    let is_of_case = |(_, value): &&(Name, Expr)| value.span.source().name != text.source().name;
                    all.extend(options.iter().filter(is_of_case).cloned());
                    self.impose_procedure(&procedure, &Application::in_case(Some(name), &all, boundaries))
                }
                _ => Err(Diagnostic::new(format!("the plugin `{}` did not give one `condition`", name.text))
                    .at(&name.span)
                    .help("report this to the plugin's author")),
            }
        };
        let outcome = impose().map_err(|error| applied(error, name));

        // A form's own condition takes the place of a plugin, and under a prefix it has another name.
        let suffix = format!(".{}", name.text);
        let mut namesakes = self.conditions().filter(|condition| condition.ends_with(&suffix));
        let remedy = |condition: &str| format!("to apply the condition that the form declares, write `{condition}`");
        if let Err(error) = outcome {
            return Err(namesakes.map(remedy).fold(error, Diagnostic::help));
        }
        let fields = self.claims[first_claim..].iter().map(|claim| &self.fields()[claim.field].name);
        let shadowed = Vec::from_iter(fields.map(|field| format!("{}{}", prefix_of(field), name.text)));
        let Some(condition) = namesakes.find(|&condition| shadowed.iter().any(|other| other == condition)) else {
            return Ok(());
        };
        Err(Diagnostic::new(format!("the form of this field has its own `{}`", name.text))
            .at(&name.span)
            .help(remedy(condition)))
    }

    /// Applies each condition to all boundaries, to check it. One for any field is checked where it is applied.
    pub(super) fn check_conditions(&mut self) -> Result<()> {
        let boundaries = self.lowerer.settings.boundaries.clone();
        let procedures = Vec::from_iter(self.lowerer.names.conditions().map(|(_, procedure)| procedure.clone()));
        for procedure in procedures.iter().filter(|procedure| !procedure.condition.is_generic()) {
            self.impose_procedure(procedure, &Application::in_case(None, &[], &boundaries))?;
        }
        Ok(())
    }

    fn impose_procedure(&mut self, procedure: &Rc<Procedure>, application: &Application) -> Result<()> {
        let heading = match application.user {
            Some(user) => format!("Condition {} on {}", user.text, application.boundaries.join(", ")),
            None => format!("Condition {}", procedure.condition.name.text),
        };
        self.script.groups.push(Group { heading: Some(heading), lines: Vec::new() });
        let first_term = self.draft.terms.len();
        let first_fix = self.draft.fixes.len();
        let named = self.instantiate(procedure, application)?;
        let Some(user) = application.user else { return Ok(()) };
        for (field, effect) in self.effects(&named, &self.draft.terms[first_term..], &self.draft.fixes[first_fix..]) {
            self.claim(Claim { condition: user.clone(), boundaries: application.boundaries.to_vec(), field, effect })?;
        }
        Ok(())
    }

    /// Lowers the body of a condition. Gives the fields that it is `for`.
    fn instantiate(&mut self, procedure: &Rc<Procedure>, application: &Application) -> Result<Vec<usize>> {
        let keys = || procedure.condition.options.iter().map(ConditionOption::key);
        if let Some((name, _)) = application.options.iter().find(|(name, _)| keys().all(|key| key != name.text)) {
            return Err(Diagnostic::unknown("option", &name.text, &name.span, keys()));
        }
        let subject = self.subject(procedure, application)?;
        let condition = match subject {
            Some(field) => {
                let prefix = prefix_of(&self.fields()[field].name).to_owned();
                Cow::Owned(self.lowerer.names.condition_under(&prefix, procedure)?)
            }
            None => Cow::Borrowed(&procedure.condition),
        };
        check_distinct(condition.options.iter().flat_map(ConditionOption::locals).chain(let_names(&condition.body)))?;

        // A local sees those before it, so an option's default may be the global of the same name.
        let mut scope = Rc::new(Frame {
            overrides: application.scope.overrides.clone(),
            boundary: Some(application.boundaries.to_vec()),
            ..Frame::new(procedure.home)
        });
        for option in &condition.options {
            scope = match option {
                ConditionOption::Value(parameter) => self.bind_value(parameter, application, &scope)?,
                ConditionOption::Choice { name, words } => self.bind_choice(name, words, application, scope)?,
                ConditionOption::Field { name, test, .. } => {
                    self.bind_field(subject.expect("this option has chosen it"), name, test.as_ref(), &scope)?
                }
            };
        }
        let callers = [application.callers, std::slice::from_ref(procedure)].concat();
        let scope = self.block(&condition.body, scope, &callers)?;
        condition.fields.iter().map(|field| self.lowerer.field_of(field, &scope, "`for`")).collect()
    }

    /// The field of a condition's option `field`: the one given, the default, or the only one of the right shape.
    fn subject(&mut self, procedure: &Procedure, application: &Application) -> Result<Option<usize>> {
        let mut options = procedure.condition.options.iter().filter_map(|option| match option {
            ConditionOption::Field { name, rank, default, .. } => Some((name, *rank, default)),
            _ => None,
        });
        let Some((name, rank, default)) = options.next() else { return Ok(None) };
        if let Some((second, ..)) = options.next() {
            let error = Diagnostic::new("a condition can have only one option `field`").at(&second.span);
            return Err(error.help("leave out the word `field`: any option may be given a field as its value"));
        }
        let fits = |index: &usize| {
            self.fields()[*index].kind == FieldKind::Spline && rank.is_none_or(|rank| rank == self.rank(*index))
        };
        let candidates = Vec::from_iter((0..self.fields().len()).filter(fits));
        let choices = quoted(candidates.iter().map(|&index| self.fields()[index].name.as_str()));
        let user = application.user.unwrap_or(name);
        let what = rank.map_or("field", |rank| ["scalar field", "vector field", "tensor field"][rank]);
        let needs = |cause: String| Diagnostic::new(format!("`{}` needs {cause}", written(&user.text)));

        let given = application.option("field").map(|field| (field, application.scope.clone()));
        let chosen = given.or(default.as_ref().map(|field| (field, Frame::global(procedure.home))));
        match (chosen, &candidates[..]) {
            (_, []) => {
                Err(needs(format!("a {what}, and the forms have none")).at(&user.span).help("choose another condition"))
            }
            (Some((expr, scope)), _) => match self.lowerer.field_of(expr, &scope, "the option `field`")? {
                field if candidates.contains(&field) => Ok(Some(field)),
                _ => Err(needs(format!("a {what}")).at(&expr.span).help(format!("choose one of {choices}"))),
            },
            (None, &[only]) => Ok(Some(only)),
            (None, _) => Err(needs(format!("to know its {what}"))
                .at(&user.span)
                .help(format!("{}, with one of {choices}", application.remedy("field")))),
        }
    }

    /// Binds a local name and lowers its value, which is written in `scope`.
    fn bind(&mut self, parameter: Parameter, scope: &Scope, is_option: bool) -> Result<usize> {
        let span = parameter.name.span.clone();
        let mut shown = parameter.value.clone();
        let binding = self.lowerer.bindings.add(parameter, scope.clone(), is_option);
        let (value, _) = self.lowerer.tracking(|lowerer| lowerer.force(binding, &span))?;
        // A choice between numbers that has been settled is typeset as its result.
        if let (Some(expr), Some(number)) = (&shown, self.lowerer.graph.as_constant(value.entries[0]))
            && matches!(&*expr.kind, Kind::Call(name, _) if name.text == "if")
            && value.entries.len() == 1
        {
            shown = Some(Expr::number(number, &span));
        }
        self.script.locals.insert(binding, Local { value: shown, scope: scope.locals.clone() });
        Ok(binding)
    }

    /// Binds a local name that is typeset as a name.
    fn bind_unseen(&mut self, parameter: Parameter, scope: &Scope) -> Result<usize> {
        let binding = self.bind(parameter, scope, true)?;
        self.script.locals.insert(binding, Local { value: None, scope: Vec::new() });
        Ok(binding)
    }

    fn bind_value(&mut self, option: &Parameter, application: &Application, scope: &Scope) -> Result<Scope> {
        let name = &option.name;
        let with_value = |value: Expr| Parameter { value: Some(value), ..option.clone() };
        let binding = match (application.option(&name.text), &option.value, application.user) {
            (Some(given), ..) => self.bind(with_value(given.clone()), &application.scope, true)?,
            (None, Some(_), Some(_)) => self.bind(option.clone(), scope, true)?,
            (None, Some(_), None) => self.bind_unseen(option.clone(), scope)?,
            (None, None, None) => self.bind_unseen(with_value(Expr::number(0.0, &name.span)), scope)?,
            (None, None, Some(user)) => {
                return Err(Diagnostic::new(format!("`{}` needs the option `{}`", written(&user.text), name.text))
                    .at(&user.span)
                    .label(&name.span, "this has no default")
                    .help(application.remedy(&name.text)));
            }
        };
        Ok(scope.with_local(&name.text, binding))
    }

    fn bind_field(&mut self, field: usize, name: &Name, test: Option<&Name>, scope: &Scope) -> Result<Scope> {
        let names = &self.lowerer.names;
        let globals = [names.fields[field].name.clone(), names.field_types[field].test.clone()];
        let mut scope = scope.clone();
        for (local, global) in [name].into_iter().chain(test).zip(globals) {
            let value = Expr::name(Name::new(&global, &local.span));
            let binding = self.bind(Parameter::untyped(local.clone(), value), &Frame::global(Home::Case), false)?;
            scope = scope.with_local(&local.text, binding);
        }
        Ok(scope)
    }

    /// Binds each word of a choice to a number, and its name to that of the chosen word.
    fn bind_choice(
        &mut self,
        name: &Name,
        words: &[Name],
        application: &Application,
        mut scope: Scope,
    ) -> Result<Scope> {
        let chosen = match application.option(&name.text) {
            Some(given) => self.word(given, &application.scope)?,
            None => words[0].clone(),
        };
        for word in words {
            if !self.words.contains(&word.text) {
                self.words.push(word.text.clone());
            }
            let number = self.words.iter().take_while(|known| **known != word.text).count() + 1;
            let value = Expr::number(number as f64, &word.span);
            let binding = self.bind_unseen(Parameter::untyped(word.clone(), value), &scope)?;
            scope = scope.with_local(&word.text, binding);
        }
        if words.iter().all(|word| word.text != chosen.text) {
            let known = words.iter().map(|word| word.text.as_str());
            return Err(Diagnostic::unknown(&name.text, &chosen.text, &chosen.span, known));
        }
        let binding = self.bind(Parameter::untyped(name.clone(), Expr::name(chosen)), &scope, false)?;
        Ok(scope.with_local(&name.text, binding))
    }

    /// The word that is given for a choice: as it is written, or as a local name passes it on.
    fn word(&mut self, given: &Expr, scope: &Scope) -> Result<Name> {
        let mut word = given.span.text();
        if given.as_name().is_some_and(|name| scope.local(&name.text).is_some()) {
            let (value, _) = self.lowerer.lower_tracked(given, scope)?;
            let number = self.lowerer.graph.as_constant(value.entries[0]).unwrap_or(0.0) as usize;
            word = self.words.get(number.wrapping_sub(1)).map_or(word, String::as_str);
        }
        Ok(Name::new(word, &given.span))
    }

    /// Lowers lines of a condition: its definitions in their order, and then the rest. Gives the scope at their end.
    fn block(&mut self, items: &[Item], mut scope: Scope, callers: &[Rc<Procedure>]) -> Result<Scope> {
        check_distinct(let_names(items))?;
        for item in items {
            match item {
                Item::Let(parameter) => {
                    let binding = self.bind(parameter.clone(), &scope, false)?;
                    scope = scope.with_local(&parameter.name.text, binding);
                }
                Item::Override(parameter) => scope = self.replace_locally(parameter, &scope)?,
                _ => {}
            }
        }
        // The terms that the named lines just before this one have made.
        let mut named = 0..0;
        for item in items {
            match item {
                Item::Warn { condition, texts } => self.warn(condition, texts, &scope)?,
                Item::Apply { condition, options } => self.apply(condition, options, &scope, callers)?,
                Item::If { condition, then, otherwise } => {
                    let lines = if self.lowerer.decide(condition, &scope)? { then } else { otherwise };
                    self.block(lines, scope.clone(), callers)?;
                }
                Item::Weak(term) => {
                    let first = self.draft.terms.len();
                    let (in_force, scope) = self.term_in_force(term, &scope);
                    self.line(Item::Weak(in_force), &scope)?;
                    if term.name.is_some() && !self.join_terms(named.clone(), first) {
                        named = first..self.draft.terms.len();
                    }
                }
                Item::Fix { .. } => self.line(item.clone(), &scope)?,
                _ => {}
            }
        }
        Ok(scope)
    }

    /// Lowers an `on` or a `fix`, and keeps it for typesetting.
    fn line(&mut self, item: Item, scope: &Scope) -> Result<()> {
        self.equation(&item, scope)?;
        self.record(item, scope);
        Ok(())
    }

    /// Adds the terms from `first` on to the `earlier` ones, if those come just before and are on the same regions.
    /// A sum then rounds alike whether or not its parts have names. Says whether it has done so.
    fn join_terms(&mut self, earlier: Range<usize>, first: usize) -> bool {
        let (before, added) = self.draft.terms.split_at_mut(first);
        let before = &mut before[earlier.clone()];
        if earlier.end != first || !before.iter().map(|term| &term.region).eq(added.iter().map(|term| &term.region)) {
            return false;
        }
        for (sum, term) in before.iter_mut().zip(added) {
            sum.integrand = self.lowerer.graph.add(sum.integrand, term.integrand);
        }
        self.draft.terms.truncate(first);
        true
    }

    fn record(&mut self, item: Item, scope: &Scope) {
        let group = self.script.groups.last_mut().expect("a condition is being applied");
        group.lines.push(Line { item, scope: scope.locals.clone() });
    }

    /// A term of a condition, or what has replaced it. That sees the condition's local names too.
    fn term_in_force(&self, term: &Weak, scope: &Scope) -> (Weak, Scope) {
        let Some((term, home)) = self.lowerer.names.replacement_of(term, scope.home) else {
            return (term.clone(), scope.clone());
        };
        // The replacement was given its prefix without knowing which names are local.
        let prefix = self.lowerer.names.modules.prefix(home);
        let mut frame = Frame { home, ..Frame::clone(scope) };
        frame.locals.extend(scope.locals.iter().map(|(name, binding)| (format!("{prefix}{name}"), *binding)));
        (term, Rc::new(frame))
    }

    /// `replace param name = value` in a condition.
    fn replace_locally(&mut self, parameter: &Parameter, scope: &Scope) -> Result<Scope> {
        let name = &parameter.name;
        let global = Frame::global(scope.home);
        let is_built_in = builtins::is_reserved_value(&name.text);
        let Some(Referent::Binding(replaced)) = self.lowerer.look_up(&name.text, &global, is_built_in) else {
            let hint = self.lowerer.names.hint(&name.text, self.parameters().iter().map(String::as_str));
            return Err(Diagnostic::new(format!("there is no `param` or `let` called `{}` to replace", name.text))
                .at(&name.span)
                .help(hint.unwrap_or_else(|| "for a local name, write `let`".into())));
        };
        let replaced = &self.lowerer.bindings.all[replaced];
        let mut typed = parameter.clone();
        typed.inherit_type(&replaced.parameter);
        let binding = self.bind(typed, scope, replaced.is_parameter)?;
        self.record(Item::Override(parameter.clone()), scope);
        Ok(scope.with_override(&name.text, binding))
    }

    /// `apply name(options)`. A condition that names itself means the one that it has replaced.
    fn apply(&mut self, name: &Name, options: &[(Name, Expr)], scope: &Scope, callers: &[Rc<Procedure>]) -> Result<()> {
        check_distinct(options.iter().map(|(key, _)| key))?;
        let procedure = match callers.last().filter(|caller| caller.condition.name.text == name.text) {
            Some(caller) => caller.replaced.as_ref().unwrap_or(caller).clone(),
            None => self.lowerer.names.condition(name)?,
        };
        if callers.iter().any(|caller| Rc::ptr_eq(caller, &procedure)) {
            return Err(Diagnostic::new(format!("the condition `{}` applies itself", written(&name.text)))
                .at(&name.span)
                .help("move the lines that are shared into a further condition"));
        }
        if callers.len() >= limits::CONDITIONS {
            let cause = format!("conditions are nested more deeply than the limit of {}", limits::CONDITIONS);
            return Err(Diagnostic::new(cause).at(&name.span).help("join some of them"));
        }
        self.lowerer.count_operations(limits::COST_OF_APPLY, &name.span)?;
        let boundaries = scope.boundary.as_deref().unwrap_or_default();
        let application = Application { user: Some(name), options, scope: scope.clone(), boundaries, callers };
        self.instantiate(&procedure, &application).map(drop).map_err(|error| applied(error, name))
    }
}

fn let_names(items: &[Item]) -> impl Iterator<Item = &Name> {
    items.iter().filter_map(|item| if let Item::Let(parameter) = item { Some(&parameter.name) } else { None })
}

/// Adds the place where a condition is applied to an error in another file.
fn applied(error: Diagnostic, name: &Name) -> Diagnostic {
    if error.is_in(name.span.source()) { error } else { error.via(&name.span, "applied here") }
}
