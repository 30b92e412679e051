//! What a case adds: its names, and the single expressions of its settings, regions, initial values and pictures.

use super::Compiler;
use crate::graph::{Binary, Scalar, Symbol, depends};
use crate::lower::{Frame, REGIONS, Use, Value, not_finite};
use crate::names::{Home, Meaning, builtins, twice};
use crate::syntax::{self, Declaration, Function, Item, Kind, Parameter};
use crate::{Criterion, Diagnostic, Dimension, Expr, External, Name, Program, Quantity, Result, Source, Span, limits};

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
    /// Gives a value to a parameter, replaces a law, or adds a name. `head` is `name` or `name(arguments)`.
    pub fn define(&mut self, head: &Span, value: Expr) -> Result<()> {
        let item = match syntax::head(head)? {
            (name, Some(arguments)) => Item::Function(Function { name, arguments, body: value }),
            (name, None) => Item::Param(Parameter::untyped(name, value)),
        };
        self.lowerer.names.declare(&Declaration { marker: None, item }, Home::Case)
    }

    /// Adds a report of the case, or replaces one of a form.
    pub fn report(&mut self, name: &Name, value: Expr) -> Result<()> {
        let item = Item::Report { name: name.clone(), value };
        self.lowerer.names.declare(&Declaration { marker: None, item }, Home::Case)
    }

    /// Makes a plugin's function known, or the error for whoever calls it. Any other meaning of the name comes first.
    pub fn add_function(&mut self, name: &str, function: Result<External>) {
        let function = function.and_then(|function| match function.arguments.len() {
            1..=limits::ARGUMENTS if self.lowerer.graph.externals.len() < usize::from(u16::MAX) => {
                Ok(self.lowerer.graph.add_external(function))
            }
            count => Err(Diagnostic::new(format!("the plugin `{}` takes {count} arguments", function.plugin))
                .help(format!("give it from 1 to {}", limits::ARGUMENTS))),
        });
        self.lowerer.externals.insert(name.to_owned(), function);
    }

    /// Says that a function which has been added is a table with rows at these rising arguments.
    pub fn set_table_rows(&mut self, name: &str, arguments: &[f64]) {
        if let Some(&Ok(function)) = self.lowerer.externals.get(name) {
            self.lowerer.graph.table_rows.insert(function as u16, arguments.into());
        }
    }

    /// Whether a call of `name` already has a meaning, other than that of a plugin.
    pub fn has_function(&self, name: &str) -> bool {
        let declared = self.lowerer.names.get(name).map(|declared| &declared.item);
        builtins::is_reserved_function(name) || matches!(declared, Some(Meaning::Function(_)))
    }

    /// Adds a parameter or a function that nothing has to use, unless there is one of that name.
    pub fn offer(&mut self, head: &Span, value: Expr) -> Result<()> {
        let name = head.text().split('(').next().unwrap_or_default();
        if self.lowerer.names.get(name).is_some() {
            return Ok(());
        }
        self.lowerer.bindings.mark_used(name);
        self.define(head, value)
    }

    /// Adds a region that stands for some sides of the box.
    pub fn add_alias(&mut self, name: &str, sides: Vec<String>) {
        self.lowerer.grid.aliases.push((name.to_owned(), sides));
    }

    /// Adds a region: a part of the wall.
    pub fn add_part(&mut self, name: &Name) -> Result<()> {
        let is_name = syntax::head(&Source::new("", &name.text).all()).is_ok_and(|(head, _)| head.text == name.text)
            && !name.text.contains('.');
        let is_alias = self.lowerer.grid.aliases.iter().any(|(alias, _)| *alias == name.text);
        if !is_name
            || is_alias
            || REGIONS.contains(&name.text.as_str())
            || self.lowerer.settings.boundaries.contains(&name.text)
        {
            return Err(Diagnostic::new(format!("a part of the wall cannot be called `{}`", name.text))
                .at(&name.span)
                .help("choose a name of letters, digits and `_` that is no keyword, region or side of the box"));
        }
        self.lowerer.grid.parts.push(name.text.clone());
        Ok(())
    }

    /// The names that a case can give a value to.
    pub fn parameters(&self) -> Vec<String> {
        self.lowerer.names.settable().map(String::from).collect()
    }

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
        let value = self.lowerer.expect(value, Some(length.as_slice()), Some(dimension), user)?;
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
        let value = self.lowerer.expect(value, None, Some(dimension), user)?;
        Ok((value.shape.clone(), self.numbers(&value, user)?))
    }

    fn numbers(&mut self, value: &Value, user: &str) -> Result<Vec<f64>> {
        self.lowerer.graph.mark_folded(&value.entries);
        let tape = self.lowerer.graph.tape(&value.entries);
        let size = |_| self.lowerer.grid.cell_size.unwrap_or(f64::NAN);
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
        let margin = self.lowerer.graph.margin(condition);
        let [holds, fails] = [f64::MIN_POSITIVE, -f64::MIN_POSITIVE].map(|least| self.lowerer.graph.constant(least));
        let is_tie = self.lowerer.graph.binary(Binary::Equal, margin, Scalar::ZERO);
        let decided = self.lowerer.graph.select(condition, holds, fails);
        self.lowerer.graph.select(is_tie, decided, margin)
    }

    /// Compiles a condition on `x` and `n` to a function that is 1 where it holds, and 0 elsewhere.
    pub fn selection(&mut self, expr: &Expr, user: &str) -> Result<Program> {
        let value = self.lower_in_case(expr, &[Use::Position, Use::Normal], &format!("in {user}"))?;
        self.of_position(value.require_truth(user)?, &expr.span)
    }

    /// Compiles a pure number that depends on no coordinate but the one along `axis`.
    pub fn profile(&mut self, expr: &Expr, axis: usize, user: &str) -> Result<Program> {
        let value = self.lower_in_case(expr, &[Use::Position], &format!("in {user}"))?;
        let value = self.lowerer.expect(value, Some(&[]), Some(Dimension::NONE), user)?;
        if self
            .lowerer
            .graph
            .symbols(&value.entries, depends::COORDINATE)
            .iter()
            .any(|&x| x != Symbol::Coordinate(axis as u8))
        {
            return Err(Diagnostic::new(format!("this entry of {user} may depend on `x[{axis}]` only"))
                .at(&expr.span)
                .help("grid lines are straight, so give each axis an expression of its own coordinate"));
        }
        self.of_position(value.entries[0], &expr.span)
    }

    fn of_position(&mut self, value: Scalar, span: &Span) -> Result<Program> {
        let size = self.lowerer.grid.cell_size.unwrap_or(f64::NAN);
        let value = self.lowerer.graph.folded(value);
        let value = self.lowerer.graph.substitute(&[value], depends::SETTING, |graph, symbol| {
            (symbol == Symbol::CellSize).then(|| graph.constant(size))
        });
        self.lowerer.graph.check(span)?;
        Ok(Program::compile(&self.lowerer.graph, &value))
    }

    /// Gives a field its value at the start.
    pub fn initial(&mut self, name: &Name, expr: &Expr) -> Result<()> {
        self.of_field_in_case(name, expr, "initial value").map(|value| self.draft.initial.push(value))
    }

    /// Gives a field the exact solution that [`Model::manufacture`](crate::Model::manufacture) uses.
    pub fn exact(&mut self, name: &Name, expr: &Expr) -> Result<()> {
        self.of_field_in_case(name, expr, "exact solution").map(|value| self.draft.exact.push(value))
    }

    fn of_field_in_case(&mut self, name: &Name, expr: &Expr, what: &str) -> Result<(usize, Quantity)> {
        let field = self.field(name)?;
        let user = format!("the {what} of `{}`", name.text);
        let shape = vec![self.lowerer.settings.dim; self.rank(field)];
        let value = self.lower_in_case(expr, &[Use::Position, Use::Time], &format!("in {user}"))?;
        let value = self.lowerer.expect(value, Some(&shape), self.lowerer.field_units(field).dimension, &user)?;
        Ok((field, self.lowerer.quantity(&name.text, value)))
    }

    /// Refuses what is not a report of a dimension.
    pub fn check_report(&mut self, expr: &Expr, dimension: Dimension) -> Result<()> {
        let value = self.lower_in_case(expr, &[Use::Time, Use::Reduction], "as a report")?;
        self.lowerer.expect(value, Some(&[]), Some(dimension), "this report").map(drop)
    }

    /// Makes a run end when a condition on its reports holds.
    pub fn stop(&mut self, expr: &Expr) -> Result<()> {
        let value = self.lower_in_case(expr, &[Use::Time, Use::Reduction], "in `stop`")?;
        value.require_truth("`stop`")?;
        let value = self.lowerer.with_globals_reduced(value)?;
        let margin = self.lowerer.graph.margin(value.entries[0]);
        let at_start = self.lowerer.at_start(margin, &expr.span)?;
        let left = self.lowerer.graph.divide(margin, at_start);
        self.draft.progress = Some(self.lowerer.graph.subtract(Scalar::ONE, left));
        self.draft.stop = Some(self.lowerer.quantity("stop", value));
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
        let value = self.lowerer.expect(value, Some(&[]), None, user)?;
        Ok(Criterion { value: value.require_scalar(user)?, ..criterion })
    }

    fn criterion(&mut self, expr: &Expr, further: &[Use], user: &str) -> Result<(Value, Criterion)> {
        let (value, uses) = self.lowerer.lower_tracked(expr, &Frame::global(Home::Case))?;
        uses.allow(
            &[&[Use::Field, Use::Position, Use::Time, Use::Reduction], further].concat(),
            &format!("in {user}"),
        )?;
        value.require_no_test(user)?;
        let is_fixed =
            ![Use::Field, Use::Global, Use::Time, Use::Reduction, Use::Shape].into_iter().any(|used| uses.has(used));
        if is_fixed {
            self.lowerer.graph.mark_folded(&value.entries);
        }
        let is_on_faces = uses.has(Use::Normal) || uses.has(Use::Face);
        Ok((
            value,
            Criterion {
                value: Scalar::ZERO,
                is_on_faces,
                is_fixed,
                has_fields: uses.has_fields(),
                span: expr.span.clone(),
            },
        ))
    }

    /// Adds a pointwise expression to those written out, after the fields.
    pub fn draw(&mut self, name: &Name, expr: &Expr) -> Result<()> {
        if let Some(field) = self.lowerer.names.fields.iter().find(|field| field.name == name.text) {
            return Err(twice(name, &field.span).help("every field is drawn anyway; choose another name"));
        }
        let value =
            self.lower_in_case(expr, &[Use::Field, Use::Position, Use::Time, Use::Reduction], "in a picture")?;
        self.draft.drawn.push(self.lowerer.quantity(&name.text, value));
        Ok(())
    }

    fn lower_in_case(&mut self, expr: &Expr, allowed: &[Use], place: &str) -> Result<Value> {
        let (value, uses) = self.lowerer.lower_tracked(expr, &Frame::global(Home::Case))?;
        uses.allow(allowed, place)?;
        value.require_no_test("a case's value")?;
        Ok(value)
    }
}
