//! Applies boundary conditions, and refuses two that contradict each other.

use std::rc::Rc;

use super::Compiler;
use super::fluxes::order_of;
use super::scope::{Frame, Home, Scope, check_distinct};
use crate::graph::{Symbol, depends};
use crate::syntax::{self, Condition, Item, Name, Parameter};
use crate::typeset::Group;
use crate::{Diagnostic, Expr, Result, Span};

/// What a condition does to a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Hold {
    /// It adds a term, to which others may be added.
    Adds,
    /// It fixes some of the components.
    Part,
    /// It says that it is `for` the field.
    Law,
    /// It sets the value, by `fix` or by Nitsche's method.
    Value,
}

/// A condition's hold on a field on some boundaries.
#[derive(Debug)]
pub(super) struct Claim {
    user: Name,
    boundaries: Vec<String>,
    field: usize,
    hold: Hold,
}

impl Compiler<'_> {
    /// The names of the conditions that the forms declare.
    pub fn conditions(&self) -> impl Iterator<Item = &str> {
        self.conditions.iter().map(|(name, _)| name.as_str())
    }

    /// Applies one of [`Self::conditions`] to `boundaries`.
    pub fn impose(&mut self, name: &Name, options: &[(Name, Expr)], boundaries: &[String]) -> Result<()> {
        let Some((_, declared)) = self.conditions.iter().find(|condition| condition.0 == name.text) else {
            return Err(Diagnostic::unknown("condition", &name.text, &name.span, self.conditions()));
        };
        let (condition, home) = (declared.item, declared.home);
        self.instantiate(condition, home, Some(name), options, boundaries).map_err(|error| applied(error, name))
    }

    /// Applies the one `condition` that `text` declares, as a boundary plugin writes it.
    pub fn impose_text(
        &mut self,
        text: &Span,
        name: &Name,
        options: &[(Name, Expr)],
        boundaries: &[String],
    ) -> Result<()> {
        let impose = |items: Vec<Item>| match &items[..] {
            [Item::Condition(condition)] => self.instantiate(condition, Home::Plugin, Some(name), options, boundaries),
            _ => Err(Diagnostic::new(format!("the plugin `{}` did not give one `condition`", name.text))
                .at(&name.span)
                .help("report this to the plugin's author")),
        };
        syntax::form(text).and_then(impose).map_err(|error| applied(error, name))
    }

    /// Lowers the body of a condition. Without a `user`, options that have no default count as zero.
    pub(super) fn instantiate(
        &mut self,
        condition: &Condition,
        home: Home,
        user: Option<&Name>,
        options: &[(Name, Expr)],
        boundaries: &[String],
    ) -> Result<()> {
        let names = || condition.options.iter().map(|option| option.name.text.as_str());
        if let Some((name, _)) = options.iter().find(|(name, _)| names().all(|known| known != name.text)) {
            return Err(Diagnostic::unknown("option", &name.text, &name.span, names()));
        }
        let lets =
            condition.body.iter().filter_map(|item| if let Item::Let(binding) = item { Some(binding) } else { None });
        let all: Vec<&Parameter> = condition.options.iter().chain(lets).collect();
        check_distinct(all.iter().map(|local| &local.name))?;

        // A local sees those before it, so an option's default may be the global of the same name.
        let frame = |locals| Rc::new(Frame { home, locals, call: None, boundary: Some(boundaries.to_vec()) });
        let (mut scope, mut written) = (frame(Vec::new()), Vec::new());
        for (position, local) in all.into_iter().enumerate() {
            let is_option = position < condition.options.len();
            let (mut local, mut own_scope) = (local.clone(), scope.clone());
            match (options.iter().find(|option| option.0.text == local.name.text), user) {
                (Some((_, value)), _) => (local.value, own_scope) = (Some(value.clone()), Home::Case.scope()),
                _ if local.value.is_some() => {}
                (None, None) => local.value = Some(Expr::number(0.0, &local.name.span)),
                (None, Some(user)) => {
                    return Err(Diagnostic::new(format!("`{}` needs the option `{}`", user.text, local.name.text))
                        .at(&user.span)
                        .label(&local.name.span, "this has no default")
                        .help(format!("add `{}: ..` beside `plugin`", local.name.text)));
                }
            }
            let (name, value) = (local.name.clone(), local.value.clone().filter(|_| user.is_some() || !is_option));
            written.push((name.clone(), value, own_scope.home == Home::Case));
            let binding = self.bind(local, own_scope, is_option);
            self.tracking(|this| this.force(binding, &name.span))?;
            scope = frame([&scope.locals[..], &[(name.text, binding)]].concat());
        }
        let heading =
            user.map_or((condition.name.text.clone(), Vec::new()), |user| (user.text.clone(), boundaries.to_vec()));
        self.applied.push(Group { condition: Some(heading), locals: written, items: condition.body.clone() });
        let before = (self.terms.len(), self.fixes.len());
        condition.body.iter().try_for_each(|item| match item {
            Item::Warn { condition, texts } => self.warn(condition, texts, &scope),
            _ => self.equation(item, &scope),
        })?;
        let holds = self.holds(condition, &scope, before)?;
        let Some(user) = user else { return Ok(()) };
        let claim = |(field, hold)| Claim { user: user.clone(), boundaries: boundaries.to_vec(), field, hold };
        holds.into_iter().map(claim).try_for_each(|claim| self.claim(claim))
    }

    /// The fields that a condition is about, judged by the terms and fixes since `before` unless it names them.
    fn holds(&mut self, condition: &Condition, scope: &Scope, before: (usize, usize)) -> Result<Vec<(usize, Hold)>> {
        let named = condition.fields.iter().map(|field| self.field_of(field, scope, "`for`"));
        let named = named.collect::<Result<Vec<_>>>()?;
        let on_boundary = self.terms[before.0..].iter().filter(|term| term.region.name().is_some());
        let tests = self.graph.symbols(&Vec::from_iter(on_boundary.map(|term| term.integrand)), depends::TEST);
        let hold = |index: usize| {
            let field = &self.model_fields[index];
            let tested = tests.iter().filter(|&&test| field.is_among(&[test])).map(|test| match *test {
                Symbol::Jet(jet) if order_of(jet) > 0 => Hold::Value,
                _ => Hold::Adds,
            });
            let fixed = self.fixes[before.1..].iter().filter(|fix| fix.field == index);
            let fixed = fixed.map(|fix| if fix.rows.len() < field.components.len() { Hold::Part } else { Hold::Value });
            Some((index, tested.chain(fixed).chain(named.contains(&index).then_some(Hold::Law)).max()?))
        };
        let mut holds: Vec<_> = (0..self.model_fields.len()).filter_map(hold).collect();
        let only_adds = holds.iter().all(|&(_, hold)| hold == Hold::Adds);
        holds.retain(
            |(field, hold)| if named.is_empty() { only_adds || *hold > Hold::Adds } else { named.contains(field) },
        );
        Ok(holds)
    }

    fn claim(&mut self, claim: Claim) -> Result<()> {
        let field = &self.model_fields[claim.field];
        let conflicts = |other: &&Claim| {
            let contradicts = match (claim.hold.min(other.hold), claim.hold.max(other.hold)) {
                // A vector may be held in one direction, and loaded in another.
                (Hold::Adds, most) => most == Hold::Value && field.components.len() == 1,
                (_, most) => most >= Hold::Law,
            };
            contradicts && other.field == claim.field && other.boundaries == claim.boundaries
        };
        if let Some(Claim { user, .. }) = self.claims.iter().find(conflicts) {
            return Err(Diagnostic::new(format!("the conditions `{}` and `{}` conflict", user.text, claim.user.text))
                .label(&claim.user.span, format!("this sets `{}`", field.name))
                .label(&user.span, "and so does this")
                .help("keep one of them, or give each a boundary or a part of the wall of its own"));
        }
        self.claims.push(claim);
        Ok(())
    }
}

fn applied(error: Diagnostic, name: &Name) -> Diagnostic {
    if error.is_in(name.span.source()) { error } else { error.via(&name.span, "applied here") }
}
