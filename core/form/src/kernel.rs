//! Stage 4: integrands to kernels.
//!
//! An integrand is linear in the test functions, so it is Σ cᵢ Dⁱ(test), and its Jacobian Σ cᵢⱼ Dⁱ(test) Dʲ(trial)
//! with cᵢⱼ = ∂cᵢ/∂Dʲ(unknown). Only the coefficients are compiled, and only those that are not zero. This is
//! the argument factorisation of FEniCS's form compiler FFCx.

use crate::graph::{Jet, Role, Scalar, Side, Symbol, depends};
use crate::{Diagnostic, Model, Program, Result, Span, Term};

/// The splines of one component along each axis, as far as kernels need to know them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Regularity {
    /// Higher derivatives than this are zero.
    pub degrees: [usize; 3],
    /// Derivatives up to this order have no jump; −1 if even the value has one.
    pub continuities: [isize; 3],
}

impl Regularity {
    /// No derivative vanishes, and none jumps.
    pub const SMOOTH: Self = Self::new([usize::MAX; 3], [isize::MAX; 3]);

    /// From its fields.
    pub const fn new(degrees: [usize; 3], continuities: [isize; 3]) -> Self {
        Self { degrees, continuities }
    }

    /// The new functions that each cell brings along an axis.
    pub fn shift(&self, axis: usize) -> usize {
        self.degrees[axis].saturating_add_signed(-self.continuities[axis])
    }
}

/// What is known about the points at which a program will run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Site<'a> {
    /// The space of each component.
    pub spaces: &'a [Regularity],
    /// The normal along the axes of the grid, if it is the same at every point.
    pub normal: Option<[f64; 3]>,
    /// If the points lie on faces between cells, the axis that crosses them.
    pub across: Option<usize>,
}

impl<'a> Site<'a> {
    /// From its fields.
    pub fn new(spaces: &'a [Regularity], normal: Option<[f64; 3]>, across: Option<usize>) -> Self {
        Self { spaces, normal, across }
    }
}

/// The compiled coefficients of an integrand.
///
/// For `u^2 * v + dot(grad(u), grad(v))` in 1D, the rows are v and v′, and `residual` computes u² and u′. The entries
/// are (v, u) and (v′, u′), and `jacobian` computes 2u and 1.
#[derive(Clone, Debug)]
pub struct Kernel {
    /// Computes the cᵢ.
    pub residual: Program,
    /// The derivative of a test function that each output of `residual` multiplies.
    pub rows: Vec<Jet>,
    /// Computes the distinct cᵢⱼ.
    pub jacobian: Program,
    /// The test derivative, the trial derivative and the output of `jacobian` in each product.
    pub entries: Vec<(Jet, Jet, usize)>,
    /// Whether the Jacobian is free of the unknowns.
    pub is_linear: bool,
    /// For each output of `jacobian`, whether anything but the step size changes it: the fields, their past, or `t`.
    pub varies: Vec<bool>,
}

impl Model {
    /// Factors, differentiates and compiles the sum of `terms`, of which there is at least one.
    pub fn kernel_at(&mut self, terms: &[&Term], site: Site) -> Result<Kernel> {
        let mut integrand = Scalar::ZERO;
        for term in terms {
            let special = self.specialise(&[term.integrand], &term.span, site)?;
            integrand = self.graph.add(integrand, special[0]);
        }
        let graph = &mut self.graph;
        let measured = &self.measured;
        let integrand = graph.substitute(&[integrand], depends::SETTING, |graph, symbol| match symbol {
            Symbol::Reduction(index) => measured.get(index as usize).map(|&value| graph.constant(value)),
            _ => None,
        })[0];
        let jets = |symbols: Vec<Symbol>| {
            symbols.into_iter().filter_map(|s| if let Symbol::Jet(j) = s { Some(j) } else { None })
        };

        let (rows, coefficients): (Vec<Jet>, Vec<Scalar>) = jets(graph.symbols(&[integrand], depends::TEST))
            .map(|test| (test, graph.partial(&[integrand], Symbol::Jet(test))[0]))
            .filter(|&(_, coefficient)| coefficient != Scalar::ZERO)
            .unzip();

        let mut entries = Vec::new();
        let mut distinct = Vec::new();
        for trial in jets(graph.symbols(&coefficients, depends::UNKNOWN)) {
            let slopes = graph.partial(&coefficients, Symbol::Jet(trial));
            for (&test, slope) in rows.iter().zip(slopes).filter(|&(_, slope)| slope != Scalar::ZERO) {
                let output = distinct.iter().position(|&known| known == slope).unwrap_or(distinct.len());
                if output == distinct.len() {
                    distinct.push(slope);
                }
                entries.push((test, trial, output));
            }
        }
        graph.check(&terms[0].span)?;

        Ok(Kernel {
            residual: Program::compile(graph, &coefficients),
            rows,
            jacobian: Program::compile(graph, &distinct),
            entries,
            is_linear: graph.is_affine(&coefficients, depends::UNKNOWN),
            varies: distinct
                .iter()
                .map(|&c| graph.depends(c, depends::UNKNOWN | depends::PAST | depends::TIME))
                .collect(),
        })
    }

    /// Compiles expressions without test functions, written at `span`.
    pub fn program_at(&mut self, values: &[Scalar], span: &Span, site: Site) -> Result<Program> {
        let values = self.specialise(values, span, site)?;
        self.graph.check(span)?;
        Ok(Program::compile(&self.graph, &values))
    }

    /// Puts in what `site` knows, which removes most derivatives of a `dn(f, k)` and the jumps that cannot be.
    fn specialise(&mut self, values: &[Scalar], span: &Span, site: Site) -> Result<Vec<Scalar>> {
        let is_graded = self.is_graded;
        let mask = depends::NORMAL | if self.is_graded { depends::SETTING } else { 0 };
        let values = self.graph.substitute(values, mask, |graph, symbol| match (symbol, site.normal) {
            (Symbol::Normal(axis), Some(normal)) => Some(graph.constant(normal[axis as usize])),
            (Symbol::CellSize, _) if is_graded => Some(graph.symbol(Symbol::LocalSize)),
            _ => None,
        });
        let mut two_valued = None;
        let values = self.graph.substitute(&values, depends::JET, |graph, symbol| {
            let Symbol::Jet(jet) = symbol else { return None };
            let space = site.spaces[jet.component as usize];
            if jet.order.iter().zip(space.degrees).any(|(&order, degree)| usize::from(order) > degree) {
                return Some(Scalar::ZERO);
            }
            let continuity = space.continuities[site.across?];
            let is_continuous = isize::from(jet.order[site.across?]) <= continuity;
            match jet.side {
                Side::Jump if is_continuous => return Some(Scalar::ZERO),
                _ if is_continuous => return Some(graph.symbol(Symbol::Jet(Jet { side: Side::Own, ..jet }))),
                Side::Own => two_valued = Some((jet, continuity)),
                _ => {}
            }
            None
        });
        let Some((jet, continuity)) = two_valued else { return Ok(values) };
        let field = self.fields.iter().find(|field| field.components.contains(&jet.component.into()));
        let whose = if jet.role == Role::Test { "the test function of " } else { "" };
        let name = field.map_or("", |field| &field.name);
        Err(Diagnostic::new(match continuity {
            ..0 => format!("{whose}`{name}` is discontinuous, and has two values on a face"),
            _ => format!("derivatives of {whose}`{name}` above order {continuity} have two values on a face"),
        })
        .at(span)
        .help("choose with `jump(..)`, `avg(..)`, `plus(..)` or `minus(..)`"))
    }
}
