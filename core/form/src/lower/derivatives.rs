//! `grad`, `div`, `curl`, `dn`, `dt`, `diff`, `variation`, and the values on faces. All apply to any expression.

use super::builtins::too_early;
use super::scope::{Referent, Scope};
use super::value::{Part, Units, Value};
use super::{Lowerer, Use};
use crate::graph::{Graph, Jet, Role, Scalar, Side, Symbol, depends};
use crate::{Diagnostic, Dimension, Expr, Result, Span, limits};

/// While `diff(f, g)` lowers f, each occurrence of g in it becomes g + δ.
#[derive(Debug)]
pub(crate) struct Perturbation {
    pub id: usize,
    target: Target,
    shape: Vec<usize>,
    deltas: Vec<Scalar>,
    was_met: bool,
}

/// How an occurrence of g is recognised.
#[derive(Debug, PartialEq)]
enum Target {
    /// By its value.
    Entries(Vec<Scalar>),
    /// By its name, for a constant, whose value other things may share by chance.
    Binding(usize),
}

impl Lowerer {
    fn axes(&self, span: &Span) -> Result<Vec<[f64; 3]>> {
        self.grid.axes.clone().ok_or_else(|| too_early(span))
    }

    /// The components along x, y and z of a vector given along the axes of the grid.
    pub fn turned(&mut self, vector: &[Scalar], span: &Span) -> Result<Vec<Scalar>> {
        let axes = self.axes(span)?;
        let component = |i: usize| {
            let pairs: Vec<_> = axes.iter().zip(vector).map(|(axis, &a)| (self.graph.constant(axis[i]), a)).collect();
            self.graph.dot(pairs)
        };
        Ok((0..axes.len()).map(component).collect())
    }

    pub fn gradient(&mut self, value: Value, span: &Span) -> Result<Value> {
        let value = value.times_units(Self::length(-1.0));
        let Some(shape) = &value.shape else { return Ok(value) };
        let axes = self.axes(span)?.into_iter().enumerate();
        let along = |(axis, direction)| {
            let derivative = |graph: &mut Graph, entries: &[Scalar]| graph.along_axis(entries, axis, direction);
            self.graph.derive_through_norms(&value.entries, depends::JET, derivative)
        };
        let slopes: Vec<_> = axes.map(along).collect();
        let mut entries = Vec::new();
        for entry in 0..value.entries.len() {
            entries.extend(self.turned(&slopes.iter().map(|slope| slope[entry]).collect::<Vec<_>>(), span)?);
        }
        let shape = [&shape[..], &[slopes.len()]].concat();
        Ok(value.with(shape, entries))
    }

    pub fn divergence(&mut self, value: Value, span: &Span) -> Result<Value> {
        let dim = self.settings.dim;
        let Some(mut shape) = value.shape.clone() else { return self.gradient(value, span) };
        if shape.pop() != Some(dim) {
            let wanted = format!("a vector or tensor whose last index has {dim} values");
            return Err(value.misfit("`div`", &wanted).help("the Laplacian of a scalar is `laplace(f)`"));
        }
        let gradient = self.gradient(value, span)?;
        let trace = |block: &[Scalar]| self.graph.dot(block.iter().step_by(dim + 1).map(|&entry| (entry, Scalar::ONE)));
        let entries = gradient.entries.chunks(dim * dim).map(trace).collect();
        Ok(gradient.with(shape, entries))
    }

    /// The curl of a vector, which in 2D is a scalar; and in 2D that of a scalar f, which is [∂₁f, −∂₀f].
    pub fn curl(&mut self, value: Value, span: &Span) -> Result<Value> {
        let dim = self.settings.dim;
        let value = value.fitted(&[dim]);
        match (dim, value.extents()) {
            (2, []) => {
                let gradient = self.gradient(value, span)?;
                let entries = vec![gradient.entries[1], self.graph.scale(-1.0, gradient.entries[0])];
                Ok(gradient.with(vec![2], entries))
            }
            (2, [2]) | (3, [3]) => self.gradient(value, span).map(|gradient| self.axial(gradient, -1.0)),
            _ => Err(value
                .misfit("`curl`", "a vector in 2D or 3D, or a scalar in 2D")
                .help("write the derivatives out, as entries of `grad(f)`")),
        }
    }

    /// `variation(f, u, ..)`: the Gateaux derivative of f by the fields, in the direction of their test functions.
    pub fn variation(&mut self, arguments: &[Expr], scope: &Scope, span: &Span) -> Result<Value> {
        let value = self.lower(&arguments[0], scope)?;
        value.require_number("`variation`")?;
        value.require_no_test("`variation`")?;
        if self.has_reduction(&value, |operand| self.graph.depends(operand, depends::UNKNOWN)) {
            return Err(Diagnostic::new("`variation` cannot reach into a report function")
                .at(&arguments[0].span)
                .help("give it the integrand, as in `on domain { variation(energy) }`"));
        }
        let named = arguments[1..].iter().map(|field| self.field_of(field, scope, "`variation`"));
        let named = named.collect::<Result<Vec<_>>>()?;
        let unknowns = self.graph.symbols(&value.entries, depends::UNKNOWN);
        let is_varied = |field: &usize| match named.is_empty() {
            true => self.names.fields[*field].is_among(&unknowns),
            false => named.contains(field),
        };
        let varied = Vec::from_iter((0..self.names.field_types.len()).filter(is_varied));
        if varied.is_empty() {
            return Ok(Value::zero(span));
        }

        let fields = &self.names.fields;
        let seed = |graph: &mut Graph, symbol| match symbol {
            Symbol::Jet(jet) if varied.iter().any(|&field| fields[field].is_among(&[symbol])) => {
                graph.symbol(Symbol::Jet(Jet { role: Role::Test, ..jet }))
            }
            _ => Scalar::ZERO,
        };
        let derivative = |graph: &mut Graph, entries: &[Scalar]| graph.derive(entries, depends::UNKNOWN, seed);
        let entries = self.graph.derive_through_norms(&value.entries, 0, derivative);
        let part = |&field: &usize| Part {
            test: Some(field),
            units: value.units().times(self.field_units(field).power(-1.0)),
            span: span.clone(),
        };
        Ok(Value { entries, parts: varied.iter().map(part).collect(), is_bare_zero: false, ..value })
    }

    pub fn normal_derivative(&mut self, mut value: Value, order: Option<&Value>, span: &Span) -> Result<Value> {
        let order = order.map_or(Ok(1), |order| self.whole_number(order, limits::NORMAL_ORDER, "the order of `dn`"))?;
        self.walk.uses.note(Use::Normal, span);
        let axes = self.axes(span)?;
        for _ in 0..order {
            value.entries = self.graph.along_normal(&value.entries, &axes);
        }
        Ok(value.times_units(Self::length(-(order as f64))))
    }

    /// Differences an expression of the fields, and differentiates one of `t` alone exactly.
    pub fn time_derivative(&mut self, value: Value, span: &Span) -> Result<Value> {
        let mut value = value.times_units(Units::implied(Dimension::TIME).power(-1.0));
        let has = |mask| value.entries.iter().any(|&entry| self.graph.depends(entry, mask));
        if has(depends::RATE) {
            return Err(Diagnostic::new("`dt` cannot be applied to a field twice")
                .at(span)
                .help("add a field for the first derivative, with an equation such as `(dt(u) - w) * z`"));
        }
        if self.settings.history > 0 && !has(depends::UNKNOWN) {
            self.warn_of_reductions("`dt`", &value, span);
            value.entries = self.graph.partial(&value.entries, Symbol::Time(0));
            return Ok(value);
        }
        let mut sums = vec![Scalar::ZERO; value.entries.len()];
        let mut newer = value.entries.clone();
        for age in 1..=self.settings.history {
            let older = self.graph.substitute(&value.entries, depends::UNKNOWN | depends::TIME, |graph, symbol| {
                Some(graph.symbol(match symbol {
                    Symbol::Jet(jet) => Symbol::Jet(Jet { role: Role::State(age), ..jet }),
                    _ => Symbol::Time(age),
                }))
            });
            let rate = self.graph.symbol(Symbol::Rate(age - 1));
            for ((sum, &newer), &older) in sums.iter_mut().zip(&newer).zip(&older) {
                let change = self.graph.subtract(newer, older);
                *sum = self.graph.dot([(*sum, Scalar::ONE), (rate, change)]);
            }
            newer = older;
        }
        value.entries = sums;
        Ok(value)
    }

    /// `jump`, `avg`, `plus` and `minus`.
    pub fn on_face(&mut self, name: &str, mut value: Value, span: &Span) -> Value {
        self.walk.uses.note(Use::Face, span);
        let graph = &mut self.graph;
        let sided = |graph: &mut Graph, symbol, side| match symbol {
            Symbol::Jet(jet) => graph.symbol(Symbol::Jet(Jet { side, ..jet })),
            _ => Scalar::ZERO,
        };
        // Each jet becomes its mean plus `share` times its jump.
        let one_side = |graph: &mut Graph, entry, share: f64| {
            let replace = |graph: &mut Graph, symbol| {
                let mean = sided(graph, symbol, Side::Mean);
                let jump = sided(graph, symbol, Side::Jump);
                let shift = graph.scale(share, jump);
                Some(graph.add(mean, shift))
            };
            graph.substitute(&[entry], depends::OWN_SIDE, replace)[0]
        };
        for entry in &mut value.entries {
            // What is linear needs only the jumps or only the means, which halves the work of penalty terms.
            *entry = match (name, graph.is_affine(&[*entry], depends::OWN_SIDE)) {
                ("plus", _) => one_side(graph, *entry, 0.5),
                ("minus", _) => one_side(graph, *entry, -0.5),
                ("avg", true) => one_side(graph, *entry, 0.0),
                ("jump", true) => graph.derive(&[*entry], depends::OWN_SIDE, |graph, s| sided(graph, s, Side::Jump))[0],
                _ => {
                    let [p, q] = if name == "jump" { [1.0, -1.0] } else { [0.5, 0.5] }.map(|w| graph.constant(w));
                    let plus = one_side(graph, *entry, 0.5);
                    let minus = one_side(graph, *entry, -0.5);
                    graph.dot([(p, plus), (q, minus)])
                }
            };
        }
        value
    }

    /// `diff(f, g)`, whose indices are those of f followed by those of g.
    pub fn diff(&mut self, f: &Expr, g: &Expr, scope: &Scope) -> Result<Value> {
        let (by, _) = self.lower_tracked(g, scope)?;
        by.require_number("`diff`")?;
        by.require_no_test("the second argument of `diff`")?;
        let (value, columns) = match self.as_orthonormal_variables(&by.entries) {
            Some(directions) => {
                let value = self.lower(f, scope)?;
                let along = |direction: &Vec<(Symbol, Scalar)>| {
                    let seed = |_: &mut Graph, symbol| {
                        direction.iter().find(|(known, _)| *known == symbol).map_or(Scalar::ZERO, |&(_, slope)| slope)
                    };
                    let derivative =
                        |graph: &mut Graph, entries: &[Scalar]| graph.derive(entries, depends::SYMBOL, seed);
                    self.graph.derive_through_norms(&value.entries, 0, derivative)
                };
                let columns = directions.iter().map(along).collect();
                if by.entries.iter().any(|&entry| self.graph.depends(entry, depends::TIME)) {
                    self.warn_of_reductions("`diff`", &value, &f.span);
                }
                (value, columns)
            }
            None => self.diff_by_perturbation(f, g, &by, scope)?,
        };
        value.require_number("`diff`")?;
        let entries = (0..value.entries.len()).flat_map(|row| columns.iter().map(move |column: &Vec<_>| column[row]));
        let entries = entries.collect();
        let shape = [value.extents(), by.extents()].concat();
        Ok(value.with(shape, entries).times_units(by.units().power(-1.0)))
    }

    /// The gradient of each entry by the symbols, if these gradients are constant and orthonormal. That holds for
    /// `u`, `x[0]`, `grad(u)` and `I + grad(u)`, also on a turned grid: such entries are the symbols in another frame.
    fn as_orthonormal_variables(&mut self, entries: &[Scalar]) -> Option<Vec<Vec<(Symbol, Scalar)>>> {
        let symbols = self.graph.symbols(entries, depends::SYMBOL & !depends::VARIATION);
        let columns: Vec<_> = symbols.iter().map(|&symbol| self.graph.partial(entries, symbol)).collect();
        let row =
            |i: usize| columns.iter().map(|column| self.graph.as_constant(column[i])).collect::<Option<Vec<f64>>>();
        let rows = (0..entries.len()).map(row).collect::<Option<Vec<_>>>()?;
        let is_orthonormal = rows.iter().enumerate().all(|(i, a)| {
            rows[..=i]
                .iter()
                .enumerate()
                .all(|(j, b)| (a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() - f64::from(i == j)).abs() < 1e-14)
        });
        let direction = |i: usize| symbols.iter().zip(&columns).map(|(&symbol, column)| (symbol, column[i])).collect();
        is_orthonormal.then(|| (0..entries.len()).map(direction).collect())
    }

    /// f, and ∂f(g + δ)/∂δ at δ = 0 for each entry of δ.
    fn diff_by_perturbation(
        &mut self,
        f: &Expr,
        g: &Expr,
        by: &Value,
        scope: &Scope,
    ) -> Result<(Value, Vec<Vec<Scalar>>)> {
        let varies = by.entries.iter().any(|&entry| self.graph.depends(entry, depends::SYMBOL & !depends::VARIATION));
        let target = match g.as_name().and_then(|name| self.look_up(&name.text, scope, false)) {
            _ if varies => Target::Entries(by.entries.clone()),
            Some(Referent::Binding(binding)) => Target::Binding(binding),
            _ => {
                return Err(Diagnostic::new("cannot differentiate by a number")
                    .at(&g.span)
                    .help("name it with `param`"));
            }
        };
        let first = self.walk.variations;
        self.walk.variations += by.entries.len() as u32;
        let symbols: Vec<_> = (first..self.walk.variations).map(Symbol::Variation).collect();
        let deltas = symbols.iter().map(|&symbol| self.graph.symbol(symbol)).collect();
        let id = self.walk.variations as usize;
        let shape = by.extents().to_vec();
        self.walk.perturbations.push(Perturbation { id, target, shape, deltas, was_met: false });
        let value = self.lower(f, scope);
        let was_met = self.walk.perturbations.pop().is_some_and(|perturbation| perturbation.was_met);
        let value = value?;
        if !was_met && varies && value.entries.iter().any(|&entry| self.graph.depends(entry, depends::UNKNOWN)) {
            return Err(Diagnostic::new("`diff` does not find its second argument in its first")
                .label(&g.span, "this")
                .label(&f.span, "is not a part of this")
                .help("name it with `let`, and write the first argument with that name"));
        }
        if !varies {
            self.warn_of_partial_derivative(&value, was_met, f, g);
        }
        let column = |&symbol| {
            let slopes = self.graph.derive_through_norms(&value.entries, 0, |graph, all| graph.partial(all, symbol));
            self.graph
                .substitute(&slopes, depends::VARIATION, |_, other| symbols.contains(&other).then_some(Scalar::ZERO))
        };
        let columns = symbols.iter().map(column).collect();
        Ok((value, columns))
    }

    /// Whether `value` holds an integral or another report function. `is_counted` picks among their operands.
    fn has_reduction(&self, value: &Value, is_counted: impl Fn(Scalar) -> bool) -> bool {
        let symbols = self.graph.symbols(&value.entries, depends::SETTING);
        symbols
            .iter()
            .any(|&s| matches!(s, Symbol::Reduction(i) if is_counted(self.reductions.all[i as usize].operand)))
    }

    /// Warns that a derivative by the time takes report functions for constants.
    fn warn_of_reductions(&mut self, user: &str, value: &Value, span: &Span) {
        let changes = |operand| self.graph.depends(operand, depends::UNKNOWN | depends::TIME);
        if self.has_reduction(value, changes) {
            let cause = format!("{user} takes a report function for a constant, and so misses its change in time");
            self.warn_once(Diagnostic::warning(cause).at(span).help("put `dt` inside it, as in `integral(dt(u))`"));
        }
    }

    /// Says that `diff(f, g)` by a parameter leaves out how the solution and the shape follow that parameter.
    fn warn_of_partial_derivative(&mut self, value: &Value, is_explicit: bool, f: &Expr, g: &Expr) {
        let has_fields = value.entries.iter().any(|&entry| self.graph.depends(entry, depends::UNKNOWN));
        let name = g.span.text();
        let cause = format!("`diff` by `{name}` is a partial derivative: it holds the fields and the shape fixed");
        if self.has_reduction(value, |_| true) || has_fields && !is_explicit {
            let warning = Diagnostic::warning(cause).label(&f.span, format!("how this follows `{name}` is left out"));
            self.warn_once(
                warning.help(format!("for the change of a result, take differences: `cutform sweep --vary {name}=..`")),
            );
        } else if has_fields && !self.remarks.notes.contains(&cause) {
            self.remarks.notes.push(cause);
        }
    }

    /// A function is lowered at each call, and warns at the first.
    fn warn_once(&mut self, warning: Diagnostic) {
        if self.remarks.warnings.iter().all(|known| known.cause() != warning.cause()) {
            self.remarks.warnings.push(warning);
        }
    }

    pub fn perturb_if_equal(&mut self, value: Value) -> Value {
        self.perturb(value, |perturbation, value| {
            matches!(&perturbation.target, Target::Entries(entries) if *entries == value.entries)
                && perturbation.shape == value.extents()
        })
    }

    pub fn perturb_if_bound(&mut self, binding: usize, value: Value) -> Value {
        self.perturb(value, |perturbation, _| perturbation.target == Target::Binding(binding))
    }

    fn perturb(&mut self, mut value: Value, is_target: impl Fn(&Perturbation, &Value) -> bool) -> Value {
        for perturbation in &mut self.walk.perturbations {
            if is_target(perturbation, &value) {
                perturbation.was_met = true;
                value = Value { is_bare_zero: false, ..value.fitted(&perturbation.shape) };
                value
                    .entries
                    .iter_mut()
                    .zip(&perturbation.deltas)
                    .for_each(|(a, &delta)| *a = self.graph.add(*a, delta));
            }
        }
        value
    }
}
