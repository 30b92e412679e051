//! Functions that are computed outside the graph, by plugins.

use std::sync::Arc;

use super::{Graph, Node, Scalar};
use crate::{Diagnostic, Dimension, Span, limits};

/// Fills in, for a batch of points, the derivative of the given order by each argument.
pub type Evaluate = Box<dyn Fn(&[u32], &[&[f64]], &mut [f64]) -> Result<(), String> + Send + Sync>;

/// A scalar function of one to six scalars, with its derivatives.
pub struct External {
    /// The plugin that computes it.
    pub plugin: String,
    /// The plugin's options. With its name, they tell whether two functions are the same.
    pub options: String,
    /// The dimension of each argument; `None` fits any.
    pub arguments: Vec<Option<Dimension>>,
    /// That of the value.
    pub value: Option<Dimension>,
    /// The highest order of derivative that it gives.
    pub derivatives: u32,
    /// The function itself.
    pub evaluate: Evaluate,
}

impl std::fmt::Debug for External {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}({})", self.plugin, self.options)
    }
}

/// A derivative of an external function, applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Call {
    pub function: u16,
    pub count: u8,
    pub orders: [u8; limits::ARGUMENTS],
    pub arguments: [Scalar; limits::ARGUMENTS],
}

impl External {
    /// A function of pure numbers that the language itself has, with derivatives of every order.
    pub(crate) fn built_in(name: &str, arguments: usize, evaluate: Evaluate) -> Self {
        let arguments = vec![None; arguments];
        Self {
            plugin: name.into(),
            options: "built in".into(),
            arguments,
            value: None,
            derivatives: u32::MAX,
            evaluate,
        }
    }

    /// The values for a batch. An error counts as NaN, at the points that cause it: their results may be unused.
    pub(crate) fn batch(&self, call: &Call, arguments: &[&[f64]], values: &mut [f64]) {
        if (self.evaluate)(&call.orders.map(u32::from)[..arguments.len()], arguments, values).is_err() {
            for (i, value) in values.iter_mut().enumerate() {
                *value = self.at(call, |argument| arguments[argument][i]).unwrap_or(f64::NAN);
            }
        }
    }

    pub(crate) fn at(&self, call: &Call, argument: impl Fn(usize) -> f64) -> Result<f64, String> {
        let count = call.count.into();
        let mut value = [f64::NAN];
        let numbers: [_; limits::ARGUMENTS] = std::array::from_fn(|i| [if i < count { argument(i) } else { 0.0 }]);
        let columns = numbers.each_ref().map(|number| &number[..]);
        (self.evaluate)(&call.orders.map(u32::from)[..count], &columns[..count], &mut value).map(|()| value[0])
    }

    /// Why it has no finite result for these arguments.
    pub(crate) fn blame(&self, call: &Call, arguments: &[f64]) -> String {
        let cause = self.at(call, |i| arguments[i]).map_or_else(std::convert::identity, |value| {
            format!("it gave {value}{}", if call.orders == [0; limits::ARGUMENTS] { "" } else { " as a derivative" })
        });
        format!("the plugin `{}` failed: {cause}", self.plugin)
    }
}

impl Graph {
    pub fn add_external(&mut self, function: External) -> usize {
        self.externals.push(Arc::new(function));
        self.externals.len() - 1
    }

    /// Adds an [`External::built_in`], unless it is here already.
    pub fn add_built_in(&mut self, function: External) -> usize {
        let is_same = |known: &Arc<External>| known.plugin == function.plugin && known.options == function.options;
        self.externals.iter().position(is_same).unwrap_or_else(|| self.add_external(function))
    }

    pub fn call(&mut self, function: usize, values: &[Scalar]) -> Scalar {
        let arguments = std::array::from_fn(|i| values.get(i).copied().unwrap_or(Scalar::ZERO));
        let function = function as u16;
        let count = values.len() as u8;
        self.intern(Node::Call(Call { function, count, orders: [0; limits::ARGUMENTS], arguments }))
    }

    /// The derivative of a call by one of its arguments. If the function has none, [`Self::check`] will fail.
    pub(super) fn call_slope(&mut self, mut call: Call, argument: usize) -> Scalar {
        call.orders[argument] = call.orders[argument].saturating_add(1);
        let function = &self.externals[usize::from(call.function)];
        let order = call.orders.map(u32::from).iter().sum();
        if function.derivatives < order && self.lacking.is_none() {
            self.lacking = Some(lacks(function, order, self.origin.as_ref()));
        }
        self.intern(Node::Call(call))
    }
}

fn lacks(External { plugin, derivatives, .. }: &External, order: u32, place: Option<&Span>) -> Diagnostic {
    let cause =
        format!("the plugin `{plugin}` gives derivatives up to order {derivatives}, and order {order} is needed");
    place
        .into_iter()
        .fold(Diagnostic::new(cause), Diagnostic::at)
        .note("each `grad` or `diff` of it takes one order, and so does the Jacobian")
        .help("give the plugin that derivative, and raise `derivatives` in its signature")
}
