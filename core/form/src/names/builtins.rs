//! The names that the language itself gives a meaning. `lower/builtins.rs` has what they do.

use std::ops::RangeInclusive;

use super::compat;
use crate::graph::Unary;

pub const VALUES: [&str; 11] = ["x", "t", "n", "h", "k", "dim", "pi", "π", "I", "time_step", "dt_weight"];

pub const SCALAR_FUNCTIONS: [(&str, Unary); 19] = [
    ("abs", Unary::Abs),
    ("sign", Unary::Sign),
    ("floor", Unary::Floor),
    ("ceil", Unary::Ceil),
    ("sqrt", Unary::Sqrt),
    ("exp", Unary::Exp),
    ("ln", Unary::Ln),
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("tan", Unary::Tan),
    ("asin", Unary::Asin),
    ("acos", Unary::Acos),
    ("atan", Unary::Atan),
    ("sinh", Unary::Sinh),
    ("cosh", Unary::Cosh),
    ("tanh", Unary::Tanh),
    ("asinh", Unary::Asinh),
    ("acosh", Unary::Acosh),
    ("atanh", Unary::Atanh),
];

pub const MANY: usize = usize::MAX;

/// The other functions, with the number of arguments that each takes.
const FUNCTIONS: [(&str, RangeInclusive<usize>); 50] = [
    ("atan2", 2..=2),
    ("mod", 2..=2),
    ("min", 2..=MANY),
    ("max", 2..=MANY),
    ("if", 3..=3),
    ("dot", 2..=2),
    ("inner", 2..=2),
    ("outer", 2..=2),
    ("sym", 1..=1),
    ("skew", 1..=1),
    ("tr", 1..=1),
    ("det", 1..=1),
    ("inv", 1..=1),
    ("transpose", 1..=1),
    ("norm", 1..=1),
    ("grad", 1..=1),
    ("div", 1..=1),
    ("dn", 1..=2),
    ("dt", 1..=1),
    ("diff", 2..=2),
    ("jump", 1..=1),
    ("avg", 1..=1),
    ("plus", 1..=1),
    ("minus", 1..=1),
    ("test", 1..=1),
    ("conormal", 1..=1),
    ("stiffness", 1..=1),
    ("adjoint", 1..=2),
    ("given", 3..=3),
    ("declared", 2..=2),
    ("integral", 1..=MANY),
    ("mean", 1..=MANY),
    ("minimum", 1..=MANY),
    ("maximum", 1..=MANY),
    ("at", 2..=2),
    ("crossing", 3..=3),
    ("argmin", 3..=3),
    ("argmax", 3..=3),
    ("noise", 1..=2),
    ("isolated", 2..=MANY),
    ("initially", 1..=1),
    ("curl", 1..=1),
    ("cross", 2..=2),
    ("dev", 1..=1),
    ("laplace", 1..=1),
    ("clamp", 3..=3),
    ("erf", 1..=1),
    ("identity", 1..=1),
    ("variation", 1..=MANY),
    ("defined", 1..=1),
];

pub fn functions<'a>() -> impl Iterator<Item = &'a str> {
    SCALAR_FUNCTIONS.iter().map(|function| function.0).chain(FUNCTIONS.iter().map(|function| function.0))
}

pub fn is_function(name: &str) -> bool {
    functions().any(|function| function == name)
}

/// How many arguments a built-in function takes.
pub fn arity(name: &str) -> RangeInclusive<usize> {
    FUNCTIONS.iter().find(|function| function.0 == name).map_or(1..=1, |function| function.1.clone())
}

/// Whether `name` is a built-in function that only a form in sight can hide.
pub fn is_reserved_function(name: &str) -> bool {
    is_function(name) && !compat::YIELDING.contains(&name)
}

/// Whether `name` is a built-in value that only a form in sight can hide.
pub fn is_reserved_value(name: &str) -> bool {
    VALUES.contains(&name) && !compat::YIELDING.contains(&name)
}
