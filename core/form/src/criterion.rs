//! Refinement criteria and error indicators: pointwise expressions that say where cells should be small.

use crate::graph::{Jet, Role, Scalar, Side, Symbol, depends};
use crate::{Model, Span};

/// A pointwise number from a case's section `refine`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Criterion {
    /// Of a condition, a number that is positive where it holds.
    pub value: Scalar,
    /// Whether it needs the faces between cells.
    pub is_on_faces: bool,
    /// Whether it depends on nothing but `x` and `h`.
    pub is_fixed: bool,
    /// Whether it depends on the fields at its own point.
    pub has_fields: bool,
    /// Where it is written.
    pub span: Span,
}

impl Model {
    /// What `value` would be if `h` were twice as large.
    pub fn on_doubled_cells(&mut self, value: Scalar) -> Scalar {
        let h = self.graph.symbol(Symbol::CellSize);
        let doubled = self.graph.scale(2.0, h);
        self.graph.substitute(&[value], depends::SETTING, |_, symbol| (symbol == Symbol::CellSize).then_some(doubled))
            [0]
    }

    /// An estimate of how far a field of a degree k is from the function that it stands for, on a face.
    ///
    /// The jump of ∂ₙᵏu is about h ∂ₙᵏ⁺¹u, and the best spline misses by about 2 (h / 2π)ᵏ⁺¹ ∂ₙᵏ⁺¹u.
    pub fn kink(&mut self, field: usize, degree: usize) -> Criterion {
        let graph = &mut self.graph;
        let jump = |component: usize| Jet {
            role: Role::State(0),
            component: component as u16,
            order: [0; 3],
            side: Side::Jump,
        };
        let jumps =
            Vec::from_iter(self.fields[field].components.clone().map(|index| graph.symbol(Symbol::Jet(jump(index)))));
        let jumps = (0..degree).fold(jumps, |jumps, _| graph.along_normal(&jumps, &self.axes));
        let square = graph.dot(jumps.iter().map(|&jump| (jump, jump)));
        let size = graph.unary(crate::Unary::Sqrt, square);
        let h = graph.symbol(Symbol::CellSize);
        let value = (0..degree).fold(size, |value, _| graph.multiply(value, h));
        let value = graph.scale(2.0 / std::f64::consts::TAU.powi(degree as i32 + 1), value);
        Criterion { value, is_on_faces: true, is_fixed: false, has_fields: true, span: self.fields[field].span.clone() }
    }
}
