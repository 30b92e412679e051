//! A function plugin for cutform: softplus(a) = width ln(1 + exp(a / width)), a smooth max(a, 0).

use cutform_plugin::{Function, Kind, OptionKind, OptionSpec, Plugin, Result, Signature};

const SOFTPLUS: Plugin = Plugin {
    name: "softplus",
    summary: "a smooth max(a, 0)",
    options: &[OptionSpec::new("width", OptionKind::Number { unit: "1" }, "how far the kink is spread").or("1")],
    // One argument and the value are pure numbers.
    kind: Kind::Function(Signature { arguments: &["1"], value: "1", derivatives: 2 }, &|options| {
        Ok(Box::new(Softplus { width: options.positive("width")? }))
    }),
};

cutform_plugin::export!(SOFTPLUS);

struct Softplus {
    width: f64,
}

impl Function for Softplus {
    /// `orders` has the order of the derivative by each argument.
    fn evaluate(&self, orders: &[u32], arguments: &[&[f64]], values: &mut [f64]) -> Result<()> {
        for (&a, value) in arguments[0].iter().zip(values) {
            let slope = || 1.0 / (1.0 + (-a / self.width).exp());
            *value = match orders {
                [0] => a.max(0.0) + self.width * (-a.abs() / self.width).exp().ln_1p(),
                [1] => slope(),
                _ => slope() * (1.0 - slope()) / self.width,
            };
        }
        Ok(())
    }
}
