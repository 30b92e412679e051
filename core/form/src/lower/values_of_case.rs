//! Lowers the single expressions of a case: its settings, regions, initial values and pictures.

use super::scope::{self, Home};
use super::value::Value;
use super::{Compiler, Use, not_finite};
use crate::graph::{Binary, Scalar, Symbol, depends};
use crate::syntax::Kind;
use crate::{Criterion, Diagnostic, Dimension, Expr, Name, Program, Quantity, Result, Span, limits};

impl Expr {
    /// The items of a list that may be too long for one tensor, each with the unit that follows the list. Any other
    /// expression is its own only part.
    pub fn in_parts(&self) -> Result<Vec<Self>> {
        let (list, unit) =
            if let Kind::WithUnit(list, unit) = &*self.kind { (list, Some(*unit)) } else { (self, None) };
        let Some(items) = list.items().filter(|items| 3 * items.len() > limits::TENSOR_ENTRIES) else {
            return Ok(vec![self.clone()]);
        };
        let part = |item: &Self| match unit {
            Some(unit) => Self::new(Kind::WithUnit(item.clone(), unit), item.span.clone()),
            None => Ok(item.clone()),
        };
        items.iter().map(part).collect()
    }
}

impl Compiler<'_> {
    /// The finite value in SI of an expression of the case that is the same everywhere and always.
    ///
    /// It is a list of `length` numbers, or a scalar. `user` names the setting in messages.
    pub fn constant(
        &mut self,
        expr: &Expr,
        length: Option<usize>,
        dimension: Dimension,
        user: &str,
    ) -> Result<Vec<f64>> {
        let value = self.lower_in_case(expr, &[], &format!("in {user}"))?;
        let value = self.expect(value, Some(length.as_slice()), Some(dimension), user)?;
        self.numbers(&value, user)
    }

    /// The shape and the entries of such an expression of any shape. A bare zero has no shape.
    pub fn constants(
        &mut self,
        expr: &Expr,
        dimension: Dimension,
        user: &str,
    ) -> Result<(Option<Vec<usize>>, Vec<f64>)> {
        let value = self.lower_in_case(expr, &[], &format!("in {user}"))?;
        value.require_number(user)?;
        let value = self.expect(value, None, Some(dimension), user)?;
        Ok((value.shape.clone(), self.numbers(&value, user)?))
    }

    fn numbers(&mut self, value: &Value, user: &str) -> Result<Vec<f64>> {
        self.graph.mark_folded(&value.entries);
        let (tape, size) = (self.graph.tape(&value.entries), |_| self.cell_size.unwrap_or(f64::NAN));
        let numbers = tape.evaluate(size);
        let Some(&number) = numbers.iter().find(|number| !number.is_finite()) else { return Ok(numbers) };
        let plugin = tape.culprit(size).and_then(|culprit| culprit.plugin);
        Err(plugin.into_iter().fold(not_finite(user, &value.span, number), Diagnostic::note))
    }

    /// Compiles a condition on `x` to a function that is positive where it holds and negative where it fails.
    ///
    /// Where the two sides of a comparison are equal, its size is [`f64::MIN_POSITIVE`].
    pub fn region(&mut self, expr: &Expr, user: &str) -> Result<Program> {
        let condition = self.lower_in_case(expr, &[Use::Position], &format!("in {user}"))?.require_truth(user)?;
        let margin = self.decided_margin(condition);
        self.of_position(margin, &expr.span)
    }

    /// The margin of a condition, kept from zero: that cannot tell `<` from `<=`, so there the condition gives the sign.
    fn decided_margin(&mut self, condition: Scalar) -> Scalar {
        let margin = self.graph.margin(condition);
        let [holds, fails] = [f64::MIN_POSITIVE, -f64::MIN_POSITIVE].map(|least| self.graph.constant(least));
        let is_tie = self.graph.binary(Binary::Equal, margin, Scalar::ZERO);
        let decided = self.graph.select(condition, holds, fails);
        self.graph.select(is_tie, decided, margin)
    }

    /// Compiles a condition on `x` and `n` to a function that is 1 where it holds, and 0 elsewhere.
    pub fn selection(&mut self, expr: &Expr, user: &str) -> Result<Program> {
        let value = self.lower_in_case(expr, &[Use::Position, Use::Normal], &format!("in {user}"))?;
        self.of_position(value.require_truth(user)?, &expr.span)
    }

    /// Compiles a pure number that depends on no coordinate but the one along `axis`.
    pub fn profile(&mut self, expr: &Expr, axis: usize, user: &str) -> Result<Program> {
        let value = self.lower_in_case(expr, &[Use::Position], &format!("in {user}"))?;
        let value = self.expect(value, Some(&[]), Some(Dimension::NONE), user)?;
        if self.graph.symbols(&value.entries, depends::COORDINATE).iter().any(|&x| x != Symbol::Coordinate(axis as u8))
        {
            return Err(Diagnostic::new(format!("this entry of {user} may depend on `x[{axis}]` only"))
                .at(&expr.span)
                .help("grid lines are straight, so give each axis an expression of its own coordinate"));
        }
        self.of_position(value.entries[0], &expr.span)
    }

    fn of_position(&mut self, value: Scalar, span: &Span) -> Result<Program> {
        let size = self.cell_size.unwrap_or(f64::NAN);
        let value = self.graph.folded(value);
        let value = self.graph.substitute(&[value], depends::SETTING, |graph, symbol| {
            (symbol == Symbol::CellSize).then(|| graph.constant(size))
        });
        self.graph.check(span)?;
        Ok(Program::compile(&self.graph, &value))
    }

    /// Gives a field its value at the start.
    pub fn initial(&mut self, name: &Name, expr: &Expr) -> Result<()> {
        self.of_field_in_case(name, expr, "initial value").map(|value| self.initial.push(value))
    }

    /// Gives a field the exact solution that [`Model::manufacture`](crate::Model::manufacture) uses.
    pub fn exact(&mut self, name: &Name, expr: &Expr) -> Result<()> {
        self.of_field_in_case(name, expr, "exact solution").map(|value| self.exact.push(value))
    }

    fn of_field_in_case(&mut self, name: &Name, expr: &Expr, what: &str) -> Result<(usize, Quantity)> {
        let (field, user) = (self.field(name)?, format!("the {what} of `{}`", name.text));
        let (rank, units) = self.field_types[field];
        let value = self.lower_in_case(expr, &[Use::Position, Use::Time], &format!("in {user}"))?;
        let value = self.expect(value, Some(&vec![self.settings.dim; rank]), units.dimension, &user)?;
        Ok((field, self.quantity(&name.text, value)))
    }

    /// Refuses what is not a report of a dimension.
    pub fn check_report(&mut self, expr: &Expr, dimension: Dimension) -> Result<()> {
        let value = self.lower_in_case(expr, &[Use::Time, Use::Reduction], "as a report")?;
        self.expect(value, Some(&[]), Some(dimension), "this report").map(drop)
    }

    /// Makes a run end when a condition on its reports holds.
    pub fn stop(&mut self, expr: &Expr) -> Result<()> {
        let value = self.lower_in_case(expr, &[Use::Time, Use::Reduction], "in `stop`")?;
        value.require_truth("`stop`")?;
        self.stop = Some(self.quantity("stop", value));
        Ok(())
    }

    /// Lowers a condition on the points of cells.
    pub fn condition_for_cells(&mut self, expr: &Expr, user: &str) -> Result<Criterion> {
        let (value, criterion) = self.criterion(expr, &[], user)?;
        let condition = value.require_truth(user)?;
        Ok(Criterion {
            value: if !criterion.has_fields { self.decided_margin(condition) } else { condition },
            ..criterion
        })
    }

    /// Lowers a number on the points of cells, or of faces.
    pub fn indicator(&mut self, expr: &Expr, user: &str) -> Result<Criterion> {
        let (value, criterion) = self.criterion(expr, &[Use::Normal, Use::Face], user)?;
        let value = self.expect(value, Some(&[]), None, user)?;
        Ok(Criterion { value: value.require_scalar(user)?, ..criterion })
    }

    fn criterion(&mut self, expr: &Expr, further: &[Use], user: &str) -> Result<(Value, Criterion)> {
        let (value, uses) = self.tracking(|this| this.lower(expr, &Home::Case.scope()))?;
        uses.allow(
            &[&[Use::Field, Use::Position, Use::Time, Use::Reduction], further].concat(),
            &format!("in {user}"),
        )?;
        value.require_no_test(user)?;
        let is_fixed = ![Use::Field, Use::Time, Use::Reduction, Use::Shape].into_iter().any(|used| uses.has(used));
        if is_fixed {
            self.graph.mark_folded(&value.entries);
        }
        let is_on_faces = uses.has(Use::Normal) || uses.has(Use::Face);
        Ok((
            value,
            Criterion {
                value: Scalar::ZERO,
                is_on_faces,
                is_fixed,
                has_fields: uses.has(Use::Field),
                span: expr.span.clone(),
            },
        ))
    }

    /// Adds a pointwise expression to those written out, after the fields.
    pub fn draw(&mut self, name: &Name, expr: &Expr) -> Result<()> {
        if let Some(field) = self.model_fields.iter().find(|field| field.name == name.text) {
            return Err(scope::twice(name, &field.span).help("every field is drawn anyway; choose another name"));
        }
        let value =
            self.lower_in_case(expr, &[Use::Field, Use::Position, Use::Time, Use::Reduction], "in a picture")?;
        self.drawn.push(self.quantity(&name.text, value));
        Ok(())
    }

    fn lower_in_case(&mut self, expr: &Expr, allowed: &[Use], place: &str) -> Result<Value> {
        let (value, uses) = self.tracking(|this| this.lower(expr, &Home::Case.scope()))?;
        uses.allow(allowed, place)?;
        value.require_no_test("a case's value")?;
        Ok(value)
    }
}
