//! The error function. It is an external function of the graph, with derivatives of every order.

use std::f64::consts::FRAC_2_SQRT_PI;

use crate::External;
use crate::graph::{Graph, Scalar};

/// By Rodrigues' formula, erf⁽ⁿ⁺¹⁾(x) = (−1)ⁿ Hₙ(x) 2/√π exp(−x²), with the Hermite polynomials Hₙ.
fn derivative(order: u32, x: f64) -> f64 {
    if order == 0 {
        return libm::erf(x);
    }
    let mut previous = 0.0;
    let mut current = FRAC_2_SQRT_PI * (-x * x).exp();
    for n in 0..order - 1 {
        let next = -2.0 * (x * current + f64::from(n) * previous);
        previous = current;
        current = next;
    }
    current
}

pub(super) fn erf(graph: &mut Graph, argument: Scalar) -> Scalar {
    if let Some(number) = graph.as_constant(argument) {
        return graph.constant(libm::erf(number));
    }
    let evaluate = |orders: &[u32], arguments: &[&[f64]], values: &mut [f64]| {
        values.iter_mut().zip(arguments[0]).for_each(|(value, &x)| *value = derivative(orders[0], x));
        Ok(())
    };
    let function = graph.add_built_in(External::built_in("erf", 1, Box::new(evaluate)));
    graph.call(function, &[argument])
}
