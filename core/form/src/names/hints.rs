//! Errors for names that nothing declares, with the name that was probably meant.

use super::modules::{Home, is_private, prefix_of, written};
use super::{Declarations, Meaning, builtins};
use crate::syntax::Name;
use crate::{Diagnostic, nearest, quoted};

impl Declarations {
    /// The error for a value that is used in `home`, among these local names.
    pub fn unknown_name<'a>(&'a self, name: &Name, home: Home, locals: impl Iterator<Item = &'a str>) -> Diagnostic {
        let text = name.text.as_str();
        let is_value = |meaning: &Meaning| !matches!(meaning, Meaning::Function(_));
        let known = self.visible(home, is_value).chain(locals).chain(builtins::VALUES);
        let remedy = match text {
            "y" | "z" => "the coordinates are `x[0]`, `x[1]` and `x[2]`".into(),
            "e" => "write `exp(1)`".into(),
            "dx" | "ds" | "dS" => "`on domain { .. }` and its kin integrate by themselves; leave it out".into(),
            _ if builtins::is_reserved_function(text) => format!("`{text}` is a function: write `{text}(..)`"),
            _ => self.hint(text, known).unwrap_or_else(|| match prefix_of(text) {
                "" => "declare it with `param` or `let`, or under `params` in the case".into(),
                prefix if self.modules.has_prefix(prefix) => "`cutform explain` lists the names of a form".into(),
                _ => "components are written `u[0]` and products `dot(a, b)`; a prefix needs `import .. as ..`".into(),
            }),
        };
        Diagnostic::new(format!("unknown name `{text}`")).at(&name.span).help(remedy)
    }

    /// The error for a function that is called in `home`, where plugins offer `externals`.
    pub fn unknown_function<'a>(
        &'a self,
        name: &Name,
        home: Home,
        externals: impl Iterator<Item = &'a str>,
    ) -> Diagnostic {
        let is_function = |meaning: &Meaning| matches!(meaning, Meaning::Function(_));
        let known = self.visible(home, is_function).chain(builtins::functions()).chain(externals);
        let remedy = match name.text.as_str() {
            "log" => Some(did_you_mean("ln")),
            "trace" => Some(did_you_mean("tr")),
            "conditional" => Some(did_you_mean("if")),
            "derivative" => Some(did_you_mean("variation")),
            "rot" => Some(did_you_mean("curl")),
            text => self.hint(text, known),
        };
        Diagnostic::new(format!("unknown function `{}`", name.text))
            .at(&name.span)
            .help(
                remedy.unwrap_or_else(|| format!("declare it with `fn`, or write a product as `{} * (..)`", name.text)),
            )
            .help(crate::SUPPLY_PLUGIN)
    }

    /// What to say of a name that is not among `known`: it is private, it lacks its prefix, or it is misspelt.
    pub fn hint<'a>(&self, name: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
        let prefix = prefix_of(name);
        let bare = |full: &'a str| &full[prefix_of(full).len()..];
        let wanted = &name[prefix.len()..];
        let is_hidden = |full: &str| is_private(full) && full.starts_with(prefix) && written(full) == wanted;
        if let Some((_, hidden)) = self.names().filter(|(full, _)| is_hidden(full)).min_by_key(|(full, _)| *full) {
            return Some(format!("`{wanted}` is private to {}", hidden.span.source().name));
        }
        let mut known = Vec::from_iter(known);
        known.sort_unstable();
        known.dedup();
        let elsewhere =
            Vec::from_iter(known.iter().copied().filter(|&full| bare(full) == wanted && full.contains('.')));
        let beside = known.iter().copied().filter(|full| prefix_of(full) == prefix);
        match (&elsewhere[..], nearest(wanted, beside.map(bare))) {
            ([], near) => near.map(|near| did_you_mean(&format!("{prefix}{near}"))),
            ([only], _) => Some(did_you_mean(only)),
            (several, _) => Some(format!("did you mean one of {}?", quoted(several.iter().copied()))),
        }
    }

    /// The names of one kind as `home` would write them.
    fn visible(&self, home: Home, is_wanted: impl Fn(&Meaning) -> bool) -> impl Iterator<Item = &str> {
        let prefix = self.modules.prefix(home);
        self.names().filter(move |(_, declared)| is_wanted(&declared.item)).filter_map(move |(name, declared)| {
            match is_private(name) {
                true => (declared.home == home).then(|| written(name)),
                false => Some(name.strip_prefix(prefix).unwrap_or(name)),
            }
        })
    }
}

fn did_you_mean(name: &str) -> String {
    format!("did you mean `{name}`?")
}
