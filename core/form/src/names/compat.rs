//! Keeps forms working that were written against earlier releases.

/// The built-ins that came after the first release. Any other meaning of such a name comes first, wherever it is
/// declared. Add each new built-in here, so that it breaks no form, case or plugin.
pub(super) const YIELDING: [&str; 16] = [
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
    "initially",
];
