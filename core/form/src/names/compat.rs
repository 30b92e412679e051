//! Keeps forms working that were written against earlier releases.

use super::{Declarations, Home, Meaning};
use crate::syntax::Parameter;

/// The built-ins that came after the first release. Any other meaning of such a name comes first, wherever it is
/// declared. Add each new built-in here, so that it breaks no form, case or plugin.
pub(super) const YIELDING: [&str; 15] = [
    "argmin",
    "argmax",
    "noise",
    "isolated",
    "curl",
    "cross",
    "dev",
    "laplace",
    "clamp",
    "erf",
    "identity",
    "variation",
    "defined",
    "time_step",
    "dt_weight",
];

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
