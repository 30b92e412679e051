//! A checked and lowered problem: its fields, the terms of its residual, and what it reports.

use std::ops::Range;

use crate::graph::{Graph, Jet, Role, Scalar, Side, Symbol, depends};
use crate::script::Script;
use crate::{Culprit, Diagnostic, Dimension, Span};

/// A problem without its mesh, as a [`Compiler`](crate::Compiler) produces it: find the fields u for which
/// R(u; v) = Σ ∫ integrand = 0 for all test functions v, with one integral for each [`Term`].
///
/// `on domain { dot(grad(u), grad(v)) - v }` is one term on [`Region::Domain`], whose integrand is the [`Scalar`]
/// ∂₀u ∂₀v + ∂₁u ∂₁v − v. [`Self::kernel_at`] makes code of it.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) graph: Graph,
    /// The direction of each axis of the grid.
    pub(crate) axes: Vec<[f64; 3]>,
    /// The value of each reduction that the shape alone decides, once the equations have been given them.
    pub(crate) measured: Vec<f64>,
    /// The values of the reductions at the start, once they are known.
    pub(crate) initial_values: Vec<f64>,
    pub(crate) script: Script,
    /// Whether the cells differ in size, so that `h` differs from point to point.
    pub is_graded: bool,
    /// The declared fields, then the multipliers of their gauges.
    pub fields: Vec<Field>,
    /// The parameters, each placed at the value that it was given.
    pub parameters: Vec<Quantity>,
    /// The residual is the sum of these.
    pub terms: Vec<Term>,
    /// The strong conditions.
    pub fixes: Vec<Fix>,
    /// The fields that do not start from zero, by index, with their values.
    pub initial: Vec<(usize, Quantity)>,
    /// The fields that have an exact solution to be verified against, by index, with it.
    pub exact: Vec<(usize, Quantity)>,
    /// What [`Symbol::Reduction`] refers to. Each depends on earlier ones only.
    pub reductions: Vec<Reduction>,
    /// Numbers to record at each step; they depend on the fields through reductions only.
    pub reports: Vec<Quantity>,
    /// What to tell the user, and when.
    pub warnings: Vec<Warning>,
    /// Pointwise expressions to write out.
    pub drawn: Vec<Quantity>,
    /// A condition on the reports that ends the run.
    pub stop: Option<Quantity>,
    /// How far the reports have come towards that: 0 at the start, and 1 once it holds.
    pub progress: Option<Scalar>,
    /// What the compiler has done that the user should know of.
    pub notes: Vec<String>,
    /// The compiler's warnings.
    pub doubts: Vec<Diagnostic>,
}

/// An unknown function.
#[derive(Clone, Debug)]
pub struct Field {
    /// Its name.
    pub name: String,
    /// Its scalar components, counted through all fields.
    pub components: Range<usize>,
    /// Its space.
    pub kind: FieldKind,
    /// Its declaration.
    pub span: Span,
}

impl Field {
    pub(crate) fn is_among(&self, symbols: &[Symbol]) -> bool {
        symbols
            .iter()
            .any(|symbol| matches!(symbol, Symbol::Jet(jet) if self.components.contains(&jet.component.into())))
    }
}

/// The space in which a field lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldKind {
    /// Splines.
    Spline,
    /// One number for the whole domain.
    Global,
    /// For each connected region, the multipliers that give the field with this index a zero mean: one for each of its
    /// components and, if it is a vector, one for each component of its curl.
    Gauge(usize),
}

/// The planes in which a vector of so many components can rotate, each as its two axes.
pub fn rotation_planes(dim: usize) -> &'static [[usize; 2]] {
    match dim {
        2 => &[[0, 1]],
        3 => &[[1, 2], [2, 0], [0, 1]],
        _ => &[],
    }
}

/// What an integral runs over.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Region {
    /// The inside of the shape.
    Domain,
    /// The faces between active cells.
    Skeleton,
    /// The skeleton faces of cut cells.
    Ghost,
    /// The wall, or a side of the box, by name.
    Boundary(String),
}

impl Region {
    /// Its name, if it is a boundary.
    pub fn name(&self) -> Option<&str> {
        if let Self::Boundary(name) = self { Some(name) } else { None }
    }
}

/// An integral in the residual.
#[derive(Clone, Debug)]
pub struct Term {
    /// What it runs over.
    pub region: Region,
    /// Linear in the test functions.
    pub integrand: Scalar,
    /// Where it is written.
    pub span: Span,
}

/// A strong condition C u = g on a side of the box.
#[derive(Clone, Debug)]
pub struct Fix {
    /// The index of the field u.
    pub field: usize,
    /// The rows of C; they depend on the normal only.
    pub rows: Vec<Vec<Scalar>>,
    /// (C u − g) · C v on that side: its zero is the L2 projection of g.
    pub projection: Term,
}

/// A named tensor expression.
#[derive(Clone, Debug)]
pub struct Quantity {
    /// Its name.
    pub name: String,
    /// Its extent along each index.
    pub shape: Vec<usize>,
    /// Its entries, the last index running fastest.
    pub entries: Vec<Scalar>,
    /// Its dimension, where units are declared.
    pub dimension: Option<Dimension>,
    /// Where it is written.
    pub span: Span,
}

/// A `warn if`. Like a report, it depends on the fields through reductions only.
#[derive(Clone, Debug)]
pub struct Warning {
    /// Not zero when the warning is due.
    pub condition: Scalar,
    /// The cause, then perhaps a remedy: stretches of words, each with the value that follows it.
    pub texts: Vec<Vec<(String, Option<Quantity>)>>,
    /// Where the condition is written.
    pub span: Span,
}

/// A number made from a pointwise expression.
#[derive(Clone, Debug)]
pub struct Reduction {
    /// How it is made.
    pub kind: ReductionKind,
    /// The expression.
    pub operand: Scalar,
    /// Where it is written.
    pub span: Span,
}

/// The ways to make a number from a pointwise expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum ReductionKind {
    /// Its integral.
    Integral(Region),
    /// Its least value.
    Minimum(Region),
    /// Its greatest value.
    Maximum(Region),
    /// The size of the parts of the domain in which it is not zero, and which do not reach any of these boundaries.
    Isolated(Vec<Region>),
    /// Its value at a point.
    At(Vec<Scalar>),
    /// The fraction of the way from one point to another at which it first vanishes.
    Crossing(Vec<Scalar>, Vec<Scalar>),
    /// The fraction of the way from one point to another at which it is greatest.
    Peak(Vec<Scalar>, Vec<Scalar>),
}

impl ReductionKind {
    /// The value at the start of the run. It has no point, since the expression is made of other reductions.
    pub const INITIAL: Self = Self::At(Vec::new());
}

/// The weight γ of the ghost penalty in projections: the paper's up to its cubic splines, and a tenth for each order
/// beyond, since the jumps of higher derivatives are so much larger.
fn projection_penalty(order: usize) -> f64 {
    0.01 / 10f64.powi(order.saturating_sub(3) as i32)
}

impl Model {
    /// The value of `a`, if it is a plain number or follows from live parameters alone.
    pub fn as_constant(&self, a: Scalar) -> Option<f64> {
        self.graph.present_value(a)
    }

    /// The value of expressions that hold no pointwise symbols but those that `bind` knows.
    pub fn evaluate(&self, values: &[Scalar], bind: impl Fn(Symbol) -> f64) -> Vec<f64> {
        self.graph.tape(values).evaluate(bind)
    }

    /// Why one of such expressions is not finite, if one is not.
    pub fn culprit(&self, values: &[Scalar], bind: impl Fn(Symbol) -> f64) -> Option<Culprit> {
        self.graph.tape(values).culprit(bind)
    }

    /// The reductions that the equations use. They depend on the shape only.
    pub fn measures_needed(&self) -> Vec<usize> {
        self.reductions_in(&self.integrands())
    }

    /// Those of the terms and of the strong conditions.
    pub(crate) fn integrands(&self) -> Vec<Scalar> {
        let terms = self.terms.iter().chain(self.fixes.iter().map(|fix| &fix.projection));
        terms.map(|term| term.integrand).collect()
    }

    /// Gives kernels the values of those, among the values of all reductions.
    pub fn set_measures(&mut self, reductions: Vec<f64>) {
        for (reduction, _) in self.reductions.iter().zip(&reductions).filter(|(_, value)| value.is_finite()) {
            if !self.graph.depends(reduction.operand, depends::JET) {
                self.graph.mark_folded(&[reduction.operand]);
            }
        }
        self.measured = reductions;
    }

    /// Those values.
    pub fn measures(&self) -> &[f64] {
        &self.measured
    }

    /// Keeps the values of all reductions at the start, for those of the kind [`ReductionKind::INITIAL`].
    pub fn set_initial_values(&mut self, reductions: Vec<f64>) {
        self.initial_values = reductions;
    }

    /// One of those, if they have been set.
    pub fn initial_value(&self, reduction: usize) -> Option<f64> {
        self.initial_values.get(reduction).copied()
    }

    /// The reductions that `values` use directly.
    pub fn reductions_in(&self, values: &[Scalar]) -> Vec<usize> {
        let symbols = self.graph.symbols(values, depends::SETTING).into_iter();
        symbols.filter_map(|symbol| if let Symbol::Reduction(i) = symbol { Some(i as usize) } else { None }).collect()
    }

    /// Whether each field appears under `dt`.
    pub fn evolving(&self) -> Vec<bool> {
        let integrands: Vec<_> = self.terms.iter().map(|term| term.integrand).collect();
        let past = self.graph.symbols(&integrands, depends::PAST);
        self.fields.iter().map(|field| field.is_among(&past)).collect()
    }

    /// Terms whose zero is the L2 projection of `value` on a field: ∫ (u − value) · v, and on ghost faces
    /// γ h^(2j+1) [∂ₙʲu] · [∂ₙʲv] for each order j given.
    pub fn projection(&mut self, field: usize, value: &Quantity, orders: Range<usize>) -> [Term; 2] {
        let graph = &mut self.graph;
        let mut volume = Vec::new();
        let mut ghost = Vec::new();
        for (component, &target) in self.fields[field].components.clone().zip(&value.entries) {
            let u = graph.jet(Role::State(0), component);
            let v = graph.jet(Role::Test, component);
            volume.push((graph.subtract(u, target), v));
            let jump = |role| Symbol::Jet(Jet { role, component: component as u16, order: [0; 3], side: Side::Jump });
            let mut jumps = vec![graph.symbol(jump(Role::State(0))), graph.symbol(jump(Role::Test))];
            for order in 0..orders.end {
                if orders.contains(&order) {
                    let h = graph.symbol(Symbol::CellSize);
                    let exponent = graph.constant(2.0 * order as f64 + 1.0);
                    let power = graph.power(h, exponent);
                    ghost.push((graph.scale(projection_penalty(order), power), graph.multiply(jumps[0], jumps[1])));
                }
                jumps = graph.along_normal(&jumps, &self.axes);
            }
        }
        [(Region::Domain, volume), (Region::Ghost, ghost)].map(|(region, products)| Term {
            region,
            integrand: graph.dot(products),
            span: value.span.clone(),
        })
    }
}
