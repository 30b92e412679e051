//! Keeps forms working that repeat a declaration of an earlier release.

use super::{Declarations, Meaning};
use crate::names::modules::Home;
use crate::syntax::Parameter;

/// What the shipped forms of release 0.1.0 declared as `0.01`. Any form could repeat that, and be listed beside them.
const PENALTIES: [&str; 2] = ["gamma_ghost", "gamma_skeleton"];

impl Declarations {
    /// Lets such a declaration stand beside today's default, and win. Says whether that has settled `parameter`.
    pub(super) fn declare_released_penalty(&mut self, parameter: &Parameter, home: Home) -> bool {
        let name = &parameter.name.text;
        let Some(earlier) = self.get(name) else { return false };
        let Meaning::Definition(index) = earlier.item else { return false };
        if !PENALTIES.contains(&name.as_str()) || self.modules.sees(home, earlier.home) {
            return false;
        }
        let is_released =
            |parameter: &Parameter| parameter.value.as_ref().is_some_and(|value| value.span.text() == "0.01");
        if is_released(parameter) {
            self.definitions[index].parameter = parameter.clone();
        }
        is_released(&self.definitions[index].parameter)
    }
}
