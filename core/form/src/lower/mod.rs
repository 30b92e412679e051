//! Stage 3: expressions to the scalar graph, checking shapes, units and linearity on the way.

mod algebra;
mod builtins;
mod derivatives;
mod erf;
mod expression;
mod fluxes;
mod noise;
mod reductions;
mod scope;
mod uses;
mod value;

use rustc_hash::FxHashMap;

use self::derivatives::Perturbation;
use self::fluxes::Volume;
pub(crate) use self::fluxes::order_of;
pub(crate) use self::reductions::REGIONS;
use self::reductions::Reductions;
use self::scope::Bindings;
pub(crate) use self::scope::{Frame, Referent, Scope};
pub(crate) use self::uses::{Use, Uses};
use self::value::Part;
pub(crate) use self::value::Value;
use crate::graph::Graph;
use crate::names::{Declarations, Home};
use crate::{Diagnostic, LiveParameters, Quantity, Result, Span};

/// What must be known before any expression is lowered.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The number of space dimensions, from 1 to 3.
    pub dim: usize,
    /// How many past states `dt` uses; with none it is zero.
    pub history: u8,
    /// The names of the boundaries.
    pub boundaries: Vec<String>,
    /// Without a case, every condition is checked, and parameters that have no default count as zero.
    pub has_case: bool,
}

/// Turns an expression, in a [`Scope`], into a [`Value`]: a tensor of nodes of the graph, with its units.
///
/// In two dimensions, `grad(u) * 2` becomes the vector [2 ∂₀u, 2 ∂₁u], in the units of u per metre.
#[derive(Debug)]
pub(crate) struct Lowerer {
    pub settings: Settings,
    pub grid: GridFacts,
    pub names: Declarations,
    /// The functions of plugins, by their index in the graph.
    pub externals: FxHashMap<String, Result<usize>>,
    pub live: LiveParameters,
    pub graph: Graph,
    pub bindings: Bindings,
    pub reductions: Reductions,
    /// The units of each field's equation so far.
    pub equations: Vec<Part>,
    pub remarks: Remarks,
    volume: Volume,
    walk: Walk,
}

/// What a case tells of its grid and shape. It does so piece by piece, since their settings are expressions too.
#[derive(Debug, Default)]
pub(crate) struct GridFacts {
    pub degree: Option<usize>,
    pub cell_size: Option<f64>,
    pub axes: Option<Vec<[f64; 3]>>,
    /// The named parts of the wall.
    pub parts: Vec<String>,
    /// Further names for sides of the box, each with those sides.
    pub aliases: Vec<(String, Vec<String>)>,
}

/// What the user is told, apart from errors.
#[derive(Debug, Default)]
pub(crate) struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<Diagnostic>,
}

/// The state of the recursion over an expression.
#[derive(Debug, Default)]
struct Walk {
    /// Whether units are checked in the text at hand.
    is_strict: bool,
    uses: Uses,
    depth: usize,
    /// The operations met so far, with every call expanded.
    operations: usize,
    /// One for each `diff` that is being lowered, the outermost first.
    perturbations: Vec<Perturbation>,
    /// How many symbols the perturbations have taken.
    variations: u32,
}

impl Lowerer {
    pub fn new(names: Declarations, settings: Settings) -> Self {
        Self {
            settings,
            grid: GridFacts::default(),
            names,
            externals: FxHashMap::default(),
            live: LiveParameters::default(),
            graph: Graph::new(),
            bindings: Bindings::default(),
            reductions: Reductions::default(),
            equations: Vec::new(),
            remarks: Remarks::default(),
            volume: Volume::default(),
            walk: Walk::default(),
        }
    }

    /// Checks units from now on if `home` does.
    pub fn check_units_as(&mut self, home: Home) {
        self.walk.is_strict = self.names.modules.is_strict(home);
    }

    /// Runs `work`, and gives what it used rather than adding that to the uses so far.
    pub fn tracking<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Uses)> {
        let outer = std::mem::take(&mut self.walk.uses);
        let result = work(self);
        let uses = std::mem::replace(&mut self.walk.uses, outer);
        Ok((result?, uses))
    }

    /// Adds the units of some integrals to those of the equations, with which they must agree.
    pub fn add_to_equations(&mut self, integrals: &[Part]) -> Result<()> {
        for part in integrals {
            let known = std::mem::take(&mut self.equations);
            let merged = self.merge_part(known, part, "add");
            self.equations =
                merged.map_err(|clash| clash.note("these are the units of the integrals, each with its measure"))?;
        }
        Ok(())
    }

    pub fn quantity(&self, name: &str, value: Value) -> Quantity {
        let dimension = value.units().dimension.filter(|_| self.names.modules.is_strict(Home::Case));
        Quantity {
            name: name.to_owned(),
            shape: value.extents().to_vec(),
            entries: value.entries,
            dimension,
            span: value.span,
        }
    }
}

pub(crate) fn not_finite(user: &str, span: &Span, number: f64) -> Diagnostic {
    Diagnostic::new(format!("{user} is not a finite number"))
        .label(span, format!("this gives {number}"))
        .help("look for a division by zero, or a root or logarithm of a negative number")
}
