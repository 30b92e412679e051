//! The declarations in force, as they were written. A model keeps them for `typeset`, since its graph has no tensors.

use rustc_hash::FxHashMap;

use crate::Expr;
use crate::syntax::{Function, Item};

#[derive(Clone, Debug, Default)]
pub(crate) struct Script {
    pub fields: Vec<FieldNames>,
    /// Each `let` and `param` that has a value.
    pub values: FxHashMap<String, Expr>,
    /// The default of each hook that nothing defines.
    pub hooks: FxHashMap<String, Expr>,
    pub functions: FxHashMap<String, Function>,
    /// The options and `let`s of the conditions, by the number of their binding.
    pub locals: FxHashMap<usize, Local>,
    /// The forms' equations first, then those of each condition.
    pub groups: Vec<Group>,
}

#[derive(Clone, Debug)]
pub(crate) struct FieldNames {
    pub field: String,
    pub test: String,
}

/// The local names around an expression, each with the number of its binding. The last one of a name holds.
pub(crate) type LocalNames = Vec<(String, usize)>;

#[derive(Clone, Debug)]
pub(crate) struct Local {
    /// Without one, it stays a name.
    pub value: Option<Expr>,
    pub scope: LocalNames,
}

/// The equations of the forms, or of one condition.
#[derive(Clone, Debug, Default)]
pub(crate) struct Group {
    /// Such as "Condition wall on left, right".
    pub heading: Option<String>,
    pub lines: Vec<Line>,
}

#[derive(Clone, Debug)]
pub(crate) struct Line {
    pub item: Item,
    pub scope: LocalNames,
}
