//! Keeps forms working that were written against release 0.1.0.

use super::Compiler;
use super::scope::{Declared, Home, Meaning};
use crate::syntax::Parameter;

/// What the shipped forms declared as `0.01`. Any other form could repeat that, and be listed beside them.
const PENALTIES: [&str; 2] = ["gamma_ghost", "gamma_skeleton"];

impl Compiler<'_> {
    /// Lets such a declaration stand beside today's default, and win. Says whether that has settled `parameter`.
    pub(super) fn declare_released_penalty(&mut self, parameter: &Parameter, home: Home) -> bool {
        let name = &parameter.name;
        let Some(&Declared { item: Meaning::Binding(old), home: old_home, .. }) = self.names.get(&name.text) else {
            return false;
        };
        if !PENALTIES.contains(&name.text.as_str()) || self.sees(home, old_home) {
            return false;
        }
        let is_released =
            |parameter: &Parameter| parameter.value.as_ref().is_some_and(|value| value.span.text() == "0.01");
        if is_released(parameter) {
            self.bindings[old].parameter = parameter.clone();
        }
        is_released(&self.bindings[old].parameter)
    }
}
