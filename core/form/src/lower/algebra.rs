//! Sums, products and the other tensor operations, each with its checks of shape, units and linearity.

use super::Lowerer;
use super::value::{Part, Units, Value, describe, in_unit};
use crate::graph::{Binary, Scalar, Unary, too_large};
use crate::syntax::Relation;
use crate::{Diagnostic, Dimension, Result, limits, rotation_planes};

impl Lowerer {
    /// Makes two values alike, as the terms of a sum must be. The first gets the units and test functions of both.
    pub fn unify(&self, a: Value, b: Value, verb: &str) -> Result<(Value, Value)> {
        let (a, b) = match (a.shape.clone(), b.shape.clone()) {
            (Some(shape), _) | (_, Some(shape)) => (a.fitted(&shape), b.fitted(&shape)),
            _ => (a, b),
        };
        if a.shape != b.shape || a.is_truth != b.is_truth {
            return Err(Diagnostic::new(format!("cannot {verb} {} and {}", a.describe(), b.describe()))
                .label(&a.span, a.describe())
                .label(&b.span, b.describe())
                .help("give both one shape: take a component as in `a[0]`, contract with `dot`, or multiply by `I`"));
        }
        let parts = match (a.has_test(), b.has_test()) {
            (false, true) if a.is_bare_zero => b.parts.clone(),
            (true, false) if b.is_bare_zero => a.parts.clone(),
            (false, true) => return Err(missing_test(&a).label(&b.span, "this has one")),
            (true, false) => return Err(missing_test(&b)),
            _ => b.parts.iter().try_fold(a.parts.clone(), |parts, part| self.merge_part(parts, part, verb))?,
        };
        Ok((Value { parts, is_bare_zero: a.is_bare_zero && b.is_bare_zero, ..a }, b))
    }

    /// Adds `part` to `parts`; its units must agree with those of the same test function.
    pub fn merge_part(&self, mut parts: Vec<Part>, part: &Part, verb: &str) -> Result<Vec<Part>> {
        let Some(known) = parts.iter_mut().find(|known| known.test == part.test) else {
            parts.push(part.clone());
            return Ok(parts);
        };
        let units = known.units.agree(part.units, self.walk.is_strict).map_err(|[first, second]| {
            let cause = match part.test {
                Some(field) => {
                    format!("the terms tested by `{}` differ in their units", self.names.field_types[field].test)
                }
                None => format!("cannot {verb} values in different units"),
            };
            Diagnostic::new(cause)
                .label(&part.span, format!("this is {}", in_unit(second)))
                .label(&known.span, format!("this is {}", in_unit(first)))
                .help(format!("a factor in {} is missing here, or a unit is wrong", first.times(second.power(-1.0))))
        })?;
        if known.units.dimension.is_none() {
            known.span = part.span.clone();
        }
        known.units = units;
        Ok(parts)
    }

    pub fn add(&mut self, a: Value, b: Value) -> Result<Value> {
        a.require_number("a sum")?;
        b.require_number("a sum")?;
        let (mut sum, b) = self.unify(a, b, "add")?;
        sum.entries.iter_mut().zip(b.entries).for_each(|(a, b)| *a = self.graph.add(*a, b));
        Ok(sum)
    }

    pub fn subtract(&mut self, a: Value, b: Value) -> Result<Value> {
        let negated = self.scale(-1.0, b, "a sum")?;
        self.add(a, negated)
    }

    pub fn scale(&mut self, factor: f64, mut value: Value, user: &str) -> Result<Value> {
        value.require_number(user)?;
        value.entries.iter_mut().for_each(|entry| *entry = self.graph.scale(factor, *entry));
        Ok(value)
    }

    pub fn multiply(&mut self, a: Value, b: Value) -> Result<Value> {
        match (a.extents().len(), b.extents().len()) {
            (0, _) | (_, 0) => self.contract(a, b, 0),
            (2, 1 | 2) => self.contract(a, b, 1),
            _ => Err(Diagnostic::new(format!("`*` cannot multiply {} by {}", a.describe(), b.describe()))
                .label(&a.span, a.describe())
                .label(&b.span, b.describe())
                .help("say which product you mean: `dot(a, b)`, `inner(a, b)` or `outer(a, b)`")),
        }
    }

    /// The product of `a` and `b`, summed over the last `count` indices of `a` and the first `count` of `b`.
    pub fn contract(&mut self, a: Value, b: Value, count: usize) -> Result<Value> {
        a.require_number("a product")?;
        b.require_number("a product")?;
        if a.has_test() && b.has_test() {
            return Err(Diagnostic::new("this product holds two test functions")
                .label(&b.span, "one is here")
                .label(&a.span, "and one here")
                .help("every term is linear in exactly one test function; the other factor may be the field"));
        }
        let (tested, other) = if b.has_test() { (&b, &a) } else { (&a, &b) };
        let span = a.span.clone();
        let mut zero = Value { parts: tested.parts.clone(), ..Value::zero(&span) }.times_units(other.units());
        zero.is_bare_zero = a.is_bare_zero || b.is_bare_zero;
        let (Some(left), Some(right)) = (&a.shape, &b.shape) else { return Ok(zero) };

        let kept = left.len().saturating_sub(count);
        if left.len() < count || right.get(..count) != Some(&left[kept..]) {
            return Err(Diagnostic::new(format!("cannot contract {} with {}", a.describe(), b.describe()))
                .label(&a.span, a.describe())
                .label(&b.span, b.describe())
                .help("`dot` and `*` join the last index of one to the first of the other; scale with `*`"));
        }
        let length: usize = left[kept..].iter().product();
        let rows = a.entries.len() / length;
        let columns = b.entries.len() / length;
        if rows * columns > limits::TENSOR_ENTRIES {
            return Err(too_large(&span, limits::TENSOR_ENTRIES, "entries in one tensor"));
        }
        let entry = |at: usize| {
            let row = at / columns;
            let column = at % columns;
            self.graph.dot((0..length).map(|i| (a.entries[row * length + i], b.entries[i * columns + column])))
        };
        Ok(zero.with([&left[..kept], &right[count..]].concat(), (0..rows * columns).map(entry).collect()))
    }

    pub fn inner(&mut self, a: Value, b: Value) -> Result<Value> {
        if a.shape.is_some() && b.shape.is_some() && a.shape != b.shape {
            return Err(b.misfit("`inner`", &format!("{} here too", a.describe())).help("give both the same shape"));
        }
        let rank = a.extents().len();
        Ok(self.contract(a, b, rank)?.fitted(&[]))
    }

    pub fn divide(&mut self, mut a: Value, b: &Value) -> Result<Value> {
        a.require_number("a quotient")?;
        let below = b.require_scalar("a divisor")?;
        a.entries.iter_mut().for_each(|entry| *entry = self.graph.divide(*entry, below));
        Ok(a.times_units(b.units().power(-1.0)))
    }

    pub fn power(&mut self, base: &Value, exponent: &Value) -> Result<Value> {
        let a = base.require_scalar("a power")?;
        let b = exponent.require_scalar("an exponent")?;
        self.require_pure(exponent, "an exponent")?;
        // The units, and the derivatives at zero, depend on the value of the exponent.
        let b = self.graph.folded(b);
        let units = match self.graph.as_constant(b) {
            Some(exponent) => base.units().power(exponent),
            None => self.require_pure(base, "the base of a varying exponent")?,
        };
        Ok(Value::scalar(self.graph.power(a, b), units, &base.span))
    }

    /// Checks that `value` has no dimension, and gives the units of a function of it.
    pub fn require_pure(&self, value: &Value, user: &str) -> Result<Units> {
        Units::NONE.agree(value.units(), self.walk.is_strict).map(|_| Units::NONE).map_err(|[_, found]| {
            Diagnostic::new(format!("{user} must be a pure number"))
                .label(&value.span, format!("this is {}", in_unit(found)))
                .help(format!("divide it by a reference value in {found}"))
        })
    }

    /// The condition `a relation b`, joined to `so_far` by `and`.
    pub fn compare(&mut self, relation: Relation, a: Value, b: Value, so_far: Option<Scalar>) -> Result<Scalar> {
        let left = a.require_scalar("a comparison")?;
        let right = b.require_scalar("a comparison")?;
        self.unify(a, b, "compare")?;
        let holds = match relation {
            Relation::Less => self.graph.binary(Binary::Less, left, right),
            Relation::LessEqual => self.graph.binary(Binary::LessEqual, left, right),
            Relation::Greater => self.graph.binary(Binary::Less, right, left),
            Relation::GreaterEqual => self.graph.binary(Binary::LessEqual, right, left),
            Relation::Equal => self.graph.binary(Binary::Equal, left, right),
            Relation::NotEqual => {
                let equal = self.graph.binary(Binary::Equal, left, right);
                self.graph.unary(Unary::Not, equal)
            }
        };
        Ok(so_far.map_or(holds, |so_far| self.graph.binary(Binary::And, so_far, holds)))
    }

    /// `[a, b, ..]`
    pub fn stack(&mut self, items: Vec<Value>) -> Result<Value> {
        items.iter().try_for_each(|item| item.require_number("a list"))?;
        let common = items[1..].iter().try_fold(items[0].clone(), |common, item| {
            self.unify(common, item.clone(), "list").map(|unified| unified.0)
        })?;
        let shape = common.extents().to_vec();
        let extents = [&[items.len()], &shape[..]].concat();
        Ok(common.with(extents, items.into_iter().flat_map(|item| item.fitted(&shape).entries).collect()))
    }

    pub fn index(&mut self, tensor: Value, index: &Value) -> Result<Value> {
        let Some(shape) = tensor.shape.clone() else { return Ok(tensor) };
        let Some((&length, rest)) = shape.split_first() else {
            return Err(Diagnostic::new("there is an index too many")
                .label(&index.span, format!("this indexes {}", tensor.describe()))
                .help("remove the index; a unit needs a space before its bracket"));
        };
        let at = self.whole_number(index, length - 1, &format!("an index into {}", describe(&shape)))?;
        let size = tensor.entries.len() / length;
        let entries = tensor.entries[at * size..][..size].to_vec();
        Ok(tensor.with(rest.to_vec(), entries))
    }

    /// The order of a square matrix. A zero without a shape becomes one.
    fn square(&self, value: Value, user: &str) -> Result<(Value, usize)> {
        let value = value.fitted(&[self.settings.dim; 2]);
        match *value.extents() {
            [rows, columns] if rows == columns => Ok((value, rows)),
            _ => Err(value.misfit(user, "a square matrix").help("`grad` of a vector and `outer(a, b)` are matrices")),
        }
    }

    pub fn transpose(&mut self, value: Value) -> Result<Value> {
        let value = value.fitted(&[self.settings.dim; 2]);
        let [rows, columns] = *value.extents() else {
            return Err(value
                .misfit("`transpose`", "a matrix")
                .help("vectors need no transposing: use `dot` or `outer`"));
        };
        let entries = (0..rows * columns).map(|at| value.entries[at % rows * columns + at / rows]).collect();
        Ok(value.with(vec![columns, rows], entries))
    }

    /// (A + sign Aᵀ) / 2
    pub fn symmetrise(&mut self, value: Value, sign: f64, user: &str) -> Result<Value> {
        let (value, _) = self.square(value, user)?;
        let transposed = self.transpose(value.clone())?;
        let transposed = self.scale(sign, transposed, user)?;
        let sum = self.add(value, transposed)?;
        self.scale(0.5, sum, user)
    }

    pub fn trace(&mut self, value: Value) -> Result<Value> {
        let (value, order) = self.square(value, "`tr`")?;
        let trace = self.graph.dot(value.entries.iter().step_by(order + 1).map(|&entry| (entry, Scalar::ONE)));
        Ok(value.with(Vec::new(), vec![trace]))
    }

    /// The deviator A − tr(A) I / n.
    pub fn deviator(&mut self, value: Value) -> Result<Value> {
        let (mut value, order) = self.square(value, "`dev`")?;
        let trace = self.trace(value.clone())?.entries[0];
        let mean = self.graph.scale(1.0 / order as f64, trace);
        value.entries.iter_mut().step_by(order + 1).for_each(|entry| *entry = self.graph.subtract(*entry, mean));
        Ok(value)
    }

    /// The cross product: a vector in 3D, and in 2D its one component.
    pub fn cross(&mut self, a: Value, b: Value) -> Result<Value> {
        let shape = a.shape.clone().or(b.shape.clone()).unwrap_or(vec![self.settings.dim]);
        let a = a.fitted(&shape);
        let b = b.fitted(&shape);
        if !matches!(shape[..], [2 | 3]) {
            return Err(a.misfit("`cross`", "a vector of 2 or 3").help("scale a vector with `*`"));
        } else if b.extents() != shape {
            return Err(b.misfit("`cross`", &format!("{} here too", a.describe())).help("give both the same shape"));
        }
        let product = self.contract(a, b, 0)?;
        Ok(self.axial(product, 1.0))
    }

    /// sign εᵢⱼₖ Aⱼₖ of a 3×3 matrix, or the scalar sign (A₀₁ − A₁₀) of a 2×2 one.
    pub fn axial(&mut self, matrix: Value, sign: f64) -> Value {
        let order = matrix.extents()[0];
        let component = |&[j, k]: &[usize; 2]| {
            let difference = self.graph.subtract(matrix.entries[j * order + k], matrix.entries[k * order + j]);
            self.graph.scale(sign, difference)
        };
        let entries = rotation_planes(order).iter().map(component).collect();
        matrix.with(if order == 3 { vec![3] } else { Vec::new() }, entries)
    }

    fn small_square(&self, value: Value, user: &str) -> Result<(Value, usize)> {
        value.require_no_test(user)?;
        match self.square(value, user)? {
            (value, 5..) => Err(value.misfit(user, "a matrix of at most 4×4").help("write the entries out")),
            small => Ok(small),
        }
    }

    pub fn determinant(&mut self, value: Value) -> Result<Value> {
        let (value, order) = self.small_square(value, "`det`")?;
        Ok(Value::scalar(self.expand_by_minors(&value.entries, order), value.units().power(order as f64), &value.span))
    }

    pub fn inverse(&mut self, value: Value) -> Result<Value> {
        let (value, order) = self.small_square(value, "`inv`")?;
        let determinant = self.expand_by_minors(&value.entries, order);
        let entry = |at: usize| {
            let cofactor = self.cofactor(&value.entries, order, at % order, at / order);
            self.graph.divide(cofactor, determinant)
        };
        let entries = (0..order * order).map(entry).collect();
        Ok(Value::new(vec![order; 2], entries, value.units().power(-1.0), &value.span))
    }

    fn expand_by_minors(&mut self, matrix: &[Scalar], order: usize) -> Scalar {
        let products: Vec<_> =
            (0..order).map(|column| (matrix[column], self.cofactor(matrix, order, 0, column))).collect();
        if order == 0 { Scalar::ONE } else { self.graph.dot(products) }
    }

    fn cofactor(&mut self, matrix: &[Scalar], order: usize, row: usize, column: usize) -> Scalar {
        let kept = (0..matrix.len()).filter(|at| at / order != row && at % order != column);
        let minor = self.expand_by_minors(&kept.map(|at| matrix[at]).collect::<Vec<_>>(), order - 1);
        self.graph.scale(if (row + column).is_multiple_of(2) { 1.0 } else { -1.0 }, minor)
    }

    pub fn norm(&mut self, value: &Value) -> Result<Value> {
        value.require_number("`norm`")?;
        value.require_no_test("`norm`")?;
        let norm = match value.entries[..] {
            [only] => self.graph.unary(Unary::Abs, only),
            _ => {
                let square = self.graph.dot(value.entries.iter().map(|&entry| (entry, entry)));
                self.graph.unary(Unary::Sqrt, square)
            }
        };
        Ok(Value::scalar(norm, value.units(), &value.span))
    }

    /// The units of a length to the power `exponent`.
    pub fn length(exponent: f64) -> Units {
        Units::implied(Dimension::LENGTH).power(exponent)
    }
}

pub(crate) fn missing_test(term: &Value) -> Diagnostic {
    Diagnostic::new("this term has no test function")
        .at(&term.span)
        .help("multiply it by the test function of its equation")
}
